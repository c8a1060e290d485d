/* Writing a whole quota file. */
#include <inttypes.h>

#include "fs/system/quota_file.h"

#define RECORDS_PER_LEAF \
	((QUOTA_BLOCK_SIZE - sizeof(struct disk_quota_leaf)) / sizeof(struct disk_quota_record))
#define QUOTA_FILE_MODE (MODE_FILE | 0600U)

static void *block_at(const struct quota_image *image, uint32_t block)
{
	return image->bytes.at + (size_t)block * QUOTA_BLOCK_SIZE;
}

static errcode_t add_block(struct quota_image *image, uint32_t *block)
{
	errcode_t err = vec_reserve(&image->bytes, QUOTA_BLOCK_SIZE);

	if (err)
		return err;
	*block = (uint32_t)(image->bytes.count / QUOTA_BLOCK_SIZE);
	image->bytes.count += QUOTA_BLOCK_SIZE;
	memset(block_at(image, *block), 0, QUOTA_BLOCK_SIZE);
	return 0;
}

static errcode_t link_id(struct quota_image *image, uint32_t id, uint32_t leaf)
{
	uint32_t block = QUOTA_ROOT_BLOCK;

	for (uint32_t level = QUOTA_TREE_DEPTH; level--;) {
		uint32_t slot = id >> (8 * level) & (QUOTA_FANOUT - 1);
		uint32_t child = level ? get32(((le32 *)block_at(image, block))[slot]) : leaf;
		errcode_t err = child ? 0 : add_block(image, &child);

		if (err)
			return err;
		put32((le32 *)block_at(image, block) + slot, child);
		block = child;
	}
	return 0;
}

static errcode_t add_record(struct quota_image *image, const struct quota_record *record)
{
	errcode_t err = image->open_leaf ? 0 : add_block(image, &image->open_leaf);
	struct disk_quota_leaf *leaf;
	uint16_t taken;

	if (!err)
		err = link_id(image, (uint32_t)record->id, image->open_leaf);
	if (err)
		return err;
	leaf = block_at(image, image->open_leaf);
	taken = get16(leaf->dqdh_entries);
	quota_record_encode(record, (struct disk_quota_record *)(leaf + 1) + taken);
	put16(&leaf->dqdh_entries, ++taken);
	image->ids++;
	image->limited += record->space.soft_limit || record->space.hard_limit ||
			  record->inodes.soft_limit || record->inodes.hard_limit;
	if (taken == RECORDS_PER_LEAF)
		image->open_leaf = 0;
	return 0;
}

/* Adds a record for each new id. They are sorted so that the file does not depend on threads. */
static errcode_t add_new_ids(struct quota_file *file, enum quota_type type,
			     const struct quota_usage *usage)
{
	VEC(struct quota_record) added = { 0 };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < usage->tallies[type].count; i++)
		if (!quota_file_find(file, usage->tallies[type].at[i].id))
			err = vec_push(&added, (struct quota_record){
						       .id = usage->tallies[type].at[i].id });
	if (!err)
		err = vec_append(&file->records, added.at, added.count);
	vec_release(&added);
	return err ? err : vec_sort_by_key(&file->records);
}

/* Without `usage`, the records keep their figures. */
static errcode_t build_image(struct quota_file *file, enum quota_type type,
			     const struct quota_usage *usage, struct quota_image *image)
{
	struct disk_quota_header *header;
	errcode_t err = 0;

	for (uint32_t block = 0; !err && block < QUOTA_ROOT_BLOCK;)
		err = add_block(image, &block);
	for (size_t i = 0; !err && i < file->records.count; i++) {
		if (usage)
			quota_record_update(&file->records.at[i], type, usage, false);
		err = add_record(image, &file->records.at[i]);
	}
	if (err)
		return err;
	header = block_at(image, 0);
	*header = file->header;
	if (!get32(header->dqh_magic)) {
		put32(&header->dqi_bgrace, QUOTA_DEFAULT_GRACE);
		put32(&header->dqi_igrace, QUOTA_DEFAULT_GRACE);
	}
	put32(&header->dqh_magic, quota_magic(type));
	put32(&header->dqh_version, QUOTA_VERSION);
	put32(&header->dqi_blocks, (uint32_t)(image->bytes.count / QUOTA_BLOCK_SIZE));
	put32(&header->dqi_free_blk, 0);
	put32(&header->dqi_free_entry, image->open_leaf);
	return 0;
}

errcode_t quota_image_build(const struct volume *vol, enum quota_type type, uint32_t source,
			    const struct quota_usage *usage, struct quota_image *image)
{
	struct quota_file old = { 0 };
	errcode_t err = source ? quota_file_load_from(vol, source, type, &old) : 0;

	/* An empty file is how one is prepared for quotacheck. */
	image->source_damaged =
		!err && old.damaged && !old.sound_as_version_0 && inode_size(old.inode.raw);
	if (!err)
		err = add_new_ids(&old, type, usage);
	if (!err)
		err = build_image(&old, type, usage, image);
	quota_file_release(&old);
	return err;
}

