#include "job/super.h"

#include <inttypes.h>

#include "io/overlay.h"

static errcode_t find_backup(const struct target *target, struct super_choice *choice)
{
	return backup_find(target->dev, target->runtime, &choice->search, &choice->backup);
}

static errcode_t reopen(struct target *target, uint32_t flags)
{
	volume_release(&target->vol);
	return volume_open(&target->vol, target->dev, target->runtime,
			   target->options.flags | flags);
}

static errcode_t restore_backup(struct target *target, struct super_choice *choice)
{
	errcode_t err = backup_restore(target->dev, &choice->backup);

	choice->source = SOURCE_BACKUP;
	return err ? err : reopen(target, 0);
}

static bool is_same_file_system(const struct disk_super *a, const struct disk_super *b)
{
	return !memcmp(a->s_uuid, b->s_uuid, UUID_SIZE) ||
	       (get32(a->s_mkfs_time) && get32(a->s_mkfs_time) == get32(b->s_mkfs_time));
}

/*
 * A backup may be left from an earlier file system, and repairing by that would destroy the present
 * one. So a primary with a possible geometry gives way only to a backup with its UUID or its time
 * of making, and no backup is taken unless the disk confirms it. A primary with a good checksum
 * that is larger than the device is right: the device was cut short.
 */
static errcode_t replace_primary(struct target *target, struct super_choice *choice,
				 errcode_t fault)
{
	const struct backup *backup = &choice->backup;
	struct disk_super primary = { 0 };
	struct geometry geo;
	bool plausible;
	errcode_t err;

	error_save(&choice->primary_fault, fault);
	(void)device_read(target->dev, SUPER_OFFSET, &primary, SUPER_SIZE);
	plausible = !geometry_from_super(&geo, &primary);
	choice->damaged = get16(primary.s_magic) == SUPER_MAGIC;
	if (fault == E2C_TRUNCATED && super_verify(&primary).verdict == CSUM_GOOD)
		return error_restore(&choice->primary_fault);
	err = find_backup(target, choice);
	if (!err && (!plausible || is_same_file_system(&primary, &backup->super))) {
		choice->damaged = true;
		choice->unconfirmed = !backup->confirmed;
		if (backup->confirmed)
			return restore_backup(target, choice);
		return fail(
			E2C_BAD_SUPER,
			_("The superblock is destroyed. The backup at block %" PRIu64
			  " leads to no root directory, so it may be left from an earlier file system. "
			  "It is used only if -b names it."),
			backup->block);
	}
	if (err && err != E2C_NOT_FOUND)
		return err;
	if (fault == E2C_NOT_EXT)
		return fail(
			fault,
			_("There is no ext2, ext3 or ext4 superblock here, nor a backup of one."));
	if (fault != E2C_BAD_CHECKSUM || reopen(target, OPEN_BAD_CHECKSUM))
		return error_restore(&choice->primary_fault);
	choice->source = SOURCE_BAD_CHECKSUM;
	return 0;
}

errcode_t job_super_for_repair(struct target *target, struct super_choice *choice,
			       recovered_vec *recovered)
{
	errcode_t err;

	choice->source = SOURCE_PRIMARY;
	choice->damaged = false;
	if (choice->search.block) {
		err = find_backup(target, choice);
		return err ? err : restore_backup(target, choice);
	}
	err = recover_super(target->dev, recovered);
	if (!err)
		err = reopen(target, 0);
	if (err == E2C_NOT_EXT)
		err = target_identify(target);
	if (err == E2C_NOT_EXT && !target->foreign)
		return replace_primary(target, choice,
				       fail(err, _("the primary superblock is missing")));
	if (err == E2C_BAD_SUPER || err == E2C_BAD_CHECKSUM || err == E2C_TRUNCATED)
		return replace_primary(target, choice, err);
	return err;
}

errcode_t job_super_reconsider(struct target *target, struct super_choice *choice)
{
	errcode_t err = 0;

	if (choice->source != SOURCE_BACKUP && !volume_has(&target->vol, FEAT_FENCE))
		err = backup_outweighs(&target->vol, &choice->backup, &choice->outweighed);
	if (err || !choice->outweighed)
		return err;
	error_save(&choice->primary_fault,
		   fail(E2C_BAD_SUPER,
			_("the superblock describes the disk less well than its backup")));
	return restore_backup(target, choice);
}

errcode_t job_super_adopt(struct target *target, const struct disk_super *super, uint32_t group)
{
	struct volume fresh;
	errcode_t err = volume_open_from(&fresh, target->dev, target->runtime, super, group,
					 target->options.flags);

	if (err)
		return err;
	volume_release(&target->vol); /* which may never have been open */
	target->vol = fresh;
	return 0;
}

/* The bit is put back on an overlay that is thrown away: a reader shows the disk as it is. */
static bool adopt_recovered(struct target *target)
{
	struct device *overlay = target->dev;
	recovered_vec recovered = { 0 };
	struct disk_super super;
	bool found;

	if (overlay_push(&overlay))
		return false;
	found = !recover_super(overlay, &recovered) && recovered.count &&
		!device_read(overlay, SUPER_OFFSET, &super, SUPER_SIZE);
	overlay_pop(&overlay);
	vec_release(&recovered);
	return found && !job_super_adopt(target, &super, 0);
}

/* The primary descriptors are the newest, so a backup's own are read only if it was named. */
static errcode_t adopt_backup(struct target *target, struct super_choice *choice)
{
	errcode_t err = find_backup(target, choice);

	return err ? err
		   : job_super_adopt(target, &choice->backup.super,
				     choice->search.block ? choice->backup.group : 0);
}

/* A superblock that gives the right seed and geometry is newer than any backup. */
static bool fits_descriptors(const struct volume *vol)
{
	struct object first = desc_object(vol, 0), last = desc_object(vol, vol->geo.groups - 1);

	return !csum_failed(csum_verify(&vol->csum, &first)) &&
	       !csum_failed(csum_verify(&vol->csum, &last));
}

errcode_t job_super_for_reading(struct target *target, struct super_choice *choice,
				errcode_t opened)
{
	if (choice->search.block)
		return adopt_backup(target, choice);
	if (target->foreign || opened == E2C_UNSUPPORTED || opened == ENOMEM)
		return opened;
	error_save(&choice->primary_fault, opened);
	if (adopt_recovered(target))
		choice->source = SOURCE_FLIPPED_BIT;
	else if (!opened && !csum_failed(super_verify(&target->vol.super)))
		choice->source = SOURCE_PRIMARY;
	else if ((opened || !fits_descriptors(&target->vol)) && !adopt_backup(target, choice))
		choice->source = SOURCE_BACKUP;
	else if (!opened)
		choice->source = SOURCE_BAD_CHECKSUM;
	else
		return error_restore(&choice->primary_fault);
	return 0;
}
