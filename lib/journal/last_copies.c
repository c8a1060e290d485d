/*
 * A replay leaves in each block its last copy that is intact and not revoked. So where the very
 * last one is that, no earlier copy matters, and it can be written at any time before the flush.
 * A power cut keeps some of these writes, and the next replay repeats them all.
 */
#include "journal/last_copies.h"

#include "journal/internal.h"

/* How much of the log the list covers before it drops the older half. It bounds the memory. */
#define COVERED_BYTES (2048 * MIB)
#define COPIES_MAX (UINT64_C(1) << 20)
#define TASK_BYTES (512 * KIB)

struct writer {
	const struct journal *journal;
	struct last_copies *copies;
	size_t per_task;
	uint8_t *buffers[THREADS_MAX];
};

errcode_t last_copies_add(struct last_copies *copies, const struct journal *journal,
			  const struct journal_record *record)
{
	size_t half = (size_t)MIN(COPIES_MAX, COVERED_BYTES / journal_block_size(journal)) / 2;

	if (copies->list.count == 2 * half) {
		memcpy(copies->list.at, copies->list.at + half, half * sizeof(*copies->list.at));
		copies->list.count = half;
	}
	return vec_push(&copies->list,
			(struct last_copy){ record->target, record->position, record->sequence,
					    journal_tag_sum(journal, (void *)record->object.holder),
					    record->flags & JBD2_TAG_ESCAPED });
}

/* The copies are fetched in the order of their targets, so the disk is asked for all at once. */
static void start_reading(const struct journal *journal, uint32_t first, uint32_t end)
{
	const struct geometry *geo = &journal->vol->geo;

	for (size_t i = 0; i < journal->mapping.runs.count; i++) {
		const struct run *run = &journal->mapping.runs.at[i];
		uint32_t from = MAX(first, run->logical), to = MIN(end, run->logical + run->count);

		if (from < to)
			device_hint(journal->dev, HINT_WILL_READ,
				    block_offset(geo, run->physical + (from - run->logical)),
				    block_offset(geo, to - from));
	}
}

static errcode_t read_copies(const struct journal *journal, const struct last_copy *copies,
			     size_t count, uint8_t *data)
{
	errcode_t err = 0;

	for (size_t first = 0, end; !err && first < count; first = end) {
		for (end = first + 1;
		     end < count && copies[end].position == copies[end - 1].position + 1;)
			end++;
		err = journal_read(journal, copies[first].position, (uint32_t)(end - first),
				   data + first * journal_block_size(journal));
	}
	return err;
}

static errcode_t write_copies(const struct volume *vol, const struct last_copy *copies,
			      size_t count, const uint8_t *data)
{
	const struct geometry *geo = &vol->geo;
	errcode_t err = 0;

	for (size_t first = 0, end; !err && first < count; first = end) {
		end = first + 1;
		if (!copies[first].position)
			continue;
		while (end < count && copies[end].position &&
		       copies[end].target == copies[end - 1].target + 1)
			end++;
		err = device_write(vol->dev, block_offset(geo, copies[first].target),
				   data + block_offset(geo, first),
				   (size_t)block_offset(geo, end - first));
	}
	if (!err)
		device_hint(vol->dev, HINT_WRITE_BACK, block_offset(geo, copies->target),
			    block_offset(geo, copies[count - 1].target + 1 - copies->target));
	return err;
}

/* A copy that is in doubt gets position 0, where no data lies, and is not written. */
static errcode_t run_task(void *context, uint32_t worker, size_t task)
{
	struct writer *writer = context;
	const struct journal *journal = writer->journal;
	struct last_copy *copies = writer->copies->list.at + task * writer->per_task;
	size_t count = MIN(writer->per_task, writer->copies->list.count - task * writer->per_task);
	uint8_t *data = writer->buffers[worker];
	errcode_t err;

	if (!data)
		data = writer->buffers[worker] = malloc(TASK_BYTES);
	err = data ? read_copies(journal, copies, count, data) : ENOMEM;
	for (size_t i = 0; !err && i < count; i++) {
		uint8_t *block = data + i * journal_block_size(journal);

		if (!journal_copy_is_intact(journal, copies[i].position, copies[i].sequence,
					    copies[i].sum, block))
			copies[i].position = 0;
		else if (copies[i].escaped)
			put_be32((be32 *)block, JBD2_MAGIC);
	}
	return err ? err : write_copies(journal->vol, copies, count, data);
}

errcode_t last_copies_write(struct last_copies *copies, const struct journal *journal,
			    uint32_t end_sequence, last_copy_test_fn *is_plain, const void *context)
{
	struct writer writer = { journal, copies, TASK_BYTES / journal_block_size(journal) };
	struct last_copy *all = copies->list.at;
	uint32_t first, last;
	size_t kept = 0;
	errcode_t err;

	if (bitset_init(&copies->written, journal->end))
		return ENOMEM;
	while (copies->list.count && all[copies->list.count - 1].sequence == end_sequence)
		copies->list.count--;
	if (!copies->list.count)
		return 0;
	first = all->position;
	last = all[copies->list.count - 1].position;
	start_reading(journal, first, first <= last ? last + 1 : journal->end);
	if (first > last)
		start_reading(journal, journal->first, last + 1);
	err = vec_sort_by_key(&copies->list);
	for (size_t i = 0; !err && i < copies->list.count; i++)
		if ((i + 1 == copies->list.count || all[i + 1].target != all[i].target) &&
		    is_plain(context, all[i].target, all[i].sequence))
			all[kept++] = all[i];
	copies->list.count = kept;
	if (!err)
		err = parallel_for(journal->vol->runtime, STAGE_REPLAY,
				   (size_t)div_round_up(kept, writer.per_task), run_task, &writer);
	for (size_t i = 0; !err && i < kept; i++)
		if (all[i].position)
			err = bitset_set(&copies->written, all[i].position, 1);
	for (uint32_t i = 0; i < THREADS_MAX; i++)
		free(writer.buffers[i]);
	return err;
}

bool last_copies_wrote(const struct last_copies *copies, uint64_t target)
{
	size_t at = vec_find_by_key(&copies->list, target);

	return at < copies->list.count && copies->list.at[at].target == target &&
	       copies->list.at[at].position;
}

void last_copies_release(struct last_copies *copies)
{
	vec_release(&copies->list);
	bitset_release(&copies->written);
}
