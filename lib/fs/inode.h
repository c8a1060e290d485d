/* Reading and writing single inodes. */
#ifndef FS_INODE_H
#define FS_INODE_H

#include "disk/inode.h"
#include "fs/volume.h"

struct inode {
	uint32_t ino;
	struct disk_inode *raw; /* geo.inode_size bytes */
};

errcode_t inode_offset(const struct volume *vol, uint32_t ino, uint64_t *offset);
/* Both allocate `raw`; on failure it is NULL. Reading does not verify. */
errcode_t inode_read(const struct volume *vol, uint32_t ino, struct inode *inode);
/* One link, all times `now`, the usual i_extra_isize, and an empty extent root where one belongs.
 */
errcode_t inode_create(const struct volume *vol, uint32_t ino, uint32_t mode, int64_t now,
		       struct inode *inode);
/* Stamps and writes, unless verify_inode_write() refuses. */
errcode_t inode_write(const struct volume *vol, const struct inode *inode);
/* The same without the guard, for an inode whose bytes come from the journal. */
errcode_t inode_write_unverified(const struct volume *vol, const struct inode *inode);
void inode_release(struct inode *inode);

/* Its offset is 0 if the group's table is misplaced. */
struct object inode_object(const struct volume *vol, const struct inode *inode);
/* A block that the inode owns: an extent block, a directory block or an orphan file block. */
struct object inode_owned_object(const struct volume *vol, const struct inode *inode,
				 enum csum_kind kind, uint64_t block, uint8_t *data);

/* Whether the superblock names the inode as its journal, a quota file or the orphan file. */
bool inode_is_system_file(const struct volume *vol, uint32_t ino);

/* Below the first ordinary inode, only the root directory is a file like any other. */
static inline bool inode_is_reserved(const struct volume *vol, uint32_t ino)
{
	return ino < vol->geo.first_ino && ino != INO_ROOT;
}

/* Whether the inode lies before the unused part of its table, which may hold old bytes. */
static inline bool inode_slot_is_used(const struct volume *vol, uint32_t ino)
{
	return (ino - 1) % vol->geo.inodes_per_group <
	       group_used_slots(vol, group_of_inode(&vol->geo, ino));
}

/* Whether it has a block map, which with bigalloc only the reserved inodes may. */
static inline bool needs_extents(const struct volume *vol, const struct inode *inode)
{
	return vol->geo.cluster_bits && !inode_has_flag(inode->raw, INODE_EXTENTS) &&
	       !inode_is_reserved(vol, inode->ino);
}

/* What its attribute block, if it has one, adds to i_blocks. */
static inline uint64_t attribute_sectors(const struct volume *vol, const struct disk_inode *raw)
{
	return inode_xattr_block(&vol->super, raw)
		       ? (uint64_t)vol->geo.block_size / 512 << vol->geo.cluster_bits
		       : 0;
}

#endif
