/*
 * The order of a comparison: the blocks that the repair wrote give the inodes that it touched,
 * those are compared one by one, and then the names.
 */
#include "dir/read.h"
#include "io/overlay.h"
#include "repair/losses/compare.h"

/* A share of the files is large from a tenth on, or from a half if they are only a few. */
#define LARGE_SHARE 10U
#define LARGE_COUNT 10U
#define LARGE_COUNT_OF_FEW 3U

static const struct fate_row fates[] = {
	[FATE_REMOVED] = { "removed", N_("removed") },
	[FATE_CUT_SHORT] = { "cut_short", N_("cut short") },
	[FATE_UNVERIFIED] = { "unverified", N_("unverified") },
	[FATE_LOST_FOUND] = { "lost_found", N_("moved to lost+found") },
	[FATE_RENAMED] = { "renamed", N_("renamed") },
	[FATE_CHANGED] = { "changed", N_("changed") },
	[FATE_RECOVERED] = { "recovered", N_("recovered") },
};
static_assert(ARRAY_SIZE(fates) == FATE_COUNT, "every fate needs a row");

const struct fate_row *fate_row(enum fate fate)
{
	return &fates[fate];
}

static enum fate fate_of_caveat(enum caveat caveat)
{
	switch (caveat) {
	case CAVEAT_HOLES:
	case CAVEAT_UNREADABLE:
		return FATE_CUT_SHORT;
	case CAVEAT_ATTRIBUTES:
	case CAVEAT_RETYPED:
		return FATE_CHANGED;
	case CAVEAT_RENAMED:
		return FATE_NONE; /* the names show that */
	default:
		return FATE_UNVERIFIED;
	}
}

static enum fate fate_of_restored(const struct restored *restored)
{
	if (restored->unknown & UNKNOWN_BLOCKS)
		return FATE_CUT_SHORT;
	if (restored->unknown & (UNKNOWN_CONTENTS | UNKNOWN_SIZE))
		return FATE_UNVERIFIED;
	return restored->unknown ? FATE_CHANGED : FATE_RECOVERED;
}

static errcode_t keep_path(struct losses *losses, const byte_vec *path, struct loss_path *kept)
{
	*kept = (struct loss_path){ losses->text.count, path ? path->count : 0 };
	return path ? vec_append(&losses->text, path->at, path->count) : 0;
}

errcode_t comparison_add(struct comparison *comparison, enum fate fate, uint32_t ino,
			 const byte_vec *path, const byte_vec *old_path)
{
	struct losses *losses = comparison->losses;
	struct fated_name loss = { fate, ino };

	if (keep_path(losses, path, &loss.path) || keep_path(losses, old_path, &loss.old_path))
		return ENOMEM;
	return vec_push(&losses->list, loss);
}

static errcode_t tell(struct comparison *comparison, uint32_t ino, enum fate fate)
{
	uint64_t *told;

	if (!comparison_is_file(comparison, ino))
		return 0;
	told = map_insert(&comparison->told, ino);
	if (!told)
		return ENOMEM;
	*told = MAX(*told, (uint64_t)FATE_NONE - fate);
	return bitset_set(&comparison->touched, ino, 1);
}

/* What no comparison can show: that the damaged side was wrong already, or has been put right. */
static errcode_t hear_outcome(struct comparison *comparison)
{
	const struct repair_outcome *outcome = comparison->outcome;
	errcode_t err = 0;

	for (size_t i = 0; !err && i < outcome->caveats.count; i++)
		err = tell(comparison, outcome->caveats.at[i].ino,
			   fate_of_caveat(outcome->caveats.at[i].caveat));
	for (size_t i = 0; !err && i < outcome->dangling.links.count; i++)
		err = tell(comparison, (uint32_t)outcome->dangling.links.at[i].ino, FATE_NONE);
	for (size_t i = 0; !err && i < outcome->recovered.count; i++)
		err = tell(comparison, outcome->recovered.at[i].object.ino, FATE_RECOVERED);
	for (size_t i = 0; !err && i < outcome->restored.count; i++)
		err = tell(comparison, outcome->restored.at[i].ino,
			   fate_of_restored(&outcome->restored.at[i]));
	return err;
}

