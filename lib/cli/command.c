/* Builds a suggested command from the user's own options, in the spelling of the other program. */
#include "cli/command.h"

#include <inttypes.h>

#include "cli/escape.h"
#include "host/file.h"

#define ONLINE "fsck2csum --online"
#define COMMON [KEEP_JSON] = "--json", [KEEP_THREADS] = "--threads"

/* What each program calls the options that are kept. It is not given those that it lacks. */
static const struct program {
	const char *name;
	const char *spellings[KEEP_COUNT];
} programs[] = {
	{ ONLINE,
	  { COMMON, [KEEP_VERBOSE] = "-v", [KEEP_TIMING] = "-t", [KEEP_LOG] = "-E log_filename=",
	    [KEEP_PROBLEM_LOG] = "-E problem_log=" } },
	{ "fsck2csum",
	  { COMMON,
	    [KEEP_UNDO] = "-z",
	    [KEEP_JOURNAL] = "-j",
	    [KEEP_MAPFILE] = "--mapfile",
	    [KEEP_SUPER] = "-b",
	    [KEEP_BLOCK_SIZE] = "-B",
	    [KEEP_VERBOSE] = "-v",
	    [KEEP_TIMING] = "-t",
	    [KEEP_LOG] = "-E log_filename=",
	    [KEEP_PROBLEM_LOG] = "-E problem_log=",
	    [KEEP_REBUILD] = "-D",
	    [KEEP_EXTENTS] = "-E bmap2extent",
	    [KEEP_SEARCH_DISK] = "--search-disk",
	    [KEEP_FIXES_ONLY] = "-E fixes_only",
	    [KEEP_SEARCH] = "-c",
	    [KEEP_OLD_LIST] = "-k",
	    [KEEP_LIST] = "-l",
	    [KEEP_NEW_LIST] = "-L",
	    [KEEP_UNSHARE] = "-E unshare_blocks",
	    [KEEP_COMPACT] = "-E optimize_extents",
	    [KEEP_ENCODING] = "-E check_encoding" } },
	{ "tune2csum", { COMMON, [KEEP_UNDO] = "-z", [KEEP_JOURNAL] = "--journal" } },
	{ "e2fsck",
	  { [KEEP_UNDO] = "-z",
	    [KEEP_JOURNAL] = "-j",
	    [KEEP_SUPER] = "-b",
	    [KEEP_BLOCK_SIZE] = "-B",
	    [KEEP_VERBOSE] = "-v",
	    [KEEP_TIMING] = "-t" } },
	{ "debugfs", { [KEEP_UNDO] = "-z" } },
};

static void print_word(FILE *out, const char *word)
{
	(void)fputc(' ', out);
	escape_print_shell_word(out, word);
}

static bool has_word(const char *text, const char *word)
{
	size_t length = strlen(word);

	for (text = strchr(text, ' '); text; text = strchr(text + 1, ' '))
		if (!strncmp(text + 1, word, length) && strchr(" ", text[length + 1]))
			return true;
	return false;
}

static void print_kept(FILE *out, const struct cli *cli, const struct suggestion *suggestion,
		       const struct program *program)
{
	enum option_keep end = suggestion->without_extras ? KEEP_EXTRAS : KEEP_COUNT;

	for (enum option_keep keep = KEEP_NOT + 1; keep < end; keep++) {
		const struct kept_option *kept = &cli->arguments.kept[keep];
		const char *spelling = program->spellings[keep];

		if (!kept->given || !spelling || has_word(suggestion->start, spelling))
			continue;
		(void)fprintf(out, " %s", spelling);
		/* -cc goes with no undo file. */
		if (keep == KEEP_SEARCH && kept->given > 1 && !has_word(suggestion->start, "-z"))
			(void)fputc('c', out);
		if (kept->value && spelling[strlen(spelling) - 1] == '=')
			escape_print_shell_word(out, kept->value);
		else if (kept->value)
			print_word(out, kept->value);
	}
}

static char *name_at(const char *prefix, const char *path, uint64_t offset)
{
	char *name;

	return asprintf(&name, "%s%s" HOST_OFFSET_OPTION "%" PRIu64, prefix, path, offset) < 0
		       ? NULL
		       : name;
}

static bool starts_with(const char *text, const char *start)
{
	return !strncmp(text, start, strlen(start));
}

/* Any other check of a mounted file system is unsure, and a repair would harm it. */
static const char *fit_start(const struct cli *cli, const char *start)
{
	bool checks = starts_with(start, "fsck2csum") || starts_with(start, "e2fsck");

	return cli->mounted && checks && !starts_with(start, ONLINE) ? ONLINE : start;
}

static void print_start(FILE *out, const struct cli *cli, const char *start)
{
	size_t length = strcspn(start, " ");
	char *program = strndup(start, length);
	char *path = program ? stock_path_for(cli->stock, program) : NULL;

	if (path)
		escape_print_shell_word(out, path);
	(void)fputs(path ? start + length : start, out);
	free(path);
	free(program);
}

static bool print_command(FILE *out, const struct cli *cli, const struct suggestion *suggestion)
{
	const char *start = fit_start(cli, suggestion->start);
	const char *device[COMMAND_OPERANDS_MAX] = { cli->arguments.operands.at[0] };
	const char *const *operands = suggestion->operands[0] ? suggestion->operands : device;
	char *with_offset = NULL;
	bool dashed = false;

	if (cli->offset && !strstr(device[0], HOST_OFFSET_OPTION)) {
		device[0] = with_offset = name_at("", device[0], cli->offset);
		if (!with_offset)
			return false;
	}
	print_start(out, cli, start);
	for (const struct program *row = programs; row < programs + ARRAY_SIZE(programs); row++) {
		if (starts_with(start, row->name)) {
			print_kept(out, cli, suggestion, row);
			break;
		}
	}
	for (size_t i = 0; i < COMMAND_OPERANDS_MAX && operands[i]; i++)
		dashed |= operands[i][0] == '-';
	if (dashed)
		print_word(out, "--");
	for (size_t i = 0; i < COMMAND_OPERANDS_MAX && operands[i]; i++)
		print_word(out, operands[i]);
	free(with_offset);
	return true;
}

char *command_text(const struct cli *cli, const struct suggestion *suggestion)
{
	char *text = NULL;
	size_t length;
	FILE *out = suggestion->again || suggestion->start ? open_memstream(&text, &length) : NULL;

	if (!out)
		return NULL;
	if (!suggestion->again)
		return escape_close_text(out, &text, print_command(out, cli, suggestion));
	escape_print_shell_word(out, cli->argv[0]);
	if (suggestion->start)
		(void)fprintf(out, " %s", suggestion->start);
	for (int i = 1; i < cli->argc; i++)
		print_word(out, cli->argv[i]);
	return escape_close_text(out, &text, true);
}

char *command_device(const char *path, uint64_t offset)
{
	char *name = name_at(path[0] == '-' ? "./" : "", path, offset), *text = NULL;
	size_t length;
	FILE *out = name ? open_memstream(&text, &length) : NULL;

	if (out)
		escape_print_shell_word(out, name);
	free(name);
	return out ? escape_close_text(out, &text, true) : NULL;
}
