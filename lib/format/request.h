/* What is asked of a new file system. A zeroed request asks for the usual ext4. */
#ifndef FORMAT_REQUEST_H
#define FORMAT_REQUEST_H

#include "base/vec.h"
#include "disk/features.h"
#include "host/probe.h"

/* Not that of this machine, which must leave no mark on the image. */
#define USUAL_PAGE_SIZE 4096U

#define ERRORS_CONTINUE 1U
#define ERRORS_REMOUNT_RO 2U
#define ERRORS_PANIC 3U

#define MOUNT_USER_XATTR 0x4U
#define MOUNT_ACL 0x8U

struct knob {
	bool given;
	uint32_t value;
};

/* What a usage type may choose when the request does not. Each member is a knob. */
struct tuning {
	struct knob block_size, cluster_size, inode_size, inode_ratio, flex_size;
	struct knob reserved; /* in PERCENT */
	struct knob errors, hash, mount_options, backup_supers, periodic_check;
	struct knob lazy_tables, lazy_journal, discard, packed;
	struct knob auto_64bit; /* add the feature if there are too many blocks without it */
	struct knob warn_of_2038, strict_names;
};

struct profile;

struct format_request {
	const struct profile *profile; /* NULL is the built-in one */
	const char *type;	       /* "ext2", "ext3" or "ext4" */
	const char *usages;	       /* separated by commas; NULL chooses by size */
	struct feature_edits features;
	bool lists_features; /* as -O does, which sets a profile's default_features aside */
	struct tuning tuning;
	struct topology topology;

	uint64_t size; /* in bytes; with `fit`, it is chosen */
	bool fit;
	bool tight;	       /* save blocks where a file or a directory can do without */
	uint64_t room_bytes;   /* with `fit`: what to add to the smallest size */
	uint32_t room_percent; /* likewise, in PERCENT */

	uint32_t block_size_min, group_size, desc_size;
	uint64_t inodes;
	uint64_t resize_bytes, resize_blocks; /* the size to reserve descriptors for, either way */
	struct knob stride, stripe_width;
	uint32_t journal_mib, fast_commit_kib;
	uint64_t journal_bytes_at, journal_block_at; /* where it is to start, either way */
	bool external_journal;
	bool stock_tables; /* put them where mke2fs does, which is not always where we do */
	uint64_t orphan_bytes;
	struct knob quota_types; /* a bit for each; by default user and group */
	uint32_t mmp_interval;
	bool test_fs, prezeroed, revision_zero;

	u64_vec bad_blocks; /* borrowed */

	const char *label, *last_mounted;
	uint8_t uuid[UUID_SIZE], hash_seed[UUID_SIZE];
	int64_t now;
};

#endif