/* `data` has room for two blocks. */
static errcode_t compare_table_block(struct comparison *comparison, uint32_t group, uint32_t index,
				     uint8_t *data)
{
	const struct geometry *geo = &comparison->after->geo;
	uint32_t count = geo->block_size / geo->inode_size;
	uint32_t first = group * geo->inodes_per_group + index * count + 1;
	uint8_t *old = data + geo->block_size;
	bool known =
		!volume_read(comparison->after,
			     group_get(comparison->after, group).inode_table + index, 1, data) &&
		!volume_read(&comparison->before,
			     group_get(&comparison->before, group).inode_table + index, 1, old);
	errcode_t err = 0;

	for (size_t i = 0; !err && i < count && index * count + i < geo->inodes_per_group; i++)
		if (!known || memcmp(data + i * geo->inode_size, old + i * geo->inode_size,
				     geo->inode_size) != 0)
			err = bitset_set(&comparison->touched, first + i, 1);
	return err;
}

static errcode_t compare_tables(struct comparison *comparison)
{
	const struct volume *vol = comparison->after;
	uint8_t *data = malloc(2 * (size_t)vol->geo.block_size);
	errcode_t err = data ? 0 : ENOMEM;

	for (uint32_t group = 0; !err && group < vol->geo.groups; group++) {
		uint64_t table = group_get(vol, group).inode_table;
		uint64_t end = table + div_round_up((uint64_t)group_used_slots(vol, group) *
							    vol->geo.inode_size,
						    vol->geo.block_size);

		for (uint64_t block = table;
		     !err && (block = bitset_find(&comparison->written, block, end, true)) < end;
		     block++)
			err = compare_table_block(comparison, group, (uint32_t)(block - table),
						  data);
	}
	free(data);
	return err;
}

/* Finding the owners of the written blocks, in the scan for paths. */
struct owners {
	struct comparison *comparison;
	uint32_t ino[THREADS_MAX];
};

static errcode_t touch_owner(struct owners *owners, uint32_t worker, uint64_t block, uint64_t count)
{
	struct comparison *comparison = owners->comparison;

	if (bitset_find(&comparison->written, block, block + count, true) == block + count)
		return 0;
	return bitset_set(&comparison->touched, owners->ino[worker], 1);
}

static errcode_t on_inode(void *context, uint32_t worker, struct scan_inode *seen)
{
	struct owners *owners = context;
	const struct volume *vol = owners->comparison->after;
	uint64_t block = inode_xattr_block(&vol->super, seen->inode.raw);

	owners->ino[worker] = seen->inode.ino;
	return seen->follow && block && blocks_are_valid(&vol->geo, block, 1)
		       ? touch_owner(owners, worker, block, 1)
		       : 0;
}

static errcode_t on_tree_block(void *context, uint32_t worker, struct tree_block *node)
{
	return touch_owner(context, worker, node->block, 1);
}

static errcode_t on_run(void *context, uint32_t worker, const struct run *run)
{
	return touch_owner(context, worker, run->physical, run->count);
}

/* False after a repair of only the superblock, descriptors and bitmaps. */
static errcode_t concerns_files(const struct comparison *comparison, bool *concerns)
{
	const struct geometry *geo = &comparison->after->geo;
	struct bitset layout;
	errcode_t err = bitset_init(&layout, geo->clusters);

	*concerns = bitset_count(&comparison->touched, 0, comparison->touched.size) != 0;
	if (!err)
		err = layout_mark(comparison->after, &layout);
	for (uint64_t block = geo->first_data_block;
	     !err && !*concerns &&
	     (block = bitset_find(&comparison->written, block, geo->blocks, true)) < geo->blocks;
	     block++)
		*concerns = !bitset_test(&layout, cluster_of_block(geo, block));
	bitset_release(&layout);
	return err;
}

static errcode_t find_touched(struct comparison *comparison)
{
	struct owners owners = { comparison };
	const struct scan_visitor visitor = {
		.context = &owners, .inode = on_inode, .tree_block = on_tree_block, .run = on_run
	};
	bool concerns = false;
	errcode_t err = compare_tables(comparison);

	if (!err)
		err = concerns_files(comparison, &concerns);
	if (err || !concerns)
		return err;
	err = dir_lookup(comparison->after, INO_ROOT, (const uint8_t *)LOST_FOUND_NAME,
			 strlen(LOST_FOUND_NAME), &comparison->lost_found);
	if (check_summary(&comparison->outcome->check, comparison->lost_found).type != TYPE_DIR)
		comparison->lost_found = 0;
	return err && err != E2C_NOT_FOUND
		       ? err
		       : recheck_find_paths(comparison->recheck, comparison->after,
					    &comparison->touched, &visitor, comparison->since,
					    &comparison->losses->paths);
}

