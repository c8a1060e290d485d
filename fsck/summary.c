/* The last lines of a run. */
#include <inttypes.h>
#include <sys/resource.h>

#include "cli/json.h"
#include "cli/numbers.h"
#include "fsck.h"

static const struct {
	const char *key, *label;
} types[] = {
	[TYPE_FILE] = { "files", N_("regular files") },
	[TYPE_DIR] = { "directories", N_("directories") },
	[TYPE_CHAR] = { "character_devices", N_("character devices") },
	[TYPE_BLOCK] = { "block_devices", N_("block devices") },
	[TYPE_FIFO] = { "pipes", N_("pipes") },
	[TYPE_SOCKET] = { "sockets", N_("sockets") },
	[TYPE_SYMLINK] = { "symbolic_links", N_("symbolic links") },
};

static const struct {
	const char *key, *label;
} results[] = {
	[RESULT_NOT_CHECKED] = { "not_checked", N_("clean") },
	[RESULT_CLEAN] = { "clean", N_("checked and clean") },
	[RESULT_REPAIRED] = { "repaired", N_("repaired") },
	[RESULT_CHECKSUMS_GOOD] = { "checksums_good", N_("checksums match") },
	[RESULT_UNSURE] = { "unsure", N_("not fully checked") },
	[RESULT_UNRECOVERED] = { "needs_recovery", N_("clean after recovery") },
	[RESULT_DAMAGED] = { "damaged", N_("damaged") },
};

#define LOSSES_TEXT_MAX 512

struct usage {
	double seconds, user, system;
	uint64_t memory;
};

static double seconds_of(struct timeval time)
{
	return (double)time.tv_sec + (double)time.tv_usec / 1e6;
}

static struct usage measure(const struct fsck *fsck)
{
	struct rusage usage = { 0 };

	(void)getrusage(RUSAGE_SELF, &usage);
	return (struct usage){ (double)(progress_clock_ms() - fsck->started) / 1e3,
			       seconds_of(usage.ru_utime), seconds_of(usage.ru_stime),
			       (uint64_t)usage.ru_maxrss * KIB };
}

void take_census(struct fsck *fsck)
{
	const struct volume *vol = &fsck->job.target.vol;
	const struct repair_outcome *outcome = &fsck->job.outcome;
	const struct check_result *check = &outcome->check;
	uint64_t free_blocks = super_free_blocks(&vol->super);
	struct census *census = &fsck->census;

	*census = (struct census){
		.taken = true,
		.inodes = vol->geo.inodes -
			  MIN(get32(vol->super.s_free_inodes_count), vol->geo.inodes),
		.damage = check_damage(check),
		.restored = outcome->restored.count,
		.complete = check->complete,
		.fragmented = check->fragmented,
	};
	if (check->complete) {
		census->inodes = bitset_count(&check->space.inodes, 0, vol->geo.inodes);
		free_blocks = space_free_clusters(&check->space) << vol->geo.cluster_bits;
	}
	census->blocks = vol->geo.blocks - MIN(free_blocks, vol->geo.blocks);
	memcpy(census->inodes_by_type, check->inodes_by_type, sizeof(census->inodes_by_type));
	for (size_t i = 0; i < outcome->recovered.count; i++)
		census->bits += outcome->recovered.at[i].correction.count;
}

static bool is_preview(const struct fsck *fsck)
{
	return fsck->settings->request.no || fsck->job.result == RESULT_DAMAGED;
}

static void emit_fates(struct json *json, const struct fsck *fsck)
{
	json_open_object(json, "fates");
	for (enum fate fate = 0; fate < FATE_COUNT; fate++)
		json_number(json, fate_row(fate)->code, fsck->job.losses.counts[fate]);
	json_close_object(json);
	if (fsck->job.losses.uncounted)
		json_null(json, "untraced");
	else
		json_number(json, "untraced", fsck->job.losses.untraced);
	json_bool(json, "preview", is_preview(fsck));
	json_bool(json, "large_loss", losses_are_large(&fsck->job.losses));
}

