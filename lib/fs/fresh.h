/* A new hidden file without holes, such as the journal or the orphan file. */
#ifndef FS_FRESH_H
#define FS_FRESH_H

#include "fs/space.h"

struct fresh_file {
	struct inode inode;
	struct mapping mapping;
};

/*
 * Takes the inode and the blocks, and writes the tree blocks. The caller writes the contents and
 * the inode. `file` starts zeroed, and is released whatever the outcome.
 */
errcode_t fresh_file_make(struct space *space, uint32_t ino, uint64_t goal, uint32_t blocks,
			  int64_t now, struct fresh_file *file);
void fresh_file_release(struct fresh_file *file);

#endif
