/* The superblock's fields, and its copies. */
#include "check/state.h"
#include "disk/features.h"

#define LOG_GROUPS_PER_FLEX_LIMIT 32U
#define LOG_GROUPS_PER_FLEX_USUAL 4U

static void check_features(struct checker *checker)
{
	const struct volume *vol = checker->vol;
	const struct disk_super *super = &vol->super;
	const struct feature_rule *resize = feature_broken_rule(super, FEAT_RESIZE_INODE);

	if (verify_super(super, vol->csum.enabled) & FAULT_CHECKSUM_TYPE)
		REPORT(checker, SUPER_CHECKSUM_TYPE, .found = super->s_checksum_type);
	if (feature_broken_rule(super, FEAT_UNINIT_BG))
		REPORT(checker, SUPER_BOTH_CHECKSUMS, .other = FEAT_UNINIT_BG);
	if (feature_broken_rule(super, FEAT_METADATA_CSUM_SEED))
		REPORT(checker, SUPER_SEED_UNUSED, .other = FEAT_METADATA_CSUM_SEED);
	if (feature_broken_rule(super, FEAT_64BIT))
		REPORT(checker, SUPER_64BIT_NO_EXTENTS, .other = FEAT_EXTENT);
	if (feature_broken_rule(super, FEAT_BIGALLOC) ||
	    (volume_has(vol, FEAT_BIGALLOC) && vol->geo.first_data_block))
		REPORT(checker, SUPER_BIGALLOC, .other = FEAT_BIGALLOC);
	if (resize && resize->other == FEAT_META_BG)
		REPORT(checker, SUPER_RESIZE_META_BG, .other = FEAT_RESIZE_INODE);
	for (uint32_t bit = 0; bit < INCOMPAT_BIT(0); bit++)
		if (volume_has(vol, (enum feature)bit) && !feature_is_supported((enum feature)bit))
			REPORT(checker, SUPER_UNKNOWN_FEATURE, .other = bit);
	if (!get32(super->s_rev_level) && !all_zero(super->s_features, sizeof(super->s_features)))
		REPORT(checker, SUPER_REVISION, .expected = 1);
	if (volume_has(vol, FEAT_DIR_INDEX) &&
	    !(get32(super->s_flags) & (SUPER_SIGNED_HASH | SUPER_UNSIGNED_HASH)))
		REPORT(checker, SUPER_HASH_SIGN, .found = get32(super->s_flags));
}

static void check_extra_isize(struct checker *checker, le16 field)
{
	uint32_t inode_size = checker->vol->geo.inode_size, size = get16(field);

	if (inode_size > INODE_BASE_SIZE && !inode_extra_size_fits(size, inode_size))
		REPORT(checker, SUPER_EXTRA_ISIZE, .found = size, .expected = INODE_EXTRA_SIZE);
}

static void check_sizes(struct checker *checker)
{
	const struct volume *vol = checker->vol;
	const struct disk_super *super = &vol->super;
	uint64_t cluster_size = (uint64_t)vol->geo.block_size << vol->geo.cluster_bits;

	if (vol->geo.meta_bg && get32(super->s_first_meta_bg) > vol->geo.desc_blocks)
		REPORT(checker, SUPER_FIRST_META_BG, .found = get32(super->s_first_meta_bg),
		       .expected = vol->geo.desc_blocks);
	if (get16(super->s_reserved_gdt_blocks) && !volume_has(vol, FEAT_RESIZE_INODE))
		REPORT(checker, SUPER_RESERVED_GDT, .found = get16(super->s_reserved_gdt_blocks));
	if (super_reserved_blocks(super) > vol->geo.blocks / 2)
		REPORT(checker, SUPER_RESERVED_BLOCKS, .found = super_reserved_blocks(super),
		       .expected = vol->geo.blocks / 20);
	/* Only a note: no repair helps, and a kernel with the earlier limit of 1 GiB mounts it. */
	if (cluster_size > CLUSTER_SIZE_MAX)
		REPORT(checker, SUPER_CLUSTER_SIZE, .found = cluster_size,
		       .expected = CLUSTER_SIZE_MAX);
	if (get16(super->s_desc_size) > DESC_SIZE_MAX)
		REPORT(checker, SUPER_DESC_SIZE, .found = get16(super->s_desc_size));
	check_extra_isize(checker, super->s_min_extra_isize);
	check_extra_isize(checker, super->s_want_extra_isize);
}

