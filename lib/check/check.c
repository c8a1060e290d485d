/* The order of a check, and the state that it needs. */
#include "check/state.h"
#include "io/bad_ranges.h"

static void mark(struct checker *checker, struct bitset *inodes, uint32_t ino)
{
	if (ino && ino < inodes->size)
		note_memory(checker, bitset_set(inodes, ino, 1));
}

static void mark_inodes(struct checker *checker, const struct finding *finding)
{
	const struct problem_row *row = problem_row(finding->problem);
	struct check_result *result = checker->result;

	if (finding->problem == PROBLEM_DIR_UNATTACHED)
		mark(checker, &result->unattached_dirs, finding->ino);
	if (finding->problem == PROBLEM_ENTRY_FREE_INODE)
		mark(checker, &result->flawed, finding->other);
	if (row->level == LEVEL_DAMAGE && row->subject != SUBJECT_LINKS)
		mark(checker, &result->flawed, finding->ino);
}

void check_report(struct checker *checker, const struct finding *finding)
{
	if (checker->state != UNMOUNTED && check_is_kernels_business(finding->problem))
		return;
	mark_inodes(checker, finding);
	pthread_mutex_lock(&checker->lock);
	checker->result->counts[finding->problem]++;
	note_memory(checker, findings_add(&checker->result->findings, finding));
	pthread_mutex_unlock(&checker->lock);
}

void check_report_checksum(struct checker *checker, const struct object *object,
			   enum problem problem)
{
	struct csum_result sum = csum_verify(&checker->vol->csum, object);

	if (!csum_failed(sum))
		return;
	REPORT_AS(checker, problem, .ino = object->ino, .group = object->group,
		  .logical = object->logical,
		  .block = object->offset >> checker->vol->geo.block_bits, .found = sum.stored,
		  .expected = sum.computed);
}

void check_enter_zone(struct checker *checker, struct check_worker *worker, uint32_t ino)
{
	if (worker->zone == zone_of(ino) + 1)
		return;
	note_memory(checker, claims_flush(&worker->clusters));
	worker->zone = zone_of(ino) + 1;
	worker->clusters.zone = zones_filter_of(&checker->zones, ino);
	note_memory(checker, worker->clusters.zone ? 0 : ENOMEM);
}

static uint64_t skim_files(void *context, uint32_t worker, struct inode_batch *batch)
{
	struct checker *checker = context;

	check_enter_zone(checker, &checker->workers[worker], batch->first_ino);
	return fast_accept_files(context, worker, batch);
}

static_assert(KIND_COUNT == 18, "a new kind needs a callback, or a branch in check_object()");

/* The kinds that have no callback of their own. */
static errcode_t check_object(void *context, uint32_t worker, struct object *object)
{
	struct checker *checker = context;

	if (object->kind == KIND_SUPER)
		check_super_copy(checker, object);
	else if (object->kind == KIND_BLOCK_BITMAP || object->kind == KIND_INODE_BITMAP)
		check_bitmap(checker, &checker->workers[worker], object);
	else if (object->kind == KIND_MMP)
		check_mmp_block(checker, object);
	else if (object->kind == KIND_ORPHAN)
		check_orphan_block(checker, object);
	return 0;
}

/* Every block and name has been seen. The workers' records are merged before the bitmaps come. */
static errcode_t after_dirs(void *context)
{
	struct checker *checker = context;
	struct check_result *result = checker->result;
	struct name_counts *name_counts[THREADS_MAX + 1];
	uint32_t counters = checker->worker_count;
	errcode_t err = 0;

	for (uint32_t i = 0; !err && i < checker->worker_count; i++) {
		struct check_worker *worker = &checker->workers[i];

		name_counts[i] = &worker->name_counts;
		note_memory(checker, claims_flush(&worker->clusters));
		note_memory(checker, claims_flush(&worker->inodes));
		for (size_t type = 0; type < ARRAY_SIZE(result->inodes_by_type); type++)
			result->inodes_by_type[type] += worker->inodes_by_type[type];
		result->inodes_by_type[TYPE_FILE] += worker->plain_files;
		result->plain_files += worker->plain_files;
		result->plain_names += worker->plain_names;
		result->fragmented += worker->fragmented;
		checker->dir_end = MAX(checker->dir_end, worker->dir_end);
		err = quota_usage_merge(&result->usage, &worker->usage);
	}
	if (checker->record)
		name_counts[counters++] = recheck_add_names(checker);
	return err ? err : name_counts_merge(&result->summary, name_counts, counters);
}

