#include "cli/options.h"
#include "harness/capture.h"

struct settings {
	bool force, dry_run, discard, lazy;
	uint32_t block_size;
	uint64_t offset;
	const char *label, *owner;
	char features[64];
};

static errcode_t take_features(void *field, const char *value)
{
	char *features = field;

	if (!strcmp(value, "bad"))
		return fail(E2C_INVALID, "No such feature.");
	(void)snprintf(features + strlen(features), 20, "[%s]", value);
	return 0;
}

static errcode_t take_false(void *field, const char *value)
{
	(void)value;
	*(bool *)field = false;
	return 0;
}

static const struct cli_option extended[] = {
	{ .name = "discard", .help = "discard", STORE(struct settings, discard) },
	{ .name = "nodiscard", TAKE(struct settings, discard, take_false) },
	{ .name = "lazy", "0|1", "be lazy", .optional = true, STORE(struct settings, lazy) },
	{ .name = "offset", "BYTES", STORE(struct settings, offset) },
	{ .name = "owner", "UID", STORE(struct settings, owner) },
	{ .name = "test_fs", LACKING(NULL) },
	{ 0 }
};

static const struct cli_option table[] = {
	{ 'f', .help = "force", STORE(struct settings, force) },
	{ 'n', "dry-run", STORE(struct settings, dry_run),
	  .help = "write nothing at all, and only say what a real run would have done" },
	{ 'b', .value = "SIZE", STORE(struct settings, block_size), .min = 1024 },
	{ 'L', "label", "TEXT", STORE(struct settings, label) },
	{ 'O', .value = "FEATURES", TAKE(struct settings, features, take_features) },
	{ 'E', .value = "LIST", .help = "extras", .list = extended },
	{ 'l', .value = "FILE", LACKING("Use badblocks.") },
	{ 0 }
};

static struct settings settings;
static struct arguments arguments;

static errcode_t parse(const char *line)
{
	static char copy[256];
	const struct option_set set = { table, &settings };
	char *words[32];
	size_t count = 0;

	(void)snprintf(copy, sizeof(copy), "%s", line);
	for (char *word = strtok(copy, " "); word; word = strtok(NULL, " "))
		words[count++] = word;
	return options_parse(&set, 1, words, count, &arguments);
}

TEST(letters_bundle_and_follow_operands)
{
	assert_ok(parse("disk -fnb4096 - -L -name"));
	ck_assert(settings.force && settings.dry_run);
	ck_assert_uint_eq(settings.block_size, 4096);
	ck_assert_str_eq(settings.label, "-name");
	ck_assert_uint_eq(arguments.operands.count, 2);
	ck_assert_str_eq(arguments.operands.at[0], "disk");
	ck_assert_str_eq(arguments.operands.at[1], "-");
}

TEST(two_dashes_end_the_options)
{
	assert_ok(parse("--label=a=b -- -f"));
	ck_assert(!settings.force);
	ck_assert_str_eq(settings.label, "a=b");
	ck_assert_str_eq(arguments.operands.at[0], "-f");
}

TEST(options_repeat_and_the_last_wins)
{
	assert_ok(parse("-O a,b -E discard,lazy,owner=7 -O^c -E nodiscard,,offset=0x100000000"));
	ck_assert_str_eq(settings.features, "[a,b][^c]");
	ck_assert(!settings.discard && settings.lazy);
	ck_assert_str_eq(settings.owner, "7");
	ck_assert_uint_eq(settings.offset, 4 * GIB);
	assert_ok(parse("-Elazy=0"));
	ck_assert(!settings.lazy);
	options_release(&arguments);
}

static const struct {
	const char *line, *message;
} mistakes[] = {
	{ "-fx", "There is no option -x." },
	{ "--dry", "There is no option --dry." },
	{ "--dry-run=1", "Option --dry-run takes no value." },
	{ "-b", "Option -b needs a value: SIZE." },
	{ "-b 4294967296",
	  "Option -b: '4294967296' is not a whole number from 1024 to 4294967295." },
	{ "-l list", "The e2fsprogs option -l is not supported. Use badblocks." },
	{ "-E test_fs", "The e2fsprogs option -E test_fs is not supported." },
	{ "-E discard,what=1", "There is no option -E what." },
	{ "-E offset", "Option -E offset needs a value: BYTES." },
	{ "-E lazy=2", "Option -E lazy: '2' is not a whole number from 0 to 1." },
	{ "-O bad -x", "Option -O: No such feature." },
};

TEST_LOOP(the_first_mistake_is_named, ARRAY_SIZE(mistakes))
{
	assert_error(parse(mistakes[_i].line), E2C_INVALID);
	ck_assert_str_eq(error_text(E2C_INVALID), mistakes[_i].message);
}

TEST(help_wraps_and_leaves_out_what_is_hidden)
{
	struct capture help;

	options_print_help(capture_start(&help), table);
	capture_expect(
		&help,
		"  -f                        force\n"
		"  -n, --dry-run             write nothing at all, and only say what a real run\n"
		"                            would have done\n"
		"  -E LIST                   extras\n"
		"      discard               discard\n"
		"      lazy[=0|1]            be lazy\n");
}
