/*
 * The pax records that carry attributes, each "LENGTH KEY=VALUE\n":
 *
 * - SCHILY.xattr.NAME, from GNU tar, Go and bsdtar. GNU writes "=" and "%" in NAME as %3D and %25.
 * - LIBARCHIVE.xattr.NAME, from bsdtar. NAME is escaped as in a URL, and the value is base64.
 * - RHT.security.selinux, from GNU tar's --selinux, without the label's final zero byte.
 * - SCHILY.acl.KIND, an ACL as text. The same list as an attribute is preferred: it has numbers.
 */
#include "format/archive/unpacker.h"

#define SCHILY_XATTR "SCHILY.xattr."
#define LIBARCHIVE_XATTR "LIBARCHIVE.xattr."
#define SELINUX_LABEL "RHT.security.selinux"
#define SCHILY_ACL "SCHILY.acl."
#define LENGTH_DIGITS_MAX 20U

struct record {
	uint8_t *start;
	size_t size;
	char *key;
	size_t key_size;
	const uint8_t *value;
	size_t value_size;
};

/* Steps from a zeroed record to the first. False at the end, and at a record that is malformed. */
static bool next_record(uint8_t *records, size_t size, struct record *record)
{
	uint8_t *start = record->start ? record->start + record->size : records;
	size_t left = size - (size_t)(start - records);
	uint8_t *space = memchr(start, ' ', MIN(left, LENGTH_DIGITS_MAX));
	const uint8_t *equals;
	uint64_t length;

	*record = (struct record){ start };
	if (!space || !read_digits(start, (size_t)(space - start), 10, left, &length) ||
	    start + length <= space || start[length - 1] != '\n')
		return false;
	equals = memchr(space, '=', (size_t)(start + length - space));
	if (!equals || memchr(space, '\0', (size_t)(equals - space)))
		return false;
	*record = (struct record){ start,
				   (size_t)length,
				   (char *)space + 1,
				   (size_t)(equals - space - 1),
				   equals + 1,
				   (size_t)(start + length - equals - 2) };
	return true;
}

static bool key_starts(const struct record *record, const char *prefix)
{
	return record->key_size >= strlen(prefix) && !memcmp(record->key, prefix, strlen(prefix));
}

static bool key_is(const struct record *record, const char *key)
{
	return record->key_size == strlen(key) && key_starts(record, key);
}

static bool is_attribute(const struct record *record)
{
	return key_starts(record, SCHILY_XATTR) || key_starts(record, LIBARCHIVE_XATTR) ||
	       key_starts(record, SCHILY_ACL) || key_is(record, SELINUX_LABEL);
}

static bool is_number(const struct record *record)
{
	return key_is(record, "uid") || key_is(record, "gid") || key_is(record, "size");
}

static bool is_path(const struct record *record)
{
	return key_is(record, "path") || key_is(record, "linkpath");
}

errcode_t pax_sift(uint8_t *records, size_t size, byte_vec *kept)
{
	struct record record = { 0 };
	uint64_t number;

	while (next_record(records, size, &record)) {
		/* libarchive would take what comes before the fault: an owner of 0, or half a name.
		 */
		if ((is_number(&record) &&
		     !read_digits(record.value, record.value_size, 10, INT64_MAX, &number)) ||
		    (is_path(&record) && memchr(record.value, '\0', record.value_size)))
			return E2C_INVALID;
		if (!is_attribute(&record))
			continue;
		if (vec_append(kept, record.start, record.size))
			return ENOMEM;
		record.key[0] = '_';
	}
	return record.start == records + size ? 0 : E2C_INVALID;
}

bool pax_describes_files(uint8_t *records, size_t size)
{
	for (struct record record = { 0 }; next_record(records, size, &record);)
		if (is_attribute(&record) || is_number(&record) || is_path(&record) ||
		    key_is(&record, "mtime"))
			return true;
	return false;
}

/* Unless `all`, only GNU's two escapes count. */
static errcode_t decode_name(const struct record *record, size_t start, bool all, byte_vec *name)
{
	name->count = 0;
	if (vec_reserve(name, record->key_size + 1))
		return ENOMEM;
	for (size_t i = start; i < record->key_size; i++) {
		const char *at = record->key + i;
		uint64_t byte;

		if (*at == '%' && record->key_size - i > 2 &&
		    read_digits(at + 1, 2, 16, UINT8_MAX, &byte) && byte &&
		    (all || !strncmp(at, "%3D", 3) || !strncmp(at, "%25", 3)))
			i += 2;
		else
			byte = (uint8_t)*at;
		name->at[name->count++] = (uint8_t)byte;
	}
	name->at[name->count] = '\0';
	return 0;
}

