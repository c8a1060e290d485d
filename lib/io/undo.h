/*
 * A layer that saves whatever is about to be overwritten, in a file that e2undo replays. No write
 * goes below before the old contents are safely in that file.
 */
#ifndef IO_UNDO_H
#define IO_UNDO_H

#include "io/device.h"

/* Starts the file at `path`, or continues one that ends with the device's present state. */
errcode_t undo_push(struct device **dev, const char *path);

#endif
