/*
 * The short cut for the commonest inode. It accepts a regular file if all of this holds:
 *
 * - It has a link, a right checksum, no i_dtime, a possible i_extra_isize, and no flag with rules
 *   beyond those below.
 * - plain_xattrs.h accepts the attributes in its body. If it is encrypted, a context of a known
 *   version is among them. Its attribute block, if any, is within the volume and names no EA inode.
 * - Its size is below 2 GiB, which every format allows, and the fields of high bits are zero.
 * - Either its data is inline and system.data is there, or its extents all lie in i_block. None of
 *   those is empty, they rise without overlap, and they are within the volume. At most one block
 *   lies wholly past the size. With bigalloc, each is aligned and starts a cluster of its own.
 *   Or it has a block map that plain_maps.h accepts.
 * - i_blocks counts exactly the clusters of that mapping and of the attribute block.
 *
 * No rule in inode.c, blocks.c or xattrs.c objects to such a file. All that they would do is claim
 * its blocks and its inode, count it, charge its owners, note its policy and add it to the summary,
 * and that is done here. Blocks claimed twice, wrong link counts and wrong quota are found later,
 * from those records. So are the faults of the attribute block, which the scan reads once.
 */
#include "check/fast/plain_maps.h"
#include "check/fast/plain_xattrs.h"
#include "check/state.h"
#include "csum/inodes.h"
#include "disk/extent.h"

#define FLAGS_WITH_RULES \
	(FAST_RARE_FLAGS | INODE_EXTENTS | INODE_HUGE_FILE | INODE_VERITY | INODE_ENCRYPT)
#define STORAGE_FLAGS (INODE_EXTENTS | INODE_INLINE_DATA)

/*
 * An inode matches if its bits under `mask` are those of `value`. matches() passes over bytes 64 to
 * 95, which hold only extents, so a pattern cannot name those.
 */
struct pattern {
	struct disk_inode mask, value;
};

/* clang-format off */
#define COMMON_MASK                                                                     \
	.i_mode = LE16(MODE_TYPE), .i_size_lo = LE32(1U << 31), .i_dtime = LE32(~0U),   \
	.i_size_high = LE32(~0U), .i_faddr = LE32(~0U), .i_blocks_high = LE16(~0U)

static const struct pattern plain_file = {
	.mask = { COMMON_MASK,
		  .i_flags = LE32(FLAGS_WITH_RULES & ~(STORAGE_FLAGS | INODE_ENCRYPT)) },
	.value = { .i_mode = LE16(MODE_FILE) },
};

/*
 * One link, one extent and no attribute block, as most files have. i_block[0] is eh_magic and
 * eh_entries, and i_block[1] is eh_max and eh_depth.
 */
static const struct pattern simplest_file = {
	.mask = { COMMON_MASK, .i_links_count = LE16(~0U), .i_flags = LE32(FLAGS_WITH_RULES),
		  .i_block = { LE32(~0U), LE32(~0U) },
		  .i_file_acl_lo = LE32(~0U), .i_file_acl_high = LE16(~0U) },
	.value = { .i_mode = LE16(MODE_FILE), .i_links_count = LE16(1),
		   .i_flags = LE32(INODE_EXTENTS),
		   .i_block = { LE32(EXTENT_MAGIC | 1U << 16), LE32(EXTENT_ROOT_ENTRIES) } },
};
/* clang-format on */

/* An observer must see the inodes that it asks for, and the Hurd keeps a block in i_version. */
bool fast_files_apply(const struct volume *vol, const struct scan_visitor *observer)
{
	for (; observer; observer = observer->next)
		if (observer->inode || observer->run || observer->inode_done)
			return false;
	return fast_is_on(vol) && get32(vol->super.s_creator_os) != CREATOR_HURD;
}

/* What the loops need to know. As a local copy, no store can alias it. */
struct bounds {
	uint64_t blocks;
	uint32_t block_bits, cluster_bits, first_data_block, inode_size;
	uint32_t sum_mask; /* the bits of a checksum that are stored and count, as a rule */
};

ALWAYS_INLINE struct bounds bounds_of(const struct volume *vol, uint32_t cluster_bits)
{
	const struct geometry *geo = &vol->geo;
	uint32_t stored_bits = geo->inode_size > INODE_BASE_SIZE ? UINT32_MAX : UINT16_MAX;

	return (struct bounds){ geo->blocks,	 geo->block_bits,
				cluster_bits,	 geo->first_data_block,
				geo->inode_size, vol->csum.enabled ? stored_bits : 0 };
}

