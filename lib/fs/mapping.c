/* Walking extent trees and block maps. No tree block is read twice, so any walk ends. */
#include "fs/mapping.h"

#include <inttypes.h>

#include "base/map.h"
#include "fs/verify.h"

struct walk {
	const struct volume *vol;
	const struct inode *inode;
	const struct mapping_visitor *visitor;
	void *context;
	uint64_t next_logical;
	struct run pending; /* block maps: the run being gathered */
	struct map seen;
};

/* An extent node, and what its parent says of it. */
struct node {
	const uint8_t *data;
	uint64_t block; /* 0 for the root */
	uint64_t key, end;
};

static errcode_t flaw(const struct walk *walk, enum mapping_flaw kind, uint64_t block,
		      uint64_t logical)
{
	if (walk->visitor->flaw)
		return walk->visitor->flaw(walk->context, kind, block, (uint32_t)logical);
	return fail(E2C_CORRUPT,
		    _("the mapping of inode %" PRIu32 " is damaged at logical block %" PRIu64),
		    walk->inode->ino, logical);
}

static errcode_t deliver(struct walk *walk, const struct run *run)
{
	fault_set faults = verify_run(&walk->vol->geo, run, walk->next_logical);

	if (faults & FAULT_EMPTY_RUN)
		return flaw(walk, FLAW_EMPTY_RUN, run->physical, run->logical);
	if (faults & FAULT_RUN_OUTSIDE)
		return flaw(walk, FLAW_OUTSIDE, run->physical, run->logical);
	if (faults & FAULT_OVERLAP) {
		errcode_t err =
			walk->visitor->stray_run ? walk->visitor->stray_run(walk->context, run) : 0;

		return err ? err : flaw(walk, FLAW_ORDER, run->physical, run->logical);
	}
	walk->next_logical = (uint64_t)run->logical + run->count;
	return walk->visitor->run ? walk->visitor->run(walk->context, run) : 0;
}

/* Reads a tree block and shows it to the visitor. `data` stays NULL if it is to be skipped. */
static errcode_t enter(struct walk *walk, uint64_t block, uint64_t logical, uint32_t depth,
		       uint8_t **data)
{
	struct tree_block node = { .block = block,
				   .depth = depth,
				   .extents = inode_has_flag(walk->inode->raw, INODE_EXTENTS) };
	uint8_t *buffer;
	errcode_t err;

	*data = NULL;
	if (!blocks_are_valid(&walk->vol->geo, block, 1))
		return flaw(walk, FLAW_OUTSIDE, block, logical);
	if (map_find(&walk->seen, block))
		return flaw(walk, FLAW_LOOP, block, logical);
	buffer = malloc(walk->vol->geo.block_size);
	err = buffer ? map_put(&walk->seen, block, 1) : ENOMEM;
	if (!err)
		err = volume_read(walk->vol, block, 1, buffer);
	node.object = inode_owned_object(walk->vol, walk->inode, KIND_EXTENT, block, buffer);
	node.object.logical = (uint32_t)logical;
	if (!err && walk->visitor->tree_block)
		err = walk->visitor->tree_block(walk->context, &node);
	if (!err && node.object.dirty)
		err = volume_write(walk->vol, block, 1, buffer);
	if (err || node.skip)
		free(buffer);
	else
		*data = buffer;
	return err;
}

static uint32_t depth_of(const uint8_t *node)
{
	return get16(((const struct disk_extent_header *)node)->eh_depth);
}

static uint32_t entries_of(const uint8_t *node)
{
	return get16(((const struct disk_extent_header *)node)->eh_entries);
}

static errcode_t walk_leaf(struct walk *walk, const struct node *node)
{
	const struct disk_extent *extent = (const void *)(node->data + EXTENT_ENTRY_SIZE);
	errcode_t err = 0;

	for (uint32_t left = entries_of(node->data); !err && left; left--, extent++) {
		struct run run = extent_run(extent);

		err = deliver(walk, &run);
	}
	if (!err && walk->next_logical > node->end)
		err = flaw(walk, FLAW_KEY, node->block, node->key);
	return err;
}

static errcode_t walk_node(struct walk *walk, const struct node *node);

static errcode_t walk_child(struct walk *walk, struct node *child, uint32_t depth)
{
	uint8_t *data;
	errcode_t err = enter(walk, child->block, child->key, depth, &data);
	bool at_its_level;

	if (!data)
		return err;
	child->data = data;
	at_its_level = depth_of(data) == depth;
	put16(&((struct disk_extent_header *)data)->eh_depth, (uint16_t)depth);
	/* Linux fails a lookup that ends in an empty leaf. */
	if (!extent_header_is_sound(data, walk->vol->geo.block_size) || !entries_of(data)) {
		err = flaw(walk, FLAW_HEADER, child->block, child->key);
	} else {
		const le32 *first_key = (const void *)(data + EXTENT_ENTRY_SIZE);

		if (!at_its_level || get32(*first_key) != child->key)
			err = flaw(walk, FLAW_KEY, child->block, child->key);
		if (!err)
			err = walk_node(walk, child);
	}
	free(data);
	return err;
}

static errcode_t walk_node(struct walk *walk, const struct node *node)
{
	const struct disk_extent_index *index = (const void *)(node->data + EXTENT_ENTRY_SIZE);
	errcode_t err = 0;

	if (!depth_of(node->data))
		return walk_leaf(walk, node);
	for (uint32_t left = entries_of(node->data); !err && left; left--, index++) {
		struct node child = {
			.block = extent_index_block(index),
			.key = get32(index->ei_block),
			.end = left > 1 ? get32(index[1].ei_block) : node->end,
		};

		err = walk_child(walk, &child, depth_of(node->data) - 1);
	}
	return err;
}

