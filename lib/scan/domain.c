/*
 * Metadata shows only as far as what leads to it can be read, so each copy of more of it brings
 * more into view. A block that is left out may be lost for good, and one too many costs only time.
 * So a block also counts if a bitmap has it in use, or if its bitmap or descriptor is missing.
 */
#include "scan/domain.h"

#include "fs/space.h"
#include "scan/owners.h"

struct search {
	const struct volume *vol;
	struct domain *domain;
};

static bool lacks_desc(const struct volume *vol, uint32_t group)
{
	uint64_t block = desc_block_location(&vol->geo, group / vol->geo.descs_per_block, 0);

	return device_expect_readable(vol->dev, block_offset(&vol->geo, block),
				      vol->geo.block_size);
}

static errcode_t add_claim(void *context, uint32_t worker, const struct block_claim *claim)
{
	const struct search *search = context;
	const struct volume *vol = search->vol;
	struct byte_range used = claim_used_bytes(vol, claim);
	uint64_t first = used.from >> vol->geo.block_bits;
	uint64_t count = div_round_up(used.end, vol->geo.block_size) - first;
	errcode_t err = bitset_set(&search->domain->all, first, count);

	(void)worker;
	if (err || (claim->owner.use == USE_DATA && claim_is_file_data(vol, claim->inode)))
		return err;
	return bitset_set(&search->domain->metadata, first, count);
}

/* The layout is left to add_claim(), which knows how much of each table is in use. */
static errcode_t add_group(const struct search *search, const struct bitset *layout, uint32_t group,
			   uint8_t *bitmap)
{
	const struct volume *vol = search->vol;
	const struct geometry *geo = &vol->geo;
	struct group fields = group_get(vol, group);
	struct object object = bitmap_object(vol, KIND_BLOCK_BITMAP, group, bitmap);
	bool unknown = lacks_desc(vol, group);
	errcode_t err = 0;

	if (unknown && blocks_are_valid(geo, fields.inode_table, geo->table_blocks))
		err = bitset_set(&search->domain->all, fields.inode_table, geo->table_blocks);
	if (!unknown && group_is_uninit(vol, group, GROUP_BLOCK_UNINIT))
		return 0;
	unknown = unknown || volume_read(vol, fields.block_bitmap, 1, bitmap) ||
		  device_expect_readable(vol->dev, object.offset, object.size) ||
		  csum_failed(csum_verify(&vol->csum, &object));
	for (uint32_t bit = 0; !err && bit < group_clusters(geo, group); bit++) {
		uint64_t cluster = (uint64_t)group * geo->clusters_per_group + bit;
		uint64_t block = block_of_cluster(geo, cluster);

		if ((unknown || bitmap_test(bitmap, bit)) && !bitset_test(layout, cluster))
			err = bitset_set(
				&search->domain->all, block,
				MIN(UINT64_C(1) << geo->cluster_bits, geo->blocks - block));
	}
	return err ? err : runtime_poll(vol->runtime);
}

errcode_t domain_find(const struct volume *vol, struct domain *domain)
{
	struct search search = { vol, domain };
	uint8_t *bitmap = malloc(vol->geo.block_size);
	struct bitset layout = { 0 };
	errcode_t err;

	*domain = (struct domain){ 0 };
	if (!bitmap || bitset_init(&domain->metadata, vol->geo.blocks) ||
	    bitset_init(&domain->all, vol->geo.blocks) || bitset_init(&layout, vol->geo.clusters))
		err = ENOMEM;
	else
		err = layout_mark(vol, &layout);
	if (!err)
		err = owners_walk(vol, NULL, NULL, add_claim, &search);
	for (uint32_t group = 0; !err && group < vol->geo.groups; group++)
		err = add_group(&search, &layout, group, bitmap);
	bitset_release(&layout);
	free(bitmap);
	return err;
}

void domain_release(struct domain *domain)
{
	bitset_release(&domain->metadata);
	bitset_release(&domain->all);
}
