/* The three parts of a group whose locations its descriptor gives. */
#ifndef DISK_GROUP_PART_H
#define DISK_GROUP_PART_H

#include "disk/group.h"

enum group_part {
	PART_INODE_TABLE,
	PART_BLOCK_BITMAP,
	PART_INODE_BITMAP,
	PART_COUNT
};

static inline uint64_t *group_location(struct group *fields, enum group_part part)
{
	if (part == PART_INODE_TABLE)
		return &fields->inode_table;
	return part == PART_BLOCK_BITMAP ? &fields->block_bitmap : &fields->inode_bitmap;
}

#endif
