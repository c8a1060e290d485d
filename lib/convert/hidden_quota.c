/* The contents of new quota files: usage from a scan, and limits from the visible files of old. */
#include "convert/hidden.h"
#include "dir/read.h"

struct counter {
	const struct volume *vol;
	uint32_t types;
	struct quota_usage usage[THREADS_MAX];
};

/* The check has verified i_blocks, and every change since has kept it right. */
static errcode_t count_inode(void *context, uint32_t worker, struct scan_inode *seen)
{
	struct counter *counter = context;
	const struct volume *vol = counter->vol;
	const struct inode *inode = &seen->inode;
	struct quota_tally tally = { 0 };
	bool counted = seen->follow && quota_counts_inode(vol, inode);
	errcode_t err = 0;

	seen->follow = false;
	if (!counted)
		return 0;
	if (volume_has(vol, FEAT_EA_INODE))
		err = inode_count_ea_inodes(vol, inode, &tally.inodes);
	tally.inodes++;
	tally.bytes = (int64_t)(inode_sectors(&vol->super, inode->raw) * 512);
	for (enum quota_type type = 0; !err && type < QUOTA_TYPES; type++) {
		tally.id = inode_quota_id(inode->raw, vol->geo.inode_size, type);
		if (counter->types >> type & 1)
			err = quota_usage_add(&counter->usage[worker], type, &tally);
	}
	return err;
}

static errcode_t count_usage(const struct volume *vol, uint32_t types, struct quota_usage *usage)
{
	struct counter *counter = calloc(1, sizeof(*counter));
	const struct scan_visitor visitor = { .context = counter, .inode = count_inode };
	errcode_t err;

	if (!counter)
		return ENOMEM;
	counter->vol = vol;
	counter->types = types;
	err = scan_volume(vol, SCAN_INODES, &visitor);
	for (uint32_t worker = 0; worker < THREADS_MAX; worker++) {
		if (!err)
			err = quota_usage_merge(usage, &counter->usage[worker]);
		quota_usage_release(&counter->usage[worker]);
	}
	free(counter);
	return err;
}

const char *convert_visible_quota_name(enum quota_type type)
{
	static const char *const names[QUOTA_TYPES] = { "aquota.user", "aquota.group" };

	return names[type];
}

static errcode_t find_visible_file(const struct volume *vol, enum quota_type type, uint32_t *ino)
{
	const char *name = convert_visible_quota_name(type);
	errcode_t err = name ? dir_lookup(vol, INO_ROOT, (const uint8_t *)name, strlen(name), ino)
			     : E2C_NOT_FOUND;

	if (err)
		*ino = 0;
	return err == E2C_NOT_FOUND ? 0 : err;
}

errcode_t hidden_build_quota(struct conversion *job, uint32_t types,
			     struct quota_image images[QUOTA_TYPES])
{
	struct quota_usage usage = { 0 };
	errcode_t err = types ? count_usage(job->vol, types, &usage) : 0;

	for (enum quota_type type = 0; !err && type < QUOTA_TYPES; type++) {
		uint32_t source;

		if (!(types >> type & 1))
			continue;
		err = find_visible_file(job->vol, type, &source);
		if (!err)
			err = quota_image_build(job->vol, type, source, &usage, &images[type]);
	}
	quota_usage_release(&usage);
	return err;
}

void hidden_release_quota(struct quota_image images[QUOTA_TYPES])
{
	for (enum quota_type type = 0; type < QUOTA_TYPES; type++)
		vec_release(&images[type].bytes);
}
