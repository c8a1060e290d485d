/*
 * A file system is known by its device number. A mount may be covered by a later one, so a path is
 * used only if it still leads to that number: nothing else can then be frozen by mistake.
 */
#include "host/live.h"

#include <blkid.h>
#include <fcntl.h>
#include <unistd.h>

#include "host/file.h"
#include "host/mount_table.h"

struct search {
	struct live_mount *mount;
	dev_t device;
	const char *where; /* or NULL for any */
	bool listed, is_ext;
};

static bool is_ext(const struct mount_entry *entry)
{
	return !strcmp(entry->type, "ext4") || !strcmp(entry->type, "ext3") ||
	       !strcmp(entry->type, "ext2");
}

/* A single file can be mounted too, even a device, which must not be opened. */
static bool leads_to(const char *path, dev_t device)
{
	struct stat status;

	return !stat(path, &status) && status.st_dev == device &&
	       (S_ISDIR(status.st_mode) || S_ISREG(status.st_mode));
}

/* The table may name a node that does not exist here, such as /dev/root. */
static char *find_node(const struct mount_entry *entry)
{
	struct stat status;

	if (!stat(entry->source, &status) && S_ISBLK(status.st_mode) &&
	    status.st_rdev == entry->device)
		return strdup(entry->source);
	return blkid_devno_to_devname(entry->device);
}

static errcode_t try_entry(void *context, const struct mount_entry *entry)
{
	struct search *search = context;
	struct live_mount *mount = search->mount;

	if (entry->device != search->device ||
	    (search->where && strcmp(search->where, entry->where) != 0))
		return 0;
	search->listed = true;
	search->is_ext = is_ext(entry);
	if (!search->is_ext || !leads_to(entry->where, entry->device))
		return 0;
	*mount = (struct live_mount){ strdup(entry->where), find_node(entry), -1, entry->read_only,
				      strcmp(entry->type, "ext2") != 0 &&
					      !strstr(entry->options, "norecovery") };
	return mount->where ? E2C_STOP : ENOMEM;
}

static errcode_t find_mounted_device(const char *name, dev_t *device)
{
	struct host_file file;
	errcode_t err = host_open(&file, name, &(struct device_options){ 0 });

	*device = file.mount.device;
	if (!err && !file.mount.mounted)
		err = fail_next(E2C_NOT_FOUND, "fsck2csum -fn",
				_("It is not mounted here, so it needs no --online."));
	if (!err && (!*device || file.offset))
		err = fail(E2C_INVALID,
			   _("It may hold several file systems. Name a mount point, such as %s."),
			   file.mount.where);
	(void)host_close(&file, false);
	return err;
}

static errcode_t enter(struct search *search)
{
	struct live_mount *mount = search->mount;
	errcode_t err = mount_table_visit(try_entry, search);
	struct stat status;

	if (err && err != E2C_STOP)
		return fail(err, _("Cannot read the table of mounts in /proc: %s."),
			    error_message(err));
	if (!search->listed)
		return fail(E2C_NOT_FOUND,
			    _("This is not a mount point. findmnt -T shows the one above it."));
	if (!search->is_ext)
		return fail(E2C_NOT_EXT, _("What is mounted there is not ext2, ext3 or ext4."));
	if (!mount->where)
		return fail(E2C_NOT_FOUND,
			    _("Its mount point is covered by another mount, or out of reach."));
	if (!mount->node)
		return fail(E2C_NOT_FOUND, _("Its device is not in /dev."));
	mount->fd = open(mount->where, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
	err = mount->fd < 0 || fstat(mount->fd, &status) ? errno
	      : status.st_dev != search->device		 ? ESTALE
							 : 0;
	return err ? fail(err, _("Cannot open its mount point: %s."), error_message(err)) : 0;
}

errcode_t live_open(struct live_mount *mount, const char *name)
{
	struct search search = { mount };
	char *path = realpath(name, NULL);
	struct stat status;
	errcode_t err = 0;

	*mount = (struct live_mount){ 0 };
	if (path && !stat(path, &status) && S_ISDIR(status.st_mode)) {
		search.device = status.st_dev;
		search.where = path;
	} else {
		err = find_mounted_device(name, &search.device);
	}
	if (!err)
		err = enter(&search);
	free(path);
	return err;
}

void live_close(struct live_mount *mount)
{
	if (mount->where && mount->fd >= 0)
		close(mount->fd);
	free(mount->where);
	free(mount->node);
	*mount = (struct live_mount){ 0 };
}

struct listing {
	mount_point_vec *names;
	u64_vec devices;
	bool covered; /* the second round takes, by their devices, those that no directory leads to
		       */
};

static errcode_t list_entry(void *context, const struct mount_entry *entry)
{
	struct listing *listing = context;
	struct stat status;
	char *name;

	if (!is_ext(entry))
		return 0;
	for (size_t i = 0; i < listing->devices.count; i++)
		if (listing->devices.at[i] == entry->device)
			return 0;
	if (!listing->covered && (stat(entry->where, &status) || status.st_dev != entry->device ||
				  !S_ISDIR(status.st_mode)))
		return 0;
	name = strdup(listing->covered ? entry->source : entry->where);
	if (name && !vec_push(&listing->devices, entry->device) && !vec_push(listing->names, name))
		return 0;
	free(name);
	return ENOMEM;
}

errcode_t live_list(mount_point_vec *names)
{
	struct listing listing = { names };
	errcode_t err = mount_table_visit(list_entry, &listing);

	listing.covered = true;
	if (!err)
		err = mount_table_visit(list_entry, &listing);
	vec_release(&listing.devices);
	return err ? fail(err, _("Cannot read the table of mounts in /proc: %s."),
			  error_message(err))
		   : 0;
}
