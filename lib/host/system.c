/* Loops around system calls, and parsers for what /sys and /proc hold. */
#include "host/system.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/statvfs.h>
#include <sys/sysmacros.h>
#include <unistd.h>

/* Accounts for the outcome of one call. No progress means that the file ended or the disk gave up.
 */
static errcode_t advance(ssize_t moved, uint64_t *offset, size_t *done)
{
	if (moved < 0)
		return errno == EINTR ? 0 : errno;
	*offset += (uint64_t)moved;
	*done += (size_t)moved;
	return moved ? 0 : EIO;
}

errcode_t system_read(int fd, uint64_t *offset, void *data, size_t size)
{
	uint8_t *bytes = data;
	errcode_t err = 0;

	for (size_t done = 0; !err && done < size;)
		err = advance(pread(fd, bytes + done, size - done, (off_t)*offset), offset, &done);
	return err;
}

errcode_t system_write(int fd, uint64_t *offset, const void *data, size_t size)
{
	const uint8_t *bytes = data;
	errcode_t err = 0;

	for (size_t done = 0; !err && done < size;)
		err = advance(pwrite(fd, bytes + done, size - done, (off_t)*offset), offset, &done);
	return err;
}

errcode_t system_sync(int fd)
{
	while (fdatasync(fd))
		if (errno != EINTR)
			return errno;
	return 0;
}

static uint64_t within_limit(int resource, uint64_t amount)
{
	struct rlimit limit;

	return getrlimit(resource, &limit) ? amount : MIN(amount, limit.rlim_cur);
}

uint64_t system_memory(void)
{
	long pages = sysconf(_SC_PHYS_PAGES);
	uint64_t bytes = pages > 0 ? (uint64_t)pages * (uint64_t)getpagesize() : UINT64_MAX;

	return within_limit(RLIMIT_AS, within_limit(RLIMIT_DATA, bytes));
}

uint64_t system_file_room(int fd)
{
	uint64_t room = INT64_MAX;
	struct statvfs space;
	struct stat status;

	/* Some file systems keep no count, and report zeros. */
	if (!fstatvfs(fd, &space) && space.f_blocks && !fstat(fd, &status))
		room = (uint64_t)space.f_bfree * space.f_frsize + (uint64_t)status.st_size;
	return within_limit(RLIMIT_FSIZE, room);
}

bool system_first_line(int folder, const char *path, char *text, size_t room)
{
	int fd = openat(folder, path, O_RDONLY | O_CLOEXEC);
	ssize_t length;

	if (fd < 0)
		return false;
	length = read(fd, text, room - 1);
	close(fd);
	if (length <= 0)
		return false;
	text[length] = '\0';
	text[strcspn(text, "\n")] = '\0';
	return true;
}

bool sysfs_text(dev_t device, const char *attribute, char *text, size_t room)
{
	char path[128];

	(void)snprintf(path, sizeof(path), "/sys/dev/block/%u:%u/%s", major(device), minor(device),
		       attribute);
	return system_first_line(AT_FDCWD, path, text, room);
}

uint64_t sysfs_number(dev_t device, const char *attribute)
{
	char text[32];
	uint64_t value;

	if (sysfs_text(device, attribute, text, sizeof(text)) && system_parse_number(text, &value))
		return value;
	return 0;
}

bool system_parse_device(char *text, dev_t *device)
{
	char *colon = strchr(text, ':');
	uint64_t high, low;

	if (!colon)
		return false;
	*colon = '\0';
	if (!system_parse_number(text, &high) || !system_parse_number(colon + 1, &low))
		return false;
	*device = makedev((unsigned)high, (unsigned)low);
	return true;
}

bool system_parse_number(const char *text, uint64_t *value)
{
	*value = 0;
	do {
		if (*text < '0' || *text > '9' || __builtin_mul_overflow(*value, 10U, value) ||
		    __builtin_add_overflow(*value, (uint64_t)(*text - '0'), value))
			return false;
	} while (*++text);
	return true;
}
