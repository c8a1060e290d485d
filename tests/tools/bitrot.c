/*
 * Damages objects of a clean image, on an overlay, and counts what the healer makes of it.
 *
 *	bitrot flips IMAGE TRIALS SEED		one flipped bit; it should come back
 *	bitrot damage IMAGE TRIALS SEED		2 to 16 random bytes; they should not be "corrected"
 *
 * Each kind gets TRIALS trials, over all its objects. A last argument of 16 or 32 keeps to the
 * checksums of that width.
 */
#include <inttypes.h>
#include <stdio.h>

#include "harness/random.h"
#include "io/open.h"
#include "io/overlay.h"
#include "recover/flip_parts.h"

#define BURST_MAX 16U

typedef VEC(struct object) object_vec;

struct bench {
	struct volume vol;
	object_vec objects[KIND_COUNT][2]; /* those with 16 bits, and with 32 */
	uint64_t random;
	bool single_flips;
};

struct tally {
	uint64_t trials, plausible, restored, wrong;
};

static const struct runtime one_thread = { .threads = 1 };

static void must(errcode_t err)
{
	if (err) {
		fprintf(stderr, "bitrot: %s\n", error_text(err));
		exit(1);
	}
}

static errcode_t collect(void *context, uint32_t worker, struct object *object)
{
	struct bench *bench = context;
	struct csum_result result = csum_verify(&bench->vol.csum, object);

	(void)worker;
	if (result.verdict != CSUM_GOOD)
		return 0;
	return vec_push(&bench->objects[object->kind][result.bits == 32], *object);
}

static void harm(struct bench *bench, const struct object *object)
{
	uint32_t length = 2 + random_below(&bench->random, BURST_MAX - 1);
	uint32_t at = random_below(&bench->random, object->size - length + 1);

	if (bench->single_flips)
		object->data[random_below(&bench->random, object->size)] ^=
			(uint8_t)(1U << random_below(&bench->random, 8));
	for (uint32_t i = 0; !bench->single_flips && i < length; i++)
		object->data[at + i] ^= (uint8_t)(1 + random_below(&bench->random, 255));
}

/* The steps of fsck2csum. Gives the number of objects healed. */
static size_t heal_all(struct device *dev)
{
	recovered_vec recovered = { 0 };
	struct volume vol;
	size_t count;

	must(recover_super(dev, &recovered));
	if (!volume_open(&vol, dev, &one_thread, 0)) {
		must(recover_foundations(&vol, &recovered));
		must(recover_volume(&vol, NULL, &recovered));
	}
	volume_release(&vol);
	count = recovered.count;
	vec_release(&recovered);
	return count;
}

/* Whether all that the checksum covers is as it was. */
static bool is_restored(const struct bench *bench, const struct object *intact, const uint8_t *data)
{
	struct csum_site site;
	bool same = csum_locate(&bench->vol.csum, intact, &site);

	for (const struct csum_part *part = site.parts; same && part < site.parts + site.part_count;
	     part++)
		same = part->role == PART_OUTSIDE ||
		       !memcmp(intact->data + part->offset, data + part->offset, part->size);
	return same;
}

static void judge(struct bench *bench, const struct object *damaged, const struct object *intact,
		  struct tally *tally)
{
	struct device *dev = bench->vol.dev;
	size_t recovered;

	must(device_write(dev, damaged->offset, damaged->data, damaged->size));
	recovered = heal_all(dev);
	must(device_read(dev, damaged->offset, damaged->data, damaged->size));
	overlay_discard(dev);
	if (recovered == 1 && is_restored(bench, intact, damaged->data))
		tally->restored++;
	else if (recovered)
		tally->wrong++;
}

static void run_trial(struct bench *bench, const object_vec *objects, struct tally *tally)
{
	struct object intact = objects->at[random_below(&bench->random, objects->count)];
	struct object damaged = intact;
	struct candidates candidates;

	must(recover_fetch(&bench->vol, &intact));
	must(recover_fetch(&bench->vol, &damaged));
	harm(bench, &damaged);
	correction_candidates(&bench->vol.csum, &damaged, &candidates);
	/* Bytes that no checksum covers do not count. */
	if (candidates.count || csum_failed(csum_verify(&bench->vol.csum, &damaged)))
		tally->trials++;
	if (candidates.count) {
		tally->plausible++;
		judge(bench, &damaged, &intact, tally);
	}
	free(intact.data);
	free(damaged.data);
}

static void run_kind(struct bench *bench, const object_vec *objects, unsigned bits, uint64_t trials)
{
	struct tally tally = { 0 };

	while (tally.trials < trials)
		run_trial(bench, objects, &tally);
	printf("%-14s %6" PRIu32 " %4u %9" PRIu64 " %9" PRIu64 " %9" PRIu64 " %6" PRIu64 "\n",
	       csum_kind_name(objects->at->kind), objects->at->size, bits, tally.trials,
	       tally.plausible, tally.restored, tally.wrong);
}

int main(int argc, char **argv)
{
	struct bench bench = { 0 };
	struct device *dev;

	if (argc != 5 && argc != 6) {
		fputs("usage: bitrot flips|damage IMAGE TRIALS SEED [16|32]\n", stderr);
		return 2;
	}
	bench.single_flips = !strcmp(argv[1], "flips");
	bench.random = strtoull(argv[4], NULL, 10);
	must(device_open(argv[2], &(struct device_options){ 0 }, &dev));
	must(overlay_push(&dev));
	must(volume_open(&bench.vol, dev, &one_thread, 0));
	must(scan_volume(&bench.vol, SCAN_ALL,
			 &(struct scan_visitor){ &bench, .object = collect }));
	puts("kind            bytes bits    trials plausible  restored  wrong");
	for (size_t kind = 0; kind < KIND_COUNT; kind++) {
		for (unsigned bits = 16; bits <= 32; bits += 16) {
			object_vec *objects = &bench.objects[kind][bits == 32];

			if (objects->count && (!argv[5] || strtoul(argv[5], NULL, 10) == bits))
				run_kind(&bench, objects, bits, strtoull(argv[3], NULL, 10));
			vec_release(objects);
		}
	}
	volume_release(&bench.vol);
	must(device_close(dev));
	return 0;
}
