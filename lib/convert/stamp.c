/* Visitors of the scan that write checksums, directory tails and index limits. */
#include "convert/steps.h"

#include "csum/inodes.h"
#include "dir/tail.h"
#include "disk/extent.h"
#include "fs/system/orphan.h"

static inline bool maps_metadata(const struct disk_inode *inode)
{
	const struct disk_extent_header *root = (const void *)inode->i_block;

	return (inode_has_flag(inode, INODE_EXTENTS) && get16(root->eh_depth)) ||
	       inode_type(inode) == TYPE_DIR;
}

/* Stores a sum, and says whether that changed the inode. */
static inline bool take_sum(const struct volume *vol, struct disk_inode *inode, uint32_t ino,
			    uint32_t sum)
{
	/* The kernel makes no exception for a blank inode, and may load a reserved one. */
	if (!vol->csum.enabled || inode_sum_matches(inode, vol->geo.inode_size, sum) ||
	    (ino >= vol->geo.first_ino && inode_is_blank(inode)))
		return false;
	inode_sum_store(inode, vol->geo.inode_size, sum);
	return true;
}

static uint64_t stamp_lone_inodes(void *context, uint32_t worker, struct inode_batch *batch)
{
	const struct volume *vol = context;
	uint64_t taken = 0, dirty = 0;

	(void)worker;
	for (uint32_t i = 0; i < batch->count; i++) {
		struct disk_inode *inode = batch_inode(batch, vol->geo.inode_size, i);
		bool has_block = get32(inode->i_file_acl_lo) || get16(inode->i_file_acl_high);

		/* The scan knows which inodes without a link are in use. */
		if (maps_metadata(inode) || (has_block && !get16(inode->i_links_count)))
			continue;
		batch->xattr_users |= (uint64_t)has_block << i;
		taken |= UINT64_C(1) << i;
		dirty |= (uint64_t)take_sum(vol, inode, batch->first_ino + i, batch->sums[i]) << i;
	}
	batch->dirty = dirty;
	return taken;
}

static errcode_t stamp_inode(void *context, uint32_t worker, struct scan_inode *seen)
{
	const struct volume *vol = context;

	(void)worker;
	seen->follow = seen->follow && (maps_metadata(seen->inode.raw) ||
					inode_xattr_block(&vol->super, seen->inode.raw));
	if (seen->object.dirty) /* the sum in hand is of the inode as it was read */
		return csum_stamp(&vol->csum, &seen->object);
	seen->object.dirty = take_sum(vol, seen->inode.raw, seen->inode.ino, seen->sum);
	return 0;
}

static errcode_t stamp_tree_block(void *context, uint32_t worker, struct tree_block *node)
{
	const struct volume *vol = context;

	(void)worker;
	return node->extents ? csum_stamp(&vol->csum, &node->object) : 0;
}

static errcode_t stamp_xattrs(void *context, uint32_t worker, struct object *object,
			      const struct scan_xattr_user *users, size_t count)
{
	const struct volume *vol = context;

	(void)worker;
	(void)users;
	(void)count;
	return csum_stamp(&vol->csum, object);
}

static errcode_t stamp_leaf(const struct volume *vol, const struct scan_dir_block *block)
{
	struct object *object = block->object;

	object->kind = KIND_LEAF;
	object->dirty |= dir_leaf_add_tail(block->format, object->data);
	return csum_stamp(&vol->csum, object);
}

static errcode_t stamp_dir_block(void *context, uint32_t worker, const struct scan_dir_block *block)
{
	const struct volume *vol = context;
	struct object *object = block->object;

	(void)worker;
	if (object->kind == KIND_INODE)
		return 0;
	if (is_index_block(block)) {
		object->dirty |= dir_index_set_limit(block->format, object->data, !object->logical,
						     vol->csum.enabled);
		return csum_stamp(&vol->csum, object);
	}
	if (!block->format->stores_hash || block->format->checksums)
		return vol->csum.enabled ? stamp_leaf(vol, block) : 0;
	if (!vol->csum.enabled)
		object->dirty |= dir_leaf_drop_tail(block->format, object->data);
	return 0;
}

struct scan_visitor stamp_visitor(struct volume *vol)
{
	return (struct scan_visitor){ .context = vol,
				      .inode_rules = &vol->csum,
				      .ignores_blanks = true,
				      .skim = stamp_lone_inodes,
				      .inode = stamp_inode,
				      .tree_block = stamp_tree_block,
				      .xattr_block = stamp_xattrs,
				      .dir_block = stamp_dir_block };
}

