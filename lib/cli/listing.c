/* The superblock, as scripts expect it from tune2fs -l. Such a listing is never translated. */
#include "cli/listing.h"

#include <inttypes.h>
#include <time.h>
#include <uuid/uuid.h>

#include "cli/escape.h"
#include "cli/json.h"
#include "cli/owners.h"
#include "disk/fields.h"
#include "disk/mount_options.h"

#define LABEL_COLUMNS 26
#define KEY_MAX 32

struct cell {
	const struct volume *vol;
	bool stock; /* to the letter, for callers of e2fsprogs */
	const struct field *field;
	const uint8_t *bytes;
	uint64_t value;
	FILE *out;
};

enum condition {
	ALWAYS = FEATURE_BITS, /* below it, a feature that must be on */
	IF_SET,
	IF_NO_BIGALLOC,
	IF_DYNAMIC,   /* set; e2fsprogs leaves it out of revision 0 */
	IF_HASHED,    /* always; e2fsprogs only if it is set or in use */
	IF_STOCK_SET, /* set, and only under those names */
};

struct row {
	const char *label;
	uint16_t offset;
	uint8_t condition;
	void (*print)(const struct cell *cell);	     /* NULL for a plain number */
	uint64_t (*derive)(const struct cell *cell); /* NULL for the field's own value */
};

static void print_text(const struct cell *cell)
{
	size_t length = strnlen((const char *)cell->bytes, cell->field->size);

	if (length)
		(void)fwrite(cell->bytes, 1, length, cell->out);
	else
		(void)fputs(cell->bytes == cell->vol->super.s_last_mounted ? "<not available>"
									   : "<none>",
			    cell->out);
}

static void print_uuid(const struct cell *cell)
{
	char text[UUID_STR_LEN];

	uuid_unparse_lower(cell->bytes, text);
	(void)fputs(all_zero(cell->bytes, UUID_SIZE) ? "<none>" : text, cell->out);
}

static void print_short_hex(const struct cell *cell)
{
	(void)fprintf(cell->out, "0x%04" PRIX64, cell->value);
}

static void print_hex(const struct cell *cell)
{
	(void)fprintf(cell->out, "0x%08" PRIx64, cell->value);
}

static void print_signed(const struct cell *cell)
{
	(void)fprintf(cell->out, "%d", (int16_t)cell->value);
}

static void print_revision(const struct cell *cell)
{
	(void)fputs(cell->value ? "1 (dynamic)" : "0 (original)", cell->out);
}

static void add_word(const struct cell *cell, const char *word)
{
	(void)fprintf(cell->out, ftell(cell->out) ? " %s" : "%s", word);
}

static void end_words(const struct cell *cell)
{
	if (!ftell(cell->out))
		(void)fputs("(none)", cell->out);
}

static void print_features(const struct cell *cell)
{
	char spare[FEATURE_NAME_MAX];

	for (enum feature bit = 0; bit < FEATURE_BITS; bit++)
		if (volume_has(cell->vol, bit))
			add_word(cell, feature_name(bit, spare));
	end_words(cell);
}

static void print_flags(const struct cell *cell)
{
	const char *mode = mount_option_journal_mode((uint32_t)cell->value);

	if (mode && cell->bytes == cell->vol->super.s_default_mount_opts.b)
		add_word(cell, mode);
	for (const struct value_name *flag = cell->field->names; flag->name; flag++)
		if (cell->value & flag->value)
			add_word(cell, flag->name);
	if (cell->stock && cell->bytes == cell->vol->super.s_flags.b && ftell(cell->out))
		(void)fputc(' ', cell->out);
	end_words(cell);
}

static void print_choice(const struct cell *cell)
{
	const char *name = value_name(cell->field->names, cell->value);

	(void)fputs(name ? name : "unknown", cell->out);
}

static void print_state(const struct cell *cell)
{
	(void)fprintf(cell->out, "%s%s", cell->value & STATE_CLEAN ? "clean" : "not clean",
		      cell->value & STATE_ERRORS ? " with errors" : "");
}

