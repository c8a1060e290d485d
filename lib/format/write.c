/*
 * Writes a plan to the device. The order, with a flush after each step:
 * 1. The old signatures and the old primary superblock are zeroed.
 * 2. All of the new file system but its superblocks is written.
 * 3. An external journal is emptied, and takes the new file system as its user.
 * 4. The backup superblocks are written.
 * 5. The primary superblock is written.
 *
 * So once step 1 is on the disk, a cut leaves a device that looks neither like the old file system
 * nor like the new one. A new backup is found only when all that it describes is on the disk.
 *
 * In an image, whatever must read as zeros is mapped even if it does so already, as a flasher would
 * leave the card's old bytes under a hole.
 */
#include "format/format.h"
#include "fs/system/mmp.h"
#include "fs/system/resize_inode.h"
#include "fs/verify.h"
#include "host/holes.h"
#include "io/file.h"
#include "io/overlay.h"
#include "journal/create.h"

#define DISCARD_STEP (64 * GIB)

/* In steps, because a disk may take minutes. True if all now reads as zeros. */
static bool discard(struct device *dev, const struct runtime *runtime)
{
	bool zeros = true;

	for (uint64_t at = 0; at < dev->size; at += DISCARD_STEP) {
		if (runtime_poll(runtime))
			return false;
		runtime_progress(runtime, N_("Discarding"), at, dev->size);
		zeros &= device_discard(dev, at, MIN(DISCARD_STEP, dev->size - at));
	}
	runtime_progress(runtime, N_("Discarding"), dev->size, dev->size);
	return zeros;
}

static errcode_t wipe_signatures(const struct format_plan *plan, struct format_disk *disk)
{
	uint64_t head = MAX(format_block_size(&plan->design), SUPER_OFFSET + SUPER_SIZE);
	struct device *dev = disk->dev;
	signature_vec signatures = { 0 };
	errcode_t err = probe_signatures(device_info(dev), dev->size, &signatures);

	/* Past a bad sector not all of them are known, so both ends go, where they would lie. */
	if (err == EIO) {
		uint64_t edge = MIN(dev->size, SIGNATURE_ZONE_BYTES);

		err = device_change(dev, dev->size - edge, NULL, edge);
		head = MAX(head, edge);
	}
	for (size_t i = 0; !err && i < signatures.count; i++) {
		struct span magic = { signatures.at[i].offset, signatures.at[i].size };

		err = vec_push(&disk->zeroed, magic);
		if (!err)
			err = device_zero(dev, magic.offset, magic.size);
	}
	vec_release(&signatures);
	if (!err)
		err = device_change(dev, 0, NULL, head); /* fill_holes() maps it */
	return err ? err : device_flush(dev);
}

static errcode_t clear_disk(const struct format_plan *plan, struct format_disk *disk)
{
	bool was_empty = !disk->dev->size;
	errcode_t err = device_grow(disk->dev, plan->request.size);

	disk->blank = was_empty || plan->request.prezeroed;
	if (err || was_empty)
		return err;
	err = wipe_signatures(plan, disk);
	if (!err && plan->design.tuning.discard.value)
		disk->blank |= discard(disk->dev, plan->tree->runtime);
	return err;
}

/*
 * The ends are included, since the card may hold other signatures than the image did. This has to
 * wait until the body is flushed: a host's ext4 was seen to fail with ENOSPC, on a disk with room,
 * when 100,000 scattered blocks were placed ahead of a range that was allocated already.
 */
static errcode_t fill_holes(const struct format_plan *plan, const struct format_disk *disk)
{
	const struct host_file *info = plan->request.prezeroed ? NULL : device_info(disk->dev);
	uint64_t edge = MIN(disk->dev->size, SIGNATURE_ZONE_BYTES);
	errcode_t err = host_fill_holes(info, 0, edge);

	for (size_t i = 0; !err && i < disk->zeroed.count; i++) {
		err = runtime_poll(plan->tree->runtime);
		if (!err)
			err = host_fill_holes(info, disk->zeroed.at[i].offset,
					      disk->zeroed.at[i].size);
	}
	return err ? err : host_fill_holes(info, disk->dev->size - edge, edge);
}

/* Bitmaps are zeroed too, as space_store() skips an empty one. fill_holes() maps them all. */
static errcode_t zero_tables(const struct volume *vol, bool inode_tables)
{
	const struct geometry *geo = &vol->geo;
	struct zero_batch held[] = { { vol->dev, true }, { vol->dev, true }, { vol->dev, true } };
	errcode_t err = 0;

	for (uint32_t group = 0; !err && group < geo->groups; group++) {
		struct group fields = group_get(vol, group);
		uint32_t bitmaps = !volume_has_lazy_groups(vol) || group == geo->groups - 1;
		const uint64_t firsts[] = { fields.block_bitmap, fields.inode_bitmap,
					    fields.inode_table };
		const uint32_t counts[] = { bitmaps, bitmaps,
					    inode_tables ? geo->table_blocks : 0 };

		runtime_progress(vol->runtime, N_("Zeroing inode tables"), group, geo->groups);
		err = runtime_poll(vol->runtime);
		for (size_t i = 0; !err && i < ARRAY_SIZE(held); i++)
			err = zero_batch_add(&held[i], block_offset(geo, firsts[i]),
					     block_offset(geo, counts[i]));
	}
	for (size_t i = 0; !err && i < ARRAY_SIZE(held); i++)
		err = zero_batch_add(&held[i], 0, 0);
	runtime_progress(vol->runtime, N_("Zeroing inode tables"), geo->groups, geo->groups);
	return err;
}

