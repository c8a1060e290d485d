/* rdump: the list of files that did not arrive whole, the progress and the totals. */
#include <inttypes.h>
#include <stdarg.h>

#include "cli/escape.h"
#include "cli/findings.h"
#include "cli/numbers.h"
#include "rdump.h"

static const char *const arrival_names[ARRIVAL_COUNT] = { "whole", "bare", "damaged", "missing" };

static void show_entry(const struct copy_item *item, enum arrival arrival, const char *code,
		       const char *text)
{
	struct rdump *dump = item->dump;
	struct cli *cli = dump->session->cli;
	char *shown;
	struct row row;

	if (cli->json) {
		progress_erase(&cli->progress);
		row_begin(&row, dump->session, "rdump_file");
		row_bytes(&row, "path", dump->path.at, dump->path.count);
		row_number(&row, "inode", item->inode.ino);
		row_text(&row, "arrived", arrival_names[arrival]);
		row_text(&row, "code", code);
		row_text(&row, "message", text);
		row_end(&row);
		return;
	}
	/* A destination that takes no attributes would bury the files that matter. */
	if (arrival == ARRIVED_BARE && dump->bare_lines++ >= FINDINGS_SHOWN_MAX)
		return;
	shown = escape_bytes(text, strlen(text));
	cli_say_of_path(cli, "", &dump->path, shown ? shown : "", code);
	free(shown);
}

void rdump_report(struct copy_item *item, enum arrival arrival, const char *code,
		  const char *format, ...)
{
	char text[ERROR_TEXT_MAX];
	va_list args;

	va_start(args, format);
	(void)vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	item->arrival = MAX(item->arrival, arrival);
	show_entry(item, arrival, code, text);
}

static uint64_t names_copied(const struct rdump *dump)
{
	return dump->names[ARRIVED_WHOLE] + dump->names[ARRIVED_BARE] +
	       dump->names[ARRIVED_DAMAGED];
}

/* The size of a tree is not known before it has been read. Each name counts, so that it moves. */
void rdump_progress(const struct rdump *dump)
{
	runtime_progress(dump->session->vol->runtime, N_("KiB copied"),
			 dump->bytes / KIB + names_copied(dump), 0);
}

void rdump_show_summary(struct rdump *dump)
{
	struct cli *cli = dump->session->cli;
	struct row row;

	if (dump->unprivileged)
		session_warn(dump->session,
			     P_("Only root can give %" PRIu64
				" file its owner and all its attributes.",
				"Only root can give %" PRIu64
				" files their owners and all their attributes.",
				dump->unprivileged),
			     dump->unprivileged);
	if (dump->bare_lines > FINDINGS_SHOWN_MAX)
		cli_say(cli, _("More attributes are lacking; --json lists them all."));
	cli_say(cli,
		_("Copied %s to %s (names whole: %" PRIu64 ", lacking attributes: %" PRIu64
		  ", damaged: %" PRIu64 ", missing: %" PRIu64 ")."),
		number_format_size(dump->bytes).text, dump->destination, dump->names[ARRIVED_WHOLE],
		dump->names[ARRIVED_BARE], dump->names[ARRIVED_DAMAGED], dump->names[ARRIVED_NOT]);
	if (!cli->json)
		return;
	progress_erase(&cli->progress);
	row_begin(&row, dump->session, "rdump");
	row_number(&row, "bytes", dump->bytes);
	for (enum arrival arrival = 0; arrival < ARRIVAL_COUNT; arrival++)
		row_number(&row, arrival_names[arrival], dump->names[arrival]);
	row_number(&row, "unprivileged", dump->unprivileged);
	row_end(&row);
}
