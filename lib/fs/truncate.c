/*
 * Extent nodes and indirect blocks only lose entries here, so any mix of old and new is readable.
 */
#include "fs/mapping.h"

struct cut {
	const struct volume *vol;
	const struct inode *inode;
	uint64_t end;
};

/* True if it changed the node. */
static bool trim_node(uint8_t *node, uint64_t end)
{
	struct disk_extent_header *header = (struct disk_extent_header *)node;
	struct disk_extent *entries =
		(struct disk_extent *)(header + 1); /* an index starts alike */
	uint16_t before = get16(header->eh_entries), count = before;
	struct run last;

	while (count && get32(entries[count - 1].ee_block) >= end)
		count--;
	put16(&header->eh_entries, count);
	if (!count || get16(header->eh_depth))
		return count != before;
	last = extent_run(&entries[count - 1]);
	if (last.count <= end - last.logical)
		return count != before;
	put16(&entries[count - 1].ee_len,
	      (uint16_t)(end - last.logical + (last.unwritten ? EXTENT_LENGTH_MAX : 0)));
	return true;
}

static errcode_t trim_extent_block(void *context, struct tree_block *node)
{
	const struct cut *cut = context;

	if (!extent_header_is_sound(node->object.data, node->object.size) ||
	    !trim_node(node->object.data, cut->end))
		return 0;
	node->object.dirty = true;
	return csum_stamp(&cut->vol->csum, &node->object);
}

/* `pointers` stand for `span` blocks each, from `logical` on. */
static errcode_t trim_pointers(const struct cut *cut, le32 *pointers, uint32_t count,
			       uint64_t logical, uint64_t span)
{
	uint32_t fanout = cut->vol->geo.block_size / (uint32_t)sizeof(le32);
	errcode_t err = 0;

	for (uint32_t i = 0; !err && i < count; i++, logical += span) {
		le32 *below;

		if (logical >= cut->end)
			put32(&pointers[i], 0);
		if (!get32(pointers[i]) || logical + span <= cut->end)
			continue;
		below = malloc(cut->vol->geo.block_size);
		err = below ? volume_read(cut->vol, get32(pointers[i]), 1, below) : ENOMEM;
		if (!err)
			err = trim_pointers(cut, below, fanout, logical, span / fanout);
		if (!err)
			err = volume_write(cut->vol, get32(pointers[i]), 1, below);
		free(below);
	}
	return err;
}

static errcode_t trim_block_map(const struct cut *cut)
{
	le32 *root = cut->inode->raw->i_block;
	errcode_t err = trim_pointers(cut, root, DIRECT_BLOCKS, 0, 1);
	uint64_t logical = DIRECT_BLOCKS, span = 1;

	for (uint32_t i = DIRECT_BLOCKS; !err && i < INODE_BLOCK_BYTES / sizeof(le32); i++) {
		span *= cut->vol->geo.block_size / sizeof(le32);
		err = trim_pointers(cut, root + i, 1, logical, span);
		logical += span;
	}
	return err;
}

errcode_t mapping_truncate(const struct volume *vol, const struct inode *inode, uint64_t end)
{
	static const struct mapping_visitor trimmer = { .tree_block = trim_extent_block };
	struct disk_extent_header *root = (struct disk_extent_header *)inode->raw->i_block;
	struct cut cut = { vol, inode, end };

	if (!inode_has_flag(inode->raw, INODE_EXTENTS))
		return trim_block_map(&cut);
	(void)trim_node((uint8_t *)root, end);
	if (!get16(root->eh_entries))
		mapping_reset(inode->raw, true);
	return mapping_walk(vol, inode, &trimmer, &cut);
}
