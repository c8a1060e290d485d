/*
 * The work behind the fence. If the inodes grow, grow.c comes first. Then, with a flush after each:
 * 1. Pointers to moved attribute blocks, EA inode hashes, tails, index limits, checksums, bitmaps,
 *    the resize inode, the descriptors and all backups.
 * 2. The superblock's second sector, with the final checksum and still with the state.
 * 3. Its first sector, with the final features and without the flag. This lowers the fence.
 * 4. The superblock without the state.
 *
 * Until step 3, the flag keeps other tools out and the state stays on the disk. Step 1 verifies no
 * old checksum, and takes resized descriptors from the saved ones and not from the table that it
 * overwrites. So after a cut it can be repeated from the start, however far it got.
 */
#include "convert/steps.h"
#include "fs/space.h"
#include "fs/system/resize_inode.h"

struct finisher {
	struct fence_state state;
	struct volume next;
	struct saved_descs saved;
	struct map moves;
	struct map ea_hashes;
};

static errcode_t repoint(void *context, uint32_t worker, struct scan_inode *seen)
{
	const struct finisher *finisher = context;
	uint64_t block = inode_xattr_block(&finisher->next.super, seen->inode.raw);
	const uint64_t *copy = block && seen->follow ? map_find(&finisher->moves, block) : NULL;

	(void)worker;
	if (copy) {
		inode_set_xattr_block(seen->inode.raw, *copy);
		seen->object.dirty = true;
	}
	return 0;
}

static errcode_t restamp(struct finisher *finisher)
{
	const struct volume *next = &finisher->next;
	uint32_t old_seed = get32(finisher->state.old_seed);
	bool reseeded = next->csum.seed != old_seed;
	struct scan_visitor repointer = { .context = finisher, .inode = repoint };
	struct scan_visitor rehasher = ea_hashes_visitor(&finisher->ea_hashes);
	struct scan_visitor stamper = stamp_visitor(&finisher->next);
	errcode_t err = 0;

	for (size_t i = 0; !err && i < finisher->saved.moves.count; i++)
		err = map_put(&finisher->moves, get64(finisher->saved.moves.at[i].from),
			      get64(finisher->saved.moves.at[i].to));
	if (!err && reseeded)
		err = ea_hashes_load(&finisher->ea_hashes, next, old_seed);
	if (err ||
	    !(finisher->moves.count || finisher->ea_hashes.count ||
	      (reseeded && next->csum.enabled) || (get16(finisher->state.jobs) & FENCE_CHECKSUMS)))
		return err;
	repointer.next = &rehasher;
	rehasher.next = &stamper;
	return stamp_volume(next, &repointer);
}

static errcode_t clear_resize_inode(const struct volume *next)
{
	struct inode inode;
	errcode_t err = inode_read(next, INO_RESIZE, &inode);

	if (err)
		return err;
	memset(inode.raw, 0, next->geo.inode_size);
	err = inode_write(next, &inode);
	inode_release(&inode);
	return err;
}

/* A bad block may have been among the reserved ones, and must not come free with them. */
static errcode_t release_resize_inode(struct space *space, uint64_t top)
{
	struct mapping bad = { 0 };
	struct inode inode;
	errcode_t err = inode_read(space->vol, INO_BAD_BLOCKS, &inode);

	space_free(space, top, 1);
	if (!err)
		err = mapping_load(space->vol, &inode, &bad);
	if (!err)
		err = space_take_mapping(space, &bad);
	mapping_release(&bad);
	inode_release(&inode);
	return err;
}

/* Frees what the old descriptors, the saved ones and a resize inode that goes took. */
static errcode_t rebuild_bitmaps(struct finisher *finisher, const struct geometry *old)
{
	struct space space;
	errcode_t err = space_load(&space, &finisher->next);

	if (err)
		return err;
	for (uint32_t group = 0; group < old->groups; group++)
		space_free(&space, group_first_block(old, group),
			   MIN(group_head(old, group).blocks, group_blocks(old, group)));
	for (size_t i = 0; i < finisher->saved.blocks.count; i++)
		space_free(&space, finisher->saved.blocks.at[i], 1);
	if (fence_drops_resize_inode(&finisher->state))
		err = release_resize_inode(&space, get32(finisher->state.resize_top));
	if (!err)
		err = layout_mark(&finisher->next, &space.clusters);
	if (!err)
		err = space_store(&space);
	space_release(&space);
	return err;
}

