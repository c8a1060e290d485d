/* What an inode owns: its blocks are claimed, and its size and i_blocks are held against them. */
#include "check/state.h"

#define FLAWS_REPORTED_MAX 256U /* of one kind in one inode */
#include "fs/file.h"

void check_claim_block(struct checker *checker, struct check_worker *worker, uint64_t block)
{
	claims_add(&worker->clusters, cluster_of_block(&checker->vol->geo, block), 1);
}

errcode_t check_tree_block(void *context, uint32_t worker_number, struct tree_block *node)
{
	struct checker *checker = context;
	struct check_worker *worker = &checker->workers[worker_number];

	check_claim_block(checker, worker, node->block);
	worker->owner.clusters++;
	/* A block that is no extent node at all gets its finding from the walk. */
	if (node->extents && extent_header_is_sound(node->object.data, node->object.size))
		check_report_checksum(checker, &node->object, PROBLEM_EXTENT_CHECKSUM);
	return 0;
}

/* Whether the run begins in the cluster that the one before it ended in. */
static bool shares_cluster(struct checker *checker, const struct owner *owner,
			   const struct run *run)
{
	uint32_t bits = checker->vol->geo.cluster_bits;
	bool same_logical = owner->end && (owner->end - 1) >> bits == run->logical >> bits;
	bool same_physical =
		owner->end && (owner->physical_end - 1) >> bits == run->physical >> bits;

	if (owner->inode->ino == INO_BAD_BLOCKS)
		return same_physical;
	if (((run->physical ^ run->logical) & ((1U << bits) - 1)) ||
	    (same_logical && !same_physical) ||
	    (!owner->end && needs_extents(checker->vol, owner->inode)))
		REPORT(checker, MAPPING_CLUSTER, .ino = owner->inode->ino, .logical = run->logical,
		       .block = run->physical);
	return same_logical && same_physical;
}

static void check_dir_run(struct checker *checker, const struct owner *owner, const struct run *run)
{
	const struct volume *vol = checker->vol;
	bool large = volume_has(vol, FEAT_LARGE_DIR);
	/* e2fsck allows holes only in a block map. */
	bool may_skip = large && !volume_has(vol, FEAT_INLINE_DATA) && owner->end &&
			!inode_has_flag(owner->inode->raw, INODE_EXTENTS);
	uint32_t limit = large ? HTREE_BLOCK_MASK : DIR_SIZE_LIMIT >> vol->geo.block_bits;
	uint32_t ino = owner->inode->ino;

	if ((uint64_t)run->logical + run->count > limit)
		REPORT(checker, MAPPING_TOO_LONG, .ino = ino, .logical = MAX(run->logical, limit),
		       .expected = limit);
	else if (run->unwritten)
		REPORT(checker, DIR_HOLE, .ino = ino, .logical = run->logical,
		       .block = run->physical);
	else if (run->logical != owner->end && !may_skip)
		REPORT(checker, DIR_HOLE, .ino = ino, .logical = (uint32_t)owner->end);
}

errcode_t check_run(void *context, uint32_t worker_number, const struct run *run)
{
	struct checker *checker = context;
	struct check_worker *worker = &checker->workers[worker_number];
	const struct geometry *geo = &checker->vol->geo;
	struct owner *owner = &worker->owner;
	uint64_t first = cluster_of_block(geo, run->physical);
	uint64_t end = cluster_of_block(geo, run->physical + run->count - 1) + 1;

	if (geo->cluster_bits && shares_cluster(checker, owner, run))
		first++;
	if (owner->type == TYPE_DIR)
		check_dir_run(checker, owner, run);
	claims_add(&worker->clusters, first, end - first);
	owner->clusters += end - first;
	owner->fragmented |= owner->end && starts_fragment(owner->physical_end, run);
	owner->end = (uint64_t)run->logical + run->count;
	owner->physical_end = run->physical + run->count;
	if (!run->unwritten) {
		owner->written_end = owner->end;
		owner->written_blocks += run->count;
	}
	return 0;
}

