/* A stream whose text a test can compare. */
#ifndef HARNESS_CAPTURE_H
#define HARNESS_CAPTURE_H

#include <stdio.h>
#include <stdlib.h>

#include "harness/unit.h"

struct capture {
	FILE *out;
	char *text;
	size_t size;
};

static inline FILE *capture_start(struct capture *capture)
{
	capture->out = open_memstream(&capture->text, &capture->size);
	ck_assert_ptr_nonnull(capture->out);
	return capture->out;
}

static inline void capture_expect(struct capture *capture, const char *expected)
{
	ck_assert_int_eq(fclose(capture->out), 0);
	ck_assert_str_eq(capture->text, expected);
	free(capture->text);
}

#endif
