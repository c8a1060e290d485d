/*
 * Until a read fails or a map is loaded, every call passes straight down. From then on one lock
 * covers each transfer, so that two threads never try the same bad sector.
 *
 * Writing a bad sector usually makes the disk replace it, but only if the write is whole: the page
 * cache and a disk with large sectors both read what a write covers in part. So such a write is
 * widened to its page, and the page is read back past the cache.
 */
#include "io/bad_ranges.h"

#include <inttypes.h>
#include <pthread.h>

#include "base/bitset.h"
#include "base/map.h"
#include "base/vec.h"
#include "host/probe.h"
#include "io/file.h"

#define SECTOR 512U
#define PAGE 4096U
#define NOWHERE UINT64_MAX

/* Beside the public kinds: the sectors that do not read now. A write takes them out. */
enum {
	NOW_FAILING = BAD_KINDS,
	NOW_MISSING,
	SET_COUNT
};

struct bad_ranges {
	struct device dev;
	pthread_mutex_t lock;
	atomic_bool active;	       /* the sets exist */
	_Atomic uint64_t good;	       /* where the first read succeeded */
	struct bitset sets[SET_COUNT]; /* of sectors */
	_Atomic uint64_t failures;
	uint32_t unit; /* what the disk reads or fails as one */
	uint32_t skew; /* how far into a page of the host the device starts */
	bool hold_stuck;
	struct map stuck_pages; /* from a page's first byte to its place in `stuck` */
	byte_vec stuck;
};

static const struct device_ops bad_ranges_ops;

static struct bad_ranges *layer_of(const struct device *dev)
{
	return (struct bad_ranges *)device_find(dev, &bad_ranges_ops);
}

static errcode_t activate(struct bad_ranges *bad)
{
	const struct host_file *host = device_info(&bad->dev);
	errcode_t err = 0;

	if (bad->active)
		return 0;
	for (size_t i = 0; !err && i < SET_COUNT; i++) {
		bitset_release(&bad->sets[i]);
		err = bitset_init(&bad->sets[i], div_round_up(bad->dev.size, SECTOR));
	}
	bad->unit = probe_topology(host).physical_sector >= PAGE ? PAGE : SECTOR;
	bad->skew = host ? (uint32_t)(host->offset % PAGE / SECTOR * SECTOR) : 0;
	bad->active = !err;
	return err;
}

static errcode_t mark(struct bad_ranges *bad, size_t set, struct byte_range range, bool value)
{
	struct bitset *sectors = &bad->sets[set];
	uint64_t first = range.from / SECTOR;
	uint64_t end = MIN(div_round_up(range.end, SECTOR), sectors->size);

	return first >= end ? 0 : (value ? bitset_set : bitset_clear)(sectors, first, end - first);
}

/* The first byte in [from, end) whose sector has this value, or `end`. */
static uint64_t find(const struct bad_ranges *bad, size_t set, uint64_t from, uint64_t end,
		     bool value)
{
	uint64_t last = div_round_up(end, SECTOR);
	uint64_t sector = bitset_find(&bad->sets[set], from / SECTOR, last, value);

	return sector >= last ? end : MIN(MAX(sector * SECTOR, from), end);
}

/* The host's sector or page that holds a byte. */
static struct byte_range around(const struct bad_ranges *bad, uint64_t at, uint32_t unit)
{
	uint64_t into = (at + bad->skew) % unit;

	return (struct byte_range){ at - MIN(at, into),
				    MIN(at - into + unit, bad->dev.below->size) };
}

static errcode_t read_past_cache(struct bad_ranges *bad, struct byte_range range, uint8_t *data)
{
	device_hint(bad->dev.below, HINT_SUSPECT, range.from, range.end - range.from);
	return device_read(bad->dev.below, range.from, data, (size_t)(range.end - range.from));
}

/*
 * A loose cable fails every read, and a repair would then write over all that it took for lost. So
 * a sector counts as bad only while one that was read before can still be read.
 */
static errcode_t expect_answer(struct bad_ranges *bad)
{
	uint8_t sector[PAGE];

	if (bad->good == NOWHERE ||
	    !read_past_cache(bad, around(bad, bad->good, bad->unit), sector))
		return 0;
	return fail(ENXIO,
		    _("The device has stopped answering: what it read before fails now. Check its "
		      "cable and its power."));
}

