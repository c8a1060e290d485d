/*
 * A superblock proves nothing about the disk that it lies on: it may be left from an earlier file
 * system, belong to an image in a file, or have been copied from another disk. Nor do the
 * descriptors beside it, which came with it. A witness lies elsewhere, at a place that follows from
 * those two, and could not be there by chance:
 *
 *	an inode in use that passes its checksum, which is seeded by the UUID and its number;
 *	a directory's first block, whose "." names the inode that points to it;
 *	the journal's superblock, with the file system's UUID.
 *
 * An inode with a 16-bit checksum, or with none but no fault, counts half. The start of a disk is
 * what gets overwritten, so the first tables are read until they yield a witness, and then a few
 * blocks of others, spread over the disk.
 */
#include "recover/witness.h"

#include "disk/jbd2.h"
#include "fs/space.h"
#include "fs/verify.h"

#define TABLES_SAMPLED 64U
#define BLOCKS_PER_TABLE 4U
/* A format puts its first inodes well within this, whatever its geometry. */
#define SUCCESSOR_REACH (64 * MIB)

bool witness_same_origin(const struct disk_super *a, const struct disk_super *b)
{
	return !memcmp(a->s_uuid, b->s_uuid, UUID_SIZE) ||
	       (get32(a->s_mkfs_time) == get32(b->s_mkfs_time) &&
		!all_zero(a->s_hash_seed, sizeof(a->s_hash_seed)) &&
		!memcmp(a->s_hash_seed, b->s_hash_seed, sizeof(a->s_hash_seed)));
}

bool witness_read(struct device *dev, uint64_t offset, void *data, size_t size)
{
	errcode_t err;

	if (offset >= dev->size || size > dev->size - offset)
		return false;
	err = device_read(dev, offset, data, size);
	if (err && err != EIO)
		error_save(&dev->ignored_read, err);
	return !err;
}

/* An online resize by older kernels leaves the group's number 0 in every copy. */
bool witness_has_super(const struct volume *vol, uint32_t group, uint64_t offset)
{
	struct disk_super copy;

	return witness_read(vol->dev, offset, &copy, sizeof(copy)) &&
	       get16(copy.s_magic) == SUPER_MAGIC && witness_same_origin(&vol->super, &copy) &&
	       get32(copy.s_blocks_per_group) == vol->geo.blocks_per_group &&
	       (get16(copy.s_block_group_nr) == MIN(group, UINT16_MAX) ||
		(!get16(copy.s_block_group_nr) && offset == super_offset(&vol->geo, group)));
}

static bool looks_in_use(const struct disk_inode *raw)
{
	return get16(raw->i_links_count) && !get32(raw->i_dtime) && inode_type(raw) != TYPE_UNKNOWN;
}

uint32_t witness_weigh_inode(const struct volume *vol, const struct inode *inode)
{
	struct object object = inode_object(vol, inode);
	struct csum_result sum;

	if (!looks_in_use(inode->raw))
		return 0;
	sum = csum_verify(&vol->csum, &object);
	if (sum.verdict == CSUM_GOOD && sum.bits == 32)
		return WITNESS_PROOF;
	return !csum_failed(sum) && !verify_inode(vol, inode);
}

/* `root` is an i_block. */
static uint64_t first_block(const struct geometry *geo, const le32 *root, bool extents)
{
	const struct disk_extent_header *header = (const void *)root;
	uint64_t block = get32(root[0]);

	if (extents) {
		struct run run = extent_node_run(header, 0);

		block = get16(header->eh_depth) || run.logical ? 0 : run.physical;
	}
	return blocks_are_valid(geo, block, 1) ? block : 0;
}

uint64_t witness_dot_block(const struct volume *vol, const struct inode *inode)
{
	const struct disk_inode *raw = inode->raw;

	if (!looks_in_use(raw) || inode_type(raw) != TYPE_DIR ||
	    inode_has_flag(raw, INODE_INLINE_DATA))
		return 0;
	return first_block(&vol->geo, raw->i_block, inode_has_flag(raw, INODE_EXTENTS));
}

