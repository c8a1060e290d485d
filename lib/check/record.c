/*
 * Making the record, and moving inodes from the rest to the watched. What such an inode added to
 * the check is learnt by putting it through the rules again, as it was then, and is taken back.
 */
#include "check/record.h"

#include "io/bad_ranges.h"
#include "io/overlay.h"

struct dir_node *record_dir(const struct check_record *record, uint32_t ino)
{
	const struct inode_summary *summary = summary_packed(&record->summary, ino);

	return summary && (summary->flags & SUMMARY_WALKED) ? node_in(&record->dirs, summary->names)
							    : NULL;
}

static uint64_t *waiting_word(const struct check_record *record, uint32_t ino)
{
	return sparse_peek(&record->single_links.waiting, ino / 64);
}

uint32_t record_names_of(const struct check_record *record, uint32_t ino)
{
	const struct inode_summary *summary = summary_packed(&record->summary, ino);

	if (!summary)
		return summary_is_single_link(&record->summary, ino) &&
		       !(*waiting_word(record, ino) >> ino % 64 & 1);
	return summary->flags & SUMMARY_WALKED ? record_dir(record, ino)->parent != 0
					       : summary->names;
}

struct shared_xattrs *record_shared_xattrs(const struct check_record *record, uint64_t block)
{
	return vec_search(&record->shared_xattrs, &block, compare_u64);
}

/* Threads do this at once, and two directories may name one inode. */
static void take_back_name(struct check_record *record, uint32_t dir_number, uint32_t ino)
{
	struct inode_summary *summary = summary_packed(&record->summary, ino);
	uint32_t parent = dir_number + 1;

	if (!summary && summary_is_single_link(&record->summary, ino))
		__atomic_fetch_or(waiting_word(record, ino), UINT64_C(1) << ino % 64,
				  __ATOMIC_RELAXED);
	else if (summary && (summary->flags & SUMMARY_WALKED))
		__atomic_compare_exchange_n(&record_dir(record, ino)->parent, &parent, 0, false,
					    __ATOMIC_RELAXED, __ATOMIC_RELAXED);
	else if (summary && !(summary->flags & SUMMARY_NAMELESS))
		__atomic_fetch_sub(&summary->names, 1, __ATOMIC_RELAXED);
}

struct taking {
	struct checker checker; /* first, since the rules get the same context */
	struct check_record *record;
};

static errcode_t take_back_names(void *context, uint32_t worker, const struct scan_dir_block *block)
{
	struct taking *taking = context;
	struct reading reading = { &taking->checker, &taking->checker.workers[worker], block };
	const struct inode_summary *dir = summary_packed(&taking->record->summary, block->dir->ino);

	check_read_names(&reading);
	for (size_t i = 0; dir && i < reading.count; i++)
		take_back_name(taking->record, dir->names, reading.worker->names[i].ino);
	return 0;
}

/* The block stays with the rest until its last user has left. */
static errcode_t take_back_xattrs(void *context, uint32_t worker, struct object *object,
				  const struct scan_xattr_user *users, size_t count)
{
	struct taking *taking = context;
	struct shared_xattrs *shared = record_shared_xattrs(taking->record, users->block);

	(void)object;
	if (shared) {
		shared->users -= (uint32_t)MIN(count, shared->users);
		shared->has_watched_user = true;
	}
	if (!shared || !shared->users)
		check_claim_block(&taking->checker, &taking->checker.workers[worker], users->block);
	return 0;
}

static errcode_t take_back_totals(struct check_record *record, const struct check_result *part)
{
	errcode_t err = bitset_subtract(&record->clusters, &part->space.clusters);

	for (enum quota_type type = 0; type < QUOTA_TYPES; type++) {
		for (size_t i = 0; !err && i < part->usage.tallies[type].count; i++) {
			struct quota_tally tally = part->usage.tallies[type].at[i];

			tally.bytes = (int64_t) - (uint64_t)tally.bytes;
			tally.inodes = -tally.inodes;
			err = quota_usage_add(&record->usage, type, &tally);
		}
	}
	for (size_t type = 0; type < ARRAY_SIZE(record->inodes_by_type); type++)
		record->inodes_by_type[type] -= part->inodes_by_type[type];
	record->fragmented -= part->fragmented;
	return err ? err : bitset_subtract(&record->inodes, &part->space.inodes);
}

