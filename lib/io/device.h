/*
 * Every byte read or written passes through one vtable, so that dry runs, undo files and
 * power-cut tests are layers instead of branches. Offsets are bytes from the start of the file
 * system. All calls but flush and close may come from several threads at once.
 *
 * Once a write or a flush has failed, every later one fails the same way: nothing may reach the
 * disk that was meant to follow what is missing.
 */
#ifndef IO_DEVICE_H
#define IO_DEVICE_H

#include <stdatomic.h>

#include "base/error.h"

struct device;

struct byte_range {
	uint64_t from, end;
};

enum device_hint {
	HINT_WILL_READ,	 /* start reading in the background */
	HINT_WRITE_BACK, /* start writing what is cached; this orders nothing */
	HINT_FORGET,	 /* the next read must come from the disk */
	HINT_WILL_WRITE, /* device_write_direct() is about to change this range */
	HINT_SUSPECT, /* the disk may fail here: transfers of just this range go past the cache */
	HINT_MAP,     /* an image that is written must end up with no hole here */
};

/* Any but write and close may be NULL, which passes the call down. Close frees this layer alone. */
struct device_ops {
	errcode_t (*read)(struct device *dev, uint64_t offset, void *data, size_t size);
	/* NULL `data` stands for zeros. */
	errcode_t (*write)(struct device *dev, uint64_t offset, const void *data, uint64_t size);
	errcode_t (*flush)(struct device *dev);
	void (*hint)(struct device *dev, enum device_hint hint, uint64_t offset, uint64_t size);
	uint64_t (*find_unreadable)(struct device *dev, uint64_t from, uint64_t end);
	errcode_t (*close)(struct device *dev);
};

struct device {
	const struct device_ops *ops;
	struct device *below; /* NULL at the bottom */
	uint64_t size;	      /* no access goes beyond it; opening a volume narrows it */
	uint32_t block_size;  /* lets an error name the block; 0 while unknown */
	bool writable;
	bool delays_writes;  /* it passes them on by the next flush, or on closing */
	bool allows_discard; /* it need not see a range that is given back to the disk */
	/*
	 * A read of unreadable sectors succeeds, with zeros for them. Whoever sets this must make
	 * sure that those are reported, and pass for nobody's data.
	 */
	bool fills_unreadable;

	/* Kept by device.c; they start as zeros. */
	atomic_bool written, dirty, failing, failed;
	atomic_bool filled; /* fills_unreadable has had an effect; the user may clear it */
	struct error_detail failure;
	/* Kept by whoever goes on after a read that failed for another cause than a bad sector. */
	struct error_detail ignored_read;
};

/* Transfers are whole or fail, with an error that names the block. */
errcode_t device_read(struct device *dev, uint64_t offset, void *data, size_t size);
errcode_t device_write(struct device *dev, uint64_t offset, const void *data, size_t size);
/* The first byte in [from, end) that is known to be unreadable and is not written since, or `end`.
 */
uint64_t device_find_unreadable(struct device *dev, uint64_t from, uint64_t end);
/* Fails with EIO, naming the block, if there is such a byte. It reads nothing. */
errcode_t device_expect_readable(struct device *dev, uint64_t offset, uint64_t size);
/*
 * Makes a range read as zeros; the device does the work if it can. In an image it is mapped on
 * closing, since a flasher would leave the card's old bytes under a hole.
 */
errcode_t device_zero(struct device *dev, uint64_t offset, uint64_t size);
/* Everything written before is on the disk before anything written after. Free if nothing was. */
errcode_t device_flush(struct device *dev);
void device_hint(struct device *dev, enum device_hint hint, uint64_t offset, uint64_t size);
/* Tells every layer the file system's block size and length. Never widens the device. */
void device_set_geometry(struct device *dev, uint32_t block_size, uint64_t size);
/* Whether any write has reached the bottom layer, or is bound to. */
bool device_was_written(const struct device *dev);
/* Flushes and closes every layer. NULL is harmless. */
errcode_t device_close(struct device *dev);

/* For those who write a layer. */

enum device_action {
	ACTION_READ,
	ACTION_WRITE,
	ACTION_FLUSH
};

/* device_write(), or if `data` is NULL a device_zero() that leaves holes as they are. */
errcode_t device_change(struct device *dev, uint64_t offset, const void *data, uint64_t size);
/* device_write() of a range within the device, whose failure does not last. */
errcode_t device_try_write(struct device *dev, uint64_t offset, const void *data, uint64_t size);
/* Whether `err`, from a read of this range, only says that zeros stand for unreadable sectors. */
bool device_was_filled(struct device *dev, errcode_t err, uint64_t offset, uint64_t size);
/* Puts a zeroed `layer` on top of `*dev`, with the same geometry. */
void device_push(struct device **dev, struct device *layer, const struct device_ops *ops);
/* The topmost layer with these operations, or NULL. */
struct device *device_find(const struct device *dev, const struct device_ops *ops);
/* Yields `err`. The first that is not 0 becomes the layer's lasting failure. */
errcode_t device_keep_failure(struct device *dev, errcode_t err);
/* That failure with its text, or 0. */
errcode_t device_failure(const struct device *dev);
/* Yields `cause`, an errno value, after recording which block it struck. */
errcode_t device_fail(const struct device *dev, enum device_action action, uint64_t offset,
		      errcode_t cause);

#endif
