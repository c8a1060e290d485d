/*
 * Others may use an image in three ways, and each leaves its own evidence:
 *
 *   - our programs, QEMU and flock(1) hold a lock on the file;
 *   - a mounted loop device cannot be opened with O_EXCL;
 *   - a loop device that cannot be seen from here still keeps the file open.
 *
 * Any of these is a refusal. A block device has been opened with O_EXCL besides, unless it is the
 * read-only root.
 */
#include "host/locks.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <signal.h>
#include <sys/file.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "disk/super.h"
#include "host/loop.h"
#include "host/mounts.h"

/* Writers lock up to the end of their superblock, so partitions of one image stay independent. */
#define LOCKED_BYTES (SUPER_OFFSET + SUPER_SIZE)
/* QEMU marks an image in use with locks on bytes below this one. */
#define EMULATOR_BYTES 256

/* Kernel headers before 5.17 lack these. */
#define CIFS_MAGIC 0xFF534D42U
#define SMB2_MAGIC 0xFE534D42U

/* Holding an idle loop device keeps anyone from mounting it meanwhile. */
static errcode_t claim_loop(void *context, const struct loop *loop)
{
	struct locks *locks = context;
	int fd = loop_open(loop, O_RDONLY | O_EXCL);
	errcode_t err;

	if (fd < 0 && (errno == ENXIO || errno == ENODEV)) /* detached just now */
		return 0;
	/* Without the right to look, a mount in another namespace cannot be ruled out. */
	if (fd < 0)
		return fail(E2C_BUSY,
			    _("The image is in use through %s. Unmount that, or detach it."),
			    loop->node);
	err = vec_push(&locks->held, fd);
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
	if (mount_shows_in_super(fd, offset))
		return fail(
			E2C_BUSY,
			_("The image may be in use: it is not marked as unmounted, and the loop devices "
			  "cannot be seen from here. Mount /sys and /dev, or work on a copy."));
	return 0;
}

errcode_t locks_claim(struct locks *locks, const char *path, int fd, uint64_t offset)
{
	struct stat status;
	struct loop_search search = { path, &status, offset, claim_loop, locks };
	errcode_t err;

	if (locked_by_other(fd, offset))
		return fail(
			E2C_BUSY,
			_("The device is in use: another program has locked it. Wait until that one "
			  "has finished."));
	if (fstat(fd, &status))
		return errno;
	err = loop_visit_all(&search);
	return !err && search.unsure && S_ISREG(status.st_mode) ? rule_out_loops(fd, offset) : err;
}

void locks_release(struct locks *locks)
{
	for (size_t i = 0; i < locks->held.count; i++)
		close(locks->held.at[i]);
	vec_release(&locks->held);
}
