/*
 * Evidence for a corrected value that no check can tell right from wrong, such as an owner or a
 * time.
 *
 * A bit that a 16-bit checksum names by chance turns a right value into one that occurs nowhere
 * else, whereas a true correction does the opposite. So a correction is supported if a backup has
 * the new value; if the inodes nearby have it and none has the old one; or, for a size or
 * bg_itable_unused, if the data or the inodes end just there. A descriptor's field that becomes
 * zero, or loses a flag, needs no more support. Values are compared 16 bits at a time.
 *
 * Only reads happen here. Without support the candidate is dropped and the bytes stay.
 */
#include "fs/trust.h"
#include "recover/flip_parts.h"

/* Inodes that are made together lie together. */
#define PEER_REACH 64U

static uint32_t half_at(const uint8_t *data, uint32_t offset)
{
	return get16(*(const le16 *)(data + (offset & ~1U)));
}

static errcode_t backup_desc_agrees(const struct volume *vol, const struct object *object,
				    const struct flip *flip, bool *agrees)
{
	const struct geometry *geo = &vol->geo;
	uint32_t group = 1;
	uint64_t block;
	uint8_t half[2];
	errcode_t err;

	while (group < geo->groups && (!group_has_super(geo, group) || group == vol->super_group))
		group++;
	if (group == geo->groups)
		return 0;
	block = desc_block_location(geo, object->group / geo->descs_per_block, group);
	if (block >= geo->blocks || block == object->offset >> geo->block_bits)
		return 0;
	err = device_read(vol->dev,
			  block_offset(geo, block) + object->offset % geo->block_size +
				  (flip->offset & ~1U),
			  half, sizeof(half));
	/* Flags change one by one as the group comes into use. */
	if (!err && LIES_IN(flip, disk_desc, bg_flags))
		*agrees = !((half[flip->offset % 2] ^ object->data[flip->offset]) & flip->mask);
	else if (!err)
		*agrees = half_at(half, 0) == half_at(object->data, flip->offset);
	return err;
}

errcode_t evidence_in_backup(const struct volume *vol, const struct object *object,
			     const struct flip *flip, bool *agrees)
{
	const struct disk_inode *inode = (const void *)object->data;

	*agrees = false;
	if (object->kind == KIND_DESC)
		return backup_desc_agrees(vol, object, flip, agrees);
	if (object->kind == KIND_INODE && object->ino == get32(vol->super.s_journal_inum) &&
	    LIES_IN(flip, disk_inode, i_block))
		*agrees = !memcmp(inode->i_block, vol->super.s_jnl_blocks, INODE_BLOCK_BYTES);
	return 0;
}

/* Leaves `peer->raw` NULL unless the slot holds an inode whose checksum is right. */
static errcode_t read_intact(const struct volume *vol, uint32_t ino, struct inode *peer)
{
	errcode_t err = inode_read_trusted(vol, ino, peer);

	if (!err && !vol->csum.enabled && inode_is_blank(peer->raw))
		inode_release(peer);
	return err == E2C_CORRUPT ? 0 : err;
}

/* Whether the inodes end just where bg_itable_unused says. */
static errcode_t table_end_agrees(const struct volume *vol, const struct object *object,
				  bool *agrees)
{
	struct group group = desc_decode((const void *)object->data, object->size);
	uint32_t used = vol->geo.inodes_per_group - group.itable_unused;
	uint32_t first_ino = object->group * vol->geo.inodes_per_group + 1;
	struct inode last = { 0 }, next = { 0 };
	errcode_t err = 0;

	if (used - 1 < vol->geo.inodes_per_group)
		err = read_intact(vol, first_ino + used - 1, &last);
	if (!err && used < vol->geo.inodes_per_group)
		err = read_intact(vol, first_ino + used, &next);
	*agrees = group.itable_unused == group.free_inodes || (last.raw && !next.raw);
	inode_release(&last);
	inode_release(&next);
	return err;
}

