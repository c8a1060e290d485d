/* The words for each wrong view. None of them leads to a plain -fy. */
#include "wrong_view.h"

#include <inttypes.h>
#include <time.h>

#include "cli/json.h"
#include "cli/numbers.h"
#include "io/file.h"

#define TEXT_MAX 1024
#define SECTOR_BYTES 512U

struct words {
	char cause[TEXT_MAX], cure[TEXT_MAX];
	char command[80]; /* the start of the next one, if there is any */
	char *operand;	  /* in place of the user's device; to free() */
};

#define SAY(field, ...) (void)snprintf(field, sizeof(field), __VA_ARGS__)

typedef void wording_fn(const struct fsck *fsck, const struct wrong_view *view,
			struct words *words);

static uint32_t block_size_of(const struct backup *backup)
{
	return BLOCK_SIZE_MIN << get32(backup->super.s_log_block_size);
}

/* `situation` is a sentence that leads up to the hidden file system. */
static void word_hidden(const struct fsck *fsck, const char *situation, struct words *words)
{
	const struct backup *backup = &fsck->job.super.backup;
	const struct disk_super *super = &backup->super;
	time_t made = (time_t)super_time(super->s_mkfs_time, super->s_mkfs_time_hi);
	char date[32] = "?";
	struct tm parts;

	if (gmtime_r(&made, &parts))
		(void)strftime(date, sizeof(date), "%F", &parts);
	SAY(words->cause,
	    _("%s A backup superblock at block %" PRIu64 " belongs to an ext file system of %s "
	      "with the label \"%.*s\", made on %s, whose inodes or journal are still there."),
	    situation, backup->block,
	    number_format_size(super_blocks(super) * block_size_of(backup)).text,
	    (int)sizeof(super->s_volume_name), (const char *)super->s_volume_name, date);
	SAY(words->command, "fsck2csum -fn -b %" PRIu64 " -B %" PRIu32, backup->block,
	    block_size_of(backup));
}

static void word_rival(const struct fsck *fsck, const struct wrong_view *view, struct words *words)
{
	(void)view;
	word_hidden(fsck, _("The start of another file system seems to have been copied here."),
		    words);
	SAY(words->cure, "%s",
	    _("The command below shows what can be saved of that one, and with -y in place of -n "
	      "it brings the files back. To repair the one at the start instead, which destroys "
	      "the other, give -z and an undo file."));
}

static void word_covered(const struct fsck *fsck, const struct wrong_view *view,
			 struct words *words)
{
	(void)view;
	word_hidden(fsck, _("That seems to have been written over a file system."), words);
	SAY(words->cure, "%s",
	    _("If that was a mistake, stop using the device. The command below shows what can be "
	      "saved. With -y in place of -n it brings the files back, and destroys what the "
	      "device holds now."));
}

/* The run succeeds, so this is only a warning, and the command is part of it. */
static void word_remade(const struct fsck *fsck, const struct wrong_view *view, struct words *words)
{
	const struct backup *backup = &fsck->job.super.backup;

	(void)view;
	word_hidden(fsck, _("This file system is empty, and was made over another."), words);
	SAY(words->cure,
	    _("If that was a mistake, do not mount it. Check it with -fn -b %" PRIu64 " -B %" PRIu32
	      " to see what can be saved. With -y in place of -n, that brings those files back."),
	    backup->block, block_size_of(backup));
}

static void word_shifted(const struct fsck *fsck, const struct wrong_view *view,
			 struct words *words)
{
	const struct host_file *file = device_info(fsck->job.target.disk);
	uint64_t distance = (uint64_t)llabs(view->shift);

	SAY(words->cause,
	    view->shift > 0 ? _("A file system starts %" PRIu64 " bytes (%" PRIu64 " sectors) "
				"after this device does, so the partition or the offset is "
				"probably wrong.")
			    : _("A file system starts %" PRIu64 " bytes (%" PRIu64 " sectors) "
				"before this device does, so the partition or the offset is "
				"probably wrong."),
	    distance, distance / SECTOR_BYTES);
	SAY(words->cure, "%s",
	    _("Move the start of the partition by that much, without formatting it or wiping a "
	      "signature, or name the whole disk with the right ?offset=."));
	if (!file || (view->shift < 0 && distance > file->offset))
		return;
	if (asprintf(&words->operand, "%s" HOST_OFFSET_OPTION "%" PRIu64, file->path,
		     file->offset + (uint64_t)view->shift) < 0)
		words->operand = NULL;
	else
		SAY(words->command, "fsck2csum -fn");
}

static void word_shuffled(const struct fsck *fsck, const struct wrong_view *view,
			  struct words *words)
{
	(void)fsck;
	SAY(words->cause,
	    _("The metadata is intact, but has moved by multiples of %s. This looks like a "
	      "RAID array that was assembled with its members in the wrong order, or with the "
	      "wrong chunk size or layout."),
	    number_format_size(view->size).text);
	SAY(words->cure, "%s",
	    _("Do not mount or repair it. Assemble the array read-only in another order, and "
	      "check again with -fn. If there is no such array, repair a copy, with -z and an "
	      "undo file."));
}

