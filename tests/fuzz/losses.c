/* The product compares what a repair wrote. This reads both trees whole, and compares paths. */
#include "fuzz/losses.h"

#include <err.h>
#include <stdio.h>

#include "fuzz/tree.h"
#include "harness/same_check.h"
#include "io/overlay.h"

#define LOST_FOUND_PATH "/lost+found"

static const struct runtime runtime = { .threads = 1 };
/* Without short cuts, each check and each search for paths is a whole scan. */
static const struct runtime slow_runtime = { .threads = 1, .short_cuts = SHORT_CUTS_NONE };

struct attempt {
	struct fsck_request request;
	struct fsck_job job;
	struct device *overlay;
	errcode_t err;
	bool moved_tables;
};

struct trial {
	const struct fsck_job *job;
	struct tree before, after;
	struct tree left, arrived; /* the names that the list says so of */
	struct map excused;	   /* recovered: what the damage made of them is no loss */
	struct map warned;	   /* with a caveat */
	struct map fates;	   /* from an inode to a mask */
};

static void require(bool holds, const char *fault, const char *path, uint32_t ino)
{
	if (holds)
		return;
	warnx("%s: %s (inode %u)", fault, path, ino);
	abort();
}

static errcode_t note_event(void *context, enum fsck_event event)
{
	struct attempt *attempt = context;

	if (event == FSCK_STEP)
		attempt->moved_tables |=
			attempt->job.step->findings->problem == PROBLEM_BAD_BLOCK_IN_USE;
	return 0;
}

void judge_recheck(struct volume *vol, const struct check_result *result)
{
	struct check_result whole;
	struct difference difference = { 0 };

	if (!check_volume(vol, NULL, &whole))
		difference = checks_differ(&whole, result);
	require(!difference.what, "a recheck differs from a whole check", difference.what,
		(uint32_t)difference.number);
	check_result_release(&whole);
}

static void attempt_run(struct attempt *attempt, struct device *dev, struct fsck_request request)
{
	*attempt = (struct attempt){ request, .overlay = dev };
	if (overlay_push(&attempt->overlay))
		abort();
	attempt->job = (struct fsck_job){ { NULL, request.no ? &runtime : &slow_runtime,
					    attempt->overlay },
					  &attempt->request,
					  note_event,
					  .context = attempt };
	attempt->job.outcome.recheck.audit = judge_recheck;
	attempt->err = job_fsck(&attempt->job);
}

static void attempt_release(struct attempt *attempt)
{
	job_fsck_release(&attempt->job);
	(void)target_close(&attempt->job.target, 0);
	overlay_pop(&attempt->overlay);
}

static char *spell(const struct losses *losses, struct loss_path path)
{
	return tree_spell("", path.length ? losses->text.at + path.start : NULL, path.length);
}

static void require_same(const struct losses *preview, const struct losses *done)
{
	for (size_t i = 0; i < MAX(preview->list.count, done->list.count); i++) {
		char *lines[2];

		for (size_t side = 0; side < 2; side++) {
			const struct losses *losses = side ? done : preview;
			struct fated_name loss = i < losses->list.count ? losses->list.at[i]
									: (struct fated_name){ 0 };
			char *path = spell(losses, loss.path), *old = spell(losses, loss.old_path);

			if (asprintf(&lines[side], "%s %u %s %s", fate_row(loss.fate)->code,
				     loss.ino, old, path) < 0)
				abort();
			free(path);
			free(old);
		}
		if (strcmp(lines[0], lines[1]) != 0)
			warnx("the preview has: %s", lines[0]);
		require(!strcmp(lines[0], lines[1]), "the repair has", lines[1], 0);
		free(lines[0]);
		free(lines[1]);
	}
}

static void note(struct map *map, uint32_t ino, uint32_t bit)
{
	uint64_t *mask = map_insert(map, ino);

	if (!mask)
		abort();
	*mask |= 1U << bit;
}

static bool has_fate(const struct trial *trial, uint32_t ino, uint32_t fates)
{
	const uint64_t *mask = map_find(&trial->fates, ino);

	return mask && (*mask & fates);
}

