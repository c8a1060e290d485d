/*
 * What mke2fs.conf means. As in mke2fs, the first of two blocks or keys with one name counts, and
 * only the blocks that this run needs are looked at, so a mistake in another does no harm.
 */
#include "config.h"

#include <unistd.h>

#include "cli/numbers.h"
#include "cli/report.h"
#include "values.h"

#define STOCK_CONFIG "/etc/mke2fs.conf"

#define USUAL(member, function) TAKE(struct stanza, usage.tuning.member, function)
#define TEXT(member) TAKE(struct stanza, member, take_text)
#define FEATURES(member) TAKE(struct stanza, usage.member, take_feature_text)

/* The keys of [defaults], or of one block. */
struct stanza {
	struct usage usage;
	const char *options, *journal_location, *type, *usages;
};

enum place {
	IN_DEFAULTS = 1,
	IN_TYPE = 2,
	IN_DEVICE = 4,
	IN_EITHER = IN_DEFAULTS | IN_TYPE,
};

enum demand_on_value {
	LAX,	/* a bad value is passed over */
	NUMBER, /* likewise, and it may have no unit */
	STRICT, /* a bad value is an error */
};

static errcode_t take_text(void *field, const char *value)
{
	*(const char **)field = value;
	return 0;
}

static errcode_t take_positive(void *field, const char *value)
{
	uint64_t number;
	errcode_t err = number_parse(value, 1, UINT32_MAX, &number);

	return err ? err : take_count(field, value);
}

/* No fewer bytes than a block are given to an inode anyway. */
static errcode_t take_usual_ratio(void *field, const char *value)
{
	struct knob *knob = field;
	errcode_t err = take_count(field, value);

	knob->value = MAX(knob->value, BLOCK_SIZE_MIN);
	return err;
}

static const struct config_key {
	const char *name;
	enum place places;
	enum demand_on_value demand;
	size_t offset;
	option_fn *take;
} keys[] = {
	{ "auto_64-bit_support", IN_EITHER, LAX, USUAL(auto_64bit, take_switch) },
	{ "base_features", IN_EITHER, STRICT, FEATURES(base_features) },
	{ "blocksize", IN_EITHER, NUMBER, USUAL(block_size, take_usual_block_size) },
	{ "cluster_size", IN_EITHER, NUMBER, USUAL(cluster_size, take_positive) },
	{ "creator_os", IN_DEFAULTS, LAX, .take = take_creator },
	{ "default_features", IN_EITHER, STRICT, FEATURES(default_features) },
	{ "default_mntopts", IN_EITHER, STRICT, USUAL(mount_options, take_mount_options) },
	{ "discard", IN_EITHER, LAX, USUAL(discard, take_switch) },
	{ "enable_periodic_fsck", IN_EITHER, LAX, USUAL(periodic_check, take_switch) },
	{ "encoding", IN_EITHER, LAX, .take = take_encoding_name },
	{ "encoding_flags", IN_EITHER, LAX, USUAL(strict_names, take_encoding_flags) },
	{ "errors", IN_EITHER, STRICT, USUAL(errors, take_errors) },
	{ "features", IN_TYPE, STRICT, FEATURES(features) },
	{ "flex_bg_size", IN_EITHER, NUMBER, USUAL(flex_size, take_positive) },
	{ "fs_type", IN_DEFAULTS | IN_DEVICE, LAX, TEXT(type) },
	{ "hash_alg", IN_EITHER, LAX, USUAL(hash, take_hash) },
	{ "inode_ratio", IN_EITHER, NUMBER, USUAL(inode_ratio, take_usual_ratio) },
	{ "inode_size", IN_EITHER, NUMBER, USUAL(inode_size, take_positive) },
	{ "journal_location", IN_EITHER, LAX, TEXT(journal_location) },
	{ "lazy_itable_init", IN_EITHER, LAX, USUAL(lazy_tables, take_switch) },
	{ "lazy_journal_init", IN_EITHER, LAX, USUAL(lazy_journal, take_switch) },
	{ "num_backup_sb", IN_EITHER, NUMBER, USUAL(backup_supers, take_backup_count) },
	{ "options", IN_TYPE, LAX, TEXT(options) },
	{ "packed_meta_blocks", IN_EITHER, LAX, USUAL(packed, take_switch) },
	{ "reserved_ratio", IN_EITHER, LAX, USUAL(reserved, take_percent) },
	{ "usage_types", IN_DEVICE, LAX, TEXT(usages) },
	{ "warn_y2038_dates", IN_EITHER, LAX, USUAL(warn_of_2038, take_switch) },
};

