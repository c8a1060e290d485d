/* The plan, the summary, and the reasons for a refusal. */
#include <inttypes.h>
#include <uuid/uuid.h>

#include "cli/findings.h"
#include "cli/json.h"
#include "cli/numbers.h"
#include "hidden.h"
#include "scan/paths.h"
#include "show.h"

#define FEATURE_LIST_MAX (FEATURE_BITS * FEATURE_NAME_MAX)

struct amount {
	const char *key, *label;
	uint64_t count;
};

#define AMOUNTS 11

static void list_amounts(const struct convert_report *report, struct amount amounts[AMOUNTS])
{
	const struct journal_recovery *recovery = &report->recovery;
	const struct hidden_report *hidden = &report->hidden;
	const struct amount all[AMOUNTS] = {
		{ "transactions_replayed", N_("journal transactions replayed"),
		  (uint64_t)recovery->replay.transactions + recovery->replay.fast_commits },
		{ "orphans_released", N_("orphans released"),
		  (uint64_t)recovery->orphans.deleted + recovery->orphans.truncated },
		{ "block_maps_converted", N_("block maps turned into extents"),
		  report->block_maps },
		{ "directories_rebuilt", N_("directories rebuilt for room"), report->directories },
		{ "blocks_moved", N_("blocks moved out of the way"), report->blocks_moved },
		{ "inode_tables_moved", N_("inode tables moved"), report->tables_moved },
		{ "journal_blocks", N_("blocks in the new journal"),
		  (uint64_t)hidden->journal.blocks + hidden->journal.fast_blocks },
		{ "orphan_file_blocks", N_("blocks in the new orphan file"),
		  hidden->orphan_blocks },
		{ "quota_ids", N_("ids in the new quota files"), hidden->quota_ids },
		{ "quota_limits_kept", N_("of them with limits carried over"),
		  hidden->quota_limits },
		{ "bytes", NULL, report->bytes },
	};

	memcpy(amounts, all, sizeof(all));
}

static bool turned(const struct convert_report *report, enum feature feature, bool on)
{
	return has_feature(&report->goal, feature) == on &&
	       has_feature(&report->before, feature) != on;
}

static bool uuid_changes(const struct convert_report *report, char text[UUID_STR_LEN])
{
	uuid_unparse_lower(report->goal.s_uuid, text);
	return memcmp(report->goal.s_uuid, report->before.s_uuid, UUID_SIZE) != 0;
}

static void emit_features(struct json *json, const struct convert_report *report, bool on)
{
	char spare[FEATURE_NAME_MAX];

	json_open_array(json, on ? "features_on" : "features_off");
	for (enum feature bit = 0; bit < FEATURE_BITS; bit++)
		if (turned(report, bit, on))
			json_text(json, NULL, feature_name(bit, spare));
	json_close_array(json);
}

static void emit_report(const struct convert_report *report, bool dry_run)
{
	struct amount amounts[AMOUNTS];
	char uuid[UUID_STR_LEN], old_uuid[UUID_STR_LEN];
	struct json json;

	json_begin(&json, stdout, dry_run ? "plan" : "summary");
	json_bool(&json, "changed", report->depth != DEPTH_NOTHING);
	json_bool(&json, "resumed", report->resumed);
	json_bool(&json, "fenced", report->fenced);
	json_open_array(&json, "finished");
	for (enum fence_job job = 1; job < FENCE_JOBS; job <<= 1)
		if (report->finished_jobs & job)
			json_text(&json, NULL, fence_job_name(job));
	json_close_array(&json);
	emit_features(&json, report, true);
	emit_features(&json, report, false);
	emit_hidden_files(&json, report);
	json_text(&json, "uuid", uuid_changes(report, uuid) ? uuid : NULL);
	uuid_unparse_lower(report->before.s_uuid, old_uuid);
	json_text(&json, "old_uuid", uuid_changes(report, uuid) ? old_uuid : NULL);
	json_number(&json, "inode_size", report->inode_size);
	json_number(&json, "old_inode_size", report->old_inode_size);
	json_open_object(&json, "checksums");
	for (enum csum_kind kind = 0; kind <= KIND_ORPHAN; kind++)
		json_number(&json, csum_kind_name(kind), report->objects[kind]);
	json_close_object(&json);
	list_amounts(report, amounts);
	for (size_t i = 0; i < AMOUNTS; i++)
		json_number(&json, amounts[i].key, amounts[i].count);
	json_end(&json);
}

/* False if there are none. */
static bool list_features(const struct convert_report *report, bool on, char list[FEATURE_LIST_MAX])
{
	char spare[FEATURE_NAME_MAX], *end = list;

	for (enum feature bit = 0; bit < FEATURE_BITS; bit++)
		if (turned(report, bit, on))
			end = stpcpy(stpcpy(end, end > list ? ", " : ""), feature_name(bit, spare));
	return end > list;
}

static void say_changes(struct cli *cli, const struct convert_report *report)
{
	char text[FEATURE_LIST_MAX], old_uuid[UUID_STR_LEN];

	for (enum fence_job job = 1; job < FENCE_JOBS; job <<= 1)
		if (report->finished_jobs & job)
			cli_say(cli, _("Interrupted job: %s"), _(fence_job_label(job)));
	if (list_features(report, true, text))
		cli_say(cli, _("Features on: %s"), text);
	if (list_features(report, false, text))
		cli_say(cli, _("Features off: %s"), text);
	say_hidden_files(cli, report);
	if (report->inode_size != report->old_inode_size)
		cli_say(cli, _("Inode size: from %" PRIu32 " to %" PRIu32 " bytes"),
			report->old_inode_size, report->inode_size);
	if (!uuid_changes(report, text))
		return;
	uuid_unparse_lower(report->before.s_uuid, old_uuid);
	cli_say(cli, _("Old UUID: %s"), old_uuid);
	cli_say(cli, _("New UUID: %s"), text);
}

