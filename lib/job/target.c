#include "job/target.h"

#include "host/probe.h"
#include "io/bad_ranges.h"
#include "io/file.h"
#include "io/overlay.h"
#include "recover/wrong_view.h"

errcode_t target_protect(struct target *target)
{
	const struct mmp_options options = { .runtime = target->runtime };
	errcode_t err;

	if (target->mmp || target->borrowed || !target->disk->writable)
		return 0;
	err = mmp_acquire(target->disk, &target->vol.super, &options, &target->mmp);
	if (target->options.allow_damaged_mmp && (err == E2C_CORRUPT || err == E2C_BAD_CHECKSUM))
		return 0;
	return err;
}

errcode_t target_identify(struct target *target)
{
	target->partitions.count = 0;
	return host_identify(device_info(target->dev), target->dev->size, &target->foreign,
			     &target->partitions);
}

/* Only the usual locations are read: the checker looks further, and says what it finds. */
static errcode_t identify_and_glance(struct target *target)
{
	struct error_detail identity;
	struct backup backup;

	error_save(&identity, target_identify(target));
	if (!target->foreign || target->partitions.count ||
	    backup_find(target->dev, target->runtime, &(struct backup_search){ .quick = true },
			&backup) ||
	    !backup.confirmed)
		return error_restore(&identity);
	return fail_next(E2C_NOT_EXT, "fsck2csum -fn",
			 _("%s Backups of an ext file system lie beneath it."), identity.text);
}

/* A write would put this superblock over the backups, which are all that leads to the files. */
static errcode_t refuse_foreign_super(const struct target *target)
{
	struct wrong_view view = { 0 };
	struct backup backup;
	bool foreign;
	errcode_t err = wrong_view_doubt_super(&target->vol, &backup, &foreign, &view);

	/* Another witness may have served, but a device that fails reads is not one to change. */
	if (!err && target->dev->ignored_read.code)
		return error_restore(&target->dev->ignored_read);
	if (err || !(foreign || view.kind))
		return err;
	return fail_next(E2C_BAD_SUPER, "fsck2csum -fn",
			 _("The superblock does not belong to the rest of the device."));
}

errcode_t target_open(struct target *target, const struct target_options *options)
{
	errcode_t err;

	target->options = *options;
	target->disk = target->borrowed;
	err = target->disk ? bad_ranges_unsettle(target->disk)
			   : device_open(target->name, &options->device, &target->disk);
	if (!err && options->mapfile)
		err = job_mapfile_apply(target->disk, options->mapfile, &target->map);
	if (err)
		return err;
	target->dev = target->disk;
	if (options->overlay)
		err = overlay_push(&target->dev);
	if (err)
		return err;
	if (options->overlay)
		target->dev->fills_unreadable = true;
	err = volume_open(&target->vol, target->dev, target->runtime, options->flags);
	if (err == E2C_NOT_EXT)
		return identify_and_glance(target);
	if (!err && target->disk->writable && !options->overlay)
		err = refuse_foreign_super(target);
	if (!err && !options->skip_mmp)
		err = target_protect(target);
	/* Another host may have had the file system until just now. */
	return !err && target->mmp ? volume_reload(&target->vol, options->flags) : err;
}

bool target_was_written(const struct target *target)
{
	return target->disk ? device_was_written(target->disk) : target->written;
}

bool target_is_failing(const struct target *target)
{
	return target->disk ? bad_ranges_exist(target->disk, BAD_FAILED) : target->failing;
}

errcode_t target_close(struct target *target, errcode_t err)
{
	struct error_detail first;

	error_save(&first, err);
	if (target->disk)
		error_keep_first(&first, device_flush(target->disk));
	target->written = target_was_written(target);
	target->failing = target_is_failing(target);
	error_keep_first(&first, mmp_release(target->mmp));
	volume_release(&target->vol);
	vec_release(&target->partitions);
	if (target->dev && target->dev != target->disk)
		overlay_pop(&target->dev);
	if (!target->borrowed)
		error_keep_first(&first, device_close(target->disk));
	*target = (struct target){ .written = target->written, .failing = target->failing };
	return error_restore(&first);
}
