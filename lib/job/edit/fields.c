/*
 * Setting fields of an inode or of the superblock. A value that a field has already is always
 * accepted. Otherwise only the fields named here may change: each of the others follows from the
 * rest of the file system, or the rest depends on it.
 */
#include <inttypes.h>

#include "check/check.h"
#include "fs/cow.h"
#include "job/edit/steps.h"

#define IN_INODE(member) offsetof(struct disk_inode, member)
#define IN_SUPER(member) offsetof(struct disk_super, member)

/* What follows `stem` in `name`, or NULL. The prefix, as in i_mode, may be left off. */
static const char *after_stem(const char *name, const char *stem)
{
	size_t length = strlen(stem);

	length -= length > 3 && !strcmp(stem + length - 3, "_lo") ? 3 : 0;
	if (!strncmp(name, stem, length))
		return name + length;
	return strncmp(name, stem + 2, length - 2) ? NULL : name + length - 2;
}

errcode_t job_edit_find_field(enum structure_type type, const char *name, struct field *field)
{
	const struct structure *structure = structure_of(type);

	for (uint32_t i = 0; i < structure->count; i++) {
		const struct field *whole = &structure->fields[i];
		const char *rest = after_stem(name, whole->name);
		bool split = rest && whole->upper_size;

		if (rest && !*rest)
			*field = *whole;
		else if (split && !strcmp(rest, "_lo"))
			*field = (struct field){ whole->name, whole->offset, whole->size };
		else if (split && (!strcmp(rest, "_hi") || !strcmp(rest, "_high") ||
				   (whole->format == FIELD_FINE_TIME && !strcmp(rest, "_extra"))))
			*field = (struct field){ whole->upper_name, whole->upper_offset,
						 whole->upper_size };
		else
			continue;
		if (field->format == FIELD_TEXT || field->format == FIELD_UUID ||
		    (!field->unit && field->size <= sizeof(uint64_t)))
			return 0;
		return fail(E2C_REFUSED, _("The field %s cannot be set."), whole->name);
	}
	return fail(E2C_INVALID, _("There is no field '%s'."), name);
}

static errcode_t does_not_fit(const struct field *field)
{
	return fail(E2C_INVALID, _("The value does not fit in the field %s."), field->name);
}

static errcode_t cannot_change(const struct field *field)
{
	return fail(E2C_REFUSED, _("That value of %s would damage the file system or lose data."),
		    field->name);
}

/* Returns what does not fit. */
static uint64_t put_bytes(uint8_t *bytes, uint32_t size, uint64_t number)
{
	for (uint32_t i = 0; i < size; i++, number >>= 8)
		bytes[i] = (uint8_t)number;
	return number;
}

/* Only the first `size` bytes at `base` exist. A number beyond them counts as 0. */
static errcode_t put_value(const struct field *field, const struct edit_value *value, uint8_t *base,
			   uint32_t size)
{
	uint32_t low = field->offset + field->size <= size ? field->size : 0;
	uint32_t high = field->upper_offset + field->upper_size <= size ? field->upper_size : 0;
	le32 *seconds = (le32 *)(base + field->offset);
	le32 *extra = high ? (le32 *)(base + field->upper_offset) : NULL;
	bool fits = true;

	if (field->format == FIELD_UUID) {
		memcpy(base + field->offset, value->uuid, UUID_SIZE);
	} else if (field->format == FIELD_TEXT) {
		super_set_text(base + field->offset, field->size, value->text);
		fits = strlen(value->text) <= field->size;
	} else if (field->format == FIELD_FINE_TIME && low) {
		inode_set_time(seconds, extra, value->number, 0);
		fits = inode_time(seconds, extra) == value->number;
	} else {
		fits = value->number >= 0 &&
		       !put_bytes(base + field->upper_offset, high,
				  put_bytes(base + field->offset, low, (uint64_t)value->number));
	}
	if (!fits && !low)
		return fail(E2C_REFUSED, _("The inode is too small to have the field %s."),
			    field->name);
	return fits ? 0 : does_not_fit(field);
}

struct assignment {
	uint32_t ino;
	const struct field *field;
	struct edit_value value;
};

static bool is_time(size_t offset)
{
	return (offset >= IN_INODE(i_atime) && offset <= IN_INODE(i_mtime)) ||
	       (offset >= IN_INODE(i_ctime_extra) && offset <= IN_INODE(i_crtime_extra));
}

/* The generation seeds the checksums of the inode's extent and directory blocks. */
static errcode_t reseed(struct edit_job *job, struct edit_file *file)
{
	const struct disk_inode *raw = file->inode.raw;
	errcode_t err = edit_admit_attributes(job, file);

	if (err || !job->vol.csum.enabled || !inode_has_mapping(raw, file->inode.ino))
		return err;
	if (inode_type(raw) == TYPE_DIR)
		err = edit_restamp_directory(job, file);
	if (err || !extent_tree_depth(raw))
		return err;
	err = mapping_fit_size(&job->vol, &file->inode, &file->mapping.runs);
	return err ? err : edit_remap(job, file);
}

