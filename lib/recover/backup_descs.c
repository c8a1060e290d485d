/*
 * Piecing a table of descriptors together from its backups. Whatever destroyed the primary one may
 * have reached the first backups too, or put another file system's in their place, so each
 * descriptor is taken from the first copy that is vouched for: by its checksum or, without one, by
 * the superblock before it. Failing that, any copy with possible locations is better than none.
 */
#include "fs/verify.h"
#include "recover/backup.h"

/* With sparse_super, the last of these lies beyond group 4 billion. */
#define COPIES_TRIED 48U

struct piecing {
	struct volume *best;
	struct volume trial; /* holds the copy at hand */
	bool *settled;	     /* by group */
};

bool backup_locations_are_possible(const struct volume *vol, uint32_t group)
{
	struct group fields = group_get(vol, group);

	return !verify_location(vol, group, fields.block_bitmap, 1) &&
	       !verify_location(vol, group, fields.inode_bitmap, 1) &&
	       !verify_location(vol, group, fields.inode_table, vol->geo.table_blocks) &&
	       fields.block_bitmap != fields.inode_bitmap;
}

/* Reads the copy of block `index` that lies at `block`, unless all its groups are settled. */
static void try_block(struct piecing *piecing, uint32_t index, uint64_t block, bool vouched)
{
	struct volume *trial = &piecing->trial;
	const struct geometry *geo = &trial->geo;
	uint32_t first = index * geo->descs_per_block;
	uint32_t count = MIN(geo->descs_per_block, geo->groups - first);

	if (!memchr(piecing->settled + first, 0, count) ||
	    volume_read(trial, block, 1, volume_desc(trial, first)))
		return;
	for (uint32_t group = first; group < first + count; group++) {
		struct object object = desc_object(trial, group);
		enum csum_verdict verdict = csum_verify(&trial->csum, &object).verdict;

		if (piecing->settled[group] || !backup_locations_are_possible(trial, group))
			continue;
		piecing->settled[group] =
			verdict == CSUM_GOOD || (verdict == CSUM_UNUSED && vouched);
		if (piecing->settled[group] || !backup_locations_are_possible(piecing->best, group))
			memcpy(volume_desc(piecing->best, group), object.data, geo->desc_size);
	}
}

static void try_group(struct piecing *piecing, uint32_t group)
{
	const struct volume *vol = piecing->best;
	struct group_head head = group_head(&vol->geo, group);
	bool vouched = !head.has_super || volume_has_lazy_groups(vol) ||
		       witness_has_super(vol, group, super_offset(&vol->geo, group));

	for (uint32_t i = 0; i < head.desc_count; i++)
		try_block(piecing, head.desc_index + i, head.desc_block + i, vouched);
}

static void try_copies(struct piecing *piecing)
{
	const struct geometry *geo = &piecing->best->geo;
	uint64_t plain_groups =
		MIN((uint64_t)geo->plain_desc_blocks * geo->descs_per_block, geo->groups);

	for (uint32_t group = 1, tried = 0; group < plain_groups && tried < COPIES_TRIED; group++) {
		if (!group_has_super(geo, group))
			continue;
		try_group(piecing, group);
		tried++;
	}
	/* meta_bg keeps its copies in the second and the last group of each metagroup. */
	for (uint64_t first = plain_groups; geo->descs_per_block > 1 && first + 1 < geo->groups;
	     first += geo->descs_per_block) {
		try_group(piecing, (uint32_t)first + 1);
		if (first + geo->descs_per_block <= geo->groups)
			try_group(piecing, (uint32_t)first + geo->descs_per_block - 1);
	}
}

errcode_t backup_descs_open(struct volume *copy, const struct volume *vol)
{
	struct piecing piecing = { copy, .settled = calloc(vol->geo.groups, sizeof(bool)) };
	errcode_t err = volume_create(copy, vol->dev, vol->runtime, &vol->super);

	if (!err)
		err = volume_create(&piecing.trial, vol->dev, vol->runtime, &vol->super);
	if (!err && !piecing.settled)
		err = ENOMEM;
	if (!err)
		try_copies(&piecing);
	volume_release(&piecing.trial);
	free(piecing.settled);
	return err;
}
