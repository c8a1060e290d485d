/* The tables. Offsets and sizes come from the structures themselves. */
#include "disk/fields.h"

#include "disk/dirent.h"
#include "disk/extent.h"
#include "disk/group.h"
#include "disk/inode.h"
#include "disk/jbd2.h"
#include "disk/mmp.h"
#include "disk/orphan.h"
#include "disk/xattr.h"

/* A member of the structure that TAG names. */
#define PLACE(member) offsetof(struct TAG, member), sizeof(((struct TAG *)0)->member)

/* clang-format off */
#define FIELD(member, format) { #member, PLACE(member), FIELD_##format }
#define ARRAY(member, format) \
	{ #member, PLACE(member), FIELD_##format, sizeof(((struct TAG *)0)->member[0]) }
#define SPLIT(member, format, upper) \
	{ #member, PLACE(member), FIELD_##format, 0, PLACE(upper), #upper }
#define NAMED(member, format, list) { #member, PLACE(member), FIELD_##format, .names = (list) }
/* clang-format on */

static const struct value_name error_policies[] = {
	{ 1, "continue" },
	{ 2, "remount-ro" },
	{ 3, "panic" },
	{ 0 },
};

static const struct value_name creators[] = {
	{ CREATOR_LINUX, "Linux" }, { CREATOR_HURD, "Hurd" }, { 2, "Masix" },
	{ 3, "FreeBSD" },	    { 4, "Lites" },	      { 0 },
};

static const struct value_name hash_versions[] = {
	{ 0, "legacy" }, { 1, "half_md4" }, { 2, "tea" }, { 6, "siphash" }, { 0 },
};

static const struct value_name mount_options[] = {
	{ 0x1, "debug" },
	{ 0x2, "bsdgroups" },
	{ 0x4, "user_xattr" },
	{ 0x8, "acl" },
	{ 0x10, "uid16" },
	{ 0x100, "nobarrier" },
	{ 0x200, "block_validity" },
	{ 0x400, "discard" },
	{ 0x800, "nodelalloc" },
	{ 0 },
};

static const struct value_name super_flags[] = {
	{ SUPER_SIGNED_HASH, "signed_directory_hash" },
	{ SUPER_UNSIGNED_HASH, "unsigned_directory_hash" },
	{ SUPER_TEST_FS, "test_filesystem" },
	{ 0 },
};

static const struct value_name checksum_types[] = {
	{ CHECKSUM_TYPE_CRC32C, "crc32c" },
	{ 0 },
};

static const struct value_name encodings[] = {
	{ ENCODING_UTF8_12_1, "utf8-12.1" },
	{ 0 },
};

#define TAG disk_super
static const struct field super_fields[] = {
	FIELD(s_inodes_count, NUMBER),
	SPLIT(s_blocks_count_lo, NUMBER, s_blocks_count_hi),
	SPLIT(s_r_blocks_count_lo, NUMBER, s_r_blocks_count_hi),
	SPLIT(s_free_blocks_count_lo, NUMBER, s_free_blocks_count_hi),
	FIELD(s_free_inodes_count, NUMBER),
	FIELD(s_first_data_block, NUMBER),
	FIELD(s_log_block_size, NUMBER),
	FIELD(s_log_cluster_size, NUMBER),
	FIELD(s_blocks_per_group, NUMBER),
	FIELD(s_clusters_per_group, NUMBER),
	FIELD(s_inodes_per_group, NUMBER),
	SPLIT(s_mtime, TIME, s_mtime_hi),
	SPLIT(s_wtime, TIME, s_wtime_hi),
	FIELD(s_mnt_count, NUMBER),
	FIELD(s_max_mnt_count, NUMBER),
	FIELD(s_magic, HEX),
	FIELD(s_state, FLAGS),
	NAMED(s_errors, CHOICE, error_policies),
	FIELD(s_minor_rev_level, NUMBER),
	SPLIT(s_lastcheck, TIME, s_lastcheck_hi),
	FIELD(s_checkinterval, NUMBER),
	NAMED(s_creator_os, CHOICE, creators),
	FIELD(s_rev_level, NUMBER),
	SPLIT(s_def_resuid, NUMBER, s_def_resuid_hi),
	SPLIT(s_def_resgid, NUMBER, s_def_resgid_hi),
	FIELD(s_first_ino, NUMBER),
	FIELD(s_inode_size, NUMBER),
	FIELD(s_block_group_nr, NUMBER),
	{ "s_feature_compat", PLACE(s_features[0]), FIELD_FEATURES },
	{ "s_feature_incompat", PLACE(s_features[1]), FIELD_FEATURES },
	{ "s_feature_ro_compat", PLACE(s_features[2]), FIELD_FEATURES },
	FIELD(s_uuid, UUID),
	FIELD(s_volume_name, TEXT),
	FIELD(s_last_mounted, TEXT),
	FIELD(s_algorithm_usage_bitmap, HEX),
	FIELD(s_prealloc_blocks, NUMBER),
	FIELD(s_prealloc_dir_blocks, NUMBER),
	FIELD(s_reserved_gdt_blocks, NUMBER),
	FIELD(s_journal_uuid, UUID),
	FIELD(s_journal_inum, NUMBER),
	FIELD(s_journal_dev, HEX),
	FIELD(s_last_orphan, NUMBER),
	FIELD(s_hash_seed, UUID),
	NAMED(s_def_hash_version, CHOICE, hash_versions),
	FIELD(s_jnl_backup_type, NUMBER),
	FIELD(s_desc_size, NUMBER),
	NAMED(s_default_mount_opts, FLAGS, mount_options),
	FIELD(s_first_meta_bg, NUMBER),
	SPLIT(s_mkfs_time, TIME, s_mkfs_time_hi),
	ARRAY(s_jnl_blocks, HEX),
	FIELD(s_min_extra_isize, NUMBER),
	FIELD(s_want_extra_isize, NUMBER),
	NAMED(s_flags, FLAGS, super_flags),
	FIELD(s_raid_stride, NUMBER),
	FIELD(s_mmp_update_interval, NUMBER),
	FIELD(s_mmp_block, NUMBER),
	FIELD(s_raid_stripe_width, NUMBER),
	FIELD(s_log_groups_per_flex, NUMBER),
	NAMED(s_checksum_type, CHOICE, checksum_types),
	FIELD(s_encryption_level, NUMBER),
	FIELD(s_reserved_pad, PADDING),
	FIELD(s_kbytes_written, NUMBER),
	FIELD(s_snapshot_inum, NUMBER),
	FIELD(s_snapshot_id, NUMBER),
	FIELD(s_snapshot_r_blocks_count, NUMBER),
	FIELD(s_snapshot_list, NUMBER),
	FIELD(s_error_count, NUMBER),
	SPLIT(s_first_error_time, TIME, s_first_error_time_hi),
	FIELD(s_first_error_ino, NUMBER),
	FIELD(s_first_error_block, NUMBER),
	FIELD(s_first_error_func, TEXT),
	FIELD(s_first_error_line, NUMBER),
	SPLIT(s_last_error_time, TIME, s_last_error_time_hi),
	FIELD(s_last_error_ino, NUMBER),
	FIELD(s_last_error_line, NUMBER),
	FIELD(s_last_error_block, NUMBER),
	FIELD(s_last_error_func, TEXT),
	FIELD(s_mount_opts, TEXT),
	FIELD(s_usr_quota_inum, NUMBER),
	FIELD(s_grp_quota_inum, NUMBER),
	FIELD(s_overhead_clusters, NUMBER),
	ARRAY(s_backup_bgs, NUMBER),
	ARRAY(s_encrypt_algos, NUMBER),
	FIELD(s_encrypt_pw_salt, BYTES),
	FIELD(s_lpf_ino, NUMBER),
	FIELD(s_prj_quota_inum, NUMBER),
	FIELD(s_checksum_seed, HEX),
	FIELD(s_first_error_errcode, NUMBER),
	FIELD(s_last_error_errcode, NUMBER),
	NAMED(s_encoding, CHOICE, encodings),
	FIELD(s_encoding_flags, HEX),
	FIELD(s_orphan_file_inum, NUMBER),
	ARRAY(s_reserved, PADDING),
	FIELD(s_checksum, HEX),
};
#undef TAG

#define TAG disk_desc
static const struct field desc_fields[] = {
	SPLIT(bg_block_bitmap_lo, NUMBER, bg_block_bitmap_hi),
	SPLIT(bg_inode_bitmap_lo, NUMBER, bg_inode_bitmap_hi),
	SPLIT(bg_inode_table_lo, NUMBER, bg_inode_table_hi),
	SPLIT(bg_free_blocks_count_lo, NUMBER, bg_free_blocks_count_hi),
	SPLIT(bg_free_inodes_count_lo, NUMBER, bg_free_inodes_count_hi),
	SPLIT(bg_used_dirs_count_lo, NUMBER, bg_used_dirs_count_hi),
	FIELD(bg_flags, FLAGS),
	SPLIT(bg_exclude_bitmap_lo, NUMBER, bg_exclude_bitmap_hi),
	SPLIT(bg_block_bitmap_csum_lo, HEX, bg_block_bitmap_csum_hi),
	SPLIT(bg_inode_bitmap_csum_lo, HEX, bg_inode_bitmap_csum_hi),
	SPLIT(bg_itable_unused_lo, NUMBER, bg_itable_unused_hi),
	FIELD(bg_checksum, HEX),
	FIELD(bg_reserved, PADDING),
};
#undef TAG

#define TAG disk_inode
static const struct field inode_fields[] = {
	FIELD(i_mode, OCTAL),
	SPLIT(i_uid, NUMBER, i_uid_high),
	SPLIT(i_size_lo, NUMBER, i_size_high),
	SPLIT(i_atime, FINE_TIME, i_atime_extra),
	SPLIT(i_ctime, FINE_TIME, i_ctime_extra),
	SPLIT(i_mtime, FINE_TIME, i_mtime_extra),
	FIELD(i_dtime, TIME),
	SPLIT(i_gid, NUMBER, i_gid_high),
	FIELD(i_links_count, NUMBER),
	SPLIT(i_blocks_lo, NUMBER, i_blocks_high),
	FIELD(i_flags, FLAGS),
	SPLIT(i_version, NUMBER, i_version_hi),
	ARRAY(i_block, HEX),
	FIELD(i_generation, NUMBER),
	SPLIT(i_file_acl_lo, NUMBER, i_file_acl_high),
	FIELD(i_faddr, NUMBER),
	SPLIT(i_checksum_lo, HEX, i_checksum_hi),
	FIELD(i_reserved, PADDING),
	FIELD(i_extra_isize, NUMBER),
	SPLIT(i_crtime, FINE_TIME, i_crtime_extra),
	FIELD(i_projid, NUMBER),
};
#undef TAG

#define TAG disk_extent_header
static const struct field extent_header_fields[] = {
	FIELD(eh_magic, HEX),	 FIELD(eh_entries, NUMBER),    FIELD(eh_max, NUMBER),
	FIELD(eh_depth, NUMBER), FIELD(eh_generation, NUMBER),
};
#undef TAG

#define TAG disk_extent
static const struct field extent_fields[] = {
	FIELD(ee_block, NUMBER),
	FIELD(ee_len, NUMBER),
	SPLIT(ee_start_lo, NUMBER, ee_start_hi),
};
#undef TAG

#define TAG disk_extent_index
static const struct field extent_index_fields[] = {
	FIELD(ei_block, NUMBER),
	SPLIT(ei_leaf_lo, NUMBER, ei_leaf_hi),
	FIELD(ei_unused, PADDING),
};
#undef TAG

static const struct field extent_tail_fields[] = { { "et_checksum", 0, 4, FIELD_HEX } };

#define TAG disk_dirent
static const struct field dirent_fields[] = {
	FIELD(inode, NUMBER),
	FIELD(rec_len, NUMBER),
	FIELD(name_len, NUMBER),
	FIELD(file_type, NUMBER),
};
#undef TAG

#define TAG disk_dir_tail
static const struct field dir_tail_fields[] = {
	FIELD(inode, NUMBER),  FIELD(rec_len, NUMBER), FIELD(name_len, NUMBER),
	FIELD(file_type, HEX), FIELD(checksum, HEX),
};
#undef TAG

#define TAG disk_htree_info
static const struct field htree_info_fields[] = {
	FIELD(reserved_zero, NUMBER), NAMED(hash_version, CHOICE, hash_versions),
	FIELD(info_length, NUMBER),   FIELD(indirect_levels, NUMBER),
	FIELD(unused_flags, HEX),
};
#undef TAG

#define TAG disk_htree_count
static const struct field htree_head_fields[] = {
	FIELD(limit, NUMBER),
	FIELD(count, NUMBER),
	{ "block", sizeof(struct TAG), 4, FIELD_NUMBER },
};
#undef TAG

#define TAG disk_htree_entry
static const struct field htree_entry_fields[] = {
	FIELD(hash, HEX),
	FIELD(block, NUMBER),
};
#undef TAG

#define TAG disk_htree_tail
static const struct field htree_tail_fields[] = {
	FIELD(dt_reserved, HEX),
	FIELD(dt_checksum, HEX),
};
#undef TAG

#define TAG disk_xattr_header
static const struct field xattr_header_fields[] = {
	FIELD(h_magic, HEX), FIELD(h_refcount, NUMBER), FIELD(h_blocks, NUMBER),
	FIELD(h_hash, HEX),  FIELD(h_checksum, HEX),	ARRAY(h_reserved, PADDING),
};
#undef TAG

#define TAG disk_xattr_entry
static const struct field xattr_entry_fields[] = {
	FIELD(e_name_len, NUMBER),   FIELD(e_name_index, NUMBER), FIELD(e_value_offs, NUMBER),
	FIELD(e_value_inum, NUMBER), FIELD(e_value_size, NUMBER), FIELD(e_hash, HEX),
};
#undef TAG

#define TAG disk_mmp
static const struct field mmp_fields[] = {
	FIELD(mmp_magic, HEX),	   FIELD(mmp_seq, CHOICE),    FIELD(mmp_time, TIME),
	FIELD(mmp_nodename, TEXT), FIELD(mmp_bdevname, TEXT), FIELD(mmp_check_interval, NUMBER),
	FIELD(mmp_pad1, PADDING),  ARRAY(mmp_pad2, PADDING),  FIELD(mmp_checksum, HEX),
};
#undef TAG

#define TAG disk_orphan_tail
static const struct field orphan_tail_fields[] = {
	FIELD(ob_magic, HEX),
	FIELD(ob_checksum, HEX),
};
#undef TAG

/* Every journal block starts with these. */
/* clang-format off */
#define JOURNAL_HEADER				\
	{ "h_magic", 0, 4, FIELD_HEX },		\
	{ "h_blocktype", 4, 4, FIELD_CHOICE },	\
	{ "h_sequence", 8, 4, FIELD_NUMBER }
/* clang-format on */

static const struct field journal_header_fields[] = { JOURNAL_HEADER };

#define TAG disk_jbd2_super
static const struct field journal_super_fields[] = {
	JOURNAL_HEADER,
	FIELD(s_blocksize, NUMBER),
	FIELD(s_maxlen, NUMBER),
	FIELD(s_first, NUMBER),
	FIELD(s_sequence, NUMBER),
	FIELD(s_start, NUMBER),
	FIELD(s_errno, HEX),
	FIELD(s_feature_compat, FLAGS),
	FIELD(s_feature_incompat, FLAGS),
	FIELD(s_feature_ro_compat, HEX),
	FIELD(s_uuid, UUID),
	FIELD(s_nr_users, NUMBER),
	FIELD(s_dynsuper, NUMBER),
	FIELD(s_max_transaction, NUMBER),
	FIELD(s_max_trans_data, NUMBER),
	FIELD(s_checksum_type, CHOICE),
	FIELD(s_padding2, PADDING),
	FIELD(s_num_fc_blocks, NUMBER),
	FIELD(s_head, NUMBER),
	ARRAY(s_padding, PADDING),
	FIELD(s_checksum, HEX),
	ARRAY(s_users, UUID),
};
#undef TAG

#define TAG disk_jbd2_revoke
static const struct field journal_revoke_fields[] = {
	JOURNAL_HEADER,
	FIELD(r_count, NUMBER),
};
#undef TAG

#define TAG disk_jbd2_commit
static const struct field journal_commit_fields[] = {
	JOURNAL_HEADER,
	FIELD(h_chksum_type, CHOICE),
	FIELD(h_chksum_size, NUMBER),
	FIELD(h_padding, PADDING),
	ARRAY(h_chksum, HEX),
	FIELD(h_commit_sec, TIME),
	FIELD(h_commit_nsec, NUMBER),
};
#undef TAG

static const struct field journal_tail_fields[] = { { "t_checksum", 0, 4, FIELD_HEX } };

/* clang-format off */
#define ROW(name, ...) { #name, name##_fields, ARRAY_SIZE(name##_fields), __VA_ARGS__ }
/* clang-format on */

static const struct structure structures[] = {
	[STRUCT_SUPER] = ROW(super, sizeof(struct disk_super)),
	[STRUCT_DESC] = ROW(desc, sizeof(struct disk_desc)),
	[STRUCT_INODE] = ROW(inode, sizeof(struct disk_inode)),
	[STRUCT_EXTENT_HEADER] = ROW(extent_header, sizeof(struct disk_extent_header)),
	[STRUCT_EXTENT] = ROW(extent, sizeof(struct disk_extent)),
	[STRUCT_EXTENT_INDEX] = ROW(extent_index, sizeof(struct disk_extent_index)),
	[STRUCT_EXTENT_TAIL] = ROW(extent_tail, 4),
	[STRUCT_DIRENT] = ROW(dirent, sizeof(struct disk_dirent)),
	[STRUCT_DIR_TAIL] = ROW(dir_tail, sizeof(struct disk_dir_tail)),
	[STRUCT_HTREE_INFO] = ROW(htree_info, sizeof(struct disk_htree_info)),
	[STRUCT_HTREE_HEAD] = ROW(htree_head, sizeof(struct disk_htree_entry)),
	[STRUCT_HTREE_ENTRY] = ROW(htree_entry, sizeof(struct disk_htree_entry)),
	[STRUCT_HTREE_TAIL] = ROW(htree_tail, sizeof(struct disk_htree_tail)),
	[STRUCT_XATTR_HEADER] = ROW(xattr_header, sizeof(struct disk_xattr_header)),
	[STRUCT_XATTR_ENTRY] = ROW(xattr_entry, sizeof(struct disk_xattr_entry)),
	[STRUCT_MMP] = ROW(mmp, sizeof(struct disk_mmp)),
	[STRUCT_ORPHAN_TAIL] = ROW(orphan_tail, sizeof(struct disk_orphan_tail)),
	[STRUCT_JOURNAL_HEADER] = ROW(journal_header, sizeof(struct disk_jbd2_header), true),
	[STRUCT_JOURNAL_SUPER] = ROW(journal_super, sizeof(struct disk_jbd2_super), true),
	[STRUCT_JOURNAL_REVOKE] = ROW(journal_revoke, sizeof(struct disk_jbd2_revoke), true),
	[STRUCT_JOURNAL_COMMIT] = ROW(journal_commit, sizeof(struct disk_jbd2_commit), true),
	[STRUCT_JOURNAL_TAIL] = ROW(journal_tail, 4, true),
};
static_assert(ARRAY_SIZE(structures) == STRUCT_COUNT, "every structure needs a row");

const struct structure *structure_of(enum structure_type type)
{
	return &structures[type];
}

struct field structure_field_at(const struct structure *structure, uint32_t offset)
{
	for (uint32_t i = 0; i < structure->count; i++) {
		const struct field *field = &structure->fields[i];

		if (offset - field->offset < field->size)
			return *field;
		if (offset - field->upper_offset < field->upper_size)
			return (struct field){ field->upper_name, field->upper_offset,
					       field->upper_size, FIELD_UPPER };
	}
	return (struct field){ 0 };
}

uint64_t field_load(const uint8_t *bytes, uint32_t size, bool big_endian)
{
	uint64_t value = 0;

	for (uint32_t i = 0; i < size; i++)
		value = value << 8 | bytes[big_endian ? i : size - 1 - i];
	return value;
}

uint64_t field_value(const struct structure *structure, const struct field *field,
		     const uint8_t *base, uint32_t size)
{
	uint64_t value = field_load(base + field->offset, field->size, structure->big_endian);

	if (field->upper_size && (uint32_t)field->upper_offset + field->upper_size <= size)
		value |= field_load(base + field->upper_offset, field->upper_size,
				    structure->big_endian)
			 << (8 * field->size);
	return value;
}

const char *value_name(const struct value_name *names, uint64_t value)
{
	while (names->name && names->value != value)
		names++;
	return names->name;
}
