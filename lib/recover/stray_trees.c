/*
 * Files, from their extent leaves. A leaf says which logical blocks it maps, so no index is needed.
 *
 * A live inode that is cut off from leaves with its seed gets a new tree. That is proven if
 * i_blocks counts just what was found. Where the inode is gone, the seed does not tell which inode
 * that was, unless the generation is 0. The file then gets a spare inode and no name, so repair
 * links it into lost+found.
 *
 * Freed leaves have the same seed. So a leaf that the bitmap does not vouch for serves only a live
 * inode, and only if nothing disagrees with it. No extent is taken whose blocks have an owner.
 */
#include "csum/seed.h"
#include "fs/verify.h"
#include "recover/strays.h"

/* In rising order of credit. */
enum credit {
	CREDIT_DAMAGED, /* the tree leads to it, through a node that fails its checksum */
	CREDIT_UNMARKED,
	CREDIT_SURE,
};

struct piece {
	uint64_t logical;
	struct run run;
	enum credit credit;
};

struct tree {
	struct strays *strays;
	struct stray_span family;
	VEC(struct piece) pieces;
	enum credit credit;	 /* of the node that is being walked */
	uint64_t nodes, refused; /* blocks of the old tree; extents of strays that were left out */
	bool reaches_family, doubtful;
};

static errcode_t add_piece(void *context, const struct run *run)
{
	struct tree *tree = context;

	return vec_push(&tree->pieces, (struct piece){ run->logical, *run, tree->credit });
}

static errcode_t enter_node(void *context, struct tree_block *node)
{
	struct tree *tree = context;
	const struct volume *vol = tree->strays->vol;
	bool sound = !csum_failed(csum_verify(&vol->csum, &node->object));

	tree->nodes++;
	tree->credit = sound ? CREDIT_SURE : CREDIT_DAMAGED;
	tree->reaches_family |= sound && !bitset_test(&tree->strays->check->space.clusters,
						      cluster_of_block(&vol->geo, node->block));
	return 0;
}

static bool is_unowned(const struct strays *strays, const struct run *run)
{
	const struct geometry *geo = &strays->vol->geo;
	/* An extent may share its first and last cluster with one that the tree still leads to. */
	uint64_t first = div_round_up(run->physical, UINT64_C(1) << geo->cluster_bits);
	uint64_t end = (run->physical + run->count) >> geo->cluster_bits;

	return first >= end ||
	       !bitset_count(&strays->check->space.clusters,
			     cluster_of_block(geo, first << geo->cluster_bits), end - first);
}

static errcode_t add_leaf(struct tree *tree, const struct stray *stray)
{
	struct strays *strays = tree->strays;
	const struct disk_extent_header *node = (const void *)strays->block;
	size_t before = tree->pieces.count;
	errcode_t err = volume_read(strays->vol, stray->block, 1, strays->block);

	if (err ||
	    verify_extent_node(&strays->vol->geo, strays->block, strays->vol->geo.block_size))
		return err;
	tree->credit = stray->mark == MARK_USED ? CREDIT_SURE : CREDIT_UNMARKED;
	for (uint32_t i = 0; !err && !get16(node->eh_depth) && i < get16(node->eh_entries); i++) {
		struct run run = extent_node_run(node, i);

		if (is_unowned(strays, &run) &&
		    strays_mark_of(strays, &run) >= MIN(stray->mark, 1)) {
			err = add_piece(tree, &run);
		} else if (stray->mark == MARK_USED) {
			tree->refused++;
		} else {
			tree->pieces.count = before;
			return 0;
		}
	}
	tree->nodes++;
	return err;
}

static bool maps_alike(const struct run *a, const struct run *b)
{
	return a->physical - a->logical == b->physical - b->logical && a->unwritten == b->unwritten;
}

/* Of two extents that overlap and disagree, the one with more credit stays; of equals, neither. */
static void settle_overlap(struct tree *tree, struct piece *earlier, struct piece *later)
{
	struct run *run = &later->run;
	uint32_t common = MIN(earlier->run.logical + earlier->run.count - run->logical, run->count);

	tree->doubtful = true;
	if (maps_alike(&earlier->run, run)) {
		earlier->run.count += run->count - common;
		run->count = 0;
		return;
	}
	if (earlier->credit <= later->credit)
		earlier->run.count = 0;
	if (later->credit <= earlier->credit)
		run->count = 0;
}

static errcode_t list_runs(struct tree *tree, run_vec *runs)
{
	struct piece *open = NULL;
	errcode_t err = vec_sort_by_key(&tree->pieces);

	for (size_t i = 0; i < tree->pieces.count; i++) {
		struct piece *piece = &tree->pieces.at[i];

		if (open && open->run.count && piece->logical < open->logical + open->run.count)
			settle_overlap(tree, open, piece);
		if (piece->run.count)
			open = piece;
	}
	for (size_t i = 0; !err && i < tree->pieces.count; i++) {
		const struct piece *piece = &tree->pieces.at[i];

		tree->doubtful |= piece->credit != CREDIT_SURE;
		if (piece->run.count)
			err = runs_add(runs, &piece->run);
	}
	return err;
}

