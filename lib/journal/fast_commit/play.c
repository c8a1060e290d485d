/*
 * Playing fast commit records on the model. Nothing here writes.
 *
 * A fast commit holds the names that came and went, in their order, and then the ranges and the
 * inode of each changed file as they were at the commit. A creation has that inode and its ranges
 * before it too. All that was to be logged of a file, except for its links and unlinks, is
 * withdrawn if the file is gone before the commit.
 */
#include "fs/trust.h"
#include "fs/verify.h"
#include "journal/fast_commit/model.h"

static errcode_t load_file(const struct fc_model *model, uint32_t ino, struct fc_file *file)
{
	const struct volume *vol = model->vol;
	errcode_t err = inode_read(vol, ino, &file->old);

	if (!err)
		err = inode_read(vol, ino, &file->now);
	if (err)
		return err;
	/* If a bitmap is damaged, the inode table says whether an inode is in use. */
	file->in_use = model->bad_bitmap
			       ? inode_slot_is_used(vol, ino) && get16(file->old.raw->i_links_count)
			       : bitset_test(&model->space.inodes, ino - 1);
	if (!file->in_use) {
		file->nameless = true;
		memset(file->old.raw, 0, vol->geo.inode_size);
		memset(file->now.raw, 0, vol->geo.inode_size);
		return 0;
	}
	file->was_in_use = true;
	file->links = get16(file->old.raw->i_links_count);
	file->nameless = !file->links || inode_has_flag(file->old.raw, INODE_EA_INODE);
	err = mapping_load_trusted(vol, &file->old, &file->old_mapping);
	return err ? err
		   : vec_append(&file->mapping.runs, file->old_mapping.runs.at,
				file->old_mapping.runs.count);
}

static void forget_names(struct fc_file *dir)
{
	dir_contents_release(&dir->kept);
	dir_contents_release(&dir->removed);
	dir_contents_release(&dir->added);
}

static void free_file(struct fc_file *file)
{
	inode_release(&file->old);
	inode_release(&file->now);
	mapping_release(&file->old_mapping);
	mapping_release(&file->mapping);
	vec_release(&file->recent);
	forget_names(file);
	free(file);
}

void fc_model_release(struct fc_model *model)
{
	for (size_t i = 0; i < model->files.count; i++)
		free_file(model->files.at[i]);
	vec_release(&model->files);
	map_release(&model->index_of);
	space_release(&model->space);
}

errcode_t fc_get_file(struct fc_model *model, uint32_t ino, struct fc_file **file)
{
	const struct volume *vol = model->vol;
	const uint64_t *known = map_find(&model->index_of, ino);
	errcode_t err;

	if (known) {
		*file = model->files.at[*known];
		return 0;
	}
	if (inode_is_reserved(vol, ino) || ino > vol->geo.inodes || inode_is_system_file(vol, ino))
		return E2C_CORRUPT;
	*file = vec_reserve(&model->files, 1) ? NULL : calloc(1, sizeof(**file));
	if (!*file)
		return ENOMEM;
	err = load_file(model, ino, *file);
	if (!err)
		err = map_put(&model->index_of, ino, model->files.count);
	if (err)
		free_file(*file);
	else
		model->files.at[model->files.count++] = *file;
	return err;
}

/* Makes the range's logical blocks a hole, and with `add` puts the range in it. */
static errcode_t splice(run_vec *runs, const struct run *range, bool add)
{
	uint64_t first = range->logical, end = first + range->count;
	run_vec result = { 0 };
	errcode_t err = vec_reserve(&result, runs->count + 2);

	for (size_t i = 0; !err && i < runs->count && runs->at[i].logical < first; i++) {
		struct run before = runs->at[i];

		before.count = (uint32_t)MIN(before.count, first - before.logical);
		err = runs_add(&result, &before);
	}
	if (!err && add)
		err = runs_add(&result, range);
	for (size_t i = 0; !err && i < runs->count; i++) {
		struct run after = runs->at[i];
		uint64_t skip = end > after.logical ? end - after.logical : 0;

		if (skip >= after.count)
			continue;
		after.logical += (uint32_t)skip;
		after.physical += skip;
		after.count -= (uint32_t)skip;
		err = runs_add(&result, &after);
	}
	vec_release(runs);
	*runs = result;
	return err;
}

