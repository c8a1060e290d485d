/*
 * Inodes from the journal, slot by slot. Zeros look like a slot that was never used, so the
 * suspects are not only the inodes with findings, but also those that a bitmap or a name says are
 * in use.
 *
 *   what is left of the inode		its copy is considered
 *   zeros or garbage			always
 *   the copy's own checksum		always, and it is proven
 *   a wrong checksum			if it is proven; or, when the mapping is broken or the
 *					generation differs, if it is the latest
 *   no checksum, and a finding		if it is the latest, has another generation, and has
 *					blocks that nobody owns
 *
 * The copy is then taken if the bitmaps have it and its blocks in use and nobody else owns those.
 * An outdated one also needs a name that led to it then and still does, since the number may have
 * been reused. An outdated directory may lack blocks, so those are left to the search for strays.
 */
#include "fs/file.h"
#include "fs/verify.h"
#include "recover/copies.h"

struct table_block {
	uint64_t block;
	uint32_t first_ino, count;
	uint8_t *now, *then;
	struct old_copy copy;
};

static struct inode slot_of(const struct volume *vol, const struct table_block *table,
			    uint8_t *data, uint32_t slot)
{
	return (struct inode){ table->first_ino + slot,
			       (void *)(data + (size_t)slot * vol->geo.inode_size) };
}

static struct csum_result sum_of(const struct volume *vol, const struct inode *inode)
{
	struct object object = inode_object(vol, inode);

	return csum_verify(&vol->csum, &object);
}

static bool is_destroyed(const struct volume *vol, const struct inode *inode)
{
	return strays_inode_is_void(vol, inode) && sum_of(vol, inode).verdict != CSUM_GOOD;
}

static bool copy_is_sound(const struct volume *vol, const struct inode *inode)
{
	return inode_is_blank(inode->raw) ||
	       (!csum_failed(sum_of(vol, inode)) &&
		!(verify_inode(vol, inode) &
		  ~(inode_is_reserved(vol, inode->ino) ? FAULT_MODE : 0)));
}

static errcode_t put_slot(const struct volume *vol, const struct inode *inode)
{
	return device_write(vol->dev, inode_object(vol, inode).offset, inode->raw,
			    vol->geo.inode_size);
}

/* The table above, for a slot that is not destroyed. */
static errcode_t may_replace(struct copies *copies, const struct inode *now, struct old_inode *old,
			     bool *may)
{
	const struct volume *vol = copies->vol;
	struct csum_result sum = sum_of(vol, now);
	bool other = get32(now->raw->i_generation) != get32(old->inode.raw->i_generation);
	bool latest = old->copy.standing >= COPY_LATEST;
	struct mapping mapping = { 0 };
	errcode_t err;

	old->same_sum =
		sum.verdict == CSUM_BAD && !other && sum.stored == sum_of(vol, &old->inode).stored;
	if (!csum_failed(sum)) {
		*may = !vol->csum.enabled && latest && other &&
		       (get32(old->inode.raw->i_blocks_lo) || !get16(now->raw->i_links_count));
		return 0;
	}
	*may = old->same_sum || old->copy.standing == COPY_PROVEN || (latest && other);
	if (*may || !latest)
		return 0;
	err = mapping_load(vol, now, &mapping);
	mapping_release(&mapping);
	*may = err == E2C_CORRUPT;
	return *may ? 0 : err;
}

/* These own nothing that a file could, so there is nothing to confirm. */
static errcode_t restore_unused(struct copies *copies, const struct table_block *table,
				const struct inode *now, const struct inode *then, bool *matters)
{
	const struct volume *vol = copies->vol;
	enum stray_mark mark;
	errcode_t err = copies_inode_mark(copies, now->ino, &mark);

	if (err || table->copy.standing < COPY_LATEST || !is_destroyed(vol, now) ||
	    (mark == MARK_USED && !inode_is_reserved(vol, now->ino)))
		return err;
	*matters |= !inode_is_blank(now->raw) && inode_slot_is_used(vol, now->ino);
	return put_slot(vol, then);
}

