/*
 * Usage: aging work FOLDER SEED STEPS	makes, changes, renames and deletes files at random
 *	  aging list FOLDER		prints each name with its inode, digest and tag
 *	  aging harm IMAGE METADATA SEED	destroys a few runs of sectors
 *
 * No name is used twice, so one that comes back is recognised. Every 16 bytes of a file carry its
 * tag, so another file's data is recognised too. METADATA is a copy of the image in which all but
 * the blocks that may be harmed are zeros.
 */
#include <err.h>
#include <fcntl.h>
#include <ftw.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/vec.h"
#include "crc/crc.h"
#include "harness/random.h"

#define SECTOR 512U
#define SMALLEST_BLOCK 1024U
#define OPEN_FOLDERS 16

struct cell {
	uint32_t tag, step;
	uint64_t offset;
};

typedef VEC(char *) path_vec;

static path_vec files, folders;
static uint64_t dice;
static uint32_t seed, step;

static uint32_t below(size_t bound)
{
	return random_below(&dice, bound);
}

static void must(bool done, const char *what)
{
	if (!done)
		err(1, "%s", what);
}

static int compare_paths(const void *left, const void *right)
{
	return strcmp(*(char *const *)left, *(char *const *)right);
}

static int note_path(const char *path, const struct stat *status, int kind, struct FTW *place)
{
	(void)status;
	(void)place;
	return !strstr(path, "lost+found") &&
	       vec_push(kind == FTW_D ? &folders : &files, strdup(path));
}

/* Sorted, so that the work does not depend on the order of the directories' entries. */
static void find_paths(void)
{
	while (files.count)
		free(files.at[--files.count]);
	while (folders.count)
		free(folders.at[--folders.count]);
	must(!nftw(".", note_path, OPEN_FOLDERS, FTW_PHYS), "nftw");
	vec_sort(&files, compare_paths);
	vec_sort(&folders, compare_paths);
}

/* The first folders get most of the names, so that some have an index. */
static char *new_path(const char *folder)
{
	char *path;

	if (!folder)
		folder = folders.at[below(below(3) ? folders.count : MIN(folders.count, 3U))];
	must(asprintf(&path, "%s/n%u-%u-%0*u", folder, seed, step, (int)below(30), 0) > 0, "path");
	return path;
}

static void write_cells(int fd, uint32_t tag, uint64_t offset, size_t size)
{
	static struct cell cells[1024];

	for (size_t i = 0; i < size / sizeof(*cells); i++)
		cells[i] = (struct cell){ tag, seed << 16 | step, offset + i };
	must(pwrite(fd, cells, size, (off_t)offset) == (ssize_t)size, "write");
}

/* One file in twelve has holes enough for an extent block, or for an indirect one. */
static void make_file(void)
{
	char *path = new_path(NULL);
	int fd = open(path, O_WRONLY | O_CREAT | O_EXCL, 0644);
	uint32_t pieces = below(12) ? 1 : 6 + below(10);

	must(fd >= 0, path);
	for (uint32_t i = 0; i < pieces; i++)
		write_cells(fd, seed << 16 | step, i * UINT64_C(8192),
			    sizeof(struct cell) * (1 + below(pieces > 1 || below(2) ? 4 : 500)));
	must(!close(fd) && !vec_push(&files, path), path);
}

static void change_file(const char *path)
{
	int fd = open(path, O_RDWR);
	off_t size = lseek(fd, 0, SEEK_END);
	struct cell first;

	must(pread(fd, &first, sizeof(first), 0) == sizeof(first), path);
	if (below(3))
		write_cells(fd, first.tag, below(2) ? (uint64_t)size : 0,
			    sizeof(first) * (1 + below(400)));
	else
		must(!ftruncate(fd,
				(off_t)sizeof(first) * (1 + below((size_t)size / sizeof(first)))),
		     path);
	must((below(8) || !fsync(fd)) && !close(fd), path);
}

static int remove_path(const char *path, const struct stat *status, int kind, struct FTW *place)
{
	(void)status;
	(void)kind;
	(void)place;
	return remove(path);
}

/* A folder that cannot move into itself stays. */
static void change_folder(void)
{
	const char *folder = folders.at[folders.count / 2 + below(folders.count / 2)];
	char *path = new_path(folders.at[below(2)]);

	if (below(2))
		must(!nftw(folder, remove_path, OPEN_FOLDERS, FTW_PHYS | FTW_DEPTH), folder);
	else
		must(!rename(folder, path) || errno == EINVAL, folder);
	free(path);
	find_paths();
}

