/*
 * Usage: short_cut IMAGE OFFSET INO
 * Flips each bit of the inode at that byte, in memory, with its checksum put right and not. Fails
 * if the check ever finds something else with its short cut for plain files than without it.
 */
#include <err.h>
#include <stdio.h>

#include "check/check.h"
#include "io/open.h"
#include "io/overlay.h"

static void must(errcode_t code)
{
	if (code)
		errx(1, "%s", error_text(code));
}

/* An observer that wants to see every inode rules the short cut out. */
static errcode_t see_inode(void *context, uint32_t worker, struct scan_inode *seen)
{
	(void)context;
	(void)worker;
	(void)seen;
	return 0;
}

static bool agree(const struct check_result *one, const struct check_result *other, uint32_t ino)
{
	struct inode_summary summary[] = { check_summary(one, ino), check_summary(other, ino) };

	return !memcmp(one->counts, other->counts, sizeof(one->counts)) &&
	       !memcmp(&summary[0], &summary[1], sizeof(*summary)) &&
	       one->fragmented == other->fragmented &&
	       space_free_clusters(&one->space) == space_free_clusters(&other->space);
}

/* Returns how many files took the short cut. */
static uint64_t compare(struct volume *vol, const struct object *inode, uint32_t bit)
{
	static const struct scan_visitor observer = { .inode = see_inode };
	struct check_result quick, slow;
	uint64_t plain;

	must(device_write(vol->dev, inode->offset, inode->data, inode->size));
	must(check_volume(vol, NULL, &quick));
	must(check_volume(vol, &observer, &slow));
	if (slow.plain_files || !agree(&quick, &slow, inode->ino))
		errx(1, "the checks differ at bit %u of byte %u", bit % 8, bit / 8);
	plain = quick.plain_files;
	check_result_release(&quick);
	check_result_release(&slow);
	return plain;
}

int main(int argc, char **argv)
{
	static struct runtime runtime = { .threads = 1 };
	static uint8_t sound[256], hurt[256];
	static struct volume vol;
	struct object inode = { .kind = KIND_INODE, .data = hurt };
	uint32_t declined = 0;
	struct device *dev;
	uint64_t plain;

	if (argc != 4)
		errx(2, "wrong arguments");
	must(device_open(argv[1], &(struct device_options){ 0 }, &dev));
	must(overlay_push(&dev));
	must(volume_open(&vol, dev, &runtime, 0));
	inode.offset = strtoull(argv[2], NULL, 10);
	inode.ino = (uint32_t)strtoul(argv[3], NULL, 10);
	inode.size = MIN(vol.geo.inode_size, (uint32_t)sizeof(sound));
	must(device_read(dev, inode.offset, sound, inode.size));
	memcpy(hurt, sound, inode.size);
	plain = compare(&vol, &inode, 0);
	for (uint32_t bit = 0; bit < 8 * inode.size; bit++) {
		memcpy(hurt, sound, inode.size);
		hurt[bit / 8] ^= (uint8_t)(1U << bit % 8);
		if (vol.csum.enabled && bit % 8 == 0)
			(void)compare(&vol, &inode, bit);
		must(csum_stamp(&vol.csum, &inode));
		declined += compare(&vol, &inode, bit) < plain;
	}
	printf("%u flips left the short cut\n", declined);
	volume_release(&vol);
	must(device_close(dev));
	return 0;
}
