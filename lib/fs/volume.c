#include "fs/volume.h"
#include "fs/verify.h"

#include <inttypes.h>
#include <stdlib.h>

#define GROUPS_PER_TASK 1024U

/* The descriptors are held whole. This is 8 million groups, or 1 PiB at the usual sizes. */
#define DESC_BYTES_MAX (512 * MIB)
#define DESC_CHUNK_BYTES MIB

static struct object super_object(struct disk_super *super, struct csum_context *rules)
{
	*rules = (struct csum_context){ .enabled = has_feature(super, FEAT_METADATA_CSUM) };
	return (struct object){ .kind = KIND_SUPER, .data = (uint8_t *)super, .size = SUPER_SIZE };
}

struct csum_result super_verify(struct disk_super *super)
{
	struct csum_context rules;
	struct object object = super_object(super, &rules);

	return csum_verify(&rules, &object);
}

void super_stamp(struct disk_super *super)
{
	struct csum_context rules;
	struct object object = super_object(super, &rules);

	(void)csum_stamp(&rules, &object); /* a superblock always has a place for it */
}

static errcode_t admit_super(struct disk_super *super, uint32_t flags)
{
	struct disk_super unfenced = *super;
	char spare[FEATURE_NAME_MAX];
	enum feature feature;

	if (get16(super->s_magic) != SUPER_MAGIC)
		return 0; /* the geometry says so */
	if (!(flags & OPEN_BAD_CHECKSUM) && csum_failed(super_verify(super)))
		return fail(E2C_BAD_CHECKSUM, _("the superblock's checksum does not match"));
	feature_set(&unfenced, FEAT_FENCE, false);
	if (!(flags & OPEN_ANY_FEATURE) && feature_find_unsupported(&unfenced, &feature))
		return fail(E2C_UNSUPPORTED, _("the file system has the unsupported feature %s"),
			    feature_name(feature, spare));
	if (!(flags & OPEN_FENCED) && has_feature(super, FEAT_FENCE))
		return E2C_UNFINISHED;
	return 0;
}

static errcode_t admit_size(const struct volume *vol, uint32_t flags)
{
	uint64_t size = block_offset(&vol->geo, vol->geo.blocks);

	if (size > vol->dev->size && !(flags & OPEN_TRUNCATED))
		return fail(E2C_TRUNCATED,
			    _("the device is smaller than its file system (%" PRIu64 " of %" PRIu64
			      " bytes): it was truncated, or the superblock is wrong"),
			    vol->dev->size, size);
	/* A journal that awaits replay may hold a resize. */
	if ((flags & OPEN_UNBOUNDED) || volume_has(vol, FEAT_NEEDS_RECOVERY))
		size = vol->dev->size;
	device_set_geometry(vol->dev, vol->geo.block_size, size);
	return 0;
}

/* How many descriptor blocks, from `index` on, lie side by side. */
static uint32_t adjacent_desc_blocks(const struct geometry *geo, uint32_t index)
{
	if (index >= geo->plain_desc_blocks)
		return 1;
	return MIN(geo->plain_desc_blocks - index, (uint32_t)(DESC_CHUNK_BYTES >> geo->block_bits));
}

static uint8_t *desc_block(const struct volume *vol, uint32_t index)
{
	return vol->descs + ((size_t)index << vol->geo.block_bits);
}

static errcode_t read_descs(struct volume *vol)
{
	errcode_t err = 0;

	for (uint32_t index = 0, count; !err && index < vol->geo.desc_blocks; index += count) {
		count = adjacent_desc_blocks(&vol->geo, index);
		err = volume_read(vol, desc_block_location(&vol->geo, index, vol->super_group),
				  count, desc_block(vol, index));
	}
	return err == EIO ? fail(err, _("%s It holds group descriptors."), error_text(err)) : err;
}

errcode_t volume_create(struct volume *vol, struct device *dev, const struct runtime *runtime,
			const struct disk_super *super)
{
	errcode_t err;

	*vol = (struct volume){ .dev = dev, .runtime = runtime, .super = *super };
	err = geometry_from_super(&vol->geo, &vol->super);
	if (err)
		return err;
	if (block_offset(&vol->geo, vol->geo.desc_blocks) > DESC_BYTES_MAX)
		return fail(E2C_UNSUPPORTED, _("%" PRIu32 " block groups are too many to handle"),
			    vol->geo.groups);
	csum_context_init(&vol->csum, &vol->super, &vol->geo);
	vol->descs = calloc(vol->geo.desc_blocks, vol->geo.block_size);
	return vol->descs ? 0 : ENOMEM;
}

