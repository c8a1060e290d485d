/* The features of a new file system: those that options imply, and those that it cannot have. */
#include "format/design.h"

#include "disk/features.h"
#include "disk/inode.h"

/* These record a state or a history, which a new file system does not have. */
static const bool never_new[FEATURE_BITS] = {
	[FEAT_NEEDS_RECOVERY] = true,
	[FEAT_ORPHAN_PRESENT] = true,
	[FEAT_SHARED_BLOCKS] = true,
	[FEAT_IMAGIC_INODES] = true,
};

static const enum feature need_large_inodes[] = { FEAT_INLINE_DATA, FEAT_PROJECT };

/*
 * A feature that breaks a rule is dropped if it is only a default, and refused if it was asked
 * for. uninit_bg is always dropped, as metadata_csum does its work.
 */
static errcode_t follow_rules(struct disk_super *super, const struct format_request *request)
{
	char spare[FEATURE_NAME_MAX];

	for (const struct feature_rule *rule; (rule = feature_broken_rule(super, FEATURE_BITS));) {
		if (request->features.wishes[rule->feature] == WISH_ON &&
		    rule->feature != FEAT_UNINIT_BG)
			return fail(E2C_INVALID,
				    rule->needs ? _("The feature %s needs the feature %s.")
						: _("The features %s and %s exclude each other."),
				    feature_name(rule->feature, spare),
				    feature_name(rule->other, spare));
		feature_set(super, rule->feature, false);
	}
	return 0;
}

/* An option that only makes sense with a feature turns it on. */
static void add_implied(struct format_design *design, const struct format_request *request)
{
	struct disk_super *super = &design->super;

	if (request->journal_mib || request->external_journal)
		feature_set(super, FEAT_HAS_JOURNAL, true);
	if (request->resize_bytes || request->resize_blocks)
		feature_set(super, FEAT_RESIZE_INODE, true);
	if (!has_feature(super, FEAT_QUOTA))
		return;
	design->quota_types = request->quota_types.given ? request->quota_types.value
							 : 1U << QUOTA_USER | 1U << QUOTA_GROUP;
	if (has_feature(super, FEAT_PROJECT) || design->quota_types >> QUOTA_PROJECT) {
		feature_set(super, FEAT_PROJECT, true);
		design->quota_types |= 1U << QUOTA_PROJECT;
	}
}

static errcode_t refuse_impossible(const struct format_design *design,
				   const struct format_request *request)
{
	const struct disk_super *super = &design->super;
	char spare[FEATURE_NAME_MAX];

	for (enum feature feature = 0; feature < FEATURE_BITS; feature++)
		if (has_feature(super, feature) &&
		    (never_new[feature] || !feature_is_supported(feature)))
			return fail(E2C_INVALID, _("A new file system cannot have the feature %s."),
				    feature_name(feature, spare));
	for (size_t i = 0; i < ARRAY_SIZE(need_large_inodes); i++)
		if (has_feature(super, need_large_inodes[i]) &&
		    design->tuning.inode_size.value <= INODE_BASE_SIZE)
			return fail(E2C_INVALID,
				    _("The feature %s needs inodes of 256 bytes or more."),
				    feature_name(need_large_inodes[i], spare));
	const struct {
		bool given;
		const char *option;
		enum feature feature;
	} options[] = {
		{ request->tuning.cluster_size.given, "-C", FEAT_BIGALLOC },
		{ request->tuning.flex_size.given, "-G", FEAT_FLEX_BG },
		{ request->desc_size, "-E desc_size", FEAT_64BIT },
		{ request->tuning.strict_names.value, "-E encoding_flags", FEAT_CASEFOLD },
	};

	for (size_t i = 0; i < ARRAY_SIZE(options); i++)
		if (options[i].given && !has_feature(super, options[i].feature))
			return fail(E2C_INVALID, _("Option %s needs the feature %s."),
				    options[i].option, feature_name(options[i].feature, spare));
	return 0;
}

/* It has neither feature flags nor a size of inodes, so the defaults of both are dropped. */
static errcode_t design_revision_zero(struct format_design *design,
				      const struct format_request *request)
{
	const struct knob *inode_size = &request->tuning.inode_size;
	struct disk_super *super = &design->super;

	memset(super->s_features, 0, sizeof(super->s_features));
	feature_edits_apply(&request->features, super);
	add_implied(design, request);
	if (!all_zero(super->s_features, sizeof(super->s_features)) ||
	    (inode_size->given && inode_size->value != INODE_BASE_SIZE))
		return fail(
			E2C_INVALID,
			_("A file system of revision 0 has no features, and inodes of 128 bytes."));
	design->tuning.inode_size.value = INODE_BASE_SIZE;
	return refuse_impossible(design, request);
}

errcode_t format_design_features(struct format_design *design, const struct format_request *request)
{
	struct disk_super *super = &design->super;
	errcode_t err;

	if (request->revision_zero)
		return design_revision_zero(design, request);
	if (has_feature(super, FEAT_JOURNAL_DEV)) {
		memset(super->s_features, 0, sizeof(super->s_features));
		feature_set(super, FEAT_JOURNAL_DEV, true);
		feature_set(super, FEAT_METADATA_CSUM,
			    request->features.wishes[FEAT_METADATA_CSUM] == WISH_ON);
		return 0;
	}
	add_implied(design, request);
	err = follow_rules(super, request);
	return err ? err : refuse_impossible(design, request);
}