ALWAYS_INLINE bool matches(const struct pattern *pattern, const struct disk_inode *raw)
{
	const wide_words *found = (const void *)raw, *mask = (const void *)&pattern->mask;
	const wide_words *value = (const void *)&pattern->value;
	wide_words wrong = ((found[0] & mask[0]) ^ value[0]) | ((found[1] & mask[1]) ^ value[1]) |
			   ((found[3] & mask[3]) ^ value[3]);

	return !wide_any(&wrong);
}

/* Whatever the block size, it leaves the two blocks that may hold the superblock alone. */
ALWAYS_INLINE bool lies_within(const struct bounds *bounds, const struct run *run)
{
	return run->count && run->physical > SUPER_OFFSET / BLOCK_SIZE_MIN &&
	       run->physical + run->count <= bounds->blocks;
}

/* How many clusters an aligned run touches. */
ALWAYS_INLINE uint64_t clusters_of(const struct bounds *bounds, const struct run *run)
{
	uint64_t within = (UINT64_C(1) << bounds->cluster_bits) - 1;

	return ((run->logical & within) + run->count + within) >> bounds->cluster_bits;
}

/*
 * Claims the blocks if it accepts them. `sectors` is what i_blocks counts for them. `count` is
 * eh_entries; a constant 1 leaves no loop.
 */
ALWAYS_INLINE bool accept_extents(struct check_worker *worker, const struct bounds *bounds,
				  const struct disk_inode *raw, uint32_t sectors, uint32_t count)
{
	const struct disk_extent *extents = (const struct disk_extent *)raw->i_block + 1;
	const uint64_t within = (UINT64_C(1) << bounds->cluster_bits) - 1;
	uint64_t end = 0, clusters = 0, physical_end = 0;
	bool fragmented = false;

	if (count > EXTENT_ROOT_ENTRIES)
		return false;
	for (uint32_t i = 0; i < count; i++) {
		struct run run = extent_run(&extents[i]);

		if ((run.logical & ~within) < end || ((run.physical ^ run.logical) & within) ||
		    !lies_within(bounds, &run))
			return false;
		fragmented |= i && starts_fragment(physical_end, &run);
		end = (uint64_t)run.logical + run.count;
		physical_end = run.physical + run.count;
		clusters += clusters_of(bounds, &run);
	}
	if (end > (get32(raw->i_size_lo) >> bounds->block_bits) + 1 ||
	    clusters << bounds->cluster_bits << bounds->block_bits != (uint64_t)sectors
									      << SECTOR_BITS)
		return false;
	for (uint32_t i = 0; i < count; i++) {
		struct run run = extent_run(&extents[i]);

		claims_add(&worker->clusters,
			   (run.physical - bounds->first_data_block) >> bounds->cluster_bits,
			   clusters_of(bounds, &run));
	}
	worker->fragmented += fragmented;
	return true;
}

/*
 * `bare` asks for no attributes at all, which leaves hardly a branch. `model` is the last inode of
 * the batch whose attributes were accepted here, or NULL.
 */
ALWAYS_INLINE bool accept_simplest(struct check_worker *worker, const struct bounds *bounds,
				   struct disk_inode *raw, uint32_t sum, bool bare,
				   const struct disk_inode **model)
{
	uint32_t stored = get16(raw->i_checksum_lo);

	if (!matches(&simplest_file, raw))
		return false;
	if (bounds->inode_size > INODE_BASE_SIZE) {
		const le32 *xattr_magic = (const le32 *)(raw + 1);

		if (get16(raw->i_extra_isize) != INODE_EXTRA_SIZE ||
		    (bare ? get32(*xattr_magic)
			  : !fast_accept_like(raw, bounds->inode_size, model)))
			return false;
		stored |= (uint32_t)get16(raw->i_checksum_hi) << 16;
	}
	return !((stored ^ sum) & bounds->sum_mask) &&
	       accept_extents(worker, bounds, raw, get32(raw->i_blocks_lo), 1);
}

