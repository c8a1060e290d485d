/* libFuzzer's entry points. $FUZZ_TARGET picks a row of the table in images.c. */
#ifndef FUZZ_TARGET_H
#define FUZZ_TARGET_H

#include "base/util.h"

/* NOLINTBEGIN(readability-identifier-naming) */
int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
/* NOLINTEND(readability-identifier-naming) */

/* How many images the target has brought to a clean state. */
extern unsigned long fuzz_clean_images;

#endif
