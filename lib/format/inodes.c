/* Writes the used part of the inode tables, with the tree and attribute blocks that go with it. */
#include "csum/inodes.h"
#include "dir/block.h"
#include "format/attributes.h"
#include "format/format.h"
#include "fs/verify.h"
#include "fs/xattr.h"

#define TASK_BYTES (256 * KIB)

struct table_writer {
	const struct format_plan *plan;
	const struct volume *vol;
	struct reader reader;
	struct batch batch;
	uint8_t *table, *block;
};

static void put_time(le32 *field, le32 *extra, struct moment moment, bool large)
{
	inode_set_time(field, large ? extra : NULL, moment.seconds, moment.nanoseconds);
}

static void put_basics(const struct format_plan *plan, const struct node *node,
		       struct disk_inode *raw)
{
	bool large = plan->vol.geo.inode_size > INODE_BASE_SIZE;

	put16(&raw->i_mode, (uint16_t)node->mode);
	put16(&raw->i_links_count, (uint16_t)(node->links > LINKS_MAX ? 1 : node->links));
	inode_set_owner(raw, node->uid, node->gid);
	inode_set_size(raw, node->size);
	put_time(&raw->i_atime, &raw->i_atime_extra, node->atime, large);
	put_time(&raw->i_mtime, &raw->i_mtime_extra, node->mtime, large);
	put_time(&raw->i_ctime, &raw->i_ctime_extra, node->ctime, large);
	if (large) {
		put16(&raw->i_extra_isize, INODE_EXTRA_SIZE);
		inode_set_time(&raw->i_crtime, &raw->i_crtime_extra, plan->request.now, 0);
	}
}

/* Measuring has made sure that the names fit in i_block. */
static void put_inline_directory(const struct volume *vol, const struct node *node,
				 struct disk_inode *raw)
{
	struct name names[INODE_BLOCK_BYTES / DIRENT_SIZE_MIN];
	struct dir_format format;

	dir_format_init(&format, &vol->super, 0);
	put32(&raw->i_block[0], node->parent->ino);
	for (size_t i = 0; i < node->entry_count; i++)
		names[i] = entry_name(&node->entries[i]);
	dir_pack_names(&format, (uint8_t *)raw->i_block + INLINE_PARENT_SIZE,
		       INODE_BLOCK_BYTES - INLINE_PARENT_SIZE, names, node->entry_count);
	inode_set_size(raw, INODE_BLOCK_BYTES);
}

static errcode_t put_inline(struct table_writer *writer, const struct node *node,
			    struct disk_inode *raw)
{
	const struct volume *vol = writer->vol;
	uint32_t size = MAX((uint32_t)node->size, INODE_BLOCK_BYTES);
	errcode_t err = reader_read(&writer->reader, node, 0, writer->block, size);

	memcpy(raw->i_block, writer->block, INODE_BLOCK_BYTES);
	if (node_is(node, MODE_DIR))
		put_inline_directory(vol, node, raw);
	inode_set_flag(raw, INODE_INLINE_DATA, true);
	xattrs_render_inode(vol, node->attributes, node->attribute_count,
			    writer->block + INODE_BLOCK_BYTES, size - INODE_BLOCK_BYTES, raw);
	return err;
}

static errcode_t put_contents(struct table_writer *writer, const struct format_item *item,
			      const struct inode *inode)
{
	const struct format_plan *plan = writer->plan;
	const struct node *node = item->node;
	struct disk_inode *raw = inode->raw;

	if (item->is_inline)
		return put_inline(writer, node, raw);
	if (node->attribute_count)
		xattrs_render_inode(writer->vol, node->attributes, node->attribute_count, NULL, 0,
				    raw);
	if (item->directory) {
		inode_set_size(raw, block_offset(&writer->vol->geo, item->directory->blocks));
		inode_set_flag(raw, INODE_INDEX, item->directory->indexed);
	} else if (inode_is_fast_symlink(raw)) {
		memcpy(raw->i_block, node->bytes, (size_t)node->size);
	} else if (node_is(node, MODE_CHAR) || node_is(node, MODE_BLOCK)) {
		inode_set_device(raw, node->major, node->minor);
	}
	if (inode_has_mapping(raw, inode->ino))
		mapping_reset(raw, volume_has(writer->vol, FEAT_EXTENT));
	if (!item->run_count)
		return 0;
	return mapping_build(writer->vol, inode, plan->runs.at + item->first_run, item->run_count,
			     plan->tree_blocks.count ? plan->tree_blocks.at + item->first_tree_block
						     : NULL,
			     &writer->batch);
}

static errcode_t put_attribute_block(struct table_writer *writer, const struct format_item *item,
				     const struct inode *inode)
{
	const struct volume *vol = writer->vol;
	struct object object =
		inode_owned_object(vol, inode, KIND_XATTR, item->attribute_block, writer->block);
	errcode_t err;

	inode_set_xattr_block(inode->raw, item->attribute_block);
	memset(object.data, 0, object.size);
	xattrs_render_block(vol, item->node->attributes, item->node->attribute_count, object.data);
	err = verify_and_stamp(vol, &object);
	return err ? err : batch_write(&writer->batch, object.offset, object.data, object.size);
}

