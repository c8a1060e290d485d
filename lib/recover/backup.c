/*
 * Finding a backup for a primary superblock that cannot be used.
 *
 * The geometry is unknown, so the usual locations are read at every block size, and then every
 * block at which group 1 can start. A candidate must have a good checksum and geometry, and lie
 * just where its own geometry puts a copy.
 *
 * One with the UUID and the creation time that the damaged primary still shows ends the search.
 * Otherwise the latest creation time wins, and then one that leads to an intact root directory. An
 * earlier file system may have left copies behind, and a repair by their geometry would destroy the
 * files; hence the order, and backup.confirmed for the caller to heed.
 */
#include "recover/backup.h"

#include "check/check.h"
#include "dir/read.h"
#include "fs/trust.h"

#define GROUP_SIZE_STEP 8U
#define GROUP_CLUSTERS_MAX 65528U
#define CLUSTER_BITS_TRIED 12U
/* Larger blocks are rare, and looking for them is slow: they wait until all else has failed. */
#define COMMON_BLOCK_SIZE_MAX 4096U

struct finder {
	struct device *dev;
	const struct runtime *runtime;
	struct disk_super primary;
	struct backup *best;
	bool found;
	bool certain; /* it has the UUID that the damaged primary still shows */
};

static bool is_sound(const struct finder *finder, struct disk_super *super, struct geometry *geo)
{
	return get16(super->s_magic) == SUPER_MAGIC && !csum_failed(super_verify(super)) &&
	       !geometry_from_super(geo, super) &&
	       block_offset(geo, geo->blocks) <= finder->dev->size;
}

static int64_t creation_time(const struct disk_super *super)
{
	return super_time(super->s_mkfs_time, super->s_mkfs_time_hi);
}

static bool leads_to_root(const struct finder *finder, const struct disk_super *super,
			  uint32_t group)
{
	struct inode root = { 0 };
	struct volume vol;
	uint32_t parent = 0;

	if (!volume_open_from(&vol, finder->dev, finder->runtime, super, group,
			      OPEN_UNBOUNDED | OPEN_ANY_FEATURE | OPEN_FENCED) &&
	    !inode_read_trusted(&vol, INO_ROOT, &root))
		(void)dir_lookup(&vol, INO_ROOT, (const uint8_t *)"..", 2, &parent);
	inode_release(&root);
	volume_release(&vol);
	return parent == INO_ROOT;
}

/* A superblock inside a file or a journal does not lie where its own geometry puts a copy. */
static void consider(struct finder *finder, uint32_t block_size, uint64_t block)
{
	struct backup candidate = { .block = block };
	struct geometry geo;
	int newer;

	/* A bad sector here is only one more block without a backup. */
	if (finder->certain || block >= finder->dev->size / block_size ||
	    device_read(finder->dev, block * block_size, &candidate.super, SUPER_SIZE) ||
	    !is_sound(finder, &candidate.super, &geo) || geo.block_size != block_size ||
	    !blocks_are_valid(&geo, block, 1))
		return;
	candidate.group = group_of_block(&geo, block);
	if (!group_has_super(&geo, candidate.group) ||
	    block != group_first_block(&geo, candidate.group))
		return;
	finder->certain = !all_zero(finder->primary.s_uuid, UUID_SIZE) &&
			  !memcmp(candidate.super.s_uuid, finder->primary.s_uuid, UUID_SIZE) &&
			  creation_time(&candidate.super) == creation_time(&finder->primary);
	newer = finder->found ? COMPARE(creation_time(&candidate.super),
					creation_time(&finder->best->super))
			      : 1;
	if (!finder->certain && newer <= 0 && finder->best->confirmed)
		return;
	candidate.confirmed = finder->certain ||
			      leads_to_root(finder, &candidate.super, candidate.group) ||
			      leads_to_root(finder, &candidate.super, 0);
	if (finder->certain || newer > 0 || (!newer && candidate.confirmed))
		*finder->best = candidate;
	finder->found = true;
}

static void try_layout(struct finder *finder, uint32_t block_size, uint64_t first,
		       uint64_t group_size)
{
	static const uint32_t groups[] = { 1, 3, 5, 7, 9, 25, 27, 49, 81, 125 };
	uint64_t blocks = finder->dev->size / block_size;

	if (!group_size || blocks <= first + group_size)
		return;
	for (size_t i = 0; i < ARRAY_SIZE(groups); i++)
		consider(finder, block_size, first + groups[i] * group_size);
	/* sparse_super2 keeps its second copy in the last group. */
	consider(finder, block_size, first + (blocks - first - 1) / group_size * group_size);
}

static uint32_t usual_group_size(uint32_t block_size)
{
	return MIN(8 * block_size, GROUP_CLUSTERS_MAX);
}

static void try_likely_locations(struct finder *finder, uint32_t block_size)
{
	uint64_t first = block_size == BLOCK_SIZE_MIN;

	try_layout(finder, block_size, first, get32(finder->primary.s_blocks_per_group));
	for (uint32_t bits = 0; bits <= CLUSTER_BITS_TRIED; bits++)
		try_layout(finder, block_size, bits ? 0 : first,
			   (uint64_t)usual_group_size(block_size) << bits);
}

