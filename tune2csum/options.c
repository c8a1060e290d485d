#include "options.h"

#include <ctype.h>
#include <strings.h>
#include <time.h>
#include <uuid/uuid.h>

#include "cli/numbers.h"
#include "cli/owners.h"
#include "disk/fields.h"
#include "hidden.h"

#define MOUNT_COUNT_MAX 16000
#define DAY_SECONDS (24 * 60 * 60)

static errcode_t take_features(void *field, const char *value)
{
	return feature_edits_parse(field, value);
}

static errcode_t take_upgrade(void *field, const char *value)
{
	struct settings *settings = field;

	(void)value;
	settings->upgrade = settings->job.request.block_maps = true;
	return feature_edits_parse(&settings->job.request.features, "extent,64bit,metadata_csum");
}

static errcode_t take_force(void *field, const char *value)
{
	struct settings *settings = field;

	(void)value;
	settings->force = true;
	settings->job.request.hidden.force++;
	return 0;
}

static errcode_t take_uuid(void *field, const char *value)
{
	struct convert_request *request = field;

	request->set_uuid = true;
	if (!strcasecmp(value, "random"))
		uuid_generate_random(request->uuid);
	else if (!strcasecmp(value, "time"))
		uuid_generate_time(request->uuid);
	else if (!strcasecmp(value, "clear") || !strcasecmp(value, "null"))
		uuid_clear(request->uuid);
	else if (uuid_parse(value, request->uuid))
		return fail(E2C_INVALID, _("'%s' is neither a UUID nor random, time or clear."),
			    value);
	return 0;
}

static errcode_t take_next_boot(void *field, const char *value)
{
	static const char *const words[] = {
		[NEXT_BOOT_LIST] = "list", [NEXT_BOOT_CANCEL] = "cancel", [NEXT_BOOT_DUE] = "due"
	};
	enum next_boot_action *action = field;

	*action = NEXT_BOOT_SCHEDULE;
	for (size_t i = NEXT_BOOT_LIST; value && i < ARRAY_SIZE(words); i++)
		if (!strcmp(value, words[i]))
			*action = (enum next_boot_action)i;
	return value && *action == NEXT_BOOT_SCHEDULE
		       ? fail(E2C_INVALID, _("'%s' is neither list nor cancel."), value)
		       : 0;
}

static errcode_t take_within(void *field, const char *value, int64_t min, int64_t max)
{
	struct setting *setting = field;

	setting->given = true;
	return number_parse_signed(value, min, max, &setting->value);
}

static errcode_t take_mount_count(void *field, const char *value)
{
	return take_within(field, value, 0, MOUNT_COUNT_MAX);
}

static errcode_t take_max_mount_count(void *field, const char *value)
{
	struct setting *setting = field;
	errcode_t err;

	if (!strcmp(value, "random")) {
		uuid_t random;

		uuid_generate_random(random);
		*setting = (struct setting){ true, 20 + random[0] % 20 };
		return 0;
	}
	err = take_within(field, value, -MOUNT_COUNT_MAX, MOUNT_COUNT_MAX);
	if (!setting->value)
		setting->value = -1;
	return err;
}

static errcode_t take_reserved_blocks(void *field, const char *value)
{
	return take_within(field, value, 0, INT64_MAX);
}

/* Before 6.18, Linux reads 16 bits of the number, and would give the reserve to somebody else. */
static errcode_t take_owner(void *field, const char *value, bool (*find)(const char *, uint32_t *))
{
	uint32_t number;

	if (!value[strspn(value, "0123456789")])
		return take_within(field, value, 0, UINT16_MAX);
	if (!find(value, &number))
		return fail(E2C_INVALID, _("The name '%s' is not known here. Give its number."),
			    value);
	*(struct setting *)field = (struct setting){ true, number };
	return number > UINT16_MAX
		       ? fail(E2C_INVALID, _("The number of '%s' is above 65535."), value)
		       : 0;
}

static errcode_t take_user(void *field, const char *value)
{
	return take_owner(field, value, user_find);
}

static errcode_t take_group(void *field, const char *value)
{
	return take_owner(field, value, group_find);
}

static errcode_t take_mount_flags(void *field, const char *value)
{
	return mount_option_edits_parse(field, value);
}

/* Linux mounts nothing whose text fills the field. */
static errcode_t take_mount_text(void *field, const char *value)
{
	const size_t most = sizeof(((struct disk_super *)0)->s_mount_opts) - 1;

	*(const char **)field = value;
	return strlen(value) > most ? fail(E2C_INVALID, _("At most %zu bytes fit."), most) : 0;
}