/* An inode that fails its checksum and is then cleared was noise, whatever it seemed to hold. */
static void excuse_noise(struct trial *trial, const struct volume *before)
{
	const struct losses *losses = &trial->job->losses;

	for (size_t i = 0; i < losses->counts[FATE_REMOVED]; i++) {
		struct inode inode;
		struct object object;

		if (inode_read(before, losses->list.at[i].ino, &inode))
			continue;
		object = inode_object(before, &inode);
		if (inode_type(inode.raw) == TYPE_DIR &&
		    csum_failed(csum_verify(&before->csum, &object)))
			note(&trial->excused, inode.ino, 0);
		inode_release(&inode);
	}
}

static void read_outcome(struct trial *trial)
{
	const struct repair_outcome *outcome = &trial->job->outcome;

	for (size_t i = 0; i < outcome->recovered.count; i++)
		note(&trial->excused, outcome->recovered.at[i].object.ino, 0);
	for (size_t i = 0; i < outcome->restored.count; i++)
		note(&trial->excused, outcome->restored.at[i].ino, 0);
	for (size_t i = 0; i < outcome->caveats.count; i++)
		note(&trial->warned, outcome->caveats.at[i].ino, 0);
}

static bool differs(const struct trial *trial, uint32_t ino)
{
	const struct node *old = tree_find_inode(&trial->before, ino);
	const struct node *now = tree_find_inode(&trial->after, ino);

	return !old || old->digest != now->digest || old->links != now->links;
}

/* Such a directory was out of reach, so the tree before cannot tell what it held. */
static bool lies_in_new_place(const struct trial *trial, const char *path)
{
	const char *slash = strrchr(path, '/');
	size_t length = slash ? MAX((size_t)(slash - path), 1) : 0;

	for (size_t i = 0; slash && i < trial->before.nodes.count; i++) {
		const struct node *node = &trial->before.nodes.at[i];

		if (strlen(node->path) == length && !strncmp(node->path, path, length))
			return node->excused || !node->live || node->type != TYPE_DIR;
	}
	return true;
}

static void require_true(struct trial *trial, const struct fated_name *loss, char *path,
			 char *old_path)
{
	const struct node *now = tree_find(&trial->after, path, loss->ino);
	const struct node *was = tree_find(&trial->before, path, loss->ino);

	if (loss->fate == FATE_REMOVED && !*path) {
		require(!tree_find_inode(&trial->after, loss->ino), "not removed", "", loss->ino);
	} else if (loss->fate == FATE_REMOVED) {
		require(!now, "not removed", path, loss->ino);
		require(was || lies_in_new_place(trial, path), "never there", path, loss->ino);
	} else {
		require(now, "listed, but not there", path, loss->ino);
		require(!*old_path || now->excused || lies_in_new_place(trial, old_path) ||
				tree_find(&trial->before, old_path, loss->ino),
			"never there", old_path, loss->ino);
		require(!was || now->excused || map_find(&trial->warned, loss->ino) ||
				differs(trial, loss->ino),
			"listed, but unchanged", path, loss->ino);
	}
}

static void require_list_true(struct trial *trial)
{
	const struct losses *losses = &trial->job->losses;

	for (size_t i = 0; i < losses->list.count; i++) {
		const struct fated_name *loss = &losses->list.at[i];
		char *path = spell(losses, loss->path), *old_path = spell(losses, loss->old_path);
		bool removed = loss->fate == FATE_REMOVED;

		require_true(trial, loss, path, old_path);
		note(&trial->fates, loss->ino, loss->fate);
		if (vec_push(&trial->left.nodes,
			     (struct node){ removed ? path : old_path, loss->ino }) ||
		    vec_push(&trial->arrived.nodes,
			     (struct node){ removed ? old_path : path, loss->ino }))
			abort();
	}
	tree_sort(&trial->left);
	tree_sort(&trial->arrived);
}