errcode_t check_flaw(void *context, uint32_t worker, enum mapping_flaw flaw, uint64_t block,
		     uint32_t logical)
{
	static const enum problem problems[] = {
		[FLAW_HEADER] = PROBLEM_MAPPING_HEADER,
		[FLAW_OUTSIDE] = PROBLEM_MAPPING_OUTSIDE,
		[FLAW_EMPTY_RUN] = PROBLEM_MAPPING_EMPTY_RUN,
		[FLAW_ORDER] = PROBLEM_MAPPING_ORDER,
		[FLAW_LOOP] = PROBLEM_MAPPING_LOOP,
		[FLAW_KEY] = PROBLEM_MAPPING_KEY,
	};
	struct checker *checker = context;
	struct owner *owner = &checker->workers[worker].owner;
	const struct disk_extent_header *root = (const void *)owner->inode->raw->i_block;

	owner->flawed = true;
	/* Noise in a block map has millions of these, and one is enough to have it repaired. */
	if (flaw != FLAW_HEADER && owner->flaws[flaw]++ >= FLAWS_REPORTED_MAX)
		return 0;
	if (flaw == FLAW_HEADER && !get16(root->eh_entries) && get16(root->eh_depth) &&
	    get16(root->eh_magic) == EXTENT_MAGIC)
		REPORT(checker, MAPPING_DEPTH, .ino = owner->inode->ino,
		       .found = get16(root->eh_depth));
	else
		REPORT_AS(checker, problems[flaw], .ino = owner->inode->ino, .block = block,
			  .logical = logical);
	return 0;
}

static uint64_t inline_capacity(const struct volume *vol, struct disk_inode *raw)
{
	uint8_t *data;
	uint32_t size;

	(void)file_inline_overflow(raw, vol->geo.inode_size, &data, &size);
	return INODE_BLOCK_BYTES + (uint64_t)size;
}

/* Every format allows 2 GiB, which spares most files the calculation. */
static bool size_is_possible(const struct disk_super *super, const struct disk_inode *raw,
			     uint64_t size)
{
	return size <= INT32_MAX ||
	       size <= inode_size_limit(super, inode_has_flag(raw, INODE_EXTENTS));
}

/*
 * One written block may lie wholly past the size. Below an index, e2fsck cuts off the extent that
 * holds it, unless the size is one block or less.
 */
static bool size_covers_data(const struct geometry *geo, const struct owner *owner)
{
	const struct disk_inode *raw = owner->inode->raw;
	uint64_t size = inode_size(raw);
	uint32_t slack = geo->block_size - (size > geo->block_size && extent_tree_depth(raw));

	return size + slack >= block_offset(geo, owner->written_end);
}

/*
 * A size that leaves out written blocks grows to cover them, and no data is cut. If the low half
 * alone fits those blocks, the high half is the damage.
 */
static uint64_t right_file_size(const struct volume *vol, const struct owner *owner)
{
	struct disk_inode *raw = owner->inode->raw;
	uint64_t size = inode_size(raw);
	bool possible = size_is_possible(&vol->super, raw, size);

	if (inode_has_flag(raw, INODE_INLINE_DATA))
		return possible ? size : inline_capacity(vol, raw);
	if (possible && size_covers_data(&vol->geo, owner))
		return size;
	if (div_round_up(get32(raw->i_size_lo), vol->geo.block_size) == owner->written_end)
		return get32(raw->i_size_lo);
	return block_offset(&vol->geo, owner->written_end);
}

/*
 * Whether Linux can address all of a file's data. Where huge_file would let it, that is asked for
 * and nothing is cut, unless neither the size nor i_blocks knows of what a block map leads to.
 */
