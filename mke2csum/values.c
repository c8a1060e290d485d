#include "values.h"

#include <strings.h>
#include <unistd.h>
#include <uuid/uuid.h>

#include "cli/numbers.h"
#include "disk/mount_options.h"
#include "settings.h"

#define RATIO_MIN KIB
#define RATIO_MAX (64 * MIB)
#define RESERVED_PERCENT_MAX 50

struct word {
	const char *name;
	uint32_t value;
};

static errcode_t look_up(const struct word *words, const char *text, size_t length, uint32_t *value)
{
	for (; words->name; words++) {
		if (strlen(words->name) == length && !strncasecmp(words->name, text, length)) {
			*value = words->value;
			return 0;
		}
	}
	return fail(E2C_INVALID, _("\"%.*s\" is not one of its values."), (int)length, text);
}

static errcode_t set_word(struct knob *knob, const struct word *words, const char *text)
{
	knob->given = true;
	return look_up(words, text, strlen(text), &knob->value);
}

/* A "^" before a word takes its bits away again. */
static errcode_t set_bits(struct knob *knob, const struct word *words, const char *text)
{
	errcode_t err = 0;

	*knob = (struct knob){ true, 0 };
	for (size_t length; !err && *(text += strspn(text, ",: ")); text += length) {
		size_t off = *text == '^';
		uint32_t value = 0;

		length = strcspn(text, ",: ");
		err = look_up(words, text + off, length - off, &value);
		knob->value = off ? knob->value & ~value : knob->value | value;
	}
	return err;
}

static errcode_t set_number(struct knob *knob, const char *text, uint64_t max)
{
	uint64_t value = 0;
	errcode_t err = number_parse(text, 0, max, &value);

	*knob = (struct knob){ true, (uint32_t)value };
	return err;
}

errcode_t take_switch(void *field, const char *value)
{
	static const struct word words[] = { { "1", 1 },     { "true", 1 }, { "yes", 1 },
					     { "on", 1 },    { "y", 1 },    { "0", 0 },
					     { "false", 0 }, { "no", 0 },   { "off", 0 },
					     { "n", 0 },     { "t", 1 },    { "nil", 0 },
					     { 0 } };

	return set_word(field, words, value ? value : "1");
}

errcode_t take_on(void *field, const char *value)
{
	(void)value;
	return take_switch(field, "1");
}

errcode_t take_off(void *field, const char *value)
{
	(void)value;
	return take_switch(field, "0");
}

errcode_t take_count(void *field, const char *value)
{
	return set_number(field, value, UINT32_MAX);
}

errcode_t take_backup_count(void *field, const char *value)
{
	return set_number(field, value, 2);
}

errcode_t take_size(void *field, const char *value)
{
	return number_parse_size(value, 1, field, NULL);
}

errcode_t take_bytes(void *field, const char *value)
{
	uint64_t bytes = 0;
	errcode_t err = take_size(&bytes, value);

	*(struct knob *)field = (struct knob){ true, (uint32_t)MIN(bytes, UINT32_MAX) };
	return err;
}

errcode_t take_ratio(void *field, const char *value)
{
	const struct knob *knob = field;
	errcode_t err = take_bytes(field, value);

	if (!err && (knob->value < RATIO_MIN || knob->value > RATIO_MAX))
		return fail(E2C_INVALID, _("There must be from 1 KiB to 64 MiB for each inode."));
	return err;
}

errcode_t take_percent(void *field, const char *value)
{
	double percent = 0;
	errcode_t err = number_parse_decimal(value, RESERVED_PERCENT_MAX, &percent);

	*(struct knob *)field = (struct knob){ true, (uint32_t)(percent * PERCENT + 0.5) };
	return err;
}

errcode_t take_errors(void *field, const char *value)
{
	static const struct word words[] = { { "continue", ERRORS_CONTINUE },
					     { "remount-ro", ERRORS_REMOUNT_RO },
					     { "panic", ERRORS_PANIC },
					     { 0 } };

	return set_word(field, words, value);
}

errcode_t take_hash(void *field, const char *value)
{
	static const struct word words[] = {
		{ "legacy", HASH_LEGACY }, { "half_md4", HASH_HALF_MD4 }, { "tea", HASH_TEA }, { 0 }
	};

	return set_word(field, words, value);
}

errcode_t take_mount_options(void *field, const char *value)
{
	struct mount_option_edits edits = { 0 };
	errcode_t err = mount_option_edits_parse(&edits, value);

	*(struct knob *)field = (struct knob){ true, edits.set };
	return err;
}

errcode_t take_quota_types(void *field, const char *value)
{
	static const struct word words[] = {
		{ "usrquota", 1U << QUOTA_USER },
		{ "usr", 1U << QUOTA_USER },
		{ "grpquota", 1U << QUOTA_GROUP },
		{ "grp", 1U << QUOTA_GROUP },
		{ "prjquota", 1U << QUOTA_PROJECT },
		{ "prj", 1U << QUOTA_PROJECT },
		{ 0 },
	};

	return set_bits(field, words, value);
}

