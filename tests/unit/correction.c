/* Finding flipped bits in an object of each kind, from its checksum alone. */
#include "csum/correction.h"

#include "disk/dirent.h"
#include "disk/extent.h"
#include "disk/inode.h"
#include "disk/orphan.h"
#include "harness/random.h"
#include "harness/unit.h"
#include "recover/flip_parts.h"

#define BLOCK 1024U

static const struct shape {
	enum csum_kind kind;
	uint32_t size, bits;
	uint32_t covered; /* bits of the object that its checksum answers for */
	bool variant;	  /* crc16, an htree node, or an inode without extra fields */
} shapes[] = {
	{ KIND_SUPER, 1024, 32, 8192 },
	{ KIND_DESC, 32, 16, 256 },
	{ KIND_DESC, 64, 16, 512 },
	{ KIND_DESC, 64, 16, 512, true },
	{ KIND_BLOCK_BITMAP, BLOCK, 32, 8192 },
	{ KIND_BLOCK_BITMAP, BLOCK, 16, 8192 },
	{ KIND_INODE_BITMAP, BLOCK, 32, 2048 },
	{ KIND_INODE, 128, 16, 1024 },
	{ KIND_INODE, 256, 16, 2048, true },
	{ KIND_INODE, 256, 32, 2048 },
	{ KIND_INODE, 1024, 32, 8192 },
	{ KIND_EXTENT, BLOCK, 32, 8192 },
	{ KIND_LEAF, BLOCK, 32, 8192 },
	{ KIND_HTREE, BLOCK, 32, 8 * (32 + 80 + 8) },
	{ KIND_HTREE, BLOCK, 32, 8 * (8 + 80 + 8), true },
	{ KIND_XATTR, BLOCK, 32, 8192 },
	{ KIND_MMP, 1024, 32, 8192 },
	{ KIND_ORPHAN, BLOCK, 32, 8192 },
	{ KIND_JOURNAL_SUPER, 1024, 32, 8192 },
	{ KIND_JOURNAL_DESCRIPTOR, BLOCK, 32, 8192 },
	{ KIND_JOURNAL_REVOKE, BLOCK, 32, 8192 },
	{ KIND_JOURNAL_COMMIT, BLOCK, 32, 8192 },
	{ KIND_JOURNAL_DATA, BLOCK, 32, 8192 },
	{ KIND_JOURNAL_DATA, BLOCK, 16, 8192 },
	{ KIND_JOURNAL_COMMIT_V1, BLOCK, 32, 32 },
	{ KIND_JOURNAL_FAST_COMMIT, 100, 32, 800 },
};

struct sample {
	struct csum_context context;
	struct object object;
	uint8_t data[65536], holder[64];
};

static void add_structure(const struct shape *shape, uint8_t *data)
{
	struct disk_htree_count *head = (void *)(data + htree_offset(!shape->variant));

	if (shape->kind == KIND_INODE && shape->size > INODE_BASE_SIZE)
		put16(&((struct disk_inode *)data)->i_extra_isize, shape->variant ? 0 : 32);
	if (shape->kind == KIND_EXTENT)
		put16(&((struct disk_extent_header *)data)->eh_max,
		      (uint16_t)extent_node_capacity(BLOCK));
	if (shape->kind == KIND_LEAF)
		leaf_put_tail(data, shape->size);
	if (shape->kind == KIND_ORPHAN)
		put32((le32 *)(data + BLOCK - sizeof(struct disk_orphan_tail)), ORPHAN_MAGIC);
	if (shape->kind == KIND_HTREE) {
		put16(&head->limit, (uint16_t)htree_limit(BLOCK, !shape->variant, true));
		put16(&head->count, 10);
	}
}