bool witness_has_dots(const struct volume *vol, uint32_t ino, uint64_t offset)
{
	uint8_t bytes[2 * DIRENT_SIZE_MIN] = { 0 };
	const struct disk_dirent *dot = (void *)bytes, *parent = (void *)(bytes + DIRENT_SIZE_MIN);

	return witness_read(vol->dev, offset, bytes, sizeof(bytes)) && get32(dot->inode) == ino &&
	       dot->name_len == 1 && dot->name[0] == '.' && parent->name_len == 2 &&
	       !memcmp(parent->name, "..", 2);
}

uint64_t witness_journal_offset(const struct volume *vol)
{
	const le32 *root = vol->super.s_jnl_blocks;
	const struct disk_extent_header *header = (const void *)root;
	bool extents = extent_header_is_sound((const uint8_t *)root, INODE_BLOCK_BYTES);
	le32 node[INODE_BLOCK_BYTES / sizeof(le32)];

	if (!volume_has(vol, FEAT_HAS_JOURNAL) || !get32(vol->super.s_journal_inum) ||
	    vol->super.s_jnl_backup_type != JOURNAL_BACKUP_BLOCKS)
		return 0;
	/* A journal of more than four extents has one level of index. */
	if (extents && get16(header->eh_depth)) {
		uint64_t leaf = extent_node_run(header, 0).physical;

		if (!blocks_are_valid(&vol->geo, leaf, 1) ||
		    !witness_read(vol->dev, block_offset(&vol->geo, leaf), node, sizeof(node)))
			return 0;
		root = node;
	}
	return block_offset(&vol->geo, first_block(&vol->geo, root, extents));
}

bool witness_has_journal(const struct volume *vol, uint64_t offset)
{
	struct disk_jbd2_super super;

	return offset && witness_read(vol->dev, offset, &super, sizeof(super)) &&
	       get_be32(super.s_header.h_magic) == JBD2_MAGIC &&
	       get_be32(super.s_header.h_blocktype) == JBD2_SUPER_V2 &&
	       !memcmp(super.s_uuid, vol->super.s_uuid, UUID_SIZE);
}

static void admit(struct witnesses *witnesses, uint32_t weight, uint64_t offset)
{
	witnesses->weight += weight;
	if (weight)
		witnesses->first = MIN(witnesses->first, offset);
}

static void hear_inode(const struct volume *vol, const struct inode *inode, uint64_t offset,
		       struct witnesses *witnesses)
{
	uint32_t weight = witness_weigh_inode(vol, inode);
	uint64_t dots = weight ? witness_dot_block(vol, inode) : 0;

	if (dots && (weight < WITNESS_PROOF || inode->ino == INO_ROOT) &&
	    witness_has_dots(vol, inode->ino, block_offset(&vol->geo, dots))) {
		weight = WITNESS_PROOF;
		if (inode->ino == INO_ROOT)
			witnesses->root = offset;
	}
	admit(witnesses, weight, offset);
}

/* Reads up to `blocks` blocks of the table, and stops after the one that completes a proof. */
static void hear_table(const struct volume *vol, uint32_t group, uint32_t blocks, uint8_t *block,
		       struct witnesses *witnesses)
{
	const struct geometry *geo = &vol->geo;
	uint32_t per_block = geo->block_size / geo->inode_size;
	uint32_t enough = witnesses->weight + WITNESS_PROOF;
	uint64_t table = group_get(vol, group).inode_table;

	if (!blocks_are_valid(geo, table, geo->table_blocks))
		return;
	for (uint32_t i = 0; i < MIN(blocks, geo->table_blocks) && witnesses->weight < enough;
	     i++) {
		uint64_t offset = block_offset(geo, table + i);
		uint32_t slots = MIN(per_block, geo->inodes_per_group - i * per_block);

		if (!witness_read(vol->dev, offset, block, geo->block_size))
			continue;
		for (uint32_t slot = 0; slot < slots; slot++) {
			const struct inode inode = {
				group * geo->inodes_per_group + i * per_block + slot + 1,
				(void *)(block + (size_t)slot * geo->inode_size),
			};

			hear_inode(vol, &inode, offset + (uint64_t)slot * geo->inode_size,
				   witnesses);
		}
	}
}

