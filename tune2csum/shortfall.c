/* What --upgrade says at its end: what a new file system would have beyond it, and the command. */
#include <inttypes.h>

#include "cli/json.h"
#include "job/shortfall.h"
#include "show.h"

#define COMMAND_MAX (FEATURE_BITS * FEATURE_NAME_MAX + 64)

/* It has --upgrade too, so that it also does after a plan what it does after a real run. */
static void spell_command(const struct shortfall *lacking, const char *program,
			  char command[COMMAND_MAX])
{
	char spare[FEATURE_NAME_MAX], *end = stpcpy(stpcpy(command, program), " --upgrade");
	const char *separator = " -O ";

	if (lacking->inode_size)
		end += sprintf(end, " -I %" PRIu32, lacking->inode_size);
	if (lacking->features[FEAT_HAS_JOURNAL])
		end = stpcpy(end, " -j");
	for (enum feature bit = 0; bit < FEATURE_BITS; bit++) {
		if (lacking->features[bit] && bit != FEAT_HAS_JOURNAL) {
			end = stpcpy(stpcpy(end, separator), feature_name(bit, spare));
			separator = ",";
		}
	}
}

static void emit_shortfall(struct cli *cli, const struct shortfall *lacking, const char *start)
{
	char spare[FEATURE_NAME_MAX], *command = command_text(cli, &(struct suggestion){ start });
	struct json json;

	json_begin(&json, stdout, "shortfall");
	json_bool(&json, "small_inodes", lacking->inode_size);
	json_open_array(&json, "features");
	for (enum feature bit = 0; bit < FEATURE_BITS; bit++)
		if (lacking->features[bit])
			json_text(&json, NULL, feature_name(bit, spare));
	json_close_array(&json);
	json_text(&json, "command", command);
	json_end(&json);
	free(command);
}

static void say_shortfall(struct cli *cli, const struct shortfall *lacking, const char *start)
{
	char spare[FEATURE_NAME_MAX], list[COMMAND_MAX], *end = list;

	cli_say(cli, _("A new file system would also have:"));
	if (lacking->inode_size)
		cli_say(cli,
			_("  inodes of %" PRIu32
			  " bytes, with whole checksums and dates past 2038"),
			lacking->inode_size);
	if (lacking->features[FEAT_HAS_JOURNAL])
		cli_say(cli, _("  a journal"));
	for (enum feature bit = 0; bit < FEATURE_BITS; bit++)
		if (lacking->features[bit] && bit != FEAT_HAS_JOURNAL)
			end = stpcpy(stpcpy(end, end > list ? ", " : ""), feature_name(bit, spare));
	if (end > list)
		cli_say(cli, "  %s", list);
	cli_say(cli, _("To get that too, run:"));
	cli_say_command(cli, start);
}

void show_shortfall(struct cli *cli, const struct convert_report *report, const char *program)
{
	char command[COMMAND_MAX];
	struct shortfall lacking;

	if (!shortfall_find(report, &lacking))
		return;
	spell_command(&lacking, program, command);
	if (cli->json)
		emit_shortfall(cli, &lacking, command);
	else
		say_shortfall(cli, &lacking, command);
}

/* The summary stays the last record. */
void show_upgrade(struct cli *cli, const struct convert_report *report, bool dry_run)
{
	if (cli->json)
		show_shortfall(cli, report, "tune2csum");
	show_report(cli, report, dry_run);
	if (!cli->json)
		show_shortfall(cli, report, "tune2csum");
}
