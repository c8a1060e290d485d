/*
 * Without checksums, only a first block says whose it is. A marked leaf without a subdirectory goes
 * to the one directory that suits it best, and to none if two suit it equally:
 *   - best, an index that has the hash of one of its names as a key, as a split leaves it;
 *   - next, an index that has room for all its hashes in one leaf; or a directory without an index
 *     that may have had more than one block; or a live one that is cut off from some of its own.
 */
#include "recover/stray_dirs.h"

#include "fs/verify.h"

#define ENTRY_SIZE_MAX 264U

enum fit {
	FIT_NONE,
	FIT_POSSIBLE,
	FIT_KEY,
};

/* A directory that may lack leaves. */
struct suitor {
	uint32_t ino;
	struct hash_params hash;
	u32_vec keys; /* of its index's root, from the second entry on; empty without one */
};
typedef VEC(struct suitor) suitor_vec;

/* Linux indexes a directory as soon as it needs a second block, and other writers fill the first.
 */
static bool may_go_on(const struct lost_dirs *dirs)
{
	const struct name *last = dirs->names.count ? &dirs->names.at[dirs->names.count - 1] : NULL;

	return !dirs->format.may_index || (last && last->bytes + last->length + ENTRY_SIZE_MAX >
							   dirs->block + dirs->format.block_size);
}

static errcode_t add_suitor(struct lost_dirs *dirs, const struct lost_dir *dir, suitor_vec *suitors)
{
	const struct disk_htree_info *info = (const void *)(dirs->block + HTREE_INFO_OFFSET);
	const struct disk_htree_count *head = (const void *)(dirs->block + HTREE_ROOT_OFFSET);
	const struct disk_htree_entry *entries = (const void *)head;
	struct suitor suitor = { dir->ino, dirs->format.hash };
	errcode_t err = dir->first ? lost_dirs_read(dirs, &dirs->format, dir->first->block) : 0;

	if (err || (dir->first && dir->first->is.kind == KIND_LEAF && !may_go_on(dirs)))
		return err;
	if (dir->first && !verify_index_header(&dirs->format, dirs->block, true)) {
		suitor.hash.version = info->hash_version;
		for (uint32_t i = 1; !err && i < get16(head->count); i++)
			err = vec_push(&suitor.keys, get32(entries[i].hash) & ~1U);
	}
	if (!err)
		err = vec_push(suitors, suitor);
	if (err)
		vec_release(&suitor.keys);
	return err;
}

static enum fit fit_of(const struct suitor *suitor, dir_name_vec *names)
{
	uint32_t low = UINT32_MAX, high = 0;
	enum fit fit = FIT_POSSIBLE;

	if (suitor->keys.count)
		hash_names(&suitor->hash, names->at, names->count);
	for (size_t i = 0; i < names->count; i++) {
		low = MIN(low, names->at[i].major);
		high = MAX(high, names->at[i].major);
	}
	for (size_t i = 0; i < suitor->keys.count; i++) {
		if (suitor->keys.at[i] > low && suitor->keys.at[i] < high)
			return FIT_NONE;
		if (suitor->keys.at[i] == low)
			fit = FIT_KEY;
	}
	return fit;
}

static uint32_t best_suitor(const suitor_vec *suitors, dir_name_vec *names)
{
	enum fit best = FIT_NONE;
	uint32_t ino = 0;

	for (size_t i = 0; i < suitors->count; i++) {
		enum fit fit = fit_of(&suitors->at[i], names);

		if (fit >= best)
			ino = fit > best ? suitors->at[i].ino : 0;
		best = MAX(best, fit);
	}
	return ino;
}

errcode_t lost_dirs_place_leaves(struct lost_dirs *dirs)
{
	const struct map *suspects = &dirs->strays->suspects;
	suitor_vec suitors = { 0 };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < dirs->chosen.room; i++)
		if (dirs->chosen.slots[i].used)
			err = add_suitor(dirs, &dirs->all.at[dirs->chosen.slots[i].value],
					 &suitors);
	for (size_t i = 0; !err && i < suspects->room; i++) {
		uint32_t ino = (uint32_t)suspects->slots[i].key;

		if (suspects->slots[i].used && (suspects->slots[i].value & SUSPECT_CUT_OFF) &&
		    !map_find(&dirs->chosen, ino) &&
		    check_summary(dirs->strays->check, ino).type == TYPE_DIR)
			err = vec_push(&suitors, (struct suitor){ ino });
	}
	for (size_t i = 0; !err && suitors.count && i < dirs->all.count; i++) {
		struct lost_dir *leaf = &dirs->all.at[i];

		if (leaf->ino || leaf->mark != MARK_USED)
			continue;
		err = lost_dirs_read(dirs, &dirs->format, leaf->blocks.at->block);
		leaf->ino = best_suitor(&suitors, &dirs->names);
	}
	for (size_t i = 0; i < suitors.count; i++)
		vec_release(&suitors.at[i].keys);
	vec_release(&suitors);
	return err;
}
