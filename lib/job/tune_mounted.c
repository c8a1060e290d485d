/*
 * The kernel's ioctls do the work where they can do all of it. Otherwise we write the fields
 * ourselves, through the block device's cache: that page is the kernel's own copy of the
 * superblock. The file system is frozen meanwhile, for two reasons:
 * - The kernel changes other fields and the checksum at any time, under a lock that we cannot take.
 * - The journal may hold an older superblock, which a replay would put back. A freeze empties it.
 *
 * Only the bytes that change are written, and the checksum. So even a write that comes after the
 * guardian has thawed cannot undo anything of the kernel's, and the next freeze mends the checksum.
 */
#include "job/tune_mounted.h"

#include <fcntl.h>
#include <unistd.h>

#include "host/freeze.h"
#include "host/probe.h"
#include "host/system.h"
#include "host/tune_ioctls.h"

/* A read of the kernel's copy can be torn. */
#define READ_TRIES 20
#define FREEZE_TRIES 3
#define FREEZE_LIMIT UINT64_C(30000000)
/* As a limit, so many mounts mean never. */
#define DISTANT_MOUNT_COUNT 16000

/* An image or a whole disk may hold other file systems than the one that is mounted from it. */
bool job_tune_mounted_find(struct mounted_tune *job, const char *name)
{
	char *path = strdup(name);
	struct stat named, node;
	bool found = path && !probe_resolve_tag(&path) && !stat(path, &named) &&
		     (S_ISDIR(named.st_mode) || S_ISBLK(named.st_mode)) &&
		     !live_open(&job->mount, path) && !stat(job->mount.node, &node) &&
		     (S_ISDIR(named.st_mode) || named.st_rdev == node.st_rdev);

	free(path);
	return found;
}

/*
 * Unmounting puts back the state that the kernel found when it mounted, so the error flag alone
 * may not last. The mount count does. It is twice the limit, as e2fsck wants that on a battery.
 */
static void exceed_mount_count(struct disk_super *super)
{
	int16_t limit = (int16_t)get16(super->s_max_mnt_count);

	if (limit <= 0)
		limit = DISTANT_MOUNT_COUNT;
	put16(&super->s_max_mnt_count, (uint16_t)limit);
	put16(&super->s_mnt_count, (uint16_t)(limit + MIN(limit, DISTANT_MOUNT_COUNT)));
}

static errcode_t refuse(struct mounted_tune *job, const char *reason)
{
	job->needs_unmount = true;
	return fail(E2C_BUSY, "%s", reason);
}

static bool is_write_protected(const struct live_mount *mount)
{
	struct stat status;

	return !fstat(mount->fd, &status) && sysfs_number(status.st_dev, "ro");
}

static errcode_t admit(struct mounted_tune *job, const struct tune_options *options)
{
	const struct disk_super *before = &job->report.before, *goal = &job->report.goal;
	bool new_uuid = memcmp(before->s_uuid, goal->s_uuid, UUID_SIZE) != 0;

	if (job->report.inode_size != job->report.old_inode_size)
		return refuse(job, _("The inodes can grow only while it is unmounted."));
	if (options->request.block_maps ||
	    memcmp(before->s_features, goal->s_features, sizeof(goal->s_features)) != 0)
		return refuse(job,
			      _("Features and block maps can change only while it is unmounted."));
	if (convert_describes_hidden_files(&options->request) ||
	    job->report.hidden.quota_types != quota_types_of(before))
		return refuse(
			job,
			_("The journal, the quota files and the orphan file can change only while it is unmounted."));
	if (options->undo_file)
		return refuse(job, _("An undo file would be out of date at once."));
	if (options->clear_mmp || options->request.settings.mmp_interval.given)
		return refuse(job, _("The kernel holds the MMP block while it is mounted."));
	if (job->report.fenced)
		return refuse(job,
			      _("Its checksums depend on the UUID, since it does not store their "
				"seed."));
	if (new_uuid && has_feature(before, FEAT_HAS_JOURNAL) && !get32(before->s_journal_inum))
		return refuse(job, _("Its external journal knows it by its UUID."));
	if (new_uuid && !tune_ioctls_take_uuid(job->mount.fd))
		return refuse(job,
			      _("A new UUID then takes a writable mount, and the ext4 driver of "
				"Linux 6.0 or later."));
	if (!job->mount.read_only || job->report.depth == DEPTH_NOTHING)
		return 0;
	if (is_write_protected(&job->mount))
		return fail(EROFS, _("The device is write-protected."));
	if (has_feature(before, FEAT_NEEDS_RECOVERY))
		return refuse(job, _("Its journal was not replayed, and could undo the change."));
	if (has_feature(before, FEAT_MMP))
		return refuse(job, _("A read-only mount does not keep other hosts away from it."));
	return 0;
}

