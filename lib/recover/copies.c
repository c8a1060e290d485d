/*
 * Recovery from the journal's old copies. It works from the top down, since each level is the
 * evidence for the next: descriptors; bitmaps, inodes and the blocks that map them; directories.
 * When a level has changed, the turn ends, so that the next is judged by a fresh check.
 *
 * Only what is damaged is replaced, and only where it lay. Nothing is allocated, and neither the
 * log nor a sound bitmap changes, so after a power cut a rerun has the same evidence.
 *
 * -p stops at any recovery that is not proven. So an unproven copy is used only where it saves
 * something that the repair would lose.
 */
#include "recover/copies.h"

#define SECTOR_SIZE 512U
#define PIECES_MAX 8U

errcode_t copies_begin(struct copies *copies, struct recovery *recovery)
{
	const struct geometry *geo = &recovery->vol->geo;

	*copies = (struct copies){ recovery, recovery->vol, recovery->check };
	if (bitset_init(&copies->marked[0], (uint64_t)geo->groups * geo->clusters_per_group) ||
	    bitset_init(&copies->marked[1], geo->inodes) ||
	    bitset_init(&copies->released, geo->clusters) ||
	    bitset_init(&copies->claimed, geo->clusters))
		return ENOMEM;
	return 0;
}

void copies_end(struct copies *copies)
{
	for (size_t i = 0; i < ARRAY_SIZE(copies->marked); i++) {
		bitset_release(&copies->marked[i]);
		map_release(&copies->bitmaps[i]);
	}
	bitset_release(&copies->released);
	bitset_release(&copies->claimed);
	map_release(&copies->given);
	map_release(&copies->returned);
}

errcode_t copies_read(struct copies *copies, uint64_t block, uint8_t *data, struct old_copy *copy)
{
	struct recovery *recovery = copies->recovery;
	errcode_t err = old_log_open(&recovery->log, recovery->base, recovery->journal);

	*copy = (struct old_copy){ COPY_NONE };
	return err ? err : old_log_read(&recovery->log, block, TRANSACTION_LAST, data, copy);
}

errcode_t copies_record(struct copies *copies, const struct old_copy *copy,
			struct restored restored)
{
	const struct logged_transaction *all = copies->recovery->log.index.transactions.at;

	restored.source = FROM_JOURNAL;
	restored.proven |= copy->standing == COPY_PROVEN;
	restored.transaction = all[copy->transaction].sequence;
	restored.as_of = all[copy->through].time / NS_PER_SECOND;
	return recovery_record(copies->recovery, &restored);
}

static bool passes_its_old_sum(const struct volume *vol, const struct object *damaged,
			       const struct object *trial)
{
	struct csum_site site;

	return csum_verify(&vol->csum, trial).verdict == CSUM_GOOD &&
	       csum_locate(&vol->csum, trial, &site) &&
	       !memcmp(site.low, damaged->data + (site.low - trial->data), sizeof(le32));
}

/* At most 36 runs are tried, so chance passes one in a hundred million. */
errcode_t copies_prove_by_sum(const struct volume *vol, const struct object *object, uint8_t *copy,
			      bool *proven)
{
	uint32_t piece = MAX(SECTOR_SIZE, object->size / PIECES_MAX);
	struct object trial = *object;

	*proven = false;
	if (!vol->csum.enabled)
		return 0;
	trial.data = malloc(object->size);
	if (!trial.data)
		return ENOMEM;
	for (uint32_t from = 0; !*proven && from < object->size; from += piece) {
		memcpy(trial.data, object->data, object->size);
		for (uint32_t at = from; !*proven && at < object->size; at += piece) {
			memcpy(trial.data + at, copy + at, piece);
			*proven = passes_its_old_sum(vol, object, &trial);
		}
	}
	if (*proven)
		memcpy(copy, trial.data, object->size);
	free(trial.data);
	return 0;
}

typedef errcode_t sound_inode_fn(struct copies *copies, const struct inode *inode);

/* Visits the inodes that have damage, but not in themselves. */
static errcode_t each_flawed(struct copies *copies, sound_inode_fn *visit)
{
	const struct bitset *flawed = &copies->check->flawed;
	errcode_t err = 0;

	for (uint64_t ino = 0;
	     !err && (ino = bitset_find(flawed, ino + 1, flawed->size, true)) < flawed->size;) {
		struct inode inode;

		if (!(check_summary(copies->check, (uint32_t)ino).flags & SUMMARY_IN_USE))
			continue;
		err = inode_read(copies->vol, (uint32_t)ino, &inode);
		if (!err && !strays_inode_is_doubtful(copies->vol, &inode))
			err = visit(copies, &inode);
		inode_release(&inode);
	}
	return err;
}

static errcode_t restore_levels(struct copies *copies)
{
	const restored_vec *restored = copies->recovery->restored;
	size_t before;
	errcode_t err;

	if (!recovery_sees_all_tables(copies->recovery))
		return copies_restore_descs(copies);
	err = copies_restore_bitmaps(copies);
	before = restored->count;
	if (!err)
		err = copies_restore_inodes(copies);
	if (!err && restored->count == before)
		err = each_flawed(copies, copies_restore_owned);
	return err || restored->count > before ? err : each_flawed(copies, copies_restore_dir);
}

errcode_t recover_from_journal(struct recovery *recovery)
{
	struct copies copies;
	errcode_t err;

	if (!volume_has(recovery->vol, FEAT_HAS_JOURNAL))
		return 0;
	err = copies_begin(&copies, recovery);
	if (!err)
		err = restore_levels(&copies);
	copies_end(&copies);
	return err;
}
