/* The steps of dir/edit.c that dir/edit_names.c shares. Their comments are with their definitions.
 */
#ifndef DIR_EDITOR_H
#define DIR_EDITOR_H

#include "dir/edit.h"

struct editor {
	struct volume *vol;
	struct dir_edit *edit;
	struct dir_format format;
	uint8_t *block, *other; /* a block each */
	dir_name_vec names;	/* of the leaf in `block` */
};

/* An index block on the way from the root to a leaf. */
struct step {
	uint32_t logical, slot;
	bool full;
};

typedef errcode_t editor_fn(struct editor *editor, struct name *name);

static inline uint64_t physical_of(const struct editor *editor, uint32_t logical)
{
	return runs_block(editor->edit->runs->at, editor->edit->runs->count, logical);
}

errcode_t editor_load(const struct editor *editor, uint32_t logical);
errcode_t editor_save(const struct editor *editor, enum csum_kind kind, uint32_t logical,
		      uint8_t *block);
errcode_t editor_load_leaf(struct editor *editor, uint32_t logical);
errcode_t editor_save_leaf(const struct editor *editor, uint32_t logical, const struct name *names,
			   size_t count);
errcode_t editor_load_index(const struct editor *editor, uint32_t logical);
errcode_t editor_descend(const struct editor *editor, uint32_t hash, struct step *path,
			 uint32_t *steps, uint32_t *logical);
errcode_t editor_add_name(struct editor *editor, struct name *name);
errcode_t editor_write_anew(struct editor *editor);
errcode_t editor_run(struct dir_edit *edit, editor_fn *work, struct name *name);

#endif
