/*
 * The full check that precedes a conversion, so that no damage gets a valid checksum. An observer
 * joins its scan and gathers what the plan needs to know, which saves a second one.
 */
#include <inttypes.h>

#include "convert/extents.h"
#include "convert/hidden.h"
#include "dir/tail.h"
#include "disk/extent.h"

/* What one worker has seen. */
struct tally {
	uint64_t objects[KIND_COUNT];
	struct convert_needs needs;
	uint64_t extents;  /* of the inode in hand */
	uint8_t apart[64]; /* keeps workers off each other's cache lines */
};

struct observer {
	struct conversion *job;
	struct tally tallies[THREADS_MAX];
};

static struct tally *tally_of(void *context, uint32_t worker)
{
	return &((struct observer *)context)->tallies[worker];
}

static errcode_t count_object(void *context, uint32_t worker, struct object *object)
{
	tally_of(context, worker)->objects[object->kind] +=
		object->kind != KIND_INODE || !inode_is_blank((struct disk_inode *)object->data);
	return 0;
}

static errcode_t count_run(void *context, uint32_t worker, const struct run *run)
{
	tally_of(context, worker)->extents += div_round_up(run->count, EXTENT_LENGTH_MAX);
	return 0;
}

static errcode_t count_block_map(void *context, uint32_t worker, struct scan_inode *seen)
{
	const struct volume *vol = ((struct observer *)context)->job->vol;
	struct tally *tally = tally_of(context, worker);

	if (extents_are_wanted(vol, &seen->inode)) {
		tally->needs.block_maps++;
		tally->needs.tree_blocks +=
			extent_tree_blocks_for(vol->geo.block_size, tally->extents);
	}
	tally->extents = 0;
	return 0;
}

static errcode_t note_directory(void *context, uint32_t worker, const struct scan_dir *dir)
{
	struct tally *tally = tally_of(context, worker);

	tally->needs.hashed_dirs |= dir_flags_store_hash(dir->flags);
	return dir->flags & INODE_INDEX ? vec_push(&tally->needs.indexed, dir->ino) : 0;
}

static errcode_t note_shared(void *context, uint32_t worker, struct object *object,
			     const struct scan_xattr_user *users, size_t count)
{
	(void)object;
	return count > 1 ? vec_push(&tally_of(context, worker)->needs.shared_xattrs, users->block)
			 : 0;
}

static errcode_t measure_room(void *context, uint32_t worker, const struct scan_dir_block *block)
{
	u32_vec *tight = &tally_of(context, worker)->needs.tight;
	const struct object *object = block->object;

	if (object->kind == KIND_INODE ||
	    (tight->count && tight->at[tight->count - 1] == object->ino))
		return 0;
	if (is_index_block(block)
		    ? dir_index_has_room(block->format, object->data, !object->logical)
		    : dir_leaf_has_room(block->format, object->data))
		return 0;
	return vec_push(tight, object->ino);
}

/* Such a node may hold too many entries for its limit to be corrected in place. */
static errcode_t note_node_limit(void *context, uint32_t worker, const struct scan_dir *dir)
{
	return dir->index->node_limit ? vec_push(&tally_of(context, worker)->needs.tight, dir->ino)
				      : 0;
}

static errcode_t gather(struct conversion *job, struct tally *tally)
{
	struct convert_needs *needs = &job->needs;
	errcode_t err = vec_move(&needs->tight, &tally->needs.tight);

	for (size_t kind = 0; kind < KIND_COUNT; kind++)
		job->report.objects[kind] += tally->objects[kind];
	needs->hashed_dirs |= tally->needs.hashed_dirs;
	needs->block_maps += tally->needs.block_maps;
	needs->tree_blocks += tally->needs.tree_blocks;
	if (!err)
		err = vec_move(&needs->indexed, &tally->needs.indexed);
	return err ? err : vec_move(&needs->shared_xattrs, &tally->needs.shared_xattrs);
}

static void keep_distinct(u32_vec *numbers)
{
	size_t kept = 0;

	vec_sort(numbers, compare_u32);
	for (size_t i = 0; i < numbers->count; i++)
		if (!kept || numbers->at[i] != numbers->at[kept - 1])
			numbers->at[kept++] = numbers->at[i];
	numbers->count = kept;
}

