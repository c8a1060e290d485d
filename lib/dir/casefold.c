/*
 * The kernel's utf8-12.1 folding: full case folding and canonical decomposition, with combining
 * marks put in order and default-ignorable characters dropped.
 */
#include <stdlib.h>

#include "dir/hash.h"

#define EXPANSION_MAX 4
#define CODES_MAX (FOLDED_NAME_MAX / 4)
#define CODE_LAST 0x10FFFFU
#define SURROGATE_FIRST 0xD800U
#define SURROGATE_LAST 0xDFFFU
#define ENCODING_MAX 4
#define ASCII_END 0x80U

/* Besides the combining classes, which run from 1 to 240. */
#define STARTER 0
#define STRAY 254     /* a continuation byte on its own, which the kernel lets through */
#define IGNORABLE 255 /* dropped, but marks do not move across it */

/* Hangul syllables decompose by arithmetic (Unicode, section 3.12). */
#define SYLLABLE_FIRST 0xAC00U
#define SYLLABLES 11172U
#define LEADING_FIRST 0x1100U
#define VOWEL_FIRST 0x1161U
#define VOWELS 21U
#define TRAILING_NONE 0x11A7U
#define TRAILINGS 28U

struct code_range {
	uint32_t first, last;
};

/* Every `stride`th character of the range folds to `result`, whose first code moves with it. */
struct fold_run {
	struct code_range range;
	uint32_t stride;
	uint32_t result[EXPANSION_MAX];
};

struct class_run {
	struct code_range range;
	uint8_t combining;
};

#include "dir/casefold_table.inc"

struct folding {
	uint32_t codes[CODES_MAX];
	uint8_t classes[CODES_MAX];
	size_t count;
	uint8_t *out;
	size_t length; /* of the output; counted on even when it no longer fits */
};

/* By the length of the encoding. */
static const uint32_t least_code[] = { 0, 0, 0x80, 0x800, 0x10000 };
static const uint8_t lead_bits[] = { 0, 0, 0xC0, 0xE0, 0xF0 };

static int compare_to_range(const void *key, const void *row)
{
	uint32_t code = *(const uint32_t *)key;
	const struct code_range *range = row;

	return code < range->first ? -1 : code > range->last;
}

#define find_run(table, code) \
	bsearch(&(code), table, ARRAY_SIZE(table), sizeof(*(table)), compare_to_range)

static bool is_continuation(uint8_t byte)
{
	return (byte & 0xC0) == 0x80;
}

size_t utf8_decode(const uint8_t *bytes, size_t left, uint32_t *code)
{
	size_t size = 0;

	while (bytes[0] << size & 0x80)
		size++;
	*code = bytes[0] & 0x7FU >> size;
	if (!size)
		return 1;
	if (size == 1 || size >= ARRAY_SIZE(least_code) || size > left)
		return 0;
	for (size_t i = 1; i < size; i++) {
		if (!is_continuation(bytes[i]))
			return 0;
		*code = *code << 6 | (bytes[i] & 0x3FU);
	}
	if (*code >= SURROGATE_FIRST && *code <= SURROGATE_LAST)
		return 0;
	return *code >= least_code[size] && *code <= CODE_LAST ? size : 0;
}

size_t dir_utf8_valid_length(const uint8_t *name, size_t length)
{
	size_t at = 0;
	uint32_t code;

	for (size_t size = 1; size && at < length; at += size)
		size = name[at] < ASCII_END ? 1 : utf8_decode(name + at, length - at, &code);
	return at;
}

static size_t encode(uint32_t code, uint8_t *bytes)
{
	size_t size = ARRAY_SIZE(least_code) - 1;

	while (size > 1 && code < least_code[size])
		size--;
	for (size_t i = size - 1; i; i--, code >>= 6)
		bytes[i] = (uint8_t)(0x80 | (code & 0x3F));
	bytes[0] = (uint8_t)(lead_bits[size] | code);
	return size;
}

static void append(struct folding *text, uint32_t code)
{
	const struct class_run *run = find_run(class_runs, code);

	text->codes[text->count] = code;
	text->classes[text->count++] = run ? run->combining : STARTER;
}

static void append_folded(struct folding *text, uint32_t code)
{
	const struct fold_run *run = find_run(fold_runs, code);
	uint32_t syllable = code - SYLLABLE_FIRST;

	if (syllable < SYLLABLES) {
		append(text, LEADING_FIRST + syllable / TRAILINGS / VOWELS);
		append(text, VOWEL_FIRST + syllable / TRAILINGS % VOWELS);
		if (syllable % TRAILINGS)
			append(text, TRAILING_NONE + syllable % TRAILINGS);
	} else if (run && (code - run->range.first) % run->stride == 0) {
		append(text, run->result[0] + code - run->range.first);
		for (size_t i = 1; i < EXPANSION_MAX && run->result[i]; i++)
			append(text, run->result[i]);
	} else {
		append(text, code);
	}
}

