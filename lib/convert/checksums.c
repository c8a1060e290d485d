/*
 * Turning metadata_csum on and off. The clean flag is clear by now, and every directory has room.
 */
#include "convert/steps.h"
#include "dir/read.h"
#include "dir/tail.h"
#include "fs/cow.h"

#define STAGE_TABLES N_("unused inodes")

/*
 * While a descriptor fails its checksum, e2fsck reads the group's whole table, and old bytes there
 * come alive as files. With `all`, a table that was zeroed once is not trusted to be so still.
 */
static errcode_t zero_unused_slots(struct volume *vol, bool all)
{
	const struct geometry *geo = &vol->geo;
	struct zero_batch zeros = { vol->dev, geometry_tables_are_large(geo) };
	errcode_t err = 0;

	for (uint32_t group = 0; !err && group < geo->groups; group++) {
		struct group fields = group_get(vol, group);
		uint64_t used = (uint64_t)group_used_slots(vol, group) * geo->inode_size;
		uint64_t start = block_offset(geo, fields.inode_table) + used;

		if (!all && (fields.flags & GROUP_INODE_ZEROED))
			continue;
		if (start != zeros.end)
			runtime_progress(vol->runtime, STAGE_TABLES, group, geo->groups);
		err = zero_batch_add(&zeros, start, block_offset(geo, geo->table_blocks) - used);
		fields.flags |= GROUP_INODE_ZEROED;
		group_put(vol, group, &fields);
		if (!err)
			err = runtime_poll(vol->runtime);
	}
	if (!err)
		err = zero_batch_add(&zeros, 0, 0);
	runtime_progress(vol->runtime, STAGE_TABLES, geo->groups, geo->groups);
	return err;
}

static void set_checksums(struct disk_super *super, bool on, bool uninit_bg)
{
	feature_set(super, FEAT_METADATA_CSUM, on);
	feature_set(super, FEAT_UNINIT_BG, uninit_bg);
	super->s_checksum_type = on ? CHECKSUM_TYPE_CRC32C : 0;
}

static errcode_t add_entry_size(void *context, const struct name *name)
{
	*(uint64_t *)context += dirent_size(name->length, true);
	return 0;
}

/*
 * Whether the index has nodes, or might get some when e2fsck rebuilds it, which may leave a fifth
 * of each leaf, or the room for one long name, empty.
 */
static errcode_t may_get_nodes(const struct volume *vol, const struct inode *dir, bool *may)
{
	uint32_t size = vol->geo.block_size, room = size - DIR_TAIL_SIZE;
	uint32_t leaves = htree_limit(size, true, true);
	uint64_t least_fill = MIN(room - size / 5, room - dirent_size(NAME_LENGTH_MAX, true));
	uint64_t bytes = 0;
	errcode_t err = 0;

	*may = inode_size(dir->raw) / size > 2 + leaves;
	if (!*may)
		err = dir_list(vol, dir, add_entry_size, &bytes);
	*may |= bytes > least_fill * (leaves - 1);
	return err;
}

/*
 * After a cut, e2fsck -p rebuilds an index that is half converted. In a directory whose entries
 * store hashes, it then writes nodes that Linux rejects. No order of writes prevents that, so if
 * such an index may get nodes, the fence keeps e2fsck out.
 */
errcode_t convert_checksums_need_fence(const struct conversion *job, bool *needed)
{
	const u32_vec *inos = &job->needs.indexed;
	errcode_t err = 0;

	*needed = false;
	if (!job->needs.hashed_dirs || !goal_differs(job, FEAT_METADATA_CSUM))
		return 0;
	for (size_t i = 0; !err && !*needed && i < inos->count; i++) {
		struct inode dir;

		err = inode_read(job->vol, inos->at[i], &dir);
		if (!err && dir_flags_store_hash(get32(dir.raw->i_flags)))
			err = may_get_nodes(job->vol, &dir, needed);
		inode_release(&dir);
	}
	return err;
}

/* Changes the flag, and all that depends on it. The unused inode slots are zero by now. */
static errcode_t toggle_behind_fence(struct conversion *job, const struct disk_super *next)
{
	struct csum_context rules;
	struct fence_state state;

	csum_context_init(&rules, next, &job->vol->geo);
	state = fence_state_for(next, FENCE_CHECKSUMS, rules.seed);
	job->vol->super.s_checksum_type = CHECKSUM_TYPE_CRC32C;
	return convert_behind_fence(job, &state);
}

/*
 * The order, with a flush between the steps:
 * 1. The index roots above nodes get their lower limit. Where a block can tear, each leaf's tail is
 *    prepared: an entry that was shortened before its tail is on the disk would lead into garbage.
 * 2. Unused inode slots are zeroed. Tails, the other limits and all checksums are written, and the
 *    bitmaps.
 * 3. The descriptors, with their new checksums.
 * 4. The superblock's checksum, and then the flag.
 * 5. The tails of the leaves whose entries store hashes, which count as damage without the flag.
 *
 * Until step 4 nobody verifies the checksums, and a tail reads as an unused entry. After a cut,
 * e2fsck -p corrects the descriptors and drops any index with the wrong limit, and loses no name.
 * With the flag on already, as in a rerun, steps 2 and 3 suffice.
 */
