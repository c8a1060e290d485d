/*
 * The syndrome names the bits of the contents and of the stored checksum directly. The few bits
 * that seed or place the checksum do not act linearly, so each of those is tried.
 */
#include "csum/correction.h"

#include "crc/flip.h"
#include "crc/poly.h"
#include "disk/dirent.h"
#include "disk/extent.h"
#include "disk/inode.h"
#include "disk/orphan.h"

#define PAIR_BYTES_MAX (FLIP_PAIR_BITS_MAX / 8)
#define STEERING_MAX 2

struct search {
	const struct csum_context *context;
	struct object *object;
	struct candidates *found;
	struct correction made; /* already applied, and part of whatever is found */
	bool overflow;
};

struct span {
	uint32_t offset, size;
};

#define SPAN_OF(type, member) \
	((struct span){ offsetof(struct type, member), sizeof(((struct type *)0)->member) })

/* The fields that seed or place the object's own checksum. Returns how many there are. */
static size_t steering_fields(const struct object *object, struct span fields[STEERING_MAX])
{
	switch (object->kind) {
	case KIND_INODE:
		fields[0] = SPAN_OF(disk_inode, i_generation);
		fields[1] = SPAN_OF(disk_inode, i_extra_isize);
		return object->size > INODE_BASE_SIZE ? 2 : 1;
	case KIND_EXTENT:
		fields[0] = SPAN_OF(disk_extent_header, eh_max);
		return 1;
	case KIND_LEAF:
		fields[0] = (struct span){ object->size - DIR_TAIL_SIZE, DIRENT_HEADER_SIZE };
		return 1;
	case KIND_HTREE:
		fields[0] = (struct span){ htree_offset(!object->logical),
					   sizeof(struct disk_htree_count) };
		return 1;
	default:
		return 0;
	}
}

static struct flip flip_at(uint32_t bit)
{
	return (struct flip){ .offset = bit / 8, .mask = (uint8_t)(1U << bit % 8) };
}

static void toggle(const struct flip *flip, const struct object *object)
{
	(flip->in_holder ? object->holder : object->data)[flip->offset] ^= flip->mask;
}

void correction_toggle(const struct correction *correction, const struct object *object)
{
	for (uint32_t i = 0; i < correction->count; i++)
		toggle(&correction->flips[i], object);
}

/* Orders flips by where they are. The unused flip of a correction is all zeros. */
static uint64_t flip_key(struct flip flip)
{
	return (uint64_t)flip.in_holder << 40 | (uint64_t)flip.offset << 8 | flip.mask;
}

static void record(struct search *search, struct correction correction)
{
	struct candidates *found = search->found;
	struct flip first = correction.flips[0];

	if (correction.count == 2 && flip_key(first) > flip_key(correction.flips[1])) {
		correction.flips[0] = correction.flips[1];
		correction.flips[1] = first;
	}
	for (size_t i = 0; i < found->count; i++)
		if (flip_key(found->at[i].flips[0]) == flip_key(correction.flips[0]) &&
		    flip_key(found->at[i].flips[1]) == flip_key(correction.flips[1]))
			return;
	if (found->count < CANDIDATES_MAX)
		found->at[found->count++] = correction;
	else
		search->overflow = true;
}

static bool is_in_half(const uint8_t *byte, const uint8_t *half)
{
	return half && (byte == half || byte == half + 1);
}

/* Records one more flip if the checksum then holds. */
static void propose(struct search *search, struct flip flip)
{
	const struct object *object = search->object;
	struct correction correction = search->made;
	struct csum_result result;
	struct csum_site site;

	correction.flips[correction.count++] = flip;
	toggle(&flip, object);
	result = csum_verify(search->context, object);
	if (result.verdict == CSUM_GOOD && (result.bits == 32 || correction.count == 1) &&
	    csum_locate(search->context, object, &site)) {
		for (struct flip *each = correction.flips;
		     each < correction.flips + correction.count; each++)
			each->in_checksum = each->in_holder ||
					    is_in_half(object->data + each->offset, site.low) ||
					    is_in_half(object->data + each->offset, site.high);
		correction.bits = result.bits;
		record(search, correction);
	}
	toggle(&flip, object);
}

