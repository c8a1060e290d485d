/*
 * Damaged extent trees and block maps. The walk corrects each node in memory where one field is
 * wrong, and skips what it cannot read. The runs that it finds go into a new tree in free blocks,
 * so the old tree stays whole until the inode is written. i_blocks is the evidence of whether all
 * was found; if not, the file gets a caveat.
 */
#include "disk/extent.h"
#include "fs/cow.h"
#include "repair/remedy.h"

struct salvage {
	const struct volume *vol;
	const struct inode *inode;
	struct mapping mapping; /* its runs as the tree lists them, until put_in_order() */
	bool skipped, disordered, doubtful;
	uint64_t counted; /* sectors, by i_blocks */
	uint16_t guessed; /* the most entries found in a node whose count was lost */
	uint16_t stale;	  /* how many of the last of those to leave out */
};

/*
 * Guesses a lost eh_entries. The entries in use have rising keys and lead somewhere, but so may
 * stale ones after them; walk_counted() tells those apart.
 */
static uint16_t count_entries(struct salvage *salvage, const uint8_t *node, uint32_t size)
{
	const struct disk_extent_index *entries = (const void *)(node + EXTENT_ENTRY_SIZE);
	uint16_t count = 0;

	while (count < extent_node_capacity(size) && get32(entries[count].ei_leaf_lo) &&
	       (!count || get32(entries[count].ei_block) > get32(entries[count - 1].ei_block)))
		count++;
	salvage->guessed = MAX(salvage->guessed, count);
	return count - MIN(count, salvage->stale);
}

/*
 * Where no block number has a high half, one that is set is the damage. An extent must then lie
 * within the size, as noise seldom does; what an index leads to has a header to prove it.
 */
static void clear_high_halves(const struct salvage *salvage, uint8_t *node)
{
	const struct geometry *geo = &salvage->vol->geo;
	struct disk_extent_header *header = (void *)node;
	struct disk_extent *extents = (void *)(header + 1);
	uint64_t end = div_round_up(inode_size(salvage->inode->raw), geo->block_size);

	for (uint32_t i = 0; geo->blocks <= UINT32_MAX && i < get16(header->eh_entries); i++) {
		struct run run = extent_run(&extents[i]);

		if (get16(header->eh_depth))
			put16(&((struct disk_extent_index *)extents)[i].ei_leaf_hi, 0);
		else if ((uint64_t)run.logical + run.count <= end)
			put16(&extents[i].ee_start_hi, 0);
	}
}

/* A header with one wrong field still leads to its entries, and the walk bounds each of those. */
static void correct_node(struct salvage *salvage, uint8_t *node, uint32_t size)
{
	struct disk_extent_header *header = (void *)node, found = *header;
	uint32_t capacity = extent_node_capacity(size), entries = get16(header->eh_entries);

	if (get16(header->eh_magic) != EXTENT_MAGIC)
		put16(&header->eh_magic, EXTENT_MAGIC);
	else if (entries > capacity || (!entries && size > INODE_BLOCK_BYTES))
		put16(&header->eh_entries, count_entries(salvage, node, size));
	else
		put16(&header->eh_max, (uint16_t)capacity);
	if (extent_header_is_sound(node, size))
		clear_high_halves(salvage, node);
	else
		*header = found;
}

static errcode_t keep_tree_block(void *context, struct tree_block *node)
{
	struct salvage *salvage = context;

	if (node->extents) {
		put16(&((struct disk_extent_header *)node->object.data)->eh_depth,
		      (uint16_t)node->depth);
		correct_node(salvage, node->object.data, node->object.size);
	}
	return vec_push(&salvage->mapping.tree_blocks, node->block);
}

static errcode_t keep_run(void *context, const struct run *run)
{
	struct salvage *salvage = context;

	return vec_push(&salvage->mapping.runs, *run);
}

static errcode_t note_flaw(void *context, enum mapping_flaw flaw, uint64_t block, uint32_t logical)
{
	struct salvage *salvage = context;

	(void)block;
	(void)logical;
	salvage->skipped |= flaw != FLAW_KEY;
	salvage->disordered |= flaw == FLAW_ORDER;
	return 0;
}

