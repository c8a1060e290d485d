/* Sorts and merges held writes. */
#include "io/batch.h"

static int compare_positions(const void *left, const void *right)
{
	const struct batch_entry *one = left, *other = right;

	return COMPARE(one->position, other->position);
}

/* Sorted entries that leave no gap between them. */
struct run {
	struct batch_entry *entries;
	size_t count, size;
	bool overlaps, scattered;
};

static struct run find_run(struct batch_entry *entries, size_t most)
{
	struct run run = { .entries = entries, .count = 1, .size = entries->size };

	for (; run.count < most; run.count++) {
		const struct batch_entry *next = &entries[run.count];
		uint64_t start = next->offset - entries->offset;

		if (start > run.size)
			break;
		run.overlaps |= start < run.size;
		run.scattered |= next->position != entries->position + start;
		run.size = MAX(run.size, (size_t)start + next->size);
	}
	return run;
}

static errcode_t write_run(struct batch *batch, const struct run *run)
{
	uint64_t offset = run->entries->offset;
	errcode_t err;

	if (!run->scattered)
		return device_write(batch->dev, offset, batch->bytes.at + run->entries->position,
				    run->size);
	err = vec_reserve(&batch->merged, run->size);
	if (err)
		return err;
	if (run->overlaps) /* back into the order of arrival */
		qsort(run->entries, run->count, sizeof(*run->entries), compare_positions);
	for (const struct batch_entry *entry = run->entries; entry < run->entries + run->count;
	     entry++)
		memcpy(batch->merged.at + (entry->offset - offset),
		       batch->bytes.at + entry->position, entry->size);
	return device_write(batch->dev, offset, batch->merged.at, run->size);
}

errcode_t batch_submit(struct batch *batch)
{
	errcode_t err = vec_sort_by_key(&batch->entries);

	for (size_t i = 0; !err && i < batch->entries.count;) {
		struct run run = find_run(&batch->entries.at[i], batch->entries.count - i);

		err = write_run(batch, &run);
		i += run.count;
	}
	batch->entries.count = 0;
	batch->bytes.count = 0;
	return err;
}

errcode_t batch_write(struct batch *batch, uint64_t offset, const void *data, size_t size)
{
	bool large = size >= BATCH_BYTES / 4;
	errcode_t err = 0;

	if (large || batch->bytes.count + size > BATCH_BYTES)
		err = batch_submit(batch);
	if (err || !size)
		return err;
	if (large)
		return device_write(batch->dev, offset, data, size);
	err = vec_append(&batch->bytes, data, size);
	if (err)
		return err;
	return vec_push(&batch->entries,
			(struct batch_entry){ offset, (uint32_t)(batch->bytes.count - size),
					      (uint32_t)size });
}

void batch_release(struct batch *batch)
{
	vec_release(&batch->entries);
	vec_release(&batch->bytes);
	vec_release(&batch->merged);
}

errcode_t batch_finish(struct batch *batch, errcode_t err)
{
	if (!err)
		err = batch_submit(batch);
	batch_release(batch);
	return err;
}

errcode_t zero_batch_add(struct zero_batch *batch, uint64_t offset, uint64_t size)
{
	struct zero_batch due = *batch;

	batch->end = offset + size;
	if (size && offset == due.end)
		return 0;
	batch->start = offset;
	return device_zero(due.dev, due.start, due.end - due.start);
}
