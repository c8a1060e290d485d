/*
 * The order of a replay. Each step is flushed before the next.
 *
 *   1. Set needs_recovery, if the log is not empty. From here on Linux and e2fsck replay too.
 *   2. Copy the logged blocks to their locations. Doing that twice is harmless.
 *   3. If anything was dropped, record in the superblock that a check is due.
 *   4. Apply the fast commits, as a transaction of our own, and record the same for them.
 *   5. Mark the log as empty.
 *   6. Clear needs_recovery.
 *
 * So the log is given up only once all that it holds, and the need for a check, are on the disk,
 * and after a power cut at any point the replay can simply be run again.
 */
#include "journal/internal.h"

errcode_t journal_flag_recovery(struct volume *vol, bool needed)
{
	if (volume_has(vol, FEAT_NEEDS_RECOVERY) == needed)
		return 0;
	feature_set(&vol->super, FEAT_NEEDS_RECOVERY, needed);
	return volume_commit_super(vol);
}

errcode_t journal_demand_check(struct volume *vol)
{
	uint16_t state = get16(vol->super.s_state);

	if (state & STATE_ERRORS)
		return 0;
	put16(&vol->super.s_state, state | STATE_ERRORS);
	return volume_commit_super(vol);
}

/*
 * The log is emptied first, since a log without needs_recovery is one that Linux wipes and e2fsck
 * questions. An unfit journal may cost the file system its fast_commit feature, hence the extra
 * write.
 */
errcode_t journal_finish(struct journal *journal, const struct journal_head *head)
{
	errcode_t err;

	if (head->position)
		journal->head = head->position;
	journal_make_fit(journal);
	put_be32(&journal->super.s_errno, 0);
	err = journal_start_at(journal, 0, head->safe_sequence);
	if (!err && journal->flaw == JOURNAL_UNFIT)
		err = volume_commit_super(journal->vol);
	return err ? err : journal_flag_recovery(journal->vol, false);
}

/* The replay writes a new journal superblock, so what was wrong with the old one is told here. */
static errcode_t report_super(struct journal *journal, struct replay_report *report)
{
	struct replay_event event = { .type = REPLAY_KERNEL_ERROR,
				      .kind = KIND_JOURNAL_SUPER,
				      .position = journal->super_position };
	struct object object = journal_super_object(journal);
	errcode_t err = 0;

	if (journal->correction.count)
		err = replay_report_recovered(journal, report, event, &object,
					      &journal->correction);
	else if (journal->flaw == JOURNAL_BAD_CHECKSUM)
		report->needs_check = true;
	if (!err && get_be32(journal->super.s_errno))
		err = replay_report_event(report, &event);
	return err;
}

/* The kernel logs the groups' counts, but stores their totals only when it unmounts. */
static void total_free_counts(struct volume *vol)
{
	uint64_t clusters = 0, inodes = 0;

	for (uint32_t group = 0; group < vol->geo.groups; group++) {
		clusters += group_get(vol, group).free_clusters;
		inodes += group_get(vol, group).free_inodes;
	}
	if (clusters > vol->geo.clusters || inodes > vol->geo.inodes)
		return;
	super_set_free_blocks(&vol->super, clusters << vol->geo.cluster_bits);
	put32(&vol->super.s_free_inodes_count, (uint32_t)inodes);
}

/*
 * Freezing empties the log, and the first commit after the thaw may be a fast one, which leaves the
 * log marked as empty. Linux 6.12 then replays nothing, although the files were synced. So with
 * needs_recovery set, fast commits are looked for beside an empty log too. count_commits() makes
 * sure that they are from the last mount.
 */
static errcode_t replay_after_thaw(struct journal *journal, struct journal_head *head,
				   struct replay_report *report)
{
	be32 features = journal->super.s_feature_incompat;
	errcode_t err = 0;

	head->position = journal->first;
	if (journal_assume_fast_area(journal))
		err = fast_commit_replay(journal, head, report);
	journal->super.s_feature_incompat = features;
	return err;
}

errcode_t journal_replay(struct journal *journal, uint32_t open_flags, struct replay_report *report)
{
	struct volume *vol = journal->vol;
	bool has_log = get_be32(journal->super.s_start);
	struct journal_head head = { 0 };
	errcode_t err = report_super(journal, report);

	if (!err && has_log)
		err = journal_flag_recovery(vol, true);
	if (!err)
		err = journal_apply(journal, report, &head);
	if (!err && has_log)
		err = volume_reload(vol, open_flags | OPEN_UNBOUNDED);
	if (!err && block_offset(&vol->geo, 1) != get_be32(journal->super.s_blocksize))
		err = fail(E2C_BAD_JOURNAL,
			   _("the journal holds another file system's superblock"));
	if (!err && report->needs_check)
		err = journal_demand_check(vol);
	if (!err && volume_has(vol, FEAT_NEEDS_RECOVERY))
		err = has_log ? fast_commit_replay(journal, &head, report)
			      : replay_after_thaw(journal, &head, report);
	if (!err && report->needs_check)
		err = journal_demand_check(vol);
	if (!err && journal->external)
		err = journal_device_stamp(journal);
	total_free_counts(vol);
	if (!err)
		err = journal_finish(journal, &head);
	return err ? err : volume_reload(vol, open_flags);
}