static errcode_t take_mmp_interval(void *field, const char *value)
{
	struct setting *setting = field;
	errcode_t err = take_within(field, value, 0, MMP_MAX_INTERVAL);

	if (!setting->value)
		setting->value = MMP_DEFAULT_INTERVAL;
	return err;
}

static errcode_t take_percentage(void *field, const char *value)
{
	double percent = 0;
	errcode_t err = number_parse_decimal(value, 50, &percent);

	*(struct setting *)field = (struct setting){ true, (int64_t)(percent * PERCENT + 0.5) };
	return err;
}

static errcode_t take_error_behavior(void *field, const char *value)
{
	const struct value_name *policy = structure_field_at(structure_of(STRUCT_SUPER),
							     offsetof(struct disk_super, s_errors))
						  .names;

	while (policy->name && strcmp(policy->name, value) != 0)
		policy++;
	*(struct setting *)field = (struct setting){ true, policy->value };
	return policy->name
		       ? 0
		       : fail(E2C_INVALID, _("'%s' is not continue, remount-ro or panic."), value);
}

static errcode_t take_stride(void *field, const char *value)
{
	return take_within(field, value, 0, UINT16_MAX);
}

static errcode_t take_stripe_width(void *field, const char *value)
{
	return take_within(field, value, 0, UINT32_MAX);
}

/* The setting becomes the word's place in the list. */
static errcode_t take_word(void *field, const char *value, const char *const *words)
{
	for (int64_t i = 0; words[i]; i++) {
		if (!strcasecmp(words[i], value)) {
			*(struct setting *)field = (struct setting){ true, i };
			return 0;
		}
	}
	return fail(E2C_INVALID, _("\"%.*s\" is not one of its values."), (int)strlen(value),
		    value);
}

static errcode_t take_hash(void *field, const char *value)
{
	static const char *const words[] = {
		[HASH_LEGACY] = "legacy", [HASH_HALF_MD4] = "half_md4", [HASH_TEA] = "tea", NULL
	};

	return take_word(field, value, words);
}

static errcode_t take_encoding(void *field, const char *value)
{
	struct setting encoding;
	errcode_t err = take_word(&encoding, value, (const char *[]){ "utf8", "utf8-12.1", NULL });

	return err ? err : feature_edits_parse(field, "casefold");
}

static errcode_t take_encoding_flags(void *field, const char *value)
{
	return take_word(field, value, (const char *[]){ "nostrict", "strict", NULL });
}

static errcode_t take_on(void *field, const char *value)
{
	(void)value;
	return take_within(field, "1", 0, 1);
}

static errcode_t take_off(void *field, const char *value)
{
	(void)value;
	return take_within(field, "0", 0, 1);
}

static errcode_t take_sparse_super(void *field, const char *value)
{
	struct setting on = { 0 };
	errcode_t err = take_within(&on, value, 0, 1);

	return err ? err : feature_edits_parse(field, on.value ? "sparse_super" : "^sparse_super");
}

static errcode_t take_interval(void *field, const char *value)
{
	static const struct {
		const char *suffix;
		uint32_t seconds;
	} units[] = { { "", DAY_SECONDS },
		      { "s", 1 },
		      { "d", DAY_SECONDS },
		      { "w", 7 * DAY_SECONDS },
		      { "m", 30 * DAY_SECONDS } };
	char *suffix;
	unsigned long long count = strtoull(value, &suffix, 10);

	for (size_t i = 0; isdigit((unsigned char)*value) && i < ARRAY_SIZE(units); i++) {
		if (!strcasecmp(suffix, units[i].suffix) &&
		    count <= UINT32_MAX / units[i].seconds) {
			*(struct setting *)field =
				(struct setting){ true, (int64_t)count * units[i].seconds };
			return 0;
		}
	}
	return fail(E2C_INVALID, _("'%s' is not an interval such as 180d, 26w or 6m."), value);
}

static errcode_t take_time(void *field, const char *value)
{
	static const char *const formats[] = {
		[8] = "%Y%m%d", [10] = "%Y%m%d%H", [12] = "%Y%m%d%H%M", [14] = "%Y%m%d%H%M%S"
	};
	const char *format = strlen(value) < ARRAY_SIZE(formats) ? formats[strlen(value)] : NULL;
	struct tm parts = { .tm_isdst = -1 };
	const char *rest = format ? strptime(value, format, &parts) : NULL;
	int64_t seconds = rest && !*rest ? mktime(&parts) : -1;

	if (!strcmp(value, "now"))
		seconds = time(NULL);
	*(struct setting *)field = (struct setting){ true, seconds };
	return seconds < 0 ? fail(E2C_INVALID, _("'%s' is neither now nor YYYYMMDD[HH[MM[SS]]]."),
				  value)
			   : 0;
}

#define REQUEST(member) STORE(struct settings, job.request.member)
#define SETTING(member, function) TAKE(struct settings, job.request.settings.member, function)

