/* Name hashes and case folding. tests/system/hash.sh has debugfs judge many more names. */
#include "dir/hash.h"

#include <ctype.h>
#include <sys/mman.h>
#include <unistd.h>

#include "harness/random.h"
#include "harness/unit.h"

static const struct {
	enum hash_version version;
	bool unsigned_bytes;
	uint32_t major, minor;
} known[] = {
	{ HASH_LEGACY, false, 0x14B6270A, 0x00000000 },
	{ HASH_LEGACY, true, 0x5063B78A, 0x00000000 },
	{ HASH_HALF_MD4, false, 0x47A5E36E, 0x4847CEE1 },
	{ HASH_HALF_MD4, true, 0x74D30680, 0xD24195E7 },
	{ HASH_TEA, false, 0x47A0BF6C, 0xA29E3597 },
	{ HASH_TEA, true, 0x871EE8A6, 0x7B44A196 },
};

static struct name hashed(const struct hash_params *params, const char *text)
{
	struct name name = { .bytes = (const uint8_t *)text, .length = (uint8_t)strlen(text) };

	hash_names(params, &name, 1);
	return name;
}

TEST_LOOP(hashes_are_those_of_e2fsprogs, ARRAY_SIZE(known))
{
	struct hash_params params = {
		known[_i].version, known[_i].unsigned_bytes, false, { 1, 2, 3, 4 }
	};
	struct name name = hashed(&params, "résumé-of-a-rather-long-name-for-two-blocks.txt");

	ck_assert_uint_eq(name.major, known[_i].major);
	ck_assert_uint_eq(name.minor, known[_i].minor);
}

TEST(stored_hashes_are_left_alone)
{
	struct name name = { (const uint8_t *)"x", .major = 2, .minor = 3, .length = 1 };

	hash_names(&(struct hash_params){ .version = HASH_SIPHASH }, &name, 1);
	ck_assert(name.major == 2 && name.minor == 3);
}

/* The names touch both ends of a page whose neighbours cannot be read. */
TEST_LOOP(lanes_agree_with_single_names_and_stay_inside_them, 2)
{
	struct hash_params params = { HASH_HALF_MD4, _i, false, { 9, 8, 7, 6 } };
	size_t page = (size_t)sysconf(_SC_PAGESIZE);
	uint8_t *pages = mmap(NULL, 3 * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	uint64_t random = 1;
	struct name names[100];

	ck_assert_int_eq(mprotect(pages + page, page, PROT_READ | PROT_WRITE), 0);
	random_fill(&random, pages + page, page);
	for (size_t count = 0; count <= ARRAY_SIZE(names); count++) {
		for (size_t i = 0; i < count; i++) {
			names[i].length = (uint8_t)random_below(&random, count % 2 ? 256 : 40);
			names[i].bytes = i % 2 ? pages + page : pages + 2 * page - names[i].length;
		}
		hash_names(&params, names, count);
		for (size_t i = 0; i < count; i++) {
			struct name alone = { .bytes = names[i].bytes, .length = names[i].length };

			hash_names(&params, &alone, 1);
			ck_assert(alone.major == names[i].major && alone.minor == names[i].minor);
		}
	}
	munmap(pages, 3 * page);
}

static const struct {
	const char *name, *folded; /* NULL: not valid */
} foldings[] = {
	{ "ReadMe.TXT", "readme.txt" },
	{ "Stra\u00DFe", "strasse" },
	{ "\u00C9", "e\u0301" },
	{ "\u0100\u0101", "a\u0304a\u0304" },
	{ "\u0460\u0461\u0462", "\u0461\u0461\u0463" },
	{ "\u1F82", "\u03B1\u0313\u0300\u03B9" },
	{ "\U00010400", "\U00010428" },
	{ "\uD55C\uAC00", "\u1112\u1161\u11AB\u1100\u1161" },
	{ "q\u0307\u0323", "q\u0323\u0307" },	    /* marks are sorted */
	{ "q\u0307\u00AD\u0323", "q\u0307\u0323" }, /* but not across what is dropped */
	{ "\uFE0F", "" },
	{ "\u00B2", "\u00B2" },	      /* compatibility forms stay */
	{ "\uA7C7", "\uA7C7" },	      /* gained a small form in Unicode 13 */
	{ "A\xB0Z", "a\xB0z" },	      /* a stray continuation byte is let through */
	{ "\xB0Z", NULL },	      /* except as the first */
	{ "A\xC3", NULL },	      /* cut short */
	{ "\xC1\x81", NULL },	      /* overlong */
	{ "\xED\xA0\x80", NULL },     /* a surrogate */
	{ "\xF4\x90\x80\x80", NULL }, /* beyond U+10FFFF */
	{ "\xFF", NULL },
};

TEST_LOOP(names_fold_as_in_the_kernel, ARRAY_SIZE(foldings))
{
	const char *name = foldings[_i].name;
	const char *expected = foldings[_i].folded;
	struct hash_params folding = { .version = HASH_TEA, .casefold = true };
	struct hash_params plain = { .version = HASH_TEA };
	uint8_t folded[FOLDED_NAME_MAX];
	size_t length;

	ck_assert_int_eq(casefold_name((const uint8_t *)name, strlen(name), folded, &length),
			 expected != NULL);
	if (expected) {
		ck_assert_uint_eq(length, strlen(expected));
		ck_assert_mem_eq(folded, expected, length);
	}
	ck_assert_uint_eq(hashed(&folding, name).major,
			  hashed(&plain, expected ? expected : name).major);
}

TEST(ascii_folds_in_every_place)
{
	uint8_t name[20], folded[FOLDED_NAME_MAX];
	size_t folded_length;

	for (size_t length = 1; length <= sizeof(name); length++) {
		for (size_t first = 0; first < 127; first++) {
			for (size_t i = 0; i < length; i++)
				name[i] = (uint8_t)(1 + (first + 37 * i) % 127);
			ck_assert(casefold_name(name, length, folded, &folded_length));
			for (size_t i = 0; i < length; i++)
				name[i] = (uint8_t)tolower(name[i]);
			ck_assert(folded_length == length && !memcmp(folded, name, length));
		}
	}
}

/* Among them are names that cannot be folded, that vanish, and that grow past 255 bytes. */
TEST(many_folded_names_hash_as_their_foldings)
{
	static uint8_t texts[200][UINT8_MAX];
	struct hash_params folding = { .version = HASH_HALF_MD4, .casefold = true };
	struct hash_params plain = { .version = HASH_HALF_MD4 };
	struct name names[ARRAY_SIZE(texts)] = { 0 };

	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		const char *part = foldings[i % ARRAY_SIZE(foldings)].name;

		names[i].bytes = texts[i];
		for (size_t n = 0; n <= i / 3 && names[i].length + strlen(part) <= UINT8_MAX; n++)
			for (const char *byte = part; *byte; byte++)
				texts[i][names[i].length++] = (uint8_t)*byte;
	}
	hash_names(&folding, names, ARRAY_SIZE(names));
	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		uint8_t folded[FOLDED_NAME_MAX];
		struct name alone = { .bytes = texts[i], .length = names[i].length };
		size_t length;

		if (casefold_name(alone.bytes, alone.length, folded, &length) &&
		    length <= UINT8_MAX)
			alone = (struct name){ .bytes = folded, .length = (uint8_t)length };
		hash_names(alone.bytes == folded ? &plain : &folding, &alone, 1);
		ck_assert(alone.major == names[i].major && alone.minor == names[i].minor);
	}
}
