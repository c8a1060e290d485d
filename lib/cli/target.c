#include "cli/target.h"

#include "io/identify.h"
#include "io/overlay.h"

errcode_t target_protect(struct target *target)
{
	const struct mmp_options options = { .runtime = target->runtime };
	errcode_t err;

	if (target->mmp || !target->disk->writable)
		return 0;
	err = mmp_acquire(target->disk, &target->vol.super, &options, &target->mmp);
	if (target->options.allow_damaged_mmp && (err == E2C_CORRUPT || err == E2C_BAD_CHECKSUM))
		return 0;
	return err;
}

static errcode_t open_volume(struct target *target)
{
	uint32_t flags = target->options.flags;
	errcode_t err = volume_open(&target->vol, target->dev, target->runtime, flags);

	if (err == E2C_NOT_EXT)
		return device_identify(target->dev, &target->foreign);
	if (!err && !target->options.skip_mmp)
		err = target_protect(target);
	/* Another host may have had the file system until just now. */
	return !err && target->mmp ? volume_reload(&target->vol, flags) : err;
}

errcode_t target_open(struct target *target, struct cli *cli, const struct target_options *options)
{
	errcode_t err;

	*target = (struct target){ .options = *options, .runtime = &cli->runtime };
	err = device_open(cli->device, &options->device, &target->disk);
	target->dev = target->disk;
	if (!err && options->overlay)
		err = overlay_push(&target->dev);
	return err ? err : open_volume(target);
}

enum cli_written target_written(const struct target *target)
{
	bool written = target->disk ? device_was_written(target->disk) : target->written;

	return written ? WRITTEN_SOME : WRITTEN_NOTHING;
}

static void keep_first(struct error_detail *first, errcode_t err)
{
	if (!first->code)
		error_save(first, err);
}

errcode_t target_close(struct target *target, errcode_t err)
{
	struct error_detail first;

	error_save(&first, err);
	if (target->disk) {
		keep_first(&first, device_flush(target->disk));
		target->written = device_was_written(target->disk);
	}
	keep_first(&first, mmp_release(target->mmp));
	volume_release(&target->vol);
	keep_first(&first, device_close(target->dev));
	*target = (struct target){ .foreign = target->foreign, .written = target->written };
	return error_restore(&first);
}