/* A directory's ranges are left out: its blocks follow from its names when it is stored. */
static errcode_t remap(struct fc_file *file, const struct run *range, bool add)
{
	errcode_t err = file->nameless ? splice(&file->recent, range, add) : 0;

	if (err || inode_type(file->now.raw) == TYPE_DIR)
		return err;
	file->remapped = true;
	return splice(&file->mapping.runs, range, add);
}

/* The inode has passed to a new file, which inherits nothing. */
static void reuse_inode(const struct volume *vol, struct fc_file *file)
{
	run_vec former = file->mapping.runs;

	file->mapping.runs = file->recent;
	file->recent = former;
	forget_names(file);
	/* An EA inode's one link stands for no name. */
	file->links -= inode_has_flag(file->now.raw, INODE_EA_INODE);
	memset(file->now.raw, 0, vol->geo.inode_size);
	file->reused = file->was_in_use;
	file->listed = file->remapped = true;
}

/*
 * Takes over what the record says of an inode whose file stays the same. The attributes in the
 * inode's body are logged only with inline data, so the old ones are kept otherwise.
 */
static void update_inode(const struct volume *vol, struct fc_file *file,
			 const struct disk_inode *logged, uint32_t size)
{
	struct disk_inode *raw = file->now.raw;
	uint32_t extra = inode_extra_size(raw, vol->geo.inode_size);
	bool is_dir = inode_type(raw) == TYPE_DIR;
	bool keeps_body = is_dir || (size < vol->geo.inode_size &&
				     xattrs_of_inode(raw, vol->geo.inode_size).base);
	struct disk_inode former;

	memcpy(&former, raw, INODE_BASE_SIZE);
	if (!is_dir && inode_has_flag(raw, INODE_INLINE_DATA) &&
	    !inode_has_flag(logged, INODE_INLINE_DATA))
		xattr_drop_inline(raw, vol->geo.inode_size);
	/* To widen the fixed part, the kernel moves the attributes. Here they stay. */
	memcpy(raw, logged, keeps_body ? MIN(size, INODE_BASE_SIZE + extra) : size);
	if (keeps_body && extra)
		put16(&raw->i_extra_isize, (uint16_t)extra);
	if (is_dir) {
		fc_keep_layout(raw, &former);
		inode_set_size(raw, inode_size(&former));
	}
	/* The generation is a part of the checksum of each block that the inode owns. */
	if (vol->csum.enabled && get32(raw->i_generation) != get32(former.i_generation))
		file->remapped = file->rewritten = true;
}

/*
 * Decides whether a record is of the same file or of a new one in the same inode. It is a new one
 * only if the old had lost its names, and the type or the generation differs. A new generation
 * alone proves nothing, since chattr -v sets it too.
 */
static errcode_t play_inode(struct fc_model *model, struct fc_file *file,
			    const struct disk_inode *logged, uint32_t size)
{
	const struct volume *vol = model->vol;
	bool same_type = inode_type(logged) == inode_type(file->now.raw);

	if (size > vol->geo.inode_size || inode_type(logged) == TYPE_UNKNOWN ||
	    (!same_type && !file->nameless))
		return E2C_CORRUPT;
	if (!same_type ||
	    (file->nameless && get32(logged->i_generation) != get32(file->now.raw->i_generation))) {
		reuse_inode(vol, file);
		memcpy(file->now.raw, logged, size);
	} else {
		update_inode(vol, file, logged, size);
	}
	file->in_use = true;
	file->nameless = file->links <= 0;
	file->recent.count = 0;
	model->time = MAX(model->time, fc_logged_ctime(logged, size));
	return 0;
}

