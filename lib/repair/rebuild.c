#include "repair/rebuild.h"

#include "fs/cow.h"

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
static errcode_t survey_block(void *context, uint32_t worker, const struct scan_dir_block *block)
{
	struct rebuild_list *survey = context;
	const struct object *object = block->object;

	if (object->logical || object->kind == KIND_INODE ||
	    (block->dir->blocks == 1 && object->kind == KIND_LEAF &&
	     is_packed(block->format, object)))
		return 0;
	return vec_push(&survey->found[worker], block->dir->ino);
}

struct scan_visitor rebuild_list_visitor(struct rebuild_list *survey)
{
	return (struct scan_visitor){ .context = survey, .dir_block = survey_block };
}

errcode_t rebuild_list_scan(const struct volume *vol, struct rebuild_list *survey)
{
	struct scan_visitor visitor = rebuild_list_visitor(survey);

	rebuild_list_release(survey);
	return scan_volume(vol, SCAN_INDEXES | SCAN_LEAVES, &visitor);
}

void rebuild_list_release(struct rebuild_list *survey)
{
	for (size_t i = 0; i < ARRAY_SIZE(survey->found); i++)
		vec_release(&survey->found[i]);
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

errcode_t rebuild_directories(struct check_result *check, const struct rebuild_list *survey,
			      struct rewrite *job)
{
	u32_vec inos = { 0 };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < ARRAY_SIZE(survey->found); i++)
		err = vec_append(&inos, survey->found[i].at, survey->found[i].count);
	vec_sort(&inos, compare_u32);
	for (size_t i = 0; !err && i < inos.count; i++)
		err = make_links_exact(check, inos.at[i]);
	*job = (struct rewrite){ &check->space, &check->usage, REWRITE_PACK, inos.at, inos.count };
	if (!err)
		err = dir_rewrite(job);
	job->inos = NULL;
	vec_release(&inos);
	return err;
}

errcode_t rebuild_finish(struct check_result *check, int64_t now)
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
