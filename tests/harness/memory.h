/* A writable bottom layer in memory, for tests and fuzzers. */
#ifndef HARNESS_MEMORY_H
#define HARNESS_MEMORY_H

#include "io/device.h"

/* Starts as a copy of `contents`, or as zeros if that is NULL. */
errcode_t memory_open(const void *contents, size_t size, struct device **dev);
/* The bytes at the bottom of `dev`. */
uint8_t *memory_bytes(const struct device *dev);

#endif
