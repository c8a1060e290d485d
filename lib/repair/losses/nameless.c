/*
 * Files that the damage took whole, name and inode. Only the inode bitmap still tells of them, and
 * the repair is about to clear it. A bitmap is believed if it agrees with its group's count, since
 * noise in it would pass for thousands of files. Otherwise only the inodes are. Where the bitmap
 * is destroyed too, the descriptor still tells how many files there were. Where that is as well,
 * and the root with it, nothing does, and that has to be said.
 */
#include "fs/system/placeholder.h"
#include "fs/verify.h"
#include "repair/losses/compare.h"

static bool load_bitmap(const struct comparison *comparison, uint32_t group, uint8_t *bitmap)
{
	const struct volume *vol = &comparison->as_found;
	struct group fields = group_get(vol, group);
	uint32_t unused = 0;

	if (group_is_uninit(vol, group, GROUP_INODE_UNINIT) ||
	    !blocks_are_valid(&vol->geo, fields.inode_bitmap, 1) ||
	    volume_read(vol, fields.inode_bitmap, 1, bitmap))
		return false;
	for (uint32_t bit = 0; bit < vol->geo.inodes_per_group; bit++)
		unused += !bitmap_test(bitmap, bit);
	return unused == fields.free_inodes;
}

/* A crash can leave a deleted file in the bitmap. Its inode is sound, and says so. */
static errcode_t list_if_lost(struct comparison *comparison, uint32_t ino, bool marked)
{
	const struct volume *vol = &comparison->before;
	bool sound = false, linked = false, internal = false;
	struct inode old;
	errcode_t err = inode_read(vol, ino, &old);

	if (!err) {
		struct object object = inode_object(vol, &old);

		sound = inode_type(old.raw) != TYPE_UNKNOWN &&
			!csum_failed(csum_verify(&vol->csum, &object));
		linked = get16(old.raw->i_links_count) != 0;
		internal =
			inode_has_flag(old.raw, INODE_EA_INODE) || inode_is_placeholder(vol, &old);
	}
	inode_release(&old);
	if (sound ? !linked || internal : !marked)
		return unless_damage(err);
	return comparison_add(comparison, FATE_REMOVED, ino, NULL, NULL);
}

/* A crash leaves a bitmap out of date, but with its padding and its reserved inodes. */
static bool bitmap_is_destroyed(const struct volume *vol, uint32_t group, uint8_t *bitmap)
{
	const struct geometry *geo = &vol->geo;

	if (volume_read(vol, group_get(vol, group).inode_bitmap, 1, bitmap) ||
	    all_zero(bitmap, geo->block_size))
		return true;
	for (uint32_t bit = 0; bit < 8 * geo->block_size; bit++)
		if ((bit >= geo->inodes_per_group || (!group && bit < INO_JOURNAL)) &&
		    !bitmap_test(bitmap, bit))
			return true;
	return false;
}

static bool count_survives(const struct comparison *comparison, uint32_t group)
{
	const struct volume *vol = &comparison->as_found;
	struct object desc;

	if (!vol->descs)
		return false;
	desc = desc_object(vol, group);
	return !csum_failed(csum_verify(&vol->csum, &desc)) &&
	       group_get(vol, group).inode_bitmap ==
		       group_get(comparison->after, group).inode_bitmap;
}

/* `listed` of the group's lost files are in the list already. */
static void count_untraced(struct comparison *comparison, uint32_t group, uint32_t listed,
			   uint8_t *bitmap)
{
	const struct volume *vol = &comparison->as_found;
	uint64_t explained = (uint64_t)group_get(vol, group).free_inodes + listed;
	uint32_t now = group_get(comparison->after, group).free_inodes;

	if (now > explained && count_survives(comparison, group) &&
	    !group_is_uninit(vol, group, GROUP_INODE_UNINIT) &&
	    bitmap_is_destroyed(vol, group, bitmap))
		comparison->losses->untraced += now - explained;
}

/* A root that came back hides no files, unless a name is removed: that may be a directory's. */
static errcode_t note_uncounted(struct comparison *comparison, uint8_t *bitmap)
{
	struct inode root = { 0 };
	errcode_t err = comparison_old_inode(comparison, INO_ROOT, &root);
	bool destroyed = bitset_test(&comparison->touched, INO_ROOT) &&
			 (!root.raw || inode_type(root.raw) != TYPE_DIR ||
			  verify_inode(&comparison->before, &root));
	const restored_vec *restored = &comparison->outcome->restored;
	bool came_back = false;

	for (size_t i = 0; i < restored->count; i++)
		came_back |= restored->at[i].ino == INO_ROOT;
	comparison->losses->uncounted = destroyed && (!came_back || comparison->gone.links.count) &&
					!count_survives(comparison, 0) &&
					bitmap_is_destroyed(&comparison->before, 0, bitmap);
	inode_release(&root);
	return err;
}

static errcode_t compare_group(struct comparison *comparison, uint32_t group, uint8_t *bitmap)
{
	const struct volume *vol = &comparison->as_found;
	uint32_t first = group * vol->geo.inodes_per_group + 1;
	bool believed = load_bitmap(comparison, group, bitmap);
	size_t earlier = comparison->losses->list.count;
	uint32_t named = 0;
	errcode_t err = 0;

	for (uint64_t at = first - 1, end = at + group_used_slots(vol, group);
	     !err &&
	     (at = bitset_find(&comparison->outcome->check.space.inodes, at, end, false)) < end;
	     at++) {
		uint32_t ino = (uint32_t)at + 1, bit = ino - first;

		if (ino < vol->geo.first_ino || inode_is_system_file(vol, ino))
			continue;
		if (paths_count(&comparison->gone, ino))
			named++;
		else if (believed ? bitmap_test(bitmap, bit)
				  : bitset_test(&comparison->touched, ino))
			err = list_if_lost(comparison, ino, believed);
	}
	if (!believed)
		count_untraced(comparison, group,
			       named + (uint32_t)(comparison->losses->list.count - earlier),
			       bitmap);
	return err;
}

errcode_t compare_nameless(struct comparison *comparison)
{
	const struct volume *vol = &comparison->as_found, *after = comparison->after;
	uint8_t *bitmap = malloc(after->geo.block_size);
	errcode_t err = bitmap ? 0 : ENOMEM;

	for (uint32_t group = 0; !err && vol->descs && group < vol->geo.groups; group++)
		if (group_get(vol, group).free_inodes != group_get(after, group).free_inodes ||
		    bitset_count(&comparison->touched, group * vol->geo.inodes_per_group + 1,
				 vol->geo.inodes_per_group))
			err = compare_group(comparison, group, bitmap);
	if (!err)
		err = note_uncounted(comparison, bitmap);
	free(bitmap);
	return err;
}