errcode_t witnesses_gather(const struct volume *vol, struct witnesses *witnesses)
{
	uint32_t flex = 1U << MIN(vol->super.s_log_groups_per_flex, 8);
	/* Linux fills the first table of a flex group first. */
	uint64_t stride = round_up(div_round_up(vol->geo.groups, TABLES_SAMPLED), flex);
	uint64_t journal = witness_journal_offset(vol);
	uint8_t *block = malloc(vol->geo.block_size + sizeof(struct disk_inode));
	errcode_t err = block ? 0 : ENOMEM;

	*witnesses = (struct witnesses){ .first = UINT64_MAX,
					 .journal = witness_has_journal(vol, journal) };
	admit(witnesses, witnesses->journal ? WITNESS_PROOF : 0, journal);
	for (uint64_t group = 0; !err && group < vol->geo.groups;
	     group = group < TABLES_SAMPLED ? group + 1 : round_up(group + 1, stride)) {
		uint64_t reach = MIN(witnesses->first, SUCCESSOR_REACH) >> vol->geo.block_bits;
		bool early = !group || group_get(vol, (uint32_t)group).inode_table < reach;

		hear_table(vol, (uint32_t)group, early ? UINT32_MAX : BLOCKS_PER_TABLE, block,
			   witnesses);
		err = runtime_poll(vol->runtime);
	}
	free(block);
	return err;
}

/* Without a geometry to go by, little but its form tells an inode from other bytes. */
static bool is_any_inode(const struct disk_inode *raw)
{
	enum file_type type = inode_type(raw);

	return looks_in_use(raw) && (type == TYPE_FILE || type == TYPE_DIR) &&
	       get32(raw->i_ctime) && get32(raw->i_blocks_lo) && !get32(raw->i_faddr) &&
	       !get32(raw->i_size_high) && !get16(raw->i_blocks_high) &&
	       (!inode_has_flag(raw, INODE_EXTENTS) ||
		extent_header_is_sound((const uint8_t *)raw->i_block, INODE_BLOCK_BYTES));
}

static bool holds_inode_since(const uint8_t *block, uint32_t size, uint64_t since)
{
	for (uint32_t at = 0; at < size; at += INODE_BASE_SIZE) {
		const struct disk_inode *raw = (const void *)(block + at);

		if (is_any_inode(raw) && get32(raw->i_ctime) >= since)
			return true;
	}
	return false;
}

/*
 * The format wrote all of group 0's descriptor blocks, so any inode there came later. A table may
 * still hold what was on the disk before, so there only one that is younger than the format counts.
 * The file system's own would have been witnesses.
 */
errcode_t witnesses_find_successor(const struct volume *vol, const struct witnesses *witnesses,
				   bool *found)
{
	const struct geometry *geo = &vol->geo;
	uint64_t end = MIN(MIN(witnesses->first, SUCCESSOR_REACH) >> geo->block_bits, geo->blocks);
	uint64_t head = geo->first_data_block + group_head(geo, 0).blocks;
	uint8_t *block = malloc(geo->block_size + sizeof(struct disk_inode));
	struct bitset layout = { 0 };
	errcode_t err = block ? bitset_init(&layout, geo->clusters) : ENOMEM;

	*found = false;
	if (!err)
		err = layout_mark(vol, &layout);
	for (uint64_t at = geo->first_data_block; !err && !*found && at < end; at++) {
		uint64_t since = at < head ? 0 : (uint64_t)get32(vol->super.s_mkfs_time) + 1;

		*found = bitset_test(&layout, cluster_of_block(geo, at)) &&
			 witness_read(vol->dev, block_offset(geo, at), block, geo->block_size) &&
			 holds_inode_since(block, geo->block_size, since);
	}
	bitset_release(&layout);
	free(block);
	return err;
}
