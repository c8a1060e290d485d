/*
 * Splits the file into relations. What mke2fs takes means the same here. Some of what it rejects is
 * taken too: a byte order mark, single quotes, and spaces in a value without quotes.
 */
#include "config_file.h"

#include <ctype.h>

#include "cli/report.h"

#define CONFIG_BYTES_MAX MIB
#define BYTE_ORDER_MARK "\xEF\xBB\xBF"
#define COMMENT_MARKS "#;"

struct parser {
	struct config_file *file;
	struct relation here;
	unsigned depth;
	unsigned stray_line; /* the first with text before any section, or 0 */
	bool awaits_brace;   /* the key of `here` had no value, so a "{" may follow */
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

static char unescape(char letter)
{
	static const char letters[] = "ntb", meanings[] = "\n\t\b";
	const char *found = strchr(letters, letter);

	return *(found ? &meanings[found - letters] : &letter);
}

/* Whatever follows the closing quote is dropped. */
static char *unquote(char *text)
{
	char quote = *text, *to = text;

	for (const char *from = text + 1; *from && *from != quote; from++) {
		if (*from == '\\' && from[1])
			*to++ = unescape(*++from);
		else
			*to++ = *from;
	}
	*to = '\0';
	return text;
}

/* `ends` are the characters at which a word without quotes stops. */
static char *read_word(char *text, const char *ends)
{
	text = trim(text);
	if (*text == '"' || *text == '\'')
		return unquote(text);
	text[strcspn(text, ends)] = '\0';
	return trim(text);
}

static bool is_blank(const char *text)
{
	text += strspn(text, " \t");
	return !*text || strchr(COMMENT_MARKS, *text);
}

/* Nothing is looked up in a block within a block. A NULL `value` opens one. */
static errcode_t add_relation(struct parser *parser, const char *value)
{
	struct relation relation = parser->here;

	parser->awaits_brace = false;
	relation.value = value;
	if (!value && !parser->depth++) {
		relation.block = parser->here.block = relation.key;
		relation.key = NULL;
	}
	return parser->depth > 1 ? 0 : vec_push(&parser->file->relations, relation);
}

static errcode_t read_relation(struct parser *parser, char *line)
{
	char *value = strchr(line, '=');

	if (!value)
		return fail(E2C_INVALID, _("Expected [section], name = value, name = { or }."));
	*value = '\0';
	value = trim(value + 1);
	/* A "*" keeps later files from overriding the key, and there are none. */
	parser->here.key = read_word(line, "*");
	if (is_blank(value)) {
		parser->awaits_brace = true;
		return 0;
	}
	return add_relation(parser, *value == '{' && is_blank(value + 1)
					    ? NULL
					    : read_word(value, COMMENT_MARKS));
}

static errcode_t read_line(struct parser *parser, char *line, unsigned number)
{
	bool starts_section = *line == '[';

	line = trim(line);
	if (is_blank(line))
		return 0;
	if (!parser->here.section && !starts_section) {
		parser->stray_line = parser->stray_line ? parser->stray_line : number;
		return 0;
	}
	if (parser->awaits_brace) {
		errcode_t err = add_relation(parser, *line == '{' ? NULL : "");

		if (err || *line == '{')
			return err;
	}
	parser->here.line = number;
	if (*line == '[') {
		if (!strchr(line, ']') || parser->depth)
			return fail(E2C_INVALID, _("A \"]\" or an earlier \"}\" is missing."));
		parser->here.section = read_word(line + 1, "]");
		return 0;
	}
	if (*line != '}' || !parser->depth)
		return read_relation(parser, line);
	if (!--parser->depth)
		parser->here.block = "";
	return 0;
}

errcode_t config_file_read(struct config_file *file, struct cli *cli)
{
	struct parser parser = { .file = file, .here.block = "" };
	errcode_t err = load(&file->text, file->path);
	char *text = (char *)file->text.at;

	if (err == ENOENT)
		cli_warn(cli, _("%s The built-in defaults are used."), error_text(err));
	if (err)
		return err == ENOENT ? 0 : err;
	if (!strncmp(text, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)))
		text += strlen(BYTE_ORDER_MARK);
	for (unsigned number = 1; *text; number++) {
		char *line = text, *end = text + strcspn(text, "\r\n");

		text = end + (strncmp(end, "\r\n", 2) ? *end != '\0' : 2);
		*end = '\0';
		err = read_line(&parser, line, number);
		if (err)
			return fail(err, _("%s, line %u: %s"), file->path, number, error_text(err));
	}
	if (parser.stray_line)
		cli_warn(cli, _("%s, line %u: all is ignored until a line starts with \"[\"."),
			 file->path, parser.stray_line);
	if (parser.depth)
		cli_warn(cli, _("%s: A \"}\" is missing."), file->path);
	return 0;
}

void config_file_release(struct config_file *file)
{
	vec_release(&file->relations);
	vec_release(&file->text);
}
