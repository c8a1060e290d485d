/*
 * Finding a backup for a primary superblock that cannot be used.
 *
 * The geometry is unknown, so the usual locations are read at every block size, and then every
 * block at which one of the first groups can start. A candidate must have a good checksum and
 * geometry, and lie just where its own geometry and group number put it, which one within a stored
 * image does not.
 *
 * One with the UUID and the creation time that the damaged primary still shows ends the search.
 * Any other is confirmed only by witnesses (witness.c). An earlier file system may have left both
 * copies and witnesses behind, and a repair by its geometry would destroy the present files. So:
 *
 *	one whose first tables hold the inodes of a later file system is out;
 *	of the rest the latest made wins, even if it then cannot be confirmed;
 *	of two made in one second, the one whose witnesses start first, since it lies on top.
 */
#include "recover/backup.h"

#include "check/check.h"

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
	const struct disk_super *other_than;
	struct disk_super last; /* the latest to be weighed */
	errcode_t err;
	bool found;
	bool superseded; /* a later file system lies over the best */
	bool certain;	 /* it has the UUID that the damaged primary still shows */
};

static bool is_sound(struct disk_super *super, struct geometry *geo)
{
	return get16(super->s_magic) == SUPER_MAGIC && !csum_failed(super_verify(super)) &&
	       !geometry_from_super(geo, super);
}

static bool fits_device(const struct finder *finder, const struct geometry *geo)
{
	return block_offset(geo, geo->blocks) <= finder->dev->size;
}

static int64_t creation_time(const struct disk_super *super)
{
	return super_time(super->s_mkfs_time, super->s_mkfs_time_hi);
}

/* Hears the witnesses by the primary descriptors and by the backups', and keeps the better. */
static errcode_t weigh(const struct finder *finder, struct backup *candidate, bool *superseded)
{
	struct witnesses *witnesses = &candidate->witnesses, theirs = { 0 };
	struct volume vol, copy = { 0 };
	errcode_t err = volume_open_from(&vol, finder->dev, finder->runtime, &candidate->super, 0,
					 BACKUP_OPEN_FLAGS);

	/* The primary descriptors may be unreadable. */
	if (err && err != ENOMEM)
		err = volume_create(&vol, finder->dev, finder->runtime, &candidate->super);
	if (!err)
		err = witnesses_gather(&vol, witnesses);
	if (!err)
		err = backup_descs_open(&copy, &vol);
	if (!err)
		err = witnesses_gather(&copy, &theirs);
	candidate->own_descs = !err && theirs.weight > witnesses->weight;
	if (candidate->own_descs)
		*witnesses = theirs;
	if (!err)
		err = witnesses_find_successor(witnesses->weight > theirs.weight ? &vol : &copy,
					       witnesses, superseded);
	candidate->confirmed = !err && !*superseded && witnesses->weight >= WITNESS_PROOF;
	volume_release(&copy);
	volume_release(&vol);
	return err == E2C_UNSUPPORTED ? 0 : err;
}

/* Whether the candidate is to be preferred to the best so far. */
static bool ranks_higher(const struct finder *finder, const struct backup *candidate,
			 bool superseded)
{
	const struct backup *best = finder->best;
	int newer = COMPARE(creation_time(&candidate->super), creation_time(&best->super));

	if (!finder->found || superseded != finder->superseded)
		return !finder->found || !superseded;
	/* One without a group number may be the primary of an image in a file. */
	if (candidate->confirmed != best->confirmed &&
	    (!newer || !get16((candidate->confirmed ? best : candidate)->super.s_block_group_nr)))
		return candidate->confirmed;
	if (newer)
		return newer > 0;
	/* A resize may have left copies of the same file system's earlier shape. */
	if (witness_same_origin(&candidate->super, &best->super))
		return super_time(candidate->super.s_wtime, candidate->super.s_wtime_hi) >
		       super_time(best->super.s_wtime, best->super.s_wtime_hi);
	return candidate->witnesses.first < best->witnesses.first;
}

