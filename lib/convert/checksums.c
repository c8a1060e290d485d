/* Turning metadata_csum on and off. Every directory has room by now, and the valid state is clear.
 */
#include "convert/commit.h"
#include "convert/stamp.h"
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
	uint64_t start = 0, end = 0, size = block_offset(geo, geo->table_blocks);
	errcode_t err = 0;

	for (uint32_t group = 0; !err && group < geo->groups; group++) {
		struct group fields = group_get(vol, group);
		uint64_t table = block_offset(geo, fields.inode_table);
		uint64_t used = (uint64_t)group_used_slots(vol, group) * geo->inode_size;

		if (!all && (fields.flags & GROUP_INODE_ZEROED))
			continue;
		if (table + used != end) {
			err = end > start ? device_zero(vol->dev, start, end - start) : 0;
			start = table + used;
			runtime_progress(vol->runtime, STAGE_TABLES, group, geo->groups);
		}
		end = table + size;
		fields.flags |= GROUP_INODE_ZEROED;
		group_put(vol, group, &fields);
		if (!err)
			err = runtime_poll(vol->runtime);
	}
	if (!err && end > start)
		err = device_zero(vol->dev, start, end - start);
	runtime_progress(vol->runtime, STAGE_TABLES, geo->groups, geo->groups);
	return err;
}

/* An entry that is cut short before its tail is on the disk would lead into garbage. */
static errcode_t plant_tails(const struct conversion *job)
{
	return job->request->atomic_bytes < job->vol->geo.block_size
		       ? tails_rewrite(job->vol, TAILS_PLANT)
		       : 0;
}

/* What must be on the disk before the main pass. */
static errcode_t pave_the_way(const struct conversion *job)
{
	const struct volume *vol = job->vol;
	errcode_t err = indexes_lower_roots(vol, &job->needs.indexed);

	if (!err)
		err = plant_tails(job);
	return err ? err : device_flush(vol->dev);
}

static errcode_t stamp_everything(struct conversion *job, const struct disk_super *next)
{
	struct volume *vol = job->vol;
	struct scan_visitor stamper = stamp_visitor(vol);
	errcode_t err = vol->csum.enabled ? 0 : pave_the_way(job);

	if (!err)
		err = zero_unused_slots(vol, false);
	csum_context_init(&vol->csum, next, &vol->geo);
	if (!err)
		err = stamp_volume(vol, &stamper);
	return err ? err : space_publish(&job->check.space);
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

/* Whether the index has nodes, or might once e2fsck has rebuilt it with slack in each leaf. */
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
 * After a cut, e2fsck -p rebuilds an index that is half converted. Where entries store hashes it
 * then writes nodes that Linux rejects, and no order of writes prevents that: it must be kept out.
 */
static errcode_t needs_fence(const struct conversion *job, bool *needed)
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
	struct volume *vol = job->vol;
	struct fence_state state = { .jobs = FENCE_CHECKSUMS,
				     .checksum_seed = get32(next->s_checksum_seed) };
	struct csum_context rules;

	csum_context_init(&rules, next, &vol->geo);
	state.old_seed = rules.seed;
	memcpy(state.features, next->s_features, sizeof(state.features));
	memcpy(state.uuid, next->s_uuid, UUID_SIZE);
	vol->super.s_checksum_type = CHECKSUM_TYPE_CRC32C;
	return convert_behind_fence(job, &state, NULL);
}

static errcode_t enable_behind_fence(struct conversion *job, const struct disk_super *next)
{
	errcode_t err = plant_tails(job);

	if (!err)
		err = zero_unused_slots(job->vol, false);
	return err ? err : toggle_behind_fence(job, next);
}

errcode_t checksums_enable(struct conversion *job)
{
	struct volume *vol = job->vol;
	struct disk_super next = vol->super;
	bool was_on = vol->csum.enabled, fenced;
	errcode_t err = needs_fence(job, &fenced);

	set_checksums(&next, true, false);
	if (err || fenced)
		return err ? err : enable_behind_fence(job, &next);
	err = stamp_everything(job, &next);
	if (err || was_on)
		return err;
	set_checksums(&vol->super, true, false);
	err = commit_sectors(vol, FEATURES_LAST);
	if (!err)
		err = mmp_refresh(*job->mmp);
	return !err && job->needs.hashed_dirs ? tails_rewrite(vol, TAILS_ADD_HASHED) : err;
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

static void erase_desc_checksums(struct volume *vol)
{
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
}

static void clear_checksums(const struct conversion *job, struct disk_super *super)
{
	set_checksums(super, false, goal_has(job, FEAT_UNINIT_BG));
	feature_set(super, FEAT_METADATA_CSUM_SEED, false); /* a rerun needs its value */
	put32(&super->s_checksum, 0);
}

static errcode_t disable_behind_fence(struct conversion *job)
{
	struct disk_super next = job->vol->super;

	clear_checksums(job, &next);
	return toggle_behind_fence(job, &next);
}

/* Backups go first: one that has the flag when the primary lacks it makes e2fsck erase inodes. */
static errcode_t lower_flag(struct conversion *job)
{
	struct volume *vol = job->vol;
	bool was_lazy = volume_has_lazy_groups(vol);
	errcode_t err = 0;

	clear_checksums(job, &vol->super);
	csum_context_init(&vol->csum, &vol->super, &vol->geo);
	erase_desc_checksums(vol);
	if (!was_lazy) /* nobody verifies them yet */
		err = volume_write_descs(vol);
	if (!err)
		err = commit_backups(vol);
	return err ? err : commit_sectors(vol, FEATURES_FIRST);
}

errcode_t checksums_disable(struct conversion *job)
{
	struct volume *vol = job->vol;
	bool initialise = volume_has_lazy_groups(vol) && !goal_has(job, FEAT_UNINIT_BG);
	bool fenced;
	errcode_t err = needs_fence(job, &fenced);

	if (!err && !fenced && vol->csum.enabled && job->needs.hashed_dirs)
		err = tails_rewrite(vol, TAILS_DROP_HASHED);
	if (!err && (vol->csum.enabled || initialise))
		err = zero_unused_slots(vol, initialise);
	if (!err)
		err = initialise ? initialise_groups(&job->check.space) : device_flush(vol->dev);
	if (!err && fenced)
		err = disable_behind_fence(job);
	if (!err)
		err = lower_flag(job);
	if (!err)
		err = indexes_unstamp(vol, &job->needs.indexed);
	return !err && volume_has(vol, FEAT_ORPHAN_FILE) ? orphan_file_reset(vol) : err;
}
