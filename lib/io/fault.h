/* A layer that makes the disk fail on cue. device_open() adds it when E2CSUM_FAULT is set. */
#ifndef IO_FAULT_H
#define IO_FAULT_H

#include "io/device.h"

/*
 * `cue` is one of:
 *   read:N    the Nth read times out, counting from 1
 *   write:N   the Nth write or zeroing fails halfway
 *   full:N    the same, for lack of space under a sparse image
 *   flush:N   the Nth flush fails
 *   sector:N  every read of this 512-byte sector fails, until all of it is written
 *   stuck:N   the same, but writing does not help
 *   dead:N    the same, and writing fails
 *   worn:N    it can be read, but writing fails
 * For the last four, N may be a list such as 8-15,40.
 * If there is no Nth call, closing fails: success then always means that a fault was ignored.
 */
errcode_t fault_push(struct device **dev, const char *cue);

#endif
