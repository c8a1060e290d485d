/* Finds a mounted root and its boot hook, and keeps the file that holds its scheduled job. */
#include "host/next_boot.h"

#include <fcntl.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "disk/inode.h"
#include "host/mount_table.h"
#include "host/probe.h"
#include "host/system.h"

#define FIRST_LINE_1 "tune2csum next-boot 1\n"
#define FIRST_LINE_2 "tune2csum next-boot 2\n"
/* The boot script splits the line at blanks, so nothing in it may need quoting. */
#define OPTION_BYTES "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789 ,-^_="
#define JOB_PATH NEXT_BOOT_FOLDER "/" NEXT_BOOT_NAME
#define DRAFT_PATH JOB_PATH ".new"

struct path {
	char text[PATH_MAX + 64];
};

static struct path within(const struct system_root *root, const char *name)
{
	struct path path;

	(void)snprintf(path.text, sizeof(path.text), "%s/%s", root->where[1] ? root->where : "",
		       name);
	return path;
}

/* A bind mount of a subdirectory has the same device, and another mount may cover this one. */
static bool is_top(const char *where, dev_t device)
{
	struct stat status;

	return !stat(where, &status) && status.st_dev == device && status.st_ino == INO_ROOT;
}

static errcode_t match_mount(void *context, const struct mount_entry *entry)
{
	struct system_root *root = context;
	struct stat source;

	if (entry->device != root->number || !is_top(entry->where, root->number))
		return 0;
	if (!*root->where || !strcmp(entry->where, "/"))
		(void)snprintf(root->where, sizeof(root->where), "%s", entry->where);
	/* A root that the kernel mounted by itself has the source /dev/root, which is no file. */
	if (!stat(entry->source, &source) && source.st_rdev == root->number)
		(void)snprintf(root->device, sizeof(root->device), "%s", entry->source);
	return 0;
}

static errcode_t find_root(const char *name, struct system_root *root)
{
	struct stat status;
	bool is_folder;

	if (stat(name, &status) || (!S_ISDIR(status.st_mode) && !S_ISBLK(status.st_mode)))
		return E2C_NOT_FOUND;
	is_folder = S_ISDIR(status.st_mode);
	root->number = is_folder ? status.st_dev : status.st_rdev;
	if (is_folder &&
	    (!is_top(name, root->number) || !major(root->number) || !realpath(name, root->where)))
		return fail(E2C_INVALID,
			    _("No ext2, ext3 or ext4 file system has its top directory there."));
	(void)snprintf(root->device, sizeof(root->device), "/dev/block/%u:%u", major(root->number),
		       minor(root->number));
	(void)mount_table_visit(match_mount, root);
	return *root->where ? 0 : E2C_NOT_FOUND;
}

errcode_t next_boot_find_root(const char *name, struct system_root *root)
{
	char *path = strdup(name);
	errcode_t err = path ? probe_resolve_tag(&path) : ENOMEM;

	*root = (struct system_root){ 0 };
	if (!err)
		err = find_root(path, root);
	free(path);
	return err;
}

/* A /boot that is not mounted just now counts too: nothing here says where it would come from. */
bool next_boot_root_holds_boot(const struct system_root *root)
{
	struct stat status;

	return !stat(within(root, "boot").text, &status) && status.st_dev == root->number;
}

/* When the newest of the files was written, or 0 if there is none. */
static time_t newest_initramfs(const struct system_root *root)
{
	glob_t found = { 0 };
	time_t newest = 0;
	struct stat status;

	(void)glob(within(root, "boot/init{rd,ramfs}*").text, GLOB_BRACE, NULL, &found);
	for (size_t i = 0; i < found.gl_pathc; i++)
		if (!stat(found.gl_pathv[i], &status))
			newest = MAX(newest, MAX(status.st_mtime, 1));
	globfree(&found);
	return newest;
}

/* An initramfs is not opened: its age tells. A package sets a hook's mtime, but not its ctime. */
enum hook_state next_boot_hook_state(const struct system_root *root)
{
	static const char *const hooks[] = {
		"usr/share/initramfs-tools/hooks/tune2csum",
		"etc/initramfs-tools/hooks/tune2csum",
		"usr/lib/dracut/modules.d/90tune2csum/module-setup.sh",
	};
	time_t built = newest_initramfs(root);
	struct stat hook;

