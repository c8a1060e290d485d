/*
 * Extent, indirect and attribute blocks and link targets from the journal, and the confirmation of
 * a whole mapping. A mapping is walked with copies in the place of its damaged tree blocks. Those
 * are written only if all that they lead to is marked in the bitmap and has no other owner.
 *
 * An indirect block has no checksum, and zeros in it are holes. So it is taken sector by sector:
 * one with an impossible pointer is destroyed, and so is one of zeros, if i_blocks counts more than
 * is mapped.
 */
#include "fs/verify.h"
#include "recover/copies.h"

#define SECTOR_SIZE 512U

struct old_block {
	uint64_t block;
	uint8_t *data;
	struct old_copy copy;
	bool proven;
};

struct attempt {
	struct copies *copies;
	const struct inode *inode;
	bool lacks_blocks; /* by its i_blocks */
	struct mapping mapping;
	VEC(struct old_block) taken;
	bool flawed;	  /* some part of it cannot be read */
	bool needs_count; /* an outdated copy displaces what may be newer, unless i_blocks agrees */
};

static errcode_t set_clusters(const struct geometry *geo, const struct mapping *mapping,
			      struct bitset *set)
{
	errcode_t err = 0;

	for (size_t i = 0; !err && i < mapping->runs.count; i++) {
		const struct run *run = &mapping->runs.at[i];

		err = bitset_set(set, cluster_of_block(geo, run->physical),
				 space_clusters_touched(geo, run->physical, run->count));
	}
	for (size_t i = 0; !err && i < mapping->tree_blocks.count; i++)
		err = bitset_set(set, cluster_of_block(geo, mapping->tree_blocks.at[i]), 1);
	return err;
}

static errcode_t note_run(void *context, const struct run *run)
{
	struct attempt *attempt = context;

	return runs_add(&attempt->mapping.runs, run);
}

static errcode_t note_tree_block(void *context, struct tree_block *node)
{
	struct attempt *attempt = context;

	return vec_push(&attempt->mapping.tree_blocks, node->block);
}

static errcode_t note_flaw(void *context, enum mapping_flaw flaw, uint64_t block, uint32_t logical)
{
	struct attempt *attempt = context;

	(void)flaw;
	(void)block;
	(void)logical;
	attempt->flawed = true;
	return 0;
}

/* What the check has counted as the inode's. */
static errcode_t walk_as_it_is(struct attempt *attempt)
{
	static const struct mapping_visitor visitor = { note_tree_block, note_run, note_flaw };

	return mapping_walk(attempt->copies->vol, attempt->inode, &visitor, attempt);
}

static void attempt_release(struct attempt *attempt)
{
	for (size_t i = 0; i < attempt->taken.count; i++)
		free(attempt->taken.at[i].data);
	vec_release(&attempt->taken);
	mapping_release(&attempt->mapping);
}

errcode_t copies_release_claims(struct copies *copies, const struct inode *inode)
{
	struct attempt claims = { copies, inode };
	errcode_t err = 0;

	if (check_summary(copies->check, inode->ino).flags & SUMMARY_IN_USE)
		err = walk_as_it_is(&claims);
	if (!err)
		err = set_clusters(&copies->vol->geo, &claims.mapping, &copies->released);
	attempt_release(&claims);
	return err;
}

static bool has_owner(const struct copies *copies, const struct run *run)
{
	const struct geometry *geo = &copies->vol->geo;
	const struct bitset *owned = &copies->check->space.clusters;
	uint64_t at = cluster_of_block(geo, run->physical);
	uint64_t end = at + space_clusters_touched(geo, run->physical, run->count);

	if (bitset_find(&copies->claimed, at, end, true) < end ||
	    bitset_find(&copies->check->twice, at, end, true) < end)
		return true;
	while ((at = bitset_find(owned, at, end, true)) < end) {
		if (!bitset_test(&copies->released, at))
			return true;
		at = bitset_find(&copies->released, at, end, false);
	}
	return false;
}

static errcode_t confirm_run(struct copies *copies, const struct run *run, enum stray_mark least,
			     bool *confirmed)
{
	enum stray_mark mark;
	errcode_t err = copies_run_mark(copies, run, &mark);

	*confirmed = !err && mark >= least && !has_owner(copies, run);
	return err;
}

