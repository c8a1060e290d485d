/* Parses and formats numbers and sizes. */
#include "cli/numbers.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#define DIGITS "0123456789"
#define SECTOR_BYTES 512

static const char unit_letters[] = "KMGTPE";

/* strtoull() alone would take spaces and signs. Gives what follows the number, or NULL. */
static const char *scan_number(const char *text, uint64_t *value)
{
	char *rest;

	if (!isdigit((unsigned char)text[0]))
		return NULL;
	errno = 0;
	*value = strtoull(text, &rest, 0);
	return errno ? NULL : rest;
}

errcode_t number_parse(const char *text, uint64_t min, uint64_t max, uint64_t *value)
{
	uint64_t number = 0;
	const char *rest = scan_number(text, &number);

	if (!rest || *rest || number < min || number > max)
		return fail(E2C_INVALID,
			    _("'%s' is not a whole number from %" PRIu64 " to %" PRIu64 "."), text,
			    min, max);
	*value = number;
	return 0;
}

errcode_t number_parse_signed(const char *text, int64_t min, int64_t max, int64_t *value)
{
	bool negative = text[0] == '-';
	uint64_t magnitude = 0;
	const char *rest = scan_number(text + negative, &magnitude);
	int64_t number = (int64_t)(negative ? 0 - magnitude : magnitude);

	if (!rest || *rest || magnitude > (uint64_t)INT64_MAX + negative || number < min ||
	    number > max)
		return fail(E2C_INVALID,
			    _("'%s' is not a whole number from %" PRId64 " to %" PRId64 "."), text,
			    min, max);
	*value = number;
	return 0;
}

errcode_t number_parse_decimal(const char *text, double max, double *value)
{
	char *rest;
	double number = strtod(text, &rest);

	if (text[strspn(text, DIGITS ".")] || rest == text || *rest || number > max)
		return fail(E2C_INVALID, _("'%s' is not a number from 0 to %g."), text, max);
	*value = number;
	return 0;
}

/* 0 if the suffix is not a unit. */
static uint64_t unit_bytes(const char *suffix)
{
	const char *letter = strchr(unit_letters, toupper((unsigned char)suffix[0]));

	if (!strcmp(suffix, "s"))
		return SECTOR_BYTES;
	if (!letter ||
	    (suffix[1] && strcasecmp(suffix + 1, "B") != 0 && strcasecmp(suffix + 1, "iB") != 0))
		return 0;
	return KIB << 10 * (letter - unit_letters);
}

errcode_t number_parse_size(const char *text, uint64_t bare_unit, uint64_t *bytes, bool *had_unit)
{
	uint64_t number = 0, unit = 0, product;
	const char *suffix = scan_number(text, &number);

	if (suffix)
		unit = *suffix ? unit_bytes(suffix) : bare_unit;
	if (!suffix || !unit)
		return fail(E2C_INVALID, _("'%s' is not a size, such as 4096, 512M or 2G."), text);
	if (__builtin_mul_overflow(number, unit, &product))
		return fail(E2C_INVALID, _("The size '%s' is too large."), text);
	*bytes = product;
	if (had_unit)
		*had_unit = *suffix != '\0';
	return 0;
}

errcode_t number_parse_place(const char *text, uint64_t *bytes, uint64_t *blocks)
{
	bool had_unit = false;
	uint64_t value = 0;
	errcode_t err = number_parse_size(text, 1, &value, &had_unit);

	*bytes = had_unit ? value : 0;
	*blocks = had_unit ? 0 : value;
	return err;
}

struct size_text number_format_size(uint64_t bytes)
{
	struct size_text size;
	double scaled = (double)bytes / KIB;
	size_t unit = 0;

	if (bytes < KIB) {
		(void)snprintf(size.text, sizeof(size.text), "%u B", (unsigned)bytes);
		return size;
	}
	/* Just under 1024 would be rounded up to it. */
	for (; scaled >= 1023.95; unit++)
		scaled /= KIB;
	(void)snprintf(size.text, sizeof(size.text), "%.*f %ciB",
		       bytes % (KIB << 10 * unit) ? 1 : 0, scaled, unit_letters[unit]);
	return size;
}
