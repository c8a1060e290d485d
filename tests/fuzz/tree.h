/* All that can be reached from the root of a file system, however damaged it is. */
#ifndef FUZZ_TREE_H
#define FUZZ_TREE_H

#include "base/map.h"
#include "base/vec.h"
#include "fs/volume.h"

struct node {
	char *path; /* with other bytes than letters, digits and "#+-./_" as %XX */
	uint32_t ino;
	bool live;
	uint8_t type;
	uint16_t links;	 /* 0 for a directory */
	bool excused;	 /* it is at or below one of the inodes that the caller excuses */
	uint32_t digest; /* of all that a user can see of the file */
	uint64_t data;	 /* how many of its bytes are not 0 */
};

struct tree {
	VEC(struct node) nodes; /* by path, then by inode */
	struct map by_ino;	/* to the index of one of its nodes */
};

/* A directory with several names is entered by the one that it has in `like`, which may be NULL. */
void tree_read(struct tree *tree, const struct volume *vol, const struct map *excused,
	       const struct tree *like);
void tree_sort(struct tree *tree);
const struct node *tree_find(const struct tree *tree, char *path, uint32_t ino);
const struct node *tree_find_inode(const struct tree *tree, uint32_t ino);
void tree_release(struct tree *tree);
/* A string to free(). */
char *tree_spell(const char *start, const uint8_t *bytes, size_t length);

#endif
