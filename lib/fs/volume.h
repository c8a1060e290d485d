/*
 * An open file system: its superblock and descriptors in memory. Changes to them reach the disk
 * only through the calls below. Those named volume_write do not flush.
 */
#ifndef FS_VOLUME_H
#define FS_VOLUME_H

#include "base/runtime.h"
#include "csum/csum.h"
#include "disk/group.h"
#include "io/device.h"

struct volume {
	struct device *dev; /* borrowed, and the same until the volume is released */
	const struct runtime *runtime;
	struct disk_super super;
	struct geometry geo;
	struct csum_context csum;
	uint8_t *descs;	      /* geo.desc_blocks blocks */
	uint32_t super_group; /* whose copies were read; 0 is the primary */
};

/* Each flag lifts one refusal. */
enum open_flags {
	OPEN_BAD_CHECKSUM = 1, /* of the superblock; opening never verifies descriptors */
	OPEN_ANY_FEATURE = 2,
	OPEN_FENCED = 4,
	OPEN_TRUNCATED = 8,
	OPEN_UNBOUNDED = 16, /* leave the device its whole length: the superblock may be wrong */
};

errcode_t volume_open(struct volume *vol, struct device *dev, const struct runtime *runtime,
		      uint32_t flags);
/* The same from a superblock in hand, with the descriptors that go with that group's copy. */
errcode_t volume_open_from(struct volume *vol, struct device *dev, const struct runtime *runtime,
			   const struct disk_super *super, uint32_t super_group, uint32_t flags);
/* Reads nothing: every descriptor starts as zeros. */
errcode_t volume_create(struct volume *vol, struct device *dev, const struct runtime *runtime,
			const struct disk_super *super);
/* Reads the primary copies again, as after a replay. On failure the volume is as it was. */
errcode_t volume_reload(struct volume *vol, uint32_t flags);
/* A second volume with the same superblock and descriptors, on a device that shows the same bytes.
 */
errcode_t volume_clone(struct volume *copy, const struct volume *vol, struct device *dev);
/* Takes over the superblock and descriptors of `copy`, which is released. The device stays. */
void volume_adopt(struct volume *vol, struct volume *copy);
/* Leaves the device open. Harmless on a zeroed volume. */
void volume_release(struct volume *vol);

errcode_t volume_read(const struct volume *vol, uint64_t block, uint32_t count, void *data);
errcode_t volume_write(const struct volume *vol, uint64_t block, uint32_t count, const void *data);

/* Each stamps what it writes: a superblock by its own flag, the rest by vol->csum. */
errcode_t volume_write_super(struct volume *vol);
/* The same with a flush after it. */
errcode_t volume_commit_super(struct volume *vol);
/* Clears the clean flag, so that the next boot checks, with a flush before and after. */
errcode_t volume_mark_unclean(struct volume *vol);
/* The primary copy; only the blocks that differ from the disk. */
errcode_t volume_write_descs(struct volume *vol);
/* Every backup superblock and every backup of the descriptors. */
errcode_t volume_write_backups(struct volume *vol);
errcode_t volume_write_backup_super(const struct volume *vol, uint32_t group);
errcode_t volume_stamp_descs(struct volume *vol);

/* Shares the groups among the threads, in ranges [first, end). It cannot be cancelled. */
typedef errcode_t groups_fn(void *context, uint32_t first, uint32_t end);
errcode_t volume_each_group(const struct volume *vol, groups_fn *work, void *context);

struct csum_result super_verify(struct disk_super *super);
void super_stamp(struct disk_super *super);

static inline bool volume_has(const struct volume *vol, enum feature feature)
{
	return has_feature(&vol->super, feature);
}

static inline struct disk_desc *volume_desc(const struct volume *vol, uint32_t group)
{
	return (struct disk_desc *)(vol->descs + (size_t)group * vol->geo.desc_size);
}

static inline struct group group_get(const struct volume *vol, uint32_t group)
{
	return desc_decode(volume_desc(vol, group), vol->geo.desc_size);
}

static inline void group_put(struct volume *vol, uint32_t group, const struct group *fields)
{
	desc_encode(volume_desc(vol, group), vol->geo.desc_size, fields);
}

/* Without a descriptor checksum, the UNINIT flags and bg_itable_unused mean nothing. */
static inline bool volume_has_lazy_groups(const struct volume *vol)
{
	return vol->csum.enabled || vol->csum.desc_crc16;
}

static inline bool group_is_uninit(const struct volume *vol, uint32_t group, uint32_t flag)
{
	return volume_has_lazy_groups(vol) && (get16(volume_desc(vol, group)->bg_flags) & flag);
}

/* How many slots at the start of the group's table hold inodes. The rest may be old bytes. */
uint32_t group_used_slots(const struct volume *vol, uint32_t group);

struct object desc_object(const struct volume *vol, uint32_t group);
/* `kind` is one of the two bitmaps; `data` is a block. */
struct object bitmap_object(const struct volume *vol, enum csum_kind kind, uint32_t group,
			    uint8_t *data);

static inline uint32_t group_part_blocks(const struct geometry *geo, enum group_part part)
{
	return part == PART_INODE_TABLE ? geo->table_blocks : 1;
}

#endif