/* Pads the image to whole blocks, and writes it and its tree. */
static errcode_t write_contents(const struct volume *vol, const struct inode *inode,
				const struct mapping *mapping, struct quota_image *image)
{
	const struct geometry *geo = &vol->geo;
	struct batch batch = { .dev = vol->dev };
	errcode_t err = 0;

	for (uint32_t padding; !err && image->bytes.count % geo->block_size;)
		err = add_block(image, &padding);
	for (size_t i = 0; !err && i < mapping->runs.count; i++) {
		const struct run *run = &mapping->runs.at[i];

		err = volume_write(vol, run->physical, run->count,
				   image->bytes.at + block_offset(geo, run->logical));
	}
	if (!err)
		err = mapping_build(vol, inode, mapping->runs.at, mapping->runs.count,
				    mapping->tree_blocks.at, &batch);
	return batch_finish(&batch, err);
}

/* Fills the empty `mapping`, and changes the inode in memory. */
static errcode_t place_contents(struct space *space, const struct inode *inode,
				struct quota_image *image, struct mapping *mapping)
{
	const struct volume *vol = space->vol;
	uint32_t blocks = (uint32_t)div_round_up(image->bytes.count, vol->geo.block_size);
	errcode_t err =
		space_allocate_mapping(space, 0, blocks, volume_has(vol, FEAT_EXTENT), mapping);

	inode_set_flag(inode->raw, INODE_IMMUTABLE, true);
	inode_set_size(inode->raw, image->bytes.count);
	(void)inode_set_sectors(&vol->super, inode->raw, mapping_sectors(&vol->geo, mapping));
	return err ? err : write_contents(vol, inode, mapping, image);
}

errcode_t quota_file_make(struct space *space, uint32_t ino, struct quota_image *image, int64_t now,
			  struct fresh_file *file)
{
	errcode_t err = inode_create(space->vol, ino, QUOTA_FILE_MODE, now, &file->inode);

	if (!err)
		err = place_contents(space, &file->inode, image, &file->mapping);
	return err ? err : space_take_inode(space, ino, false);
}

/*
 * If the old inode is in use, this is copy-on-write: the new blocks, a flush, the inode, a flush,
 * and only then are the old blocks free. A cut leaves the old file or the new one, each with its
 * limits. Without an old file there is nothing to lose, and nothing is flushed.
 */
static errcode_t replace_file(struct space *space, const struct quota_file *old,
			      const struct inode *inode, struct quota_image *image)
{
	const struct volume *vol = space->vol;
	bool ordered = get16(old->inode.raw->i_links_count);
	struct mapping mapping = { 0 };
	errcode_t err = place_contents(space, inode, image, &mapping);

	if (!err && ordered)
		err = device_flush(vol->dev);
	if (!err)
		err = inode_write(vol, inode);
	if (!err && ordered)
		err = device_flush(vol->dev);
	if (!err)
		space_free_mapping(space, &old->mapping);
	mapping_release(&mapping);
	return err ? err : space_take_inode(space, inode->ino, false);
}

/*
 * A damaged superblock may name any inode, and replacing a user's file would lose it. A reserved
 * inode must be the one that belongs to the type. Any other must be free, start with the quota
 * magic, or have the mode and the immutable flag that quota files are given.
 */
static bool may_replace(const struct volume *vol, enum quota_type type,
			const struct quota_file *old)
{
	const struct disk_inode *raw = old->inode.raw;

	if (old->inode.ino < vol->geo.first_ino)
		return old->inode.ino == quota_reserved_inode(type);
	return !get16(raw->i_links_count) || get32(old->header.dqh_magic) ||
	       (get16(raw->i_mode) == QUOTA_FILE_MODE && inode_has_flag(raw, INODE_IMMUTABLE));
}

errcode_t quota_write(struct space *space, enum quota_type type, const struct quota_usage *usage,
		      int64_t now)
{
	struct quota_file old;
	struct quota_image image = { 0 };
	struct inode inode = { 0 };
	errcode_t err = quota_file_load(space->vol, type, &old);

	if (!err && !may_replace(space->vol, type, &old))
		err = fail(E2C_REFUSED,
			   _("the superblock names inode %" PRIu32
			     " as a quota file, but it is not one"),
			   old.inode.ino);
	if (!err)
		err = add_new_ids(&old, type, usage);
	if (!err)
		err = build_image(&old, type, usage, &image);
	if (!err)
		err = inode_create(space->vol, old.inode.ino, QUOTA_FILE_MODE, now, &inode);
	if (!err)
		err = replace_file(space, &old, &inode, &image);
	inode_release(&inode);
	vec_release(&image.bytes);
	quota_file_release(&old);
	return err;
}

/* The new file may take the blocks of the old one. */
static errcode_t rewrite_in_place(struct space *space, enum quota_type type,
				  struct quota_file *file)
{
	const struct quota_file emptied = { .inode = file->inode };
	struct quota_image image = { 0 };
	errcode_t err = build_image(file, type, NULL, &image);

	space_free_mapping(space, &file->mapping);
	if (!err)
		err = replace_file(space, &emptied, &file->inode, &image);
	if (err && space_take_mapping(space, &file->mapping))
		err = ENOMEM;
	vec_release(&image.bytes);
	return err;
}

errcode_t quota_add_ids(struct space *space, const struct quota_usage *changes)
{
	errcode_t err = 0;

	for (enum quota_type type = 0; !err && type < QUOTA_TYPES; type++) {
		struct quota_file file;
		size_t known;

		if (!changes->tallies[type].count)
			continue;
		err = quota_file_load(space->vol, type, &file);
		known = file.records.count;
		if (!err && !file.damaged)
			err = add_new_ids(&file, type, changes);
		if (!err && file.records.count > known)
			err = rewrite_in_place(space, type, &file);
		quota_file_release(&file);
	}
	return err;
}
