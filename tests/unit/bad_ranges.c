/* The layer for unreadable sectors, on a disk that counts how often it is asked for them. */
#include "io/bad_ranges.h"
#include "harness/random.h"
#include "harness/unit.h"
#include "io/overlay.h"

#define SIZE (64 * KIB)
#define BAD (20 * KIB + 512) /* the first byte of the one bad sector */

static struct {
	struct device dev;
	uint8_t bytes[SIZE];
	bool cured, stuck, unplugged;
	unsigned tries;
} disk;

static errcode_t disk_read(struct device *dev, uint64_t offset, void *data, size_t size)
{
	bool bad = !disk.cured && offset < BAD + 512 && offset + size > BAD;

	disk.tries += bad;
	memcpy(data, disk.bytes + offset, size);
	return bad || disk.unplugged ? device_fail(dev, ACTION_READ, offset, EIO) : 0;
}

/* As through the page cache, only a write of the whole page cures it. */
static errcode_t disk_write(struct device *dev, uint64_t offset, const void *data, uint64_t size)
{
	(void)dev;
	disk.cured |= !disk.stuck && offset <= 20 * KIB && offset + size >= 24 * KIB;
	memcpy(disk.bytes + offset, data, (size_t)size);
	return 0;
}

static errcode_t disk_close(struct device *dev)
{
	(void)dev;
	return 0;
}

static uint8_t expected[SIZE], found[SIZE];

/* The bad sector is known by the time that it returns. */
static struct device *open_disk(void)
{
	static const struct device_ops ops = { disk_read, disk_write, .close = disk_close };
	struct device *dev = &disk.dev;
	uint64_t dice = 1;

	memset(&disk, 0, sizeof(disk));
	dev->ops = &ops;
	dev->size = SIZE;
	dev->writable = true;
	random_fill(&dice, disk.bytes, SIZE);
	memcpy(expected, disk.bytes, SIZE);
	memset(expected + BAD, 0, 512);
	assert_ok(bad_ranges_push(&dev));
	assert_ok(device_read(dev, 0, found, KIB));
	assert_fails(device_read(dev, 0, found, SIZE), EIO, "byte 20992");
	ck_assert_mem_eq(found, expected, SIZE);
	return dev;
}

TEST(a_bad_sector_is_never_tried_again)
{
	struct device *dev = open_disk();

	ck_assert_uint_eq(disk.tries, 2); /* the whole read, and the sector alone */
	assert_error(device_read(dev, BAD - 100, found, 8000), EIO);
	ck_assert_mem_eq(found, expected + BAD - 100, 8000);
	assert_ok(device_read(dev, BAD + 512, found, 10));
	ck_assert_uint_eq(disk.tries, 2);
	assert_ok(device_close(dev));
}

TEST(an_overlay_hides_only_what_it_covers)
{
	struct device *dev = open_disk();

	assert_ok(overlay_push(&dev));
	assert_ok(device_zero(dev, BAD, 256));
	assert_fails(device_read(dev, 0, found, SIZE), EIO, "byte 21248");
	assert_ok(device_zero(dev, BAD + 256, 256));
	assert_ok(device_read(dev, 0, found, SIZE));
	ck_assert_mem_eq(found, expected, SIZE);
	assert_ok(device_close(dev));
}

TEST(kept_reads_hide_no_bad_sector_and_no_write)
{
	struct device *dev = open_disk();

	assert_ok(overlay_push(&dev));
	overlay_keep_reads(dev);
	assert_ok(device_read(dev, BAD - 256, found, 256));
	ck_assert_mem_eq(found, expected + BAD - 256, 256);
	assert_error(device_read(dev, BAD, found, 256), EIO);
	assert_ok(device_read(dev, 0, found, 256));
	disk.unplugged = true;
	assert_ok(device_read(dev, 256, found, 256));
	ck_assert_mem_eq(found, expected + 256, 256);
	disk.unplugged = false;
	memset(expected + 300, 'x', 8);
	assert_ok(device_write(dev, 300, "xxxxxxxx", 8));
	for (int committed = 0; committed < 2; committed++) {
		assert_ok(device_read(dev, 256, found, 256));
		ck_assert_mem_eq(found, expected + 256, 256);
		assert_ok(overlay_commit(dev));
	}
	ck_assert_uint_eq(disk.tries, 2);
	assert_ok(device_close(dev));
}

TEST_LOOP(a_small_write_is_widened_and_read_back, 2)
{
	struct device *dev = open_disk();

	disk.stuck = _i;
	bad_ranges_hold_stuck(dev, true);
	memset(expected + BAD + 8, 'x', 8);
	assert_ok(device_write(dev, BAD + 8, "xxxxxxxx", 8));
	assert_ok(device_read(dev, 0, found, SIZE));
	ck_assert_mem_eq(found, expected, SIZE);
	ck_assert(bad_ranges_exist(dev, BAD_STUCK) == disk.stuck);
	assert_ok(device_close(dev));
}

TEST(a_write_that_does_not_help_fails)
{
	struct device *dev = open_disk();

	disk.stuck = true;
	assert_fails(device_write(dev, BAD, "x", 1), EIO, "byte 20992 stays bad");
	assert_error(device_close(dev), EIO);
}

TEST(a_disk_that_is_gone_has_no_bad_sectors)
{
	struct device *dev = open_disk();

	disk.unplugged = true;
	dev->fills_unreadable = true;
	assert_fails(device_read(dev, 32 * KIB, found, KIB), ENXIO, "stopped answering");
	ck_assert_uint_eq(device_find_unreadable(dev, 24 * KIB, SIZE), SIZE);
	assert_ok(device_close(dev));
}
