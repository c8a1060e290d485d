/* Runs in, a tree out. Both builders stream: they hold one open block for each level. */
#include <inttypes.h>

#include "fs/mapping.h"
#include "fs/verify.h"

#define INDIRECT_LEVELS 3U

struct builder {
	const struct volume *vol;
	const struct inode *inode;
	const uint64_t *spare_blocks;
	struct batch *batch;
	uint8_t *open; /* a block for each level below the root, lowest first */
	uint32_t depth;
};

static uint8_t *open_block(const struct builder *builder, uint32_t level)
{
	return builder->open + ((size_t)level << builder->vol->geo.block_bits);
}

static void start_node(void *node, uint32_t size, uint32_t depth)
{
	struct disk_extent_header *header = node;

	memset(node, 0, size);
	put16(&header->eh_magic, EXTENT_MAGIC);
	put16(&header->eh_max, (uint16_t)extent_node_capacity(size));
	put16(&header->eh_depth, (uint16_t)depth);
}

void mapping_reset(struct disk_inode *inode, bool extents)
{
	inode_set_flag(inode, INODE_EXTENTS, extents);
	if (extents)
		start_node(inode->i_block, INODE_BLOCK_BYTES, 0);
	else
		memset(inode->i_block, 0, INODE_BLOCK_BYTES);
}

static uint32_t longest_extent(const struct run *run)
{
	return EXTENT_LENGTH_MAX - run->unwritten;
}

static size_t extent_tree_size(uint32_t block_size, const struct run *runs, size_t count,
			       uint32_t *depth)
{
	uint64_t entries = 0, blocks = 0;

	for (size_t i = 0; i < count; i++)
		entries += div_round_up(runs[i].count, longest_extent(&runs[i]));
	for (*depth = 0; entries > EXTENT_ROOT_ENTRIES; ++*depth) {
		entries = div_round_up(entries, extent_node_capacity(block_size));
		blocks += entries;
	}
	return (size_t)blocks;
}

static errcode_t add_entry(struct builder *builder, uint32_t level, const void *entry);

static errcode_t close_node(struct builder *builder, uint32_t level)
{
	uint8_t *node = open_block(builder, level);
	uint64_t block = *builder->spare_blocks++;
	struct object object =
		inode_owned_object(builder->vol, builder->inode, KIND_EXTENT, block, node);
	struct disk_extent_index index = { .ei_block = *(const le32 *)(node + EXTENT_ENTRY_SIZE) };
	errcode_t err = verify_and_stamp(builder->vol, &object);

	put32(&index.ei_leaf_lo, (uint32_t)block);
	put16(&index.ei_leaf_hi, (uint16_t)(block >> 32));
	if (!err)
		err = batch_write(builder->batch, object.offset, node, object.size);
	start_node(node, object.size, level);
	return err ? err : add_entry(builder, level + 1, &index);
}

static errcode_t add_entry(struct builder *builder, uint32_t level, const void *entry)
{
	bool root = level == builder->depth;
	uint8_t *node = root ? (uint8_t *)builder->inode->raw->i_block : open_block(builder, level);
	struct disk_extent_header *header = (struct disk_extent_header *)node;
	uint16_t entries = (uint16_t)(get16(header->eh_entries) + 1);

	memcpy(node + (size_t)entries * EXTENT_ENTRY_SIZE, entry, EXTENT_ENTRY_SIZE);
	put16(&header->eh_entries, entries);
	return !root && entries == get16(header->eh_max) ? close_node(builder, level) : 0;
}

static errcode_t add_extents(struct builder *builder, const struct run *run)
{
	errcode_t err = 0;

	for (uint32_t done = 0, length; !err && done < run->count; done += length) {
		struct disk_extent extent;

		length = MIN(run->count - done, longest_extent(run));
		put32(&extent.ee_block, run->logical + done);
		put16(&extent.ee_len,
		      (uint16_t)(length + (run->unwritten ? EXTENT_LENGTH_MAX : 0)));
		put16(&extent.ee_start_hi, (uint16_t)((run->physical + done) >> 32));
		put32(&extent.ee_start_lo, (uint32_t)(run->physical + done));
		err = add_entry(builder, 0, &extent);
	}
	return err;
}

static errcode_t build_extents(struct builder *builder, const struct run *runs, size_t count)
{
	void *root = builder->inode->raw->i_block;
	errcode_t err = 0;

	start_node(root, INODE_BLOCK_BYTES, builder->depth);
	for (uint32_t level = 0; level < builder->depth; level++)
		start_node(open_block(builder, level), builder->vol->geo.block_size, level);
	for (size_t i = 0; !err && i < count; i++)
		err = add_extents(builder, &runs[i]);
	for (uint32_t level = 0; !err && level < builder->depth; level++)
		if (get16(((struct disk_extent_header *)open_block(builder, level))->eh_entries))
			err = close_node(builder, level);
	return err ? err
		   : verify_refuse(KIND_INODE,
				   verify_extent_node(&builder->vol->geo, root, INODE_BLOCK_BYTES));
}