/* Whether the last bytes written to the file end just at its size. */
static errcode_t data_end_agrees(const struct volume *vol, const struct object *object,
				 bool *agrees)
{
	struct inode inode = { object->ino, (struct disk_inode *)object->data };
	uint64_t last = inode_size(inode.raw) - 1;
	uint32_t place = (uint32_t)(last % vol->geo.block_size);
	struct mapping mapping = { 0 };
	uint8_t *data = malloc(vol->geo.block_size);
	errcode_t err = data ? mapping_load(vol, &inode, &mapping) : ENOMEM;
	uint64_t block =
		err ? 0
		    : runs_block(mapping.runs.at, mapping.runs.count, last >> vol->geo.block_bits);

	if (block)
		err = volume_read(vol, block, 1, data);
	*agrees = block && !err && data[place] &&
		  all_zero(data + place + 1, vol->geo.block_size - place - 1);
	mapping_release(&mapping);
	free(data);
	return err == E2C_CORRUPT ? 0 : err;
}

struct occurrences {
	bool corrected, damaged;
};

/* One of the four times counts as seen in any of them. */
static void find_occurrences(const uint8_t *peer, const struct object *object,
			     const struct flip *flip, struct occurrences *seen)
{
	const uint32_t times = offsetof(struct disk_inode, i_atime);
	const uint32_t times_end = offsetof(struct disk_inode, i_gid);
	bool is_time = flip->offset >= times && flip->offset < times_end;
	uint32_t end = is_time ? times_end : flip->offset + 1;
	uint32_t corrected = half_at(object->data, flip->offset);
	uint32_t damaged = corrected ^ (uint32_t)flip->mask << flip->offset % 2 * 8;

	for (uint32_t at = is_time ? times + flip->offset % 4 : flip->offset; at < end; at += 4) {
		if (peer == object->data && at == flip->offset)
			continue;
		seen->corrected |= half_at(peer, at) == corrected;
		seen->damaged |= half_at(peer, at) == damaged;
	}
}

static errcode_t inode_value_agrees(const struct volume *vol, const struct object *object,
				    const struct flip *flip, bool *agrees)
{
	uint32_t base = object->group * vol->geo.inodes_per_group + 1;
	uint32_t slot = object->ino - base;
	uint32_t end = MIN(slot + PEER_REACH, group_used_slots(vol, object->group));
	struct occurrences seen = { 0 };
	errcode_t err = 0;

	if (LIES_IN(flip, disk_inode, i_size_lo) && inode_size((const void *)object->data))
		return data_end_agrees(vol, object, agrees);
	find_occurrences(object->data, object, flip, &seen);
	for (uint32_t i = slot - MIN(slot, PEER_REACH); !err && i < end; i++) {
		struct inode peer = { 0 };

		if (i != slot)
			err = read_intact(vol, base + i, &peer);
		if (peer.raw)
			find_occurrences((const uint8_t *)peer.raw, object, flip, &seen);
		inode_release(&peer);
	}
	*agrees = seen.corrected && !seen.damaged;
	return err;
}

errcode_t evidence_agrees(const struct volume *vol, const struct object *object,
			  const struct flip *flip, bool *agrees)
{
	errcode_t err = evidence_in_backup(vol, object, flip, agrees);

	/* A flip in the checksum itself leaves the contents as they are. */
	*agrees |= flip->in_checksum;
	if (err || *agrees)
		return err;
	if (object->kind != KIND_DESC)
		return object->kind == KIND_INODE ? inode_value_agrees(vol, object, flip, agrees)
						  : 0;
	if (LIES_IN(flip, disk_desc, bg_itable_unused_lo))
		return table_end_agrees(vol, object, agrees);
	/* A flag is a promise that lets work be skipped, so it is always safe to lose one. */
	*agrees = LIES_IN(flip, disk_desc, bg_flags) ? !(object->data[flip->offset] & flip->mask)
						     : !half_at(object->data, flip->offset);
	return 0;
}
