/* The hashes of the attribute values in EA inodes, which change with the checksum seed. */
#ifndef CONVERT_EA_HASHES_H
#define CONVERT_EA_HASHES_H

#include "base/map.h"
#include "scan/scan.h"

/*
 * Hashes every value under both seeds; the volume's is the new one. `hashes` then leads from an EA
 * inode's number to the old hash in the high half and the new one in the low half.
 */
errcode_t ea_hashes_load(struct map *hashes, const struct volume *vol, uint32_t old_seed);
/* Changes each hash that is still the old one, so it may be repeated. It stamps nothing. */
struct scan_visitor ea_hashes_visitor(struct map *hashes);

#endif
