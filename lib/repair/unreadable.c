/*
 * Unreadable sectors, after recovery has put back what it could. Metadata that is still missing is
 * written as the check saw it, with zeros for what is lost, so that the disk replaces the sector.
 * The later remedies treat it as any destroyed block, and so does a run after a power cut.
 *
 * A file's data is left alone: another try, or ddrescue, may still get it, and zeros would pass
 * for the real thing.
 */
#include "io/bad_ranges.h"
#include "io/overlay.h"
#include "repair/remedy.h"

static errcode_t rewrite(struct repair *repair, const struct finding *finding, uint64_t block)
{
	struct volume *vol = repair->vol;
	errcode_t err = 0;

	/* What is left of a logged block must not be taken for a copy later. */
	if (finding->problem == PROBLEM_UNREADABLE_JOURNAL)
		memset(repair->block, 0, vol->geo.block_size);
	if (finding->problem != PROBLEM_UNREADABLE_JOURNAL || !finding->logical)
		err = volume_read(vol, block, 1, repair->block);
	return err ? err : repair_hold_block(repair, block, repair->block);
}

/* Where a checksum covers the block, it shows whether anything but zeros was lost. */
static errcode_t warn_owner(struct repair *repair, const struct finding *finding)
{
	const struct volume *vol = repair->vol;
	bool summed = finding->problem == PROBLEM_UNREADABLE_DIRECTORY ||
		      finding->problem == PROBLEM_UNREADABLE_XATTRS;
	struct inode inode = { 0 };
	errcode_t err = 0;

	if (finding->ino < vol->geo.first_ino || inode_is_system_file(vol, finding->ino))
		return 0;
	if (finding->problem == PROBLEM_UNREADABLE_MAPPING) {
		err = inode_read(vol, finding->ino, &inode);
		summed = !err && inode_has_flag(inode.raw, INODE_EXTENTS);
		inode_release(&inode);
	}
	return err || (summed && vol->csum.enabled)
		       ? err
		       : repair_caveat(repair, finding->ino, CAVEAT_UNREADABLE);
}

static errcode_t see_to_block(struct repair *repair, const struct finding *finding, uint64_t block)
{
	const struct volume *vol = repair->vol;
	uint64_t from = block_offset(&vol->geo, block), end = from + vol->geo.block_size;
	errcode_t err;

	if (finding->problem == PROBLEM_UNREADABLE_SUPER ||
	    device_find_unreadable(vol->dev, from, end) == end)
		return 0;
	err = warn_owner(repair, finding);
	return err || finding->problem == PROBLEM_UNREADABLE_DATA ? err
								  : rewrite(repair, finding, block);
}

errcode_t repair_settle_written(const struct repair *repair)
{
	const struct volume *vol = repair->vol;
	u64_vec blocks = { 0 };
	errcode_t err = 0;

	if (bad_ranges_exist(vol->dev, BAD_UNSETTLED))
		err = overlay_list_blocks(vol->dev, vol->geo.block_bits, &blocks);
	for (size_t i = 0; !err && i < blocks.count; i++) {
		const struct byte_range range = { block_offset(&vol->geo, blocks.at[i]),
						  block_offset(&vol->geo, blocks.at[i] + 1) };

		if (device_find_unreadable(vol->dev, range.from, range.end) == range.end)
			err = bad_ranges_settle(vol->dev, range);
	}
	vec_release(&blocks);
	return err;
}

errcode_t repair_unreadable(struct repair *repair, struct findings findings)
{
	struct volume *vol = repair->vol;
	bool backups = false;
	errcode_t err = 0;

	for (size_t i = 0; !err && i < findings.count; i++) {
		const struct finding *finding = &findings.at[i];
		uint64_t end = finding->block + finding->found;
		const struct byte_range range = { block_offset(&vol->geo, finding->block),
						  block_offset(&vol->geo, end) };

		backups |= finding->group && (finding->problem == PROBLEM_UNREADABLE_SUPER ||
					      finding->problem == PROBLEM_UNREADABLE_DESCS);
		for (uint64_t block = finding->block; !err && block < end; block++)
			err = see_to_block(repair, finding, block);
		if (!err)
			err = bad_ranges_settle(vol->dev, range);
	}
	if (!err)
		err = repair_write_held(repair);
	return !err && backups ? volume_write_backups(vol) : err;
}
