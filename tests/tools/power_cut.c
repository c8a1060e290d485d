/*
 * Rebuilds what a power cut leaves, from a log that E2CSUM_RECORD wrote. The flushes divide the
 * log into phases, and its writes are split into pieces at multiples of UNIT bytes. A write of the
 * whole primary superblock is never split: the format has no way to survive that.
 *
 *	power_cut LOG UNIT			 prints the number of pieces in each phase
 *	power_cut LOG UNIT IMAGE PHASE first N	 applies earlier phases, and N pieces of this one
 *	power_cut LOG UNIT IMAGE PHASE random N	 the same with a random subset, from the seed N
 *
 * Phases count from 0. IMAGE starts as a copy of the device before the recorded run.
 */
#include <inttypes.h>
#include <stdio.h>

#include "base/vec.h"
#include "disk/super.h"
#include "harness/random.h"
#include "host/system.h"
#include "io/open.h"
#include "io/record.h"

struct cut {
	struct device *dev; /* NULL when only counting */
	uint64_t unit, last_phase, argument;
	bool random;
	uint64_t dice;
	uint32_t percent; /* of a random subset */
	uint64_t phase, pieces;
};

static bool survives(struct cut *cut)
{
	if (!cut->dev || cut->phase != cut->last_phase)
		return cut->dev && cut->phase < cut->last_phase;
	return cut->random ? random_below(&cut->dice, 100) < cut->percent
			   : cut->pieces < cut->argument;
}

/* NULL `data` stands for zeros. */
static errcode_t apply(struct cut *cut, uint64_t offset, uint64_t size, const uint8_t *data)
{
	errcode_t err = 0;

	for (uint64_t done = 0, piece; !err && done < size; done += piece, cut->pieces++) {
		uint64_t unit =
			offset + done == SUPER_OFFSET ? MAX(cut->unit, SUPER_SIZE) : cut->unit;

		piece = MIN(size - done, unit - (offset + done) % unit);
		if (survives(cut))
			err = data ? device_write(cut->dev, offset + done, data + done,
						  (size_t)piece)
				   : device_zero(cut->dev, offset + done, piece);
	}
	return err;
}

static void end_phase(struct cut *cut)
{
	if (!cut->pieces)
		return;
	if (!cut->dev)
		printf("%" PRIu64 "\n", cut->pieces);
	cut->phase++;
	cut->pieces = 0;
}

static errcode_t play(struct cut *cut, FILE *log)
{
	struct record_entry entry;
	byte_vec data = { 0 };
	errcode_t err = 0;

	while (!err && fread(&entry, sizeof(entry), 1, log) == 1) {
		uint64_t kind = get64(entry.kind), size = get64(entry.size);

		if (kind == RECORD_FLUSH)
			end_phase(cut);
		else if (kind == RECORD_ZERO)
			err = apply(cut, get64(entry.offset), size, NULL);
		else if (vec_reserve(&data, (size_t)size) ||
			 fread(data.at, (size_t)size, 1, log) != 1)
			err = EIO;
		else
			err = apply(cut, get64(entry.offset), size, data.at);
	}
	end_phase(cut);
	vec_release(&data);
	return err;
}

static errcode_t prepare(struct cut *cut, char **words)
{
	if (!system_parse_number(words[1], &cut->last_phase) ||
	    !system_parse_number(words[3], &cut->argument))
		return EINVAL;
	cut->random = !strcmp(words[2], "random");
	cut->dice = cut->argument;
	cut->percent = 1 + random_below(&cut->dice, 99);
	return device_open(words[0], &(struct device_options){ .write = true }, &cut->dev);
}

int main(int argc, char **argv)
{
	struct cut cut = { 0 };
	errcode_t err = 0;
	FILE *log;

	if ((argc != 3 && argc != 7) || !system_parse_number(argv[2], &cut.unit) || !cut.unit)
		return 2;
	log = fopen(argv[1], "rb");
	if (!log)
		err = errno;
	if (!err && argc == 7)
		err = prepare(&cut, argv + 3);
	if (!err)
		err = play(&cut, log);
	if (!err)
		err = device_close(cut.dev);
	if (err)
		(void)fprintf(stderr, "power_cut: %s\n", error_text(err));
	if (log)
		(void)fclose(log);
	return err != 0;
}
