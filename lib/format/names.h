/* Placing an archive's members in a tree by their paths, which never lead out of its root. */
#ifndef FORMAT_NAMES_H
#define FORMAT_NAMES_H

#include "base/map.h"
#include "format/tree.h"

/* Start one as `struct names names = { .tree = tree };`. */
struct names {
	struct tree *tree;
	VEC(struct known_name) known;
	struct map places; /* from a hash of directory and name to its place in `known` */
};

/* A last name that is a symbolic link is not followed. `*node` is NULL if there is no such path. */
errcode_t names_find(struct names *names, const char *path, struct node **node);
/*
 * Puts `node` at `path`, in place of what is there, and makes missing parents. A directory that
 * replaces a directory keeps its names.
 */
errcode_t names_put(struct names *names, const char *path, struct node *node);
void names_release(struct names *names);

#endif
