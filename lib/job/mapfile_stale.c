/*
 * A map that is older than the copy hides what has been rescued or written since, and a repair
 * would destroy that. File times do not always show it, so the missing ranges are looked into.
 *
 * They may hold anything that the target held before. So only metadata counts that lies where this
 * file system expects it, and is sound with those bytes but not with zeros for them.
 */
#include <inttypes.h>

#include "disk/jbd2.h"
#include "fs/verify.h"
#include "io/bad_ranges.h"
#include "io/overlay.h"
#include "job/mapfile.h"
#include "scan/owners.h"

static bool is_sound(const struct volume *vol, const struct object *object)
{
	return !verify_object(vol, object) && !csum_failed(csum_verify(&vol->csum, object));
}

static uint32_t count_inodes(const struct volume *vol, const struct block_claim *claim,
			     uint64_t block, uint8_t *data)
{
	const struct geometry *geo = &vol->geo;
	uint32_t slots = geo->block_size / geo->inode_size, count = 0;
	uint32_t first = claim->owner.group * geo->inodes_per_group + 1 +
			 (uint32_t)(block - claim->owner.block) * slots;

	for (uint32_t i = 0; i < slots && first + i - 1 < geo->inodes; i++) {
		const struct inode inode = { first + i,
					     (void *)(data + (size_t)i * geo->inode_size) };
		struct object object = inode_object(vol, &inode);

		count += get16(inode.raw->i_links_count) && is_sound(vol, &object);
	}
	return count;
}

/* None if one is impossible. */
static uint32_t count_pointers(const struct geometry *geo, const le32 *pointers)
{
	uint32_t count = 0;

	for (size_t i = 0; i < geo->block_size / sizeof(*pointers); i++) {
		if (get32(pointers[i]) && !blocks_are_valid(geo, get32(pointers[i]), 1))
			return 0;
		count += get32(pointers[i]) != 0;
	}
	return count;
}

/* How many sound things a block holds. */
static uint32_t count_sound(const struct volume *vol, const struct block_claim *claim,
			    uint64_t block, uint8_t *data)
{
	enum block_use use = claim->owner.use;
	struct object object;

	if (use == USE_INODE_TABLE)
		return count_inodes(vol, claim, block, data);
	if (use == USE_BLOCK_MAP)
		return count_pointers(&vol->geo, (const void *)data);
	if (use == USE_DATA && inode_type(claim->inode->raw) != TYPE_DIR)
		return get_be32(*(const be32 *)data) == JBD2_MAGIC;
	object = inode_owned_object(vol, claim->inode, KIND_LEAF, block, data);
	if (use != USE_DATA)
		object.kind = use == USE_XATTRS ? KIND_XATTR : KIND_EXTENT;
	return (use != USE_XATTRS || get32(*(const le32 *)data) == XATTR_MAGIC) &&
	       is_sound(vol, &object);
}

static errcode_t look_into_block(const struct volume *vol, const struct block_claim *claim,
				 uint64_t block)
{
	uint8_t *data = malloc(vol->geo.block_size);
	errcode_t err = data ? volume_read(vol, block, 1, data) : ENOMEM;
	uint32_t mapped = err ? 0 : count_sound(vol, claim, block, data);

	if (!err)
		err = bad_ranges_read_raw(vol->dev, block_offset(&vol->geo, block), data,
					  vol->geo.block_size);
	if (!err && count_sound(vol, claim, block, data) > mapped)
		err = fail(E2C_REFUSED,
			   _("The map calls block %" PRIu64
			     " missing, but it holds sound metadata, which a repair would destroy. "
			     "If it was rescued or written since, give the newest map, or leave "
			     "--mapfile out. If it is left from an earlier copy, zero the missing "
			     "ranges first, with ddrescue --fill-mode."),
			   block);
	free(data);
	return err;
}

static bool may_cost_files(const struct volume *vol, const struct block_claim *claim)
{
	enum block_use use = claim->owner.use;

	if (use == USE_DATA)
		return inode_type(claim->inode->raw) == TYPE_DIR ||
		       claim->inode->ino == get32(vol->super.s_journal_inum);
	return use == USE_INODE_TABLE || use == USE_EXTENT_TREE || use == USE_BLOCK_MAP ||
	       use == USE_XATTRS;
}

static errcode_t look_into_claim(void *context, uint32_t worker, const struct block_claim *claim)
{
	const struct volume *vol = context;
	const struct geometry *geo = &vol->geo;
	struct byte_range used = claim_used_bytes(vol, claim), missing;
	errcode_t err = 0;

	(void)worker;
	while (!err && may_cost_files(vol, claim) && used.from < used.end &&
	       bad_ranges_next(vol->dev, BAD_UNRESCUED, used.from, used.end, &missing)) {
		uint64_t block = missing.from >> geo->block_bits;

		err = look_into_block(vol, claim, block);
		used.from = block_offset(geo, block + 1);
	}
	return err;
}

errcode_t job_mapfile_refute(struct device *disk, const struct volume *repaired)
{
	struct device *overlay = disk;
	struct volume vol = { 0 };
	errcode_t err;

	if (!bad_ranges_exist(disk, BAD_UNRESCUED))
		return 0;
	err = overlay_push(&overlay);
	if (err)
		return err;
	overlay->fills_unreadable = true;
	err = volume_clone(&vol, repaired, overlay);
	if (!err)
		err = owners_walk(&vol, NULL, NULL, look_into_claim, &vol);
	volume_release(&vol);
	overlay_pop(&overlay);
	return err;
}
