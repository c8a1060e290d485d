/* Comparing usage with the quota files, and storing it in their records in place. */
#include <inttypes.h>

#include "fs/system/quota_file.h"

uint32_t quota_types_of(const struct disk_super *super)
{
	uint32_t types = 0;

	for (enum quota_type type = 0; type < QUOTA_TYPES; type++)
		types |= super_quota_inode(super, type) ? 1U << type : 0;
	return types;
}

uint32_t quota_reserved_inode(enum quota_type type)
{
	static const uint32_t inos[QUOTA_TYPES] = { INO_USER_QUOTA, INO_GROUP_QUOTA };

	return inos[type];
}

void quota_name_inode(struct disk_super *super, enum quota_type type, uint32_t ino)
{
	le32 *const fields[QUOTA_TYPES] = { &super->s_usr_quota_inum, &super->s_grp_quota_inum,
					    &super->s_prj_quota_inum };

	put32(fields[type], ino);
}

static errcode_t load_sound_file(const struct volume *vol, enum quota_type type,
				 struct quota_file *file)
{
	errcode_t err = quota_file_load(vol, type, file);

	if (!err && file->damaged)
		return fail(E2C_CORRUPT, _("the quota file in inode %" PRIu32 " is damaged"),
			    file->inode.ino);
	return err;
}

/* Adds the ids that use something and have no record. */
static errcode_t find_missing(const struct quota_file *file, enum quota_type type,
			      const struct quota_usage *usage, u32_vec *ids)
{
	errcode_t err = 0;

	for (size_t i = 0; !err && i < usage->tallies[type].count; i++) {
		const struct quota_tally *tally = &usage->tallies[type].at[i];

		if ((tally->bytes || tally->inodes) && !quota_file_find(file, tally->id))
			err = vec_push(ids, tally->id);
	}
	return err;
}

errcode_t quota_compare(const struct volume *vol, enum quota_type type,
			const struct quota_usage *usage, u32_vec *ids)
{
	struct quota_file file;
	errcode_t err = load_sound_file(vol, type, &file);

	for (size_t i = 0; !err && i < file.records.count; i++)
		if (quota_record_update(&file.records.at[i], type, usage, false))
			err = vec_push(ids, (uint32_t)file.records.at[i].id);
	if (!err)
		err = find_missing(&file, type, usage, ids);
	vec_sort(ids, compare_u32);
	quota_file_release(&file);
	return err;
}

static errcode_t update_file(const struct volume *vol, enum quota_type type,
			     const struct quota_usage *usage, bool relative)
{
	const struct geometry *geo = &vol->geo;
	struct batch batch = { .dev = vol->dev };
	struct quota_file file;
	u32_vec missing = { 0 };
	errcode_t err = load_sound_file(vol, type, &file);

	if (!err)
		err = find_missing(&file, type, usage, &missing);
	if (!err && missing.count)
		err = fail(E2C_CORRUPT,
			   _("the quota file in inode %" PRIu32 " has no record of id %" PRIu32),
			   file.inode.ino, missing.at[0]);
	for (size_t i = 0; !err && i < file.records.count; i++) {
		struct quota_record *record = &file.records.at[i];
		struct disk_quota_record disk;
		uint64_t block;

		if (!quota_record_update(record, type, usage, relative))
			continue;
		block = runs_block(file.mapping.runs.at, file.mapping.runs.count,
				   record->offset >> geo->block_bits);
		quota_record_encode(record, &disk);
		err = batch_write(&batch,
				  block_offset(geo, block) + record->offset % geo->block_size,
				  &disk, sizeof(disk));
	}
	err = batch_finish(&batch, err);
	vec_release(&missing);
	quota_file_release(&file);
	return err;
}

static errcode_t update_files(const struct volume *vol, const struct quota_usage *usage,
			      bool relative)
{
	errcode_t damage = 0;

	for (enum quota_type type = 0; type < QUOTA_TYPES; type++) {
		bool wanted = super_quota_inode(&vol->super, type) &&
			      (!relative || usage->tallies[type].count);
		errcode_t err = wanted ? update_file(vol, type, usage, relative) : 0;

		if (err == E2C_CORRUPT)
			damage = err;
		else if (err)
			return err;
	}
	return damage;
}

errcode_t quota_apply(const struct volume *vol, const struct quota_usage *changes)
{
	return update_files(vol, changes, true);
}

errcode_t quota_set(const struct volume *vol, const struct quota_usage *usage)
{
	return update_files(vol, usage, false);
}
