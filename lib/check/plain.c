/*
 * A short cut for the commonest inode: a sound regular file whose extents all fit in i_block and
 * which has no attribute. It only ever accepts. Whatever it is not sure of goes the long way, where
 * the rules and their findings are.
 */
#include "check/state.h"
#include "csum/inodes.h"
#include "disk/extent.h"
#include "fs/xattr.h"

#define TELLING_FLAGS \
	(RARE_FLAGS | INODE_EXTENTS | INODE_HUGE_FILE | INODE_EA_VALUE | INODE_ENCRYPT)

bool plain_files_are_possible(const struct volume *vol, const struct scan_visitor *observer)
{
	for (; observer; observer = observer->next)
		if (observer->inode || observer->run || observer->inode_done)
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

/* Claims the blocks of a file that it accepts. */
static bool accept_file(struct checker *checker, struct check_worker *worker,
			const struct geometry *geo, const struct disk_inode *raw)
{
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

/* The first inode from `ino` on that is reserved or has a role, whatever it looks like. */
static uint64_t next_special(const struct volume *vol, uint32_t ino)
{
	const uint32_t named[] = { get32(vol->super.s_orphan_file_inum),
				   get32(vol->super.s_prj_quota_inum) };
	uint64_t next = ino < vol->geo.first_ino ? ino : UINT64_MAX;

	for (size_t i = 0; i < ARRAY_SIZE(named); i++)
		if (named[i] >= ino)
			next = MIN(next, named[i]);
	return next;
}

uint32_t skim_plain_files(void *context, uint32_t worker_number, const uint8_t *table,
			  uint32_t first_ino, uint32_t count, const uint32_t *sums)
{
	struct checker *checker = context;
	struct check_worker *worker = &checker->workers[worker_number];
	const struct geometry geo = checker->vol->geo; /* a copy, which no store can alias */
	bool verify = checker->vol->csum.enabled;
	struct inode_facts *facts = NULL;
	uint32_t taken = 0;

	count = (uint32_t)MIN(count, next_special(checker->vol, first_ino) - first_ino);
	for (; taken < count; taken++, table += geo.inode_size) {
		const struct disk_inode *raw = (const void *)table;
		struct inode_facts found = { 0, get16(raw->i_links_count), TYPE_FILE, FACT_IN_USE };

		if (!found.links ||
		    (verify && !inode_sum_matches(raw, geo.inode_size, sums[taken])))
			break;
		if (!facts || (first_ino + taken) % SPARSE_PAGE_CELLS == 0)
			facts = sparse_touch(&checker->result->facts, first_ino + taken);
		if (!facts || !accept_file(checker, worker, &geo, raw))
			break;
		*facts++ = found;
	}
	if (taken)
		pending_add(checker, &worker->inodes, &checker->result->space.inodes, first_ino - 1,
			    taken);
	worker->plain_files += taken;
	return taken;
}
