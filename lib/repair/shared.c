/*
 * Blocks with more than one claimant. Nothing tells whose data such a block holds, so nobody loses
 * it. The file system's own tables stay where they are; otherwise the lowest inode keeps the block.
 * Everyone else gets a clone, a whole cluster at a time, and every claimant gets a caveat. The
 * clones go to free blocks, and the shared block is never written, so a power cut loses nothing.
 */
#include "repair/remedy.h"

struct cloning {
	struct repair *repair;
	const struct geometry *geo;
	struct bitset shared;	 /* clusters with several claimants */
	struct bitset owned;	 /* those of them that one claimant keeps */
	struct map xattr_copies; /* from an attribute block to where its users now have it */
	struct map bad_blocks;
};

/* One claimant. */
struct claim {
	struct inode *inode;
	struct mapping mapping;
	u32_vec moving;	   /* logical clusters, in rising order */
	size_t next;	   /* within `moving` */
	struct run target; /* the cluster last allocated, and its logical number */
};

/* The first claimant to ask for a shared cluster keeps it. */
static errcode_t try_to_keep(struct cloning *cloning, uint64_t block, bool *keeps)
{
	uint64_t cluster = cluster_of_block(cloning->geo, block);

	*keeps = !bitset_test(&cloning->shared, cluster);
	if (*keeps || bitset_test(&cloning->owned, cluster))
		return 0;
	*keeps = true;
	return bitset_set(&cloning->owned, cluster, 1);
}

/* A logical cluster also moves if it is not laid out as one physical cluster. */
static errcode_t find_moving(struct cloning *cloning, struct claim *claim)
{
	uint32_t bits = cloning->geo->cluster_bits;
	u32_vec *moving = &claim->moving;
	uint64_t last_logical = UINT64_MAX, last_physical = 0;
	errcode_t err = 0;

	for (size_t i = 0; i < claim->mapping.runs.count; i++) {
		const struct run *run = &claim->mapping.runs.at[i];
		bool aligned = !((run->physical ^ run->logical) & ((1U << bits) - 1));

		for (uint32_t done = 0; !err && done < run->count; done++) {
			uint32_t logical = (run->logical + done) >> bits;
			uint64_t physical = (run->physical + done) >> bits;
			bool stays =
				aligned && (logical != last_logical || physical == last_physical);

			if (stays && logical != last_logical)
				err = try_to_keep(cloning, run->physical + done, &stays);
			if (!err && !stays &&
			    !(moving->count && moving->at[moving->count - 1] == logical))
				err = vec_push(moving, logical);
			last_logical = logical;
			last_physical = physical;
		}
	}
	return err;
}

static errcode_t move_block(struct cloning *cloning, struct claim *claim, struct run block)
{
	struct repair *repair = cloning->repair;
	uint32_t bits = cloning->geo->cluster_bits, cluster = block.logical >> bits;
	uint64_t from = block.physical;
	errcode_t err = 0;

	while (claim->next < claim->moving.count && claim->moving.at[claim->next] < cluster)
		claim->next++;
	if (claim->next == claim->moving.count || claim->moving.at[claim->next] != cluster)
		return runs_add(&claim->mapping.runs, &block);
	if (!claim->target.count || claim->target.logical != cluster)
		err = space_allocate(repair->space, claim->target.physical, 1, &claim->target);
	/* With no room for a copy, the data stays with the claimant that kept the block. */
	if (err == E2C_NO_SPACE &&
	    bitset_test(&cloning->shared, cluster_of_block(cloning->geo, from)) &&
	    inode_type(claim->inode->raw) == TYPE_FILE)
		return repair_caveat(repair, claim->inode->ino, CAVEAT_HOLES);
	claim->target.logical = cluster;
	block.physical = claim->target.physical + (block.logical & ((1U << bits) - 1));
	if (!err && !block.unwritten)
		err = volume_read(repair->vol, from, 1, repair->block);
	if (!err && !block.unwritten &&
	    device_expect_readable(repair->vol->dev, block_offset(cloning->geo, from),
				   cloning->geo->block_size))
		err = repair_caveat(repair, claim->inode->ino, CAVEAT_UNREADABLE);
	if (!err && !block.unwritten)
		err = repair_hold_block(repair, block.physical, repair->block);
	return err ? err : runs_add(&claim->mapping.runs, &block);
}

/* The list of bad blocks keeps each once. Files leave them now, and the tables later. */
static errcode_t keep_bad_block(struct cloning *cloning, struct claim *claim, struct run block)
{
	uint64_t *listed = map_insert(&cloning->bad_blocks, block.physical);
	bool keeps;
	errcode_t err = listed ? try_to_keep(cloning, block.physical, &keeps) : ENOMEM;

	return err || (*listed)++ ? err : runs_add(&claim->mapping.runs, &block);
}