/* Returns a bit for each inode of the batch that it took, as the masks below have. */
ALWAYS_INLINE uint64_t accept_all_simplest(struct check_worker *worker, const struct bounds bounds,
					   const struct inode_batch batch, bool bare)
{
	const struct disk_inode *model = NULL;
	uint8_t *slot = batch.table;
	uint64_t left_over = 0;

	for (size_t i = 0; i < batch.count; i++, slot += bounds.inode_size)
		if (__builtin_expect(!accept_simplest(worker, &bounds, (void *)slot, batch.sums[i],
						      bare, &model),
				     false))
			left_over |= UINT64_C(1) << i;
	return UINT64_MAX >> (64 - batch.count) ^ left_over;
}

/* Takes the attribute block's share out of `sectors`. */
ALWAYS_INLINE bool accept_xattr_pointer(const struct volume *vol, const struct check_worker *worker,
					const struct disk_inode *raw, uint32_t *sectors)
{
	uint64_t block = inode_xattr_block(&vol->super, raw), share = attribute_sectors(vol, raw);

	if (block >> 32 != get16(raw->i_file_acl_high) || share > *sectors)
		return false;
	*sectors -= (uint32_t)share;
	return !block || (blocks_are_valid(&vol->geo, block, 1) && volume_has(vol, FEAT_EXT_ATTR) &&
			  !may_hold_values(vol, worker, block));
}

ALWAYS_INLINE bool context_is_known(const struct xattr *context)
{
	uint8_t version = context_version_of_size(context->size);

	return version && context->value[0] == version;
}

/* The last test of a file, since it claims the blocks if it accepts them. */
ALWAYS_INLINE bool accept_contents(const struct volume *vol, struct check_worker *worker,
				   const struct bounds *bounds, struct tree_ahead *ahead,
				   const struct disk_inode *raw, uint32_t sectors,
				   const struct vital_xattrs *vital)
{
	const struct disk_extent_header *root = (const void *)raw->i_block;
	uint32_t count = get16(root->eh_entries);

	switch (get32(raw->i_flags) & STORAGE_FLAGS) {
	case 0:
		return fast_accept_block_map(&vol->geo, worker, ahead, raw, sectors);
	case INODE_EXTENTS:
		return volume_has(vol, FEAT_EXTENT) && get16(root->eh_magic) == EXTENT_MAGIC &&
		       get16(root->eh_max) == EXTENT_ROOT_ENTRIES && !get16(root->eh_depth) &&
		       (count == 1 ? accept_extents(worker, bounds, raw, sectors, 1)
				   : accept_extents(worker, bounds, raw, sectors, count));
	case INODE_INLINE_DATA:
		return volume_has(vol, FEAT_INLINE_DATA) && vital->has_inline_data && !sectors;
	default:
		return false;
	}
}

/* All that the head of this file lists. The attributes that it finds are left in `vital`. */
ALWAYS_INLINE bool accept_file(const struct volume *vol, struct check_worker *worker,
			       const struct bounds *bounds, struct tree_ahead *ahead,
			       struct disk_inode *raw, uint32_t sum, struct vital_xattrs *vital)
{
	uint32_t sectors = get32(raw->i_blocks_lo), size = bounds->inode_size;

	return get16(raw->i_links_count) && matches(&plain_file, raw) &&
	       inode_extra_size_fits(inode_extra_size(raw, size), size) &&
	       (!bounds->sum_mask || inode_sum_matches(raw, size, sum)) &&
	       fast_accept_body(raw, size, vital) &&
	       (!inode_has_flag(raw, INODE_ENCRYPT) || context_is_known(&vital->context)) &&
	       (!(get32(raw->i_file_acl_lo) | get16(raw->i_file_acl_high)) ||
		accept_xattr_pointer(vol, worker, raw, &sectors)) &&
	       accept_contents(vol, worker, bounds, ahead, raw, sectors, vital);
}

/* Neighbours mostly have one owner, whose sum is passed on when the next one comes. */
ALWAYS_INLINE errcode_t charge_files(struct quota_usage *usage, const struct inode_batch *batch,
				     uint32_t inode_size, uint64_t taken, enum quota_type type)
{
	errcode_t err = 0;

	while (!err && taken) {
		const struct disk_inode *raw =
			batch_inode(batch, inode_size, (uint32_t)__builtin_ctzll(taken));
		uint32_t id = inode_quota_id(raw, inode_size, type);
		int64_t sectors = 0, files = 0;

		do {
			sectors += get32(raw->i_blocks_lo);
			files++;
			taken &= taken - 1;
			if (!taken)
				break;
			raw = batch_inode(batch, inode_size, (uint32_t)__builtin_ctzll(taken));
		} while (inode_quota_id(raw, inode_size, type) == id);
		err = quota_usage_add(usage, type,
				      &(struct quota_tally){ id, sectors << SECTOR_BITS, files });
	}
	return err;
}

