/* The resize inode, which must map exactly the reserved descriptor blocks and their backups. */
#include "check/state.h"
#include "fs/system/resize_inode.h"

#define READ_BLOCKS 64U

struct resize_check {
	const struct volume *vol;
	const le32 *top;
	u32_vec backups; /* the groups that have one */
	uint32_t fanout;
	uint64_t blocks; /* mapped so far */
	bool sound;
	bool rotated; /* as make_ext4fs leaves the list: whole, but from the first slot on */
};

static uint32_t count_pointers(const le32 *pointers, uint32_t count)
{
	uint32_t used = 0;

	for (uint32_t i = 0; i < count; i++)
		used += get32(pointers[i]) != 0;
	return used;
}

static void check_reserved_block(struct resize_check *check, uint64_t block, uint32_t index,
				 const le32 *pointers)
{
	const struct geometry *geo = &check->vol->geo;
	uint64_t slot = (uint64_t)geo->desc_blocks + index;

	if (get32(check->top[slot % check->fanout]) != block) {
		check->rotated = true;
		check->sound &= get32(check->top[slot % geo->reserved_gdt_blocks]) == block;
	}
	for (size_t i = 0; i < check->backups.count; i++)
		check->sound &=
			get32(pointers[i]) ==
			(uint32_t)(block + (uint64_t)check->backups.at[i] * geo->blocks_per_group);
	check->sound &= all_zero(pointers + check->backups.count,
				 4 * (check->fanout - check->backups.count));
	check->blocks += 1 + check->backups.count;
}

static errcode_t check_reserved_blocks(struct resize_check *check)
{
	const struct geometry *geo = &check->vol->geo;
	struct group_head head = group_head(geo, 0);
	uint8_t *buffer = malloc((size_t)READ_BLOCKS * geo->block_size);
	errcode_t err = buffer ? 0 : ENOMEM;

	for (uint32_t group = 1;
	     !err && group < geo->groups && check->backups.count < check->fanout; group++)
		if (group_has_super(geo, group))
			err = vec_push(&check->backups, group);
	for (uint32_t done = 0; !err && done < head.reserved_count; done += READ_BLOCKS) {
		uint32_t count = MIN(READ_BLOCKS, head.reserved_count - done);
		uint64_t first = head.desc_block + head.desc_count + done;

		err = volume_read(check->vol, first, count, buffer);
		for (uint32_t i = 0; !err && i < count; i++)
			check_reserved_block(check, first + i, done + i,
					     (const le32 *)(buffer + block_offset(geo, i)));
	}
	free(buffer);
	vec_release(&check->backups);
	return err;
}

static bool has_only_top(const struct volume *vol, const struct disk_inode *raw)
{
	uint64_t fanout = vol->geo.block_size / sizeof(le32);
	uint64_t reach = DIRECT_BLOCKS + fanout * (1 + fanout * (1 + fanout));

	return count_pointers(raw->i_block, ARRAY_SIZE(raw->i_block)) == 1 &&
	       inode_size(raw) <= block_offset(&vol->geo, reach) && get16(raw->i_links_count) &&
	       inode_type(raw) == TYPE_FILE &&
	       !inode_has_flag(raw, INODE_EXTENTS | INODE_INLINE_DATA) &&
	       blocks_are_valid(&vol->geo, resize_inode_top(raw), 1);
}

errcode_t check_resize_inode(struct checker *checker, struct check_worker *worker,
			     const struct inode *inode)
{
	const struct volume *vol = checker->vol;
	const struct geometry *geo = &vol->geo;
	struct resize_check check = { .vol = vol,
				      .top = (const le32 *)worker->block,
				      .fanout = geo->block_size / 4,
				      .blocks = 1,
				      .sound = true };
	uint64_t top = resize_inode_top(inode->raw);
	errcode_t err = 0;

	if (!volume_has(vol, FEAT_RESIZE_INODE)) {
		check.sound = all_zero(inode->raw->i_block, INODE_BLOCK_BYTES);
	} else if (!has_only_top(vol, inode->raw)) {
		check.sound = false;
	} else {
		err = volume_read(vol, top, 1, worker->block);
		if (!err)
			err = check_reserved_blocks(&check);
		check.sound &= count_pointers(check.top, check.fanout) == geo->reserved_gdt_blocks;
		/* A wrong pointer may lead into somebody's file, so only a proven one is claimed.
		 */
		if (check.sound)
			check_claim_block(checker, worker, top);
		check.sound &= geo->meta_bg ||
			       inode_sectors(&vol->super, inode->raw) * 512 ==
				       block_offset(geo, check.blocks << geo->cluster_bits);
	}
	if (!err && !check.sound)
		REPORT(checker, RESIZE_INODE, .ino = inode->ino, .block = top);
	else if (!err && check.rotated)
		REPORT(checker, RESIZE_INODE_ORDER, .ino = inode->ino, .block = top);
	/* From blocks of 4 KiB on, its size makes it a large file, and e2fsck counts it. */
	if (!err && check.sound && volume_has(vol, FEAT_RESIZE_INODE) &&
	    inode_size(inode->raw) > INT32_MAX && !volume_has(vol, FEAT_LARGE_FILE))
		REPORT(checker, SUPER_FEATURE_MISSING, .ino = inode->ino, .other = FEAT_LARGE_FILE);
	return err;
}
