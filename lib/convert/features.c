/*
 * The features whose change is the flag and a little more. Each goes in an order in which the file
 * system is valid after every write, so a cut leaves at worst wrong bitmaps and counts.
 */
#include "convert/steps.h"
#include "fs/system/bad_blocks.h"

static bool goal_drops(const struct conversion *job, enum feature feature)
{
	return !goal_has(job, feature) && goal_differs(job, feature);
}

/* Sets a flag as the goal has it, with the fields that belong to it. */
static void adopt_flag(const struct conversion *job, enum feature feature)
{
	struct disk_super *super = &job->vol->super;
	bool on = goal_has(job, feature);

	feature_set(super, feature, on);
	/* Without indexes the field was never chosen, and its 0 stands for the weakest hash. */
	if (feature == FEAT_DIR_INDEX && on && !super->s_def_hash_version)
		super->s_def_hash_version = HASH_HALF_MD4;
	if (feature == FEAT_ENCRYPT && on)
		super_choose_ciphers(super);
	if (feature == FEAT_CASEFOLD) {
		put16(&super->s_encoding, on ? ENCODING_UTF8_12_1 : 0);
		put16(&super->s_encoding_flags,
		      on && job->request->settings.strict_names.value ? ENCODING_STRICT : 0);
	}
}

void convert_adopt_flags(const struct conversion *job, enum direction when)
{
	for (enum feature bit = 0; bit < FEATURE_BITS; bit++)
		if (goal_differs(job, bit) && (convert_direction(bit) & when) &&
		    goal_has(job, bit) == (when != CLEAR_FIRST))
			adopt_flag(job, bit);
}

/* The check knows what depends on a flag, so it is run once more with that flag changed. */
static errcode_t try_flag(const struct conversion *job, enum feature feature)
{
	const struct disk_super before = job->vol->super;
	struct check_result trial = { 0 };
	char spare[FEATURE_NAME_MAX];
	errcode_t err;

	adopt_flag(job, feature);
	err = check_volume(job->vol, NULL, &trial);
	job->vol->super = before;
	for (enum problem problem = 0; !err && problem < PROBLEM_COUNT; problem++)
		if (trial.counts[problem] > job->check.counts[problem] &&
		    !convert_may_ignore(problem))
			err = fail(E2C_REFUSED,
				   goal_has(job, feature)
					   ? _("Some of what it holds would be invalid with %s.")
					   : _("The feature %s is in use, so it must stay on."),
				   feature_name(feature, spare));
	check_result_release(&trial);
	return err;
}

errcode_t convert_admit_flags(const struct conversion *job)
{
	const struct setting *strict = &job->request->settings.strict_names;
	bool is_strict = get16(job->vol->super.s_encoding_flags) & ENCODING_STRICT;

	if (strict->given && !goal_has(job, FEAT_CASEFOLD))
		return fail(E2C_INVALID, _("encoding_flags needs -E encoding=utf8."));
	if (strict->given && !goal_differs(job, FEAT_CASEFOLD) && is_strict != strict->value)
		return fail(E2C_REFUSED, _("The encoding cannot change once casefold is on."));
	if (goal_adds(job, FEAT_SPARSE_SUPER) && volume_has(job->vol, FEAT_META_BG))
		return fail(
			E2C_REFUSED,
			_("With meta_bg, sparse_super would move the group descriptors, so it cannot be turned on."));
	if (goal_differs(job, FEAT_FILETYPE) && volume_has(job->vol, FEAT_INLINE_DATA))
		return fail(E2C_REFUSED, _("With inline_data, filetype cannot change."));
	return 0;
}

/* The backups are free once the flag is on the disk, but for the bad blocks among them. */
static errcode_t thin_out_backups(struct conversion *job)
{
	struct volume *vol = job->vol;
	struct mapping bad = { 0 };
	errcode_t err = bad_blocks_load(vol, &bad);

	for (uint32_t group = 1; group < vol->geo.groups; group++)
		space_free(&job->check.space, group_first_block(&vol->geo, group),
			   group_head_blocks(&vol->geo, group));
	vol->geo.sparse_super = true;
	adopt_flag(job, FEAT_SPARSE_SUPER);
	put32(&vol->super.s_overhead_clusters, 0);
	if (!err)
		err = space_take_mapping(&job->check.space, &bad);
	mapping_release(&bad);
	return err ? err : layout_mark(vol, &job->check.space.clusters);
}

