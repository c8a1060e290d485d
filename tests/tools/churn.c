/*
 * Usage: churn FOLDER SEED STEPS	changes files at random, in ways that fast commits can log
 *	  churn FOLDER crash		stops the file system there as a power cut would
 *
 * All changes are durable when it returns, through fsync of plain files alone.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "harness/random.h"

#define SHUTDOWN_REQUEST _IOR('X', 125, uint32_t)
#define SHUTDOWN_WITHOUT_LOG_FLUSH 2U
#define FOLDERS 4U
#define NAMES 24U
#define NAME_ROOM 160
#define FILE_BYTES 200000U

static void choose_name(uint64_t *dice, char name[NAME_ROOM])
{
	uint32_t folder = random_below(dice, FOLDERS), number = random_below(dice, NAMES);

	(void)snprintf(name, NAME_ROOM, "d%u/%0*u", folder, (int)(1 + number * 5), number);
}

/* Many steps fail, on a name that is missing or taken. Only a failure to sync matters. */
static void change_contents(uint64_t *dice, const char *name)
{
	static uint8_t data[9000];
	off_t offset = random_below(dice, 3) ? random_below(dice, FILE_BYTES) : 0;
	size_t size = 1 + random_below(dice, random_below(dice, 2) ? sizeof(data) : 50);
	int fd = open(name, O_WRONLY | O_CREAT, 0644);
	uint32_t kind = random_below(dice, 8);
	bool done;

	if (fd < 0)
		return;
	random_fill(dice, data, size);
	if (kind == 0)
		done = !ftruncate(fd, offset);
	else if (kind == 1)
		done = !fallocate(fd, 0, offset, (off_t)size);
	else if (kind == 2)
		done = !fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset,
				  (off_t)size);
	else
		done = pwrite(fd, data, size, offset) > 0;
	if ((!done && errno != EOPNOTSUPP) || fsync(fd) || close(fd))
		err(1, "%s", name);
}

static void take_step(uint64_t *dice)
{
	char name[NAME_ROOM], other[NAME_ROOM];
	uint32_t kind = random_below(dice, 16);
	int result = 0;

	choose_name(dice, name);
	choose_name(dice, other);
	other[kind < 2 ? 2 : NAME_ROOM - 1] = '\0';
	if (kind < 2)
		result = kind ? rmdir(other) : mkdir(other, 0755);
	else if (kind < 4)
		result = unlink(name);
	else if (kind < 6)
		result = rename(name, other);
	else if (kind < 8)
		result = link(name, other);
	else
		change_contents(dice, name);
	if (result && errno != ENOENT && errno != EEXIST && errno != ENOTEMPTY)
		err(1, "%s", name);
}

int main(int argc, char **argv)
{
	uint32_t flags = SHUTDOWN_WITHOUT_LOG_FLUSH;
	uint64_t dice;
	int fd;

	if (argc < 3 || chdir(argv[1]))
		errx(2, "usage: churn FOLDER SEED STEPS | churn FOLDER crash");
	if (argc == 3) {
		if (ioctl(open(".", O_RDONLY), SHUTDOWN_REQUEST, &flags))
			err(1, "%s", argv[1]);
		return 0;
	}
	dice = strtoull(argv[2], NULL, 10);
	for (unsigned long steps = strtoul(argv[3], NULL, 10); steps; steps--)
		take_step(&dice);
	fd = open("last", O_WRONLY | O_CREAT | O_APPEND, 0644);
	if (fd < 0 || write(fd, "x", 1) != 1 || fsync(fd) || close(fd))
		err(1, "last");
	return 0;
}
