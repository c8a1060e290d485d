/* The superblock. */
#ifndef DISK_SUPER_H
#define DISK_SUPER_H

#include "base/endian.h"

#define SUPER_OFFSET 1024U
#define SUPER_SIZE 1024U
#define SUPER_MAGIC 0xEF53U
#define BLOCK_SIZE_MIN 1024U
#define BLOCK_SIZE_MAX 65536U
#define CLUSTER_SIZE_MAX (256 * MIB) /* that Linux 6.12 mounts */
#define UUID_SIZE 16U

/* s_state */
#define STATE_CLEAN 0x1U
#define STATE_ERRORS 0x2U
#define STATE_ORPHANS 0x4U

/* s_flags */
#define SUPER_SIGNED_HASH 0x1U
#define SUPER_UNSIGNED_HASH 0x2U
#define SUPER_TEST_FS 0x4U

#define CREATOR_LINUX 0U
#define CREATOR_HURD 1U
#define CHECKSUM_TYPE_CRC32C 1U
#define JOURNAL_BACKUP_BLOCKS 1U /* s_jnl_backup_type */
#define ENCODING_UTF8_12_1 1U
#define ENCODING_STRICT 0x1U

enum quota_type {
	QUOTA_USER,
	QUOTA_GROUP,
	QUOTA_PROJECT,
	QUOTA_TYPES
};

struct disk_super {
	le32 s_inodes_count, s_blocks_count_lo, s_r_blocks_count_lo, s_free_blocks_count_lo;
	le32 s_free_inodes_count, s_first_data_block, s_log_block_size, s_log_cluster_size;
	le32 s_blocks_per_group, s_clusters_per_group, s_inodes_per_group, s_mtime, s_wtime;
	le16 s_mnt_count, s_max_mnt_count, s_magic, s_state, s_errors, s_minor_rev_level;
	le32 s_lastcheck, s_checkinterval, s_creator_os, s_rev_level;
	le16 s_def_resuid, s_def_resgid;
	le32 s_first_ino;
	le16 s_inode_size, s_block_group_nr;
	le32 s_features[3]; /* compat, incompat, ro_compat */
	uint8_t s_uuid[UUID_SIZE];
	uint8_t s_volume_name[16];
	uint8_t s_last_mounted[64];
	le32 s_algorithm_usage_bitmap;
	uint8_t s_prealloc_blocks, s_prealloc_dir_blocks;
	le16 s_reserved_gdt_blocks;
	uint8_t s_journal_uuid[UUID_SIZE];
	le32 s_journal_inum, s_journal_dev, s_last_orphan;
	le32 s_hash_seed[4];
	uint8_t s_def_hash_version, s_jnl_backup_type;
	le16 s_desc_size;
	le32 s_default_mount_opts, s_first_meta_bg, s_mkfs_time;
	le32 s_jnl_blocks[17];
	le32 s_blocks_count_hi, s_r_blocks_count_hi, s_free_blocks_count_hi;
	le16 s_min_extra_isize, s_want_extra_isize;
	le32 s_flags;
	le16 s_raid_stride, s_mmp_update_interval;
	le64 s_mmp_block;
	le32 s_raid_stripe_width;
	uint8_t s_log_groups_per_flex, s_checksum_type, s_encryption_level, s_reserved_pad;
	le64 s_kbytes_written;
	le32 s_snapshot_inum, s_snapshot_id;
	le64 s_snapshot_r_blocks_count;
	le32 s_snapshot_list;
	le32 s_error_count, s_first_error_time, s_first_error_ino;
	le64 s_first_error_block;
	uint8_t s_first_error_func[32];
	le32 s_first_error_line, s_last_error_time, s_last_error_ino, s_last_error_line;
	le64 s_last_error_block;
	uint8_t s_last_error_func[32];
	uint8_t s_mount_opts[64];
	le32 s_usr_quota_inum, s_grp_quota_inum, s_overhead_clusters;
	le32 s_backup_bgs[2];
	uint8_t s_encrypt_algos[4];
	uint8_t s_encrypt_pw_salt[16];
	le32 s_lpf_ino, s_prj_quota_inum, s_checksum_seed;
	uint8_t s_wtime_hi, s_mtime_hi, s_mkfs_time_hi, s_lastcheck_hi;
	uint8_t s_first_error_time_hi, s_last_error_time_hi;
	uint8_t s_first_error_errcode, s_last_error_errcode;
	le16 s_encoding, s_encoding_flags;
	le32 s_orphan_file_inum;
	le16 s_def_resuid_hi, s_def_resgid_hi; /* since Linux 6.18 */
	le32 s_reserved[93];
	le32 s_checksum;
};
FIELD_AT(disk_super, s_magic, 0x38);
FIELD_AT(disk_super, s_features, 0x5C);
FIELD_AT(disk_super, s_desc_size, 0xFE);
FIELD_AT(disk_super, s_mmp_block, 0x168);
FIELD_AT(disk_super, s_overhead_clusters, 0x248);
FIELD_AT(disk_super, s_checksum_seed, 0x270);
FIELD_AT(disk_super, s_checksum, 0x3FC);
SIZE_IS(disk_super, SUPER_SIZE);

/* The high halves count only with the 64bit feature. */
uint64_t super_blocks(const struct disk_super *super);
uint64_t super_free_blocks(const struct disk_super *super);
uint64_t super_reserved_blocks(const struct disk_super *super);
void super_set_blocks(struct disk_super *super, uint64_t blocks);
void super_set_free_blocks(struct disk_super *super, uint64_t blocks);
void super_set_reserved_blocks(struct disk_super *super, uint64_t blocks);

/* If name hashes are neither signed nor unsigned yet, they become what this machine's char is. */
void super_choose_hash_sign(struct disk_super *super);
/* Notes the usual ciphers for contents and names, as the encrypt feature goes on. */
void super_choose_ciphers(struct disk_super *super);

/* 0 when the type is not in use. */
uint32_t super_quota_inode(const struct disk_super *super, enum quota_type type);

/*
 * Also takes back the time of a mount that seems to follow. e2fsck would report that mount, and
 * resize2fs and tune2fs would demand another check.
 */
void super_set_write_time(struct disk_super *super, int64_t now);

/* Fills a field such as the label, cut to its size or padded with zeros. NULL changes nothing. */
void super_set_text(uint8_t *field, size_t size, const char *text);

/* Percentages are kept in millionths, so that every machine rounds them alike. */
#define PERCENT 1000000U

static inline uint64_t percent_of(uint64_t value, uint32_t percent)
{
	const uint64_t whole = UINT64_C(100) * PERCENT;

	return value / whole * percent + value % whole * percent / whole;
}

/* Superblock times are 40 bits in two fields. */
static inline int64_t super_time(le32 low, uint8_t high)
{
	return (int64_t)((uint64_t)high << 32 | get32(low));
}

static inline void super_set_time(le32 *low, uint8_t *high, int64_t seconds)
{
	put32(low, (uint32_t)seconds);
	*high = (uint8_t)((uint64_t)seconds >> 32);
}

#endif
