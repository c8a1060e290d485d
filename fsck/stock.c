/* What callers of e2fsck count on: its closing lines, and a UUID. */
#include <inttypes.h>
#include <uuid/uuid.h>

#include "fsck.h"
#include "io/file.h"
#include "job/tune.h"

static double percent(uint64_t part, uint64_t whole)
{
	return whole ? 100.0 * (double)part / (double)whole : 0;
}

void show_stock_summary(struct fsck *fsck)
{
	const struct volume *vol = &fsck->job.target.vol;
	const struct census *census = &fsck->census;
	enum fsck_result result = fsck->job.result;
	const struct fsck_request *request = &fsck->settings->request;
	char label[sizeof(vol->super.s_volume_name) + 1] = "", detail[64] = "";
	const char *name =
		*vol->super.s_volume_name && !fsck->settings->name ? label : shown_name(fsck);

	memcpy(label, vol->super.s_volume_name, sizeof(label) - 1);
	if (result == RESULT_DAMAGED && request->preen)
		cli_warn(fsck->cli, "%s: UNEXPECTED INCONSISTENCY; RUN fsck MANUALLY.", name);
	else if (result == RESULT_DAMAGED)
		cli_say(fsck->cli, "%s: ********** WARNING: Filesystem still has errors **********",
			name);
	else if (!request->preen && (result == RESULT_REPAIRED || request->rebuild))
		cli_say(fsck->cli, "%s: ***** FILE SYSTEM WAS MODIFIED *****", name);
	if (fsck->settings->verbose && census->complete) {
		cli_say(fsck->cli, "%12" PRIu64 " inodes used (%.2f%%, out of %" PRIu32 ")",
			census->inodes, percent(census->inodes, vol->geo.inodes), vol->geo.inodes);
		cli_say(fsck->cli, "%12" PRIu64 " blocks used (%.2f%%, out of %" PRIu64 ")",
			census->blocks, percent(census->blocks, vol->geo.blocks), vol->geo.blocks);
	}
	if (result != RESULT_NOT_CHECKED)
		(void)snprintf(detail, sizeof(detail), " (%.1f%% non-contiguous)",
			       percent(census->fragmented, census->inodes));
	cli_say(fsck->cli, "%s: %s%" PRIu64 "/%" PRIu32 " files%s, %" PRIu64 "/%" PRIu64 " blocks",
		name, *detail ? "" : "clean, ", census->inodes, vol->geo.inodes, detail,
		census->blocks, vol->geo.blocks);
}

/* genext2fs makes no UUID, and image builders leave that to e2fsck. */
bool stock_wants_uuid(const struct fsck *fsck)
{
	const struct volume *vol = &fsck->job.target.vol;

	return fsck->cli->stock && !fsck->settings->request.no &&
	       (fsck->job.result == RESULT_CLEAN || fsck->job.result == RESULT_REPAIRED) &&
	       all_zero(vol->super.s_uuid, UUID_SIZE) && !vol->csum.enabled &&
	       !device_info(fsck->job.target.disk)->mount.mounted;
}

/* A boot must not raise the fence unasked, so only an image file may need it. */
int stock_give_uuid(struct cli *cli, const struct fsck_request *checked, bool is_block)
{
	struct tune_options options = { { .no_fence = is_block,
					  .set_uuid = true,
					  .journal_path = checked->journal,
					  .now = checked->now },
					checked->undo_file };
	struct target target = cli_target(cli);
	errcode_t err;

	uuid_generate_random(options.request.uuid);
	err = target_close(&target, job_tune(&target, &options, &(struct tune_callbacks){ 0 }));
	if (err && target_was_written(&target))
		return cli_fail(cli,
				&(struct cli_failure){ err, WRITTEN_SOME, .next.again = true });
	if (err)
		cli_warn(cli, _("The file system still has no UUID. %s"), error_text(err));
	else
		cli_say(cli, _("The file system had no UUID, and has been given one."));
	return FSCK_CLEAN;
}
