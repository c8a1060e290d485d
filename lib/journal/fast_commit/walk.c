/*
 * The walk over the fast commit area. Records never cross a block. A fast commit, a group here, is
 * the records up to a tail, which has the transaction's number and a checksum of them all. So a
 * group is read and verified whole before its records are visited.
 */
#include "journal/internal.h"

#define RECORD_HEADER ((uint32_t)sizeof(struct disk_fast_record))
/* The kernel falls back on a full commit long before one fast commit is this large. */
#define GROUP_BYTES_MAX (64 * MIB)
#define GAPS_MAX 256U /* each is a block at least */

/* The shortest and the longest value of each tag. */
static const struct {
	uint16_t least, most;
} value_sizes[] = {
	[FAST_ADD_RANGE] = { sizeof(struct disk_fast_add_range),
			     sizeof(struct disk_fast_add_range) },
	[FAST_DELETE_RANGE] = { sizeof(struct disk_fast_delete_range),
				sizeof(struct disk_fast_delete_range) },
	[FAST_CREATE] = { sizeof(struct disk_fast_dentry) + 1,
			  sizeof(struct disk_fast_dentry) + UINT8_MAX },
	[FAST_LINK] = { sizeof(struct disk_fast_dentry) + 1,
			sizeof(struct disk_fast_dentry) + UINT8_MAX },
	[FAST_UNLINK] = { sizeof(struct disk_fast_dentry) + 1,
			  sizeof(struct disk_fast_dentry) + UINT8_MAX },
	[FAST_INODE] = { sizeof(struct disk_fast_inode) + INODE_BASE_SIZE, UINT16_MAX },
	[FAST_PAD] = { 0, UINT16_MAX },
	[FAST_TAIL] = { sizeof(struct disk_fast_tail), UINT16_MAX },
	[FAST_HEAD] = { sizeof(struct disk_fast_head), sizeof(struct disk_fast_head) },
};

struct reader {
	const struct journal *journal;
	uint32_t flags, sequence;
	uint32_t position; /* of the first block of `bytes` */
	byte_vec bytes;
	uint32_t start; /* of the group, within `bytes` */
	uint32_t tail;	/* of its tail */
};

/* The whole length of the record at `at`, or 0 if it is malformed or not loaded. */
static uint32_t record_length(const struct reader *reader, uint32_t at, enum fast_tag *tag)
{
	uint32_t block_size = journal_block_size(reader->journal);
	uint32_t room = block_size - at % block_size, size;
	const struct disk_fast_record *record;

	*tag = 0;
	if (at >= reader->bytes.count || room < RECORD_HEADER)
		return 0;
	record = (const void *)(reader->bytes.at + at);
	size = get16(record->fc_len);
	if (!get16(record->fc_tag) || get16(record->fc_tag) >= ARRAY_SIZE(value_sizes))
		return 0;
	*tag = get16(record->fc_tag);
	return size >= value_sizes[*tag].least && size <= value_sizes[*tag].most &&
			       size <= room - RECORD_HEADER
		       ? size + RECORD_HEADER
		       : 0;
}

/* Follows the loaded records from `at` to the first tail. True if it gets there. */
static bool reach_tail(const struct reader *reader, uint32_t *at)
{
	enum fast_tag tag;

	for (uint32_t length; (length = record_length(reader, *at, &tag)); *at += length)
		if (tag == FAST_TAIL)
			return true;
	return false;
}

/* Reads until the group has its tail. E2C_STOP if it has none. */
static errcode_t load_group(struct reader *reader)
{
	uint32_t size = journal_block_size(reader->journal);

	for (reader->tail = reader->start; !reach_tail(reader, &reader->tail);) {
		uint32_t position = reader->position + (uint32_t)(reader->bytes.count / size);
		errcode_t err;

		if (reader->tail != reader->bytes.count || position >= reader->journal->length ||
		    reader->bytes.count >= GROUP_BYTES_MAX)
			return E2C_STOP;
		err = vec_reserve(&reader->bytes, size);
		if (!err)
			err = journal_read(reader->journal, position, 1,
					   reader->bytes.at + reader->bytes.count);
		if (err)
			return err;
		reader->bytes.count += size;
	}
	return 0;
}

