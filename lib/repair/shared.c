/*
 * Blocks with more than one claimant. The file system's own tables stay where they are; otherwise
 * the lowest inode keeps the block. Everyone else gets a copy, a whole cluster at a time.
 */
#include "repair/remedy.h"

struct dispute {
	struct repair *repair;
	const struct geometry *geo;
	struct bitset contested, awarded; /* clusters */
	struct map xattr_homes; /* from an attribute block to where its users now have it */
	struct map bad_blocks;
	uint8_t *block;
};

/* One inode's part in it. */
struct claim {
	struct inode *inode;
	struct mapping mapping;
	u32_vec moving; /* logical clusters, in rising order */
	bool tree_moves;
};

static errcode_t award(struct dispute *dispute, uint64_t block, bool *won)
{
	uint64_t cluster = cluster_of_block(dispute->geo, block);

	*won = !bitset_test(&dispute->contested, cluster);
	if (*won || bitset_test(&dispute->awarded, cluster))
		return 0;
	*won = true;
	return bitset_set(&dispute->awarded, cluster, 1);
}

static errcode_t mark_moving(struct claim *claim, uint32_t cluster)
{
	u32_vec *moving = &claim->moving;

	return moving->count && moving->at[moving->count - 1] == cluster
		       ? 0
		       : vec_push(moving, cluster);
}

/* A logical cluster also moves if it is not laid out as one physical cluster. */
static errcode_t find_moving(struct dispute *dispute, struct claim *claim)
{
	uint32_t bits = dispute->geo->cluster_bits;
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
				err = award(dispute, run->physical + done, &stays);
			if (!err && !stays)
				err = mark_moving(claim, logical);
			last_logical = logical;
			last_physical = physical;
		}
	}
	return err;
}

static errcode_t copy_block(struct dispute *dispute, uint64_t from, uint64_t to)
{
	errcode_t err = volume_read(dispute->repair->vol, from, 1, dispute->block);

	return err ? err
		   : batch_write(&dispute->repair->batch, block_offset(dispute->geo, to),
				 dispute->block, dispute->geo->block_size);
}

struct mover {
	run_vec runs;
	size_t next;	 /* within claim.moving */
	struct run home; /* the cluster last allocated, and its logical number */
};

static errcode_t move_block(struct dispute *dispute, const struct claim *claim, struct mover *mover,
			    struct run block)
{
	uint32_t bits = dispute->geo->cluster_bits, cluster = block.logical >> bits;
	uint64_t from = block.physical;
	errcode_t err = 0;

	while (mover->next < claim->moving.count && claim->moving.at[mover->next] < cluster)
		mover->next++;
	if (mover->next == claim->moving.count || claim->moving.at[mover->next] != cluster)
		return runs_add(&mover->runs, &block);
	if (!mover->home.count || mover->home.logical != cluster)
		err = space_allocate(dispute->repair->space, mover->home.physical, 1, &mover->home);
	/* With no room for a copy, the data stays with the claimant that kept the block. */
	if (err == E2C_NO_SPACE &&
	    bitset_test(&dispute->contested, cluster_of_block(dispute->geo, from)) &&
	    inode_type(claim->inode->raw) == TYPE_FILE)
		return repair_caveat(dispute->repair, claim->inode->ino, CAVEAT_HOLES);
	mover->home.logical = cluster;
	block.physical = mover->home.physical + (block.logical & ((1U << bits) - 1));
	if (!err && !block.unwritten)
		err = copy_block(dispute, from, block.physical);
	return err ? err : runs_add(&mover->runs, &block);
}

/* The list of bad blocks keeps each once. Files leave them now, and the tables later. */
static errcode_t keep_bad_block(struct dispute *dispute, struct mover *mover, struct run block)
{
	uint64_t *listed = map_insert(&dispute->bad_blocks, block.physical);
	bool won;
	errcode_t err = listed ? award(dispute, block.physical, &won) : ENOMEM;

	return err || (*listed)++ ? err : runs_add(&mover->runs, &block);
}

static errcode_t move_runs(struct dispute *dispute, struct claim *claim)
{
	struct mover mover = { .home.physical = repair_goal(dispute->repair, claim->inode->ino) };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < claim->mapping.runs.count; i++) {
		const struct run *run = &claim->mapping.runs.at[i];

		for (uint32_t done = 0; !err && done < run->count; done++) {
			struct run block = { run->physical + done, run->logical + done, 1,
					     run->unwritten };

			err = claim->inode->ino == INO_BAD_BLOCKS
				      ? keep_bad_block(dispute, &mover, block)
				      : move_block(dispute, claim, &mover, block);
		}
		if (!err)
			err = runtime_poll(dispute->repair->vol->runtime);
	}
	vec_release(&claim->mapping.runs);
	claim->mapping.runs = mover.runs;
	return err;
}

