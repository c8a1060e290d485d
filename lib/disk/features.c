/* The features: their names, whether we support them, and which go together. */
#include "disk/features.h"

#include <stdio.h>
#include <strings.h>

#include "disk/inode.h"

#define SEPARATORS ", \t\n"

static const struct feature_row {
	const char *name, *alias;
	bool supported;
} features[FEATURE_BITS] = {
	[FEAT_DIR_PREALLOC] = { "dir_prealloc", NULL, true },
	[FEAT_IMAGIC_INODES] = { "imagic_inodes", NULL, true },
	[FEAT_HAS_JOURNAL] = { "has_journal", NULL, true },
	[FEAT_EXT_ATTR] = { "ext_attr", NULL, true },
	[FEAT_RESIZE_INODE] = { "resize_inode", NULL, true },
	[FEAT_DIR_INDEX] = { "dir_index", NULL, true },
	[FEAT_LAZY_BG] = { "lazy_bg", NULL, false },
	[FEAT_SNAPSHOT_BITMAP] = { "snapshot_bitmap", NULL, false },
	[FEAT_SPARSE_SUPER2] = { "sparse_super2", NULL, true },
	[FEAT_FAST_COMMIT] = { "fast_commit", NULL, true },
	[FEAT_STABLE_INODES] = { "stable_inodes", NULL, true },
	[FEAT_ORPHAN_FILE] = { "orphan_file", NULL, true },
	[FEAT_COMPRESSION] = { "compression", NULL, false },
	[FEAT_FILETYPE] = { "filetype", NULL, true },
	[FEAT_NEEDS_RECOVERY] = { "needs_recovery", NULL, true },
	[FEAT_JOURNAL_DEV] = { "journal_dev", NULL, true },
	[FEAT_META_BG] = { "meta_bg", NULL, true },
	[FEAT_EXTENT] = { "extent", "extents", true },
	[FEAT_64BIT] = { "64bit", NULL, true },
	[FEAT_MMP] = { "mmp", NULL, true },
	[FEAT_FLEX_BG] = { "flex_bg", NULL, true },
	[FEAT_EA_INODE] = { "ea_inode", NULL, true },
	[FEAT_DIRDATA] = { "dirdata", NULL, false },
	[FEAT_METADATA_CSUM_SEED] = { "metadata_csum_seed", NULL, true },
	[FEAT_LARGE_DIR] = { "large_dir", NULL, true },
	[FEAT_INLINE_DATA] = { "inline_data", NULL, true },
	[FEAT_ENCRYPT] = { "encrypt", NULL, true },
	[FEAT_CASEFOLD] = { "casefold", "fname_encoding", true },
	[FEAT_SPARSE_SUPER] = { "sparse_super", NULL, true },
	[FEAT_LARGE_FILE] = { "large_file", NULL, true },
	[FEAT_HUGE_FILE] = { "huge_file", NULL, true },
	[FEAT_UNINIT_BG] = { "uninit_bg", "uninit_groups", true },
	[FEAT_DIR_NLINK] = { "dir_nlink", NULL, true },
	[FEAT_EXTRA_ISIZE] = { "extra_isize", NULL, true },
	[FEAT_QUOTA] = { "quota", NULL, true },
	[FEAT_BIGALLOC] = { "bigalloc", NULL, true },
	[FEAT_METADATA_CSUM] = { "metadata_csum", NULL, true },
	[FEAT_REPLICA] = { "replica", NULL, false },
	[FEAT_READ_ONLY] = { "read-only", NULL, true },
	[FEAT_PROJECT] = { "project", NULL, true },
	[FEAT_SHARED_BLOCKS] = { "shared_blocks", NULL, true },
	[FEAT_VERITY] = { "verity", NULL, true },
	[FEAT_ORPHAN_PRESENT] = { "orphan_present", NULL, true },
};

void feature_set(struct disk_super *super, enum feature feature, bool on)
{
	le32 *word = &super->s_features[feature / 32];
	uint32_t mask = UINT32_C(1) << (feature % 32);

	put32(word, on ? get32(*word) | mask : get32(*word) & ~mask);
}

static const char *spell_bit(uint32_t bit, char spare[FEATURE_NAME_MAX])
{
	(void)snprintf(spare, FEATURE_NAME_MAX, "FEATURE_%c%u", "CIR"[bit / 32], bit % 32);
	return spare;
}

const char *feature_name(enum feature feature, char spare[FEATURE_NAME_MAX])
{
	return features[feature].name ? features[feature].name : spell_bit(feature, spare);
}

