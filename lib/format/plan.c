/*
 * One attempt at a plan, for a given size. The hidden files, such as the journal, are made at once,
 * on an overlay. The files of the tree only get their inodes and blocks.
 */
#include <inttypes.h>

#include "format/format.h"
#include "fs/system/orphan.h"
#include "fs/system/quota.h"
#include "fs/system/resize_inode.h"
#include "io/overlay.h"
#include "journal/create.h"

static uint64_t clusters_for(const struct geometry *geo, uint64_t blocks)
{
	return div_round_up(blocks, UINT64_C(1) << geo->cluster_bits);
}

static errcode_t start_volume(struct format_plan *plan)
{
	const struct format_design *design = &plan->design;
	errcode_t err = null_device_open(plan->request.size, &plan->stage);

	if (!err)
		err = overlay_push(&plan->stage);
	if (!err)
		err = volume_create(&plan->vol, plan->stage, plan->tree->runtime, &design->super);
	if (!err)
		err = space_init(&plan->space, &plan->vol);
	if (!err)
		err = format_avoid_bad_blocks(plan);
	if (!err)
		err = format_place_tables(&plan->space, design->tuning.packed.value,
					  plan->request.stock_tables);
	if (!err)
		err = layout_mark(&plan->vol, &plan->space.clusters);
	if (!err && plan->request.bad_blocks.count)
		err = bad_blocks_update(&plan->space, &plan->request.bad_blocks, true,
					plan->request.now, &plan->bad_blocks);
	return err;
}

static uint32_t orphan_blocks(const struct format_plan *plan)
{
	return volume_has(&plan->vol, FEAT_ORPHAN_FILE)
		       ? orphan_file_blocks_for(&plan->vol.geo, plan->request.orphan_bytes)
		       : 0;
}

/* Sets aside the large hidden files. What the small ones take shows only when they are made. */
static errcode_t compare_with_room(struct format_plan *plan)
{
	const struct format_design *design = &plan->design;
	const struct geometry *geo = &plan->vol.geo;
	uint64_t room = space_free_clusters(&plan->space);
	uint64_t journal = clusters_for(geo, design->journal_blocks + design->fast_commit_blocks);
	uint64_t hidden = journal + clusters_for(geo, orphan_blocks(plan));
	uint64_t overhead = geo->first_data_block + geo->clusters - room + journal;

	put32(&plan->vol.super.s_overhead_clusters,
	      overhead <= UINT32_MAX ? (uint32_t)overhead : 0);
	plan->hidden_inodes = INO_FIRST - 1U + volume_has(&plan->vol, FEAT_ORPHAN_FILE) +
			      (design->quota_types >> QUOTA_PROJECT);
	plan->available.inodes = geo->inodes - plan->hidden_inodes;
	plan->available.clusters = room - MIN(hidden, room);
	if (hidden + plan->needed.clusters > room) {
		plan->shortfall = hidden + plan->needed.clusters - room;
		return fail(
			E2C_NO_SPACE,
			_("%" PRIu64 " blocks are too few for this file system and its journal."),
			geo->blocks);
	}
	return plan->needed.inodes > plan->available.inodes ? E2C_NO_INODES : 0;
}

static errcode_t take_inodes(struct format_plan *plan)
{
	errcode_t err = 0;

	for (size_t i = 0; !err && i < plan->items.count; i++) {
		const struct node *node = plan->items.at[i].node;

		err = space_take_inode(&plan->space, node->ino, node_is(node, MODE_DIR));
	}
	return err ? err : bitset_set(&plan->space.inodes, 0, INO_FIRST - 1);
}

