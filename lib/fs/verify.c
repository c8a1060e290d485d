/* The verifiers of the small kinds, and the choice of a verifier by kind. */
#include "fs/verify.h"

#include "disk/mmp.h"
#include "disk/orphan.h"

fault_set verify_super(const struct disk_super *super, bool checksums)
{
	struct geometry geo;

	return FAULT_IF(GEOMETRY, geometry_from_super(&geo, super)) |
	       FAULT_IF(CHECKSUM_TYPE, checksums && super->s_checksum_type != CHECKSUM_TYPE_CRC32C);
}

/* The first group holds the reserved inodes, and the last needs padding in its block bitmap. */
uint32_t verify_forbidden_flags(const struct volume *vol, uint32_t group)
{
	if (!volume_has_lazy_groups(vol) || !group)
		return GROUP_BLOCK_UNINIT | GROUP_INODE_UNINIT;
	return group == vol->geo.groups - 1 ? GROUP_BLOCK_UNINIT : 0;
}

fault_set verify_group_fields(const struct volume *vol, uint32_t group, const struct group *fields)
{
	uint32_t inodes = vol->geo.inodes_per_group;

	return FAULT_IF(GROUP_FLAGS,
			(fields->flags & verify_forbidden_flags(vol, group)) ||
				(fields->itable_unused && !volume_has_lazy_groups(vol))) |
	       FAULT_IF(UNUSED_COUNT, fields->itable_unused > MIN(fields->free_inodes, inodes)) |
	       FAULT_IF(COUNT, fields->free_clusters > vol->geo.clusters_per_group ||
				       fields->itable_unused > inodes ||
				       (uint64_t)fields->free_inodes + fields->used_dirs > inodes);
}

fault_set verify_location(const struct volume *vol, uint32_t group, uint64_t block, uint32_t count)
{
	const struct geometry *geo = &vol->geo;
	uint64_t first = group_first_block(geo, group);

	if (!blocks_are_valid(geo, block, count))
		return FAULT_OUTSIDE;
	return FAULT_IF(OTHER_GROUP, !volume_has(vol, FEAT_FLEX_BG) &&
					     (block < first ||
					      block - first + count > group_blocks(geo, group)));
}

static fault_set verify_desc(const struct volume *vol, const struct object *object)
{
	struct group fields = desc_decode((const void *)object->data, object->size);

	return verify_group_fields(vol, object->group, &fields) |
	       verify_location(vol, object->group, fields.block_bitmap, 1) |
	       verify_location(vol, object->group, fields.inode_bitmap, 1) |
	       verify_location(vol, object->group, fields.inode_table, vol->geo.table_blocks);
}

fault_set verify_extent_node(const struct geometry *geo, const uint8_t *node, uint32_t size)
{
	const struct disk_extent_header *header = (const void *)node;
	struct run before = { 0 };
	fault_set faults = 0;

	if (!extent_header_is_sound(node, size))
		return FAULT_HEADER;
	for (uint32_t i = 0; i < get16(header->eh_entries); i++) {
		struct run run = extent_node_run(header, i);

		faults |= verify_run(geo, &run, (uint64_t)before.logical + before.count) |
			  FAULT_IF(OUTSIDE, !blocks_are_valid(geo, run.physical, 1)) |
			  FAULT_IF(KEY_ORDER, i && run.logical <= before.logical);
		before = run;
	}
	return faults;
}

/* Marks the bytes in `taken`, which has a bit for each. False if one was marked before. */
static bool take_bytes(uint64_t *taken, uint32_t offset, uint32_t size)
{
	for (uint32_t end = offset + size, part; offset < end; offset += part) {
		uint64_t bits;

		part = MIN(end - offset, 64 - offset % 64);
		bits = UINT64_MAX >> (64 - part) << offset % 64;
		if (taken[offset / 64] & bits)
			return false;
		taken[offset / 64] |= bits;
	}
	return true;
}

