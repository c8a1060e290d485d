/*
 * Most files fit their extents in the inode, and are converted as the scan passes. That frees their
 * indirect blocks for the trees of the others.
 */
#include "convert/extents.h"

#include <inttypes.h>
#include <pthread.h>

#include "convert/commit.h"
#include "fs/cow.h"
#include "journal/journal.h"
#include "scan/scan.h"

struct extent_worker {
	struct mapping mapping;
	struct quota_usage changes;
	u32_vec large; /* inodes that need tree blocks */
	uint64_t converted;
};

struct extent_job {
	struct space *space;
	struct extent_worker workers[THREADS_MAX];
};

bool inode_wants_extents(const struct volume *vol, const struct inode *inode)
{
	bool ordinary = !inode_is_reserved(vol, inode->ino) ||
			(inode->ino == INO_JOURNAL && inode_is_system_file(vol, inode->ino));

	return ordinary && !inode_has_flag(inode->raw, INODE_EXTENTS) &&
	       inode_has_mapping(inode->raw, inode->ino) &&
	       /* With blocks of 8 KiB or more, a block map reaches further. */
	       inode_size(inode->raw) < block_offset(&vol->geo, UINT32_MAX);
}

static bool has_hole(const run_vec *runs)
{
	uint64_t end = 0;

	for (size_t i = 0; i < runs->count; end += runs->at[i++].count)
		if (runs->at[i].logical != end)
			return true;
	return false;
}

struct hole_search {
	const struct volume *vol;
	atomic_bool found;
};

static errcode_t refuse_hole(void *context, uint32_t worker, struct scan_inode *seen)
{
	struct hole_search *search = context;
	struct mapping mapping = { 0 };
	bool wanted = seen->follow && inode_type(seen->inode.raw) == TYPE_DIR &&
		      inode_wants_extents(search->vol, &seen->inode);
	errcode_t err = wanted ? mapping_load(search->vol, &seen->inode, &mapping) : 0;

	(void)worker;
	seen->follow = false;
	if (!err && has_hole(&mapping.runs)) {
		search->found = true;
		err = fail(E2C_REFUSED,
			   _("Directory inode %" PRIu32
			     " has a hole, which must be closed before it can have extents."),
			   seen->inode.ino);
	}
	mapping_release(&mapping);
	return err;
}

errcode_t extents_admit_holes(const struct volume *vol, bool *holes)
{
	struct hole_search search = { .vol = vol };
	struct scan_visitor visitor = { .context = &search, .inode = refuse_hole };
	/* Without large_dir a hole is damage, which the check has ruled out. */
	errcode_t err =
		volume_has(vol, FEAT_LARGE_DIR) ? scan_volume(vol, SCAN_INODES, &visitor) : 0;

	*holes = search.found;
	return err;
}

static errcode_t no_room(uint32_t ino)
{
	return fail(E2C_NO_SPACE,
		    _("There is no free block for the extent tree of inode %" PRIu32 "."), ino);
}

struct tree_cost {
	uint64_t ino;
	size_t taken, freed;
};

struct budget {
	const struct volume *vol;
	pthread_mutex_t lock;
	uint64_t free; /* once the files that need no tree block are converted */
	VEC(struct tree_cost) costs;
};

static errcode_t count_cost(void *context, uint32_t worker, struct scan_inode *seen)
{
	struct budget *budget = context;
	const struct volume *vol = budget->vol;
	struct tree_cost cost = { .ino = seen->inode.ino };
	struct mapping mapping = { 0 };
	bool wanted = seen->follow && inode_wants_extents(vol, &seen->inode);
	errcode_t err = wanted ? mapping_load(vol, &seen->inode, &mapping) : 0;

	(void)worker;
	seen->follow = false;
	cost.taken =
		mapping_tree_size(vol->geo.block_size, true, mapping.runs.at, mapping.runs.count);
	cost.freed = mapping.tree_blocks.count;
	mapping_release(&mapping);
	if (err || !wanted)
		return err;
	pthread_mutex_lock(&budget->lock);
	if (cost.taken)
		err = vec_push(&budget->costs, cost);
	else
		budget->free += cost.freed;
	pthread_mutex_unlock(&budget->lock);
	return err;
}

/* Follows the order of the conversion, in which a file's new tree is made before its old one goes.
 */
static errcode_t admit_space(const struct volume *vol)
{
	struct budget budget = { .vol = vol, .lock = PTHREAD_MUTEX_INITIALIZER };
	struct scan_visitor visitor = { .context = &budget, .inode = count_cost };
	errcode_t err;

	for (uint32_t group = 0; group < vol->geo.groups; group++)
		budget.free += group_get(vol, group).free_clusters;
	if (budget.free > vol->geo.clusters / EXTENT_ROOT_ENTRIES)
		return 0; /* each tree block serves more blocks than that */
	err = scan_volume(vol, SCAN_INODES, &visitor);
	if (!err)
		err = vec_sort_by_key(&budget.costs);
	for (size_t i = 0; !err && i < budget.costs.count; i++) {
		const struct tree_cost *cost = &budget.costs.at[i];

		if (cost->taken > budget.free)
			err = no_room((uint32_t)cost->ino);
		else
			budget.free = budget.free - cost->taken + cost->freed;
	}
	vec_release(&budget.costs);
	return err;
}

