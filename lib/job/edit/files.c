/* One inode within a command: opening or allocating it, mapping it, and storing or freeing it. */
#include <inttypes.h>

#include "fs/cow.h"
#include "fs/system/orphan.h"
#include "fs/system/quota.h"
#include "job/edit/steps.h"

errcode_t edit_require_file(const struct edit_job *job, const struct inode *inode)
{
	if (inode_is_reserved(&job->vol, inode->ino) || inode_is_system_file(&job->vol, inode->ino))
		return fail(E2C_REFUSED, _("Inode %" PRIu32 " belongs to the file system itself."),
			    inode->ino);
	if (!bitset_test(&job->space.inodes, inode->ino - 1) || !get16(inode->raw->i_links_count))
		return fail(E2C_NOT_FOUND, _("Inode %" PRIu32 " is not in use."), inode->ino);
	if (inode_has_flag(inode->raw, INODE_EA_INODE))
		return fail(E2C_REFUSED, _("Inode %" PRIu32 " holds the value of an attribute."),
			    inode->ino);
	return 0;
}

static errcode_t charge(struct edit_job *job, const struct inode *inode, int64_t sign)
{
	const struct volume *vol = &job->vol;
	int64_t values = 0, bytes = (int64_t)(inode_sectors(&vol->super, inode->raw) * 512);
	errcode_t err = volume_has(vol, FEAT_QUOTA) && volume_has(vol, FEAT_EA_INODE)
				? inode_count_ea_inodes(vol, inode, &values)
				: 0;

	return err ? err
		   : quota_charge(&job->charges, vol, inode, sign * bytes, sign * (1 + values));
}

/* A quota file that may lack the id is written anew now, while the command can still be refused. */
static errcode_t record_owner(struct edit_job *job, const struct inode *inode, enum quota_type type)
{
	uint32_t id = inode_quota_id(inode->raw, job->vol.geo.inode_size, type);
	struct quota_usage all = { 0 };
	errcode_t err;

	if (!quota_usage_find(&job->charges, type, id) || quota_usage_find(&job->usage, type, id))
		return 0;
	err = quota_usage_merge(&all, &job->usage);
	if (!err)
		err = quota_usage_merge(&all, &job->charges);
	if (!err)
		err = edit_note(job, super_quota_inode(&job->vol.super, type)) ? 0 : ENOMEM;
	if (!err)
		err = quota_write(&job->space, type, &all, job->now);
	quota_usage_release(&all);
	return err;
}

errcode_t edit_open(struct edit_job *job, uint32_t ino, struct edit_file *file)
{
	errcode_t err = inode_read(&job->vol, ino, &file->inode);

	if (!err)
		err = mapping_load(&job->vol, &file->inode, &file->mapping);
	file->clusters = mapping_clusters(&job->vol.geo, &file->mapping);
	return err ? err : charge(job, &file->inode, -1);
}

/* The blocks that the slot's last file left behind must not pass for the new one's. */
static errcode_t next_generation(const struct edit_job *job, const struct inode *inode)
{
	struct inode old;
	errcode_t err;

	if (!inode_slot_is_used(&job->target->vol, inode->ino))
		return 0;
	err = inode_read(&job->vol, inode->ino, &old);
	if (!err && get16(old.raw->i_mode))
		put32(&inode->raw->i_generation, get32(old.raw->i_generation) + 1);
	inode_release(&old);
	return err;
}

/* Only for readers of job->vol. The commit works the descriptors out afresh. */
static void show_slot(struct edit_job *job, uint32_t ino)
{
	const struct geometry *geo = &job->vol.geo;
	struct group fields = group_get(&job->vol, group_of_inode(geo, ino));
	struct object desc = desc_object(&job->vol, group_of_inode(geo, ino));

	if (inode_slot_is_used(&job->vol, ino))
		return;
	fields.flags &= ~GROUP_INODE_UNINIT;
	fields.itable_unused = geo->inodes_per_group - 1 - (ino - 1) % geo->inodes_per_group;
	group_put(&job->vol, desc.group, &fields);
	(void)csum_stamp(&job->vol.csum, &desc); /* a descriptor always has a place for it */
}

errcode_t edit_allocate(struct edit_job *job, uint32_t mode, struct edit_file *file)
{
	bool directory = type_of_mode(mode) == TYPE_DIR;
	struct edit_change *change;
	uint32_t ino = 0;
	errcode_t err = space_allocate_inode(&job->space, directory, &ino);

	if (err)
		return err;
	change = edit_note(job, ino);
	if (!change) {
		space_free_inode(&job->space, ino, directory);
		return ENOMEM;
	}
	change->born = true;
	change->directory = directory;
	show_slot(job, ino);
	err = inode_create(&job->vol, ino, mode, job->now, &file->inode);
	return err ? err : next_generation(job, &file->inode);
}

