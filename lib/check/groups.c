/* The descriptors. Nothing else can be checked while one of them puts a table where it cannot be.
 */
#include "check/state.h"

static void check_desc_checksum(struct checker *checker, uint32_t group)
{
	const struct volume *vol = checker->vol;
	struct object object = desc_object(vol, group);
	struct csum_context other = vol->csum;

	if (!csum_failed(csum_verify(&vol->csum, &object)))
		return;
	other.enabled = vol->csum.desc_crc16;
	other.desc_crc16 = vol->csum.enabled;
	/* Disabling drops the flag of a stored seed before the descriptors change, and its value
	 * after. */
	if (csum_failed(csum_verify(&other, &object)))
		other.seed = get32(vol->super.s_checksum_seed);
	if (csum_verify(&other, &object).verdict == CSUM_GOOD)
		REPORT(checker, DESC_OTHER_CHECKSUM, .group = group);
	else
		(void)check_report_checksum(checker, &object, PROBLEM_DESC_CHECKSUM);
}

static void check_laziness(struct checker *checker, uint32_t group, const struct group *fields)
{
	const struct volume *vol = checker->vol;
	fault_set faults = verify_group_fields(vol, group, fields);

	if (faults & FAULT_GROUP_FLAGS)
		REPORT(checker, DESC_FLAGS, .group = group, .found = fields->flags,
		       .expected = fields->flags & ~verify_forbidden_flags(vol, group));
	else if (faults & FAULT_UNUSED_COUNT)
		REPORT(checker, DESC_UNUSED_COUNT, .group = group, .found = fields->itable_unused,
		       .expected = MIN(fields->free_inodes, vol->geo.inodes_per_group));
}

/*
 * The blocks that are taken; not the clusters, which tables may share. Each kind has a set of its
 * own, in which neighbours come in order and so cost no memory.
 */
enum taker {
	TAKER_TABLE,
	TAKER_BLOCK_BITMAP, /* and the superblocks and descriptors */
	TAKER_INODE_BITMAP,
	TAKERS
};

static bool is_free(const struct bitset taken[TAKERS], uint64_t block, uint32_t count)
{
	for (size_t i = 0; i < TAKERS; i++)
		if (bitset_find(&taken[i], block, block + count, true) != block + count)
			return false;
	return true;
}

static errcode_t take_location(struct checker *checker, struct bitset taken[TAKERS],
			       enum taker taker, uint32_t group, uint64_t block)
{
	uint32_t count = taker == TAKER_TABLE ? checker->vol->geo.table_blocks : 1;

	if (!verify_location(checker->vol, group, block, count) && is_free(taken, block, count))
		return bitset_set(&taken[taker], block, count);
	REPORT(checker, DESC_PLACEMENT, .group = group, .block = block);
	return 0;
}

static errcode_t check_group(struct checker *checker, struct bitset taken[TAKERS], uint32_t group)
{
	struct group fields = group_get(checker->vol, group);
	errcode_t err = take_location(checker, taken, TAKER_TABLE, group, fields.inode_table);

	if (!err)
		err = take_location(checker, taken, TAKER_BLOCK_BITMAP, group, fields.block_bitmap);
	if (!err)
		err = take_location(checker, taken, TAKER_INODE_BITMAP, group, fields.inode_bitmap);
	check_desc_checksum(checker, group);
	check_laziness(checker, group, &fields);
	return err;
}

errcode_t check_groups(struct checker *checker)
{
	const struct geometry *geo = &checker->vol->geo;
	struct bitset taken[TAKERS] = { { { 0 } } };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < TAKERS; i++)
		err = bitset_init(&taken[i], geo->blocks);

	for (uint32_t group = 0; !err && group < geo->groups; group++) {
		uint32_t blocks = group_head(geo, group).blocks;

		/* Reserved blocks that no resize inode owns are a finding of their own. */
		if (!volume_has(checker->vol, FEAT_RESIZE_INODE))
			blocks -= group_head(geo, group).reserved_count;
		err = bitset_set(&taken[TAKER_BLOCK_BITMAP], group_first_block(geo, group),
				 MIN(blocks, group_blocks(geo, group)));
	}
	for (uint32_t group = 0; !err && group < geo->groups; group++)
		err = check_group(checker, taken, group);
	for (size_t i = 0; i < TAKERS; i++)
		bitset_release(&taken[i]);
	checker->result->complete = !err && !checker->result->counts[PROBLEM_DESC_PLACEMENT];
	return err;
}
