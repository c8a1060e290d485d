/* The blocks that belong to no inode. */
#include "fs/space.h"

#define GROUP_PARTS (1 + PART_COUNT) /* the superblock and descriptors count as one */

struct part {
	uint64_t block, count;
};

static struct part valid_part(const struct geometry *geo, uint64_t block, uint64_t count)
{
	return (struct part){ block, blocks_are_valid(geo, block, count) ? count : 0 };
}

static inline void group_parts(const struct volume *vol, uint32_t group,
			       struct part parts[GROUP_PARTS])
{
	struct group fields = group_get(vol, group);

	parts[0] = (struct part){ group_first_block(&vol->geo, group),
				  MIN(group_head_blocks(&vol->geo, group),
				      group_blocks(&vol->geo, group)) };
	for (enum group_part part = 0; part < PART_COUNT; part++)
		parts[1 + part] = valid_part(&vol->geo, *group_location(&fields, part),
					     group_part_blocks(&vol->geo, part));
}

static errcode_t mark(const struct geometry *geo, struct bitset *clusters, struct part part)
{
	uint64_t count = space_clusters_touched(geo, part.block, part.count);

	return count ? bitset_set(clusters, cluster_of_block(geo, part.block), count) : 0;
}

errcode_t layout_mark(const struct volume *vol, struct bitset *clusters)
{
	struct part mmp = { get64(vol->super.s_mmp_block), 1 };
	/* Adjacent parts of a flex group are marked as one run, which the set stores cheaply. */
	struct part held[GROUP_PARTS] = { { 0 } };
	errcode_t err = 0;

	for (uint32_t group = 0; !err && group <= vol->geo.groups; group++) {
		struct part parts[GROUP_PARTS] = { { 0 } };

		if (group < vol->geo.groups)
			group_parts(vol, group, parts);
		for (uint32_t i = 0; !err && i < GROUP_PARTS; i++) {
			if (parts[i].count && parts[i].block == held[i].block + held[i].count) {
				held[i].count += parts[i].count;
			} else {
				err = mark(&vol->geo, clusters, held[i]);
				held[i] = parts[i];
			}
		}
	}
	if (!err && volume_has(vol, FEAT_MMP) && blocks_are_valid(&vol->geo, mmp.block, 1))
		err = mark(&vol->geo, clusters, mmp);
	return err;
}

/* The group's own parts count, as far as they lie within it. Some may share a cluster. */
uint32_t layout_implied_clusters(const struct volume *vol, uint32_t group)
{
	const struct geometry *geo = &vol->geo;
	uint64_t next = group_first_block(geo, group), end = next + group_blocks(geo, group);
	struct part parts[GROUP_PARTS];
	uint32_t total = 0;

	group_parts(vol, group, parts);
	/* An insertion sort: this runs for every unused group, where qsort() would show. */
	for (uint32_t i = 1; i < GROUP_PARTS; i++) {
		struct part part = parts[i];
		uint32_t at = i;

		for (; at && parts[at - 1].block > part.block; at--)
			parts[at] = parts[at - 1];
		parts[at] = part;
	}
	for (uint32_t i = 0; i < GROUP_PARTS; i++) {
		uint64_t low = MAX(parts[i].block, next);
		uint64_t high = MIN(parts[i].block + parts[i].count, end);

		if (low < high) {
			total += (uint32_t)space_clusters_touched(geo, low, high - low);
			next = block_of_cluster(geo, cluster_of_block(geo, high - 1) + 1);
		}
	}
	return total;
}
