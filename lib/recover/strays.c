/*
 * Recovery from blocks that nobody owns. When an inode or an extent index is destroyed, the blocks
 * below it stay, and stay marked in the bitmap. Their checksums give their seeds, which sort them
 * into families, one for each inode. A family of directory blocks becomes a directory again, and a
 * family of extent leaves a file.
 *
 * No stray is written to unless the disk is full. New blocks are flushed before the inodes that
 * lead to them, and the bitmaps stay as they are, so after a power cut the evidence is still there.
 */
#include "recover/strays.h"

#include "csum/seed.h"
#include "fs/verify.h"

#define UNKNOWN_INODE (UNKNOWN_OWNER | UNKNOWN_MODE | UNKNOWN_TIMES | UNKNOWN_XATTRS)

uint32_t strays_suspicion(const struct strays *strays, uint32_t ino)
{
	const uint64_t *flags = map_find(&strays->suspects, ino);

	return flags ? (uint32_t)*flags : 0;
}

/* Zeros under a checksum, as debugfs's clri leaves them. A deletion leaves a time. */
static bool is_cleared(const struct inode *inode)
{
	struct disk_inode base = { 0 };

	memcpy(&base, inode->raw, INODE_BASE_SIZE);
	put16(&base.i_checksum_lo, 0);
	return inode_is_blank(&base);
}

/* Noise breaks several rules at once, and is never an extent root. */
bool strays_inode_is_void(const struct volume *vol, const struct inode *inode)
{
	return is_cleared(inode) ||
	       (__builtin_popcountll(verify_inode_fields(vol, inode)) > 1 &&
		!extent_header_is_sound((const uint8_t *)inode->raw->i_block, INODE_BLOCK_BYTES));
}

bool strays_inode_is_doubtful(const struct volume *vol, const struct inode *inode)
{
	struct object object = inode_object(vol, inode);

	return strays_inode_is_void(vol, inode) || csum_failed(csum_verify(&vol->csum, &object));
}

static uint32_t suspicion_of(const struct strays *strays, const struct finding *finding)
{
	switch (finding->problem) {
	case PROBLEM_INODE_BLOCKS: /* an indirect block of zeros breaks no other rule */
		return finding->found > finding->expected &&
				       !volume_has(strays->vol, FEAT_EXTENT) &&
				       check_summary(strays->check, finding->ino).type == TYPE_DIR
			       ? SUSPECT_CUT_OFF
			       : 0;
	case PROBLEM_EXTENT_CHECKSUM:
	case PROBLEM_MAPPING_HEADER:
	case PROBLEM_MAPPING_OUTSIDE:
	case PROBLEM_MAPPING_EMPTY_RUN:
	case PROBLEM_MAPPING_LOOP:
	case PROBLEM_MAPPING_KEY:
	case PROBLEM_DIR_EMPTY:
		return SUSPECT_CUT_OFF;
	case PROBLEM_BLOCK_SHARED:
		return SUSPECT_SHARES;
	case PROBLEM_DIR_DOTS:
		return SUSPECT_NO_DOTS;
	default:
		return 0;
	}
}

/* The check does not follow an inode with a wrong mode, say, but its blocks are still its own. */
static errcode_t note_claims(struct strays *strays, uint32_t ino)
{
	const struct volume *vol = strays->vol;
	struct inode inode;
	errcode_t err = inode_read(vol, ino, &inode);
	const struct disk_extent_index *root;

	if (err)
		return err;
	root = (const void *)inode.raw->i_block;
	strays->inodes_lost |= strays_inode_is_doubtful(vol, &inode);
	if (!strays_inode_is_void(vol, &inode)) {
		err = map_put(&strays->seeds,
			      csum_inode_seed(&vol->csum, ino, get32(inode.raw->i_generation)),
			      ino);
		for (uint32_t i = 1; !err && i <= EXTENT_ROOT_ENTRIES; i++)
			err = map_put(&strays->pointers, extent_index_block(&root[i]), ino);
	}
	inode_release(&inode);
	return err;
}

static errcode_t suspect(struct strays *strays, uint32_t ino, uint32_t flags)
{
	uint64_t *known;
	bool first;

	if (!ino || ino > strays->vol->geo.inodes)
		return 0;
	known = map_insert(&strays->suspects, ino);
	if (!known)
		return ENOMEM;
	first = !*known;
	*known |= SUSPECT_MENTIONED | flags;
	return first ? note_claims(strays, ino) : 0;
}

