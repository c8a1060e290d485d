/* An inode's own fields: its type, flags, times, sizes, link count and checksums. */
#include "repair/remedy.h"

/* A deletion time below the number of inodes would pass for a link in the orphan list. */
static void set_deleted(const struct repair *repair, struct disk_inode *raw)
{
	put16(&raw->i_links_count, 0);
	put32(&raw->i_dtime, MAX((uint32_t)repair->options->now, repair->vol->geo.inodes));
}

/*
 * The inode's mode is impossible, or does not go with its contents. In this order, a symbolic link
 * gets its target back; the contents give another type; or nothing of a file is left, and the inode
 * is cleared. A reserved inode is always cleared, and what it held is made anew later.
 */
static errcode_t clear_or_retype(struct repair *repair, struct inode *inode, struct findings own,
				 void *context)
{
	const struct geometry *geo = &repair->vol->geo;
	bool reserved = inode_is_reserved(repair->vol, inode->ino);
	enum file_type type = TYPE_UNKNOWN;
	bool wrong_type = findings_find(own, PROBLEM_INODE_WRONG_TYPE), restored = false;
	errcode_t err = 0;

	(void)context;
	if (!reserved && findings_find(own, PROBLEM_SYMLINK_INVALID) && !wrong_type)
		err = repair_restore_symlink(repair, inode, &restored);
	if (err || restored)
		return err;
	if (!reserved && !findings_find(own, PROBLEM_INODE_GARBAGE))
		err = repair_guess_type(repair, inode, &type);
	/* One block is as likely to be a damaged link's target as a file's data. */
	if (type == TYPE_FILE && inode_type(inode->raw) == TYPE_SYMLINK &&
	    inode_size(inode->raw) <= geo->block_size && !wrong_type)
		type = TYPE_UNKNOWN;
	if (!err && type != TYPE_UNKNOWN && type != inode_type(inode->raw))
		return repair_retype(repair, inode, type);
	memset(inode->raw, 0, geo->inode_size);
	return err;
}

errcode_t repair_inode_type(struct repair *repair, struct findings findings)
{
	return repair_each_inode(repair, findings, clear_or_retype, NULL);
}

/*
 * The link count is 0, but there is no deletion time. If an entry or an attribute still refers to
 * the inode and the bitmap marks it, only the link count says that it is gone, and the file stays.
 * Otherwise its deletion is completed.
 */
static errcode_t revive_or_delete(struct repair *repair, struct inode *inode,
				  const struct map *named)
{
	const struct volume *vol = repair->vol;
	uint32_t bit = (inode->ino - 1) % vol->geo.inodes_per_group;
	uint64_t bitmap = group_get(vol, group_of_inode(&vol->geo, inode->ino)).inode_bitmap;
	uint8_t byte = 0;
	errcode_t err = 0;

	if ((inode->ino == INO_ROOT || map_find(named, inode->ino)) &&
	    inode_type(inode->raw) != TYPE_UNKNOWN &&
	    (inode_type(inode->raw) != TYPE_DIR || inode_size(inode->raw)))
		err = device_read(vol->dev, block_offset(&vol->geo, bitmap) + bit / 8, &byte, 1);
	if (bitmap_test(&byte, bit % 8))
		put16(&inode->raw->i_links_count, 1);
	else
		set_deleted(repair, inode->raw);
	return err;
}

static void clear_stray_fields(const struct volume *vol, struct disk_inode *raw)
{
	put32(&raw->i_faddr, 0);
	if (get32(vol->super.s_creator_os) != CREATOR_LINUX)
		return;
	if (!volume_has(vol, FEAT_HUGE_FILE))
		put16(&raw->i_blocks_high, 0);
	if (!volume_has(vol, FEAT_64BIT))
		put16(&raw->i_file_acl_high, 0);
}

