/* The fields of every structure on disk, for printing them and for naming the one at a byte. */
#ifndef DISK_FIELDS_H
#define DISK_FIELDS_H

#include "base/util.h"

enum structure_type {
	STRUCT_SUPER,
	STRUCT_DESC,
	STRUCT_INODE,
	STRUCT_EXTENT_HEADER,
	STRUCT_EXTENT,
	STRUCT_EXTENT_INDEX,
	STRUCT_EXTENT_TAIL,
	STRUCT_DIRENT,
	STRUCT_DIR_TAIL,
	STRUCT_HTREE_INFO,
	STRUCT_HTREE_HEAD,
	STRUCT_HTREE_ENTRY,
	STRUCT_HTREE_TAIL,
	STRUCT_XATTR_HEADER,
	STRUCT_XATTR_ENTRY,
	STRUCT_MMP,
	STRUCT_ORPHAN_TAIL,
	STRUCT_JOURNAL_HEADER,
	STRUCT_JOURNAL_SUPER,
	STRUCT_JOURNAL_REVOKE,
	STRUCT_JOURNAL_COMMIT,
	STRUCT_JOURNAL_TAIL,
	STRUCT_COUNT
};

enum field_format {
	FIELD_NUMBER,
	FIELD_HEX,
	FIELD_OCTAL,
	FIELD_FLAGS,	 /* `names` has bits */
	FIELD_CHOICE,	 /* `names` has values */
	FIELD_FEATURES,	 /* one of the superblock's three words */
	FIELD_TIME,	 /* unsigned seconds */
	FIELD_FINE_TIME, /* an inode's: its upper part has the epoch and the nanoseconds */
	FIELD_TEXT,	 /* padded with NULs */
	FIELD_UUID,
	FIELD_BYTES,
	FIELD_UPPER, /* the upper part of another field; no row has it */
	FIELD_PADDING,
};

struct value_name {
	uint32_t value;
	const char *name; /* NULL ends the list */
};

struct field {
	const char *name; /* as the kernel's documentation has it */
	uint16_t offset, size;
	enum field_format format;
	uint16_t unit; /* the size of one element of an array, or 0 */
	uint16_t upper_offset, upper_size;
	const char *upper_name;
	const struct value_name *names; /* NULL if only debugcsum prints them, and so has them */
};

struct structure {
	const char *name;
	const struct field *fields; /* in order; with their upper parts they cover `size` bytes */
	uint32_t count, size;
	bool big_endian;
};

const struct structure *structure_of(enum structure_type type);
/* An upper part comes as a field of its own. Beyond the structure, all is zero. */
struct field structure_field_at(const struct structure *structure, uint32_t offset);

/* An integer of 1 to 8 bytes. */
uint64_t field_load(const uint8_t *bytes, uint32_t size, bool big_endian);
/* A scalar field, joined with its upper part if that lies within the `size` bytes at `base`. */
uint64_t field_value(const struct structure *structure, const struct field *field,
		     const uint8_t *base, uint32_t size);
/* NULL if the list has no such value. */
const char *value_name(const struct value_name *names, uint64_t value);

#endif
