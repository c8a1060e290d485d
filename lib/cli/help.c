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
		if (is_list)
			column = fprintf(out, "      %s", option->name);
		else if (!option->name)
			column = fprintf(out, "  -%c", option->letter);
		else if (!option->letter)
			column = fprintf(out, "  --%s", option->name);
		else
			column = fprintf(out, "  -%c, --%s", option->letter, option->name);
		if (option->value && option->optional)
			column += fprintf(out, "[%s%s]", option->name ? "=" : "", option->value);
		else if (option->value)
			column += fprintf(out, "%s%s", is_list ? "=" : " ", option->value);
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
	for (const struct cli_option *item = row->list; item && !options_at_end(item); item++)
		print_row(out, label, item->name, item);
}

void options_print_list(FILE *out, const struct cli_option *table)
{
	for (const struct cli_option *option = table; !options_at_end(option); option++) {
		char label[HELP_WIDTH];

		if (option->letter) {
			(void)snprintf(label, sizeof(label), "-%c", option->letter);
			print_row(out, label, "-", option);
		}
		if (option->name) {
			(void)snprintf(label, sizeof(label), "--%s", option->name);
			print_row(out, label, "-", option);
		}
	}
}
