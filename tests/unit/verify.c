/* The structural verifiers: one wrong field gives its fault, and is refused on the way to the disk.
 */
#include "fs/verify.h"

#include "dir/build.h"
#include "disk/mmp.h"
#include "disk/orphan.h"
#include "harness/memory.h"
#include "harness/unit.h"

#define BLOCK 1024U
#define BLOCKS 8193U
#define INO 12U
#define AT(type, member) offsetof(struct type, member)

static const struct runtime runtime;
static struct volume vol;
static struct inode inode;

static void set_up(void)
{
	struct disk_super super = { .s_checksum_type = CHECKSUM_TYPE_CRC32C };
	struct device *dev;

	put16(&super.s_magic, SUPER_MAGIC);
	put32(&super.s_rev_level, 1);
	put32(&super.s_first_ino, INO_FIRST);
	put16(&super.s_inode_size, 256);
	put32(&super.s_blocks_count_lo, BLOCKS);
	put32(&super.s_first_data_block, 1);
	put32(&super.s_blocks_per_group, 8192);
	put32(&super.s_clusters_per_group, 8192);
	put32(&super.s_inodes_per_group, 16);
	put32(&super.s_inodes_count, 16);
	feature_set(&super, FEAT_METADATA_CSUM, true);
	feature_set(&super, FEAT_EXTENT, true);
	assert_ok(memory_open(NULL, (size_t)BLOCKS * BLOCK, &dev));
	assert_ok(volume_create(&vol, dev, &runtime, &super));
	group_put(&vol, 0, &(struct group){ 3, 4, 5 });
	assert_ok(inode_create(&vol, INO, MODE_FILE, 0, &inode));
}

static void tear_down(void)
{
	inode_release(&inode);
	volume_release(&vol);
	assert_ok(device_close(vol.dev));
}

static void make_extent_block(uint8_t *data)
{
	struct disk_extent_header *header = (void *)data;
	struct disk_extent *extents = (void *)(header + 1);

	put16(&header->eh_magic, EXTENT_MAGIC);
	put16(&header->eh_max, (uint16_t)extent_node_capacity(BLOCK));
	put16(&header->eh_entries, 2);
	for (uint32_t i = 0; i < 2; i++) {
		put32(&extents[i].ee_block, 10 * i);
		put16(&extents[i].ee_len, 5);
		put32(&extents[i].ee_start_lo, 100 + 100 * i);
	}
}

static void make_xattr_block(uint8_t *data)
{
	struct disk_xattr_header *header = (void *)data;
	struct disk_xattr_entry *entry = (void *)(header + 1);

	put32(&header->h_magic, XATTR_MAGIC);
	put32(&header->h_blocks, 1);
	entry->e_name_index = XATTR_INDEX_USER;
	entry->e_name_len = 1;
	entry->e_name[0] = 'a';
	put16(&entry->e_value_offs, BLOCK - 4);
	put32(&entry->e_value_size, 4);
}

static void make_index_node(uint8_t *data)
{
	struct disk_htree_count *head = (void *)(data + HTREE_NODE_OFFSET);
	struct disk_htree_entry *entries = (void *)head;

	dirent_set_length((void *)data, BLOCK);
	put16(&head->limit, (uint16_t)htree_limit(BLOCK, false, true));
	put16(&head->count, 3);
	put32(&entries[1].hash, 10);
	put32(&entries[2].hash, 20);
}

static struct object make_sound(enum csum_kind kind, uint8_t data[BLOCK])
{
	struct object object = { kind, data, BLOCK, .ino = INO, .logical = 1 };
	struct dir_format format;

	dir_format_init(&format, &vol.super, 0);
	if (kind == KIND_SUPER)
		memcpy(data, &vol.super, SUPER_SIZE);
	if (kind == KIND_DESC)
		memcpy(data, volume_desc(&vol, 0), object.size = vol.geo.desc_size);
	if (kind == KIND_INODE)
		memcpy(data, inode.raw, object.size = vol.geo.inode_size);
	if (kind == KIND_EXTENT)
		make_extent_block(data);
	if (kind == KIND_LEAF) {
		dirent_put(&format, data, &(struct name){ (const uint8_t *)"ab", .ino = INO, 2 },
			   BLOCK - DIR_TAIL_SIZE);
		leaf_put_tail(data, BLOCK);
	}
	if (kind == KIND_HTREE)
		make_index_node(data);
	if (kind == KIND_XATTR)
		make_xattr_block(data);
	if (kind == KIND_MMP)
		put32((le32 *)data, MMP_MAGIC);
	if (kind == KIND_ORPHAN)
		put32((le32 *)(data + BLOCK - sizeof(struct disk_orphan_tail)), ORPHAN_MAGIC);
	return object;
}