/* An inode whose deletion was cut short is still marked, as are its blocks, which stay deleted. */
static errcode_t note_half_deleted(struct strays *strays, uint32_t group)
{
	const struct volume *vol = strays->vol;
	uint32_t first = group * vol->geo.inodes_per_group;
	bool lost = strays->inodes_lost;
	errcode_t err = volume_read(vol, group_get(vol, group).inode_bitmap, 1, strays->block);

	for (uint32_t slot = 0; !err && slot < group_used_slots(vol, group); slot++)
		if (bitmap_test(strays->block, slot) &&
		    !bitset_test(&strays->check->space.inodes, first + slot))
			err = note_claims(strays, first + slot + 1);
	strays->inodes_lost = lost;
	return err;
}

/* Until the descriptors are right, whole tables may be out of view, and their blocks ownerless. */
static errcode_t read_findings(struct strays *strays, bool *wanted)
{
	const finding_vec *all = &strays->check->findings;
	const uint64_t *counts = strays->check->counts;
	bool unattached = counts[PROBLEM_INODE_UNATTACHED] || counts[PROBLEM_DIR_UNATTACHED];
	errcode_t err = 0;

	*wanted = false;
	for (size_t i = 0; i < all->count; i++)
		if (problem_row(all->at[i].problem)->subject == SUBJECT_DESC)
			return 0;
	for (size_t i = 0; !err && i < all->count; i++) {
		const struct finding *finding = &all->at[i];
		enum problem problem = finding->problem;
		enum problem_subject subject = problem_row(problem)->subject;

		if (subject == SUBJECT_INODE || subject == SUBJECT_CHECKSUM ||
		    problem == PROBLEM_ROOT_INVALID || problem == PROBLEM_DIR_DOTS)
			err = suspect(strays, finding->ino, suspicion_of(strays, finding));
		if (!err &&
		    (problem == PROBLEM_ENTRY_FREE_INODE || problem == PROBLEM_XATTR_VALUE_INODE))
			err = suspect(strays, finding->other, 0);
		if (!err && problem == PROBLEM_INODE_BITMAP && finding->found)
			err = note_half_deleted(strays, finding->group);
		/* The bitmap alone may only be late: a deleted inode is zeroed before it is freed.
		 */
		strays->inodes_lost |=
			problem == PROBLEM_INODE_BITMAP && finding->found && unattached;
		*wanted |= suspicion_of(strays, finding) != 0;
	}
	*wanted |= strays->inodes_lost;
	return err;
}

struct stray_span strays_family(const struct strays *strays, size_t first)
{
	struct stray_span family = { &strays->found.at[first], 1 };

	while (first + family.count < strays->found.count &&
	       family.at[family.count].family == family.at->family)
		family.count++;
	return family;
}

/* The makers of file systems leave the generation 0, and then the seed gives the number. */
uint32_t strays_family_owner(const struct strays *strays, struct stray_span family)
{
	const struct stray_block *is = &family.at->is;
	const uint64_t *owner = is->has_seed ? map_find(&strays->seeds, is->seed) : NULL;
	uint32_t ino;

	for (size_t i = 0; !owner && i < family.count; i++)
		if (family.at[i].is.kind == KIND_EXTENT)
			owner = map_find(&strays->pointers, family.at[i].block);
	if (owner || !is->has_seed)
		return owner ? (uint32_t)*owner : 0;
	ino = csum_seed_inode(&strays->vol->csum, is->seed, 0);
	return strays_suspicion(strays, ino) || inode_is_system_file(strays->vol, ino) ? ino : 0;
}

/*
 * A name that is left of a destroyed inode must not come to lead to another file. The slot after
 * the used part of a table will do, since it is written before the part grows.
 */
uint32_t strays_spare_inode(struct strays *strays)
{
	struct volume *vol = strays->vol;
	const struct geometry *geo = &vol->geo;
	uint64_t bit = MAX(strays->spare_ino, geo->first_ino - 1);

	for (; (bit = bitset_find(&strays->check->space.inodes, bit, geo->inodes, false)) <
	       geo->inodes;
	     bit++) {
		uint32_t number = (uint32_t)bit + 1, group = group_of_inode(geo, number);
		uint32_t slot = (uint32_t)(bit % geo->inodes_per_group);
		struct group fields = group_get(vol, group);

		if (strays_suspicion(strays, number) || map_find(&strays->named, number) ||
		    inode_is_system_file(vol, number) ||
		    group_is_uninit(vol, group, GROUP_INODE_UNINIT) ||
		    slot > group_used_slots(vol, group))
			continue;
		fields.itable_unused = MIN(fields.itable_unused, geo->inodes_per_group - slot - 1);
		group_put(vol, group, &fields);
		strays->spare_ino = number;
		return number;
	}
	return 0;
}

