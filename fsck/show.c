/* What the steps report, in words or as JSON records. */
#include <inttypes.h>

#include "cli/bad_blocks.h"
#include "cli/findings.h"
#include "convert/fence.h"
#include "fsck.h"

#define TEXT_MAX 1024
/* How many recoveries the screen shows. */
#define PROVEN_SHOWN_MAX 20U
#define CONFIRMED_SHOWN_MAX 100U

bool begin_record(struct fsck *fsck, struct json *json, const char *record)
{
	if (!fsck->cli->json)
		return false;
	progress_erase(&fsck->cli->progress);
	json_begin(json, stdout, record);
	return true;
}

static void show_backup(struct fsck *fsck)
{
	const char *fault =
		fsck->job.super.primary_fault.code ? fsck->job.super.primary_fault.text : NULL;
	struct json json;

	if (fault)
		cli_say(fsck->cli, "%s", fault);
	if (fsck->job.super.backup.group)
		cli_say(fsck->cli,
			_("Using the backup superblock of group %" PRIu32 ", at block %" PRIu64
			  "."),
			fsck->job.super.backup.group, fsck->job.super.backup.block);
	else
		cli_say(fsck->cli, _("Working out the superblock's wrong field from its others."));
	if (!begin_record(fsck, &json, "backup_superblock"))
		return;
	json_text(&json, "reason", fault);
	json_number(&json, "group", fsck->job.super.backup.group);
	json_number(&json, "block", fsck->job.super.backup.block);
	json_end(&json);
}

static void show_replay_event(struct fsck *fsck, const struct replay_event *event)
{
	char text[TEXT_MAX];
	struct json json;

	replay_event_text(event, text, sizeof(text));
	cli_say(fsck->cli, "%s [%s]", text, replay_event_code(event->type));
	if (!begin_record(fsck, &json, "journal_event"))
		return;
	json_text(&json, "code", replay_event_code(event->type));
	json_text(&json, "message", text);
	json_number(&json, "transaction", event->sequence);
	json_number(&json, "position", event->position);
	json_number(&json, "block", event->target);
	json_end(&json);
}

static void show_recovery(struct fsck *fsck, const struct journal_recovery *recovery)
{
	const struct replay_report *replay = &recovery->replay;
	const struct orphan_report *orphans = &recovery->orphans;
	bool had_orphans = orphans->deleted || orphans->truncated || orphans->damaged;
	struct json json;

	if (recovery->was_restored)
		cli_say(fsck->cli, _("The journal awaits replay, so has_journal is set again."));
	for (size_t i = 0; i < replay->events.count; i++)
		if (replay->events.at[i].type != REPLAY_RECOVERED) /* shown with the other flips */
			show_replay_event(fsck, &replay->events.at[i]);
	if (recovery->replayed)
		cli_say(fsck->cli,
			_("Replayed the journal (transactions: %" PRIu32 ", fast commits: %" PRIu32
			  ", blocks: %" PRIu64 ")."),
			replay->transactions, replay->fast_commits, replay->blocks);
	if (had_orphans)
		cli_say(fsck->cli,
			_("Released the orphans (deleted: %" PRIu32 ", truncated: %" PRIu32
			  ", damaged: %" PRIu32 ")."),
			orphans->deleted, orphans->truncated, orphans->damaged);
	if (!recovery->replayed && !had_orphans)
		return;
	if (fsck->settings->request.no)
		cli_say(fsck->cli,
			_("That was done in memory only; what follows is about the result."));
	if (!begin_record(fsck, &json, "recovery"))
		return;
	json_bool(&json, "replayed", recovery->replayed);
	json_number(&json, "transactions", replay->transactions);
	json_number(&json, "fast_commits", replay->fast_commits);
	json_number(&json, "blocks", replay->blocks);
	json_number(&json, "blocks_skipped", replay->skipped);
	json_number(&json, "orphans_deleted", orphans->deleted);
	json_number(&json, "orphans_truncated", orphans->truncated);
	json_number(&json, "orphans_damaged", orphans->damaged);
	json_end(&json);
}

static void show_fence(struct fsck *fsck)
{
	struct fence_state state;
	struct json json;

	if (fence_read(&fsck->job.target.vol.super, &state))
		return;
	for (uint32_t job = 1; job & FENCE_JOBS; job <<= 1) {
		if (!(get16(state.jobs) & job))
			continue;
		cli_say(fsck->cli, _("An interrupted job has to be finished: %s."),
			_(fence_job_label(job)));
		if (begin_record(fsck, &json, "unfinished_job")) {
			json_text(&json, "job", fence_job_name(job));
			json_end(&json);
		}
	}
}