static errcode_t settle_mapping(struct dispute *dispute, struct claim *claim)
{
	errcode_t err = mapping_load(dispute->repair->vol, claim->inode, &claim->mapping);

	claim->tree_moves = claim->inode->ino == INO_BAD_BLOCKS;
	if (!err && !claim->tree_moves)
		err = find_moving(dispute, claim);
	for (size_t i = 0; !err && !claim->tree_moves && i < claim->mapping.tree_blocks.count;
	     i++) {
		bool won;

		err = award(dispute, claim->mapping.tree_blocks.at[i], &won);
		claim->tree_moves = !won;
	}
	if (needs_extents(dispute->repair->vol, claim->inode) && claim->mapping.runs.count)
		inode_set_flag(claim->inode->raw, INODE_EXTENTS, true);
	else if (!claim->moving.count && !claim->tree_moves)
		return err;
	if (err)
		return err;
	err = move_runs(dispute, claim);
	return err ? err : repair_replace_mapping(dispute->repair, claim->inode, &claim->mapping);
}

/* Where an attribute block's users are to have it; 0 if it is really something else. */
static errcode_t find_xattr_home(struct dispute *dispute, const struct inode *inode, uint64_t block,
				 uint64_t *home)
{
	struct repair *repair = dispute->repair;
	struct object object;
	struct run run = { 0 };
	bool won = false;
	errcode_t err = volume_read(repair->vol, block, 1, dispute->block);

	if (err || xattrs_of_block(dispute->block, dispute->geo->block_size).broken)
		return err;
	err = award(dispute, block, &won);
	if (!err && !won)
		err = space_allocate(repair->space, block, 1, &run);
	*home = won ? block : run.physical;
	if (err || won)
		return err;
	object = inode_owned_object(repair->vol, inode, KIND_XATTR, run.physical, dispute->block);
	err = csum_stamp(&repair->vol->csum, &object);
	return err ? err : batch_write(&repair->batch, object.offset, object.data, object.size);
}

static errcode_t settle_xattrs(struct dispute *dispute, struct inode *inode)
{
	uint64_t block = inode_xattr_block(&dispute->repair->vol->super, inode->raw), *home;
	errcode_t err = 0;

	if (!blocks_are_valid(dispute->geo, block, 1) ||
	    !bitset_test(&dispute->contested, cluster_of_block(dispute->geo, block)))
		return 0;
	home = map_find(&dispute->xattr_homes, block);
	if (!home) {
		home = map_insert(&dispute->xattr_homes, block);
		err = home ? find_xattr_home(dispute, inode, block, home) : ENOMEM;
	}
	if (err)
		return err;
	inode_set_xattr_block(inode->raw, *home);
	if (*home)
		return 0;
	repair_charge(dispute->repair, inode, -1);
	return repair_caveat(dispute->repair, inode->ino, CAVEAT_ATTRIBUTES);
}

static errcode_t settle_claim(struct repair *repair, struct inode *inode, struct findings own,
			      void *dispute)
{
	struct claim claim = { .inode = inode };
	errcode_t err = settle_mapping(dispute, &claim);

	(void)own;
	if (!err)
		err = settle_xattrs(dispute, inode);
	if (!err && inode->ino != INO_BAD_BLOCKS)
		err = repair_caveat(repair, inode->ino, CAVEAT_COPIED);
	mapping_release(&claim.mapping);
	vec_release(&claim.moving);
	return err;
}

static errcode_t contest(struct dispute *dispute, const struct finding *finding)
{
	uint64_t first = cluster_of_block(dispute->geo, finding->block), count;
	errcode_t err;

	if (finding->problem == PROBLEM_MAPPING_CLUSTER)
		return 0;
	count = cluster_of_block(dispute->geo, finding->block + finding->found - 1) + 1 - first;
	err = bitset_set(&dispute->contested, first, count);
	/* Where files may share blocks, those that do so by right have no finding. */
	if (!err && (finding->problem == PROBLEM_BLOCK_IS_METADATA ||
		     volume_has(dispute->repair->vol, FEAT_SHARED_BLOCKS)))
		err = bitset_set(&dispute->awarded, first, count);
	return err;
}

errcode_t repair_shared_blocks(struct repair *repair, struct findings findings)
{
	const struct geometry *geo = &repair->vol->geo;
	struct dispute dispute = { repair, geo, .block = malloc(geo->block_size) };
	errcode_t err = dispute.block ? bitset_init(&dispute.contested, geo->clusters) : ENOMEM;

	if (!err)
		err = bitset_init(&dispute.awarded, geo->clusters);
	for (size_t i = 0; !err && i < findings.count; i++)
		err = contest(&dispute, &findings.at[i]);
	if (!err)
		err = repair_each_inode(repair, findings, settle_claim, &dispute);
	bitset_release(&dispute.contested);
	bitset_release(&dispute.awarded);
	map_release(&dispute.xattr_homes);
	map_release(&dispute.bad_blocks);
	free(dispute.block);
	return err;
}
