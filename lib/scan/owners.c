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
	static const enum block_use uses[PART_COUNT] = { USE_INODE_TABLE, USE_BLOCK_BITMAP,
							 USE_INODE_BITMAP };
	const struct geometry *geo = &search->vol->geo;
	struct group_head head = group_head(geo, group);
	struct group fields = group_get(search->vol, group);
	const struct block_owner owners[] = {
		{ head.super_block, USE_SUPER, 0, group },
		{ head.desc_block, USE_DESCS, 0, group, head.desc_index },
		{ head.desc_block + head.desc_count, USE_RESERVED_DESCS, 0, group },
	};
	const uint32_t counts[] = { head.has_super, head.desc_count, head.reserved_count };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < ARRAY_SIZE(owners); i++)
		err = claim(search, 0, owners[i], counts[i]);
	for (enum group_part part = 0; !err && part < PART_COUNT; part++) {
		struct block_owner owner = { *group_location(&fields, part), uses[part], 0, group };

		err = claim(search, 0, owner, group_part_blocks(geo, part));
	}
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
