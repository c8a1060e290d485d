/* What is said about a plan. */
#include <inttypes.h>
#include <uuid/uuid.h>

#include "cli/json.h"
#include "cli/numbers.h"
#include "cli/report.h"
#include "settings.h"

#define BACKUPS_SHOWN 32U

static void warn_of_usages(struct cli *cli, const struct format_request *request)
{
	const char *names = request->usages ? request->usages : "";

	for (size_t length; *names; names += length + (names[length] == ',')) {
		length = strcspn(names, ",");
		if (length && !profile_find(request->profile, names, length))
			cli_warn(cli, _("There is no usage type \"%.*s\", so it changes nothing."),
				 (int)length, names);
	}
}

static void warn_of_squeezing(struct cli *cli, const struct format_plan *plan)
{
	const struct hole_tally *holes = &plan->holes;

	if (plan->unindexed)
		cli_warn(cli,
			 P_("To make the files fit, %" PRIu64 " directory has no index.",
			    "To make the files fit, %" PRIu64 " directories have no index.",
			    plan->unindexed),
			 plan->unindexed);
	if (holes->files)
		cli_warn(cli,
			 P_("To make the files fit, %s of zeros in %" PRIu64
			    " file are stored as holes.",
			    "To make the files fit, %s of zeros in %" PRIu64
			    " files are stored as holes.",
			    holes->files),
			 number_format_size(holes->bytes).text, holes->files);
	if (holes->swap_files)
		cli_warn(cli,
			 _("A swap file is among those, and Linux will not use it with holes."));
}

void warn_of_choices(struct cli *cli, const struct settings *settings,
		     const struct format_plan *plan)
{
	const struct format_request *request = &plan->request;
	const struct format_design *design = &plan->design;
	const struct disk_super *super = &design->super;
	uint32_t sector = settings->physical_sector ? settings->physical_sector
						    : request->topology.physical_sector;

	warn_of_usages(cli, request);
	warn_of_squeezing(cli, plan);
	if (request->label && strlen(request->label) > sizeof(super->s_volume_name))
		cli_warn(cli, _("The label is cut to its first 16 bytes."));
	if (request->topology.alignment_offset)
		cli_warn(cli,
			 _("The device starts %" PRIu32 " bytes off a physical sector, which "
			   "makes it slow. Consider moving the partition."),
			 request->topology.alignment_offset);
	if (format_block_size(design) < sector)
		cli_warn(cli,
			 _("The blocks are smaller than the device's physical sectors of %" PRIu32
			   " bytes, which makes it slow."),
			 sector);
	if (has_feature(super, FEAT_JOURNAL_DEV))
		return;
	if (design->too_small_for_journal)
		cli_warn(cli, _("The file system is too small for a journal, and gets none."));
	if (has_feature(super, FEAT_METADATA_CSUM) && !has_feature(super, FEAT_64BIT))
		cli_warn(cli, _("Without the 64bit feature, the checksums of bitmaps have only 16 "
				"bits. -O 64bit gives them all 32."));
	if (format_block_size(design) > USUAL_PAGE_SIZE)
		cli_warn(cli,
			 _("Most kernels cannot mount a file system with blocks above 4 KiB."));
	if (get16(super->s_inode_size) == INODE_BASE_SIZE && design->tuning.warn_of_2038.value)
		cli_warn(cli, _("Inodes of 128 bytes keep neither nanoseconds nor dates after "
				"January 2038."));
}

struct figure {
	const char *key, *label; /* the label is marked with N_() */
	uint64_t value;
};

#define FIGURES 16

static void gather(const struct format_plan *plan, struct figure figures[FIGURES])
{
	const struct disk_super *super = &plan->design.super;
	const struct geometry *geo = &plan->vol.geo;
	uint32_t block = format_block_size(&plan->design);
	bool has_files = !has_feature(super, FEAT_JOURNAL_DEV);
	const struct figure all[FIGURES] = {
		{ "bytes", N_("Size in bytes"), super_blocks(super) * block },
		{ "block_size", N_("Block size"), block },
		{ "cluster_size", N_("Cluster size"), (uint64_t)block << geo->cluster_bits },
		{ "blocks", N_("Blocks"), super_blocks(super) },
		{ "free_blocks", N_("Free blocks"),
		  has_files ? space_free_clusters(&plan->space) << geo->cluster_bits : 0 },
		{ "reserved_blocks", N_("Blocks reserved for root"), super_reserved_blocks(super) },
		{ "inode_size", N_("Inode size"), geo->inode_size },
		{ "inodes", N_("Inodes"), geo->inodes },
		{ "free_inodes", N_("Free inodes"), plan->available.inodes - plan->needed.inodes },
		{ "groups", N_("Groups"), geo->groups },
		{ "blocks_per_group", N_("Blocks per group"), geo->blocks_per_group },
		{ "inodes_per_group", N_("Inodes per group"), geo->inodes_per_group },
		{ "reserved_gdt_blocks", N_("Reserved descriptor blocks"),
		  geo->reserved_gdt_blocks },
		{ "journal_blocks", N_("Journal blocks"),
		  (uint64_t)plan->design.journal_blocks + plan->design.fast_commit_blocks },
		{ "stride", N_("RAID stride"), get16(super->s_raid_stride) },
		{ "stripe_width", N_("RAID stripe width"), get32(super->s_raid_stripe_width) },
	};

	memcpy(figures, all, sizeof(all));
}

