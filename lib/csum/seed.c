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

/* A change to the register at byte `offset` reaches the checksum as if only zeros followed. */
uint32_t csum_solve_word(const struct csum_context *context, const struct object *object,
			 uint32_t offset)
{
	struct csum_result sum = csum_verify(context, object);
	struct csum_site site;
	size_t following = 0;

	if (!csum_locate(context, object, &site))
		return 0;
	for (uint32_t i = 0; i < site.part_count; i++) {
		const struct csum_part *part = &site.parts[i];

		if (part->role != PART_OUTSIDE && part->offset + part->size > offset)
			following += part->offset + part->size - MAX(part->offset, offset);
	}
	return crc32c_rewind(sum.stored ^ sum.computed, following);
}

bool csum_block_seed(const struct csum_context *context, const struct object *object,
		     uint32_t *seed)
{
	struct csum_site site;

	if (!csum_applies(context, object->kind) || !csum_locate(context, object, &site))
		return false;
	*seed = csum_inode_seed(context, object->ino, object->generation) ^
		csum_solve_word(context, object, 0);
	return true;
}
