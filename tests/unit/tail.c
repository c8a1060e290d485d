#include "dir/tail.h"

#include "harness/unit.h"

static uint8_t block[BLOCK_SIZE_MAX];

/* Entries of one byte's name, of which the last has `last_length` bytes and may be free. */
static struct dir_format make_leaf(uint32_t size, bool stores_hash, uint32_t last_length, bool live)
{
	struct dir_format format = { .block_size = size,
				     .encrypted = stores_hash,
				     .stores_hash = stores_hash };
	struct name name = { .bytes = (const uint8_t *)"a", .length = 1, .ino = 12 };

	memset(block, 0, sizeof(block));
	if (last_length < size)
		dirent_put(&format, block, &name, size - last_length);
	name.ino = live ? 13 : 0;
	dirent_put(&format, block + size - last_length, &name, last_length);
	return format;
}

static const struct {
	uint32_t size, last_length;
	bool stores_hash, live, room;
} leaves[] = {
	{ 1024, 12, false, true, false },     { 1024, 20, false, true, false },
	{ 1024, 24, false, true, true },      { 1024, 12, false, false, true },
	{ 1024, 16, false, false, false },    { 1024, 20, false, false, false },
	{ 1024, 24, false, false, true },     { 1024, 28, true, true, false },
	{ 1024, 32, true, true, true },	      { 1024, 28, true, false, false },
	{ 65536, 65536, false, false, true },
};

static uint32_t count_names(const struct dir_format *format, uint32_t end)
{
	struct dir_cursor cursor = dir_cursor(format, block, end);
	uint32_t count = 0;

	for (const struct disk_dirent *entry; (entry = dir_next(&cursor));)
		count += get32(entry->inode) != 0;
	ck_assert(!cursor.broken);
	return count;
}

TEST_LOOP(a_tail_goes_only_where_it_fits_and_comes_off_again, ARRAY_SIZE(leaves))
{
	uint32_t size = leaves[_i].size;
	struct dir_format format =
		make_leaf(size, leaves[_i].stores_hash, leaves[_i].last_length, leaves[_i].live);
	uint32_t names = count_names(&format, size);

	ck_assert_int_eq(dir_leaf_has_room(&format, block), leaves[_i].room);
	dir_leaf_prepare_tail(&format, block);
	ck_assert_uint_eq(count_names(&format, size), names);
	ck_assert_int_eq(dir_leaf_add_tail(&format, block), leaves[_i].room);
	ck_assert_int_eq(leaf_has_tail(block, size), leaves[_i].room);
	if (leaves[_i].room)
		ck_assert_uint_eq(count_names(&format, size - DIR_TAIL_SIZE), names);
	ck_assert(!dir_leaf_add_tail(&format, block));
	ck_assert_int_eq(dir_leaf_drop_tail(&format, block), leaves[_i].room);
	ck_assert(!dir_leaf_drop_tail(&format, block));
	ck_assert_uint_eq(count_names(&format, size), names);
}

TEST(a_full_index_block_keeps_its_limit)
{
	struct dir_format format = { .block_size = 4096 };
	struct disk_htree_count *head = (struct disk_htree_count *)(block + HTREE_ROOT_OFFSET);

	put16(&head->limit, 508);
	put16(&head->count, 508);
	ck_assert(!dir_index_has_room(&format, block, true));
	ck_assert(!dir_index_set_limit(&format, block, true, true));
	put16(&head->count, 507);
	ck_assert(dir_index_set_limit(&format, block, true, true));
	ck_assert_uint_eq(get16(head->limit), 507);
	ck_assert_uint_eq(dir_index_limit(&format, false, true), 510);
	format.stores_hash = true;
	ck_assert_uint_eq(dir_index_limit(&format, false, true), 509);
}
