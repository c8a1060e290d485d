#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "harness/memory.h"
#include "harness/random.h"
#include "harness/unit.h"
#include "io/batch.h"
#include "io/fault.h"
#include "io/file.h"
#include "io/open.h"
#include "io/overlay.h"
#include "io/store.h"
#include "io/undo.h"

#define DISK_BYTES (9 * MIB) /* three zones of the overlay */

static const struct device_options creating = { .write = true, .create = true };

static struct device *new_memory(size_t size)
{
	struct device *dev = NULL;

	assert_ok(memory_open(NULL, size, &dev));
	return dev;
}

static struct device *new_image(const char *spec, uint64_t size)
{
	struct device *dev = NULL;

	assert_ok(device_open(spec, &creating, &dev));
	assert_ok(device_grow(dev, size));
	return dev;
}

static struct device *first_image(const char *spec, uint64_t size)
{
	unlink("image");
	unlink("undo");
	return new_image(spec, size);
}

static void assert_holds(struct device *dev, const uint8_t *expected, size_t size)
{
	uint8_t *found = malloc(size);

	assert_ok(device_read(dev, 0, found, size));
	ck_assert(!memcmp(found, expected, size));
	free(found);
}

struct range {
	size_t offset, size;
};

/* Mostly small, and crowded round the edges of zones so that they overlap. */
static struct range random_range(uint64_t *dice)
{
	size_t size = 1 + random_below(dice, random_below(dice, 30) ? 3000 : 700000);
	size_t edge = random_below(dice, 3) * (size_t)(4 * MIB);
	size_t offset = edge + random_below(dice, 100000);

	return (struct range){ offset < 50000 ? offset : offset - 50000, size };
}

/* Changes the device and a plain array alike, and checks that they stay alike. */
static void exercise(struct device *dev, uint8_t *model, int seed)
{
	uint64_t dice = (uint64_t)seed;
	uint8_t *found = malloc(MIB);

	for (int step = 0; step < 1500; step++) {
		struct range at = random_range(&dice);
		uint32_t choice = random_below(&dice, 200);

		if (choice < 80) {
			for (size_t i = 0; i < at.size; i++)
				model[at.offset + i] = (uint8_t)(i * 7 + (size_t)step);
			ck_assert(!device_write(dev, at.offset, model + at.offset, at.size));
		} else if (choice < 100) {
			memset(model + at.offset, 0, at.size);
			ck_assert(!device_zero(dev, at.offset, at.size));
		} else if (choice < 199) {
			ck_assert(!device_read(dev, at.offset, found, at.size));
			ck_assert(!memcmp(found, model + at.offset, at.size));
		} else {
			ck_assert(!device_flush(dev));
		}
	}
	free(found);
}

TEST_LOOP(overlay_shows_its_changes_and_keeps_them_until_commit, 3)
{
	struct device *below = new_memory(DISK_BYTES), *dev = below;
	uint8_t *model = calloc(1, DISK_BYTES);

	assert_ok(overlay_push(&dev));
	ck_assert(!overlay_has_changes(dev));
	exercise(dev, model, _i);
	ck_assert(overlay_has_changes(dev) && !device_was_written(dev));
	assert_ok(overlay_commit(dev));
	ck_assert(!overlay_has_changes(dev));
	assert_holds(below, model, DISK_BYTES);
	assert_ok(device_close(dev));
	free(model);
}

TEST(overlay_commits_nothing_past_a_failed_flush)
{
	struct device *dev = new_memory(KIB);

	ck_assert(!fault_push(&dev, "flush:1") && !overlay_push(&dev));
	ck_assert(!device_write(dev, 0, "old", 3) && !device_flush(dev));
	ck_assert(!device_write(dev, 0, "new", 3) && !device_write(dev, 3, "er", 2));
	assert_fails(overlay_commit(dev), EIO, "flush");
	ck_assert_str_eq((char *)memory_bytes(dev), "old");
	ck_assert_int_eq(device_close(dev), EIO);
}