#define EACH_BYTE(value) ((value)*UINT64_C(0x0101010101010101))

/* Up to eight ASCII characters. A byte's top bit differs in the two sums if it is a capital. */
static uint64_t lower_case(uint64_t text)
{
	uint64_t capitals =
		(text + EACH_BYTE(ASCII_END - 'A')) ^ (text + EACH_BYTE(ASCII_END - 'Z' - 1));

	return text | (capitals & EACH_BYTE(ASCII_END)) >> 2;
}

/* False, with `folded` spoilt, if it is not all ASCII. The last word overlaps the one before. */
static bool fold_ascii(const uint8_t *name, size_t length, uint8_t *folded)
{
	uint64_t all = 0, word;

	for (size_t i = 0; length < sizeof(word) && i < length; i++) {
		all |= name[i];
		folded[i] = (uint8_t)lower_case(name[i]);
	}
	for (size_t next = 0; length >= sizeof(word) && next < length; next += sizeof(word)) {
		size_t at = MIN(next, length - sizeof(word));

		memcpy(&word, name + at, sizeof(word));
		all |= word;
		word = lower_case(word);
		memcpy(folded + at, &word, sizeof(word));
	}
	return !(all & EACH_BYTE(ASCII_END));
}

static bool decompose(struct folding *text, const uint8_t *name, size_t length)
{
	for (size_t at = 0; at < length;) {
		uint32_t code;
		size_t size = name[at] < ASCII_END ? 0 : utf8_decode(name + at, length - at, &code);

		if (text->count > CODES_MAX - EXPANSION_MAX)
			return false;
		if (name[at] < ASCII_END) {
			text->codes[text->count] = (uint32_t)lower_case(name[at++]);
			text->classes[text->count++] = STARTER;
		} else if (size) {
			append_folded(text, code);
			at += size;
		} else if (at && is_continuation(name[at])) {
			text->codes[text->count] = name[at++];
			text->classes[text->count++] = STRAY;
		} else {
			return false;
		}
	}
	return true;
}

static void emit(struct folding *text, size_t at)
{
	uint8_t bytes[ENCODING_MAX] = { (uint8_t)text->codes[at] };
	size_t size = text->classes[at] == STRAY ? 1 : encode(text->codes[at], bytes);

	if (text->length + size <= FOLDED_NAME_MAX)
		memcpy(text->out + text->length, bytes, size);
	text->length += size;
}

/*
 * Emits a run of marks, lowest class first, and returns its end. As in the kernel, a stray byte
 * among them comes out once more than there are classes.
 */
static size_t emit_marks(struct folding *text, size_t first)
{
	size_t at = first;

	for (uint8_t current = STARTER; current != STRAY;) {
		uint8_t next = STRAY;

		for (at = first; at < text->count; at++) {
			if (text->classes[at] == STARTER || text->classes[at] == IGNORABLE)
				break;
			if (text->classes[at] == current || text->classes[at] == STRAY)
				emit(text, at);
			else if (text->classes[at] > current)
				next = MIN(next, text->classes[at]);
		}
		current = next;
	}
	return at;
}

bool casefold_name(const uint8_t *name, size_t length, uint8_t folded[FOLDED_NAME_MAX],
		   size_t *folded_length)
{
	struct folding text;

	length = strnlen((const char *)name, length);
	*folded_length = length;
	if (length <= CODES_MAX && fold_ascii(name, length, folded))
		return true;
	text.count = text.length = 0;
	text.out = folded;
	if (!decompose(&text, name, length))
		return false;
	for (size_t at = 0; at < text.count;) {
		if (text.codes[at] < ASCII_END && text.length < FOLDED_NAME_MAX)
			folded[text.length++] = (uint8_t)text.codes[at++];
		else if (text.classes[at] == IGNORABLE)
			at++;
		else if (text.classes[at] == STARTER || text.classes[at] == STRAY)
			emit(&text, at++);
		else
			at = emit_marks(&text, at);
	}
	*folded_length = text.length;
	return text.length < FOLDED_NAME_MAX;
}

/* A name that cannot be folded stands for itself. */
int dir_compare_names(const struct name *a, const struct name *b, bool casefold)
{
	uint8_t folded[2][FOLDED_NAME_MAX];
	size_t a_length, b_length;
	bool a_folds = casefold && casefold_name(a->bytes, a->length, folded[0], &a_length);
	bool b_folds = casefold && casefold_name(b->bytes, b->length, folded[1], &b_length);

	a_length = a_folds ? a_length : a->length;
	b_length = b_folds ? b_length : b->length;
	if (a_length != b_length)
		return COMPARE(a_length, b_length);
	return memcmp(a_folds ? folded[0] : a->bytes, b_folds ? folded[1] : b->bytes, a_length);
}
