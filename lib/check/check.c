/* The order of a check, and the state that it needs. */
#include "check/state.h"

static_assert(sizeof(struct inode_facts) == sizeof(uint64_t), "facts fill one sparse cell");

void report_finding(struct checker *checker, const struct finding *finding)
{
	pthread_mutex_lock(&checker->lock);
	if (checker->result->counts[finding->problem]++ < FINDINGS_KEPT_MAX)
		note_memory(checker, findings_add(&checker->result->findings, finding));
	pthread_mutex_unlock(&checker->lock);
}

bool report_checksum(struct checker *checker, const struct object *object, enum problem problem)
{
	struct csum_result sum = csum_verify(&checker->vol->csum, object);

	if (!csum_failed(sum))
		return true;
	report_finding(checker, &(struct finding){
					.problem = problem,
					.ino = object->ino,
					.group = object->group,
					.logical = object->logical,
					.block = object->offset >> checker->vol->geo.block_bits,
					.found = sum.stored,
					.expected = sum.computed,
				});
	return false;
}

/* The kinds that have no callback of their own. */
static errcode_t check_object(void *context, uint32_t worker, struct object *object)
{
	struct checker *checker = context;

	if (object->kind == KIND_INODE)
		return 0;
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

static errcode_t gather_worker(struct checker *checker, struct check_worker *worker)
{
	struct check_result *result = checker->result;

	pending_flush(checker, &worker->clusters, &result->space.clusters);
	pending_flush(checker, &worker->inodes, &result->space.inodes);
	for (size_t type = 0; type < ARRAY_SIZE(result->inodes_by_type); type++)
		result->inodes_by_type[type] += worker->inodes_by_type[type];
	result->inodes_by_type[TYPE_FILE] += worker->plain_files;
	result->plain_files += worker->plain_files;
	result->fragmented += worker->fragmented;
	return quota_usage_merge(&result->usage, &worker->usage);
}

/* Everything is claimed now, and the bitmaps come next. */
static errcode_t after_dirs(void *context)
{
	struct checker *checker = context;
	errcode_t err = 0;

	for (uint32_t i = 0; !err && i < checker->worker_count; i++)
		err = gather_worker(checker, &checker->workers[i]);
	return err;
}

static errcode_t worker_init(struct check_worker *worker, uint32_t block_size)
{
	size_t names = block_size / DIRENT_SIZE_MIN + 1;

	worker->block = malloc(block_size);
	worker->names = calloc(names, sizeof(*worker->names));
	worker->name_keys = calloc(names, sizeof(*worker->name_keys));
	worker->name_table = calloc(8 * names, sizeof(*worker->name_table));
	return worker->block && worker->names && worker->name_keys && worker->name_table ? 0
											 : ENOMEM;
}

static void worker_release(struct check_worker *worker)
{
	free(worker->block);
	free(worker->names);
	free(worker->name_keys);
	free(worker->name_table);
	vec_release(&worker->spread_names);
	vec_release(&worker->twin_dirs);
	vec_release(&worker->extra_links);
	vec_release(&worker->values);
	vec_release(&worker->value_uses);
	quota_usage_release(&worker->usage);
}

static errcode_t checker_init(struct checker *checker)
{
	const struct geometry *geo = &checker->vol->geo;
	uint32_t threads = runtime_threads(checker->vol->runtime);
	uint64_t inodes = (uint64_t)geo->inodes + 1;
	errcode_t err = 0;

	checker->workers =
		aligned_alloc(_Alignof(struct check_worker), threads * sizeof(*checker->workers));
	if (!checker->workers)
		return ENOMEM;
	memset(checker->workers, 0, threads * sizeof(*checker->workers));
	checker->worker_count = threads;
	for (uint32_t i = 0; !err && i < threads; i++)
		err = worker_init(&checker->workers[i], geo->block_size);
	if (err || space_init(&checker->result->space, checker->vol) ||
	    sparse_init(&checker->result->facts, inodes) ||
	    sparse_init(&checker->policies, inodes) || bitset_init(&checker->used_values, inodes) ||
	    bitset_init(&checker->twice, geo->clusters))
		return ENOMEM;
	return 0;
}

static void checker_release(struct checker *checker)
{
	for (uint32_t i = 0; i < checker->worker_count; i++)
		worker_release(&checker->workers[i]);
	free(checker->workers);
	free(checker->dirs);
	bitset_release(&checker->twice);
	bitset_release(&checker->used_values);
	sparse_release(&checker->policies);
}

static errcode_t check_contents(struct checker *checker, const struct scan_visitor *observer)
{
	static errcode_t (*const conclusions[])(struct checker *) = {
		check_shared_blocks, check_value_users,	 check_twins,
		check_links,	     check_system_files,
	};
	struct scan_visitor visitor = {
		.context = checker,
		.inode_rules = &checker->vol->csum,
		.next = observer,
		.object = check_object,
		.skim = plain_files_are_possible(checker->vol, observer) ? skim_plain_files : NULL,
		.inode = check_inode,
		.tree_block = check_tree_block,
		.run = check_run,
		.flaw = check_flaw,
		.inode_done = check_inode_done,
		.inodes_done = number_dirs,
		.xattr_block = check_xattr_block,
		.dir_block = check_dir_block,
		.index_done = check_index,
		.dirs_done = after_dirs,
	};
	errcode_t err = layout_mark(checker->vol, &checker->result->space.clusters);

	if (!err)
		err = scan_volume(checker->vol, SCAN_ALL, &visitor);
	for (size_t i = 0; !err && i < ARRAY_SIZE(conclusions); i++)
		err = conclusions[i](checker);
	if (!err)
		check_counts(checker);
	return err;
}

errcode_t check_volume(struct volume *vol, const struct scan_visitor *observer,
		       struct check_result *result)
{
	struct checker checker = { .vol = vol,
				   .result = result,
				   .lock = PTHREAD_MUTEX_INITIALIZER };
	errcode_t err;

	*result = (struct check_result){ 0 };
	err = checker_init(&checker);
	if (!err) {
		check_super(&checker);
		err = check_groups(&checker);
	}
	if (!err && result->complete)
		err = check_contents(&checker, observer);
	if (!err && checker.starved)
		err = ENOMEM;
	findings_sort(&result->findings);
	checker_release(&checker);
	return err;
}

void check_result_release(struct check_result *result)
{
	findings_release(&result->findings);
	space_release(&result->space);
	sparse_release(&result->facts);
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

struct inode_facts check_facts(const struct check_result *result, uint32_t ino)
{
	const struct inode_facts *facts =
		ino < result->facts.count ? sparse_peek(&result->facts, ino) : NULL;

	return facts && (facts->flags & FACT_IN_USE) ? *facts : (struct inode_facts){ 0 };
}