static struct journal_record record_at(const struct reader *reader, uint32_t at)
{
	uint32_t block_size = journal_block_size(reader->journal);
	struct journal_record record = { .type = JOURNAL_RECORD_FAST,
					 .position = reader->position + at / block_size,
					 .sequence = reader->sequence,
					 .csum.verdict = CSUM_UNUSED,
					 .value = reader->bytes.at + at + RECORD_HEADER };
	uint32_t length = record_length(reader, at, &record.tag), from = at;

	record.value_size = length - RECORD_HEADER;
	if (record.tag == FAST_TAIL) {
		from = reader->start;
		length = at - from + RECORD_HEADER + (uint32_t)sizeof(struct disk_fast_tail);
	}
	record.object = journal_object(reader->journal, KIND_JOURNAL_FAST_COMMIT,
				       reader->position + from / block_size, reader->sequence,
				       reader->bytes.at + from);
	record.object.offset += from % block_size;
	record.object.size = length;
	return record;
}

static uint32_t tail_sequence(const struct reader *reader)
{
	return get32(
		((const struct disk_fast_tail *)(reader->bytes.at + reader->tail + RECORD_HEADER))
			->fc_tid);
}

/* A flipped bit is believed only if the records still lead to the same tail, with our number. */
static bool group_still_parses(void *context, const struct object *object,
			       const struct correction *correction)
{
	const struct reader *reader = context;
	uint32_t at = reader->start;

	(void)object;
	(void)correction;
	return reach_tail(reader, &at) && at == reader->tail &&
	       tail_sequence(reader) == reader->sequence;
}

/* The area is written from its start for each transaction, and begins with a head. */
static bool starts_with_head(struct reader *reader)
{
	struct journal_record record = record_at(reader, 0);
	const struct disk_fast_head *head = (const void *)record.value;

	return record.tag == FAST_HEAD && get32(head->fc_tid) == reader->sequence;
}

/* Clears `whole` if the group is not, or is another transaction's. */
static errcode_t walk_group(struct reader *reader, bool first, journal_visit_fn *visit,
			    void *context, bool *whole)
{
	errcode_t err = load_group(reader);
	struct journal_record tail;

	*whole = false;
	if (err)
		return err == E2C_STOP ? 0 : err;
	if (first && (reader->flags & JOURNAL_OLD_LOG))
		reader->sequence = tail_sequence(reader);
	tail = record_at(reader, reader->tail);
	journal_verify(reader->journal, reader->flags, &tail, group_still_parses, reader);
	if (tail_sequence(reader) != reader->sequence || (first && !starts_with_head(reader)))
		return 0;
	for (uint32_t at = reader->start; !err && at < reader->tail;) {
		struct journal_record record = record_at(reader, at);

		at += record.object.size;
		err = visit(context, &record);
	}
	if (!err)
		err = visit(context, &tail);
	reader->start = reader->tail + RECORD_HEADER + tail.value_size;
	*whole = !csum_failed(tail.csum);
	return err;
}

errcode_t fast_commit_walk(const struct journal *journal, uint32_t flags, uint32_t sequence,
			   journal_visit_fn *visit, void *context)
{
	struct reader reader = { .journal = journal,
				 .flags = flags,
				 .sequence = sequence,
				 .position = journal->end + 1 };
	uint32_t gaps_left = flags & JOURNAL_PAST_GAPS ? GAPS_MAX : 1;
	errcode_t err = 0;

	for (bool first = true, whole; !err && gaps_left; first = false) {
		err = walk_group(&reader, first, visit, context, &whole);
		gaps_left -= !whole;
		if (!whole || reader.start == reader.bytes.count) {
			reader.position +=
				(uint32_t)(reader.bytes.count / journal_block_size(journal));
			reader.bytes.count = reader.start = 0;
		}
	}
	vec_release(&reader.bytes);
	return err == E2C_STOP ? 0 : err;
}
