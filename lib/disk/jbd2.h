/* The journal. All of it is big-endian, except fast commits. */
#ifndef DISK_JBD2_H
#define DISK_JBD2_H

#include "disk/super.h"

#define JBD2_MAGIC 0xC03B3998U
#define JBD2_SUPER_SIZE 1024U
#define JBD2_USERS_MAX 48U
#define JBD2_BLOCKS_MIN 1024U
#define JBD2_FAST_BLOCKS_DEFAULT 256U /* what an s_num_fc_blocks of 0 means */

enum jbd2_block_type {
	JBD2_DESCRIPTOR = 1,
	JBD2_COMMIT,
	JBD2_SUPER_V1,
	JBD2_SUPER_V2,
	JBD2_REVOKE,
};

#define JBD2_COMPAT_CHECKSUM_V1 0x1U

#define JBD2_INCOMPAT_REVOKE 0x1U
#define JBD2_INCOMPAT_64BIT 0x2U
#define JBD2_INCOMPAT_ASYNC_COMMIT 0x4U
#define JBD2_INCOMPAT_CHECKSUM_V2 0x8U
#define JBD2_INCOMPAT_CHECKSUM_V3 0x10U
#define JBD2_INCOMPAT_FAST_COMMIT 0x20U
#define JBD2_INCOMPAT_KNOWN 0x3FU

#define JBD2_CHECKSUM_CRC32 1U
#define JBD2_CHECKSUM_CRC32C 4U

struct disk_jbd2_header {
	be32 h_magic, h_blocktype, h_sequence;
};

/* A version 1 superblock ends after s_errno. */
struct disk_jbd2_super {
	struct disk_jbd2_header s_header;
	be32 s_blocksize, s_maxlen, s_first, s_sequence, s_start, s_errno;
	be32 s_feature_compat, s_feature_incompat, s_feature_ro_compat;
	uint8_t s_uuid[UUID_SIZE];
	be32 s_nr_users, s_dynsuper, s_max_transaction, s_max_trans_data;
	uint8_t s_checksum_type, s_padding2[3];
	be32 s_num_fc_blocks, s_head;
	be32 s_padding[40];
	be32 s_checksum;
	uint8_t s_users[JBD2_USERS_MAX][UUID_SIZE];
};
FIELD_AT(disk_jbd2_super, s_num_fc_blocks, 0x54);
FIELD_AT(disk_jbd2_super, s_checksum, 0xFC);
SIZE_IS(disk_jbd2_super, JBD2_SUPER_SIZE);

#define JBD2_TAG_ESCAPED 0x1U /* the block began with the magic, which was logged as zeros */
#define JBD2_TAG_SAME_UUID 0x2U
#define JBD2_TAG_LAST 0x8U

/* The high word exists with 64bit, and checksum version 2 adds two bytes of padding. */
struct disk_jbd2_tag {
	be32 t_blocknr;
	be16 t_checksum, t_flags;
	be32 t_blocknr_high;
};

struct disk_jbd2_tag3 {
	be32 t_blocknr, t_flags, t_blocknr_high, t_checksum;
};

/* Block numbers of 4 or 8 bytes follow. r_count is in bytes, and includes this header. */
struct disk_jbd2_revoke {
	struct disk_jbd2_header r_header;
	be32 r_count;
};

struct disk_jbd2_commit {
	struct disk_jbd2_header h_header;
	uint8_t h_chksum_type, h_chksum_size, h_padding[2];
	be32 h_chksum[8];
	be64 h_commit_sec;
	be32 h_commit_nsec;
};
FIELD_AT(disk_jbd2_commit, h_commit_sec, 0x30);

enum fast_tag {
	FAST_ADD_RANGE = 1,
	FAST_DELETE_RANGE,
	FAST_CREATE,
	FAST_LINK,
	FAST_UNLINK,
	FAST_INODE,
	FAST_PAD,
	FAST_TAIL,
	FAST_HEAD,
};

/* fc_len bytes of value follow. */
struct disk_fast_record {
	le16 fc_tag, fc_len;
};

struct disk_fast_head {
	le32 fc_features, fc_tid;
};

struct disk_fast_tail {
	le32 fc_tid, fc_crc;
};

struct disk_fast_add_range {
	le32 fc_ino;
	uint8_t fc_ex[12]; /* a struct disk_extent */
};

struct disk_fast_delete_range {
	le32 fc_ino, fc_lblk, fc_len;
};

struct disk_fast_dentry {
	le32 fc_parent_ino, fc_ino;
	uint8_t fc_dname[];
};

struct disk_fast_inode {
	le32 fc_ino;
	uint8_t fc_raw_inode[];
};

#endif