static errcode_t worker_init(struct checker *checker, struct check_worker *worker)
{
	uint32_t block_size = checker->vol->geo.block_size;
	size_t names = block_size / DIRENT_SIZE_MIN + 1;

	worker->block = malloc(block_size);
	worker->names = calloc(names, sizeof(*worker->names));
	worker->name_keys = calloc(names, sizeof(*worker->name_keys));
	worker->uncounted = calloc(names, sizeof(*worker->uncounted));
	worker->key_table.bits = checker->vol->geo.block_bits; /* 12 slots a name, or more */
	worker->key_table.slots = calloc(block_size, sizeof(*worker->key_table.slots));
	worker->clusters.set = &checker->result->space.clusters;
	worker->clusters.twice = &checker->result->twice;
	worker->inodes.set = &checker->result->space.inodes;

	if (!worker->block || !worker->names || !worker->name_keys || !worker->uncounted ||
	    !worker->key_table.slots)
		return ENOMEM;
	return name_counts_init(&worker->name_counts, &checker->result->summary);
}

errcode_t checker_init(struct checker *checker)
{
	const struct geometry *geo = &checker->vol->geo;
	uint32_t threads = runtime_threads(checker->vol->runtime);
	uint64_t inodes = (uint64_t)geo->inodes + 1;
	errcode_t err;

	checker->workers =
		aligned_alloc(_Alignof(struct check_worker), threads * sizeof(*checker->workers));
	if (!checker->workers)
		return ENOMEM;
	memset(checker->workers, 0, threads * sizeof(*checker->workers));
	checker->worker_count = threads;
	err = summary_init(&checker->result->summary, geo->inodes);
	for (uint32_t i = 0; !err && i < threads; i++)
		err = worker_init(checker, &checker->workers[i]);
	if (err || space_init(&checker->result->space, checker->vol) ||
	    sparse_init(&checker->policies, inodes) ||
	    sparse_init(&checker->dirs, scan_dir_numbers(geo) * NODE_CELLS) ||
	    bitset_init(&checker->used_values, inodes) || bitset_init(&checker->to_watch, inodes) ||
	    zones_init(&checker->zones, geo->inodes) ||
	    bitset_init(&checker->result->flawed, inodes) ||
	    bitset_init(&checker->result->unattached_dirs, inodes) ||
	    bitset_init(&checker->result->twice, geo->clusters))
		return ENOMEM;
	return 0;
}

void checker_release(struct checker *checker)
{
	for (uint32_t i = 0; i < checker->worker_count; i++) {
		struct check_worker *worker = &checker->workers[i];

		free(worker->block);
		free(worker->names);
		free(worker->name_keys);
		free(worker->uncounted);
		free(worker->key_table.slots);
		name_counts_release(&worker->name_counts);
		vec_release(&worker->spread_names);
		vec_release(&worker->duplicate_dirs);
		vec_release(&worker->dir_links);
		vec_release(&worker->dotdots);
		vec_release(&worker->values);
		vec_release(&worker->shared_xattrs);
		vec_release(&worker->value_uses);
		quota_usage_release(&worker->usage);
	}
	free(checker->workers);
	vec_release(&checker->orphans);
	sparse_release(&checker->dirs);
	bitset_release(&checker->used_values);
	sparse_release(&checker->policies);
	bitset_release(&checker->to_watch);
	zones_release(&checker->zones);
}

