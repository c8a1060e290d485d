/* Reading, creating and writing single inodes. */
#include "fs/inode.h"

#include <inttypes.h>
#include <stdlib.h>

#include "fs/verify.h"

errcode_t inode_offset(const struct volume *vol, uint32_t ino, uint64_t *offset)
{
	const struct geometry *geo = &vol->geo;
	uint64_t table;

	*offset = 0;
	if (!ino || ino > geo->inodes)
		return fail(E2C_CORRUPT, _("there is no inode %" PRIu32), ino);
	table = group_get(vol, group_of_inode(geo, ino)).inode_table;
	if (!blocks_are_valid(geo, table, geo->table_blocks))
		return fail(E2C_CORRUPT,
			    _("the table of inode %" PRIu32 " lies outside the file system"), ino);
	*offset = block_offset(geo, table) +
		  (uint64_t)((ino - 1) % geo->inodes_per_group) * geo->inode_size;
	return 0;
}

static errcode_t allocate(const struct volume *vol, uint32_t ino, struct inode *inode)
{
	inode->ino = ino;
	inode->raw = calloc(1, MAX(vol->geo.inode_size, sizeof(*inode->raw)));
	return inode->raw ? 0 : ENOMEM;
}

errcode_t inode_read(const struct volume *vol, uint32_t ino, struct inode *inode)
{
	uint64_t offset;
	errcode_t err = allocate(vol, ino, inode);

	if (!err)
		err = inode_offset(vol, ino, &offset);
	if (!err)
		err = device_read(vol->dev, offset, inode->raw, vol->geo.inode_size);
	if (err)
		inode_release(inode);
	return err;
}

errcode_t inode_create(const struct volume *vol, uint32_t ino, uint32_t mode, int64_t now,
		       struct inode *inode)
{
	bool large = vol->geo.inode_size > INODE_BASE_SIZE;
	errcode_t err = allocate(vol, ino, inode);
	struct disk_inode *raw = inode->raw;

	if (err)
		return err;
	put16(&raw->i_mode, (uint16_t)mode);
	put16(&raw->i_links_count, 1);
	inode_set_time(&raw->i_atime, large ? &raw->i_atime_extra : NULL, now, 0);
	inode_set_time(&raw->i_ctime, large ? &raw->i_ctime_extra : NULL, now, 0);
	inode_set_time(&raw->i_mtime, large ? &raw->i_mtime_extra : NULL, now, 0);
	if (large) {
		put16(&raw->i_extra_isize, INODE_EXTRA_SIZE);
		inode_set_time(&raw->i_crtime, &raw->i_crtime_extra, now, 0);
	}
	if (inode_has_mapping(raw, ino))
		mapping_reset(raw, volume_has(vol, FEAT_EXTENT));
	return 0;
}

errcode_t inode_write(const struct volume *vol, const struct inode *inode)
{
	errcode_t err = verify_inode_write(vol, inode);

	return err ? err : inode_write_unverified(vol, inode);
}

errcode_t inode_write_unverified(const struct volume *vol, const struct inode *inode)
{
	struct object object = inode_object(vol, inode);
	errcode_t err = inode_offset(vol, inode->ino, &object.offset);

	if (!err)
		err = csum_stamp(&vol->csum, &object);
	return err ? err : device_write(vol->dev, object.offset, object.data, object.size);
}

void inode_release(struct inode *inode)
{
	free(inode->raw);
	inode->raw = NULL;
}

struct object inode_object(const struct volume *vol, const struct inode *inode)
{
	struct object object = {
		.kind = KIND_INODE,
		.data = (uint8_t *)inode->raw,
		.size = vol->geo.inode_size,
		.ino = inode->ino,
		.group = group_of_inode(&vol->geo, inode->ino),
	};

	(void)inode_offset(vol, inode->ino, &object.offset);
	return object;
}

struct object inode_owned_object(const struct volume *vol, const struct inode *inode,
				 enum csum_kind kind, uint64_t block, uint8_t *data)
{
	return (struct object){
		.kind = kind,
		.data = data,
		.size = vol->geo.block_size,
		.offset = block_offset(&vol->geo, block),
		.ino = inode->ino,
		.generation = get32(inode->raw->i_generation),
	};
}

bool inode_is_system_file(const struct volume *vol, uint32_t ino)
{
	const struct disk_super *super = &vol->super;

	for (enum quota_type type = 0; type < QUOTA_TYPES; type++)
		if (ino == super_quota_inode(super, type))
			return true;
	return (volume_has(vol, FEAT_HAS_JOURNAL) && ino == get32(super->s_journal_inum)) ||
	       (volume_has(vol, FEAT_ORPHAN_FILE) && ino == get32(super->s_orphan_file_inum));
}
