/*
 * What the check learns of each inode. A single-link file, which is one that the short cut accepted
 * and whose link count is 1, takes one bit, or two if encrypted. Any other inode in use has a
 * packed summary of 8 bytes. Inodes are indexed in rows of 16, and the free ones in a row have no
 * summary.
 */
#ifndef CHECK_SUMMARY_H
#define CHECK_SUMMARY_H

#include "base/sparse.h"
#include "disk/inode.h"

struct inode_summary {
	uint32_t names; /* how many entries name it; during the check, a directory's number */
	uint16_t links; /* as stored */
	uint8_t type;	/* enum file_type */
	uint8_t flags;
};

#define SUMMARY_IN_USE 0x1U
/* Reserved, or the journal, a quota or orphan file: no entry may name it. */
#define SUMMARY_NAMELESS 0x2U
#define SUMMARY_EA_INODE 0x4U /* holds an attribute's value; nor may it be named */
#define SUMMARY_ENCRYPTED 0x8U
#define SUMMARY_INDEXED 0x10U
#define SUMMARY_IMAGIC 0x40U /* AFS reaches it by number, so it needs no name */

#define SUMMARY_ROW 16U /* inodes that share a cell of `rows` */

struct summary {
	struct sparse single_links; /* bits, by inode number */
	struct sparse encrypted;    /* the same, for those of them that are */
	/* The low 16 bits say which inodes have a packed summary; the rest, where the first is. */
	struct sparse rows;
	struct sparse packed;
	size_t pages; /* of `packed` that were handed out */
};

/* Where one thread puts its next summaries. It starts zeroed. */
struct summary_writer {
	uint64_t next, end;
};

errcode_t summary_init(struct summary *summary, uint32_t inodes);
void summary_release(struct summary *summary);
/* Replaces `copy`, which may be zeroed. Release it whatever the outcome. */
errcode_t summary_copy(struct summary *copy, const struct summary *summary);
/* Makes it a free inode. No other thread may use the summary meanwhile. */
void summary_remove(struct summary *summary, uint32_t ino);

/*
 * Adds the summary of an inode that has none packed yet. Threads may add at once, but summaries may
 * move meanwhile, so nobody else may hold or change any. Rising inode numbers waste no room.
 */
errcode_t summary_add(struct summary *summary, struct summary_writer *writer, uint32_t ino,
		      struct inode_summary known);
/* Bit 0 of each mask stands for `first_ino`. */
errcode_t summary_add_single_links(struct summary *summary, uint32_t first_ino, uint64_t mask,
				   uint64_t encrypted);
/* The lowest inode in [ino, end) that has a packed summary, or `end`. */
uint64_t summary_next(const struct summary *summary, uint64_t ino, uint64_t end);

/* How many of a row's inodes below `ino` have a packed summary. */
static inline uint32_t summary_rank(uint64_t row, uint32_t ino)
{
	uint32_t bits = (uint32_t)row & ((1U << ino % SUMMARY_ROW) - 1);

	bits -= bits >> 1 & 0x5555;
	bits = (bits & 0x3333) + (bits >> 2 & 0x3333);
	return ((bits + (bits >> 4)) & 0x0F0F) * 0x0101 >> 8 & 0xFF;
}

/* NULL if it was never touched. Here and below, `ino` may be anything. */
static inline const uint64_t *summary_row(const struct summary *summary, uint32_t ino)
{
	return ino / SUMMARY_ROW < summary->rows.count
		       ? sparse_peek(&summary->rows, ino / SUMMARY_ROW)
		       : NULL;
}

/* An inode's packed summary, which overrides its single-link bit, or NULL. */
static inline struct inode_summary *summary_packed(const struct summary *summary, uint32_t ino)
{
	const uint64_t *row = summary_row(summary, ino);

	if (!row || !(*row >> ino % SUMMARY_ROW & 1))
		return NULL;
	return sparse_peek(&summary->packed, (*row >> SUMMARY_ROW) + summary_rank(*row, ino));
}

static inline bool summary_bit(const struct sparse *bits, uint32_t ino)
{
	const uint64_t *word = ino / 64 < bits->count ? sparse_peek(bits, ino / 64) : NULL;

	return word && (*word >> ino % 64 & 1);
}

static inline bool summary_is_single_link(const struct summary *summary, uint32_t ino)
{
	return summary_bit(&summary->single_links, ino);
}

static inline struct inode_summary summary_of_single_link(const struct summary *summary,
							  uint32_t ino)
{
	uint8_t flags = summary_bit(&summary->encrypted, ino) ? SUMMARY_IN_USE | SUMMARY_ENCRYPTED
							      : SUMMARY_IN_USE;

	return (struct inode_summary){ 1, 1, TYPE_FILE, flags };
}

#endif