static uint64_t run_end(const struct run *run)
{
	return (uint64_t)run->logical + run->count;
}

/*
 * Whether the run is out of sequence between neighbours that are not, and would either take the
 * place of another run or lie past `last`, the end of the file.
 */
static bool has_jumped(const run_vec *runs, size_t index, uint64_t last)
{
	const struct run *run = &runs->at[index];
	uint64_t start = index ? run_end(run - 1) : 0;
	bool is_last = index + 1 == runs->count;

	if (!is_last && start > run[1].logical)
		return false;
	if (!is_last && run->logical >= run[1].logical && run->logical >= last)
		return true;
	if (!(index > 1 && run->logical < run_end(run - 2)) &&
	    !(index + 2 < runs->count && run->logical >= run[2].logical))
		return false;
	for (size_t i = 0; i < runs->count; i++)
		if (i != index && run->logical < run_end(&runs->at[i]) &&
		    runs->at[i].logical < run_end(run))
			return true;
	return false;
}

/*
 * One wrong extent must not cost the others. If it fills the gap between its neighbours exactly, it
 * goes there, and if it has jumped, it is dropped. All others stay where they say, and end where
 * the next one begins.
 */
static void put_in_order(struct salvage *salvage)
{
	uint64_t last = div_round_up(inode_size(salvage->inode->raw), salvage->vol->geo.block_size);
	run_vec *runs = &salvage->mapping.runs;
	size_t kept = 0;

	for (size_t i = 0; i < runs->count; i++) {
		uint64_t start = i ? run_end(&runs->at[i - 1]) : 0;

		if (start + runs->at[i].count ==
		    (i + 1 < runs->count ? runs->at[i + 1].logical : last))
			runs->at[i].logical = (uint32_t)start;
		else if (has_jumped(runs, i, last))
			runs->at[i] = (struct run){ .logical = (uint32_t)start };
	}
	vec_sort_by(runs, BY(run, logical), BY(run, count));
	for (size_t i = 0; i < runs->count; i++) {
		struct run run = runs->at[i];
		uint32_t end = i + 1 < runs->count ? runs->at[i + 1].logical : UINT32_MAX;

		run.count = MIN(run.count, end - run.logical);
		if (run.count)
			runs->at[kept++] = run;
	}
	runs->count = kept;
}

static bool is_counted(const struct salvage *salvage)
{
	return mapping_sectors(&salvage->vol->geo, &salvage->mapping) == salvage->counted;
}

static errcode_t walk_without(struct salvage *salvage, uint16_t stale)
{
	static const struct mapping_visitor visitor = { keep_tree_block, keep_run, note_flaw,
							keep_run };

	salvage->stale = stale;
	salvage->skipped = salvage->disordered = false;
	salvage->mapping.runs.count = salvage->mapping.tree_blocks.count = 0;
	return mapping_walk(salvage->vol, salvage->inode, &visitor, salvage);
}

/* Only i_blocks tells where the stale entries begin. If it fits nowhere, all are kept, in doubt. */
static errcode_t walk_counted(struct salvage *salvage)
{
	errcode_t err = 0;

	for (uint16_t stale = 0; !err && stale <= salvage->guessed; stale++) {
		err = walk_without(salvage, stale);
		if (!salvage->guessed || (!salvage->disordered && is_counted(salvage)))
			return err;
	}
	if (!err)
		err = walk_without(salvage, 0);
	salvage->doubtful = true;
	return err;
}

/* Changes the inode's root in memory. */
static errcode_t mapping_salvage(struct salvage *salvage)
{
	errcode_t err = mapping_counted_sectors(salvage->vol, salvage->inode, &salvage->counted);
	bool guessed;

	if (!err && inode_has_flag(salvage->inode->raw, INODE_EXTENTS)) {
		err = extent_root_guess(salvage->vol, salvage->inode, &guessed);
		correct_node(salvage, (uint8_t *)salvage->inode->raw->i_block, INODE_BLOCK_BYTES);
	}
	if (!err)
		err = walk_counted(salvage);
	if (salvage->disordered)
		put_in_order(salvage);
	return err;
}

