/* Linux opens a verity file only if it finds a descriptor there that agrees with the size. */
#include "disk/verity.h"

#include "check/state.h"
#include "fs/file.h"
#include "fs/xattr.h"

struct tail {
	struct mapping mapping;
	bool sound;	    /* there is a descriptor, and the two below hold */
	uint64_t start;	    /* of the descriptor */
	uint64_t data_size; /* as it says */
};

static bool leaves_room(uint64_t size, uint64_t descriptor)
{
	return size <= descriptor && round_up(size, VERITY_ALIGNMENT) <= descriptor;
}

static errcode_t read_tail(const struct volume *vol, const struct owner *owner, struct tail *tail)
{
	uint64_t end = block_offset(&vol->geo, owner->end);
	struct disk_verity_descriptor found;
	le32 stored = { 0 };
	uint32_t length;
	errcode_t err;

	if (!end || !inode_has_flag(owner->inode->raw, INODE_EXTENTS))
		return 0;
	end -= sizeof(stored);
	err = mapping_load(vol, owner->inode, &tail->mapping);
	if (!err)
		err = file_read(vol, &tail->mapping, end, stored.b, sizeof(stored));
	length = get32(stored);
	if (err || length < sizeof(found) || length > MIN(end, VERITY_DESCRIPTOR_MAX))
		return err;
	tail->start = block_offset(&vol->geo, (end - length) >> vol->geo.block_bits);
	err = file_read(vol, &tail->mapping, tail->start, (uint8_t *)&found, sizeof(found));
	if (err)
		return err;
	tail->data_size = (uint64_t)get32(found.data_size_hi) << 32 | get32(found.data_size_lo);
	tail->sound = found.version == VERITY_VERSION && found.salt_size <= sizeof(found.salt) &&
		      all_zero(found.reserved, sizeof(found.reserved)) &&
		      get32(found.signature_size) <= length - sizeof(found) &&
		      leaves_room(tail->data_size, tail->start);
	return 0;
}

/* The layout of the first kernels with verity: the tree follows the data, and an attribute locates
 * it. */
static errcode_t has_early_layout(const struct volume *vol, const struct inode *inode,
				  const struct mapping *mapping, bool *early)
{
	uint64_t next = div_round_up(inode_size(inode->raw), vol->geo.block_size);
	const struct run *run = runs_find(mapping->runs.at, mapping->runs.count, next);
	byte_vec value = { 0 };
	errcode_t err = xattr_get(vol, inode, XATTR_INDEX_VERITY, "v", &value);

	vec_release(&value);
	*early = !err ||
		 (block_offset(&vol->geo, next) % VERITY_ALIGNMENT && run && !run->unwritten);
	return err == E2C_NOT_FOUND || err == E2C_CORRUPT ? 0 : err;
}

/*
 * How many blocks the file keeps. No hash is over a sixteenth of what it covers, so where more than
 * that lies past the size, the size is wrong and all is kept as data.
 */
static uint64_t blocks_of_data(const struct geometry *geo, const struct owner *owner)
{
	uint64_t size = inode_size(owner->inode->raw), end = block_offset(geo, owner->end);
	uint64_t tree = round_up(MIN(size, end), VERITY_ALIGNMENT);
	uint64_t largest = size / 8 + VERITY_DESCRIPTOR_MAX + 4 * (uint64_t)geo->block_size;

	return size && tree < end && end - tree <= largest &&
			       inode_has_flag(owner->inode->raw, INODE_EXTENTS)
		       ? tree >> geo->block_bits
		       : owner->end;
}

/*
 * Either of the two sizes may be the damaged one, so the descriptor's wins only where that cuts no
 * data off. In an encrypted file the descriptor is encrypted too, and only its room can be checked.
 */
errcode_t check_verity(struct checker *checker, const struct owner *owner)
{
	const struct volume *vol = checker->vol;
	const struct inode *inode = owner->inode;
	uint64_t size = inode_size(inode->raw);
	struct tail tail = { 0 };
	errcode_t err = read_tail(vol, owner, &tail);
	bool valid = tail.sound && (tail.data_size >= size || !leaves_room(size, tail.start));

	if (valid && tail.data_size != size)
		REPORT(checker, INODE_SIZE, .ino = inode->ino, .found = size,
		       .expected = tail.data_size);
	if (!valid && tail.mapping.runs.count && inode_has_flag(inode->raw, INODE_ENCRYPT))
		valid = leaves_room(size, block_offset(&vol->geo, owner->end - 1));
	if (!err && !valid && tail.mapping.runs.count && size < block_offset(&vol->geo, owner->end))
		err = has_early_layout(vol, inode, &tail.mapping, &valid);
	if (!err && !valid)
		REPORT(checker, INODE_VERITY, .ino = inode->ino, .found = owner->end,
		       .expected = blocks_of_data(&vol->geo, owner));
	mapping_release(&tail.mapping);
	return err;
}

errcode_t verity_flag_is_lost(const struct volume *vol, const struct owner *owner, bool *lost)
{
	struct tail tail = { 0 };
	errcode_t err = volume_has(vol, FEAT_VERITY) ? read_tail(vol, owner, &tail) : 0;

	*lost = tail.sound && tail.data_size == inode_size(owner->inode->raw);
	mapping_release(&tail.mapping);
	return err;
}
