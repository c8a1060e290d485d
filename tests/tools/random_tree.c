/*
 * Usage: random_tree FOLDER SEED
 * Fills a folder by a random walk that adds, links and removes names. It dwells in some
 * directories for long, so that their sizes range from one name to an index.
 */
#include <err.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/error.h"
#include "harness/random.h"

#define VISITS 25
#define DEPTH_MAX 6
#define NAMES_MAX 400

static uint64_t dice;

/* Two names may happen to be the same, and the host may have no xattrs. */
static void must(bool done, const char *what)
{
	if (!done && errno != EEXIST && errno != ENOENT && errno != ENOTSUP)
		err(1, "%s", what);
}

static void make_name(char *name, uint32_t longest)
{
	uint32_t length = 3 + random_below(&dice, longest - 2);

	for (uint32_t i = 0; i < length; i++) {
		name[i] = (char)(1 + random_below(&dice, 255));
		if (name[i] == '/')
			name[i] = '_';
	}
	name[length] = '\0';
}

static void make_file(const char *name)
{
	uint32_t pieces = random_below(&dice, 8) ? random_below(&dice, 2) : random_below(&dice, 20);
	int fd = open(name, O_WRONLY | O_CREAT | O_EXCL, 0644);
	char data[700];

	must(fd >= 0, "open");
	if (fd < 0)
		return;
	random_fill(&dice, data, sizeof(data));
	for (uint32_t i = 0; i < pieces; i++)
		must(pwrite(fd, data, 1 + random_below(&dice, sizeof(data)), (off_t)i * 40000) > 0,
		     "write");
	if (!random_below(&dice, 5))
		must(!fsetxattr(fd, "user.random", data, random_below(&dice, 500), 0), "setxattr");
	close(fd);
}

static void fill_folder(void)
{
	static char names[NAMES_MAX][NAME_MAX + 1];
	uint32_t count = 1 + random_below(&dice, random_below(&dice, 4) ? 20 : NAMES_MAX);
	uint32_t longest = 3 + random_below(&dice, NAME_MAX - 2);
	uint32_t removals = random_below(&dice, 3) ? 0 : random_below(&dice, count);

	for (uint32_t i = 0; i < count; i++) {
		make_name(names[i], longest);
		if (i > 12)
			must(!link(names[random_below(&dice, i)], names[i]), "link");
		else if (random_below(&dice, 6))
			make_file(names[i]);
		else
			must(!symlink(names[random_below(&dice, i + 1)], names[i]), "symlink");
	}
	while (removals--)
		must(!unlink(names[random_below(&dice, count)]), "unlink");
}

int main(int argc, char **argv)
{
	char name[NAME_MAX + 1];
	uint32_t depth = 0;

	if (argc != 3 || chdir(argv[1]))
		errx(2, "usage: random_tree FOLDER SEED");
	dice = strtoull(argv[2], NULL, 10);
	for (int visit = 0; visit < VISITS; visit++) {
		for (; depth == DEPTH_MAX || (depth && random_below(&dice, 2)); depth--)
			must(!chdir(".."), "chdir");
		make_name(name, 40);
		must(!mkdir(name, 0755) && !chdir(name), "mkdir");
		depth++;
		fill_folder();
	}
	return 0;
}
