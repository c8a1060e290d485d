/* The mapping and directory builders, read back through the walkers. */
#include <stdio.h>

#include "dir/build.h"
#include "dir/edit.h"
#include "dir/index.h"
#include "dir/read.h"
#include "fs/space.h"
#include "harness/memory.h"
#include "harness/unit.h"

#define BLOCKS 32768U

static const struct runtime runtime;
static struct volume vol;
static struct space space;
static struct inode inode;
static struct mapping built, loaded;

static void set_up(uint32_t mode, bool extents)
{
	struct disk_super super = { 0 };
	struct device *dev;

	put16(&super.s_magic, SUPER_MAGIC);
	put32(&super.s_blocks_count_lo, BLOCKS + 1);
	put32(&super.s_first_data_block, 1);
	put32(&super.s_blocks_per_group, 8192);
	put32(&super.s_clusters_per_group, 8192);
	put32(&super.s_inodes_per_group, 16);
	put32(&super.s_inodes_count, 64);
	feature_set(&super, FEAT_METADATA_CSUM, true);
	feature_set(&super, FEAT_DIR_INDEX, true);
	feature_set(&super, FEAT_EXTENT, extents);
	assert_ok(memory_open(NULL, (size_t)(BLOCKS + 1) * 1024, &dev));
	assert_ok(volume_create(&vol, dev, &runtime, &super));
	assert_ok(space_init(&space, &vol));
	assert_ok(layout_mark(&vol, &space.clusters));
	assert_ok(inode_create(&vol, 12, mode, 0, &inode));
}

static void tear_down(void)
{
	mapping_release(&built);
	mapping_release(&loaded);
	inode_release(&inode);
	space_release(&space);
	volume_release(&vol);
	assert_ok(device_close(vol.dev));
}

static void store_and_load(void)
{
	struct batch batch = { .dev = vol.dev };

	assert_ok(mapping_build(&vol, &inode, built.runs.at, built.runs.count, built.tree_blocks.at,
				&batch));
	assert_ok(batch_submit(&batch));
	batch_release(&batch);
	assert_ok(mapping_load(&vol, &inode, &loaded));
	ck_assert_uint_eq(loaded.tree_blocks.count, built.tree_blocks.count);
	ck_assert_uint_eq(loaded.runs.count, built.runs.count);
	for (size_t i = 0; i < built.runs.count; i++) {
		ck_assert_uint_eq(loaded.runs.at[i].logical, built.runs.at[i].logical);
		ck_assert_uint_eq(loaded.runs.at[i].physical, built.runs.at[i].physical);
		ck_assert_uint_eq(loaded.runs.at[i].count, built.runs.at[i].count);
	}
}

static void add_scattered_runs(uint32_t count, uint32_t stride)
{
	for (uint32_t i = 0; i < count; i++)
		assert_ok(runs_add(&built.runs, &(struct run){ 9000 + i % 100, i * stride, 1 }));
}

/* A 1 KiB node holds 84 entries, and the root 4. */
static const struct {
	uint32_t extents, tree_blocks;
} tree_sizes[] = { { 0, 0 },   { 4, 0 },   { 5, 1 },	   { 84, 1 },	  { 85, 2 },
		   { 336, 4 }, { 337, 6 }, { 28224, 340 }, { 28225, 343 } };

TEST_LOOP(extent_trees_have_the_least_size_and_read_back, ARRAY_SIZE(tree_sizes))
{
	set_up(MODE_FILE, true);
	add_scattered_runs(tree_sizes[_i].extents, 2);
	assert_ok(space_allocate_tree(&space, 0, true, &built));
	ck_assert_uint_eq(built.tree_blocks.count, tree_sizes[_i].tree_blocks);
	store_and_load();
	tear_down();
}

TEST(block_maps_reach_the_third_level)
{
	set_up(MODE_FILE, false);
	add_scattered_runs(3000, 97);
	assert_ok(space_allocate_tree(&space, 0, false, &built));
	store_and_load();
	ck_assert_uint_ne(get32(inode.raw->i_block[14]), 0);
	tear_down();
}

TEST(a_block_map_that_points_at_itself_is_refused)
{
	le32 pointers[256];

	set_up(MODE_FILE, false);
	for (size_t i = 0; i < ARRAY_SIZE(pointers); i++)
		put32(&pointers[i], 500);
	assert_ok(volume_write(&vol, 500, 1, pointers));
	put32(&inode.raw->i_block[14], 500);
	assert_error(mapping_load(&vol, &inode, &loaded), E2C_CORRUPT);
	tear_down();
}

TEST(a_failed_allocation_takes_nothing)
{
	uint64_t before;

	set_up(MODE_FILE, true);
	before = space_free_clusters(&space);
	assert_error(space_allocate_mapping(&space, 0, BLOCKS, true, &built), E2C_NO_SPACE);
	ck_assert_uint_eq(space_free_clusters(&space), before);
	tear_down();
}

static void make_names(struct dir_contents *contents, uint32_t count)
{
	for (uint32_t i = 0; i < count; i++) {
		char text[256];
		int length = snprintf(text, sizeof(text), "%0250u", i);

		assert_ok(dir_contents_add(contents, &(struct name){ .bytes = (uint8_t *)text,
								     .length = (uint8_t)length,
								     .ino = 13 }));
	}
}

static errcode_t verify_index_block(void *context, struct object *object)
{
	++*(uint32_t *)context;
	ck_assert_int_eq(csum_verify(&vol.csum, object).verdict, CSUM_GOOD);
	return 0;
}