/* What mke2fs assumes where its file is silent, as far as that is not built in here. */
static const struct usage fallbacks = {
	.base_features = "sparse_super,large_file,filetype,resize_inode,dir_index",
	.tuning = { .inode_size = { true, 128 }, .inode_ratio = { true, 8192 } },
};

static errcode_t take_value(const struct config_key *key, const char *value, struct stanza *stanza)
{
	struct stanza changed = *stanza;
	int64_t number;
	errcode_t err = key->demand == NUMBER
				? number_parse_signed(value, INT32_MIN, UINT32_MAX, &number)
				: 0;

	if (!err)
		err = key->take((char *)&changed + key->offset, value);
	if (!err)
		*stanza = changed;
	return err;
}

static errcode_t take_relation(const struct config *config, const struct relation *relation,
			       enum place place, bool *seen, struct stanza *stanza)
{
	const char *path = config->file.path;

	for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
		errcode_t err;

		if (strcmp(keys[i].name, relation->key) != 0 || !(keys[i].places & place) ||
		    seen[i])
			continue;
		seen[i] = true;
		err = take_value(&keys[i], relation->value, stanza);
		if (err && keys[i].demand == STRICT)
			return fail(err, _("%s, line %u: %s"), path, relation->line,
				    error_text(err));
		if (err)
			cli_warn(config->cli, _("%s, line %u: %s is ignored. %s"), path,
				 relation->line, relation->key, error_text(err));
		return 0;
	}
	cli_warn(config->cli, _("%s, line %u: %s is ignored."), path, relation->line,
		 relation->key);
	return 0;
}

/* Names the stanza if the file has such a block. */
static errcode_t read_stanza(const struct config *config, enum place place, const char *name,
			     size_t length, struct stanza *stanza)
{
	static const char *const sections[] = {
		[IN_DEFAULTS] = "defaults", [IN_TYPE] = "fs_types", [IN_DEVICE] = "devices"
	};
	bool seen[ARRAY_SIZE(keys)] = { 0 };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < config->file.relations.count; i++) {
		const struct relation *relation = &config->file.relations.at[i];

		if (strcmp(relation->section, sections[place]) != 0 ||
		    strncmp(relation->block, name, length) != 0 || relation->block[length])
			continue;
		if (relation->key) {
			err = take_relation(config, relation, place, seen, stanza);
		} else if (stanza->usage.name) {
			cli_warn(config->cli, _("%s, line %u: the second block %s is ignored."),
				 config->file.path, relation->line, relation->block);
			break;
		} else {
			stanza->usage.name = relation->block;
		}
	}
	return err;
}

static errcode_t apply_extended(struct config *config, const char *list)
{
	const struct option_set set = { mkfs_options, config->settings };
	char *word = NULL;
	errcode_t err;

	if (!*list)
		return 0;
	if (asprintf(&word, "-E%s", list) < 0)
		return ENOMEM;
	err = options_parse(&set, 1, &word, 1, &config->arguments);
	free(word);
	return err ? fail(err, _("%s: %s"), config->file.path, error_text(err)) : 0;
}

