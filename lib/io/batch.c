/* Sorts and merges held writes. */
#include "io/batch.h"

static int compare_positions(const void *left, const void *right)
{
	const struct batch_entry *one = left, *other = right;

	return COMPARE(one->position, other->position);
}

/* Writes the first of `most` sorted entries, with all that follow it without a gap, as one. */
static errcode_t write_run(struct batch *batch, struct batch_entry *entries, size_t most,
			   size_t *count)
{
	uint64_t offset = entries->offset;
	size_t size = entries->size;
	bool overlaps = false, scattered = false;

	for (*count = 1; *count < most && entries[*count].offset - offset <= size; ++*count) {
		const struct batch_entry *next = &entries[*count];
		uint64_t start = next->offset - offset;

		overlaps |= start < size;
		scattered |= next->position != entries->position + start;
		size = MAX(size, (size_t)start + next->size);
	}
	if (!scattered)
		return device_write(batch->dev, offset, batch->bytes.at + entries->position, size);
	if (vec_reserve(&batch->merged, size))
		return ENOMEM;
	if (overlaps) /* back into the order of arrival */
		qsort(entries, *count, sizeof(*entries), compare_positions);
	for (const struct batch_entry *entry = entries; entry < entries + *count; entry++)
		memcpy(batch->merged.at + (entry->offset - offset),
		       batch->bytes.at + entry->position, entry->size);
	return device_write(batch->dev, offset, batch->merged.at, size);
}

errcode_t batch_submit(struct batch *batch)
{
	errcode_t err = vec_sort_by_key(&batch->entries);

	for (size_t i = 0, count; !err && i < batch->entries.count; i += count)
		err = write_run(batch, &batch->entries.at[i], batch->entries.count - i, &count);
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
	if (due.keeps_holes)
		return device_change(due.dev, due.start, NULL, due.end - due.start);
	return device_zero(due.dev, due.start, due.end - due.start);
}