/*
 * Linux also logs the inodes of quota files as they grow, but not what they hold, and EA inodes as
 * they lose users. Both are worked out from the files instead.
 */
static bool is_derived(const struct volume *vol, const struct journal_record *record, uint32_t ino)
{
	const struct disk_fast_inode *logged = (const void *)record->value;

	for (enum quota_type type = 0; type < QUOTA_TYPES; type++)
		if (ino && ino == super_quota_inode(&vol->super, type))
			return true;
	return record->tag == FAST_INODE &&
	       inode_has_flag((const void *)logged->fc_raw_inode, INODE_EA_INODE);
}

/* Each of these three records starts with the inode's number. */
static errcode_t play_file(struct fc_model *model, const struct journal_record *record)
{
	const struct disk_fast_inode *logged = (const void *)record->value;
	const struct disk_fast_add_range *added = (const void *)record->value;
	const struct disk_fast_delete_range *deleted = (const void *)record->value;
	struct fc_file *file;
	struct run run;
	errcode_t err;

	if (is_derived(model->vol, record, get32(logged->fc_ino)))
		return 0;
	err = fc_get_file(model, get32(logged->fc_ino), &file);
	if (err)
		return err;
	if (record->tag == FAST_INODE)
		return play_inode(model, file, (const void *)logged->fc_raw_inode,
				  record->value_size - (uint32_t)sizeof(*logged));
	if (record->tag == FAST_DELETE_RANGE) {
		run = (struct run){ .logical = get32(deleted->fc_lblk),
				    .count = get32(deleted->fc_len) };
		return remap(file, &run, false);
	}
	run = extent_run((const struct disk_extent *)added->fc_ex);
	if (verify_run(&model->vol->geo, &run, 0) || (uint64_t)run.logical + run.count > UINT32_MAX)
		return E2C_CORRUPT;
	return remap(file, &run, true);
}

/*
 * The blocks will get new checksums, which must not cover damage. Each may be a leaf or an index.
 */
static errcode_t verify_blocks(const struct volume *vol, const struct fc_file *dir)
{
	uint8_t *block = malloc(vol->geo.block_size);
	errcode_t err = block ? 0 : ENOMEM;

	for (size_t i = 0; !err && vol->csum.enabled && i < dir->old_mapping.runs.count; i++) {
		const struct run *run = &dir->old_mapping.runs.at[i];

		for (uint32_t done = 0; !err && done < run->count; done++) {
			struct object object = inode_owned_object(vol, &dir->old, KIND_LEAF,
								  run->physical + done, block);

			object.logical = run->logical + done;
			err = volume_read(vol, run->physical + done, 1, block);
			if (!err && csum_failed(csum_verify(&vol->csum, &object))) {
				object.kind = KIND_HTREE;
				err = object_trust(vol, &object);
			}
		}
	}
	free(block);
	return err;
}

errcode_t fc_load_names(const struct fc_model *model, struct fc_file *dir)
{
	errcode_t err;

	if (dir->listed || inode_type(dir->old.raw) != TYPE_DIR)
		return 0;
	err = verify_blocks(model->vol, dir);
	if (!err)
		err = dir_contents_load(model->vol, &dir->old, &dir->kept);
	if (err)
		dir_contents_release(&dir->kept);
	dir->listed = !err;
	return err;
}

static struct name *find_name(const struct fc_file *dir, const struct dir_contents *among,
			      const struct name *name)
{
	bool casefold = inode_has_flag(dir->now.raw, INODE_CASEFOLD);

	for (size_t i = among->names.count; i--;) {
		struct name *entry = &among->names.at[i];

		if (!dir_compare_names(entry, name, casefold && entry->ino == name->ino))
			return entry;
	}
	return NULL;
}