TEST(overlay_copies_the_bytes_as_they_were_at_the_time)
{
	struct device *dev = new_memory(KIB);

	ck_assert(!device_write(dev, 0, "abcd", 4) && !overlay_push(&dev));
	assert_ok(overlay_copy(dev, 4, 0, 4));
	ck_assert(!device_write(dev, 1, "X", 1) && !device_write(dev, 6, "Y", 1));
	ck_assert(!overlay_copy(dev, 8, 0, 4) && !overlay_copy(dev, 12, 4, 4));
	assert_holds(dev, (const uint8_t *)"aXcdabYdaXcdabYd", 16);
	ck_assert_str_eq((char *)memory_bytes(dev), "abcd");
	assert_ok(overlay_commit(dev));
	ck_assert_str_eq((char *)memory_bytes(dev), "aXcdabYdaXcdabYd");
	assert_ok(device_close(dev));
}

TEST_LOOP(overlay_holds_more_than_its_memory_with_or_without_a_temporary_file, 2)
{
	size_t size = (size_t)STORE_MEMORY + 3 * MIB;
	struct device *dev = new_memory(size);
	uint8_t *model = malloc(size);

	setenv("TMPDIR", _i ? "missing" : ".", 1);
	assert_ok(overlay_push(&dev));
	for (size_t at = 0; at < size; at += MIB)
		ck_assert(!device_write(dev, at, memset(model + at, (int)(at / MIB), MIB), MIB));
	ck_assert(!device_write(dev, 5, memset(model + 5, 99, 10), 10));
	assert_holds(dev, model, size);
	assert_ok(overlay_commit(dev));
	assert_holds(dev->below, model, size);
	assert_ok(device_close(dev));
	free(model);
}

TEST_LOOP(batch_lets_the_later_write_win, 3)
{
	struct batch batch = { .dev = new_memory(DISK_BYTES) };
	uint64_t dice = (uint64_t)_i;
	uint8_t *model = calloc(1, DISK_BYTES);

	for (int step = 0; step < 1000; step++) {
		struct range at = random_range(&dice);

		ck_assert(!batch_write(&batch, at.offset, memset(model + at.offset, step, at.size),
				       at.size));
		ck_assert(batch.bytes.count <= BATCH_BYTES);
	}
	assert_ok(batch_submit(&batch));
	assert_holds(batch.dev, model, DISK_BYTES);
	batch_release(&batch);
	device_close(batch.dev);
	free(model);
}

TEST(batch_sends_neighbours_as_one_write)
{
	struct batch batch = { .dev = new_memory(KIB) };

	assert_ok(fault_push(&batch.dev, "write:2"));
	ck_assert(!batch_write(&batch, 2, "c", 1) && !batch_write(&batch, 0, "a", 1));
	ck_assert(!batch_write(&batch, 1, "b", 1) && !batch_submit(&batch));
	ck_assert_str_eq((char *)memory_bytes(batch.dev), "abc");
	batch_release(&batch);
	assert_fails(device_close(batch.dev), E2C_STOP, "never came");
}

TEST(a_failed_write_names_its_block_and_stops_all_later_ones)
{
	struct device *dev = new_memory(64 * KIB);

	assert_ok(fault_push(&dev, "write:1"));
	device_set_geometry(dev, 4096, 32 * KIB);
	assert_fails(device_write(dev, 32 * KIB, "x", 1), E2C_OUT_OF_RANGE, "Block 8 ");
	assert_fails(device_zero(dev, 1, UINT64_MAX), E2C_OUT_OF_RANGE, "Block 8 ");
	assert_fails(device_zero(dev, 8 * KIB, 8 * KIB), EIO, "block 3:");
	assert_fails(device_write(dev, 0, "x", 1), EIO, "block 3:");
	assert_fails(device_flush(dev), EIO, "block 3:");
	ck_assert_int_eq(memory_bytes(dev)[0], 0);
	assert_fails(device_close(dev), EIO, "block 3:");
}

TEST(an_image_at_an_odd_offset_behaves_like_memory)
{
	struct device *dev = first_image("image?offset=777", DISK_BYTES);
	uint8_t *model = calloc(1, DISK_BYTES + 777);

	exercise(dev, model + 777, 1);
	assert_ok(device_close(dev));
	assert_ok(device_open("image", &(struct device_options){ 0 }, &dev));
	assert_holds(dev, model, DISK_BYTES + 777);
	assert_fails(device_write(dev, 0, "x", 1), E2C_READ_ONLY, "reading only");
	assert_ok(device_close(dev));
	free(model);
}