errcode_t show_files(struct fsck *fsck, const struct file_list *list)
{
	const struct paths *known = &fsck->job.losses.paths;
	byte_vec path = { 0 };
	u32_vec inos = { 0 };
	errcode_t err = 0;

	/* The list of losses has found the paths of all that a repair reports at its end. */
	for (size_t i = 0; !err && i < list->count; i++)
		if (list->ino(list->items, i) >= fsck->job.target.vol.geo.first_ino &&
		    !paths_count(known, list->ino(list->items, i)))
			err = vec_push(&inos, list->ino(list->items, i));
	if (!err)
		err = findings_seek_paths(&fsck->job.target.vol, &inos, &fsck->paths);
	for (size_t i = 0; !err && i < list->count; i++) {
		uint32_t ino = list->ino(list->items, i);

		err = paths_get(paths_count(known, ino) ? known : &fsck->paths.paths, ino, 0,
				&path);
		if (!err)
			list->show(fsck, list->items, i, &path);
	}
	vec_release(&path);
	vec_release(&inos);
	return err;
}

void say_of_file(struct fsck *fsck, uint32_t ino, byte_vec *path, const char *text,
		 const char *code)
{
	if (path->count)
		cli_say_of_path(fsck->cli, "", path, text, code);
	else if (ino)
		cli_say(fsck->cli, _("inode %" PRIu32 ": %s [%s]"), ino, text, code);
	else
		cli_say(fsck->cli, "%s [%s]", text, code);
}

static uint32_t recovered_ino(const void *items, size_t i)
{
	return ((const struct recovered *)items)[i].object.ino;
}

static void show_recovered_object(struct fsck *fsck, const void *items, size_t i, byte_vec *path)
{
	const struct recovered *recovered = (const struct recovered *)items + i;

	for (uint32_t n = 0; n < recovered->correction.count; n++) {
		const struct recovered_bit *bit = &recovered->bits[n];
		char text[TEXT_MAX];
		struct json json;

		recovered_text(recovered, n, text, sizeof(text));
		if (!begin_record(fsck, &json, "flipped_bit")) {
			say_of_file(fsck, 0, path, text,
				    fsck->settings->request.no ? "correctable" : "healed");
			continue;
		}
		json_text(&json, "kind", csum_kind_name(recovered->object.kind));
		json_text(&json, "message", text);
		findings_json_path(&json, path);
		json_number(&json, "inode", recovered->object.ino);
		json_number(&json, "offset", bit->offset);
		json_number(&json, "bit", bit->bit);
		json_text(&json, "field", bit->field);
		json_text(&json, "old", bit->old_value);
		json_text(&json, "new", bit->new_value);
		json_end(&json);
	}
}

static errcode_t show_flips(struct fsck *fsck)
{
	const recovered_vec *recovered = &fsck->job.outcome.recovered;
	size_t first = fsck->recovered_shown;

	if (first == recovered->count)
		return 0;
	fsck->recovered_shown = recovered->count;
	return show_files(fsck,
			  &(struct file_list){ recovered->count - first, recovered_ino,
					       show_recovered_object, recovered->at + first });
}

static uint32_t restored_ino(const void *items, size_t i)
{
	return ((const struct restored *)items)[i].ino;
}

static void emit_restored(FILE *out, const struct restored *restored, const char *text,
			  byte_vec *path)
{
	struct json json;

	json_begin(&json, out, "restored");
	json_text(&json, "kind", restored_kind_name(restored->kind));
	json_text(&json, "source", restored_source_name(restored->source));
	json_text(&json, "certainty", restored->proven ? "proven" : "confirmed");
	json_text(&json, "message", text);
	findings_json_path(&json, path);
	json_number(&json, "inode", restored->ino);
	json_number(&json, "block", restored->block);
	json_number(&json, "from", restored->from);
	json_number(&json, "transaction", restored->transaction);
	json_signed(&json, "as_of", restored->as_of);
	json_open_array(&json, "unknown");
	for (uint32_t unknown = 1; unknown < UNKNOWN_END; unknown <<= 1)
		if (restored->unknown & unknown)
			json_text(&json, NULL, restored_unknown_name(unknown));
	json_close_array(&json);
	json_end(&json);
}

/* The screen leaves out none of which something is unknown: no later check can tell those. */
static bool fits_on_screen(struct fsck *fsck, const struct restored *restored)
{
	if (restored->unknown || !restored->ino || fsck->settings->verbose || fsck->log_failed)
		return true;
	return fsck->restored_lines[restored->proven]++ <
	       (restored->proven ? PROVEN_SHOWN_MAX : CONFIRMED_SHOWN_MAX);
}