/* It belongs to root. Its times are those of the file system's last write, but it has no birth. */
errcode_t strays_new_inode(const struct strays *strays, uint32_t ino, uint32_t mode,
			   const struct stray *stray, struct inode *inode)
{
	const struct volume *vol = strays->vol;
	int64_t written = (int64_t)vol->super.s_wtime_hi << 32 | get32(vol->super.s_wtime);
	errcode_t err = inode_create(vol, ino, mode, written, inode);

	if (!err && INODE_HAS(inode->raw, vol->geo.inode_size, i_crtime_extra))
		inode_set_time(&inode->raw->i_crtime, &inode->raw->i_crtime_extra, 0, 0);
	if (!err && stray->is.has_seed)
		put32(&inode->raw->i_generation,
		      csum_seed_generation(&vol->csum, stray->is.seed, ino));
	return err;
}

errcode_t strays_install(struct strays *strays, struct inode *inode, const struct mapping *mapping,
			 struct restored restored)
{
	const struct volume *vol = strays->vol;
	uint64_t counted;
	errcode_t err = mapping_counted_sectors(vol, inode, &counted);

	if (!inode_set_sectors(&vol->super, inode->raw,
			       inode_sectors(&vol->super, inode->raw) - counted +
				       mapping_sectors(&vol->geo, mapping)))
		return err;
	restored.source = FROM_STRAYS;
	restored.ino = inode->ino;
	if (restored.kind == RESTORED_INODE)
		restored.unknown |= UNKNOWN_INODE;
	if (!err)
		err = mapping_build(vol, inode, mapping->runs.at, mapping->runs.count,
				    mapping->tree_blocks.at, &strays->batch);
	if (!err && restored.kind == RESTORED_INODE)
		err = recovery_take_old_owner(strays->recovery, inode, &restored);
	if (!err)
		err = recovery_record(strays->recovery, &restored);
	if (!err)
		err = vec_push(&strays->inodes, *inode);
	if (!err)
		inode->raw = NULL;
	return err;
}

static errcode_t write_held(struct strays *strays)
{
	struct volume *vol = strays->vol;
	errcode_t err = batch_submit(&strays->batch);

	if (!err)
		err = device_flush(vol->dev);
	for (size_t i = 0; !err && i < strays->inodes.count; i++)
		err = inode_write(vol, &strays->inodes.at[i]);
	if (err || !strays->spare_ino)
		return err;
	err = device_flush(vol->dev);
	return err ? err : volume_write_descs(vol);
}

static errcode_t recover_both_kinds(struct strays *strays, bool nameless)
{
	errcode_t err = strays_recover_dirs(strays, nameless);

	return err ? err : strays_recover_trees(strays, nameless);
}

/* A spare inode is taken last, when no name that could still come back may lead to it. */
static errcode_t recover_families(struct strays *strays)
{
	errcode_t err = recover_both_kinds(strays, false);

	if (!err && !strays->inodes.count && strays->inodes_lost)
		err = recover_both_kinds(strays, true);
	return err || !strays->inodes.count ? err : write_held(strays);
}

static void strays_release(struct strays *strays)
{
	for (size_t i = 0; i < strays->inodes.count; i++)
		inode_release(&strays->inodes.at[i]);
	vec_release(&strays->inodes);
	batch_release(&strays->batch);
	bitset_release(&strays->expendable);
	bitset_release(&strays->doubted);
	space_release(&strays->taken);
	vec_release(&strays->found);
	map_release(&strays->named);
	map_release(&strays->pointers);
	map_release(&strays->seeds);
	map_release(&strays->suspects);
	free(strays->block);
}

errcode_t recover_from_strays(struct recovery *recovery)
{
	struct volume *vol = recovery->vol;
	struct strays strays = { recovery, vol, recovery->check, malloc(vol->geo.block_size),
				 .batch.dev = vol->dev };
	bool wanted = false;
	errcode_t err = strays.block ? 0 : ENOMEM;

	if (!err && recovery->check->complete)
		err = read_findings(&strays, &wanted);
	if (!err && wanted)
		err = strays_search(&strays);
	if (!err && strays.found.count)
		err = recover_families(&strays);
	strays_release(&strays);
	return err;
}
