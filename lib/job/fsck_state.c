/* What the superblock records of checks: whether one is due, and that one was made. */
#include "job/fsck_steps.h"

/* A hardware clock that keeps local time is off by up to a day at boot. */
#define CLOCK_SLACK INT64_C(86400)

static bool counts_are_possible(const struct volume *vol)
{
	for (uint32_t group = 0; group < vol->geo.groups; group++) {
		struct group fields = group_get(vol, group);

		if (fields.free_clusters > vol->geo.clusters_per_group ||
		    fields.free_inodes > vol->geo.inodes_per_group)
			return false;
	}
	return true;
}

const char *job_fsck_due(struct volume *vol, int64_t now)
{
	struct disk_super super = vol->super;
	int16_t mounts_max = (int16_t)get16(super.s_max_mnt_count);
	int64_t since = now - super_time(super.s_lastcheck, super.s_lastcheck_hi);
	uint32_t interval = get32(super.s_checkinterval);

	if (get16(super.s_state) & STATE_ERRORS)
		return N_("errors were recorded in it");
	if (!(get16(super.s_state) & STATE_CLEAN))
		return N_("it was not cleanly unmounted");
	if (csum_failed(super_verify(&super)) || !check_foundations(vol) ||
	    !counts_are_possible(vol))
		return N_("its superblock or descriptors are damaged");
	/* Linux mounts neither, and only a full check can tell which is the real one. */
	if (volume_has(vol, FEAT_HAS_JOURNAL) && get32(super.s_journal_inum) &&
	    get32(super.s_journal_dev))
		return N_("its journal needs attention");
	if (mounts_max > 0 && get16(super.s_mnt_count) >= mounts_max)
		return N_("it has reached its limit of mounts between checks");
	/* A check that lies in the future would put the next one off for as long. */
	if (interval && (since >= interval || since < -CLOCK_SLACK))
		return N_("it has reached its limit of time between checks");
	return NULL;
}

/* The superblock vouches for all that was written before it, so that is flushed first. */
static errcode_t write_in_order(struct volume *vol)
{
	errcode_t err = device_flush(vol->dev);

	return err ? err : volume_commit_super(vol);
}

errcode_t job_fsck_mark_checked(struct fsck_job *job, struct volume *vol)
{
	int64_t now = job->request->now;
	struct disk_super *super = &vol->super;
	size_t errors = offsetof(struct disk_super, s_error_count);

	put16(&super->s_state, STATE_CLEAN);
	put16(&super->s_mnt_count, 0);
	super_set_time(&super->s_lastcheck, &super->s_lastcheck_hi, now);
	super_set_write_time(super, now);
	memset((uint8_t *)super + errors, 0, offsetof(struct disk_super, s_mount_opts) - errors);
	super->s_first_error_time_hi = super->s_last_error_time_hi = 0;
	super->s_first_error_errcode = super->s_last_error_errcode = 0;
	return write_in_order(vol);
}

/* If the replay met damage, the clean flag is cleared, so that the next boot checks. */
errcode_t job_fsck_mark_unchecked(struct fsck_job *job, struct volume *vol)
{
	uint64_t blocks = 0;
	uint32_t inodes = 0;

	if (job_fsck_found_damage(job))
		return volume_mark_unclean(vol);
	if (job_fsck_due(vol, job->request->now))
		return 0;
	/* The kernel updates the superblock's free counts only when it unmounts. */
	for (uint32_t group = 0; group < vol->geo.groups; group++) {
		struct group fields = group_get(vol, group);

		blocks += (uint64_t)fields.free_clusters << vol->geo.cluster_bits;
		inodes += fields.free_inodes;
	}
	if (blocks == super_free_blocks(&vol->super) &&
	    inodes == get32(vol->super.s_free_inodes_count))
		return 0;
	super_set_free_blocks(&vol->super, blocks);
	put32(&vol->super.s_free_inodes_count, inodes);
	return write_in_order(vol);
}
