/* Turning metadata_csum on and off. Every directory has room by now, and the valid state is clear.
 */
#include "convert/commit.h"
#include "convert/stamp.h"
#include "convert/steps.h"
#include "fs/swap.h"

#define STAGE_TABLES N_("unused inodes")

/*
 * While a descriptor fails its checksum, e2fsck reads the group's whole table, and old bytes there
 * come alive as files. With `all`, a table that was zeroed once is not trusted to be so still.
 */
static errcode_t zero_unused_slots(struct volume *vol, bool all)
{
	const struct geometry *geo = &vol->geo;
	uint64_t start = 0, end = 0, size = block_offset(geo, geo->table_blocks);
	errcode_t err = 0;

	for (uint32_t group = 0; !err && group < geo->groups; group++) {
		struct group fields = group_get(vol, group);
		uint64_t table = block_offset(geo, fields.inode_table);
		uint64_t used = (uint64_t)group_used_slots(vol, group) * geo->inode_size;

		if (!all && (fields.flags & GROUP_INODE_ZEROED))
			continue;
		if (table + used != end) {
			err = end > start ? device_zero(vol->dev, start, end - start) : 0;
			start = table + used;
			runtime_progress(vol->runtime, STAGE_TABLES, group, geo->groups);
		}
		end = table + size;
		fields.flags |= GROUP_INODE_ZEROED;
		group_put(vol, group, &fields);
		if (!err)
			err = runtime_poll(vol->runtime);
	}
	if (!err && end > start)
		err = device_zero(vol->dev, start, end - start);
	runtime_progress(vol->runtime, STAGE_TABLES, geo->groups, geo->groups);
	return err;
}

/* What must be on the disk before the main pass. */
static errcode_t pave_the_way(const struct conversion *job)
{
	const struct volume *vol = job->vol;
	errcode_t err = indexes_lower_roots(vol, &job->survey.indexed);

	/* An entry that is cut short before its tail is on the disk would lead into garbage. */
	if (!err && job->request->atomic_bytes < vol->geo.block_size)
		err = tails_rewrite(vol, TAILS_PLANT);
	return err ? err : device_flush(vol->dev);
}

static errcode_t stamp_everything(struct conversion *job, const struct disk_super *next)
{
	struct volume *vol = job->vol;
	struct scan_visitor stamper = stamp_visitor(vol);
	errcode_t err = vol->csum.enabled ? 0 : pave_the_way(job);

	if (!err)
		err = zero_unused_slots(vol, false);
	csum_context_init(&vol->csum, next, &vol->geo);
	if (!err)
		err = stamp_volume(vol, &stamper);
	return err ? err : space_publish(&job->check.space);
}

static void set_checksums(struct disk_super *super, bool on, bool uninit_bg)
{
	set_feature(super, FEAT_METADATA_CSUM, on);
	set_feature(super, FEAT_UNINIT_BG, uninit_bg);
	super->s_checksum_type = on ? CHECKSUM_TYPE_CRC32C : 0;
}

errcode_t checksums_enable(struct conversion *job)
{
	struct volume *vol = job->vol;
	struct disk_super next = vol->super;
	bool was_on = vol->csum.enabled;
	errcode_t err;

	set_checksums(&next, true, false);
	err = stamp_everything(job, &next);
	if (err || was_on)
		return err;
	set_checksums(&vol->super, true, false);
	err = commit_sectors(vol, FEATURES_LAST);
	if (!err)
		err = mmp_refresh(*job->mmp);
	return !err && job->survey.hashed_dirs ? tails_rewrite(vol, TAILS_ADD_HASHED) : err;
}

/* Without a descriptor checksum, every bitmap and table must be real. */
static errcode_t initialise_groups(struct space *space)
{
	struct volume *vol = space->vol;

	for (uint32_t group = 0; group < vol->geo.groups; group++) {
		struct group fields = group_get(vol, group);

		fields.flags &= ~(GROUP_BLOCK_UNINIT | GROUP_INODE_UNINIT);
		fields.itable_unused = 0;
		group_put(vol, group, &fields);
	}
	return space_publish(space);
}

static void erase_desc_checksums(struct volume *vol)
{
	for (uint32_t group = 0; group < vol->geo.groups; group++) {
		struct disk_desc *desc = volume_desc(vol, group);

		put16(&desc->bg_checksum, 0);
		put16(&desc->bg_block_bitmap_csum_lo, 0);
		put16(&desc->bg_inode_bitmap_csum_lo, 0);
		if (vol->geo.desc_size >= DESC_SIZE_64BIT) {
			put16(&desc->bg_block_bitmap_csum_hi, 0);
			put16(&desc->bg_inode_bitmap_csum_hi, 0);
		}
	}
}

/* Backups go first: one that has the flag when the primary lacks it makes e2fsck erase inodes. */
static errcode_t lower_flag(struct conversion *job)
{
	struct volume *vol = job->vol;
	bool was_lazy = volume_has_lazy_groups(vol);
	errcode_t err = 0;

	set_checksums(&vol->super, false, goal_has(job, FEAT_UNINIT_BG));
	set_feature(&vol->super, FEAT_METADATA_CSUM_SEED, false); /* a rerun needs its value */
	put32(&vol->super.s_checksum, 0);
	csum_context_init(&vol->csum, &vol->super, &vol->geo);
	erase_desc_checksums(vol);
	if (!was_lazy) /* nobody verifies them yet */
		err = volume_write_descs(vol);
	if (!err)
		err = commit_backups(vol);
	return err ? err : commit_sectors(vol, FEATURES_FIRST);
}

errcode_t checksums_disable(struct conversion *job)
{
	struct volume *vol = job->vol;
	bool initialise = volume_has_lazy_groups(vol) && !goal_has(job, FEAT_UNINIT_BG);
	errcode_t err = 0;

	if (vol->csum.enabled && job->survey.hashed_dirs)
		err = tails_rewrite(vol, TAILS_DROP_HASHED);
	if (!err && (vol->csum.enabled || initialise))
		err = zero_unused_slots(vol, initialise);
	if (!err)
		err = initialise ? initialise_groups(&job->check.space) : device_flush(vol->dev);
	if (!err)
		err = lower_flag(job);
	if (!err)
		err = indexes_unstamp(vol, &job->survey.indexed);
	return !err && volume_has(vol, FEAT_ORPHAN_FILE) ? orphan_file_reset(vol) : err;
}
