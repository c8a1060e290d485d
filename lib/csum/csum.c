/* Verifying and stamping, over the table. */
#include "csum/csum.h"

#include <inttypes.h>

#include "crc/crc.h"

uint32_t csum_seed_of_uuid(const uint8_t uuid[UUID_SIZE])
{
	return crc32c(UINT32_MAX, uuid, UUID_SIZE);
}

void csum_context_init(struct csum_context *context, const struct disk_super *super,
		       const struct geometry *geo)
{
	*context = (struct csum_context){
		.enabled = has_feature(super, FEAT_METADATA_CSUM),
		.seed_stored = has_feature(super, FEAT_METADATA_CSUM_SEED),
		.desc_size = geo->desc_size,
		.block_bitmap_bytes = geo->clusters_per_group / 8,
		.inode_bitmap_bytes = geo->inodes_per_group / 8,
	};
	context->desc_crc16 = !context->enabled && has_feature(super, FEAT_UNINIT_BG);
	context->seed = context->seed_stored ? get32(super->s_checksum_seed)
					     : csum_seed_of_uuid(super->s_uuid);
	memcpy(context->uuid, super->s_uuid, UUID_SIZE);
}

bool csum_applies(const struct csum_context *context, enum csum_kind kind)
{
	return context->enabled || kind >= KIND_JOURNAL_SUPER ||
	       (kind == KIND_DESC && context->desc_crc16);
}

uint32_t csum_add_part(const struct csum_site *site, const struct object *object,
		       const struct csum_part *part, uint32_t crc)
{
	static const uint8_t zeros[4];
	const uint8_t *bytes = part->role == PART_COVERED   ? object->data + part->offset
			       : part->role == PART_OUTSIDE ? part->outside
							    : zeros;

	if (site->algorithm == CSUM_CRC32C)
		return crc32c(crc, bytes, part->size);
	if (site->algorithm == CSUM_CRC16)
		return crc16((uint16_t)crc, bytes, part->size);
	return crc32_be(crc, bytes, part->size);
}

static uint32_t load_half(const struct csum_site *site, const uint8_t *half)
{
	return half ? (uint32_t)half[site->big_endian] | (uint32_t)half[!site->big_endian] << 8 : 0;
}

static void store_half(const struct csum_site *site, uint8_t *half, uint32_t value)
{
	half[site->big_endian] = (uint8_t)value;
	half[!site->big_endian] = (uint8_t)(value >> 8);
}

uint32_t csum_stored(const struct csum_site *site)
{
	return load_half(site, site->high) << 16 | load_half(site, site->low);
}

static struct csum_result evaluate(const struct csum_context *context, const struct object *object,
				   struct csum_site *site)
{
	struct csum_result result;
	uint32_t crc;

	if (!csum_applies(context, object->kind))
		return (struct csum_result){ .verdict = CSUM_UNUSED };
	if (!csum_locate(context, object, site))
		return (struct csum_result){ .verdict = CSUM_NO_PLACE };
	crc = site->seed;
	for (uint32_t i = 0; i < site->part_count; i++)
		crc = csum_add_part(site, object, &site->parts[i], crc);
	result.bits = site->high ? 32 : 16;
	result.computed = site->high ? crc : crc & UINT16_MAX;
	result.stored = csum_stored(site);
	result.verdict = result.stored == result.computed ? CSUM_GOOD : CSUM_BAD;
	return result;
}

struct csum_result csum_verify(const struct csum_context *context, const struct object *object)
{
	struct csum_site site;

	return evaluate(context, object, &site);
}

errcode_t csum_stamp(const struct csum_context *context, struct object *object)
{
	struct csum_site site;
	struct csum_result result = evaluate(context, object, &site);

	if (result.verdict == CSUM_NO_PLACE)
		return fail(E2C_CORRUPT,
			    _("the %s at byte %" PRIu64 " has no room for its checksum"),
			    _(csum_kind_label(object->kind)), object->offset);
	if (result.verdict != CSUM_BAD)
		return 0;
	store_half(&site, site.low, result.computed);
	if (site.high)
		store_half(&site, site.high, result.computed >> 16);
	object->dirty = true;
	return 0;
}