static errcode_t read_by_sector(struct bad_ranges *bad, uint64_t from, uint64_t end, uint8_t *data)
{
	uint8_t sector[PAGE];
	errcode_t err = 0;

	for (uint64_t at = from, stop; !err && at < end; at = stop) {
		struct byte_range unit = around(bad, at, bad->unit);

		stop = MIN(unit.end, end);
		if (bitset_test(&bad->sets[NOW_FAILING], at / SECTOR)) {
			memset(data + (at - from), 0, (size_t)(stop - at));
			continue;
		}
		err = read_past_cache(bad, unit, sector);
		if (is_medium_error(err)) {
			memset(sector, 0, sizeof(sector));
			bad->failures++;
			err = expect_answer(bad);
			if (!err && (mark(bad, NOW_FAILING, unit, true) ||
				     mark(bad, BAD_FAILED, unit, true) ||
				     mark(bad, BAD_UNSETTLED, unit, true)))
				err = ENOMEM;
		}
		if (!err)
			memcpy(data + (at - from), sector + (at - unit.from), (size_t)(stop - at));
	}
	return err;
}

/* The rest of the first and last page is tried too, since a write to them would replace it. */
static errcode_t split_read(struct bad_ranges *bad, uint64_t from, uint64_t end, uint8_t *data)
{
	uint64_t first = around(bad, from, bad->unit).from,
		 last = around(bad, end - 1, bad->unit).end;
	uint8_t rest[PAGE];
	errcode_t err = read_by_sector(bad, around(bad, from, PAGE).from, first, rest);

	if (!err)
		err = read_by_sector(bad, from, end, data);
	return err ? err : read_by_sector(bad, last, around(bad, end - 1, PAGE).end, rest);
}

static uint8_t *held_page(const struct bad_ranges *bad, struct byte_range page)
{
	const uint64_t *place = map_find(&bad->stuck_pages, page.from);

	return place ? bad->stuck.at + *place : NULL;
}

/* The first page from `from` on that has a failing sector or is held. It may start earlier. */
static struct byte_range next_bad_page(const struct bad_ranges *bad, uint64_t from, uint64_t end)
{
	uint64_t first = around(bad, from, PAGE).from, last = around(bad, end - 1, PAGE).end;
	uint64_t at = find(bad, BAD_STUCK, first, find(bad, NOW_FAILING, first, last, true), true);

	return at < last ? around(bad, at, PAGE) : (struct byte_range){ end, end };
}

/* The cache reads whole pages, so the rest of a page with a bad sector is read past it. */
static errcode_t read_bad_page(struct bad_ranges *bad, struct byte_range page, uint64_t from,
			       uint64_t end, uint8_t *data)
{
	const uint8_t *held = held_page(bad, page);

	if (!held)
		return read_by_sector(bad, from, end, data);
	memcpy(data, held + (from - page.from), (size_t)(end - from));
	return 0;
}

static errcode_t read_around(struct bad_ranges *bad, uint64_t from, uint64_t end, uint8_t *data)
{
	errcode_t err = 0;

	for (uint64_t at = from, stop; !err && at < end; at = stop) {
		struct byte_range page = next_bad_page(bad, at, end);
		uint8_t *part = data + (at - from);

		stop = page.from > at ? page.from : MIN(page.end, end);
		if (page.from <= at) {
			err = read_bad_page(bad, page, at, stop, part);
			continue;
		}
		err = device_read(bad->dev.below, at, part, (size_t)(stop - at));
		if (is_medium_error(err))
			err = split_read(bad, at, stop, part);
	}
	return err;
}

/* Leaves zeros for the sectors that fail. */
static errcode_t read_raw(struct bad_ranges *bad, uint64_t offset, void *data, size_t size)
{
	bool first_failure = !bad->active;
	errcode_t err = first_failure ? device_read(bad->dev.below, offset, data, size) : EIO;

	if (!err && bad->good == NOWHERE)
		bad->good = offset;
	if (!is_medium_error(err))
		return err;
	pthread_mutex_lock(&bad->lock);
	first_failure &= !bad->active;
	err = activate(bad);
	if (!err)
		err = (first_failure ? split_read : read_around)(bad, offset, offset + size, data);
	if (!err && bad->good == NOWHERE &&
	    find(bad, NOW_FAILING, offset, offset + size, true) > offset)
		bad->good = offset;
	pthread_mutex_unlock(&bad->lock);
	return err;
}

