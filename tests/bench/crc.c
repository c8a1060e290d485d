/*
 * Usage: crc [ROUNDS]
 * Prints the speed of each CRC routine in GB/s, by size, as tab-separated columns. The routines
 * take turns, and each keeps its best round. ISA-L and libext2fs are loaded if they are installed.
 */
#include "crc/crc.h"

#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "crc/kernel.h"
#include "crc/poly.h"
#include "harness/random.h"

#define BYTES_PER_ROUND ((size_t)256 * 1024)
#define ROUTINES_MAX 16

typedef uint32_t update_fn(uint32_t crc, const void *data, size_t size);
typedef uint16_t crc16_fn(uint16_t crc, const void *data, size_t size);
typedef uint16_t rival_crc16_fn(uint16_t crc, const void *data, unsigned size);
typedef unsigned isal_fn(const void *data, int size, unsigned crc);

static const size_t sizes[] = { 64, 128, 256, 512, 1024, 2048, 4096, 16384, 65536 };
static _Alignas(64) uint8_t input[65536];

/* Each is called as it is, so that none pays for an adapter. One of the pointers is set. */
static struct routine {
	char name[32];
	update_fn *update;
	isal_fn *isal;
	crc16_fn *narrow;
	rival_crc16_fn *rival_narrow;
	double speeds[ARRAY_SIZE(sizes)];
} routines[ROUTINES_MAX];
static size_t routine_count;

static uint32_t byte_table[256];
static volatile uint32_t sink;

static uint32_t byte_at_a_time(uint32_t crc, const void *data, size_t size)
{
	for (size_t i = 0; i < size; i++)
		crc = crc >> 8 ^ byte_table[(crc ^ ((const uint8_t *)data)[i]) & 0xFF];
	return crc;
}

static void *load(const char *library, const char *symbol)
{
	void *handle = dlopen(library, RTLD_NOW);

	if (!handle)
		fprintf(stderr, "%s is not installed, so %s is left out\n", library, symbol);
	return handle ? dlsym(handle, symbol) : NULL;
}

static void add(const char *crc, const char *maker, struct routine routine)
{
	(void)snprintf(routine.name, sizeof(routine.name), "%s %s", crc, maker);
	if (routine.update || routine.isal || routine.narrow || routine.rival_narrow)
		routines[routine_count++] = routine;
}

static void add_routines(void)
{
	const char *ext2fs = "libext2fs.so.2";

	add("crc32c", "e2csum", (struct routine){ .update = crc32c_update });
	add("crc32c", "ISA-L", (struct routine){ .isal = load("libisal.so.2", "crc32_iscsi") });
	add("crc32c", "libext2fs", (struct routine){ .update = load(ext2fs, "ext2fs_crc32c_le") });
	add("crc32c", "byte-at-a-time", (struct routine){ .update = byte_at_a_time });
	for (const struct crc32c_kernel *const *kernel = crc32c_kernels; *kernel; kernel++)
		if ((*kernel)->supported())
			add("  kernel", (*kernel)->name,
			    (struct routine){ .update = (*kernel)->update });
	add("crc16", "e2csum", (struct routine){ .narrow = crc16 });
	add("crc16", "libext2fs", (struct routine){ .rival_narrow = load(ext2fs, "ext2fs_crc16") });
	add("crc32_be", "e2csum", (struct routine){ .update = crc32_be });
	add("crc32_be", "libext2fs", (struct routine){ .update = load(ext2fs, "ext2fs_crc32_be") });
}

static double nanoseconds(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

/* The calls do not depend on one another, as when a scan verifies one object after the next. */
static double time_round(const struct routine *routine, size_t size)
{
	uint32_t calls = (uint32_t)(BYTES_PER_ROUND / size);
	double start = nanoseconds();
	uint32_t sum = 0;

	for (uint32_t i = 0; routine->update && i < calls; i++)
		sum ^= routine->update(i, input, size);
	for (uint32_t i = 0; routine->isal && i < calls; i++)
		sum ^= routine->isal(input, (int)size, i);
	for (uint32_t i = 0; routine->narrow && i < calls; i++)
		sum ^= routine->narrow((uint16_t)i, input, size);
	for (uint32_t i = 0; routine->rival_narrow && i < calls; i++)
		sum ^= routine->rival_narrow((uint16_t)i, input, (unsigned)size);
	sink = sum;
	return (double)calls * (double)size / (nanoseconds() - start);
}

/* Every size to 1 KiB, and then about one in each hundredth. */
static size_t next_size(size_t size)
{
	return size + (size < 1024 ? 1 : size / 100);
}

static void print_weakest(unsigned long rounds)
{
	static double speeds[sizeof(input) + 1][2];
	size_t weakest = sizes[0];

	while (rounds--) {
		for (size_t size = sizes[0]; size <= sizeof(input); size = next_size(size)) {
			for (size_t row = 0; row < 2; row++) {
				double speed = time_round(&routines[row], size);

				speeds[size][row] = MAX(speeds[size][row], speed);
			}
		}
	}
	for (size_t size = sizes[0]; size <= sizeof(input); size = next_size(size)) {
		if (speeds[size][0] / speeds[size][1] < speeds[weakest][0] / speeds[weakest][1])
			weakest = size;
	}
	fprintf(stderr, "The lowest ratio to ISA-L at any size is %.2f, at %zu bytes.\n",
		speeds[weakest][0] / speeds[weakest][1], weakest);
}

static void print_table(void)
{
	printf("GB/s at bytes");
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
		printf("\t%zu", sizes[i]);
	for (size_t row = 0; row < routine_count; row++) {
		printf("\n%s", routines[row].name);
		for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
			printf("\t%.1f", routines[row].speeds[i]);
	}
	if (routines[1].isal) {
		printf("\ne2csum / ISA-L");
		for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
			printf("\t%.2f", routines[0].speeds[i] / routines[1].speeds[i]);
	}
	putchar('\n');
}

int main(int argc, char **argv)
{
	unsigned long rounds = argc > 1 ? strtoul(argv[1], NULL, 10) : 200;
	uint64_t random = 1;

	random_fill(&random, input, sizeof(input));
	for (uint32_t byte = 0; byte < 256; byte++)
		byte_table[byte] = poly_feed_zeros(CRC32C_POLY, byte, 8);
	add_routines();
	for (unsigned long round = 0; round < rounds; round++) {
		for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
			for (size_t row = 0; row < routine_count; row++) {
				double speed;

				/* The first round wakes the vector units and fills the cache. */
				time_round(&routines[row], sizes[i]);
				speed = time_round(&routines[row], sizes[i]);
				routines[row].speeds[i] = MAX(routines[row].speeds[i], speed);
			}
		}
	}
	print_table();
	if (routines[1].isal)
		print_weakest(rounds);
	return 0;
}
