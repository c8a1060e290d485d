/*
 * Rewriting directories copy-on-write.
 *
 * A draft is the new blocks of one directory, in memory: all of them (rewrite_pack.c), or only
 * those that must change (rewrite_patch.c). Drafts are made on all threads, a window at a time, and
 * then allocated in order on one, so that the result does not depend on the threads.
 *
 * No block that a directory has on the disk is written. A draft goes to free blocks, and
 * cow_commit() flushes those before it writes the inodes, and the inodes before it frees the old
 * blocks. So after a power cut each directory is wholly old or wholly new. One commit serves all
 * directories, unless space runs out; then an early one frees the old blocks so far.
 */
#include "dir/rewrite.h"

#include "dir/rewrite_draft.h"
#include "dir/tail.h"
#include "fs/cow.h"

#define WINDOW_DRAFTS 1024U
#define WINDOW_BYTES (4 * MIB)
/* Where more than one block in so many is full, a new copy is worth its cost. */
#define PATCH_SHARE 16U
/* With fewer free clusters than this for each directory, a one-block one gets no index. */
#define AMPLE_CLUSTERS 8U

struct slot {
	struct dir_draft draft;
	errcode_t outcome;
	bool drafted;
};

struct rewriter {
	struct rewrite *job;
	const struct volume *vol;
	struct cow cow;
	struct bitset moving; /* empty between directories */
	uint32_t lost_found;
	bool low_on_space;
	const uint32_t *window;
	struct slot *slots;
	atomic_size_t window_bytes;
};

static void slot_release(struct slot *slot)
{
	inode_release(&slot->draft.dir);
	mapping_release(&slot->draft.old);
	vec_release(&slot->draft.logicals);
	vec_release(&slot->draft.data);
	*slot = (struct slot){ 0 };
}

static errcode_t make_draft(const struct rewriter *rewriter, struct dir_draft *draft, bool whole,
			    uint32_t most)
{
	dir_format_init(&draft->format, &draft->vol->super, get32(draft->dir.raw->i_flags));
	draft->format.checksums |= rewriter->job->goal == REWRITE_ROOM;
	draft->links = get16(draft->dir.raw->i_links_count);
	return whole ? dir_draft_pack(draft, draft->dir.ino == rewriter->lost_found)
		     : dir_draft_patch(draft, most);
}

/*
 * How many new blocks a patch may take before a whole copy is tried instead. A copy is packed and
 * indexed, so it is preferred unless the patch is much smaller. When space is low, a one-block
 * directory is patched whatever that takes, and grows by a plain second block.
 */
static uint32_t patch_allowance(const struct rewriter *rewriter, const struct dir_draft *draft)
{
	if (rewriter->low_on_space && draft->old_blocks == 1)
		return UINT32_MAX;
	/* Here Linux and e2fsck disagree about nodes, and a packed tree may do without any. */
	if (dir_flags_store_hash(get32(draft->dir.raw->i_flags)))
		return 0;
	return draft->old_blocks / PATCH_SHARE;
}

static errcode_t draft_task(void *context, uint32_t worker, size_t task)
{
	struct rewriter *rewriter = context;
	struct slot *slot = &rewriter->slots[task];
	struct dir_draft *draft = &slot->draft;
	errcode_t err;

	(void)worker;
	if (task && rewriter->window_bytes > WINDOW_BYTES)
		return 0;
	slot->drafted = true;
	draft->vol = rewriter->vol;
	err = inode_read(draft->vol, rewriter->window[task], &draft->dir);
	if (!err)
		err = mapping_load(draft->vol, &draft->dir, &draft->old);
	draft->old_blocks = runs_end(&draft->old.runs);
	if (err || !draft->old_blocks)
		return err;
	err = make_draft(rewriter, draft, rewriter->job->goal == REWRITE_PACK,
			 patch_allowance(rewriter, draft));
	if (err == E2C_STOP)
		err = make_draft(rewriter, draft, true, 0);
	rewriter->window_bytes += draft->data.count;
	slot->outcome = err;
	return err == E2C_TOO_DEEP ? 0 : err;
}