static uint64_t bad_ranges_find(struct device *dev, uint64_t from, uint64_t end)
{
	const struct bad_ranges *bad = layer_of(dev);

	if (!bad->active)
		return end;
	return find(bad, NOW_MISSING, from, find(bad, NOW_FAILING, from, end, true), true);
}

/* What a map calls missing is not read: this may be the failing disk itself. */
static errcode_t bad_ranges_read(struct device *dev, uint64_t offset, void *data, size_t size)
{
	struct bad_ranges *bad = layer_of(dev);
	uint64_t end = offset + size;
	errcode_t err = 0;

	for (uint64_t at = offset, stop; !err && at < end; at = stop) {
		bool missing = bad->active && bitset_test(&bad->sets[NOW_MISSING], at / SECTOR);
		uint8_t *part = (uint8_t *)data + (at - offset);

		stop = bad->active ? find(bad, NOW_MISSING, at, end, !missing) : end;
		if (missing)
			memset(part, 0, (size_t)(stop - at));
		else
			err = read_raw(bad, at, part, (size_t)(stop - at));
	}
	return err ? err : device_expect_readable(dev, offset, size);
}

/* A failure here concerns this page alone, so it must not become the lasting one of the layer. */
static errcode_t write_and_read_back(struct bad_ranges *bad, struct byte_range page,
				     const uint8_t *contents, bool *kept)
{
	struct device *below = bad->dev.below;
	size_t size = (size_t)(page.end - page.from);
	uint8_t found[PAGE] = { 0 };
	errcode_t err;

	device_hint(below, HINT_SUSPECT, page.from, size);
	err = device_try_write(below, page.from, contents, size);
	if (!err)
		err = read_past_cache(bad, page, found);
	*kept = !err && !memcmp(found, contents, size);
	return is_medium_error(err) ? expect_answer(bad) : err;
}

static errcode_t hold_page(struct bad_ranges *bad, struct byte_range page, const uint8_t *contents)
{
	if (!bad->hold_stuck)
		return fail(EIO, _("The sector at byte %" PRIu64 " stays bad after it is written."),
			    find(bad, NOW_FAILING, page.from, page.end, true));
	if (vec_append(&bad->stuck, contents, PAGE) ||
	    map_put(&bad->stuck_pages, page.from, bad->stuck.count - PAGE))
		return ENOMEM;
	return mark(bad, BAD_STUCK, page, true);
}

static errcode_t write_bad_page(struct bad_ranges *bad, struct byte_range page, uint64_t from,
				uint64_t end, const uint8_t *data)
{
	uint8_t fresh[PAGE] = { 0 }, *held = held_page(bad, page), *contents = held ? held : fresh;
	bool whole = from == page.from && end == page.end, kept;
	errcode_t err = held || whole ? 0 : read_bad_page(bad, page, page.from, page.end, fresh);

	if (data)
		memcpy(contents + (from - page.from), data, (size_t)(end - from));
	else
		memset(contents + (from - page.from), 0, (size_t)(end - from));
	if (err || held)
		return err;
	err = write_and_read_back(bad, page, fresh, &kept);
	if (!err && !kept)
		err = hold_page(bad, page, fresh);
	return err ? err : mark(bad, NOW_FAILING, page, false);
}

static errcode_t bad_ranges_write(struct device *dev, uint64_t offset, const void *data,
				  uint64_t size)
{
	struct bad_ranges *bad = layer_of(dev);
	uint64_t end = offset + size;
	errcode_t err;

	if (!bad->active)
		return device_change(dev->below, offset, data, size);
	pthread_mutex_lock(&bad->lock);
	err = device_grow(dev->below, dev->size);
	for (uint64_t at = offset, stop; !err && at < end; at = stop) {
		struct byte_range page = next_bad_page(bad, at, end);
		const uint8_t *part = data ? (const uint8_t *)data + (at - offset) : NULL;

		stop = page.from > at ? page.from : MIN(page.end, end);
		err = page.from > at ? device_change(dev->below, at, part, stop - at)
				     : write_bad_page(bad, page, at, stop, part);
	}
	if (!err)
		err = mark(bad, NOW_MISSING, (struct byte_range){ offset, end }, false);
	pthread_mutex_unlock(&bad->lock);
	return err;
}

