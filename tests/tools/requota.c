/*
 * Usage: requota IMAGE compare|set|write
 *        requota IMAGE add ID BYTES INODES
 * Works on the quota files with the usage that a check finds. "compare" prints the type and id of
 * each record that is wrong; "add" changes one user's figures.
 */
#include <err.h>
#include <inttypes.h>
#include <stdio.h>

#include "check/check.h"
#include "io/open.h"

static void must(errcode_t code)
{
	if (code)
		errx(1, "%s", error_text(code));
}

static void compare(const struct volume *vol, enum quota_type type, const struct quota_usage *usage)
{
	u32_vec ids = { 0 };

	if (quota_compare(vol, type, usage, &ids))
		printf("%d damaged\n", type);
	for (size_t i = 0; i < ids.count; i++)
		printf("%d %" PRIu32 "\n", type, ids.at[i]);
	vec_release(&ids);
}

static errcode_t add(const struct volume *vol, char **words)
{
	struct quota_tally tally = { (uint32_t)strtoul(words[0], NULL, 10),
				     strtoll(words[1], NULL, 10), strtoll(words[2], NULL, 10) };
	struct quota_usage changes = { 0 };
	errcode_t code = quota_usage_add(&changes, QUOTA_USER, &tally);

	if (!code)
		code = quota_apply(vol, &changes);
	quota_usage_release(&changes);
	return code;
}

static errcode_t rewrite(struct volume *vol, struct check_result *found)
{
	errcode_t code = 0;

	for (enum quota_type type = 0; !code && type < QUOTA_TYPES; type++)
		if (super_quota_inode(&vol->super, type))
			code = quota_write(&found->space, type, &found->usage, 1);
	if (!code)
		code = space_store(&found->space);
	if (!code)
		code = volume_write_descs(vol);
	return code ? code : volume_write_super(vol);
}

int main(int argc, char **argv)
{
	static struct runtime runtime;
	static struct check_result found;
	static struct volume vol;
	struct device *dev;

	if (argc != 3 && argc != 6)
		errx(2, "wrong arguments");
	must(device_open(argv[1], &(struct device_options){ .write = true }, &dev));
	must(volume_open(&vol, dev, &runtime, 0));
	must(check_volume(&vol, NULL, &found));
	if (argc == 6)
		must(add(&vol, argv + 3));
	else if (!strcmp(argv[2], "set"))
		must(quota_set(&vol, &found.usage));
	else if (!strcmp(argv[2], "write"))
		must(rewrite(&vol, &found));
	else
		for (enum quota_type type = 0; type < QUOTA_TYPES; type++)
			if (super_quota_inode(&vol.super, type))
				compare(&vol, type, &found.usage);
	check_result_release(&found);
	volume_release(&vol);
	must(device_close(dev));
	return 0;
}