static errcode_t put_item(struct table_writer *writer, const struct format_item *item,
			  const struct inode *inode)
{
	const struct volume *vol = writer->vol;
	const struct node *node = item->node;
	errcode_t err;

	put_basics(writer->plan, node, inode->raw);
	if (item->is_ea_inode) {
		inode_set_flag(inode->raw, INODE_EA_INODE, true);
		ea_inode_set_users(inode->raw, 1);
		put32(&inode->raw->i_atime,
		      crc32c(vol->csum.seed, node->bytes, (size_t)node->size));
	}
	if (!inode_set_sectors(&vol->super, inode->raw, item_bytes(&vol->geo, item) / 512))
		return tree_fail(writer->plan->tree, node, EFBIG);
	err = put_contents(writer, item, inode);
	if (!err && node_is(node, MODE_FILE) && !node->span_count)
		err = reader_visit(&writer->reader, node);
	if (node_is(node, MODE_FILE))
		inode_set_flag(inode->raw, node->flags & INODE_FILE_FLAGS, true);
	else if (node_is(node, MODE_DIR))
		inode_set_flag(inode->raw, node->flags & INODE_DIRECTORY_FLAGS, true);
	return err || !item->needs_attribute_block ? err : put_attribute_block(writer, item, inode);
}

/* The slots of the hidden files stay empty here, and are written over later. */
static errcode_t put_slots(struct table_writer *writer, uint32_t first, uint32_t count)
{
	const struct format_plan *plan = writer->plan;
	const struct volume *vol = writer->vol;
	uint32_t size = vol->geo.inode_size, filled = 0, sums[TASK_BYTES / INODE_BASE_SIZE];
	errcode_t err = 0;

	for (; !err && filled < count; filled++) {
		struct inode inode = { first + filled, (void *)(writer->table + filled * size) };

		if (inode.ino != INO_ROOT && inode.ino < INO_FIRST)
			continue;
		if (item_index(inode.ino) >= plan->items.count)
			break;
		err = put_item(writer, &plan->items.at[item_index(inode.ino)], &inode);
		if (!err)
			err = verify_new_inode(vol, &inode);
	}
	if (err || !vol->csum.enabled)
		return err;
	crc32c_inodes(vol->csum.seed, writer->table, size, first, filled, sums);
	for (uint32_t i = 0; i < filled; i++)
		inode_sum_store((void *)(writer->table + i * size), size, sums[i]);
	return 0;
}

struct tables {
	const struct format_plan *plan;
	const struct volume *vol;
	uint32_t per_task, tasks_per_group, last_ino;
	struct table_writer writers[THREADS_MAX];
};

static errcode_t run_task(void *context, uint32_t worker, size_t task)
{
	struct tables *tables = context;
	struct table_writer *writer = &tables->writers[worker];
	const struct volume *vol = tables->vol;
	const struct geometry *geo = &vol->geo;
	uint32_t slot = (uint32_t)(task % tables->tasks_per_group) * tables->per_task;
	uint64_t first =
		(uint64_t)(task / tables->tasks_per_group) * geo->inodes_per_group + slot + 1;
	uint32_t count = MIN(tables->per_task, geo->inodes_per_group - slot);
	uint64_t offset;
	size_t size;
	errcode_t err;

	if (first > tables->last_ino)
		return 0;
	if (!writer->table && !(writer->table = malloc(TASK_BYTES + geo->block_size)))
		return ENOMEM;
	writer->plan = tables->plan;
	writer->vol = vol;
	writer->reader.tree = tables->plan->tree;
	writer->batch.dev = vol->dev;
	writer->block = writer->table + TASK_BYTES;
	count = (uint32_t)MIN(count, tables->last_ino - first + 1);
	size = (size_t)round_up((uint64_t)count * geo->inode_size, geo->block_size);
	memset(writer->table, 0, size);
	err = inode_offset(vol, (uint32_t)first, &offset);
	if (!err)
		err = put_slots(writer, (uint32_t)first, count);
	if (!err)
		err = batch_submit(&writer->batch);
	return err ? err : device_write(vol->dev, offset, writer->table, size);
}

errcode_t format_write_inodes(const struct format_plan *plan, const struct volume *vol)
{
	const struct geometry *geo = &vol->geo;
	struct tables tables = { .plan = plan,
				 .vol = vol,
				 .per_task = (uint32_t)TASK_BYTES / geo->inode_size,
				 .last_ino = plan->hidden_inodes + (uint32_t)plan->needed.inodes };
	size_t groups = (size_t)group_of_inode(geo, tables.last_ino) + 1;
	errcode_t err;

	tables.tasks_per_group = (uint32_t)div_round_up(geo->inodes_per_group, tables.per_task);
	err = parallel_for(vol->runtime, N_("Writing inodes"), groups * tables.tasks_per_group,
			   run_task, &tables);
	for (size_t i = 0; i < ARRAY_SIZE(tables.writers); i++) {
		reader_release(&tables.writers[i].reader);
		batch_release(&tables.writers[i].batch);
		free(tables.writers[i].table);
	}
	return err;
}