static void require_list_whole(const struct trial *trial)
{
	const uint32_t grave = 1U << FATE_CUT_SHORT | 1U << FATE_UNVERIFIED;

	for (size_t i = 0; i < trial->before.nodes.count; i++) {
		const struct node *old = &trial->before.nodes.at[i];

		require(old->excused || tree_find(&trial->after, old->path, old->ino) ||
				tree_find(&trial->left, old->path, old->ino),
			"gone without a word", old->path, old->ino);
	}
	for (size_t i = 0; i < trial->after.nodes.count; i++) {
		const struct node *now = &trial->after.nodes.at[i];
		const struct node *old = tree_find_inode(&trial->before, now->ino);
		bool listed = tree_find(&trial->arrived, now->path, now->ino);

		if (now->excused || !strcmp(now->path, LOST_FOUND_PATH) || (!i && !old))
			continue;
		require(listed || (tree_find(&trial->before, now->path, now->ino) && old),
			"come without a word", now->path, now->ino);
		require(!old || old->digest == now->digest ||
				(listed &&
				 has_fate(trial, now->ino,
					  grave | 1U << FATE_CHANGED | 1U << FATE_RECOVERED)),
			"changed without a word", now->path, now->ino);
		require(!old || old->links == now->links || has_fate(trial, now->ino, UINT32_MAX),
			"recounted without a word", now->path, now->ino);
		require(!old || old->data <= now->data || old->type != now->type ||
				has_fate(trial, now->ino, grave),
			"lost data without a word", now->path, now->ino);
	}
}

/* Before is after the replay. What only a wrong superblock or descriptor hid has not changed. */
static void compare_trees(const struct attempt *repair, struct device *dev)
{
	const struct volume *after = &repair->job.target.vol;
	struct fsck_request request = repair->request;
	struct trial trial = { &repair->job };
	struct attempt replay;
	struct volume before;

	request.yes = false;
	request.no = request.journal_only = true;
	attempt_run(&replay, dev, request);
	if (volume_clone(&before, repair->moved_tables ? &replay.job.target.vol : after,
			 replay.job.target.dev))
		abort();
	read_outcome(&trial);
	excuse_noise(&trial, &before);
	tree_read(&trial.after, after, &trial.excused, NULL);
	tree_read(&trial.before, &before, &trial.excused, &trial.after);
	require_list_true(&trial);
	require_list_whole(&trial);
	tree_release(&trial.before);
	tree_release(&trial.after);
	tree_release(&trial.left);
	tree_release(&trial.arrived);
	map_release(&trial.excused);
	map_release(&trial.warned);
	map_release(&trial.fates);
	volume_release(&before);
	attempt_release(&replay);
}

/* An overlay cannot hold the writes to another device. */
static bool has_external_journal(const struct volume *vol)
{
	return volume_has(vol, FEAT_HAS_JOURNAL) && !get32(vol->super.s_journal_inum);
}

size_t judge_losses(struct device *dev, struct fsck_request request)
{
	struct attempt preview, repair;
	size_t count = 0;

	request.force = request.no = true;
	attempt_run(&preview, dev, request);
	/* A repair that is refused for a wrong view has none. */
	require(!preview.job.preview_failure.code || preview.job.super.view.kind, "no preview",
		preview.job.preview_failure.text, 0);
	if (!preview.err && !has_external_journal(&preview.job.target.vol) &&
	    (preview.job.result == RESULT_DAMAGED || preview.job.outcome.checks > 1 ||
	     preview.job.outcome.check.findings.count)) {
		request.no = false;
		request.yes = true;
		attempt_run(&repair, dev, request);
		require(preview.job.result != RESULT_DAMAGED ||
				preview.job.losses_known == repair.job.losses_known,
			"only one of the preview and the repair succeeds", "", 0);
		require_same(&preview.job.losses, &repair.job.losses);
		if (!repair.err && repair.job.losses_known)
			compare_trees(&repair, dev);
		count = repair.job.losses.list.count;
		attempt_release(&repair);
	}
	attempt_release(&preview);
	return count;
}