static const struct cli_option extended_options[] = {
	{ .name = "bmap2extent",
	  .help = N_("turn block maps into extent trees"),
	  REQUEST(block_maps) },
	{ .name = "clear_mmp",
	  .help = N_("with -f, free an MMP block that a crash left taken"),
	  STORE(struct settings, job.clear_mmp) },
	{ .name = "force_fsck",
	  .help = N_("have the next boot check the file system"),
	  REQUEST(settings.force_check) },
	{ .name = "mount_opts",
	  .value = "OPTION",
	  .help = N_("a default mount option that -o has no name for"),
	  SETTING(mount_options, take_mount_text) },
	{ .name = "mmp_update_interval",
	  .value = "SECONDS",
	  .help = N_("how often the MMP block is rewritten"),
	  SETTING(mmp_interval, take_mmp_interval) },
	{ .name = "encoding",
	  .value = "utf8",
	  .help = N_("allow directories that ignore case"),
	  TAKE(struct settings, job.request.features, take_encoding) },
	{ .name = "encoding_flags",
	  .value = "strict",
	  .help = N_("refuse names in them that are not UTF-8"),
	  SETTING(strict_names, take_encoding_flags) },
	{ .name = "hash_alg",
	  .value = "legacy|half_md4|tea",
	  .help = N_("the hash of new directory indexes"),
	  SETTING(hash, take_hash) },
	{ .name = "stride",
	  .value = "BLOCKS",
	  .help = N_("RAID chunk size"),
	  SETTING(stride, take_stride) },
	{ .name = "stripe_width",
	  .value = "BLOCKS",
	  .help = N_("RAID stripe size"),
	  SETTING(stripe_width, take_stripe_width) },
	{ .name = "test_fs",
	  .help = N_("mark it as fit for experimental kernel code"),
	  SETTING(test_fs, take_on) },
	{ .name = "^test_fs", SETTING(test_fs, take_off) },
	{ .name = "testfs", SETTING(test_fs, take_on) },
	{ .name = "^testfs", SETTING(test_fs, take_off) },
	{ .name = "hash-alg", .value = "legacy|half_md4|tea", SETTING(hash, take_hash) },
	{ .name = "stripe-width", .value = "BLOCKS", SETTING(stripe_width, take_stripe_width) },
	{ .name = "clear-mmp", STORE(struct settings, job.clear_mmp) },
	{ .name = "orphan_file_size",
	  .value = "SIZE",
	  .help = N_("make the orphan file, or give it this size"),
	  TAKE(struct settings, job.request, take_orphan_size) },
	{ 0 },
};