static errcode_t list_each_name(struct comparison *comparison, uint32_t ino, enum fate fate)
{
	const struct paths *paths = &comparison->losses->paths;
	byte_vec path = { 0 };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < MAX(paths_count(paths, ino), 1); i++) {
		err = paths_get(paths, ino, i, &path);
		if (!err)
			err = comparison_add(comparison, fate, ino, &path, NULL);
	}
	vec_release(&path);
	return err;
}

static errcode_t compare_inode(struct comparison *comparison, uint32_t ino)
{
	const uint64_t *told = map_find(&comparison->told, ino);
	struct inode old = { ino }, now = { ino };
	enum fate fate = FATE_NONE;
	errcode_t err;

	if (inode_is_reserved(comparison->after, ino))
		return 0;
	err = comparison_old_inode(comparison, ino, &old);
	if (!err && comparison_is_file(comparison, ino))
		err = inode_read(comparison->after, ino, &now);
	if (!err)
		err = compare_directory(comparison, &old, &now);
	if (!err && old.raw && now.raw)
		err = compare_file(comparison, &old, &now, &fate);
	/* These two are made anew if they are missing. */
	if (!old.raw && now.raw && ino != INO_ROOT && ino != comparison->lost_found)
		fate = FATE_RECOVERED;
	if (told)
		fate = MIN(fate, (enum fate)(FATE_NONE - *told));
	if (!err && fate != FATE_NONE)
		err = list_each_name(comparison, ino, fate);
	else if (!err && old.raw && now.raw && inode_type(now.raw) != TYPE_DIR &&
		 get16(old.raw->i_links_count) != get16(now.raw->i_links_count))
		err = vec_push(&comparison->recounted, ino);
	inode_release(&old);
	inode_release(&now);
	return err ? err : runtime_poll(comparison->after->runtime);
}

/* Where no listed name explains it, a link count is the only trace of a name that was destroyed. */
static errcode_t list_recounted(struct comparison *comparison)
{
	errcode_t err = 0;

	for (size_t i = 0; !err && i < comparison->recounted.count; i++) {
		uint32_t ino = comparison->recounted.at[i];

		if (!paths_count(&comparison->gone, ino) && !paths_count(&comparison->come, ino))
			err = list_each_name(comparison, ino, FATE_CHANGED);
	}
	return err;
}

static int compare_losses(const void *left_loss, const void *right_loss, void *text)
{
	const struct fated_name *left = left_loss, *right = right_loss;
	size_t common = MIN(left->path.length, right->path.length);
	int order = COMPARE(left->fate, right->fate);

	if (!order && common)
		order = memcmp((uint8_t *)text + left->path.start,
			       (uint8_t *)text + right->path.start, common);
	/* Those without a path come last. */
	if (!order)
		order = COMPARE(left->path.length - 1, right->path.length - 1);
	return order ? order : COMPARE(left->ino, right->ino);
}

static errcode_t sort_half(void *context, uint32_t worker, size_t half)
{
	struct losses *losses = context;
	size_t middle = losses->list.count / 2;

	(void)worker;
	qsort_r(losses->list.at + half * middle, half ? losses->list.count - middle : middle,
		sizeof(struct fated_name), compare_losses, losses->text.at);
	return 0;
}

/* Paths begin alike and so are slow to compare. Two threads share that work. */
static errcode_t sort_losses(struct losses *losses, const struct runtime *runtime)
{
	struct fated_name *list = losses->list.at;
	size_t count = losses->list.count, middle = count / 2;
	VEC(struct fated_name) first = { 0 };
	errcode_t err = middle ? parallel_for(runtime, NULL, 2, sort_half, losses) : 0;

	if (!err)
		err = vec_append(&first, list, middle);
	for (size_t left = 0, right = middle, to = 0; left < first.count; to++)
		if (right < count &&
		    compare_losses(&list[right], &first.at[left], losses->text.at) < 0)
			list[to] = list[right++];
		else
			list[to] = first.at[left++];
	vec_release(&first);
	return err;
}

/*
 * A crash without a journal leaves names of deleted files, and empty files without a name. Neither
 * holds anything, so no number of them should stop a boot.
 */
