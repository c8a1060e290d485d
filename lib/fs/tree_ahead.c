/* Nothing here judges a mapping: a block that is expected in vain costs only its read. */
#include "fs/tree_ahead.h"

#include "fs/mapping.h"

#define AHEAD_BYTES (512 * KIB)

void tree_ahead_restart(struct tree_ahead *ahead, const uint8_t *inodes, uint32_t count)
{
	ahead->inodes = inodes;
	ahead->inode_count = count;
	ahead->count = 0;
	ahead->was_read = false;
}

static uint32_t place_of(const struct tree_ahead *ahead, uint64_t block)
{
	return (uint32_t)find_by_key(ahead->blocks, ahead->count, sizeof(*ahead->blocks), block);
}

bool tree_ahead_add(struct tree_ahead *ahead, uint64_t block)
{
	const struct geometry *geo = &ahead->vol->geo;
	uint32_t at = ahead->count;

	if (at == MIN(TREE_AHEAD_BLOCKS, AHEAD_BYTES >> geo->block_bits))
		return false;
	if (!blocks_are_valid(geo, block, 1))
		return true;
	if (at && block <= ahead->blocks[at - 1]) {
		at = place_of(ahead, block);
		if (ahead->blocks[at] == block)
			return true;
		memmove(&ahead->blocks[at + 1], &ahead->blocks[at],
			(ahead->count - at) * sizeof(*ahead->blocks));
	}
	ahead->blocks[at] = block;
	ahead->count++;
	return true;
}

static void add_inode(struct tree_ahead *ahead, const struct disk_inode *raw)
{
	const struct disk_extent_header *root = (const void *)raw->i_block;

	if (!get16(raw->i_links_count) || !inode_has_mapping(raw, 0))
		return;
	if (!inode_has_flag(raw, INODE_EXTENTS)) {
		for (size_t i = DIRECT_BLOCKS; i < ARRAY_SIZE(raw->i_block); i++)
			if (get32(raw->i_block[i]))
				(void)tree_ahead_add(ahead, get32(raw->i_block[i]));
	} else if (get16(root->eh_depth) &&
		   extent_header_is_sound((const uint8_t *)root, INODE_BLOCK_BYTES)) {
		for (uint32_t i = 0; i < get16(root->eh_entries); i++)
			(void)tree_ahead_add(ahead, extent_node_run(root, i).physical);
	}
}

/* How many blocks from this place on are adjacent on the disk. */
static uint32_t stretch_at(const struct tree_ahead *ahead, uint32_t first)
{
	uint32_t count = 1;

	while (first + count < ahead->count &&
	       ahead->blocks[first + count] == ahead->blocks[first] + count)
		count++;
	return count;
}

/* A stretch with a bad sector is not held, so only a walk that needs that very block meets it. */
static errcode_t read_stretch(struct tree_ahead *ahead, uint32_t first, uint32_t count)
{
	const struct volume *vol = ahead->vol;
	uint64_t offset = block_offset(&vol->geo, ahead->blocks[first]);
	uint64_t size = block_offset(&vol->geo, count);
	errcode_t err;

	if (offset + size > vol->dev->size ||
	    device_find_unreadable(vol->dev, offset, offset + size) < offset + size)
		return 0;
	err = volume_read(vol, ahead->blocks[first], count,
			  ahead->data.at + block_offset(&vol->geo, first));
	memset(&ahead->held[first], !err, count);
	return device_was_filled(vol->dev, err, offset, size) ? 0 : err;
}

/* The disk is told of all the stretches before the first is awaited, so that it can order them. */
static errcode_t read_all(struct tree_ahead *ahead)
{
	const struct geometry *geo = &ahead->vol->geo;
	errcode_t err;

	for (size_t i = 0; i < ahead->inode_count; i++)
		add_inode(ahead, (const void *)(ahead->inodes + i * geo->inode_size));
	memset(ahead->held, false, ahead->count);
	if (!ahead->count)
		return 0;
	err = vec_reserve(&ahead->data, (size_t)block_offset(geo, ahead->count));
	for (uint32_t first = stretch_at(ahead, 0), count; first < ahead->count; first += count) {
		count = stretch_at(ahead, first);
		device_hint(ahead->vol->dev, HINT_WILL_READ,
			    block_offset(geo, ahead->blocks[first]), block_offset(geo, count));
	}
	for (uint32_t first = 0, count; !err && first < ahead->count; first += count) {
		count = stretch_at(ahead, first);
		err = read_stretch(ahead, first, count);
	}
	return err;
}

/* The block's place, or TREE_AHEAD_BLOCKS. */
static uint32_t find_held(struct tree_ahead *ahead, uint64_t block)
{
	uint32_t at;

	if (!ahead->was_read && !ahead->failure)
		ahead->failure = read_all(ahead);
	ahead->was_read = true;
	at = place_of(ahead, block);
	return at < ahead->count && ahead->blocks[at] == block && ahead->held[at]
		       ? at
		       : TREE_AHEAD_BLOCKS;
}

const uint8_t *tree_ahead_peek(struct tree_ahead *ahead, uint64_t block)
{
	uint32_t at = find_held(ahead, block);

	return at == TREE_AHEAD_BLOCKS || ahead->failure
		       ? NULL
		       : ahead->data.at + block_offset(&ahead->vol->geo, at);
}

errcode_t tree_ahead_take(struct tree_ahead *ahead, uint64_t block, uint8_t *data)
{
	const struct geometry *geo = &ahead->vol->geo;
	uint32_t at = find_held(ahead, block);

	if (ahead->failure)
		return ahead->failure;
	if (at == TREE_AHEAD_BLOCKS)
		return volume_read(ahead->vol, block, 1, data);
	memcpy(data, ahead->data.at + block_offset(geo, at), geo->block_size);
	ahead->held[at] = false;
	return 0;
}

void tree_ahead_release(struct tree_ahead *ahead)
{
	vec_release(&ahead->data);
}
