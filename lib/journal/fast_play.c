/* Playing fast commit records on the model. Nothing here writes. */
#include "fs/trust.h"
#include "fs/xattr.h"
#include "journal/fast.h"

static errcode_t load_file(const struct fast_state *state, uint32_t ino, struct fast_file *file)
{
	const struct volume *vol = state->vol;
	errcode_t err = inode_read(vol, ino, &file->old);

	if (!err)
		err = inode_read(vol, ino, &file->now);
	if (err)
		return err;
	if (!bitset_test(&state->space.inodes, ino - 1)) {
		memset(file->old.raw, 0, vol->geo.inode_size);
		memset(file->now.raw, 0, vol->geo.inode_size);
		return 0;
	}
	file->in_use = file->was_in_use = true;
	file->links = get16(file->old.raw->i_links_count);
	err = mapping_load_trusted(vol, &file->old, &file->old_mapping);
	return err ? err
		   : vec_append(&file->mapping.runs, file->old_mapping.runs.at,
				file->old_mapping.runs.count);
}

static void free_file(struct fast_file *file)
{
	inode_release(&file->old);
	inode_release(&file->now);
	mapping_release(&file->old_mapping);
	mapping_release(&file->mapping);
	dir_contents_release(&file->contents);
	free(file);
}

void fast_state_release(struct fast_state *state)
{
	for (size_t i = 0; i < state->files.count; i++)
		free_file(state->files.at[i]);
	vec_release(&state->files);
	map_release(&state->places);
	space_release(&state->space);
}

static errcode_t get_file(struct fast_state *state, le32 number, struct fast_file **file)
{
	const struct volume *vol = state->vol;
	uint32_t ino = get32(number);
	const uint64_t *place = map_find(&state->places, ino);
	errcode_t err;

	if (place) {
		*file = state->files.at[*place];
		return 0;
	}
	if ((ino < vol->geo.first_ino && ino != INO_ROOT) || inode_is_system_file(vol, ino))
		return E2C_CORRUPT;
	*file = vec_reserve(&state->files, 1) ? NULL : calloc(1, sizeof(**file));
	if (!*file)
		return ENOMEM;
	err = load_file(state, ino, *file);
	if (!err)
		err = map_put(&state->places, ino, state->files.count);
	if (err)
		free_file(*file);
	else
		state->files.at[state->files.count++] = *file;
	return err;
}

/* Makes [first, end) a hole, and puts `fill`, if there is one, in it. */
static errcode_t remap(struct fast_file *file, uint64_t first, uint64_t end, const struct run *fill)
{
	run_vec *runs = &file->mapping.runs, result = { 0 };
	errcode_t err = vec_reserve(&result, runs->count + 2);

	for (size_t i = 0; !err && i < runs->count && runs->at[i].logical < first; i++) {
		struct run before = runs->at[i];

		before.count = (uint32_t)MIN(before.count, first - before.logical);
		err = runs_add(&result, &before);
	}
	if (!err && fill)
		err = runs_add(&result, fill);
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
	file->remapped = true;
	return err;
}

static errcode_t play_add_range(struct fast_state *state, const struct disk_fast_add_range *range)
{
	struct run run = extent_run((const struct disk_extent *)range->fc_ex);
	uint64_t end = (uint64_t)run.logical + run.count;
	struct fast_file *file;
	errcode_t err = get_file(state, range->fc_ino, &file);

	if (err)
		return err;
	if (!run.count || end > UINT32_MAX ||
	    !blocks_are_valid(&state->vol->geo, run.physical, run.count))
		return E2C_CORRUPT;
	return inode_type(file->now.raw) == TYPE_DIR ? 0 : remap(file, run.logical, end, &run);
}

static errcode_t play_delete_range(struct fast_state *state,
				   const struct disk_fast_delete_range *range)
{
	uint64_t first = get32(range->fc_lblk);
	struct fast_file *file;
	errcode_t err = get_file(state, range->fc_ino, &file);

	if (err || inode_type(file->now.raw) == TYPE_DIR)
		return err;
	return remap(file, first, first + get32(range->fc_len), NULL);
}

void drop_inline_attribute(struct disk_inode *inode, uint32_t inode_size)
{
	struct xattr_cursor cursor = xattrs_of_inode(inode, inode_size);
	struct xattr data, other;
	uint32_t size;
	uint8_t *entry;

	if (!xattr_find(cursor, XATTR_INDEX_SYSTEM, "data", &data))
		return;
	while (xattr_next(&cursor, &other))
		continue;
	entry = (uint8_t *)data.entry;
	size = xattr_entry_size(data.entry->e_name_len);
	memmove(entry, entry + size, (size_t)(cursor.base + cursor.next - entry) - size);
	memset(cursor.base + cursor.next - size, 0, size);
}

/* The inode has passed to a new file, which inherits nothing. */
static void renew(struct fast_file *file)
{
	file->mapping.runs.count = 0;
	dir_contents_release(&file->contents);
	file->links = 0;
	file->listed = file->remapped = true;
}