/* Linux refuses inline data that goes on in an EA inode, but all of it is there. */
static errcode_t move_inline_data(struct repair *repair, struct inode *inode, bool *moved)
{
	byte_vec data = { 0 }, rest = { 0 };
	errcode_t err = inode_type(inode->raw) == TYPE_DIR
				? E2C_NOT_FOUND
				: xattr_get(repair->vol, inode, XATTR_INDEX_SYSTEM,
					    XATTR_NAME_INLINE, &rest);

	*moved = !err;
	if (!err)
		err = vec_append(&data, inode->raw->i_block, INODE_BLOCK_BYTES);
	if (!err)
		err = vec_append(&data, rest.at, rest.count);
	if (!err)
		err = repair_store_contents(repair, inode, data.at,
					    (size_t)MIN(data.count, inode_size(inode->raw)));
	vec_release(&data);
	vec_release(&rest);
	return !*moved && (err == E2C_NOT_FOUND || err == E2C_CORRUPT) ? 0 : err;
}

/*
 * The inode has the inline flag without a usable system.data attribute. In this order: the data
 * goes on in an EA inode, and moves to blocks; the attribute can still be recognised, and is
 * restored; i_block is a mapping or a link's target, so the flag is wrong; or the attribute is
 * lost, and the file keeps the 60 bytes in i_block.
 */
static errcode_t restore_inline_data(struct repair *repair, struct inode *inode)
{
	struct disk_inode *raw = inode->raw;
	enum file_type type;
	bool moved;
	errcode_t err = move_inline_data(repair, inode, &moved);

	if (err || moved || xattr_repair_inline_marker(repair->vol, raw))
		return err;
	inode_set_flag(raw, INODE_INLINE_DATA, false);
	err = repair_guess_mapped_type(repair, inode, &type);
	if (err || type != TYPE_UNKNOWN || inode_is_fast_symlink(raw))
		return err;
	if (inode_size(raw) > INODE_BLOCK_BYTES) {
		inode_set_size(raw, INODE_BLOCK_BYTES);
		err = repair_caveat(repair, inode->ino, CAVEAT_HOLES);
	}
	if (!err)
		err = repair_set_inline_marker(repair, inode, true);
	return err == E2C_NO_SPACE
		       ? repair_store_contents(repair, inode, raw->i_block, INODE_BLOCK_BYTES)
		       : err;
}

/*
 * The verity descriptor cannot be found. It may lie in extents that the tree does not count. If
 * not, the flag goes. Linux then reads the file as any other, so the Merkle tree is cut off as
 * well, lest it pass for data.
 */
static errcode_t drop_verity(struct repair *repair, struct inode *inode,
			     const struct finding *finding)
{
	bool kept;
	errcode_t err = repair_restore_uncounted(
		repair, inode, repair_findings(repair, PROBLEM_INODE_BLOCKS), &kept);

	if (err || kept)
		return err;
	err = repair_caveat(repair, inode->ino, CAVEAT_VERITY);
	inode_set_flag(inode->raw, INODE_VERITY, false);
	return err || finding->expected == finding->found
		       ? err
		       : repair_cut_mapping(repair, inode, (uint32_t)finding->expected);
}

static errcode_t correct_field(struct repair *repair, struct inode *inode,
			       const struct finding *finding, const struct map *named)
{
	struct disk_inode *raw = inode->raw;

	switch (finding->problem) {
	case PROBLEM_INODE_NO_DTIME:
		return revive_or_delete(repair, inode, named);
	case PROBLEM_INODE_DTIME:
	case PROBLEM_INODE_LOST_ORPHAN:
		put32(&raw->i_dtime, 0);
		if (!get16(raw->i_links_count))
			set_deleted(repair, raw);
		return 0;
	case PROBLEM_INODE_FLAGS:
		put32(&raw->i_flags, (uint32_t)finding->expected);
		return 0;
	case PROBLEM_INODE_EXTRA_SIZE:
		put16(&raw->i_extra_isize, (uint16_t)finding->expected);
		return 0;
	case PROBLEM_INODE_STRAY_FIELD:
		clear_stray_fields(repair->vol, raw);
		return 0;
	case PROBLEM_INODE_INLINE_DATA:
		return restore_inline_data(repair, inode);
	case PROBLEM_INODE_VERITY:
		return drop_verity(repair, inode, finding);
	case PROBLEM_INODE_ENCRYPTION:
		if (xattr_repair_context(repair->vol, raw, true))
			return 0;
		/* If it was never encrypted, this saves it. If it was, its bytes are kept. */
		inode_set_flag(raw, INODE_ENCRYPT, false);
		return repair_caveat(repair, inode->ino, CAVEAT_KEYLESS);
	default:
		return 0;
	}
}