errcode_t stamp_volume(const struct volume *vol, const struct scan_visitor *visitor)
{
	errcode_t err =
		scan_volume(vol, SCAN_INODES | SCAN_XATTRS | SCAN_INDEXES | SCAN_LEAVES, visitor);

	return !err && volume_has(vol, FEAT_ORPHAN_FILE) ? orphan_file_reset(vol) : err;
}

struct tail_writer {
	const struct volume *vol;
	enum tail_pass pass;
};

static errcode_t choose_directory(void *context, uint32_t worker, struct scan_inode *seen)
{
	const struct tail_writer *writer = context;
	bool hashed = dir_flags_store_hash(get32(seen->inode.raw->i_flags));

	(void)worker;
	seen->follow = seen->follow && inode_type(seen->inode.raw) == TYPE_DIR &&
		       (hashed || writer->pass == TAILS_PREPARE);
	return 0;
}

static errcode_t rewrite_tail(void *context, uint32_t worker, const struct scan_dir_block *block)
{
	const struct tail_writer *writer = context;
	struct object *object = block->object;

	(void)worker;
	if (object->kind == KIND_INODE || is_index_block(block))
		return 0;
	if (writer->pass == TAILS_ADD_HASHED)
		return stamp_leaf(writer->vol, block);
	object->dirty = writer->pass == TAILS_PREPARE
				? dir_leaf_prepare_tail(block->format, object->data)
				: dir_leaf_drop_tail(block->format, object->data);
	return 0;
}

errcode_t stamp_tails(const struct volume *vol, enum tail_pass pass)
{
	struct tail_writer writer = { vol, pass };
	struct scan_visitor visitor = { .context = &writer,
					.ignores_blanks = true,
					.inode = choose_directory,
					.dir_block = rewrite_tail };
	errcode_t err = scan_volume(vol, SCAN_LEAVES, &visitor);

	return err ? err : device_flush(vol->dev);
}

struct limit_pass {
	const struct volume *vol;
	const u32_vec *inos;
	bool upper_roots; /* only the roots that have nodes below them, or else all the rest */
	bool checksums;
	struct dir_format format; /* of the directory in hand, in a task's own copy */
};

static errcode_t set_limit(void *context, struct object *object)
{
	const struct limit_pass *pass = context;
	const struct disk_htree_info *info = (const void *)(object->data + HTREE_INFO_OFFSET);
	bool root = !object->logical;

	if ((root && info->indirect_levels) == pass->upper_roots)
		object->dirty =
			dir_index_set_limit(&pass->format, object->data, root, pass->checksums);
	return 0;
}

static errcode_t set_limits_of_one(void *context, uint32_t worker, size_t task)
{
	struct limit_pass pass = *(const struct limit_pass *)context;
	const struct volume *vol = pass.vol;
	struct mapping mapping = { 0 };
	struct dir_index index = { 0 };
	struct inode dir;
	errcode_t err = inode_read(vol, pass.inos->at[task], &dir);

	(void)worker;
	if (!err && inode_has_flag(dir.raw, INODE_INDEX))
		err = mapping_load(vol, &dir, &mapping);
	if (!err && mapping.runs.count) {
		struct index_source source = { .format = &pass.format,
					       .ino = dir.ino,
					       .runs = mapping.runs.at,
					       .run_count = mapping.runs.count,
					       .visit = set_limit,
					       .context = &pass };

		dir_format_init(&pass.format, &vol->super, get32(dir.raw->i_flags));
		err = index_load(vol, &source, &index);
	}
	index_release(&index);
	mapping_release(&mapping);
	inode_release(&dir);
	return err;
}

static errcode_t set_limits(struct limit_pass pass)
{
	return parallel_for(pass.vol->runtime, STAGE_INDEXES, pass.inos->count, set_limits_of_one,
			    &pass);
}

errcode_t stamp_lower_root_limits(const struct volume *vol, const u32_vec *inos)
{
	return set_limits((struct limit_pass){ vol, inos, .upper_roots = true, .checksums = true });
}

errcode_t stamp_raise_limits(const struct volume *vol, const u32_vec *inos)
{
	errcode_t err = set_limits((struct limit_pass){ vol, inos, .upper_roots = false });

	if (!err)
		err = device_flush(vol->dev);
	return err ? err : set_limits((struct limit_pass){ vol, inos, .upper_roots = true });
}