static bool pointers_are_possible(const struct geometry *geo, const uint8_t *sector)
{
	const le32 *pointers = (const void *)sector;

	for (size_t i = 0; i < SECTOR_SIZE / sizeof(le32); i++)
		if (get32(pointers[i]) && !blocks_are_valid(geo, get32(pointers[i]), 1))
			return false;
	return true;
}

static bool sector_is_suspect(const struct attempt *attempt, const uint8_t *sector)
{
	return !pointers_are_possible(&attempt->copies->vol->geo, sector) ||
	       (attempt->lacks_blocks && all_zero(sector, SECTOR_SIZE));
}

static errcode_t mend_indirect(struct attempt *attempt, struct tree_block *node,
			       struct old_block *old)
{
	const struct geometry *geo = &attempt->copies->vol->geo;
	const uint8_t *now = node->object.data;
	bool suspect = false, agrees = true;
	errcode_t err = 0;

	for (uint32_t at = 0; at < geo->block_size; at += SECTOR_SIZE)
		suspect |= sector_is_suspect(attempt, now + at);
	if (suspect)
		err = copies_read(attempt->copies, node->block, old->data, &old->copy);
	for (uint32_t at = 0; old->copy.standing && at < geo->block_size; at += SECTOR_SIZE) {
		if (sector_is_suspect(attempt, now + at) &&
		    pointers_are_possible(geo, old->data + at))
			continue;
		agrees &= !memcmp(old->data + at, now + at, SECTOR_SIZE);
		memcpy(old->data + at, now + at, SECTOR_SIZE);
	}
	if (!old->copy.standing || !memcmp(old->data, now, geo->block_size))
		old->copy.standing = COPY_NONE;
	else if (!agrees)
		old->copy.standing = COPY_OUTDATED;
	return err;
}

static bool object_is_sound(const struct volume *vol, const struct object *object)
{
	return !csum_failed(csum_verify(&vol->csum, object)) && !verify_object(vol, object);
}

/* Reads the copy of a damaged block that has a checksum, and keeps it only if it is sound. */
static errcode_t read_sound_copy(struct copies *copies, const struct object *damaged,
				 bool misplaced, struct old_block *old)
{
	const struct volume *vol = copies->vol;
	struct object object = *damaged;
	errcode_t err = 0;

	if (misplaced || (csum_verify(&vol->csum, damaged).verdict != CSUM_GOOD &&
			  !object_is_sound(vol, damaged)))
		err = copies_read(copies, old->block, old->data, &old->copy);
	if (!err && old->copy.standing && csum_failed(csum_verify(&vol->csum, damaged)))
		err = copies_prove_by_sum(vol, damaged, old->data, &old->proven);
	object.data = old->data;
	if (old->copy.standing && !object_is_sound(vol, &object))
		old->copy.standing = COPY_NONE;
	return err;
}

/* As when the write of one node has landed on its sibling. */
static bool has_other_key(const struct tree_block *node, const uint8_t *data)
{
	return extent_node_run((const void *)data, 0).logical != node->object.logical;
}

/* The strays below an index are more recent than an outdated copy of it. */
static errcode_t mend_extent_node(struct attempt *attempt, struct tree_block *node,
				  struct old_block *old)
{
	const struct disk_extent_header *header = (const void *)old->data;
	errcode_t err = read_sound_copy(attempt->copies, &node->object,
					has_other_key(node, node->object.data), old);

	if (old->copy.standing && has_other_key(node, old->data))
		old->copy.standing = COPY_NONE;
	if (old->copy.standing && get16(header->eh_depth) != node->depth)
		old->copy.standing = COPY_NONE;
	if (old->copy.standing != COPY_OUTDATED || old->proven)
		return err;
	if (!verify_object(attempt->copies->vol, &node->object))
		old->copy.standing = COPY_NONE; /* only its slack is damaged */
	else
		attempt->needs_count |=
			node->depth || extent_header_is_sound(node->object.data, node->object.size);
	return err;
}

static errcode_t mend_tree_block(void *context, struct tree_block *node)
{
	struct attempt *attempt = context;
	struct old_block old = { node->block, malloc(node->object.size) };
	errcode_t err = old.data ? note_tree_block(attempt, node) : ENOMEM;

	if (!err)
		err = node->extents ? mend_extent_node(attempt, node, &old)
				    : mend_indirect(attempt, node, &old);
	if (!err && old.copy.standing) {
		memcpy(node->object.data, old.data, node->object.size);
		err = vec_push(&attempt->taken, old);
		if (!err)
			return 0;
	}
	attempt->flawed |= node->extents &&
			   csum_failed(csum_verify(&attempt->copies->vol->csum, &node->object));
	free(old.data);
	return err;
}

