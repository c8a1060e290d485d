/* The structural checks that a corrected object must pass, on its own bytes. */
#include "disk/extent.h"
#include "disk/mmp.h"
#include "disk/orphan.h"
#include "fs/xattr.h"
#include "recover/flip_parts.h"

static bool super_is_sound(const struct volume *vol, const struct object *object)
{
	const struct disk_super *super = (const void *)object->data;
	struct geometry geo;

	(void)vol;
	return has_feature(super, FEAT_METADATA_CSUM) &&
	       super->s_checksum_type == CHECKSUM_TYPE_CRC32C && !geometry_from_super(&geo, super);
}

static bool desc_is_sound(const struct volume *vol, const struct object *object)
{
	const struct geometry *geo = &vol->geo;
	struct group group = desc_decode((const void *)object->data, object->size);

	return blocks_are_valid(geo, group.block_bitmap, 1) &&
	       blocks_are_valid(geo, group.inode_bitmap, 1) &&
	       blocks_are_valid(geo, group.inode_table, geo->table_blocks) &&
	       group.free_clusters <= geo->clusters_per_group &&
	       MAX(group.free_inodes, group.itable_unused) <= geo->inodes_per_group &&
	       group.used_dirs <= geo->inodes_per_group - group.free_inodes;
}

static bool bitmap_is_sound(const struct volume *vol, const struct object *object)
{
	struct object desc = desc_object(vol, object->group);
	struct group group = group_get(vol, object->group);
	bool blocks = object->kind == KIND_BLOCK_BITMAP;
	uint32_t bits =
		blocks ? group_clusters(&vol->geo, object->group) : vol->geo.inodes_per_group;
	uint32_t clear = 0;

	for (uint32_t bit = 0; bit < bits; bit++)
		clear += !bitmap_test(object->data, bit);
	return clear == (blocks ? group.free_clusters : group.free_inodes) ||
	       csum_failed(csum_verify(&vol->csum, &desc));
}

static bool xattrs_are_sound(struct xattr_cursor cursor)
{
	struct xattr xattr;

	while (xattr_next(&cursor, &xattr))
		continue;
	return !cursor.broken;
}

static bool extents_are_sound(const struct volume *vol, const uint8_t *node, uint32_t size)
{
	const struct disk_extent_header *header = (const void *)node;
	const struct disk_extent *entries = (const void *)(header + 1);

	if (!extent_header_is_sound(node, size))
		return false;
	for (uint32_t i = 0; i < get16(header->eh_entries); i++) {
		const struct disk_extent_index *index = (const void *)&entries[i];
		bool leaf = !get16(header->eh_depth);
		uint64_t high = get16(leaf ? entries[i].ee_start_hi : index->ei_leaf_hi);
		uint32_t low = get32(leaf ? entries[i].ee_start_lo : index->ei_leaf_lo);

		if (!blocks_are_valid(&vol->geo, high << 32 | low, 1) ||
		    (i && get32(entries[i].ee_block) <= get32(entries[i - 1].ee_block)))
			return false;
	}
	return true;
}

static bool inode_is_sound(const struct volume *vol, const struct object *object)
{
	struct disk_inode *inode = (void *)object->data;
	uint32_t extra = inode_extra_size(inode, object->size);
	uint64_t xattr_block = inode_xattr_block(&vol->super, inode);

	if (extra % 4 || INODE_BASE_SIZE + extra > object->size)
		return false;
	if (!get16(inode->i_links_count))
		return true;
	if (inode_type(inode) == TYPE_UNKNOWN ||
	    (xattr_block && !blocks_are_valid(&vol->geo, xattr_block, 1)) ||
	    !xattrs_are_sound(xattrs_of_inode(inode, object->size)))
		return false;
	return !inode_has_mapping(inode, object->ino) || !inode_has_flag(inode, INODE_EXTENTS) ||
	       extents_are_sound(vol, (const uint8_t *)inode->i_block, INODE_BLOCK_BYTES);
}

static bool extent_block_is_sound(const struct volume *vol, const struct object *object)
{
	return extents_are_sound(vol, object->data, object->size);
}

static bool leaf_is_sound(const struct volume *vol, const struct object *object)
{
	struct dir_format format;
	struct dir_cursor cursor;
	const struct disk_dirent *entry;

	dir_format_init(&format, &vol->super, 0);
	cursor = dir_cursor(&format, object->data, object->size - DIR_TAIL_SIZE);
	while ((entry = dir_next(&cursor)))
		if (get32(entry->inode) > vol->geo.inodes ||
		    (get32(entry->inode) && !entry->name_len))
			return false;
	return !cursor.broken;
}

static bool htree_is_sound(const struct volume *vol, const struct object *object)
{
	bool root = !object->logical;
	const struct disk_htree_count *head = (const void *)(object->data + htree_offset(root));
	const struct disk_htree_entry *entries = (const void *)head;
	uint32_t limit = htree_limit(object->size, root, true);
	/* The kernel leaves one less in the nodes of encrypted, casefolded directories. */
	uint32_t least = limit - (!root && volume_has(vol, FEAT_CASEFOLD));

	if (get16(head->limit) < least || get16(head->limit) > limit || !get16(head->count))
		return false;
	for (uint32_t i = 2; i < get16(head->count); i++)
		if (get32(entries[i].hash) < get32(entries[i - 1].hash))
			return false;
	return true;
}

static bool xattr_block_is_sound(const struct volume *vol, const struct object *object)
{
	(void)vol;
	return xattrs_are_sound(xattrs_of_block(object->data, object->size));
}

static bool mmp_is_sound(const struct volume *vol, const struct object *object)
{
	(void)vol;
	return get32(((const struct disk_mmp *)object->data)->mmp_magic) == MMP_MAGIC;
}

static bool orphan_block_is_sound(const struct volume *vol, const struct object *object)
{
	const le32 *slot = (const le32 *)object->data;
	const le32 *magic =
		(const le32 *)(object->data + object->size - sizeof(struct disk_orphan_tail));

	while (slot < magic && get32(*slot) <= vol->geo.inodes)
		slot++;
	return slot == magic && get32(*magic) == ORPHAN_MAGIC;
}

static bool (*const checks[KIND_COUNT])(const struct volume *, const struct object *) = {
	[KIND_SUPER] = super_is_sound,	       [KIND_DESC] = desc_is_sound,
	[KIND_BLOCK_BITMAP] = bitmap_is_sound, [KIND_INODE_BITMAP] = bitmap_is_sound,
	[KIND_INODE] = inode_is_sound,	       [KIND_EXTENT] = extent_block_is_sound,
	[KIND_LEAF] = leaf_is_sound,	       [KIND_HTREE] = htree_is_sound,
	[KIND_XATTR] = xattr_block_is_sound,   [KIND_MMP] = mmp_is_sound,
	[KIND_ORPHAN] = orphan_block_is_sound,
};

bool correction_is_sound(void *volume, const struct object *object,
			 const struct correction *correction)
{
	/* A bit in a bitmap's descriptor is for the descriptor's own checksum to find. */
	return !correction->flips[0].in_holder && checks[object->kind] &&
	       checks[object->kind](volume, object);
}
