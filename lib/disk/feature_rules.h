/* Which features go together. A format, a conversion and the check all ask here. */
#ifndef DISK_FEATURE_RULES_H
#define DISK_FEATURE_RULES_H

#include "disk/features.h"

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

#endif