static errcode_t observe_check(struct conversion *job)
{
	struct observer *observer = calloc(1, sizeof(*observer));
	const struct scan_visitor visitor = {
		.context = observer,
		.ignores_blanks = true,
		.object = job->report.stamps ? count_object : NULL,
		.run = job->request->block_maps ? count_run : NULL,
		.inode_done = job->request->block_maps ? count_block_map : NULL,
		.directory = note_directory,
		.xattr_block = goal_reshapes(job) ? note_shared : NULL,
		.dir_block = job->report.stamps ? measure_room : NULL,
		.index_done = note_node_limit,
	};
	errcode_t err;

	if (!observer)
		return ENOMEM;
	observer->job = job;
	err = check_volume(job->vol, &visitor, &job->check);
	for (uint32_t worker = 0; worker < THREADS_MAX; worker++) {
		if (!err)
			err = gather(job, &observer->tallies[worker]);
		convert_needs_release(&observer->tallies[worker].needs);
	}
	free(observer);
	if (job->report.stamps)
		job->report.objects[KIND_INODE] += job->check.plain_files;
	keep_distinct(&job->needs.tight);
	if (!err)
		err = vec_append(&job->needs.indexed, job->needs.tight.at, job->needs.tight.count);
	keep_distinct(&job->needs.indexed);
	return err;
}

/* What a run that was cut short can leave behind. A rerun puts each of these right. */
static bool is_leftover(enum problem problem)
{
	return problem_row(problem)->subject == SUBJECT_SPACE || problem == PROBLEM_QUOTA_USAGE ||
	       problem == PROBLEM_DESC_OTHER_CHECKSUM || problem == PROBLEM_INDEX_OTHER_LIMIT ||
	       problem == PROBLEM_ORPHAN_BLOCK || problem == PROBLEM_DIR_NO_TAIL;
}

/* Every backup is written anew, and so is an index to which e2fsck gave its own node limit. */
bool convert_may_ignore(enum problem problem)
{
	return problem_row(problem)->level == LEVEL_NOTE || problem == PROBLEM_BACKUP_DAMAGED ||
	       problem == PROBLEM_INDEX_NODE_LIMIT;
}

static errcode_t refuse_damage(struct conversion *job)
{
	const finding_vec *findings = &job->check.findings;
	uint64_t obstacles = 0, placeholders = 0;
	errcode_t err = observe_check(job);

	for (enum problem problem = 0; !err && problem < PROBLEM_COUNT; problem++)
		if (!convert_may_ignore(problem) && !(job->report.resumed && is_leftover(problem)))
			obstacles += job->check.counts[problem];
	/* tune2fs sets the flag and leaves a full index block with no checksum to compare. */
	for (size_t i = 0; !err && job->report.resumed && i < findings->count; i++)
		obstacles -= findings->at[i].problem == PROBLEM_INDEX_CHECKSUM &&
			     findings->at[i].found == findings->at[i].expected;
	if (!err)
		err = hidden_count_leftovers(job, &placeholders);
	obstacles -= placeholders;
	if (!err && job->needs.hashed_dirs && goal_differs(job, FEAT_METADATA_CSUM))
		err = fence_admit(&job->vol->super);
	if (err || (!obstacles && job->check.complete))
		return err;
	job->damaged = true;
	return fail(E2C_CORRUPT,
		    P_("The check found %" PRIu64 " problem, which must be repaired first.",
		       "The check found %" PRIu64 " problems, which must be repaired first.",
		       obstacles),
		    obstacles);
}

errcode_t convert_verify(struct conversion *job)
{
	struct convert_report *report = &job->report;
	struct volume *vol = job->vol;
	uint32_t state = get16(vol->super.s_state);
	errcode_t err;
	bool fenced;

	if (report->depth != DEPTH_FULL)
		return 0;
	if ((state & STATE_ERRORS) || report->recovery.needs_check)
		return fail(E2C_CORRUPT, _("The file system is marked as having errors."));
	fenced = convert_goal_identity(job, &job->fence);
	report->resumed = !(state & STATE_CLEAN);
	report->stamps =
		goal_has(job, FEAT_METADATA_CSUM) && (!vol->csum.enabled || report->resumed);
	report->stamps |= vol->csum.enabled && fenced &&
			  (report->resumed || (get16(job->fence.jobs) & FENCE_SEED));
	err = report->resumed ? hidden_clear_unnamed(job) : 0;
	if (!err)
		err = refuse_damage(job);
	if (!err)
		err = convert_try_flags(job);
	if (!err && !job->needs.block_maps)
		report->depth = convert_goal_depth(job);
	return err || !job->needs.block_maps ? err : extents_admit_holes(vol, &job->holes);
}

void convert_needs_release(struct convert_needs *needs)
{
	vec_release(&needs->tight);
	vec_release(&needs->indexed);
	vec_release(&needs->shared_xattrs);
}
