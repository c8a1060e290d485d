/* What -S reports. */
#include <inttypes.h>
#include <uuid/uuid.h>

#include "cli/json.h"
#include "cli/report.h"
#include "settings.h"

static const struct {
	const char *key, *sentence;
} uuid_sources[] = {
	[UUID_GIVEN] = { "given", N_("The UUID is the one given: %s") },
	[UUID_JOURNAL] = { "journal", N_("The UUID comes from the journal: %s") },
	[UUID_NEW] = { "new", N_("The old UUID is not on the disk. The new one is %s") },
};

static void print_json(const struct cli *cli, const struct format_job *job, const char *uuid)
{
	struct json json;

	json_begin(&json, stdout, "rescue");
	json_text(&json, "device", cli->device);
	json_bool(&json, "written", !job->options.dry_run);
	json_text(&json, "uuid", uuid);
	json_text(&json, "uuid_source", uuid_sources[job->survivors.uuid_source].key);
	json_bool(&json, "hash_seed_found", job->survivors.hash_seed_found);
	json_number(&json, "groups", job->plan.vol.geo.groups);
	json_number(&json, "descriptors_kept", job->survivors.descs_kept);
	json_number(&json, "files_harmed", job->files_harmed);
	json_end(&json);
}

void print_rescue(struct cli *cli, const struct format_job *job)
{
	char uuid[UUID_STR_LEN];

	uuid_unparse_lower(job->plan.vol.super.s_uuid, uuid);
	cli_say(cli,
		job->options.dry_run
			? _("Would write the superblocks and descriptors of %s (groups: %" PRIu32
			    ", descriptors that survive: %" PRIu32 ").")
			: _("Wrote the superblocks and descriptors of %s (groups: %" PRIu32
			    ", descriptors that survived: %" PRIu32 ")."),
		cli->device, job->plan.vol.geo.groups, job->survivors.descs_kept);
	cli_say(cli, _(uuid_sources[job->survivors.uuid_source].sentence), uuid);
	if (job->files_harmed)
		cli_warn(cli, _("Files that the check will remove, move or change: %" PRIu64 "."),
			 job->files_harmed);
	if (!job->options.dry_run)
		cli_advise(cli, &(struct suggestion){ "fsck2csum -fy" },
			   _("Do not mount the file system before it is repaired:"));
	if (cli->json)
		print_json(cli, job, uuid);
}