/* All who claimed a cluster twice had a finding, so they leave together, in the first call. */
static errcode_t watch(struct check_record *record, struct bitset *inodes)
{
	struct check_result part = { 0 };
	struct taking taking = { CHECKER(&record->past, &part), record };
	struct scan_visitor visitor = check_visitor(&taking.checker, NULL);
	errcode_t err = bitset_subtract(inodes, &record->watched);

	if (err || bitset_is_empty(inodes))
		return err;
	visitor.dir_block = take_back_names;
	visitor.xattr_block = take_back_xattrs;
	err = checker_init(&taking.checker);
	if (!err)
		err = scan_some(&record->past,
				SCAN_INODES | SCAN_XATTRS | SCAN_INDEXES | SCAN_LEAVES,
				(struct scan_subset){ inodes }, &visitor);
	if (!err)
		err = taking.checker.starved ? ENOMEM : take_back_totals(record, &part);
	if (!err)
		err = bitset_add(&record->watched, inodes);
	checker_release(&taking.checker);
	check_result_release(&part);
	return err;
}

/* Until this, `watched` only lists those that will be. */
static errcode_t watch_first(struct check_record *record)
{
	struct bitset first = record->watched, layout = { 0 };
	errcode_t err = bitset_init(&record->watched, first.size);

	if (!err)
		err = overlay_open_past(record->overlay, record->made, &record->past.dev);
	if (!err) {
		record->past.dev->fills_unreadable = true;
		err = bitset_init(&layout, record->clusters.size);
	}
	if (!err)
		err = layout_mark(&record->past, &layout);
	if (!err)
		err = bitset_subtract(&record->clusters, &layout);
	if (!err)
		err = watch(record, &first);
	bitset_release(&first);
	bitset_release(&layout);
	return err;
}

/* What has changed since the last update. */
struct changes {
	const struct volume *vol;
	VEC(struct table {
		uint64_t offset;
		uint32_t group;
	}) tables; /* by offset */
	struct bitset inodes, blocks;
};

/* No rule on an inode or a directory reads the fields that are left out. */
static bool super_is_same(struct disk_super now, const struct disk_super *then)
{
	now.s_state = then->s_state;
	now.s_free_blocks_count_lo = then->s_free_blocks_count_lo;
	now.s_free_blocks_count_hi = then->s_free_blocks_count_hi;
	now.s_free_inodes_count = then->s_free_inodes_count;
	now.s_checksum = then->s_checksum;
	return !memcmp(&now, then, sizeof(now));
}

/* Slots that have come into view or gone out of it count as written. */
static errcode_t compare_groups(const struct volume *past, struct changes *changes, bool *holds)
{
	const struct volume *vol = changes->vol;
	errcode_t err = 0;

	for (uint32_t group = 0; !err && *holds && group < vol->geo.groups; group++) {
		struct group now = group_get(vol, group), then = group_get(past, group);
		uint32_t slots = group_used_slots(vol, group), old = group_used_slots(past, group);

		for (enum group_part part = 0; part < PART_COUNT; part++)
			*holds &= *group_location(&now, part) == *group_location(&then, part);
		err = bitset_set(&changes->inodes,
				 (uint64_t)group * vol->geo.inodes_per_group + 1 + MIN(slots, old),
				 MAX(slots, old) - MIN(slots, old));
		if (!err)
			err = vec_push(
				&changes->tables,
				(struct table){ block_offset(&vol->geo, now.inode_table), group });
	}
	return err ? err : vec_sort_by_key(&changes->tables);
}

