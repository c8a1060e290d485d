/*
 * Inode fields that mean nothing without a feature may hold anything, and no check objects. They
 * are cleared before the feature goes on, which changes nothing as long as it is off.
 */
#include <inttypes.h>

#include "convert/steps.h"
#include "scan/scan.h"

struct cleaner {
	const struct conversion *job;
	atomic_bool wrote;
};

static bool clear_half(le16 *field)
{
	bool stale = get16(*field);

	put16(field, 0);
	return stale;
}

static bool clear_fields(const struct conversion *job, struct disk_inode *raw)
{
	bool stale = goal_adds(job, FEAT_64BIT) && clear_half(&raw->i_file_acl_high);

	if (goal_adds(job, FEAT_HUGE_FILE)) {
		stale |= clear_half(&raw->i_blocks_high) || inode_has_flag(raw, INODE_HUGE_FILE);
		inode_set_flag(raw, INODE_HUGE_FILE, false);
	}
	return stale;
}

static bool keeps_block_maps(const struct conversion *job)
{
	return goal_adds(job, FEAT_EXTENT) && !job->request->block_maps;
}

static errcode_t clean_inode(void *context, uint32_t worker, struct scan_inode *seen)
{
	struct cleaner *cleaner = context;
	const struct volume *vol = cleaner->job->vol;
	struct disk_inode *raw = seen->inode.raw;
	bool in_use = seen->follow || seen->inode.ino < vol->geo.first_ino;

	(void)worker;
	seen->follow = false;
	if (!in_use)
		return 0;
	/*
	 * Once the file system has the extent feature, e2fsck sets an inode's extents flag on no
	 * more evidence than this, and the blocks of its block map are lost.
	 */
	if (keeps_block_maps(cleaner->job) && inode_has_mapping(raw, seen->inode.ino) &&
	    extent_header_fits((const void *)raw->i_block, INODE_BLOCK_BYTES))
		return fail(E2C_REFUSED,
			    _("The block map of inode %" PRIu32 " could be taken for an extent "
			      "tree. Ask for -E bmap2extent too."),
			    seen->inode.ino);
	if (!clear_fields(cleaner->job, raw))
		return 0;
	cleaner->wrote = seen->object.dirty = true;
	return csum_stamp(&vol->csum, &seen->object);
}

static errcode_t clean_reserved(struct cleaner *cleaner)
{
	const struct volume *vol = cleaner->job->vol;
	errcode_t err = 0;

	for (uint32_t ino = 1; !err && ino < INO_FIRST; ino++) {
		struct inode inode;

		err = inode_read(vol, ino, &inode);
		if (!err && clear_fields(cleaner->job, inode.raw)) {
			cleaner->wrote = true;
			err = inode_write(vol, &inode);
		}
		inode_release(&inode);
	}
	return err;
}

errcode_t convert_clear_stale_fields(const struct conversion *job)
{
	struct cleaner cleaner = { .job = job };
	struct scan_visitor visitor = { .context = &cleaner, .inode = clean_inode };
	bool foreign = get32(job->vol->super.s_creator_os) != CREATOR_LINUX;
	/* Of Linux's files, the check has seen i_file_acl_high, so widening needs no scan. */
	bool all = goal_adds(job, FEAT_HUGE_FILE) || keeps_block_maps(job) ||
		   (foreign && goal_adds(job, FEAT_64BIT));
	errcode_t err =
		all ? scan_volume(job->vol, SCAN_INODES, &visitor) : clean_reserved(&cleaner);

	return err || !cleaner.wrote ? err : device_flush(job->vol->dev);
}
