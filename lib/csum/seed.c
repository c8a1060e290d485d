/* To feed a CRC four bytes is to add them to the register and feed it four zeros. */
#include "csum/seed.h"

#include "crc/crc.h"

static uint32_t feed(uint32_t crc, uint32_t number)
{
	le32 ordered;

	put32(&ordered, number);
	return crc32c(crc, &ordered, sizeof(ordered));
}

uint32_t csum_inode_seed(const struct csum_context *context, uint32_t ino, uint32_t generation)
{
	return feed(feed(context->seed, ino), generation);
}

uint32_t csum_seed_generation(const struct csum_context *context, uint32_t seed, uint32_t ino)
{
	return crc32c_rewind(seed, sizeof(le32)) ^ feed(context->seed, ino);
}

uint32_t csum_seed_inode(const struct csum_context *context, uint32_t seed, uint32_t generation)
{
	return crc32c_rewind(crc32c_rewind(seed, sizeof(le32)) ^ generation, sizeof(le32)) ^
	       context->seed;
}

/* Two sums of the same bytes differ by the difference of their seeds, carried over as many zeros.
 */
bool csum_block_seed(const struct csum_context *context, const struct object *object,
		     uint32_t *seed)
{
	struct csum_result sum = csum_verify(context, object);
	struct csum_site site;
	size_t covered = 0;

	if (!sum.bits || !csum_locate(context, object, &site))
		return false;
	for (uint32_t i = 0; i < site.part_count; i++)
		if (site.parts[i].role != PART_OUTSIDE)
			covered += site.parts[i].size;
	*seed = csum_inode_seed(context, object->ino, object->generation) ^
		crc32c_rewind(sum.stored ^ sum.computed, covered);
	return true;
}
