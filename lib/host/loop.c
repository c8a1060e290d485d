/*
 * A chroot or a container may lack any of /proc, /sys and /dev. Each of the three can list the loop
 * devices. What one of them shows is told for certain by its driver, which needs the node and the
 * right to open it, and otherwise by a file name in /sys, which may belong to another root.
 *
 * A loop device is visited if its range overlaps ours in the same file. If the list is incomplete,
 * or a device's file cannot be identified but has our base name or would have our size, the search
 * is marked `unsure`. A writer to an image then looks for other evidence: see locks.c.
 */
#include "host/loop.h"

#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/loop.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "base/vec.h"
#include "host/system.h"

#define SYSFS_SECTOR 512U

typedef VEC(struct loop) loop_vec;

/* A range of a file. */
struct view {
	enum {
		VIEW_NONE,    /* the device is detached */
		VIEW_UNKNOWN, /* it may be attached to anything */
		VIEW_NAMED,   /* but the name leads nowhere from here */
		VIEW_FOUND,   /* by its name, which in another root may mean another file */
		VIEW_CERTAIN,
	} state;
	struct stat file;
	uint64_t from, end;
	char name[PATH_MAX];
};

static errcode_t add_loop(loop_vec *loops, const char *name, dev_t device)
{
	struct loop loop = { .device = device };
	uint64_t number;

	if (strncmp(name, "loop", 4) != 0 || !system_parse_number(name + 4, &number))
		return 0;
	(void)snprintf(loop.node, sizeof(loop.node), "/dev/%.32s", name);
	return vec_push(loops, loop);
}

static bool number_in_sysfs(int folder, const char *name, dev_t *device)
{
	char path[NAME_MAX + sizeof("/dev")], text[32];

	(void)snprintf(path, sizeof(path), "%s/dev", name);
	return system_first_line(folder, path, text, sizeof(text)) &&
	       system_parse_device(text, device);
}

static bool number_of_node(int folder, const char *name, dev_t *device)
{
	struct stat node;

	if (fstatat(folder, name, &node, 0) || !S_ISBLK(node.st_mode))
		return false;
	*device = node.st_rdev;
	return true;
}

/* These two set `listed` if they saw any block device at all. */
static errcode_t list_folder(const char *path, bool number_of(int, const char *, dev_t *),
			     loop_vec *loops, bool *listed)
{
	DIR *folder = opendir(path);
	const struct dirent *entry;
	errcode_t err = 0;
	dev_t device;

	if (!folder)
		return errno == ENOMEM ? ENOMEM : 0;
	/* cppcheck-suppress readdirCalled ; no other thread has this stream */
	while (!err && (entry = readdir(folder))) {
		if ((*listed && strncmp(entry->d_name, "loop", 4) != 0) ||
		    !number_of(dirfd(folder), entry->d_name, &device))
			continue;
		*listed = true;
		err = add_loop(loops, entry->d_name, device);
	}
	closedir(folder);
	return err;
}

/* A line of /proc/partitions: major, minor, size and name. */
static errcode_t list_partitions(loop_vec *loops, bool *listed)
{
	FILE *list = fopen("/proc/partitions", "re");
	char line[128], words[3][32];
	uint64_t high, low;
	errcode_t err = 0;

	if (!list)
		return errno == ENOMEM ? ENOMEM : 0;
	while (!err && fgets(line, sizeof(line), list)) {
		if (sscanf(line, "%31s %31s %*s %31s", words[0], words[1], words[2]) != 3 ||
		    !system_parse_number(words[0], &high) || !system_parse_number(words[1], &low))
			continue;
		*listed = true;
		err = add_loop(loops, words[2], makedev((unsigned)high, (unsigned)low));
	}
	(void)fclose(list);
	return err;
}

static errcode_t list_loops(loop_vec *loops, bool *complete)
{
	errcode_t err = list_partitions(loops, complete);

	if (!err && !*complete)
		err = list_folder("/sys/block", number_in_sysfs, loops, complete);
	if (err || *complete)
		return err;
	err = list_folder("/dev", number_of_node, loops, complete);
	/* A /dev made by hand has only some of the nodes, and not this one. */
	*complete &= !access("/dev/loop-control", F_OK);
	return err;
}

int loop_open(const struct loop *loop, int flags)
{
	dev_t device;

	if (number_of_node(AT_FDCWD, loop->node, &device) && device == loop->device)
		return open(loop->node, flags | O_CLOEXEC);
	errno = ENOENT;
	return -1;
}

static void set_range(struct view *view, uint64_t offset, uint64_t limit)
{
	view->from = offset;
	view->end = limit ? offset + limit : UINT64_MAX;
}

/* This works without root. */
static void ask_sysfs(const struct loop *loop, struct view *view)
{
	if (!sysfs_text(loop->device, "loop/backing_file", view->name, sizeof(view->name))) {
		bool present = sysfs_text(loop->device, "size", view->name, sizeof(view->name));

		view->state = present && !strcmp(view->name, "0") ? VIEW_NONE : VIEW_UNKNOWN;
		view->name[0] = '\0';
		return;
	}
	set_range(view, sysfs_number(loop->device, "loop/offset"),
		  sysfs_number(loop->device, "loop/sizelimit"));
	view->state = stat(view->name, &view->file) ? VIEW_NAMED : VIEW_FOUND;
}