/* Leaves `runs` empty if the strays add nothing, or if most of what they map is another's. */
static errcode_t gather(struct tree *tree, enum stray_mark least, run_vec *runs)
{
	size_t before = tree->pieces.count;
	errcode_t err = 0;

	for (size_t i = 0; !err && i < tree->family.count; i++)
		if (tree->family.at[i].mark >= least)
			err = add_leaf(tree, &tree->family.at[i]);
	return err || tree->pieces.count - before <= tree->refused ? err : list_runs(tree, runs);
}

static errcode_t install(struct tree *tree, struct inode *inode, struct mapping *mapping,
			 struct restored restored)
{
	errcode_t err = strays_allocate(tree->strays, inode, tree->family, 0, mapping);

	restored.from = tree->family.at->block;
	if (!err)
		err = strays_install(tree->strays, inode, mapping, restored);
	return err == E2C_NO_SPACE ? 0 : err;
}

/* A root whose header alone is wrong is left to repair, which keeps the tree. */
static errcode_t reconnect(struct tree *tree, struct inode *inode, struct mapping *mapping)
{
	static const struct mapping_visitor visitor = { enter_node, add_piece,
							mapping_ignore_flaw };
	const struct volume *vol = tree->strays->vol;
	struct restored restored = { RESTORED_MAPPING };
	bool damaged = strays_inode_is_doubtful(vol, inode), guessed;
	uint64_t counted = 0, found;
	errcode_t err = extent_root_guess(vol, inode, &guessed);

	if (!err)
		err = mapping_walk(vol, inode, &visitor, tree);
	if (!err && !tree->reaches_family)
		err = gather(tree, MARK_FREE, &mapping->runs);
	if (!err)
		err = mapping_counted_sectors(vol, inode, &counted);
	if (err || !mapping->runs.count)
		return err;
	found = mapping_sectors(&vol->geo, mapping) +
		block_offset(&vol->geo, tree->nodes << vol->geo.cluster_bits) / 512;
	restored.proven = found == counted && !tree->doubtful && !damaged;
	restored.unknown = (found < counted ? UNKNOWN_BLOCKS : 0) |
			   (tree->doubtful || found > counted ? UNKNOWN_CONTENTS : 0);
	return install(tree, inode, mapping, restored);
}

/* `ino` is 0 if it is not known. The size is taken to be the end of the last block. */
static errcode_t remake(struct tree *tree, uint32_t ino, struct mapping *mapping)
{
	struct strays *strays = tree->strays;
	const struct volume *vol = strays->vol;
	struct restored restored = { RESTORED_INODE,
				     .unknown = UNKNOWN_SIZE | (ino ? 0 : UNKNOWN_NAME) };
	struct inode inode = { 0 };
	errcode_t err = gather(tree, MARK_USED, &mapping->runs);
	uint64_t size = block_offset(&vol->geo, runs_end(&mapping->runs));

	if (err || !size || size > inode_size_limit(&vol->super, true))
		return err;
	if (!ino)
		ino = strays_spare_inode(strays);
	if (!ino)
		return 0;
	restored.unknown |= tree->refused || tree->doubtful ? UNKNOWN_BLOCKS : 0;
	err = strays_new_inode(strays, ino, MODE_FILE | 0600U, tree->family.at, &inode);
	if (!err) {
		inode_set_size(inode.raw, size);
		err = install(tree, &inode, mapping, restored);
	}
	inode_release(&inode);
	return err;
}

static bool is_cut_off(const struct tree *tree, const struct inode *inode)
{
	const struct disk_inode *raw = inode->raw;

	return (strays_suspicion(tree->strays, inode->ino) & SUSPECT_CUT_OFF) &&
	       inode_type(raw) == TYPE_FILE && get16(raw->i_links_count) &&
	       inode_has_flag(raw, INODE_EXTENTS) && !inode_has_flag(raw, INODE_INLINE_DATA) &&
	       csum_inode_seed(&tree->strays->vol->csum, inode->ino, get32(raw->i_generation)) ==
		       tree->family.at->is.seed;
}

static errcode_t recover_tree(struct strays *strays, struct stray_span family, bool nameless)
{
	const struct volume *vol = strays->vol;
	uint32_t ino = strays_family_owner(strays, family);
	struct tree tree = { strays, family, .credit = CREDIT_DAMAGED };
	struct mapping mapping = { 0 };
	struct inode inode = { 0 };
	errcode_t err = ino ? inode_read(vol, ino, &inode) : 0;

	if (!err && ino && is_cut_off(&tree, &inode) && !strays_inode_is_void(vol, &inode))
		err = reconnect(&tree, &inode, &mapping);
	else if (!err && (ino ? strays_inode_is_void(vol, &inode) && ino >= vol->geo.first_ino &&
					  !inode_is_system_file(vol, ino)
			      : nameless))
		err = remake(&tree, ino, &mapping);
	inode_release(&inode);
	mapping_release(&mapping);
	vec_release(&tree.pieces);
	return err;
}

errcode_t strays_recover_trees(struct strays *strays, bool nameless)
{
	struct stray_span family;
	errcode_t err = 0;

	if (!strays->vol->csum.enabled || !volume_has(strays->vol, FEAT_EXTENT))
		return 0;
	for (size_t first = 0; !err && first < strays->found.count; first += family.count) {
		bool only_extents = true;

		family = strays_family(strays, first);
		for (size_t i = 0; i < family.count; i++)
			only_extents &= family.at[i].is.kind == KIND_EXTENT;
		if (only_extents)
			err = recover_tree(strays, family, nameless);
	}
	return err;
}
