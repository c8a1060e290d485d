/* fsck2csum: checks and repairs a file system. */
#include <inttypes.h>

#include "cli/findings.h"
#include "cli/target.h"
#include "options.h"

static int run(struct cli *cli, const struct settings *settings)
{
	const struct target_options options = { .flags = OPEN_BAD_CHECKSUM };
	struct check_result result = { 0 };
	struct findings_view view;
	struct target target;
	errcode_t err = settings_check(settings);
	uint64_t damage;

	if (err)
		return cli_usage_error(cli, "%s", error_text(err));
	if (!settings->no)
		return cli_usage_error(cli, _("Only -n is available."));
	err = target_open(&target, cli, &options);
	if (!err)
		err = check_volume(&target.vol, NULL, &result);
	view = findings_of(&result);
	view.all = settings->verbose;
	if (!err)
		err = findings_print(cli, &target.vol, &view);
	damage = check_damage(&result);
	check_result_release(&result);
	err = target_close(&target, err);
	if (err)
		return cli_fail(cli, &(struct cli_failure){ err, WRITTEN_NOTHING });
	return damage ? FSCK_DAMAGED : FSCK_CLEAN;
}

int main(int argc, char **argv)
{
	struct settings settings = { 0 };
	struct cli cli;

	if (cli_start(&cli, &fsck_program, argc, argv, &settings))
		cli.status = run(&cli, &settings);
	return cli_finish(&cli);
}