static void ask_driver(const struct loop *loop, struct view *view)
{
	struct loop_info64 status = { 0 };
	int fd = loop_open(loop, O_RDONLY);

	if (fd >= 0 && !ioctl(fd, LOOP_GET_STATUS64, &status)) {
		view->state = VIEW_CERTAIN;
		view->file = (struct stat){ .st_dev = status.lo_device,
					    .st_ino = (ino_t)status.lo_inode,
					    .st_rdev = status.lo_rdevice };
		set_range(view, status.lo_offset, status.lo_sizelimit);
	} else if (errno == ENXIO) {
		view->state = VIEW_NONE;
	}
	if (fd >= 0)
		close(fd);
}

/* A whole disk may have a parent with a number too, such as an NVMe controller. */
static bool disk_of(dev_t partition, dev_t *disk)
{
	char text[32];

	return sysfs_number(partition, "partition") &&
	       sysfs_text(partition, "../dev", text, sizeof(text)) &&
	       system_parse_device(text, disk);
}

/* `view` is of a device that shows `outer`. Makes it a view of the same file as that. */
static void map_through(struct view *view, const struct view *outer)
{
	uint64_t size = outer->end - outer->from;
	uint64_t from = MIN(view->from, size), end = MIN(view->end, size);

	*view = *outer;
	view->end = view->from + end;
	view->from += from;
}

/* A partition is a range of its disk, so that the two can be compared. */
static void map_to_disk(struct view *view)
{
	struct view disk = { VIEW_CERTAIN };
	dev_t device = view->file.st_rdev;

	if (view->state < VIEW_FOUND || !device || !disk_of(device, &disk.file.st_rdev))
		return;
	set_range(&disk, sysfs_number(device, "start") * SYSFS_SECTOR,
		  sysfs_number(device, "size") * SYSFS_SECTOR);
	map_through(view, &disk);
}

static void find_view(const struct loop *loop, struct view *view)
{
	ask_sysfs(loop, view);
	if (view->state != VIEW_NONE)
		ask_driver(loop, view);
	map_to_disk(view);
}

/* A block device may have many nodes. */
static bool same_backing(const struct view *one, const struct view *other)
{
	if (one->name[0] && !strcmp(one->name, other->name) &&
	    MIN(one->state, other->state) == VIEW_NAMED)
		return true;
	return MIN(one->state, other->state) >= VIEW_FOUND &&
	       (one->file.st_rdev || other->file.st_rdev
			? one->file.st_rdev == other->file.st_rdev
			: system_same_file(&one->file, &other->file));
}

static bool explains_size(const struct loop *loop, const struct view *view, const struct stat *file)
{
	uint64_t end = MIN(view->end, (uint64_t)file->st_size);

	return view->from < end &&
	       (end - view->from) / SYSFS_SECTOR == sysfs_number(loop->device, "size");
}

/* A name that does not lead to the file from here may still mean it. */
static bool may_mean_file(const struct loop *loop, const struct view *view,
			  const struct loop_search *search)
{
	if (view->state != VIEW_NAMED && view->state != VIEW_FOUND)
		return view->state == VIEW_UNKNOWN;
	if (!strcmp(basename(view->name), basename(search->path)))
		return true;
	if (view->state == VIEW_FOUND &&
	    (view->file.st_rdev || explains_size(loop, view, &view->file)))
		return false;
	return explains_size(loop, view, search->file);
}

/* Loop devices may be stacked, and the kernel allows no circle. `own` leads to the file itself. */
static errcode_t visit_those_on(struct loop_search *search, const loop_vec *loops,
				const struct view *wanted, dev_t own)
{
	errcode_t err = 0;

	for (size_t i = 0; !err && i < loops->count; i++) {
		const struct loop *loop = &loops->at[i];
		struct view view = { 0 };

		if (loop->device == own)
			continue;
		find_view(loop, &view);
		if (!same_backing(&view, wanted)) {
			search->unsure |= may_mean_file(loop, &view, search);
			continue;
		}
		if (view.from >= wanted->end || wanted->from >= view.end)
			continue;
		err = search->visit(search->context, loop);
		view = (struct view){ VIEW_CERTAIN, { .st_rdev = loop->device }, 0, UINT64_MAX };
		if (!err)
			err = visit_those_on(&(struct loop_search){ search->path, search->file, 0,
								    search->visit,
								    search->context },
					     loops, &view, own);
	}
	return err;
}

static const struct loop *find_loop(const loop_vec *loops, dev_t device)
{
	for (size_t i = 0; i < loops->count; i++)
		if (loops->at[i].device == device)
			return &loops->at[i];
	return NULL;
}

errcode_t loop_visit_all(struct loop_search *search)
{
	struct view view = { VIEW_CERTAIN, *search->file, search->offset, UINT64_MAX };
	loop_vec loops = { 0 };
	bool complete = false;
	errcode_t err = list_loops(&loops, &complete);

	search->unsure = !complete;
	map_to_disk(&view);
	if (!err)
		err = visit_those_on(search, &loops, &view, 0);
	for (size_t depth = 0; !err && depth < loops.count; depth++) {
		const struct loop *own = find_loop(&loops, view.file.st_rdev);
		struct view below = { 0 };

		if (!own)
			break;
		find_view(own, &below);
		map_through(&view, &below);
		err = visit_those_on(search, &loops, &view, own->device);
	}
	vec_release(&loops);
	return err;
}

bool loop_contains(const struct loop *loop, dev_t device)
{
	dev_t disk;

	return device == loop->device || (disk_of(device, &disk) && disk == loop->device);
}