/* Every place where group 1 can start; with bigalloc, where it can if clusters are 16 blocks. */
static errcode_t try_every_group_size(struct finder *finder, uint32_t block_size)
{
	uint64_t first = block_size == BLOCK_SIZE_MIN;
	errcode_t err = 0;

	for (uint64_t size = GROUP_SIZE_STEP;
	     !err && !finder->certain && size <= usual_group_size(block_size);
	     size += GROUP_SIZE_STEP) {
		consider(finder, block_size, first + size);
		consider(finder, block_size, first + 3 * size);
		consider(finder, block_size, size << 4);
		err = runtime_poll(finder->runtime);
	}
	return err;
}

/* Without a checksum or a copy, the fields that follow from others can still be put right. */
static void derive_from_primary(struct finder *finder)
{
	struct disk_super super = finder->primary;
	uint32_t group_size = get32(super.s_blocks_per_group);
	struct geometry geo;

	if (!group_size || has_feature(&super, FEAT_METADATA_CSUM) ||
	    has_feature(&super, FEAT_BIGALLOC))
		return;
	super.s_log_cluster_size = super.s_log_block_size;
	super.s_clusters_per_group = super.s_blocks_per_group;
	put32(&super.s_first_data_block, !get32(super.s_log_block_size));
	put32(&super.s_inodes_count,
	      (uint32_t)(div_round_up(super_blocks(&super) - get32(super.s_first_data_block),
				      group_size) *
			 get32(super.s_inodes_per_group)));
	finder->found =
		memcmp(&super, &finder->primary, SUPER_SIZE) != 0 && is_sound(finder, &super, &geo);
	*finder->best = (struct backup){ .super = super, .confirmed = true };
}

errcode_t backup_find(struct device *dev, const struct runtime *runtime,
		      const struct backup_search *search, struct backup *backup)
{
	struct finder finder = { .dev = dev, .runtime = runtime, .best = backup };
	uint32_t least = search->block_size ? search->block_size : BLOCK_SIZE_MIN;
	uint32_t most = search->block_size ? search->block_size : BLOCK_SIZE_MAX;
	errcode_t err = 0;

	if (device_read(dev, SUPER_OFFSET, &finder.primary, SUPER_SIZE))
		finder.primary = (struct disk_super){ 0 };
	for (uint32_t size = least; size <= most; size *= 2) {
		if (search->block)
			consider(&finder, size, search->block);
		else
			try_likely_locations(&finder, size);
	}
	for (uint32_t size = least; !err && !search->block && size <= most; size *= 2)
		if (!finder.found || !backup->confirmed || size <= COMMON_BLOCK_SIZE_MAX)
			err = try_every_group_size(&finder, size);
	if (!finder.found && !search->block)
		derive_from_primary(&finder);
	if (err || finder.found)
		return err;
	return fail(E2C_NOT_FOUND, _("no sound backup superblock was found"));
}

static bool has_same_layout(const struct disk_super *a, const struct disk_super *b)
{
	static const enum feature features[] = {
		FEAT_64BIT,    FEAT_FLEX_BG,	  FEAT_META_BG,	      FEAT_BIGALLOC,
		FEAT_FILETYPE, FEAT_SPARSE_SUPER, FEAT_SPARSE_SUPER2, FEAT_UNINIT_BG,
	};

	for (size_t i = 0; i < ARRAY_SIZE(features); i++)
		if (has_feature(a, features[i]) != has_feature(b, features[i]))
			return false;
	return super_blocks(a) == super_blocks(b) &&
	       get32(a->s_rev_level) == get32(b->s_rev_level) &&
	       get32(a->s_inodes_count) == get32(b->s_inodes_count) &&
	       get32(a->s_first_ino) == get32(b->s_first_ino) &&
	       get16(a->s_inode_size) == get16(b->s_inode_size) &&
	       get16(a->s_desc_size) == get16(b->s_desc_size) &&
	       get16(a->s_reserved_gdt_blocks) == get16(b->s_reserved_gdt_blocks) &&
	       get32(a->s_journal_inum) == get32(b->s_journal_inum);
}

static errcode_t measure_damage(struct volume *vol, uint64_t *damage)
{
	struct check_result check;
	errcode_t err = check_volume(vol, NULL, &check);

	*damage = !err && check.complete ? check_damage(&check) : UINT64_MAX;
	check_result_release(&check);
	return err;
}

errcode_t backup_outweighs(struct volume *vol, struct backup *backup, bool *outweighs)
{
	struct finder finder = { vol->dev, vol->runtime, vol->super, backup };
	uint64_t own = 0, theirs = UINT64_MAX;
	struct volume other = { 0 };
	errcode_t err = 0;

	*outweighs = false;
	if (vol->csum.enabled)
		return 0;
	try_layout(&finder, vol->geo.block_size, vol->geo.first_data_block,
		   vol->geo.blocks_per_group);
	if (finder.certain && !has_same_layout(&vol->super, &backup->super))
		err = measure_damage(vol, &own);
	if (!err && own &&
	    !volume_open_from(&other, vol->dev, vol->runtime, &backup->super, 0, OPEN_UNBOUNDED))
		err = measure_damage(&other, &theirs);
	volume_release(&other);
	*outweighs = !err && theirs < own;
	return err;
}

errcode_t backup_restore(struct device *dev, const struct backup *backup)
{
	struct disk_super super = backup->super;
	errcode_t err;

	put16(&super.s_state, get16(super.s_state) & (uint16_t)~STATE_CLEAN);
	put16(&super.s_block_group_nr, 0);
	/* Whoever was an orphan when the copy was made may be a live file by now. */
	if (backup->group)
		put32(&super.s_last_orphan, 0);
	super_stamp(&super);
	err = device_write(dev, SUPER_OFFSET, &super, SUPER_SIZE);
	return err ? err : device_flush(dev);
}
