/* Which clusters the wider descriptors and the larger inode tables take, and what must move. */
#ifndef CONVERT_WINDOWS_H
#define CONVERT_WINDOWS_H

#include "convert/steps.h"
#include "disk/group.h"

struct part_move {
	uint32_t group;
	enum group_part part;
	uint64_t from, to;
};

struct windows {
	struct geometry next;
	struct bitset to_vacate; /* the new descriptors' clusters, and the windows */
	uint64_t occupied;	 /* how many of those belong to inodes */
	uint64_t resize_top;	 /* the resize inode's doubly indirect block, or 0 */
	VEC(struct part_move) moves;
};

/*
 * Plans for the change that job->fence describes, and takes the clusters in the check's space. It
 * writes nothing. `windows` starts zeroed, and is released whatever the outcome.
 */
errcode_t windows_plan(struct conversion *job, struct windows *windows);
void windows_release(struct windows *windows);

/* How many clusters the larger tables add. */
uint64_t windows_growth(const struct conversion *job);
/* Refuses the job, which lacks at least so many clusters. */
errcode_t windows_lack(const struct conversion *job, uint64_t clusters);

/* evacuate.c */

/* Moves every block of a file out of the clusters to vacate. */
errcode_t convert_evacuate(struct conversion *job, const struct windows *windows);
/* Takes those again, and the layout, after a move has freed some. */
errcode_t convert_keep_vacated(struct conversion *job, const struct bitset *to_vacate);

#endif