static errcode_t note_write(void *context, struct byte_range range)
{
	struct changes *changes = context;
	const struct geometry *geo = &changes->vol->geo;
	uint64_t table_bytes = (uint64_t)geo->inodes_per_group * geo->inode_size;
	uint64_t first = range.from >> geo->block_bits;
	uint64_t end = MIN(div_round_up(range.end, geo->block_size), geo->blocks);
	size_t i = vec_find_by_key(&changes->tables, range.from + 1 - MIN(range.from, table_bytes));
	errcode_t err = first < end ? bitset_set(&changes->blocks, first, end - first) : 0;

	for (; !err && i < changes->tables.count && changes->tables.at[i].offset < range.end; i++) {
		const struct table *table = &changes->tables.at[i];

		first = (MAX(range.from, table->offset) - table->offset) / geo->inode_size;
		end = div_round_up(MIN(range.end - table->offset, table_bytes), geo->inode_size);
		err = bitset_set(&changes->inodes,
				 (uint64_t)table->group * geo->inodes_per_group + 1 + first,
				 end - first);
	}
	return err;
}

/* A block of attributes is seen again in each recheck, as long as one of its users is watched. */
static bool spares_the_rest(struct check_record *record, const struct bitset *blocks)
{
	const struct geometry *geo = &record->past.geo;

	for (uint64_t block = geo->first_data_block;
	     (block = bitset_find(blocks, block, geo->blocks, true)) < geo->blocks; block++) {
		const struct shared_xattrs *shared;

		if (!bitset_test(&record->clusters, cluster_of_block(geo, block)))
			continue;
		shared = record_shared_xattrs(record, block);
		if (!shared || !shared->has_watched_user)
			return false;
		record->wrote_shared_block = true;
	}
	return true;
}

bool record_is_readable(const struct check_record *record)
{
	return bad_ranges_failures(record->overlay) == record->failures;
}

errcode_t record_update(struct check_record *record, const struct volume *vol, bool *holds)
{
	struct changes changes = { vol };
	errcode_t err;

	*holds = overlay_is_under(record->overlay, vol->dev) &&
		 overlay_epoch(record->overlay) == record->epoch && record_is_readable(record) &&
		 super_is_same(vol->super, &record->past.super);
	if (!*holds)
		return 0;
	err = bitset_init(&changes.inodes, record->watched.size);
	if (!err)
		err = bitset_init(&changes.blocks, vol->geo.blocks);
	if (!err)
		err = compare_groups(&record->past, &changes, holds);
	if (!err && *holds && !record->past.dev)
		err = watch_first(record);
	for (const struct device *dev = vol->dev; !err && *holds && dev != record->overlay->below;
	     dev = dev->below)
		err = overlay_each_write(dev, dev == record->overlay ? record->heeded : 0,
					 note_write, &changes);
	if (!err && *holds)
		err = watch(record, &changes.inodes);
	*holds = !err && *holds && record_is_readable(record) &&
		 spares_the_rest(record, &changes.blocks);
	if (*holds)
		record->heeded = overlay_now(record->overlay);
	vec_release(&changes.tables);
	bitset_release(&changes.inodes);
	bitset_release(&changes.blocks);
	return err;
}

/*
 * Makes the directories' nodes and summaries what they were before the links were checked. One
 * whose ".." is not its parent has a finding, and will be read again.
 */
static void reopen_dirs(struct check_record *record)
{
	for (uint32_t number = 0; number < record->dir_end; number++) {
		struct dir_node *dir = node_in(&record->dirs, number);

		if (!dir || !dir->ino)
			continue;
		dir->dotdot = dir->parent ? node_in(&record->dirs, dir->parent - 1)->ino : INO_ROOT;
		dir->children = 0;
		summary_packed(&record->summary, dir->ino)->names = number;
	}
}

static errcode_t list_one(struct check_record *record, uint32_t ino)
{
	return ino && ino < record->watched.size ? bitset_set(&record->watched, ino, 1) : 0;
}