static void print_policy(const struct cell *cell)
{
	static const char *const names[] = { "Unknown (continue)", "Continue", "Remount read-only",
					     "Panic" };

	(void)fputs(names[cell->value < ARRAY_SIZE(names) ? cell->value : 0], cell->out);
}

static void print_error_code(const struct cell *cell)
{
	static const char *const names[] = { "0",	  "UNKNOWN",	  "EIO",     "ENOMEM",
					     "EFSBADCRC", "EFSCORRUPTED", "ENOSPC",  "ENOKEY",
					     "EROFS",	  "EFBIG",	  "EEXIST",  "ERANGE",
					     "EOVERFLOW", "EBUSY",	  "ENOTDIR", "ENOTEMPTY",
					     "ESHUTDOWN", "EFAULT" };

	(void)fputs(names[cell->value < ARRAY_SIZE(names) ? cell->value : 1], cell->out);
}

static void print_time(const struct cell *cell)
{
	time_t seconds = (time_t)cell->value;
	char text[64];

	if (seconds && ctime_r(&seconds, text))
		(void)fwrite(text, 1, strcspn(text, "\n"), cell->out);
	else
		(void)fputs("n/a", cell->out);
}

static void print_interval(const struct cell *cell)
{
	static const struct {
		const char *name;
		uint32_t seconds;
	} units[] = { { "month", 30 * 86400 }, { "week", 7 * 86400 }, { "day", 86400 } };
	uint64_t rest = cell->value;
	const char *comma = "";

	(void)fprintf(cell->out, "%" PRIu64 " (%s", rest, rest ? "" : "<none>");
	for (size_t i = 0; i < ARRAY_SIZE(units); rest %= units[i++].seconds) {
		uint64_t count = rest / units[i].seconds;

		if (count) {
			(void)fprintf(cell->out, "%s%" PRIu64 " %s%s", comma, count, units[i].name,
				      count > 1 ? "s" : "");
			comma = ", ";
		}
	}
	if (rest)
		(void)fprintf(cell->out, "%s%" PRIu64 ":%02" PRIu64 ":%02" PRIu64, comma,
			      rest / 3600, rest / 60 % 60, rest % 60);
	(void)fputc(')', cell->out);
}

static void print_kibibytes(const struct cell *cell)
{
	static const char *const units[] = { "kB", "MB", "GB", "TB", "PB" };
	unsigned unit = 0;

	while (unit + 1 < ARRAY_SIZE(units) && cell->value >> (10 * unit + 13))
		unit++;
	(void)fprintf(cell->out, "%" PRIu64 " %s",
		      (cell->value + (UINT64_C(1) << 10 * unit) / 2) >> 10 * unit, units[unit]);
}

static void print_user(const struct cell *cell)
{
	(void)fprintf(cell->out, "%" PRIu64 " (user %s)", cell->value,
		      user_name((uint32_t)cell->value));
}

static void print_group(const struct cell *cell)
{
	(void)fprintf(cell->out, "%" PRIu64 " (group %s)", cell->value,
		      group_name((uint32_t)cell->value));
}

static void print_backup_type(const struct cell *cell)
{
	(void)fputs(cell->value == JOURNAL_BACKUP_BLOCKS ? "inode blocks" : "unknown", cell->out);
}

static void print_backup_groups(const struct cell *cell)
{
	for (size_t i = 0; i < ARRAY_SIZE(cell->vol->geo.backup_groups); i++)
		if (cell->vol->geo.backup_groups[i])
			(void)fprintf(cell->out, "%s%" PRIu32, ftell(cell->out) ? " " : "",
				      cell->vol->geo.backup_groups[i]);
}

static uint64_t from_log_size(const struct cell *cell)
{
	return (uint64_t)BLOCK_SIZE_MIN << cell->value;
}

static uint64_t from_log(const struct cell *cell)
{
	return UINT64_C(1) << cell->value % 64;
}

