/* Tools that flash an image skip its holes, and the card keeps its old bytes there. */
#ifndef HOST_HOLES_H
#define HOST_HOLES_H

#include "host/file.h"

/*
 * Narrows a range that SEEK_DATA calls a hole to its first part that is allocated all the same, as
 * by fallocate(1). False if there is none. `status` is that of `fd`.
 */
bool host_find_allocated(int fd, const struct stat *status, uint64_t *from, uint64_t *end);
/* Space that is only allocated may count as one. A block device has none. */
bool host_has_hole(const struct host_file *file, uint64_t offset, uint64_t size);
/* Whether SEEK_DATA and SEEK_HOLE may be believed, so that a hole need not be read. */
bool host_knows_holes(const struct host_file *file);
/*
 * Narrows [from, end) of the file system to its first stretch of data, whose end may lie beyond
 * `end`. If all is a hole, both become `end`. It changes nothing if the host does not say.
 */
void host_find_data(const struct host_file *file, uint64_t *from, uint64_t *end);
/*
 * Leaves no hole in a range of an image, and changes none of its bytes. Nothing else may write to
 * the range meanwhile. It does nothing for a block device, or if `file` is NULL.
 */
errcode_t host_fill_holes(const struct host_file *file, uint64_t offset, uint64_t size);

#endif