static errcode_t consider_slot(struct copies *copies, const struct table_block *table,
			       uint32_t slot, old_inode_vec *found, bool *matters)
{
	const struct volume *vol = copies->vol;
	struct inode now = slot_of(vol, table, table->now, slot);
	struct old_inode old = { slot_of(vol, table, table->then, slot), table->copy };
	const struct disk_inode *then = old.inode.raw;
	bool may = is_destroyed(vol, &now);
	errcode_t err = 0;

	if (!memcmp(now.raw, then, vol->geo.inode_size) || !copy_is_sound(vol, &old.inode))
		return 0;
	if (!get16(then->i_links_count) || now.ino == INO_RESIZE)
		return restore_unused(copies, table, &now, &old.inode, matters);
	if (!may)
		err = may_replace(copies, &now, &old, &may);
	if (err || !may || !inode_slot_is_used(vol, now.ino) ||
	    (old.copy.standing == COPY_OUTDATED && !old.same_sum && inode_type(then) == TYPE_DIR &&
	     inode_has_mapping(then, now.ino)))
		return err;
	old.inode.raw = calloc(1, MAX(vol->geo.inode_size, sizeof(*then)));
	err = old.inode.raw ? vec_push(found, old) : ENOMEM;
	if (err)
		free(old.inode.raw);
	else
		memcpy(old.inode.raw, then, vol->geo.inode_size);
	return err;
}

static errcode_t consider_block(struct copies *copies, struct table_block *table,
				old_inode_vec *found)
{
	const struct volume *vol = copies->vol;
	bool damaged = !vol->csum.enabled, matters = false;
	errcode_t err = volume_read(vol, table->block, 1, table->now);

	for (uint32_t slot = 0; !err && slot < table->count; slot++) {
		struct inode now = slot_of(vol, table, table->now, slot);

		damaged |= csum_failed(sum_of(vol, &now));
		if (is_destroyed(vol, &now) && !inode_is_blank(now.raw))
			err = copies_release_claims(copies, &now);
	}
	if (err || !damaged)
		return err;
	err = copies_read(copies, table->block, table->then, &table->copy);
	for (uint32_t slot = 0; !err && table->copy.standing && slot < table->count; slot++)
		err = consider_slot(copies, table, slot, found, &matters);
	if (err || !matters || table->copy.standing != COPY_PROVEN)
		return err;
	return copies_record(copies, &table->copy,
			     (struct restored){ RESTORED_UNUSED_INODES, .block = table->block });
}

/* The first in [from, end), or `end`. */
static uint64_t find_suspect(const struct copies *copies, uint64_t from, uint64_t end)
{
	const struct check_result *check = copies->check;
	uint64_t bit = from - 1;

	end = bitset_find(&check->flawed, from, end, true);
	if (from <= INO_ROOT && check->counts[PROBLEM_ROOT_INVALID])
		end = MIN(end, INO_ROOT);
	while ((bit = bitset_find(&check->space.inodes, bit, end - 1, false)) < end - 1 &&
	       !bitset_test(&copies->marked[1], bit))
		bit = bitset_find(&copies->marked[1], bit, end - 1, true);
	return bit + 1;
}

/* The bitmaps of the groups with findings have been read by now. */
static errcode_t consider_group(struct copies *copies, uint32_t group, struct table_block *table,
				old_inode_vec *found)
{
	const struct geometry *geo = &copies->vol->geo;
	uint32_t per_block = geo->block_size / geo->inode_size;
	uint32_t used = group_used_slots(copies->vol, group);
	uint64_t first = (uint64_t)group * geo->inodes_per_group + 1;
	errcode_t err = 0;

	if (group && !map_find(&copies->bitmaps[1], group) &&
	    bitset_find(&copies->check->flawed, first, first + used, true) == first + used)
		return 0;
	for (uint64_t ino = first;
	     !err && (ino = find_suspect(copies, ino, first + used)) < first + used;) {
		uint32_t slot = (uint32_t)(ino - first) / per_block * per_block;

		table->block = group_get(copies->vol, group).inode_table + slot / per_block;
		table->first_ino = (uint32_t)first + slot;
		table->count = MIN(per_block, geo->inodes_per_group - slot);
		err = consider_block(copies, table, found);
		ino = first + slot + per_block;
	}
	return err;
}