/* The high half counts only with 64bit. */
static uint64_t block_count(const struct cell *cell)
{
	return volume_has(cell->vol, FEAT_64BIT) ? cell->value : cell->value & UINT32_MAX;
}

static uint64_t table_blocks(const struct cell *cell)
{
	return cell->vol->geo.table_blocks;
}

static uint64_t next_check(const struct cell *cell)
{
	const struct disk_super *super = &cell->vol->super;

	return (uint64_t)super_time(super->s_lastcheck, super->s_lastcheck_hi) + cell->value;
}

#define AT(member) offsetof(struct disk_super, member)

static const struct row rows[] = {
	{ "Filesystem volume name", AT(s_volume_name), .condition = ALWAYS, print_text },
	{ "Last mounted on", AT(s_last_mounted), .condition = ALWAYS, print_text },
	{ "Filesystem UUID", AT(s_uuid), .condition = ALWAYS, print_uuid },
	{ "Filesystem magic number", AT(s_magic), .condition = ALWAYS, print_short_hex },
	{ "Filesystem revision #", AT(s_rev_level), .condition = ALWAYS, print_revision },
	{ "Filesystem features", AT(s_features), .condition = ALWAYS, print_features },
	{ "Filesystem flags", AT(s_flags), .condition = IF_SET, print_flags },
	{ "Default mount options", AT(s_default_mount_opts), .condition = ALWAYS, print_flags },
	{ "Mount options", AT(s_mount_opts), .condition = IF_SET, print_text },
	{ "Filesystem state", AT(s_state), .condition = ALWAYS, print_state },
	{ "Errors behavior", AT(s_errors), .condition = ALWAYS, print_policy },
	{ "Filesystem OS type", AT(s_creator_os), .condition = ALWAYS, print_choice },
	{ "Inode count", AT(s_inodes_count), .condition = ALWAYS },
	{ "Block count", AT(s_blocks_count_lo), .condition = ALWAYS, NULL, block_count },
	{ "Reserved block count", AT(s_r_blocks_count_lo), .condition = ALWAYS, NULL, block_count },
	{ "Overhead clusters", AT(s_overhead_clusters), .condition = IF_SET },
	{ "Free blocks", AT(s_free_blocks_count_lo), .condition = ALWAYS, NULL, block_count },
	{ "Free inodes", AT(s_free_inodes_count), .condition = ALWAYS },
	{ "First block", AT(s_first_data_block), .condition = ALWAYS },
	{ "Block size", AT(s_log_block_size), .condition = ALWAYS, NULL, from_log_size },
	{ "Cluster size", AT(s_log_cluster_size), .condition = FEAT_BIGALLOC, NULL, from_log_size },
	{ "Fragment size", AT(s_log_cluster_size), .condition = IF_NO_BIGALLOC, NULL,
	  from_log_size },
	{ "Group descriptor size", AT(s_desc_size), .condition = FEAT_64BIT },
	{ "Reserved GDT blocks", AT(s_reserved_gdt_blocks), .condition = IF_SET },
	{ "Blocks per group", AT(s_blocks_per_group), .condition = ALWAYS },
	{ "Clusters per group", AT(s_clusters_per_group), .condition = FEAT_BIGALLOC },
	{ "Fragments per group", AT(s_clusters_per_group), .condition = IF_NO_BIGALLOC },
	{ "Inodes per group", AT(s_inodes_per_group), .condition = ALWAYS },
	{ "Inode blocks per group", AT(s_inodes_per_group), .condition = ALWAYS, NULL,
	  table_blocks },
	{ "RAID stride", AT(s_raid_stride), .condition = IF_SET },
	{ "RAID stripe width", AT(s_raid_stripe_width), .condition = IF_SET },
	{ "First meta block group", AT(s_first_meta_bg), .condition = IF_SET },
	{ "Flex block group size", AT(s_log_groups_per_flex), .condition = IF_SET, NULL, from_log },
	{ "Filesystem created", AT(s_mkfs_time), .condition = IF_SET, print_time },
	{ "Last mount time", AT(s_mtime), .condition = ALWAYS, print_time },
	{ "Last write time", AT(s_wtime), .condition = ALWAYS, print_time },
	{ "Mount count", AT(s_mnt_count), .condition = ALWAYS },
	{ "Maximum mount count", AT(s_max_mnt_count), .condition = ALWAYS, print_signed },
	{ "Last checked", AT(s_lastcheck), .condition = ALWAYS, print_time },
	{ "Check interval", AT(s_checkinterval), .condition = ALWAYS, print_interval },
	{ "Next check after", AT(s_checkinterval), .condition = IF_SET, print_time, next_check },
	{ "Lifetime writes", AT(s_kbytes_written), .condition = IF_SET, print_kibibytes },
	{ "Reserved blocks uid", AT(s_def_resuid), .condition = ALWAYS, print_user },
	{ "Reserved blocks gid", AT(s_def_resgid), .condition = ALWAYS, print_group },
	{ "First inode", AT(s_first_ino), .condition = IF_DYNAMIC },
	{ "Inode size", AT(s_inode_size), .condition = IF_DYNAMIC },
	{ "Required extra isize", AT(s_min_extra_isize), .condition = IF_SET },
	{ "Desired extra isize", AT(s_want_extra_isize), .condition = IF_SET },
	{ "Journal UUID", AT(s_journal_uuid), .condition = IF_SET, print_uuid },
	{ "Journal inode", AT(s_journal_inum), .condition = IF_SET },
	{ "Journal device", AT(s_journal_dev), .condition = IF_SET, print_short_hex },
	{ "First orphan inode", AT(s_last_orphan), .condition = IF_SET },
	{ "Default directory hash", AT(s_def_hash_version), .condition = IF_HASHED, print_choice },
	{ "Directory Hash Seed", AT(s_hash_seed), .condition = IF_SET, print_uuid },
	{ "Journal backup", AT(s_jnl_backup_type), .condition = IF_SET, print_backup_type },
	{ "Backup block groups", AT(s_backup_bgs), .condition = IF_SET, print_backup_groups },
	{ "FS Error count", AT(s_error_count), .condition = IF_SET },
	{ "First error time", AT(s_first_error_time), .condition = IF_SET, print_time },
	{ "First error function", AT(s_first_error_func), .condition = IF_SET, print_text },
	{ "First error line #", AT(s_first_error_line), .condition = IF_SET },
	{ "First error inode #", AT(s_first_error_ino), .condition = IF_SET },
	{ "First error block #", AT(s_first_error_block), .condition = IF_SET },
	{ "First error err", AT(s_first_error_errcode), .condition = IF_STOCK_SET,
	  print_error_code },
	{ "Last error time", AT(s_last_error_time), .condition = IF_SET, print_time },
	{ "Last error function", AT(s_last_error_func), .condition = IF_SET, print_text },
	{ "Last error line #", AT(s_last_error_line), .condition = IF_SET },
	{ "Last error inode #", AT(s_last_error_ino), .condition = IF_SET },
	{ "Last error block #", AT(s_last_error_block), .condition = IF_SET },
	{ "Last error err", AT(s_last_error_errcode), .condition = IF_STOCK_SET, print_error_code },
	{ "MMP block number", AT(s_mmp_block), .condition = FEAT_MMP },
	{ "MMP update interval", AT(s_mmp_update_interval), .condition = FEAT_MMP },
	{ "User quota inode", AT(s_usr_quota_inum), .condition = IF_SET },
	{ "Group quota inode", AT(s_grp_quota_inum), .condition = IF_SET },
	{ "Project quota inode", AT(s_prj_quota_inum), .condition = IF_SET },
	{ "Checksum type", AT(s_checksum_type), .condition = FEAT_METADATA_CSUM, print_choice },
	{ "Checksum", AT(s_checksum), .condition = FEAT_METADATA_CSUM, print_hex },
	{ "Encryption PW Salt", AT(s_encrypt_pw_salt), .condition = IF_SET, print_uuid },
	{ "Checksum seed", AT(s_checksum_seed), .condition = FEAT_METADATA_CSUM_SEED, print_hex },
	{ "Character encoding", AT(s_encoding), .condition = FEAT_CASEFOLD, print_choice },
	{ "Orphan file inode", AT(s_orphan_file_inum), .condition = FEAT_ORPHAN_FILE },
};

