/* Option tables, printed for people and for tools. */
#include "cli/options.h"

#define HELP_COLUMN 28
#define HELP_WIDTH 80

/* Counts UTF-8 characters, which is near enough for breaking lines. */
static size_t word_width(const char *word, size_t length)
{
	size_t width = 0;

	for (size_t i = 0; i < length; i++)
		width += ((uint8_t)word[i] & 0xc0) != 0x80;
	return width;
}

static void print_description(FILE *out, size_t column, const char *text)
{
	bool fresh_line = column + 2 > HELP_COLUMN;

	while (*text) {
		size_t length = strcspn(text, " "), width = word_width(text, length);

		if (fresh_line || (column > HELP_COLUMN && column + 1 + width > HELP_WIDTH)) {
			(void)fputc('\n', out);
			column = 0;
			fresh_line = false;
		}
		do
			(void)fputc(' ', out);
		while (++column < HELP_COLUMN);
		(void)fwrite(text, 1, length, out);
		column += width;
		text += length + strspn(text + length, " ");
	}
	(void)fputc('\n', out);
}

static int print_value(FILE *out, const struct cli_option *option, const char *separator)
{
	if (!option->value)
		return 0;
	if (option->optional)
		return fprintf(out, "[%s%s]", option->name ? "=" : "", option->value);
	return fprintf(out, "%s%s", separator, option->value);
}

static int print_names(FILE *out, const struct cli_option *option)
{
	if (!option->name)
		return fprintf(out, "  -%c", option->letter);
	if (!option->letter)
		return fprintf(out, "  --%s", option->name);
	return fprintf(out, "  -%c, --%s", option->letter, option->name);
}

static bool is_shown(const struct cli_option *option)
{
	return option->help && option->kind != OPTION_LACKING;
}

/* The items of an option's list follow it, further indented. */
static void print_table(FILE *out, const struct cli_option *option, bool is_list)
{
	for (; option && !options_at_end(option); option++) {
		int column;

		if (!is_shown(option))
			continue;
		column =
			is_list ? fprintf(out, "      %s", option->name) : print_names(out, option);
		column += print_value(out, option, is_list ? "=" : " ");
		print_description(out, (size_t)MAX(column, 0), _(option->help));
		print_table(out, option->list, true);
	}
}

void options_print_help(FILE *out, const struct cli_option *table)
{
	print_table(out, table, false);
}

static void print_row(FILE *out, const char *label, const char *key, const struct cli_option *row)
{
	const char *state = is_shown(row) ? "shown" : "hidden";

	(void)fprintf(out, "%s\t%s\t%s\t%s\n", row->kind == OPTION_LACKING ? "lacking" : state,
		      label, key, row->value ? row->value : "-");
}

static void print_rows(FILE *out, const char *label, const struct cli_option *option)
{
	print_row(out, label, "-", option);
	for (const struct cli_option *item = option->list; item && !options_at_end(item); item++)
		print_row(out, label, item->name, item);
}

void options_print_list(FILE *out, const struct cli_option *table)
{
	for (const struct cli_option *option = table; !options_at_end(option); option++) {
		char label[HELP_WIDTH];

		if (option->letter) {
			(void)snprintf(label, sizeof(label), "-%c", option->letter);
			print_rows(out, label, option);
		}
		if (option->name) {
			(void)snprintf(label, sizeof(label), "--%s", option->name);
			print_rows(out, label, option);
		}
	}
}
