#include "cli/target.h"

#include <inttypes.h>

#include "io/file.h"
#include "io/undo.h"

void cli_note_partitions(struct cli *cli, const struct target *target)
{
	size_t length;
	FILE *out = target->partitions.count ? open_memstream(&cli->partitions, &length) : NULL;

	cli->mounted = target->disk && !target->disk->writable &&
		       device_info(target->disk)->mount.mounted && !target->foreign;
	for (size_t i = 0; out && i < target->partitions.count; i++) {
		const struct host_file *info = device_info(target->dev);
		const struct region *part = &target->partitions.at[i];
		char *name = command_device(info->path, info->offset + part->offset);

		(void)fputs("\n    ", out);
		(void)fprintf(out, _("partition %" PRIu32 ", %" PRIu64 " MiB: %s"), part->number,
			      part->size / MIB, name ? name : "");
		free(name);
	}
	if (out)
		(void)fclose(out);
}

void cli_advise_copy(const struct target *target, struct cli_failure *failure)
{
	bool repairable = failure->next.start &&
			  !strncmp(failure->next.start, "fsck2csum", strlen("fsck2csum"));

	if (!target_is_failing(target))
		return;
	failure->next = (struct suggestion){ 0 };
	failure->advice =
		repairable
			? _("The disk has unreadable sectors, and using it can add to them. First copy it to a "
			    "sound disk with GNU ddrescue, then check the copy with fsck2csum --mapfile."
			    " To repair it in place instead, use fsck2csum -fy.")
			: _("The disk has unreadable sectors, and using it can add to them. First copy it to a "
			    "sound disk with GNU ddrescue, then check the copy with fsck2csum --mapfile.");
}

void cli_report_journal_undo(struct cli *cli, const struct device *dev)
{
	struct suggestion undo = { "e2undo" };

	if (undo_journal(dev, &undo.operands[0], &undo.operands[1]))
		cli_advise(
			cli, &undo,
			_("The external journal has an undo file of its own. To take this job back, replay that one too:"));
}
