/*
 * Taking the MMP block. Its sequence number is the evidence of who has the file system:
 *
 *   - "clean": nobody has it.
 *   - "fsck": a program has it, and we refuse. The exception is a block with this host's name and
 *     our mark, which a run of ours left when it was cut short; it is treated as in the next case.
 *   - Any other: a kernel has it, or had it and crashed. A live one rewrites the block in every
 *     interval, so we wait for longer than that and refuse if the block has changed.
 *
 * We then write a random number and wait again. Of two hosts that start together, only the one
 * whose number is still there goes on, and writes "fsck". All of this bypasses the page cache and
 * the device's layers, because the other host sees only the disk.
 */
#include "fs/system/mmp.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/utsname.h>
#include <time.h>
#include <uuid/uuid.h>

#include "fs/volume.h"
#include "io/file.h"

/* Starts the device name in blocks that we hold, so that a rerun knows its own. */
#define OUR_MARK "e2csum:"
#define STEPS_PER_SECOND 10U

struct mmp {
	struct device *dev;
	struct mmp_options options;
	struct csum_context rules;
	uint64_t offset;
	uint32_t block_size, interval;
	struct disk_mmp found; /* as it was before we came */
	struct disk_mmp ours;
	pthread_t updater;
	pthread_mutex_t lock;
	atomic_bool stop;
	uint8_t buffer[]; /* a whole block, as uncached reads need */
};

static struct object object_of(struct disk_mmp *block)
{
	return (struct object){ .kind = KIND_MMP,
				.data = (uint8_t *)block,
				.size = sizeof(*block) };
}

static errcode_t check_location(const struct disk_super *super, struct geometry *geo)
{
	uint64_t block = get64(super->s_mmp_block);
	errcode_t err = geometry_from_super(geo, super);

	if (err || blocks_are_valid(geo, block, 1))
		return err;
	return fail(E2C_CORRUPT, _("The MMP block number, %" PRIu64 ", is impossible."), block);
}

static uint32_t bound_interval(uint32_t seconds)
{
	return MIN(MAX(seconds, MMP_DEFAULT_INTERVAL), MMP_MAX_INTERVAL);
}

static struct disk_mmp blank_block(uint32_t sequence, uint32_t interval, int64_t now)
{
	struct disk_mmp block = { 0 };

	put32(&block.mmp_magic, MMP_MAGIC);
	put32(&block.mmp_seq, sequence);
	put64(&block.mmp_time, (uint64_t)now);
	put16(&block.mmp_check_interval, (uint16_t)interval);
	return block;
}

errcode_t mmp_reset(struct device *dev, const struct disk_super *super, int64_t now)
{
	struct disk_mmp block = blank_block(
		MMP_SEQ_CLEAN, bound_interval(get16(super->s_mmp_update_interval)), now);
	struct object object = object_of(&block);
	struct csum_context rules;
	struct geometry geo;
	uint64_t offset;
	errcode_t err = check_location(super, &geo);

	if (err)
		return err;
	offset = block_offset(&geo, get64(super->s_mmp_block));
	csum_context_init(&rules, super, &geo);
	err = csum_stamp(&rules, &object);
	if (!err)
		err = device_write(dev, offset, &block, sizeof(block));
	return err ? err : device_zero(dev, offset + sizeof(block), geo.block_size - sizeof(block));
}

static errcode_t read_block(struct mmp *mmp, struct disk_mmp *block)
{
	errcode_t err = device_read_direct(mmp->dev, mmp->offset, mmp->buffer, mmp->block_size);

	memcpy(block, mmp->buffer, sizeof(*block));
	return err;
}

static errcode_t write_ours(struct mmp *mmp, uint32_t sequence)
{
	struct object object = object_of(&mmp->ours);
	struct disk_super super;
	struct geometry geo;
	errcode_t err;

	/* While the primary superblock is unreadable or damaged, the rules stay as they were. */
	if (!device_read_direct(mmp->dev, SUPER_OFFSET, &super, sizeof(super)) &&
	    !geometry_from_super(&geo, &super) && !csum_failed(super_verify(&super)))
		csum_context_init(&mmp->rules, &super, &geo);
	put32(&mmp->ours.mmp_seq, sequence);
	put64(&mmp->ours.mmp_time, (uint64_t)time(NULL));
	put32(&mmp->ours.mmp_checksum, 0);
	err = csum_stamp(&mmp->rules, &object);
	return err ? err
		   : device_write_direct(mmp->dev, mmp->offset, &mmp->ours, sizeof(mmp->ours));
}

static bool has_our_name(const struct mmp *mmp, const struct disk_mmp *block)
{
	return mmp_has_magic(block) &&
	       !memcmp(block->mmp_nodename, mmp->ours.mmp_nodename, sizeof(block->mmp_nodename)) &&
	       !memcmp(block->mmp_bdevname, OUR_MARK, strlen(OUR_MARK));
}

