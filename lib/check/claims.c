/*
 * The slow paths of claims.h. Bits that a line has already count as a miss too: the line is passed
 * on first, so the shared set sees them twice and records that.
 */
#include "check/claims.h"

static void flush_line(struct claims *claims, struct claim_line *line)
{
	uint64_t own = 0, spilt = line->words[CLAIM_LINE_WORDS];

	for (size_t i = 0; i < ARRAY_SIZE(line->words); i++) {
		own |= line->words[i];
		if (line->words[i] && !claims->failure)
			claims->failure =
				bitset_claim_word(claims->set, line->number * CLAIM_LINE_WORDS + i,
						  line->words[i], claims->twice);
		line->words[i] = 0;
	}
	if (own && claims->zone)
		zone_filter_add(claims->zone, line->number * CLAIM_LINE_BITS,
				CLAIM_LINE_BITS + (spilt != 0));
}

void claims_miss(struct claims *claims, uint64_t first, uint64_t bits)
{
	struct claim_line *line = claim_line_of(claims, first);

	flush_line(claims, line);
	line->number = first / CLAIM_LINE_BITS;
	(void)claim_line_add(line, first, bits); /* it is empty */
}

void claims_add_long(struct claims *claims, uint64_t first, uint64_t count)
{
	if (claims->zone)
		zone_filter_add(claims->zone, first, count);
	if (!claims->failure)
		claims->failure = bitset_claim(claims->set, first, count, claims->twice);
}

errcode_t claims_flush(struct claims *claims)
{
	for (size_t i = 0; i < CLAIM_LINES; i++)
		flush_line(claims, &claims->lines[i]);
	return claims->failure;
}
