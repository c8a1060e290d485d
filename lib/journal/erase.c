/* Erasing the old transactions that a clean journal still holds. */
#include "journal/index.h"

errcode_t journal_erase_log(struct journal *journal)
{
	const struct geometry *geo = &journal->vol->geo;
	const run_vec *runs = &journal->mapping.runs;
	errcode_t err = 0;

	if (get_be32(journal->super.s_start))
		return fail(E2C_BAD_JOURNAL, _("the journal must be replayed first"));
	for (size_t i = 0; !err && i < runs->count; i++) {
		const struct run *run = &runs->at[i];
		uint64_t first = MAX(run->logical, journal->first);
		uint64_t end = MIN((uint64_t)run->logical + run->count, journal->length);

		if (first < end)
			err = device_change(
				journal->dev,
				block_offset(geo, run->physical + (first - run->logical)), NULL,
				block_offset(geo, end - first));
	}
	return err ? err : device_flush(journal->dev);
}
