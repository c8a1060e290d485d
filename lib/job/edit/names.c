/* Making, linking and removing files, and the changes to their directories. */
#include <inttypes.h>

#include "dir/edit.h"
#include "fs/cow.h"
#include "fs/xattr.h"
#include "job/edit/steps.h"

#define SYMLINK_BYTES_MAX 4096U /* with its NUL; Linux follows no longer one */

struct directory {
	struct dir_edit edit; /* first, so that its callback finds the rest */
	struct edit_job *job;
	struct edit_file *file;
};

/* Gives a block that the disk points to another location, with the rest of its cluster. */
static errcode_t copy_on_write(struct dir_edit *edit, uint32_t logical)
{
	const struct directory *dir = (const struct directory *)edit;
	const struct geometry *geo = &dir->job->vol.geo;
	uint64_t block = runs_block(edit->runs->at, edit->runs->count, logical);
	struct cow cow = cow_start(edit->space, NULL);
	struct mapping fresh = { 0 };
	struct bitset moving = { 0 };
	errcode_t err;

	if (edit_is_fresh(dir->job, block))
		return 0;
	err = bitset_init(&moving, geo->clusters);
	if (!err)
		err = bitset_set(&moving, cluster_of_block(geo, block), 1);
	if (!err)
		err = cow_relocate(&cow, edit->dir, &dir->file->mapping, &moving, &fresh);
	if (!err)
		err = batch_submit(&cow.batch);
	if (!err) {
		space_free(edit->space, block, 1);
		edit->remapped = true;
		edit->runs->count = 0;
		err = vec_move(edit->runs, &fresh.runs);
	}
	mapping_release(&fresh);
	bitset_release(&moving);
	cow_release(&cow);
	return err;
}

static struct directory directory_of(struct edit_job *job, struct edit_file *file)
{
	const struct dir_edit edit = { .space = &job->space,
				       .dir = &file->inode,
				       .runs = &file->mapping.runs,
				       .before_write = copy_on_write };

	return (struct directory){ edit, job, file };
}

/* Brings the inode into line with what an edit, which gave `err`, has done to the blocks. */
static errcode_t conclude(const struct directory *dir, errcode_t err)
{
	struct disk_inode *raw = dir->file->inode.raw;
	uint32_t inode_size = dir->job->vol.geo.inode_size;
	struct xattr data;

	if (err == E2C_TOO_DEEP)
		return fail_next(err, "tune2csum -O large_dir",
				 _("Directory inode %" PRIu32 " cannot take another name."),
				 dir->file->inode.ino);
	if (err)
		return err;
	if (dir->edit.rebuilt)
		xattr_drop_inline(raw, inode_size);
	/* Inline data needs no hash, and one that it had is stale now. */
	if (xattr_find(xattrs_of_inode(raw, inode_size), XATTR_INDEX_SYSTEM, XATTR_NAME_INLINE,
		       &data))
		put32(&data.entry->e_hash, 0);
	if (inode_has_flag(raw, INODE_INDEX))
		super_choose_hash_sign(&dir->job->vol.super);
	return dir->edit.remapped ? edit_remap(dir->job, dir->file) : 0;
}

errcode_t edit_restamp_directory(struct edit_job *job, struct edit_file *file)
{
	struct directory dir = directory_of(job, file);

	return conclude(&dir, dir_edit_restamp(&dir.edit));
}

errcode_t edit_rebuild_directory(struct edit_job *job, struct edit_file *file, bool indexed)
{
	struct directory dir = directory_of(job, file);

	dir.edit.unindexed = !indexed;
	return conclude(&dir, dir_edit_rebuild(&dir.edit));
}

static errcode_t note_name(void *context, const struct name *name)
{
	if (name_is_dots(name->bytes, name->length))
		return 0;
	*(bool *)context = false;
	return E2C_STOP;
}

errcode_t edit_is_empty(const struct edit_job *job, const struct inode *dir, bool *empty)
{
	*empty = true;
	return dir_list(&job->vol, dir, note_name, empty);
}

static struct name name_at(const struct edit_place *place)
{
	return (struct name){ (const uint8_t *)place->name, .length = (uint8_t)place->length };
}