/* An inline directory brings its names along, and each of them has to hold. */
static errcode_t sift_inline_names(struct copies *copies, struct old_inode *old, bool *changed)
{
	const struct volume *vol = copies->vol;
	struct dir_area areas[INLINE_DIR_AREAS];
	uint32_t count = file_inline_dir_areas(old->inode.raw, vol->geo.inode_size, areas);
	struct dir_format format;
	errcode_t err = 0;

	dir_format_init(&format, &vol->super, get32(old->inode.raw->i_flags));
	for (uint32_t i = 0; i < count; i++) {
		struct dir_cursor cursor = dir_cursor(&format, areas[i].bytes, areas[i].size);

		for (struct disk_dirent *entry; !err && (entry = dir_next(&cursor));) {
			struct name name = dirent_name(entry, format.stores_hash);
			bool holds = true;

			if (name.ino)
				err = copies_test_name(copies, &name, &old->copy,
						       old->copy.standing >= COPY_LATEST, &holds);
			if (!holds)
				put32(&entry->inode, 0);
			*changed |= !holds;
		}
	}
	return err;
}

/* Its i_ctime moves on, or it would later pass for an inode that has not changed since the copy. */
static errcode_t adapt_outdated(struct copies *copies, struct old_inode *old, uint32_t *unknown)
{
	const struct volume *vol = copies->vol;
	const struct journal_index *index = &copies->recovery->log.index;
	struct disk_inode *raw = old->inode.raw;
	int64_t last = MAX(index->transactions.at[index->transactions.count - 1].time,
			   inode_change_time(raw, vol->geo.inode_size));
	bool confirmed;
	errcode_t err = copies_confirm_xattrs(copies, &old->inode, &confirmed);

	*unknown = inode_is_system_file(vol, old->inode.ino) ? 0 : UNKNOWN_CONTENTS;
	if (!confirmed) {
		inode_set_xattr_block(raw, 0);
		*unknown |= UNKNOWN_XATTRS;
	}
	inode_set_time(&raw->i_ctime,
		       INODE_HAS(raw, vol->geo.inode_size, i_ctime_extra) ? &raw->i_ctime_extra
									  : NULL,
		       last / NS_PER_SECOND + 1, 0);
	return err;
}

static bool names_agree(const struct volume *vol, const struct old_inode *old)
{
	if (old->same_sum || old->name_confirms || old->inode.ino < vol->geo.first_ino ||
	    inode_is_system_file(vol, old->inode.ino))
		return true;
	return old->copy.standing >= COPY_LATEST && !old->name_refutes;
}

static errcode_t confirm(struct copies *copies, const struct old_inode *old, bool *confirmed)
{
	enum copy_standing standing = old->same_sum ? COPY_PROVEN : old->copy.standing;
	struct inode now = { 0 };
	enum stray_mark mark;
	errcode_t err = copies_inode_mark(copies, old->inode.ino, &mark);

	*confirmed = false;
	if (err || mark < (standing >= COPY_LATEST ? MARK_UNKNOWN : MARK_USED) ||
	    !names_agree(copies->vol, old))
		return err;
	err = inode_read(copies->vol, old->inode.ino, &now);
	if (!err)
		err = copies_claim_blocks(copies, &old->inode,
					  csum_failed(sum_of(copies->vol, &now)) &&
							  !is_destroyed(copies->vol, &now)
						  ? &now
						  : NULL,
					  standing, confirmed);
	inode_release(&now);
	return err;
}

static errcode_t restore_inode(struct copies *copies, struct old_inode *old)
{
	const struct volume *vol = copies->vol;
	struct restored restored = { RESTORED_INODE, .proven = old->same_sum,
				     .ino = old->inode.ino };
	struct object object = inode_object(vol, &old->inode);
	bool confirmed, changed = false;
	errcode_t err = confirm(copies, old, &confirmed);

	if (err || !confirmed)
		return err;
	if (!old->same_sum && inode_type(old->inode.raw) == TYPE_DIR &&
	    inode_has_flag(old->inode.raw, INODE_INLINE_DATA))
		err = sift_inline_names(copies, old, &changed);
	if (copies->recovery->log.edited && !old->same_sum &&
	    inode_type(old->inode.raw) != TYPE_DIR && !inode_is_system_file(vol, old->inode.ino))
		restored.unknown = UNKNOWN_CONTENTS;
	if (changed)
		old->copy.standing = COPY_OUTDATED;
	if (!err && !old->same_sum && old->copy.standing == COPY_OUTDATED)
		err = adapt_outdated(copies, old, &restored.unknown);
	if (!err)
		err = csum_stamp(&vol->csum, &object);
	if (!err)
		err = put_slot(vol, &old->inode);
	if (!err)
		err = map_put(&copies->returned, old->inode.ino, 0);
	return err ? err : copies_record(copies, &old->copy, restored);
}

