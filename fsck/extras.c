/* What the options that go beyond a check report. */
#include <inttypes.h>

#include "cli/numbers.h"
#include "fsck.h"

void show_compaction(struct fsck *fsck)
{
	const struct compaction *done = &fsck->job.compaction;
	struct json json;

	cli_say(fsck->cli,
		fsck->settings->request.no ? _("Extent trees that could be smaller: %" PRIu64
					       ", by %" PRIu64 " blocks in all.")
					   : _("Extent trees made smaller: %" PRIu64 ", by %" PRIu64
					       " blocks in all."),
		done->inodes, done->blocks_freed);
	if (done->skipped)
		cli_warn(
			fsck->cli,
			_("Extent trees left as they are, for lack of room for a new copy: %" PRIu64
			  "."),
			done->skipped);
	if (!begin_record(fsck, &json, "optimize_extents"))
		return;
	json_number(&json, "inodes", done->inodes);
	json_number(&json, "blocks_freed", done->blocks_freed);
	json_number(&json, "skipped", done->skipped);
	json_end(&json);
}

void show_unsharing(struct fsck *fsck)
{
	const struct unsharing *plan = &fsck->job.unsharing;
	struct json json;

	if (plan->fits)
		cli_say(fsck->cli,
			fsck->settings->request.no
				? _("There is room to copy the shared blocks (copies: %" PRIu64
				    ", free blocks: %" PRIu64 ").")
				: _("Copied the shared blocks, and turned shared_blocks off (copies: %" PRIu64
				    ", free blocks before: %" PRIu64 ")."),
			plan->blocks, plan->free_blocks);
	if (!begin_record(fsck, &json, "unshare_blocks"))
		return;
	json_bool(&json, "fits", plan->fits);
	json_number(&json, "copies", plan->blocks);
	json_number(&json, "free_blocks", plan->free_blocks);
	json_end(&json);
}

void show_discard(struct fsck *fsck)
{
	const struct discard_report *done = &fsck->job.discard;
	struct json json;

	if (done->withheld)
		cli_warn(fsck->cli, _("Nothing is discarded, because %s."), _(done->withheld));
	else
		cli_say(fsck->cli, _("Discarded %s."), number_format_size(done->bytes).text);
	if (!begin_record(fsck, &json, "discard"))
		return;
	json_number(&json, "bytes", done->bytes);
	json_text(&json, "withheld", done->withheld);
	json_end(&json);
}

static uint32_t fragmented_ino(const void *items, size_t i)
{
	return (uint32_t)((const struct selected *)items)[i].ino;
}

static void show_fragmented(struct fsck *fsck, const void *items, size_t i, byte_vec *path)
{
	const struct selected *file = (const struct selected *)items + i;
	struct json json;
	char text[256];

	if (!begin_record(fsck, &json, "fragmented")) {
		(void)snprintf(text, sizeof(text), _("it lies in %" PRIu64 " pieces"),
			       file->measure + 1);
		say_of_file(fsck, (uint32_t)file->ino, path, text, "fragmented");
		return;
	}
	findings_json_path(&json, path);
	json_number(&json, "inode", file->ino);
	json_number(&json, "pieces", file->measure + 1);
	json_end(&json);
}

errcode_t show_fragments(struct fsck *fsck)
{
	const selection *files = &fsck->job.fragmented;

	return show_files(fsck, &(struct file_list){ files->count, fragmented_ino, show_fragmented,
						     files->at });
}
