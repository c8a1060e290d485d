/* rdump: a file's owner, extended attributes, mode and times. */
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "disk/xattr_prefix.h"
#include "fs/acl.h"
#include "fs/xattr.h"
#include "rdump.h"

#define NANOSECONDS 1000000000U

struct dressing {
	struct copy_item *item;
	bool unprivileged;
	byte_vec value, acl;
};

/* Lists a failure of the call that has just set errno. */
static void report_lack(struct copy_item *item, const char *what)
{
	rdump_report(item, ARRIVED_BARE, "attribute_not_set", _("%s could not be set: %s"), what,
		     error_message(errno));
}

static bool change_owner(const struct copy_item *item, uid_t uid, gid_t gid)
{
	return !(item->fd >= 0 ? fchown(item->fd, uid, gid)
			       : fchownat(item->parent, item->name, uid, gid, AT_SYMLINK_NOFOLLOW));
}

/* Gives the mode that the copy may have: a program must not run as somebody else than it did. */
static mode_t set_owner(struct dressing *dressing)
{
	struct copy_item *item = dressing->item;
	const struct disk_inode *raw = item->inode.raw;
	mode_t mode = get16(raw->i_mode) & ~MODE_TYPE;

	if (change_owner(item, inode_uid(raw), inode_gid(raw)))
		return mode;
	if (errno == EPERM && geteuid())
		dressing->unprivileged = true;
	else
		report_lack(item, _("its owner"));
	(void)change_owner(item, (uid_t)-1, inode_gid(raw));
	return inode_type(raw) == TYPE_DIR ? mode : mode & ~(mode_t)(S_ISUID | S_ISGID);
}

static bool is_acl(const struct disk_xattr_entry *entry)
{
	return entry->e_name_index == XATTR_INDEX_ACL_ACCESS ||
	       entry->e_name_index == XATTR_INDEX_ACL_DEFAULT;
}

/* A link or a special file cannot be opened safely, and no call takes its directory instead. */
static bool change_xattr(const struct copy_item *item, const char *name, const byte_vec *value)
{
	char path[32 + sizeof(item->name)];

	if (item->fd >= 0)
		return !fsetxattr(item->fd, name, value->at, value->count, 0);
	(void)snprintf(path, sizeof(path), "/proc/self/fd/%d/%s", item->parent, item->name);
	return !lsetxattr(path, name, value->at, value->count, 0);
}

static errcode_t set_xattr(struct dressing *dressing, const struct xattr *xattr)
{
	const struct disk_xattr_entry *entry = xattr->entry;
	const char *prefix = value_name(xattr_prefixes, entry->e_name_index);
	struct copy_item *item = dressing->item;
	char name[2 * NAME_LENGTH_MAX];
	errcode_t err;

	/* That is how the file is stored, and no part of it. */
	if (xattr_is(entry, XATTR_INDEX_SYSTEM, XATTR_NAME_INLINE))
		return 0;
	(void)snprintf(name, sizeof(name), "%s%.*s", prefix ? prefix : "", entry->e_name_len,
		       (const char *)entry->e_name);
	err = xattr_load(item->dump->session->vol, xattr, &dressing->value);
	if (!err && is_acl(entry))
		err = acl_expand(&dressing->value, &dressing->acl);
	if (err)
		return rdump_unread(item, ARRIVED_BARE, err);
	if (change_xattr(item, name, is_acl(entry) ? &dressing->acl : &dressing->value))
		return 0;
	if (errno == EPERM && geteuid() && entry->e_name_index != XATTR_INDEX_USER)
		dressing->unprivileged = true;
	else
		report_lack(item, name);
	return 0;
}

/* An ACL may take away the right to write that other attributes need, so it comes last. */
static errcode_t set_xattrs(struct dressing *dressing)
{
	struct copy_item *item = dressing->item;
	const struct volume *vol = item->dump->session->vol;
	uint64_t block = inode_xattr_block(&vol->super, item->inode.raw);
	struct xattr_cursor areas[2] = { xattrs_of_inode(item->inode.raw, vol->geo.inode_size) };
	struct object object =
		inode_owned_object(vol, &item->inode, KIND_XATTR, block, item->dump->buffer);
	bool broken = block && !blocks_are_valid(&vol->geo, block, 1);
	errcode_t err = 0;

	if (block && !broken) {
		err = volume_read(vol, block, 1, object.data);
		if (!err)
			err = rdump_judge(item, &object);
		if (!err)
			areas[1] = xattrs_of_block(object.data, object.size);
		else
			err = rdump_unread(item, ARRIVED_BARE, err);
	}
	for (size_t pass = 0; pass < 2 * ARRAY_SIZE(areas); pass++) {
		struct xattr_cursor cursor = areas[pass % ARRAY_SIZE(areas)];

		for (struct xattr xattr; !err && xattr_next(&cursor, &xattr);)
			if (is_acl(xattr.entry) == (pass >= ARRAY_SIZE(areas)))
				err = set_xattr(dressing, &xattr);
		broken |= cursor.broken;
	}
	if (broken)
		rdump_report(item, ARRIVED_BARE, "attributes_lost",
			     _("it lost extended attributes"));
	return err;
}

/* Too many nanoseconds could mean "now" to the system call. */
static struct timespec time_of(const le32 *field, const le32 *extra)
{
	uint32_t nanoseconds = extra ? get32(*extra) >> 2 : 0;

	return (struct timespec){ .tv_sec = (time_t)inode_time(field, extra),
				  .tv_nsec = nanoseconds < NANOSECONDS ? (long)nanoseconds : 0 };
}

static void set_times(struct copy_item *item)
{
	const struct disk_inode *raw = item->inode.raw;
	uint32_t size = item->dump->session->vol->geo.inode_size;
	const struct timespec times[] = {
		time_of(&raw->i_atime,
			INODE_HAS(raw, size, i_atime_extra) ? &raw->i_atime_extra : NULL),
		time_of(&raw->i_mtime,
			INODE_HAS(raw, size, i_mtime_extra) ? &raw->i_mtime_extra : NULL),
	};

	if (item->fd >= 0 ? futimens(item->fd, times)
			  : utimensat(item->parent, item->name, times, AT_SYMLINK_NOFOLLOW))
		report_lack(item, _("its time"));
}

/* A change of owner clears capabilities and set-user-ID bits, so it comes first. */
errcode_t rdump_attributes(struct copy_item *item)
{
	struct dressing dressing = { item };
	mode_t mode = set_owner(&dressing);
	errcode_t err = set_xattrs(&dressing);

	if (inode_type(item->inode.raw) != TYPE_SYMLINK &&
	    (item->fd >= 0 ? fchmod(item->fd, mode) : fchmodat(item->parent, item->name, mode, 0)))
		report_lack(item, _("its mode"));
	set_times(item);
	item->dump->unprivileged += dressing.unprivileged;
	vec_release(&dressing.value);
	vec_release(&dressing.acl);
	return err;
}
