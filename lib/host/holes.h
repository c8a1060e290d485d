/* Tools that flash an image skip its holes, and the card keeps its old bytes there. */
#ifndef HOST_HOLES_H
#define HOST_HOLES_H

#include "host/file.h"

/*
 * Leaves no hole in a range of an image, and changes none of its bytes. Nothing else may write to
 * the range meanwhile. It does nothing for a block device, or if `file` is NULL.
 */
errcode_t host_fill_holes(const struct host_file *file, uint64_t offset, uint64_t size);

#endif
