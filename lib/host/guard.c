#include "host/guard.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <signal.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "base/endian.h"
#include "host/loop.h"
#include "host/system.h"

/* Writers lock up to the end of their superblock, so partitions of one image stay independent. */
#define LOCKED_BYTES 2048
/* QEMU marks an image in use with locks on bytes below this one. */
#define EMULATOR_BYTES 256

/* Kernel headers before 5.17 lack these. */
#define CIFS_MAGIC 0xFF534D42U
#define SMB2_MAGIC 0xFE534D42U

#define EXT_STATE_VALID 1U
#define EXT_NEEDS_RECOVERY 4U

/* What a superblock has from its magic on. */
struct super_part {
	le16 magic, state;
	uint8_t other[36];
	le32 incompat;
};

struct mount {
	dev_t device;
	const char *where, *options;
};

/* The kernel writes blanks and backslashes as \ooo. */
static const char *without_escapes(char *text)
{
	char *to = text;

	for (const char *at = text; *at; at++) {
		if (*at == '\\' && strspn(at + 1, "01234567") >= 3) {
			*to++ = (char)((at[1] - '0') * 64 + (at[2] - '0') * 8 + (at[3] - '0'));
			at += 3;
		} else {
			*to++ = *at;
		}
	}
	*to = '\0';
	return text;
}

/* A line of mountinfo: the device is third, the place fifth, the file system's options last. */
static bool parse_mount(char *line, struct mount *mount)
{
	char *words[5], *rest = NULL;

	for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
		words[i] = strtok_r(i ? NULL : line, " ", &rest);
		if (!words[i])
			return false;
	}
	mount->where = without_escapes(words[4]);
	mount->options = strrchr(rest, ' ');
	return mount->options && system_parse_device(words[2], &mount->device);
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

/* Early in a boot there may be no /proc yet, and a chroot's root is not always listed. */
static void add_root_mount(dev_t device, struct mount_state *state)
{
	struct stat root;

	if (stat("/", &root) || root.st_dev != device)
		return;
	add_mount(state, &(struct mount){ device, "/",
					  access("/", W_OK) && errno == EROFS ? " ro" : " rw" });
	state->view_only = true;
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
	loops_visit(&(struct loop_search){ path, file, offset, add_mounts_of, state });
}

/* A mount for writing marks the superblock as a crash would leave it. */
static bool looks_mounted(int fd, uint64_t offset)
{
	struct super_part super;

	offset += EXT_MAGIC_AT;
	return !system_read(fd, &offset, &super, sizeof(super)) &&
	       get16(super.magic) == EXT_MAGIC &&
	       (!(get16(super.state) & EXT_STATE_VALID) ||
		(get32(super.incompat) & EXT_NEEDS_RECOVERY));
}

errcode_t guard_admit_root(const struct mount_state *state, int fd, uint64_t offset)
{
	if (!state->view_only || !looks_mounted(fd, offset))
		return 0;
	return fail(E2C_BUSY,
		    _("The device holds the root directory, and may be mounted for writing outside "
		      "this root. Mount /proc, which tells, or work on it from a rescue system."));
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
	int fd = loop_open(loop, O_RDONLY | O_EXCL);
	errcode_t err;

	if (fd < 0 && (errno == ENXIO || errno == ENODEV)) /* detached just now */
		return 0;
	/* Without the right to look, a mount in another namespace cannot be ruled out. */
	if (fd < 0)
		return fail(E2C_BUSY,
			    _("The image is in use through %s. Unmount that, or detach it."),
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

/* These also deny a lease, with the same error, whenever the server has not granted one. */
static bool is_remote(int fd)
{
	struct statfs host;
	uint32_t type = fstatfs(fd, &host) ? 0 : (uint32_t)host.f_type;

	return type == NFS_SUPER_MAGIC || type == CIFS_MAGIC || type == SMB2_MAGIC;
}

/*
 * For an image that a loop device out of sight may show. Such a device keeps the file open, and
 * the kernel grants a write lease only on a file that nobody else has open. Without leases, the
 * superblock is all that there is to go by.
 */
static errcode_t rule_out_loops(int fd, uint64_t offset)
{
	/* A file that is all hole holds nothing to mount. Image builders pass those around open. */
	if (lseek(fd, (off_t)offset, SEEK_DATA) < 0 && errno == ENXIO)
		return 0;
	/* Whoever opens the file meanwhile has a signal sent to us. This one is ignored. */
	if (!fcntl(fd, F_SETSIG, SIGURG) && !fcntl(fd, F_SETLEASE, F_WRLCK))
		return fcntl(fd, F_SETLEASE, F_UNLCK) ? errno : 0;
	if (errno == EAGAIN && !is_remote(fd))
		return fail(
			E2C_BUSY,
			_("The image is in use: another program or a loop device has it open, and "
			  "the loop devices cannot be seen from here. Close it there, or mount /sys and /dev."));
	if (looks_mounted(fd, offset))
		return fail(
			E2C_BUSY,
			_("The image may be in use: it is not marked as unmounted, and the loop devices "
			  "cannot be seen from here. Mount /sys and /dev, or work on a copy."));
	return 0;
}

errcode_t guard_claim(struct guard *guard, const char *path, int fd, uint64_t offset)
{
	struct stat status;
	struct loop_search search = { path, &status, offset, claim_loop, guard };
	errcode_t err;

	if (locked_by_other(fd, offset))
		return fail(
			E2C_BUSY,
			_("The device is in use: another program has locked it. Wait until that one "
			  "has finished."));
	if (fstat(fd, &status))
		return errno;
	err = loops_visit(&search);
	return !err && search.unsure && S_ISREG(status.st_mode) ? rule_out_loops(fd, offset) : err;
}

void guard_release(struct guard *guard)
{
	for (size_t i = 0; i < guard->held.count; i++)
		close(guard->held.at[i]);
	vec_release(&guard->held);
}
