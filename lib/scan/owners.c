/* Who has which blocks: first the layout, then one scan of the inodes. */
#include "scan/owners.h"

struct walk {
	const struct volume *vol;
	claim_fn *visit;
	void *context;
	const struct inode *inodes[THREADS_MAX]; /* whose mapping each worker is in */
};

static errcode_t claim(const struct walk *walk, uint32_t worker, struct block_owner owner,
		       uint64_t count)
{
	const struct block_claim whole = { owner, count, walk->inodes[worker] };

	return count ? walk->visit(walk->context, worker, &whole) : 0;
}

static errcode_t claim_group(struct walk *walk, uint32_t group)
{
	static const enum block_use uses[PART_COUNT] = { USE_INODE_TABLE, USE_BLOCK_BITMAP,
							 USE_INODE_BITMAP };
	const struct geometry *geo = &walk->vol->geo;
	struct group_head head = group_head(geo, group);
	struct group fields = group_get(walk->vol, group);
	const struct block_owner owners[] = {
		{ head.super_block, USE_SUPER, 0, group },
		{ head.desc_block, USE_DESCS, 0, group, head.desc_index },
		{ head.desc_block + head.desc_count, USE_RESERVED_DESCS, 0, group },
	};
	const uint32_t counts[] = { head.has_super, head.desc_count, head.reserved_count };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < ARRAY_SIZE(owners); i++)
		err = claim(walk, 0, owners[i], counts[i]);
	for (enum group_part part = 0; !err && part < PART_COUNT; part++) {
		struct block_owner owner = { *group_location(&fields, part), uses[part], 0, group };

		err = claim(walk, 0, owner, group_part_blocks(geo, part));
	}
	return err;
}

static errcode_t claim_layout(struct walk *walk)
{
	const struct volume *vol = walk->vol;
	struct block_owner mmp = { get64(vol->super.s_mmp_block), USE_MMP };
	errcode_t err = claim(walk, 0, (struct block_owner){ 0, USE_BOOT },
			      SUPER_OFFSET >> vol->geo.block_bits);

	if (!err)
		err = claim(walk, 0, mmp, volume_has(vol, FEAT_MMP));
	for (uint32_t group = 0; !err && group < vol->geo.groups; group++)
		err = claim_group(walk, group);
	return err;
}

static errcode_t on_inode(void *context, uint32_t worker, struct scan_inode *seen)
{
	struct walk *walk = context;
	const struct disk_inode *raw = seen->inode.raw;
	uint32_t ino = seen->inode.ino;
	struct block_owner xattrs = { inode_xattr_block(&walk->vol->super, raw), USE_XATTRS, ino };
	struct block_owner map = { get32(raw->i_block[DIRECT_BLOCKS + 1]), USE_BLOCK_MAP, ino };
	errcode_t err;

	walk->inodes[worker] = &seen->inode;
	err = claim(walk, worker, xattrs, seen->follow && xattrs.block);
	/* The scan leaves the resize inode's tree to the layout, which lacks this one block. */
	return !err && ino == INO_RESIZE && map.block ? claim(walk, worker, map, 1) : err;
}

static errcode_t on_tree_block(void *context, uint32_t worker, struct tree_block *node)
{
	struct block_owner owner = { node->block, node->extents ? USE_EXTENT_TREE : USE_BLOCK_MAP,
				     node->object.ino, .logical = node->object.logical };

	return claim(context, worker, owner, 1);
}

static errcode_t on_run(void *context, uint32_t worker, const struct run *run)
{
	const struct walk *walk = context;
	const struct inode *inode = walk->inodes[worker];
	const struct block_claim data = {
		{ run->physical, USE_DATA, inode->ino, .logical = run->logical },
		run->count,
		inode,
		run->unwritten,
	};

	return walk->visit(walk->context, worker, &data);
}

errcode_t owners_walk(const struct volume *vol, const struct bitset *only,
		      const struct scan_visitor *first, claim_fn *visit, void *context)
{
	struct walk walk = { vol, visit, context };
	const struct scan_visitor walker = {
		.context = &walk, .inode = on_inode, .tree_block = on_tree_block, .run = on_run
	};
	struct scan_visitor chain = first ? *first : (struct scan_visitor){ 0 };
	errcode_t err = claim_layout(&walk);

	chain.next = &walker;
	return err ? err : scan_some(vol, SCAN_INODES, (struct scan_subset){ only }, &chain);
}