/* The finding says where the field is and, in `other`, how many bytes it has. */
static void require_field(struct checker *checker, const char *name, size_t offset, size_t size,
			  uint32_t right)
{
	le32 found = { { 0 } };

	memcpy(&found, (const uint8_t *)&checker->vol->super + offset, size);
	if (get32(found) != right)
		REPORT(checker, SUPER_FIELD, .name = (const uint8_t *)name,
		       .name_length = (uint8_t)strlen(name), .offset = (uint32_t)offset,
		       .other = (uint32_t)size, .found = get32(found), .expected = right);
}

#define REQUIRE(checker, field, right)                                     \
	require_field(checker, #field, offsetof(struct disk_super, field), \
		      sizeof((checker)->vol->super.field), right)

/* Linux refuses to mount over each of these, and e2fsck looks at few of them. */
static void check_settings(struct checker *checker)
{
	const struct volume *vol = checker->vol;
	const struct disk_super *super = &vol->super;

	/* It mounts with 3 to 5, but then rejects each index that it makes. */
	if (super->s_def_hash_version > HASH_TEA)
		REQUIRE(checker, s_def_hash_version, HASH_HALF_MD4);
	if (volume_has(vol, FEAT_CASEFOLD))
		REQUIRE(checker, s_encoding, ENCODING_UTF8_12_1);
	if (volume_has(vol, FEAT_ENCRYPT))
		REQUIRE(checker, s_encryption_level, 0);
	if (super->s_log_groups_per_flex >= LOG_GROUPS_PER_FLEX_LIMIT)
		REQUIRE(checker, s_log_groups_per_flex,
			volume_has(vol, FEAT_FLEX_BG) ? LOG_GROUPS_PER_FLEX_USUAL : 0);
	if (!memchr(super->s_mount_opts, 0, sizeof(super->s_mount_opts)))
		REQUIRE(checker, s_mount_opts[63], 0);
}

/* Linux refuses the Hurd with 64bit or ea_inode. The Hurd lacks filetype too, which breaks a tie.
 */
static void check_creator(struct checker *checker)
{
	const struct volume *vol = checker->vol;
	struct disk_super plain = vol->super;

	if (get32(vol->super.s_creator_os) != CREATOR_HURD)
		return;
	feature_set(&plain, FEAT_EA_INODE, false);
	if (volume_has(vol, FEAT_64BIT) ||
	    (volume_has(vol, FEAT_EA_INODE) && volume_has(vol, FEAT_FILETYPE)))
		REQUIRE(checker, s_creator_os, CREATOR_LINUX);
	else
		REQUIRE(checker, s_features[1], get32(plain.s_features[1]));
}

/* Linux opens no inode that one of these fields names, even when the feature is off. */
static bool hides_a_file(const struct volume *vol, le32 field, enum feature feature)
{
	uint32_t ino = get32(field);

	return !volume_has(vol, feature) && !inode_is_reserved(vol, ino) && ino <= vol->geo.inodes;
}

static void check_hidden_inodes(struct checker *checker)
{
	const struct volume *vol = checker->vol;
	const struct disk_super *super = &vol->super;
	uint32_t project = super_quota_inode(super, QUOTA_PROJECT);

	if (hides_a_file(vol, super->s_orphan_file_inum, FEAT_ORPHAN_FILE) ||
	    feature_broken_rule(super, FEAT_ORPHAN_FILE) ||
	    (volume_has(vol, FEAT_ORPHAN_PRESENT) && !volume_has(vol, FEAT_ORPHAN_FILE)))
		REPORT(checker, ORPHAN_FILE_STRAY, .ino = get32(super->s_orphan_file_inum));
	if (hides_a_file(vol, super->s_usr_quota_inum, FEAT_QUOTA))
		REQUIRE(checker, s_usr_quota_inum, 0);
	if (hides_a_file(vol, super->s_grp_quota_inum, FEAT_QUOTA))
		REQUIRE(checker, s_grp_quota_inum, 0);
	if (super_quota_inode(super, QUOTA_USER))
		REQUIRE(checker, s_usr_quota_inum, INO_USER_QUOTA);
	if (super_quota_inode(super, QUOTA_GROUP))
		REQUIRE(checker, s_grp_quota_inum, INO_GROUP_QUOTA);
	if (hides_a_file(vol, super->s_prj_quota_inum, FEAT_QUOTA) ||
	    (project && (project < vol->geo.first_ino || project > vol->geo.inodes)))
		REQUIRE(checker, s_prj_quota_inum, 0);
}

