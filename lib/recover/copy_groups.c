/* Descriptors and bitmaps from the journal, and what the bitmaps say of inodes and blocks. */
#include "fs/verify.h"
#include "recover/copies.h"

static bool desc_is_sound(const struct volume *vol, const struct object *desc)
{
	return !csum_failed(csum_verify(&vol->csum, desc)) && !verify_object(vol, desc);
}

/*
 * An outdated descriptor hides the inodes that came into use since, and a backup knows as much of
 * the locations. If those survive, the repair loses nothing, so only a proven copy is of use.
 */
static errcode_t restore_desc(struct copies *copies, uint32_t group, uint8_t *block,
			      uint64_t *recorded)
{
	struct volume *vol = copies->vol;
	struct object desc = desc_object(vol, group), old = desc;
	uint64_t location = desc_block_location(&vol->geo, group / vol->geo.descs_per_block, 0);
	struct old_copy copy;
	errcode_t err = copies_read(copies, location, block, &copy);
	size_t at, size;

	old.data = block + (size_t)(group % vol->geo.descs_per_block) * desc.size;
	if (err || copy.standing < (copies->check->complete ? COPY_PROVEN : COPY_LATEST) ||
	    !desc_is_sound(vol, &old))
		return err;
	at = (size_t)(old.data - block);
	size = group + 1 < vol->geo.groups ? desc.size
					   : vol->geo.block_size - at; /* with the padding */
	memcpy(desc.data, old.data, size);
	err = device_write(vol->dev, block_offset(&vol->geo, location) + at, old.data, size);
	if (err || *recorded == location)
		return err;
	*recorded = location;
	return copies_record(copies, &copy, (struct restored){ RESTORED_DESCS, .block = location });
}

errcode_t copies_restore_descs(struct copies *copies)
{
	const struct volume *vol = copies->vol;
	uint8_t *block = malloc(vol->geo.block_size);
	uint64_t recorded = 0;
	errcode_t err = block ? 0 : ENOMEM;

	for (uint32_t group = 0; !err && group < vol->geo.groups; group++) {
		struct object desc = desc_object(vol, group);

		if (!desc_is_sound(vol, &desc))
			err = restore_desc(copies, group, block, &recorded);
	}
	free(block);
	return err;
}

/* Without a checksum, the descriptor's count vouches for it. */
static bool bitmap_is_sound(const struct volume *vol, const struct object *bitmap)
{
	struct group fields = group_get(vol, bitmap->group);
	bool blocks = bitmap->kind == KIND_BLOCK_BITMAP;
	uint32_t bits =
		blocks ? group_clusters(&vol->geo, bitmap->group) : vol->geo.inodes_per_group;
	uint32_t clear = 0;

	if (vol->csum.enabled)
		return !csum_failed(csum_verify(&vol->csum, bitmap));
	for (uint32_t bit = 0; bit < bits; bit++)
		clear += !bitmap_test(bitmap->data, bit);
	return clear == (blocks ? fields.free_clusters : fields.free_inodes);
}

/* The descriptor holds the checksum, so 32 bits of it prove a copy of any age. */
static errcode_t read_old_bitmap(struct copies *copies, const struct object *bitmap, bool *sound)
{
	const struct volume *vol = copies->vol;
	struct restored restored = { RESTORED_BITMAP,
				     .block = bitmap->offset >> vol->geo.block_bits };
	struct old_copy copy;
	errcode_t err = copies_read(copies, restored.block, bitmap->data, &copy);

	*sound = copy.standing >= (vol->csum.enabled ? COPY_OUTDATED : COPY_LATEST) &&
		 bitmap_is_sound(vol, bitmap);
	restored.proven =
		copy.standing == COPY_PROVEN || csum_verify(&vol->csum, bitmap).bits == 32;
	if (!*sound || !restored.proven ||
	    bitset_test(&copies->check->twice, cluster_of_block(&vol->geo, restored.block)))
		return err;
	err = volume_write(vol, restored.block, 1, bitmap->data);
	return err ? err : copies_record(copies, &copy, restored);
}

static errcode_t load_bitmap(struct copies *copies, enum csum_kind kind, uint32_t group,
			     bool *sound)
{
	const struct volume *vol = copies->vol;
	bool inodes = kind == KIND_INODE_BITMAP;
	uint32_t bits = inodes ? vol->geo.inodes_per_group : vol->geo.clusters_per_group;
	const uint64_t *known = map_find(&copies->bitmaps[inodes], group);
	struct object bitmap;
	errcode_t err;

	*sound = !known || *known;
	if (known || group_is_uninit(vol, group, inodes ? GROUP_INODE_UNINIT : GROUP_BLOCK_UNINIT))
		return 0;
	bitmap = bitmap_object(vol, kind, group, malloc(vol->geo.block_size));
	err = bitmap.data ? device_read(vol->dev, bitmap.offset, bitmap.data, bitmap.size) : ENOMEM;
	if (!err && !bitmap_is_sound(vol, &bitmap))
		err = read_old_bitmap(copies, &bitmap, sound);
	if (!err && *sound)
		err = bitset_import(&copies->marked[inodes], (uint64_t)group * bits, bits,
				    bitmap.data);
	free(bitmap.data);
	return err ? err : map_put(&copies->bitmaps[inodes], group, *sound);
}

errcode_t copies_restore_bitmaps(struct copies *copies)
{
	const finding_vec *all = &copies->check->findings;
	errcode_t err = 0;
	bool sound;

	for (size_t i = 0; !err && i < all->count; i++) {
		enum problem problem = all->at[i].problem;

		if (problem == PROBLEM_BLOCK_BITMAP || problem == PROBLEM_BLOCK_BITMAP_CHECKSUM)
			err = load_bitmap(copies, KIND_BLOCK_BITMAP, all->at[i].group, &sound);
		else if (problem == PROBLEM_INODE_BITMAP ||
			 problem == PROBLEM_INODE_BITMAP_CHECKSUM)
			err = load_bitmap(copies, KIND_INODE_BITMAP, all->at[i].group, &sound);
	}
	return err;
}

errcode_t copies_inode_mark(struct copies *copies, uint32_t ino, enum stray_mark *mark)
{
	bool sound;
	errcode_t err = load_bitmap(copies, KIND_INODE_BITMAP,
				    group_of_inode(&copies->vol->geo, ino), &sound);

	*mark = bitset_test(&copies->marked[1], ino - 1) ? MARK_USED
		: sound					 ? MARK_FREE
							 : MARK_UNKNOWN;
	return err;
}

errcode_t copies_run_mark(struct copies *copies, const struct run *run, enum stray_mark *mark)
{
	const struct geometry *geo = &copies->vol->geo;
	uint64_t first = cluster_of_block(geo, run->physical);
	uint64_t end = first + space_clusters_touched(geo, run->physical, run->count);
	errcode_t err = 0;

	for (*mark = MARK_USED; !err && first < end && *mark != MARK_FREE;) {
		uint32_t group = (uint32_t)(first / geo->clusters_per_group);
		uint64_t stop = MIN(end, (group + UINT64_C(1)) * geo->clusters_per_group);
		bool sound;

		err = load_bitmap(copies, KIND_BLOCK_BITMAP, group, &sound);
		if (bitset_find(&copies->marked[0], first, stop, false) < stop)
			*mark = sound ? MARK_FREE : MARK_UNKNOWN;
		first = stop;
	}
	return err;
}