errcode_t convert_enable_checksums(struct conversion *job)
{
	struct volume *vol = job->vol;
	struct scan_visitor stamper = stamp_visitor(vol);
	struct disk_super next = vol->super;
	bool was_on = vol->csum.enabled, fenced;
	errcode_t err = convert_checksums_need_fence(job, &fenced);

	set_checksums(&next, true, false);
	if (!err && !was_on && !fenced)
		err = stamp_lower_root_limits(vol, &job->needs.indexed);
	if (!err && !was_on && job->request->atomic_bytes < vol->geo.block_size)
		err = stamp_tails(vol, TAILS_PREPARE);
	if (!err && !was_on && !fenced)
		err = device_flush(vol->dev);
	if (!err)
		err = zero_unused_slots(vol, false);
	if (err || fenced)
		return err ? err : toggle_behind_fence(job, &next);
	csum_context_init(&vol->csum, &next, &vol->geo);
	err = stamp_volume(vol, &stamper);
	if (!err)
		err = space_publish(&job->check.space);
	if (err || was_on)
		return err;
	set_checksums(&vol->super, true, false);
	err = convert_commit_sectors(vol, FEATURES_LAST);
	if (!err)
		err = mmp_refresh(*job->mmp);
	return !err && job->needs.hashed_dirs ? stamp_tails(vol, TAILS_ADD_HASHED) : err;
}

/* Without a descriptor checksum, every bitmap and table must be real. */
static errcode_t initialise_groups(struct space *space)
{
	struct volume *vol = space->vol;

	for (uint32_t group = 0; group < vol->geo.groups; group++) {
		struct group fields = group_get(vol, group);

		fields.flags &= ~(GROUP_BLOCK_UNINIT | GROUP_INODE_UNINIT);
		fields.itable_unused = 0;
		group_put(vol, group, &fields);
	}
	return space_publish(space);
}

static void clear_checksums(const struct conversion *job, struct disk_super *super)
{
	set_checksums(super, false, goal_has(job, FEAT_UNINIT_BG));
	feature_set(super, FEAT_METADATA_CSUM_SEED, false); /* a rerun needs its value */
	put32(&super->s_checksum, 0);
}

static errcode_t clear_flag(struct conversion *job)
{
	struct volume *vol = job->vol;
	bool was_lazy = volume_has_lazy_groups(vol);
	errcode_t err = 0;

	clear_checksums(job, &vol->super);
	csum_context_init(&vol->csum, &vol->super, &vol->geo);
	for (uint32_t group = 0; group < vol->geo.groups; group++) {
		struct disk_desc *desc = volume_desc(vol, group);

		put16(&desc->bg_checksum, 0);
		put16(&desc->bg_block_bitmap_csum_lo, 0);
		put16(&desc->bg_inode_bitmap_csum_lo, 0);
		if (vol->geo.desc_size >= DESC_SIZE_64BIT) {
			put16(&desc->bg_block_bitmap_csum_hi, 0);
			put16(&desc->bg_inode_bitmap_csum_hi, 0);
		}
	}
	if (!was_lazy) /* uninit_bg goes on, and nobody verifies the descriptors yet */
		err = volume_write_descs(vol);
	if (!err)
		err = convert_commit_backups(vol);
	return err ? err : convert_commit_sectors(vol, FEATURES_FIRST);
}

/*
 * The order, with a flush between the steps:
 * 1. The leaves whose entries store hashes lose their tails, while the flag still allows one.
 * 2. Unused inode slots are zeroed. If uninit_bg does not take over, every group is initialised.
 * 3. The backups lose the flag. One that has it when the primary lacks it makes e2fsck erase
 *    inodes.
 * 4. The primary superblock loses the flag.
 * 5. The indexes get their higher limits, the roots above nodes last.
 *
 * The primary descriptors follow when the conversion concludes. Until then they fail their
 * checksums, which is harmless after step 2. The checksums of inodes and blocks stay where they
 * are, and nobody reads them.
 */
errcode_t convert_disable_checksums(struct conversion *job)
{
	struct volume *vol = job->vol;
	bool initialise = volume_has_lazy_groups(vol) && !goal_has(job, FEAT_UNINIT_BG);
	bool fenced;
	errcode_t err = convert_checksums_need_fence(job, &fenced);

	if (!err && !fenced && vol->csum.enabled && job->needs.hashed_dirs)
		err = stamp_tails(vol, TAILS_DROP_HASHED);
	if (!err && (vol->csum.enabled || initialise))
		err = zero_unused_slots(vol, initialise);
	if (!err)
		err = initialise ? initialise_groups(&job->check.space) : device_flush(vol->dev);
	if (!err && fenced) {
		struct disk_super next = vol->super;

		clear_checksums(job, &next);
		err = toggle_behind_fence(job, &next);
	}
	if (!err)
		err = clear_flag(job);
	if (!err)
		err = stamp_raise_limits(vol, &job->needs.indexed);
	return !err && volume_has(vol, FEAT_ORPHAN_FILE) ? orphan_file_reset(vol) : err;
}
