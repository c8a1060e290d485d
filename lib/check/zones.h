/*
 * Which inodes may own a cluster, so that naming its owners need not read every table again. A zone
 * is 1,024 adjacent inodes. It has a filter with a bit for each line of clusters (claims.h) in
 * which one of them claimed something. Lines share bits, so a filter may say too much, but never
 * too little.
 */
#ifndef CHECK_ZONES_H
#define CHECK_ZONES_H

#include "base/bitset.h"

#define ZONE_INODES 1024U
#define ZONE_LINE_CLUSTERS 1024U
#define ZONE_FILTER_WORDS 32U

struct zone_filter {
	uint64_t words[ZONE_FILTER_WORDS];
};

struct zones {
	struct sparse filters;
};

static inline uint32_t zone_of(uint32_t ino)
{
	return (ino - 1) / ZONE_INODES;
}

errcode_t zones_init(struct zones *zones, uint32_t inodes);
void zones_release(struct zones *zones);
/* NULL if there is no memory. A batch of the scan may go by its first inode. */
struct zone_filter *zones_filter_of(struct zones *zones, uint32_t ino);
/* Threads may add at once. */
void zone_filter_add(struct zone_filter *filter, uint64_t first_cluster, uint64_t count);
/* Adds to `inodes`, which goes by inode number, all that may claim what `wanted` was given. */
errcode_t zones_find(const struct zones *zones, const struct zone_filter *wanted,
		     struct bitset *inodes);

#endif
