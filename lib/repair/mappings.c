/* Damaged extent trees and block maps: what can be trusted goes into a new tree. */
#include "disk/extent.h"
#include "repair/remedy.h"

struct salvage {
	struct mapping *mapping;
	bool whole;
};

/* A header with one wrong constant still counts its entries, and the walk bounds each of those. */
static void mend_header(uint8_t *node, uint32_t size)
{
	struct disk_extent_header *header = (void *)node, found = *header;

	if (extent_header_is_sound(node, size))
		return;
	if (get16(header->eh_magic) != EXTENT_MAGIC)
		put16(&header->eh_magic, EXTENT_MAGIC);
	else
		put16(&header->eh_max, (uint16_t)extent_node_capacity(size));
	if (!extent_header_is_sound(node, size))
		*header = found;
}

static errcode_t keep_tree_block(void *context, struct tree_block *node)
{
	struct salvage *salvage = context;

	if (node->extents)
		mend_header(node->object.data, node->object.size);
	return vec_push(&salvage->mapping->tree_blocks, node->block);
}

static errcode_t keep_run(void *context, const struct run *run)
{
	struct salvage *salvage = context;

	return runs_add(&salvage->mapping->runs, run);
}

static errcode_t pass_flaw(void *context, enum mapping_flaw flaw, uint64_t block, uint32_t logical)
{
	struct salvage *salvage = context;

	(void)block;
	(void)logical;
	salvage->whole &= flaw == FLAW_KEY;
	return 0;
}

static errcode_t mapping_salvage(const struct volume *vol, struct inode *inode,
				 struct salvage *salvage)
{
	static const struct mapping_visitor visitor = { keep_tree_block, keep_run, pass_flaw };

	salvage->whole = true;
	if (inode_has_flag(inode->raw, INODE_EXTENTS))
		mend_header((uint8_t *)inode->raw->i_block, INODE_BLOCK_BYTES);
	return mapping_walk(vol, inode, &visitor, salvage);
}

errcode_t mapping_replace(struct repair *repair, struct inode *inode, struct mapping *mapping)
{
	int64_t before = (int64_t)mapping->tree_blocks.count;
	errcode_t err = space_allocate_tree(repair->space, repair_goal(repair, inode->ino),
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

/* The check takes what lies below a bad header for free. */
static errcode_t reserve(struct repair *repair, uint32_t ino)
{
	struct mapping mapping = { 0 };
	struct salvage salvage = { &mapping };
	struct inode inode;
	errcode_t err = inode_read(repair->vol, ino, &inode);

	if (!err)
		err = mapping_salvage(repair->vol, &inode, &salvage);
	if (!err)
		err = space_take_mapping(repair->space, &mapping);
	mapping_release(&mapping);
	inode_release(&inode);
	return err;
}

static errcode_t rebuild(struct repair *repair, struct inode *inode, struct findings own,
			 void *context)
{
	const struct finding *too_long = findings_find(own, PROBLEM_MAPPING_TOO_LONG);
	struct mapping mapping = { 0 };
	struct salvage salvage = { &mapping };
	errcode_t err = mapping_salvage(repair->vol, inode, &salvage);

	(void)context;
	if (too_long)
		cut_runs(&mapping.runs, (uint32_t)too_long->expected);
	if (!err && !salvage.whole && inode_type(inode->raw) == TYPE_FILE)
		err = repair_caveat(repair, inode->ino, CAVEAT_HOLES);
	if (!err)
		err = mapping_replace(repair, inode, &mapping);
	mapping_release(&mapping);
	return err;
}

errcode_t remedy_mapping(struct repair *repair, struct findings findings)
{
	struct findings headers = repair_findings(repair, PROBLEM_MAPPING_HEADER);
	errcode_t err = 0;

	for (size_t i = 0; !err && i < headers.count; i++)
		if (!i || headers.at[i].ino != headers.at[i - 1].ino)
			err = reserve(repair, headers.at[i].ino);
	return err ? err : repair_each_inode(repair, findings, rebuild, NULL);
}