static bool applies(const struct row *row, const struct cell *cell)
{
	bool set = !all_zero(cell->bytes, cell->field->size);

	if (row->condition == IF_SET || row->condition == IF_STOCK_SET)
		return set && (cell->stock || row->condition == IF_SET);
	if (row->condition == IF_DYNAMIC)
		return set && (!cell->stock || get32(cell->vol->super.s_rev_level));
	if (row->condition == IF_HASHED)
		return set || !cell->stock || volume_has(cell->vol, FEAT_DIR_INDEX);
	if (row->condition == IF_NO_BIGALLOC)
		return !volume_has(cell->vol, FEAT_BIGALLOC);
	return row->condition == ALWAYS || volume_has(cell->vol, row->condition);
}

/* "First error line #" becomes first_error_line. */
static void make_key(const char *label, char key[KEY_MAX])
{
	size_t length = 0;

	for (; *label && strcmp(label, " #") != 0 && length < KEY_MAX - 1; label++)
		key[length++] = (char)(*label == ' ' ? '_' : *label | 0x20);
	key[length] = '\0';
}

static void emit(const struct row *row, const struct cell *cell, const char *text,
		 struct json *json)
{
	bool numeric = !row->print || row->print == print_time || row->print == print_interval ||
		       row->print == print_kibibytes || row->print == print_user ||
		       row->print == print_group || row->print == print_revision;
	char key[KEY_MAX];

