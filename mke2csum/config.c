/* Reads a file in the form of mke2fs.conf: [defaults], and a block for each name in [fs_types]. */
#include <ctype.h>

#include "cli/report.h"
#include "settings.h"

#define CONFIG_BYTES_MAX MIB
#define BYTE_ORDER_MARK "\xEF\xBB\xBF"

enum section {
	SECTION_NONE,
	SECTION_DEFAULTS,
	SECTION_TYPES,
	SECTION_OTHER
};

struct parser {
	struct config *config;
	struct cli *cli;
	const char *path;
	unsigned line, depth;
	enum section section;
	size_t usage;	    /* whose block is open */
	char *awaits_brace; /* a name whose "{" may stand on the next line */
};

static errcode_t load(byte_vec *text, const char *path)
{
	FILE *file = fopen(path, "re");
	errcode_t err = file ? vec_reserve(text, CONFIG_BYTES_MAX + 1) : errno;

	if (file && !err) {
		text->count = fread(text->at, 1, CONFIG_BYTES_MAX, file);
		text->at[text->count] = '\0';
		err = ferror(file) ? errno : 0;
	}
	if (file)
		(void)fclose(file);
	if (err)
		return fail(err, _("Cannot read %s, which MKE2FS_CONFIG names: %s."), path,
			    error_message(err));
	if (text->count == CONFIG_BYTES_MAX || memchr(text->at, '\0', text->count))
		return fail(
			E2C_INVALID,
			_("%s, which MKE2FS_CONFIG names, is not a short text in ASCII or UTF-8."),
			path);
	return 0;
}

static char *trim(char *text)
{
	size_t length;

	while (isspace((unsigned char)*text))
		text++;
	for (length = strlen(text); length && isspace((unsigned char)text[length - 1]);)
		text[--length] = '\0';
	return text;
}

static char *unquote(char *text)
{
	size_t length = strlen(text);

	if (length < 2 || (*text != '"' && *text != '\'') || text[length - 1] != *text)
		return text;
	text[length - 1] = '\0';
	return text + 1;
}

static errcode_t start_section(struct parser *parser, char *line)
{
	char *end = strchr(line, ']');

	if (!end || parser->depth)
		return fail(E2C_INVALID, _("A \"]\" or an earlier \"}\" is missing."));
	*end = '\0';
	line = trim(line + 1);
	parser->section = SECTION_OTHER;
	if (!strcmp(line, "defaults"))
		parser->section = SECTION_DEFAULTS;
	else if (!strcmp(line, "fs_types"))
		parser->section = SECTION_TYPES;
	else if (strcmp(line, "options") != 0)
		cli_warn(parser->cli, _("%s, line %u: the section [%s] is ignored."), parser->path,
			 parser->line, line);
	return 0;
}

static errcode_t open_block(struct parser *parser, const char *name)
{
	struct config *config = parser->config;

	if (parser->depth++ || parser->section != SECTION_TYPES)
		return 0;
	for (parser->usage = 0; parser->usage < config->usages.count; parser->usage++)
		if (!strcmp(config->usages.at[parser->usage].name, name))
			return 0;
	return vec_push(&config->usages, (struct usage){ .name = name });
}

static errcode_t set_key(struct parser *parser, const char *key, const char *value)
{
	struct usage *usage = NULL;

	if (parser->section == SECTION_OTHER)
		return 0;
	if (parser->section == SECTION_DEFAULTS && !parser->depth)
		usage = &parser->config->profile.defaults;
	if (parser->section == SECTION_TYPES && parser->depth == 1)
		usage = &parser->config->usages.at[parser->usage];
	for (const struct cli_option *row = config_keys; usage && row->name; row++)
		if (!strcmp(row->name, key))
			return row->take((char *)usage + row->offset, value);
	cli_warn(parser->cli, _("%s, line %u: %s is ignored."), parser->path, parser->line, key);
	return 0;
}

/* A name without a value is an empty setting unless a "{" follows it. */
static errcode_t resolve_name(struct parser *parser, bool brace)
{
	const char *name = parser->awaits_brace;

	parser->awaits_brace = NULL;
	return brace ? open_block(parser, name) : set_key(parser, name, "");
}

static errcode_t read_line(struct parser *parser, char *line)
{
	char *equals = strchr(line, '='), *value;

	if (parser->awaits_brace) {
		errcode_t err = resolve_name(parser, !strcmp(line, "{"));

		if (err || !strcmp(line, "{"))
			return err;
	}
	if (*line == '[')
		return start_section(parser, line);
	if (!strcmp(line, "}") && parser->depth) {
		parser->depth--;
		return 0;
	}
	if (!equals || parser->section == SECTION_NONE)
		return fail(E2C_INVALID, _("Expected [section], name = value, name = { or }."));
	*equals = '\0';
	line = unquote(trim(line));
	value = trim(equals + 1);
	if (!*value) {
		parser->awaits_brace = line;
		return 0;
	}
	return strcmp(value, "{") ? set_key(parser, line, unquote(value))
				  : open_block(parser, line);
}

static errcode_t read_lines(struct parser *parser, char *text)
{
	errcode_t err = 0;

	if (!strncmp(text, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)))
		text += strlen(BYTE_ORDER_MARK);
	while (!err && *text) {
		char *line = text;

		text += strcspn(text, "\r\n");
		text += strncmp(text, "\r\n", 2) ? *text != '\0' : 2;
		line[strcspn(line, "#;\r\n")] = '\0';
		line = trim(line);
		parser->line++;
		if (*line)
			err = read_line(parser, line);
	}
	if (!err && parser->awaits_brace)
		err = resolve_name(parser, false);
	return !err && parser->depth ? fail(E2C_INVALID, _("A \"}\" is missing.")) : err;
}

errcode_t config_read(struct config *config, struct cli *cli, const char *path)
{
	struct parser parser = { .config = config, .cli = cli, .path = path };
	errcode_t err = load(&config->text, path);

	if (err)
		return err;
	err = read_lines(&parser, (char *)config->text.at);
	if (err)
		return fail(err, _("%s, line %u: %s"), path, parser.line, error_text(err));
	config->profile.usages = config->usages.at;
	config->profile.count = config->usages.count;
	return 0;
}

void config_release(struct config *config)
{
	vec_release(&config->usages);
	vec_release(&config->text);
}
