#include <stdlib.h>
#include <unistd.h>

#include "fs/system/mmp.h"
#include "fs/volume.h"
#include "harness/unit.h"
#include "io/file.h"
#include "io/open.h"

static struct runtime runtime;
static const struct mmp_options hurried = { .runtime = &runtime, .second_ms = 1 };
static struct volume vol;

static int shell(const char *command)
{
	return system(command); /* NOLINT(cert-env33-c) */
}

static void start(void)
{
	struct device *dev;

	ck_assert(!shell("rm -f image && mke2fs -qF -t ext4 -O mmp,metadata_csum,^has_journal "
			 "image 1M >/dev/null"));
	assert_ok(device_open("image", &(struct device_options){ .write = true }, &dev));
	assert_ok(volume_open(&vol, dev, &runtime, 0));
}

static errcode_t finish(void)
{
	struct device *dev = vol.dev;

	volume_release(&vol);
	return device_close(dev);
}

static uint64_t place(void)
{
	return block_offset(&vol.geo, get64(vol.super.s_mmp_block));
}

static struct disk_mmp peek(void)
{
	struct disk_mmp block;

	assert_ok(device_read(vol.dev, place(), &block, sizeof(block)));
	return block;
}

static void poke(struct disk_mmp block)
{
	struct object object = { .kind = KIND_MMP, .data = (uint8_t *)&block, .size = 1024 };

	assert_ok(csum_stamp(&vol.csum, &object));
	assert_ok(device_write_direct(vol.dev, place(), &block, sizeof(block)));
}

static void act_as_other_host(uint32_t sequence)
{
	struct disk_mmp block = peek();

	put32(&block.mmp_seq, sequence);
	memcpy(block.mmp_nodename, "elsewhere", 10);
	poke(block);
}

TEST(is_held_as_a_checker_and_left_as_found_if_nothing_was_written)
{
	struct disk_mmp before, after;
	struct mmp *mmp;

	start();
	before = peek();
	assert_ok(mmp_acquire(vol.dev, &vol.super, &hurried, &mmp));
	ck_assert_uint_eq(get32(peek().mmp_seq), MMP_SEQ_FSCK);
	assert_ok(mmp_release(mmp));
	after = peek();
	ck_assert_mem_eq(&before, &after, sizeof(before));
	ck_assert(!device_was_written(vol.dev));
	assert_ok(finish());
}

TEST(is_kept_fresh)
{
	struct disk_mmp block;
	struct mmp *mmp;

	start();
	assert_ok(mmp_acquire(vol.dev, &vol.super, &hurried, &mmp));
	block = peek();
	put64(&block.mmp_time, 1);
	poke(block);
	while (get64(peek().mmp_time) == 1)
		usleep(1000);
	assert_ok(mmp_release(mmp));
	assert_ok(finish());
}

TEST(follows_a_new_seed)
{
	struct disk_mmp block;
	struct object object = { .kind = KIND_MMP, .data = (uint8_t *)&block, .size = 1024 };
	struct mmp *mmp;

	start();
	assert_ok(mmp_acquire(vol.dev, &vol.super, &hurried, &mmp));
	feature_set(&vol.super, FEAT_METADATA_CSUM_SEED, true);
	put32(&vol.super.s_checksum_seed, 12345);
	assert_ok(volume_write_super(&vol));
	assert_ok(mmp_release(mmp));
	csum_context_init(&vol.csum, &vol.super, &vol.geo);
	block = peek();
	ck_assert_uint_eq(get32(block.mmp_seq), MMP_SEQ_CLEAN);
	ck_assert_int_eq(csum_verify(&vol.csum, &object).verdict, CSUM_GOOD);
	assert_ok(finish());
}

TEST(another_checker_keeps_us_out_until_the_block_is_reset)
{
	struct mmp *mmp;

	start();
	act_as_other_host(MMP_SEQ_FSCK);
	assert_error(mmp_acquire(vol.dev, &vol.super, &hurried, &mmp), E2C_BUSY);
	ck_assert(strstr(error_text(E2C_BUSY), "elsewhere"));
	assert_ok(mmp_reset(vol.dev, &vol.super, 0));
	assert_ok(mmp_acquire(vol.dev, &vol.super, &hurried, &mmp));
	assert_ok(mmp_release(mmp));
	assert_ok(finish());
}

static void beat(void *context, const char *stage, uint64_t done, uint64_t total)
{
	(void)context;
	(void)stage;
	if (done == total / 2)
		act_as_other_host(1000);
}

TEST_LOOP(a_host_that_is_alive_or_starts_with_us_wins, 2)
{
	struct mmp *mmp;

	start();
	if (_i)
		act_as_other_host(999);
	runtime.progress = beat;
	assert_error(mmp_acquire(vol.dev, &vol.super, &hurried, &mmp), E2C_BUSY);
	ck_assert_uint_eq(get32(peek().mmp_seq), 1000);
	assert_ok(finish());
}

TEST(takes_over_from_a_dead_host_and_from_a_run_of_ours_that_was_cut)
{
	struct disk_mmp held;
	struct mmp *mmp;

	start();
	act_as_other_host(999);
	assert_ok(mmp_acquire(vol.dev, &vol.super, &hurried, &mmp));
	held = peek();
	assert_ok(mmp_release(mmp));
	poke(held);
	assert_ok(mmp_acquire(vol.dev, &vol.super, &hurried, &mmp));
	assert_ok(mmp_release(mmp));
	ck_assert_uint_eq(get32(peek().mmp_seq), MMP_SEQ_CLEAN);
	assert_ok(finish());
}

TEST(losing_the_block_stops_all_writes)
{
	const struct mmp_options patient = { .runtime = &runtime, .second_ms = 10 };
	struct mmp *mmp;

	start();
	assert_ok(mmp_acquire(vol.dev, &vol.super, &patient, &mmp));
	do /* a refresh under way may overwrite the intruder */
		act_as_other_host(5);
	while (!mmp_refresh(mmp));
	assert_error(device_write(vol.dev, 0, "x", 1), E2C_BUSY);
	assert_error(mmp_release(mmp), E2C_BUSY);
	assert_error(finish(), E2C_BUSY);
}

TEST(a_block_without_the_magic_is_never_written)
{
	struct mmp *mmp;

	start();
	poke((struct disk_mmp){ .mmp_nodename = "a file's data" });
	assert_error(mmp_acquire(vol.dev, &vol.super, &hurried, &mmp), E2C_CORRUPT);
	ck_assert_uint_eq(get32(peek().mmp_seq), 0);
	assert_ok(finish());
}