errcode_t job_tune_mounted_plan(struct mounted_tune *job, const struct tune_options *options,
				const struct runtime *runtime)
{
	struct convert_report *report = &job->report;
	struct convert_request request = options->request;
	errcode_t err = E2C_BAD_CHECKSUM;

	request.no_fence = false;
	for (int i = 0; i < READ_TRIES && error_class(err) == ERROR_DAMAGE; i++) {
		struct target target = { job->mount.node, runtime };
		struct conversion conversion = { &target.vol, &target.mmp, &request };

		err = target_open(&target, &(struct target_options){ 0 });
		if (!err)
			err = convert_set_goal(&conversion);
		*report = conversion.report;
		err = target_close(&target, err);
	}
	if (err)
		return err;
	if (request.settings.force_check && !job->mount.read_only)
		exceed_mount_count(&report->goal);
	report->depth = memcmp(&report->before, &report->goal, SUPER_SIZE) ? DEPTH_SUPERBLOCK
									   : DEPTH_NOTHING;
	report->bytes = report->depth == DEPTH_NOTHING ? 0 : SUPER_SIZE;
	return admit(job, options);
}

static errcode_t write_differences(struct mounted_tune *job, int fd, const uint8_t *old,
				   const uint8_t *new)
{
	errcode_t err = 0;

	for (size_t start = 0, end; !err && start < SUPER_SIZE; start = end + 1) {
		uint64_t offset = SUPER_OFFSET + start;

		for (end = start; end < SUPER_SIZE && old[end] != new[end];)
			end++;
		if (end == start)
			continue;
		err = system_write(fd, &offset, new + start, end - start);
		job->written |= !err;
	}
	return err;
}

/* The bits in which the goal differs from the plan's superblock go into the present one. */
static errcode_t write_frozen(struct mounted_tune *job, int fd, const struct disk_super *wanted)
{
	const uint8_t *before = (const uint8_t *)&job->report.before;
	const uint8_t *goal = (const uint8_t *)wanted;
	struct disk_super present, next;
	uint8_t *bytes = (uint8_t *)&next;
	uint64_t offset = SUPER_OFFSET;
	errcode_t err = system_read(fd, &offset, &present, SUPER_SIZE);

	if (err)
		return err;
	if (get16(present.s_magic) != SUPER_MAGIC || csum_failed(super_verify(&present)))
		return E2C_BAD_CHECKSUM;
	next = present;
	for (size_t i = 0; i < SUPER_SIZE; i++) {
		uint8_t changed = before[i] ^ goal[i];

		bytes[i] = (uint8_t)((bytes[i] & ~changed) | (goal[i] & changed));
	}
	super_stamp(&next);
	err = write_differences(job, fd, (const uint8_t *)&present, bytes);
	return err ? err : system_sync(fd);
}

static errcode_t cannot_change(errcode_t err)
{
	return err ? fail(err, _("The superblock could not be changed: %s."), error_message(err))
		   : 0;
}

/* Some kernels refuse to open a mounted device for writing, and others refuse the write. */
static errcode_t cannot_write(struct mounted_tune *job, errcode_t err)
{
	return err == EBUSY
		       ? refuse(job, _("This kernel neither makes that change nor lets a program "
				       "write to a mounted device."))
		       : cannot_change(err);
}

static errcode_t write_under_freeze(struct mounted_tune *job, int fd,
				    const struct disk_super *wanted)
{
	struct freezer freezer = { 0 };
	errcode_t err, outcome = 0;

	/* Writers go on during this, and then wait for less. */
	(void)syncfs(job->mount.fd);
	err = freezer_start(&freezer, job->mount.fd);
	for (int i = 0; i < FREEZE_TRIES && (i ? err == ETIME : !err); i++) {
		err = freezer_freeze(&freezer, FREEZE_LIMIT);
		if (err)
			break;
		outcome =
			freezer_clock() < freezer.deadline ? write_frozen(job, fd, wanted) : ETIME;
		err = freezer_thaw(&freezer);
	}
	freezer_stop(&freezer);
	return err && err != ETIME ? err : cannot_write(job, err ? err : outcome);
}

/* A request that fails may have been carried out in part, unless the kernel turned it away. */
static errcode_t note_request(struct mounted_tune *job, errcode_t err)
{
	job->written |= err != EPERM && err != EBUSY && err != EINVAL && err != EROFS;
	return cannot_change(err);
}

/*
 * The UUID comes last, since only the rest can still be refused. Closing a descriptor that could
 * write has udev renew its links by label and UUID, so the device is opened for the ioctls too.
 */
errcode_t job_tune_mounted_apply(struct mounted_tune *job)
{
	const struct disk_super *before = &job->report.before, *goal = &job->report.goal;
	struct disk_super rest = *goal;
	errcode_t err, unopened;
	int fd;

	if (job->report.depth == DEPTH_NOTHING)
		return 0;
	memcpy(rest.s_uuid, before->s_uuid, UUID_SIZE);
	fd = open(job->mount.node, O_RDWR | O_CLOEXEC);
	unopened = fd < 0 ? errno : 0;
	if (tune_ioctls_suffice(job->mount.fd, before, &rest))
		err = note_request(job, tune_ioctls_set_rest(job->mount.fd, before, &rest));
	else
		err = unopened ? cannot_write(job, unopened) : write_under_freeze(job, fd, &rest);
	if (!err && memcmp(goal->s_uuid, before->s_uuid, UUID_SIZE) != 0)
		err = note_request(job, tune_ioctls_set_uuid(job->mount.fd, goal->s_uuid));
	if (fd >= 0)
		close(fd);
	return err;
}
