/* The wrong views that show when a superblock is opened: it is another's, or the device is short.
 */
#include "fs/space.h"
#include "recover/wrong_view.h"

#define BACKUPS_TRIED 8U

/* `places` says whether the device has room for any. */
static bool has_own_backup(const struct volume *vol, bool *places)
{
	const struct geometry *geo = &vol->geo;
	uint32_t tried = 0;

	for (uint32_t group = 1; group < geo->groups && tried < BACKUPS_TRIED &&
				 super_offset(geo, group) < vol->dev->size;
	     group++) {
		if (!group_has_super(geo, group))
			continue;
		tried++;
		if (witness_has_super(vol, group, super_offset(geo, group)))
			return true;
	}
	*places = tried;
	return false;
}

/*
 * A superblock belongs here if its journal or one of its backups does, which costs a sound file
 * system a read at most. With no place for a backup, its inodes must do. Only if all that fails are
 * the backups of other file systems sought, and one with witnesses makes the view wrong.
 *
 * The superblock is provably foreign if nothing on the disk is its own: no inode passes its
 * checksum or, without checksums, the only root directory is the backup's. Otherwise the start of
 * an image was copied here, files and all, and only the user knows which is wanted.
 */
errcode_t wrong_view_doubt_super(const struct volume *vol, struct backup *backup, bool *foreign,
				 struct wrong_view *view)
{
	const struct backup_search search = { .other_than = &vol->super };
	struct witnesses own;
	bool places, proven;
	errcode_t err;

	*foreign = false;
	if (volume_has(vol, FEAT_FENCE) || witness_has_journal(vol, witness_journal_offset(vol)) ||
	    has_own_backup(vol, &places))
		return 0;
	err = witnesses_gather(vol, &own);
	proven = own.root || (vol->csum.enabled && own.weight >= WITNESS_PROOF);
	if (err || (proven && !places))
		return err;
	err = backup_find(vol->dev, vol->runtime, &search, backup);
	if (err == E2C_NOT_FOUND || (!err && backup->witnesses.weight < WITNESS_PROOF))
		return proven || !places ? 0
					 : wrong_view_find_elsewhere(vol->dev, vol->runtime, view);
	if (err)
		return err;
	if (vol->csum.enabled)
		*foreign = !proven;
	else if (own.root)
		*foreign = own.root == backup->witnesses.root;
	else
		*foreign = !own.weight || backup->witnesses.root;
	*foreign &= backup->confirmed;
	if (!*foreign)
		view->kind = VIEW_RIVAL;
	return 0;
}

/* Nothing is damaged, so only a few blocks are read: where the usual geometries have backups. */
errcode_t wrong_view_find_earlier(const struct volume *vol, struct backup *backup,
				  struct wrong_view *view)
{
	static const uint32_t groups[] = { 1, 3, 5, 7, 9, 25, 27 };

	for (uint32_t size = 4 * KIB; size >= BLOCK_SIZE_MIN; size /= 2) {
		for (size_t i = 0; i < ARRAY_SIZE(groups); i++) {
			const struct backup_search search = { (uint64_t)groups[i] * 8 * size +
								      (size == BLOCK_SIZE_MIN),
							      size, &vol->super };
			errcode_t err = backup_find(vol->dev, vol->runtime, &search, backup);

			if (err == ENOMEM || err == E2C_CANCELLED)
				return err;
			if (!err && backup->witnesses.weight >= WITNESS_PROOF) {
				view->kind = VIEW_REMADE;
				return 0;
			}
		}
	}
	return 0;
}

/* Whether files have inodes of the group, or clusters of it, from block `end` on. */
static bool is_used_beyond(const struct volume *vol, const struct bitset *layout, uint32_t group,
			   uint64_t end, uint8_t *bitmap)
{
	const struct geometry *geo = &vol->geo;
	const struct group fields = group_get(vol, group);
	uint64_t first = (uint64_t)group * geo->clusters_per_group;
	uint64_t last = first + group_clusters(geo, group), cut = cluster_of_block(geo, end);

	if (fields.free_inodes < geo->inodes_per_group &&
	    fields.inode_table + geo->table_blocks > end)
		return true;
	if (last <= cut ||
	    fields.free_clusters + bitset_count(layout, first, last - first) == last - first)
		return false;
	if (fields.block_bitmap >= end || volume_read(vol, fields.block_bitmap, 1, bitmap))
		return true;
	for (uint64_t cluster = MAX(first, cut); cluster < last; cluster++)
		if (bitmap_test(bitmap, (uint32_t)(cluster - first)) &&
		    !bitset_test(layout, cluster))
			return true;
	return false;
}

errcode_t wrong_view_measure_short(const struct volume *vol, struct wrong_view *view)
{
	const struct geometry *geo = &vol->geo;
	uint64_t end = vol->dev->size >> geo->block_bits;
	uint8_t *bitmap = malloc(geo->block_size);
	struct bitset layout = { 0 };
	errcode_t err = bitmap ? bitset_init(&layout, geo->clusters) : ENOMEM;

	if (!err)
		err = layout_mark(vol, &layout);
	/* Only the bitmaps of a file system that was cleanly unmounted are worth asking. */
	view->unused = !err && get16(vol->super.s_state) == STATE_CLEAN &&
		       !volume_has(vol, FEAT_NEEDS_RECOVERY);
	for (uint32_t group = 0; view->unused && group < geo->groups; group++)
		view->unused = !is_used_beyond(vol, &layout, group, end, bitmap);
	bitset_release(&layout);
	free(bitmap);
	return err;
}
