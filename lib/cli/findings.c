/* Prints findings by problem, and looks up the paths of only those that are shown. */
#include "cli/findings.h"

#include <inttypes.h>

#include "cli/escape.h"

#define TEXT_MAX 2048 /* an escaped name takes up to half */

struct printer {
	struct cli *cli;
	const struct volume *vol;
	const struct findings_view *view;
	struct path_cache *cache;
	byte_vec path;
};

/* One problem's findings, of which the first `shown` are printed and `listed` are logged. */
struct series {
	const struct finding *at;
	size_t kept, shown, listed;
	uint64_t total;
};

static struct series series_at(const struct printer *printer, size_t first)
{
	const struct findings_view *view = printer->view;
	const struct cli *cli = printer->cli;
	struct series series = { .at = &view->at[first] };
	enum problem problem = series.at->problem;

	while (first + series.kept < view->count && series.at[series.kept].problem == problem)
		series.kept++;
	if (view->damage_only && problem_row(problem)->level == LEVEL_NOTE)
		return series;
	series.total = MAX(series.kept, view->totals[problem]);
	series.shown =
		MIN(series.kept, view->all || cli->json ? FINDINGS_LISTED_MAX : FINDINGS_SHOWN_MAX);
	series.listed =
		cli->log || cli->record_log ? MIN(series.kept, FINDINGS_LISTED_MAX) : series.shown;
	return series;
}

/* A record's message is a C string, so there a NUL reads as a question mark; `name` is exact. */
static errcode_t describe(const struct finding *finding, bool json, char text[TEXT_MAX])
{
	char name[TEXT_MAX / 2 + 3] = "'";
	size_t length = finding->name ? finding->name_length : 0;
	char *escaped = json ? NULL : escape_bytes(finding->name, length);

	if (!json && !escaped)
		return ENOMEM;
	for (size_t i = 0; json && i < length; i++)
		name[i + 1] = (char)(finding->name[i] ? finding->name[i] : '?');
	if (escaped)
		(void)snprintf(name + 1, sizeof(name) - 2, "%s", escaped);
	free(escaped);
	name[strlen(name)] = '\'';
	finding_text(finding, name, text, TEXT_MAX);
	return 0;
}

const char *findings_path_text(byte_vec *path)
{
	for (size_t i = 0; i < path->count; i++)
		if (!path->at[i])
			path->at[i] = '?';
	return path->count ? (const char *)path->at : "";
}

void findings_json_path(struct json *json, const byte_vec *path)
{
	if (path->count)
		json_bytes(json, "path", path->at, path->count);
	else
		json_null(json, "path");
}

static void print_record(FILE *out, const struct printer *printer, const struct finding *finding)
{
	const struct problem_row *row = problem_row(finding->problem);
	char text[TEXT_MAX];
	struct json json;

	(void)describe(finding, true, text);
	json_begin(&json, out, "finding");
	json_text(&json, "code", row->code);
	json_text(&json, "level", row->level == LEVEL_NOTE ? "note" : "damage");
	json_text(&json, "message", text);
	findings_json_path(&json, &printer->path);
	json_number(&json, "inode", finding->ino);
	json_number(&json, "other", finding->other);
	json_number(&json, "group", finding->group);
	json_number(&json, "block", finding->block);
	json_number(&json, "logical", finding->logical);
	json_number(&json, "offset", finding->offset);
	json_number(&json, "found", finding->found);
	json_number(&json, "expected", finding->expected);
	if (finding->name)
		json_bytes(&json, "name", finding->name, finding->name_length);
	else
		json_null(&json, "name");
	json_text(&json, "repair", repair_text(finding->problem));
	json_bool(&json, "preen", repair_may_preen(printer->vol, printer->view->totals, finding));
	json_end(&json);
}

static errcode_t print_finding(struct printer *printer, const struct finding *finding, bool shown)
{
	const struct problem_row *row = problem_row(finding->problem);
	errcode_t err = paths_get(&printer->cache->paths, finding->ino, 0, &printer->path);
	const char *prefix = row->level == LEVEL_NOTE ? _("note: ") : "";
	struct cli *cli = printer->cli;
	char text[TEXT_MAX];

	if (!err)
		err = describe(finding, false, text);
	if (err)
		return err;
	if (cli->json)
		print_record(stdout, printer, finding);
	if (cli->record_log)
		print_record(cli->record_log, printer, finding);
	if (shown)
		cli_say_of_path(cli, prefix, &printer->path, text, row->code);
	else if (cli->log)
		cli_print_of_path(cli->log, prefix, &printer->path, text, row->code);
	return 0;
}

static void print_rest(struct cli *cli, const struct series *series)
{
	const char *code = problem_row(series->at->problem)->code;
	uint64_t rest = series->total - series->shown;
	struct json json;

	if (!cli->json) {
		cli_say(cli,
			P_("... and %" PRIu64 " more finding like this [%s]",
			   "... and %" PRIu64 " more findings like this [%s]", rest),
			rest, code);
		return;
	}
	json_begin(&json, stdout, "omitted");
	json_text(&json, "code", code);
	json_number(&json, "count", rest);
	json_end(&json);
}

errcode_t findings_print(struct cli *cli, const struct volume *vol,
			 const struct findings_view *view)
{
	struct path_cache own = { 0 };
	struct printer printer = { cli, vol, view, view->cache ? view->cache : &own };
	u32_vec inos = { 0 };
	struct series series;
	errcode_t err = 0;

	for (size_t first = 0; first < view->count; first += series.kept) {
		series = series_at(&printer, first);
		for (size_t i = 0; !err && i < series.listed; i++)
			if (series.at[i].ino >= vol->geo.first_ino &&
			    series.at[i].problem != PROBLEM_INODE_UNATTACHED)
				err = vec_push(&inos, series.at[i].ino);
	}
	if (!err)
		err = findings_seek_paths(vol, &inos, printer.cache);
	vec_release(&inos);
	progress_erase(&cli->progress);
	for (size_t first = 0; !err && first < view->count; first += series.kept) {
		series = series_at(&printer, first);
		for (size_t i = 0; !err && i < series.shown; i++)
			err = print_finding(&printer, &series.at[i], true);
		if (!err && series.total > series.shown)
			print_rest(cli, &series);
		for (size_t i = series.shown; !err && i < series.listed; i++)
			err = print_finding(&printer, &series.at[i], false);
	}
	path_cache_release(&own);
	vec_release(&printer.path);
	return err;
}
