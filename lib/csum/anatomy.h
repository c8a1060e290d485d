/* What lies where within a checksummed object. Nothing in the object is trusted. */
#ifndef CSUM_ANATOMY_H
#define CSUM_ANATOMY_H

#include "csum/csum.h"
#include "disk/fields.h"

#define MEMBER_ALONE UINT32_MAX

/* One structure within an object, or a stretch of plain bytes such as a name. */
struct member {
	const struct structure *structure; /* NULL for plain bytes */
	const char *name;
	uint32_t index;	       /* among those of its name, or MEMBER_ALONE */
	uint32_t offset, size; /* within the object; the structure may be cut short */
	bool text;
};

/* False ends the walk. */
typedef bool member_fn(void *context, const struct member *member);

/* Visits the members in order. One that lies inside another comes after it. */
void object_dissect(const struct object *object, member_fn *visit, void *context);

#define FIELD_NAME_MAX 48

/* The field that holds some byte. In a name, a bitmap or unused space, it is that byte alone. */
struct field_spot {
	/* Untranslated: "i_mtime", "extent[2].ee_len", "dirent[5].name", "bitmap", "unused". */
	char name[FIELD_NAME_MAX];
	uint32_t offset, size; /* at most 8 bytes, so field_load() reads it */
	bool big_endian;
	enum field_format format;
};

/* Ask this of the sound form of the object, where both are at hand. */
struct field_spot object_field_at(const struct object *object, uint32_t offset);

#endif