static errcode_t require_directory(const struct edit_job *job, const struct inode *inode)
{
	errcode_t err = edit_require_file(job, inode);

	if (!err && inode_type(inode->raw) != TYPE_DIR)
		return fail(ENOTDIR, _("Inode %" PRIu32 " is not a directory."), inode->ino);
	return err;
}

errcode_t job_edit_lookup(struct edit_job *job, const struct edit_place *place, uint32_t *ino)
{
	struct edit_file file = { 0 };
	struct directory dir = directory_of(job, &file);
	struct name name = name_at(place);
	errcode_t err = inode_read(&job->vol, place->dir, &file.inode);

	if (!err)
		err = require_directory(job, &file.inode);
	if (!err)
		err = mapping_load(&job->vol, &file.inode, &file.mapping);
	if (!err && place->length <= NAME_LENGTH_MAX)
		err = dir_edit_find(&dir.edit, &name);
	*ino = name.ino;
	edit_close(&file);
	return err;
}

/* Opens the directory in which a name is to come or go, and finds what has that name now. */
static errcode_t open_parent(struct edit_job *job, const struct edit_place *place,
			     struct edit_file *parent, uint32_t *ino)
{
	const struct name name = name_at(place);
	errcode_t err;

	if (!place->length || place->length > NAME_LENGTH_MAX ||
	    name_is_dots(name.bytes, name.length) || memchr(name.bytes, '/', name.length))
		return fail(E2C_INVALID,
			    _("A name has 1 to 255 bytes, and is neither . nor .. here."));
	err = job_edit_lookup(job, place, ino);
	if (!err)
		err = edit_open(job, place->dir, parent);
	if (!err && inode_has_flag(parent->inode.raw, INODE_ENCRYPT))
		return fail(
			E2C_REFUSED,
			_("The directory is encrypted, and cannot be changed without its key."));
	return err;
}

/* Linux and e2fsck hash a name that is not UTF-8 differently where case is folded. */
static bool can_be_folded(const struct name *name)
{
	uint8_t folded[FOLDED_NAME_MAX];
	size_t length;

	return dir_utf8_valid_length(name->bytes, name->length) == name->length &&
	       casefold_name(name->bytes, name->length, folded, &length);
}

static errcode_t open_vacancy(struct edit_job *job, const struct edit_place *place,
			      struct edit_file *parent)
{
	const struct name name = name_at(place);
	uint32_t ino = 0;
	errcode_t err = open_parent(job, place, parent, &ino);

	if (!err && ino)
		return fail(EEXIST, _("That name is taken already."));
	if (!err && inode_has_flag(parent->inode.raw, INODE_CASEFOLD) && !can_be_folded(&name))
		return fail(E2C_REFUSED,
			    _("A name in a casefolded directory must be valid UTF-8."));
	return err;
}

/* With dir_nlink, the count of an indexed directory overflows to 1, and then stays so. */
static errcode_t count_link(const struct edit_job *job, const struct inode *inode)
{
	uint32_t links = get16(inode->raw->i_links_count);

	if (inode_type(inode->raw) == TYPE_DIR && links == 1)
		return 0;
	if (links >= LINKS_MAX &&
	    !(volume_has(&job->vol, FEAT_DIR_NLINK) && inode_has_flag(inode->raw, INODE_INDEX)))
		return fail(EMLINK, _("Inode %" PRIu32 " has as many links as it can have."),
			    inode->ino);
	put16(&inode->raw->i_links_count, (uint16_t)(links < LINKS_MAX ? links + 1 : 1));
	return 0;
}

/* Adds the name, and stores the parent. */
static errcode_t add_name(struct edit_job *job, const struct edit_place *place,
			  struct edit_file *parent, const struct inode *inode)
{
	struct directory dir = directory_of(job, parent);
	uint32_t depth = edit_change_of(job, place->dir).depth;
	struct edit_change *change = edit_note(job, inode->ino);
	struct name name = name_at(place);
	errcode_t err;

	if (!change)
		return ENOMEM;
	if (change->born)
		change->depth = MAX(change->depth, depth + 1);
	change->named_in =
		!change->named_in || change->named_in == place->dir ? place->dir : SEVERAL_DIRS;
	name.ino = inode->ino;
	name.type = (uint8_t)inode_type(inode->raw);
	err = conclude(&dir, dir_edit_add(&dir.edit, &name));
	if (!err && name.type == TYPE_DIR)
		err = count_link(job, &parent->inode);
	return err ? err : edit_store(job, parent);
}