static errcode_t correct_fields(struct repair *repair, struct inode *inode, struct findings own,
				void *named)
{
	errcode_t err = 0;

	if (findings_find(own, PROBLEM_INODE_RESERVED)) {
		memset(inode->raw, 0, repair->vol->geo.inode_size);
		return 0;
	}
	for (size_t i = 0; !err && i < own.count; i++)
		err = correct_field(repair, inode, &own.at[i], named);
	return err;
}

errcode_t repair_inode_fields(struct repair *repair, struct findings findings)
{
	const finding_vec *all = &repair->check->findings;
	struct map named = { 0 }; /* the free inodes that something refers to */
	errcode_t err = 0;

	for (size_t i = 0; !err && i < all->count; i++)
		if (all->at[i].problem == PROBLEM_ENTRY_FREE_INODE ||
		    all->at[i].problem == PROBLEM_XATTR_VALUE_INODE)
			err = map_put(&named, all->at[i].other, 1);
	if (!err)
		err = repair_each_inode(repair, findings, correct_fields, &named);
	map_release(&named);
	return err;
}

/* The findings that say what one number should be. */
static errcode_t set_numbers(struct repair *repair, struct inode *inode, struct findings own,
			     void *context)
{
	const struct finding *blocks = findings_find(own, PROBLEM_INODE_BLOCKS);
	bool kept;
	errcode_t err = repair_restore_uncounted(repair, inode, own, &kept);

	(void)context;
	if (err || kept)
		return err;
	if (blocks && blocks->found > blocks->expected)
		err = repair_flag_uncounted(repair, inode);
	for (size_t i = 0; i < own.count; i++) {
		uint64_t right = own.at[i].expected;

		if (own.at[i].problem == PROBLEM_INODE_SIZE)
			inode_set_size(inode->raw, right);
		else if (own.at[i].problem == PROBLEM_INODE_BLOCKS)
			(void)inode_set_sectors(&repair->vol->super, inode->raw, right);
		else if (right <= UINT16_MAX)
			put16(&inode->raw->i_links_count, (uint16_t)right);
	}
	return err; /* one that does not fit is found again, and ends the repair */
}

errcode_t repair_sizes(struct repair *repair, struct findings findings)
{
	return repair_each_inode(repair, findings, set_numbers, NULL);
}

errcode_t repair_link_counts(struct repair *repair, struct findings findings)
{
	return repair_each_inode(repair, findings, set_numbers, NULL);
}

/* The inode gets its own checksum when it is written. */
static errcode_t restamp(struct repair *repair, struct inode *inode, struct findings own,
			 void *context)
{
	errcode_t err = 0;

	(void)context;
	/* Nothing in a free inode is worth vouching for. */
	if (!get16(inode->raw->i_links_count) && inode->ino >= repair->vol->geo.first_ino)
		memset(inode->raw, 0, repair->vol->geo.inode_size);
	for (size_t i = 0; !err && i < own.count; i++) {
		enum csum_kind kind =
			own.at[i].problem == PROBLEM_XATTR_CHECKSUM ? KIND_XATTR : KIND_EXTENT;
		bool rewritten = false;

		if (own.at[i].problem == PROBLEM_INODE_CHECKSUM)
			continue;
		err = volume_read(repair->vol, own.at[i].block, 1, repair->block);
		if (!err && kind == KIND_XATTR)
			err = repair_uncover_xattrs(repair, inode, own.at[i].block, &rewritten);
		if (!err && !rewritten)
			err = repair_hold_stamped(repair, inode, kind, own.at[i].block,
						  repair->block);
	}
	return err;
}

errcode_t repair_checksums(struct repair *repair, struct findings findings)
{
	return repair_each_inode(repair, findings, restamp, NULL);
}
