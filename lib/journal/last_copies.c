/*
 * A replay leaves in each block its last copy that is intact and not revoked. So where the very
 * last one is that, no earlier copy matters, and it can be written at any time before the flush.
 * A power cut keeps some of these writes, and the next replay repeats them all.
 */
#include "journal/last_copies.h"

#include "host/system.h"
#include "journal/internal.h"

/* How much of the log the list covers before it drops the older half. It bounds the memory. */
#define COVERED_BYTES (2048 * MIB)
#define COPIES_MAX (UINT64_C(1) << 20)
#define TASK_BYTES (512 * KIB)
#define STRETCHES_MAX 64U /* each takes a pass over the list */

struct writer {
	const struct journal *journal;
	VEC(struct last_copy) stretch; /* those in hand, in the disk's order */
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
	struct last_copy *copies = writer->stretch.at + task * writer->per_task;
	size_t count = MIN(writer->per_task, writer->stretch.count - task * writer->per_task);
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

static uint32_t log_distance(const struct journal *journal, uint32_t from, uint32_t to)
{
	return to - from + (to < from ? journal->end - journal->first : 0);
}

/* Writes the copies that lie in `count` blocks of the log, from `first` on. */
static errcode_t write_stretch(struct writer *writer, struct last_copies *copies, uint32_t first,
			       uint32_t count)
{
	const struct journal *journal = writer->journal;
	uint32_t unwrapped = MIN(count, journal->end - first);
	errcode_t err = 0;

	writer->stretch.count = 0;
	for (size_t i = 0; !err && i < copies->list.count; i++)
		if (log_distance(journal, first, copies->list.at[i].position) < count)
			err = vec_push(&writer->stretch, copies->list.at[i]);
	if (err || !writer->stretch.count)
		return err;
	start_reading(journal, first, first + unwrapped);
	start_reading(journal, journal->first, journal->first + count - unwrapped);
	err = parallel_for(journal->vol->runtime, STAGE_REPLAY,
			   (size_t)div_round_up(writer->stretch.count, writer->per_task), run_task,
			   writer);
	for (size_t i = 0; !err && i < writer->stretch.count; i++)
		if (writer->stretch.at[i].position)
			err = bitset_set(&copies->written, writer->stretch.at[i].position, 1);
	return err;
}

/*
 * Copies are fetched in the order of their targets, which costs a seek for each that is not cached.
 * So the log is taken in stretches that the cache can hold, and each is first asked for as a whole.
 * Without reading ahead, all is left to the walk, which reads in order.
 */
errcode_t last_copies_write(struct last_copies *copies, const struct journal *journal,
			    uint32_t end_sequence, last_copy_test_fn *is_plain, const void *context)
{
	struct writer writer = { journal, .per_task = TASK_BYTES / journal_block_size(journal) };
	uint64_t ahead = runtime_read_ahead(journal->vol->runtime, system_memory() / 8) /
			 journal_block_size(journal);
	struct last_copy *all = copies->list.at;
	uint32_t first, span, stretch;
	size_t kept = 0;
	errcode_t err;

	if (bitset_init(&copies->written, journal->end))
		return ENOMEM;
	if (!ahead)
		copies->list.count = 0;
	while (copies->list.count && all[copies->list.count - 1].sequence == end_sequence)
		copies->list.count--;
	if (!copies->list.count)
		return 0;
	first = all->position;
	span = log_distance(journal, first, all[copies->list.count - 1].position) + 1;
	stretch = (uint32_t)MAX(MIN(ahead, span), div_round_up(span, STRETCHES_MAX));
	err = vec_sort_by_key(&copies->list);
	for (size_t i = 0; !err && i < copies->list.count; i++)
		if ((i + 1 == copies->list.count || all[i + 1].target != all[i].target) &&
		    is_plain(context, all[i].target, all[i].sequence))
			all[kept++] = all[i];
	copies->list.count = kept;
	for (uint32_t done = 0; !err && done < span; done += stretch)
		err = write_stretch(&writer, copies, journal_advance(journal, first, done),
				    MIN(stretch, span - done));
	for (uint32_t i = 0; i < THREADS_MAX; i++)
		free(writer.buffers[i]);
	vec_release(&writer.stretch);
	return err;
}

bool last_copies_wrote(const struct last_copies *copies, uint64_t target)
{
	size_t at = vec_find_by_key(&copies->list, target);

	return at < copies->list.count && copies->list.at[at].target == target &&
	       bitset_test(&copies->written, copies->list.at[at].position);
}

void last_copies_release(struct last_copies *copies)
{
	vec_release(&copies->list);
	bitset_release(&copies->written);
}
