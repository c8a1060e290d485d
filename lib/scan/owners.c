/* Owners for block numbers: first the layout, then one scan of the inodes. */
#include "scan/paths.h"

struct worker_owners {
	owner_vec found;
	uint32_t ino; /* whose mapping the worker is in */
};

struct search {
	const struct volume *vol;
	u64_vec wanted; /* sorted */
	struct worker_owners workers[THREADS_MAX];
};

/* Notes each wanted block among the `count` that start at owner.block. */
static errcode_t claim(struct search *search, uint32_t worker, struct block_owner owner,
		       uint64_t count)
{
	const u64_vec *wanted = &search->wanted;
	errcode_t err = 0;

	for (size_t i = vec_find_by_key(wanted, owner.block);
	     !err && i < wanted->count && wanted->at[i] - owner.block < count; i++) {
		struct block_owner hit = owner;

		hit.block = wanted->at[i];
		hit.logical += (uint32_t)(hit.block - owner.block);
		if (!i || wanted->at[i - 1] != hit.block)
			err = vec_push(&search->workers[worker].found, hit);
	}
	return err;
}

static errcode_t claim_group(struct search *search, uint32_t group)
{
	const struct geometry *geo = &search->vol->geo;
	struct group_head head = group_head(geo, group);
	struct group fields = group_get(search->vol, group);
	const struct {
		enum block_use use;
		uint64_t block;
		uint32_t count, logical;
	} parts[] = {
		{ USE_SUPER, super_offset(geo, group) >> geo->block_bits, head.has_super },
		{ USE_DESCS, head.desc_block, head.desc_count, head.desc_index },
		{ USE_RESERVED_DESCS, head.desc_block + head.desc_count, head.reserved_count },
		{ USE_BLOCK_BITMAP, fields.block_bitmap, 1 },
		{ USE_INODE_BITMAP, fields.inode_bitmap, 1 },
		{ USE_INODE_TABLE, fields.inode_table, geo->table_blocks },
	};
	errcode_t err = 0;

	for (size_t i = 0; !err && i < ARRAY_SIZE(parts); i++)
		err = claim(search, 0,
			    (struct block_owner){ parts[i].block, parts[i].use, 0, group,
						  parts[i].logical },
			    parts[i].count);
	return err;
}

static errcode_t claim_layout(struct search *search)
{
	const struct volume *vol = search->vol;
	struct block_owner mmp = { get64(vol->super.s_mmp_block), USE_MMP };
	errcode_t err = claim(search, 0, (struct block_owner){ 0, USE_BOOT },
			      SUPER_OFFSET >> vol->geo.block_bits);

	if (!err)
		err = claim(search, 0, mmp, volume_has(vol, FEAT_MMP));
	for (uint32_t group = 0; !err && group < vol->geo.groups; group++)
		err = claim_group(search, group);
	return err;
}

static errcode_t on_inode(void *context, uint32_t worker, struct scan_inode *seen)
{
	struct search *search = context;
	const struct disk_inode *raw = seen->inode.raw;
	uint32_t ino = seen->inode.ino;
	struct block_owner xattrs = { inode_xattr_block(&search->vol->super, raw), USE_XATTRS,
				      ino };
	struct block_owner map = { get32(raw->i_block[DIRECT_BLOCKS + 1]), USE_BLOCK_MAP, ino };
	errcode_t err = seen->follow && xattrs.block ? claim(search, worker, xattrs, 1) : 0;

	search->workers[worker].ino = ino;
	/* The scan leaves the resize inode's tree to the layout, which lacks this one block. */
	return !err && ino == INO_RESIZE && map.block ? claim(search, worker, map, 1) : err;
}

static errcode_t on_tree_block(void *context, uint32_t worker, struct tree_block *node)
{
	struct block_owner owner = { node->block, node->extents ? USE_EXTENT_TREE : USE_BLOCK_MAP,
				     node->object.ino, .logical = node->object.logical };

	return claim(context, worker, owner, 1);
}

static errcode_t on_run(void *context, uint32_t worker, const struct run *run)
{
	struct search *search = context;
	struct block_owner owner = { run->physical, USE_DATA, search->workers[worker].ino,
				     .logical = run->logical };

	return claim(search, worker, owner, run->count);
}

errcode_t owners_find(const struct volume *vol, const uint64_t *blocks, size_t count,
		      const struct scan_visitor *first, owner_vec *owners)
{
	struct search search = { .vol = vol };
	const struct scan_visitor searcher = {
		.context = &search, .inode = on_inode, .tree_block = on_tree_block, .run = on_run
	};
	struct scan_visitor chain = first ? *first : (struct scan_visitor){ 0 };
	errcode_t err = vec_append(&search.wanted, blocks, count);

	chain.next = &searcher;
	vec_sort(&search.wanted, compare_u64);
	if (!err)
		err = claim_layout(&search);
	if (!err)
		err = scan_volume(vol, SCAN_INODES, &chain);
	for (uint32_t worker = 0; worker < THREADS_MAX; worker++) {
		if (!err)
			err = vec_move(owners, &search.workers[worker].found);
		vec_release(&search.workers[worker].found);
	}
	vec_sort_by(owners, BY(block_owner, block), BY(block_owner, use), BY(block_owner, ino),
		    BY(block_owner, group), BY(block_owner, logical));
	vec_release(&search.wanted);
	return err;
}
