/*
 * Changing a directory's names where they stand. The kernel held the same changes in one
 * transaction and found the space for them, so changing as little as it did fits the log and the
 * disk, however large the directory and however full the disk.
 */
#include "dir/build.h"
#include "dir/index.h"
#include "fs/file.h"
#include "journal/fast_commit/model.h"

typedef VEC(struct name) name_vec;

struct editor {
	struct volume *vol;
	struct space *space;
	struct fc_file *dir;
	struct dir_format format;
	uint8_t *block, *other; /* a block each */
	name_vec names;		/* of the leaf in `block` */
};

/* An index block on the way from the root to a leaf. */
struct step {
	uint32_t logical, slot;
	bool full;
};

static uint64_t place_of(const struct editor *editor, uint32_t logical)
{
	return runs_block(editor->dir->mapping.runs.at, editor->dir->mapping.runs.count, logical);
}

static uint32_t end_of(const struct editor *editor)
{
	const run_vec *runs = &editor->dir->mapping.runs;

	return runs->count ? runs->at[runs->count - 1].logical + runs->at[runs->count - 1].count
			   : 0;
}

static errcode_t load(const struct editor *editor, uint32_t logical)
{
	uint64_t place = place_of(editor, logical);

	return place ? volume_read(editor->vol, place, 1, editor->block) : E2C_CORRUPT;
}

static errcode_t save(const struct editor *editor, enum csum_kind kind, uint32_t logical,
		      uint8_t *block)
{
	uint64_t place = place_of(editor, logical);
	struct object object =
		inode_owned_object(editor->vol, &editor->dir->now, kind, place, block);
	errcode_t err;

	object.logical = logical;
	err = editor->format.checksums ? csum_stamp(&editor->vol->csum, &object) : 0;
	return err ? err : volume_write(editor->vol, place, 1, block);
}

static errcode_t append_block(const struct editor *editor, uint32_t *logical)
{
	const struct geometry *geo = &editor->vol->geo;
	struct fc_file *dir = editor->dir;
	struct run run = { .logical = end_of(editor), .count = 1 };
	errcode_t err = 0;

	run.physical =
		run.logical ? place_of(editor, run.logical - 1) + 1 : fc_goal(editor->vol, dir);
	if (!run.logical || !blocks_are_valid(geo, run.physical, 1) ||
	    cluster_of_block(geo, run.physical) != cluster_of_block(geo, run.physical - 1))
		err = space_allocate(editor->space, run.physical, 1, &run);
	*logical = run.logical;
	dir->remapped = true;
	inode_set_size(dir->now.raw, block_offset(geo, (uint64_t)run.logical + 1));
	return err ? err : runs_add(&dir->mapping.runs, &run);
}

/* Fills an area with as many of the names as fit, and says how many. */
static size_t pack(const struct dir_format *format, uint8_t *area, uint32_t size,
		   const struct name *names, size_t count)
{
	uint32_t last = 0, used = 0;
	size_t done = 0;

	if (size < DIRENT_SIZE_MIN)
		return 0;
	memset(area, 0, size);
	for (; done < count && used + dirent_size(names[done].length, false) <= size; done++) {
		last = used;
		used += dirent_size(names[done].length, false);
		dirent_put(format, area + last, &names[done], used - last);
	}
	dirent_set_length((struct disk_dirent *)(area + last), size - last);
	return done;
}

/* E2C_STOP, having written nothing, if they do not fit. */
static errcode_t save_leaf(const struct editor *editor, uint32_t logical, const struct name *names,
			   size_t count)
{
	const struct dir_format *format = &editor->format;
	uint32_t room = format->block_size - (format->checksums ? DIR_TAIL_SIZE : 0);

	if (pack(format, editor->other, room, names, count) < count)
		return E2C_STOP;
	if (format->checksums)
		leaf_put_tail(editor->other, format->block_size);
	return save(editor, KIND_LEAF, logical, editor->other);
}

static errcode_t load_leaf(struct editor *editor, uint32_t logical)
{
	struct dir_cursor cursor =
		dir_cursor(&editor->format, editor->block, editor->format.block_size);
	const struct disk_dirent *entry;
	errcode_t err = load(editor, logical);

	editor->names.count = 0;
	while (!err && (entry = dir_next(&cursor)))
		if (get32(entry->inode))
			err = vec_push(&editor->names, dirent_name(entry, false));
	return err;
}

