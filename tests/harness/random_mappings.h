/* For tests/tools/short_cut.c: its dice, and mappings on or just beyond the edge of what is valid.
 */
#ifndef HARNESS_RANDOM_MAPPINGS_H
#define HARNESS_RANDOM_MAPPINGS_H

#include <err.h>

#include "fs/mapping.h"
#include "harness/random.h"

#define PICK(...) \
	((const int64_t[]){ __VA_ARGS__ })[below(ARRAY_SIZE(((int64_t[]){ __VA_ARGS__ })))]

static struct volume vol;
static uint64_t seed, files_made;

static inline void must(errcode_t code)
{
	if (code)
		errx(1, "%s", error_text(code));
}

static inline uint32_t below(uint64_t bound)
{
	return random_below(&seed, (size_t)bound);
}

static inline bool one_in(uint32_t count)
{
	return !below(count);
}

/* Returns the logical end, and adds to `blocks`, which counts whole clusters. */
static inline uint64_t make_extent(struct disk_extent *extent, uint64_t end, uint64_t *blocks)
{
	uint32_t cluster = 1U << vol.geo.cluster_bits;
	uint32_t count = one_in(20) ? (uint32_t)PICK(0, 0, 63, 64, 65) : 1 + below(3);
	uint32_t logical = (uint32_t)(end + (one_in(10) ? PICK(-1, -1, 1, 9) : 0));
	int64_t last = (int64_t)(vol.geo.blocks - count);
	uint64_t block = one_in(12) ? (uint64_t)PICK(0, 1, 2, last, last + 1) : below(last);

	if (*blocks && one_in(2)) /* on either side of what counts as a new fragment */
		block = get32(extent[-1].ee_start_lo) + get16(extent[-1].ee_len) % 32768 + below(6);
	if (!one_in(4))
		logical += -(uint32_t)end % cluster;
	if (!one_in(10))
		block += logical % cluster - block % cluster;
	put32(&extent->ee_block, logical);
	put16(&extent->ee_len, (uint16_t)(count + (count && one_in(10) ? EXTENT_LENGTH_MAX : 0)));
	put32(&extent->ee_start_lo, (uint32_t)block);
	*blocks += round_up(logical % cluster + count, cluster);
	return (uint64_t)logical + count;
}

/* A few runs and holes, or very many. Returns how many pointers it has set. */
static inline uint32_t make_pointers(le32 *pointers, uint32_t room, uint32_t logical, uint64_t *end)
{
	uint32_t runs = one_in(30) ? (uint32_t)PICK(63, 64, 65) : below(4), set = 0, at = 0;
	int64_t block = below(vol.geo.blocks);

	for (; runs; runs--) {
		uint32_t count = one_in(20) ? (uint32_t)PICK(63, 64, 65) : 1 + below(3);
		int64_t last = (int64_t)(vol.geo.blocks - count);

		at += one_in(8) ? (uint32_t)PICK(below(room), room - at - count) % room : below(2);
		block = one_in(40) ? PICK(1, 2, last, last + 1, UINT32_MAX) : block + below(6);
		for (; count && at < room; count--, at++, block++) {
			put32(&pointers[at], (uint32_t)block);
			set += (uint32_t)block != 0;
			*end = logical + at + 1;
		}
	}
	return set;
}

/* Returns the logical end. The indirect block lies near the end of the volume, among others. */
static inline uint64_t make_block_map(struct disk_inode *raw, uint64_t *blocks)
{
	static le32 pointers[65536 / sizeof(le32)];
	uint32_t indirect = (uint32_t)(vol.geo.blocks - 1 - files_made % 600);
	uint64_t end = 0;

	*blocks = make_pointers(raw->i_block, DIRECT_BLOCKS, 0, &end);
	if (vol.geo.blocks > EXTENT_MAGIC && one_in(6)) { /* it looks like an empty extent root */
		memset(raw->i_block, 0, INODE_BLOCK_BYTES);
		put32(&raw->i_block[0], EXTENT_MAGIC);
		put32(&raw->i_block[1], EXTENT_ROOT_ENTRIES);
		*blocks = end = 2;
	}
	if (one_in(2))
		return end;
	memset(pointers, 0, vol.geo.block_size);
	*blocks += 1 + make_pointers(pointers, vol.geo.block_size / 4, DIRECT_BLOCKS, &end);
	must(volume_write(&vol, indirect, 1, pointers));
	put32(&raw->i_block[DIRECT_BLOCKS + (one_in(20) ? below(3) : 0)], indirect);
	return end;
}

/* A fifth extent does not fit, and runs on into the fields after i_block. */
static inline uint64_t make_extent_root(struct disk_inode *raw, uint64_t *blocks)
{
	struct disk_extent_header *root = (void *)raw->i_block;
	uint32_t count = one_in(2) ? 1 : below(EXTENT_ROOT_ENTRIES + 2);
	uint64_t end = 0;

	put32(&raw->i_flags, INODE_EXTENTS);
	put16(&root->eh_magic, EXTENT_MAGIC);
	put16(&root->eh_entries, (uint16_t)count);
	put16(&root->eh_max, EXTENT_ROOT_ENTRIES);
	for (uint32_t i = 0; i < count; i++)
		end = make_extent((struct disk_extent *)(root + 1) + i, end, blocks);
	return end;
}

#endif
