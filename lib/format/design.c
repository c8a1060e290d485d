/* Chooses the fields of the superblock, and refuses a request that cannot be met. */
#include "format/design.h"

#include <inttypes.h>

#include "csum/csum.h"
#include "disk/group.h"
#include "disk/inode.h"
#include "disk/orphan.h"
#include "format/profile.h"
#include "fs/system/mmp.h"
#include "journal/create.h"

#define USUAL_CLUSTER_BLOCKS 16U
#define PERIODIC_MOUNTS 20U
#define PERIODIC_SECONDS (180U * 24 * 60 * 60)

static uint32_t log2_of(uint32_t power)
{
	return (uint32_t)__builtin_ctz(power);
}

static errcode_t choose_block_size(struct format_design *design,
				   const struct format_request *request)
{
	const struct topology *disk = &request->topology;
	uint32_t size = design->tuning.block_size.value;

	if (!request->tuning.block_size.given) {
		size = MAX(size, MIN(disk->physical_sector, USUAL_PAGE_SIZE));
		size = MAX(size, MAX(request->block_size_min, disk->logical_sector));
	}
	if (!is_power_of_two(size) || size < BLOCK_SIZE_MIN || size > BLOCK_SIZE_MAX)
		return fail(E2C_INVALID,
			    _("The block size must be a power of two from 1024 to 65536."));
	if (size < disk->logical_sector)
		return fail(E2C_INVALID,
			    _("Blocks cannot be smaller than the device's sectors of %" PRIu32
			      " bytes."),
			    disk->logical_sector);
	put32(&design->super.s_log_block_size, log2_of(size / BLOCK_SIZE_MIN));
	return 0;
}

static errcode_t choose_units(struct format_design *design, const struct format_request *request)
{
	struct disk_super *super = &design->super;
	const struct tuning *tuning = &design->tuning;
	uint32_t block = format_block_size(design), cluster = block;
	uint32_t inode = tuning->inode_size.value;
	uint32_t desc = request->desc_size ? request->desc_size : DESC_SIZE_64BIT;

	if (has_feature(super, FEAT_BIGALLOC))
		cluster = tuning->cluster_size.given ? tuning->cluster_size.value
						     : block * USUAL_CLUSTER_BLOCKS;
	if (!is_power_of_two(cluster) || cluster < block || cluster > CLUSTER_SIZE_MAX)
		return fail(E2C_INVALID, _("The cluster size must be a power of two from the block "
					   "size to 256 MiB."));
	/* Linux wants the first data block to be 0 for the feature, and 1 for this size. */
	if (has_feature(super, FEAT_BIGALLOC) && cluster == BLOCK_SIZE_MIN)
		return fail(E2C_INVALID, _("With bigalloc, a cluster must have 2 KiB or more."));
	if (!geometry_allows_inode_size(inode, block) || inode > UINT16_MAX)
		return fail(E2C_INVALID,
			    _("The inode size must be a power of two from 128 to the block size."));
	if (!geometry_allows_desc_size(desc))
		return fail(E2C_INVALID,
			    _("The descriptor size must be a power of two from 64 to 1024."));
	if (!is_power_of_two(tuning->flex_size.value))
		return fail(E2C_INVALID, _("The flex_bg size must be a power of two."));
	put32(&super->s_log_cluster_size, log2_of(cluster / BLOCK_SIZE_MIN));
	put32(&super->s_first_data_block, cluster == BLOCK_SIZE_MIN);
	put16(&super->s_inode_size, (uint16_t)inode);
	if (tuning->auto_64bit.value && request->size / block > UINT32_MAX &&
	    has_feature(super, FEAT_EXTENT))
		feature_set(super, FEAT_64BIT, true);
	if (has_feature(super, FEAT_64BIT))
		put16(&super->s_desc_size, (uint16_t)desc);
	if (has_feature(super, FEAT_FLEX_BG))
		super->s_log_groups_per_flex = (uint8_t)log2_of(tuning->flex_size.value);
	return 0;
}

static errcode_t choose_journal(struct format_design *design, const struct format_request *request)
{
	struct disk_super *super = &design->super;
	uint32_t block = format_block_size(design);
	const struct journal_request asked = { request->journal_mib, request->fast_commit_kib,
					       request->journal_bytes_at,
					       request->journal_block_at };
	struct journal_plan plan;
	errcode_t err;

	if (request->external_journal && request->journal_mib)
		return fail(E2C_INVALID, _("An external journal has its size already."));
	if (request->orphan_bytes > (uint64_t)ORPHAN_FILE_BLOCKS_MAX * block)
		return fail(E2C_INVALID, _("The orphan file cannot have more than %u blocks."),
			    ORPHAN_FILE_BLOCKS_MAX);
	if (!has_feature(super, FEAT_HAS_JOURNAL) || request->external_journal)
		return 0;
	err = journal_plan_for(super, &asked, &plan);
	if (!err && !plan.blocks) {
		design->too_small_for_journal = true;
		feature_set(super, FEAT_HAS_JOURNAL, false);
		feature_set(super, FEAT_ORPHAN_FILE, false);
	}
	design->journal_blocks = plan.blocks;
	design->fast_commit_blocks = plan.fast_blocks;
	return err;
}