static errcode_t refuse(const struct disk_mmp *block)
{
	if (get32(block->mmp_seq) == MMP_SEQ_FSCK)
		return fail_next(
			E2C_BUSY, "tune2csum -f -E clear_mmp",
			_("The file system is in use: its MMP block says that a program on the "
			  "host \"%.64s\" is working on it. Free the block only if you are sure "
			  "that none is."),
			(const char *)block->mmp_nodename);
	return fail(E2C_BUSY,
		    _("The file system is in use on the host \"%.64s\", as its MMP block shows. "
		      "Unmount it there first."),
		    (const char *)block->mmp_nodename);
}

static void sleep_step(const struct mmp *mmp)
{
	struct timespec length = { .tv_nsec = (long)mmp->options.second_ms *
					      (1000000 / STEPS_PER_SECOND) };

	while (nanosleep(&length, &length) && errno == EINTR)
		;
}

/* Fails unless the block is still `expected` after any live holder would have changed it. */
static errcode_t wait_for_changes(struct mmp *mmp, const struct disk_mmp *expected)
{
	uint32_t steps = MIN(2 * mmp->interval + 1, mmp->interval + 60) * STEPS_PER_SECOND;
	struct disk_mmp block;
	errcode_t err = 0;

	for (uint32_t done = 1; !err && done <= steps; done++) {
		sleep_step(mmp);
		runtime_progress(mmp->options.runtime, N_("Waiting for other hosts (MMP)"), done,
				 steps);
		err = runtime_poll(mmp->options.runtime);
	}
	if (!err)
		err = read_block(mmp, &block);
	if (!err && memcmp(&block, expected, sizeof(block)) != 0)
		err = refuse(&block);
	return err;
}

/* Succeeds if the block is sound and nobody holds it. */
static errcode_t check_vacant(struct mmp *mmp)
{
	struct object object = object_of(&mmp->found);
	uint32_t sequence = get32(mmp->found.mmp_seq);
	/* The cut may have come just after a new seed, so such a block may fail its checksum. */
	bool abandoned = sequence != MMP_SEQ_CLEAN && has_our_name(mmp, &mmp->found);
	uint64_t block = mmp->offset / mmp->block_size;
	errcode_t err = 0;

	if (!mmp_has_magic(&mmp->found))
		return fail(E2C_CORRUPT, _("The MMP block, %" PRIu64 ", is damaged."), block);
	if (sequence == MMP_SEQ_FSCK && !abandoned)
		return refuse(&mmp->found);
	if (sequence != MMP_SEQ_CLEAN)
		err = wait_for_changes(mmp, &mmp->found);
	if (!err && !abandoned && csum_failed(csum_verify(&mmp->rules, &object)))
		err = fail(E2C_BAD_CHECKSUM, _("The MMP block, %" PRIu64 ", fails its checksum."),
			   block);
	return err;
}

/* If someone has taken the block from us, every later write to the disk is made to fail. */
static errcode_t confirm_ours(struct mmp *mmp)
{
	struct device *bottom = mmp->dev;
	struct disk_mmp block;
	errcode_t err = read_block(mmp, &block);

	if (err || (get32(block.mmp_seq) == MMP_SEQ_FSCK && has_our_name(mmp, &block)))
		return err;
	while (bottom->below)
		bottom = bottom->below;
	return device_keep_failure(
		bottom, fail(E2C_BUSY, _("Another program has taken the MMP block, and may be "
					 "writing to the file system too.")));
}

errcode_t mmp_refresh(struct mmp *mmp)
{
	errcode_t err;

	if (!mmp)
		return 0;
	pthread_mutex_lock(&mmp->lock);
	err = confirm_ours(mmp);
	if (!err)
		err = write_ours(mmp, MMP_SEQ_FSCK);
	pthread_mutex_unlock(&mmp->lock);
	return err;
}

/* A refresh that fails on I/O is tried again: the value on the disk still keeps others out. */
static void *update_periodically(void *context)
{
	struct mmp *mmp = context;

	for (uint64_t steps = 1; !mmp->stop; steps++) {
		sleep_step(mmp);
		if (steps % ((uint64_t)MMP_DEFAULT_INTERVAL * STEPS_PER_SECOND) == 0 &&
		    mmp_refresh(mmp) == E2C_BUSY)
			break;
	}
	return NULL;
}

/* If the job wrote nothing, the block gets its old bytes back, so that the disk is unchanged. */
static errcode_t write_released(struct mmp *mmp)
{
	if (!device_was_written(mmp->dev) && get32(mmp->found.mmp_seq) == MMP_SEQ_CLEAN)
		return device_write_direct(mmp->dev, mmp->offset, &mmp->found, sizeof(mmp->found));
	return write_ours(mmp, MMP_SEQ_CLEAN);
}

