/*
 * Spreads the inodes of every table to their new size, in place and behind the fence. Each table
 * lies at the start of a window that is large enough by now.
 *
 * An inode's new place covers the old places of later inodes only. So with `factor` times the size,
 * and `left` slots still to do, those from left / factor on can all be written without touching the
 * old bytes of any of the `left`. That is one round, done in all groups at once:
 * 1. The grown inodes; a flush. After a cut the round is repeated from the same old bytes.
 * 2. The number of slots that are left, in the fence's state; a flush. Only then may the next round
 *    overwrite what this one read.
 *
 * The last round has the first slot alone. That one does overwrite itself, so it gets only changes
 * that may be made twice. No table needs a copy, and there are at most 20 rounds.
 */
#include <inttypes.h>

#include "convert/steps.h"
#include "fs/xattr_area.h"

#define CHUNK_BYTES MIB

struct grower {
	const struct volume *next;
	uint32_t old_size;
	uint8_t *old, *grown; /* a chunk of each */
	struct zero_batch zeros;
	uint64_t done, total; /* in slots */
};

/* Values are packed from the end, so the new room is of use to Linux only once they are there. */
static bool repack_xattrs(struct xattr_cursor old, struct disk_inode *grown, uint32_t size)
{
	struct xattr_cursor body = xattr_body_area(grown, size);
	struct xattr_area area = { body.base, 0, body.size };
	struct xattr xattr;

	put32((le32 *)body.base - 1, XATTR_MAGIC);
	while (xattr_next(&old, &xattr))
		if (!xattr_area_add(&area, xattr.entry, xattr.value, xattr.value ? xattr.size : 0))
			return false;
	return !old.broken;
}

/*
 * `grown` starts as zeros, and the new fields stay so. Linux reads a time without its extra field
 * as signed, and the same with an extra field of 0, so a time before 1970 needs no epoch bits.
 */
static void grow_inode(struct disk_inode *old, uint32_t old_size, struct disk_inode *grown,
		       uint32_t size, bool in_place)
{
	uint32_t extra = inode_extra_size(old, old_size);
	struct xattr_cursor xattrs = xattrs_of_inode(old, old_size);

	if (!inode_extra_size_fits(extra, old_size)) /* a free slot may hold anything */
		extra = 0;
	memcpy(grown, old, INODE_BASE_SIZE + extra);
	put16(&grown->i_extra_isize, (uint16_t)MAX(extra, INODE_EXTRA_SIZE));
	/* Attributes are as valid where they were. */
	if (xattrs.base && (in_place || !repack_xattrs(xattrs, grown, size))) {
		memset(grown, 0, size);
		memcpy(grown, old, old_size);
	}
}

static errcode_t grow_chunk(struct grower *grower, uint32_t group, uint32_t first, uint32_t count)
{
	const struct volume *next = grower->next;
	uint32_t size = next->geo.inode_size, old_size = grower->old_size;
	uint64_t table = block_offset(&next->geo, group_get(next, group).inode_table);
	uint64_t to = table + (uint64_t)first * size;
	size_t bytes = (size_t)count * size;
	errcode_t err = device_read(next->dev, table + (uint64_t)first * old_size, grower->old,
				    (size_t)count * old_size);
	bool blank = true;

	memset(grower->grown, 0, bytes);
	for (uint32_t i = 0; !err && i < count; i++) {
		struct disk_inode *old = (void *)(grower->old + (size_t)i * old_size);
		struct inode inode = { group * next->geo.inodes_per_group + first + i + 1,
				       (void *)(grower->grown + (size_t)i * size) };
		struct object object;

		if (inode.ino >= next->geo.first_ino && inode_is_blank(old))
			continue;
		blank = false;
		grow_inode(old, old_size, inode.raw, size, !first);
		object = inode_object(next, &inode);
		err = csum_stamp(&next->csum, &object);
	}
	if (err)
		return err;
	return blank ? zero_batch_add(&grower->zeros, to, bytes)
		     : device_write(next->dev, to, grower->grown, bytes);
}

/*
 * The unused part is zeroed in the first round, whatever the descriptor says of it: the window held
 * files, and e2fsck reads whole tables once it has taken a backup superblock.
 */
static errcode_t grow_table(struct grower *grower, uint32_t group, uint32_t first, uint32_t left)
{
	const struct volume *next = grower->next;
	const struct geometry *geo = &next->geo;
	uint32_t used = group_used_slots(next, group), end = MIN(used, left);
	uint64_t used_bytes = (uint64_t)used * geo->inode_size;
	errcode_t err = runtime_poll(next->runtime);

	for (uint32_t slot = first, count; !err && slot < end; slot += count) {
		count = MIN(end - slot, (uint32_t)(CHUNK_BYTES / geo->inode_size));
		err = grow_chunk(grower, group, slot, count);
	}
	if (!err && left == geo->inodes_per_group)
		err = zero_batch_add(&grower->zeros,
				     block_offset(geo, group_get(next, group).inode_table) +
					     used_bytes,
				     block_offset(geo, geo->table_blocks) - used_bytes);
	grower->done += left - first;
	runtime_progress(next->runtime, N_("growing inodes"), grower->done, grower->total);
	return err;
}