/* Linux expects these of every file in such a directory. */
static void inherit(const struct edit_job *job, const struct disk_inode *parent,
		    struct disk_inode *raw)
{
	uint32_t size = job->vol.geo.inode_size;

	if (inode_type(raw) == TYPE_DIR)
		inode_set_flag(raw,
			       get32(parent->i_flags) & (INODE_CASEFOLD | INODE_PROJECT_INHERIT),
			       true);
	if (inode_has_flag(parent, INODE_PROJECT_INHERIT) && INODE_HAS(raw, size, i_projid))
		put32(&raw->i_projid, inode_quota_id(parent, size, QUOTA_PROJECT));
}

static errcode_t start_directory(struct edit_job *job, struct edit_file *file, uint32_t parent)
{
	static const uint8_t blank[INODE_BLOCK_BYTES];
	struct directory dir = directory_of(job, file);
	struct dir_contents none = { .parent = parent };

	put16(&file->inode.raw->i_links_count, 2);
	(void)edit_put_inline(job, file, blank, sizeof(blank));
	dir.edit.kept = dir.edit.added = &none;
	dir.edit.anew = true;
	return conclude(&dir, dir_edit(&dir.edit));
}

static errcode_t start_symlink(struct edit_job *job, struct edit_file *file, const char *target)
{
	uint32_t limit = MIN(job->vol.geo.block_size, SYMLINK_BYTES_MAX) - 1;
	size_t length = strlen(target);

	if (!length || length > limit)
		return fail(E2C_INVALID,
			    _("The target of a symbolic link has 1 to %" PRIu32 " bytes."), limit);
	if (length >= INODE_BLOCK_BYTES)
		return edit_fill(job, file, target, length);
	memcpy(file->inode.raw->i_block, target, length);
	inode_set_size(file->inode.raw, length);
	return 0;
}

static errcode_t start_file(struct edit_job *job, const struct edit_creation *creation,
			    struct edit_file *file)
{
	switch (type_of_mode(creation->mode)) {
	case TYPE_FILE:
		return edit_plan_contents(job, file, creation->source);
	case TYPE_DIR:
		return start_directory(job, file, creation->place.dir);
	case TYPE_SYMLINK:
		return start_symlink(job, file, creation->target);
	default:
		inode_set_device(file->inode.raw, creation->major, creation->minor);
		return 0;
	}
}

static errcode_t create(struct edit_job *job, void *request)
{
	struct edit_creation *creation = request;
	struct edit_file parent = { 0 }, file = { 0 };
	errcode_t err = open_vacancy(job, &creation->place, &parent);

	if (!err)
		err = edit_allocate(job, creation->mode, &file);
	if (!err) {
		inherit(job, parent.inode.raw, file.inode.raw);
		err = add_name(job, &creation->place, &parent, &file.inode);
	}
	if (!err)
		err = start_file(job, creation, &file);
	if (!err)
		err = edit_store(job, &file);
	if (!err && type_of_mode(creation->mode) == TYPE_FILE)
		err = edit_copy_contents(job, &file, creation->source);
	creation->ino = file.inode.ino;
	edit_close(&parent);
	edit_close(&file);
	return err;
}

errcode_t job_edit_create(struct edit_job *job, struct edit_creation *creation)
{
	return edit_run(job, create, creation);
}

struct naming {
	const struct edit_place *place;
	uint32_t ino;
	bool directory;
};

static errcode_t link_file(struct edit_job *job, void *request)
{
	const struct naming *naming = request;
	struct edit_file parent = { 0 }, file = { 0 };
	errcode_t err = inode_read(&job->vol, naming->ino, &file.inode);

	if (!err)
		err = edit_require_file(job, &file.inode);
	if (!err && inode_type(file.inode.raw) == TYPE_DIR)
		err = fail(E2C_REFUSED, _("A directory can have only one name."));
	inode_release(&file.inode);
	if (!err)
		err = open_vacancy(job, naming->place, &parent);
	if (!err)
		err = edit_open(job, naming->ino, &file);
	if (!err)
		err = count_link(job, &file.inode);
	if (!err)
		err = add_name(job, naming->place, &parent, &file.inode);
	if (!err)
		err = edit_store(job, &file);
	edit_close(&parent);
	edit_close(&file);
	return err;
}