/* In the file, a negative size stands for that of a page. */
errcode_t take_usual_block_size(void *field, const char *value)
{
	struct knob *knob = field;
	errcode_t err = take_bytes(field, value + (*value == '-'));

	if (*value == '-')
		knob->value = MAX(knob->value, USUAL_PAGE_SIZE);
	return err;
}

/* On the command line, it is the least that will do. */
errcode_t take_block_size(void *field, const char *value)
{
	struct format_request *request = &((struct settings *)field)->job.request;
	struct knob size;
	errcode_t err = take_bytes(&size, value + (*value == '-'));

	if (*value == '-')
		request->block_size_min = size.value;
	else
		request->tuning.block_size = size;
	if (!err && !size.value)
		return fail(E2C_INVALID, _("The block size cannot be 0."));
	return err;
}

errcode_t take_features(void *field, const char *value)
{
	struct format_request *request = &((struct settings *)field)->job.request;

	request->lists_features = true;
	return feature_edits_parse(&request->features, value);
}

errcode_t take_feature_text(void *field, const char *value)
{
	struct feature_edits edits = { 0 };

	*(const char **)field = value;
	return feature_edits_parse(&edits, value);
}

errcode_t take_journal(void *field, const char *value)
{
	(void)value;
	((struct settings *)field)->job.request.features.wishes[FEAT_HAS_JOURNAL] = WISH_ON;
	return 0;
}

static errcode_t read_uuid(const char *text, uint8_t uuid[UUID_SIZE])
{
	if (!strcasecmp(text, "clear") || !strcasecmp(text, "null"))
		uuid_clear(uuid);
	else if (!strcasecmp(text, "random"))
		uuid_generate_random(uuid);
	else if (!strcasecmp(text, "time"))
		uuid_generate_time(uuid);
	else if (uuid_parse(text, uuid))
		return fail(E2C_INVALID, _("\"%s\" is not a UUID, nor clear, random or time."),
			    text);
	return 0;
}

errcode_t take_uuid(void *field, const char *value)
{
	struct settings *settings = field;

	settings->has_uuid = true;
	return read_uuid(value, settings->job.request.uuid);
}

errcode_t take_hash_seed(void *field, const char *value)
{
	struct settings *settings = field;

	settings->has_hash_seed = true;
	return read_uuid(value, settings->job.request.hash_seed);
}

errcode_t take_owner(void *field, const char *value)
{
	uint64_t uid = getuid(), gid = getgid();
	const char *colon = value ? strchr(value, ':') : NULL;
	char user[32] = "";
	errcode_t err = 0;

	if (value && (!colon || (size_t)(colon - value) >= sizeof(user)))
		return fail(E2C_INVALID, _("Give the owner as UID:GID, in numbers."));
	if (value) {
		memcpy(user, value, (size_t)(colon - value));
		err = number_parse(user, 0, UINT32_MAX - 1, &uid);
		if (!err)
			err = number_parse(colon + 1, 0, UINT32_MAX - 1, &gid);
	}
	*(struct owner *)field = (struct owner){ true, (uint32_t)uid, (uint32_t)gid };
	return err;
}

errcode_t take_root_mode(void *field, const char *value)
{
	struct tree_options *tree = &((struct settings *)field)->job.tree;
	char *end;
	unsigned long mode = strtoul(value, &end, 8);

	if (end == value || *end || mode > 07777)
		return fail(E2C_INVALID, _("Give the permissions in octal, such as 755."));
	tree->set_root_mode = true;
	tree->root_mode = (uint32_t)mode;
	return 0;
}

errcode_t take_resize(void *field, const char *value)
{
	struct format_request *request = &((struct settings *)field)->job.request;

	return number_parse_place(value, &request->resize_bytes, &request->resize_blocks);
}

errcode_t take_journal_place(void *field, const char *value)
{
	struct format_request *request = &((struct settings *)field)->job.request;

	return number_parse_place(value, &request->journal_bytes_at, &request->journal_block_at);
}

errcode_t take_encoding_name(void *field, const char *value)
{
	static const struct word words[] = { { "utf8" }, { "utf8-12.1" }, { 0 } };
	struct knob encoding;

	(void)field;
	return set_word(&encoding, words, value);
}

errcode_t take_encoding(void *field, const char *value)
{
	((struct settings *)field)->job.request.features.wishes[FEAT_CASEFOLD] = WISH_ON;
	return take_encoding_name(NULL, value);
}

errcode_t take_encoding_flags(void *field, const char *value)
{
	static const struct word words[] = { { "strict", 1 }, { "nostrict", 0 }, { 0 } };

	return set_word(field, words, value);
}

errcode_t take_extended(void *field, const char *value)
{
	return vec_push(&((struct settings *)field)->extended, value);
}

errcode_t take_revision(void *field, const char *value)
{
	struct settings *settings = field;
	uint64_t revision = 1;
	errcode_t err = number_parse(value, 0, 1, &revision);

	settings->job.request.revision_zero = !revision;
	return err;
}

errcode_t take_creator(void *field, const char *value)
{
	(void)field;
	if (strcasecmp(value, "linux") && strcmp(value, "0"))
		return fail(
			E2C_INVALID,
			_("Only linux is supported. For another system, Linux keeps no checksums of inodes."));
	return 0;
}