static errcode_t decode_base64(const struct record *record, byte_vec *value)
{
	static const char digits[] =
		"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
	uint32_t bits = 0, bit_count = 0;

	value->count = 0;
	if (vec_reserve(value, record->value_size + 1))
		return ENOMEM;
	for (size_t i = 0; i < record->value_size && record->value[i] != '='; i++) {
		const char *digit = memchr(digits, record->value[i], sizeof(digits) - 1);

		if (!digit)
			return fail(E2C_INVALID, _("One of its extended attributes is malformed."));
		bits = (bits & UINT8_MAX) << 6 | (uint32_t)(digit - digits);
		bit_count += 6;
		if (bit_count >= 8) {
			bit_count -= 8;
			value->at[value->count++] = (uint8_t)(bits >> bit_count);
		}
	}
	return 0;
}

static bool linux_has_namespace(const char *name)
{
	static const char *const namespaces[] = { "user.", "trusted.", "security.", "system.",
						  "gnu." };

	for (size_t i = 0; i < ARRAY_SIZE(namespaces); i++)
		if (!strncmp(name, namespaces[i], strlen(namespaces[i])))
			return true;
	return false;
}

/* Its name is in unpacker->text. */
static errcode_t add_attribute(struct unpacker *unpacker, const struct member *member,
			       const uint8_t *value, size_t size, bool has_acl[ACL_KINDS])
{
	const char *name = (char *)unpacker->text.at;
	enum acl_kind kind = strcmp(name, ACL_ACCESS_NAME) ? ACL_DEFAULT : ACL_ACCESS;

	if (kind == ACL_ACCESS || !strcmp(name, ACL_DEFAULT_NAME)) {
		has_acl[kind] = true;
		return acl_add_value(unpacker, member->node, kind, value, size);
	}
	if (linux_has_namespace(name))
		return attributes_add(&unpacker->attributes, unpacker->tree->arenas, name, value,
				      size);
	return unpacker_warn(
		unpacker, WARN_FOREIGN_ATTRIBUTE,
		_("Attributes that Linux has no place for are left out, such as %.255s of %.700s."),
		name, member->path);
}

static errcode_t add_label(struct unpacker *unpacker, const struct record *record)
{
	byte_vec *label = &unpacker->value;

	label->count = 0;
	if (vec_append(label, record->value,
		       strnlen((const char *)record->value, record->value_size)) ||
	    vec_push(label, 0))
		return ENOMEM;
	return attributes_add(&unpacker->attributes, unpacker->tree->arenas, "security.selinux",
			      label->at, label->count);
}

static errcode_t add_acl_text(struct unpacker *unpacker, const struct member *member,
			      const struct record *record, const bool has_acl[ACL_KINDS])
{
	enum acl_kind kind = key_is(record, SCHILY_ACL "access") ? ACL_ACCESS : ACL_DEFAULT;

	if (kind == ACL_ACCESS || key_is(record, SCHILY_ACL "default"))
		return has_acl[kind]
			       ? 0
			       : acl_add_text(unpacker, member->node, kind,
					      (const char *)record->value, record->value_size);
	return unpacker_warn(
		unpacker, WARN_FOREIGN_ACL,
		_("ext4 cannot hold the access control lists of macOS and NFSv4, so they are "
		  "left out, such as that of %.700s."),
		member->path);
}

errcode_t pax_apply(struct unpacker *unpacker, const struct member *member)
{
	const byte_vec *pax = member->pax;
	bool has_acl[ACL_KINDS] = { 0 }, from_bsdtar = false;
	byte_vec *name = &unpacker->text, *value = &unpacker->value;
	struct record record = { 0 };
	errcode_t err = 0;

	for (record.start = NULL; !err && next_record(pax->at, pax->count, &record);) {
		from_bsdtar |= key_starts(&record, LIBARCHIVE_XATTR);
		if (key_is(&record, SELINUX_LABEL))
			err = add_label(unpacker, &record);
	}
	for (record.start = NULL; !err && next_record(pax->at, pax->count, &record);) {
		if (key_starts(&record, SCHILY_XATTR)) {
			err = decode_name(&record, strlen(SCHILY_XATTR), from_bsdtar, name);
			err = err ? err
				  : add_attribute(unpacker, member, record.value, record.value_size,
						  has_acl);
		} else if (key_starts(&record, LIBARCHIVE_XATTR)) {
			err = decode_name(&record, strlen(LIBARCHIVE_XATTR), true, name);
			err = err ? err : decode_base64(&record, value);
			err = err ? err
				  : add_attribute(unpacker, member, value->at, value->count,
						  has_acl);
		}
	}
	for (record.start = NULL; !err && next_record(pax->at, pax->count, &record);)
		if (key_starts(&record, SCHILY_ACL))
			err = add_acl_text(unpacker, member, &record, has_acl);
	return err ? err
		   : attributes_attach(member->node, unpacker->tree->arenas, &unpacker->attributes);
}
