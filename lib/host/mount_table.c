/* libmount reads the tables. Distributions ship no static one, so a static build reads them itself.
 */
#include "host/mount_table.h"

#include <stdio.h>
#include <stdlib.h>

#define MOUNT_TABLE "/proc/self/mountinfo"

static bool says_read_only(const char *options)
{
	return !strncmp(options, "ro", 2) && (!options[2] || options[2] == ',');
}

#ifndef LINKED_STATICALLY

#include <libmount.h>

static const char *or_empty(const char *text)
{
	return text ? text : "";
}

/* It closes the file, which is NULL if it could not be opened. */
static errcode_t visit_table(FILE *file, bool mounts, mount_entry_fn *visit, void *context)
{
	errcode_t err = file ? 0 : errno;
	struct libmnt_table *table = mnt_new_table();
	struct libmnt_iter *place = mnt_new_iter(MNT_ITER_FORWARD);
	struct libmnt_fs *line;

	if (file) {
		err = table && place
			      ? -mnt_table_parse_stream(table, file, mounts ? MOUNT_TABLE : "fstab")
			      : ENOMEM;
		(void)fclose(file);
	}
	while (!err && !mnt_table_next_fs(table, place, &line)) {
		const char *options =
			or_empty(mounts ? mnt_fs_get_fs_options(line) : mnt_fs_get_options(line));

		err = visit(context, &(struct mount_entry){ or_empty(mnt_fs_get_source(line)),
							    or_empty(mnt_fs_get_target(line)),
							    or_empty(mnt_fs_get_fstype(line)),
							    options, mnt_fs_get_devno(line),
							    mounts && says_read_only(options) });
	}
	mnt_free_iter(place);
	mnt_unref_table(table);
	return err;
}

errcode_t mount_table_visit(mount_entry_fn *visit, void *context)
{
	return visit_table(fopen(MOUNT_TABLE, "re"), true, visit, context);
}

errcode_t fstab_visit(char *text, mount_entry_fn *visit, void *context)
{
	return visit_table(fmemopen(text, strlen(text), "r"), false, visit, context);
}

#else

#include <mntent.h>

#include "host/system.h"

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

/* The device is third and the mount point fifth. After a dash come type, source and options. */
static bool parse_mount(char *line, struct mount_entry *entry)
{
	char *words[8], *tail = strstr(line, " - ");

	for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
		if (i == 5)
			line = tail ? tail + strlen(" - ") : NULL;
		words[i] = strsep(&line, " \n");
		if (!words[i])
			return false;
	}
	*entry = (struct mount_entry){ without_escapes(words[6]), without_escapes(words[4]),
				       words[5], words[7], .read_only = says_read_only(words[7]) };
	return system_parse_device(words[2], &entry->device);
}

errcode_t mount_table_visit(mount_entry_fn *visit, void *context)
{
	FILE *table = fopen(MOUNT_TABLE, "re");
	struct mount_entry entry;
	char *line = NULL;
	size_t room = 0;
	errcode_t err = 0;

	if (!table)
		return errno;
	while (!err && getline(&line, &room, table) > 0)
		if (parse_mount(line, &entry))
			err = visit(context, &entry);
	free(line);
	(void)fclose(table);
	return err;
}

errcode_t fstab_visit(char *text, mount_entry_fn *visit, void *context)
{
	FILE *table = fmemopen(text, strlen(text), "r");
	const struct mntent *line;
	errcode_t err = 0;

	if (!table)
		return errno;
	while (!err && (line = getmntent(table)))
		if (*line->mnt_type)
			err = visit(context,
				    &(struct mount_entry){ line->mnt_fsname, line->mnt_dir,
							   line->mnt_type, line->mnt_opts });
	(void)fclose(table);
	return err;
}

#endif
