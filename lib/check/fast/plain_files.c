/*
 * A short cut for the commonest inode: a sound regular file whose extents all fit in i_block and
 * which has no attribute. It only ever accepts. Whatever it is not sure of goes the long way, where
 * the rules and their findings are.
 */
#include "base/wide.h"
#include "check/state.h"
#include "disk/extent.h"

#define TELLING_FLAGS (RARE_FLAGS | INODE_EXTENTS | INODE_HUGE_FILE | INODE_VERITY | INODE_ENCRYPT)

static void expect16(struct inode_pattern *pattern, size_t offset, uint16_t mask, uint16_t value)
{
	put16((le16 *)(pattern->mask + offset), mask);
	put16((le16 *)(pattern->value + offset), value);
}

static void expect32(struct inode_pattern *pattern, size_t offset, uint32_t mask, uint32_t value)
{
	put32((le32 *)(pattern->mask + offset), mask);
	put32((le32 *)(pattern->value + offset), value);
}

#define FIELD(name) offsetof(struct disk_inode, name)
#define ROOT_FIELD(name) (FIELD(i_block) + offsetof(struct disk_extent_header, name))

/* No field between the first extent and i_generation may be named: matches() skips those. */
static void describe_files(struct inode_pattern *any, struct inode_pattern *simplest)
{
	expect16(any, FIELD(i_mode), MODE_TYPE, MODE_FILE);
	expect32(any, FIELD(i_size_lo), UINT32_C(1) << 31, 0);
	expect32(any, FIELD(i_dtime), UINT32_MAX, 0);
	expect32(any, FIELD(i_flags), TELLING_FLAGS, INODE_EXTENTS);
	expect16(any, ROOT_FIELD(eh_magic), UINT16_MAX, EXTENT_MAGIC);
	expect16(any, ROOT_FIELD(eh_max), UINT16_MAX, EXTENT_ROOT_ENTRIES);
	expect16(any, ROOT_FIELD(eh_depth), UINT16_MAX, 0);
	expect32(any, FIELD(i_file_acl_lo), UINT32_MAX, 0);
	expect32(any, FIELD(i_size_high), UINT32_MAX, 0);
	expect32(any, FIELD(i_faddr), UINT32_MAX, 0);
	expect16(any, FIELD(i_blocks_high), UINT16_MAX, 0);
	expect16(any, FIELD(i_file_acl_high), UINT16_MAX, 0);
	*simplest = *any;
	expect16(simplest, FIELD(i_links_count), UINT16_MAX, 1);
	expect16(simplest, ROOT_FIELD(eh_entries), UINT16_MAX, 1);
}

bool plain_files_prepare(struct checker *checker, const struct scan_visitor *observer)
{
	const struct volume *vol = checker->vol;

	for (; observer; observer = observer->next)
		if (observer->inode || observer->run || observer->inode_done)
			return false;
	describe_files(&checker->plain_file, &checker->simplest_file);
	return volume_has(vol, FEAT_EXTENT) && !vol->geo.cluster_bits &&
	       !volume_has(vol, FEAT_QUOTA) && get32(vol->super.s_creator_os) != CREATOR_HURD;
}

/* What the loop needs to know. As a local copy, no store can alias it. */
struct bounds {
	uint64_t blocks;
	uint32_t block_bits, first_data_block, inode_size;
	uint32_t sum_mask; /* the bits of a checksum that are stored and count */
};