static errcode_t size_journal_device(struct format_design *design,
				     const struct format_request *request)
{
	struct disk_super *super = &design->super;
	uint32_t block = format_block_size(design);
	uint64_t blocks = request->size / block;

	super_set_blocks(super, blocks);
	put32(&super->s_blocks_per_group, MIN(8 * block, UINT16_MAX / 8 * 8));
	super->s_clusters_per_group = super->s_blocks_per_group;
	/* A large device is a fine home for a journal, however little of it the kernel fills. */
	return blocks > INT32_MAX ? journal_admit_length(blocks) : journal_device_admit(super);
}

static void set_identity(struct disk_super *super, const struct format_request *request)
{
	put16(&super->s_magic, SUPER_MAGIC);
	put32(&super->s_rev_level, !request->revision_zero);
	put32(&super->s_first_ino, INO_FIRST);
	put16(&super->s_state, STATE_CLEAN);
	memcpy(super->s_uuid, request->uuid, UUID_SIZE);
	memcpy(super->s_hash_seed, request->hash_seed, UUID_SIZE);
	super_set_text(super->s_volume_name, sizeof(super->s_volume_name), request->label);
	super_set_text(super->s_last_mounted, sizeof(super->s_last_mounted), request->last_mounted);
	super_set_time(&super->s_mkfs_time, &super->s_mkfs_time_hi, request->now);
	super_set_time(&super->s_wtime, &super->s_wtime_hi, request->now);
	super_set_time(&super->s_lastcheck, &super->s_lastcheck_hi, request->now);
	/* Not this machine's kind of char: the image must be the same wherever it is made. */
	put32(&super->s_flags, SUPER_SIGNED_HASH | (request->test_fs ? SUPER_TEST_FS : 0));
}

/* A RAID reports its chunk as the least, and its stripe as the best, size to write. */
static uint32_t raid_blocks(struct knob wish, uint32_t bytes, const struct format_design *design,
			    const struct topology *disk)
{
	if (wish.given)
		return wish.value;
	return bytes > MAX(disk->physical_sector, format_block_size(design))
		       ? bytes / format_block_size(design)
		       : 0;
}

static void set_policies(struct format_design *design, const struct format_request *request)
{
	const struct topology *disk = &request->topology;
	const struct tuning *tuning = &design->tuning;
	struct disk_super *super = &design->super;
	uint32_t stride = raid_blocks(request->stride, disk->minimum_io, design, disk);

	put16(&super->s_errors, (uint16_t)tuning->errors.value);
	put32(&super->s_default_mount_opts, tuning->mount_options.value);
	super->s_def_hash_version = (uint8_t)tuning->hash.value;
	put16(&super->s_max_mnt_count, tuning->periodic_check.value ? PERIODIC_MOUNTS : UINT16_MAX);
	put32(&super->s_checkinterval, tuning->periodic_check.value ? PERIODIC_SECONDS : 0);
	put16(&super->s_raid_stride, stride <= UINT16_MAX ? (uint16_t)stride : 0);
	put32(&super->s_raid_stripe_width,
	      raid_blocks(request->stripe_width, disk->optimal_io, design, disk));
}

static void set_feature_fields(struct format_design *design, const struct format_request *request)
{
	struct disk_super *super = &design->super;

	if (get16(super->s_inode_size) > INODE_BASE_SIZE) {
		put16(&super->s_min_extra_isize, INODE_EXTRA_SIZE);
		put16(&super->s_want_extra_isize, INODE_EXTRA_SIZE);
	}
	if (has_feature(super, FEAT_METADATA_CSUM))
		super->s_checksum_type = CHECKSUM_TYPE_CRC32C;
	if (has_feature(super, FEAT_METADATA_CSUM_SEED))
		put32(&super->s_checksum_seed, csum_seed_of_uuid(super->s_uuid));
	if (has_feature(super, FEAT_MMP))
		put16(&super->s_mmp_update_interval,
		      (uint16_t)(request->mmp_interval ? request->mmp_interval
						       : MMP_DEFAULT_INTERVAL));
	if (has_feature(super, FEAT_CASEFOLD)) {
		put16(&super->s_encoding, ENCODING_UTF8_12_1);
		put16(&super->s_encoding_flags,
		      design->tuning.strict_names.value ? ENCODING_STRICT : 0);
	}
	if (has_feature(super, FEAT_ENCRYPT))
		super_choose_ciphers(super);
}

errcode_t format_design(struct format_design *design, const struct format_request *request,
			uint64_t inodes_min)
{
	errcode_t err;

	*design = (struct format_design){ 0 };
	err = profile_resolve(request, &design->tuning, &design->super);
	if (!err)
		err = format_design_features(design, request);
	if (!err)
		err = choose_block_size(design, request);
	if (!err)
		err = choose_units(design, request);
	if (err)
		return err;
	set_identity(&design->super, request);
	set_policies(design, request);
	set_feature_fields(design, request);
	if (has_feature(&design->super, FEAT_JOURNAL_DEV))
		return size_journal_device(design, request);
	err = format_design_groups(design, request, inodes_min);
	return err ? err : choose_journal(design, request);
}
