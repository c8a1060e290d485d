/* Reading what a tree's source holds. A reader serves one thread, and keeps its last file open. */
#ifndef FORMAT_READER_H
#define FORMAT_READER_H

#include "format/tree.h"

/* Start one as `struct reader reader = { .tree = tree };`. */
struct reader {
	const struct tree *tree;
	const struct node *directory, *file; /* whose descriptors are open, or NULL */
	int directory_fd, file_fd;
	byte_vec path;
};

/* These two are for a directory as the source, and fail with a bare errno value. */
errcode_t reader_enter(struct reader *reader, const struct node *directory);
errcode_t reader_open(struct reader *reader, const struct node *file);

/* Holes, and whatever lies beyond the file's size, read as zeros. A failure names the file. */
errcode_t reader_read(struct reader *reader, const struct node *file, uint64_t offset,
		      uint8_t *data, size_t size);
void reader_release(struct reader *reader);

#endif
