#include "job/super.h"

#include <inttypes.h>

#include "host/probe.h"
#include "io/file.h"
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

/* The program words the view itself. */
static errcode_t refuse_view(struct super_choice *choice)
{
	choice->damaged = true;
	return fail(
		E2C_REFUSED,
		_("A repair of the disk as it appears now would destroy files that can be saved."));
}

/*
 * Where the backup's root is gone, a later file system may start further in, as in a partition
 * whose table is lost. One that starts beyond a witness is an image in a file.
 */
static errcode_t look_for_successor(struct target *target, struct super_choice *choice)
{
	const struct backup *backup = &choice->backup;
	struct wrong_view view = { 0 };
	struct disk_super later;
	errcode_t err = 0;

	if (backup->witnesses.weight && !backup->witnesses.root)
		err = wrong_view_find_elsewhere(target->disk, target->runtime, &view);
	if (view.kind == VIEW_SHIFTED && (uint64_t)view.shift < backup->witnesses.first &&
	    witness_read(target->disk, (uint64_t)view.shift + SUPER_OFFSET, &later, SUPER_SIZE) &&
	    get16(later.s_magic) == SUPER_MAGIC &&
	    get32(later.s_mkfs_time) >= get32(backup->super.s_mkfs_time))
		choice->view = view;
	return err;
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
	if (!plausible && (!err || err == E2C_NOT_FOUND)) {
		errcode_t search = !err && backup->confirmed
					   ? look_for_successor(target, choice)
					   : wrong_view_find_elsewhere(
						     target->disk, target->runtime, &choice->view);

		if (search || choice->view.kind)
			return search ? search : refuse_view(choice);
	}
	if (!err && (!plausible || is_same_file_system(&primary, &backup->super))) {
		choice->damaged = true;
		choice->unconfirmed = !backup->confirmed;
		if (backup->confirmed)
			return restore_backup(target, choice);
		return fail(
			E2C_BAD_SUPER,
			_("The superblock is destroyed. The backup at block %" PRIu64
			  " does not fit what is on the disk, so it may be left from an earlier file system. "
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

/* `opened` is 0 or E2C_TRUNCATED, and is passed on unless the superblock is another's. */
static errcode_t doubt_primary(struct target *target, struct super_choice *choice, errcode_t opened)
{
	struct error_detail fault;
	struct volume vol = { 0 };
	bool foreign = false;
	errcode_t err = 0;

	error_save(&fault, opened);
	if (!opened || !volume_open(&vol, target->dev, target->runtime, BACKUP_OPEN_FLAGS))
		err = wrong_view_doubt_super(opened ? &vol : &target->vol, &choice->backup,
					     &foreign, &choice->view);
	volume_release(&vol);
	if (err || (choice->view.kind && !choice->insist))
		return err ? err : refuse_view(choice);
	if (!foreign)
		return error_restore(&fault);
	error_save(&choice->primary_fault,
		   fail(E2C_BAD_SUPER, _("the superblock is that of another file system")));
	return restore_backup(target, choice);
}

/* What now starts the device may be in use, so the backups below it are only pointed out. */
static errcode_t look_beneath(struct target *target, struct super_choice *choice)
{
	struct backup_search search = choice->search;
	struct error_detail identity;

	error_save(&identity, E2C_NOT_EXT);
	search.quick = target->partitions.count;
	if (!backup_find(target->dev, target->runtime, &search, &choice->backup) &&
	    choice->backup.confirmed && choice->backup.group)
		choice->view.kind = VIEW_COVERED;
	return error_restore(&identity);
}

/*
 * With two signatures on it, blkid and mount would refuse the device. Only those in the first block
 * go, which the file system does not use but for its superblock: others lie in its blocks.
 */
static errcode_t wipe_signatures(struct target *target, const struct backup *backup)
{
	uint64_t end = BLOCK_SIZE_MIN << get32(backup->super.s_log_block_size);
	signature_vec found = { 0 };
	errcode_t err = probe_signatures(device_info(target->dev), target->dev->size, &found);

	for (size_t i = 0; !err && i < found.count; i++)
		if (found.at[i].size && found.at[i].offset + found.at[i].size <= end)
			err = device_zero(target->dev, found.at[i].offset, found.at[i].size);
	vec_release(&found);
	return err;
}

static errcode_t take_named_backup(struct target *target, struct super_choice *choice)
{
	errcode_t err = find_backup(target, choice);

	if (!err && target->foreign)
		err = wipe_signatures(target, &choice->backup);
	return err ? err : restore_backup(target, choice);
}

static errcode_t choose_for_repair(struct target *target, struct super_choice *choice,
				   recovered_vec *recovered)
{
	errcode_t err = recover_super(target->dev, recovered);

	if (!err)
		err = reopen(target, 0);
	if (!err || err == E2C_TRUNCATED)
		err = doubt_primary(target, choice, err);
	if (err == E2C_NOT_EXT)
		err = target_identify(target);
	if (err == E2C_NOT_EXT && target->foreign)
		return look_beneath(target, choice);
	if (err == E2C_NOT_EXT)
		return replace_primary(target, choice,
				       fail(err, _("the primary superblock is missing")));
	if (err == E2C_BAD_SUPER || err == E2C_BAD_CHECKSUM || err == E2C_TRUNCATED ||
	    device_was_filled(target->dev, err, SUPER_OFFSET, SUPER_SIZE))
		return replace_primary(target, choice, err);
	return err;
}

static errcode_t measure_short(struct target *target, struct super_choice *choice)
{
	struct disk_super super;
	struct error_detail fault;
	struct volume vol = { 0 };
	errcode_t err = 0;

	error_save(&fault, E2C_TRUNCATED);
	if (!device_read(target->dev, SUPER_OFFSET, &super, SUPER_SIZE) &&
	    !geometry_from_super(&vol.geo, &super))
		choice->view =
			(struct wrong_view){ VIEW_SHORT,
					     .size = block_offset(&vol.geo, vol.geo.blocks) };
	/* A backup's descriptors do not tell what is in use. */
	if (choice->view.kind && choice->source == SOURCE_PRIMARY &&
	    !volume_open(&vol, target->dev, target->runtime, BACKUP_OPEN_FLAGS))
		err = wrong_view_measure_short(&vol, &choice->view);
	volume_release(&vol);
	choice->damaged = true;
	return err ? err : error_restore(&fault);
}

errcode_t job_super_for_repair(struct target *target, struct super_choice *choice,
			       recovered_vec *recovered)
{
	errcode_t err;

	choice->source = SOURCE_PRIMARY;
	choice->damaged = false;
	err = choice->search.block ? take_named_backup(target, choice)
				   : choose_for_repair(target, choice, recovered);
	return err == E2C_TRUNCATED ? measure_short(target, choice) : err;
}

errcode_t job_super_survey(struct target *target, struct super_choice *choice, bool writing)
{
	errcode_t err = 0;

	if (!choice->surveyed && !choice->view.kind && !volume_has(&target->vol, FEAT_FENCE))
		err = wrong_view_survey(target->disk, target->runtime, &target->vol.super,
					&choice->view);
	choice->surveyed = true;
	/* What is blank cannot be made worse. */
	if (err || !writing || choice->insist || !choice->view.kind ||
	    choice->view.kind == VIEW_BLANK)
		return err;
	return refuse_view(choice);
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

/* The primary descriptors are the newest, so a backup's own need a reason. */
static errcode_t adopt_found(struct target *target, const struct super_choice *choice)
{
	const struct backup *backup = &choice->backup;

	return job_super_adopt(target, &backup->super,
			       choice->search.block || backup->own_descs ? backup->group : 0);
}

static errcode_t adopt_backup(struct target *target, struct super_choice *choice)
{
	errcode_t err = find_backup(target, choice);

	return err ? err : adopt_found(target, choice);
}

static bool adopt_over_foreign(struct target *target, struct super_choice *choice)
{
	bool foreign = false;

	return !wrong_view_doubt_super(&target->vol, &choice->backup, &foreign, &choice->view) &&
	       foreign && !adopt_found(target, choice);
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
		choice->source =
			adopt_over_foreign(target, choice) ? SOURCE_BACKUP : SOURCE_PRIMARY;
	else if ((opened || !fits_descriptors(&target->vol)) && !adopt_backup(target, choice))
		choice->source = SOURCE_BACKUP;
	else if (!opened)
		choice->source = SOURCE_BAD_CHECKSUM;
	else
		return error_restore(&choice->primary_fault);
	return 0;
}
