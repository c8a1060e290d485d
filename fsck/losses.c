/* The files that a repair has touched, or would: some on the screen, and all in JSON and logs. */
#include <inttypes.h>

#include "cli/escape.h"
#include "cli/json.h"
#include "fsck.h"

/*
 * How many of each fate the screen shows. Wrong contents look like right ones, so those files are
 * named the longest.
 */
static const uint64_t shown_max[FATE_COUNT] = {
	[FATE_REMOVED] = 100,	[FATE_CUT_SHORT] = 1000, [FATE_UNVERIFIED] = 1000,
	[FATE_LOST_FOUND] = 20, [FATE_RENAMED] = 100,	 [FATE_CHANGED] = 100,
	[FATE_RECOVERED] = 10,
};

static void put_path(struct json *json, const char *key, const struct losses *losses,
		     struct loss_path path)
{
	if (path.length)
		json_bytes(json, key, losses->text.at + path.start, path.length);
	else
		json_null(json, key);
}

static void emit_losses(FILE *out, const struct losses *losses)
{
	for (size_t i = 0; i < losses->list.count; i++) {
		const struct fated_name *loss = &losses->list.at[i];
		struct json json;

		json_begin(&json, out, "file");
		json_text(&json, "fate", fate_row(loss->fate)->code);
		put_path(&json, "path", losses, loss->path);
		put_path(&json, "old_path", losses, loss->old_path);
		put_path(&json, "old_parent", losses, loss->old_parent);
		json_number(&json, "inode", loss->ino);
		json_end(&json);
	}
}

static void print_loss(FILE *out, const struct losses *losses, const struct fated_name *loss)
{
	(void)fputs("  ", out);
	if (loss->old_path.length) {
		escape_print(out, losses->text.at + loss->old_path.start, loss->old_path.length);
		(void)fputs(" -> ", out);
	}
	if (loss->path.length)
		escape_print(out, losses->text.at + loss->path.start, loss->path.length);
	else
		(void)fprintf(out, _("inode %" PRIu32 ", whose name is lost too"), loss->ino);
	if (loss->old_parent.length) {
		(void)fputs(_(", from the directory "), out);
		escape_print(out, losses->text.at + loss->old_parent.start,
			     loss->old_parent.length);
	}
	(void)fputc('\n', out);
}

static void print_losses(FILE *out, const struct fsck_job *job, bool preview, bool all)
{
	const struct losses *losses = &job->losses;
	const struct fated_name *first = losses->list.at;

	for (enum fate fate = 0; fate < FATE_COUNT; fate++) {
		uint64_t count = losses->counts[fate];
		uint64_t shown = all ? count : MIN(count, shown_max[fate]);

		if (!count)
			continue;
		(void)fprintf(out,
			      preview ? _("A repair would leave %" PRIu64 " %s:\n")
				      : _("The repair leaves %" PRIu64 " %s:\n"),
			      count, _(fate_row(fate)->label));
		for (uint64_t i = 0; i < shown; i++)
			print_loss(out, losses, &first[i]);
		if (shown < count)
			(void)fprintf(out,
				      _("  ... and %" PRIu64
					" more; -v, --json and -E log_filename=FILE list all\n"),
				      count - shown);
		first += count;
	}
}

void show_losses(struct fsck *fsck, bool preview)
{
	if (fsck->cli->log)
		print_losses(fsck->cli->log, &fsck->job, preview, true);
	if (fsck->cli->record_log)
		emit_losses(fsck->cli->record_log, &fsck->job.losses);
	/* The list is safe before the repair is written, since it cannot be had afterwards. */
	logs_sync(fsck);
	progress_erase(&fsck->cli->progress);
	if (fsck->cli->json)
		emit_losses(stdout, &fsck->job.losses);
	else
		print_losses(stdout, &fsck->job, preview,
			     fsck->settings->verbose || fsck->log_failed);
	(void)fflush(stdout);
}

void describe_losses(const struct fsck_job *job, char *text, size_t size)
{
	size_t used = 0;

	*text = '\0';
	for (enum fate fate = 0; fate < FATE_COUNT && used < size; fate++)
		if (job->losses.counts[fate])
			used += (size_t)snprintf(text + used, size - used, "%s%" PRIu64 " %s",
						 used ? ", " : "", job->losses.counts[fate],
						 _(fate_row(fate)->label));
	if (job->losses.untraced && used < size)
		used += (size_t)snprintf(text + used, size - used,
					 _("%s%" PRIu64 " gone without a trace"), used ? ", " : "",
					 job->losses.untraced);
	if (job->losses.uncounted && used < size)
		used += (size_t)snprintf(text + used, size - used, "%s%s", used ? ", " : "",
					 _("an unknown number gone without a trace"));
	if (job->log_is_lost && job->losses_known && used < size)
		(void)snprintf(text + used, size - used, "%s%s", used ? ", " : "",
			       _("changes in the journal lost"));
}
