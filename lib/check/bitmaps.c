/* The bitmaps and counts on disk, against what was found in use. */
#include "check/state.h"

/* A finding counts the bits that are wrongly set (`found`) and wrongly clear (`expected`). */
void check_bitmap(struct checker *checker, struct check_worker *worker, const struct object *object)
{
	const struct geometry *geo = &checker->vol->geo;
	bool blocks = object->kind == KIND_BLOCK_BITMAP;
	uint32_t group = object->group, first = 0, marked_only = 0, used_only = 0;

	check_report_checksum(checker, object,
			      blocks ? PROBLEM_BLOCK_BITMAP_CHECKSUM
				     : PROBLEM_INODE_BITMAP_CHECKSUM);
	space_bitmap(&checker->result->space, object->kind, group, worker->block);
	if (!memcmp(object->data, worker->block, object->size))
		return;
	for (uint32_t bit = blocks ? group_clusters(geo, group) : geo->inodes_per_group; bit--;) {
		bool marked = bitmap_test(object->data, bit);

		if (object->data[bit / 8] == worker->block[bit / 8]) {
			bit -= bit % 8;
		} else if (marked != bitmap_test(worker->block, bit)) {
			first = bit;
			marked_only += marked;
			used_only += !marked;
		}
	}
	if (!marked_only && !used_only)
		REPORT(checker, BITMAP_PADDING, .group = group,
		       .block = object->offset >> geo->block_bits);
	else if (blocks)
		REPORT(checker, BLOCK_BITMAP, .group = group, .found = marked_only,
		       .expected = used_only,
		       .block = group_first_block(geo, group) +
				((uint64_t)first << geo->cluster_bits));
	else
		REPORT(checker, INODE_BITMAP, .group = group, .found = marked_only,
		       .expected = used_only, .other = group * geo->inodes_per_group + first + 1);
}

void check_counts(struct checker *checker)
{
	const struct volume *vol = checker->vol;
	uint64_t free_blocks = 0, free_inodes = 0;

	for (uint32_t group = 0; group < vol->geo.groups; group++) {
		struct group stored = group_get(vol, group);
		struct group right = space_group(&checker->result->space, group);

		if (group_is_uninit(vol, group, GROUP_BLOCK_UNINIT) &&
		    !(right.flags & GROUP_BLOCK_UNINIT))
			REPORT(checker, GROUP_UNINIT_USED, .group = group);
		if (stored.free_clusters != right.free_clusters)
			REPORT(checker, GROUP_FREE_BLOCKS, .group = group,
			       .found = stored.free_clusters, .expected = right.free_clusters);
		if (stored.free_inodes != right.free_inodes)
			REPORT(checker, GROUP_FREE_INODES, .group = group,
			       .found = stored.free_inodes, .expected = right.free_inodes);
		if (stored.used_dirs != right.used_dirs)
			REPORT(checker, GROUP_DIRECTORIES, .group = group,
			       .found = stored.used_dirs, .expected = right.used_dirs);
		free_blocks += (uint64_t)right.free_clusters << vol->geo.cluster_bits;
		free_inodes += right.free_inodes;
	}
	if (free_blocks != super_free_blocks(&vol->super))
		REPORT(checker, SUPER_FREE_BLOCKS, .found = super_free_blocks(&vol->super),
		       .expected = free_blocks);
	if (free_inodes != get32(vol->super.s_free_inodes_count))
		REPORT(checker, SUPER_FREE_INODES, .found = get32(vol->super.s_free_inodes_count),
		       .expected = free_inodes);
}