static void make_sample(struct sample *sample, const struct shape *shape)
{
	bool crc16 = shape->kind == KIND_DESC && shape->variant;
	uint64_t random = shape->kind;

	sample->context = (struct csum_context){ .enabled = !crc16,
						 .desc_crc16 = crc16,
						 .seed = 0x12345678,
						 .desc_size = 2 * shape->bits,
						 .block_bitmap_bytes = BLOCK,
						 .inode_bitmap_bytes = 256 };
	sample->object = (struct object){ .kind = shape->kind,
					  .data = sample->data,
					  .size = shape->size,
					  .offset = (uint64_t)77 * shape->size,
					  .ino = 12,
					  .generation = 34,
					  .group = 5,
					  .logical = shape->variant,
					  .holder = sample->holder,
					  .journal = { 6, 7, shape->bits == 16 } };
	random_fill(&random, sample->data, shape->size);
	random_fill(&random, sample->holder, sizeof(sample->holder));
	add_structure(shape, sample->data);
	assert_ok(csum_stamp(&sample->context, &sample->object));
	ck_assert_uint_eq(csum_verify(&sample->context, &sample->object).bits, shape->bits);
}

static struct flip flip_of(uint32_t bit, bool in_holder)
{
	return (struct flip){ bit / 8, (uint8_t)(1U << bit % 8), in_holder };
}

/* Gives the number of candidates, one of which must undo the damage unless there are none. */
static size_t count_candidates(struct sample *sample, struct correction damage)
{
	struct candidates candidates;
	bool found = false;

	correction_toggle(&damage, &sample->object);
	correction_candidates(&sample->context, &sample->object, &candidates);
	correction_toggle(&damage, &sample->object);
	for (size_t i = 0; i < candidates.count; i++) {
		const struct correction *each = &candidates.at[i];
		bool same = each->count == damage.count;

		for (size_t k = 0; same && k < damage.count; k++)
			same = each->flips[k].offset == damage.flips[k].offset &&
			       each->flips[k].mask == damage.flips[k].mask &&
			       each->flips[k].in_holder == damage.flips[k].in_holder;
		found |= same;
	}
	if (candidates.count && !found)
		ck_abort_msg("byte %u is not among the candidates", damage.flips[0].offset);
	return candidates.count;
}

static size_t count_for_bit(struct sample *sample, uint32_t bit, bool in_holder)
{
	return count_candidates(sample, (struct correction){ { flip_of(bit, in_holder) }, 1 });
}

TEST_LOOP(every_bit_is_found, ARRAY_SIZE(shapes))
{
	const struct shape *shape = &shapes[_i];
	bool held = shape->kind == KIND_BLOCK_BITMAP || shape->kind == KIND_INODE_BITMAP ||
		    shape->kind == KIND_JOURNAL_DATA;
	struct sample sample;
	uint32_t found = 0;
	uint32_t ambiguous = 0;
	uint32_t in_holder = 0;

	make_sample(&sample, shape);
	for (uint32_t bit = 0; bit < shape->size * 8; bit++) {
		size_t count = count_for_bit(&sample, bit, false);

		found += count > 0;
		ambiguous += count > 1;
	}
	for (uint32_t bit = 0; bit < sizeof(sample.holder) * 8; bit++)
		in_holder += count_for_bit(&sample, bit, true) > 0;
	ck_assert_uint_eq(found, shape->covered);
	ck_assert_uint_eq(in_holder, held ? shape->bits : 0);
	/* One bit of i_extra_isize makes a wide inode look narrow. */
	ck_assert(shape->bits == 16 || ambiguous <= (shape->kind == KIND_INODE));
	ck_assert_int_eq(csum_verify(&sample.context, &sample.object).verdict, CSUM_GOOD);
}

TEST(one_bit_is_found_in_the_largest_block)
{
	struct sample sample;

	make_sample(&sample, &(struct shape){ KIND_LEAF, 65536, 32 });
	for (uint32_t bit = 0; bit < 65536 * 8; bit += 32749)
		ck_assert_uint_eq(count_for_bit(&sample, bit, false), 1);
}