/* Adds the blocks by which the directory grows. The first may belong to its last cluster. */
static errcode_t extend(struct space *space, const struct dir_draft *draft, struct mapping *fresh)
{
	uint32_t cluster_blocks = 1U << space->vol->geo.cluster_bits;
	struct run run = fresh->runs.at[fresh->runs.count - 1];
	errcode_t err = 0;

	run.physical += run.count;
	for (run.logical += run.count; !err && run.logical < draft->blocks;
	     run.logical += run.count) {
		uint32_t wanted = draft->blocks - run.logical, used = run.logical % cluster_blocks;

		run.count = MIN(wanted, cluster_blocks - used);
		err = vec_reserve(&fresh->runs, 1);
		if (!err && !used)
			err = space_allocate(space, run.physical, wanted, &run);
		if (!err)
			err = runs_add(&fresh->runs, &run);
	}
	return err;
}

/* A patch gets new clusters only for those that it changes, with copies of their other blocks. */
static errcode_t allocate(struct rewriter *rewriter, const struct dir_draft *draft,
			  struct mapping *fresh)
{
	const struct geometry *geo = &rewriter->vol->geo;
	const run_vec *old = &draft->old.runs;
	struct space *space = rewriter->job->space;
	bool extents = inode_has_flag(draft->dir.raw, INODE_EXTENTS);
	errcode_t err = 0;

	if (draft->whole)
		return space_allocate_mapping(space, old->at->physical, draft->blocks, extents,
					      fresh);
	for (size_t i = 0; !err && i < draft->logicals.count; i++) {
		uint64_t block = runs_block(old->at, old->count, draft->logicals.at[i]);

		if (block)
			err = bitset_set(&rewriter->moving, cluster_of_block(geo, block), 1);
	}
	if (!err)
		err = cow_relocate(&rewriter->cow, &draft->dir, &draft->old, &rewriter->moving,
				   fresh);
	for (size_t i = 0; i < draft->logicals.count; i++) {
		uint64_t block = runs_block(old->at, old->count, draft->logicals.at[i]);

		if (block && bitset_clear(&rewriter->moving, cluster_of_block(geo, block), 1))
			return ENOMEM;
	}
	if (!err)
		err = extend(space, draft, fresh);
	if (!err)
		err = space_allocate_tree(space, old->at->physical, extents, fresh);
	if (err == E2C_NO_SPACE && cow_abandon(&rewriter->cow, &draft->old, fresh))
		return ENOMEM;
	return err;
}

static errcode_t stage(struct rewriter *rewriter, const struct dir_draft *draft,
		       const struct mapping *fresh)
{
	const struct geometry *geo = &rewriter->vol->geo;
	errcode_t err = 0;

	for (size_t i = 0; !err && i < draft->logicals.count; i++) {
		uint64_t block =
			runs_block(fresh->runs.at, fresh->runs.count, draft->logicals.at[i]);

		err = batch_write(&rewriter->cow.batch, block_offset(geo, block),
				  dir_draft_block(draft, i), geo->block_size);
	}
	inode_set_flag(draft->dir.raw, INODE_INDEX, draft->indexed);
	put16(&draft->dir.raw->i_links_count, (uint16_t)draft->links);
	inode_set_size(draft->dir.raw, block_offset(geo, draft->blocks));
	rewriter->job->rewritten++;
	rewriter->job->blocks_before += draft->old_blocks;
	rewriter->job->blocks_after += draft->blocks;
	rewriter->job->blocks_written += draft->logicals.count;
	return err ? err : cow_stage(&rewriter->cow, &draft->dir, &draft->old, fresh);
}

static errcode_t allocate_and_stage(struct rewriter *rewriter, const struct dir_draft *draft)
{
	struct mapping fresh = { 0 };
	errcode_t err;

	if (!draft->logicals.count)
		return 0;
	err = allocate(rewriter, draft, &fresh);
	if (err == E2C_NO_SPACE && rewriter->cow.retired.count) {
		err = cow_commit(&rewriter->cow);
		if (!err)
			err = allocate(rewriter, draft, &fresh);
	}
	if (!err)
		err = stage(rewriter, draft, &fresh);
	mapping_release(&fresh);
	return err;
}

