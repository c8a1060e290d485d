/* The part of an accelerated kernel that sums inodes, four at a time. hybrid.h includes it. */
#ifndef CRC_INODE_LANES_H
#define CRC_INODE_LANES_H

#define INODE_LANES 4
#define INODE_LEAST ((size_t)128)
#define INODE_USUAL ((size_t)256)
#define INODE_HEAD ((size_t)160) /* one that holds no attribute is zeros from here on */

/* The word at `at`, with the stored checksum's halves taken as zeros. */
INLINED uint64_t inode_word(const uint8_t *inode, size_t at)
{
	uint64_t word = word_at(inode + at);

	if (at == CRC_INODE_SUM_LOW / WORD * WORD)
		return word & ~((uint64_t)UINT16_MAX << CRC_INODE_SUM_LOW % WORD * 8);
	if (at == CRC_INODE_EXTRA_SIZE && (uint16_t)word >= 4)
		return word & ~((uint64_t)UINT16_MAX << CRC_INODE_SUM_HIGH % WORD * 8);
	return word;
}

INLINED void feed_inode_words(uint64_t *crcs, const uint8_t *table, size_t size, size_t lanes,
			      size_t from, size_t end)
{
	UNROLLED
	for (size_t at = from; at < end; at += WORD) {
		UNROLLED
		for (size_t lane = 0; lane < lanes; lane++)
			crcs[lane] = step64(crcs[lane], inode_word(table + lane * size, at));
	}
}

INLINED void sum_inodes(uint32_t seed, const uint8_t *table, size_t size, uint32_t ino,
			size_t lanes, uint32_t *sums)
{
	uint64_t crcs[INODE_LANES];

	UNROLLED
	for (size_t lane = 0; lane < lanes; lane++)
		crcs[lane] =
			step64(seed, word_at(table + lane * size + CRC_INODE_GENERATION) << 32 |
					     (ino + (uint32_t)lane));
	feed_inode_words(crcs, table, size, lanes, 0, INODE_LEAST);
	if (size > INODE_LEAST)
		feed_inode_words(crcs, table, size, lanes, INODE_LEAST, INODE_HEAD);
	if (size == INODE_USUAL && are_zeros(table + INODE_HEAD, size - INODE_HEAD, lanes, size)) {
		UNROLLED
		for (size_t lane = 0; lane < lanes; lane++)
			crcs[lane] = feed_zeros(crcs[lane], size - INODE_HEAD);
	} else if (size == INODE_USUAL) {
		feed_inode_words(crcs, table, size, lanes, INODE_HEAD, INODE_USUAL);
	}
	UNROLLED
	for (size_t lane = 0; lane < lanes; lane++)
		sums[lane] = size > INODE_USUAL ? hybrid_update((uint32_t)crcs[lane],
								table + lane * size + INODE_HEAD,
								size - INODE_HEAD)
						: (uint32_t)crcs[lane];
}

TARGET static void hybrid_inodes(uint32_t seed, const uint8_t *table, size_t size,
				 uint32_t first_ino, size_t count, uint32_t *sums)
{
	size_t i = 0;

	/* The usual size gets code of its own, with every offset fixed. */
	for (; size == INODE_USUAL && i + INODE_LANES <= count; i += INODE_LANES)
		sum_inodes(seed, table + i * INODE_USUAL, INODE_USUAL, first_ino + (uint32_t)i,
			   INODE_LANES, sums + i);
	for (; i + INODE_LANES <= count; i += INODE_LANES)
		sum_inodes(seed, table + i * size, size, first_ino + (uint32_t)i, INODE_LANES,
			   sums + i);
	for (; i < count; i++)
		sum_inodes(seed, table + i * size, size, first_ino + (uint32_t)i, 1, sums + i);
	vectors_done();
}

#endif
