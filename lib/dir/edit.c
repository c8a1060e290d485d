/*
 * Changing a directory's names in place.
 *
 * The kernel held the same changes in one transaction and found the space for them. So changing as
 * little as it did fits the log and the disk, however large the directory and however full the
 * disk. A name goes into the first leaf with room, or into the leaf that the index names for its
 * hash, which is split if it is full. Only a directory that is inline, has outgrown its one block,
 * or has a broken leaf or index is written anew, from the caller's lists of names.
 */
#include "dir/edit.h"

#include "dir/build.h"
#include "dir/editor.h"
#include "dir/index.h"
#include "fs/file.h"
#include "fs/verify.h"

errcode_t editor_load(const struct editor *editor, uint32_t logical)
{
	uint64_t physical = physical_of(editor, logical);

	return physical ? volume_read(editor->vol, physical, 1, editor->block) : E2C_CORRUPT;
}

errcode_t editor_save(const struct editor *editor, enum csum_kind kind, uint32_t logical,
		      uint8_t *block)
{
	struct dir_edit *edit = editor->edit;
	errcode_t err = edit->before_write ? edit->before_write(edit, logical) : 0;
	uint64_t physical = physical_of(editor, logical);
	struct object object = inode_owned_object(editor->vol, edit->dir, kind, physical, block);

	/* Not an index: splitting a damaged leaf may rightly give it a key that is out of order. */
	if (!err && kind == KIND_LEAF)
		err = verify_dir_write(&editor->format, &object);
	object.logical = logical;
	if (!err && editor->format.checksums)
		err = csum_stamp(&editor->vol->csum, &object);
	return err ? err : volume_write(editor->vol, physical, 1, block);
}

/* With bigalloc, the block after the last is the directory's already if it is in the same cluster.
 */
static errcode_t append_block(const struct editor *editor, uint32_t *logical)
{
	const struct geometry *geo = &editor->vol->geo;
	struct dir_edit *edit = editor->edit;
	struct run run = { .logical = runs_end(edit->runs), .count = 1 };
	errcode_t err = 0;

	run.physical = run.logical ? physical_of(editor, run.logical - 1) + 1 : edit->goal;
	if (!run.logical || !blocks_are_valid(geo, run.physical, 1) ||
	    cluster_of_block(geo, run.physical) != cluster_of_block(geo, run.physical - 1))
		err = space_allocate(edit->space, run.physical, 1, &run);
	*logical = run.logical;
	edit->remapped = true;
	inode_set_size(edit->dir->raw, block_offset(geo, (uint64_t)run.logical + 1));
	return err ? err : runs_add(edit->runs, &run);
}

/* E2C_STOP, having written nothing, if they do not fit. */
errcode_t editor_save_leaf(const struct editor *editor, uint32_t logical, const struct name *names,
			   size_t count)
{
	if (dir_pack_leaf(&editor->format, editor->other, 0, names, count) < count)
		return E2C_STOP;
	return editor_save(editor, KIND_LEAF, logical, editor->other);
}

errcode_t editor_load_leaf(struct editor *editor, uint32_t logical)
{
	errcode_t err = editor_load(editor, logical);

	return err ? err : dir_leaf_names(&editor->format, editor->block, &editor->names);
}

static errcode_t add_to_leaf(struct editor *editor, uint32_t logical, const struct name *name)
{
	errcode_t err = editor_load_leaf(editor, logical);

	if (!err)
		err = vec_push(&editor->names, *name);
	return err ? err : editor_save_leaf(editor, logical, editor->names.at, editor->names.count);
}

static int compare_entries(const void *left, const void *right)
{
	const struct name *a = left, *b = right;

	if (a->ino != b->ino)
		return COMPARE(a->ino, b->ino);
	return a->length != b->length ? COMPARE(a->length, b->length)
				      : memcmp(a->bytes, b->bytes, a->length);
}

