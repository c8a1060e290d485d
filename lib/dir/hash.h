/* The name hashes that order an htree. */
#ifndef DIR_HASH_H
#define DIR_HASH_H

#include "base/util.h"

enum hash_version {
	HASH_LEGACY = 0,
	HASH_HALF_MD4 = 1,
	HASH_TEA = 2,
	HASH_SIPHASH = 6, /* keyed: it cannot be computed here, and is stored in each entry */
};

struct hash_params {
	enum hash_version version;
	bool unsigned_bytes;
	bool casefold;	  /* hash the folded name, or the raw bytes if they are not UTF-8 */
	uint32_t seed[4]; /* all zero selects the default */
};

struct name {
	const uint8_t *bytes;
	uint32_t major, minor; /* bit 0 of major is clear: the index marks collisions with it */
	uint32_t ino;
	uint8_t length;
	uint8_t type;
};

/* Fills in major and minor, several names at a time. HASH_SIPHASH leaves them as they are. */
void hash_names(const struct hash_params *params, struct name *names, size_t count);

/* How many leading bytes are valid UTF-8. Folding is more lenient: it passes stray bytes. */
size_t utf8_valid_length(const uint8_t *name, size_t length);

#define FOLDED_NAME_MAX 4096

/* Folds and normalizes as the kernel's utf8-12.1 does. False if the name is not valid there. */
bool casefold_name(const uint8_t *name, size_t length, uint8_t folded[FOLDED_NAME_MAX],
		   size_t *folded_length);

#endif