static bool is_in_place(const struct geometry *geo, struct backup *candidate)
{
	uint32_t number = get16(candidate->super.s_block_group_nr);

	if (!blocks_are_valid(geo, candidate->block, 1))
		return false;
	candidate->group = group_of_block(geo, candidate->block);
	return group_has_super(geo, candidate->group) &&
	       candidate->block == group_first_block(geo, candidate->group) &&
	       (!number || number == MIN(candidate->group, UINT16_MAX));
}

static bool is_twin(const struct disk_super *a, const struct disk_super *b)
{
	return !memcmp(a->s_uuid, b->s_uuid, UUID_SIZE) && creation_time(a) == creation_time(b);
}

static void consider(struct finder *finder, uint32_t block_size, uint64_t block)
{
	struct backup candidate = { .block = block };
	bool superseded = false;
	struct geometry geo;

	/* A bad sector here is only one more block without a backup. */
	if (finder->certain || finder->err || block >= finder->dev->size / block_size ||
	    device_read(finder->dev, block * block_size, &candidate.super, SUPER_SIZE) ||
	    !is_sound(&candidate.super, &geo) || geo.block_size != block_size ||
	    !is_in_place(&geo, &candidate) ||
	    (finder->other_than && witness_same_origin(finder->other_than, &candidate.super)))
		return;
	candidate.confirmed = finder->certain = !all_zero(finder->primary.s_uuid, UUID_SIZE) &&
						is_twin(&candidate.super, &finder->primary) &&
						fits_device(finder, &geo);
	if (!finder->certain) {
		if (finder->found && is_twin(&candidate.super, &finder->last) &&
		    super_blocks(&candidate.super) == super_blocks(&finder->last))
			return;
		finder->last = candidate.super;
		finder->err = weigh(finder, &candidate, &superseded);
	}
	/* Copies that outgrow the device are mostly left from before it was made smaller. */
	if (!fits_device(finder, &geo) && !candidate.confirmed)
		return;
	if (finder->certain || ranks_higher(finder, &candidate, superseded)) {
		*finder->best = candidate;
		finder->superseded = superseded;
	}
	finder->found = true;
}