static bool predates_inodes(const struct volume *vol, le32 time)
{
	return get32(time) && get32(time) < vol->geo.inodes;
}

void check_super(struct checker *checker)
{
	const struct volume *vol = checker->vol;
	const struct disk_super *super = &vol->super;
	uint64_t mmp_block = get64(super->s_mmp_block);
	bool orphans = get32(super->s_last_orphan) || volume_has(vol, FEAT_ORPHAN_PRESENT);

	check_features(checker);
	check_sizes(checker);
	check_settings(checker);
	check_creator(checker);
	check_hidden_inodes(checker);
	if (volume_has(vol, FEAT_NEEDS_RECOVERY) && volume_has(vol, FEAT_HAS_JOURNAL))
		REPORT(checker, JOURNAL_PENDING, .ino = get32(super->s_journal_inum));
	if (!volume_has(vol, FEAT_HAS_JOURNAL) &&
	    (get32(super->s_journal_inum) || !all_zero(super->s_journal_uuid, UUID_SIZE) ||
	     volume_has(vol, FEAT_NEEDS_RECOVERY)))
		REPORT(checker, JOURNAL_STRAY, .ino = get32(super->s_journal_inum));
	if (orphans)
		REPORT(checker, ORPHANS_PENDING, .other = get32(super->s_last_orphan));
	if (volume_has(vol, FEAT_MMP) && !blocks_are_valid(&vol->geo, mmp_block, 1))
		REPORT(checker, MMP_INVALID, .block = mmp_block);
	checker->trust_dtime = (!orphans || checker->state != UNMOUNTED) &&
			       !predates_inodes(vol, super->s_wtime) &&
			       !predates_inodes(vol, super->s_mtime) &&
			       !predates_inodes(vol, super->s_mkfs_time);
}

/* The kernel adds some features by itself and does not refresh the backups; these it never adds. */
static bool backup_is_current(const struct disk_super *backup, const struct disk_super *primary)
{
	static const enum feature decisive[] = {
		FEAT_METADATA_CSUM, FEAT_METADATA_CSUM_SEED,
		FEAT_UNINIT_BG,	    FEAT_64BIT,
		FEAT_META_BG,	    FEAT_FENCE,
	};

	for (size_t i = 0; i < ARRAY_SIZE(decisive); i++)
		if (has_feature(backup, decisive[i]) != has_feature(primary, decisive[i]))
			return false;
	return get16(backup->s_magic) == SUPER_MAGIC &&
	       super_blocks(backup) == super_blocks(primary) &&
	       get32(backup->s_inodes_count) == get32(primary->s_inodes_count) &&
	       !memcmp(backup->s_uuid, primary->s_uuid, UUID_SIZE);
}

void check_super_copy(struct checker *checker, const struct object *object)
{
	const struct volume *vol = checker->vol;
	struct disk_super *copy = (struct disk_super *)object->data;
	uint64_t block = object->offset >> vol->geo.block_bits;
	struct disk_super flagged = *copy;
	bool damaged;

	if (!object->group) {
		check_report_checksum(checker, object, PROBLEM_SUPER_CHECKSUM);
		return;
	}
	/* It has a finding of its own, unless it is given up as a bad block. */
	if (device_expect_readable(vol->dev, object->offset, object->size))
		return;
	/* A copy from before checksums were turned on is stale, unless it only lost the flag. */
	feature_set(&flagged, FEAT_METADATA_CSUM, true);
	if (has_feature(copy, FEAT_METADATA_CSUM) || get16(copy->s_magic) != SUPER_MAGIC)
		damaged = csum_failed(csum_verify(&vol->csum, object));
	else
		damaged = super_verify(&flagged).verdict == CSUM_GOOD;
	if (vol->csum.enabled && damaged)
		REPORT(checker, BACKUP_DAMAGED, .group = object->group, .block = block);
	else if (!backup_is_current(copy, &vol->super))
		REPORT(checker, BACKUP_STALE, .group = object->group, .block = block);
}
