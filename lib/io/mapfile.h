/* GNU ddrescue's mapfile: which bytes of a disk it has copied. Its manual gives the format. */
#ifndef IO_MAPFILE_H
#define IO_MAPFILE_H

#include <stdio.h>

#include "base/vec.h"
#include "io/device.h"

struct mapfile_gap {
	struct byte_range range;
	bool tried; /* ddrescue has met an error there */
};

/* Starts zeroed. */
struct mapfile {
	struct byte_range covered;
	uint64_t rescued_end;	      /* of the last range that was rescued */
	VEC(struct mapfile_gap) gaps; /* those that were not, in rising order */
};

/* A mistake is E2C_INVALID, with `name` and the line. Release `gaps` whatever this returns. */
errcode_t mapfile_read(FILE *in, const char *name, struct mapfile *map);

/* Writes a domain map from byte 0 on. Start one zeroed but for `out`, and look at ferror() after.
 */
struct mapfile_writer {
	FILE *out;
	uint64_t end;
};

void mapfile_begin(struct mapfile_writer *writer);
/* Ranges come in rising order. What lies between them is left out of the domain. */
void mapfile_add(struct mapfile_writer *writer, struct byte_range range);

#endif
