/* Writes of the superblock and its backups on which the order of a conversion depends. */
#include "convert/steps.h"

#include "fs/verify.h"

#define SECTOR_SIZE (SUPER_SIZE / 2)

static errcode_t commit_sector(const struct volume *vol, size_t offset)
{
	errcode_t err = device_write(vol->dev, SUPER_OFFSET + offset,
				     (const uint8_t *)&vol->super + offset, SECTOR_SIZE);

	return err ? err : device_flush(vol->dev);
}

errcode_t convert_commit_sectors(struct volume *vol, enum sector_order order)
{
	size_t first = order == FEATURES_FIRST ? 0 : SECTOR_SIZE;
	errcode_t err = verify_super_write(&vol->super);

	super_stamp(&vol->super);
	if (!err)
		err = commit_sector(vol, first);
	return err ? err : commit_sector(vol, SECTOR_SIZE - first);
}

/*
 * A backup that describes other tables than the disk has would make e2fsck -b erase files. With the
 * flag and without a state, every checker refuses it. This also serves to get new backups of the
 * descriptors onto the disk before the superblocks that vouch for them.
 */
errcode_t convert_fence_backups(const struct volume *vol)
{
	struct volume fenced = *vol;

	fence_forget(&fenced.super);
	feature_set(&fenced.super, FEAT_FENCE, true);
	super_allow_features(&fenced.super);
	return convert_commit_backups(&fenced);
}

errcode_t convert_commit_backups(struct volume *vol)
{
	errcode_t err = volume_write_backups(vol);

	return err ? err : device_flush(vol->dev);
}