static void take_step(void)
{
	uint32_t kind = below(200);
	char **file = files.count ? &files.at[below(files.count)] : NULL;
	char *path;

	if (kind < 10) {
		path = new_path(folders.at[below(1 + below(folders.count))]);
		must(!mkdir(path, 0755) && !vec_push(&folders, path), path);
	} else if (kind < 120 || !file) {
		make_file();
	} else if (kind < 150) {
		must(!unlink(*file), *file);
		free(*file);
		*file = files.at[--files.count];
	} else if (kind < 170) {
		path = new_path(NULL);
		must(!rename(*file, path), path);
		free(*file);
		*file = path;
	} else if (kind < 173) {
		path = new_path(NULL);
		must(!link(*file, path) && !vec_push(&files, path), path);
	} else if (kind < 197) {
		change_file(*file);
	} else if (kind == 197 && folders.count > 8) {
		change_folder();
	} else {
		int fd = open(".", O_RDONLY);

		must(!syncfs(fd) && !close(fd), "sync");
	}
}

/* The tag is 0 for a file of zeros, and "mixed" if the cells disagree. */
static int print_path(const char *path, const struct stat *status, int kind, struct FTW *place)
{
	static struct cell cells[4096];
	uint32_t digest = 0, tag = 0;
	int fd = S_ISREG(status->st_mode) && status->st_size < 1 << 24 ? open(path, O_RDONLY) : -1;
	bool mixed = false;

	(void)place;
	for (ssize_t size; (size = read(fd, cells, sizeof(cells))) > 0;) {
		digest = crc32c(digest, cells, (size_t)size);
		for (size_t i = 0; i < (size_t)size / sizeof(*cells); i++) {
			mixed |= tag && cells[i].tag && cells[i].tag != tag;
			tag = tag ? tag : cells[i].tag;
		}
	}
	if (fd >= 0)
		close(fd);
	printf("%s\t%ju\t", path + 1, (uintmax_t)status->st_ino);
	if (kind == FTW_D)
		printf("folder\t0\n");
	else
		printf(mixed ? "%jd-%08x\tmixed\n" : "%jd-%08x\t%u\n", (intmax_t)status->st_size,
		       digest, tag);
	return 0;
}

/* Each run starts at a random sector of metadata, and spares files' data, which no check sees. */
static void harm(const char *image, const char *metadata)
{
	static const uint32_t lengths[] = { 1, 1, 1, 2, 8, 8, 32 };
	int out = open(image, O_WRONLY), in = open(metadata, O_RDONLY);
	uint8_t block[SMALLEST_BLOCK];
	u64_vec sectors = { 0 };

	must(out >= 0 && in >= 0, image);
	for (off_t at = 0; (at = lseek(in, at, SEEK_DATA)) >= 0 &&
			   pread(in, block, sizeof(block), at) == sizeof(block);
	     at += sizeof(block))
		for (uint32_t i = 0; !all_zero(block, sizeof(block)) && i < sizeof(block) / SECTOR;
		     i++)
			must(!vec_push(&sectors, (uint64_t)at / SECTOR + i), "memory");
	for (uint32_t runs = 1 + below(3); runs; runs--) {
		size_t first = below(sectors.count), count = lengths[below(ARRAY_SIZE(lengths))];
		uint32_t filling = below(3);

		for (size_t i = first;
		     i < sectors.count && sectors.at[i] < sectors.at[first] + count; i++) {
			memset(block, filling ? 0xFF : 0, SECTOR);
			if (filling == 2)
				random_fill(&dice, block, SECTOR);
			must(pwrite(out, block, SECTOR, (off_t)(sectors.at[i] * SECTOR)) == SECTOR,
			     image);
		}
		printf("up to %zu sectors from %" PRIu64 " become %s\n", count, sectors.at[first],
		       (const char *[]){ "zeros", "ones", "noise" }[filling]);
	}
	vec_release(&sectors);
}

int main(int argc, char **argv)
{
	if (argc == 5 && !strcmp(argv[1], "harm")) {
		dice = strtoull(argv[4], NULL, 10);
		harm(argv[2], argv[3]);
	} else if (argc == 3 && !strcmp(argv[1], "list")) {
		must(!chdir(argv[2]) && !nftw(".", print_path, OPEN_FOLDERS, FTW_PHYS), argv[2]);
	} else if (argc == 5 && !strcmp(argv[1], "work")) {
		dice = seed = (uint32_t)strtoul(argv[3], NULL, 10);
		must(!chdir(argv[2]), argv[2]);
		find_paths();
		for (step = 1; step <= strtoul(argv[4], NULL, 10); step++)
			take_step();
	} else {
		errx(2, "wrong arguments");
	}
	return 0;
}