bool claim_is_file_data(const struct volume *vol, const struct inode *inode)
{
	return inode_type(inode->raw) == TYPE_FILE && !inode_is_system_file(vol, inode->ino) &&
	       !inode_has_flag(inode->raw, INODE_EA_INODE);
}

/* fs-verity keeps its tree past the end of the file. */
static uint64_t used_data(const struct volume *vol, const struct block_claim *claim)
{
	const struct disk_inode *raw = claim->inode->raw;
	uint64_t start = block_offset(&vol->geo, claim->owner.logical);

	if (claim->unwritten || claim->owner.ino == INO_BAD_BLOCKS)
		return 0;
	if (!claim_is_file_data(vol, claim->inode) || inode_has_flag(raw, INODE_VERITY))
		return UINT64_MAX;
	return inode_size(raw) - MIN(inode_size(raw), start);
}

static uint64_t used_size(const struct volume *vol, const struct block_claim *claim)
{
	uint32_t group = claim->owner.group;

	switch (claim->owner.use) {
	case USE_BOOT:
		return 0;
	case USE_SUPER:
		return SUPER_SIZE;
	case USE_RESERVED_DESCS:
		return group || !volume_has(vol, FEAT_RESIZE_INODE) ? 0 : UINT64_MAX;
	case USE_BLOCK_BITMAP:
		return group_is_uninit(vol, group, GROUP_BLOCK_UNINIT) ? 0 : UINT64_MAX;
	case USE_INODE_BITMAP:
		return group_is_uninit(vol, group, GROUP_INODE_UNINIT) ? 0 : UINT64_MAX;
	case USE_INODE_TABLE:
		return round_up((uint64_t)group_used_slots(vol, group) * vol->geo.inode_size,
				vol->geo.block_size);
	case USE_DATA:
		return used_data(vol, claim);
	default:
		return UINT64_MAX;
	}
}

struct byte_range claim_used_bytes(const struct volume *vol, const struct block_claim *claim)
{
	const struct geometry *geo = &vol->geo;
	uint64_t from = claim->owner.use == USE_SUPER ? super_offset(geo, claim->owner.group)
						      : block_offset(geo, claim->owner.block);

	if (claim->owner.block >= geo->blocks || claim->count > geo->blocks - claim->owner.block)
		return (struct byte_range){ 0 };
	return (struct byte_range){ from, from + MIN(used_size(vol, claim),
						     block_offset(geo, claim->count)) };
}

struct search {
	u64_vec wanted; /* sorted */
	owner_vec found[THREADS_MAX];
};

static errcode_t note_wanted(void *context, uint32_t worker, const struct block_claim *claim)
{
	struct search *search = context;
	const u64_vec *wanted = &search->wanted;
	uint64_t first = claim->owner.block;
	errcode_t err = 0;

	for (size_t i = vec_find_by_key(wanted, first);
	     !err && i < wanted->count && wanted->at[i] - first < claim->count; i++) {
		struct block_owner hit = claim->owner;

		hit.block = wanted->at[i];
		hit.logical += (uint32_t)(hit.block - first);
		if (!i || wanted->at[i - 1] != hit.block)
			err = vec_push(&search->found[worker], hit);
	}
	return err;
}

errcode_t owners_find(const struct volume *vol, const uint64_t *blocks, size_t count,
		      const struct scan_visitor *first, owner_vec *owners)
{
	struct search search = { 0 };
	errcode_t err = vec_append(&search.wanted, blocks, count);

	vec_sort(&search.wanted, compare_u64);
	if (!err)
		err = owners_walk(vol, NULL, first, note_wanted, &search);
	for (uint32_t worker = 0; worker < THREADS_MAX; worker++) {
		if (!err)
			err = vec_move(owners, &search.found[worker]);
		vec_release(&search.found[worker]);
	}
	vec_sort_by(owners, BY(block_owner, block), BY(block_owner, use), BY(block_owner, ino),
		    BY(block_owner, group), BY(block_owner, logical));
	vec_release(&search.wanted);
	return err;
}