TEST(only_device_zero_maps_holes)
{
	struct device *dev = first_image("image", GIB);
	struct stat status;

	ck_assert(!device_write(dev, MIB, "x", 1) && !device_change(dev, 0, NULL, GIB));
	ck_assert(!device_zero(dev, 8 * MIB, MIB));
	ck_assert(!device_close(dev) && !stat("image", &status));
	ck_assert_int_ge(status.st_blocks, 2048);
	ck_assert_int_lt(status.st_blocks, 3072);
}

TEST(a_new_image_that_stays_unwritten_is_removed)
{
	assert_ok(device_close(first_image("image", MIB)));
	ck_assert_int_ne(access("image", F_OK), 0);
}

TEST(a_second_writer_is_refused_unless_it_is_in_another_partition)
{
	struct device *first = first_image("image?offset=1048576", 4 * MIB), *second;

	assert_fails(device_open("image?offset=1048576", &creating, &second), E2C_BUSY, "in use");
	assert_ok(device_close(new_image("image?offset=3145728", MIB)));
	assert_ok(device_close(first));
}

TEST(an_image_that_an_emulator_has_locked_is_refused)
{
	struct flock lock = { .l_type = F_RDLCK, .l_start = 100, .l_len = 1 };
	int fd = open("image", O_RDWR | O_CREAT, 0600);
	struct device *dev;

	ck_assert(fd >= 0 && !fcntl(fd, F_OFD_SETLK, &lock));
	assert_fails(device_open("image?offset=4096", &creating, &dev), E2C_BUSY, "in use");
	close(fd);
}

TEST(names_that_cannot_be_used_say_why)
{
	const struct device_options reading = { 0 };
	struct device *dev;

	ck_assert_int_eq(mkfifo("pipe", 0600), 0);
	assert_fails(device_open("pipe", &reading, &dev), ENOTBLK, "neither");
	assert_fails(device_open(".", &reading, &dev), EISDIR, "directory");
	assert_fails(device_open("missing", &reading, &dev), ENOENT, "No such file");
	assert_fails(device_open("image?offset=1k", &reading, &dev), E2C_INVALID, "offset=BYTES");
	assert_fails(device_open("image?size=1", &reading, &dev), E2C_INVALID, "offset=BYTES");
}

TEST(undo_holds_a_write_back_until_the_old_bytes_are_saved)
{
	struct device *dev = new_memory(MIB);
	struct stat status;

	ck_assert(!undo_push(&dev, "saved") && !device_write(dev, 5000, "x", 1));
	ck_assert(device_was_written(dev) && !memory_bytes(dev)[5000]);
	ck_assert(!device_flush(dev) && !stat("saved", &status));
	ck_assert_int_eq(status.st_size, 4 * KIB);
	ck_assert_int_eq(memory_bytes(dev)[5000], 'x');
	assert_ok(device_close(dev));
}

TEST_LOOP(e2undo_takes_back_two_runs, 2)
{
	const char *spec = _i ? "image?offset=1536" : "image";
	const struct device_options undoing = { .write = true, .undo_file = "undo" };
	struct device *dev = first_image(spec, DISK_BYTES);
	uint8_t *model = calloc(1, DISK_BYTES), *original = malloc(DISK_BYTES);

	exercise(dev, model, 1);
	memcpy(original, model, DISK_BYTES);
	for (int run = 2; run <= 3; run++) {
		ck_assert(!device_close(dev) && !device_open(spec, &undoing, &dev));
		exercise(dev, model, run);
		for (size_t at = 5 * MIB; at < 6 * MIB; at += 5 * KIB) /* many key blocks */
			ck_assert(!device_write(dev, at, memset(model + at, run, 1), 1));
	}
	assert_holds(dev, model, DISK_BYTES);
	assert_ok(device_close(dev));
	/* NOLINTNEXTLINE(cert-env33-c) */
	ck_assert_int_eq(system("PATH=$PATH:/usr/sbin:/sbin e2undo undo image"), 0);
	dev = new_image(spec, DISK_BYTES);
	assert_holds(dev, original, DISK_BYTES);
	ck_assert(!device_write(dev, 1024, "another superblock", 18) && !device_close(dev));
	assert_fails(device_open(spec, &undoing, &dev), E2C_REFUSED, "another name");
	free(model);
	free(original);
}
