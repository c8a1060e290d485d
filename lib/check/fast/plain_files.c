/*
 * The short cut for the commonest inode. It accepts a regular file if all of this holds:
 *
 * - It has a link, a right checksum, no i_dtime, and none of the flags that have rules.
 * - It has no extended attribute, in a block or in the inode, and the usual i_extra_isize.
 * - Its extents all lie in i_block. None is empty, they rise without overlap, and they are within
 *   the volume.
 * - Its size is below 2 GiB, which every format allows, and at most one block lies wholly past it.
 * - i_blocks counts exactly the blocks of those extents, and the fields of high bits are zero.
 *
 * No rule in inode.c, blocks.c or xattrs.c objects to such a file. All that they would do is claim
 * its blocks and its inode, count it, and add it to the summary, and that is done here. Blocks
 * claimed twice and wrong link counts are found later, from those records.
 */
#include "check/state.h"
#include "disk/extent.h"

#define FLAGS_WITH_RULES \
	(FAST_RARE_FLAGS | INODE_EXTENTS | INODE_HUGE_FILE | INODE_VERITY | INODE_ENCRYPT)

/*
 * An inode matches if its bits under `mask` are those of `value`. matches() passes over bytes 64 to
 * 95, which hold only extents, so a pattern cannot name those.
 */
struct pattern {
	struct disk_inode mask, value;
};

/* i_block[0] is eh_magic and eh_entries, and i_block[1] is eh_max and eh_depth. */
/* clang-format off */
#define PATTERN(count_mask)                                                                  \
	{                                                                                    \
		.mask = { .i_mode = LE16(MODE_TYPE), .i_size_lo = LE32(1U << 31),            \
			  .i_dtime = LE32(~0U), .i_links_count = LE16(count_mask),           \
			  .i_flags = LE32(FLAGS_WITH_RULES),                                 \
			  .i_block = { LE32(0xFFFFU | (count_mask) << 16), LE32(~0U) },      \
			  .i_file_acl_lo = LE32(~0U), .i_size_high = LE32(~0U),              \
			  .i_faddr = LE32(~0U), .i_blocks_high = LE16(~0U),                  \
			  .i_file_acl_high = LE16(~0U) },                                    \
		.value = { .i_mode = LE16(MODE_FILE), .i_links_count = LE16(1 & (count_mask)), \
			   .i_flags = LE32(INODE_EXTENTS),                                   \
			   .i_block = { LE32(EXTENT_MAGIC | (1 & (count_mask)) << 16),       \
					LE32(EXTENT_ROOT_ENTRIES) } },                       \
	}
/* clang-format on */

/* The second also asks for exactly one link and one extent, as most files have. */
static const struct pattern plain_file = PATTERN(0U), simplest_file = PATTERN(0xFFFFU);

/*
 * An observer must see the inodes that it asks for. With bigalloc, claims and i_blocks count
 * clusters; with quota, each file is charged to its owner; and the Hurd keeps a block in i_version.
 */
bool fast_files_apply(const struct volume *vol, const struct scan_visitor *observer)
{
	for (; observer; observer = observer->next)
		if (observer->inode || observer->run || observer->inode_done)
			return false;
	return fast_is_on(vol) && volume_has(vol, FEAT_EXTENT) && !vol->geo.cluster_bits &&
	       !volume_has(vol, FEAT_QUOTA) && get32(vol->super.s_creator_os) != CREATOR_HURD;
}

/* What the loop needs to know. As a local copy, no store can alias it. */
struct bounds {
	uint64_t blocks;
	uint32_t block_bits, first_data_block, inode_size;
	uint32_t sum_mask; /* the bits of a checksum that are stored and count */
};

ALWAYS_INLINE bool matches(const struct pattern *pattern, const struct bounds *bounds,
			   const struct disk_inode *raw, uint32_t sum)
{
	const wide_words *found = (const void *)raw, *mask = (const void *)&pattern->mask;
	const wide_words *value = (const void *)&pattern->value;
	wide_words wrong = ((found[0] & mask[0]) ^ value[0]) | ((found[1] & mask[1]) ^ value[1]) |
			   ((found[3] & mask[3]) ^ value[3]);
	uint32_t stored = get16(raw->i_checksum_lo);

	if (wide_any(&wrong))
		return false;
	if (bounds->inode_size > INODE_BASE_SIZE) {
		const le32 *xattr_magic = (const le32 *)(raw + 1);

		if (get16(raw->i_extra_isize) != INODE_EXTRA_SIZE || get32(*xattr_magic))
			return false;
		stored |= (uint32_t)get16(raw->i_checksum_hi) << 16;
	}
	return !((stored ^ sum) & bounds->sum_mask);
}

