/*
 * Copying shared blocks, and rebuilding directories and mappings. This is not rehearsed, since it
 * may rewrite much of the disk. Each inode changes copy-on-write, and the clean flag is clear
 * meanwhile, so after a power cut every file is whole and the next boot puts the bitmaps right.
 */
#include "convert/extents.h"
#include "fs/cow.h"
#include "job/fsck_steps.h"

/* No free entry, and no slack but at the end. */
static bool is_packed(const struct dir_format *format, const struct object *leaf)
{
	uint32_t end = leaf->size - (format->checksums ? DIR_TAIL_SIZE : 0);
	struct dir_cursor cursor = dir_cursor(format, leaf->data, end);
	const struct disk_dirent *entry;

	while ((entry = dir_next(&cursor))) {
		uint32_t used = dirent_used(entry, cursor.stores_hash);

		if (!used || (used != cursor.length && cursor.offset + cursor.length != end))
			return false;
	}
	return true;
}

/* Most directories are one packed block, and are never read again. */
static errcode_t list_directory(void *context, uint32_t worker, const struct scan_dir_block *block)
{
	struct fsck_job *job = context;
	const struct object *object = block->object;

	if (object->logical || object->kind == KIND_INODE ||
	    (block->dir->blocks == 1 && object->kind == KIND_LEAF &&
	     is_packed(block->format, object)))
		return 0;
	return vec_push(&job->to_rebuild[worker], block->dir->ino);
}

struct scan_visitor job_fsck_dir_lister(struct fsck_job *job)
{
	return (struct scan_visitor){ .context = job, .dir_block = list_directory };
}

/*
 * A count that once overflowed to 1 is legal with an index, yet e2fsck -fy corrects it. A rewrite
 * recounts only where it drops the index.
 */
static errcode_t make_links_exact(const struct check_result *check, uint32_t ino)
{
	struct inode_summary summary = check_summary(check, ino);
	struct inode dir;
	errcode_t err;

	if (summary.links != 1 || summary.names > LINKS_MAX)
		return 0;
	err = inode_read(check->space.vol, ino, &dir);
	if (!err) {
		put16(&dir.raw->i_links_count, (uint16_t)summary.names);
		err = inode_write(check->space.vol, &dir);
	}
	inode_release(&dir);
	return err;
}

static errcode_t rebuild_directories(struct fsck_job *job, struct check_result *check)
{
	const struct scan_visitor lister = job_fsck_dir_lister(job);
	u32_vec inos = { 0 };
	errcode_t err = 0;

	/* The list is that of the first check, so a repair outdates it. */
	if (job->outcome.checks > 1) {
		for (size_t i = 0; i < ARRAY_SIZE(job->to_rebuild); i++)
			job->to_rebuild[i].count = 0;
		err = scan_volume(check->space.vol, SCAN_INDEXES | SCAN_LEAVES, &lister);
	}
	for (size_t i = 0; !err && i < ARRAY_SIZE(job->to_rebuild); i++)
		err = vec_append(&inos, job->to_rebuild[i].at, job->to_rebuild[i].count);
	vec_sort(&inos, compare_u32);
	for (size_t i = 0; !err && i < inos.count; i++)
		err = make_links_exact(check, inos.at[i]);
	job->rebuild =
		(struct rewrite){ &check->space, &check->usage, REWRITE_PACK, inos.at, inos.count };
	if (!err)
		err = dir_rewrite(&job->rebuild);
	job->rebuild.inos = NULL;
	vec_release(&inos);
	return err;
}

static errcode_t store_usage(struct check_result *check, int64_t now)
{
	const struct volume *vol = check->space.vol;
	errcode_t err = quota_set(vol, &check->usage);

	/* A file that had no need of a record for some id may have one now. */
	if (err == E2C_CORRUPT) {
		err = 0;
		for (enum quota_type type = 0; !err && type < QUOTA_TYPES; type++)
			if (super_quota_inode(&vol->super, type))
				err = quota_write(&check->space, type, &check->usage, now);
	}
	return err ? err : space_publish(&check->space);
}

errcode_t job_fsck_optimise(struct fsck_job *job, struct volume *vol)
{
	const struct fsck_request *request = job->request;
	struct check_result *check = &job->outcome.check;
	errcode_t err;

	if (check->counts[PROBLEM_SUPER_UNKNOWN_FEATURE])
		return fail(
			E2C_REFUSED,
			_("No block can be moved: a feature that is not known may own some that look free."));
	/* What the rehearsal found in use holds for the disk, now that it is committed. */
	check->space.vol = vol;
	err = volume_mark_unclean(vol);
	if (!err && job_fsck_unshares(job)) {
		err = unshare_blocks(&check->space, &check->usage, &check->twice);
		if (!err)
			err = job->report(job->context, FSCK_UNSHARED);
	}
	if (!err && job_fsck_compacts(job)) {
		err = compact_trees(&check->space, &check->usage, &job->compaction);
		if (!err)
			err = job->report(job->context, FSCK_COMPACTED);
	}
	if (!err && request->bmap2extent) {
		err = extents_convert(&check->space, &check->usage, false, &job->block_maps);
		(void)job->report(job->context, FSCK_CONVERTED); /* also of a part */
	}
	if (!err && request->rebuild)
		err = rebuild_directories(job, check);
	if (!err && (job->block_maps || job->rebuild.rewritten || job->unsharing.blocks ||
		     job->compaction.inodes))
		err = store_usage(check, request->now);
	if (!err && job->block_maps)
		err = volume_write_backups(vol);
	check->space.vol = &job->target.vol;
	return err;
}