static errcode_t move_runs(struct cloning *cloning, struct claim *claim)
{
	run_vec old = claim->mapping.runs;
	errcode_t err = 0;

	claim->mapping.runs = (run_vec){ 0 };
	for (size_t i = 0; !err && i < old.count; i++) {
		const struct run *run = &old.at[i];

		for (uint32_t done = 0; !err && done < run->count; done++) {
			struct run block = { run->physical + done, run->logical + done, 1,
					     run->unwritten };

			err = claim->inode->ino == INO_BAD_BLOCKS
				      ? keep_bad_block(cloning, claim, block)
				      : move_block(cloning, claim, block);
		}
		if (!err)
			err = runtime_poll(cloning->repair->vol->runtime);
	}
	vec_release(&old);
	return err;
}

static errcode_t clone_mapping(struct cloning *cloning, struct claim *claim)
{
	bool tree_stays = claim->inode->ino != INO_BAD_BLOCKS;
	errcode_t err = mapping_load(cloning->repair->vol, claim->inode, &claim->mapping);

	if (!err && tree_stays)
		err = find_moving(cloning, claim);
	for (size_t i = 0; !err && tree_stays && i < claim->mapping.tree_blocks.count; i++)
		err = try_to_keep(cloning, claim->mapping.tree_blocks.at[i], &tree_stays);
	if (needs_extents(cloning->repair->vol, claim->inode) && claim->mapping.runs.count)
		inode_set_flag(claim->inode->raw, INODE_EXTENTS, true);
	else if (!claim->moving.count && tree_stays)
		return err;
	if (!err)
		err = move_runs(cloning, claim);
	return err ? err : repair_replace_mapping(cloning->repair, claim->inode, &claim->mapping);
}

/* Where an attribute block's users are to have it. `target` stays 0 if it is something else. */
static errcode_t clone_xattr_block(struct cloning *cloning, const struct inode *inode,
				   uint64_t block, uint64_t *target)
{
	struct repair *repair = cloning->repair;
	bool keeps;
	errcode_t err = volume_read(repair->vol, block, 1, repair->block);

	if (err || xattrs_of_block(repair->block, cloning->geo->block_size).broken)
		return err;
	*target = block;
	err = try_to_keep(cloning, block, &keeps);
	if (err || keeps)
		return err;
	err = space_allocate_block(repair->space, block, target);
	return err ? err : repair_hold_stamped(repair, inode, KIND_XATTR, *target, repair->block);
}

static errcode_t clone_xattrs(struct cloning *cloning, struct inode *inode)
{
	uint64_t block = inode_xattr_block(&cloning->repair->vol->super, inode->raw), *target;
	errcode_t err = 0;

	if (!blocks_are_valid(cloning->geo, block, 1) ||
	    !bitset_test(&cloning->shared, cluster_of_block(cloning->geo, block)))
		return 0;
	target = map_find(&cloning->xattr_copies, block);
	if (!target) {
		target = map_insert(&cloning->xattr_copies, block);
		err = target ? clone_xattr_block(cloning, inode, block, target) : ENOMEM;
	}
	if (err)
		return err;
	inode_set_xattr_block(inode->raw, *target);
	if (*target)
		return 0;
	repair_charge(cloning->repair, inode, -1);
	return repair_caveat(cloning->repair, inode->ino, CAVEAT_ATTRIBUTES);
}

static errcode_t clone_inode(struct repair *repair, struct inode *inode, struct findings own,
			     void *cloning)
{
	struct claim claim = { inode, .target.physical = repair_goal(repair, inode->ino) };
	errcode_t err = clone_mapping(cloning, &claim);

	(void)own;
	if (!err)
		err = clone_xattrs(cloning, inode);
	if (!err && inode->ino != INO_BAD_BLOCKS)
		err = repair_caveat(repair, inode->ino,
				    repair->options->blocks_newly_bad ? CAVEAT_MOVED
								      : CAVEAT_COPIED);
	mapping_release(&claim.mapping);
	vec_release(&claim.moving);
	return err;
}

errcode_t repair_shared_blocks(struct repair *repair, struct findings findings)
{
	const struct geometry *geo = &repair->vol->geo;
	struct cloning cloning = { repair, geo };
	errcode_t err = bitset_init(&cloning.shared, geo->clusters);

	if (!err)
		err = bitset_init(&cloning.owned, geo->clusters);
	for (size_t i = 0; !err && i < findings.count; i++) {
		const struct finding *finding = &findings.at[i];
		uint64_t first = cluster_of_block(geo, finding->block);
		uint64_t count = space_clusters_touched(geo, finding->block, finding->found);

		if (finding->problem == PROBLEM_MAPPING_CLUSTER)
			continue;
		err = bitset_set(&cloning.shared, first, count);
		/* Where files may share blocks, those that do so by right have no finding. */
		if (!err && (finding->problem == PROBLEM_BLOCK_IS_METADATA ||
			     volume_has(repair->vol, FEAT_SHARED_BLOCKS)))
			err = bitset_set(&cloning.owned, first, count);
	}
	if (!err)
		err = repair_each_inode(repair, findings, clone_inode, &cloning);
	bitset_release(&cloning.shared);
	bitset_release(&cloning.owned);
	map_release(&cloning.xattr_copies);
	map_release(&cloning.bad_blocks);
	return err;
}
