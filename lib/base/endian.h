/*
 * Disk integers are byte arrays: they need no alignment, and using one without
 * converting it fails to compile.
 */
#ifndef BASE_ENDIAN_H
#define BASE_ENDIAN_H

#include "base/util.h"

#define HOST_IS_BIG_ENDIAN (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__)

#define DISK_INTEGER(type, bits, get, put, swapped)                            \
	typedef struct {                                                       \
		uint8_t b[(bits) / 8];                                         \
	} type; /* NOLINT(bugprone-macro-parentheses) */                       \
	static inline uint##bits##_t get(type field)                           \
	{                                                                      \
		uint##bits##_t value;                                          \
		memcpy(&value, field.b, sizeof(value));                        \
		return (swapped) ? __builtin_bswap##bits(value) : value;       \
	}                                                                      \
	static inline void put(type *field, uint##bits##_t value) /* NOLINT */ \
	{                                                                      \
		value = (swapped) ? __builtin_bswap##bits(value) : value;      \
		memcpy(field->b, &value, sizeof(value));                       \
	}

DISK_INTEGER(le16, 16, get16, put16, HOST_IS_BIG_ENDIAN)
DISK_INTEGER(le32, 32, get32, put32, HOST_IS_BIG_ENDIAN)
DISK_INTEGER(le64, 64, get64, put64, HOST_IS_BIG_ENDIAN)
DISK_INTEGER(be16, 16, get_be16, put_be16, !HOST_IS_BIG_ENDIAN)
DISK_INTEGER(be32, 32, get_be32, put_be32, !HOST_IS_BIG_ENDIAN)
DISK_INTEGER(be64, 64, get_be64, put_be64, !HOST_IS_BIG_ENDIAN)

/* Initialisers, for constants. */
/* clang-format off */
#define LE16(value) { { (value) & 0xFF, (value) >> 8 & 0xFF } }
#define LE32(value) \
	{ { (uint8_t)(value), (uint8_t)((value) >> 8), (uint8_t)((value) >> 16), (value) >> 24 } }
/* clang-format on */

#define FIELD_AT(tag, member, offset) \
	static_assert(offsetof(struct tag, member) == (offset), #tag "." #member)
#define SIZE_IS(tag, size) static_assert(sizeof(struct tag) == (size), #tag)

#endif
