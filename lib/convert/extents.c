/*
 * Turning block maps into extent trees. The order, with a flush between the steps:
 * 1. The superblock gets the extent feature, before any inode depends on it.
 * 2. Small files, whose extents fit in the inode, are converted as the scan passes. Their indirect
 *    blocks can be used again only after the flush.
 * 3. The others get their trees copy-on-write.
 *
 * No data moves, and each file changes over in the one write of its inode. So a cut leaves every
 * file whole, and at worst wrong bitmaps, counts and quota.
 */
#include "convert/extents.h"

#include <inttypes.h>
#include <pthread.h>

#include "fs/cow_tree.h"
#include "journal/journal.h"
#include "scan/scan.h"

/* A file whose extents do not fit in its inode, and the tree blocks that it takes and frees. */
struct large_file {
	uint64_t ino;
	size_t taken, freed;
};

struct extent_worker {
	struct mapping mapping;
	struct quota_usage changes;
	uint64_t small_files, freed;
};

/* One scan of block maps. Without `space` it only counts; with it, it converts small files. */
struct extent_scan {
	const struct volume *vol;
	struct space *space;
	struct csum_context rules; /* for the inodes of small files */
	pthread_mutex_t lock;
	VEC(struct large_file) large;
	uint64_t small_files, freed;
	struct extent_worker workers[THREADS_MAX];
};

bool extents_are_wanted(const struct volume *vol, const struct inode *inode)
{
	bool ordinary = !inode_is_reserved(vol, inode->ino) ||
			(inode->ino == INO_JOURNAL && inode_is_system_file(vol, inode->ino));

	return ordinary && !inode_has_flag(inode->raw, INODE_EXTENTS) &&
	       inode_has_mapping(inode->raw, inode->ino) &&
	       /* With blocks of 8 KiB or more, a block map reaches further. */
	       inode_size(inode->raw) < block_offset(&vol->geo, UINT32_MAX);
}

static errcode_t refuse_hole(void *context, uint32_t worker, struct scan_inode *seen)
{
	const struct volume *vol = *(const struct volume **)context;
	struct mapping mapping = { 0 };
	bool wanted = seen->follow && inode_type(seen->inode.raw) == TYPE_DIR &&
		      extents_are_wanted(vol, &seen->inode);
	errcode_t err = wanted ? mapping_load(vol, &seen->inode, &mapping) : 0;
	uint64_t end = 0;

	(void)worker;
	seen->follow = false;
	for (size_t i = 0; !err && i < mapping.runs.count; end += mapping.runs.at[i++].count)
		if (mapping.runs.at[i].logical != end)
			err = fail(
				E2C_REFUSED,
				_("Directory inode %" PRIu32
				  " has a hole, which must be closed before it can have extents."),
				seen->inode.ino);
	mapping_release(&mapping);
	return err;
}

errcode_t extents_admit_holes(const struct volume *vol, bool *holes)
{
	struct scan_visitor visitor = { .context = &vol,
					.ignores_blanks = true,
					.inode = refuse_hole };
	/* Without large_dir a hole is damage, which the check has ruled out. */
	errcode_t err =
		volume_has(vol, FEAT_LARGE_DIR) ? scan_volume(vol, SCAN_INODES, &visitor) : 0;

	*holes = err == E2C_REFUSED;
	return err;
}

static errcode_t no_room(uint32_t ino)
{
	return fail(E2C_NO_SPACE,
		    _("There is no free block for the extent tree of inode %" PRIu32 "."), ino);
}

static errcode_t convert_in_place(const struct extent_scan *scan, struct extent_worker *self,
				  struct scan_inode *seen)
{
	const struct volume *vol = scan->vol;
	const struct mapping *old = &self->mapping;
	uint64_t clusters = mapping_clusters(&vol->geo, old);
	errcode_t err;

	inode_set_flag(seen->inode.raw, INODE_EXTENTS, true);
	err = mapping_build(vol, &seen->inode, old->runs.at, old->runs.count, NULL, NULL);
	if (!err)
		err = mapping_recharge(vol, &seen->inode, clusters,
				       clusters - old->tree_blocks.count, &self->changes);
	for (size_t i = 0; !err && i < old->tree_blocks.count; i++)
		space_free(scan->space, old->tree_blocks.at[i], 1);
	seen->object.dirty = true;
	return err ? err : csum_stamp(&scan->rules, &seen->object);
}