/* Every bit is the first of some pair, those that seed and place the checksum included. */
TEST_LOOP(pairs_are_found_in_inodes, 2)
{
	struct shape shape = { KIND_INODE, _i ? 512 : 256, 32 };
	uint64_t random = 1;
	struct sample sample;

	make_sample(&sample, &shape);
	for (uint32_t bit = 0; bit < shape.size * 8; bit++) {
		uint32_t other =
			(bit + 1 + random_below(&random, shape.size * 8 - 1)) % (shape.size * 8);
		struct correction damage = {
			{ flip_of(MIN(bit, other), false), flip_of(MAX(bit, other), false) }, 2
		};

		ck_assert_uint_ge(count_candidates(&sample, damage), 1);
	}
}

TEST(a_pair_is_found_when_one_flip_hides_the_upper_half)
{
	uint32_t hider = offsetof(struct disk_inode, i_extra_isize) * 8 + 5;
	struct sample sample;

	make_sample(&sample, &(struct shape){ KIND_INODE, 256, 32 });
	for (uint32_t bit = 0; bit < 256 * 8; bit += 8) {
		struct correction damage = {
			{ flip_of(MIN(bit, hider), false), flip_of(MAX(bit, hider), false) }, 2
		};

		ck_assert_uint_ge(count_candidates(&sample, damage), 1);
	}
}

TEST(a_blank_inode_is_made_blank_again)
{
	struct sample sample;

	make_sample(&sample, &(struct shape){ KIND_INODE, 256, 32 });
	memset(sample.data, 0, 256);
	for (uint32_t bit = 0; bit < INODE_BASE_SIZE * 8; bit++)
		ck_assert_uint_eq(count_for_bit(&sample, bit, false), 1);
}

static bool accept_all(void *context, const struct object *object,
		       const struct correction *correction)
{
	(void)object;
	(void)correction;
	(void)context;
	return true;
}

TEST(colliding_candidates_are_not_guessed_between)
{
	struct sample sample;
	uint32_t syndromes[INODE_BASE_SIZE * 8];
	bool found[INODE_BASE_SIZE * 8];
	size_t refused = 0;

	make_sample(&sample, &(struct shape){ KIND_INODE, INODE_BASE_SIZE, 16 });
	for (uint32_t bit = 0; bit < ARRAY_SIZE(found); bit++) {
		struct correction damage = { { flip_of(bit, false) }, 1 };
		struct correction correction;
		struct csum_result result;

		correction_toggle(&damage, &sample.object);
		result = csum_verify(&sample.context, &sample.object);
		syndromes[bit] = result.stored ^ result.computed;
		found[bit] = correction_find(&sample.context, &sample.object, accept_all, NULL,
					     &correction);
		correction_toggle(&damage, &sample.object);
	}
	for (size_t bit = 0; bit < ARRAY_SIZE(found); bit++) {
		size_t alike = 0;

		for (size_t other = 0; other < ARRAY_SIZE(found); other++)
			alike += syndromes[other] == syndromes[bit];
		ck_assert_int_eq(found[bit], alike == 1);
		refused += alike > 1;
	}
	ck_assert_uint_gt(refused, 0);
}

TEST_LOOP(no_inode_within_two_bits_of_a_sound_one_is_hopeless, 3)
{
	struct disk_inode inode = { 0 };
	const struct object object = { KIND_INODE, (uint8_t *)&inode, 256U << _i };

	for (uint32_t extra = 0; inode_extra_size_fits(extra, object.size); extra += 4) {
		for (uint32_t bits = 0; bits < 16 * 16; bits++) {
			put16(&inode.i_extra_isize,
			      (uint16_t)(extra ^ (1U << bits / 16 | 1U << bits % 16)));
			if (correction_is_hopeless(&object))
				ck_abort_msg("%u with bits %u", extra, bits);
		}
	}
	put16(&inode.i_extra_isize, 0x7000);
	ck_assert(correction_is_hopeless(&object));
}