errcode_t job_edit_link(struct edit_job *job, const struct edit_place *place, uint32_t ino)
{
	return edit_run(job, link_file, &(struct naming){ place, ino });
}

/*
 * An old file that has gained a name in another directory must have that on the disk before this
 * one goes, or a power cut could leave it with neither.
 */
static errcode_t admit_removal(const struct edit_job *job, const struct naming *naming,
			       const struct inode *inode)
{
	struct edit_change change = edit_change_of(job, inode->ino);
	bool directory = inode_type(inode->raw) == TYPE_DIR, empty = true;
	errcode_t err = directory ? edit_is_empty(job, inode, &empty) : 0;

	if (err)
		return err;
	/* Casefolding drops some characters, so other names can stand for the dot. */
	if (inode->ino == naming->place->dir)
		return fail(E2C_INVALID,
			    _("A name has 1 to 255 bytes, and is neither . nor .. here."));
	if (directory && !naming->directory)
		return fail(EISDIR, _("That is a directory. To remove it, enter: rmdir"));
	if (!directory && naming->directory)
		return fail(ENOTDIR, _("Inode %" PRIu32 " is not a directory."), inode->ino);
	if (!empty)
		return fail(ENOTEMPTY, _("The directory is not empty."));
	return !change.born && change.named_in && change.named_in != naming->place->dir ? E2C_STOP
											: 0;
}

static errcode_t list_in_place(struct edit_job *job, const run_vec *runs)
{
	errcode_t err = 0;

	for (size_t i = 0; i < runs->count; i++)
		for (uint32_t done = 0; !err && done < runs->at[i].count; done++)
			err = vec_push(&job->in_place, runs->at[i].physical + done);
	return err;
}

/*
 * Removes the name, and stores the parent. On a full disk there is no block to copy to, so the
 * entry's inode number is cleared in place. However that write is torn, every other name stays.
 */
static errcode_t remove_name(struct edit_job *job, const struct naming *naming,
			     struct edit_file *parent)
{
	struct directory dir = directory_of(job, parent);
	uint32_t height = edit_change_of(job, naming->ino).height;
	struct edit_change *change = edit_note(job, parent->inode.ino);
	uint16_t links = get16(parent->inode.raw->i_links_count);
	struct name name = name_at(naming->place);
	errcode_t err = 0;

	if (!change)
		return ENOMEM;
	change->height = MAX(change->height, height + 1);
	if (job->is_full) {
		dir.edit.before_write = NULL;
		err = list_in_place(job, dir.edit.runs);
	}
	if (!err)
		err = conclude(&dir, dir_edit_remove(&dir.edit, &name));
	if (naming->directory && links > 2)
		put16(&parent->inode.raw->i_links_count, (uint16_t)(links - 1));
	return err ? err : edit_store(job, parent);
}

static errcode_t drop_link(struct edit_job *job, struct edit_file *file)
{
	uint16_t links = get16(file->inode.raw->i_links_count);

	if (links == 1 || inode_type(file->inode.raw) == TYPE_DIR)
		return edit_destroy(job, file);
	put16(&file->inode.raw->i_links_count, (uint16_t)(links - 1));
	return edit_store(job, file);
}

static errcode_t remove_file(struct edit_job *job, void *request)
{
	struct naming *naming = request;
	struct edit_file parent = { 0 }, file = { 0 };
	errcode_t err = open_parent(job, naming->place, &parent, &naming->ino);

	if (!err && !naming->ino)
		err = fail(E2C_NOT_FOUND, _("There is no such file or directory."));
	if (!err)
		err = edit_open(job, naming->ino, &file);
	if (!err)
		err = edit_require_file(job, &file.inode);
	if (!err)
		err = admit_removal(job, naming, &file.inode);
	if (!err)
		err = remove_name(job, naming, &parent);
	if (!err)
		err = drop_link(job, &file);
	edit_close(&parent);
	edit_close(&file);
	return err;
}

errcode_t job_edit_remove(struct edit_job *job, const struct edit_place *place, bool directory)
{
	struct naming naming = { place, .directory = directory };
	errcode_t err = edit_run(job, remove_file, &naming);

	if (err != E2C_NO_SPACE)
		return err;
	job->is_full = true;
	err = edit_run(job, remove_file, &naming);
	job->is_full = false;
	return err;
}
