#include "io/guard.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "io/loop.h"
#include "io/system.h"

/* Writers lock up to the end of their superblock, so partitions of one image stay independent. */
#define LOCKED_BYTES 2048
/* QEMU marks an image in use with locks on bytes below this one. */
#define EMULATOR_BYTES 256

struct mount {
	dev_t device;
	const char *where, *options;
};

/* A line of mountinfo: the device is third, the place fifth, the file system's options last. */
static bool parse_mount(char *line, struct mount *mount)
{
	char *words[5], *rest = NULL, *colon;
	uint64_t high, low;

	for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
		words[i] = strtok_r(i ? NULL : line, " ", &rest);
		if (!words[i])
			return false;
	}
	mount->where = words[4];
	mount->options = strrchr(rest, ' ');
	colon = strchr(words[2], ':');
	if (!colon || !mount->options)
		return false;
	*colon = '\0';
	if (!whole_number(words[2], &high) || !whole_number(colon + 1, &low))
		return false;
	mount->device = makedev((unsigned)high, (unsigned)low);
	return true;
}

static void add_mount(struct mount_state *state, const struct mount *mount)
{
	bool is_root = !strcmp(mount->where, "/");

	state->read_only =
		!strncmp(mount->options, " ro", 3) && (!state->mounted || state->read_only);
	if (!state->mounted || is_root)
		(void)snprintf(state->where, sizeof(state->where), "%s", mount->where);
	state->is_root |= is_root;
	state->mounted = true;
}

static errcode_t add_mounts_of(void *context, const struct loop *disk)
{
	FILE *list = fopen("/proc/self/mountinfo", "re");
	struct mount mount;
	char *line = NULL;
	size_t room = 0;

	if (!list)
		return 0;
	while (getline(&line, &room, list) > 0)
		if (parse_mount(line, &mount) && major(mount.device) &&
		    loop_contains(disk, mount.device))
			add_mount(context, &mount);
	free(line);
	(void)fclose(list);
	return 0;
}

/* Early in a boot there may be no /proc yet. */
static void add_root_mount(dev_t device, struct mount_state *state)
{
	struct stat root;

	if (!stat("/", &root) && root.st_dev == device)
		add_mount(state,
			  &(struct mount){ device, "/",
					   access("/", W_OK) && errno == EROFS ? " ro" : " rw" });
}

void mount_state_of(const struct stat *file, uint64_t offset, struct mount_state *state)
{
	*state = (struct mount_state){ 0 };
	if (S_ISBLK(file->st_mode)) {
		add_mounts_of(state, &(struct loop){ .device = file->st_rdev });
		if (!state->mounted)
			add_root_mount(file->st_rdev, state);
	}
	loops_visit(file, offset, add_mounts_of, state);
}

errcode_t guard_refuse(const struct mount_state *state)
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

/* Holding an idle loop device keeps anyone from mounting it meanwhile. */
static errcode_t claim_loop(void *context, const struct loop *loop)
{
	struct guard *guard = context;
	int fd = open(loop->node, O_RDONLY | O_EXCL | O_CLOEXEC);
	errcode_t err;

	if (fd < 0 && (errno == ENXIO || errno == ENODEV)) /* detached just now */
		return 0;
	/* Without the right to look, a mount in another namespace cannot be ruled out. */
	if (fd < 0)
		return fail(
			E2C_BUSY,
			_("The image is in use through %s. Unmount that, or detach it with losetup -d."),
			loop->node);
	err = vec_push(&guard->held, fd);
	if (err)
		close(fd);
	return err;
}

/* A host file system without locks cannot tell, and is no reason to refuse. */
static bool locked_by_other(int fd, uint64_t offset)
{
	struct flock ours = { .l_type = F_WRLCK, .l_start = (off_t)offset, .l_len = LOCKED_BYTES };
	struct flock theirs = { .l_type = F_WRLCK, .l_len = EMULATOR_BYTES };
	struct stat status;

	if (fcntl(fd, F_OFD_SETLK, &ours) && (errno == EAGAIN || errno == EACCES))
		return true;
	if (!fcntl(fd, F_OFD_GETLK, &theirs) && theirs.l_type != F_UNLCK)
		return true;
	/* On a block device, this kind of lock is how our caller keeps udev away. */
	return !fstat(fd, &status) && S_ISREG(status.st_mode) && flock(fd, LOCK_SH | LOCK_NB) &&
	       errno == EWOULDBLOCK;
}

errcode_t guard_claim(struct guard *guard, int fd, uint64_t offset)
{
	struct stat status;

	if (locked_by_other(fd, offset))
		return fail(
			E2C_BUSY,
			_("The device is in use: another program has locked it. Wait until that one "
			  "has finished."));
	if (fstat(fd, &status))
		return errno;
	return loops_visit(&status, offset, claim_loop, guard);
}

void guard_release(struct guard *guard)
{
	for (size_t i = 0; i < guard->held.count; i++)
		close(guard->held.at[i]);
	vec_release(&guard->held);
}