struct scan_visitor check_visitor(struct checker *checker, const struct scan_visitor *observer)
{
	return (struct scan_visitor){
		.context = checker,
		.inode_rules = &checker->vol->csum,
		.next = observer,
		/* No rule objects to a blank slot, but a mounted volume may list one as an orphan.
		 */
		.ignores_blanks = fast_is_on(checker->vol) && checker->state == UNMOUNTED,
		.object = check_object,
		.skim = fast_files_apply(checker->vol, observer) ? skim_files : NULL,
		.inode = check_inode,
		.directory = check_record_directory,
		.tree_block = check_tree_block,
		.run = check_run,
		.flaw = check_flaw,
		.inode_done = check_inode_done,
		.xattr_block = check_xattr_block,
		.dir_block = check_dir_block,
		.index_done = check_index,
		.dirs_done = after_dirs,
	};
}

static errcode_t check_contents(struct checker *checker, const struct scan_visitor *observer)
{
	static errcode_t (*const conclusions[])(struct checker *) = {
		check_shared_blocks, check_ea_inode_users, check_duplicates,
		check_links,	     check_system_files,   check_lost_encryption,
	};
	const struct scan_visitor visitor = check_visitor(checker, observer);
	errcode_t err = layout_mark(checker->vol, &checker->result->space.clusters);

	if (!err && checker->state != UNMOUNTED)
		err = check_list_orphans(checker);
	if (!err)
		err = scan_some(checker->vol, SCAN_ALL, checker->subset, &visitor);
	checker->failures = bad_ranges_failures(checker->vol->dev);
	for (size_t i = 0; !err && i < ARRAY_SIZE(conclusions); i++)
		err = conclusions[i](checker);
	if (!err)
		check_counts(checker);
	return err;
}

bool check_foundations(struct volume *vol)
{
	struct check_result result = { 0 };
	struct checker checker = CHECKER(vol, &result);
	bool sound;

	check_super(&checker);
	sound = !check_groups(&checker) && !check_damage(&result);
	check_result_release(&result);
	return sound;
}

errcode_t check_volume(struct volume *vol, const struct scan_visitor *observer,
		       struct check_result *result)
{
	return check_mounted(vol, UNMOUNTED, observer, result);
}

errcode_t checker_run(struct checker *checker, const struct scan_visitor *observer)
{
	struct device *dev = checker->vol->dev;
	bool filled = dev->fills_unreadable;
	errcode_t err;

	dev->fills_unreadable = true;
	check_super(checker);
	err = check_groups(checker);
	if (!err && checker->result->complete)
		err = check_contents(checker, observer);
	if (!err)
		err = check_unreadable(checker);
	dev->fills_unreadable = filled;
	findings_sort(&checker->result->findings);
	return !err && checker->starved ? ENOMEM : err;
}

errcode_t check_mounted(struct volume *vol, enum volume_state state,
			const struct scan_visitor *observer, struct check_result *result)
{
	struct checker checker = CHECKER(vol, result);
	errcode_t err;

	*result = (struct check_result){ 0 };
	checker.state = state;
	err = checker_init(&checker);
	if (!err)
		err = checker_run(&checker, observer);
	checker_release(&checker);
	return err;
}

void check_result_release(struct check_result *result)
{
	findings_release(&result->findings);
	space_release(&result->space);
	bitset_release(&result->twice);
	bitset_release(&result->flawed);
	bitset_release(&result->unattached_dirs);
	summary_release(&result->summary);
	quota_usage_release(&result->usage);
}

uint64_t check_damage(const struct check_result *result)
{
	uint64_t total = 0;

	for (enum problem problem = 0; problem < PROBLEM_COUNT; problem++)
		if (problem_row(problem)->level == LEVEL_DAMAGE)
			total += result->counts[problem];
	return total;
}

struct inode_summary check_summary(const struct check_result *result, uint32_t ino)
{
	const struct inode_summary *packed = summary_packed(&result->summary, ino);

	if (packed)
		return *packed;
	return summary_is_single_link(&result->summary, ino)
		       ? summary_of_single_link(&result->summary, ino)
		       : (struct inode_summary){ 0 };
}
