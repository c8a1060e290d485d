/*
 * What all remedies do: go through findings, and hold changes back, so that an inode never reaches
 * the disk before the blocks that it names.
 */
#include "repair/remedy.h"

errcode_t repair_hold_block(struct repair *repair, uint64_t block, const uint8_t *data)
{
	const struct geometry *geo = &repair->vol->geo;

	return batch_write(&repair->batch, block_offset(geo, block), data, geo->block_size);
}

errcode_t repair_hold_stamped(struct repair *repair, const struct inode *inode, enum csum_kind kind,
			      uint64_t block, uint8_t *data)
{
	struct object object = inode_owned_object(repair->vol, inode, kind, block, data);
	errcode_t err = csum_stamp(&repair->vol->csum, &object);

	return err ? err : repair_hold_block(repair, block, data);
}

errcode_t repair_defer(struct repair *repair, struct inode *inode)
{
	errcode_t err = vec_push(&repair->inodes, *inode);

	if (err)
		inode_release(inode);
	inode->raw = NULL;
	return err;
}

/*
 * New blocks are flushed before the inodes, so a power cut leaves each inode with its old blocks or
 * with whole new ones. The old blocks become free only once no inode on the disk names them.
 */
errcode_t repair_write_held(struct repair *repair)
{
	struct device *dev = repair->vol->dev;
	errcode_t err = batch_submit(&repair->batch);

	if (!err)
		err = device_flush(dev);
	for (size_t i = 0; i < repair->inodes.count; i++) {
		if (!err)
			err = inode_write(repair->vol, &repair->inodes.at[i]);
		inode_release(&repair->inodes.at[i]);
	}
	repair->inodes.count = 0;
	space_free_mapping(repair->space, &repair->retired);
	mapping_release(&repair->retired);
	return err ? err : device_flush(dev);
}

void repair_abandon(struct repair *repair)
{
	for (size_t i = 0; i < repair->inodes.count; i++)
		inode_release(&repair->inodes.at[i]);
	vec_release(&repair->inodes);
	mapping_release(&repair->retired);
	batch_release(&repair->batch);
}

errcode_t repair_caveat(struct repair *repair, uint32_t ino, enum caveat caveat)
{
	uint64_t *mask = map_insert(&repair->caveats, ino);

	if (!mask)
		return ENOMEM;
	*mask |= 1U << caveat;
	return 0;
}

errcode_t repair_each_inode(struct repair *repair, struct findings findings,
			    repair_inode_fn *change, void *context)
{
	errcode_t err = 0;

	for (size_t first = 0; !err && first < findings.count;) {
		struct findings own = { &findings.at[first], 0 };
		struct inode inode = { 0 };

		for (; first < findings.count && findings.at[first].ino == own.at->ino; first++)
			own.count++;
		err = runtime_poll(repair->vol->runtime);
		if (!err)
			err = inode_read(repair->vol, own.at->ino, &inode);
		if (!err)
			err = change(repair, &inode, own, context);
		if (!err)
			err = repair_defer(repair, &inode);
		inode_release(&inode);
	}
	return err;
}

const struct finding *findings_find(struct findings findings, enum problem problem)
{
	const struct finding *finding = findings.at;

	for (size_t left = findings.count; left; left--, finding++)
		if (finding->problem == problem)
			return finding;
	return NULL;
}

static size_t count_before(const finding_vec *all, enum problem problem)
{
	size_t low = 0, high = all->count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (all->at[middle].problem < problem)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

struct findings repair_findings(const struct repair *repair, enum problem problem)
{
	const finding_vec *all = &repair->check->findings;
	size_t first = count_before(all, problem), end = count_before(all, problem + 1);

	return (struct findings){ first < end ? &all->at[first] : NULL, end - first };
}

uint64_t repair_goal(const struct repair *repair, uint32_t ino)
{
	const struct geometry *geo = &repair->vol->geo;

	return group_first_block(geo, group_of_inode(geo, ino));
}

void repair_charge(const struct repair *repair, struct inode *inode, int64_t clusters)
{
	const struct volume *vol = repair->vol;
	int64_t per_cluster = (int64_t)(vol->geo.block_size / 512) << vol->geo.cluster_bits;
	int64_t sectors = (int64_t)inode_sectors(&vol->super, inode->raw) + clusters * per_cluster;

	/* Whatever is off, the next check finds. */
	(void)inode_set_sectors(&vol->super, inode->raw, (uint64_t)MAX(sectors, 0));
}
