/* A journal that comes or goes, in an inode or on a device of its own. */
#include <inttypes.h>

#include "convert/hidden.h"
#include "io/file.h"
#include "io/open.h"

static bool is_external(const struct disk_super *super)
{
	return has_feature(super, FEAT_HAS_JOURNAL) && !get32(super->s_journal_inum);
}

/* A real run surveys a journal opened for writing, so that a busy one is refused in time. */
static bool is_real_run(const struct conversion *job)
{
	const struct host_file *file = device_info(job->vol->dev);

	return file && file->writable;
}

static errcode_t open_device(const struct conversion *job, bool write, struct device **dev)
{
	const struct device_options options = { .write = write, .journal_of = job->vol->dev };
	const char *name = job->request->hidden.journal_device;
	errcode_t err = device_open(name, &options, dev);

	return err ? fail(err == ENOENT ? E2C_NOT_FOUND : err,
			  _("cannot open the external journal %s: %s"), name, error_text(err))
		   : 0;
}

static errcode_t close_device(struct device *dev, errcode_t err)
{
	struct error_detail outcome;

	error_save(&outcome, err);
	error_keep_first(&outcome, device_close(dev));
	return error_restore(&outcome);
}

static errcode_t refuse_second_journal(void)
{
	return fail(E2C_REFUSED, _("The file system has another journal than the one that -J "
				   "describes. Remove that first, with -O ^has_journal."));
}

/* A rerun finds the file system listed as the user already. */
static errcode_t admit_label(const struct conversion *job, struct device *dev,
			     const struct disk_super *label, uint32_t block_size)
{
	const struct volume *vol = job->vol;
	bool taken = false;
	errcode_t err = journal_device_admit(label);

	if (err)
		return err;
	if (block_size != vol->geo.block_size)
		return fail(E2C_INVALID,
			    _("The journal on %s has blocks of %" PRIu32
			      " bytes, and the file system must have the same."),
			    job->request->hidden.journal_device, block_size);
	if (all_zero(label->s_uuid, UUID_SIZE) || super_blocks(label) > dev->size / block_size)
		return fail(E2C_REFUSED, _("The external journal has no UUID, or is cut short."));
	err = journal_device_has_user(dev, vol->super.s_uuid, &taken);
	if (err || !taken || job->request->hidden.force)
		return err;
	return fail(E2C_REFUSED,
		    _("%s is the journal of another file system, or holds transactions. With -f "
		      "it is emptied and taken over."),
		    job->request->hidden.journal_device);
}

static errcode_t survey_device(const struct conversion *job)
{
	const struct disk_super *super = &job->vol->super;
	struct device *dev = NULL;
	struct disk_super label;
	uint32_t block_size = 0;
	errcode_t err =
		open_device(job, is_real_run(job) && !has_feature(super, FEAT_HAS_JOURNAL), &dev);

	if (!err)
		err = journal_device_block_size(dev, &block_size);
	if (!err)
		err = device_read(dev, SUPER_OFFSET, &label, sizeof(label));
	if (!err && !has_feature(super, FEAT_HAS_JOURNAL))
		err = admit_label(job, dev, &label, block_size);
	else if (!err && (!is_external(super) ||
			  memcmp(label.s_uuid, super->s_journal_uuid, UUID_SIZE) != 0))
		err = refuse_second_journal();
	return close_device(dev, err);
}

static uint32_t asked_fast_blocks(const struct conversion *job)
{
	return (uint32_t)div_round_up(job->request->hidden.journal.fast_commit_kib * KIB,
				      job->vol->geo.block_size);
}

/* So that a rerun succeeds, the journal that was asked for may be there already. */
static errcode_t compare_sizes(const struct conversion *job)
{
	uint64_t blocks = job->request->hidden.journal.mib * MIB / job->vol->geo.block_size;
	uint32_t fast = goal_adds(job, FEAT_FAST_COMMIT) ? 0 : asked_fast_blocks(job), has_fast;
	const struct journal_options options = { .path = job->request->journal_path };
	struct journal journal;
	errcode_t err;

	if (!blocks && !fast)
		return 0;
	err = journal_open(&journal, job->vol, &options);
	has_fast = get_be32(journal.super.s_num_fc_blocks);
	if (!err && ((fast && fast != has_fast) ||
		     (blocks && (journal.external || (journal.length != blocks &&
						      journal.length != blocks + has_fast)))))
		err = refuse_second_journal();
	return journal_close_after(&journal, err);
}

/*
 * Without its log the file system may be inconsistent, and no checker runs while it names a journal
 * that is not there. So only the superblock changes, and it then asks for a check.
 */
static errcode_t abandon(struct conversion *job)
{
	struct convert_request rest = *job->request;

	if (volume_has(job->vol, FEAT_NEEDS_RECOVERY) && rest.hidden.force < 2)
		return fail(E2C_REFUSED,
			    _("The external journal awaits replay, and cannot be used. Name its "
			      "device with --journal. If it is gone for good, -f -f drops its log, "
			      "and the latest changes with it."));
	rest.features.wishes[FEAT_HAS_JOURNAL] = WISH_NONE;
	if (convert_is_requested(&rest))
		return fail(E2C_REFUSED,
			    _("The file system needs a check once its journal is gone. "
			      "Ask for -O ^has_journal alone."));
	job->report.hidden.abandons_journal = true;
	return 0;
}

/* Another file system has taken the journal over, and a replay would write its blocks into ours. */
static bool holds_foreign_log(const struct journal *journal)
{
	const struct disk_jbd2_super *super = &journal->super;

	return get_be32(super->s_start) && get_be32(super->s_nr_users) &&
	       memcmp(super->s_users[0], journal->vol->super.s_uuid, UUID_SIZE) != 0;
}

