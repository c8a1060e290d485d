/* Placing an archive's members in a tree by their paths, which never lead out of its root. */
#ifndef FORMAT_TREE_PATHS_H
#define FORMAT_TREE_PATHS_H

#include "base/map.h"
#include "format/tree.h"

/* Start one as `struct tree_paths paths = { .tree = tree };`. */
struct tree_paths {
	struct tree *tree;
	VEC(struct known_name) known;
	struct map by_hash; /* from a hash of directory and name to its index in `known` */
};

/* A last name that is a symbolic link is not followed. `*node` is NULL if there is no such path. */
errcode_t tree_paths_find(struct tree_paths *paths, const char *path, struct node **node);
/*
 * Puts `node` at `path`, in place of what is there, and makes missing parents. A directory that
 * replaces a directory keeps its names.
 */
errcode_t tree_paths_put(struct tree_paths *paths, const char *path, struct node *node);
void tree_paths_release(struct tree_paths *paths);

#endif
