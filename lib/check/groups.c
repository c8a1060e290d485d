/* The descriptors. Nothing else can be checked while one of them misplaces a table. */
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
		(void)report_checksum(checker, &object, PROBLEM_DESC_CHECKSUM);
}

static void check_laziness(struct checker *checker, uint32_t group, const struct group *fields)
{
	const struct geometry *geo = &checker->vol->geo;
	uint32_t forbidden = GROUP_BLOCK_UNINIT | GROUP_INODE_UNINIT;
	uint32_t unused_max = MIN(fields->free_inodes, geo->inodes_per_group);
	bool lazy = volume_has_lazy_groups(checker->vol);

	if (lazy && group)
		forbidden = group == geo->groups - 1 ? GROUP_BLOCK_UNINIT : 0;
	if ((fields->flags & forbidden) || (!lazy && fields->itable_unused))
		REPORT(checker, DESC_FLAGS, .group = group, .found = fields->flags,
		       .expected = fields->flags & ~forbidden);
	else if (fields->itable_unused > unused_max)
		REPORT(checker, DESC_UNUSED_COUNT, .group = group, .found = fields->itable_unused,
		       .expected = unused_max);
}

/* `taken` is by block, not cluster: tables may share a cluster. */
static errcode_t place(struct checker *checker, struct bitset *taken, uint32_t group,
		       uint64_t block, uint32_t count)
{
	const struct geometry *geo = &checker->vol->geo;
	uint64_t first = group_first_block(geo, group);
	bool in_group = block >= first && block - first + count <= group_blocks(geo, group);

	if (blocks_are_valid(geo, block, count) &&
	    (in_group || volume_has(checker->vol, FEAT_FLEX_BG)) &&
	    bitset_find(taken, block, block + count, true) == block + count)
		return bitset_set(taken, block, count);
	REPORT(checker, DESC_PLACEMENT, .group = group, .block = block);
	return 0;
}

static errcode_t check_group(struct checker *checker, struct bitset *taken, uint32_t group)
{
	struct group fields = group_get(checker->vol, group);
	errcode_t err =
		place(checker, taken, group, fields.inode_table, checker->vol->geo.table_blocks);

	if (!err)
		err = place(checker, taken, group, fields.block_bitmap, 1);
	if (!err)
		err = place(checker, taken, group, fields.inode_bitmap, 1);
	check_desc_checksum(checker, group);
	check_laziness(checker, group, &fields);
	return err;
}

errcode_t check_groups(struct checker *checker)
{
	const struct geometry *geo = &checker->vol->geo;
	struct bitset taken;
	errcode_t err = bitset_init(&taken, geo->blocks);

	for (uint32_t group = 0; !err && group < geo->groups; group++) {
		uint32_t blocks = group_head(geo, group).blocks;

		/* Reserved blocks that no resize inode owns are a finding of their own. */
		if (!volume_has(checker->vol, FEAT_RESIZE_INODE))
			blocks -= group_head(geo, group).reserved_count;
		err = bitset_set(&taken, group_first_block(geo, group),
				 MIN(blocks, group_blocks(geo, group)));
	}
	for (uint32_t group = 0; !err && group < geo->groups; group++)
		err = check_group(checker, &taken, group);
	bitset_release(&taken);
	checker->result->complete = !err && !checker->result->counts[PROBLEM_DESC_PLACEMENT];
	return err;
}