/*
 * Room can be made by a patch or by a whole copy; where one does not fit, the other may. If neither
 * does, the directory stays as it is and is listed as missed.
 */
static errcode_t stage_or_redraft(struct rewriter *rewriter, struct slot *slot)
{
	struct dir_draft *draft = &slot->draft;
	struct rewrite_miss miss = { draft->dir.ino, E2C_TOO_DEEP, UINT32_MAX };
	errcode_t err = slot->outcome;

	for (bool last = rewriter->job->goal == REWRITE_PACK;; last = true) {
		if (!err)
			err = allocate_and_stage(rewriter, draft);
		if (err != E2C_NO_SPACE && err != E2C_TOO_DEEP)
			return err;
		if (err == E2C_NO_SPACE) {
			miss.why = err;
			miss.blocks = MIN(miss.blocks, (uint32_t)draft->logicals.count);
		}
		if (last)
			return vec_push(&rewriter->job->missed, miss);
		err = make_draft(rewriter, draft, !draft->whole, UINT32_MAX);
	}
}

static errcode_t rewrite_all(struct rewriter *rewriter, const uint32_t *inos, size_t count)
{
	const struct runtime *runtime = rewriter->vol->runtime;
	errcode_t err = 0;

	for (size_t done = 0; !err && done < count;) {
		size_t window = MIN(count - done, WINDOW_DRAFTS);

		rewriter->window = inos + done;
		rewriter->window_bytes = 0;
		err = parallel_for(runtime, NULL, window, draft_task, rewriter);
		for (size_t i = 0; !err && i < window && rewriter->slots[i].drafted; i++, done++)
			err = stage_or_redraft(rewriter, &rewriter->slots[i]);
		for (size_t i = 0; i < window; i++)
			slot_release(&rewriter->slots[i]);
		runtime_progress(runtime, N_("rebuilding directories"), done, count);
	}
	return err ? err : cow_commit(&rewriter->cow);
}

/* Directories that shrank may have made room for those that came before them. */
static errcode_t retry_missed(struct rewriter *rewriter)
{
	struct rewrite *job = rewriter->job;
	u32_vec inos = { 0 };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < job->missed.count; i++)
		err = vec_push(&inos, job->missed.at[i].ino);
	job->missed.count = 0;
	if (!err)
		err = rewrite_all(rewriter, inos.at, inos.count);
	vec_release(&inos);
	return err;
}

errcode_t dir_rewrite(struct rewrite *job)
{
	static const uint8_t lost_found[] = LOST_FOUND_NAME;
	struct rewriter rewriter = { .job = job,
				     .vol = job->space->vol,
				     .cow = cow_start(job->space, job->usage) };
	errcode_t err;

	if (!job->count)
		return 0;
	if (volume_has(rewriter.vol, FEAT_SHARED_BLOCKS))
		return fail(
			E2C_REFUSED,
			_("Directories cannot be rebuilt on a file system with shared_blocks."));
	rewriter.low_on_space = space_free_clusters(job->space) / AMPLE_CLUSTERS < job->count;
	err = dir_lookup(rewriter.vol, INO_ROOT, lost_found, sizeof(lost_found) - 1,
			 &rewriter.lost_found);
	if (!err || err == E2C_NOT_FOUND)
		err = bitset_init(&rewriter.moving, rewriter.vol->geo.clusters);
	rewriter.slots = calloc(WINDOW_DRAFTS, sizeof(*rewriter.slots));
	if (!err)
		err = rewriter.slots ? rewrite_all(&rewriter, job->inos, job->count) : ENOMEM;
	if (!err && job->missed.count && job->rewritten)
		err = retry_missed(&rewriter);
	free(rewriter.slots);
	bitset_release(&rewriter.moving);
	cow_release(&rewriter.cow);
	return err;
}
