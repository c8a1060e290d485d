/* Adding and removing the hidden files: the journal, the quota files and the orphan file. */
#ifndef CONVERT_HIDDEN_H
#define CONVERT_HIDDEN_H

#include "convert/steps.h"

/* hidden_goal.c */

/* Adds to the report's goal what the request implies for them, or refuses it. It does no I/O. */
errcode_t hidden_set_goal(struct conversion *job);
/* Whether they need a change that the features do not show. */
bool hidden_goal_differs(const struct conversion *job);

/* hidden.c */

/*
 * Before the check of a resumed run: clears the reserved inodes that a cut left without a use, and
 * takes up the removal of an orphan file that has lost its feature.
 */
errcode_t hidden_clear_unnamed(const struct conversion *job);
/* How many of the check's findings are about placeholders that a cut left. */
errcode_t hidden_count_leftovers(const struct conversion *job, uint64_t *count);
/* Removes the files that are to go, and deals with those placeholders. */
errcode_t hidden_remove(struct conversion *job);
/* Tells the report how much the new files take at most, and refuses if inodes are short. */
errcode_t hidden_measure(struct conversion *job);
/* Refuses unless that fits beside `promised` more clusters. */
errcode_t hidden_admit_space(const struct conversion *job, uint64_t promised);
errcode_t hidden_add(struct conversion *job);

/* hidden_journal.c */

/* Compares the request with the journal that there is, or with the device that is to be one. */
errcode_t hidden_survey_journal(struct conversion *job);
/* Turns fast commits on or off in the journal that stays. Without `write`, it only tries. */
errcode_t hidden_switch_fast_commits(const struct conversion *job, bool write);
/* Lets go of an external journal that is to go. */
errcode_t hidden_detach_journal(const struct conversion *job);
/* These two change the superblock in memory. The first writes the journal too. */
errcode_t hidden_make_journal(struct conversion *job);
void hidden_forget_journal(struct volume *vol, uint64_t clusters);

/* hidden_quota.c */

static inline uint32_t hidden_new_quota_types(const struct conversion *job)
{
	return job->report.hidden.quota_types & ~quota_types_of(&job->vol->super);
}

/* Counts the usage as it is now, and builds the file of each of the `types`. */
errcode_t hidden_build_quota(struct conversion *job, uint32_t types,
			     struct quota_image images[QUOTA_TYPES]);
void hidden_release_quota(struct quota_image images[QUOTA_TYPES]);

#endif
