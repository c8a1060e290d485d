/* The lines of mke2fs that scripts look for. They come once the work is done. */
#include <inttypes.h>

#include "settings.h"

#define LINE_COLUMNS 72

static void print_layout(const struct disk_super *super, const struct geometry *geo)
{
	uint64_t reserved = super_reserved_blocks(super);
	const char *unit = has_feature(super, FEAT_BIGALLOC) ? "cluster" : "fragment";

	printf("Filesystem label=");
	stock_print_bytes(super->s_volume_name, strnlen((const char *)super->s_volume_name,
							sizeof(super->s_volume_name)));
	printf("\nOS type: Linux\nBlock size=%u (log=%u)\n", geo->block_size,
	       get32(super->s_log_block_size));
	printf("%c%s size=%u (log=%u)\n", *unit - 'a' + 'A', unit + 1,
	       geo->block_size << geo->cluster_bits, get32(super->s_log_cluster_size));
	printf("Stride=%u blocks, Stripe width=%u blocks\n", get16(super->s_raid_stride),
	       get32(super->s_raid_stripe_width));
	printf("%u inodes, %" PRIu64 " blocks\n", geo->inodes, geo->blocks);
	printf("%" PRIu64 " blocks (%.2f%%) reserved for the super user\n", reserved,
	       100.0 * (double)reserved / (double)geo->blocks);
	printf("First data block=%u\n", geo->first_data_block);
	if (geo->reserved_gdt_blocks)
		printf("Maximum filesystem blocks=%" PRIu64 "\n",
		       (uint64_t)(geo->reserved_gdt_blocks + geo->desc_blocks) *
			       geo->descs_per_block * geo->blocks_per_group);
	printf("%u block group%s\n", geo->groups, geo->groups > 1 ? "s" : "");
	printf("%u blocks per group, %u %ss per group\n", geo->blocks_per_group,
	       geo->clusters_per_group, unit);
	printf("%u inodes per group\n", geo->inodes_per_group);
}

static void print_backups(const struct geometry *geo)
{
	const char *comma = "";
	int column = LINE_COLUMNS;

	printf("Superblock backups stored on blocks: ");
	for (uint32_t group = 1; group < geo->groups; group++) {
		char number[24];
		int width;

		if (!group_has_super(geo, group))
			continue;
		width = snprintf(number, sizeof(number), "%" PRIu64,
				 group_first_block(geo, group)) +
			2;
		column += width;
		printf("%s%s%s", comma, column > LINE_COLUMNS ? "\n\t" : "", number);
		if (column > LINE_COLUMNS)
			column = width;
		comma = ", ";
	}
	printf("\n");
}

void print_stock_summary(const struct settings *settings, const struct format_plan *plan,
			 const struct disk_super *super, const char *uuid)
{
	const struct geometry *geo = &plan->vol.geo;
	uint32_t journal = plan->design.journal_blocks + plan->design.fast_commit_blocks;

	if (settings->verbose && geo->groups)
		print_layout(super, geo);
	else
		printf("Creating filesystem with %" PRIu64 " %uk blocks and %u inodes\n",
		       super_blocks(super), format_block_size(&plan->design) / 1024, geo->inodes);
	if (geo->groups != 1) {
		printf("Filesystem UUID: %s\n", uuid);
		print_backups(geo);
	}
	printf("\n");
	if (settings->job.dry_run)
		return;
	if (get32(super->s_journal_inum))
		printf("Creating journal (%u blocks): done\n", journal);
	printf("Writing superblocks and filesystem accounting information: done\n\n");
}