static void show_restored(struct fsck *fsck, const void *items, size_t i, byte_vec *path)
{
	const struct restored *restored = (const struct restored *)items + i;
	const char *code = fsck->settings->request.no ? "restorable" : "restored";
	struct cli *cli = fsck->cli;
	bool quiet = cli->quiet, fits = fits_on_screen(fsck, restored);
	char text[TEXT_MAX];

	restored_text(restored, text, sizeof(text));
	if (cli->record_log)
		emit_restored(cli->record_log, restored, text, path);
	if (cli->json) {
		progress_erase(&cli->progress);
		emit_restored(stdout, restored, text, path);
	}
	fsck->restored_left_out += !fits;
	cli->quiet |= !fits; /* the log still gets it */
	say_of_file(fsck, restored->ino, path, text, code);
	cli->quiet = quiet;
}

/* What has come back since the last call. */
static errcode_t show_recovered(struct fsck *fsck)
{
	const restored_vec *restored = &fsck->job.outcome.restored;
	size_t first = fsck->restored_shown;
	errcode_t err;

	/* Names may have come back. */
	if (first < restored->count || fsck->recovered_shown < fsck->job.outcome.recovered.count)
		path_cache_release(&fsck->paths);
	err = show_flips(fsck);
	if (err || first == restored->count)
		return err;
	fsck->restored_shown = restored->count;
	fsck->restored_left_out = 0;
	err = show_files(fsck, &(struct file_list){ restored->count - first, restored_ino,
						    show_restored, restored->at + first });
	if (fsck->restored_left_out && !fsck->cli->json && !fsck->cli->quiet)
		printf(P_("... and %" PRIu64
			  " more recovery with nothing unknown; -v, --json and -E log_filename=FILE list all\n",
			  "... and %" PRIu64
			  " more recoveries with nothing unknown; -v, --json and -E log_filename=FILE list all\n",
			  fsck->restored_left_out),
		       fsck->restored_left_out);
	return err;
}

static errcode_t show_findings(struct fsck *fsck)
{
	struct findings_view view = findings_of(&fsck->job.outcome.check);
	errcode_t err = show_recovered(fsck);

	view.all = fsck->settings->verbose;
	view.cache = &fsck->paths;
	view.damage_only = fsck->table && !view.all;
	if (fsck->table && view.count && (view.all || fsck->job.result == RESULT_DAMAGED))
		cli_say(fsck->cli, _("In %s:"), fsck->cli->device);
	return err ? err : findings_print(fsck->cli, &fsck->job.target.vol, &view);
}

static errcode_t show_step(struct fsck *fsck, const struct repair_step *step)
{
	const struct findings_view view = { step->findings, step->count, step->totals,
					    fsck->settings->verbose, .cache = &fsck->paths };
	errcode_t err = show_recovered(fsck);
	struct json json;

	if (!err)
		err = findings_print(fsck->cli, &fsck->job.target.vol, &view);
	if (err)
		return err;
	path_cache_expect(&fsck->paths, step);
	cli_say(fsck->cli, _("  Repair: %s."), _(step->text));
	if (begin_record(fsck, &json, "repair")) {
		json_text(&json, "repair", step->text);
		json_number(&json, "findings", step->count);
		json_end(&json);
	}
	return 0;
}

static uint32_t caveat_ino(const void *items, size_t i)
{
	return ((const struct file_caveat *)items)[i].ino;
}

static void show_caveat(struct fsck *fsck, const void *items, size_t i, byte_vec *path)
{
	const struct file_caveat *file = (const struct file_caveat *)items + i;
	struct json json;

	if (!begin_record(fsck, &json, "caveat")) {
		say_of_file(fsck, file->ino, path, _(caveat_row(file->caveat)->text),
			    caveat_row(file->caveat)->code);
		return;
	}
	json_text(&json, "code", caveat_row(file->caveat)->code);
	json_text(&json, "message", caveat_row(file->caveat)->text);
	findings_json_path(&json, path);
	json_number(&json, "inode", file->ino);
	json_end(&json);
}

/* All of them, however many: no later check can tell which files these were. */
static errcode_t show_caveats(struct fsck *fsck)
{
	const struct file_list list = { fsck->job.outcome.caveats.count, caveat_ino, show_caveat,
					fsck->job.outcome.caveats.at };

	if (list.count)
		cli_say(fsck->cli, _("Look at these files, or restore them from a backup:"));
	return show_files(fsck, &list);
}

