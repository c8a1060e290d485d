/*
 * Usage: busy FOLDER SEED
 * Changes files at random until its parent ends, and holds many open, so that deleted ones linger.
 * It prints a line once it is under way. Most steps may fail, on a name that is missing or taken.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "harness/random.h"

#define FOLDERS 6U
#define NAMES 60U
#define HELD 40U
#define NAME_ROOM 200
#define FILE_BYTES 60000U
#define WARM_UP_STEPS 500U

static uint8_t data[9000];

static void choose_name(uint64_t *dice, char name[NAME_ROOM])
{
	uint32_t folder = random_below(dice, FOLDERS), number = random_below(dice, NAMES);

	(void)snprintf(name, NAME_ROOM, "d%u/%0*u", folder, (int)(1 + number * 3), number);
}

/* The kernel fills the mapping: our own store would raise SIGBUS if another process truncates. */
static bool write_mapped(int fd, size_t size)
{
	void *map = posix_fallocate(fd, 0, (off_t)size)
			    ? MAP_FAILED
			    : mmap(NULL, size, PROT_WRITE, MAP_SHARED, fd, 0);
	bool failed = map == MAP_FAILED || getrandom(map, size, 0) < 0;

	return (map != MAP_FAILED && munmap(map, size)) || failed;
}

static int change_open_file(uint64_t *dice, int fd)
{
	off_t offset = random_below(dice, FILE_BYTES);
	size_t size = 1 + random_below(dice, random_below(dice, 2) ? sizeof(data) : 50);

	switch (random_below(dice, 12)) {
	case 0:
		return ftruncate(fd, offset);
	case 1:
		return fallocate(fd, FALLOC_FL_KEEP_SIZE, offset, (off_t)size);
	case 2:
		return fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset,
				 (off_t)size);
	case 3:
		return fsetxattr(fd, "user.busy", data, random_below(dice, 2) ? size : size % 700,
				 0);
	case 4:
		return fchown(fd, random_below(dice, 4), random_below(dice, 4));
	case 5:
		return write_mapped(fd, size);
	case 6:
		return random_below(dice, 4) ? 0 : fsync(fd);
	default:
		return pwrite(fd, data, size, random_below(dice, 3) ? offset : 0) < 0;
	}
}

static int hold(int *slot, const char *name, int flags)
{
	int fd = open(name, flags, 0644);

	if (fd < 0)
		return -1;
	if (*slot)
		close(*slot);
	*slot = fd;
	return 0;
}

static int take_step(uint64_t *dice, int held[HELD])
{
	int *slot = &held[random_below(dice, HELD)];
	char name[NAME_ROOM], other[NAME_ROOM];

	choose_name(dice, name);
	choose_name(dice, other);
	switch (random_below(dice, 20)) {
	case 0:
		return mkdir(name, 0755);
	case 1:
		return symlink(other + 3, name);
	case 2:
		return link(name, other);
	case 3:
	case 4:
		return rename(name, other);
	case 5:
		return remove(name);
	case 6:
	case 7:
		return hold(slot, name, O_PATH | O_NOFOLLOW) || remove(name);
	case 8:
		return hold(slot, ".", O_RDWR | O_TMPFILE);
	case 9:
	case 10:
	case 11:
	case 12:
		return hold(slot, name, O_RDWR | O_CREAT | O_NOFOLLOW) ||
		       change_open_file(dice, *slot) || (!random_below(dice, 4) && unlink(name));
	default:
		return *slot ? change_open_file(dice, *slot) : 0;
	}
}

int main(int argc, char **argv)
{
	int held[HELD] = { 0 };
	uint64_t dice;

	if (argc != 3 || chdir(argv[1]) || prctl(PR_SET_PDEATHSIG, SIGKILL))
		errx(2, "usage: busy FOLDER SEED");
	dice = strtoull(argv[2], NULL, 10);
	random_fill(&dice, data, sizeof(data));
	for (char name[] = "d0"; name[1] < (char)('0' + FOLDERS); name[1]++)
		(void)mkdir(name, 0755);
	for (uint64_t step = 0;; step++) {
		errno = 0;
		if (take_step(&dice, held) &&
		    (errno == EIO || errno == EROFS || errno == EUCLEAN || errno == EBADMSG))
			err(1, "%s", argv[1]);
		if (step == WARM_UP_STEPS && (puts("busy") < 0 || fflush(stdout)))
			err(1, "standard output");
	}
}