	for (size_t i = 0; i < ARRAY_SIZE(hooks); i++) {
		if (stat(within(root, hooks[i]).text, &hook))
			continue;
		if (!built)
			return HOOK_NO_INITRAMFS;
		return built < hook.st_ctime ? HOOK_TOO_NEW : HOOK_READY;
	}
	return HOOK_MISSING;
}

/* Version 2 adds the equals sign, and is written only for a job that has one. */
static const char *first_line_for(const char *options)
{
	return strchr(options, '=') ? FIRST_LINE_2 : FIRST_LINE_1;
}

errcode_t next_boot_parse(const void *contents, size_t size, struct next_boot_job *job)
{
	const size_t skip = strlen(FIRST_LINE_1);
	char *line = job->options;

	if (size > skip + 1 && size <= NEXT_BOOT_FILE_MAX) {
		size_t length = size - skip - 1;

		memcpy(line, (const char *)contents + skip, length + 1);
		line[length + 1] = '\0';
		if (*line == '-' && strspn(line, OPTION_BYTES) == length && line[length] == '\n' &&
		    (!memcmp(contents, FIRST_LINE_2, skip) ||
		     !memcmp(contents, first_line_for(line), skip))) {
			line[length] = '\0';
			return 0;
		}
	}
	*line = '\0';
	return fail(E2C_REFUSED, _("The file /%s holds no job that this version can read."),
		    JOB_PATH);
}

static errcode_t failed_on(const struct system_root *root, errcode_t cause)
{
	return cause ? fail(cause, "%s: %s.", within(root, JOB_PATH).text, strerror((int)cause))
		     : 0;
}

errcode_t next_boot_load(const struct system_root *root, struct next_boot_job *job)
{
	char contents[NEXT_BOOT_FILE_MAX + 1];
	int fd = open(within(root, JOB_PATH).text, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
	ssize_t size = fd < 0 ? -1 : read(fd, contents, sizeof(contents));
	int cause = errno;

	*job->options = '\0';
	if (fd >= 0)
		close(fd);
	if (size < 0)
		return cause == ENOENT ? 0 : failed_on(root, cause);
	return next_boot_parse(contents, (size_t)size, job);
}

static errcode_t sync_folder(const struct system_root *root)
{
	int fd = open(within(root, NEXT_BOOT_FOLDER).text, O_RDONLY | O_CLOEXEC);
	errcode_t err = fd < 0 || fsync(fd) ? errno : 0;

	if (fd >= 0)
		close(fd);
	return err;
}

static errcode_t write_draft(const char *path, const struct next_boot_job *job)
{
	int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0644);
	errcode_t err = 0;

	if (fd < 0 || dprintf(fd, "%s%s\n", first_line_for(job->options), job->options) < 0 ||
	    fsync(fd))
		err = errno;
	if (fd >= 0)
		close(fd);
	return err;
}

errcode_t next_boot_store(const struct system_root *root, const struct next_boot_job *job)
{
	const struct path draft = within(root, DRAFT_PATH);
	struct stat folder;
	errcode_t err;

	if (lstat(within(root, NEXT_BOOT_FOLDER).text, &folder) || !S_ISDIR(folder.st_mode) ||
	    folder.st_dev != root->number)
		return fail(
			E2C_REFUSED,
			_("The job is kept in /etc, which is no directory of this file system."));
	err = write_draft(draft.text, job);
	if (!err && rename(draft.text, within(root, JOB_PATH).text))
		err = errno;
	if (err)
		(void)unlink(draft.text);
	return failed_on(root, err ? err : sync_folder(root));
}

errcode_t next_boot_remove(const struct system_root *root, bool *existed)
{
	*existed = !unlink(within(root, JOB_PATH).text);
	if (!*existed && errno == ENOENT)
		return 0;
	return failed_on(root, *existed ? sync_folder(root) : errno);
}