static bool check_reach(struct checker *checker, const struct owner *owner)
{
	const struct volume *vol = checker->vol;
	const struct disk_inode *raw = owner->inode->raw;
	uint64_t written = block_offset(&vol->geo, owner->written_end);
	bool extents = inode_has_flag(raw, INODE_EXTENTS);
	struct disk_super wider;
	uint64_t limit;

	if (owner->end <= UINT32_MAX && size_is_possible(&vol->super, raw, written))
		return true;
	wider = vol->super;
	if (extents || size_covers_data(&vol->geo, owner) ||
	    inode_sectors(&vol->super, raw) >= block_offset(&vol->geo, owner->clusters) >>
		    SECTOR_BITS)
		feature_set(&wider, FEAT_HUGE_FILE, true);
	limit = MIN(inode_size_limit(&wider, extents) >> vol->geo.block_bits, UINT32_MAX);
	if (owner->end > limit)
		REPORT(checker, MAPPING_TOO_LONG, .ino = owner->inode->ino,
		       .logical = (uint32_t)(owner->end - 1), .expected = limit);
	else
		REPORT(checker, SUPER_FEATURE_MISSING, .ino = owner->inode->ino,
		       .other = FEAT_HUGE_FILE);
	return false;
}

static bool inline_target_is_whole(const struct volume *vol, struct disk_inode *raw)
{
	uint8_t *rest;
	uint32_t size;

	(void)file_inline_overflow(raw, vol->geo.inode_size, &rest, &size);
	return inode_size(raw) == INODE_BLOCK_BYTES + size &&
	       (inode_has_flag(raw, INODE_ENCRYPT) ||
		!(memchr(raw->i_block, 0, INODE_BLOCK_BYTES) || (size && memchr(rest, 0, size))));
}

static errcode_t check_symlink(struct checker *checker, struct check_worker *worker)
{
	const struct volume *vol = checker->vol;
	const struct owner *owner = &worker->owner;
	struct disk_inode *raw = owner->inode->raw;
	bool valid = inode_size(raw) && inode_size(raw) < vol->geo.block_size;
	errcode_t err = 0;

	if (inode_has_flag(raw, INODE_INLINE_DATA)) {
		valid &= inline_target_is_whole(vol, raw);
	} else if (inode_is_fast_symlink(raw)) {
		valid &= file_symlink_has_length(raw, (const uint8_t *)raw->i_block,
						 INODE_BLOCK_BYTES) &&
			 !extent_header_is_sound((const uint8_t *)raw->i_block, INODE_BLOCK_BYTES);
	} else if (valid && owner->written_end == 1 && owner->end == 1 && owner->clusters == 1 &&
		   !owner->flawed) {
		err = volume_read(vol, owner->physical_end - 1, 1, worker->block);
		valid = err || file_symlink_has_length(raw, worker->block, vol->geo.block_size);
	} else {
		valid = false;
	}
	if (!valid)
		REPORT(checker, SYMLINK_INVALID, .ino = owner->inode->ino);
	else if (inode_has_flag(raw, INODE_INLINE_DATA) && inode_xattr_block(&vol->super, raw))
		REPORT(checker, SYMLINK_INLINE, .ino = owner->inode->ino);
	return err;
}

static errcode_t check_size(struct checker *checker, const struct owner *owner)
{
	const struct inode *inode = owner->inode;
	uint32_t flags = get32(inode->raw->i_flags);
	uint64_t size = 0;
	bool is_verity = false;
	errcode_t err = 0;

	if (owner->type == TYPE_DIR && !owner->end && !(flags & INODE_INLINE_DATA)) {
		REPORT(checker, DIR_EMPTY, .ino = inode->ino);
		return 0;
	}
	if (owner->type == TYPE_FILE) {
		if (!check_reach(checker, owner))
			return 0;
		if (flags & INODE_VERITY)
			return check_verity(checker, owner);
		size = right_file_size(checker->vol, owner);
		if (size > inode_size(inode->raw))
			err = verity_flag_is_lost(checker->vol, owner, &is_verity);
	} else if (owner->type == TYPE_DIR) {
		size = flags & INODE_INLINE_DATA ? inline_capacity(checker->vol, inode->raw)
						 : block_offset(&checker->vol->geo, owner->end);
	}
	if (is_verity)
		REPORT(checker, INODE_FLAGS, .ino = inode->ino, .found = flags,
		       .expected = flags | INODE_VERITY);
	else if (size != inode_size(inode->raw))
		REPORT(checker, INODE_SIZE, .ino = inode->ino, .found = inode_size(inode->raw),
		       .expected = size);
	return err;
}