ALWAYS_INLINE bool matches(const struct inode_pattern *pattern, const struct bounds *bounds,
			   const struct disk_inode *raw, uint32_t sum)
{
	const wide_words *found = (const void *)raw, *mask = (const void *)pattern->mask;
	const wide_words *value = (const void *)pattern->value;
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

ALWAYS_INLINE bool sizes_agree(const struct bounds *bounds, const struct disk_inode *raw,
			       uint64_t end, uint64_t blocks)
{
	return end <= (get32(raw->i_size_lo) >> bounds->block_bits) + 1 &&
	       blocks << bounds->block_bits == (uint64_t)get32(raw->i_blocks_lo) << SECTOR_BITS;
}

/* This and the next claim the blocks of a file that they accept. */
ALWAYS_INLINE bool accept_extents(struct check_worker *worker, const struct bounds *bounds,
				  const struct disk_inode *raw)
{
	const struct disk_extent_header *root = (const void *)raw->i_block;
	const struct disk_extent *extents = (const void *)(root + 1);
	uint32_t count = get16(root->eh_entries);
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
	if (!sizes_agree(bounds, raw, end, blocks))
		return false;
	for (uint32_t i = 0; i < count; i++) {
		struct run run = extent_run(&extents[i]);

		claims_add(&worker->clusters, run.physical - bounds->first_data_block, run.count);
	}
	worker->fragmented += fragmented;
	return true;
}

ALWAYS_INLINE bool accept_one_extent(struct check_worker *worker, const struct bounds *bounds,
				     const struct disk_inode *raw)
{
	struct run run = extent_run((const struct disk_extent *)raw->i_block + 1);

	if (!lies_within(bounds, &run) ||
	    !sizes_agree(bounds, raw, (uint64_t)run.logical + run.count, run.count))
		return false;
	claims_add(&worker->clusters, run.physical - bounds->first_data_block, run.count);
	return true;
}

/* The masks have a bit for each inode of the batch. */
struct skimming {
	struct checker *checker;
	struct check_worker *worker;
	const struct inode_batch *batch;
	uint64_t single_links, linked;
};

ALWAYS_INLINE void skim(struct skimming *skimming)
{
	const struct volume *vol = skimming->checker->vol;
	const struct geometry *geo = &vol->geo;
	const struct inode_batch batch = *skimming->batch;
	uint32_t stored_bits = geo->inode_size > INODE_BASE_SIZE ? UINT32_MAX : UINT16_MAX;
	const struct bounds bounds = { geo->blocks, geo->block_bits, geo->first_data_block,
				       geo->inode_size, vol->csum.enabled ? stored_bits : 0 };
	const struct inode_pattern simplest = skimming->checker->simplest_file;
	struct check_worker *worker = skimming->worker;
	const uint8_t *slot = batch.table;
	uint64_t left_over = 0, single_links = UINT64_MAX >> (64 - batch.count);

	for (size_t i = 0; i < batch.count; i++, slot += bounds.inode_size)
		if (__builtin_expect(
			    !matches(&simplest, &bounds, (const void *)slot, batch.sums[i]) ||
				    !accept_one_extent(worker, &bounds, (const void *)slot),
			    false))
			left_over |= UINT64_C(1) << i;
	single_links ^= left_over;
	for (; left_over; left_over &= left_over - 1) {
		size_t i = (size_t)__builtin_ctzll(left_over);
		const struct disk_inode *raw = (const void *)(batch.table + i * bounds.inode_size);

		if (get16(raw->i_links_count) &&
		    matches(&skimming->checker->plain_file, &bounds, raw, batch.sums[i]) &&
		    accept_extents(worker, &bounds, raw))
			*(get16(raw->i_links_count) == 1 ? &skimming->single_links
							 : &skimming->linked) |= UINT64_C(1) << i;
	}
	skimming->single_links |= single_links;
}

WIDE_TARGET static void skim_wide(struct skimming *skimming)
{
	skim(skimming);
}

/* Inodes that are reserved or have a role go the long way, whatever they look like. */
static bool holds_special(const struct volume *vol, const struct inode_batch *batch)
{
	return batch->first_ino < vol->geo.first_ino ||
	       get32(vol->super.s_orphan_file_inum) - batch->first_ino < batch->count ||
	       get32(vol->super.s_prj_quota_inum) - batch->first_ino < batch->count;
}

static void record_files(const struct skimming *skimming)
{
	struct checker *checker = skimming->checker;
	struct check_worker *worker = skimming->worker;
	const struct inode_batch *batch = skimming->batch;
	struct summary *summary = &checker->result->summary;
	uint64_t taken = skimming->single_links | skimming->linked;

	note_memory(checker,
		    summary_add_single_links(summary, batch->first_ino, skimming->single_links));
	for (uint64_t left = skimming->linked; left; left &= left - 1) {
		uint32_t i = (uint32_t)__builtin_ctzll(left);
		const struct disk_inode *raw =
			(const void *)(batch->table + (size_t)i * checker->vol->geo.inode_size);
		struct inode_summary known = { 0, get16(raw->i_links_count), TYPE_FILE,
					       SUMMARY_IN_USE };

		note_memory(checker, summary_add(summary, &worker->summary_writer,
						 batch->first_ino + i, known));
	}
	if (taken)
		claims_add_bits(&worker->inodes, batch->first_ino - 1, taken);
	worker->plain_files += (uint32_t)__builtin_popcountll(taken);
}

uint64_t plain_files_accept(void *context, uint32_t worker, struct inode_batch *batch)
{
	struct checker *checker = context;
	struct skimming skimming = { checker, &checker->workers[worker], batch, 0, 0 };

	if (holds_special(checker->vol, batch))
		return 0;
	if (wide_is_supported())
		skim_wide(&skimming);
	else
		skim(&skimming);
	record_files(&skimming);
	return skimming.single_links | skimming.linked;
}