static errcode_t add_to_leaf(struct editor *editor, uint32_t logical, const struct name *name)
{
	errcode_t err = load_leaf(editor, logical);

	if (!err)
		err = vec_push(&editor->names, *name);
	return err ? err : save_leaf(editor, logical, editor->names.at, editor->names.count);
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
static errcode_t remove_from_block(struct editor *editor, uint32_t logical)
{
	const struct dir_contents *removed = &editor->dir->removed;
	name_vec *names = &editor->names;
	errcode_t err = load_leaf(editor, logical);
	size_t kept = 0;

	for (size_t i = 0; !err && i < names->count; i++)
		if (!bsearch(&names->at[i], removed->names.at, removed->names.count,
			     sizeof(struct name), compare_entries))
			names->at[kept++] = names->at[i];
	return err || kept == names->count ? err : save_leaf(editor, logical, names->at, kept);
}

static errcode_t remove_names(struct editor *editor)
{
	const run_vec *runs = &editor->dir->mapping.runs;
	errcode_t err = 0;

	if (!editor->dir->removed.names.count)
		return 0;
	vec_sort(&editor->dir->removed.names, compare_entries);
	for (size_t i = 0; !err && i < runs->count; i++)
		for (uint32_t done = 0; !err && done < runs->at[i].count; done++)
			err = remove_from_block(editor, runs->at[i].logical + done);
	return err;
}

static errcode_t add_unindexed(struct editor *editor, const struct name *name)
{
	const run_vec *runs = &editor->dir->mapping.runs;
	errcode_t err = E2C_STOP;
	uint32_t logical;

	for (size_t i = 0; err == E2C_STOP && i < runs->count; i++)
		for (uint32_t done = 0; err == E2C_STOP && done < runs->at[i].count; done++)
			err = add_to_leaf(editor, runs->at[i].logical + done, name);
	if (err != E2C_STOP)
		return err;
	err = append_block(editor, &logical);
	return err ? err : save_leaf(editor, logical, name, 1);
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
static errcode_t load_index(const struct editor *editor, uint32_t logical)
{
	const struct disk_htree_count *head = head_of(editor->block, logical);
	uint32_t limit = htree_limit(editor->format.block_size, !logical, editor->format.checksums);
	errcode_t err = load(editor, logical);

	if (!err &&
	    (get16(head->limit) != limit || !get16(head->count) || get16(head->count) > limit))
		return E2C_CORRUPT;
	return err;
}

/* Sets how many steps lead to the leaf for this hash, and the leaf. */
static errcode_t descend(const struct editor *editor, uint32_t hash, struct step *path,
			 uint32_t *steps, uint32_t *logical)
{
	const struct disk_htree_info *info = (const void *)(editor->block + HTREE_INFO_OFFSET);

	*logical = 0;
	*steps = 1;
	for (uint32_t level = 0; level < *steps; level++) {
		const struct disk_htree_entry *entries = entries_of(editor->block, *logical);
		const struct disk_htree_count *head = head_of(editor->block, *logical);
		errcode_t err = load_index(editor, *logical);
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
	struct disk_htree_entry *entry =
		entries_of(editor->block, parent->logical) + parent->slot + 1;
	struct disk_htree_count *head = head_of(editor->block, parent->logical);
	errcode_t err = load_index(editor, parent->logical);

	if (!err &&
	    (parent->slot >= get16(head->count) || get16(head->count) == get16(head->limit)))
		err = E2C_CORRUPT;
	if (err)
		return err;
	memmove(entry + 1, entry, (get16(head->count) - parent->slot - 1) * sizeof(*entry));
	put32(&entry->hash, key);
	put32(&entry->block, child);
	put16(&head->count, (uint16_t)(get16(head->count) + 1));
	return save(editor, KIND_HTREE, parent->logical, editor->block);
}

static int compare_hashes(const void *left, const void *right)
{
	return COMPARE(((const struct name *)left)->major, ((const struct name *)right)->major);
}

/* The leaf is too full for one more name, so it has at least three. */
static errcode_t split_leaf(struct editor *editor, const struct step *parent, uint32_t logical)
{
	errcode_t err = load_leaf(editor, logical);
	struct name *names = editor->names.at;
	size_t count = editor->names.count, half = count / 2;
	uint32_t fresh;

	if (!err)
		err = append_block(editor, &fresh);
	if (err)
		return err;
	hash_names(&editor->format.hash, names, count);
	vec_sort(&editor->names, compare_hashes);
	err = save_leaf(editor, logical, names, half);
	if (!err)
		err = save_leaf(editor, fresh, names + half, count - half);
	/* The low bit tells a lookup that names with this hash begin in the leaf before. */
	return err ? err
		   : add_key(editor, parent,
			     names[half].major | (names[half - 1].major == names[half].major),
			     fresh);
}

/* Moves the entries of the index block in hand, from `first` on, into a new node. */
static errcode_t move_to_node(const struct editor *editor, uint32_t logical, uint32_t first,
			      uint32_t *fresh)
{
	const struct dir_format *format = &editor->format;
	struct disk_htree_count *head = head_of(editor->block, logical);
	uint32_t count = get16(head->count) - first;
	errcode_t err = append_block(editor, fresh);

	if (err)
		return err;
	memset(editor->other, 0, format->block_size);
	dirent_set_length((struct disk_dirent *)editor->other, format->block_size);
	memcpy(entries_of(editor->other, *fresh), entries_of(editor->block, logical) + first,
	       count * sizeof(struct disk_htree_entry));
	put16(&head->count, (uint16_t)MAX(first, 1));
	head = head_of(editor->other, *fresh);
	put16(&head->limit, (uint16_t)htree_limit(format->block_size, false, format->checksums));
	put16(&head->count, (uint16_t)count);
	return save(editor, KIND_HTREE, *fresh, editor->other);
}

static errcode_t split_node(const struct editor *editor, const struct step *parent,
			    uint32_t logical)
{
	errcode_t err = load_index(editor, logical);
	uint32_t half, key, fresh;

	if (err)
		return err;
	half = get16(head_of(editor->block, logical)->count) / 2;
	key = get32(entries_of(editor->block, logical)[half].hash);
	err = move_to_node(editor, logical, half, &fresh);
	if (!err)
		err = save(editor, KIND_HTREE, logical, editor->block);
	return err ? err : add_key(editor, parent, key, fresh);
}

static errcode_t deepen(const struct editor *editor)
{
	struct disk_htree_info *info = (void *)(editor->block + HTREE_INFO_OFFSET);
	errcode_t err = load_index(editor, 0);
	uint32_t fresh;

	if (!err && info->indirect_levels >= editor->format.levels_max)
		return E2C_TOO_DEEP;
	if (!err)
		err = move_to_node(editor, 0, 0, &fresh);
	if (err)
		return err;
	info->indirect_levels++;
	put32(&entries_of(editor->block, 0)->block, fresh);
	return save(editor, KIND_HTREE, 0, editor->block);
}

/* Each round that finds the leaf full splits the highest of the full blocks that lead to it. */
static errcode_t add_indexed(struct editor *editor, struct name *name)
{
	errcode_t err = 0;

	hash_names(&editor->format.hash, name, 1);
	while (!err) {
		struct step path[HTREE_LEVELS];
		uint32_t steps, leaf, level;

		err = descend(editor, name->major, path, &steps, &leaf);
		if (!err)
			err = add_to_leaf(editor, leaf, name);
		if (err != E2C_STOP)
			break;
		for (level = steps; level && path[level - 1].full;)
			level--;
		if (!level)
			err = deepen(editor);
		else if (level < steps)
			err = split_node(editor, &path[level - 1], path[level].logical);
		else
			err = split_leaf(editor, &path[level - 1], leaf);
	}
	return err;
}

/* E2C_STOP if the index is not fit to follow. */
static errcode_t admit_index(struct editor *editor)
{
	const struct fc_file *dir = editor->dir;
	const struct index_source source = { .format = &editor->format,
					     .ino = dir->now.ino,
					     .runs = dir->mapping.runs.at,
					     .run_count = dir->mapping.runs.count };
	struct dir_index index;
	errcode_t err = index_load(editor->vol, &source, &index);

	if (!err && (index.flaw || index.other_limit || !editor->format.may_index))
		err = E2C_STOP;
	if (!err)
		editor->format.hash.version = index.version;
	index_release(&index);
	return err;
}

/* E2C_STOP if the directory has to be written anew. */
static errcode_t edit_blocks(struct editor *editor)
{
	struct fc_file *dir = editor->dir;
	bool indexed = inode_has_flag(dir->now.raw, INODE_INDEX);
	errcode_t err = indexed ? admit_index(editor) : 0;

	if (!err)
		err = remove_names(editor);
	for (size_t i = 0; !err && i < dir->added.names.count; i++) {
		struct name *name = &dir->added.names.at[i];

		if (indexed)
			err = add_indexed(editor, name);
		else if (end_of(editor) == 1 && editor->format.may_index)
			err = add_to_leaf(editor, 0, name); /* to grow, it gets an index */
		else
			err = add_unindexed(editor, name);
	}
	return err == E2C_TOO_DEEP || err == E2C_CORRUPT ? E2C_STOP : err;
}

/* False if the names do not fit. The inline data is spoilt then. */
static bool keep_inline(const struct editor *editor, const name_vec *names)
{
	struct disk_inode *raw = editor->dir->now.raw;
	uint8_t *overflow;
	uint32_t size;
	size_t done;

	if (!inode_has_flag(raw, INODE_INLINE_DATA) ||
	    !file_inline_overflow(raw, editor->vol->geo.inode_size, &overflow, &size) || size % 4)
		return false;
	put32(&raw->i_block[0], editor->dir->kept.parent);
	done = pack(&editor->format, (uint8_t *)&raw->i_block[1],
		    INODE_BLOCK_BYTES - INLINE_PARENT_SIZE, names->at, names->count);
	done += pack(&editor->format, overflow, size, names->at + done, names->count - done);
	return done == names->count;
}

static errcode_t rewrite(const struct editor *editor, const name_vec *names)
{
	struct fc_file *dir = editor->dir;
	struct disk_inode *raw = dir->now.raw;
	const struct mapping data = { .runs = dir->mapping.runs };
	struct dir_plan plan = { .format = editor->format,
				 .ino = dir->now.ino,
				 .generation = get32(raw->i_generation),
				 .parent = dir->kept.parent,
				 .names = names->at,
				 .name_count = names->count };
	errcode_t err = dir_lay_out(&plan);

	space_free_mapping(editor->space, &data);
	dir->mapping.runs.count = 0;
	fc_drop_inline_xattr(raw, editor->vol->geo.inode_size);
	inode_set_flag(raw, LAYOUT_FLAGS, false);
	inode_set_flag(raw, INODE_EXTENTS, volume_has(editor->vol, FEAT_EXTENT));
	inode_set_flag(raw, INODE_INDEX, plan.indexed);
	for (uint32_t done = 0, logical; !err && done < plan.blocks; done++) {
		err = append_block(editor, &logical);
		if (!err)
			err = dir_render(&plan, &editor->vol->csum, logical, editor->block);
		if (!err)
			err = volume_write(editor->vol, place_of(editor, logical), 1,
					   editor->block);
	}
	dir_plan_release(&plan);
	return err;
}

static errcode_t write_anew(struct editor *editor)
{
	const struct fc_file *dir = editor->dir;
	name_vec *names = &editor->names;
	errcode_t err;

	names->count = 0;
	err = vec_reserve(names, 1); /* so that even an empty list has an address */
	if (!err)
		err = vec_append(names, dir->kept.names.at, dir->kept.names.count);
	if (!err)
		err = vec_append(names, dir->added.names.at, dir->added.names.count);
	return err || keep_inline(editor, names) ? err : rewrite(editor, names);
}

errcode_t fc_store_names(struct fc_model *state, struct fc_file *dir)
{
	struct editor editor = { .vol = state->vol,
				 .space = &state->space,
				 .dir = dir,
				 .block = malloc(state->vol->geo.block_size),
				 .other = malloc(state->vol->geo.block_size) };
	errcode_t err = editor.block && editor.other ? fc_load_names(state, dir) : ENOMEM;

	dir_format_init(&editor.format, &state->vol->super, get32(dir->now.raw->i_flags));
	if (!err)
		err = dir->rewritten || !place_of(&editor, 0) ? E2C_STOP : edit_blocks(&editor);
	if (err == E2C_STOP)
		err = write_anew(&editor);
	vec_release(&editor.names);
	free(editor.block);
	free(editor.other);
	return err;
}
