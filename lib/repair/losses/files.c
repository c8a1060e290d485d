/* Comparing one file with what it was: all that a user can see of it, and not how it is stored. */
#include "crc/crc.h"
#include "fs/file.h"
#include "fs/xattr.h"
#include "repair/losses/compare.h"

/* A repair sets and clears these as it stores a file in another way. */
#define STORAGE_FLAGS (INODE_INDEX | INODE_HUGE_FILE | INODE_EXTENTS | INODE_INLINE_DATA)

struct side {
	const struct volume *vol;
	const struct inode *inode;
	uint8_t *block;
	uint64_t size;
	bool embedded; /* the contents are in the inode */
	run_vec runs;
	size_t next; /* the first run that has not been passed */
};

static uint32_t sum_attributes(struct xattr_cursor cursor)
{
	uint32_t total = 0;

	for (struct xattr xattr; xattr_next(&cursor, &xattr);) {
		const struct disk_xattr_entry *entry = xattr.entry;
		uint32_t sum = crc32c(entry->e_name_index + xattr.size + xattr.value_ino,
				      entry->e_name, entry->e_name_len);

		if (!xattr_is(entry, XATTR_INDEX_SYSTEM, XATTR_NAME_INLINE))
			total += xattr.value ? crc32c(sum, xattr.value, xattr.size) : sum;
	}
	return total;
}

/* It does not depend on their order, nor on where each is kept. */
static uint32_t attributes_digest(const struct side *side)
{
	const struct volume *vol = side->vol;
	uint64_t block = inode_xattr_block(&vol->super, side->inode->raw);
	uint32_t sum = sum_attributes(xattrs_of_inode(side->inode->raw, vol->geo.inode_size));

	if (block && blocks_are_valid(&vol->geo, block, 1) &&
	    !volume_read(vol, block, 1, side->block))
		sum += sum_attributes(xattrs_of_block(side->block, vol->geo.block_size));
	return sum;
}

static bool fields_differ(const struct disk_inode *old, const struct disk_inode *now)
{
	return get16(old->i_mode) != get16(now->i_mode) || inode_uid(old) != inode_uid(now) ||
	       inode_gid(old) != inode_gid(now) || get32(old->i_mtime) != get32(now->i_mtime) ||
	       ((get32(old->i_flags) ^ get32(now->i_flags)) & ~STORAGE_FLAGS) ||
	       (inode_type(now) != TYPE_DIR && inode_size(old) != inode_size(now));
}

/* Where a logical block is, or 0 if it is nowhere. Lowers `end` to where that stops holding. */
static uint64_t locate(struct side *side, uint64_t logical, uint64_t *end)
{
	uint64_t blocks = (side->size >> side->vol->geo.block_bits) +
			  (side->size % side->vol->geo.block_size != 0);
	const struct run *run = NULL;

	for (; side->next < side->runs.count; side->next++) {
		run = &side->runs.at[side->next];
		if ((uint64_t)run->logical + run->count > logical && !run->unwritten)
			break;
	}
	if (side->next == side->runs.count || logical >= blocks)
		return 0;
	if (logical < run->logical) {
		*end = MIN(*end, run->logical);
		return 0;
	}
	*end = MIN(*end, MIN((uint64_t)run->logical + run->count, blocks));
	return run->physical + (logical - run->logical);
}

/* Fills side->block as a reader of the file would get it. False if it cannot be read. */
static bool load(const struct side *side, uint64_t logical, uint64_t physical)
{
	const struct geometry *geo = &side->vol->geo;
	uint64_t start = block_offset(geo, logical);
	size_t used = (size_t)MIN(side->size - MIN(start, side->size), geo->block_size);
	uint8_t *rest;
	uint32_t rest_size;

	memset(side->block, 0, geo->block_size);
	if (physical && (volume_read(side->vol, physical, 1, side->block) ||
			 device_expect_readable(side->vol->dev, block_offset(geo, physical), used)))
		return false;
	if (side->embedded && !logical) {
		memcpy(side->block, side->inode->raw->i_block, INODE_BLOCK_BYTES);
		if (file_inline_overflow(side->inode->raw, geo->inode_size, &rest, &rest_size))
			memcpy(side->block + INODE_BLOCK_BYTES, rest, rest_size);
	}
	memset(side->block + used, 0, geo->block_size - used);
	return true;
}