static errcode_t sectors_lacking(const struct attempt *attempt, int64_t *lacking)
{
	const struct volume *vol = attempt->copies->vol;
	uint64_t counted = 0;
	errcode_t err = mapping_counted_sectors(vol, attempt->inode, &counted);

	*lacking = (int64_t)(counted - mapping_sectors(&vol->geo, &attempt->mapping));
	return err;
}

static errcode_t confirm_mapping(struct attempt *attempt, enum copy_standing standing,
				 bool *confirmed)
{
	const struct mapping *mapping = &attempt->mapping;
	int64_t lacking;
	errcode_t err = sectors_lacking(attempt, &lacking);
	enum stray_mark least;

	*confirmed = !(standing == COPY_OUTDATED && attempt->flawed) &&
		     !(attempt->needs_count && lacking);
	for (size_t i = 0; i < attempt->taken.count; i++)
		if (!attempt->taken.at[i].proven)
			standing = MIN(standing, attempt->taken.at[i].copy.standing);
	least = standing >= COPY_LATEST ? MARK_UNKNOWN : MARK_USED;
	for (size_t i = 0; !err && *confirmed && i < mapping->runs.count; i++)
		err = confirm_run(attempt->copies, &mapping->runs.at[i], least, confirmed);
	for (size_t i = 0; !err && *confirmed && i < mapping->tree_blocks.count; i++)
		err = confirm_run(attempt->copies,
				  &(struct run){ mapping->tree_blocks.at[i], 0, 1 }, least,
				  confirmed);
	return err;
}

static errcode_t put_back(struct copies *copies, const struct old_block *old,
			  enum restored_kind kind, uint32_t ino)
{
	bool outdated = !old->proven && old->copy.standing == COPY_OUTDATED;
	errcode_t err = volume_write(copies->vol, old->block, 1, old->data);

	return err ? err
		   : copies_record(
			     copies, &old->copy,
			     (struct restored){ kind, .proven = old->proven, .ino = ino,
						.block = old->block,
						.unknown = outdated && kind == RESTORED_TREE_BLOCK
								   ? UNKNOWN_CONTENTS
								   : 0 });
}

static errcode_t walk_with_copies(struct attempt *attempt)
{
	static const struct mapping_visitor visitor = { mend_tree_block, note_run, note_flaw };
	struct attempt plain = { attempt->copies, attempt->inode };
	int64_t lacking = 0;
	errcode_t err = walk_as_it_is(&plain);

	if (!err)
		err = sectors_lacking(&plain, &lacking);
	attempt_release(&plain);
	attempt->lacks_blocks = lacking > 0;
	return err ? err : mapping_walk(attempt->copies->vol, attempt->inode, &visitor, attempt);
}

errcode_t copies_claim_blocks(struct copies *copies, const struct inode *inode,
			      const struct inode *remains, enum copy_standing standing,
			      bool *confirmed)
{
	const struct geometry *geo = &copies->vol->geo;
	struct attempt attempt = { copies, inode }, old = { copies, remains };
	errcode_t err = walk_with_copies(&attempt);

	*confirmed = false;
	if (!err && (inode != remains || attempt.taken.count)) {
		err = remains ? walk_as_it_is(&old) : 0;
		if (!err)
			err = set_clusters(geo, &old.mapping, &copies->released);
		if (!err)
			err = confirm_mapping(&attempt, standing, confirmed);
		if (!err)
			err = set_clusters(geo, *confirmed ? &attempt.mapping : &old.mapping,
					   &copies->claimed);
	}
	for (size_t i = 0; !err && *confirmed && i < attempt.taken.count; i++)
		err = put_back(copies, &attempt.taken.at[i], RESTORED_TREE_BLOCK, inode->ino);
	attempt_release(&attempt);
	attempt_release(&old);
	return err;
}

static errcode_t read_xattr_block(const struct volume *vol, const struct inode *inode,
				  struct object *object)
{
	uint64_t block = inode_xattr_block(&vol->super, inode->raw);

	*object = inode_owned_object(vol, inode, KIND_XATTR, block, malloc(vol->geo.block_size));
	return object->data ? volume_read(vol, block, 1, object->data) : ENOMEM;
}

