/*
 * Usage: grow FOLDER SHAPE COUNT
 * Fills a mounted file system, the same way every time. File blocks are allocated, not written.
 *
 *	tree      COUNT files and directories: mostly small directories, and a few huge ones
 *	names     COUNT empty files in one directory
 *	links     COUNT hard links, two to a file, in different directories
 *	extents   one file of COUNT extents
 */
#include <err.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/vec.h"
#include "harness/random.h"

#define MUST(call) ((call) < 0 ? err(1, "%s", #call) : (void)0)

#define NAME_ROOM 48
#define PATH_LENGTH_MAX 256
#define FOLDER_FILES_MAX 50000U
#define LINKS_PER_FOLDER 1000U
#define BLOCK 4096

static uint64_t random_state = 1;

static const char *random_name(char name[NAME_ROOM], char kind, size_t serial)
{
	static const char letters[] = "abcdefghijklmnopqrstuvwxyz0123456789_-";
	size_t length = 4 + random_below(&random_state, 22);

	name[0] = kind;
	for (size_t i = 1; i < length; i++)
		name[i] = letters[random_below(&random_state, sizeof(letters) - 1)];
	(void)snprintf(name + length, NAME_ROOM - length, ".%zx", serial);
	return name;
}

static int make_folder(const char *path)
{
	int folder;

	MUST(mkdir(path, 0755));
	MUST(folder = open(path, O_RDONLY | O_DIRECTORY));
	return folder;
}

static void make_file(int folder, const char *name, off_t size)
{
	int file = openat(folder, name, O_WRONLY | O_CREAT | O_EXCL, 0644);

	MUST(file);
	if (size)
		MUST(fallocate(file, 0, 0, size));
	MUST(close(file));
}

static void fill_folder(const char *path, size_t count, bool with_blocks)
{
	static const off_t sizes[] = { 1000, 4096, 9000, 30000 };
	int folder = make_folder(path);
	char name[NAME_ROOM];

	for (size_t i = 0; i < count; i++)
		make_file(folder, random_name(name, 'f', i),
			  with_blocks ? sizes[random_below(&random_state, ARRAY_SIZE(sizes))] : 0);
	MUST(close(folder));
}

static void grow_tree(size_t count)
{
	VEC(char *) parents = { 0 };

	for (size_t made = 0; made < count;) {
		const char *parent =
			parents.count ? parents.at[random_below(&random_state, parents.count)]
				      : ".";
		/* One directory in n has more than 2n files. */
		size_t files =
			2 * FOLDER_FILES_MAX / (2 + random_below(&random_state, FOLDER_FILES_MAX));
		char name[NAME_ROOM];
		char *path;

		files = MIN(files, count - made - 1);
		MUST(asprintf(&path, "%s/%s", parent, random_name(name, 'd', made)));
		fill_folder(path, files, true);
		made += files + 1;
		if (strlen(path) > PATH_LENGTH_MAX || vec_push(&parents, path))
			free(path);
	}
	while (parents.count)
		free(parents.at[--parents.count]);
	vec_release(&parents);
}

static void grow_names(size_t count)
{
	fill_folder("names", count, false);
}

static void grow_links(size_t count)
{
	for (size_t made = 0; made < count / 2; made += LINKS_PER_FOLDER) {
		char name[NAME_ROOM];
		int first = make_folder(random_name(name, 'a', made));
		int second = make_folder(random_name(name, 'b', made));

		for (size_t i = 0; i < MIN(LINKS_PER_FOLDER, count / 2 - made); i++) {
			make_file(first, random_name(name, 'f', i), 0);
			MUST(linkat(first, name, second, name, 0));
		}
		MUST(close(first));
		MUST(close(second));
	}
}

static void grow_extents(size_t count)
{
	int file = open("extents", O_WRONLY | O_CREAT | O_EXCL, 0644);

	MUST(file);
	for (size_t i = 0; i < count; i++)
		MUST(fallocate(file, 0, (off_t)i * 2 * BLOCK, BLOCK));
	MUST(close(file));
}

int main(int argc, char **argv)
{
	static const struct {
		const char *name;
		void (*grow)(size_t count);
	} shapes[] = {
		{ "tree", grow_tree },
		{ "names", grow_names },
		{ "links", grow_links },
		{ "extents", grow_extents },
	};

	for (size_t i = 0; argc == 4 && i < ARRAY_SIZE(shapes); i++) {
		if (!strcmp(argv[2], shapes[i].name)) {
			MUST(chdir(argv[1]));
			shapes[i].grow(strtoul(argv[3], NULL, 10));
			return 0;
		}
	}
	errx(2, "usage: grow FOLDER tree|names|links|extents COUNT");
}