/*
 * Linux wants valid names, values in bounds, and no overlap. e2fsck adds two rules. A block has no
 * name index 0. And an offset that locates nothing must still be harmless: in a block, and in an
 * inode in which e2fsck looks for inline data or an encryption context.
 */
fault_set verify_xattrs(struct xattr_cursor cursor, const struct disk_inode *body)
{
	bool vital = body && inode_has_flag(body, INODE_INLINE_DATA | INODE_ENCRYPT);
	uint64_t taken[BLOCK_SIZE_MAX / 64];
	fault_set faults = 0;

	memset(taken, 0, div_round_up(cursor.size, 64) * sizeof(*taken));
	for (struct xattr xattr; xattr_next(&cursor, &xattr);) {
		uint32_t offset = get16(xattr.entry->e_value_offs);

		faults |= verify_xattr_name(xattr.entry, !body);
		if (xattr.value ? offset > cursor.size && (!body || vital) : offset && vital)
			faults |= FAULT_VALUE_OFFSET;
		if (xattr.value && !take_bytes(taken, offset, (uint32_t)round_up(xattr.size, 4)))
			faults |= FAULT_OVERLAP;
	}
	if (cursor.broken)
		return faults | FAULT_BROKEN_LIST;
	return faults | FAULT_IF(OVERLAP, cursor.base && !take_bytes(taken, 0, cursor.next + 4));
}

static fault_set verify_orphan_block(const struct volume *vol, const struct object *object)
{
	uint32_t body = object->size - (uint32_t)sizeof(struct disk_orphan_tail);
	const struct disk_orphan_tail *tail = (const void *)(object->data + body);
	bool used = !all_zero(object->data, body);
	fault_set faults = FAULT_IF(HEADER, !orphan_has_magic(tail)) |
			   FAULT_IF(STRAY_FIELD, !vol->csum.enabled && get32(tail->ob_checksum)) |
			   FAULT_IF(STRAY_FIELD, used && !volume_has(vol, FEAT_ORPHAN_PRESENT));

	for (const le32 *slot = (const void *)object->data; used && slot < &tail->ob_magic; slot++)
		faults |= FAULT_IF(INODE_NUMBER, get32(*slot) > vol->geo.inodes);
	return faults;
}

/* A leaf asks least of a plain directory, and an index block of one whose entries store hashes. */
static fault_set verify_any_dir_block(const struct volume *vol, const struct object *object)
{
	struct dir_format format;

	dir_format_init(&format, &vol->super,
			object->kind == KIND_HTREE ? INODE_ENCRYPT | INODE_CASEFOLD : 0);
	return verify_dir_block(&format, object, ~(FAULT_NAME | FAULT_HASH_VERSION));
}

fault_set verify_object(const struct volume *vol, const struct object *object)
{
	void *data = object->data;

	switch (object->kind) {
	case KIND_SUPER:
		return verify_super(data, vol->csum.enabled);
	case KIND_DESC:
		return verify_desc(vol, object);
	case KIND_INODE:
		return verify_inode(vol, &(struct inode){ object->ino, data });
	case KIND_EXTENT:
		return verify_extent_node(&vol->geo, data, object->size);
	case KIND_LEAF:
	case KIND_HTREE:
		return verify_any_dir_block(vol, object);
	case KIND_XATTR:
		return verify_xattrs(xattrs_of_block(data, object->size), NULL);
	case KIND_MMP:
		return FAULT_IF(HEADER, !mmp_has_magic(data));
	case KIND_ORPHAN:
		return verify_orphan_block(vol, object);
	case KIND_BLOCK_BITMAP:
	case KIND_INODE_BITMAP:
	case KIND_JOURNAL_SUPER:
	case KIND_JOURNAL_DESCRIPTOR:
	case KIND_JOURNAL_REVOKE:
	case KIND_JOURNAL_COMMIT:
	case KIND_JOURNAL_DATA:
	case KIND_JOURNAL_COMMIT_V1:
	case KIND_JOURNAL_FAST_COMMIT:
	case KIND_COUNT:
		break; /* no default, so that the compiler asks about a new kind */
	}
	return 0;
}
