/*
 * Changes are kept twice: in a log, in the order in which they came, for committing; and by offset,
 * as sorted patches that never overlap, for reading. The bytes of both are in the store.
 *
 * A commit is as safe against a power cut as the same writes made directly. The log has every
 * flush, and no write moves across one. Between two flushes, writes are sorted and merged, which
 * the disk would have been free to do too.
 */
#include "io/overlay.h"

#include <pthread.h>

#include "base/map.h"
#include "io/batch.h"
#include "io/recent.h"
#include "io/store.h"

/* Patches are kept by zone, which keeps each sorted list short. None crosses into the next. */
#define ZONE_BYTES (4 * MIB)
#define ZEROS UINT64_MAX
#define BELOW (UINT64_C(1) << 63)
#define COPY_BYTES MIB

/* In the log, one of size 0 is a flush. */
struct patch {
	uint64_t offset, size;
	uint64_t position; /* in the store; or BELOW plus an offset in the layer below; or ZEROS */
};

typedef VEC(struct patch) patch_vec;

struct overlay {
	struct device dev;
	pthread_rwlock_t lock;
	atomic_bool has_changes;
	patch_vec log;
	struct store store;
	uint64_t flushed; /* the store's size at the last flush */
	uint64_t epoch;
	VEC(patch_vec) zones;
	struct map zone_index;	     /* zone number to its index in `zones` */
	struct recent_pages *recent; /* of the layer below */
};

static struct overlay *overlay_of(struct device *dev)
{
	return (struct overlay *)dev;
}

static uint64_t end_of(const struct patch *patch)
{
	return patch->offset + patch->size;
}

static struct patch clip(const struct patch *patch, uint64_t from, uint64_t end)
{
	struct patch part = { MAX(patch->offset, from), 0, patch->position };

	part.size = MIN(end_of(patch), end) - part.offset;
	if (part.position != ZEROS)
		part.position += part.offset - patch->offset;
	return part;
}

static uint64_t zone_end(uint64_t offset)
{
	return (offset / ZONE_BYTES + 1) * ZONE_BYTES;
}

static patch_vec *find_zone(const struct overlay *overlay, uint64_t offset)
{
	const uint64_t *index = map_find(&overlay->zone_index, offset / ZONE_BYTES);

	return index ? &overlay->zones.at[*index] : NULL;
}

static patch_vec *make_zone(struct overlay *overlay, uint64_t offset)
{
	patch_vec *zone = find_zone(overlay, offset);

	if (zone)
		return zone;
	if (vec_push(&overlay->zones, (patch_vec){ 0 }) ||
	    map_put(&overlay->zone_index, offset / ZONE_BYTES, overlay->zones.count - 1))
		return NULL;
	return &overlay->zones.at[overlay->zones.count - 1];
}

