/* The file system as it was before the repair. */
#include "io/overlay.h"
#include "repair/losses/compare.h"

#define OPEN_ANYTHING (OPEN_BAD_CHECKSUM | OPEN_ANY_FEATURE | OPEN_TRUNCATED | OPEN_UNBOUNDED)

/* A name with a flipped bit is then not taken for one that was removed. */
static errcode_t undo_flips(const struct comparison *comparison, size_t first)
{
	const recovered_vec *all = &comparison->outcome->recovered;
	struct device *dev = comparison->before.dev;
	errcode_t err = 0;

	for (size_t i = first; !err && i < all->count; i++) {
		for (uint32_t n = 0; !err && n < all->at[i].correction.count; n++) {
			const struct recovered_bit *bit = &all->at[i].bits[n];
			uint8_t byte = 0;

			err = device_read(dev, bit->offset, &byte, 1);
			byte ^= (uint8_t)(1U << bit->bit);
			err = err ? unless_damage(err) : device_write(dev, bit->offset, &byte, 1);
		}
	}
	return err;
}

static errcode_t undo_destruction(struct comparison *comparison, const struct restored *restored,
				  uint8_t *buffer)
{
	errcode_t err;

	if (restored->kind == RESTORED_INODE)
		return map_put(&comparison->void_inodes, restored->ino, 1);
	if (!restored->proven || !restored->block)
		return 0;
	if (restored->kind == RESTORED_DIR_BLOCK)
		return map_put(&comparison->void_blocks, restored->block, 1);
	if (restored->kind != RESTORED_TREE_BLOCK && restored->kind != RESTORED_XATTR_BLOCK)
		return 0;
	err = volume_read(comparison->after, restored->block, 1, buffer);
	return err ? unless_damage(err)
		   : volume_write(&comparison->before, restored->block, 1, buffer);
}

static void open_as_found(struct comparison *comparison)
{
	const struct volume *after = comparison->after;
	struct volume *vol = &comparison->as_found;

	if (volume_open(vol, comparison->before.dev, after->runtime, OPEN_ANYTHING) ||
	    vol->geo.block_size != after->geo.block_size || vol->geo.groups != after->geo.groups ||
	    vol->geo.inodes_per_group != after->geo.inodes_per_group)
		volume_release(vol);
}

/* A table that has moved was written whole. Otherwise the old descriptor was merely wrong. */
static void find_moved_tables(struct comparison *comparison)
{
	const struct geometry *geo = &comparison->after->geo;

	for (uint32_t group = 0; comparison->as_found.descs && group < geo->groups; group++) {
		struct group fields = group_get(&comparison->before, group);
		uint64_t old = group_get(&comparison->as_found, group).inode_table;

		if (old != fields.inode_table && blocks_are_valid(geo, old, geo->table_blocks) &&
		    bitset_count(&comparison->written, fields.inode_table, geo->table_blocks) ==
			    geo->table_blocks) {
			fields.inode_table = old;
			group_put(&comparison->before, group, &fields);
		}
	}
}

errcode_t comparison_open(struct comparison *comparison, struct losses_start start)
{
	const struct volume *after = comparison->after;
	const restored_vec *restored = &comparison->outcome->restored;
	uint8_t *buffer = malloc(after->geo.block_size);
	struct device *dev = NULL;
	errcode_t err = buffer ? overlay_open_past(after->dev, start.writes, &dev) : ENOMEM;

	if (!err) {
		dev->fills_unreadable = true;
		err = volume_clone(&comparison->before, after, dev);
	}
	comparison->before.dev = dev;
	if (!err)
		err = undo_flips(comparison, start.flips);
	for (size_t i = 0; !err && i < restored->count; i++)
		err = undo_destruction(comparison, &restored->at[i], buffer);
	free(buffer);
	if (err)
		return err;
	open_as_found(comparison);
	find_moved_tables(comparison);
	return 0;
}

/* Noise can pass for a directory, but not for one with a good checksum. */
static bool was_noise(const struct comparison *comparison, const struct inode *inode)
{
	struct object object = inode_object(&comparison->before, inode);

	return !comparison_is_file(comparison, inode->ino) &&
	       csum_failed(csum_verify(&comparison->before.csum, &object));
}

errcode_t comparison_old_inode(const struct comparison *comparison, uint32_t ino,
			       struct inode *inode)
{
	errcode_t err = inode_read(&comparison->before, ino, inode);

	if (!err && (!get16(inode->raw->i_links_count) || map_find(&comparison->void_inodes, ino) ||
		     was_noise(comparison, inode)))
		inode_release(inode);
	return unless_damage(err);
}

static errcode_t keep_run(void *context, const struct run *run)
{
	return runs_add(context, run);
}

static errcode_t pass_flaw(void *context, enum mapping_flaw flaw, uint64_t block, uint32_t logical)
{
	(void)context;
	(void)flaw;
	(void)block;
	(void)logical;
	return 0;
}

errcode_t comparison_runs(const struct volume *vol, const struct inode *inode, run_vec *runs)
{
	static const struct mapping_visitor visitor = { .run = keep_run, .flaw = pass_flaw };

	return unless_damage(mapping_walk(vol, inode, &visitor, runs));
}