static void expect_sound_index(const struct dir_plan *plan)
{
	uint32_t index_blocks = 0;
	struct index_source source = {
		&plan->format,	    12,		  0, loaded.runs.at, loaded.runs.count,
		verify_index_block, &index_blocks
	};
	struct dir_index index;

	assert_ok(index_load(&vol, &source, &index));
	ck_assert_int_eq(index.flaw, INDEX_SOUND);
	ck_assert(!index.other_limit);
	ck_assert_uint_eq(index_blocks, plan->blocks - div_round_up(plan->name_count, 3));
	for (size_t i = 0; i < plan->name_count; i++) {
		ck_assert_uint_ge(plan->names[i].major, index.slots.at[1 + i / 3].low & ~1U);
		ck_assert_uint_lt(plan->names[i].major, index.slots.at[1 + i / 3].high);
	}
	index_release(&index);
}

/* Three of these names fill a leaf; a root holds 123 entries, and a node 126. */
static const struct {
	uint32_t names, blocks, levels;
} dir_sizes[] = { { 0, 1, 0 },	   { 3, 1, 0 },	    { 4, 3, 0 },
		  { 369, 124, 0 }, { 370, 126, 1 }, { 46495, 15625, 2 } };

TEST_LOOP(directories_are_packed_and_read_back, ARRAY_SIZE(dir_sizes))
{
	struct dir_contents names = { 0 }, listed = { 0 };
	struct dir_plan plan = { .ino = 12, .parent = 2 };
	uint8_t block[1024];

	set_up(MODE_DIR, true);
	make_names(&names, dir_sizes[_i].names);
	plan.names = names.names.at;
	plan.name_count = names.names.count;
	dir_format_init(&plan.format, &vol.super, 0);
	if (dir_sizes[_i].levels == 2) {
		assert_error(dir_lay_out(&plan), E2C_TOO_DEEP);
		feature_set(&vol.super, FEAT_LARGE_DIR, true);
		dir_format_init(&plan.format, &vol.super, 0);
	}
	assert_ok(dir_lay_out(&plan));
	ck_assert_uint_eq(plan.blocks, dir_sizes[_i].blocks);
	ck_assert_uint_eq(plan.levels, dir_sizes[_i].levels);
	assert_ok(space_allocate_mapping(&space, 0, plan.blocks, true, &built));
	for (uint32_t i = 0; i < plan.blocks; i++) {
		assert_ok(dir_render(&plan, &vol.csum, i, block));
		assert_ok(volume_write(&vol, runs_block(built.runs.at, built.runs.count, i), 1,
				       block));
	}
	store_and_load();
	if (plan.indexed)
		expect_sound_index(&plan);
	assert_ok(dir_contents_load(&vol, &inode, &listed));
	ck_assert_uint_eq(listed.parent, 2);
	ck_assert_uint_eq(listed.names.count, plan.name_count);
	for (size_t i = 0; i < plan.name_count; i++)
		ck_assert_mem_eq(listed.names.at[i].bytes, plan.names[i].bytes, 250);
	dir_plan_release(&plan);
	dir_contents_release(&names);
	dir_contents_release(&listed);
	tear_down();
}

/* Edits the directory in `built`, and checks that it then lists `total` names with their hashes. */
static bool edit_and_list(struct dir_contents *kept, struct dir_contents *added, size_t total)
{
	struct dir_contents removed = { 0 }, listed = { 0 };
	struct dir_edit edit = { &space, &inode, &built.runs, 0, kept, &removed, added };
	bool hashed = inode_has_flag(inode.raw, INODE_ENCRYPT);
	uint64_t seen = 0;

	assert_ok(dir_edit(&edit));
	assert_ok(space_allocate_tree(&space, 0, true, &built));
	store_and_load();
	assert_ok(dir_contents_load(&vol, &inode, &listed));
	ck_assert_uint_eq(listed.names.count, total);
	for (const struct name *name = listed.names.at; name < listed.names.at + total; name++) {
		uint32_t number = (uint32_t)(name->bytes[0] - '0');

		seen |= UINT64_C(1) << number;
		ck_assert(!hashed || (name->major == number * 2 && name->minor == 7));
	}
	ck_assert_uint_eq(seen, (UINT64_C(1) << total) - 1);
	dir_contents_release(&listed);
	return edit.rebuilt;
}

/* A broken leaf costs no name, and neither does a split where entries store their hashes. */
TEST_LOOP(an_edit_keeps_every_name, 4)
{
	struct dir_contents kept = { .parent = 2 }, added = { 0 }, none = { 0 };
	bool hashed = _i & 1, broken = _i & 2;
	uint8_t block[1024], text[100];

	set_up(MODE_DIR, true);
	feature_set(&vol.super, FEAT_CASEFOLD, hashed);
	inode_set_flag(inode.raw, INODE_ENCRYPT | INODE_CASEFOLD, hashed);
	for (uint8_t i = 0; i < 60; i++) {
		struct name name = { memset(text, '0' + i, sizeof(text)), i * 2U, 7, 13,
				     sizeof(text) };

		assert_ok(dir_contents_add(i < 20 ? &kept : &added, &name));
	}
	ck_assert(edit_and_list(&kept, &none, 20));
	if (broken) {
		uint64_t last =
			runs_block(built.runs.at, built.runs.count, runs_end(&built.runs) - 1);

		assert_ok(volume_read(&vol, last, 1, block));
		put16(&((struct disk_dirent *)block)->rec_len, 3);
		assert_ok(volume_write(&vol, last, 1, block));
	}
	ck_assert(edit_and_list(&kept, &added, 60) == broken);
	dir_contents_release(&kept);
	dir_contents_release(&added);
	tear_down();
}
