#include <stdlib.h>

#include "csum/anatomy.h"
#include "disk/dirent.h"
#include "disk/extent.h"
#include "disk/inode.h"
#include "harness/random.h"
#include "harness/unit.h"

TEST_LOOP(fields_tile_their_structure, STRUCT_COUNT)
{
	const struct structure *structure = structure_of((enum structure_type)_i);
	uint32_t end = 0, covered = 0;

	while (end < structure->size) {
		struct field field = structure_field_at(structure, end);

		ck_assert_msg(field.size && field.offset == end, "no field starts at %u", end);
		end += field.size;
	}
	for (uint32_t i = 0; i < structure->count; i++) {
		const struct field *field = &structure->fields[i];

		ck_assert_msg(!i || field[-1].offset < field->offset, "%s is out of place",
			      field->name);
		covered += (uint32_t)field->size + field->upper_size;
	}
	ck_assert_uint_eq(covered, structure->size);
	ck_assert_ptr_null(structure_field_at(structure, end).name);
}

TEST(halves_join_only_where_both_exist)
{
	const struct structure *desc = structure_of(STRUCT_DESC);
	const uint8_t bytes[64] = { [8] = 5, [40] = 1 };
	struct field table = structure_field_at(desc, 9);

	ck_assert_str_eq(table.name, "bg_inode_table_lo");
	ck_assert_str_eq(structure_field_at(desc, 41).name, "bg_inode_table_hi");
	ck_assert_uint_eq(field_value(desc, &table, bytes, 32), 5);
	ck_assert_uint_eq(field_value(desc, &table, bytes, 64), UINT64_C(0x100000005));
}

static void assert_field(const struct object *object, uint32_t byte, const char *name,
			 uint32_t offset, uint32_t size)
{
	struct field_spot spot = object_field_at(object, byte);

	ck_assert_str_eq(spot.name, name);
	ck_assert_uint_eq(spot.offset, offset);
	ck_assert_uint_eq(spot.size, size);
}

TEST(names_the_fields_of_an_inode)
{
	uint8_t bytes[256] = { 0 };
	struct disk_inode *inode = (void *)bytes;
	struct object object = { KIND_INODE, bytes, sizeof(bytes), .ino = 12 };

	put16(&inode->i_mode, MODE_FILE);
	assert_field(&object, 6, "i_size_lo", 4, 4);
	assert_field(&object, 57, "i_block[4]", 56, 4);
	assert_field(&object, 129, "i_extra_isize", 128, 2);
	assert_field(&object, 130, "unused", 130, 1);
	inode_set_flag(inode, INODE_EXTENTS, true);
	put16(&((struct disk_extent_header *)inode->i_block)->eh_entries, 1);
	assert_field(&object, 57, "extent[0].ee_len", 56, 2);
}

TEST(names_the_fields_of_a_leaf)
{
	uint8_t bytes[1024] = { [4] = 12, [6] = 1, [16] = 0xE8, [17] = 3, [18] = 5 };
	struct object object = { KIND_LEAF, bytes, sizeof(bytes) };

	leaf_put_tail(bytes, sizeof(bytes));
	assert_field(&object, 17, "dirent[1].rec_len", 16, 2);
	assert_field(&object, 24, "dirent[1].name", 24, 1);
	assert_field(&object, 25, "unused", 25, 1);
	assert_field(&object, 1023, "dir_tail.checksum", 1020, 4);
}

TEST_LOOP(noise_yields_only_places_within_the_object, KIND_COUNT)
{
	uint8_t *bytes = malloc(1024);
	struct object object = { (enum csum_kind)_i, bytes, 1024 };
	uint64_t state = 1;

	ck_assert_ptr_nonnull(bytes);
	for (uint32_t round = 0; round < 64; round++) {
		for (uint32_t i = 0; i < object.size; i++)
			bytes[i] = (uint8_t)(random_next(&state) >> 8 & 0xFF >> round % 8);
		object.logical = round & 8;
		for (uint32_t byte = round; byte < object.size; byte += 64) {
			struct field_spot spot = object_field_at(&object, byte);

			ck_assert(byte - spot.offset < spot.size && spot.size <= 8 &&
				  spot.offset + spot.size <= object.size);
		}
	}
	free(bytes);
}
