/*
 * The first claim on a block, by inode number and then by place in the file, keeps it. Each later
 * one gets a copy. So no block of data is freed or overwritten. The order:
 * 1. The files change over to their copies, copy-on-write; see fs/cow.h.
 * 2. The backups lose the feature; a flush.
 * 3. The primary superblock loses it.
 *
 * After a cut, whatever is still shared is so under the feature, and a rerun finds it.
 */
#include "convert/unshare.h"

#include <inttypes.h>

#include "fs/rehearsal.h"
#include "scan/select.h"

#define COPY_BYTES MIB

struct unsharer {
	struct cow cow;
	const struct bitset *twice;
	struct bitset kept; /* blocks that have had their first claim */
	struct mapping old, fresh;
	uint64_t goal, copies;
	uint8_t *buffer; /* NULL in a rehearsal, which copies nothing */
};

static errcode_t count_shared(const void *twice, const struct volume *vol,
			      const struct inode *inode, struct mapping *mapping, uint64_t *shared)
{
	errcode_t err;

	if (inode_is_reserved(vol, inode->ino) && inode->ino != INO_BOOT_LOADER)
		return 0;
	err = mapping_load(vol, inode, mapping);
	for (size_t i = 0; !err && i < mapping->runs.count; i++) {
		const struct run *run = &mapping->runs.at[i];

		*shared +=
			bitset_count(twice, cluster_of_block(&vol->geo, run->physical),
				     space_clusters_touched(&vol->geo, run->physical, run->count));
	}
	return err;
}

/* Gives the start of `part` new blocks, and cuts it to as many as it got in one piece. */
static errcode_t copy_part(struct unsharer *self, struct run *part)
{
	const struct volume *vol = self->cow.space->vol;
	uint64_t from = part->physical;
	errcode_t err =
		space_allocate(self->cow.space, self->goal ? self->goal : from,
			       (uint32_t)MIN(part->count, COPY_BYTES >> vol->geo.block_bits), part);
	size_t size = (size_t)block_offset(&vol->geo, part->count);

	self->goal = part->physical + part->count;
	self->copies += part->count;
	if (err || part->unwritten)
		return err;
	if (!self->buffer)
		return device_expect_readable(vol->dev, block_offset(&vol->geo, from), size);
	err = volume_read(vol, from, part->count, self->buffer);
	return err ? err : volume_write(vol, part->physical, part->count, self->buffer);
}

static errcode_t unshare_run(struct unsharer *self, struct run rest)
{
	const struct geometry *geo = &self->cow.space->vol->geo;
	errcode_t err = 0;

	while (!err && rest.count) {
		uint64_t first = cluster_of_block(geo, rest.physical);
		bool taken = bitset_test(&self->kept, first);
		struct run part = rest;

		part.count =
			(uint32_t)(bitset_find(&self->kept, first, first + rest.count, !taken) -
				   first);
		err = taken ? copy_part(self, &part) : bitset_set(&self->kept, first, part.count);
		if (!err)
			err = runs_add(&self->fresh.runs, &part);
		rest.physical += part.count;
		rest.logical += part.count;
		rest.count -= part.count;
	}
	return err;
}

static errcode_t unshare_file(struct unsharer *self, const struct inode *inode)
{
	const struct volume *vol = self->cow.space->vol;
	errcode_t err = mapping_load(vol, inode, &self->old);

	self->fresh.runs.count = 0;
	self->goal = 0;
	for (size_t i = 0; !err && i < self->old.runs.count; i++)
		err = unshare_run(self, self->old.runs.at[i]);
	if (err || !self->goal)
		return err;
	if (!inode_has_flag(inode->raw, INODE_EXTENTS) && vol->geo.blocks > UINT32_MAX)
		return fail(E2C_REFUSED,
			    _("Inode %" PRIu32 " has a block map, which may not reach its copies."),
			    inode->ino);
	err = mapping_fit_size(vol, inode, &self->fresh.runs);
	/* Only the old tree is given up: the old data stays with its first claim. */
	return err ? err
		   : cow_stage_tree(&self->cow, inode,
				    &(struct mapping){ self->fresh.runs, self->old.tree_blocks });
}

static errcode_t unshare_files(struct unsharer *self, uint64_t *copies)
{
	const struct volume *vol = self->cow.space->vol;
	selection files = { 0 };
	uint64_t claims = 0;
	errcode_t err = bitset_init(&self->kept, vol->geo.clusters);

	if (!err)
		err = scan_select(vol, count_shared, self->twice, &files);
	for (size_t i = 0; i < files.count; i++)
		claims += files.at[i].measure;
	if (!err && claims && vol->geo.cluster_bits)
		err = fail(E2C_REFUSED, _("Shared blocks cannot be copied under bigalloc."));
	for (size_t i = 0; !err && i < files.count; i++) {
		struct inode inode;

		err = inode_read(vol, (uint32_t)files.at[i].ino, &inode);
		if (!err)
			err = unshare_file(self, &inode);
		inode_release(&inode);
		runtime_progress(vol->runtime, N_("shared blocks"), i + 1, files.count);
		if (!err)
			err = runtime_poll(vol->runtime);
	}
	if (!err)
		err = cow_commit(&self->cow);
	/* Short of space, the count has stopped early: all claims but a block's first need a copy.
	 */
	*copies = err ? claims - MIN(claims, bitset_count(self->twice, 0, self->twice->size))
		      : self->copies;
	vec_release(&files);
	bitset_release(&self->kept);
	mapping_release(&self->old);
	mapping_release(&self->fresh);
	cow_release(&self->cow);
	return err;
}

errcode_t unshare_rehearse(const struct volume *vol, const struct bitset *twice,
			   struct unsharing *result)
{
	struct volume rehearsal;
	struct space space = { 0 };
	errcode_t err = rehearsal_begin(&rehearsal, vol);

	if (!err)
		err = space_load(&space, &rehearsal);
	if (!err) {
		result->free_blocks = space_free_clusters(&space) << vol->geo.cluster_bits;
		err = unshare_files(&(struct unsharer){ cow_start(&space, NULL), twice },
				    &result->blocks);
	}
	result->fits = !err;
	space_release(&space);
	rehearsal_end(&rehearsal);
	return err == E2C_NO_SPACE ? 0 : err;
}

errcode_t unshare_blocks(struct space *space, struct quota_usage *usage, const struct bitset *twice)
{
	struct unsharer self = { cow_start(space, usage), twice, .buffer = malloc(COPY_BYTES) };
	struct volume *vol = space->vol;
	errcode_t err = self.buffer ? unshare_files(&self, &(uint64_t){ 0 }) : ENOMEM;

	free(self.buffer);
	if (err)
		return err;
	feature_set(&vol->super, FEAT_SHARED_BLOCKS, false);
	err = volume_write_backups(vol);
	if (!err)
		err = device_flush(vol->dev);
	return err ? err : volume_commit_super(vol);
}