static const struct cli_option options[] = {
	{ 'O', .value = "FEATURES", .help = N_("turn features on, or with ^ off"),
	  TAKE(struct settings, job.request.features, take_features) },
	{ .name = "upgrade",
	  .help = N_("the same as -O extent,64bit,metadata_csum -E bmap2extent"),
	  .take = take_upgrade },
	{ 'U', .value = "UUID|random|time|clear", .help = N_("change the UUID"),
	  TAKE(struct settings, job.request, take_uuid) },
	{ 'I', .value = "BYTES", .help = N_("grow the inodes to this size, such as 256"),
	  REQUEST(inode_size), .min = 1 },
	{ 'j', .help = N_("add a journal"), TAKE(struct settings, job.request, take_journal) },
	{ 'J', .value = "LIST", .help = N_("add a journal, with these options"),
	  .list = journal_option_list },
	{ 'Q', .value = "usrquota|grpquota|prjquota",
	  .help = N_("turn types of quota on, or with ^ off"),
	  TAKE(struct settings, job.request, take_quota) },
	{ 'E', .value = "LIST", .help = N_("extended options"), .list = extended_options },
	{ 'n', .help = N_("show the plan and write nothing"), STORE(struct settings, job.dry_run) },
	{ .name = "at-next-boot",
	  .value = "list|cancel",
	  .optional = true,
	  .help = N_("have the next boot convert the mounted root; or list or cancel that"),
	  TAKE(struct settings, next_boot, take_next_boot) },
	{ .name = "no-fence",
	  .help = N_("refuse a job that Linux and GRUB could not read midway"),
	  REQUEST(no_fence) },
	{ .name = "log-fd", .value = "N", STORE(struct settings, log_fd), .min = 3, .max = 9 },
	{ 'l', .help = N_("list the superblock"), STORE(struct settings, list) },
	{ 'z', .value = "FILE", .help = N_("keep the old blocks in FILE, for e2undo"),
	  STORE(struct settings, job.undo_file), .keep = KEEP_UNDO },
	{ 'f',
	  .help = N_(
		  "allow clear_mmp, a lost external journal, or a fenced job with /boot on the root"),
	  .take = take_force },
	{ 'L', .value = "LABEL", .help = N_("set the label"), REQUEST(settings.label) },
	{ 'M', .value = "DIR", .help = N_("set the directory last mounted on"),
	  REQUEST(settings.last_mounted) },
	{ 'c', .value = "COUNT", .help = N_("check after so many mounts; 0 means never"),
	  SETTING(max_mount_count, take_max_mount_count) },
	{ 'C', .value = "COUNT", .help = N_("set the mount count"),
	  SETTING(mount_count, take_mount_count) },
	{ 'i', .value = "INTERVAL", .help = N_("check after so long, such as 180d, 26w or 6m"),
	  SETTING(check_interval, take_interval) },
	{ 'T', .value = "TIME", .help = N_("set the time of the last check"),
	  SETTING(last_check, take_time) },
	{ 'e', .value = "continue|remount-ro|panic", .help = N_("what the kernel does on an error"),
	  SETTING(error_behavior, take_error_behavior) },
	{ 'm', .value = "PERCENT", .help = N_("reserve this share of the blocks"),
	  SETTING(reserved_share, take_percentage) },
	{ 'r', .value = "COUNT", .help = N_("reserve so many blocks"),
	  SETTING(reserved_blocks, take_reserved_blocks) },
	{ 'u', .value = "USER", .help = N_("the user who may take the reserved blocks"),
	  SETTING(reserved_user, take_user) },
	{ 'g', .value = "GROUP", .help = N_("the group that may take them"),
	  SETTING(reserved_group, take_group) },
	{ 'o', .value = "OPTIONS", .help = N_("turn default mount options on, or with ^ off"),
	  SETTING(mount_flags, take_mount_flags) },
	{ .name = "journal",
	  .value = "DEVICE",
	  .help = N_("the external journal, if its UUID does not find it"),
	  REQUEST(journal_path),
	  .keep = KEEP_JOURNAL },
	{ .name = "atomic-write",
	  .value = "BYTES",
	  .help = N_("the largest write that a power cut cannot tear"),
	  REQUEST(atomic_bytes),
	  .min = 512 },
	{ .name = "quiet", .help = N_("print no summary"), STORE(struct settings, quiet) },
	{ 's', .value = "1", TAKE(struct settings, job.request.features, take_sparse_super) },
	{ 0 },
};

const struct cli_program tune_program = {
	.name = "tune2csum",
	.usage = N_("[OPTION]... DEVICE"),
	.summary = N_(
		"Add metadata checksums to an ext2, ext3 or ext4 file system, or take them off."),
	.epilogue = N_("Examples:\n"
		       "  tune2csum -n --upgrade /dev/sdb1       show what full protection takes\n"
		       "  tune2csum -O metadata_csum /dev/sdb1   add checksums\n"
		       "  tune2csum --at-next-boot -O metadata_csum /\n"
		       "                                         the same for the running root\n"
		       "\n"
		       "The exit status is 0 if all that was asked for is done, and otherwise 1."),
	.options = options,
	.min_operands = 1,
	.max_operands = 1,
};

bool settings_can_wait_for_boot(const struct tune_options *job)
{
	const struct hidden_request *hidden = &job->request.hidden;

	return !job->clear_mmp && !job->undo_file &&
	       job->request.journal_path == hidden->journal_device &&
	       hidden_files_can_wait_for_boot(hidden) && !convert_has_settings(&job->request);
}

static errcode_t check_next_boot(const struct settings *settings)
{
	const struct tune_options *job = &settings->job;

	if (settings->list || !settings_can_wait_for_boot(job))
		return fail(
			E2C_INVALID,
			_("Only -O, -U, -I, -j, -J, -Q, --upgrade, and bmap2extent and orphan_file_size in -E can wait for the next boot. -J device= then takes UUID=."));
	if (settings->next_boot != NEXT_BOOT_SCHEDULE &&
	    (job->dry_run || convert_is_requested(&job->request)))
		return fail(E2C_INVALID, _("Listing and cancelling take neither a job nor -n."));
	return 0;
}

errcode_t settings_check(const struct settings *settings)
{
	errcode_t err = settings->next_boot ? check_next_boot(settings) : 0;

	if (err || settings->next_boot > NEXT_BOOT_SCHEDULE)
		return err;
	if (settings->job.clear_mmp && !settings->force)
		return fail(E2C_INVALID,
			    _("clear_mmp needs -f. Make sure first that no other host uses "
			      "the file system."));
	if (!convert_is_requested(&settings->job.request) && !settings->list &&
	    !settings->job.clear_mmp)
		return fail(E2C_INVALID, _("No change was asked for."));
	return 0;
}
