/* Walking extent trees and block maps. No tree block is read twice, so any walk ends. */
#include "fs/mapping.h"

#include <inttypes.h>

#include "base/map.h"
#include "fs/tree_ahead.h"
#include "fs/verify.h"

struct walk {
	const struct volume *vol;
	const struct inode *inode;
	const struct mapping_visitor *visitor;
	void *context;
	uint64_t next_logical;
	struct run pending; /* block maps: the run being gathered */
	struct map seen;
	struct tree_ahead *ahead; /* for the blocks that the node in hand names; may be NULL */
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
		err = walk->ahead ? tree_ahead_take(walk->ahead, block, buffer)
				  : volume_read(walk->vol, block, 1, buffer);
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

/* False if there is no room for it. A loop costs no read. */
static bool expect(const struct walk *walk, uint64_t block)
{
	return map_find(&walk->seen, block) || tree_ahead_add(walk->ahead, block);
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

static errcode_t walk_children(struct walk *walk, const struct node *node, uint32_t first,
			       uint32_t end)
{
	const struct disk_extent_index *index = (const void *)(node->data + EXTENT_ENTRY_SIZE);
	errcode_t err = 0;

	for (uint32_t i = first; !err && i < end; i++) {
		struct node child = {
			.block = extent_index_block(&index[i]),
			.key = get32(index[i].ei_block),
			.end = i + 1 < entries_of(node->data) ? get32(index[i + 1].ei_block)
							      : node->end,
		};

		err = walk_child(walk, &child, depth_of(node->data) - 1);
	}
	return err;
}

static errcode_t walk_index_block(struct walk *walk, const struct node *node)
{
	const struct disk_extent_index *index = (const void *)(node->data + EXTENT_ENTRY_SIZE);
	struct tree_ahead ahead = { .vol = walk->vol }, *above = walk->ahead;
	uint32_t count = entries_of(node->data);
	errcode_t err = 0;

	walk->ahead = &ahead;
	for (uint32_t first = 0, end = 0; !err && first < count; first = end) {
		tree_ahead_restart(&ahead, NULL, 0);
		while (end < count && expect(walk, extent_index_block(&index[end])))
			end++;
		err = walk_children(walk, node, first, end);
	}
	walk->ahead = above;
	tree_ahead_release(&ahead);
	return err;
}

static errcode_t walk_node(struct walk *walk, const struct node *node)
{
	if (!depth_of(node->data))
		return walk_leaf(walk, node);
	return node->block ? walk_index_block(walk, node)
			   : walk_children(walk, node, 0, entries_of(node->data));
}

static errcode_t deliver_pending(struct walk *walk)
{
	struct run run = walk->pending;

	walk->pending.count = 0;
	return run.count ? deliver(walk, &run) : 0;
}

/* Takes `count` adjacent blocks. A pointer that has a flaw comes alone. */
static errcode_t gather(struct walk *walk, uint32_t block, uint64_t logical, uint32_t count)
{
	struct run *run = &walk->pending;
	errcode_t err;

	if (logical >= LOGICAL_END)
		return flaw(walk, FLAW_ORDER, block, UINT32_MAX);
	if (!blocks_are_valid(&walk->vol->geo, block, count))
		return flaw(walk, FLAW_OUTSIDE, block, logical);
	if (run->count && run->physical + run->count == block &&
	    (uint64_t)run->logical + run->count == logical) {
		run->count += count;
		return 0;
	}
	err = deliver_pending(walk);
	*run = (struct run){ .physical = block, .logical = (uint32_t)logical, .count = count };
	return err;
}

/* Pointers to data. A run ends where the file system or the logical blocks do. */
static errcode_t walk_data_pointers(struct walk *walk, const le32 *pointers, uint32_t count,
				    uint64_t logical)
{
	const struct geometry *geo = &walk->vol->geo;
	errcode_t err = 0;

	for (uint32_t i = 0, length; !err && i < count; i += length) {
		uint32_t block = get32(pointers[i]);

		length = 1;
		if (blocks_are_valid(geo, block, 1) && logical + i < LOGICAL_END) {
			uint64_t most = MIN(geo->blocks - block, LOGICAL_END - (logical + i));

			length = pointers_run_length(pointers + i, (uint32_t)MIN(count - i, most));
		}
		if (block)
			err = gather(walk, block, logical + i, length);
	}
	return err;
}

static errcode_t walk_indirect(struct walk *walk, uint32_t block, uint64_t logical, uint64_t span);

/* Pointers to indirect blocks, each of which stands for `span` logical blocks. */
static errcode_t walk_indirect_pointers(struct walk *walk, const le32 *pointers, uint32_t count,
					uint64_t logical, uint64_t span)
{
	struct tree_ahead ahead = { .vol = walk->vol }, *above = walk->ahead;
	errcode_t err = 0;

	walk->ahead = &ahead;
	for (uint32_t i = 0, end = 0; !err && i < count; i++) {
		if (i == end) {
			tree_ahead_restart(&ahead, NULL, 0);
			while (end < count && (logical + end * span >= LOGICAL_END ||
					       expect(walk, get32(pointers[end]))))
				end++;
		}
		if (get32(pointers[i]))
			err = walk_indirect(walk, get32(pointers[i]), logical + i * span, span);
	}
	walk->ahead = above;
	tree_ahead_release(&ahead);
	return err;
}

/* Follows a pointer to an indirect block, which stands for `span` blocks from `logical` on. */
static errcode_t walk_indirect(struct walk *walk, uint32_t block, uint64_t logical, uint64_t span)
{
	uint32_t fanout = walk->vol->geo.block_size / sizeof(le32), count;
	const le32 *pointers;
	uint8_t *data;
	errcode_t err;

	if (logical >= LOGICAL_END)
		return flaw(walk, FLAW_ORDER, block, UINT32_MAX);
	err = enter(walk, block, logical, 0, &data);
	if (!data)
		return err;
	pointers = (const le32 *)data;
	count = pointers_in_use(pointers, fanout);
	err = span == fanout
		      ? walk_data_pointers(walk, pointers, count, logical)
		      : walk_indirect_pointers(walk, pointers, count, logical, span / fanout);
	free(data);
	return err;
}

static errcode_t walk_block_map(struct walk *walk)
{
	const le32 *pointers = walk->inode->raw->i_block;
	uint64_t logical = DIRECT_BLOCKS, span = 1;
	errcode_t err = walk_data_pointers(walk, pointers, DIRECT_BLOCKS, 0);

	for (size_t i = DIRECT_BLOCKS; !err && i < INODE_BLOCK_BYTES / sizeof(le32); i++) {
		span *= walk->vol->geo.block_size / sizeof(le32);
		if (get32(pointers[i]))
			err = walk_indirect(walk, get32(pointers[i]), logical, span);
		logical += span;
	}
	return err ? err : deliver_pending(walk);
}

errcode_t mapping_walk_ahead(const struct volume *vol, const struct inode *inode,
			     struct tree_ahead *ahead, const struct mapping_visitor *visitor,
			     void *context)
{
	struct walk walk = { vol, inode, visitor, context, .ahead = ahead };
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

errcode_t mapping_walk(const struct volume *vol, const struct inode *inode,
		       const struct mapping_visitor *visitor, void *context)
{
	return mapping_walk_ahead(vol, inode, NULL, visitor, context);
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

errcode_t mapping_load_ahead(const struct volume *vol, const struct inode *inode,
			     struct tree_ahead *ahead, struct mapping *mapping)
{
	static const struct mapping_visitor loader = { .tree_block = load_tree_block,
						       .run = load_run };

	mapping->runs.count = mapping->tree_blocks.count = 0;
	return mapping_walk_ahead(vol, inode, ahead, &loader, mapping);
}

errcode_t mapping_load(const struct volume *vol, const struct inode *inode, struct mapping *mapping)
{
	return mapping_load_ahead(vol, inode, NULL, mapping);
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