/* A block that has an owner and counts one user is another file's by now. */
errcode_t copies_confirm_xattrs(struct copies *copies, const struct inode *inode, bool *confirmed)
{
	const struct run run = { inode_xattr_block(&copies->vol->super, inode->raw), 0, 1 };
	const struct disk_xattr_header *header;
	enum stray_mark mark = MARK_FREE;
	struct object object;
	errcode_t err;

	*confirmed = !run.physical;
	if (*confirmed)
		return 0;
	err = read_xattr_block(copies->vol, inode, &object);
	header = (const void *)object.data;
	if (!err)
		err = copies_run_mark(copies, &run, &mark);
	*confirmed = !err && mark == MARK_USED && object_is_sound(copies->vol, &object) &&
		     (get32(header->h_refcount) > 1 || !has_owner(copies, &run));
	free(object.data);
	return err;
}

/* Whether a block that a sound inode names is nobody else's, and may be written. */
static errcode_t is_writable(struct copies *copies, uint64_t block, bool *writable)
{
	enum stray_mark mark;
	errcode_t err = copies_run_mark(copies, &(struct run){ block, 0, 1 }, &mark);

	*writable = !err && mark != MARK_FREE &&
		    !bitset_test(&copies->check->twice, cluster_of_block(&copies->vol->geo, block));
	return err;
}

/* Its checksum names no owner, so an outdated copy needs an inode that has not changed since. */
static errcode_t restore_xattr_block(struct copies *copies, const struct inode *inode,
				     struct old_block *old)
{
	enum inode_history history = INODE_UNCHANGED;
	struct object object;
	errcode_t err = read_xattr_block(copies->vol, inode, &object);
	bool wanted;

	if (!err)
		err = read_sound_copy(copies, &object, false, old);
	wanted = !err && old->copy.standing &&
		 (old->proven || old->copy.standing == COPY_PROVEN ||
		  verify_object(copies->vol, &object));
	free(object.data);
	if (wanted)
		err = is_writable(copies, old->block, &wanted);
	if (!err && wanted && !old->proven && old->copy.standing == COPY_OUTDATED)
		err = old_log_history(&copies->recovery->log, inode, old->copy.through, &history);
	if (err || !wanted || history != INODE_UNCHANGED)
		return err;
	return put_back(copies, old, RESTORED_XATTR_BLOCK, inode->ino);
}

/* A target never changes, so a copy from the link's lifetime is right. */
static errcode_t restore_link_target(struct copies *copies, const struct inode *inode,
				     struct old_block *old)
{
	const struct volume *vol = copies->vol;
	uint64_t size = inode_size(inode->raw);
	enum inode_history history = INODE_UNCHANGED;
	struct attempt plain = { copies, inode };
	errcode_t err = walk_as_it_is(&plain);
	bool wanted = false;

	old->block = runs_block(plain.mapping.runs.at, plain.mapping.runs.count, 0);
	attempt_release(&plain);
	if (!err && old->block)
		err = volume_read(vol, old->block, 1, old->data);
	if (err || !old->block || strnlen((const char *)old->data, vol->geo.block_size) == size)
		return err;
	err = copies_read(copies, old->block, old->data, &old->copy);
	if (old->copy.standing && strnlen((const char *)old->data, vol->geo.block_size) == size)
		err = is_writable(copies, old->block, &wanted);
	if (!err && wanted && old->copy.standing == COPY_OUTDATED)
		err = old_log_history(&copies->recovery->log, inode, old->copy.through, &history);
	if (err || !wanted || history != INODE_UNCHANGED)
		return err;
	return put_back(copies, old, RESTORED_LINK_TARGET, inode->ino);
}

errcode_t copies_restore_owned(struct copies *copies, const struct inode *inode)
{
	const struct volume *vol = copies->vol;
	uint64_t xattrs = inode_xattr_block(&vol->super, inode->raw);
	uint8_t *data = malloc(vol->geo.block_size);
	bool confirmed;
	errcode_t err =
		data ? copies_claim_blocks(copies, inode, inode, COPY_PROVEN, &confirmed) : ENOMEM;

	if (!err && blocks_are_valid(&vol->geo, xattrs, 1))
		err = restore_xattr_block(copies, inode, &(struct old_block){ xattrs, data });
	if (!err && inode_type(inode->raw) == TYPE_SYMLINK &&
	    !inode_has_flag(inode->raw, INODE_ENCRYPT))
		err = restore_link_target(copies, inode, &(struct old_block){ 0, data });
	free(data);
	return err;
}
