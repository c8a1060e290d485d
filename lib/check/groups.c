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
		check_report_checksum(checker, &object, PROBLEM_DESC_CHECKSUM);
}

/*
 * `taken` holds blocks; not clusters, which tables may share. Each part has a set of its own, in
 * which neighbours come in order and so cost no memory. Superblocks and descriptors are in the
 * block bitmaps' set.
 */
static errcode_t check_group(struct checker *checker, struct bitset taken[PART_COUNT],
			     uint32_t group)
{
	const struct volume *vol = checker->vol;
	struct group fields = group_get(vol, group);
	fault_set faults = verify_group_fields(vol, group, &fields);
	errcode_t err = 0;

	for (enum group_part part = 0; !err && part < PART_COUNT; part++) {
		uint64_t block = *group_location(&fields, part);
		uint32_t count = group_part_blocks(&vol->geo, part);
		bool fits = !verify_location(vol, group, block, count);

		for (size_t i = 0; fits && i < PART_COUNT; i++)
			fits = bitset_find(&taken[i], block, block + count, true) == block + count;
		if (fits)
			err = bitset_set(&taken[part], block, count);
		else
			REPORT(checker, DESC_PLACEMENT, .group = group, .block = block);
	}
	check_desc_checksum(checker, group);
	if (faults & FAULT_GROUP_FLAGS)
		REPORT(checker, DESC_FLAGS, .group = group, .found = fields.flags,
		       .expected = fields.flags & ~verify_forbidden_flags(vol, group));
	else if (faults & FAULT_UNUSED_COUNT)
		REPORT(checker, DESC_UNUSED_COUNT, .group = group, .found = fields.itable_unused,
		       .expected = MIN(fields.free_inodes, vol->geo.inodes_per_group));
	return err;
}

errcode_t check_groups(struct checker *checker)
{
	const struct geometry *geo = &checker->vol->geo;
	struct bitset taken[PART_COUNT] = { { { 0 } } };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < PART_COUNT; i++)
		err = bitset_init(&taken[i], geo->blocks);

	for (uint32_t group = 0; !err && group < geo->groups; group++) {
		uint32_t blocks = group_head(geo, group).blocks;

		/* Reserved blocks that no resize inode owns are a finding of their own. */
		if (!volume_has(checker->vol, FEAT_RESIZE_INODE))
			blocks -= group_head(geo, group).reserved_count;
		err = bitset_set(&taken[PART_BLOCK_BITMAP], group_first_block(geo, group),
				 MIN(blocks, group_blocks(geo, group)));
	}
	for (uint32_t group = 0; !err && group < geo->groups; group++)
		err = check_group(checker, taken, group);
	for (size_t i = 0; i < PART_COUNT; i++)
		bitset_release(&taken[i]);
	checker->result->complete = !err && !checker->result->counts[PROBLEM_DESC_PLACEMENT];
	return err;
}