/* The other flags say how the file is stored. Linux lets only an empty directory change its
 * folding. */
static errcode_t admit_flags(const struct edit_job *job, const struct inode *old, uint32_t flags,
			     bool *allowed)
{
	uint32_t changed = flags ^ get32(old->raw->i_flags), open = 0;
	errcode_t err = 0;
	bool empty = false;

	if (inode_type(old->raw) == TYPE_FILE)
		open = INODE_FILE_FLAGS;
	if (inode_type(old->raw) == TYPE_DIR) {
		open = INODE_DIRECTORY_FLAGS | INODE_PROJECT_INHERIT;
		err = edit_is_empty(job, old, &empty);
	}
	if (empty && volume_has(&job->vol, FEAT_CASEFOLD) &&
	    !inode_has_flag(old->raw, INODE_ENCRYPT))
		open |= INODE_CASEFOLD;
	*allowed = !(changed & ~open);
	return err;
}

/* A file may grow, by a hole. */
static bool may_resize(const struct edit_job *job, const struct disk_inode *old, uint64_t size)
{
	return inode_type(old) == TYPE_FILE && size > inode_size(old) &&
	       !inode_has_flag(old, INODE_INLINE_DATA | INODE_ENCRYPT | INODE_VERITY) &&
	       size <= inode_size_limit(&job->vol.super, inode_has_flag(old, INODE_EXTENTS));
}

/* Does what else the new value calls for, or refuses it. */
static errcode_t follow_inode(struct edit_job *job, const struct field *field,
			      const struct inode *old, struct edit_file *file)
{
	const struct disk_inode *raw = file->inode.raw;
	bool allowed = is_time(field->offset);
	errcode_t err = 0;

	switch (field->offset) {
	case IN_INODE(i_generation):
		return reseed(job, file);
	case IN_INODE(i_mode):
		if ((get16(raw->i_mode) ^ get16(old->raw->i_mode)) & MODE_TYPE)
			return fail(
				E2C_REFUSED,
				_("A file cannot change its type. The mode must be 0%06o plus the permissions."),
				get16(old->raw->i_mode) & MODE_TYPE);
		return 0;
	case IN_INODE(i_flags):
		err = admit_flags(job, old, get32(raw->i_flags), &allowed);
		break;
	case IN_INODE(i_size_lo):
	case IN_INODE(i_size_high):
		allowed = may_resize(job, old->raw, inode_size(raw));
		if (allowed && inode_size(raw) > INT32_MAX)
			err = edit_need_feature(job, FEAT_LARGE_FILE);
		break;
	case IN_INODE(i_uid):
	case IN_INODE(i_uid_high):
	case IN_INODE(i_gid):
	case IN_INODE(i_gid_high):
	case IN_INODE(i_projid):
		/* To Linux, the last id means none, and it changes no file that has it. */
		allowed = inode_uid(raw) != UINT32_MAX && inode_gid(raw) != UINT32_MAX &&
			  inode_quota_id(raw, job->vol.geo.inode_size, QUOTA_PROJECT) != UINT32_MAX;
		break;
	case IN_INODE(i_version):
	case IN_INODE(i_version_hi):
		allowed = get32(job->vol.super.s_creator_os) != CREATOR_HURD;
		break;
	default:
		break;
	}
	return err || allowed ? err : cannot_change(field);
}

/* The file system's own inodes have times too, which a reproducible image must fix. */
static errcode_t admit_inode(const struct edit_job *job, const struct field *field,
			     const struct inode *inode)
{
	bool own = inode_is_reserved(&job->vol, inode->ino) ||
		   inode_is_system_file(&job->vol, inode->ino);

	return own && is_time(field->offset) ? 0 : edit_require_file(job, inode);
}

static errcode_t set_inode(struct edit_job *job, void *request)
{
	const struct assignment *assignment = request;
	const struct field *field = assignment->field;
	uint32_t inode_size = job->vol.geo.inode_size;
	struct edit_value value = assignment->value;
	struct edit_file file = { 0 };
	struct inode old, fresh = { 0 };
	errcode_t err = inode_read(&job->vol, assignment->ino, &old);

	if (!err)
		err = inode_read(&job->vol, old.ino, &fresh);
	if (!err && field->offset == IN_INODE(i_mode) && !(value.number & MODE_TYPE))
		value.number |= get16(old.raw->i_mode) & MODE_TYPE;
	if (!err)
		err = put_value(
			field, &value, (uint8_t *)fresh.raw,
			MIN(inode_size, INODE_BASE_SIZE + inode_extra_size(old.raw, inode_size)));
	if (!err && memcmp(old.raw, fresh.raw, inode_size) != 0) {
		err = admit_inode(job, field, &old);
		if (!err)
			err = edit_open(job, old.ino, &file);
		if (!err) {
			memcpy(file.inode.raw, fresh.raw, inode_size);
			err = follow_inode(job, field, &old, &file);
		}
		if (!err)
			err = edit_store(job, &file);
	}
	inode_release(&old);
	inode_release(&fresh);
	edit_close(&file);
	return err;
}