static bool feature_by_name(const char *name, enum feature *feature)
{
	for (uint32_t bit = 0; bit < FEATURE_BITS; bit++) {
		const struct feature_row *row = &features[bit];
		char spare[FEATURE_NAME_MAX];

		if ((row->name && !strcasecmp(name, row->name)) ||
		    (row->alias && !strcasecmp(name, row->alias)) ||
		    !strcasecmp(name, spell_bit(bit, spare))) {
			*feature = (enum feature)bit;
			return true;
		}
	}
	return false;
}

bool feature_is_supported(enum feature feature)
{
	return features[feature].supported;
}

bool feature_find_unsupported(const struct disk_super *super, enum feature *feature)
{
	for (uint32_t bit = INCOMPAT_BIT(0); bit < FEATURE_BITS; bit++) {
		if (has_feature(super, (enum feature)bit) && !features[bit].supported) {
			*feature = (enum feature)bit;
			return true;
		}
	}
	return false;
}

void super_allow_features(struct disk_super *super)
{
	if (get32(super->s_rev_level))
		return;
	put32(&super->s_rev_level, 1);
	put32(&super->s_first_ino, INO_FIRST);
	put16(&super->s_inode_size, INODE_BASE_SIZE);
}

/* These are all the flags beyond compat that Linux takes in a mount as ext2 or ext3. */
bool super_needs_ext4(const struct disk_super *super)
{
	struct disk_super rest = *super;

	feature_set(&rest, FEAT_FILETYPE, false);
	feature_set(&rest, FEAT_NEEDS_RECOVERY, false);
	feature_set(&rest, FEAT_META_BG, false);
	feature_set(&rest, FEAT_SPARSE_SUPER, false);
	feature_set(&rest, FEAT_LARGE_FILE, false);
	return get32(rest.s_features[1]) || get32(rest.s_features[2]);
}

/* The features that need or exclude another. */
static const struct feature_rule rules[] = {
	{ FEAT_64BIT, FEAT_EXTENT, true },
	{ FEAT_BIGALLOC, FEAT_EXTENT, true },
	{ FEAT_VERITY, FEAT_EXTENT, true },
	{ FEAT_RESIZE_INODE, FEAT_META_BG, false },
	{ FEAT_RESIZE_INODE, FEAT_SPARSE_SUPER, true },
	{ FEAT_METADATA_CSUM_SEED, FEAT_METADATA_CSUM, true },
	{ FEAT_ORPHAN_FILE, FEAT_HAS_JOURNAL, true },
	{ FEAT_INLINE_DATA, FEAT_EXT_ATTR, true },
	{ FEAT_EA_INODE, FEAT_EXT_ATTR, true },
	{ FEAT_UNINIT_BG, FEAT_METADATA_CSUM, false },
};

const struct feature_rule *feature_broken_rule(const struct disk_super *super, enum feature feature)
{
	for (const struct feature_rule *rule = rules; rule < rules + ARRAY_SIZE(rules); rule++)
		if ((feature == rule->feature || feature == FEATURE_BITS) &&
		    has_feature(super, rule->feature) &&
		    has_feature(super, rule->other) != rule->needs)
			return rule;
	return NULL;
}

static errcode_t take_word(struct feature_edits *edits, const char *word, size_t length)
{
	bool off = *word == '^' || *word == '-';
	size_t sign = off || *word == '+';
	char name[FEATURE_NAME_MAX] = "";
	enum feature feature;

	if (length - sign < sizeof(name))
		memcpy(name, word + sign, length - sign);
	if (!sign && (!strcasecmp(name, "none") || !strcasecmp(name, "clear")))
		memset(edits->wishes, WISH_OFF, sizeof(edits->wishes));
	else if (feature_by_name(name, &feature))
		edits->wishes[feature] = off ? WISH_OFF : WISH_ON;
	else
		return fail(E2C_INVALID, _("There is no feature named \"%.*s\"."),
			    (int)(length - sign), word + sign);
	return 0;
}

errcode_t feature_edits_parse(struct feature_edits *edits, const char *list)
{
	errcode_t err = 0;

	for (size_t length; !err && *(list += strspn(list, SEPARATORS)); list += length) {
		length = strcspn(list, SEPARATORS);
		err = take_word(edits, list, length);
	}
	return err;
}

void feature_edits_apply(const struct feature_edits *edits, struct disk_super *super)
{
	for (uint32_t bit = 0; bit < FEATURE_BITS; bit++)
		if (edits->wishes[bit] != WISH_NONE)
			feature_set(super, (enum feature)bit, edits->wishes[bit] == WISH_ON);
}
