/* The cross builds are static, so between them the builds test both readers. */
#include "host/mount_table.h"

#include <stdio.h>
#include <sys/stat.h>

#include "harness/unit.h"

static errcode_t print_entry(void *out, const struct mount_entry *entry)
{
	(void)fprintf(out, "%s|%s|%s|%s\n", entry->source, entry->where, entry->type,
		      entry->options);
	return 0;
}

TEST(reads_fstab)
{
	char table[] = "# comment\n\nUUID=12 / ext3 errors=remount-ro 0 1\nnonsense\n"
		       "  /dev/b\t/with\\040blank ext4 ro,noatime\n";
	char text[256] = "";
	FILE *out = fmemopen(text, sizeof(text), "w");

	assert_ok(fstab_visit(table, print_entry, out));
	ck_assert_int_eq(fclose(out), 0);
	ck_assert_str_eq(text, "UUID=12|/|ext3|errors=remount-ro\n"
			       "/dev/b|/with blank|ext4|ro,noatime\n");
}

static errcode_t stop_at_proc(void *device, const struct mount_entry *entry)
{
	return entry->device == *(dev_t *)device && !strcmp(entry->where, "/proc") &&
			       !strcmp(entry->type, "proc") && !entry->read_only
		       ? E2C_STOP
		       : 0;
}

TEST(finds_a_mount)
{
	struct stat status;

	if (stat("/proc/self", &status))
		skip("needs /proc");
	assert_error(mount_table_visit(stop_at_proc, &status.st_dev), E2C_STOP);
}
