/*
 * Multiple-mount protection: one block by which hosts that share a disk keep out of each other's
 * way. While we hold it, it has the value that means "being checked", and a thread keeps its time
 * fresh. Each write of it takes its checksum rules from the primary superblock on the disk, so
 * the flag and the seed may change meanwhile.
 */
#ifndef FS_SYSTEM_MMP_H
#define FS_SYSTEM_MMP_H

#include "base/runtime.h"
#include "disk/mmp.h"
#include "disk/super.h"
#include "io/device.h"

#define MMP_DEFAULT_INTERVAL 5U /* seconds */
#define MMP_MAX_INTERVAL 300U

struct mmp;

struct mmp_options {
	const struct runtime *runtime; /* shows the wait, and can cancel it */
	uint32_t second_ms;	       /* 0 means 1000; tests shorten it */
};

/*
 * Takes the block, which needs 11 seconds or more; what was read from the disk before is stale
 * afterwards. Without the feature, `*mmp` is NULL. E2C_BUSY if another host has it. E2C_CORRUPT
 * or E2C_BAD_CHECKSUM if nobody does but it is damaged; it is then left as it is.
 */
errcode_t mmp_acquire(struct device *dev, const struct disk_super *super,
		      const struct mmp_options *options, struct mmp **mmp);

/* Before a format: E2C_BUSY if the device has a file system that another host is using. */
errcode_t mmp_check_vacant(struct device *dev, const struct mmp_options *options);

/* NULL is harmless in these three. */

/* Rewrites the block now, as is due once a new checksum flag or seed has been flushed. */
errcode_t mmp_refresh(struct mmp *mmp);
/* Carries on in another block. The old one is never written again. */
errcode_t mmp_move(struct mmp *mmp, uint64_t block);
/* Flushes, marks the block clean and frees `mmp`. Call it before the block gets another use. */
errcode_t mmp_release(struct mmp *mmp);

/* Writes a clean block where `super` says, whoever holds it: for a new one, and for clear_mmp. */
errcode_t mmp_reset(struct device *dev, const struct disk_super *super, int64_t now);

#endif