static size_t first_ending_after(const patch_vec *zone, uint64_t offset)
{
	size_t low = 0, high = zone->count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (end_of(&zone->at[middle]) <= offset)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/* The patch that holds the byte at `offset`, or NULL. */
static const struct patch *patch_at(const struct overlay *overlay, uint64_t offset)
{
	const patch_vec *zone = find_zone(overlay, offset);
	size_t index = zone ? first_ending_after(zone, offset) : 0;

	if (!zone || index == zone->count || zone->at[index].offset > offset)
		return NULL;
	return &zone->at[index];
}

/* Replaces whatever `patch` covers, keeping the ends that stick out on either side. */
static errcode_t insert_patch(patch_vec *zone, struct patch patch)
{
	size_t first = first_ending_after(zone, patch.offset), last = first, count = 0;
	struct patch fresh[3];

	if (vec_reserve(zone, 2))
		return ENOMEM;
	while (last < zone->count && zone->at[last].offset < end_of(&patch))
		last++;
	if (first < last && zone->at[first].offset < patch.offset)
		fresh[count++] = clip(&zone->at[first], 0, patch.offset);
	fresh[count++] = patch;
	if (first < last && end_of(&zone->at[last - 1]) > end_of(&patch))
		fresh[count++] = clip(&zone->at[last - 1], end_of(&patch), UINT64_MAX);
	memmove(zone->at + first + count, zone->at + last, (zone->count - last) * sizeof(patch));
	memcpy(zone->at + first, fresh, count * sizeof(patch));
	zone->count = zone->count - (last - first) + count;
	return 0;
}

static errcode_t add_change(struct overlay *overlay, struct patch change)
{
	errcode_t err = vec_push(&overlay->log, change);

	overlay->has_changes = true;
	for (uint64_t at = change.offset; !err && at < end_of(&change); at = zone_end(at)) {
		patch_vec *zone = make_zone(overlay, at);

		err = zone ? insert_patch(zone, clip(&change, at, zone_end(at))) : ENOMEM;
	}
	return err;
}

/*
 * Writing the same bytes again need not take more room: the stored ones are replaced. Those from
 * before the last flush stay, or the new contents would reach the disk ahead of that flush.
 */
static bool rewrite(struct overlay *overlay, uint64_t offset, const void *data, size_t size)
{
	const struct patch *patch = patch_at(overlay, offset);
	uint8_t *bytes;

	if (!patch || end_of(patch) < offset + size || patch->position >= BELOW ||
	    patch->position < overlay->flushed)
		return false;
	bytes = store_in_memory(&overlay->store, patch->position + (offset - patch->offset));
	if (bytes)
		memcpy(bytes, data, size);
	return bytes != NULL;
}

static errcode_t overlay_write(struct device *dev, uint64_t offset, const void *data, uint64_t size)
{
	struct overlay *overlay = overlay_of(dev);
	errcode_t err = 0;

	pthread_rwlock_wrlock(&overlay->lock);
	if (!data) {
		err = add_change(overlay, (struct patch){ offset, size, ZEROS });
	} else if (!rewrite(overlay, offset, data, (size_t)size)) {
		struct patch change = { offset, size, store_size(&overlay->store) };

		err = store_append(&overlay->store, data, (size_t)size);
		if (!err)
			err = add_change(overlay, change);
	}
	pthread_rwlock_unlock(&overlay->lock);
	return err;
}

static errcode_t overlay_flush(struct device *dev)
{
	struct overlay *overlay = overlay_of(dev);
	patch_vec *log = &overlay->log;

	overlay->flushed = store_size(&overlay->store);
	if (log->count && !log->at[log->count - 1].size)
		return 0;
	return vec_push(log, (struct patch){ 0 });
}

static bool is_covered(const struct overlay *overlay, uint64_t from, uint64_t end)
{
	while (from < end) {
		const struct patch *patch = patch_at(overlay, from);

		if (!patch)
			return false;
		from = end_of(patch);
	}
	return true;
}

static errcode_t read_patch(const struct overlay *overlay, const struct patch *patch, void *data)
{
	size_t size = (size_t)patch->size;

	return patch->position >= BELOW
		       ? device_read(overlay->dev.below, patch->position - BELOW, data, size)
		       : store_read(&overlay->store, patch->position, data, size);
}

/* `data` holds the bytes from `from` to `end`. */
static errcode_t apply_zone(const struct overlay *overlay, const patch_vec *zone, uint64_t from,
			    uint64_t end, uint8_t *data)
{
	errcode_t err = 0;

	for (size_t i = first_ending_after(zone, from);
	     !err && i < zone->count && zone->at[i].offset < end; i++) {
		struct patch part = clip(&zone->at[i], from, end);
		uint8_t *bytes = data + (part.offset - from);

		if (part.position == ZEROS)
			memset(bytes, 0, (size_t)part.size);
		else
			err = read_patch(overlay, &part, bytes);
	}
	return err;
}

static uint64_t first_uncovered(const struct overlay *overlay, uint64_t from, uint64_t end)
{
	const struct patch *patch;

	while ((from = device_find_unreadable(overlay->dev.below, from, end)) < end &&
	       (patch = patch_at(overlay, from)))
		from = MIN(end_of(patch), end);
	return from;
}

static uint64_t overlay_find_unreadable(struct device *dev, uint64_t from, uint64_t end)
{
	struct overlay *overlay = overlay_of(dev);

	pthread_rwlock_rdlock(&overlay->lock);
	from = first_uncovered(overlay, from, end);
	pthread_rwlock_unlock(&overlay->lock);
	return from;
}

static errcode_t overlay_read(struct device *dev, uint64_t offset, void *data, size_t size)
{
	struct overlay *overlay = overlay_of(dev);
	uint64_t end = offset + size;
	errcode_t err = 0;
	bool filled;

	if (!overlay->has_changes)
		return recent_read(overlay->recent, dev->below, offset, data, size);
	pthread_rwlock_rdlock(&overlay->lock);
	if (!is_covered(overlay, offset, end))
		err = recent_read(overlay->recent, dev->below, offset, data, size);
	filled = device_was_filled(dev->below, err, offset, size);
	if (filled)
		err = 0;
	for (uint64_t at = offset; !err && at < end; at = zone_end(at)) {
		const patch_vec *zone = find_zone(overlay, at);

		if (zone)
			err = apply_zone(overlay, zone, offset, end, data);
	}
	pthread_rwlock_unlock(&overlay->lock);
	return !err && filled ? device_expect_readable(dev, offset, size) : err;
}

static void overlay_hint(struct device *dev, enum device_hint hint, uint64_t offset, uint64_t size)
{
	if (hint != HINT_WRITE_BACK)
		device_hint(dev->below, hint, offset, size);
}

static void forget_reads(struct overlay *overlay)
{
	recent_free(overlay->recent);
	overlay->recent = NULL;
}

void overlay_discard(struct device *dev)
{
	struct overlay *overlay = overlay_of(dev);

	for (size_t i = 0; i < overlay->zones.count; i++)
		vec_release(&overlay->zones.at[i]);
	vec_release(&overlay->zones);
	map_release(&overlay->zone_index);
	vec_release(&overlay->log);
	store_release(&overlay->store);
	forget_reads(overlay);
	overlay->flushed = 0;
	overlay->epoch++;
	overlay->has_changes = false;
}

static errcode_t overlay_close(struct device *dev)
{
	overlay_discard(dev);
	pthread_rwlock_destroy(&overlay_of(dev)->lock);
	free(dev);
	return 0;
}

static const struct device_ops overlay_ops = {
	.read = overlay_read,
	.write = overlay_write,
	.flush = overlay_flush,
	.hint = overlay_hint,
	.find_unreadable = overlay_find_unreadable,
	.close = overlay_close,
};

errcode_t overlay_push(struct device **dev)
{
	struct overlay *overlay = calloc(1, sizeof(*overlay));

	if (!overlay)
		return ENOMEM;
	overlay->lock = (pthread_rwlock_t)PTHREAD_RWLOCK_INITIALIZER;
	device_push(dev, &overlay->dev, &overlay_ops);
	overlay->dev.writable = true;
	return 0;
}

static bool is_untouched(const struct overlay *overlay, uint64_t from, uint64_t end)
{
	for (uint64_t at = from; at < end; at = zone_end(at)) {
		const patch_vec *zone = find_zone(overlay, at);
		size_t index = zone ? first_ending_after(zone, at) : 0;

		if (zone && index < zone->count && zone->at[index].offset < end)
			return false;
	}
	return device_find_unreadable(overlay->dev.below, from, end) == end;
}

/*
 * No change before this one in the log touches the source, and those after it are committed after
 * it is read. So the commit finds the same bytes there.
 */
static errcode_t write_copy(struct device *dev, uint64_t to, uint64_t from, const void *data,
			    size_t size)
{
	struct overlay *overlay = overlay_of(dev);
	errcode_t err = 0;
	bool noted;

	if (dev->ops != &overlay_ops || to + size > dev->size)
		return device_write(dev, to, data, size);
	pthread_rwlock_wrlock(&overlay->lock);
	noted = is_untouched(overlay, from, from + size);
	if (noted)
		err = add_change(overlay, (struct patch){ to, size, BELOW + from });
	pthread_rwlock_unlock(&overlay->lock);
	if (!noted)
		return device_write(dev, to, data, size);
	dev->written = dev->dirty = true;
	return device_keep_failure(dev, err);
}

/* An overlay reads the source too, so that a bad sector shows before anything is committed. */
errcode_t overlay_copy(struct device *dev, uint64_t to, uint64_t from, uint64_t size)
{
	uint8_t *buffer = malloc((size_t)MIN(size + 1, COPY_BYTES));
	errcode_t err = buffer ? 0 : ENOMEM;

	for (uint64_t done = 0; !err && done < size; done += COPY_BYTES) {
		size_t part = (size_t)MIN(size - done, COPY_BYTES);

		err = device_read(dev, from + done, buffer, part);
		if (!err)
			err = write_copy(dev, to + done, from + done, buffer, part);
	}
	free(buffer);
	return err;
}

bool overlay_is_under(const struct device *overlay, const struct device *top)
{
	for (; top && top->ops == &overlay_ops; top = top->below)
		if (top == overlay)
			return true;
	return false;
}

void overlay_keep_reads(struct device *dev)
{
	struct overlay *overlay = overlay_of(dev);

	if (!overlay->recent)
		overlay->recent = recent_create();
}

uint64_t overlay_epoch(const struct device *dev)
{
	return ((const struct overlay *)dev)->epoch;
}

bool overlay_has_changes(const struct device *dev)
{
	return ((const struct overlay *)dev)->has_changes;
}

errcode_t overlay_list_blocks(const struct device *dev, uint32_t block_bits, u64_vec *blocks)
{
	const patch_vec *log = &((const struct overlay *)dev)->log;
	size_t kept = 0;

	for (size_t i = 0; i < log->count; i++)
		for (uint64_t block = log->at[i].offset >> block_bits;
		     block << block_bits < end_of(&log->at[i]); block++)
			if (vec_push(blocks, block))
				return ENOMEM;
	vec_sort(blocks, compare_u64);
	for (size_t i = 0; i < blocks->count; i++)
		if (!kept || blocks->at[i] != blocks->at[kept - 1])
			blocks->at[kept++] = blocks->at[i];
	blocks->count = kept;
	return 0;
}

static errcode_t replay(const struct overlay *overlay, const struct patch *change,
			struct batch *batch, byte_vec *buffer)
{
	errcode_t err;

	if (!change->size || change->position == ZEROS) {
		err = batch_submit(batch);
		if (err)
			return err;
		return change->size ? device_change(batch->dev, change->offset, NULL, change->size)
				    : device_flush(batch->dev);
	}
	err = vec_reserve(buffer, (size_t)change->size);
	if (!err)
		err = read_patch(overlay, change, buffer->at);
	return err ? err : batch_write(batch, change->offset, buffer->at, (size_t)change->size);
}

size_t overlay_now(struct device *dev)
{
	struct overlay *overlay = overlay_of(dev);

	overlay->flushed = store_size(&overlay->store); /* so that no stored byte is replaced */
	return overlay->log.count;
}

errcode_t overlay_each_write(const struct device *dev, size_t since,
			     errcode_t (*visit)(void *context, struct byte_range range),
			     void *context)
{
	const patch_vec *log = &((const struct overlay *)dev)->log;
	errcode_t err = 0;

	for (size_t i = since; !err && i < log->count; i++)
		if (log->at[i].size)
			err = visit(context,
				    (struct byte_range){ log->at[i].offset, end_of(&log->at[i]) });
	return err;
}

errcode_t overlay_mark_written(const struct device *dev, size_t since, uint32_t block_bits,
			       struct bitset *blocks)
{
	const patch_vec *log = &((const struct overlay *)dev)->log;
	errcode_t err = 0;

	for (size_t i = since; !err && i < log->count; i++) {
		uint64_t first = log->at[i].offset >> block_bits;
		uint64_t end = div_round_up(end_of(&log->at[i]), UINT64_C(1) << block_bits);

		end = MIN(end, blocks->size);
		if (first < end)
			err = bitset_set(blocks, first, end - first);
	}
	return err;
}

/* Makes the first `count` changes on another device. */
static errcode_t replay_log(const struct overlay *overlay, size_t count, struct device *to)
{
	struct batch batch = { .dev = to };
	byte_vec buffer = { 0 };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < count; i++)
		err = replay(overlay, &overlay->log.at[i], &batch, &buffer);
	if (!err)
		err = batch_submit(&batch);
	batch_release(&batch);
	vec_release(&buffer);
	return err;
}

errcode_t overlay_open_past(const struct device *dev, size_t when, struct device **past)
{
	struct device *top = dev->below;
	errcode_t err = overlay_push(&top);

	*past = err ? NULL : top;
	return err ? err : replay_log((const struct overlay *)dev, when, top);
}

errcode_t overlay_drain(struct device *dev)
{
	struct overlay *overlay = overlay_of(dev);
	/* A log that lacks a change must not be committed. */
	errcode_t err = device_failure(dev);

	pthread_rwlock_wrlock(&overlay->lock);
	forget_reads(overlay);
	if (!err)
		err = replay_log(overlay, overlay->log.count, dev->below);
	if (!err)
		overlay_discard(dev);
	pthread_rwlock_unlock(&overlay->lock);
	return err;
}

errcode_t overlay_commit(struct device *dev)
{
	errcode_t err = overlay_drain(dev);

	return err ? err : device_flush(dev->below);
}

void overlay_pop(struct device **dev)
{
	struct device *top = *dev;

	*dev = top->below;
	overlay_close(top);
}
