/*
 * The layer for sectors that cannot be read. device_open() always adds it.
 *
 * A read that fails is split into sectors. Those that fail again are remembered and never tried
 * again, since each try can take a dying disk many seconds. A read that touches one fails with EIO,
 * but delivers the other sectors, and zeros for the rest. See also device.fills_unreadable.
 *
 * All calls but the first take any layer above. Without this layer they find nothing.
 */
#ifndef IO_BAD_RANGES_H
#define IO_BAD_RANGES_H

#include "io/device.h"

enum bad_kind {
	BAD_FAILED,    /* the disk failed to read it at some time in this run */
	BAD_UNRESCUED, /* a map says that this copy of a disk lacks it */
	BAD_UNTRIED,   /* and that ddrescue has not come to it yet */
	BAD_UNSETTLED, /* it is failed or unrescued, and no repair has seen to it yet */
	BAD_STUCK,     /* it was rewritten, and still cannot be read */
	BAD_KINDS
};

/* Direct reads tell a fault of the medium from one of the path to it. */
static inline bool is_medium_error(errcode_t err)
{
	return err == EIO || err == ENODATA || err == EILSEQ || err == EBADMSG;
}

errcode_t bad_ranges_push(struct device **dev);

/* The first range of a kind within [from, end). Writes that an overlay holds make no difference. */
bool bad_ranges_next(const struct device *dev, enum bad_kind kind, uint64_t from, uint64_t end,
		     struct byte_range *range);
bool bad_ranges_exist(const struct device *dev, enum bad_kind kind);
/* Grows with each sector that fails anew. */
uint64_t bad_ranges_failures(const struct device *dev);

/* Makes every sector that the range touches unreadable, until it is written. */
errcode_t bad_ranges_add_unrescued(struct device *dev, struct byte_range range, bool tried);
/* Before that: makes a short image seem `size` bytes long. The first write makes it so. */
void bad_ranges_extend(struct device *dev, uint64_t size);
errcode_t bad_ranges_settle(struct device *dev, struct byte_range range);
/* For a second job on the device: what a repair saw to only in an overlay is unsettled again. */
errcode_t bad_ranges_unsettle(struct device *dev);

/*
 * A write to a failed sector is read back, and fails if the sector is still bad. With `hold` it
 * succeeds instead: the contents stay in memory, and the caller must move them off BAD_STUCK.
 */
void bad_ranges_hold_stuck(struct device *dev, bool hold);

/* For an undo file: what this layer's disk holds, whatever a map says, with zeros where it fails.
 */
errcode_t bad_ranges_read_raw(struct device *dev, uint64_t offset, void *data, size_t size);

#endif