errcode_t extents_admit(const struct volume *vol, bool *holes)
{
	errcode_t err = extents_admit_holes(vol, holes);

	return err ? err : admit_space(vol);
}

static errcode_t convert_in_place(struct space *space, struct extent_worker *self,
				  struct scan_inode *seen)
{
	const struct volume *vol = space->vol;
	const struct mapping *old = &self->mapping;
	uint64_t clusters = mapping_clusters(&vol->geo, old);
	errcode_t err;

	inode_set_flag(seen->inode.raw, INODE_EXTENTS, true);
	err = mapping_build(vol, &seen->inode, old->runs.at, old->runs.count, NULL, NULL);
	if (!err)
		err = mapping_recharge(vol, &seen->inode, clusters,
				       clusters - old->tree_blocks.count, &self->changes);
	for (size_t i = 0; !err && i < old->tree_blocks.count; i++)
		space_free(space, old->tree_blocks.at[i], 1);
	seen->object.dirty = true;
	self->converted++;
	return err ? err : csum_stamp(&vol->csum, &seen->object);
}

static errcode_t visit_inode(void *context, uint32_t worker, struct scan_inode *seen)
{
	struct extent_job *job = context;
	struct extent_worker *self = &job->workers[worker];
	const struct volume *vol = job->space->vol;
	bool wanted = seen->follow && inode_wants_extents(vol, &seen->inode);
	errcode_t err = wanted ? mapping_load(vol, &seen->inode, &self->mapping) : 0;

	seen->follow = false;
	if (err || !wanted)
		return err;
	if (mapping_tree_size(vol->geo.block_size, true, self->mapping.runs.at,
			      self->mapping.runs.count))
		return vec_push(&self->large, seen->inode.ino);
	return convert_in_place(job->space, self, seen);
}

static errcode_t stage_tree(struct cow *cow, const struct inode *inode, const struct mapping *old)
{
	struct mapping fresh = { .runs = old->runs };
	uint64_t goal = old->runs.count ? old->runs.at->physical : 0;
	errcode_t err = space_allocate_tree(cow->space, goal, true, &fresh);

	if (err == E2C_NO_SPACE && cow->retired.count) {
		err = cow_commit(cow);
		if (!err)
			err = space_allocate_tree(cow->space, goal, true, &fresh);
	}
	if (err == E2C_NO_SPACE)
		err = no_room(inode->ino);
	if (!err)
		err = cow_stage(cow, inode, old, &fresh);
	vec_release(&fresh.tree_blocks);
	return err;
}

static errcode_t convert_large(struct space *space, struct quota_usage *usage, const u32_vec *inos)
{
	const struct volume *vol = space->vol;
	struct cow cow = cow_start(space, usage);
	struct mapping old = { 0 };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < inos->count; i++) {
		struct inode inode;

		err = inode_read(vol, inos->at[i], &inode);
		if (!err)
			err = mapping_load(vol, &inode, &old);
		if (!err) {
			inode_set_flag(inode.raw, INODE_EXTENTS, true);
			err = mapping_fit_size(vol, &inode, &old.runs);
		}
		if (!err)
			err = stage_tree(&cow, &inode, &old);
		inode_release(&inode);
		runtime_progress(vol->runtime, N_("extent trees"), i + 1, inos->count);
		if (!err)
			err = runtime_poll(vol->runtime);
	}
	if (!err)
		err = cow_commit(&cow);
	mapping_release(&old);
	cow_release(&cow);
	return err;
}

static errcode_t convert_small(struct space *space, struct quota_usage *usage, u32_vec *large,
			       uint64_t *converted)
{
	struct extent_job *job = calloc(1, sizeof(*job));
	struct scan_visitor visitor = { .context = job, .inode = visit_inode };
	errcode_t err;

	if (!job)
		return ENOMEM;
	job->space = space;
	err = scan_volume(space->vol, SCAN_INODES, &visitor);
	for (struct extent_worker *each = job->workers; each < job->workers + THREADS_MAX; each++) {
		if (!err)
			err = vec_append(large, each->large.at, each->large.count);
		if (!err)
			err = quota_usage_merge(usage, &each->changes);
		*converted += each->converted;
		mapping_release(&each->mapping);
		quota_usage_release(&each->changes);
		vec_release(&each->large);
	}
	free(job);
	vec_sort(large, compare_u32);
	/* The freed blocks are still in use until their inodes are on the disk. */
	return err ? err : device_flush(space->vol->dev);
}

errcode_t extents_convert(struct space *space, struct quota_usage *usage, uint64_t *converted)
{
	struct volume *vol = space->vol;
	u32_vec large = { 0 };
	errcode_t err = 0;

	if (!volume_has(vol, FEAT_EXTENT)) {
		super_allow_features(&vol->super);
		feature_set(&vol->super, FEAT_EXTENT, true);
		err = volume_commit_super(vol);
	}
	if (!err)
		err = convert_small(space, usage, &large, converted);
	if (!err)
		err = convert_large(space, usage, &large);
	if (!err)
		*converted += large.count;
	vec_release(&large);
	return err ? err : journal_backup_refresh(vol);
}
