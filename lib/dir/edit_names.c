/* Finding, adding and removing one name in a directory that is known to be sound. */
#include "dir/build.h"
#include "dir/editor.h"

/* The place of the name in the list, or its count. */
static size_t position_of(const struct editor *editor, const dir_name_vec *names,
			  const struct name *name)
{
	size_t at = 0;

	while (at < names->count &&
	       dir_compare_names(&names->at[at], name, editor->format.hash.casefold))
		at++;
	return at;
}

/* Returns whether it was there. */
static bool drop_name(const struct editor *editor, dir_name_vec *names, const struct name *name)
{
	size_t at = position_of(editor, names, name);

	if (at == names->count)
		return false;
	memmove(names->at + at, names->at + at + 1, (--names->count - at) * sizeof(*name));
	return true;
}

/* Writes it anew from the names on the disk: without `name` if that is there, or else with it. */
static errcode_t rebuild(struct editor *editor, struct name *name)
{
	struct dir_edit *edit = editor->edit;
	struct dir_contents kept = { 0 }, added = { 0 };
	errcode_t err = dir_contents_load(editor->vol, edit->dir, &kept);

	if (!err && name && !drop_name(editor, &kept.names, name))
		err = dir_contents_add(&added, name);
	edit->kept = &kept;
	edit->added = &added;
	if (!err)
		err = editor_write_anew(editor);
	edit->kept = edit->added = NULL;
	dir_contents_release(&kept);
	dir_contents_release(&added);
	return err;
}

static errcode_t take_hash_version(struct editor *editor)
{
	const struct disk_htree_info *info = (const void *)(editor->block + HTREE_INFO_OFFSET);
	errcode_t err = editor->format.has_index ? editor_load_index(editor, 0) : 0;

	if (!err && editor->format.has_index)
		editor->format.hash.version = info->hash_version;
	return err;
}

/* E2C_STOP if the name is in this leaf, which then stays loaded. */
static errcode_t search_leaf(struct editor *editor, uint32_t logical, struct name *name)
{
	errcode_t err = editor_load_leaf(editor, logical);
	size_t at = err ? 0 : position_of(editor, &editor->names, name);

	if (err || at == editor->names.count)
		return err;
	name->ino = editor->names.at[at].ino;
	return E2C_STOP;
}

/* Where names with its hash go on in a further leaf, every block is searched, as without an index.
 */
static errcode_t search(struct editor *editor, struct name *name, uint32_t *leaf)
{
	const run_vec *runs = editor->edit->runs;
	struct step path[HTREE_LEVELS];
	uint32_t steps, last;
	errcode_t err = take_hash_version(editor);

	name->ino = 0;
	if (!err && editor->format.has_index && !editor->format.stores_hash &&
	    !name_is_dots(name->bytes, name->length)) {
		hash_names(&editor->format.hash, name, 1);
		err = editor_descend(editor, name->major, path, &steps, leaf);
		if (!err)
			err = search_leaf(editor, *leaf, name);
		if (!err)
			err = editor_descend(editor, name->major | 1, path, &steps, &last);
		if (!err && last == *leaf)
			return 0;
	}
	for (size_t i = 0; !err && i < runs->count; i++) {
		for (uint32_t done = 0; !err && done < runs->at[i].count; done++) {
			*leaf = runs->at[i].logical + done;
			err = search_leaf(editor, *leaf, name);
		}
	}
	return err == E2C_STOP ? 0 : err;
}

static bool is_inline(const struct editor *editor)
{
	return inode_has_flag(editor->edit->dir->raw, INODE_INLINE_DATA);
}

struct wanted {
	struct name *name;
	bool casefold;
};

static errcode_t match_name(void *context, const struct name *name)
{
	const struct wanted *wanted = context;

	if (dir_compare_names(name, wanted->name, wanted->casefold))
		return 0;
	wanted->name->ino = name->ino;
	return E2C_STOP;
}

static errcode_t find_one(struct editor *editor, struct name *name)
{
	struct wanted wanted = { name, editor->format.hash.casefold };
	uint32_t leaf;

	name->ino = 0;
	return is_inline(editor) ? dir_list(editor->vol, editor->edit->dir, match_name, &wanted)
				 : search(editor, name, &leaf);
}

static errcode_t add_one(struct editor *editor, struct name *name)
{
	errcode_t err = is_inline(editor) ? E2C_STOP : take_hash_version(editor);

	if (!err)
		err = editor_add_name(editor, name);
	if (err == E2C_STOP)
		err = rebuild(editor, name);
	return !err && dir_is_too_large(&editor->format, runs_end(editor->edit->runs))
		       ? E2C_TOO_DEEP
		       : err;
}

static errcode_t remove_one(struct editor *editor, struct name *name)
{
	dir_name_vec *names = &editor->names;
	uint32_t leaf = 0;
	size_t entry;
	errcode_t err;

	if (is_inline(editor))
		return rebuild(editor, name);
	err = search(editor, name, &leaf);
	if (err || !name->ino)
		return err ? err : E2C_NOT_FOUND;
	if (editor->edit->before_write) {
		(void)drop_name(editor, names, name);
		return editor_save_leaf(editor, leaf, names->at, names->count);
	}
	entry = (size_t)(names->at[position_of(editor, names, name)].bytes - editor->block) -
		DIRENT_HEADER_SIZE;
	put32(&((struct disk_dirent *)(editor->block + entry))->inode, 0);
	return editor_save(editor, KIND_LEAF, leaf, editor->block);
}

/* With checksums, only an index node starts with an entry that takes the whole block. */
static errcode_t restamp(struct editor *editor, struct name *unused)
{
	uint32_t size = editor->format.block_size;
	errcode_t err = 0;

	(void)unused;
	for (uint32_t at = 0; !err && editor->format.checksums && at < runs_end(editor->edit->runs);
	     at++) {
		bool index;

		if (!physical_of(editor, at))
			continue;
		err = editor_load(editor, at);
		if (err)
			break;
		index = editor->format.has_index &&
			(!at || dirent_length((const void *)editor->block, size) == size);
		err = editor_save(editor, index ? KIND_HTREE : KIND_LEAF, at, editor->block);
	}
	return err;
}

errcode_t dir_edit_find(struct dir_edit *edit, struct name *name)
{
	return editor_run(edit, find_one, name);
}

errcode_t dir_edit_add(struct dir_edit *edit, struct name *name)
{
	return editor_run(edit, add_one, name);
}

errcode_t dir_edit_remove(struct dir_edit *edit, struct name *name)
{
	return editor_run(edit, remove_one, name);
}

errcode_t dir_edit_rebuild(struct dir_edit *edit)
{
	return editor_run(edit, rebuild, NULL);
}

errcode_t dir_edit_restamp(struct dir_edit *edit)
{
	return editor_run(edit, restamp, NULL);
}
