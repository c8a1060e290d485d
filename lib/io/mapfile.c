/*
 * The first line that is no comment says where ddrescue stopped. Each later one gives a range by
 * its position, its size and its state, and starts where the one before it ends. A range that is
 * misread would cost good data or pass a hole as sound, so nothing is guessed.
 */
#include "io/mapfile.h"

#include <ctype.h>
#include <inttypes.h>

#define LINE_BYTES 256U
#define WORDS 3U
#define BLANKS " \t\r"
#define BYTE_ORDER_MARK "\xEF\xBB\xBF"
#define RESCUED '+'
#define UNTRIED '?'
#define RANGE_STATES "?*/-+"
#define RUN_STATES "?*/-+FG"

struct line {
	char text[LINE_BYTES];
	char *words[WORDS + 1];
	size_t count; /* of words; one more than WORDS for a line that cannot be right */
};

/* False at the end of the file. A comment may have any length. */
static bool read_line(FILE *in, struct line *line)
{
	char *rest = line->text;
	bool comment = false;
	size_t length = 0;
	int next;

	line->count = WORDS + 1;
	while ((next = getc(in)) != EOF && next != '\n') {
		comment |= next == '#';
		if (!next || length == LINE_BYTES - 1)
			return true;
		if (!comment)
			line->text[length++] = (char)next;
	}
	line->text[length] = '\0';
	if (!strncmp(rest, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)))
		rest += strlen(BYTE_ORDER_MARK);
	line->count = 0;
	for (char *word; line->count <= WORDS && (word = strsep(&rest, BLANKS));)
		if (*word)
			line->words[line->count++] = word;
	return next != EOF || length;
}

static bool parse_number(const char *word, uint64_t *value)
{
	char *end;

	*value = strtoull(word, &end, 0);
	return isdigit((unsigned char)*word) && !*end && *value <= INT64_MAX;
}

static bool is_state(const char *word, const char *states)
{
	return !word[1] && strchr(states, *word);
}

/* Older versions write no pass. */
static bool is_status_line(const struct line *line)
{
	uint64_t number;

	return (line->count == 2 || (line->count == 3 && parse_number(line->words[2], &number))) &&
	       parse_number(line->words[0], &number) && is_state(line->words[1], RUN_STATES);
}

static errcode_t add_range(struct mapfile *map, const struct line *line, bool first)
{
	struct mapfile_gap gap;
	uint64_t size;

	if (line->count != WORDS || !parse_number(line->words[0], &gap.range.from) ||
	    !parse_number(line->words[1], &size) || size > INT64_MAX - gap.range.from ||
	    !is_state(line->words[2], RANGE_STATES))
		return fail(E2C_INVALID, _("A position, a size and one of %s are expected."),
			    RANGE_STATES);
	if (first)
		map->covered.from = gap.range.from;
	else if (gap.range.from != map->covered.end)
		return fail(
			E2C_INVALID,
			_("The range does not start at 0x%" PRIX64 ", where the last one ends."),
			map->covered.end);
	map->covered.end = gap.range.end = gap.range.from + size;
	gap.tried = *line->words[2] != UNTRIED;
	if (size && *line->words[2] == RESCUED)
		map->rescued_end = gap.range.end;
	return !size || *line->words[2] == RESCUED ? 0 : vec_push(&map->gaps, gap);
}

errcode_t mapfile_read(FILE *in, const char *name, struct mapfile *map)
{
	uint64_t number = 0, taken = 0;
	struct line line;
	errcode_t err = 0;

	while (!err && read_line(in, &line)) {
		number++;
		if (!line.count)
			continue;
		if (taken++)
			err = add_range(map, &line, taken == 2);
		else if (!is_status_line(&line))
			err = fail(E2C_INVALID,
				   _("This is not the status line that a mapfile of GNU ddrescue "
				     "starts with."));
	}
	if (err == E2C_INVALID)
		return fail(err, "%s:%" PRIu64 ": %s", name, number, error_text(err));
	if (!err && ferror(in))
		return fail(E2C_INVALID, _("The map %s cannot be read: %s."), name,
			    error_message(errno));
	if (!err && map->covered.from == map->covered.end)
		return fail(E2C_INVALID, _("The map %s lists no ranges."), name);
	return err;
}

static void write_range(struct mapfile_writer *writer, uint64_t end, char state)
{
	if (end > writer->end)
		(void)fprintf(writer->out, "0x%08" PRIX64 "  0x%08" PRIX64 "  %c\n", writer->end,
			      end - writer->end, state);
	writer->end = end;
}

void mapfile_begin(struct mapfile_writer *writer)
{
	(void)fputs("# A domain for ddrescue -m: the ranges marked + are worth reading.\n"
		    "0x00000000  +\n",
		    writer->out);
}

void mapfile_add(struct mapfile_writer *writer, struct byte_range range)
{
	write_range(writer, range.from, UNTRIED);
	write_range(writer, range.end, RESCUED);
}