static const struct damage {
	enum csum_kind kind;
	uint32_t offset;
	uint16_t value;
	fault_set faults;
	bool written; /* the fault is not one of layout */
} damages[] = {
	{ KIND_SUPER, AT(disk_super, s_inodes_count), 17, FAULT_GEOMETRY },
	{ KIND_SUPER, AT(disk_super, s_checksum_type), 2, FAULT_CHECKSUM_TYPE, true },
	{ KIND_DESC, AT(disk_desc, bg_inode_table_lo), BLOCKS - 1, FAULT_OUTSIDE },
	{ KIND_DESC, AT(disk_desc, bg_used_dirs_count_lo), 17, FAULT_COUNT },
	{ KIND_DESC, AT(disk_desc, bg_flags), GROUP_INODE_UNINIT, FAULT_GROUP_FLAGS, true },
	{ KIND_INODE, AT(disk_inode, i_mode), 0x3000, FAULT_MODE | FAULT_INODE_FLAGS },
	{ KIND_INODE, AT(disk_inode, i_extra_isize), 30, FAULT_EXTRA_SIZE },
	{ KIND_INODE, AT(disk_inode, i_file_acl_lo), BLOCKS, FAULT_XATTR_POINTER },
	{ KIND_INODE, AT(disk_inode, i_block), 0, FAULT_HEADER },
	{ KIND_INODE, AT(disk_inode, i_faddr), 1, FAULT_STRAY_FIELD, true },
	{ KIND_EXTENT, AT(disk_extent_header, eh_entries), 200, FAULT_HEADER },
	{ KIND_EXTENT, 12 + AT(disk_extent, ee_len), 11, FAULT_OVERLAP },
	{ KIND_EXTENT, 12 + AT(disk_extent, ee_len), 0, FAULT_EMPTY_RUN },
	{ KIND_EXTENT, 24 + AT(disk_extent, ee_block), 0, FAULT_OVERLAP | FAULT_KEY_ORDER },
	{ KIND_EXTENT, 24 + AT(disk_extent, ee_len), 9000, FAULT_RUN_OUTSIDE },
	{ KIND_EXTENT, 24 + AT(disk_extent, ee_start_hi), 1, FAULT_RUN_OUTSIDE | FAULT_OUTSIDE },
	{ KIND_LEAF, AT(disk_dirent, rec_len), BLOCK, FAULT_BROKEN_LIST },
	{ KIND_LEAF, AT(disk_dirent, inode), 17, FAULT_INODE_NUMBER, true },
	{ KIND_LEAF, AT(disk_dirent, name_len), 0, FAULT_EMPTY_NAME, true },
	{ KIND_HTREE, AT(disk_dirent, inode), 1, FAULT_INDEX_HEADER },
	{ KIND_HTREE, 8 + AT(disk_htree_count, limit), 100, FAULT_INDEX_LIMIT },
	{ KIND_HTREE, 8 + AT(disk_htree_count, count), 0, FAULT_COUNT },
	{ KIND_HTREE, 16, 22, FAULT_KEY_ORDER | FAULT_HASH_ORDER },
	{ KIND_HTREE, 16, 21, FAULT_KEY_ORDER, true },
	{ KIND_XATTR, 32 + AT(disk_xattr_entry, e_value_size), 5, FAULT_BROKEN_LIST },
	{ KIND_XATTR, 32 + AT(disk_xattr_entry, e_value_offs), 32, FAULT_OVERLAP },
	{ KIND_XATTR, 32 + AT(disk_xattr_entry, e_name_len), 1, FAULT_NAME, true },
	{ KIND_MMP, 0, 0, FAULT_HEADER },
	{ KIND_ORPHAN, BLOCK - sizeof(struct disk_orphan_tail), 0, FAULT_HEADER },
	{ KIND_ORPHAN, 0, 17, FAULT_INODE_NUMBER | FAULT_STRAY_FIELD, true },
};