static void say_amounts(struct cli *cli, const struct convert_report *report, bool by_kind)
{
	struct amount amounts[AMOUNTS];
	uint64_t total = 0;

	list_amounts(report, amounts);
	for (size_t i = 0; i < AMOUNTS; i++)
		if (amounts[i].count && amounts[i].label)
			cli_say(cli, "%10" PRIu64 "  %s", amounts[i].count, _(amounts[i].label));
	for (enum csum_kind kind = 0; kind < KIND_COUNT; kind++)
		total += report->objects[kind];
	if (total)
		cli_say(cli, "%10" PRIu64 "  %s", total, _("objects with a new checksum"));
	for (enum csum_kind kind = 0; by_kind && kind < KIND_COUNT; kind++)
		if (report->objects[kind])
			cli_say(cli, "%10s  %10" PRIu64 "  %s", "", report->objects[kind],
				_(csum_kind_label(kind)));
}

static void say_report(struct cli *cli, const struct convert_report *report, bool dry_run)
{
	say_changes(cli, report);
	say_amounts(cli, report, dry_run);
	if (report->depth == DEPTH_NOTHING)
		cli_say(cli, _("There is nothing to do."));
	else if (dry_run)
		cli_say(cli, _("A real run would write about %s. Nothing was written."),
			number_format_size(report->bytes).text);
	else
		cli_say(cli, _("Done."));
}

static void warn_of_limits(struct cli *cli, const struct convert_report *report)
{
	warn_of_hidden_files(cli, report);
	if (report->journal_missing)
		cli_warn(cli, _("The external journal was not found, and keeps its own flags until "
				"the next mount."));
	if (!turned(report, FEAT_METADATA_CSUM, true))
		return;
	if (!has_feature(&report->goal, FEAT_64BIT))
		cli_warn(cli,
			 _("Without 64bit, bitmap checksums have only 16 bits. --upgrade widens "
			   "them."));
	if (!has_feature(&report->goal, FEAT_EXTENT))
		cli_warn(cli,
			 _("Block maps cannot have checksums. --upgrade turns them into extents."));
}

void show_report(struct cli *cli, const struct convert_report *report, bool dry_run)
{
	warn_of_limits(cli, report);
	progress_erase(&cli->progress);
	if (cli->json)
		emit_report(report, dry_run);
	else
		say_report(cli, report, dry_run);
}

void show_scheduled_plan(struct cli *cli, const struct convert_report *report, bool counted)
{
	if (cli->json || report->depth == DEPTH_NOTHING) {
		show_report(cli, report, true);
		return;
	}
	warn_of_limits(cli, report);
	say_changes(cli, report);
	say_amounts(cli, report, true);
	if (counted)
		cli_say(cli, _("It would write about %s."), number_format_size(report->bytes).text);
	else
		cli_say(cli,
			_("The work cannot be counted exactly while the file system is in use. The boot checks it before it writes."));
	if (get16(report->before.s_state) & STATE_ERRORS)
		cli_say(cli, _("The error flag is set, so the boot first runs fsck2csum -p."));
	if (report->fenced)
		cli_say(cli, _("A part of the job fences the file system. After a power cut then, "
			       "only tune2csum and fsck2csum can finish it."));
}

static void show_miss(struct cli *cli, const struct rewrite_miss *miss, const char *path)
{
	struct json json;

	if (cli->json) {
		json_begin(&json, stdout, "no_room");
		json_number(&json, "inode", miss->ino);
		json_text(&json, "path", path);
		json_text(&json, "cause", miss->why == E2C_TOO_DEEP ? "too_deep" : "no_space");
		json_end(&json);
	} else if (miss->why == E2C_TOO_DEEP) {
		cli_warn(cli,
			 _("Directory %s (inode %" PRIu32 ") would be too large for its index."),
			 path, miss->ino);
	} else {
		cli_warn(cli,
			 _("Directory %s (inode %" PRIu32 ") needs about %" PRIu32 " free blocks."),
			 path, miss->ino, miss->blocks);
	}
}

static errcode_t show_misses(struct cli *cli, const struct conversion *job)
{
	size_t count = MIN(job->room.missed.count, FINDINGS_SHOWN_MAX);
	uint32_t inos[FINDINGS_SHOWN_MAX];
	struct paths paths = { 0 };
	byte_vec path = { 0 };
	errcode_t err;

	for (size_t i = 0; i < count; i++)
		inos[i] = job->room.missed.at[i].ino;
	err = paths_find(job->vol, inos, count, NULL, &paths);
	for (size_t i = 0; !err && i < count; i++) {
		err = paths_get(&paths, inos[i], 0, &path);
		if (!err)
			show_miss(cli, &job->room.missed.at[i],
				  path.count ? findings_path_text(&path) : "?");
	}
	vec_release(&path);
	paths_release(&paths);
	return err;
}

errcode_t show_obstacles(struct cli *cli, const struct conversion *job)
{
	struct findings_view view = findings_of(&job->check);

	view.damage_only = true;
	if (job->damaged)
		return findings_print(cli, job->vol, &view);
	return job->room.missed.count ? show_misses(cli, job) : 0;
}