/* Wins the vacant block against any host that starts now, and starts the thread that keeps it. */
static errcode_t take(struct mmp *mmp)
{
	uuid_t random;
	le32 number;
	errcode_t err;

	uuid_generate_random(random);
	memcpy(&number, random, sizeof(number));
	err = write_ours(mmp, get32(number) % MMP_SEQ_MAX + 1);
	if (!err)
		err = wait_for_changes(mmp, &mmp->ours);
	if (!err)
		err = write_ours(mmp, MMP_SEQ_FSCK);
	if (err)
		return err;
	err = pthread_create(&mmp->updater, NULL, update_periodically, mmp);
	if (!err)
		return 0;
	write_released(mmp);
	return fail(err, _("Cannot start a thread: %s."), error_message(err));
}

/* Reads the block, and succeeds if it is vacant. The caller frees `*made` in any case. */
static errcode_t open_block(struct device *dev, const struct disk_super *super,
			    const struct mmp_options *options, struct mmp **made)
{
	const struct host_file *info = device_info(dev);
	struct utsname host;
	struct geometry geo;
	struct mmp *mmp;
	errcode_t err = check_location(super, &geo);

	if (err)
		return err;
	*made = mmp = calloc(1, sizeof(*mmp) + geo.block_size);
	if (!mmp)
		return ENOMEM;
	mmp->dev = dev;
	mmp->options = *options;
	mmp->options.second_ms = options->second_ms ? options->second_ms : 1000;
	mmp->offset = block_offset(&geo, get64(super->s_mmp_block));
	mmp->block_size = geo.block_size;
	mmp->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
	csum_context_init(&mmp->rules, super, &geo);
	/* Linux mounts nothing whose block is unreadable, and a holder's updates would cure it. */
	err = device_read(dev, mmp->offset, mmp->buffer, mmp->block_size);
	if (device_was_filled(dev, err, mmp->offset, mmp->block_size))
		return fail(E2C_CORRUPT, _("The MMP block, %" PRIu64 ", cannot be read."),
			    get64(super->s_mmp_block));
	if (!err)
		err = read_block(mmp, &mmp->found);
	if (err)
		return err;
	mmp->interval = bound_interval(
		MAX(get16(super->s_mmp_update_interval), get16(mmp->found.mmp_check_interval)));
	mmp->ours = blank_block(MMP_SEQ_CLEAN, mmp->interval, 0);
	if (!uname(&host))
		memcpy(mmp->ours.mmp_nodename, host.nodename,
		       strnlen(host.nodename, sizeof(mmp->ours.mmp_nodename) - 1));
	(void)snprintf((char *)mmp->ours.mmp_bdevname, sizeof(mmp->ours.mmp_bdevname),
		       OUR_MARK "%.24s", info ? basename(info->path) : "");
	return check_vacant(mmp);
}

errcode_t mmp_acquire(struct device *dev, const struct disk_super *super,
		      const struct mmp_options *options, struct mmp **mmp)
{
	errcode_t err;

	*mmp = NULL;
	if (!has_feature(super, FEAT_MMP))
		return 0;
	err = open_block(dev, super, options, mmp);
	if (!err)
		err = take(*mmp);
	if (err) {
		free(*mmp);
		*mmp = NULL;
	}
	return err;
}

errcode_t mmp_check_vacant(struct device *dev, const struct mmp_options *options)
{
	struct disk_super super;
	struct mmp *mmp = NULL;
	errcode_t err;

	if (device_read_direct(dev, SUPER_OFFSET, &super, sizeof(super)) ||
	    !has_feature(&super, FEAT_MMP))
		return 0;
	err = open_block(dev, &super, options, &mmp);
	free(mmp);
	return err == E2C_BUSY || err == E2C_CANCELLED || err == ENOMEM ? err : 0;
}

errcode_t mmp_move(struct mmp *mmp, uint64_t block)
{
	errcode_t err;

	if (!mmp)
		return 0;
	pthread_mutex_lock(&mmp->lock);
	mmp->offset = block * mmp->block_size;
	err = write_ours(mmp, MMP_SEQ_FSCK);
	pthread_mutex_unlock(&mmp->lock);
	return err;
}

/* The flush comes first: once the block is clean, another host may mount what is on the disk. */
errcode_t mmp_release(struct mmp *mmp)
{
	struct error_detail flushed;
	errcode_t err;

	if (!mmp)
		return 0;
	error_save(&flushed, device_flush(mmp->dev));
	mmp->stop = true;
	pthread_join(mmp->updater, NULL);
	err = confirm_ours(mmp);
	if (!err)
		err = write_released(mmp);
	free(mmp);
	return flushed.code ? error_restore(&flushed) : err;
}
