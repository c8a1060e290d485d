#include "io/loop.h"

#include <fcntl.h>
#include <limits.h>
#include <linux/loop.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "io/system.h"

/* A range of a file. */
struct view {
	struct stat file;
	uint64_t from, end;
};

static bool ask_driver(const char *node, struct stat *file)
{
	struct loop_info64 status = { 0 };
	int fd = open(node, O_RDONLY | O_CLOEXEC);
	bool known;

	if (fd < 0)
		return false;
	known = !ioctl(fd, LOOP_GET_STATUS64, &status);
	close(fd);
	*file = (struct stat){ .st_dev = status.lo_device, .st_ino = (ino_t)status.lo_inode };
	return known;
}

/* The name works without root. It is of no use once deleted, or from another mount namespace. */
static bool view_of(const struct loop *loop, struct view *view)
{
	char name[PATH_MAX];
	uint64_t limit;

	if (!sysfs_text(loop->device, "loop/backing_file", name, sizeof(name)))
		return false;
	view->from = sysfs_number(loop->device, "loop/offset");
	limit = sysfs_number(loop->device, "loop/sizelimit");
	view->end = limit ? view->from + limit : UINT64_MAX;
	return !stat(name, &view->file) || ask_driver(loop->node, &view->file);
}

static bool overlap(const struct view *one, const struct view *other)
{
	return same_file(&one->file, &other->file) && one->from < other->end &&
	       other->from < one->end;
}

/* A line of /proc/partitions: major, minor, size and name. */
static bool parse_line(char *line, struct loop *loop)
{
	const char *words[4];
	uint64_t high, low;
	char *rest = NULL;

	for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
		words[i] = strtok_r(i ? NULL : line, " \n", &rest);
		if (!words[i])
			return false;
	}
	if (strncmp(words[3], "loop", 4) != 0 || !whole_number(words[0], &high) ||
	    !whole_number(words[1], &low))
		return false;
	loop->device = makedev((unsigned)high, (unsigned)low);
	(void)snprintf(loop->node, sizeof(loop->node), "/dev/%s", words[3]);
	return true;
}

errcode_t loops_visit(const struct stat *file, uint64_t offset, loop_fn *visit, void *context)
{
	struct view wanted = { *file, offset, UINT64_MAX }, image, view;
	struct loop self = { .device = file->st_rdev }, loop;
	bool is_loop = S_ISBLK(file->st_mode) && view_of(&self, &image);
	FILE *list = fopen("/proc/partitions", "re");
	errcode_t err = 0;
	char line[128];

	if (!list)
		return errno == ENOMEM ? ENOMEM : 0;
	while (!err && fgets(line, sizeof(line), list))
		if (parse_line(line, &loop) && loop.device != self.device &&
		    view_of(&loop, &view) &&
		    (overlap(&view, &wanted) || (is_loop && overlap(&view, &image))))
			err = visit(context, &loop);
	(void)fclose(list);
	return err;
}

bool loop_contains(const struct loop *loop, dev_t device)
{
	char whole[32], parent[32];

	return device == loop->device ||
	       (sysfs_text(device, "../dev", parent, sizeof(parent)) &&
		sysfs_text(loop->device, "dev", whole, sizeof(whole)) && !strcmp(parent, whole));
}
