/*
 * A fuzzer's input is not an image but a list of edits to one: a byte that picks the seed, then
 * EDIT_SIZE bytes for each edit. Most edits are stamped, so that they get past the checksums.
 */
#ifndef FUZZ_DAMAGE_H
#define FUZZ_DAMAGE_H

#include "fuzz/seed.h"
#include "io/device.h"

#define EDIT_SIZE 10U
#define EDITS_MAX 12U

/* A device in memory. If $FUZZ_DUMP names a file, the image is also written there. */
struct device *damaged_image(const seed_vec *seeds, uint32_t kinds, const uint8_t *input,
			     size_t size);

#endif
