/*
 * Usage: manifest [--contents] PATH
 * Prints a line for PATH, or for everything under it, in order of name. Each name is also looked
 * up, which puts a directory's index to the test. --contents leaves out owners, times and xattrs.
 */
#include <dirent.h>
#include <err.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/error.h"
#include "cli/escape.h"

#define PIECE 4096

static uint64_t digest(uint64_t state, const void *data, size_t size)
{
	for (size_t at = 0; at < size; at += sizeof(state)) {
		uint64_t word = 0;

		if (size - at >= sizeof(word))
			memcpy(&word, (const char *)data + at, sizeof(word));
		else
			memcpy(&word, (const char *)data + at, size - at);
		state = (state ^ word) * UINT64_C(0x9e3779b97f4a7c15) + 1;
		state ^= state >> 29;
	}
	return state;
}

/* Holes and written zeros count the same, and holes cost nothing. */
static void print_data(const char *path)
{
	int fd = open(path, O_RDONLY);
	uint64_t state = 0;
	char piece[PIECE];

	if (fd < 0 && errno == ENOKEY)
		return;
	if (fd < 0)
		err(1, "%s", path);
	for (off_t at = 0;; at += PIECE) {
		off_t data = lseek(fd, at, SEEK_DATA);
		ssize_t size;

		if (data < 0 && errno == ENXIO)
			break;
		at = data < 0 ? at : data - data % PIECE;
		size = pread(fd, piece, PIECE, at);
		if (size < 0)
			err(1, "%s", path);
		if (!size)
			break;
		if (!all_zero(piece, (size_t)size))
			state = digest(state + (uint64_t)at, piece, (size_t)size);
	}
	close(fd);
	printf(" data=%016" PRIx64, state);
}

static void print_target(const char *path)
{
	char target[PATH_MAX];
	ssize_t size = readlink(path, target, sizeof(target));

	if (size < 0)
		err(1, "%s", path);
	printf(" target=");
	escape_print(stdout, target, (size_t)size);
}

/* A sum, so that their order does not count. */
static void print_xattrs(const char *path)
{
	static char names[XATTR_LIST_MAX], value[XATTR_SIZE_MAX];
	ssize_t total = llistxattr(path, names, sizeof(names));
	uint64_t sum = 0;

	if (total < 0 && errno != ENOTSUP)
		err(1, "%s", path);
	for (const char *name = names; name - names < total; name += strlen(name) + 1) {
		ssize_t size = lgetxattr(path, name, value, sizeof(value));

		if (size < 0)
			err(1, "%s of %s", name, path);
		sum += digest(digest((uint64_t)size, name, strlen(name)), value, (size_t)size);
	}
	printf(" xattrs=%" PRIx64, sum);
}

static bool print_file(const char *path, bool only_contents)
{
	struct stat status;

	if (lstat(path, &status))
		err(1, "%s", path);
	escape_print(stdout, path, strlen(path));
	printf(" mode=%o", status.st_mode & (only_contents ? S_IFMT : ~0U));
	if (S_ISREG(status.st_mode)) {
		printf(" size=%jd", (intmax_t)status.st_size);
		print_data(path);
	} else if (S_ISLNK(status.st_mode)) {
		print_target(path);
	}
	if (!only_contents) {
		printf(" owner=%u:%u links=%ju device=%jx mtime=%jd.%09ld", status.st_uid,
		       status.st_gid, (uintmax_t)status.st_nlink, (uintmax_t)status.st_rdev,
		       (intmax_t)status.st_mtim.tv_sec, (long)status.st_mtim.tv_nsec);
		print_xattrs(path);
	}
	printf("\n");
	return S_ISDIR(status.st_mode);
}

static int is_not_dots(const struct dirent *entry)
{
	return strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0;
}

static void print_tree(const char *folder, bool only_contents)
{
	struct dirent **entries;
	int count = scandir(folder, &entries, is_not_dots, alphasort);

	if (count < 0)
		err(1, "%s", folder);
	for (int i = 0; i < count; i++) {
		char *path;

		if (asprintf(&path, "%s/%s", folder, entries[i]->d_name) < 0)
			err(1, "asprintf");
		if (print_file(path, only_contents))
			print_tree(path, only_contents);
		free(path);
		free(entries[i]);
	}
	free(entries);
}

int main(int argc, char **argv)
{
	bool only_contents = argc == 3 && !strcmp(argv[1], "--contents");
	const char *path = argv[argc - 1];
	struct stat status;

	if (argc != 2 + only_contents)
		errx(2, "usage: manifest [--contents] PATH");
	if (!chdir(path))
		print_tree(".", only_contents);
	else if (!stat(path, &status) && S_ISBLK(status.st_mode))
		print_data(path);
	else
		print_file(path, only_contents);
	return fflush(stdout) || ferror(stdout);
}
