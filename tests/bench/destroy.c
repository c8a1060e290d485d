/*
 * Usage: destroy IMAGE COUNT
 * Overwrites COUNT blocks with noise, the same way every time. Half are blocks of inode tables that
 * are in use, and half are the first blocks of directories. What the root needs is spared.
 */
#include <err.h>

#include "harness/random.h"
#include "io/open.h"
#include "scan/scan.h"

static struct volume vol;
static u64_vec tables, directories;
static uint64_t seed = 1;

static void must(errcode_t code)
{
	if (code)
		errx(1, "%s", error_text(code));
}

static errcode_t list_block(void *context, uint32_t worker, struct object *object)
{
	uint64_t block = object->offset >> vol.geo.block_bits;

	(void)context;
	(void)worker;
	if (object->ino <= vol.geo.first_ino)
		return 0;
	if (object->kind == KIND_INODE && object->offset % vol.geo.block_size == 0 &&
	    get16(((struct disk_inode *)object->data)->i_links_count))
		return vec_push(&tables, block);
	if ((object->kind == KIND_LEAF || object->kind == KIND_HTREE) && !object->logical)
		return vec_push(&directories, block);
	return 0;
}

static void destroy_some(u64_vec *blocks, size_t count)
{
	static uint8_t noise[BLOCK_SIZE_MAX];

	for (; count && blocks->count; count--) {
		uint64_t *chosen = &blocks->at[random_below(&seed, blocks->count)];

		random_fill(&seed, noise, vol.geo.block_size);
		must(volume_write(&vol, *chosen, 1, noise));
		*chosen = blocks->at[--blocks->count];
	}
	vec_release(blocks);
}

int main(int argc, char **argv)
{
	static struct runtime runtime = { .threads = 1 };
	struct device *dev;
	size_t count;

	if (argc != 3)
		errx(2, "usage: destroy IMAGE COUNT");
	count = strtoul(argv[2], NULL, 10);
	must(device_open(argv[1], &(struct device_options){ .write = true }, &dev));
	must(volume_open(&vol, dev, &runtime, 0));
	must(scan_volume(&vol, SCAN_INDEXES | SCAN_LEAVES,
			 &(struct scan_visitor){ .object = list_block }));
	destroy_some(&tables, count / 2);
	destroy_some(&directories, count - count / 2);
	volume_release(&vol);
	must(device_close(dev));
	return 0;
}
