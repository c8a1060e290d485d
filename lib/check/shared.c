/* Only when some cluster was claimed twice: a second scan, to name the claimants. */
#include "check/state.h"

struct naming {
	struct checker *checker;
	struct bitset layout;
	const struct inode *inodes[THREADS_MAX];
};

/* A bad block may well lie in a backup, which is then simply not used. */
static bool is_bad_backup(const struct geometry *geo, uint32_t ino, uint64_t block)
{
	uint32_t group = group_of_block(geo, block);

	return ino == INO_BAD_BLOCKS && group &&
	       block - group_first_block(geo, group) < group_head(geo, group).blocks;
}

static void name_claims(struct naming *naming, uint32_t ino, const struct run *run, bool may_share)
{
	struct checker *checker = naming->checker;
	const struct geometry *geo = &checker->vol->geo;
	uint64_t end = cluster_of_block(geo, run->physical + run->count - 1) + 1;
	uint64_t first = cluster_of_block(geo, run->physical);

	while ((first = bitset_find(&checker->twice, first, end, true)) < end) {
		bool metadata = bitset_test(&naming->layout, first);
		uint64_t stop =
			bitset_find(&naming->layout, first,
				    bitset_find(&checker->twice, first, end, false), !metadata);
		uint64_t block = MAX(block_of_cluster(geo, first), run->physical);

		if (metadata ? !is_bad_backup(geo, ino, block) : !may_share)
			report_finding(
				checker,
				&(struct finding){
					.problem = metadata ? PROBLEM_BLOCK_IS_METADATA
							    : PROBLEM_BLOCK_SHARED,
					.ino = ino,
					.logical = run->logical + (uint32_t)(block - run->physical),
					.block = block,
					.found = MIN(block_of_cluster(geo, stop),
						     run->physical + run->count) -
						 block,
				});
		first = stop;
	}
}

static errcode_t on_inode(void *context, uint32_t worker, struct scan_inode *seen)
{
	struct naming *naming = context;
	const struct volume *vol = naming->checker->vol;
	uint32_t ino = seen->inode.ino;

	if (ino != INO_BAD_BLOCKS) {
		seen->follow &= check_facts(naming->checker->result, ino).type != TYPE_UNKNOWN;
		seen->follow &= ino >= vol->geo.first_ino || ino == INO_ROOT ||
				ino == INO_BOOT_LOADER || inode_is_system_file(vol, ino);
	}
	if (seen->follow)
		put32(&seen->inode.raw->i_flags, right_flags(vol, &seen->inode));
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

	name_claims(naming, inode->ino, run,
		    volume_has(naming->checker->vol, FEAT_SHARED_BLOCKS) &&
			    inode_type(inode->raw) != TYPE_DIR);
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

errcode_t check_shared_blocks(struct checker *checker)
{
	struct naming naming = { .checker = checker };
	struct scan_visitor visitor = { .context = &naming,
					.inode = on_inode,
					.tree_block = on_tree_block,
					.run = on_run,
					.xattr_block = on_xattr_block };
	uint64_t clusters = checker->twice.size;
	errcode_t err;

	if (bitset_find(&checker->twice, 0, clusters, true) == clusters)
		return 0;
	err = bitset_init(&naming.layout, clusters);
	if (!err)
		err = layout_mark(checker->vol, &naming.layout);
	if (!err)
		err = scan_volume(checker->vol, SCAN_INODES | SCAN_XATTRS, &visitor);
	bitset_release(&naming.layout);
	return err;
}
