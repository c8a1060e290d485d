/*
 * A symbolic link is worth keeping wherever its target is found: in the inode or in a block,
 * whatever the flags and the size say of that. The first of these that fits is taken.
 *   - A string of just its size.
 *   - A path that only zeros follow: the size is wrong.
 *   - A path of its size, which is what Linux reads: the terminator is wrong.
 * The last two are guesses, so they need the permissions that every link has, and get a caveat.
 */
#include "disk/extent.h"
#include "fs/file.h"
#include "repair/remedy.h"

enum fit {
	FIT_NONE,
	FIT_UNTERMINATED,
	FIT_OTHER_SIZE,
	FIT_EXACT
};

struct search {
	const struct volume *vol;
	struct disk_inode *raw;
	bool may_be_encrypted;
	uint8_t *candidate, *bytes; /* a block each; the second holds the best target so far */
	enum fit fit;
	bool encrypted;
	uint32_t length;
	uint64_t block; /* 0 if the target is in the inode */
};

static bool is_text(const uint8_t *bytes, size_t length)
{
	for (size_t i = 0; i < length; i++)
		if (bytes[i] < ' ')
			return false;
	return true;
}

/* Keeps the candidate if it is a possible target, and fits better than the best so far. */
static void offer(struct search *search, enum fit fit, bool encrypted, uint64_t length,
		  uint64_t block)
{
	uint32_t room = search->vol->geo.block_size;

	if (fit <= search->fit || length <= (encrypted ? sizeof(le16) : 0) || length >= room ||
	    (fit == FIT_OTHER_SIZE && !all_zero(search->candidate + length, room - length)) ||
	    (fit != FIT_EXACT && (get16(search->raw->i_mode) != LINK_MODE ||
				  (!encrypted && !is_text(search->candidate, (size_t)length)))))
		return;
	memcpy(search->bytes, search->candidate, room);
	search->fit = fit;
	search->encrypted = encrypted;
	search->length = (uint32_t)length;
	search->block = block;
}

/* An encrypted target begins with its length. */
static void weigh(struct search *search, uint64_t block)
{
	uint64_t size = inode_size(search->raw);
	size_t sealed = get16(*(const le16 *)search->candidate) + sizeof(le16);
	size_t plain = strnlen((const char *)search->candidate, search->vol->geo.block_size);

	if (search->may_be_encrypted)
		offer(search, sealed == size ? FIT_EXACT : FIT_OTHER_SIZE, true, sealed, block);
	offer(search, plain == size ? FIT_EXACT : FIT_OTHER_SIZE, false, plain, block);
	offer(search, FIT_UNTERMINATED, false, size, block);
}

/* The flags and the extent header may be what is damaged, so neither is asked. */
static errcode_t search_blocks(struct search *search)
{
	const struct disk_extent *first = (const struct disk_extent *)search->raw->i_block + 1;
	const uint64_t locations[] = { get32(search->raw->i_block[0]), extent_run(first).physical,
				       get32(first->ee_start_lo) };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < ARRAY_SIZE(locations); i++) {
		if (!blocks_are_valid(&search->vol->geo, locations[i], 1))
			continue;
		err = volume_read(search->vol, locations[i], 1, search->candidate);
		if (!err)
			weigh(search, locations[i]);
	}
	return err;
}

static void search_inode(struct search *search)
{
	const struct geometry *geo = &search->vol->geo;
	uint8_t *overflow;
	uint32_t size;

	if (extent_header_is_sound((const uint8_t *)search->raw->i_block, INODE_BLOCK_BYTES))
		return;
	memset(search->candidate, 0, geo->block_size);
	memcpy(search->candidate, search->raw->i_block, INODE_BLOCK_BYTES);
	if (file_inline_overflow(search->raw, geo->inode_size, &overflow, &size))
		memcpy(search->candidate + INODE_BLOCK_BYTES, overflow, size);
	weigh(search, 0);
}

/* As in Linux, i_blocks says where to look first. The caller frees search->candidate. */
static errcode_t find_target(const struct volume *vol, const struct inode *inode,
			     struct search *search)
{
	struct disk_inode *raw = inode->raw;
	bool has_block = get32(raw->i_blocks_lo) > attribute_sectors(vol, raw);
	errcode_t err = 0;

	*search = (struct search){ vol, raw, inode_has_flag(raw, INODE_ENCRYPT) };
	if (inode_type(raw) != TYPE_SYMLINK)
		return 0;
	search->candidate = malloc(2 * (size_t)vol->geo.block_size);
	if (!search->candidate)
		return ENOMEM;
	search->bytes = search->candidate + vol->geo.block_size;
	if (!search->may_be_encrypted)
		err = inode_has_context(vol, inode, &search->may_be_encrypted);
	if (!has_block)
		search_inode(search);
	if (!err && (has_block || inode_size(raw) >= INODE_BLOCK_BYTES))
		err = search_blocks(search);
	/* A block's number may pass for a short target. */
	if (has_block && !blocks_are_valid(&vol->geo, get32(raw->i_block[0]), 1))
		search_inode(search);
	return err;
}

errcode_t repair_find_link_target(const struct volume *vol, const struct inode *inode,
				  enum link_target *target)
{
	struct search search;
	errcode_t err = find_target(vol, inode, &search);

	*target = TARGET_NONE;
	if (search.fit == FIT_EXACT)
		*target = !search.encrypted && memchr(search.bytes, '\n', search.length)
				  ? TARGET_TEXT
				  : TARGET_PATH;
	free(search.candidate);
	return err;
}

/* The block that held the target may be another file's too, so it is never written. */
static errcode_t store_target(struct repair *repair, struct inode *inode,
			      const struct search *search)
{
	const struct run run = { .physical = search->block, .count = 1 };
	struct disk_inode *raw = inode->raw;
	errcode_t err;

	inode_set_size(raw, search->length);
	inode_set_flag(raw, INODE_ENCRYPT, search->encrypted);
	if (search->length >= INODE_BLOCK_BYTES &&
	    (!search->block || search->fit == FIT_UNTERMINATED))
		return repair_store_contents(repair, inode, search->bytes, search->length);
	err = repair_set_inline_marker(repair, inode, false);
	if (search->length < INODE_BLOCK_BYTES) {
		mapping_reset(raw, false);
		memcpy(raw->i_block, search->bytes, search->length);
		return err;
	}
	mapping_reset(raw, volume_has(repair->vol, FEAT_EXTENT));
	return err ? err : mapping_build(repair->vol, inode, &run, 1, NULL, &repair->batch);
}

errcode_t repair_restore_symlink(struct repair *repair, struct inode *inode, bool *restored)
{
	uint8_t before[INODE_BASE_SIZE];
	struct search search;
	errcode_t err = find_target(repair->vol, inode, &search);

	memcpy(before, inode->raw, sizeof(before));
	*restored = !err && search.fit != FIT_EXACT &&
		    xattr_repair_inline_marker(repair->vol, inode->raw);
	if (!err && !*restored && search.fit != FIT_NONE) {
		err = store_target(repair, inode, &search);
		*restored = memcmp(before, inode->raw, sizeof(before)) != 0;
		if (!err && search.fit != FIT_EXACT)
			err = repair_caveat(repair, inode->ino, CAVEAT_UNVERIFIED);
	}
	free(search.candidate);
	return err;
}