static errcode_t add_single_blocks(struct format_plan *plan)
{
	struct inode inode = { 0 };
	struct volume *vol = &plan->vol;
	uint64_t mmp_block = 0;
	errcode_t err =
		volume_has(vol, FEAT_MMP) ? space_allocate_block(&plan->space, 0, &mmp_block) : 0;

	put64(&vol->super.s_mmp_block, mmp_block);
	if (err || !volume_has(vol, FEAT_RESIZE_INODE))
		return err;
	err = space_allocate_block(&plan->space, 0, &plan->resize_top);
	if (!err)
		err = resize_inode_build(vol, plan->resize_top, plan->request.now, &inode);
	if (!err)
		err = inode_write(vol, &inode);
	inode_release(&inode);
	return err;
}

static errcode_t add_journal(struct format_plan *plan)
{
	const struct format_request *request = &plan->request;
	const struct geometry *geo = &plan->vol.geo;
	struct journal_plan journal = {
		.blocks = plan->design.journal_blocks,
		.fast_blocks = plan->design.fast_commit_blocks,
		.goal = request->journal_block_at + request->journal_bytes_at / geo->block_size,
		.lazy = plan->design.tuning.lazy_journal.value,
		.now = request->now,
	};

	if (!journal.goal && plan->design.tuning.packed.value)
		journal.goal = group_head(geo, 0).desc_block;
	return journal.blocks ? journal_create(&plan->space, &journal) : 0;
}

static errcode_t add_quota_file(struct format_plan *plan, enum quota_type type)
{
	uint32_t ino = quota_reserved_inode(type);
	struct quota_usage usage = { 0 };
	errcode_t err = ino ? 0 : space_allocate_inode(&plan->space, false, &ino);

	quota_name_inode(&plan->vol.super, type, ino);
	for (size_t i = 0; !err && i < plan->tree->nodes.count; i++) {
		const struct format_item *item = &plan->items.at[i];
		const uint32_t ids[QUOTA_TYPES] = { item->node->uid, item->node->gid, 0 };
		struct quota_tally tally = { ids[type], (int64_t)item_bytes(&plan->vol.geo, item),
					     1 + (int64_t)item->ea_inodes };

		err = quota_usage_add(&usage, type, &tally);
	}
	if (!err)
		err = quota_write(&plan->space, type, &usage, plan->request.now);
	quota_usage_release(&usage);
	return err;
}

errcode_t format_plan_attempt(struct format_plan *plan, const struct format_request *request,
			      const struct tree *tree, uint64_t inodes_min)
{
	errcode_t err;

	*plan = (struct format_plan){ .request = *request, .tree = tree };
	err = format_design(&plan->design, request, inodes_min);
	if (err)
		return err;
	if (has_feature(&plan->design.super, FEAT_JOURNAL_DEV))
		return request->bad_blocks.count
			       ? fail(E2C_REFUSED,
				      _("An external journal cannot leave out bad blocks."))
			       : 0;
	err = start_volume(plan);
	if (!err)
		err = format_measure(plan);
	if (!err)
		err = compare_with_room(plan);
	if (!err)
		err = take_inodes(plan);
	if (!err)
		err = add_single_blocks(plan);
	if (!err)
		err = add_journal(plan);
	if (!err && orphan_blocks(plan))
		err = orphan_file_create(&plan->space, 0, orphan_blocks(plan), plan->request.now);
	if (!err)
		err = format_allocate(plan);
	for (enum quota_type type = 0; !err && type < QUOTA_TYPES; type++)
		if (plan->design.quota_types >> type & 1)
			err = add_quota_file(plan, type);
	return err;
}

void format_plan_release(struct format_plan *plan)
{
	for (size_t i = 0; i < plan->items.count; i++)
		if (plan->items.at[i].directory)
			dir_plan_release(plan->items.at[i].directory);
	vec_release(&plan->items);
	vec_release(&plan->runs);
	vec_release(&plan->tree_blocks);
	arena_release(&plan->arena);
	space_release(&plan->space);
	volume_release(&plan->vol);
	(void)device_close(plan->stage); /* it holds nothing that is still wanted */
	plan->stage = NULL;
}
