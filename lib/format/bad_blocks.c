/* Bad blocks in a new file system: nothing is put on one, unless it is a backup. */
#include <inttypes.h>

#include "format/format.h"

/* With meta_bg, primary descriptors lie all over the disk. */
static bool must_be_sound(const struct geometry *geo, uint64_t block)
{
	uint32_t group = group_of_block(geo, block);
	struct group_head head = group_head(geo, group);

	if (!group)
		return cluster_of_block(geo, block) <=
		       cluster_of_block(geo, group_first_block(geo, 0) + head.blocks - 1);
	return head.desc_count && block == desc_block_location(geo, head.desc_index, 0);
}

errcode_t format_avoid_bad_blocks(struct format_plan *plan)
{
	const struct geometry *geo = &plan->vol.geo;
	const u64_vec *blocks = &plan->request.bad_blocks;
	errcode_t err = 0;

	for (size_t i = 0; !err && i < blocks->count; i++) {
		uint64_t block = blocks->at[i];

		if (block >= geo->blocks)
			continue;
		if (block < geo->first_data_block || must_be_sound(geo, block))
			return fail(
				E2C_REFUSED,
				_("Block %" PRIu64
				  " is bad, and the superblock or the descriptors must lie there."),
				block);
		if (!bad_blocks_can_list(geo, block))
			return fail(E2C_REFUSED,
				    _("Block %" PRIu64
				      " is bad, and no list can hold a number that large."),
				    block);
		err = space_take(&plan->space, block, 1);
	}
	return err;
}
