/* Changing the names that a directory cannot hold. */
#ifndef REPAIR_NAMING_H
#define REPAIR_NAMING_H

#include "repair/remedy.h"

/*
 * Leaves names that are valid in `dir` and differ from one another, as Linux compares them. Of
 * equal ones the earliest stays, and one that had to be changed comes last. Those whose inode is 0
 * are removed.
 */
errcode_t names_make_legal(struct repair *repair, const struct inode *dir,
			   struct dir_contents *contents);

#endif
