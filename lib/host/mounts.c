/*
 * The evidence of a mount is a line of /proc/self/mountinfo that names the device itself, one of
 * its partitions, or a loop device that shows it. Without such a line, the device of "/" is
 * compared with ours.
 *
 * A mount in another namespace appears in neither. That is safe for a writer, who also opens the
 * device and its loop devices with O_EXCL, which the kernel refuses while they are mounted
 * anywhere.
 */
#include "host/mounts.h"

#include <stdio.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "disk/features.h"
#include "host/loop.h"
#include "host/mount_table.h"
#include "host/system.h"

struct mount_search {
	struct mount_state *state;
	const struct loop *disk;
};

static void add_mount(struct mount_state *state, dev_t device, const char *where, bool read_only)
{
	bool is_root = !strcmp(where, "/");

	state->device = !state->mounted || state->device == device ? device : 0;
	state->read_only = read_only && (!state->mounted || state->read_only);
	if (!state->mounted || is_root)
		(void)snprintf(state->where, sizeof(state->where), "%s", where);
	state->is_root |= is_root;
	state->mounted = true;
}

static errcode_t add_if_on_disk(void *context, const struct mount_entry *entry)
{
	const struct mount_search *search = context;

	if (major(entry->device) && loop_contains(search->disk, entry->device))
		add_mount(search->state, entry->device, entry->where, entry->read_only);
	return 0;
}

static errcode_t add_mounts_of(void *context, const struct loop *disk)
{
	(void)mount_table_visit(add_if_on_disk, &(struct mount_search){ context, disk });
	return 0;
}

/* Early in a boot there may be no /proc yet, and a chroot's root is not always listed. */
static void add_root_mount(dev_t device, struct mount_state *state)
{
	struct stat root;

	if (stat("/", &root) || root.st_dev != device)
		return;
	add_mount(state, device, "/", access("/", W_OK) && errno == EROFS);
	state->unlisted = true;
}

void mount_state_of(const char *path, const struct stat *file, uint64_t offset,
		    struct mount_state *state)
{
	*state = (struct mount_state){ 0 };
	if (S_ISBLK(file->st_mode)) {
		add_mounts_of(state, &(struct loop){ .device = file->st_rdev });
		if (!state->mounted)
			add_root_mount(file->st_rdev, state);
	}
	loop_visit_all(&(struct loop_search){ path, file, offset, add_mounts_of, state });
}

/*
 * While it is mounted for writing, a file system with a journal has needs_recovery set, and one
 * without has its clean flag clear. A crash leaves the same marks, so this errs towards "mounted".
 */
bool mount_shows_in_super(int fd, uint64_t offset)
{
	struct disk_super super = { 0 };

	offset += SUPER_OFFSET;
	return !system_read(fd, &offset, &super, offsetof(struct disk_super, s_features[2])) &&
	       get16(super.s_magic) == SUPER_MAGIC &&
	       (!(get16(super.s_state) & STATE_CLEAN) || has_feature(&super, FEAT_NEEDS_RECOVERY));
}

/*
 * A chroot's root may be a read-only bind mount of a file system that is writable outside it. Only
 * mountinfo tells the two apart, so without it the superblock decides.
 */
errcode_t mount_admit_root(const struct mount_state *state, int fd, uint64_t offset)
{
	if (!state->unlisted || !mount_shows_in_super(fd, offset))
		return 0;
	return fail(E2C_BUSY,
		    _("The device holds the root directory, and may be mounted for writing outside "
		      "this root. Mount /proc, which tells, or work on it from a rescue system."));
}

errcode_t mount_refuse(const struct mount_state *state)
{
	if (state->is_root)
		return fail(
			E2C_BUSY,
			_("The device is mounted as the root file system. Work on it from a rescue "
			  "system or the initramfs."));
	if (state->mounted)
		return fail(E2C_BUSY, _("The file system is mounted on %s. Unmount it first."),
			    state->where);
	return fail(
		E2C_BUSY,
		_("The device is in use: by another program, by a mount in a container, or as part of "
		  "another device. See what holds it with lsblk and fuser."));
}