static errcode_t check_usage(struct checker *checker, struct check_worker *worker)
{
	const struct volume *vol = checker->vol;
	const struct owner *owner = &worker->owner;
	uint64_t bytes = block_offset(&vol->geo, (owner->clusters + owner->value_clusters)
							 << vol->geo.cluster_bits);
	uint64_t stored = inode_sectors(&vol->super, owner->inode->raw);

	if (!owner->flawed && stored != bytes >> SECTOR_BITS)
		REPORT(checker, INODE_BLOCKS, .ino = owner->inode->ino, .found = stored,
		       .expected = bytes >> SECTOR_BITS);
	if (!volume_has(vol, FEAT_QUOTA))
		return 0;
	return quota_charge(&worker->usage, vol, owner->inode, (int64_t)bytes,
			    1 + (int64_t)owner->ea_inodes);
}

/* The Hurd keeps the block of a file's translator where Linux has i_version. */
static void claim_translator(struct checker *checker, struct check_worker *worker)
{
	uint32_t block = get32(worker->owner.inode->raw->i_version);

	if (get32(checker->vol->super.s_creator_os) == CREATOR_HURD &&
	    blocks_are_valid(&checker->vol->geo, block, 1)) {
		check_claim_block(checker, worker, block);
		worker->owner.clusters++;
	}
}

/*
 * A root that has lost its depth or all its entries passes the verifier, and correcting i_blocks to
 * match would free the data. So where i_blocks counts more than the root leads to, and another
 * header would account for it, the header is reported instead.
 */
static errcode_t check_root_entries(struct checker *checker, struct owner *owner)
{
	const struct volume *vol = checker->vol;
	struct disk_inode *raw = owner->inode->raw;
	uint64_t counted,
		sectors = block_offset(&vol->geo, owner->clusters << vol->geo.cluster_bits) >>
			  SECTOR_BITS;
	struct disk_extent_header *root = (void *)raw->i_block, stored = *root;
	errcode_t err;

	if (inode_sectors(&vol->super, raw) <= sectors + attribute_sectors(vol, raw) ||
	    owner->flawed || !inode_has_flag(raw, INODE_EXTENTS))
		return 0;
	err = mapping_counted_sectors(vol, owner->inode, &counted);
	if (err || counted <= sectors)
		return err;
	err = extent_root_guess(vol, owner->inode, &owner->flawed);
	*root = stored;
	if (owner->flawed)
		REPORT(checker, MAPPING_HEADER, .ino = owner->inode->ino,
		       .logical = (uint32_t)owner->end);
	return err;
}

errcode_t check_inode_done(void *context, uint32_t worker_number, struct scan_inode *seen)
{
	struct checker *checker = context;
	struct check_worker *worker = &checker->workers[worker_number];
	const struct owner *owner = &worker->owner;
	errcode_t err = 0;

	if (owner->type == TYPE_UNKNOWN)
		return 0; /* the list of bad blocks, or an empty boot loader */
	if (owner->type == TYPE_SYMLINK)
		err = check_symlink(checker, worker);
	else
		err = check_root_entries(checker, &worker->owner);
	if (!err && owner->type != TYPE_SYMLINK && !owner->flawed && !owner->deleted)
		err = check_size(checker, owner);
	if (owner->end && extent_tree_depth(seen->inode.raw) > EXTENT_DEPTH_MAX)
		REPORT(checker, MAPPING_DEPTH, .ino = seen->inode.ino,
		       .found = extent_tree_depth(seen->inode.raw), .expected = EXTENT_DEPTH_MAX);
	worker->fragmented += owner->fragmented;
	claim_translator(checker, worker);
	if (!err)
		err = check_inode_xattrs(checker, worker, &seen->inode);
	if (!err && !owner->flawed && inode_has_flag(seen->inode.raw, INODE_EA_INODE))
		err = check_ea_inode(checker, worker, &seen->inode);
	return err ? err : check_usage(checker, worker);
}