static void try_layout(struct finder *finder, uint32_t block_size, uint64_t first,
		       uint64_t group_size)
{
	uint64_t blocks = finder->dev->size / block_size, powers[] = { 1, 5, 7 }, last;

	if (!group_size || blocks <= first + group_size)
		return;
	last = (blocks - first - 1) / group_size;
	for (;;) {
		size_t least = powers[1] < powers[0];

		least = powers[2] < powers[least] ? 2 : least;
		if (powers[least] > MIN(last, UINT32_MAX))
			break;
		consider(finder, block_size, first + powers[least] * group_size);
		powers[least] *= 3 + 2 * least;
	}
	/* sparse_super2 keeps its second copy in the last group. A format drops a very small one.
	 */
	consider(finder, block_size, first + last * group_size);
	consider(finder, block_size, first + (last - 1) * group_size);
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

/*
 * Every place where group 1 or 3 can start; with bigalloc, where group 1 can if clusters are 16
 * blocks. `further` tries later groups and the other sizes of cluster instead.
 */
static void try_every_group_size(struct finder *finder, uint32_t block_size, bool further)
{
	static const uint32_t groups[] = { 5, 7, 9, 25 }, clusters[] = { 2, 4, 8, 32, 64, 256 };
	uint64_t first = block_size == BLOCK_SIZE_MIN, blocks = finder->dev->size / block_size;

	for (uint64_t size = GROUP_SIZE_STEP; !finder->err && !finder->certain && size < blocks &&
					      size <= usual_group_size(block_size);
	     size += GROUP_SIZE_STEP) {
		if (further) {
			for (size_t i = 0; i < ARRAY_SIZE(groups); i++)
				consider(finder, block_size, first + groups[i] * size);
			for (size_t i = 0; i < ARRAY_SIZE(clusters); i++)
				consider(finder, block_size, clusters[i] * size);
			consider(finder, block_size, first + (blocks - first - 1) / size * size);
		} else {
			consider(finder, block_size, first + size);
			consider(finder, block_size, first + 3 * size);
			consider(finder, block_size, size << 4);
		}
		if (!finder->err)
			finder->err = runtime_poll(finder->runtime);
	}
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
	finder->found = memcmp(&super, &finder->primary, SUPER_SIZE) != 0 &&
			is_sound(&super, &geo) && fits_device(finder, &geo);
	*finder->best = (struct backup){ .super = super, .confirmed = true };
}

errcode_t backup_find(struct device *dev, const struct runtime *runtime,
		      const struct backup_search *search, struct backup *backup)
{
	struct finder finder = {
		.dev = dev, .runtime = runtime, .best = backup, .other_than = search->other_than
	};
	bool everywhere = !search->block && !search->quick;
	uint32_t least = search->block_size ? search->block_size : BLOCK_SIZE_MIN;
	uint32_t most = search->block_size ? search->block_size : BLOCK_SIZE_MAX;

	if (device_read(dev, SUPER_OFFSET, &finder.primary, SUPER_SIZE))
		finder.primary = (struct disk_super){ 0 };
	for (uint32_t size = least; size <= most; size *= 2) {
		if (search->block)
			consider(&finder, size, search->block);
		else
			try_likely_locations(&finder, size);
	}
	for (uint32_t size = least; everywhere && size <= most; size *= 2)
		if (!finder.found || !backup->confirmed || size <= COMMON_BLOCK_SIZE_MAX)
			try_every_group_size(&finder, size, false);
	for (uint32_t size = least; everywhere && size <= MIN(most, COMMON_BLOCK_SIZE_MAX);
	     size *= 2)
		if (!finder.found || !backup->confirmed)
			try_every_group_size(&finder, size, true);
	if (!finder.found && everywhere && !search->other_than)
		derive_from_primary(&finder);
	if (finder.err || finder.found)
		return finder.err;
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

/*
 * The primary descriptors are another file system's, or noise, and nothing may be read or written
 * through them. Without checksums the backups' lack only the counts, and take their place. With
 * checksums the backups' would hide inodes, so those that fail are cleared for the repair to fill.
 * This goes first: after a cut, the superblock leads here again.
 */
static errcode_t disown_descs(struct device *dev, const struct backup *backup)
{
	struct volume vol, copy = { 0 };
	errcode_t err = volume_open_from(&vol, dev, NULL, &backup->super, 0, BACKUP_OPEN_FLAGS);

	if (!err)
		err = backup_descs_open(&copy, &vol);
	for (uint32_t group = 0; !err && group < vol.geo.groups; group++) {
		struct object desc = desc_object(&vol, group);

		if (!backup_locations_are_possible(&copy, group) ||
		    !backup_locations_are_possible(&vol, group))
			continue;
		if (!volume_has_lazy_groups(&vol))
			err = device_write(dev, desc.offset, volume_desc(&copy, group), desc.size);
		else if (csum_failed(csum_verify(&vol.csum, &desc)))
			err = device_zero(dev, desc.offset, desc.size);
	}
	volume_release(&copy);
	volume_release(&vol);
	return err ? err : device_flush(dev);
}

errcode_t backup_restore(struct device *dev, const struct backup *backup)
{
	struct disk_super super = backup->super;
	errcode_t err = backup->own_descs ? disown_descs(dev, backup) : 0;

	put16(&super.s_state, get16(super.s_state) & (uint16_t)~STATE_CLEAN);
	put16(&super.s_block_group_nr, 0);
	/* Whoever was an orphan when the copy was made may be a live file by now. */
	if (backup->group)
		put32(&super.s_last_orphan, 0);
	super_stamp(&super);
	if (!err)
		err = device_write(dev, SUPER_OFFSET, &super, SUPER_SIZE);
	return err ? err : device_flush(dev);
}