static bool is_dropped(const struct comparison *comparison, const struct fated_name *loss)
{
	bool is_freed = !comparison_is_file(comparison, loss->ino), worthless = false;
	struct inode old;

	if (!is_freed && loss->fate != FATE_LOST_FOUND)
		return loss->fate == FATE_CUT_SHORT;
	if (!is_freed && (loss->old_path.length || !paths_count(&comparison->come, loss->ino)))
		return true;
	if (!inode_read(&comparison->before, loss->ino, &old) &&
	    inode_type(old.raw) != TYPE_UNKNOWN)
		worthless = is_freed ? !get16(old.raw->i_links_count) && get32(old.raw->i_dtime)
				     : !inode_size(old.raw);
	inode_release(&old);
	return !worthless;
}

/* A name can be recovered both as an entry and as an inode, and is listed once. */
static errcode_t sum_up(const struct comparison *comparison)
{
	const struct check_result *check = &comparison->outcome->check;
	struct losses *losses = comparison->losses;
	struct map dropped = { 0 };
	size_t kept = 0;
	errcode_t err = sort_losses(losses, comparison->after->runtime);

	for (size_t type = 0; type < ARRAY_SIZE(check->inodes_by_type); type++)
		losses->files += check->inodes_by_type[type];
	for (size_t i = 0; !err && i < losses->list.count; i++) {
		struct fated_name loss = losses->list.at[i];

		if (kept && losses->list.at[kept - 1].ino == loss.ino &&
		    !compare_losses(&losses->list.at[kept - 1], &loss, losses->text.at))
			continue;
		losses->list.at[kept++] = loss;
		losses->counts[loss.fate]++;
		if (map_find(&dropped, loss.ino) || !is_dropped(comparison, &loss))
			continue;
		losses->files += !comparison_is_file(comparison, loss.ino);
		err = map_put(&dropped, loss.ino, 1);
	}
	losses->list.count = kept;
	losses->dropped = dropped.count + losses->untraced;
	losses->files += losses->untraced;
	map_release(&dropped);
	return err;
}

static errcode_t compare(struct comparison *comparison, struct losses_start start)
{
	const struct volume *vol = comparison->after;
	const struct bitset *touched = &comparison->touched;
	errcode_t err = bitset_init(&comparison->written, vol->geo.blocks);

	if (!err)
		err = bitset_init(&comparison->touched, (uint64_t)vol->geo.inodes + 1);
	if (!err)
		err = overlay_mark_written(vol->dev, start.writes, vol->geo.block_bits,
					   &comparison->written);
	if (!err)
		err = comparison_open(comparison, start);
	if (!err)
		err = hear_outcome(comparison);
	if (!err)
		err = find_touched(comparison);
	for (uint64_t ino = 1;
	     !err && (ino = bitset_find(touched, ino, touched->size, true)) < touched->size; ino++)
		err = compare_inode(comparison, (uint32_t)ino);
	if (!err)
		err = compare_names(comparison);
	if (!err)
		err = compare_nameless(comparison);
	if (!err)
		err = list_recounted(comparison);
	return err ? err : sum_up(comparison);
}

struct losses_start losses_begin(const struct volume *vol, const struct repair_outcome *outcome)
{
	return (struct losses_start){ overlay_now(vol->dev), outcome->recovered.count };
}

errcode_t losses_list(const struct volume *vol, struct losses_start start,
		      struct repair_outcome *outcome, struct losses *losses)
{
	struct comparison comparison = { vol, .outcome = outcome, .recheck = &outcome->recheck,
					 .since = start.writes, .losses = losses };
	struct device *past;
	errcode_t err;

	if (overlay_now(vol->dev) == start.writes && !repair_found_damage(outcome))
		return 0;
	err = compare(&comparison, start);
	past = comparison.before.dev;
	volume_release(&comparison.before);
	volume_release(&comparison.as_found);
	if (past)
		overlay_pop(&past);
	bitset_release(&comparison.written);
	bitset_release(&comparison.touched);
	map_release(&comparison.void_inodes);
	map_release(&comparison.void_blocks);
	map_release(&comparison.told);
	vec_release(&comparison.recounted);
	paths_release(&comparison.gone);
	paths_release(&comparison.come);
	return err;
}

bool losses_are_large(const struct losses *losses)
{
	return losses->uncounted ||
	       (losses->dropped >= LARGE_COUNT && losses->dropped * LARGE_SHARE >= losses->files) ||
	       (losses->dropped >= LARGE_COUNT_OF_FEW && losses->dropped * 2 >= losses->files);
}

void losses_release(struct losses *losses)
{
	vec_release(&losses->list);
	vec_release(&losses->text);
	paths_release(&losses->paths);
}
