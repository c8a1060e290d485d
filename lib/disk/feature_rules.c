/* The table of the features that need or exclude another. */
#include "disk/feature_rules.h"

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