static void emit_summary(struct fsck *fsck, const struct usage *usage, int status)
{
	const struct census *census = &fsck->census;
	struct json json;

	progress_erase(&fsck->cli->progress);
	json_begin(&json, stdout, "summary");
	json_text(&json, "device", fsck->cli->device);
	json_text(&json, "result", results[fsck->job.result].key);
	json_signed(&json, "status", status);
	json_bool(&json, "written", cli_target_written(&fsck->job.target) == WRITTEN_SOME);
	json_number(&json, "damage", census->damage);
	json_number(&json, "repaired",
		    fsck->job.result == RESULT_REPAIRED ? fsck->job.outcome.repaired : 0);
	json_number(&json, "flipped_bits", census->bits);
	json_number(&json, "restored", census->restored);
	json_number(&json, "inodes_used", census->inodes);
	json_number(&json, "inodes", fsck->job.target.vol.geo.inodes);
	json_number(&json, "blocks_used", census->blocks);
	json_number(&json, "blocks", fsck->job.target.vol.geo.blocks);
	for (size_t type = TYPE_FILE; census->complete && type < ARRAY_SIZE(types); type++)
		json_number(&json, types[type].key, census->inodes_by_type[type]);
	if (census->complete)
		json_number(&json, "fragmented", census->fragmented);
	if (fsck->job.losses_known)
		emit_fates(&json, fsck);
	json_bool(&json, "journal_lost", fsck->job.log_is_lost);
	if (fsck->settings->request.online)
		online_emit(&json, fsck);
	if (fsck->settings->timing) {
		json_decimal(&json, "seconds", usage->seconds);
		json_number(&json, "memory", usage->memory);
	}
	json_end(&json);
}

static void say_statistics(struct fsck *fsck)
{
	const struct census *census = &fsck->census;

	for (size_t type = TYPE_FILE; type < ARRAY_SIZE(types); type++)
		cli_say(fsck->cli, "%12" PRIu64 " %s", census->inodes_by_type[type],
			_(types[type].label));
	cli_say(fsck->cli, "%12" PRIu64 " %s", census->fragmented, _("not in one piece"));
}

static bool has_unlisted_losses(const struct fsck_job *job)
{
	return job->log_is_lost || job->losses.untraced || job->losses.uncounted;
}

static const char *verdict(const struct fsck *fsck)
{
	const struct fsck_job *job = &fsck->job;
	bool lost = has_unlisted_losses(job);

	if (job->result == RESULT_NOT_CHECKED &&
	    (fsck->settings->request.journal_only || job->online.unfrozen))
		return _("not checked");
	for (enum fate fate = 0; fate <= FATE_LOST_FOUND; fate++)
		lost |= job->losses.counts[fate] != 0;
	return lost && job->result == RESULT_REPAIRED ? _("repaired with losses")
						      : _(results[job->result].label);
}

static void say_closing_line(struct fsck *fsck)
{
	const struct fsck_job *job = &fsck->job;
	const struct geometry *geo = &job->target.vol.geo;
	char losses[LOSSES_TEXT_MAX];

	describe_losses(job, losses, sizeof(losses));
	/* "Repaired" says all if every file is as it was before the damage. */
	if (!is_preview(fsck) && !has_unlisted_losses(job) &&
	    job->losses.counts[FATE_RECOVERED] == job->losses.list.count)
		*losses = '\0';
	cli_say(fsck->cli,
		_("%s: %s, %" PRIu64 "/%" PRIu32 " files, %" PRIu64 "/%" PRIu64 " blocks%s%s"),
		shown_name(fsck), verdict(fsck), fsck->census.inodes, geo->inodes,
		fsck->census.blocks, geo->blocks,
		!*losses	   ? ""
		: is_preview(fsck) ? _("; a repair would leave ")
				   : "; ",
		losses);
}

void show_summary(struct fsck *fsck, int status)
{
	bool stock =
		fsck->cli->stock && !online_applies(fsck) && !fsck->settings->request.journal_only;
	struct usage usage = measure(fsck);

	if (!fsck->census.taken)
		take_census(fsck);
	if (fsck->census.bits >= RECOVERED_SUSPECT_RAM)
		cli_warn(fsck->cli,
			 _("So many flipped bits point to faulty memory. Test the RAM of "
			   "the machines that wrote to this file system."));
	if (fsck->cli->json) {
		emit_summary(fsck, &usage, status);
		return;
	}
	if (fsck->table) {
		online_add_row(fsck, verdict(fsck));
		return;
	}
	if (fsck->settings->verbose && fsck->census.complete)
		say_statistics(fsck);
	/* e2fsck's lines tell neither of losses nor of a check that was left unfinished. */
	if (!stock || status)
		say_closing_line(fsck);
	if (stock)
		show_stock_summary(fsck);
	if (fsck->settings->request.online)
		online_say_pause(fsck);
	if (fsck->settings->timing)
		cli_say(fsck->cli, _("Time: %.2f s (user %.2f s, system %.2f s). Memory: %s."),
			usage.seconds, usage.user, usage.system,
			number_format_size(usage.memory).text);
}