ALWAYS_INLINE void charge_batch(struct checker *checker, struct check_worker *worker,
				const struct inode_batch *batch, uint64_t taken)
{
	const struct volume *vol = checker->vol;

#pragma GCC unroll 3
	for (enum quota_type type = 0; type < QUOTA_TYPES; type++)
		if (super_quota_inode(&vol->super, type))
			note_memory(checker, charge_files(&worker->usage, batch,
							  vol->geo.inode_size, taken, type));
}

/*
 * The first loop takes the simplest files, and the second looks again at what is left. Where one
 * inode has attributes its neighbours tend to, so one of the batch chooses the first loop.
 */
ALWAYS_INLINE uint64_t accept_batch(struct checker *checker, struct check_worker *worker,
				    struct inode_batch *batch)
{
	const struct volume *vol = checker->vol;
	const struct bounds bounds = bounds_of(vol, vol->geo.cluster_bits);
	struct disk_inode *last = batch_inode(batch, bounds.inode_size, batch->count - 1);
	bool bare = !bounds.cluster_bits && !xattrs_of_inode(last, bounds.inode_size).base;
	uint64_t taken = 0, packed = 0, encrypted = 0;

	if (volume_has(vol, FEAT_EXTENT))
		taken = bare ? accept_all_simplest(worker, bounds_of(vol, 0), *batch, true)
			     : accept_all_simplest(worker, bounds, *batch, false);
	for (uint64_t left = UINT64_MAX >> (64 - batch->count) ^ taken; left; left &= left - 1) {
		uint32_t i = (uint32_t)__builtin_ctzll(left), ino = batch->first_ino + i;
		struct disk_inode *raw = batch_inode(batch, bounds.inode_size, i);
		struct inode_summary known = { 0, get16(raw->i_links_count), TYPE_FILE,
					       SUMMARY_IN_USE };
		struct vital_xattrs vital = { 0 };

		if (!accept_file(vol, worker, &bounds, batch->ahead, raw, batch->sums[i], &vital))
			continue;
		taken |= UINT64_C(1) << i;
		if (get32(raw->i_file_acl_lo) | get16(raw->i_file_acl_high))
			batch->xattr_users |= UINT64_C(1) << i;
		if (inode_has_flag(raw, INODE_ENCRYPT)) {
			struct xattr context = vital.context;

			known.flags |= SUMMARY_ENCRYPTED;
			encrypted |= UINT64_C(1) << i;
			note_memory(checker, check_context(checker, ino, &context));
		}
		if (known.links == 1)
			continue;
		packed |= UINT64_C(1) << i;
		note_memory(checker, summary_add(&checker->result->summary, &worker->summary_writer,
						 ino, known));
	}
	if (!taken)
		return 0;
	note_memory(checker, summary_add_single_links(&checker->result->summary, batch->first_ino,
						      taken & ~packed, encrypted));
	claims_add_bits(&worker->inodes, batch->first_ino - 1, taken);
	worker->plain_files += (uint32_t)__builtin_popcountll(taken);
	if (volume_has(vol, FEAT_QUOTA))
		charge_batch(checker, worker, batch, taken);
	return taken;
}

WIDE_TARGET static uint64_t accept_batch_wide(struct checker *checker, struct check_worker *worker,
					      struct inode_batch *batch)
{
	return accept_batch(checker, worker, batch);
}

/* Reserved inodes and system files have rules of their own, whatever they look like. */
static bool has_special_inode(const struct volume *vol, const struct inode_batch *batch)
{
	const struct disk_super *super = &vol->super;
	const le32 numbers[] = { super->s_journal_inum, super->s_orphan_file_inum,
				 super->s_usr_quota_inum, super->s_grp_quota_inum,
				 super->s_prj_quota_inum };
	bool found = batch->first_ino < vol->geo.first_ino;

	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++)
		found |= get32(numbers[i]) - batch->first_ino < batch->count;
	return found;
}

uint64_t fast_accept_files(void *context, uint32_t worker, struct inode_batch *batch)
{
	struct checker *checker = context;

	if (has_special_inode(checker->vol, batch))
		return 0;
	return fast_is_wide(checker->vol)
		       ? accept_batch_wide(checker, &checker->workers[worker], batch)
		       : accept_batch(checker, &checker->workers[worker], batch);
}
