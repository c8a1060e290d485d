/* Printing structures from their field tables. */
#include <inttypes.h>

#include "disk/inode.h"
#include "output.h"

/* One field of one structure in memory. */
struct reading {
	const struct structure *structure;
	const struct field *field;
	const uint8_t *data;
	uint32_t size;
};

static bool has_upper(const struct reading *reading)
{
	const struct field *field = reading->field;

	return field->upper_size &&
	       (uint32_t)field->upper_offset + field->upper_size <= reading->size;
}

static void put_flags(struct row *row, const char *key, const struct reading *reading,
		      uint64_t value)
{
	const struct field *field = reading->field;
	char spare[FEATURE_NAME_MAX];

	row_open_list(row, key);
	for (; value; value &= value - 1) {
		uint32_t bit = (uint32_t)__builtin_ctzll(value);
		size_t word = field->offset - offsetof(struct disk_super, s_features);
		const char *name = field->format == FIELD_FEATURES
					   ? feature_name((enum feature)(word * 8 + bit), spare)
					   : field_value_name(field, UINT64_C(1) << bit);

		if (name)
			row_text(row, NULL, name);
		else
			row_hex(row, NULL, UINT64_C(1) << bit, 4);
	}
	row_close_list(row);
}

static void put_fine_time(struct row *row, const char *key, const struct reading *reading)
{
	const le32 *base = (const void *)(reading->data + reading->field->offset);
	const le32 *extra = (const void *)(reading->data + reading->field->upper_offset);
	char fine_key[FIELD_NAME_MAX + 8];

	row_time(row, key, inode_time(base, has_upper(reading) ? extra : NULL));
	(void)snprintf(fine_key, sizeof(fine_key), "%s_nsec", key);
	if (has_upper(reading))
		row_number(row, fine_key, get32(*extra) >> 2);
}

static void put_integer(struct row *row, const char *key, const struct reading *reading,
			uint64_t value, uint32_t size)
{
	const struct field *field = reading->field;
	const char *choice = field->format == FIELD_CHOICE ? field_value_name(field, value) : NULL;
	char octal[24];

	if (choice) {
		row_text(row, key, choice);
	} else if (field->format == FIELD_HEX || field->format == FIELD_CHOICE) {
		row_hex(row, key, value, 8 * size);
	} else if (field->format == FIELD_OCTAL) {
		(void)snprintf(octal, sizeof(octal), "%#" PRIo64, value);
		row_text(row, key, octal);
	} else if (field->format == FIELD_FLAGS || field->format == FIELD_FEATURES) {
		put_flags(row, key, reading, value);
	} else if (field->format == FIELD_TIME) {
		row_time(row, key, (int64_t)value);
	} else {
		row_number(row, key, value);
	}
}

/* Zeros at the end are left out. */
static void put_array(struct row *row, const char *key, const struct reading *reading)
{
	const struct field *field = reading->field;
	const uint8_t *at = reading->data + field->offset, *end = at + field->size;

	row_open_list(row, key);
	for (; !all_zero(at, (size_t)(end - at)); at += field->unit) {
		if (field->format == FIELD_UUID)
			row_uuid(row, NULL, at);
		else
			put_integer(row, NULL, reading,
				    field_load(at, field->unit, reading->structure->big_endian),
				    field->unit);
	}
	row_close_list(row);
}

static void put_field(struct row *row, const struct reading *reading)
{
	const struct field *field = reading->field;
	const uint8_t *bytes = reading->data + field->offset;
	size_t length = strlen(field->name);
	char key[FIELD_NAME_MAX];

	/* Halves are shown joined. */
	if (field->upper_size && !strcmp(field->name + length - 3, "_lo"))
		length -= 3;
	(void)snprintf(key, sizeof(key), "%.*s", (int)length, field->name);
	if (field->unit)
		put_array(row, key, reading);
	else if (field->format == FIELD_TEXT)
		row_bytes(row, key, bytes, strnlen((const char *)bytes, field->size));
	else if (field->format == FIELD_UUID)
		row_uuid(row, key, bytes);
	else if (field->format == FIELD_BYTES)
		row_digits(row, key, bytes, field->size);
	else if (field->format == FIELD_FINE_TIME)
		put_fine_time(row, key, reading);
	else
		put_integer(row, key, reading,
			    field_value(reading->structure, field, reading->data, reading->size),
			    field->size + (has_upper(reading) ? field->upper_size : 0U));
}

void row_fields(struct row *row, const struct structure *structure, const uint8_t *data,
		uint32_t size)
{
	for (uint32_t i = 0; i < structure->count; i++) {
		const struct field *field = &structure->fields[i];

		if (field->format != FIELD_PADDING && (uint32_t)field->offset + field->size <= size)
			put_field(row, &(struct reading){ structure, field, data, size });
	}
}

struct listing {
	struct session *session;
	const struct object *object;
	const char *name;
};

static bool show_first(void *context, const struct member *member)
{
	const struct listing *listing = context;
	struct row row;

	row_begin_tall(&row, listing->session, listing->name);
	if (listing->object->ino)
		row_number(&row, "inode", listing->object->ino);
	else if (listing->object->kind == KIND_DESC)
		row_number(&row, "group", listing->object->group);
	row_fields(&row, member->structure, listing->object->data, member->size);
	row_end(&row);
	return false;
}

void show_fields(struct session *session, const char *type, const struct object *object)
{
	object_dissect(object, show_first, &(struct listing){ session, object, type });
}

static bool show_matching(void *context, const struct member *member)
{
	const struct listing *listing = context;
	struct row row;

	if (!member->structure || strncmp(member->name, listing->name, strlen(listing->name)) != 0)
		return true;
	row_begin(&row, listing->session, member->name);
	if (member->index != MEMBER_ALONE)
		row_number(&row, "index", member->index);
	row_fields(&row, member->structure, listing->object->data + member->offset, member->size);
	row_end(&row);
	return true;
}

void show_members(struct session *session, const struct object *object, const char *prefix)
{
	object_dissect(object, show_matching, &(struct listing){ session, object, prefix });
}