/* Adds the blocks to the profile. Unless they are `chosen`, their options are left aside. */
static errcode_t add_types(struct config *config, const char *names, bool chosen)
{
	errcode_t err = 0;

	for (size_t length; !err && *names; names += length + (names[length] == ',')) {
		struct stanza stanza = { 0 };

		length = strcspn(names, ",");
		err = length ? read_stanza(config, IN_TYPE, names, length, &stanza) : 0;
		if (!err && stanza.usage.name)
			err = vec_push(&config->usages, stanza.usage);
		if (!err && chosen && stanza.options)
			err = apply_extended(config, stanza.options);
		if (chosen && stanza.journal_location)
			config->journal_location = stanza.journal_location;
	}
	return err;
}

/* 0 if it is not known yet. */
static uint64_t expected_size(const struct config *config)
{
	const struct format_options *job = &config->settings->job;
	const struct device_options reading = { .offset = job->device.offset };
	struct host_file file;
	uint64_t size;

	if (job->has_size)
		return job->request.size;
	size = host_open(&file, config->cli->device, &reading) ? 0 : file.size;
	(void)host_close(&file, false); /* the job opens it again, and reports what is wrong */
	return size;
}

/* The search for the size auto passes through all the classes. */
static errcode_t add_size_classes(struct config *config)
{
	uint64_t size = expected_size(config);
	errcode_t err = 0;

	for (const struct size_class *rank = profile_size_classes; !err && rank->name; rank++)
		err = add_types(config, rank->name, size && rank == profile_size_class(size));
	return err;
}

/* The user's -E lists are read once more, since they override the file's. */
static errcode_t add_chosen_types(struct config *config)
{
	struct settings *settings = config->settings;
	const struct format_request *request = &settings->job.request;
	size_t given = settings->extended.count;
	errcode_t err = add_types(config, request->type ? request->type : "ext4", true);

	if (!err)
		err = request->usages ? add_types(config, request->usages, true)
				      : add_size_classes(config);
	if (settings->extended.count > given)
		for (size_t i = 0; !err && i < given; i++)
			err = apply_extended(config, settings->extended.at[i]);
	if (err || !config->journal_location || request->journal_bytes_at ||
	    request->journal_block_at)
		return err;
	err = take_journal_place(settings, config->journal_location);
	return err ? fail(err, _("%s: %s"), config->file.path, error_text(err)) : 0;
}

static const char *first_given(const char *one, const char *other)
{
	return one ? one : other;
}

static bool asks_for_journal(const struct settings *settings)
{
	const struct format_request *request = &settings->job.request;

	return request->features.wishes[FEAT_HAS_JOURNAL] == WISH_ON || request->journal_mib ||
	       request->external_journal;
}

errcode_t config_apply(struct config *config)
{
	struct format_request *request = &config->settings->job.request;
	struct stanza defaults = { fallbacks }, device = { 0 };
	const char *path = getenv("MKE2FS_CONFIG"), *name = config->cli->device;
	const struct stock_name *stock = config->cli->stock;
	errcode_t err;

	if (stock && !path && !access(STOCK_CONFIG, F_OK))
		path = STOCK_CONFIG;
	config->file.path = path;
	err = path && *path ? config_file_read(&config->file, config->cli) : 0;
	if (!err)
		err = read_stanza(config, IN_DEFAULTS, "", 0, &defaults);
	if (!err)
		err = read_stanza(config, IN_DEVICE, name, strlen(name), &device);
	request->type = first_given(first_given(request->type, device.type),
				    first_given(stock ? stock->type : NULL, defaults.type));
	if (stock && !request->type)
		request->type = asks_for_journal(config->settings) ? "ext3" : "ext2";
	request->usages = first_given(request->usages, device.usages);
	/* An empty file, such as /dev/null, is how scripts ask for no configuration. */
	if (err || !config->file.text.count)
		return err;
	config->journal_location = defaults.journal_location;
	err = add_chosen_types(config);
	config->profile =
		(struct profile){ defaults.usage, config->usages.at, config->usages.count };
	request->profile = &config->profile;
	return err;
}

void config_release(struct config *config)
{
	options_release(&config->arguments);
	vec_release(&config->usages);
	config_file_release(&config->file);
}