/* A tree that is not on the disk yet may be overwritten, if it keeps its size. */
static bool may_keep_tree(const struct edit_job *job, const struct mapping *mapping, bool extents)
{
	for (size_t i = 0; i < mapping->tree_blocks.count; i++)
		if (!edit_is_fresh(job, mapping->tree_blocks.at[i]))
			return false;
	return mapping->tree_blocks.count == mapping_tree_size(job->vol.geo.block_size, extents,
							       mapping->runs.at,
							       mapping->runs.count);
}

errcode_t edit_remap(struct edit_job *job, struct edit_file *file)
{
	struct mapping *mapping = &file->mapping;
	struct batch batch = { .dev = job->vol.dev };
	bool extents = inode_has_flag(file->inode.raw, INODE_EXTENTS);
	uint64_t before = file->clusters;
	errcode_t err = 0;

	if (!may_keep_tree(job, mapping, extents)) {
		space_free_mapping(&job->space,
				   &(struct mapping){ .tree_blocks = mapping->tree_blocks });
		err = space_allocate_tree(&job->space,
					  mapping->runs.count ? mapping->runs.at[0].physical : 0,
					  extents, mapping);
	}
	if (!err)
		err = mapping_build(&job->vol, &file->inode, mapping->runs.at, mapping->runs.count,
				    mapping->tree_blocks.at, &batch);
	err = batch_finish(&batch, err);
	file->clusters = mapping_clusters(&job->vol.geo, mapping);
	return err ? err : mapping_recharge(&job->vol, &file->inode, before, file->clusters, NULL);
}

errcode_t edit_fill(struct edit_job *job, struct edit_file *file, const void *bytes, size_t size)
{
	const struct geometry *geo = &job->vol.geo;
	uint32_t blocks = (uint32_t)div_round_up(size, geo->block_size);
	bool extents = volume_has(&job->vol, FEAT_EXTENT);
	uint8_t *padded = calloc(blocks, geo->block_size);
	errcode_t err =
		padded ? space_allocate_mapping(&job->space, 0, blocks, extents, &file->mapping)
		       : ENOMEM;

	if (!err)
		memcpy(padded, bytes, size);
	for (size_t i = 0; !err && i < file->mapping.runs.count; i++) {
		const struct run *run = &file->mapping.runs.at[i];

		err = volume_write(&job->vol, run->physical, run->count,
				   padded + block_offset(geo, run->logical));
	}
	free(padded);
	inode_set_size(file->inode.raw, size);
	mapping_reset(file->inode.raw, extents);
	return err ? err : edit_remap(job, file);
}

errcode_t edit_store(struct edit_job *job, struct edit_file *file)
{
	struct edit_change *change = edit_note(job, file->inode.ino);
	errcode_t err = change ? charge(job, &file->inode, 1) : ENOMEM;

	if (!err)
		change->holds_value = inode_has_flag(file->inode.raw, INODE_EA_INODE);
	for (enum quota_type type = 0; !err && type < QUOTA_TYPES; type++)
		err = record_owner(job, &file->inode, type);
	return err ? err : inode_write(&job->vol, &file->inode);
}

errcode_t edit_destroy(struct edit_job *job, struct edit_file *file)
{
	struct disk_inode *raw = file->inode.raw;
	errcode_t err = edit_drop_attributes(job, file);
	struct edit_change *change = err ? NULL : edit_note(job, file->inode.ino);

	if (!change)
		return err ? err : ENOMEM;
	change->dead = true;
	change->directory = inode_type(raw) == TYPE_DIR;
	change->holds_value = inode_has_flag(raw, INODE_EA_INODE);
	space_free_mapping(&job->space, &file->mapping);
	inode_set_flag(raw, INODE_INLINE_DATA | INODE_INDEX, false);
	mapping_reset(raw, inode_has_flag(raw, INODE_EXTENTS));
	inode_set_size(raw, 0);
	(void)inode_set_sectors(&job->vol.super, raw, 0);
	put16(&raw->i_links_count, 0);
	/* A time that is also an inode number would read as a link of the orphan list. */
	put32(&raw->i_dtime, MAX((uint32_t)job->now, job->vol.geo.inodes));
	return inode_write(&job->vol, &file->inode);
}

void edit_close(struct edit_file *file)
{
	inode_release(&file->inode);
	mapping_release(&file->mapping);
}