TEST_LOOP(one_wrong_field_gives_its_fault, ARRAY_SIZE(damages))
{
	const struct damage *damage = &damages[_i];
	uint8_t data[BLOCK] = { 0 };
	struct object object;

	set_up();
	object = make_sound(damage->kind, data);
	ck_assert_uint_eq(verify_object(&vol, &object), 0);
	assert_ok(verify_and_stamp(&vol, &object));
	put16((le16 *)(data + damage->offset), damage->value);
	ck_assert_uint_eq(verify_object(&vol, &object), damage->faults);
	assert_error(verify_and_stamp(&vol, &object), damage->written ? 0 : E2C_INTERNAL);
	tear_down();
}

/* A replay packs the names that it finds, before any check has removed an empty one. */
TEST_LOOP(an_empty_name_is_packed_into_a_sound_leaf, 2)
{
	struct name names[] = { { (const uint8_t *)"", .ino = INO },
				{ (const uint8_t *)"a", .ino = INO, 1 } };
	uint8_t data[BLOCK];
	struct dir_format format;

	set_up();
	dir_format_init(&format, &vol.super, 0);
	format.stores_hash = _i;
	ck_assert_uint_eq(dir_pack_leaf(&format, data, 0, names, 2), 2);
	assert_ok(verify_dir_write(&format, &(struct object){ KIND_LEAF, data, BLOCK }));
	tear_down();
}

TEST(an_inode_may_keep_a_fault_but_not_gain_one)
{
	struct inode stored;

	set_up();
	assert_ok(inode_write(&vol, &inode));
	assert_ok(verify_new_inode(&vol, &inode));
	inode_set_xattr_block(inode.raw, BLOCKS);
	assert_error(verify_new_inode(&vol, &inode), E2C_INTERNAL);
	assert_error(inode_write(&vol, &inode), E2C_INTERNAL);
	assert_ok(inode_read(&vol, INO, &stored));
	ck_assert_uint_eq(verify_inode(&vol, &stored), 0);
	assert_ok(inode_write_unverified(&vol, &inode));
	assert_ok(inode_write(&vol, &inode));
	put32(&inode.raw->i_block[0], 0);
	assert_error(inode_write(&vol, &inode), E2C_INTERNAL);
	inode_release(&stored);
	tear_down();
}

TEST(a_descriptor_may_keep_a_fault_but_not_gain_one)
{
	set_up();
	assert_ok(volume_write_descs(&vol));
	group_put(&vol, 0, &(struct group){ BLOCKS, 4, 5 });
	assert_error(volume_write_descs(&vol), E2C_INTERNAL);
	assert_ok(volume_write(&vol, 2, 1, vol.descs));
	assert_ok(volume_write_descs(&vol));
	assert_error(verify_descs_write(&vol, 0, 1, NULL), E2C_INTERNAL);
	tear_down();
}

TEST(an_impossible_superblock_is_not_written)
{
	set_up();
	assert_ok(volume_write_super(&vol));
	put32(&vol.super.s_inodes_count, 17);
	assert_error(volume_write_super(&vol), E2C_INTERNAL);
	assert_ok(volume_reload(&vol, 0));
	ck_assert_uint_eq(get32(vol.super.s_inodes_count), 16);
	tear_down();
}

/* Two runs fit the root, and five need a block. */
TEST_LOOP(overlapping_runs_are_not_built_into_a_tree, 2)
{
	const struct run runs[] = {
		{ 100, 0, 11 }, { 200, 10, 1 }, { 300, 20, 1 }, { 400, 30, 1 }, { 500, 40, 1 },
	};
	struct batch batch;

	set_up();
	batch = (struct batch){ .dev = vol.dev };
	assert_error(mapping_build(&vol, &inode, runs, _i ? 5 : 2, &(uint64_t){ 50 }, &batch),
		     E2C_INTERNAL);
	batch_release(&batch);
	tear_down();
}

TEST(names_out_of_order_are_not_built_into_an_index)
{
	struct name names[] = { { .major = 2 }, { .major = 8 }, { .major = 4 } };
	struct dir_plan plan = { .names = names, .name_count = 3, .indexed = true };
	uint8_t block[BLOCK];

	set_up();
	dir_format_init(&plan.format, &vol.super, INODE_INDEX);
	for (uint32_t i = 0; i <= plan.name_count; i++)
		assert_ok(vec_push(&plan.leaf_starts, i));
	plan.nodes[0] = 1;
	assert_error(dir_render(&plan, &vol.csum, 0, block), E2C_INTERNAL);
	names[2].major = 10;
	assert_ok(dir_render(&plan, &vol.csum, 0, block));
	dir_plan_release(&plan);
	tear_down();
}