/* Of two copies that claim one block, the one that held for longer is right. */
static int compare_credit(const void *left, const void *right)
{
	const struct old_inode *first = left, *second = right;

	return first->copy.through != second->copy.through
		       ? COMPARE(second->copy.through, first->copy.through)
		       : COMPARE(first->inode.ino, second->inode.ino);
}

errcode_t copies_restore_inodes(struct copies *copies)
{
	const struct geometry *geo = &copies->vol->geo;
	size_t room = geo->block_size + sizeof(struct disk_inode);
	struct table_block table = { .now = calloc(1, room), .then = calloc(1, room) };
	old_inode_vec found = { 0 };
	errcode_t err = table.now && table.then ? 0 : ENOMEM;

	for (uint32_t group = 0; !err && group < geo->groups; group++)
		err = consider_group(copies, group, &table, &found);
	if (!err && found.count)
		err = copies_weigh_names(copies, &found);
	vec_sort(&found, compare_credit);
	for (size_t i = 0; i < found.count; i++) {
		if (!err)
			err = restore_inode(copies, &found.at[i]);
		inode_release(&found.at[i].inode);
	}
	vec_release(&found);
	free(table.now);
	free(table.then);
	return err;
}

/* The generation shows that it is the same file. Without checksums, its first block has to. */
static errcode_t is_same_file(const struct volume *vol, const struct inode *now,
			      uint64_t first_block, const struct inode *then, bool *same)
{
	struct mapping old = { 0 };
	errcode_t err;

	*same = copy_is_sound(vol, then) && get16(then->raw->i_links_count) &&
		inode_type(then->raw) == inode_type(now->raw);
	if (!*same || vol->csum.enabled) {
		*same &= get32(then->raw->i_generation) == get32(now->raw->i_generation);
		return 0;
	}
	err = mapping_load(vol, then, &old);
	*same = !err && old.runs.count && old.runs.at->physical == first_block;
	mapping_release(&old);
	return err == E2C_CORRUPT ? 0 : err;
}

static void take_owner(struct disk_inode *now, const struct disk_inode *then, uint32_t size)
{
	now->i_mode = then->i_mode;
	inode_set_owner(now, inode_uid(then), inode_gid(then));
	now->i_atime = then->i_atime;
	now->i_mtime = then->i_mtime;
	if (!INODE_HAS(now, size, i_projid) || !INODE_HAS(then, size, i_projid))
		return;
	now->i_atime_extra = then->i_atime_extra;
	now->i_mtime_extra = then->i_mtime_extra;
	now->i_crtime = then->i_crtime;
	now->i_crtime_extra = then->i_crtime_extra;
	now->i_projid = then->i_projid;
}

errcode_t recovery_take_old_owner(struct recovery *recovery, struct inode *inode,
				  struct restored *rebuilt)
{
	const struct volume *vol = recovery->vol;
	struct copies copies = { recovery };
	uint64_t offset = inode_object(vol, inode).offset;
	uint8_t *block = calloc(1, vol->geo.block_size + sizeof(struct disk_inode));
	struct inode then = { inode->ino };
	struct old_copy copy;
	bool same = false;
	errcode_t err;

	if (!block)
		return ENOMEM;
	then.raw = (void *)(block + offset % vol->geo.block_size);
	err = copies_read(&copies, offset >> vol->geo.block_bits, block, &copy);
	if (!err && copy.standing)
		err = is_same_file(vol, inode, rebuilt->from, &then, &same);
	if (!err && same) {
		take_owner(inode->raw, then.raw, vol->geo.inode_size);
		rebuilt->unknown &= ~(uint32_t)(UNKNOWN_OWNER | UNKNOWN_MODE | UNKNOWN_TIMES);
		copy.standing = COPY_OUTDATED; /* or the inode itself would have come back */
		err = copies_record(&copies, &copy,
				    (struct restored){ RESTORED_OWNER, .ino = inode->ino });
	}
	free(block);
	return err;
}