/* Whatever the block size, it leaves the two blocks that may hold the superblock alone. */
ALWAYS_INLINE bool lies_within(const struct bounds *bounds, const struct run *run)
{
	return run->count && run->physical > SUPER_OFFSET / BLOCK_SIZE_MIN &&
	       run->physical + run->count <= bounds->blocks;
}

/* Claims the blocks if it accepts them. `count` is eh_entries; a constant 1 leaves no loop. */
ALWAYS_INLINE bool accept_extents(struct check_worker *worker, const struct bounds *bounds,
				  const struct disk_inode *raw, uint32_t count)
{
	const struct disk_extent *extents = (const struct disk_extent *)raw->i_block + 1;
	uint64_t end = 0, blocks = 0, physical_end = 0;
	bool fragmented = false;

	if (count > EXTENT_ROOT_ENTRIES)
		return false;
	for (uint32_t i = 0; i < count; i++) {
		struct run run = extent_run(&extents[i]);

		if (run.logical < end || !lies_within(bounds, &run))
			return false;
		fragmented |= i && starts_fragment(physical_end, &run);
		end = (uint64_t)run.logical + run.count;
		physical_end = run.physical + run.count;
		blocks += run.count;
	}
	if (end > (get32(raw->i_size_lo) >> bounds->block_bits) + 1 ||
	    blocks << bounds->block_bits != (uint64_t)get32(raw->i_blocks_lo) << SECTOR_BITS)
		return false;
	for (uint32_t i = 0; i < count; i++) {
		struct run run = extent_run(&extents[i]);

		claims_add(&worker->clusters, run.physical - bounds->first_data_block, run.count);
	}
	worker->fragmented += fragmented;
	return true;
}

/*
 * The first loop takes the simplest files with hardly a branch, and the second looks again at what
 * is left. Each mask has a bit for each inode of the batch.
 */
ALWAYS_INLINE uint64_t accept_batch(struct checker *checker, struct check_worker *worker,
				    const struct inode_batch batch)
{
	const struct geometry *geo = &checker->vol->geo;
	uint32_t stored_bits = geo->inode_size > INODE_BASE_SIZE ? UINT32_MAX : UINT16_MAX;
	const struct bounds bounds = { geo->blocks, geo->block_bits, geo->first_data_block,
				       geo->inode_size,
				       checker->vol->csum.enabled ? stored_bits : 0 };
	const uint8_t *slot = batch.table;
	uint64_t left_over = 0, linked = 0, taken;

	for (size_t i = 0; i < batch.count; i++, slot += bounds.inode_size)
		if (__builtin_expect(
			    !matches(&simplest_file, &bounds, (const void *)slot, batch.sums[i]) ||
				    !accept_extents(worker, &bounds, (const void *)slot, 1),
			    false))
			left_over |= UINT64_C(1) << i;
	taken = UINT64_MAX >> (64 - batch.count) ^ left_over;
	for (; left_over; left_over &= left_over - 1) {
		uint32_t i = (uint32_t)__builtin_ctzll(left_over);
		const struct disk_inode *raw =
			(const void *)(batch.table + (size_t)i * bounds.inode_size);
		const struct disk_extent_header *root = (const void *)raw->i_block;
		struct inode_summary known = { 0, get16(raw->i_links_count), TYPE_FILE,
					       SUMMARY_IN_USE };

		if (!known.links || !matches(&plain_file, &bounds, raw, batch.sums[i]) ||
		    !accept_extents(worker, &bounds, raw, get16(root->eh_entries)))
			continue;
		taken |= UINT64_C(1) << i;
		linked |= (uint64_t)(known.links > 1) << i;
		if (known.links > 1)
			note_memory(checker,
				    summary_add(&checker->result->summary, &worker->summary_writer,
						batch.first_ino + i, known));
	}
	note_memory(checker, summary_add_single_links(&checker->result->summary, batch.first_ino,
						      taken & ~linked));
	if (taken)
		claims_add_bits(&worker->inodes, batch.first_ino - 1, taken);
	worker->plain_files += (uint32_t)__builtin_popcountll(taken);
	return taken;
}

WIDE_TARGET static uint64_t accept_batch_wide(struct checker *checker, struct check_worker *worker,
					      const struct inode_batch *batch)
{
	return accept_batch(checker, worker, *batch);
}

uint64_t fast_accept_files(void *context, uint32_t worker, struct inode_batch *batch)
{
	struct checker *checker = context;
	const struct volume *vol = checker->vol;

	/* Reserved inodes and the orphan file have rules of their own, whatever they look like. */
	if (batch->first_ino < vol->geo.first_ino ||
	    get32(vol->super.s_orphan_file_inum) - batch->first_ino < batch->count)
		return 0;
	return fast_is_wide(vol) ? accept_batch_wide(checker, &checker->workers[worker], batch)
				 : accept_batch(checker, &checker->workers[worker], *batch);
}