/* An index block shows no name but the dots, so it is never written here. */
static errcode_t remove_names(struct editor *editor)
{
	const run_vec *runs = editor->edit->runs;
	dir_name_vec *names = &editor->names, *removed = &editor->edit->removed->names;
	errcode_t err = 0;

	vec_sort(removed, compare_entries);
	for (size_t i = 0; removed->count && i < runs->count; i++) {
		for (uint32_t done = 0; !err && done < runs->at[i].count; done++) {
			size_t kept = 0;

			err = editor_load_leaf(editor, runs->at[i].logical + done);
			for (size_t at = 0; !err && at < names->count; at++)
				if (!bsearch(&names->at[at], removed->at, removed->count,
					     sizeof(struct name), compare_entries))
					names->at[kept++] = names->at[at];
			if (!err && kept < names->count)
				err = editor_save_leaf(editor, runs->at[i].logical + done,
						       names->at, kept);
		}
	}
	return err;
}

static errcode_t add_unindexed(struct editor *editor, const struct name *name)
{
	const run_vec *runs = editor->edit->runs;
	errcode_t err = E2C_STOP;
	uint32_t logical;

	for (size_t i = 0; err == E2C_STOP && i < runs->count; i++)
		for (uint32_t done = 0; err == E2C_STOP && done < runs->at[i].count; done++)
			err = add_to_leaf(editor, runs->at[i].logical + done, name);
	if (err != E2C_STOP)
		return err;
	err = append_block(editor, &logical);
	return err ? err : editor_save_leaf(editor, logical, name, 1);
}

/* Only the root is block 0. */
static struct disk_htree_entry *entries_of(uint8_t *block, uint32_t logical)
{
	return (struct disk_htree_entry *)(block + htree_offset(!logical));
}

static struct disk_htree_count *head_of(uint8_t *block, uint32_t logical)
{
	return (struct disk_htree_count *)entries_of(block, logical);
}

/* The index was found sound, but a damaged mapping may lead a leaf and a node to one block. */
errcode_t editor_load_index(const struct editor *editor, uint32_t logical)
{
	const struct disk_htree_count *head = head_of(editor->block, logical);
	uint32_t limit = dir_index_limit(&editor->format, !logical, editor->format.checksums);
	errcode_t err = editor_load(editor, logical);

	if (!err && (get16(head->limit) != limit ||
		     (verify_index_header(&editor->format, editor->block, !logical) & FAULT_COUNT)))
		return E2C_CORRUPT;
	return err;
}

/* Sets how many steps lead to the leaf for this hash, and the leaf. */
errcode_t editor_descend(const struct editor *editor, uint32_t hash, struct step *path,
			 uint32_t *steps, uint32_t *logical)
{
	const struct disk_htree_info *info = (const void *)(editor->block + HTREE_INFO_OFFSET);

	*logical = 0;
	*steps = 1;
	for (uint32_t level = 0; level < *steps; level++) {
		const struct disk_htree_entry *entries = entries_of(editor->block, *logical);
		const struct disk_htree_count *head = head_of(editor->block, *logical);
		errcode_t err = editor_load_index(editor, *logical);
		uint32_t slot = 0;

		if (err)
			return err;
		if (!level)
			*steps += MIN(info->indirect_levels, HTREE_LEVELS - 1);
		while (slot + 1 < get16(head->count) && get32(entries[slot + 1].hash) <= hash)
			slot++;
		path[level] =
			(struct step){ *logical, slot, get16(head->count) == get16(head->limit) };
		*logical = get32(entries[slot].block) & HTREE_BLOCK_MASK;
	}
	return 0;
}

static errcode_t add_key(const struct editor *editor, const struct step *parent, uint32_t key,
			 uint32_t child)
{
	const struct disk_htree_count *head = head_of(editor->block, parent->logical);
	errcode_t err = editor_load_index(editor, parent->logical);

	if (err)
		return err;
	if (parent->slot >= get16(head->count) || get16(head->count) == get16(head->limit))
		return E2C_CORRUPT;
	dir_index_insert(editor->block, !parent->logical, parent->slot + 1, key, child);
	return editor_save(editor, KIND_HTREE, parent->logical, editor->block);
}

