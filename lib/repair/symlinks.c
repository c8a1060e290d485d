/* A symbolic link is worth keeping wherever a target of just its size is found. */
#include "disk/extent.h"
#include "repair/remedy.h"

struct target {
	bool found, encrypted, has_lines;
	uint64_t block; /* 0 if it is in i_block */
};

static struct target weigh(const struct disk_inode *raw, const uint8_t *bytes, size_t room,
			   uint64_t block)
{
	bool encrypted = inode_has_flag(raw, INODE_ENCRYPT) &&
			 get16(*(const le16 *)bytes) + 2U == inode_size(raw);

	size_t length = strnlen((const char *)bytes, room);

	return (struct target){ encrypted || length == inode_size(raw), encrypted,
				!encrypted && memchr(bytes, '\n', length), block };
}

/* The flags and the extent header may be what is damaged, so neither is asked. */
static errcode_t find_in_blocks(const struct volume *vol, const struct disk_inode *raw,
				struct target *target)
{
	const struct disk_extent *first =
		(const void *)((const uint8_t *)raw->i_block + EXTENT_ENTRY_SIZE);
	const uint64_t places[] = { get32(raw->i_block[0]), extent_run(first).physical,
				    get32(first->ee_start_lo) };
	uint8_t *bytes = malloc(vol->geo.block_size);
	errcode_t err = bytes ? 0 : ENOMEM;

	for (size_t i = 0; !err && !target->found && i < ARRAY_SIZE(places); i++) {
		if (!places[i] || !blocks_are_valid(&vol->geo, places[i], 1))
			continue;
		err = volume_read(vol, places[i], 1, bytes);
		if (!err)
			*target = weigh(raw, bytes, vol->geo.block_size, places[i]);
	}
	free(bytes);
	return err;
}

static errcode_t find_target(const struct volume *vol, const struct disk_inode *raw,
			     struct target *target)
{
	uint64_t size = inode_size(raw);

	*target = (struct target){ 0 };
	if (inode_type(raw) != TYPE_SYMLINK || !size || size >= vol->geo.block_size)
		return 0;
	if (size >= INODE_BLOCK_BYTES)
		return find_in_blocks(vol, raw, target);
	*target = weigh(raw, (const uint8_t *)raw->i_block, INODE_BLOCK_BYTES, 0);
	return 0;
}

errcode_t symlink_has_target(const struct volume *vol, const struct inode *inode, bool *found)
{
	struct target target;
	errcode_t err = find_target(vol, inode->raw, &target);

	*found = target.found;
	return err;
}

errcode_t symlink_is_plausible(const struct volume *vol, const struct inode *inode, bool *plausible)
{
	struct target target;
	errcode_t err = find_target(vol, inode->raw, &target);

	*plausible = target.found && !target.has_lines;
	return err;
}

errcode_t symlink_mend(struct repair *repair, struct inode *inode, bool *mended)
{
	const struct volume *vol = repair->vol;
	struct disk_inode *raw = inode->raw;
	uint8_t before[INODE_BASE_SIZE];
	struct target target;
	errcode_t err = find_target(vol, raw, &target);

	*mended = !err && !target.found && xattr_mend_inline_marker(vol, raw);
	if (err || !target.found)
		return err;
	memcpy(before, raw, sizeof(before));
	inode_set_flag(raw, INODE_INLINE_DATA, false);
	inode_set_flag(raw, INODE_ENCRYPT, target.encrypted);
	if (target.block) {
		const struct run run = { .physical = target.block, .count = 1 };

		mapping_reset(raw, volume_has(vol, FEAT_EXTENT));
		err = mapping_build(vol, inode, &run, 1, NULL, &repair->batch);
	}
	*mended = memcmp(before, raw, sizeof(before)) != 0;
	return err;
}
