/* Numbers as users type and read them. A mistake is E2C_INVALID, with a sentence. */
#ifndef CLI_NUMBERS_H
#define CLI_NUMBERS_H

#include "base/error.h"

/* Decimal, or as in C and e2fsprogs, hexadecimal after 0x and octal after 0. */
errcode_t number_parse(const char *text, uint64_t min, uint64_t max, uint64_t *value);
errcode_t number_parse_signed(const char *text, int64_t min, int64_t max, int64_t *value);
/* Digits with an optional fraction, such as "0.5", from 0 to `max`. */
errcode_t number_parse_decimal(const char *text, double max, double *value);
/*
 * A number with a unit: s (512 bytes), or k, m, g, t, p or e (powers of 1024; either case, and
 * "iB" or "B" may follow). A bare number counts `bare_unit`s. `had_unit` may be NULL.
 */
errcode_t number_parse_size(const char *text, uint64_t bare_unit, uint64_t *bytes, bool *had_unit);
/* The same where a bare number counts blocks, whose size is not known yet. One result is 0. */
errcode_t number_parse_place(const char *text, uint64_t *bytes, uint64_t *blocks);

struct size_text {
	char text[16];
};

/* "512 B", "4 KiB", "1.5 GiB". Use it in place: printf("%s", number_format_size(bytes).text). */
struct size_text number_format_size(uint64_t bytes);

#endif