/* `dir` is NULL if it is damaged. The file is kept even so, for the check to reconnect. */
static errcode_t add_name(struct fc_file *dir, struct fc_file *file, struct name *name,
			  bool created)
{
	const struct name *entry = dir ? find_name(dir, &dir->added, name) : NULL;
	bool is_dir = inode_type(file->now.raw) == TYPE_DIR;

	if (dir && !entry)
		entry = find_name(dir, &dir->kept, name);
	if (entry && entry->ino == name->ino)
		return 0;
	if (is_dir && !file->nameless)
		return E2C_CORRUPT;
	file->links++;
	file->nameless &= !(created && file->in_use);
	if (is_dir && created) {
		name->type = TYPE_DIR;
		file->links++;
		file->kept.parent = dir ? dir->now.ino : INO_ROOT;
		file->listed = file->rewritten = true;
	}
	if (!dir || entry)
		return E2C_CORRUPT;
	/* A count of 1 stands for too many to count. */
	if (name->type == TYPE_DIR)
		dir->links = dir->links == 1 || dir->links >= LINKS_MAX ? 1 : dir->links + 1;
	return dir_contents_add(&dir->added, name);
}

static errcode_t remove_name(struct fc_file *dir, struct fc_file *file, const struct name *name)
{
	struct name *entry = find_name(dir, &dir->added, name);
	struct dir_contents *among = entry ? &dir->added : &dir->kept;
	bool is_dir;
	errcode_t err = 0;

	if (!entry)
		entry = find_name(dir, among, name);
	if (!entry || entry->ino != name->ino)
		return 0; /* its creation was withdrawn */
	is_dir = (among == &dir->kept ? inode_type(file->old.raw) : entry->type) == TYPE_DIR;
	if (among == &dir->kept)
		err = dir_contents_add(&dir->removed, entry);
	*entry = among->names.at[--among->names.count];
	file->links = is_dir ? 0 : file->links - 1;
	file->nameless |= file->links <= 0;
	dir->links -= is_dir && dir->links > 2;
	return err;
}

static errcode_t play_name(struct fc_model *model, const struct journal_record *record)
{
	static const struct dir_format unencrypted;
	const struct disk_fast_dentry *dentry = (const void *)record->value;
	struct name name = { .bytes = dentry->fc_dname,
			     .length = (uint8_t)(record->value_size - sizeof(*dentry)),
			     .ino = get32(dentry->fc_ino) };
	struct fc_file *dir, *file;
	errcode_t err = fc_get_file(model, get32(dentry->fc_parent_ino), &dir);

	if (!err && dir->nameless)
		return 0; /* the directory's creation was withdrawn */
	/* Linux makes a full commit for an encrypted name, since the record would not be. */
	if (!err &&
	    (inode_type(dir->now.raw) != TYPE_DIR || inode_has_flag(dir->now.raw, INODE_ENCRYPT)))
		err = E2C_CORRUPT;
	if (!err)
		err = fc_load_names(model, dir);
	if (err == E2C_CORRUPT)
		dir = NULL; /* the file still gains or loses its link */
	if (!err || err == E2C_CORRUPT)
		err = fc_get_file(model, name.ino, &file);
	if (err)
		return err;
	if (name_is_dots(name.bytes, name.length) ||
	    verify_name(&unencrypted, name.bytes, name.length) || name.ino == INO_ROOT)
		return E2C_CORRUPT;
	if (record->tag != FAST_UNLINK)
		return add_name(dir, file, &name, record->tag == FAST_CREATE);
	put16(&file->now.raw->i_links_count, 0); /* what was logged is out of date */
	return dir ? remove_name(dir, file, &name) : E2C_CORRUPT;
}

errcode_t fc_play(struct fc_model *model, const struct journal_record *record)
{
	switch (record->tag) {
	case FAST_ADD_RANGE:
	case FAST_DELETE_RANGE:
	case FAST_INODE:
		return play_file(model, record);
	case FAST_CREATE:
	case FAST_LINK:
	case FAST_UNLINK:
		return play_name(model, record);
	default:
		return 0;
	}
}
