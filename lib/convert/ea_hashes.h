/* The hashes of attribute values that have an inode of their own. They follow the checksum seed. */
#ifndef CONVERT_EA_HASHES_H
#define CONVERT_EA_HASHES_H

#include "base/map.h"
#include "scan/scan.h"

/* A zeroed one is empty. */
struct values {
	struct map hashes; /* by inode: the old hash in the high half, the new one in the low */
};

/* Hashes every value under both seeds; the volume's is the new one. */
errcode_t values_load(struct values *values, const struct volume *vol, uint32_t old_seed);
/* Changes each hash that is still the old one, and stamps nothing. */
struct scan_visitor values_visitor(struct values *values);
void values_release(struct values *values);

#endif
