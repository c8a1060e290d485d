/* The present time, which image builders fix to get the same bytes each time; and typed times. */
#ifndef CLI_CLOCK_H
#define CLI_CLOCK_H

#include "base/error.h"

#define CLOCK_SECONDS_MAX ((INT64_C(1) << 40) - 1) /* that a superblock can hold */

enum clock_source {
	CLOCK_FROM_SOURCE_DATE_EPOCH,
	CLOCK_FROM_FAKE_TIME, /* E2FSPROGS_FAKE_TIME */
	CLOCK_FROM_SYSTEM,
};

/* From the first of those sources that is set. */
errcode_t clock_read(int64_t *now, enum clock_source *source);
/*
 * As debugfs takes it: "now", YYYYMMDD[HHMM[SS]] in UTC, or seconds since 1970 with or without an
 * @. Digits are a date only if they make a real one from 1970 on.
 */
errcode_t clock_parse(const char *text, int64_t now, int64_t *seconds);

#endif
