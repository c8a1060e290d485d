/* The name hashes that order an htree. */
#ifndef DIR_HASH_H
#define DIR_HASH_H

#include "fs/dir_entry.h"

/* Fills in major and minor, several names at a time. HASH_SIPHASH leaves them as they are. */
void hash_names(const struct hash_params *params, struct name *names, size_t count);

/* The bytes that the next character takes, or 0 if they are not UTF-8. */
size_t utf8_decode(const uint8_t *bytes, size_t left, uint32_t *code);
/* How many leading bytes are valid UTF-8. Folding is more lenient: it passes stray bytes. */
size_t dir_utf8_valid_length(const uint8_t *name, size_t length);

#define FOLDED_NAME_MAX 4096

/* Folds and normalizes as the kernel's utf8-12.1 does. False if the name is not valid there. */
bool casefold_name(const uint8_t *name, size_t length, uint8_t folded[FOLDED_NAME_MAX],
		   size_t *folded_length);
/* An order in which names are equal if a directory may hold only one of them. */
int dir_compare_names(const struct name *a, const struct name *b, bool casefold);

#endif
