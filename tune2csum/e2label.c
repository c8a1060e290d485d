#include "e2label.h"

#include "cli/target.h"

static const struct cli_option no_options[] = { { 0 } };

static const struct cli_program program = {
	.name = "tune2csum",
	.usage = N_("DEVICE [LABEL]"),
	.summary = N_("Print or set the label of an ext2, ext3 or ext4 file system."),
	.options = no_options,
	.min_operands = 1,
	.max_operands = 2,
	.options_first = true,
};

static int print_label(struct cli *cli)
{
	const struct target_options reading = { .flags = OPEN_FENCED | OPEN_ANY_FEATURE |
							 OPEN_TRUNCATED };
	struct target target = cli_target(cli);
	const uint8_t *label = target.vol.super.s_volume_name;
	errcode_t err = target_open(&target, &reading);

	if (!err) {
		stock_print_bytes(label, strnlen((const char *)label,
						 sizeof(target.vol.super.s_volume_name)));
		putchar('\n');
	}
	cli_note_partitions(cli, &target);
	err = target_close(&target, err);
	return err ? cli_fail(cli, &(struct cli_failure){ err }) : EXIT_SUCCESS;
}

bool e2label_start(struct cli *cli, int argc, char *const *argv, struct settings *settings)
{
	if (!cli_start(cli, &program, argc, argv, settings))
		return false;
	if (cli->arguments.operands.count == 1) {
		cli->status = print_label(cli);
		return false;
	}
	settings->job.request.settings.label = cli->arguments.operands.at[1];
	settings->quiet = true;
	return true;
}
