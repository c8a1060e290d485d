/*
 * A short cut for the commonest inode: a sound regular file whose extents all fit in i_block and
 * which has no attribute. It only ever accepts. Whatever it is not sure of goes the long way, where
 * the rules and their findings are.
 */
#include "check/state.h"
#include "disk/extent.h"
#include "fs/xattr.h"

#define TELLING_FLAGS \
	(RARE_FLAGS | INODE_EXTENTS | INODE_HUGE_FILE | INODE_EA_VALUE | INODE_ENCRYPT)

bool plain_files_are_possible(const struct volume *vol, const struct scan_visitor *observer)
{
	for (; observer; observer = observer->next)
		if (observer->run || observer->inode_done)
			return false;
	return volume_has(vol, FEAT_EXTENT) && !vol->geo.cluster_bits &&
	       !volume_has(vol, FEAT_QUOTA) && get32(vol->super.s_creator_os) != CREATOR_HURD;
}

static bool has_plain_fields(const struct geometry *geo, const struct disk_inode *raw)
{
	const struct disk_extent_header *root = (const void *)raw->i_block;

	if (geo->inode_size > INODE_BASE_SIZE && (get16(raw->i_extra_isize) != INODE_EXTRA_SIZE ||
						  get32(*(const le32 *)(raw + 1)) == XATTR_MAGIC))
		return false;
	return !((get16(raw->i_mode) & MODE_TYPE) != MODE_FILE ||
		 (get32(raw->i_flags) & TELLING_FLAGS) != INODE_EXTENTS ||
		 (get32(raw->i_dtime) | get32(raw->i_faddr) | get32(raw->i_file_acl_lo) |
		  get16(raw->i_file_acl_high) | get16(raw->i_blocks_high) |
		  get16(root->eh_depth)) ||
		 inode_size(raw) > INT32_MAX || get16(root->eh_magic) != EXTENT_MAGIC ||
		 get16(root->eh_max) != EXTENT_ROOT_ENTRIES ||
		 get16(root->eh_entries) > EXTENT_ROOT_ENTRIES);
}

bool accept_plain_file(struct checker *checker, struct check_worker *worker,
		       const struct disk_inode *raw)
{
	const struct geometry *geo = &checker->vol->geo;
	const struct disk_extent_header *root = (const void *)raw->i_block;
	const struct disk_extent *extents = (const void *)(root + 1);
	uint32_t count = get16(root->eh_entries);
	uint64_t end = 0, blocks = 0, physical_end = 0;
	bool fragmented = false;

	if (!has_plain_fields(geo, raw))
		return false;
	for (uint32_t i = 0; i < count; i++) {
		struct run run = extent_run(&extents[i]);

		if (!run.count || run.logical < end ||
		    !blocks_are_valid(geo, run.physical, run.count))
			return false;
		fragmented |= i && starts_fragment(physical_end, &run);
		end = (uint64_t)run.logical + run.count;
		physical_end = run.physical + run.count;
		blocks += run.count;
	}
	if (block_offset(geo, end) > inode_size(raw) + geo->block_size ||
	    block_offset(geo, blocks) != (uint64_t)get32(raw->i_blocks_lo) << SECTOR_BITS)
		return false;
	for (uint32_t i = 0; i < count; i++) {
		struct run run = extent_run(&extents[i]);

		pending_add(checker, &worker->clusters, &checker->result->space.clusters,
			    run.physical - geo->first_data_block, run.count);
	}
	worker->fragmented += fragmented;
	return true;
}
