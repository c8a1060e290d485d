/* The defaults are mke2csum's built-in ones, so that the answer is the same on every machine. */
#include "job/shortfall.h"

#include "format/profile.h"

bool shortfall_find(const struct convert_report *report, struct shortfall *lacking)
{
	const struct disk_super *goal = &report->goal;
	struct disk_super fresh = { 0 };
	struct tuning tuning;

	*lacking = (struct shortfall){ 0 };
	if (profile_resolve(&(struct format_request){ .usages = "default" }, &tuning, &fresh))
		return false;
	if (!journal_default_blocks(super_blocks(goal))) /* a new one would get none either */
		feature_set(&fresh, FEAT_HAS_JOURNAL, false);
	if (report->inode_size < tuning.inode_size.value)
		lacking->inode_size = tuning.inode_size.value;
	for (enum feature bit = 0; bit < FEATURE_BITS; bit++)
		lacking->features[bit] =
			has_feature(&fresh, bit) && !has_feature(goal, bit) && convert_can_add(bit);
	return lacking->inode_size || !all_zero(lacking->features, sizeof(lacking->features));
}