errcode_t volume_open_from(struct volume *vol, struct device *dev, const struct runtime *runtime,
			   const struct disk_super *super, uint32_t super_group, uint32_t flags)
{
	struct disk_super copy = *super;
	errcode_t err = admit_super(&copy, flags);

	*vol = (struct volume){ 0 };
	if (!err)
		err = volume_create(vol, dev, runtime, &copy);
	if (!err && super_group >= vol->geo.groups)
		err = E2C_BAD_SUPER;
	vol->super_group = super_group;
	if (!err)
		err = admit_size(vol, flags);
	if (!err)
		err = read_descs(vol);
	if (err)
		volume_release(vol);
	return err;
}

errcode_t volume_open(struct volume *vol, struct device *dev, const struct runtime *runtime,
		      uint32_t flags)
{
	struct disk_super super = { 0 };
	errcode_t err = 0;

	*vol = (struct volume){ 0 };
	if (dev->size >= SUPER_OFFSET + SUPER_SIZE)
		err = device_read(dev, SUPER_OFFSET, &super, sizeof(super));
	/* Without a checksum, zeros in place of its second half could pass. */
	if (!err)
		err = device_expect_readable(dev, SUPER_OFFSET, SUPER_SIZE);
	if (err == EIO)
		return fail(err, _("%s That is the superblock."), error_text(err));
	return err ? err : volume_open_from(vol, dev, runtime, &super, 0, flags);
}

errcode_t volume_reload(struct volume *vol, uint32_t flags)
{
	struct volume fresh;
	errcode_t err = volume_open(&fresh, vol->dev, vol->runtime, flags);

	if (!err)
		volume_adopt(vol, &fresh);
	return err;
}

errcode_t volume_clone(struct volume *copy, const struct volume *vol, struct device *dev)
{
	size_t size = (size_t)vol->geo.desc_blocks << vol->geo.block_bits;

	*copy = *vol;
	copy->dev = dev;
	copy->descs = malloc(size);
	if (!copy->descs)
		return ENOMEM;
	memcpy(copy->descs, vol->descs, size);
	return 0;
}

void volume_adopt(struct volume *vol, struct volume *copy)
{
	struct device *dev = vol->dev;

	volume_release(vol);
	*vol = *copy;
	vol->dev = dev;
	copy->descs = NULL;
}

void volume_release(struct volume *vol)
{
	free(vol->descs);
	vol->descs = NULL;
}

static errcode_t bound(const struct volume *vol, uint64_t block, uint32_t count)
{
	if (block < vol->geo.blocks && count <= vol->geo.blocks - block)
		return 0;
	return fail(E2C_CORRUPT, _("block %" PRIu64 " lies outside the file system"), block);
}

errcode_t volume_read(const struct volume *vol, uint64_t block, uint32_t count, void *data)
{
	errcode_t err = bound(vol, block, count);

	return err ? err
		   : device_read(vol->dev, block_offset(&vol->geo, block), data,
				 (size_t)count << vol->geo.block_bits);
}

errcode_t volume_write(const struct volume *vol, uint64_t block, uint32_t count, const void *data)
{
	errcode_t err = bound(vol, block, count);

	return err ? err
		   : device_write(vol->dev, block_offset(&vol->geo, block), data,
				  (size_t)count << vol->geo.block_bits);
}

errcode_t volume_write_super(struct volume *vol)
{
	errcode_t err = verify_super_write(&vol->super);

	put16(&vol->super.s_block_group_nr, 0);
	super_stamp(&vol->super);
	return err ? err : device_write(vol->dev, SUPER_OFFSET, &vol->super, SUPER_SIZE);
}

errcode_t volume_commit_super(struct volume *vol)
{
	errcode_t err = volume_write_super(vol);

	return err ? err : device_flush(vol->dev);
}

errcode_t volume_mark_unclean(struct volume *vol)
{
	errcode_t err = device_flush(vol->dev);

	put16(&vol->super.s_state, get16(vol->super.s_state) & (uint16_t)~STATE_CLEAN);
	return err ? err : volume_commit_super(vol);
}

struct group_job {
	const struct volume *vol;
	groups_fn *work;
	void *context;
};

static errcode_t run_groups(void *context, uint32_t worker, size_t task)
{
	const struct group_job *job = context;
	uint32_t first = (uint32_t)task * GROUPS_PER_TASK;

	(void)worker;
	return job->work(job->context, first,
			 first + MIN(GROUPS_PER_TASK, job->vol->geo.groups - first));
}

errcode_t volume_each_group(const struct volume *vol, groups_fn *work, void *context)
{
	const struct runtime steady = { .threads = vol->runtime ? vol->runtime->threads : 1 };
	struct group_job job = { vol, work, context };

	return parallel_for(&steady, NULL, (size_t)div_round_up(vol->geo.groups, GROUPS_PER_TASK),
			    run_groups, &job);
}