/* Reading ahead would try the bad sectors again. */
static void bad_ranges_hint(struct device *dev, enum device_hint hint, uint64_t offset,
			    uint64_t size)
{
	const struct bad_ranges *bad = layer_of(dev);

	if (hint != HINT_WILL_READ || !bad->active ||
	    next_bad_page(bad, offset, offset + size).from >= offset + size)
		device_hint(dev->below, hint, offset, size);
}

static errcode_t bad_ranges_close(struct device *dev)
{
	struct bad_ranges *bad = layer_of(dev);

	for (size_t i = 0; i < SET_COUNT; i++)
		bitset_release(&bad->sets[i]);
	map_release(&bad->stuck_pages);
	vec_release(&bad->stuck);
	free(bad);
	return 0;
}

static const struct device_ops bad_ranges_ops = {
	.read = bad_ranges_read,
	.write = bad_ranges_write,
	.hint = bad_ranges_hint,
	.find_unreadable = bad_ranges_find,
	.close = bad_ranges_close,
};

errcode_t bad_ranges_push(struct device **dev)
{
	struct bad_ranges *bad = calloc(1, sizeof(*bad));

	if (!bad)
		return ENOMEM;
	bad->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
	bad->good = NOWHERE;
	bad->dev.allows_discard = true;
	device_push(dev, &bad->dev, &bad_ranges_ops);
	return 0;
}

bool bad_ranges_next(const struct device *dev, enum bad_kind kind, uint64_t from, uint64_t end,
		     struct byte_range *range)
{
	const struct bad_ranges *bad = layer_of(dev);

	if (!bad || !bad->active)
		return false;
	range->from = find(bad, kind, from, end, true);
	range->end = find(bad, kind, range->from, end, false);
	return range->from < end;
}

bool bad_ranges_exist(const struct device *dev, enum bad_kind kind)
{
	const struct bad_ranges *bad = layer_of(dev);

	return bad && bad->active && find(bad, kind, 0, dev->size, true) < dev->size;
}

uint64_t bad_ranges_failures(const struct device *dev)
{
	const struct bad_ranges *bad = layer_of(dev);

	return bad ? bad->failures : 0;
}

errcode_t bad_ranges_add_unrescued(struct device *dev, struct byte_range range, bool tried)
{
	struct bad_ranges *bad = layer_of(dev);

	if (activate(bad) || mark(bad, NOW_MISSING, range, true) ||
	    (!tried && mark(bad, BAD_UNTRIED, range, true)) ||
	    mark(bad, BAD_UNRESCUED, range, true))
		return ENOMEM;
	return mark(bad, BAD_UNSETTLED, range, true);
}

void bad_ranges_extend(struct device *dev, uint64_t size)
{
	for (const struct device *end = layer_of(dev)->dev.below; dev != end; dev = dev->below)
		dev->size = MAX(dev->size, size);
}

errcode_t bad_ranges_settle(struct device *dev, struct byte_range range)
{
	struct bad_ranges *bad = layer_of(dev);

	return bad && bad->active ? mark(bad, BAD_UNSETTLED, range, false) : 0;
}

errcode_t bad_ranges_unsettle(struct device *dev)
{
	struct bad_ranges *bad = layer_of(dev);
	errcode_t err = 0;

	for (size_t set = NOW_FAILING; bad && bad->active && set <= NOW_MISSING; set++) {
		struct byte_range range = { 0 };

		while (!err &&
		       (range.from = find(bad, set, range.end, dev->size, true)) < dev->size) {
			range.end = find(bad, set, range.from, dev->size, false);
			err = mark(bad, BAD_UNSETTLED, range, true);
		}
	}
	return err;
}

void bad_ranges_hold_stuck(struct device *dev, bool hold)
{
	struct bad_ranges *bad = layer_of(dev);

	if (bad)
		bad->hold_stuck = hold;
}

errcode_t bad_ranges_read_raw(struct device *dev, uint64_t offset, void *data, size_t size)
{
	struct bad_ranges *bad = layer_of(dev);
	size_t present;

	if (!bad)
		return device_read(dev, offset, data, size);
	present = (size_t)MIN(size, MAX(bad->dev.below->size, offset) - offset);
	memset((uint8_t *)data + present, 0, size - present);
	return present ? read_raw(bad, offset, data, present) : 0;
}
