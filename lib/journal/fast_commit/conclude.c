/* What follows from the fast commits although no record says it. Nothing here writes. */
#include "fs/file.h"
#include "fs/system/orphan.h"
#include "fs/xattr.h"
#include "journal/fast_commit/model.h"

typedef errcode_t conclusion_fn(struct fc_model *model, struct fc_file *file);

/*
 * The block of a new symbolic link goes through the log, so it may hold the target only after a
 * full commit. If its text does not have the link's length, it is old bytes, and the link gets no
 * name.
 */
static errcode_t verify_symlink(struct fc_model *model, struct fc_file *file)
{
	uint32_t block_size = model->vol->geo.block_size;
	uint8_t *target;
	errcode_t err;

	if ((file->was_in_use && !file->reused) || inode_type(file->now.raw) != TYPE_SYMLINK ||
	    !inode_has_mapping(file->now.raw, file->now.ino))
		return 0;
	target = malloc(block_size);
	err = target ? file_read(model->vol, &file->mapping, 0, target, block_size) : ENOMEM;
	file->nameless |= !err && !file_symlink_has_length(file->now.raw, target, block_size);
	free(target);
	return err;
}

/* A link may be logged before its inode is, so only now is it known what each name leads to. */
static errcode_t set_name_types(struct fc_model *model, struct fc_file *dir)
{
	size_t kept = 0;

	for (size_t i = 0; i < dir->added.names.count; i++) {
		struct name name = dir->added.names.at[i];
		struct fc_file *file = model->files.at[*map_find(&model->index_of, name.ino)];

		if (file->nameless ||
		    (name.type == TYPE_DIR) != (inode_type(file->now.raw) == TYPE_DIR)) {
			file->links--;
			model->inexact = true;
			continue;
		}
		name.type = (uint8_t)inode_type(file->now.raw);
		dir->added.names.at[kept++] = name;
	}
	dir->added.names.count = kept;
	return 0;
}

/* A file that has links by its last record, but no name that we know, is left to the check. */
static errcode_t keep_unnamed(struct fc_model *model, struct fc_file *file)
{
	if (file->links <= 0 && inode_type(file->now.raw) == TYPE_FILE &&
	    get16(file->now.raw->i_links_count)) {
		file->links = 1;
		model->inexact = true;
	}
	return 0;
}

static void advance(le32 *field, le32 *extra, int64_t time)
{
	if (inode_time(field, extra) < time)
		inode_set_time(field, extra, time, 0);
}

/* Directories are not logged when their names change, and backups go by these times. */
static errcode_t touch_directory(struct fc_model *model, struct fc_file *dir)
{
	struct disk_inode *raw = dir->now.raw;
	bool wide = INODE_HAS(raw, model->vol->geo.inode_size, i_mtime_extra);

	if (dir->added.names.count || dir->removed.names.count) {
		advance(&raw->i_ctime, wide ? &raw->i_ctime_extra : NULL, model->time);
		advance(&raw->i_mtime, wide ? &raw->i_mtime_extra : NULL, model->time);
	}
	return 0;
}

static errcode_t release_ea_inode(struct fc_model *model, uint32_t ino)
{
	struct fc_file *ea_inode;
	errcode_t err = fc_get_file(model, ino, &ea_inode);
	uint64_t users;

	if (err || ea_inode->reused)
		return err;
	users = ea_inode_users(ea_inode->now.raw);
	if (!users || !inode_has_flag(ea_inode->now.raw, INODE_EA_INODE))
		return E2C_CORRUPT;
	ea_inode_set_users(ea_inode->now.raw, users - 1);
	ea_inode->links = users > 1;
	return 0;
}

/*
 * A deleted file gives up its EA inodes. That cannot wait for the
 * orphans' release, since its inode, or theirs, may belong to a new file by then.
 */
static errcode_t release_ea_inodes(struct fc_model *model, struct fc_file *file)
{
	uint32_t size = model->vol->geo.inode_size;
	struct xattr_cursor old = xattrs_of_inode(file->old.raw, size);
	struct xattr_cursor now = xattrs_of_inode(file->now.raw, size);
	struct xattr xattr;
	errcode_t err = 0;

	if (file->links > 0 && !file->reused)
		return 0;
	if (file->links <= 0 && now.base)
		memset(now.base, 0, now.size);
	while (!err && xattr_next(&old, &xattr))
		err = xattr.value_ino ? release_ea_inode(model, xattr.value_ino) : 0;
	model->inexact |= err == E2C_CORRUPT;
	return err == E2C_CORRUPT ? 0 : err;
}

errcode_t fc_conclude(struct fc_model *model)
{
	static conclusion_fn *const steps[] = { verify_symlink, set_name_types, keep_unnamed,
						touch_directory, release_ea_inodes };
	u32_vec orphans = { 0 };
	uint32_t damaged = 0;
	errcode_t err = 0;

	/*
	 * An orphan may have been closed since the last full commit, and with data=writeback its
	 * blocks given out again. Once it is in the model, it gives up its blocks before their new
	 * owners take them.
	 */
	if (!(get16(model->vol->super.s_state) & STATE_ERRORS))
		err = orphans_list(model->vol, &orphans, &damaged);
	for (size_t i = 0; !err && i < orphans.count; i++) {
		struct fc_file *file;

		err = fc_get_file(model, orphans.at[i], &file);
		if (err == E2C_CORRUPT)
			err = 0; /* the release reports it */
	}
	vec_release(&orphans);
	for (size_t step = 0; !err && step < ARRAY_SIZE(steps); step++)
		for (size_t i = 0; !err && i < model->files.count; i++)
			err = steps[step](model, model->files.at[i]);
	return err;
}
