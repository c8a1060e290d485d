/*
 * Names that a directory holds twice. The scan sees one block at a time, and compares only digests
 * of the names, or in a casefolded directory their hashes.
 *
 * Within a block, that is done at once. A name whose duplicate could be in another block leaves
 * half of its digest in a list, which is sorted at the end. That is every name of a directory that
 * has several blocks and no sound index, and otherwise only names whose hash is shared by two
 * leaves.
 *
 * Equal digests prove nothing. Such a directory is read again, whole, and its names are compared.
 */
#include "check/state.h"
#include "dir/read.h"

/* A slot holds a name's number. Slots with the numbers of earlier blocks count as empty. */
static bool keys_repeat(struct key_table *table, const uint64_t *keys, uint32_t count)
{
	uint32_t shift = 64 - table->bits, mask = (1U << table->bits) - 1, earlier;
	uint16_t *slots = table->slots;

	if (table->numbered + count > UINT16_MAX) {
		memset(slots, 0, sizeof(*slots) << table->bits);
		table->numbered = 0;
	}
	earlier = table->numbered;
	table->numbered += count;
	for (uint32_t i = 0; i < count; i++) {
		size_t at = (size_t)(keys[i] >> shift);

		for (; slots[at] > earlier; at = (at + 1) & mask)
			if (keys[slots[at] - earlier - 1] == keys[i])
				return true;
		slots[at] = (uint16_t)(earlier + i + 1);
	}
	return false;
}

void check_seek_duplicates(struct checker *checker, struct check_worker *worker,
			   const struct scan_dir_block *block, size_t count)
{
	const struct index_slot *slot =
		block->slot && !block->dir->index->flaw ? block->slot : NULL;
	uint64_t dir = (uint64_t)block->dir->ino << 32;

	if (block->format->hash.casefold)
		for (size_t i = 0; i < count; i++)
			worker->name_keys[i] = (uint64_t)(worker->names[i].major * 0x9E3779B9U)
						       << 32 |
					       worker->names[i].minor;
	if (count > 1 && keys_repeat(&worker->key_table, worker->name_keys, (uint32_t)count))
		note_memory(checker, vec_push(&worker->duplicate_dirs, dir));
	if (block->dir->blocks <= 1 || (slot && !((slot->low | slot->high) & 1)))
		return;
	/* Under a sound index, equal names share a leaf unless their hash straddles two. */
	for (size_t i = 0; i < count; i++)
		if (!slot || (worker->names[i].major | 1) == slot->low ||
		    (worker->names[i].major | 1) == slot->high)
			note_memory(checker, vec_push(&worker->spread_names,
						      dir | worker->name_keys[i] >> 32));
}

/* Hashes first: they are cheap to compare, and equal for equal names. */
static int compare_names(const void *left, const void *right, void *casefold)
{
	const struct name *a = left, *b = right;

	return a->major != b->major ? COMPARE(a->major, b->major)
				    : dir_compare_names(a, b, *(const bool *)casefold);
}

/*
 * `found` is the other entry's inode, but only where e2fsck would see the pair too: in one block of
 * a directory that is not casefolded.
 */
static errcode_t confirm_duplicates(struct checker *checker, uint32_t ino, bool in_one_block)
{
	struct dir_contents contents = { 0 };
	struct dir_format format;
	struct inode dir;
	errcode_t err = inode_read(checker->vol, ino, &dir);

	if (err)
		return err;
	put32(&dir.raw->i_flags, verify_right_flags(checker->vol, &dir));
	err = dir_contents_load(checker->vol, &dir, &contents);
	if (err == E2C_CORRUPT)
		err = 0; /* reported already; what could be read still counts */
	dir_format_init(&format, &checker->vol->super, get32(dir.raw->i_flags));
	format.hash.version = HASH_HALF_MD4;
	if (!err && contents.names.count) {
		struct name *names = contents.names.at;
		bool casefold = format.hash.casefold;

		hash_names(&format.hash, names, contents.names.count);
		qsort_r(names, contents.names.count, sizeof(*names), compare_names, &casefold);
		for (size_t i = 1; i < contents.names.count; i++)
			if (!compare_names(&names[i - 1], &names[i], &casefold))
				REPORT(checker, ENTRY_DUPLICATE, .ino = ino, .other = names[i].ino,
				       .found = in_one_block && !casefold ? names[i - 1].ino : 0,
				       .name = names[i].bytes, .name_length = names[i].length);
	}
	dir_contents_release(&contents);
	inode_release(&dir);
	return err;
}

errcode_t check_duplicates(struct checker *checker)
{
	u64_vec *keys = &checker->workers[0].spread_names;
	/* Each has a directory in its high half, and is odd if the two names are in two blocks. */
	u64_vec *suspects = &checker->workers[0].duplicate_dirs;
	errcode_t err;

	for (uint32_t i = 1; i < checker->worker_count; i++)
		if (vec_move(keys, &checker->workers[i].spread_names) ||
		    vec_move(suspects, &checker->workers[i].duplicate_dirs))
			return ENOMEM;
	err = vec_sort_by_key(keys);
	for (size_t i = 1; !err && i < keys->count; i++)
		if (keys->at[i] == keys->at[i - 1])
			err = vec_push(suspects, keys->at[i] | 1);
	vec_release(keys);
	if (!err)
		err = vec_sort_by_key(suspects);
	for (size_t i = 0; !err && i < suspects->count; i++)
		if (!i || suspects->at[i] >> 32 != suspects->at[i - 1] >> 32)
			err = confirm_duplicates(checker, (uint32_t)(suspects->at[i] >> 32),
						 !(suspects->at[i] & 1));
	return err;
}
