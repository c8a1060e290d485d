/* One quota file, parsed. */
#ifndef FS_SYSTEM_QUOTA_FILE_H
#define FS_SYSTEM_QUOTA_FILE_H

#include "disk/quota.h"
#include "fs/system/quota.h"

struct quota_account {
	uint64_t used, soft_limit, hard_limit;
	uint64_t deadline; /* when the grace for exceeding the soft limit ends, or 0 */
};

struct quota_record {
	uint64_t id;
	uint64_t offset; /* in the file */
	struct quota_account space, inodes;
};

struct quota_file {
	struct inode inode;
	struct mapping mapping;
	struct disk_quota_header header;  /* zeros unless it was recognised */
	VEC(struct quota_record) records; /* by rising id */
	bool damaged;			  /* then `records` has what could still be read */
	bool sound_as_version_0;	  /* which only a visible file may be */
};

/* Damage is not an error. Release the file whatever the outcome. */
errcode_t quota_file_load(const struct volume *vol, enum quota_type type, struct quota_file *file);
/* The same for a file that the superblock need not name. */
errcode_t quota_file_load_from(const struct volume *vol, uint32_t ino, enum quota_type type,
			       struct quota_file *file);
void quota_file_release(struct quota_file *file);
struct quota_record *quota_file_find(const struct quota_file *file, uint32_t id);

/*
 * Sets the record's figures to those in `usage`, or if `relative` adds them. A result below zero
 * counts as zero. True if that changed the record.
 */
bool quota_record_update(struct quota_record *record, enum quota_type type,
			 const struct quota_usage *usage, bool relative);
void quota_record_encode(const struct quota_record *record, struct disk_quota_record *disk);

#endif
