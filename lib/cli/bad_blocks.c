#include "cli/bad_blocks.h"

#include <inttypes.h>

#include "cli/json.h"
#include "cli/report.h"
#include "cli/script.h"
#include "host/system.h"
#include "io/surface.h"

#define BLANKS " \t"

errcode_t bad_blocks_take_depth(void *field, const char *value)
{
	enum surface_depth *depth = field;

	(void)value;
	*depth = *depth == SURFACE_NONE ? SURFACE_READ : SURFACE_WRITE;
	return 0;
}

static errcode_t take_line(struct script *script, const char *path, u64_vec *blocks)
{
	errcode_t err = vec_push(&script->line, '\0');
	char *text = (char *)script->line.at;
	uint64_t block;
	size_t length;

	if (err)
		return err;
	text += strspn(text, BLANKS);
	for (length = strcspn(text, "#"); length && strchr(BLANKS, text[length - 1]);)
		length--;
	text[length] = '\0';
	if (!length)
		return 0;
	if (!system_parse_number(text, &block))
		return fail(E2C_INVALID, _("Line %" PRIu64 " of %s is not a block number: %.40s"),
			    script->number, path, text);
	return vec_push(blocks, block);
}

errcode_t bad_blocks_take_file(void *field, const char *value)
{
	struct script script = { .in = fopen(value, "rbe") };
	errcode_t err = errno;

	if (!script.in)
		return fail(E2C_INVALID, _("%s could not be read: %s."), value, error_message(err));
	do {
		err = script_read_line(&script);
		if (!err)
			err = take_line(&script, value, field);
	} while (!err);
	vec_release(&script.line);
	(void)fclose(script.in);
	return err == E2C_STOP ? 0 : err;
}

void bad_blocks_show(struct cli *cli, const struct bad_blocks_change *change)
{
	struct json json;

	if (change->ignored)
		cli_warn(
			cli,
			P_("%" PRIu64
			   " bad block is not listed: it lies outside the file system, or past block 4294967295.",
			   "%" PRIu64
			   " bad blocks are not listed: they lie outside the file system, or past block 4294967295.",
			   change->ignored),
			change->ignored);
	cli_say(cli,
		_("Bad blocks on the list: %" PRIu64 " (added: %" PRIu64 ", removed: %" PRIu64
		  ")."),
		change->listed, change->added, change->removed);
	if (!cli->json)
		return;
	progress_erase(&cli->progress);
	json_begin(&json, stdout, "bad_blocks");
	json_number(&json, "listed", change->listed);
	json_number(&json, "added", change->added);
	json_number(&json, "removed", change->removed);
	json_number(&json, "ignored", change->ignored);
	json_end(&json);
}
