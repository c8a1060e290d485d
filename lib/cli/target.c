#include "cli/target.h"

#include <inttypes.h>

#include "io/identify.h"
#include "io/overlay.h"
#include "io/undo.h"

errcode_t target_protect(struct target *target)
{
	const struct mmp_options options = { .runtime = &target->cli->runtime };
	errcode_t err;

	if (target->mmp || !target->disk->writable)
		return 0;
	err = mmp_acquire(target->disk, &target->vol.super, &options, &target->mmp);
	if (target->options.allow_damaged_mmp && (err == E2C_CORRUPT || err == E2C_BAD_CHECKSUM))
		return 0;
	return err;
}

static void list_partitions(struct target *target, const region_vec *choices)
{
	const struct device_info *info = device_info(target->dev);
	size_t length;
	FILE *out = open_memstream(&target->cli->partitions, &length);

	for (size_t i = 0; out && i < choices->count; i++) {
		const struct region *part = &choices->at[i];
		char *name = command_device(info->path, info->offset + part->offset);

		(void)fputs("\n    ", out);
		(void)fprintf(out, _("partition %" PRIu32 ", %" PRIu64 " MiB: %s"), part->number,
			      part->size / MIB, name ? name : "");
		free(name);
	}
	if (out)
		(void)fclose(out);
}

errcode_t target_identify(struct target *target)
{
	region_vec choices = { 0 };
	errcode_t err = device_identify(target->dev, &target->foreign, &choices);

	if (choices.count && !target->cli->partitions)
		list_partitions(target, &choices);
	vec_release(&choices);
	return err;
}

static errcode_t open_volume(struct target *target)
{
	uint32_t flags = target->options.flags;
	errcode_t err = volume_open(&target->vol, target->dev, &target->cli->runtime, flags);

	if (err == E2C_NOT_EXT)
		return target_identify(target);
	if (!err && !target->options.skip_mmp)
		err = target_protect(target);
	/* Another host may have had the file system until just now. */
	return !err && target->mmp ? volume_reload(&target->vol, flags) : err;
}

errcode_t target_open(struct target *target, struct cli *cli, const struct target_options *options)
{
	errcode_t err;

	*target = (struct target){ .options = *options, .cli = cli };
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

void cli_report_journal_undo(struct cli *cli, const struct device *dev)
{
	struct suggestion undo = { "e2undo" };

	if (undo_journal(dev, &undo.operands[0], &undo.operands[1]))
		cli_advise(
			cli, &undo,
			_("The external journal has an undo file of its own. To take this job back, replay that one too:"));
}

/* Writes that were lost explain whatever went wrong before that was noticed. */
static void keep_first(struct error_detail *first, errcode_t err)
{
	if (!first->code || err == E2C_WRITES_LOST)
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
