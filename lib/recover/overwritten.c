/*
 * File data has no checksum, so a file whose inode came back may hold whatever was written over the
 * start of the disk. That is known to have reached the root directory or its inode, and to have
 * ended before the first thing that survives: a witness, the backup, a directory block that needed
 * no repair or, if the start is all zeros, any block that is not. Every file with data before that
 * point is named, though the last may be whole.
 */
#include "recover/overwritten.h"

#include "scan/owners.h"

struct early_claim {
	uint64_t block;
	uint32_t ino;
	bool directory;
};

struct early_claims {
	const struct volume *vol;
	uint64_t end;
	VEC(struct early_claim) by_worker[THREADS_MAX];
};

static errcode_t note_claim(void *context, uint32_t worker, const struct block_claim *claim)
{
	struct early_claims *early = context;
	bool directory;

	if (claim->owner.use != USE_DATA || claim->unwritten || claim->owner.block >= early->end)
		return 0;
	directory = inode_type(claim->inode->raw) == TYPE_DIR;
	if (!directory && !claim_is_file_data(early->vol, claim->inode))
		return 0;
	return vec_push(&early->by_worker[worker],
			(struct early_claim){ claim->owner.block, claim->owner.ino, directory });
}

/* `blocks` has room for two. */
static bool survived(const struct volume *vol, struct device *disk, uint64_t block, uint8_t *blocks)
{
	uint32_t size = vol->geo.block_size;

	return witness_read(disk, block_offset(&vol->geo, block), blocks, size) &&
	       !volume_read(vol, block, 1, blocks + size) && !memcmp(blocks, blocks + size, size);
}

static bool is_zeros(const struct volume *vol, struct device *disk, uint64_t block, uint8_t *data)
{
	return !witness_read(disk, block_offset(&vol->geo, block), data, vol->geo.block_size) ||
	       all_zero(data, vol->geo.block_size);
}

static errcode_t list_until_survivor(const struct early_claims *early, struct device *disk,
				     struct bitset *inos)
{
	const struct volume *vol = early->vol;
	uint8_t *blocks = calloc(2, vol->geo.block_size);
	uint64_t descs = desc_block_location(&vol->geo, 0, 0);
	bool zeroed = blocks && is_zeros(vol, disk, descs, blocks) &&
		      is_zeros(vol, disk, group_get(vol, 0).inode_table, blocks);
	errcode_t err = blocks ? 0 : ENOMEM;

	for (size_t i = 0; !err && i < early->by_worker->count; i++) {
		const struct early_claim *claim = &early->by_worker->at[i];

		if ((zeroed && !is_zeros(vol, disk, claim->block, blocks)) ||
		    (claim->directory && survived(vol, disk, claim->block, blocks)))
			break;
		if (!claim->directory)
			err = bitset_set(inos, claim->ino, 1);
	}
	free(blocks);
	return err;
}

errcode_t overwritten_list(const struct volume *vol, struct device *disk,
			   const struct backup *backup, u32_vec *inos)
{
	struct early_claims early = { vol, MIN(backup->witnesses.first >> vol->geo.block_bits,
					       backup->block) };
	struct bitset set = { 0 };
	errcode_t err;

	if (backup->witnesses.root || !early.end)
		return 0;
	err = owners_walk(vol, NULL, NULL, note_claim, &early);
	for (size_t i = 1; !err && i < THREADS_MAX; i++)
		err = vec_move(early.by_worker, &early.by_worker[i]);
	if (!err)
		err = vec_sort_by_key(early.by_worker);
	if (!err)
		err = bitset_init(&set, (uint64_t)vol->geo.inodes + 1);
	if (!err)
		err = list_until_survivor(&early, disk, &set);
	for (uint64_t ino = 0;
	     !err && (ino = bitset_find(&set, ino + 1, set.size, true)) < set.size;)
		err = vec_push(inos, (uint32_t)ino);
	bitset_release(&set);
	for (size_t i = 0; i < THREADS_MAX; i++)
		vec_release(&early.by_worker[i]);
	return err;
}
