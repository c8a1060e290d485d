/*
 * A layer that keeps writes to itself and shows them to reads: for dry runs, and for rehearsing
 * a job before any of it reaches the disk. It remembers where the flushes fell. Large contents
 * move to an unnamed file in $TMPDIR. Closing it drops what was not committed.
 */
#ifndef IO_OVERLAY_H
#define IO_OVERLAY_H

#include "base/bitset.h"
#include "base/vec.h"
#include "io/device.h"

/* Puts an overlay on top of `*dev`, which need not be writable. On failure `*dev` stays. */
errcode_t overlay_push(struct device **dev);

/*
 * Copies a range to one that it does not overlap, on any device. An overlay notes only where the
 * bytes are, if it has not changed them, and reads them again when it commits.
 */
errcode_t overlay_copy(struct device *dev, uint64_t to, uint64_t from, uint64_t size);
/* Whether `overlay` is one, and `top` is that or has nothing but overlays down to it. */
bool overlay_is_under(const struct device *overlay, const struct device *top);

/* These take the overlay itself. */

bool overlay_has_changes(const struct device *dev);
/* Fills the empty `blocks` with each block that the changes touch, in rising order. */
errcode_t overlay_list_blocks(const struct device *dev, uint32_t block_bits, u64_vec *blocks);
/* Names the present state for the next three calls, until the changes are forgotten. */
size_t overlay_now(struct device *dev);
/* Shows each range that was written since then. */
errcode_t overlay_each_write(const struct device *dev, size_t since,
			     errcode_t (*visit)(void *context, struct byte_range range),
			     void *context);
/* Adds each block that was written since then. */
errcode_t overlay_mark_written(const struct device *dev, size_t since, uint32_t block_bits,
			       struct bitset *blocks);
/* A second overlay on the layer below, which shows that state. Pop it unless it is NULL. */
errcode_t overlay_open_past(const struct device *dev, size_t when, struct device **past);
/* Makes small reads cheap until the next commit. Nobody may change the layer below meanwhile. */
void overlay_keep_reads(struct device *dev);
/* How often the changes have been forgotten. */
uint64_t overlay_epoch(const struct device *dev);
/* Writes the changes to the layer below, in order and with their flushes, and forgets them. */
errcode_t overlay_commit(struct device *dev);
/* The same without a flush at the end, unless the last thing asked of the overlay was one. */
errcode_t overlay_drain(struct device *dev);
/* Forgets the changes. */
void overlay_discard(struct device *dev);
/* Drops the overlay and its changes, and makes `*dev` the layer below again. */
void overlay_pop(struct device **dev);

#endif