/*
 * A directory needs no index, whatever the flag says. So each is rewritten without one while the
 * flag is off only in memory. Packing fills blocks, so each may then lack room for checksums.
 */
static errcode_t drop_indexes(struct conversion *job)
{
	struct convert_needs *needs = &job->needs;
	struct rewrite plain = { .space = &job->check.space,
				 .usage = &job->check.usage,
				 .goal = REWRITE_PACK,
				 .inos = needs->indexed.at,
				 .count = needs->indexed.count };
	errcode_t err;

	adopt_flag(job, FEAT_DIR_INDEX);
	err = dir_rewrite(&plain);
	if (!err && plain.missed.count)
		err = fail(E2C_NO_SPACE, _("There is no room to rewrite the indexed directories."));
	vec_release(&plain.missed);
	needs->tight.count = 0;
	if (!err && job->report.stamps)
		err = vec_move(&needs->tight, &needs->indexed);
	needs->indexed.count = 0;
	return err;
}

static errcode_t set_entry_types(void *context, uint32_t worker, const struct scan_dir_block *block)
{
	const struct conversion *job = context;
	struct object *object = block->object;
	struct dir_cursor cursor = dir_cursor(block->format, object->data, object->size);

	(void)worker;
	for (struct disk_dirent *entry; (entry = dir_next(&cursor));) {
		uint32_t ino = get32(entry->inode);
		uint8_t type =
			goal_has(job, FEAT_FILETYPE) ? check_summary(&job->check, ino).type : 0;

		if (ino && entry->file_type != type) {
			entry->file_type = type;
			object->dirty = true;
		}
	}
	return object->dirty ? csum_stamp(&job->vol->csum, object) : 0;
}

/*
 * An entry may always leave its type open, and may state it only under the flag. So the flag comes
 * before the types and goes after them. A rerun cannot tell whether all types were written.
 */
static errcode_t change_entry_types(struct conversion *job)
{
	const struct scan_visitor visitor = { job, .dir_block = set_entry_types };
	struct volume *vol = job->vol;
	errcode_t err;

	feature_set(&vol->super, FEAT_FILETYPE, true);
	err = volume_commit_super(vol);
	if (!err)
		err = scan_volume(vol, SCAN_INDEXES | SCAN_LEAVES, &visitor);
	if (!err)
		err = device_flush(vol->dev);
	adopt_flag(job, FEAT_FILETYPE);
	return err;
}

static bool changes_entry_types(const struct conversion *job)
{
	return goal_differs(job, FEAT_FILETYPE) ||
	       (job->report.resumed && job->request->features.wishes[FEAT_FILETYPE] == WISH_ON &&
		!volume_has(job->vol, FEAT_INLINE_DATA));
}

errcode_t convert_try_flags(const struct conversion *job)
{
	errcode_t err = 0;

	for (enum feature bit = 0; !err && bit < FEATURE_BITS; bit++)
		if (goal_differs(job, bit) &&
		    (convert_direction(bit) & (goal_has(job, bit) ? TRY_SET : TRY_CLEAR)))
			err = try_flag(job, bit);
	return err;
}

errcode_t convert_change_structures(struct conversion *job)
{
	const struct disk_super before = job->vol->super;
	errcode_t err = changes_entry_types(job) ? change_entry_types(job) : 0;

	if (!err && goal_drops(job, FEAT_DIR_INDEX))
		err = drop_indexes(job);
	if (!err && goal_adds(job, FEAT_SPARSE_SUPER))
		err = thin_out_backups(job);
	/* The new places of descriptors and tables are planned by the features in this state. */
	(void)convert_goal_identity(job, &job->fence);
	if (err || !memcmp(&before, &job->vol->super, SUPER_SIZE))
		return err;
	return volume_commit_super(job->vol);
}