static errcode_t grow_round(struct grower *grower, struct volume *vol, struct fence_state *state)
{
	const struct geometry *geo = &grower->next->geo;
	uint32_t left = get32(state->slots_left), factor = geo->inode_size / grower->old_size;
	uint32_t first = left > 1 ? (uint32_t)div_round_up(left, factor) : 0;
	errcode_t err = 0;

	for (uint32_t group = 0; !err && group < geo->groups; group++)
		err = grow_table(grower, group, first, left);
	if (!err)
		err = zero_batch_add(&grower->zeros, 0, 0);
	if (!err)
		err = device_flush(vol->dev);
	put32(&state->slots_left, first);
	return err ? err : fence_commit_state(vol, state);
}

/* The fence hides which of the two kinds of checksum the descriptors had. */
static bool desc_is_sound(const struct volume *vol, const struct fence_state *state, uint32_t group)
{
	struct csum_context rules = { .desc_crc16 = true,
				      .seed = get32(state->old_seed),
				      .desc_size = vol->geo.desc_size };
	struct object desc = desc_object(vol, group);

	memcpy(rules.uuid, vol->super.s_uuid, UUID_SIZE);
	if (!csum_failed(csum_verify(&rules, &desc)))
		return true;
	rules.desc_crc16 = false;
	rules.enabled = true;
	return !csum_failed(csum_verify(&rules, &desc));
}

/*
 * A descriptor says which blocks the rounds overwrite and which inodes they drop, so one that was
 * damaged since a cut would cost files. Its backup is as new once the first round has ended. Until
 * then, only the same stored checksum shows that.
 */
static errcode_t restore_desc(struct volume *vol, const struct fence_state *state, uint32_t group)
{
	const struct geometry *geo = &vol->geo;
	struct object desc = desc_object(vol, group);
	const le16 *checksum = &volume_desc(vol, group)->bg_checksum;
	uint16_t stored = get16(*checksum);
	uint32_t from = geo->sparse_super2 ? MAX(geo->backup_groups[0], geo->backup_groups[1]) : 1;
	uint64_t block = desc_block_location(geo, group / geo->descs_per_block,
					     from < geo->groups ? from : 0);
	errcode_t err =
		device_read(vol->dev, block_offset(geo, block) + desc.offset % geo->block_size,
			    desc.data, desc.size);

	if (err)
		return err;
	if (desc_is_sound(vol, state, group) &&
	    (get32(state->slots_left) < geo->inodes_per_group || get16(*checksum) == stored))
		return device_write(vol->dev, desc.offset, desc.data, desc.size);
	return fail(E2C_CORRUPT,
		    _("The descriptor of group %" PRIu32 " is damaged and has no usable backup, so "
		      "its inodes cannot be grown."),
		    group);
}

errcode_t grow_verify_descs(struct volume *vol, const struct fence_state *state)
{
	errcode_t err = 0;

	if (!get32(state->slots_left) || !volume_has_lazy_groups(vol))
		return 0;
	for (uint32_t group = 0; !err && group < vol->geo.groups; group++)
		if (!desc_is_sound(vol, state, group))
			err = restore_desc(vol, state, group);
	return err;
}

errcode_t grow_inodes(struct volume *vol, struct volume *next, struct fence_state *state)
{
	const struct geometry *geo = &next->geo;
	struct grower grower = { .next = next,
				 .old_size = vol->geo.inode_size,
				 .old = malloc(CHUNK_BYTES),
				 .grown = malloc(CHUNK_BYTES),
				 .zeros = { vol->dev, geometry_tables_are_large(geo) },
				 .total = (uint64_t)get32(state->slots_left) * geo->groups };
	errcode_t err = grower.old && grower.grown ? 0 : ENOMEM;

	if (!err && get32(state->slots_left) == geo->inodes_per_group)
		err = convert_fence_backups(vol);
	while (!err && get32(state->slots_left))
		err = grow_round(&grower, vol, state);
	for (uint32_t group = 0; volume_has_lazy_groups(next) && group < geo->groups; group++) {
		struct group fields = group_get(next, group);

		fields.flags |= GROUP_INODE_ZEROED;
		group_put(next, group, &fields);
	}
	free(grower.old);
	free(grower.grown);
	return err;
}
