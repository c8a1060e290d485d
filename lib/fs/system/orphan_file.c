/* The orphan file: blocks of inode numbers, where 0 is a free slot. */
#include "fs/space.h"
#include "fs/system/orphan.h"
#include "fs/verify.h"

#define FS_BLOCKS_PER_ORPHAN_BLOCK 4096U
#define ORPHAN_BLOCKS_FEWEST 32U

/* Is given a block as read. Sets object->dirty to have an empty one written in its place. */
typedef errcode_t block_fn(const struct volume *vol, struct object *object, void *context);

static uint32_t body_size(const struct object *object)
{
	return object->size - (uint32_t)sizeof(struct disk_orphan_tail);
}

static struct disk_orphan_tail *tail_of(const struct object *object)
{
	return (struct disk_orphan_tail *)(object->data + body_size(object));
}

static errcode_t write_empty(const struct volume *vol, struct object *object, struct batch *batch)
{
	errcode_t err;

	memset(object->data, 0, object->size);
	put32(&tail_of(object)->ob_magic, ORPHAN_MAGIC);
	err = verify_and_stamp(vol, object);
	return err ? err : batch_write(batch, object->offset, object->data, object->size);
}

/* Without `visit`, nothing is read and every block is written empty. */
static errcode_t each_block(const struct volume *vol, const struct inode *inode,
			    const struct mapping *mapping, block_fn *visit, void *context)
{
	uint8_t *block = malloc(vol->geo.block_size);
	struct batch batch = { .dev = vol->dev };
	errcode_t err = block ? 0 : ENOMEM;

	for (size_t i = 0; !err && i < mapping->runs.count; i++) {
		const struct run *run = &mapping->runs.at[i];

		for (uint32_t done = 0; !err && done < run->count; done++) {
			struct object object = inode_owned_object(vol, inode, KIND_ORPHAN,
								  run->physical + done, block);

			if (visit)
				err = device_read(vol->dev, object.offset, block, object.size);
			if (!err && visit)
				err = visit(vol, &object, context);
			if (!err && (!visit || object.dirty))
				err = write_empty(vol, &object, &batch);
		}
	}
	free(block);
	return batch_finish(&batch, err);
}

static bool is_intact(const struct volume *vol, const struct object *object)
{
	return orphan_has_magic(tail_of(object)) && !csum_failed(csum_verify(&vol->csum, object));
}

static errcode_t reset_block(const struct volume *vol, struct object *object, void *context)
{
	(void)context;
	object->dirty = !is_intact(vol, object) || !all_zero(object->data, body_size(object)) ||
			(!vol->csum.enabled && get32(tail_of(object)->ob_checksum));
	return 0;
}

static errcode_t visit_file(const struct volume *vol, block_fn *visit, void *context)
{
	struct mapping mapping = { 0 };
	struct inode inode;
	errcode_t err = inode_read(vol, get32(vol->super.s_orphan_file_inum), &inode);

	if (!err && (inode.ino < vol->geo.first_ino || inode_type(inode.raw) != TYPE_FILE ||
		     !get16(inode.raw->i_links_count) || !inode_size(inode.raw) ||
		     inode_size(inode.raw) % vol->geo.block_size))
		err = fail(E2C_CORRUPT, _("the orphan file is missing or damaged"));
	if (!err)
		err = mapping_load(vol, &inode, &mapping);
	if (!err)
		err = each_block(vol, &inode, &mapping, visit, context);
	mapping_release(&mapping);
	inode_release(&inode);
	return err;
}

errcode_t orphan_file_reset(const struct volume *vol)
{
	return visit_file(vol, reset_block, NULL);
}

/* A damaged block is left for the check: it may turn out to be somebody's data. */
static errcode_t empty_block(const struct volume *vol, struct object *object, void *context)
{
	(void)context;
	object->dirty = is_intact(vol, object) && !all_zero(object->data, body_size(object));
	return 0;
}

errcode_t orphan_file_empty(const struct volume *vol)
{
	return visit_file(vol, empty_block, NULL);
}

struct listing {
	u32_vec *inodes;
	uint32_t damaged;
};

static errcode_t list_block(const struct volume *vol, struct object *object, void *context)
{
	const le32 *slots = (const le32 *)object->data;
	struct listing *listing = context;
	errcode_t err = 0;

	if (!is_intact(vol, object)) {
		listing->damaged++;
		return 0;
	}
	for (size_t i = 0; !err && i < body_size(object) / sizeof(*slots); i++)
		if (get32(slots[i]))
			err = listing->inodes->count < vol->geo.inodes
				      ? vec_push(listing->inodes, get32(slots[i]))
				      : E2C_CORRUPT;
	return err;
}

errcode_t orphan_file_list(const struct volume *vol, u32_vec *inodes, uint32_t *damaged)
{
	struct listing listing = { .inodes = inodes };
	errcode_t err = visit_file(vol, list_block, &listing);

	*damaged += listing.damaged + (err == E2C_CORRUPT);
	return err == E2C_CORRUPT ? 0 : err;
}

uint32_t orphan_file_default_blocks(const struct geometry *geo)
{
	uint64_t blocks = MIN(geo->blocks / FS_BLOCKS_PER_ORPHAN_BLOCK, ORPHAN_FILE_BLOCKS_MAX);

	blocks = MAX(blocks, ORPHAN_BLOCKS_FEWEST);
	return (uint32_t)round_up(blocks, UINT64_C(1) << geo->cluster_bits);
}

uint32_t orphan_file_blocks_for(const struct geometry *geo, uint64_t bytes)
{
	uint64_t blocks =
		round_up(div_round_up(bytes, geo->block_size), UINT64_C(1) << geo->cluster_bits);

	/* A cluster may have more. */
	return (uint32_t)MIN(bytes ? blocks : orphan_file_default_blocks(geo),
			     ORPHAN_FILE_BLOCKS_MAX);
}

errcode_t orphan_file_make(struct space *space, uint32_t ino, uint32_t blocks, int64_t now,
			   struct fresh_file *file)
{
	errcode_t err =
		fresh_file_make(space, ino, 0, MIN(blocks, ORPHAN_FILE_BLOCKS_MAX), now, file);

	return err ? err : each_block(space->vol, &file->inode, &file->mapping, NULL, NULL);
}

errcode_t orphan_file_create(struct space *space, uint32_t ino, uint32_t blocks, int64_t now)
{
	struct volume *vol = space->vol;
	struct fresh_file file = { 0 };
	errcode_t err = ino ? 0 : space_allocate_inode(space, false, &ino);

	if (!err)
		err = orphan_file_make(space, ino, blocks, now, &file);
	if (!err)
		err = inode_write(vol, &file.inode);
	if (!err) {
		feature_set(&vol->super, FEAT_ORPHAN_FILE, true);
		put32(&vol->super.s_orphan_file_inum, ino);
	}
	fresh_file_release(&file);
	return err;
}
