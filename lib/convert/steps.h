/* What the files of convert/ share. */
#ifndef CONVERT_STEPS_H
#define CONVERT_STEPS_H

#include "base/map.h"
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

static inline bool goal_grows_inodes(const struct conversion *job)
{
	return job->report.inode_size > job->vol->geo.inode_size;
}

/* Whether descriptors or inodes change size, so that other things may be in their way. */
static inline bool goal_reshapes(const struct conversion *job)
{
	return goal_differs(job, FEAT_64BIT) || goal_grows_inodes(job);
}

/* commit.c: writes on which the order of a conversion depends. Each ends in a flush. */

/*
 * The features are in the superblock's first sector and its checksum is in the second. The two
 * are written in turn, so that the checksum changes only while the flag is off and nobody reads it.
 */
enum sector_order {
	FEATURES_FIRST, /* when metadata_csum goes */
	FEATURES_LAST,	/* when it comes */
};

errcode_t convert_commit_sectors(struct volume *vol, enum sector_order order);
/* Every backup superblock and descriptor. */
errcode_t convert_commit_backups(struct volume *vol);
/* The same with the fence's flag, so that nobody uses them until that call. */
errcode_t convert_fence_backups(const struct volume *vol);

/* goal.c */

/* How a feature may change. */
enum direction {
	MAY_SET = 1, /* these two take a step of their own */
	MAY_CLEAR = 2,
	SET_FIRST = 4, /* the flag is all that it takes, and the other steps heed it */
	CLEAR_FIRST = 8,
	SET_LAST = 16, /* likewise, but it must not alter what was planned */
	TRY_SET = 32,  /* only if the file system is as sound afterwards */
	TRY_CLEAR = 64,
};

enum direction convert_direction(enum feature feature);

/* How deep the change goes if no block map is left to convert. */
enum convert_depth convert_goal_depth(const struct conversion *job);
/* The change of UUID, seed and sizes that is left. True if it needs the fence. */
bool convert_goal_identity(const struct conversion *job, struct fence_state *state);
/* Tells the report if the fence is needed, and refuses if the request forbids it. */
errcode_t convert_note_fence(struct conversion *job, bool needed);

/* features.c */

/* Refuses what the superblock alone rules out. */
errcode_t convert_admit_flags(const struct conversion *job);
/* After the check, refuses a flag whose change would make something invalid. */
errcode_t convert_try_flags(const struct conversion *job);
/* Changes, in memory, the flags that go SET_FIRST, CLEAR_FIRST or SET_LAST. */
void convert_adopt_flags(const struct conversion *job, enum direction when);
/* Changes filetype, takes dir_index off and puts sparse_super on. It belongs on a rehearsal. */
errcode_t convert_change_structures(struct conversion *job);

/* settings.c */
errcode_t convert_settings_apply(const struct super_settings *settings, struct disk_super *super);

/* plan.c: what may be rehearsed, or else done directly. */
errcode_t convert_block_maps(struct conversion *job);
errcode_t convert_store_quota(struct conversion *job);

/* verify.c */

/* Whether a conversion may go on in spite of the problem. */
bool convert_may_ignore(enum problem problem);
void convert_needs_release(struct convert_needs *needs);

/* stale.c: clears what a new feature would give a meaning to, or refuses. Flushes what it wrote. */
errcode_t convert_clear_stale_fields(const struct conversion *job);

/* stamp.c: the passes that write checksums, and make room for them. */

/*
 * Stamps by vol->csum, which may be ahead of the flag in vol->super. Until the flag follows, it
 * leaves out the leaves whose entries store hashes: there a tail counts as damage. Without
 * checksums, it takes those tails away and raises the limits of indexes. A visitor before it may
 * change an object, if it marks it dirty.
 */
struct scan_visitor stamp_visitor(struct volume *vol);
/* Runs a chain of visitors that ends in that one, and stamps the orphan file. Does not flush. */
errcode_t stamp_volume(const struct volume *vol, const struct scan_visitor *visitor);

enum tail_pass {
	TAILS_PREPARE,	  /* see dir_leaf_prepare_tail() */
	TAILS_ADD_HASHED, /* in those leaves alone, with their checksums */
	TAILS_DROP_HASHED,
};

errcode_t stamp_tails(const struct volume *vol, enum tail_pass pass);

/*
 * e2fsck -p drops an index whose root has the wrong limit, but gives up on one where only a node
 * has. So a root above nodes is lowered before them, and raised after. Neither ends in a flush.
 */
errcode_t stamp_lower_root_limits(const struct volume *vol, const u32_vec *inos);
/* Gives the indexes of these directories the limits that go without checksums. */
errcode_t stamp_raise_limits(const struct volume *vol, const u32_vec *inos);

/* A leaf that the index reaches is a leaf, whatever it looks like. */
static inline bool is_index_block(const struct scan_dir_block *block)
{
	return block->object->kind == KIND_HTREE && !block->slot;
}

/* checksums.c */
errcode_t convert_checksums_need_fence(const struct conversion *job, bool *needed);
errcode_t convert_enable_checksums(struct conversion *job);
/* Also turns uninit_bg on or off. */
errcode_t convert_disable_checksums(struct conversion *job);

/* reshape.c: clears the way for a change of size, and allocates the saved descriptors. */
errcode_t convert_prepare_reshape(struct conversion *job);

/* grow.c, for a fenced `vol` */

/* Replaces each damaged descriptor with its backup, or refuses. */
errcode_t grow_verify_descs(struct volume *vol, const struct fence_state *state);
/* Does the rounds that `state` has left. `next` has the new size. */
errcode_t grow_inodes(struct volume *vol, struct volume *next, struct fence_state *state);

/*
 * saved_descs.c: the old descriptors are overwritten in place, so the new ones wait in a chain of
 * spare blocks, with the list of shared attribute blocks that moved.
 */

#define SAVED_MOVES_MAX (1U << 22)

/* `geo` is the new geometry. */
uint64_t saved_descs_blocks(const struct fence_state *state, const struct geometry *geo,
			    uint64_t move_count);
/* Writes the volume's descriptors at their new size, flushes, and says in `state` where. */
errcode_t saved_descs_write(const struct volume *vol, struct fence_state *state,
			    const struct saved_descs *saved);
/* Fills in the descriptors of `next`, which has the new geometry, and the empty `saved`. */
errcode_t saved_descs_read(struct volume *next, const struct fence_state *state,
			   struct saved_descs *saved);
void saved_descs_release(struct saved_descs *saved);

/* ea_hashes.c: the hashes of the values in EA inodes, which change with the checksum seed. */

/*
 * Hashes every value under both seeds; the volume's is the new one. `hashes` then leads from an EA
 * inode's number to the old hash in the high half and the new one in the low half.
 */
errcode_t ea_hashes_load(struct map *hashes, const struct volume *vol, uint32_t old_seed);
/* Changes each hash that is still the old one, so it may be repeated. It stamps nothing. */
struct scan_visitor ea_hashes_visitor(struct map *hashes);

/* special.c */

/* Moves the block that we hold. */
errcode_t convert_move_mmp(struct conversion *job);
errcode_t convert_enable_mmp(struct conversion *job);
errcode_t convert_disable_mmp(struct conversion *job);
/* Refuses if the journal must change and cannot be had. */
errcode_t convert_admit_journal(struct conversion *job);
/* Makes its version, its flags, its list of users and its log fit the goal. */
errcode_t convert_adapt_journal(struct conversion *job);

/* apply.c */

/* Raises the fence, makes the change that `state` describes, and lowers it. */
errcode_t convert_behind_fence(struct conversion *job, struct fence_state *state);

#endif
