/*
 * The summaries of a row lie side by side in inode order, so a row's bits locate each of them. A
 * new one is appended if the row ends where its writer stands. Otherwise the whole row is copied
 * there, and the old cells stay unused. One compare-and-swap of the row publishes either.
 */
#include "check/summary.h"

#include "base/runtime.h"

#define ROW_MASK ((UINT64_C(1) << SUMMARY_ROW) - 1)
#define PAGE_INODES ((uint64_t)SPARSE_PAGE_CELLS * SUMMARY_ROW)

static_assert(sizeof(struct inode_summary) == sizeof(uint64_t), "a summary fills one sparse cell");

errcode_t summary_init(struct summary *summary, uint32_t inodes)
{
	/* At worst each inode moves a whole row, and the end of each page stays empty. In a copy,
	 * each may be added once more. */
	uint64_t cells =
		2 * ((uint64_t)inodes * (SUMMARY_ROW + 1) + THREADS_MAX * SPARSE_PAGE_CELLS);

	*summary = (struct summary){ 0 };
	if (sparse_init(&summary->single_links, inodes / 64 + 1) ||
	    sparse_init(&summary->encrypted, inodes / 64 + 1) ||
	    sparse_init(&summary->rows, inodes / SUMMARY_ROW + 1) ||
	    sparse_init(&summary->packed, cells))
		return ENOMEM;
	return 0;
}

void summary_release(struct summary *summary)
{
	sparse_release(&summary->single_links);
	sparse_release(&summary->encrypted);
	sparse_release(&summary->rows);
	sparse_release(&summary->packed);
}

errcode_t summary_copy(struct summary *copy, const struct summary *summary)
{
	copy->pages = summary->pages;
	if (sparse_copy(&copy->single_links, &summary->single_links) ||
	    sparse_copy(&copy->encrypted, &summary->encrypted) ||
	    sparse_copy(&copy->rows, &summary->rows) ||
	    sparse_copy(&copy->packed, &summary->packed))
		return ENOMEM;
	return 0;
}

static uint32_t row_count(uint64_t row)
{
	return summary_rank(row, SUMMARY_ROW - 1) + (uint32_t)(row >> (SUMMARY_ROW - 1) & 1);
}

static void clear_bit(struct sparse *bits, uint32_t ino)
{
	uint64_t *word = sparse_peek(bits, ino / 64);

	if (word)
		*word &= ~(UINT64_C(1) << ino % 64);
}

void summary_remove(struct summary *summary, uint32_t ino)
{
	struct inode_summary *packed = summary_packed(summary, ino);
	uint64_t *row = sparse_peek(&summary->rows, ino / SUMMARY_ROW);

	clear_bit(&summary->single_links, ino);
	clear_bit(&summary->encrypted, ino);
	if (!packed)
		return;
	*row &= ~(UINT64_C(1) << ino % SUMMARY_ROW);
	memmove(packed, packed + 1, (row_count(*row) - summary_rank(*row, ino)) * sizeof(*packed));
}

/* Room for `count` adjacent summaries at writer->next, or NULL. */
static struct inode_summary *reserve(struct summary *summary, struct summary_writer *writer,
				     uint32_t count)
{
	if (writer->end - writer->next < count) {
		writer->next = (uint64_t)__atomic_fetch_add(&summary->pages, 1, __ATOMIC_RELAXED) *
			       SPARSE_PAGE_CELLS;
		writer->end = writer->next + SPARSE_PAGE_CELLS;
	}
	return writer->next < summary->packed.count ? sparse_touch(&summary->packed, writer->next)
						    : NULL;
}

/* Writes `known` after the row's summaries, or else copies them. Returns how many cells it used. */
static uint32_t extend_row(struct summary *summary, struct summary_writer *writer, uint64_t *row,
			   uint32_t ino, struct inode_summary known)
{
	uint64_t start = *row >> SUMMARY_ROW;
	uint32_t rank = summary_rank(*row, ino);
	uint32_t count = row_count(*row);
	bool follows = rank == count && start + count == writer->next &&
		       writer->next % SPARSE_PAGE_CELLS != 0; /* a row stays in one page */
	struct inode_summary *fresh = reserve(summary, writer, follows ? 1 : count + 1);
	const struct inode_summary *old = count ? sparse_peek(&summary->packed, start) : NULL;

	if (!fresh)
		return 0;
	*row |= UINT64_C(1) << ino % SUMMARY_ROW;
	if (follows) {
		*fresh = known;
		return 1;
	}
	for (uint32_t i = 0; old && i < count; i++)
		fresh[i + (i >= rank)] = old[i];
	fresh[rank] = known;
	*row = (*row & ROW_MASK) | writer->next << SUMMARY_ROW;
	return count + 1;
}

errcode_t summary_add(struct summary *summary, struct summary_writer *writer, uint32_t ino,
		      struct inode_summary known)
{
	uint64_t *cell = sparse_touch(&summary->rows, ino / SUMMARY_ROW);
	uint64_t seen = cell ? __atomic_load_n(cell, __ATOMIC_ACQUIRE) : 0;

	while (cell) {
		uint64_t row = seen;
		uint32_t used = extend_row(summary, writer, &row, ino, known);

		if (!used)
			break;
		if (__atomic_compare_exchange_n(cell, &seen, row, false, __ATOMIC_ACQ_REL,
						__ATOMIC_ACQUIRE)) {
			writer->next += used;
			return 0;
		}
	}
	return ENOMEM;
}

static errcode_t set_bits(struct sparse *bits, uint32_t first_ino, uint64_t mask)
{
	const uint64_t parts[] = { mask << first_ino % 64, mask >> 1 >> ~first_ino % 64 };

	for (uint32_t i = 0; i < ARRAY_SIZE(parts); i++) {
		uint64_t *word = parts[i] ? sparse_touch(bits, first_ino / 64 + i) : NULL;

		if (word)
			__atomic_fetch_or(word, parts[i], __ATOMIC_RELAXED);
		else if (parts[i])
			return ENOMEM;
	}
	return 0;
}

errcode_t summary_add_single_links(struct summary *summary, uint32_t first_ino, uint64_t mask,
				   uint64_t encrypted)
{
	errcode_t err = set_bits(&summary->single_links, first_ino, mask);

	return err ? err : set_bits(&summary->encrypted, first_ino, mask & encrypted);
}

uint64_t summary_next(const struct summary *summary, uint64_t ino, uint64_t end)
{
	while (ino < end && ino / SUMMARY_ROW < summary->rows.count) {
		const uint64_t *row = sparse_peek(&summary->rows, ino / SUMMARY_ROW);
		uint64_t later = row ? (*row & ROW_MASK) >> ino % SUMMARY_ROW : 0;

		if (later)
			return MIN(end, ino + (uint64_t)__builtin_ctzll(later));
		ino = (ino | ((row ? SUMMARY_ROW : PAGE_INODES) - 1)) + 1;
	}
	return end;
}
