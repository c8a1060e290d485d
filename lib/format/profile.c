/* The built-in types and usage types, and how they combine with a request. */
#include "format/profile.h"

#include "dir/hash.h"

#define LAYERS_MAX 32U
#define TIB (GIB << 10)
/* clang-format off */
#define IS(number) { true, (number) }
/* clang-format on */

static const struct usage built_in_types[] = {
	{ "ext2" },
	{ "ext3", .features = "has_journal" },
	{ "ext4", .features = "has_journal,extent,huge_file,flex_bg,metadata_csum,64bit,dir_nlink,"
			      "extra_isize" },
	{ "default" },
};

static const struct usage built_in_usages[] = {
	{ "floppy", .tuning = { .block_size = IS(1024), .inode_ratio = IS(8192) } },
	{ "small", .tuning = { .block_size = IS(1024), .inode_ratio = IS(4096) } },
	{ "big", .tuning.inode_ratio = IS(32768) },
	{ "huge", .tuning.inode_ratio = IS(65536) },
	{ "news", .tuning.inode_ratio = IS(4096) },
	{ "largefile", .tuning = { .block_size = IS(4096), .inode_ratio = IS(1048576) } },
	{ "largefile4", .tuning = { .block_size = IS(4096), .inode_ratio = IS(4194304) } },
};

static const struct profile built_in = {
	.defaults = {
		.base_features = "sparse_super,large_file,filetype,resize_inode,dir_index,ext_attr",
		.tuning = {
			.block_size = IS(4096),
			.inode_size = IS(256),
			.inode_ratio = IS(16384),
			.flex_size = IS(16),
			.reserved = IS(5 * PERCENT),
			.errors = IS(ERRORS_CONTINUE),
			.hash = IS(HASH_HALF_MD4),
			.mount_options = IS(MOUNT_USER_XATTR | MOUNT_ACL),
			.backup_supers = IS(2),
			.lazy_tables = IS(true),
			.discard = IS(true),
			.warn_of_2038 = IS(true),
		},
	},
	.usages = built_in_usages,
	.count = ARRAY_SIZE(built_in_usages),
};

static const struct usage *find_in(const struct usage *usages, size_t count, const char *name,
				   size_t length)
{
	for (size_t i = 0; i < count; i++)
		if (strlen(usages[i].name) == length && !memcmp(usages[i].name, name, length))
			return &usages[i];
	return NULL;
}

const struct usage *profile_find(const struct profile *profile, const char *name, size_t length)
{
	const struct usage *usage;

	if (!profile)
		profile = &built_in;
	usage = find_in(profile->usages, profile->count, name, length);
	return usage ? usage : find_in(built_in_types, ARRAY_SIZE(built_in_types), name, length);
}

const struct size_class profile_size_classes[] = {
	{ "floppy", 3 * MIB },
	{ "small", 512 * MIB },
	{ "default", 4 * TIB },
	{ "big", 16 * TIB },
	{ "huge" },
	{ 0 },
};

const struct size_class *profile_size_class(uint64_t size)
{
	const struct size_class *rank = profile_size_classes;

	while (rank->below && size >= rank->below)
		rank++;
	return rank;
}

/* Weakest first. */
struct layers {
	const struct usage *at[LAYERS_MAX];
	size_t count;
};

static errcode_t stack_layers(const struct format_request *request, struct layers *layers)
{
	const char *type = request->type ? request->type : "ext4";
	const char *names =
		request->usages ? request->usages : profile_size_class(request->size)->name;

	layers->at[layers->count++] = &built_in.defaults;
	if (request->profile)
		layers->at[layers->count++] = &request->profile->defaults;
	layers->at[layers->count] = profile_find(request->profile, type, strlen(type));
	if (!layers->at[layers->count++])
		return fail(E2C_INVALID,
			    _("There is no file system type \"%s\". Use ext2, ext3 or ext4."),
			    type);
	for (size_t length; *names; names += length + (names[length] == ',')) {
		length = strcspn(names, ",");
		if (layers->count == LAYERS_MAX)
			return fail(E2C_INVALID, _("There are too many usage types."));
		layers->at[layers->count] = profile_find(request->profile, names, length);
		layers->count += layers->at[layers->count] != NULL;
	}
	return 0;
}

static void override(struct tuning *tuning, const struct tuning *stronger)
{
	for (size_t at = 0; at < sizeof(*tuning); at += sizeof(struct knob)) {
		const struct knob *knob = (const struct knob *)((const char *)stronger + at);

		if (knob->given)
			*(struct knob *)((char *)tuning + at) = *knob;
	}
}

errcode_t profile_resolve(const struct format_request *request, struct tuning *tuning,
			  struct disk_super *super)
{
	const char *base = "", *extra = "";
	struct feature_edits edits = { 0 };
	struct layers layers = { 0 };
	errcode_t err = stack_layers(request, &layers);

	if (err)
		return err;
	*tuning = (struct tuning){ 0 };
	for (size_t i = 0; i < layers.count; i++) {
		override(tuning, &layers.at[i]->tuning);
		if (layers.at[i]->base_features)
			base = layers.at[i]->base_features;
		if (layers.at[i]->default_features)
			extra = layers.at[i]->default_features;
	}
	override(tuning, &request->tuning);
	err = feature_edits_parse(&edits, base);
	for (size_t i = 0; !err && i < layers.count; i++)
		if (layers.at[i]->features)
			err = feature_edits_parse(&edits, layers.at[i]->features);
	if (!err && !request->lists_features)
		err = feature_edits_parse(&edits, extra);
	feature_edits_apply(&edits, super);
	feature_edits_apply(&request->features, super);
	return err;
}