static errcode_t show_cost(struct fsck *fsck, bool preview)
{
	const struct fsck_request *request = &fsck->settings->request;
	errcode_t err = show_recovered(fsck);

	if (fsck->job.preview_failure.code)
		cli_warn(fsck->cli, _("What a repair would cost cannot be told: %s"),
			 fsck->job.preview_failure.text);
	if (err || !fsck->job.losses_known)
		return err;
	show_losses(fsck, preview || !(request->yes ||
				       (request->preen && !losses_are_large(&fsck->job.losses))));
	return preview && !fsck->cli->json ? 0 : show_caveats(fsck);
}

static uint32_t miss_ino(const void *items, size_t i)
{
	return ((const struct rewrite_miss *)items)[i].ino;
}

static void show_miss(struct fsck *fsck, const void *items, size_t i, byte_vec *path)
{
	const struct rewrite_miss *miss = (const struct rewrite_miss *)items + i;

	if (miss->why == E2C_NO_SPACE)
		cli_warn(fsck->cli,
			 P_("%s was left as it is: a new copy needs %" PRIu32 " free block.",
			    "%s was left as it is: a new copy needs %" PRIu32 " free blocks.",
			    miss->blocks),
			 findings_path_text(path), miss->blocks);
	else
		cli_warn(fsck->cli, _("%s was left as it is: it has too many names for an index."),
			 findings_path_text(path));
}

static errcode_t show_rebuild(struct fsck *fsck, const struct rewrite *job)
{
	struct json json;

	cli_say(fsck->cli,
		P_("Rebuilt %" PRIu64 " directory (blocks before: %" PRIu64 ", after: %" PRIu64
		   ").",
		   "Rebuilt %" PRIu64 " directories (blocks before: %" PRIu64 ", after: %" PRIu64
		   ").",
		   job->rewritten),
		job->rewritten, job->blocks_before, job->blocks_after);
	if (begin_record(fsck, &json, "rebuild")) {
		json_number(&json, "directories", job->rewritten);
		json_number(&json, "blocks_before", job->blocks_before);
		json_number(&json, "blocks_after", job->blocks_after);
		json_number(&json, "skipped", job->missed.count);
		json_end(&json);
	}
	return show_files(fsck, &(struct file_list){ job->missed.count, miss_ino, show_miss,
						     job->missed.at });
}

static void show_extents(struct fsck *fsck, uint64_t converted)
{
	struct json json;

	cli_say(fsck->cli,
		P_("Turned %" PRIu64 " block map into an extent tree.",
		   "Turned %" PRIu64 " block maps into extent trees.", converted),
		converted);
	if (begin_record(fsck, &json, "bmap2extent")) {
		json_number(&json, "inodes", converted);
		json_end(&json);
	}
}

errcode_t show_event(void *context, enum fsck_event event)
{
	struct fsck *fsck = context;
	const struct fsck_job *job = &fsck->job;

	switch (event) {
	case FSCK_OPENED:
		logs_open(fsck);
		if (job->online.unfrozen)
			cli_warn(fsck->cli,
				 _("The file system is mounted, and is read while it may change."));
		break;
	case FSCK_BACKUP:
		show_backup(fsck);
		break;
	case FSCK_FENCE:
		show_fence(fsck);
		break;
	case FSCK_REPLAYED:
		show_recovery(fsck, &job->recovery);
		if (job->recovery.was_reset)
			cli_say(fsck->cli,
				_("The external journal's superblock was destroyed, and is made anew."));
		break;
	case FSCK_REFITTED:
		cli_say(fsck->cli,
			_("Linux cannot mount the journal with its version, sizes or users, so they are corrected."));
		break;
	case FSCK_CHECK_DUE:
		cli_say(fsck->cli, _("Checking %s, because %s."), shown_name(fsck), _(job->reason));
		break;
	case FSCK_UNCHECKED:
		return show_recovered(fsck);
	case FSCK_CHECKED:
		take_census(fsck);
		return show_findings(fsck);
	case FSCK_LISTED:
		bad_blocks_show(fsck->cli, &job->bad_blocks);
		break;
	case FSCK_STEP:
		return show_step(fsck, job->step);
	case FSCK_STOPPED:
		take_census(fsck);
		cli_say(fsck->cli, _("The repair stopped with these findings left:"));
		return show_findings(fsck);
	case FSCK_PREVIEWED:
	case FSCK_REHEARSED:
		return show_cost(fsck, event == FSCK_PREVIEWED);
	case FSCK_FRAGMENTS:
		return show_fragments(fsck);
	case FSCK_UNSHARED:
		show_unsharing(fsck);
		break;
	case FSCK_COMPACTED:
		show_compaction(fsck);
		break;
	case FSCK_DISCARDED:
		show_discard(fsck);
		break;
	case FSCK_CONVERTED:
		show_extents(fsck, job->block_maps);
		break;
	case FSCK_REBUILT:
		return show_rebuild(fsck, &job->rebuild);
	}
	return 0;
}