static errcode_t survey_removal(struct conversion *job)
{
	bool pending = volume_has(job->vol, FEAT_NEEDS_RECOVERY);
	/* A replay is the first to write, and a busy journal is no reason to drop its log. */
	const struct journal_options options = { job->request->journal_path,
						 .write = is_real_run(job) && !pending };
	struct journal journal;
	errcode_t err = journal_open(&journal, job->vol, &options);
	bool foreign = !err && holds_foreign_log(&journal);
	bool unannounced = !err && !pending && get_be32(journal.super.s_start);

	err = journal_close_after(&journal, err);
	if (foreign) {
		err = fail(E2C_REFUSED,
			   _("The external journal holds the log of a file system with another "
			     "UUID. With %s it is left alone, and this one goes without it. "
			     "If the log is this one's after all, fsck2csum replays it."),
			   pending ? "-f -f" : "-f");
		if (job->request->hidden.force <= (uint32_t)pending)
			return err;
	} else if (unannounced) {
		return fail(E2C_BAD_JOURNAL,
			    _("The external journal holds transactions, although the "
			      "file system does not ask for their replay."));
	}
	if (!err)
		return 0;
	if (!job->request->hidden.force && !pending)
		return fail(E2C_REFUSED,
			    _("The external journal cannot be used (%s). Name its device with "
			      "--journal, or go on without it with -f."),
			    error_text(err));
	job->report.hidden.journal_unreachable = true;
	return pending || get16(job->vol->super.s_state) != STATE_CLEAN ? abandon(job) : 0;
}

errcode_t hidden_survey_journal(struct conversion *job)
{
	if (job->request->hidden.journal_device)
		return survey_device(job);
	if (!volume_has(job->vol, FEAT_HAS_JOURNAL))
		return 0;
	if (goal_has(job, FEAT_HAS_JOURNAL))
		return compare_sizes(job);
	return is_external(&job->vol->super) ? survey_removal(job) : 0;
}

/* Linux refuses the feature if the journal has no room for it, so the journal changes first. */
errcode_t hidden_switch_fast_commits(const struct conversion *job, bool write)
{
	const struct journal_options options = { job->request->journal_path, .write = write };
	bool on = goal_has(job, FEAT_FAST_COMMIT);
	struct volume next = *job->vol; /* borrows the descriptors */
	struct journal journal;
	errcode_t err = 0;

	if (!goal_differs(job, FEAT_FAST_COMMIT))
		return 0;
	feature_set(&next.super, FEAT_FAST_COMMIT, on);
	if (volume_has(&next, FEAT_HAS_JOURNAL) && goal_has(job, FEAT_HAS_JOURNAL)) {
		err = journal_open(&journal, &next, &options);
		if (!err)
			err = on ? journal_add_fast_area(&journal, asked_fast_blocks(job))
				 : journal_drop_fast_area(&journal);
		err = journal_close_after(&journal, err);
	} else if (on) {
		return 0; /* it comes with the journal */
	}
	if (err || !write)
		return err;
	feature_set(&job->vol->super, FEAT_FAST_COMMIT, on);
	return volume_commit_super(job->vol);
}

/*
 * The overhead counts an internal journal. Zero has Linux count it afresh. tune2fs adds even to
 * zero, which is safe to follow without bigalloc: there Linux counts at every mount.
 */
static void add_overhead(struct disk_super *super, int64_t clusters, bool as_tune2fs)
{
	int64_t old = get32(super->s_overhead_clusters), sum = old + clusters;
	bool adds = old || (as_tune2fs && !has_feature(super, FEAT_BIGALLOC));

	put32(&super->s_overhead_clusters,
	      adds && sum > 0 && sum <= UINT32_MAX ? (uint32_t)sum : 0);
}

void hidden_forget_journal(struct volume *vol, uint64_t clusters)
{
	journal_forget(&vol->super);
	feature_set(&vol->super, FEAT_FAST_COMMIT, false);
	add_overhead(&vol->super, -(int64_t)clusters, false);
}

/*
 * The file system lets go first: Linux mounts none whose journal has no user. A cut in between
 * leaves a user too many on the journal's list, which only another file system would mind.
 */
errcode_t hidden_detach_journal(const struct conversion *job)
{
	const struct journal_options options = { job->request->journal_path, .write = true };
	const struct hidden_report *report = &job->report.hidden;
	struct volume *vol = job->vol;
	struct journal journal = { 0 };
	errcode_t err = 0;

	if (!is_external(&vol->super) || goal_has(job, FEAT_HAS_JOURNAL))
		return 0;
	if (!report->journal_unreachable)
		err = journal_open(&journal, vol, &options);
	if (!err) {
		if (report->abandons_journal)
			put16(&vol->super.s_state, get16(vol->super.s_state) | STATE_ERRORS);
		hidden_forget_journal(vol, 0);
		err = volume_commit_super(vol);
	}
	if (!err && !report->journal_unreachable)
		err = journal_drop_user(&journal);
	return journal_close_after(&journal, err);
}

errcode_t hidden_make_journal(struct conversion *job)
{
	const struct journal_plan *plan = &job->report.hidden.journal;
	struct volume *vol = job->vol;
	struct device *dev = NULL;
	errcode_t err;

	feature_set(&vol->super, FEAT_FAST_COMMIT, goal_has(job, FEAT_FAST_COMMIT));
	if (plan->blocks) {
		add_overhead(&vol->super,
			     (int64_t)div_round_up(plan->blocks + plan->fast_blocks,
						   UINT64_C(1) << vol->geo.cluster_bits),
			     job->request->as_tune2fs);
		return journal_create(&job->check.space, plan);
	}
	err = open_device(job, true, &dev);
	return close_device(dev, err ? err : journal_attach(vol, dev));
}
