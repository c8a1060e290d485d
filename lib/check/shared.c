/*
 * The first scan records which clusters were claimed twice, but not by whom. If there are any, this
 * second scan follows the inodes that may have done so, and reports each claim on one of them.
 */
#include "check/record.h"
#include "fs/system/resize_inode.h"

struct naming {
	struct checker *checker;
	struct bitset layout;
	const struct inode *inodes[THREADS_MAX];
};

static void name_claims(struct naming *naming, uint32_t ino, const struct run *run, bool may_share)
{
	struct checker *checker = naming->checker;
	const struct geometry *geo = &checker->vol->geo;
	uint64_t end = cluster_of_block(geo, run->physical + run->count - 1) + 1;
	uint64_t first = cluster_of_block(geo, run->physical);

	while ((first = bitset_find(&checker->result->twice, first, end, true)) < end) {
		bool metadata = bitset_test(&naming->layout, first);
		uint64_t stop = bitset_find(&naming->layout, first,
					    bitset_find(&checker->result->twice, first, end, false),
					    !metadata);
		uint64_t block = MAX(block_of_cluster(geo, first), run->physical);

		if (metadata || !may_share)
			REPORT_AS(checker,
				  metadata ? PROBLEM_BLOCK_IS_METADATA : PROBLEM_BLOCK_SHARED,
				  .ino = ino,
				  .logical = run->logical + (uint32_t)(block - run->physical),
				  .block = block,
				  .found = MIN(block_of_cluster(geo, stop),
					       run->physical + run->count) -
					   block);
		first = stop;
	}
}

/* A bad block may well lie in a backup, which is then simply not used. */
static void name_bad_blocks(struct naming *naming, const struct run *run)
{
	const struct geometry *geo = &naming->checker->vol->geo;

	for (uint32_t i = 0; i < run->count; i++) {
		struct run one = { run->physical + i, run->logical + i, 1 };
		uint32_t group = group_of_block(geo, one.physical);

		if (!bitset_test(&naming->layout, cluster_of_block(geo, one.physical)))
			name_claims(naming, INO_BAD_BLOCKS, &one, false);
		else if (!group || one.physical - group_first_block(geo, group) >=
					   group_head_blocks(geo, group))
			REPORT(naming->checker, BAD_BLOCK_IN_USE, .ino = INO_BAD_BLOCKS,
			       .logical = one.logical, .block = one.physical);
	}
}

/* Follows what the first scan followed, and reads i_block by the same corrected flags. */
static errcode_t on_inode(void *context, uint32_t worker, struct scan_inode *seen)
{
	struct naming *naming = context;
	const struct volume *vol = naming->checker->vol;
	uint32_t ino = seen->inode.ino;

	if (ino != INO_BAD_BLOCKS) {
		seen->follow &= check_summary(naming->checker->result, ino).type != TYPE_UNKNOWN;
		seen->follow &= !inode_is_reserved(vol, ino) || ino == INO_BOOT_LOADER ||
				inode_is_system_file(vol, ino);
	}
	if (seen->follow)
		put32(&seen->inode.raw->i_flags, verify_right_flags(vol, &seen->inode));
	naming->inodes[worker] = &seen->inode;
	return 0;
}

static errcode_t on_tree_block(void *context, uint32_t worker, struct tree_block *node)
{
	(void)worker;
	name_claims(context, node->object.ino,
		    &(struct run){ node->block, node->object.logical, 1 }, false);
	return 0;
}

static errcode_t on_run(void *context, uint32_t worker, const struct run *run)
{
	struct naming *naming = context;
	const struct inode *inode = naming->inodes[worker];

	if (inode->ino == INO_BAD_BLOCKS)
		name_bad_blocks(naming, run);
	else
		name_claims(naming, inode->ino, run,
			    volume_has(naming->checker->vol, FEAT_SHARED_BLOCKS) &&
				    inode_type(inode->raw) != TYPE_DIR &&
				    !inode_is_system_file(naming->checker->vol, inode->ino));
	return 0;
}

static errcode_t on_xattr_block(void *context, uint32_t worker, struct object *object,
				const struct scan_xattr_user *users, size_t count)
{
	(void)worker;
	(void)object;
	for (size_t i = 0; i < count; i++)
		name_claims(context, users[i].ino,
			    &(struct run){ .physical = users[i].block, .count = 1 }, false);
	return 0;
}

/* The resize inode's one block of its own counts as a table too, if the check has claimed it. */
static errcode_t mark_tables(const struct checker *checker, struct bitset *layout)
{
	const struct volume *vol = checker->vol;
	struct inode inode = { 0 };
	errcode_t err = layout_mark(vol, layout);

	if (err || !volume_has(vol, FEAT_RESIZE_INODE) ||
	    checker->result->counts[PROBLEM_RESIZE_INODE])
		return err;
	err = inode_read(vol, INO_RESIZE, &inode);
	if (!err && blocks_are_valid(&vol->geo, resize_inode_top(inode.raw), 1))
		err = bitset_set(layout, cluster_of_block(&vol->geo, resize_inode_top(inode.raw)),
				 1);
	inode_release(&inode);
	return err;
}

/* In a recheck, the zones matter only for clusters of the rest. */
errcode_t check_find_claimants(const struct checker *checker, const struct bitset *clusters,
			       struct bitset *inodes)
{
	const struct check_record *record = checker->record;
	const struct geometry *geo = &checker->vol->geo;
	struct zone_filter wanted = { 0 };
	errcode_t err = bitset_copy(inodes, record ? &record->watched : &checker->result->flawed);

	for (uint64_t first = 0, end;
	     (first = bitset_find(clusters, first, geo->clusters, true)) < geo->clusters;
	     first = end) {
		end = bitset_find(clusters, first, geo->clusters, false);
		if (!record || bitset_find(&record->clusters, first, end, true) < end)
			zone_filter_add(&wanted, first, end - first);
	}
	if (!err)
		err = bitset_set(inodes, 1,
				 fast_is_on(checker->vol) ? MIN(geo->first_ino - 1, geo->inodes)
							  : geo->inodes);
	return err ? err : zones_find(record ? &record->zones : &checker->zones, &wanted, inodes);
}

errcode_t check_shared_blocks(struct checker *checker)
{
	struct naming naming = { .checker = checker };
	struct scan_visitor visitor = { .context = &naming,
					.inode = on_inode,
					.tree_block = on_tree_block,
					.run = on_run,
					.xattr_block = on_xattr_block };
	uint64_t clusters = checker->result->twice.size;
	struct bitset claimants = { 0 };
	errcode_t err;

	if (bitset_is_empty(&checker->result->twice))
		return 0;
	err = bitset_init(&naming.layout, clusters);
	if (!err)
		err = mark_tables(checker, &naming.layout);
	if (!err)
		err = check_find_claimants(checker, &checker->result->twice, &claimants);
	if (!err)
		err = scan_some(checker->vol, SCAN_INODES | SCAN_XATTRS,
				(struct scan_subset){ &claimants }, &visitor);
	bitset_release(&claimants);
	bitset_release(&naming.layout);
	return err;
}