/* Data that gives way to zeros is lost, and the reverse is recovered. */
static enum fate compare_block(const struct side *old, const struct side *now, uint64_t logical,
			       uint64_t from, uint64_t to)
{
	uint32_t size = now->vol->geo.block_size;
	bool was_readable = load(old, logical, from);
	enum fate fate = FATE_NONE;

	if (!load(now, logical, to))
		return FATE_UNVERIFIED;
	if (!was_readable)
		return all_zero(now->block, size) ? FATE_CUT_SHORT : FATE_UNVERIFIED;
	for (uint32_t i = 0; i < size; i++)
		if (old->block[i] != now->block[i] && old->block[i])
			return all_zero(now->block + i, size - i) ? FATE_CUT_SHORT
								  : FATE_UNVERIFIED;
		else if (old->block[i] != now->block[i])
			fate = FATE_RECOVERED;
	return fate;
}

/* How many blocks, from `logical` on, are the same without being read. */
static uint64_t count_same(const struct comparison *comparison, struct side *old, struct side *now,
			   uint64_t logical, uint64_t *from, uint64_t *to)
{
	/* The block in which a smaller size ends has lost its rest. */
	uint64_t cut = old->size > now->size ? now->size >> now->vol->geo.block_bits : LOGICAL_END;
	uint64_t end = logical <= cut ? MIN(cut, LOGICAL_END) : LOGICAL_END;

	*from = locate(old, logical, &end);
	*to = locate(now, logical, &end);
	if (*from != *to || (!logical && (old->embedded || now->embedded)))
		return 0;
	return *to ? bitset_find(&comparison->written, *to, *to + (end - logical), true) - *to
		   : end - logical;
}

static enum fate compare_contents(const struct comparison *comparison, struct side *old,
				  struct side *now)
{
	enum fate fate = FATE_NONE;

	for (uint64_t logical = 0; logical < LOGICAL_END && fate != FATE_CUT_SHORT;) {
		uint64_t from, to, same = count_same(comparison, old, now, logical, &from, &to);
		enum fate own = same ? FATE_NONE : compare_block(old, now, logical, from, to);

		fate = MIN(fate, own);
		logical += MAX(same, 1);
	}
	return fate;
}

static errcode_t side_open(struct side *side)
{
	const struct inode *inode = side->inode;

	side->size = inode_size(inode->raw);
	side->embedded = !inode_has_mapping(inode->raw, inode->ino);
	side->block = malloc((size_t)side->vol->geo.block_size + INODE_BLOCK_BYTES);
	if (!side->block)
		return ENOMEM;
	return inode_type(inode->raw) == TYPE_DIR ? 0
						  : comparison_runs(side->vol, inode, &side->runs);
}

static enum fate compare_sides(const struct comparison *comparison, struct side *old,
			       struct side *now)
{
	enum file_type type = inode_type(now->inode->raw);
	enum fate fate = FATE_NONE;

	if (type == inode_type(old->inode->raw) && (type == TYPE_FILE || type == TYPE_SYMLINK))
		fate = compare_contents(comparison, old, now);
	if (fields_differ(old->inode->raw, now->inode->raw) ||
	    attributes_digest(old) != attributes_digest(now))
		return MIN(fate, FATE_CHANGED);
	return fate;
}

errcode_t compare_file(const struct comparison *comparison, const struct inode *old,
		       const struct inode *now, enum fate *fate)
{
	struct side sides[] = { { &comparison->before, old }, { comparison->after, now } };
	errcode_t err = side_open(&sides[0]);

	if (!err)
		err = side_open(&sides[1]);
	if (!err)
		*fate = compare_sides(comparison, &sides[0], &sides[1]);
	for (size_t i = 0; i < ARRAY_SIZE(sides); i++) {
		free(sides[i].block);
		vec_release(&sides[i].runs);
	}
	return err;
}