/* Where bit `bit` of the stored value is kept. */
static struct flip stored_flip(const struct object *object, const struct csum_site *site,
			       uint32_t bit)
{
	const uint8_t *byte =
		(bit < 16 ? site->low : site->high) + (bit / 8 % 2 ^ site->big_endian);
	bool in_holder = (uintptr_t)byte - (uintptr_t)object->data >= object->size;

	return (struct flip){ .offset = (uint32_t)(byte -
						   (in_holder ? object->holder : object->data)),
			      .mask = (uint8_t)(1U << bit % 8),
			      .in_holder = in_holder };
}

static void propose_message_bit(struct search *search, const struct csum_site *site, uint32_t bit)
{
	const struct csum_part *part = site->parts;

	for (; bit >= part->size * 8; part++)
		bit -= part->size * 8;
	if (part->role == PART_COVERED)
		propose(search, flip_at(part->offset * 8 + bit));
}

static void search_syndrome(struct search *search)
{
	struct csum_result result = csum_verify(search->context, search->object);
	uint32_t syndrome = result.stored ^ result.computed;
	uint32_t bits[CANDIDATES_MAX], size = 0;
	struct csum_site site;
	size_t count;

	if (result.verdict != CSUM_BAD || !csum_locate(search->context, search->object, &site))
		return;
	if (is_power_of_two(syndrome))
		propose(search,
			stored_flip(search->object, &site, (uint32_t)__builtin_ctz(syndrome)));
	for (uint32_t i = 0; i < site.part_count; i++)
		size += site.parts[i].size;
	/* The one kind that uses crc32_be covers none of its own bytes: its message is empty. */
	count = flip_find(site.algorithm == CSUM_CRC16 ? CRC16_POLY : CRC32C_POLY,
			  UINT32_MAX >> (32 - result.bits), syndrome, size, bits, ARRAY_SIZE(bits));
	search->overflow |= count > ARRAY_SIZE(bits);
	for (size_t i = 0; i < MIN(count, ARRAY_SIZE(bits)); i++)
		propose_message_bit(search, &site, bits[i]);
}

static void each_steering_bit(struct search *search, void (*visit)(struct search *, struct flip))
{
	struct span fields[STEERING_MAX];

	for (size_t i = steering_fields(search->object, fields); i--;)
		for (uint32_t bit = 0; bit < fields[i].size * 8; bit++)
			visit(search, flip_at(fields[i].offset * 8 + bit));
}

static void search_one_bit(struct search *search)
{
	search_syndrome(search);
	each_steering_bit(search, propose);
}

/* An inode seems to have 16 bits when one of the two flips hides the upper half. */
static void search_behind(struct search *search, struct flip first)
{
	toggle(&first, search->object);
	if (csum_verify(search->context, search->object).bits == 32) {
		search->made = (struct correction){ .flips = { first }, .count = 1 };
		search_one_bit(search);
		search->made.count = 0;
	}
	toggle(&first, search->object);
}

/* What flipping each bit of an inode does to its syndrome. */
static void inode_effects(const struct search *search, const struct csum_site *site,
			  uint32_t *effects)
{
	const struct object *object = search->object;
	uint32_t generation = offsetof(struct disk_inode, i_generation) * 8;
	uint32_t as_seed;

	flip_effects(CRC32C_POLY, object->size, effects);
	as_seed = effects[0];
	for (uint32_t bit = 32; bit--;) {
		/* The generation counts twice: it also comes just before the inode's own bytes. */
		as_seed = poly_feed_zeros(CRC32C_POLY, as_seed, 1);
		effects[generation + bit] ^= as_seed;
		effects[stored_flip(object, site, bit).offset * 8 + bit % 8] = 1U << bit;
	}
}