static errcode_t visit_block_map(void *context, uint32_t worker, struct scan_inode *seen)
{
	struct extent_scan *scan = context;
	struct extent_worker *self = &scan->workers[worker];
	const struct mapping *old = &self->mapping;
	bool wanted = seen->follow && extents_are_wanted(scan->vol, &seen->inode);
	errcode_t err =
		wanted ? mapping_load_ahead(scan->vol, &seen->inode, seen->ahead, &self->mapping)
		       : 0;
	struct large_file file = { seen->inode.ino, .freed = old->tree_blocks.count };

	seen->follow = false;
	if (err || !wanted)
		return err;
	file.taken =
		mapping_tree_size(scan->vol->geo.block_size, true, old->runs.at, old->runs.count);
	if (!file.taken) {
		self->small_files++;
		self->freed += file.freed;
		return scan->space ? convert_in_place(scan, self, seen) : 0;
	}
	pthread_mutex_lock(&scan->lock);
	err = vec_push(&scan->large, file);
	pthread_mutex_unlock(&scan->lock);
	return err;
}

/* Leaves the large files sorted by inode number. `usage` goes with scan->space. */
static errcode_t scan_block_maps(struct extent_scan *scan, struct quota_usage *usage)
{
	struct scan_visitor visitor = { .context = scan,
					.ignores_blanks = true,
					.inode = visit_block_map };
	errcode_t err = scan_volume(scan->vol, SCAN_INODES, &visitor);

	for (struct extent_worker *each = scan->workers; each < scan->workers + THREADS_MAX;
	     each++) {
		if (!err && scan->space)
			err = quota_usage_merge(usage, &each->changes);
		scan->small_files += each->small_files;
		scan->freed += each->freed;
		mapping_release(&each->mapping);
		quota_usage_release(&each->changes);
	}
	return err ? err : vec_sort_by_key(&scan->large);
}

/* It follows the order of the conversion, which makes a file's new tree before the old one goes. */
errcode_t extents_admit(const struct volume *vol, bool *holes)
{
	struct extent_scan scan = { vol, .lock = PTHREAD_MUTEX_INITIALIZER };
	errcode_t err = extents_admit_holes(vol, holes);
	uint64_t room = 0;

	for (uint32_t group = 0; group < vol->geo.groups; group++)
		room += group_get(vol, group).free_clusters;
	if (err || room > vol->geo.clusters / EXTENT_ROOT_ENTRIES)
		return err; /* each tree block serves more blocks than that */
	err = scan_block_maps(&scan, NULL);
	room += scan.freed;
	for (size_t i = 0; !err && i < scan.large.count; i++) {
		const struct large_file *file = &scan.large.at[i];

		if (file->taken > room)
			err = no_room((uint32_t)file->ino);
		else
			room = room - file->taken + file->freed;
	}
	vec_release(&scan.large);
	return err;
}

static errcode_t convert_large(const struct extent_scan *scan, struct quota_usage *usage)
{
	const struct volume *vol = scan->vol;
	struct cow cow = cow_start(scan->space, usage);
	struct mapping old = { 0 };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < scan->large.count; i++) {
		struct inode inode;

		err = inode_read(vol, (uint32_t)scan->large.at[i].ino, &inode);
		if (!err)
			err = mapping_load(vol, &inode, &old);
		if (!err) {
			inode_set_flag(inode.raw, INODE_EXTENTS, true);
			err = mapping_fit_size(vol, &inode, &old.runs);
		}
		if (!err)
			err = cow_stage_tree(&cow, &inode, &old);
		if (err == E2C_NO_SPACE)
			err = no_room(inode.ino);
		inode_release(&inode);
		runtime_progress(vol->runtime, N_("extent trees"), i + 1, scan->large.count);
		if (!err)
			err = runtime_poll(vol->runtime);
	}
	if (!err)
		err = cow_commit(&cow);
	mapping_release(&old);
	cow_release(&cow);
	return err;
}

errcode_t extents_convert(struct space *space, struct quota_usage *usage, bool checksums_follow,
			  uint64_t *converted)
{
	struct volume *vol = space->vol;
	struct extent_scan scan = { vol, space, vol->csum, PTHREAD_MUTEX_INITIALIZER };
	errcode_t err = 0;

	/* Nobody reads a checksum while the flag is off, and a right one saves a second write. */
	scan.rules.enabled |= checksums_follow;
	if (!volume_has(vol, FEAT_EXTENT)) {
		super_allow_features(&vol->super);
		feature_set(&vol->super, FEAT_EXTENT, true);
		err = volume_commit_super(vol);
	}
	if (!err)
		err = scan_block_maps(&scan, usage);
	if (!err)
		err = device_flush(vol->dev);
	if (!err)
		err = convert_large(&scan, usage);
	*converted += scan.small_files + (err ? 0 : scan.large.count);
	vec_release(&scan.large);
	return err ? err : journal_backup_refresh(vol);
}