static errcode_t damaged(void)
{
	return fail(E2C_CORRUPT, _("The state that an interrupted job left is damaged."));
}

static bool growth_is_possible(const struct finisher *finisher, const struct geometry *old)
{
	const struct volume *next = &finisher->next;
	const struct geometry *geo = &next->geo;

	for (uint32_t group = 0; group < geo->groups; group++)
		if (!blocks_are_valid(geo, group_get(next, group).inode_table, geo->table_blocks))
			return false;
	return geo->inode_size > old->inode_size &&
	       get32(finisher->state.slots_left) <= geo->inodes_per_group;
}

static errcode_t open_next(struct finisher *finisher, const struct volume *vol)
{
	const struct fence_state *state = &finisher->state;
	struct volume *next = &finisher->next;
	struct disk_super super = vol->super;
	uint32_t top = get32(state->resize_top);
	enum feature unsupported;
	errcode_t err;

	fence_apply(state, &super);
	fence_forget(&super);
	err = volume_create(next, vol->dev, vol->runtime, &super);
	if (err)
		return err;
	if (feature_find_unsupported(&super, &unsupported) || next->geo.groups != vol->geo.groups ||
	    (!fence_reshapes(state) && next->geo.desc_size != vol->geo.desc_size) ||
	    ((top || fence_drops_resize_inode(state)) && !blocks_are_valid(&next->geo, top, 1)))
		return damaged();
	if (!fence_reshapes(state))
		memcpy(next->descs, vol->descs,
		       (size_t)block_offset(&vol->geo, vol->geo.desc_blocks));
	if (fence_reshapes(state) || (fence_grows_inodes(state) && get32(state->move_count)))
		err = saved_descs_read(next, state, &finisher->saved);
	if (!err && fence_grows_inodes(state) && !growth_is_possible(finisher, &vol->geo))
		return damaged();
	return err;
}

errcode_t fence_finish(struct volume *vol)
{
	struct finisher finisher = { 0 };
	struct volume *next = &finisher.next;
	errcode_t err = fence_read(&vol->super, &finisher.state);
	uint32_t top = get32(finisher.state.resize_top);
	bool grows = fence_grows_inodes(&finisher.state);
	bool drops = fence_drops_resize_inode(&finisher.state);

	if (!err && grows && !fence_reshapes(&finisher.state))
		err = grow_verify_descs(vol, &finisher.state);
	if (!err)
		err = open_next(&finisher, vol);
	if (!err && grows)
		err = grow_inodes(vol, next, &finisher.state);
	if (!err && drops)
		err = clear_resize_inode(next);
	if (!err)
		err = restamp(&finisher);
	if (!err)
		err = rebuild_bitmaps(&finisher, &vol->geo);
	if (!err && top && !drops)
		err = resize_inode_write(next, top,
					 super_time(next->super.s_wtime, next->super.s_wtime_hi));
	if (!err)
		err = volume_write_descs(next);
	if (!err && grows) /* no backup loses its flag before all that it leads to is on the disk */
		err = convert_fence_backups(next);
	if (!err)
		err = convert_commit_backups(next);
	/* The state stays in the second sector until the first no longer calls for it. */
	memcpy(next->super.s_reserved, vol->super.s_reserved, sizeof(vol->super.s_reserved));
	if (!err)
		err = convert_commit_sectors(next, FEATURES_LAST);
	fence_forget(&next->super);
	if (!err)
		err = volume_commit_super(next);
	if (!err)
		volume_adopt(vol, next);
	volume_release(next);
	saved_descs_release(&finisher.saved);
	map_release(&finisher.moves);
	map_release(&finisher.ea_hashes);
	return err;
}
