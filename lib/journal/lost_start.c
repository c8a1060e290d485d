/*
 * Finding the log again when s_start or s_sequence is wrong. Without a checksum, such a superblock
 * looks like that of a log with nothing to replay, and synced files would be lost without a word.
 *
 * Each field confirms what the other leads to. So the log is taken to start at a transaction that
 * has the right number or the right position, if it was committed since the last mount and all from
 * it to the newest are there. Should it have been applied already, to do that again with all that
 * follows changes nothing. A number just after the newest is what Linux leaves with an empty log.
 *
 * If the whole superblock is destroyed, checksums have to prove the guess at its other fields. The
 * replay then begins with the oldest transaction that is left of the last mount.
 */
#include "journal/index.h"
#include "journal/internal.h"

#define GAP_MAX 3U /* from the last transaction of one mount to the first of the next */

static bool may_be_wrong(struct journal *journal)
{
	if (journal->flaw == JOURNAL_BAD_SUPER)
		return journal_is_sound_but_for_start(journal);
	return journal->flaw == JOURNAL_BAD_CHECKSUM ||
	       (journal->flaw == JOURNAL_SOUND && journal->end && journal->checksum_version < 2);
}

static errcode_t starts_there(const struct journal *journal, uint32_t position, bool *starts)
{
	struct disk_jbd2_header header;
	errcode_t err = device_read(journal->dev, journal_offset(journal, position), &header,
				    sizeof(header));

	*starts = !err && get_be32(header.h_magic) == JBD2_MAGIC &&
		  get_be32(header.h_sequence) == get_be32(journal->super.s_sequence);
	return err;
}

static bool is_of_last_mount(const struct journal *journal, const struct logged_transaction *one)
{
	const struct disk_super *super = &journal->vol->super;

	/* One without a time may be ours, which counts only once the superblock names it. */
	return one->time && !one->remounted &&
	       one->time / NS_PER_SECOND >= super_time(super->s_mtime, super->s_mtime_hi);
}

/* If the two fields name different transactions, the earlier is the safe one. */
static const struct logged_transaction *choose(const struct journal_index *index, uint32_t start)
{
	const struct journal *journal = index->journal;
	const struct logged_transaction *all = index->transactions.at, *earliest = NULL;
	uint32_t sequence = get_be32(journal->super.s_sequence);
	size_t count = index->transactions.count;

	if (!count || (!journal->guessed && sequence - all[count - 1].sequence - 1 < GAP_MAX))
		return NULL;
	for (size_t i = count; i-- && all[i].through == count - 1;) {
		bool whole = all[i].start == journal->first ||
			     (i && all[i].start == journal_advance(journal, all[i - 1].commit, 1));

		if (!whole || !is_of_last_mount(journal, &all[i]))
			break;
		if (journal->guessed || all[i].start == start || all[i].sequence == sequence)
			earliest = &all[i];
	}
	return earliest;
}

/* Whether nothing of the last mount is missing before `first`, but what the log has lapped. */
static bool follows_no_loss(const struct journal_index *index,
			    const struct logged_transaction *first)
{
	const struct logged_transaction *all = index->transactions.at;

	return first == all || !is_of_last_mount(index->journal, first - 1) ||
	       (first == all + 1 && all->start > all[index->transactions.count - 1].commit);
}

/* Works on a copy, so that the journal stays as it is unless a start is found. */
static errcode_t search(struct journal *journal, bool destroyed, struct replay_report *report)
{
	const struct logged_transaction *first = NULL;
	struct journal_index index = { 0 };
	struct journal trial = *journal;
	errcode_t err;

	if (destroyed && !journal_guess_super(&trial))
		return 0;
	put_be32(&trial.super.s_start, trial.first);
	err = journal_index_build(&index, &trial);
	if (!err)
		first = choose(&index, get_be32(journal->super.s_start));
	if (first && (!destroyed || follows_no_loss(&index, first))) {
		*journal = trial;
		journal->flaw = JOURNAL_BAD_CHECKSUM;
		put_be32(&journal->super.s_start, first->start);
		put_be32(&journal->super.s_sequence, first->sequence);
		err = replay_report_event(
			report, &(struct replay_event){ REPLAY_LOST_START, KIND_JOURNAL_SUPER,
							first->sequence, first->start });
	}
	journal_index_release(&index);
	return err;
}

/* Nothing would tell where the fast commits begin, or who shares an external journal. */
static bool may_guess(const struct journal *journal)
{
	return journal->flaw == JOURNAL_BAD_SUPER && journal->vol->csum.enabled &&
	       !journal->external && !journal->from_backup &&
	       !volume_has(journal->vol, FEAT_FAST_COMMIT);
}

errcode_t journal_find_start(struct journal *journal, struct replay_report *report)
{
	uint32_t start = get_be32(journal->super.s_start);
	bool starts = false;
	errcode_t err = 0;

	if (!may_be_wrong(journal))
		return may_guess(journal) ? search(journal, true, report) : 0;
	if (journal->flaw != JOURNAL_BAD_SUPER)
		err = starts_there(journal, start ? start : journal->first, &starts);
	/* An empty log is too common to be searched, unless its first block belies it. */
	if (err || starts == (start != 0))
		return err;
	return search(journal, false, report);
}