	if (!json) {
		printf("%s:%*s", row->label, LABEL_COLUMNS - 1 - (int)strlen(row->label), "");
		if (cell->stock)
			stock_print_bytes(text, strlen(text));
		else
			escape_print(stdout, text, strlen(text));
		putchar('\n');
		return;
	}
	make_key(row->label, key);
	if (row->print == print_signed)
		json_signed(json, key, (int16_t)cell->value);
	else if (numeric)
		json_number(json, key, cell->value);
	else if (row->print == print_text && !*cell->bytes)
		json_text(json, key, "");
	else
		json_text(json, key, text);
}

static errcode_t show_row(const struct cli *cli, const struct volume *vol, const struct row *row,
			  struct json *json)
{
	const struct structure *structure = structure_of(STRUCT_SUPER);
	const uint8_t *base = (const uint8_t *)&vol->super;
	struct field field = structure_field_at(structure, row->offset);
	struct cell cell = { vol, cli->stock && !json, &field, base + row->offset };
	char *text = NULL;
	size_t length;
	errcode_t err;

	if (!applies(row, &cell))
		return 0;
	if (cell.field->size <= sizeof(cell.value))
		cell.value = field_value(structure, cell.field, base, SUPER_SIZE);
	if (row->derive)
		cell.value = row->derive(&cell);
	cell.out = open_memstream(&text, &length);
	if (!cell.out)
		return ENOMEM;
	if (row->print)
		row->print(&cell);
	else
		(void)fprintf(cell.out, "%" PRIu64, cell.value);
	err = fclose(cell.out) || !text ? ENOMEM : 0;
	if (!err)
		emit(row, &cell, text, json);
	free(text);
	return err;
}

errcode_t listing_show_super(struct cli *cli, const struct volume *vol)
{
	struct json json;
	errcode_t err = 0;

	progress_erase(&cli->progress);
	if (cli->json)
		json_begin(&json, stdout, "superblock");
	for (size_t i = 0; !err && i < ARRAY_SIZE(rows); i++)
		err = show_row(cli, vol, &rows[i], cli->json ? &json : NULL);
	if (cli->json)
		json_end(&json);
	return err;
}
