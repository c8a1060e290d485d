#include "hidden.h"

#include <inttypes.h>
#include <uuid/uuid.h>

#include "cli/numbers.h"
#include "cli/report.h"

#define UUID_TAG "UUID="
#define SEPARATORS ",: "
#define SHORT_NAME 3U /* "usr" stands for "usrquota" */

static const char *const quota_names[QUOTA_TYPES] = { "usrquota", "grpquota", "prjquota" };

static errcode_t take_location(void *field, const char *value)
{
	struct journal_request *journal = field;

	return number_parse_place(value, &journal->bytes_at, &journal->block_at);
}

/* If the file system has that journal already, it is also the way to it. */
static errcode_t take_device(void *field, const char *value)
{
	struct convert_request *request = field;

	request->hidden.journal_device = request->journal_path = value;
	return 0;
}

#define JOURNAL(member) STORE(struct settings, job.request.hidden.journal.member)

const struct cli_option journal_option_list[] = {
	{ .name = "size",
	  .value = "MIB",
	  .help = N_("size of the journal, in MiB"),
	  JOURNAL(mib),
	  .min = 1 },
	{ .name = "fast_commit_size",
	  .value = "KIB",
	  .help = N_("room for fast commits, in KiB"),
	  JOURNAL(fast_commit_kib) },
	{ .name = "location",
	  .value = "PLACE",
	  .help = N_("where it starts, as a block or a size"),
	  TAKE(struct settings, job.request.hidden.journal, take_location) },
	{ .name = "device",
	  .value = "DEVICE",
	  .help = N_("use this external journal"),
	  TAKE(struct settings, job.request, take_device) },
	{ 0 }
};

errcode_t take_journal(void *field, const char *value)
{
	(void)value;
	((struct convert_request *)field)->features.wishes[FEAT_HAS_JOURNAL] = WISH_ON;
	return 0;
}

static errcode_t take_quota_word(struct hidden_request *request, const char *word, size_t length)
{
	size_t off = *word == '^' || *word == '-', sign = off || *word == '+';

	for (enum quota_type type = 0; type < QUOTA_TYPES; type++) {
		if ((length - sign != SHORT_NAME && length - sign != strlen(quota_names[type])) ||
		    memcmp(word + sign, quota_names[type], length - sign) != 0)
			continue;
		*(off ? &request->quota_off : &request->quota_on) |= 1U << type;
		*(off ? &request->quota_on : &request->quota_off) &= ~(1U << type);
		return 0;
	}
	return fail(E2C_INVALID, _("'%.*s' is not usrquota, grpquota or prjquota."), (int)length,
		    word);
}

errcode_t take_quota(void *field, const char *value)
{
	struct hidden_request *request = &((struct convert_request *)field)->hidden;
	errcode_t err;

	value += strspn(value, SEPARATORS);
	do {
		size_t length = strcspn(value, SEPARATORS);

		err = take_quota_word(request, value, length);
		value += length + strspn(value + length, SEPARATORS);
	} while (!err && *value);
	return err;
}

errcode_t take_orphan_size(void *field, const char *value)
{
	struct hidden_request *request = &((struct convert_request *)field)->hidden;
	errcode_t err = number_parse_place(value, &request->orphan_bytes, &request->orphan_blocks);

	return err || request->orphan_bytes || request->orphan_blocks
		       ? err
		       : fail(E2C_INVALID, _("An orphan file cannot be empty."));
}

bool hidden_files_can_wait_for_boot(const struct hidden_request *request)
{
	const char *device = request->journal_device;
	uuid_t uuid;

	return !device || (!strncmp(device, UUID_TAG, strlen(UUID_TAG)) &&
			   !uuid_parse(device + strlen(UUID_TAG), uuid));
}

static char *spell_number(char *end, const char *option, uint64_t number, const char *unit)
{
	return number ? end + sprintf(end, " %s=%" PRIu64 "%s", option, number, unit) : end;
}

char *spell_hidden_files(const struct hidden_request *request, char *end)
{
	const struct journal_request *journal = &request->journal;

	end = spell_number(end, "-J size", journal->mib, "");
	end = spell_number(end, "-J fast_commit_size", journal->fast_commit_kib, "");
	end = spell_number(end, "-J location", journal->block_at, "");
	end = spell_number(end, "-J location", journal->bytes_at / 512, "s");
	if (request->journal_device)
		end += sprintf(end, " -J device=%s", request->journal_device);
	end = spell_number(end, "-E orphan_file_size", request->orphan_blocks, "");
	end = spell_number(end, "-E orphan_file_size", request->orphan_bytes / 512, "s");
	for (enum quota_type type = 0; type < QUOTA_TYPES; type++)
		if ((request->quota_on | request->quota_off) >> type & 1)
			end += sprintf(end, " -Q %s%s", request->quota_off >> type & 1 ? "^" : "",
				       quota_names[type]);
	return end;
}

void warn_of_hidden_files(struct cli *cli, const struct convert_report *report)
{
	const struct hidden_report *hidden = &report->hidden;

	if (hidden->journal_unreachable)
		cli_warn(cli, _("The external journal cannot be used, and may still list this file "
				"system as its user."));
	if (hidden->abandons_journal && has_feature(&report->before, FEAT_NEEDS_RECOVERY))
		cli_warn(cli,
			 _("Its log is dropped without a replay. The changes that only the log "
			   "held are lost."));
	if (hidden->abandons_journal)
		cli_advise(cli, &(struct suggestion){ "fsck2csum -f" },
			   _("The file system needs a check before it is mounted."));
	for (enum quota_type type = 0; type < QUOTA_TYPES; type++)
		if (hidden->damaged_limits >> type & 1)
			cli_warn(cli,
				 _("/%s is damaged or no quota file, so limits may be missing. It "
				   "stays as it is."),
				 convert_visible_quota_name(type));
}

static uint32_t turned_types(const struct convert_report *report, bool on)
{
	uint32_t before = quota_types_of(&report->before), after = report->hidden.quota_types;

	return on ? after & ~before : before & ~after;
}

static void say_types(struct cli *cli, const struct convert_report *report, bool on)
{
	char list[32], *end = list;

	for (enum quota_type type = 0; type < QUOTA_TYPES; type++)
		if (turned_types(report, on) >> type & 1)
			end = stpcpy(stpcpy(end, end > list ? ", " : ""), quota_names[type]);
	if (end > list)
		cli_say(cli, on ? _("Quota on: %s") : _("Quota off: %s"), list);
}

void say_hidden_files(struct cli *cli, const struct convert_report *report)
{
	say_types(cli, report, true);
	say_types(cli, report, false);
}

static void emit_types(struct json *json, const struct convert_report *report, bool on)
{
	json_open_array(json, on ? "quota_on" : "quota_off");
	for (enum quota_type type = 0; type < QUOTA_TYPES; type++)
		if (turned_types(report, on) >> type & 1)
			json_text(json, NULL, quota_names[type]);
	json_close_array(json);
}

void emit_hidden_files(struct json *json, const struct convert_report *report)
{
	emit_types(json, report, true);
	emit_types(json, report, false);
	json_bool(json, "log_dropped",
		  report->hidden.abandons_journal &&
			  has_feature(&report->before, FEAT_NEEDS_RECOVERY));
}
