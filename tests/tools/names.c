/*
 * Usage: names make|find FOLDER COUNT [invalid]
 * `make` links COUNT names, of many scripts and lengths, to one new file. `find` looks each up
 * in another case or normal form, which only a casefolded directory with right hashes allows.
 * `invalid` adds names that are not UTF-8.
 */
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/util.h"

#define NAME_ROOM 256

static const struct spelling {
	const char *made, *other;
} spellings[] = {
	{ "Plain", "pLAIN" },
	{ "Grüße", "GRÜSSE" },
	{ "\u00c5ngstr\u00f6m", "a\u030aNGSTRO\u0308M" },
	{ "ΟΔΥΣΣΕΥΣ", "οδυσσευς" },
	{ "Жёлтый", "жЁЛТЫЙ" },
	{ "\ufb01le\u0130", "FILEi\u0307" },
	{ "\ud55c名前", "\u1112\u1161\u11ab名前" },
	{ "q\u0307\u0323", "Q\u0323\u0307" }, /* marks in either order */
	{ "\U00010400\u2764\ufe0f", "\U00010428\u2764\ufe0f" },
	{ "Bad\xff\xfe", "Bad\xff\xfe" }, /* last; it matches only itself */
};

int main(int argc, char **argv)
{
	size_t kinds = ARRAY_SIZE(spellings) - (argc < 5);
	char name[NAME_ROOM];
	bool make;

	if (argc < 4 || chdir(argv[2]))
		errx(2, "usage: names make|find FOLDER COUNT [invalid]");
	make = !strcmp(argv[1], "make");
	if (make && close(open("target", O_WRONLY | O_CREAT | O_EXCL, 0644)))
		err(1, "%s/target", argv[2]);
	for (size_t number = strtoul(argv[3], NULL, 10); number; number--) {
		const struct spelling *spelling = &spellings[number % kinds];

		(void)snprintf(name, sizeof(name), "%s-%0*zu",
			       make ? spelling->made : spelling->other,
			       (int)(number % 8 ? 150 + number * 53 % 81 : 1), number);
		if (make ? link("target", name) : access(name, F_OK))
			err(1, "%s/%s", argv[2], name);
	}
	return 0;
}
