/*
 * What the check learns of each inode. A "single", a plain file with one link and one name, takes
 * one bit. The facts of other inodes are packed, so the free inodes among them take no room.
 */
#ifndef CHECK_FACTS_H
#define CHECK_FACTS_H

#include "base/sparse.h"
#include "disk/inode.h"

struct inode_facts {
	uint32_t names; /* how many entries name it; during the check, a directory's number */
	uint16_t links; /* as stored */
	uint8_t type;	/* enum file_type */
	uint8_t flags;
};

#define FACT_IN_USE 0x1U
/* Reserved, or the journal, a quota or orphan file: no entry may name it. */
#define FACT_NAMELESS 0x2U
#define FACT_VALUE 0x4U /* holds an attribute's value; nor may it be named */
#define FACT_ENCRYPTED 0x8U
#define FACT_INDEXED 0x10U
#define FACT_IMAGIC 0x40U /* AFS reaches it by number, so it needs no name */

#define SINGLE_FACTS ((struct inode_facts){ 1, 1, TYPE_FILE, FACT_IN_USE })

#define FACTS_ROW 16U /* inodes that share a cell of `rows` */

struct facts {
	struct sparse singles; /* bits, by inode number */
	/* Low, a bit for each inode that has packed facts; above, where the first one's lie. */
	struct sparse rows;
	struct sparse packed;
	size_t pages; /* of `packed` that were handed out */
};

/* Where one thread puts its next facts. It starts zeroed. */
struct facts_writer {
	uint64_t next, end;
};

errcode_t facts_init(struct facts *facts, uint32_t inodes);
void facts_release(struct facts *facts);

/*
 * Packs the facts of an inode that has none packed yet. Threads may add at once, but facts may
 * move meanwhile, so nobody else may hold or change any. Rising inode numbers waste no room.
 */
errcode_t facts_add(struct facts *facts, struct facts_writer *writer, uint32_t ino,
		    struct inode_facts known);
/* Bit 0 of `mask` stands for `first_ino`. */
errcode_t facts_add_singles(struct facts *facts, uint32_t first_ino, uint64_t mask);
/* The lowest inode in [ino, end) that has packed facts, or `end`. */
uint64_t facts_next(const struct facts *facts, uint64_t ino, uint64_t end);

/* How many of a row's inodes below `ino` have packed facts. */
static inline uint32_t facts_rank(uint64_t row, uint32_t ino)
{
	uint32_t bits = (uint32_t)row & ((1U << ino % FACTS_ROW) - 1);

	bits -= bits >> 1 & 0x5555;
	bits = (bits & 0x3333) + (bits >> 2 & 0x3333);
	return ((bits + (bits >> 4)) & 0x0F0F) * 0x0101 >> 8 & 0xFF;
}

/* NULL if it was never touched. Here and below, `ino` may be anything. */
static inline const uint64_t *facts_row(const struct facts *facts, uint32_t ino)
{
	return ino / FACTS_ROW < facts->rows.count ? sparse_peek(&facts->rows, ino / FACTS_ROW)
						   : NULL;
}

/* An inode's packed facts, which override its being a single, or NULL. */
static inline struct inode_facts *facts_packed(const struct facts *facts, uint32_t ino)
{
	const uint64_t *row = facts_row(facts, ino);

	if (!row || !(*row >> ino % FACTS_ROW & 1))
		return NULL;
	return sparse_peek(&facts->packed, (*row >> FACTS_ROW) + facts_rank(*row, ino));
}

static inline bool facts_is_single(const struct facts *facts, uint32_t ino)
{
	const uint64_t *word =
		ino / 64 < facts->singles.count ? sparse_peek(&facts->singles, ino / 64) : NULL;

	return word && (*word >> ino % 64 & 1);
}

#endif
