/* What a file system lacks of a new one's defaults, as far as a conversion can add it. */
#ifndef JOB_SHORTFALL_H
#define JOB_SHORTFALL_H

#include "convert/convert.h"

struct shortfall {
	uint32_t inode_size; /* the one to grow to, or 0 */
	bool features[FEATURE_BITS];
};

/* For the file system that the report's job leaves. False if it lacks nothing. */
bool shortfall_find(const struct convert_report *report, struct shortfall *lacking);

#endif