static void word_short(const struct fsck *fsck, const struct wrong_view *view, struct words *words)
{
	const struct host_file *file = device_info(fsck->job.target.disk);
	bool is_image = file && !file->is_block && file->placement.room == UINT64_MAX;

	SAY(words->cause, "%s",
	    view->unused ? _("The partition is too short, or a copy ended early. No file has a "
			     "block in the part that is missing.")
			 : _("The partition is too short, or a copy ended early. Files may have "
			     "blocks in the part that is missing."));
	SAY(words->cure,
	    view->unused
		    ? _("Enlarge the partition or the image to %" PRIu64 " bytes (%" PRIu64
			" sectors) without moving its start, and check again.")
		    : _("Enlarge the partition to %" PRIu64 " bytes (%" PRIu64
			" sectors) without moving its start, or find a whole copy. Only if "
			"the rest is lost for good, extend a copy with zeros and repair that."),
	    view->size, view->size / SECTOR_BYTES);
	if (!view->unused || !is_image)
		return;
	words->operand = strdup(file->path);
	if (words->operand)
		SAY(words->command, "truncate -s %" PRIu64, file->offset + view->size);
}

static void word_blank(const struct fsck *fsck, const struct wrong_view *view, struct words *words)
{
	(void)fsck;
	SAY(words->cause,
	    _("All the metadata that was looked for from %s on is blank. This looks like a card "
	      "that drops writes because it is smaller than it claims, or like a copy that was "
	      "not finished. Files that lie there have lost their contents."),
	    number_format_size(view->size).text);
	SAY(words->cure, "%s",
	    _("If this is a copy, make it again. Otherwise make a copy on a sound disk, repair "
	      "that, and test the card with f3probe."));
}

static void word_wrapped(const struct fsck *fsck, const struct wrong_view *view,
			 struct words *words)
{
	(void)fsck;
	SAY(words->cause,
	    _("The device repeats its contents after %s. This looks like a card that is smaller "
	      "than it claims, on which each write beyond that destroys something else."),
	    number_format_size(view->size).text);
	SAY(words->cure, "%s",
	    _("Do not write to it. Make a copy on a sound disk, repair that with -z and an undo "
	      "file, and test the card with f3probe."));
}

static const struct {
	const char *code;
	wording_fn *word;
} kinds[] = {
	[VIEW_RIVAL] = { "two_file_systems", word_rival },
	[VIEW_COVERED] = { "written_over", word_covered },
	[VIEW_SHIFTED] = { "wrong_start", word_shifted },
	[VIEW_SHUFFLED] = { "wrong_order", word_shuffled },
	[VIEW_SHORT] = { "too_short", word_short },
	[VIEW_BLANK] = { "blank_end", word_blank },
	[VIEW_WRAPPED] = { "wraps_around", word_wrapped },
	[VIEW_REMADE] = { "made_over", word_remade },
};
static_assert(ARRAY_SIZE(kinds) == VIEW_KIND_COUNT, "every kind needs a row");

static void emit_record(struct fsck *fsck, const struct wrong_view *view, const struct words *words)
{
	bool hides =
		view->kind == VIEW_RIVAL || view->kind == VIEW_COVERED || view->kind == VIEW_REMADE;
	struct json json;

	progress_erase(&fsck->cli->progress);
	json_begin(&json, stdout, "wrong_view");
	json_text(&json, "code", kinds[view->kind].code);
	json_text(&json, "message", words->cause);
	json_text(&json, "advice", words->cure);
	json_signed(&json, "shift", view->shift);
	json_number(&json, "size", view->size);
	json_number(&json, "block", hides ? fsck->job.super.backup.block : 0);
	json_end(&json);
}

bool wrong_view_explain(struct fsck *fsck, errcode_t err)
{
	const struct wrong_view *view = &fsck->job.super.view;
	bool stopped = err ? err == E2C_REFUSED || err == E2C_NOT_EXT || err == E2C_TRUNCATED ||
				       error_class(err) == ERROR_DAMAGE
			   : fsck->job.result >= RESULT_UNRECOVERED;
	char advice[2 * TEXT_MAX];
	struct cli_failure failure = { err ? err : E2C_CORRUPT,
				       cli_target_written(&fsck->job.target), advice };
	struct words words = { 0 };

	if (!view->kind)
		return false;
	kinds[view->kind].word(fsck, view, &words);
	SAY(advice, "%s %s", words.cause, words.cure);
	if (fsck->cli->json)
		emit_record(fsck, view, &words);
	if (words.command[0])
		failure.next = (struct suggestion){ words.command, .without_extras = true,
						    .operands = { words.operand } };
	if (!err)
		error_record(E2C_CORRUPT,
			     _("The file system looks damaged, but a repair is not the cure."));
	if (stopped)
		(void)cli_fail(fsck->cli, &failure);
	else
		cli_warn(fsck->cli, "%s", view->kind == VIEW_REMADE ? advice : words.cause);
	free(words.operand);
	return stopped;
}