static void search_pairs(struct search *search, struct csum_result result)
{
	uint32_t effects[FLIP_PAIR_BITS_MAX];
	struct flip_pair pairs[CANDIDATES_MAX];
	struct csum_site site;
	size_t count;

	if (result.bits != 32 || !csum_locate(search->context, search->object, &site)) {
		each_steering_bit(search, search_behind);
		return;
	}
	inode_effects(search, &site, effects);
	count = flip_find_pairs(effects, search->object->size * 8, result.stored ^ result.computed,
				pairs, ARRAY_SIZE(pairs));
	for (size_t i = 0; i < MIN(count, ARRAY_SIZE(pairs)); i++) {
		search->made =
			(struct correction){ .flips = { flip_at(pairs[i].first) }, .count = 1 };
		correction_toggle(&search->made, search->object);
		propose(search, flip_at(pairs[i].second));
		correction_toggle(&search->made, search->object);
	}
}

/* Records the flip if `size` bytes at `offset` are one bit away from what they must be. */
static bool search_known(struct search *search, uint32_t offset, const uint8_t *known,
			 uint32_t size)
{
	struct correction correction = { .count = 1, .bits = 32 };
	uint32_t wrong = 0;

	for (uint32_t i = 0; i < size && wrong < 2; i++) {
		uint8_t difference = search->object->data[offset + i] ^ known[i];

		if (difference)
			correction.flips[0] = (struct flip){ offset + i, difference, false, false };
		wrong += (uint32_t)__builtin_popcount(difference);
	}
	if (wrong == 1)
		record(search, correction);
	return wrong <= 1;
}

/* What no checksum covers, but is known outright. True if nothing more is to be looked for. */
static bool search_uncovered(struct search *search, struct csum_result result)
{
	static const uint8_t blank[INODE_BASE_SIZE];
	const struct object *object = search->object;
	le32 magic;

	put32(&magic, ORPHAN_MAGIC);
	if (object->kind == KIND_ORPHAN && result.verdict == CSUM_GOOD)
		return search_known(search,
				    object->size - (uint32_t)sizeof(struct disk_orphan_tail),
				    magic.b, sizeof(magic));
	return !csum_failed(result) ||
	       (object->kind == KIND_INODE && search_known(search, 0, blank, sizeof(blank)));
}

void correction_candidates(const struct csum_context *context, struct object *object,
			   struct candidates *candidates)
{
	struct search search = { .context = context, .object = object, .found = candidates };
	struct csum_result result = csum_verify(context, object);
	bool has_32_bits = false;

	candidates->count = 0;
	if (search_uncovered(&search, result))
		return;
	search_one_bit(&search);
	for (size_t i = 0; i < candidates->count; i++)
		has_32_bits |= candidates->at[i].bits == 32;
	if (object->kind == KIND_INODE && object->size <= PAIR_BYTES_MAX && !has_32_bits)
		search_pairs(&search, result);
	if (search.overflow)
		candidates->count = 0;
}

void correction_filter(struct candidates *candidates, const struct object *object,
		       correction_test_fn *test, void *test_context)
{
	size_t kept = 0;

	for (size_t i = 0; i < candidates->count; i++) {
		struct correction correction = candidates->at[i];

		correction_toggle(&correction, object);
		if (test(test_context, object, &correction))
			candidates->at[kept++] = correction;
		correction_toggle(&correction, object);
	}
	candidates->count = kept;
}

bool correction_find(const struct csum_context *context, struct object *object,
		     correction_test_fn *test, void *test_context, struct correction *correction)
{
	struct candidates candidates;

	correction_candidates(context, object, &candidates);
	correction_filter(&candidates, object, test, test_context);
	if (candidates.count == 1)
		*correction = candidates.at[0];
	return candidates.count == 1;
}

double correction_chance(const struct correction *correction, uint32_t size)
{
	double places = 8.0 * size;

	return (correction->count == 1 ? places : places * (places - 1) / 2) /
	       (double)((uint64_t)1 << correction->bits);
}
