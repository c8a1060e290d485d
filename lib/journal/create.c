/* Making a journal in an inode, and the usual sizes for one. */
#include "journal/create.h"

#include <inttypes.h>

#include "fs/space.h"
#include "journal/internal.h"

#define FAST_BLOCKS_MAX (512U << 10) /* Linux lists them in one allocation of at most 4 MiB */

uint32_t journal_default_blocks(uint64_t fs_blocks)
{
	static const struct {
		uint32_t fs_below, journal;
	} sizes[] = {
		{ 2U << 10, 0 },	  { 32U << 10, 1U << 10 },   { 256U << 10, 4U << 10 },
		{ 512U << 10, 8U << 10 }, { 4U << 20, 16U << 10 },   { 8U << 20, 32U << 10 },
		{ 16U << 20, 64U << 10 }, { 32U << 20, 128U << 10 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
		if (fs_blocks < sizes[i].fs_below)
			return sizes[i].journal;
	return 256U << 10;
}

uint32_t journal_default_fast_blocks(uint32_t log_blocks)
{
	return log_blocks / JOURNAL_FAST_SHARE;
}

errcode_t journal_admit_length(uint64_t blocks)
{
	if (blocks >= JBD2_BLOCKS_MIN && blocks <= JOURNAL_BLOCKS_MAX)
		return 0;
	return fail(
		E2C_INVALID,
		_("A journal must have from %u to %u blocks, and this one would have %" PRIu64 "."),
		JBD2_BLOCKS_MIN, JOURNAL_BLOCKS_MAX, blocks);
}

errcode_t journal_plan_for(const struct disk_super *super, const struct journal_request *request,
			   struct journal_plan *plan)
{
	uint32_t block = BLOCK_SIZE_MIN << get32(super->s_log_block_size);
	uint32_t usual = journal_default_blocks(super_blocks(super));
	uint64_t blocks = request->mib * MIB / block, fast = 0;
	uint32_t bits = has_feature(super, FEAT_BIGALLOC)
				? get32(super->s_log_cluster_size) - get32(super->s_log_block_size)
				: 0;
	/*
	 * For each change, Linux sets aside records to revoke every block of 8 clusters, at 8 bytes
	 * each. A transaction may fill a third of the log, and this keeps those to half of that.
	 */
	uint64_t least = (UINT64_C(8) * 8 * 3 * 2 << bits) / block;

	*plan = (struct journal_plan){ .goal = request->block_at + request->bytes_at / block };
	if (plan->goal >= super_blocks(super))
		return fail(E2C_NO_SPACE, _("The journal's location lies beyond the file system."));
	if (!blocks && !usual)
		return 0;
	if (has_feature(super, FEAT_FAST_COMMIT))
		fast = request->fast_commit_kib
			       ? div_round_up(request->fast_commit_kib * KIB, block)
			       : journal_default_fast_blocks(MAX(usual, JBD2_BLOCKS_MIN));
	if (fast > FAST_BLOCKS_MAX)
		return fail(E2C_INVALID, _("The fast commit area cannot have more than %u blocks."),
			    FAST_BLOCKS_MAX);
	blocks = blocks ? blocks : MAX(usual, least);
	if (blocks < least)
		return fail(E2C_INVALID,
			    _("With clusters of this size, a journal needs %" PRIu64
			      " blocks or more."),
			    least);
	plan->blocks = (uint32_t)blocks;
	plan->fast_blocks = (uint32_t)fast;
	return journal_admit_length(blocks < JBD2_BLOCKS_MIN ? blocks : blocks + fast);
}

void journal_forget(struct disk_super *super)
{
	feature_set(super, FEAT_HAS_JOURNAL, false);
	feature_set(super, FEAT_NEEDS_RECOVERY, false);
	put32(&super->s_journal_inum, 0);
	put32(&super->s_journal_dev, 0);
	memset(super->s_journal_uuid, 0, UUID_SIZE);
	memset(super->s_jnl_blocks, 0, sizeof(super->s_jnl_blocks));
	super->s_jnl_backup_type = 0;
}

/* The start of the first free stretch that holds the whole journal, from the middle on. */
static uint64_t choose_goal(const struct space *space, uint32_t blocks)
{
	const struct geometry *geo = &space->vol->geo;
	uint64_t wanted = div_round_up(blocks, UINT64_C(1) << geo->cluster_bits);
	uint64_t middle = (uint64_t)(geo->groups / 2) * geo->clusters_per_group;

	for (uint64_t at = middle; at < geo->clusters;) {
		uint64_t first = bitset_find(&space->clusters, at, geo->clusters, false);

		at = bitset_find(&space->clusters, first, MIN(first + wanted, geo->clusters), true);
		if (at - first == wanted)
			return block_of_cluster(geo, first);
	}
	return block_of_cluster(geo, middle);
}

static errcode_t write_empty_log(const struct volume *vol, const struct mapping *mapping,
				 const struct journal_plan *plan)
{
	const struct run *runs = mapping->runs.at;
	uint64_t start = block_offset(&vol->geo, runs[0].physical);
	struct disk_jbd2_super super;
	errcode_t err = plan->lazy ? device_zero(vol->dev, start, vol->geo.block_size) : 0;

	for (size_t i = 0; !err && !plan->lazy && i < mapping->runs.count; i++)
		err = device_zero(vol->dev, block_offset(&vol->geo, runs[i].physical),
				  block_offset(&vol->geo, runs[i].count));
	journal_super_init(&super, vol->geo.block_size, 0, plan->blocks + plan->fast_blocks,
			   vol->super.s_uuid);
	put_be32(&super.s_nr_users, 1);
	put_be32(&super.s_num_fc_blocks, plan->fast_blocks);
	return err ? err : device_write(vol->dev, start, &super, sizeof(super));
}

errcode_t journal_create(struct space *space, const struct journal_plan *plan)
{
	struct volume *vol = space->vol;
	uint64_t blocks = (uint64_t)plan->blocks + plan->fast_blocks;
	struct fresh_file file = { 0 };
	errcode_t err;

	if (plan->blocks < JBD2_BLOCKS_MIN || blocks > JOURNAL_BLOCKS_MAX)
		return fail(E2C_INVALID, _("a journal needs from %u to %u blocks"), JBD2_BLOCKS_MIN,
			    JOURNAL_BLOCKS_MAX);
	err = fresh_file_make(space, INO_JOURNAL,
			      plan->goal ? plan->goal : choose_goal(space, (uint32_t)blocks),
			      (uint32_t)blocks, plan->now, &file);
	if (!err)
		err = write_empty_log(vol, &file.mapping, plan);
	if (!err)
		err = inode_write(vol, &file.inode);
	if (!err) {
		journal_forget(&vol->super);
		feature_set(&vol->super, FEAT_HAS_JOURNAL, true);
		put32(&vol->super.s_journal_inum, INO_JOURNAL);
		journal_backup_update(&vol->super, file.inode.raw);
	}
	fresh_file_release(&file);
	return err;
}
