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
	[RESULT_UNRECOVERED] = { "needs_recovery", N_("clean after recovery") },
	[RESULT_DAMAGED] = { "damaged", N_("damaged") },
};

struct totals {
	uint64_t inodes, blocks; /* in use */
	uint64_t bits;		 /* flipped */
	double seconds, user, system;
	uint64_t memory;
};

static double seconds_of(struct timeval time)
{
	return (double)time.tv_sec + (double)time.tv_usec / 1e6;
}

static struct totals add_up(const struct fsck *fsck)
{
	const struct volume *vol = &fsck->job.target.vol;
	const struct space *space = &fsck->job.outcome.check.space;
	uint64_t free_blocks = super_free_blocks(&vol->super);
	struct rusage usage = { 0 };
	struct totals totals = {
		.inodes = vol->geo.inodes -
			  MIN(get32(vol->super.s_free_inodes_count), vol->geo.inodes),
		.seconds = (double)(progress_clock_ms() - fsck->started) / 1e3,
	};

	if (fsck->job.outcome.check.complete) {
		totals.inodes = bitset_count(&space->inodes, 0, vol->geo.inodes);
		free_blocks = space_free_clusters(space) << vol->geo.cluster_bits;
	}
	totals.blocks = vol->geo.blocks - MIN(free_blocks, vol->geo.blocks);
	for (size_t i = 0; i < fsck->job.outcome.recovered.count; i++)
		totals.bits += fsck->job.outcome.recovered.at[i].correction.count;
	(void)getrusage(RUSAGE_SELF, &usage);
	totals.user = seconds_of(usage.ru_utime);
	totals.system = seconds_of(usage.ru_stime);
	totals.memory = (uint64_t)usage.ru_maxrss * KIB;
	return totals;
}

static void emit_summary(struct fsck *fsck, const struct totals *totals, int status)
{
	const struct check_result *check = &fsck->job.outcome.check;
	struct json json;

	progress_erase(&fsck->cli->progress);
	json_begin(&json, stdout, "summary");
	json_text(&json, "device", fsck->cli->device);
	json_text(&json, "result", results[fsck->job.result].key);
	json_signed(&json, "status", status);
	json_bool(&json, "written", cli_target_written(&fsck->job.target) == WRITTEN_SOME);
	json_number(&json, "damage", check_damage(check));
	json_number(&json, "repaired",
		    fsck->job.result == RESULT_REPAIRED ? fsck->job.outcome.repaired : 0);
	json_number(&json, "flipped_bits", totals->bits);
	json_number(&json, "restored", fsck->job.outcome.restored.count);
	json_number(&json, "inodes_used", totals->inodes);
	json_number(&json, "inodes", fsck->job.target.vol.geo.inodes);
	json_number(&json, "blocks_used", totals->blocks);
	json_number(&json, "blocks", fsck->job.target.vol.geo.blocks);
	for (size_t type = TYPE_FILE; check->complete && type < ARRAY_SIZE(types); type++)
		json_number(&json, types[type].key, check->inodes_by_type[type]);
	if (check->complete)
		json_number(&json, "fragmented", check->fragmented);
	if (fsck->settings->timing) {
		json_decimal(&json, "seconds", totals->seconds);
		json_number(&json, "memory", totals->memory);
	}
	json_end(&json);
}

static void say_statistics(struct fsck *fsck)
{
	const struct check_result *check = &fsck->job.outcome.check;

	for (size_t type = TYPE_FILE; type < ARRAY_SIZE(types); type++)
		cli_say(fsck->cli, "%12" PRIu64 " %s", check->inodes_by_type[type],
			_(types[type].label));
	cli_say(fsck->cli, "%12" PRIu64 " %s", check->fragmented, _("not in one piece"));
}

void show_summary(struct fsck *fsck, int status)
{
	struct totals totals = add_up(fsck);
	bool unknown =
		fsck->job.result == RESULT_NOT_CHECKED && fsck->settings->request.journal_only;

	if (totals.bits >= RECOVERED_SUSPECT_RAM)
		cli_warn(fsck->cli,
			 _("So many flipped bits point to faulty memory. Test the RAM of "
			   "the machines that wrote to this file system."));
	if (fsck->cli->json) {
		emit_summary(fsck, &totals, status);
		return;
	}
	if (fsck->settings->verbose && fsck->job.outcome.check.complete)
		say_statistics(fsck);
	cli_say(fsck->cli,
		_("%s: %s, %" PRIu64 "/%" PRIu32 " files, %" PRIu64 "/%" PRIu64 " blocks"),
		fsck->cli->device, unknown ? _("not checked") : _(results[fsck->job.result].label),
		totals.inodes, fsck->job.target.vol.geo.inodes, totals.blocks,
		fsck->job.target.vol.geo.blocks);
	if (fsck->settings->timing)
		cli_say(fsck->cli, _("Time: %.2f s (user %.2f s, system %.2f s). Memory: %s."),
			totals.seconds, totals.user, totals.system,
			number_format_size(totals.memory).text);
}