/* The way from i_block to one logical block's pointer. */
struct route {
	uint32_t levels;		 /* indirect blocks on the way; above 3 it is unreachable */
	uint32_t root_slot;		 /* in i_block */
	uint32_t slots[INDIRECT_LEVELS]; /* lowest level first */
	uint64_t starts[INDIRECT_LEVELS]; /* the first logical block under each, which names it */
};

static struct route route_to(uint64_t logical, uint32_t fanout)
{
	struct route route = { .root_slot = (uint32_t)logical };
	uint64_t rest = logical - DIRECT_BLOCKS, span = fanout;

	if (logical < DIRECT_BLOCKS)
		return route;
	for (route.levels = 1; route.levels <= INDIRECT_LEVELS && rest >= span; route.levels++) {
		rest -= span;
		span *= fanout;
	}
	route.root_slot = DIRECT_BLOCKS + route.levels - 1;
	span = 1;
	for (uint32_t level = 0; level < MIN(route.levels, INDIRECT_LEVELS); level++) {
		route.slots[level] = (uint32_t)(rest / span % fanout);
		span *= fanout;
		route.starts[level] = logical - rest % span;
	}
	return route;
}

static size_t block_map_size(uint32_t fanout, const struct run *runs, size_t count)
{
	struct route last = { 0 };
	size_t blocks = 0;

	for (size_t i = 0; i < count; i++) {
		for (uint64_t at = runs[i].logical, end = at + runs[i].count; at < end;) {
			struct route route = route_to(at, fanout);

			for (uint32_t level = 0; level < INDIRECT_LEVELS; level++)
				blocks += route.starts[level] != last.starts[level];
			last = route;
			at = route.levels ? route.starts[0] + fanout : DIRECT_BLOCKS;
		}
	}
	return blocks;
}

struct open_indirect {
	uint64_t block, start;
};

static errcode_t close_indirect(struct builder *builder, uint32_t level, uint64_t block)
{
	const struct geometry *geo = &builder->vol->geo;
	uint8_t *data = open_block(builder, level);
	errcode_t err =
		block ? batch_write(builder->batch, block_offset(geo, block), data, geo->block_size)
		      : 0;

	memset(data, 0, geo->block_size);
	return err;
}

static errcode_t point_at(const struct builder *builder, le32 *pointer, uint64_t block)
{
	if (block > UINT32_MAX)
		return fail(E2C_NO_SPACE,
			    _("the block map of inode %" PRIu32 " cannot reach block %" PRIu64),
			    builder->inode->ino, block);
	put32(pointer, (uint32_t)block);
	return 0;
}

static errcode_t map_block(struct builder *builder, struct open_indirect *open, uint64_t logical,
			   uint64_t physical)
{
	struct route route = route_to(logical, builder->vol->geo.block_size / 4);
	errcode_t err = 0;
	le32 *pointer;

	if (route.levels > INDIRECT_LEVELS)
		return fail(E2C_INVALID, _("inode %" PRIu32 " is too large for a block map"),
			    builder->inode->ino);
	pointer = &builder->inode->raw->i_block[route.root_slot];
	for (uint32_t level = route.levels; !err && level--;) {
		if (open[level].start != route.starts[level]) {
			err = close_indirect(builder, level, open[level].block);
			open[level] = (struct open_indirect){ *builder->spare_blocks++,
							      route.starts[level] };
			if (!err)
				err = point_at(builder, pointer, open[level].block);
		}
		pointer = (le32 *)open_block(builder, level) + route.slots[level];
	}
	return err ? err : point_at(builder, pointer, physical);
}

static errcode_t build_block_map(struct builder *builder, const struct run *runs, size_t count)
{
	struct open_indirect open[INDIRECT_LEVELS] = { { 0 } };
	errcode_t err = 0;

	mapping_reset(builder->inode->raw, false);
	for (size_t i = 0; i < count; i++)
		for (uint32_t done = 0; !err && done < runs[i].count; done++)
			err = map_block(builder, open, (uint64_t)runs[i].logical + done,
					runs[i].physical + done);
	for (uint32_t level = 0; !err && level < builder->depth; level++)
		err = close_indirect(builder, level, open[level].block);
	return err;
}

size_t mapping_tree_size(uint32_t block_size, bool extents, const struct run *runs, size_t count)
{
	uint32_t depth;

	return extents ? extent_tree_size(block_size, runs, count, &depth)
		       : block_map_size(block_size / 4, runs, count);
}

errcode_t mapping_build(const struct volume *vol, const struct inode *inode, const struct run *runs,
			size_t count, const uint64_t *tree_blocks, struct batch *batch)
{
	struct builder builder = { vol, inode, tree_blocks, batch, .depth = INDIRECT_LEVELS };
	bool extents = inode_has_flag(inode->raw, INODE_EXTENTS);
	errcode_t err;

	if (extents)
		(void)extent_tree_size(vol->geo.block_size, runs, count, &builder.depth);
	builder.open = calloc(((size_t)builder.depth << vol->geo.block_bits) + 1, 1);
	if (!builder.open)
		return ENOMEM;
	err = extents ? build_extents(&builder, runs, count)
		      : build_block_map(&builder, runs, count);
	free(builder.open);
	return err;
}
