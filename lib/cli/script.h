/* Lines from a file or a pipe, however an editor saved them. */
#ifndef CLI_SCRIPT_H
#define CLI_SCRIPT_H

#include <stdio.h>

#include "base/vec.h"

/* Start one as `struct script script = { .in = file };`. */
struct script {
	FILE *in;
	byte_vec line; /* without its ending; UTF-16 has become UTF-8 */
	uint64_t number;
	enum {
		TEXT_BYTES,
		TEXT_UTF16_LE,
		TEXT_UTF16_BE
	} encoding;
	bool after_return;
};

/* Never reads beyond the line, so that a pipe can wait for the answer. E2C_STOP at the end. */
errcode_t script_read_line(struct script *script);

#endif