static errcode_t play_inode(struct fast_state *state, const struct disk_fast_inode *logged,
			    uint32_t size)
{
	const struct disk_inode *raw = (const void *)logged->fc_raw_inode;
	struct fast_file *file;
	errcode_t err = get_file(state, logged->fc_ino, &file);

	size -= (uint32_t)sizeof(*logged);
	if (err)
		return err;
	if (size > state->vol->geo.inode_size || inode_type(raw) == TYPE_UNKNOWN)
		return E2C_CORRUPT;
	if (file->in_use && (get32(raw->i_generation) != get32(file->now.raw->i_generation) ||
			     inode_type(raw) != inode_type(file->now.raw))) {
		if (file->links > 0 || file->now.ino == INO_ROOT)
			return E2C_CORRUPT;
		renew(file);
		memset(file->now.raw, 0, state->vol->geo.inode_size);
		file->reused = true;
	}
	/* The record stops short of the attributes, so what was inline may no longer be. */
	if (inode_has_flag(file->now.raw, INODE_INLINE_DATA) &&
	    !inode_has_flag(raw, INODE_INLINE_DATA))
		drop_inline_attribute(file->now.raw, state->vol->geo.inode_size);
	memcpy(file->now.raw, raw, size);
	file->in_use = true;
	return 0;
}

static errcode_t verify_blocks(const struct volume *vol, const struct fast_file *dir)
{
	uint8_t *block = malloc(vol->geo.block_size);
	errcode_t err = block ? 0 : ENOMEM;

	for (size_t i = 0; !err && vol->csum.enabled && i < dir->old_mapping.runs.count; i++) {
		const struct run *run = &dir->old_mapping.runs.at[i];

		for (uint32_t done = 0; !err && done < run->count; done++) {
			struct object object = owned_object(vol, &dir->old, KIND_LEAF,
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

/* Names come from the old inode: an inline directory's record already shows later changes. */
errcode_t fast_list(const struct fast_state *state, struct fast_file *dir)
{
	errcode_t err;

	if (dir->listed || inode_type(dir->old.raw) != TYPE_DIR)
		return 0;
	err = verify_blocks(state->vol, dir);
	if (!err)
		err = dir_contents_load(state->vol, &dir->old, &dir->contents);
	if (err)
		dir_contents_release(&dir->contents);
	dir->listed = !err;
	return err;
}

static bool same_name(const struct name *left, const struct name *right, bool folded)
{
	uint8_t left_folded[FOLDED_NAME_MAX], right_folded[FOLDED_NAME_MAX];
	size_t left_length, right_length;

	if (left->length == right->length && !memcmp(left->bytes, right->bytes, left->length))
		return true;
	return folded && casefold_name(left->bytes, left->length, left_folded, &left_length) &&
	       casefold_name(right->bytes, right->length, right_folded, &right_length) &&
	       left_length == right_length && !memcmp(left_folded, right_folded, left_length);
}

static struct name *find_name(const struct fast_file *dir, const struct name *name)
{
	bool casefold = inode_has_flag(dir->now.raw, INODE_CASEFOLD);

	for (size_t i = dir->contents.names.count; i--;) {
		struct name *entry = &dir->contents.names.at[i];

		if (same_name(entry, name, casefold && entry->ino == name->ino))
			return entry;
	}
	return NULL;
}

static errcode_t add_name(struct fast_file *dir, struct fast_file *file, const struct name *name)
{
	const struct name *entry = find_name(dir, name);

	if (entry)
		return entry->ino == name->ino ? 0 : E2C_CORRUPT;
	if (name->type == TYPE_DIR) {
		if (file->links > 0 || file == dir)
			return E2C_CORRUPT;
		renew(file);
		file->contents.parent = dir->now.ino;
		file->renamed = true;
		file->links++;
		/* A count of 1 stands for too many to count. */
		dir->links = dir->links == 1 || dir->links >= LINKS_MAX ? 1 : dir->links + 1;
	}
	file->links++;
	dir->renamed = true;
	return dir_contents_add(&dir->contents, name);
}

static void remove_name(struct fast_file *dir, struct fast_file *file, const struct name *name)
{
	struct name *entry = find_name(dir, name);

	/* The record that made the name is withdrawn when a file dies before its commit. */
	if (!entry || entry->ino != name->ino)
		return;
	*entry = dir->contents.names.at[--dir->contents.names.count];
	file->links = name->type == TYPE_DIR ? 0 : file->links - 1;
	dir->links -= name->type == TYPE_DIR && dir->links > 2;
	dir->renamed = true;
}

static errcode_t play_name(struct fast_state *state, const struct log_record *record)
{
	const struct disk_fast_dentry *dentry = (const void *)record->value;
	struct name name = { .bytes = dentry->fc_dname,
			     .length = (uint8_t)(record->value_size - sizeof(*dentry)),
			     .ino = get32(dentry->fc_ino) };
	struct fast_file *dir, *file;
	errcode_t err = get_file(state, dentry->fc_parent_ino, &dir);

	if (err)
		return err;
	err = get_file(state, dentry->fc_ino, &file);
	if (err || !dir->in_use || !file->in_use)
		return err;
	if (inode_type(dir->now.raw) != TYPE_DIR || inode_has_flag(dir->now.raw, INODE_ENCRYPT) ||
	    name_is_dots(name.bytes, name.length) || name.ino == INO_ROOT)
		return E2C_CORRUPT;
	name.type = (uint8_t)inode_type(file->now.raw);
	err = fast_list(state, dir);
	if (!err && record->tag == FAST_UNLINK)
		remove_name(dir, file, &name);
	return err || record->tag == FAST_UNLINK ? err : add_name(dir, file, &name);
}

errcode_t fast_play(struct fast_state *state, const struct log_record *record)
{
	const void *value = record->value;

	switch (record->tag) {
	case FAST_ADD_RANGE:
		return play_add_range(state, value);
	case FAST_DELETE_RANGE:
		return play_delete_range(state, value);
	case FAST_INODE:
		return play_inode(state, value, record->value_size);
	case FAST_CREATE:
	case FAST_LINK:
	case FAST_UNLINK:
		return play_name(state, record);
	default:
		return 0;
	}
}
