/* What the files of convert/ share. */
#ifndef CONVERT_STEPS_H
#define CONVERT_STEPS_H

#include "convert/convert.h"

static inline bool goal_has(const struct conversion *job, enum feature feature)
{
	return has_feature(&job->report.goal, feature);
}

/* Whether the feature is still to be turned on or off. */
static inline bool goal_differs(const struct conversion *job, enum feature feature)
{
	return goal_has(job, feature) != volume_has(job->vol, feature);
}

static inline bool goal_adds(const struct conversion *job, enum feature feature)
{
	return goal_has(job, feature) && goal_differs(job, feature);
}

static inline bool goal_changes_uuid(const struct conversion *job)
{
	return memcmp(job->report.goal.s_uuid, job->vol->super.s_uuid, UUID_SIZE) != 0;
}

/* goal.c */

/* How deep the change goes if no block map is left to convert. */
enum convert_depth convert_goal_depth(const struct conversion *job);
/* Sets the features that need no work, in memory. */
void convert_add_plain_features(const struct conversion *job);
/* The change of UUID, seed and descriptor size that is left. True if it needs the fence. */
bool convert_goal_identity(const struct conversion *job, struct fence_state *state);

/* plan.c: what may be rehearsed, or else done directly. */
errcode_t convert_block_maps(struct conversion *job);
errcode_t convert_store_quota(struct conversion *job);

/* verify.c */
void convert_needs_release(struct convert_needs *needs);

/* stale.c: clears what a new feature would give a meaning to, or refuses. Flushes what it wrote. */
errcode_t convert_clear_stale_fields(const struct conversion *job);

/* checksums.c */
errcode_t convert_enable_checksums(struct conversion *job);
/* Also turns uninit_bg on or off. */
errcode_t convert_disable_checksums(struct conversion *job);

/* reshape.c: clears the way for descriptors of another size, and allocates the saved ones. */
errcode_t convert_prepare_reshape(struct conversion *job);
/* evacuate.c: moves every block of a file out of these clusters. */
errcode_t convert_evacuate(struct conversion *job, const struct bitset *to_vacate);

/* special.c */

/* Takes up, in memory, a removal of the orphan file that was cut short. */
errcode_t convert_resume_orphan_removal(struct conversion *job);
errcode_t convert_remove_orphan_file(struct conversion *job);
/* Moves the block that we hold. */
errcode_t convert_move_mmp(struct conversion *job);
errcode_t convert_enable_mmp(struct conversion *job);
errcode_t convert_disable_mmp(struct conversion *job);
/* Refuses if the journal must change and cannot be had. */
errcode_t convert_admit_journal(struct conversion *job);
/* Makes its version, its flags and its list of users fit the goal. */
errcode_t convert_adapt_journal(struct conversion *job);

/* apply.c */

/* Raises the fence, makes the change that `state` describes, and lowers it. */
errcode_t convert_behind_fence(struct conversion *job, struct fence_state *state);

#endif