/* The leaf is too full for one more name, so it has at least three. */
static errcode_t split_leaf(struct editor *editor, const struct step *parent, uint32_t logical)
{
	errcode_t err = editor_load_leaf(editor, logical);
	struct name *names = editor->names.at;
	size_t count = editor->names.count, half = count / 2;
	uint32_t added;

	if (!err)
		err = append_block(editor, &added);
	if (err)
		return err;
	dir_sort_leaf(&editor->format, &editor->names);
	err = editor_save_leaf(editor, logical, names, half);
	if (!err)
		err = editor_save_leaf(editor, added, names + half, count - half);
	return err ? err : add_key(editor, parent, dir_leaf_key(&names[half]), added);
}

/*
 * Makes room in the full index block at path[level] with a new node. A node gives it the upper half
 * of its entries. The root gives it all of them and points to it alone, which adds a level.
 */
static errcode_t split_index(const struct editor *editor, const struct step *path, uint32_t level)
{
	struct disk_htree_info *info = (void *)(editor->block + HTREE_INFO_OFFSET);
	uint32_t logical = path[level].logical, first, added;
	struct disk_htree_entry *entries = entries_of(editor->block, logical);
	struct disk_htree_count *head = head_of(editor->block, logical);
	errcode_t err = editor_load_index(editor, logical);

	if (!err && !level && info->indirect_levels >= editor->format.levels_max)
		return E2C_TOO_DEEP;
	if (!err)
		err = append_block(editor, &added);
	if (err)
		return err;
	first = level ? get16(head->count) / 2 : 0;
	dir_index_start(&editor->format, editor->other, false);
	for (uint32_t i = first; i < get16(head->count); i++)
		dir_index_insert(editor->other, false, i - first, get32(entries[i].hash),
				 get32(entries[i].block));
	put16(&head->count, (uint16_t)first);
	if (!level) {
		info->indirect_levels++;
		dir_index_insert(editor->block, true, 0, 0, added);
	}
	err = editor_save(editor, KIND_HTREE, added, editor->other);
	if (!err)
		err = editor_save(editor, KIND_HTREE, logical, editor->block);
	return err || !level ? err
			     : add_key(editor, &path[level - 1], get32(entries[first].hash), added);
}

/* Each round that finds the leaf full splits the highest of the full blocks that lead to it. */
static errcode_t add_indexed(struct editor *editor, struct name *name)
{
	errcode_t err = 0;

	hash_names(&editor->format.hash, name, 1);
	while (!err) {
		struct step path[HTREE_LEVELS];
		uint32_t steps, leaf, level;

		err = editor_descend(editor, name->major, path, &steps, &leaf);
		if (!err)
			err = add_to_leaf(editor, leaf, name);
		if (err != E2C_STOP)
			break;
		for (level = steps; level && path[level - 1].full;)
			level--;
		if (level < steps)
			err = split_index(editor, path, level);
		else
			err = split_leaf(editor, &path[level - 1], leaf);
	}
	return err;
}

/* E2C_STOP if the index is not fit to follow. */
static errcode_t verify_index(struct editor *editor)
{
	const struct index_source source = { .format = &editor->format,
					     .ino = editor->edit->dir->ino,
					     .runs = editor->edit->runs->at,
					     .run_count = editor->edit->runs->count };
	struct dir_index index;
	errcode_t err = index_load(editor->vol, &source, &index);

	if (!err && (index.flaw || index.other_limit || !editor->format.may_index))
		err = E2C_STOP;
	if (!err)
		editor->format.hash.version = index.version;
	index_release(&index);
	return err;
}

/* E2C_STOP if its only block is full: to grow, the directory gets an index. */
errcode_t editor_add_name(struct editor *editor, struct name *name)
{
	if (editor->format.has_index)
		return add_indexed(editor, name);
	if (runs_end(editor->edit->runs) == 1 && editor->format.may_index)
		return add_to_leaf(editor, 0, name);
	return add_unindexed(editor, name);
}

