/*
 * Files that the damage took whole, name and inode. Only the inode bitmap still tells of them, and
 * the repair is about to clear it. A bitmap is believed if it agrees with its group's count, since
 * noise in it would pass for thousands of files. Otherwise only the inodes are.
 */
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
	bool sound = false, linked = false, value = false;
	struct inode old;
	errcode_t err = inode_read(vol, ino, &old);

	if (!err) {
		struct object object = inode_object(vol, &old);

		sound = inode_type(old.raw) != TYPE_UNKNOWN &&
			!csum_failed(csum_verify(&vol->csum, &object));
		linked = get16(old.raw->i_links_count) != 0;
		value = inode_has_flag(old.raw, INODE_EA_INODE);
	}
	inode_release(&old);
	if (sound ? !linked || value : !marked)
		return unless_damage(err);
	return comparison_add(comparison, FATE_REMOVED, ino, NULL, NULL);
}

static errcode_t compare_group(struct comparison *comparison, uint32_t group, uint8_t *bitmap)
{
	const struct volume *vol = &comparison->as_found;
	uint32_t first = group * vol->geo.inodes_per_group + 1;
	bool believed = load_bitmap(comparison, group, bitmap);
	errcode_t err = 0;

	for (uint32_t bit = 0; !err && bit < group_used_slots(vol, group); bit++) {
		uint32_t ino = first + bit;

		if (!(believed ? bitmap_test(bitmap, bit)
			       : bitset_test(&comparison->touched, ino)) ||
		    ino < vol->geo.first_ino || inode_is_system_file(vol, ino) ||
		    (check_summary(&comparison->outcome->check, ino).flags & SUMMARY_IN_USE) ||
		    paths_count(&comparison->gone, ino))
			continue;
		err = list_if_lost(comparison, ino, believed);
	}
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
	free(bitmap);
	return err;
}
