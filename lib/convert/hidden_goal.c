/* From a request to the hidden files that it asks for. */
#include "convert/hidden.h"

#define PROJECT_TYPE (1U << QUOTA_PROJECT)

static bool describes_journal(const struct hidden_request *asked)
{
	return asked->journal_device || !all_zero(&asked->journal, sizeof(asked->journal));
}

bool convert_describes_hidden_files(const struct convert_request *request)
{
	const struct hidden_request *asked = &request->hidden;

	return describes_journal(asked) || asked->quota_on || asked->quota_off ||
	       asked->orphan_bytes || asked->orphan_blocks;
}

bool hidden_goal_differs(const struct conversion *job)
{
	return job->orphan_blocks ||
	       job->report.hidden.quota_types != quota_types_of(&job->vol->super);
}

/* An option that only makes sense with a feature turns it on. */
static errcode_t imply(struct conversion *job, bool given, const char *option, enum feature feature)
{
	char spare[FEATURE_NAME_MAX];

	if (given && job->request->features.wishes[feature] == WISH_OFF)
		return fail(E2C_INVALID, _("Option %s needs the feature %s."), option,
			    feature_name(feature, spare));
	if (given)
		feature_set(&job->report.goal, feature, true);
	return 0;
}

/* It goes with the journal, and cannot come without one. */
static errcode_t follow_journal(struct conversion *job, enum feature feature)
{
	char spare[FEATURE_NAME_MAX];
	bool goes = goal_differs(job, FEAT_HAS_JOURNAL);

	if (goal_has(job, FEAT_HAS_JOURNAL))
		return 0;
	if (goal_adds(job, feature) || (goes && job->request->features.wishes[feature] == WISH_ON))
		return fail(E2C_INVALID, _("The feature %s needs a journal. Add one with -j."),
			    feature_name(feature, spare));
	if (goes)
		feature_set(&job->report.goal, feature, false);
	return 0;
}

static errcode_t plan_journal(struct conversion *job)
{
	const struct hidden_request *asked = &job->request->hidden;
	struct journal_plan *plan = &job->report.hidden.journal;
	errcode_t err;

	*plan = (struct journal_plan){ 0 };
	if (asked->journal_device && !all_zero(&asked->journal, sizeof(asked->journal)))
		return fail(E2C_INVALID, _("An external journal has its size already."));
	if (asked->journal_device || !goal_adds(job, FEAT_HAS_JOURNAL))
		return 0;
	err = journal_plan_for(&job->report.goal, &asked->journal, plan);
	plan->now = job->request->now;
	if (err == E2C_NO_SPACE) /* no freeing of space helps */
		return fail(E2C_INVALID, "%s", error_text(err));
	return err || plan->blocks
		       ? err
		       : fail(E2C_REFUSED, _("The file system is too small for a journal."));
}

static uint32_t wanted_quota_types(const struct conversion *job)
{
	const struct hidden_request *asked = &job->request->hidden;
	const uint8_t *wishes = job->request->features.wishes;
	uint32_t types = quota_types_of(&job->vol->super);

	if (wishes[FEAT_QUOTA] == WISH_OFF)
		return 0;
	if (wishes[FEAT_QUOTA] == WISH_ON && !types && !asked->quota_on)
		types = 1U << QUOTA_USER | 1U << QUOTA_GROUP |
			(goal_has(job, FEAT_PROJECT) ? PROJECT_TYPE : 0);
	if (wishes[FEAT_PROJECT] == WISH_ON && goal_differs(job, FEAT_PROJECT))
		types |= PROJECT_TYPE;
	if (wishes[FEAT_PROJECT] == WISH_OFF)
		types &= ~PROJECT_TYPE;
	return (types | asked->quota_on) & ~asked->quota_off;
}

/* The two features come with their first file and go with their last. */
static errcode_t plan_quota(struct conversion *job)
{
	const struct hidden_request *asked = &job->request->hidden;
	struct disk_super *goal = &job->report.goal;
	uint32_t types = wanted_quota_types(job),
		 changed = types ^ quota_types_of(&job->vol->super);
	errcode_t err = imply(job, asked->quota_on, "-Q", FEAT_QUOTA);

	if (!err)
		err = imply(job, asked->quota_on & PROJECT_TYPE, "-Q prjquota", FEAT_PROJECT);
	job->report.hidden.quota_types = types;
	if (changed || goal_differs(job, FEAT_QUOTA))
		feature_set(goal, FEAT_QUOTA, types);
	if ((changed & PROJECT_TYPE) && job->request->features.wishes[FEAT_PROJECT] != WISH_ON)
		feature_set(goal, FEAT_PROJECT, types & PROJECT_TYPE);
	if (!err && goal_adds(job, FEAT_PROJECT) && job->report.inode_size <= INODE_BASE_SIZE)
		return fail(E2C_INVALID,
			    _("Project ids need inodes of 256 bytes or more. Add -I 256."));
	return err;
}

errcode_t hidden_set_goal(struct conversion *job)
{
	const struct hidden_request *asked = &job->request->hidden;
	errcode_t err = imply(job, describes_journal(asked), "-J", FEAT_HAS_JOURNAL);

	if (!err)
		err = imply(job, asked->journal.fast_commit_kib, "-J fast_commit_size",
			    FEAT_FAST_COMMIT);
	if (!err)
		err = imply(job, asked->orphan_bytes || asked->orphan_blocks, "-E orphan_file_size",
			    FEAT_ORPHAN_FILE);
	if (!err)
		err = follow_journal(job, FEAT_FAST_COMMIT);
	/* The check that must follow an abandoned journal releases the orphans, and then the file.
	 */
	if (!err && !job->report.hidden.abandons_journal)
		err = follow_journal(job, FEAT_ORPHAN_FILE);
	if (!err)
		err = plan_journal(job);
	return err ? err : plan_quota(job);
}

/* A file of the right size stays. An empty one is a placeholder, which is to be filled. */
static errcode_t survey_orphan_file(struct conversion *job)
{
	const struct hidden_request *asked = &job->request->hidden;
	const struct volume *vol = job->vol;
	uint64_t blocks =
		asked->orphan_blocks + div_round_up(asked->orphan_bytes, vol->geo.block_size);
	struct inode inode = { 0 };
	uint64_t size = 0;
	errcode_t err = 0;

	if (!blocks && job->request->features.wishes[FEAT_ORPHAN_FILE] != WISH_ON)
		return 0;
	if (blocks > ORPHAN_FILE_BLOCKS_MAX)
		return fail(E2C_INVALID, _("The orphan file cannot have more than %u blocks."),
			    ORPHAN_FILE_BLOCKS_MAX);
	if (!goal_has(job, FEAT_HAS_JOURNAL))
		return fail(E2C_INVALID, _("The feature %s needs a journal. Add one with -j."),
			    "orphan_file");
	if (volume_has(vol, FEAT_ORPHAN_FILE))
		err = inode_read(vol, get32(vol->super.s_orphan_file_inum), &inode);
	if (inode.raw)
		size = inode_size(inode.raw);
	inode_release(&inode);
	job->orphan_blocks = orphan_file_blocks_for(&vol->geo, block_offset(&vol->geo, blocks));
	if (size && (!blocks || size == block_offset(&vol->geo, job->orphan_blocks)))
		job->orphan_blocks = 0;
	job->report.hidden.orphan_blocks = job->orphan_blocks;
	return err;
}

errcode_t convert_survey(struct conversion *job)
{
	errcode_t err = survey_orphan_file(job);

	if (job->orphan_blocks)
		job->report.depth = DEPTH_FULL;
	return err ? err : hidden_survey_journal(job);
}