errcode_t job_edit_set_inode(struct edit_job *job, uint32_t ino, const struct field *field,
			     const struct edit_value *value)
{
	return edit_run(job, set_inode, &(struct assignment){ ino, field, *value });
}

/* Nothing else on the disk depends on these. Each is a stretch of fields, from the first to the
 * last. */
static const struct {
	size_t first, last;
} settings[] = {
	{ IN_SUPER(s_mtime), IN_SUPER(s_max_mnt_count) },
	{ IN_SUPER(s_minor_rev_level), IN_SUPER(s_checkinterval) },
	{ IN_SUPER(s_def_resuid), IN_SUPER(s_def_resgid) },
	{ IN_SUPER(s_volume_name), IN_SUPER(s_last_mounted) },
	{ IN_SUPER(s_def_hash_version), IN_SUPER(s_def_hash_version) },
	{ IN_SUPER(s_default_mount_opts), IN_SUPER(s_default_mount_opts) },
	{ IN_SUPER(s_mkfs_time), IN_SUPER(s_mkfs_time) },
	{ IN_SUPER(s_raid_stride), IN_SUPER(s_raid_stride) },
	{ IN_SUPER(s_raid_stripe_width), IN_SUPER(s_raid_stripe_width) },
	{ IN_SUPER(s_kbytes_written), IN_SUPER(s_kbytes_written) },
	{ IN_SUPER(s_error_count), IN_SUPER(s_mount_opts) },
	{ IN_SUPER(s_wtime_hi), IN_SUPER(s_last_error_errcode) },
};

static bool may_change(const struct edit_job *job, const struct assignment *assignment,
		       const struct disk_super *old)
{
	const struct disk_super *super = &job->vol.super;
	int64_t number = assignment->value.number;
	size_t offset = assignment->field->offset;

	for (size_t i = 0; i < ARRAY_SIZE(settings); i++)
		if (offset >= settings[i].first && offset <= settings[i].last)
			return true;
	switch (offset) {
	case IN_SUPER(s_r_blocks_count_lo):
		return (uint64_t)number <= job->vol.geo.blocks / 2;
	case IN_SUPER(s_errors):
		return value_name(assignment->field->names, (uint64_t)number);
	case IN_SUPER(s_state): /* which asks for a check */
		return !(number & ~(int64_t)(STATE_CLEAN | STATE_ERRORS));
	case IN_SUPER(s_flags):
		return (get32(super->s_flags) ^ get32(old->s_flags)) == SUPER_TEST_FS;
	default:
		return false;
	}
}

static errcode_t set_super(struct edit_job *job, void *request)
{
	const struct assignment *assignment = request;
	const struct field *field = assignment->field;
	const struct disk_super old = job->vol.super;
	errcode_t err =
		put_value(field, &assignment->value, (uint8_t *)&job->vol.super, SUPER_SIZE);

	if (!err && memcmp(&old, &job->vol.super, SUPER_SIZE) != 0) {
		if (field->format == FIELD_FEATURES)
			return fail(E2C_REFUSED, _("Features are changed with tune2csum -O."));
		if (!may_change(job, assignment, &old) || !check_foundations(&job->vol))
			return cannot_change(field);
	}
	job->keeps_write_time |= !err && field->offset == IN_SUPER(s_wtime);
	job->backups_stale |= !err;
	return err;
}

errcode_t job_edit_set_super(struct edit_job *job, const struct field *field,
			     const struct edit_value *value)
{
	struct assignment assignment = { 0, field, *value };
	const uint8_t *present = (const uint8_t *)&job->vol.super + field->offset;

	if (field->format == FIELD_UUID && memcmp(present, value->uuid, UUID_SIZE) != 0) {
		if (field->offset == IN_SUPER(s_uuid))
			return edit_set_uuid(job, value->uuid);
		if (field->offset == IN_SUPER(s_hash_seed))
			return edit_set_hash_seed(job, value->uuid);
	}
	if (field->offset == IN_SUPER(s_max_mnt_count) && value->number == -1)
		assignment.value.number = UINT16_MAX;
	return edit_run(job, set_super, &assignment);
}