static errcode_t deliver_pending(struct walk *walk)
{
	struct run run = walk->pending;

	walk->pending.count = 0;
	return run.count ? deliver(walk, &run) : 0;
}

static errcode_t gather(struct walk *walk, uint32_t block, uint64_t logical)
{
	struct run *run = &walk->pending;
	errcode_t err;

	if (!blocks_are_valid(&walk->vol->geo, block, 1))
		return flaw(walk, FLAW_OUTSIDE, block, logical);
	if (run->count && run->physical + run->count == block &&
	    (uint64_t)run->logical + run->count == logical) {
		run->count++;
		return 0;
	}
	err = deliver_pending(walk);
	*run = (struct run){ .physical = block, .logical = (uint32_t)logical, .count = 1 };
	return err;
}

/* Follows one pointer of a block map, which stands for `span` blocks from `logical` on. */
static errcode_t walk_pointer(struct walk *walk, uint32_t block, uint64_t logical, uint64_t span)
{
	uint32_t fanout = walk->vol->geo.block_size / 4;
	uint8_t *data;
	errcode_t err;

	if (logical >= LOGICAL_END)
		return flaw(walk, FLAW_ORDER, block, UINT32_MAX);
	if (span == 1)
		return gather(walk, block, logical);
	err = enter(walk, block, logical, 0, &data);
	span /= fanout;
	for (uint32_t i = 0; data && !err && i < fanout; i++) {
		uint32_t child = get32(((const le32 *)data)[i]);

		if (child)
			err = walk_pointer(walk, child, logical + i * span, span);
	}
	free(data);
	return err;
}

static errcode_t walk_block_map(struct walk *walk)
{
	const le32 *pointers = walk->inode->raw->i_block;
	uint64_t logical = 0, span = 1;
	uint32_t count = INODE_BLOCK_BYTES / 4;
	errcode_t err = 0;

	/* Most files are small, and this loop is cheaper than the next. */
	while (count && !get32(pointers[count - 1]))
		count--;
	for (uint32_t i = 0; !err && i < count; i++, logical += span) {
		if (i >= DIRECT_BLOCKS)
			span *= walk->vol->geo.block_size / 4;
		if (get32(pointers[i]))
			err = walk_pointer(walk, get32(pointers[i]), logical, span);
	}
	return err ? err : deliver_pending(walk);
}

errcode_t mapping_walk(const struct volume *vol, const struct inode *inode,
		       const struct mapping_visitor *visitor, void *context)
{
	struct walk walk = { .vol = vol, .inode = inode, .visitor = visitor, .context = context };
	struct node root = { .data = (const uint8_t *)inode->raw->i_block, .end = LOGICAL_END };
	errcode_t err = 0;

	if (!inode_has_mapping(inode->raw, inode->ino))
		return 0;
	if (!inode_has_flag(inode->raw, INODE_EXTENTS))
		err = walk_block_map(&walk);
	else if (extent_header_is_sound(root.data, INODE_BLOCK_BYTES))
		err = walk_node(&walk, &root);
	else
		err = flaw(&walk, FLAW_HEADER, 0, 0);
	if (walk.seen.room)
		map_release(&walk.seen);
	return err;
}

errcode_t mapping_ignore_flaw(void *context, enum mapping_flaw flaw, uint64_t block,
			      uint32_t logical)
{
	(void)context;
	(void)flaw;
	(void)block;
	(void)logical;
	return 0;
}

static errcode_t load_tree_block(void *context, struct tree_block *node)
{
	struct mapping *mapping = context;

	return vec_push(&mapping->tree_blocks, node->block);
}

static errcode_t load_run(void *context, const struct run *run)
{
	struct mapping *mapping = context;

	return runs_add(&mapping->runs, run);
}

errcode_t mapping_load(const struct volume *vol, const struct inode *inode, struct mapping *mapping)
{
	static const struct mapping_visitor loader = { .tree_block = load_tree_block,
						       .run = load_run };

	mapping->runs.count = mapping->tree_blocks.count = 0;
	return mapping_walk(vol, inode, &loader, mapping);
}

void mapping_release(struct mapping *mapping)
{
	vec_release(&mapping->runs);
	vec_release(&mapping->tree_blocks);
}

errcode_t runs_add(run_vec *runs, const struct run *run)
{
	struct run *last = runs->count ? &runs->at[runs->count - 1] : NULL;

	if (!last || last->unwritten != run->unwritten ||
	    last->physical + last->count != run->physical ||
	    (uint64_t)last->logical + last->count != run->logical ||
	    run->count > UINT32_MAX - last->count)
		return vec_push(runs, *run);
	last->count += run->count;
	return 0;
}

const struct run *runs_find(const struct run *runs, size_t count, uint64_t logical)
{
	size_t low = 0, high = count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (logical < runs[middle].logical)
			high = middle;
		else if (logical - runs[middle].logical >= runs[middle].count)
			low = middle + 1;
		else
			return &runs[middle];
	}
	return NULL;
}

uint64_t runs_block(const struct run *runs, size_t count, uint64_t logical)
{
	const struct run *run = runs_find(runs, count, logical);

	return run ? run->physical + (logical - run->logical) : 0;
}
