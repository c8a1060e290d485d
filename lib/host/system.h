/* System calls made whole, and the kernel's small text files. Errors are bare errno values. */
#ifndef HOST_SYSTEM_H
#define HOST_SYSTEM_H

#include <sys/stat.h>

#include "base/error.h"

/* Carry on after short transfers and signals. `*offset` ends at the first byte not moved. */
errcode_t system_read(int fd, uint64_t *offset, void *data, size_t size);
errcode_t system_write(int fd, uint64_t *offset, const void *data, size_t size);
errcode_t system_sync(int fd);

/* The most memory that this process could have, by its limits and the machine's size. */
uint64_t system_memory(void);
/* The most bytes that an open regular file could hold, by its limit and the free space. */
uint64_t system_file_room(int fd);

static inline bool system_same_file(const struct stat *one, const struct stat *other)
{
	return one->st_dev == other->st_dev && one->st_ino == other->st_ino;
}

/* The first line of a file in the open `folder`. False if there is none. */
bool system_first_line(int folder, const char *path, char *text, size_t room);
/* The same for a block device's attribute in sysfs. */
bool sysfs_text(dev_t device, const char *attribute, char *text, size_t room);
/* The same as a number, or 0. */
uint64_t sysfs_number(dev_t device, const char *attribute);

/* Reads "MAJOR:MINOR", and spoils the text. */
bool system_parse_device(char *text, dev_t *device);
/* A decimal number and nothing else. */
bool system_parse_number(const char *text, uint64_t *value);

#endif