static errcode_t stamp_descs(void *context, uint32_t first, uint32_t end)
{
	const struct volume *vol = context;
	errcode_t err = 0;

	for (uint32_t group = first; !err && group < end; group++) {
		struct object object = desc_object(vol, group);

		err = csum_stamp(&vol->csum, &object);
	}
	return err;
}

errcode_t volume_stamp_descs(struct volume *vol)
{
	return volume_each_group(vol, stamp_descs, vol);
}

/* Writes the stretches of a run of descriptor blocks that differ from the disk's copy. */
static errcode_t write_changed(const struct volume *vol, uint32_t index, uint32_t count,
			       uint8_t *old)
{
	uint64_t place = desc_block_location(&vol->geo, index, 0);
	size_t size = vol->geo.block_size;
	errcode_t err = volume_read(vol, place, count, old);

	if (!err)
		err = verify_descs_write(vol, index * vol->geo.descs_per_block,
					 count * vol->geo.descs_per_block, old);
	for (uint32_t first = 0, end; !err && first < count; first = end + 1) {
		for (end = first; end < count; end++)
			if (!memcmp(old + end * size, desc_block(vol, index + end), size))
				break;
		if (end > first)
			err = volume_write(vol, place + first, end - first,
					   desc_block(vol, index + first));
	}
	return err;
}

errcode_t volume_write_descs(struct volume *vol)
{
	uint8_t *old = malloc(DESC_CHUNK_BYTES);
	errcode_t err = old ? volume_stamp_descs(vol) : ENOMEM;

	for (uint32_t index = 0, count; !err && index < vol->geo.desc_blocks; index += count) {
		count = adjacent_desc_blocks(&vol->geo, index);
		err = write_changed(vol, index, count, old);
	}
	free(old);
	return err;
}

errcode_t volume_write_backup_super(const struct volume *vol, uint32_t group)
{
	struct disk_super copy = vol->super;
	errcode_t err = verify_super_write(&copy);

	/* Whoever falls back on a backup must check in full, and must not replay blindly. */
	put16(&copy.s_state, get16(copy.s_state) & (uint16_t)~STATE_CLEAN);
	feature_set(&copy, FEAT_NEEDS_RECOVERY, false);
	put16(&copy.s_block_group_nr, (uint16_t)MIN(group, UINT16_MAX));
	super_stamp(&copy);
	return err ? err
		   : device_write(vol->dev, super_offset(&vol->geo, group), &copy, SUPER_SIZE);
}

errcode_t volume_write_backups(struct volume *vol)
{
	errcode_t err = volume_stamp_descs(vol);

	for (uint32_t group = 1; !err && group < vol->geo.groups; group++) {
		struct group_head head = group_head(&vol->geo, group);

		if (head.has_super)
			err = volume_write_backup_super(vol, group);
		if (!err && head.desc_count &&
		    head.desc_block != desc_block_location(&vol->geo, head.desc_index, 0))
			err = volume_write(vol, head.desc_block, head.desc_count,
					   desc_block(vol, head.desc_index));
	}
	return err;
}

uint32_t group_used_slots(const struct volume *vol, uint32_t group)
{
	uint32_t slots = vol->geo.inodes_per_group, unused;

	if (!volume_has_lazy_groups(vol))
		return slots;
	if (group_is_uninit(vol, group, GROUP_INODE_UNINIT))
		return 0;
	unused = group_get(vol, group).itable_unused;
	return unused <= slots ? slots - unused : slots;
}

struct object desc_object(const struct volume *vol, uint32_t group)
{
	const struct geometry *geo = &vol->geo;
	uint64_t block = desc_block_location(geo, group / geo->descs_per_block, vol->super_group);

	return (struct object){
		.kind = KIND_DESC,
		.data = (uint8_t *)volume_desc(vol, group),
		.size = geo->desc_size,
		.offset = block_offset(geo, block) +
			  (uint64_t)(group % geo->descs_per_block) * geo->desc_size,
		.group = group,
	};
}

struct object bitmap_object(const struct volume *vol, enum csum_kind kind, uint32_t group,
			    uint8_t *data)
{
	struct group fields = group_get(vol, group);
	uint64_t block = kind == KIND_BLOCK_BITMAP ? fields.block_bitmap : fields.inode_bitmap;

	return (struct object){
		.kind = kind,
		.data = data,
		.size = vol->geo.block_size,
		.offset = block_offset(&vol->geo, block),
		.group = group,
		.holder = (uint8_t *)volume_desc(vol, group),
	};
}
