/* Counting usage, and comparing it with or storing it in the files as they are. */
#include <inttypes.h>

#include "fs/system/quota_file.h"

static uint64_t key_of(enum quota_type type, uint32_t id)
{
	return (uint64_t)type << 32 | id;
}

errcode_t quota_usage_add(struct quota_usage *usage, enum quota_type type,
			  const struct quota_tally *tally)
{
	uint64_t *place = vec_reserve(&usage->tallies[type], 1)
				  ? NULL
				  : map_insert(&usage->places, key_of(type, tally->id));
	struct quota_tally *sum;

	if (!place)
		return ENOMEM;
	if (!*place) {
		usage->tallies[type].at[usage->tallies[type].count] = *tally;
		*place = ++usage->tallies[type].count;
		return 0;
	}
	/* Unsigned, because figures from a damaged disk may overflow. */
	sum = &usage->tallies[type].at[*place - 1];
	sum->bytes = (int64_t)((uint64_t)sum->bytes + (uint64_t)tally->bytes);
	sum->inodes = (int64_t)((uint64_t)sum->inodes + (uint64_t)tally->inodes);
	return 0;
}

const struct quota_tally *quota_usage_find(const struct quota_usage *usage, enum quota_type type,
					   uint32_t id)
{
	const uint64_t *place = map_find(&usage->places, key_of(type, id));

	return place ? &usage->tallies[type].at[*place - 1] : NULL;
}

errcode_t quota_usage_merge(struct quota_usage *usage, const struct quota_usage *part)
{
	errcode_t err = 0;

	for (enum quota_type type = 0; type < QUOTA_TYPES; type++)
		for (size_t i = 0; !err && i < part->tallies[type].count; i++)
			err = quota_usage_add(usage, type, &part->tallies[type].at[i]);
	return err;
}

static bool is_counted(const struct volume *vol, const struct inode *inode)
{
	/* Only e2fsprogs makes inline symbolic links, and its checker leaves them out. */
	if (inode_type(inode->raw) == TYPE_SYMLINK && inode_has_flag(inode->raw, INODE_INLINE_DATA))
		return false;
	return (inode->ino == INO_ROOT || inode->ino >= vol->geo.first_ino) &&
	       !inode_has_flag(inode->raw, INODE_EA_INODE) &&
	       !inode_is_system_file(vol, inode->ino);
}

errcode_t quota_charge(struct quota_usage *usage, const struct volume *vol,
		       const struct inode *inode, int64_t bytes, int64_t inodes)
{
	struct quota_tally tally = { .bytes = bytes, .inodes = inodes };
	errcode_t err = 0;

	if (!volume_has(vol, FEAT_QUOTA) || !is_counted(vol, inode))
		return 0;
	for (enum quota_type type = 0; !err && type < QUOTA_TYPES; type++) {
		tally.id = inode_quota_id(inode->raw, vol->geo.inode_size, type);
		if (super_quota_inode(&vol->super, type))
			err = quota_usage_add(usage, type, &tally);
	}
	return err;
}

void quota_usage_release(struct quota_usage *usage)
{
	for (enum quota_type type = 0; type < QUOTA_TYPES; type++)
		vec_release(&usage->tallies[type]);
	map_release(&usage->places);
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

/* True if the record changed. */
static bool update_record(struct quota_record *record, enum quota_type type,
			  const struct quota_usage *usage, bool relative)
{
	const struct quota_tally *tally = quota_usage_find(usage, type, (uint32_t)record->id);
	uint64_t bytes = relative ? record->space.used : 0;
	uint64_t inodes = relative ? record->inodes.used : 0;

	if (tally) {
		bytes += (uint64_t)tally->bytes;
		inodes += (uint64_t)tally->inodes;
	}
	return quota_record_set_usage(record, (int64_t)bytes, (int64_t)inodes);
}

errcode_t quota_compare(const struct volume *vol, enum quota_type type,
			const struct quota_usage *usage, u32_vec *ids)
{
	struct quota_file file;
	errcode_t err = load_sound_file(vol, type, &file);

	for (size_t i = 0; !err && i < file.records.count; i++)
		if (update_record(&file.records.at[i], type, usage, false))
			err = vec_push(ids, (uint32_t)file.records.at[i].id);
	if (!err)
		err = find_missing(&file, type, usage, ids);
	vec_sort(ids, compare_u32);
	quota_file_release(&file);
	return err;
}

static errcode_t store_record(const struct volume *vol, const struct quota_file *file,
			      const struct quota_record *record, struct batch *batch)
{
	const struct geometry *geo = &vol->geo;
	uint64_t block = runs_block(file->mapping.runs.at, file->mapping.runs.count,
				    record->place >> geo->block_bits);
	struct disk_quota_record disk;

	quota_record_encode(record, &disk);
	return batch_write(batch, block_offset(geo, block) + record->place % geo->block_size, &disk,
			   sizeof(disk));
}

static errcode_t update_file(const struct volume *vol, enum quota_type type,
			     const struct quota_usage *usage, bool relative)
{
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
	for (size_t i = 0; !err && i < file.records.count; i++)
		if (update_record(&file.records.at[i], type, usage, relative))
			err = store_record(vol, &file, &file.records.at[i], &batch);
	if (!err)
		err = batch_submit(&batch);
	batch_release(&batch);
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
