/*
 * Extent nodes and indirect blocks only lose entries here, so any mix of old and new is readable.
 */
#include "fs/mapping.h"

struct cut {
	const struct volume *vol;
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

/* `pointer` stands for `span` blocks from `logical` on. */
static errcode_t trim_pointer(const struct cut *cut, le32 *pointer, uint64_t logical, uint64_t span)
{
	uint32_t fanout = cut->vol->geo.block_size / (uint32_t)sizeof(le32);
	le32 *below;
	errcode_t err;

	if (logical >= cut->end)
		put32(pointer, 0);
	if (!get32(*pointer) || logical + span <= cut->end)
		return 0;
	below = malloc(cut->vol->geo.block_size);
	err = below ? volume_read(cut->vol, get32(*pointer), 1, below) : ENOMEM;
	span /= fanout;
	for (uint32_t i = 0; !err && i < fanout; i++)
		err = trim_pointer(cut, &below[i], logical + i * span, span);
	if (!err)
		err = volume_write(cut->vol, get32(*pointer), 1, below);
	free(below);
	return err;
}

errcode_t mapping_truncate(const struct volume *vol, const struct inode *inode, uint64_t end)
{
	static const struct mapping_visitor trimmer = { .tree_block = trim_extent_block };
	le32 *root = inode->raw->i_block;
	struct cut cut = { vol, end };
	uint64_t logical = 0, span = 1;
	errcode_t err = 0;

	if (inode_has_flag(inode->raw, INODE_EXTENTS)) {
		(void)trim_node((uint8_t *)root, end);
		if (!get16(((struct disk_extent_header *)root)->eh_entries))
			mapping_reset(inode->raw, true);
		return mapping_walk(vol, inode, &trimmer, &cut);
	}
	for (uint32_t i = 0; !err && i < INODE_BLOCK_BYTES / sizeof(le32); i++, logical += span) {
		if (i >= DIRECT_BLOCKS)
			span *= vol->geo.block_size / sizeof(le32);
		err = trim_pointer(&cut, &root[i], logical, span);
	}
	return err;
}