/*
 * The flags follow from the request alone, so the image does not depend on what the host can do.
 * Large tables are left to the kernel.
 */
static errcode_t prepare_tables(const struct format_plan *plan, struct volume *vol,
				const struct device *dev)
{
	const struct host_file *info = device_info(dev);
	const struct tuning *tuning = &plan->design.tuning;
	bool cheap = tuning->discard.value && !(info && info->is_block) &&
		     !geometry_tables_are_large(&vol->geo);
	bool zeroed = !volume_has_lazy_groups(vol) || !tuning->lazy_tables.value ||
		      plan->request.prezeroed || cheap;

	for (uint32_t group = 0; zeroed && group < vol->geo.groups; group++) {
		le16 *flags = &volume_desc(vol, group)->bg_flags;

		put16(flags, get16(*flags) | GROUP_INODE_ZEROED);
	}
	return zero_tables(vol, zeroed);
}

static errcode_t write_descriptor_copy(void *context, uint32_t worker, size_t task)
{
	static const uint8_t no_super[SUPER_SIZE];
	const struct volume *vol = context;
	const struct geometry *geo = &vol->geo;
	uint32_t first = (uint32_t)task * geo->descs_per_block;
	errcode_t err = 0;

	(void)worker;
	for (uint32_t group = first; !err && group < MIN(first + geo->descs_per_block, geo->groups);
	     group++) {
		struct group_head head;

		if (!group_head_blocks(geo, group))
			continue;
		head = group_head(geo, group);
		/* This allocates the block in an image, so that the last flushes are quick. */
		if (head.has_super)
			err = device_write(vol->dev, super_offset(geo, group), no_super,
					   SUPER_SIZE);
		if (err || !head.desc_count)
			continue;
		err = volume_write(vol, head.desc_block, head.desc_count,
				   vol->descs + block_offset(geo, head.desc_index));
		if (head.desc_count > 1)
			device_hint(vol->dev, HINT_WRITE_BACK, block_offset(geo, head.desc_block),
				    block_offset(geo, head.desc_count));
	}
	return err;
}

/* The hidden files come after the inode tables, in which their slots are left empty. */
static errcode_t write_body(struct format_plan *plan, struct volume *vol, struct device *dev)
{
	errcode_t err = prepare_tables(plan, vol, dev);

	if (!err && plan->resize_top)
		err = resize_inode_write_tree(vol, plan->resize_top);
	if (!err)
		err = format_write_contents(plan, vol);
	if (!err)
		err = tree_check_archives(plan->tree);
	if (!err)
		err = format_write_inodes(plan, vol);
	if (!err)
		err = overlay_drain(plan->stage);
	if (!err)
		err = space_store(&plan->space);
	if (!err)
		device_hint(dev, HINT_WRITE_BACK, 0, dev->size);
	if (!err && volume_has(vol, FEAT_MMP))
		err = mmp_reset(dev, &vol->super, plan->request.now);
	if (!err)
		err = verify_descs_write(vol, 0, vol->geo.groups, NULL);
	if (!err)
		err = volume_stamp_descs(vol);
	if (!err)
		err = parallel_for(vol->runtime, N_("Writing descriptors"), vol->geo.desc_blocks,
				   write_descriptor_copy, vol);
	return err ? err : device_flush(dev);
}

/*
 * The plan's volume is a rehearsal on an overlay. A second one writes to the disk through the null
 * device below that, which spares it reading what is about to be replaced.
 */
static errcode_t write_file_system(struct format_plan *plan, struct format_disk *disk,
				   struct device *journal)
{
	struct volume vol;
	errcode_t err = volume_clone(&vol, &plan->vol, plan->stage->below);

	if (err)
		return err;
	null_device_connect(vol.dev, disk);
	plan->space.vol = &vol;
	err = write_body(plan, &vol, disk->dev);
	if (!err)
		err = fill_holes(plan, disk);
	if (!err && journal)
		err = journal_attach(&vol, journal);
	if (!err && journal)
		err = device_flush(journal);
	for (uint32_t group = 1; !err && group < vol.geo.groups; group++)
		if (group_has_super(&vol.geo, group))
			err = volume_write_backup_super(&vol, group);
	null_device_connect(vol.dev, NULL);
	plan->space.vol = &plan->vol;
	volume_adopt(&plan->vol, &vol);
	return err;
}

errcode_t format_write(struct format_plan *plan, struct device *dev, struct device *journal)
{
	struct volume primary = { .dev = dev, .super = plan->design.super };
	struct disk_super label;
	struct format_disk disk = { dev };
	errcode_t err = runtime_poll(plan->tree->runtime);

	device_set_geometry(dev, format_block_size(&plan->design), dev->size);
	if (!err && journal)
		err = device_read(journal, SUPER_OFFSET, &label, sizeof(label));
	if (!err && journal)
		err = journal_device_admit(&label);
	if (!err)
		err = tree_check_archives(plan->tree);
	if (!err)
		err = clear_disk(plan, &disk);
	if (!err && has_feature(&plan->design.super, FEAT_JOURNAL_DEV)) {
		bool lazy = plan->design.tuning.lazy_journal.value;

		err = journal_format_device(dev, &primary.super, disk.blank || lazy);
		if (!err && !lazy)
			err = vec_push(&disk.zeroed, (struct span){ 0, dev->size });
		if (!err)
			err = fill_holes(plan, &disk);
	} else if (!err) {
		err = write_file_system(plan, &disk, journal);
		primary.super = plan->vol.super;
	}
	vec_release(&disk.zeroed);
	if (!err)
		err = device_flush(dev);
	return err ? err : volume_commit_super(&primary);
}
