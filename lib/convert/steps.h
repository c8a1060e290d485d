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
enum convert_depth goal_depth(const struct conversion *job);
/* Sets the features that need no work, in memory. */
void goal_add_plain_features(const struct conversion *job);
/* The change of UUID, seed and descriptor size that is left. True if it needs the fence. */
bool goal_identity(const struct conversion *job, struct fence_state *state);

/* plan.c: what may be rehearsed, or else done directly. */
errcode_t convert_block_maps(struct conversion *job);
errcode_t convert_store_quota(struct conversion *job);

/* verify.c */
void convert_needs_release(struct convert_needs *needs);

/* stale.c: clears what a new feature would give a meaning to, or refuses. Flushes what it wrote. */
errcode_t stale_fields_clear(const struct conversion *job);

/* checksums.c */
errcode_t checksums_enable(struct conversion *job);
/* Also turns uninit_bg on or off. */
errcode_t checksums_disable(struct conversion *job);

/* reshape.c: clears the way for descriptors of another size, and allocates the saved ones. */
errcode_t reshape_prepare(struct conversion *job);
/* evacuate.c: moves every block of a file out of these clusters. */
errcode_t convert_evacuate(struct conversion *job, const struct bitset *to_vacate);

/* special.c */

/* Takes up, in memory, a removal of the orphan file that was cut short. */
errcode_t orphan_file_resume(struct conversion *job);
errcode_t orphan_file_remove(struct conversion *job);
errcode_t mmp_block_allocate(struct conversion *job);
/* Moves the block that we hold. */
errcode_t mmp_block_move(struct conversion *job);
errcode_t mmp_enable(struct conversion *job);
errcode_t mmp_disable(struct conversion *job);
/* Refuses if the journal must change and cannot be had. */
errcode_t journal_admit(struct conversion *job);
/* Makes its version, its flags and its list of users fit the goal. */
errcode_t journal_adapt(struct conversion *job);

/* apply.c */

/* Raises the fence, makes the change that `state` describes, and lowers it. */
errcode_t convert_behind_fence(struct conversion *job, struct fence_state *state);

#endif