static const struct disk_super *final_super(const struct format_plan *plan)
{
	return plan->vol.descs ? &plan->vol.super : &plan->design.super;
}

static void print_json(const struct cli *cli, const struct settings *settings,
		       const struct format_plan *plan, const char *uuid)
{
	const struct disk_super *super = final_super(plan);
	const struct geometry *geo = &plan->vol.geo;
	struct figure figures[FIGURES];
	char spare[FEATURE_NAME_MAX];
	struct json json;

	gather(plan, figures);
	json_begin(&json, stdout, "summary");
	json_text(&json, "device", cli->device);
	json_bool(&json, "written", !settings->job.dry_run);
	json_text(&json, "uuid", uuid);
	json_bytes(&json, "label", super->s_volume_name,
		   strnlen((const char *)super->s_volume_name, sizeof(super->s_volume_name)));
	for (size_t i = 0; i < FIGURES; i++)
		json_number(&json, figures[i].key, figures[i].value);
	json_number(&json, "zeros_as_holes", plan->holes.bytes);
	json_number(&json, "unindexed_directories", plan->unindexed);
	json_open_array(&json, "features");
	for (enum feature feature = 0; feature < FEATURE_BITS; feature++)
		if (has_feature(super, feature))
			json_text(&json, NULL, feature_name(feature, spare));
	json_close_array(&json);
	json_open_array(&json, "backup_superblocks");
	for (uint32_t group = 1; group < geo->groups; group++)
		if (group_has_super(geo, group))
			json_number(&json, NULL, group_first_block(geo, group));
	json_close_array(&json);
	json_end(&json);
}

static void say_features(struct cli *cli, const struct disk_super *super)
{
	char list[FEATURE_BITS * FEATURE_NAME_MAX] = "", spare[FEATURE_NAME_MAX];
	size_t used = 0;

	for (enum feature feature = 0; feature < FEATURE_BITS; feature++)
		if (has_feature(super, feature))
			used += (size_t)snprintf(list + used, sizeof(list) - used, " %s",
						 feature_name(feature, spare));
	cli_say(cli, _("Features:%s"), list);
}

/* People run -n to learn these. */
static void say_backups(struct cli *cli, const struct geometry *geo)
{
	char list[BACKUPS_SHOWN * 24] = "";
	size_t used = 0, shown = 0;

	for (uint32_t group = 1; group < geo->groups && shown < BACKUPS_SHOWN; group++)
		if (group_has_super(geo, group))
			used += (size_t)snprintf(list + used, sizeof(list) - used, "%s%" PRIu64,
						 shown++ ? ", " : "",
						 group_first_block(geo, group));
	if (shown)
		cli_say(cli, _("Superblock backups stored on blocks: %s"), list);
}

static void say_outcome(struct cli *cli, const struct settings *settings,
			const struct format_plan *plan)
{
	const struct disk_super *super = final_super(plan);
	uint32_t block = format_block_size(&plan->design);
	struct size_text size = number_format_size(super_blocks(super) * block);

	if (has_feature(super, FEAT_JOURNAL_DEV))
		cli_say(cli,
			settings->job.dry_run ? _("Would make an external journal of %s on %s.")
					      : _("Made an external journal of %s on %s."),
			size.text, cli->device);
	else
		cli_say(cli,
			settings->job.dry_run ? _("Would make a file system of %s on %s: %" PRIu64
						  " blocks of %s, %" PRIu32 " inodes.")
					      : _("Made a file system of %s on %s: %" PRIu64
						  " blocks of %s, %" PRIu32 " inodes."),
			size.text, cli->device, super_blocks(super), number_format_size(block).text,
			plan->vol.geo.inodes);
	if (plan->tree->source != SOURCE_NONE)
		cli_say(cli, _("The files take %s and %" PRIu64 " inodes."),
			number_format_size(
				block_offset(&plan->vol.geo,
					     plan->needed.clusters << plan->vol.geo.cluster_bits))
				.text,
			plan->needed.inodes);
}

void print_summary(struct cli *cli, const struct settings *settings, const struct format_plan *plan)
{
	struct figure figures[FIGURES];
	char uuid[UUID_STR_LEN];

	if (settings->quiet && !cli->json)
		return;
	uuid_unparse_lower(plan->request.uuid, uuid);
	if (cli->json) {
		print_json(cli, settings, plan, uuid);
		return;
	}
	if (cli->stock) {
		progress_erase(&cli->progress);
		print_stock_summary(settings, plan, final_super(plan), uuid);
		return;
	}
	say_outcome(cli, settings, plan);
	cli_say(cli, _("Filesystem UUID: %s"), uuid);
	say_features(cli, final_super(plan));
	if (settings->verbose || settings->job.dry_run)
		say_backups(cli, &plan->vol.geo);
	if (!settings->verbose)
		return;
	gather(plan, figures);
	for (size_t i = 0; i < FIGURES; i++)
		cli_say(cli, "%s: %" PRIu64, _(figures[i].label), figures[i].value);
}
