/* explain: the copies of a block that the journal still holds. */
#include "commands.h"
#include "journal/index.h"

struct showing {
	struct session *session;
	struct journal_index index;
	uint8_t *now, *then;
};

static errcode_t show_copy(struct showing *showing, const struct logged_copy *copy, bool newest)
{
	const struct journal_index *index = &showing->index;
	const struct logged_transaction *transaction = &index->transactions.at[copy->transaction];
	bool intact, to_the_end = logged_copy_reaches_end(index, copy);
	errcode_t err = journal_index_read(index, copy, showing->then, &intact);
	struct row row;

	if (err)
		return err;
	row_begin(&row, showing->session, "journal_copy");
	row_number(&row, "block", copy->target);
	row_number(&row, "transaction", transaction->sequence);
	row_number(&row, "position", copy->position);
	row_number(&row, "time", (uint64_t)(transaction->time / NS_PER_SECOND));
	row_text(&row, "state",
		 copy->revoked ? "revoked"
		 : !newest     ? "superseded"
		 : to_the_end  ? "latest"
			       : "maybe_outdated");
	row_text(&row, "contents",
		 !intact ? "damaged"
		 : memcmp(showing->now, showing->then, showing->session->vol->geo.block_size)
			 ? "different"
			 : "same");
	row_end(&row);
	return 0;
}

static errcode_t show_block(struct showing *showing, uint64_t block, bool *found)
{
	size_t count;
	const struct logged_copy *all = journal_index_find(&showing->index, block, &count);
	errcode_t err = count ? volume_read(showing->session->vol, block, 1, showing->now) : 0;

	/* What cannot be read is zeros, and its copies matter the most. */
	if (err == EIO)
		err = 0;
	if (count && !*found)
		cli_say(showing->session->cli, _("The journal holds these copies, newest first:"));
	*found |= count != 0;
	for (size_t i = count; !err && i--;)
		err = show_copy(showing, &all[i], i + 1 == count);
	return err;
}

errcode_t explain_logged(struct session *session, const u64_vec *blocks, bool *found)
{
	struct volume *vol = session->vol;
	struct showing showing = { session, .now = calloc(2, vol->geo.block_size) };
	struct journal journal = { 0 };
	errcode_t err = showing.now ? 0 : ENOMEM;

	/* A journal that cannot be opened has no copies to show; logdump says why. */
	if (!err && blocks->count && volume_has(vol, FEAT_HAS_JOURNAL) &&
	    !journal_open_for_index(&journal, vol, session->options.journal)) {
		showing.then = showing.now + vol->geo.block_size;
		err = journal_index_build(&showing.index, &journal);
	}
	for (size_t i = 0; !err && i < blocks->count; i++)
		if (!i || blocks->at[i] != blocks->at[i - 1])
			err = show_block(&showing, blocks->at[i], found);
	journal_index_release(&showing.index);
	(void)journal_close(&journal); /* nothing was written */
	free(showing.now);
	return err;
}
