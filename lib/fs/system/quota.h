/* The hidden quota files: comparing them with the usage that was counted, and storing it. */
#ifndef FS_SYSTEM_QUOTA_H
#define FS_SYSTEM_QUOTA_H

#include "fs/quota_usage.h"
#include "fs/space.h"

/* A bit for each type that has a file. */
uint32_t quota_types_of(const struct disk_super *super);
/* The reserved inode of a type's file; 0 for projects, whose file takes an ordinary one. */
uint32_t quota_reserved_inode(enum quota_type type);
void quota_name_inode(struct disk_super *super, enum quota_type type, uint32_t ino);

/* Adds the ids whose recorded usage differs to `ids`. E2C_CORRUPT if the file cannot be parsed. */
errcode_t quota_compare(const struct volume *vol, enum quota_type type,
			const struct quota_usage *usage, u32_vec *ids);

/*
 * These two change the usage figures of all quota files in place, without a flush. Nothing else
 * changes, so after a cut at any point the files are sound and only some figures are stale.
 * A file that is damaged, or lacks an id, is left alone; the others are done, and the result is
 * E2C_CORRUPT.
 */
errcode_t quota_apply(const struct volume *vol, const struct quota_usage *changes);
/* Unlike applying changes, setting totals may be repeated. */
errcode_t quota_set(const struct volume *vol, const struct quota_usage *usage);

/*
 * Writes a new file for one type, into the inode that the superblock names, with the limits and
 * grace times that the old one still yields. The inode is created and taken if it is not in use.
 * An old file is replaced by copy on write, with two flushes, and its blocks are freed in `space`;
 * they must have no other owner. E2C_REFUSED if the inode looks like somebody's file.
 */
errcode_t quota_write(struct space *space, enum quota_type type, const struct quota_usage *usage,
		      int64_t now);
/*
 * Gives each id of `changes` a record, for quota_apply(). It overwrites the files, so it belongs in
 * a transaction. A damaged file is left alone.
 */
errcode_t quota_add_ids(struct space *space, const struct quota_usage *changes);

/* The contents of a quota file, in memory. Start one zeroed, and release its bytes. */
struct quota_image {
	byte_vec bytes;
	uint32_t open_leaf;    /* the one leaf that has room, or 0 */
	uint64_t ids, limited; /* its records, and those of them that have a limit */
	bool source_damaged;   /* so limits may be missing */
};

/* `source` is 0, or the inode of a visible quota file whose limits and grace times carry over. */
errcode_t quota_image_build(const struct volume *vol, enum quota_type type, uint32_t source,
			    const struct quota_usage *usage, struct quota_image *image);
/* All of a file with those contents but its inode, which the caller writes. See fresh_file_make().
 */
errcode_t quota_file_make(struct space *space, uint32_t ino, struct quota_image *image, int64_t now,
			  struct fresh_file *file);

#endif
