/* Allocates every block of the tree, in the order of the inodes and without gaps. */
#include "format/format.h"

struct allocator {
	struct format_plan *plan;
	uint64_t goal;
	struct mapping mapping; /* of the file in hand */
	run_vec placed;
};

static errcode_t place_contents(struct allocator *allocator, struct format_item *item)
{
	struct format_plan *plan = allocator->plan;
	struct mapping *mapping = &allocator->mapping;
	errcode_t err = 0;

	mapping->runs.count = 0;
	for (size_t i = 0; !err && i < item->run_count; i++) {
		struct run wanted = plan->runs.at[item->first_run + i];

		while (!err && wanted.count) {
			struct run part = wanted;

			err = space_allocate(&plan->space, allocator->goal, wanted.count, &part);
			if (!err)
				err = runs_add(&mapping->runs, &part);
			allocator->goal = part.physical + part.count;
			wanted.logical += part.count;
			wanted.count -= part.count;
		}
	}
	if (!err)
		err = space_allocate_tree(&plan->space, allocator->goal,
					  volume_has(&plan->vol, FEAT_EXTENT), mapping);
	if (err)
		return err;
	item->first_run = allocator->placed.count;
	item->run_count = (uint32_t)mapping->runs.count;
	item->first_tree_block = plan->tree_blocks.count;
	item->clusters += mapping->tree_blocks.count;
	err = vec_append(&allocator->placed, mapping->runs.at, mapping->runs.count);
	return err ? err
		   : vec_append(&plan->tree_blocks, mapping->tree_blocks.at,
				mapping->tree_blocks.count);
}

errcode_t format_allocate(struct format_plan *plan)
{
	struct allocator allocator = { .plan = plan };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < plan->items.count; i++)
		if (plan->items.at[i].run_count)
			err = place_contents(&allocator, &plan->items.at[i]);
	/* Attribute blocks come last, because they are written with the inodes. */
	for (size_t i = 0; !err && i < plan->items.count; i++) {
		if (!plan->items.at[i].needs_attribute_block)
			continue;
		err = space_allocate_block(&plan->space, allocator.goal, &allocator.goal);
		plan->items.at[i].attribute_block = allocator.goal;
	}
	vec_release(&plan->runs);
	plan->runs = allocator.placed;
	mapping_release(&allocator.mapping);
	return err;
}
