/* A draft of a whole directory, from the builder. */
#include "dir/build.h"
#include "dir/rewrite_draft.h"
#include "dir/tail.h"
#include "fs/file.h"

#define COMPARE_BYTES (64 * KIB)

uint8_t *dir_draft_add(struct dir_draft *draft, uint32_t logical)
{
	uint32_t size = draft->format.block_size;

	if (vec_reserve(&draft->data, size) || vec_push(&draft->logicals, logical))
		return NULL;
	draft->data.count += size;
	return memset(dir_draft_block(draft, draft->logicals.count - 1), 0, size);
}

void dir_draft_downgrade(const struct dir_draft *draft, uint8_t *block, uint32_t logical,
			 bool index)
{
	if (draft->vol->csum.enabled || !draft->format.checksums)
		return;
	if (index)
		dir_index_set_limit(&draft->format, block, !logical, false);
	else if (draft->format.stores_hash) /* elsewhere a tail passes for a free entry */
		dir_leaf_drop_tail(&draft->format, block);
}

static errcode_t render(struct dir_draft *draft, const struct dir_plan *plan)
{
	uint64_t bytes = (uint64_t)plan->blocks * plan->format.block_size;
	errcode_t err = bytes < SIZE_MAX / 2 ? vec_reserve(&draft->data, (size_t)bytes) : ENOMEM;

	for (uint32_t logical = 0; !err && logical < plan->blocks; logical++) {
		uint8_t *block = dir_draft_add(draft, logical);

		err = block ? dir_render(plan, &draft->vol->csum, logical, block) : ENOMEM;
		if (!err)
			dir_draft_downgrade(
				draft, block, logical,
				plan->indexed && (!logical || logical >= plan->leaf_starts.count));
	}
	return err;
}

/* Empties the draft if the disk holds the same already. */
static errcode_t drop_if_same(struct dir_draft *draft)
{
	size_t size = draft->data.count, window = (size_t)MIN(size, COMPARE_BYTES);
	bool same = draft->blocks == draft->old_blocks && inode_size(draft->dir.raw) == size &&
		    draft->indexed == inode_has_flag(draft->dir.raw, INODE_INDEX);
	uint8_t *old = same ? malloc(window) : NULL;
	errcode_t err = same && !old ? ENOMEM : 0;

	for (size_t done = 0; !err && same && done < size; done += window) {
		window = MIN(window, size - done);
		err = file_read(draft->vol, &draft->old, done, old, window);
		same = !err && !memcmp(old, draft->data.at + done, window);
	}
	if (same)
		draft->logicals.count = draft->data.count = 0;
	free(old);
	return err;
}

errcode_t dir_draft_pack(struct dir_draft *draft, bool keep_length)
{
	struct dir_contents contents = { 0 };
	struct dir_plan plan = { .format = draft->format,
				 .ino = draft->dir.ino,
				 .generation = get32(draft->dir.raw->i_generation) };
	errcode_t err = dir_contents_load(draft->vol, &draft->dir, &contents);

	draft->logicals.count = draft->data.count = 0;
	plan.parent = contents.parent;
	plan.names = contents.names.at;
	plan.name_count = contents.names.count;
	/* /lost+found keeps its spare blocks. If it has an index, it grew, and they are not spare.
	 */
	if (keep_length && !inode_has_flag(draft->dir.raw, INODE_INDEX))
		plan.blocks_min = draft->old_blocks;
	if (!err)
		err = dir_lay_out(&plan);
	if (!err)
		err = render(draft, &plan);
	/* A link count of 1 stands for too many subdirectories, but only while there is an index.
	 */
	if (!err && draft->links == 1 && !plan.indexed && draft->format.has_index) {
		draft->links = 2;
		for (size_t i = 0; !err && i < plan.name_count; i++) {
			struct inode child;

			err = inode_read(draft->vol, plan.names[i].ino, &child);
			draft->links += !err && inode_type(child.raw) == TYPE_DIR;
			inode_release(&child);
		}
	}
	draft->blocks = plan.blocks;
	draft->indexed = plan.indexed;
	draft->whole = true;
	dir_plan_release(&plan);
	dir_contents_release(&contents);
	return err ? err : drop_if_same(draft);
}