/* E2C_STOP if the directory has to be written anew. */
static errcode_t edit_blocks(struct editor *editor)
{
	const dir_name_vec *added = &editor->edit->added->names;
	errcode_t err = editor->format.has_index ? verify_index(editor) : 0;

	if (!err)
		err = remove_names(editor);
	for (size_t i = 0; !err && i < added->count; i++)
		err = editor_add_name(editor, &added->at[i]);
	return err == E2C_TOO_DEEP || err == E2C_CORRUPT ? E2C_STOP : err;
}

/* False if the names do not fit. The inline data is spoilt then. */
static bool pack_inline(const struct editor *editor, const dir_name_vec *names)
{
	struct disk_inode *raw = editor->edit->dir->raw;
	struct dir_area areas[INLINE_DIR_AREAS];
	size_t done = 0;

	if (!inode_has_flag(raw, INODE_INLINE_DATA) ||
	    file_inline_dir_areas(raw, editor->vol->geo.inode_size, areas) < INLINE_DIR_AREAS ||
	    areas[1].size % 4)
		return false;
	put32(&raw->i_block[0], editor->edit->kept->parent);
	for (uint32_t i = 0; i < INLINE_DIR_AREAS; i++)
		done += dir_pack_names(&editor->format, areas[i].bytes, areas[i].size,
				       names->at + done, names->count - done);
	return done == names->count;
}

/* Makes the directory from its lists of names alone, whatever its blocks hold by now. */
errcode_t editor_write_anew(struct editor *editor)
{
	struct dir_edit *edit = editor->edit;
	struct disk_inode *raw = edit->dir->raw;
	dir_name_vec *names = &editor->names;
	struct dir_plan plan = { .format = editor->format,
				 .ino = edit->dir->ino,
				 .generation = get32(raw->i_generation),
				 .parent = edit->kept->parent };
	errcode_t err;

	names->count = 0;
	/* The reservation gives even an empty list an address. */
	if (vec_reserve(names, 1) ||
	    vec_append(names, edit->kept->names.at, edit->kept->names.count) ||
	    vec_append(names, edit->added->names.at, edit->added->names.count))
		return ENOMEM;
	if (pack_inline(editor, names))
		return 0;
	plan.format.may_index &= !edit->unindexed;
	plan.names = names->at;
	plan.name_count = names->count;
	err = dir_lay_out(&plan);
	space_free_mapping(edit->space, &(struct mapping){ .runs = *edit->runs });
	edit->runs->count = 0;
	edit->rebuilt = true;
	inode_set_flag(raw, INODE_INLINE_DATA, false);
	inode_set_flag(raw, INODE_EXTENTS, volume_has(editor->vol, FEAT_EXTENT));
	inode_set_flag(raw, INODE_INDEX, plan.indexed);
	for (uint32_t done = 0, logical; !err && done < plan.blocks; done++) {
		err = append_block(editor, &logical);
		if (!err)
			err = dir_render(&plan, &editor->vol->csum, logical, editor->block);
		if (!err)
			err = volume_write(editor->vol, physical_of(editor, logical), 1,
					   editor->block);
	}
	dir_plan_release(&plan);
	return err;
}

errcode_t editor_run(struct dir_edit *edit, editor_fn *work, struct name *name)
{
	struct volume *vol = edit->space->vol;
	struct editor editor = { .vol = vol,
				 .edit = edit,
				 .block = malloc(vol->geo.block_size),
				 .other = malloc(vol->geo.block_size) };
	errcode_t err;

	dir_format_init(&editor.format, &vol->super, get32(edit->dir->raw->i_flags));
	err = editor.block && editor.other ? work(&editor, name) : ENOMEM;
	vec_release(&editor.names);
	free(editor.block);
	free(editor.other);
	return err;
}

static errcode_t apply_lists(struct editor *editor, struct name *unused)
{
	errcode_t err =
		editor->edit->anew || !physical_of(editor, 0) ? E2C_STOP : edit_blocks(editor);

	(void)unused;
	return err == E2C_STOP ? editor_write_anew(editor) : err;
}

errcode_t dir_edit(struct dir_edit *edit)
{
	return editor_run(edit, apply_lists, NULL);
}
