/* The feature flags, their names, and the rules between them. */
#ifndef DISK_FEATURES_H
#define DISK_FEATURES_H

#include "base/error.h"
#include "disk/super.h"

#define COMPAT_BIT(bit) (bit)
#define INCOMPAT_BIT(bit) (32 + (bit))
#define RO_COMPAT_BIT(bit) (64 + (bit))
#define FEATURE_BITS 96U

enum feature {
	FEAT_DIR_PREALLOC = COMPAT_BIT(0),
	FEAT_IMAGIC_INODES = COMPAT_BIT(1),
	FEAT_HAS_JOURNAL = COMPAT_BIT(2),
	FEAT_EXT_ATTR = COMPAT_BIT(3),
	FEAT_RESIZE_INODE = COMPAT_BIT(4),
	FEAT_DIR_INDEX = COMPAT_BIT(5),
	FEAT_LAZY_BG = COMPAT_BIT(6),
	FEAT_SNAPSHOT_BITMAP = COMPAT_BIT(8),
	FEAT_SPARSE_SUPER2 = COMPAT_BIT(9),
	FEAT_FAST_COMMIT = COMPAT_BIT(10),
	FEAT_STABLE_INODES = COMPAT_BIT(11),
	FEAT_ORPHAN_FILE = COMPAT_BIT(12),
	FEAT_COMPRESSION = INCOMPAT_BIT(0),
	FEAT_FILETYPE = INCOMPAT_BIT(1),
	FEAT_NEEDS_RECOVERY = INCOMPAT_BIT(2),
	FEAT_JOURNAL_DEV = INCOMPAT_BIT(3),
	FEAT_META_BG = INCOMPAT_BIT(4),
	FEAT_EXTENT = INCOMPAT_BIT(6),
	FEAT_64BIT = INCOMPAT_BIT(7),
	FEAT_MMP = INCOMPAT_BIT(8),
	FEAT_FLEX_BG = INCOMPAT_BIT(9),
	FEAT_EA_INODE = INCOMPAT_BIT(10),
	FEAT_DIRDATA = INCOMPAT_BIT(12),
	FEAT_METADATA_CSUM_SEED = INCOMPAT_BIT(13),
	FEAT_LARGE_DIR = INCOMPAT_BIT(14),
	FEAT_INLINE_DATA = INCOMPAT_BIT(15),
	FEAT_ENCRYPT = INCOMPAT_BIT(16),
	FEAT_CASEFOLD = INCOMPAT_BIT(17),
	FEAT_SPARSE_SUPER = RO_COMPAT_BIT(0),
	FEAT_LARGE_FILE = RO_COMPAT_BIT(1),
	FEAT_HUGE_FILE = RO_COMPAT_BIT(3),
	FEAT_UNINIT_BG = RO_COMPAT_BIT(4),
	FEAT_DIR_NLINK = RO_COMPAT_BIT(5),
	FEAT_EXTRA_ISIZE = RO_COMPAT_BIT(6),
	FEAT_QUOTA = RO_COMPAT_BIT(8),
	FEAT_BIGALLOC = RO_COMPAT_BIT(9),
	FEAT_METADATA_CSUM = RO_COMPAT_BIT(10),
	FEAT_REPLICA = RO_COMPAT_BIT(11),
	FEAT_READ_ONLY = RO_COMPAT_BIT(12),
	FEAT_PROJECT = RO_COMPAT_BIT(13),
	FEAT_SHARED_BLOCKS = RO_COMPAT_BIT(14),
	FEAT_VERITY = RO_COMPAT_BIT(15),
	FEAT_ORPHAN_PRESENT = RO_COMPAT_BIT(16),
	/* Ours, and assigned to nothing: it makes stock tools refuse a job that is under way. */
	FEAT_FENCE = INCOMPAT_BIT(31),
};

static inline bool has_feature(const struct disk_super *super, enum feature feature)
{
	return get32(super->s_features[feature / 32]) >> (feature % 32) & 1;
}

void feature_set(struct disk_super *super, enum feature feature, bool on);
/* Raises revision 0, which has no feature flags, in memory. */
void super_allow_features(struct disk_super *super);

/* Whether Linux refuses to mount it for writing as ext2 or ext3. */
bool super_needs_ext4(const struct disk_super *super);

#define FEATURE_NAME_MAX 24

/* The name that e2fsprogs gives it. A bit without one is spelled in `spare`, as FEATURE_I31. */
const char *feature_name(enum feature feature, char spare[FEATURE_NAME_MAX]);
bool feature_is_supported(enum feature feature);
/* Finds an incompat or ro_compat flag that is set and that we cannot handle. */
bool feature_find_unsupported(const struct disk_super *super, enum feature *feature);

/* Which features go together. A format, a conversion and the check all ask here. */
struct feature_rule {
	enum feature feature, other;
	bool needs; /* or else it excludes the other */
};

/*
 * The first rule about `feature` that the superblock breaks, or NULL. With FEATURE_BITS, it is the
 * first about any feature.
 */
const struct feature_rule *feature_broken_rule(const struct disk_super *super,
					       enum feature feature);

/* Lists of features as users type them, such as "extent,^has_journal". */
enum feature_wish {
	WISH_NONE,
	WISH_ON,
	WISH_OFF
};

/* The last word on each feature. A zeroed one changes nothing. */
struct feature_edits {
	uint8_t wishes[FEATURE_BITS];
};

/*
 * Adds a list to `edits`. Names are separated by commas or blanks, and "^" or "-" turns one off;
 * "none" and "clear" turn all off. An unknown name is E2C_INVALID.
 */
errcode_t feature_edits_parse(struct feature_edits *edits, const char *list);
void feature_edits_apply(const struct feature_edits *edits, struct disk_super *super);

#endif