/* The checker has listed lost+found, and the directories that name a damaged inode. */
static errcode_t list_watched(struct check_record *record, const finding_vec *findings)
{
	const struct volume *vol = &record->past;
	const le32 system_files[] = { vol->super.s_journal_inum, vol->super.s_orphan_file_inum,
				      vol->super.s_prj_quota_inum };
	errcode_t err =
		bitset_set(&record->watched, 1, MIN(vol->geo.first_ino - 1, vol->geo.inodes));

	for (size_t i = 0; !err && i < ARRAY_SIZE(system_files); i++)
		err = list_one(record, get32(system_files[i]));
	for (size_t i = 0; !err && i < findings->count; i++) {
		const struct dir_node *dir = record_dir(record, findings->at[i].ino);

		err = list_one(record, findings->at[i].ino);
		if (!err && dir && dir->parent)
			err = list_one(record, node_in(&record->dirs, dir->parent - 1)->ino);
	}
	return err;
}

/* A single-link file has one name, or else a packed summary. */
static errcode_t count_single_links(struct check_record *record)
{
	const struct sparse *bits = &record->summary.single_links;
	errcode_t err = name_counts_init(&record->single_links, &record->summary);

	for (uint64_t cell = 0; !err && cell < bits->count; cell += SPARSE_PAGE_CELLS)
		if (sparse_page(bits, cell) && !sparse_touch(&record->single_links.waiting, cell))
			err = ENOMEM;
	return err;
}

/* Files that share blocks, or keep values in EA inodes, depend on others that have no finding. */
static bool can_be_recorded(const struct checker *checker)
{
	return checker->result->complete && bitset_is_empty(&checker->used_values) &&
	       !volume_has(checker->vol, FEAT_SHARED_BLOCKS) && fast_is_on(checker->vol) &&
	       overlay_is_under(checker->vol->dev, checker->vol->dev);
}

errcode_t record_make(struct checker *checker, struct check_record **made)
{
	const struct check_result *result = checker->result;
	struct device *overlay = checker->vol->dev;
	struct check_record *record;
	errcode_t err = 0;

	if (!can_be_recorded(checker))
		return 0;
	*made = record = malloc(sizeof(*record));
	if (!record)
		return ENOMEM;
	*record = (struct check_record){ .watched = checker->to_watch,
					 .overlay = overlay,
					 .epoch = overlay_epoch(overlay),
					 .failures = checker->failures,
					 .made = overlay_now(overlay),
					 .fragmented = result->fragmented,
					 .dirs = checker->dirs,
					 .policies = checker->policies,
					 .dir_end = checker->dir_end,
					 .zones = checker->zones };
	record->heeded = record->made;
	checker->to_watch.words = checker->dirs = checker->policies = checker->zones.filters =
		(struct sparse){ 0 };
	memcpy(record->inodes_by_type, result->inodes_by_type, sizeof(record->inodes_by_type));
	for (uint32_t i = 0; !err && i < checker->worker_count; i++)
		err = vec_move(&record->shared_xattrs, &checker->workers[i].shared_xattrs);
	if (err || vec_sort_by_key(&record->shared_xattrs) ||
	    volume_clone(&record->past, checker->vol, NULL) ||
	    bitset_copy(&record->clusters, &result->space.clusters) ||
	    bitset_copy(&record->inodes, &result->space.inodes) ||
	    quota_usage_merge(&record->usage, &result->usage) ||
	    summary_copy(&record->summary, &result->summary) || count_single_links(record))
		return ENOMEM;
	reopen_dirs(record);
	return list_watched(record, &result->findings);
}

void record_release(struct check_record *record)
{
	if (!record)
		return;
	if (record->past.dev)
		overlay_pop(&record->past.dev);
	volume_release(&record->past);
	bitset_release(&record->watched);
	bitset_release(&record->clusters);
	bitset_release(&record->inodes);
	quota_usage_release(&record->usage);
	vec_release(&record->shared_xattrs);
	summary_release(&record->summary);
	name_counts_release(&record->single_links);
	sparse_release(&record->dirs);
	sparse_release(&record->policies);
	zones_release(&record->zones);
	free(record);
}