errcode_t repair_replace_mapping(struct repair *repair, struct inode *inode,
				 struct mapping *mapping)
{
	int64_t before = (int64_t)mapping->tree_blocks.count;
	errcode_t err = mapping_fit_size(repair->vol, inode, &mapping->runs);

	if (!err)
		err = space_allocate_tree(repair->space, repair_goal(repair, inode->ino),
					  inode_has_flag(inode->raw, INODE_EXTENTS), mapping);
	if (err)
		return err;
	repair_charge(repair, inode, (int64_t)mapping->tree_blocks.count - before);
	return mapping_build(repair->vol, inode, mapping->runs.at, mapping->runs.count,
			     mapping->tree_blocks.at, &repair->batch);
}

static void cut_runs(run_vec *runs, uint32_t end)
{
	while (runs->count && runs->at[runs->count - 1].logical >= end)
		runs->count--;
	if (runs->count) {
		struct run *last = &runs->at[runs->count - 1];

		last->count = MIN(last->count, end - last->logical);
	}
}

errcode_t repair_cut_mapping(struct repair *repair, struct inode *inode, uint32_t end)
{
	struct mapping mapping = { 0 };
	errcode_t err = mapping_load(repair->vol, inode, &mapping);

	cut_runs(&mapping.runs, end);
	if (!err)
		err = repair_replace_mapping(repair, inode, &mapping);
	mapping_release(&mapping);
	return err;
}

/* Blocks below a damaged node count as free, so a remedy might otherwise write over them. */
errcode_t repair_reserve_mappings(struct repair *repair)
{
	const finding_vec *all = &repair->check->findings;
	errcode_t err = 0;

	for (size_t i = 0; !err && i < all->count; i++) {
		const struct finding *finding = &all->at[i];
		struct inode inode;
		struct salvage salvage = { repair->vol, &inode };

		if (repair_remedy_for(finding->problem)->apply != repair_mappings ||
		    (i && finding->ino == finding[-1].ino &&
		     finding->problem == finding[-1].problem))
			continue;
		err = inode_read(repair->vol, finding->ino, &inode);
		if (!err)
			err = mapping_salvage(&salvage);
		if (!err)
			err = space_take_mapping(repair->space, &salvage.mapping);
		mapping_release(&salvage.mapping);
		inode_release(&inode);
	}
	return err;
}

static errcode_t rebuild(struct repair *repair, struct inode *inode, struct findings own,
			 void *context)
{
	const struct finding *too_long = findings_find(own, PROBLEM_MAPPING_TOO_LONG);
	struct salvage salvage = { repair->vol, inode };
	errcode_t err = mapping_salvage(&salvage);
	bool whole;

	(void)context;
	if (too_long) {
		put_in_order(&salvage);
		cut_runs(&salvage.mapping.runs, (uint32_t)too_long->expected);
	}
	/* i_blocks vouches for what was found, unless it counts clusters. */
	whole = !(salvage.skipped || too_long) ||
		(is_counted(&salvage) && !repair->vol->geo.cluster_bits);
	/* A journal or a quota file is checked, and made anew, by a remedy of its own. */
	if (!err && inode_type(inode->raw) == TYPE_FILE &&
	    !inode_is_system_file(repair->vol, inode->ino) && (salvage.disordered || !whole))
		err = repair_caveat(repair, inode->ino, CAVEAT_HOLES);
	if (!err && salvage.doubtful)
		err = repair_caveat(repair, inode->ino, CAVEAT_UNVERIFIED);
	if (!err)
		err = repair_replace_mapping(repair, inode, &salvage.mapping);
	mapping_release(&salvage.mapping);
	return err;
}

errcode_t repair_mappings(struct repair *repair, struct findings findings)
{
	return repair_each_inode(repair, findings, rebuild, NULL);
}
