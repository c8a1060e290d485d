/* Replaying fast commits: count the whole ones, play them, and store the outcome. */
#include "fs/trust.h"
#include "journal/fast.h"

struct player {
	struct journal *journal;
	struct replay_report *report;
	uint32_t left; /* whole fast commits */
	struct fast_state state;
};

static errcode_t count_record(void *context, const struct log_record *record)
{
	struct player *player = context;

	player->left += record->tag == FAST_TAIL && !csum_failed(record->csum);
	return 0;
}

static errcode_t play_record(void *context, const struct log_record *record)
{
	struct replay_event event = { .sequence = record->sequence, .position = record->position };
	struct player *player = context;
	errcode_t err;

	if (!player->left)
		return E2C_STOP;
	player->left -= record->tag == FAST_TAIL;
	if (record->healed)
		return report_healing(player->journal, player->report, event, &record->object,
				      &record->correction);
	err = fast_play(&player->state, record);
	player->state.inexact |= err == E2C_CORRUPT;
	return err == E2C_CORRUPT ? 0 : err;
}

/*
 * The log's own transactions are on the disk, so it may start at its head. The transaction written
 * there has the fast commits' number, and makes them obsolete the moment that it is committed.
 */
static errcode_t store(struct player *player, struct log_head *head)
{
	struct journal *journal = player->journal;
	errcode_t err;

	put_be32(&journal->super.s_start, head->position);
	put_be32(&journal->super.s_sequence, head->sequence);
	err = journal_write_super(journal);
	return err ? err : journal_transact(journal, fast_store, &player->state, head);
}

errcode_t fast_replay(struct journal *journal, struct log_head *head, struct replay_report *report)
{
	struct player player = { .journal = journal, .report = report, .state.vol = journal->vol };
	struct replay_event loss = { .type = REPLAY_BAD_FAST_COMMIT,
				     .kind = KIND_JOURNAL_FAST_COMMIT,
				     .sequence = head->sequence,
				     .position = journal->end + 1 };
	errcode_t err = fast_walk(journal, LOG_HEAL, head->sequence, count_record, &player);
	uint32_t count = player.left;

	if (err || !count)
		return err;
	err = space_load_trusted(&player.state.space, journal->vol);
	if (!err)
		err = fast_walk(journal, LOG_HEAL, head->sequence, play_record, &player);
	if (!err)
		err = store(&player, head);
	if (!err)
		report->fast_commits += count;
	/* Then nothing was written, and the last full commit stands. */
	if (err == E2C_CORRUPT) {
		player.state.inexact = true;
		err = volume_reload(journal->vol,
				    OPEN_BAD_CHECKSUM | OPEN_UNBOUNDED | OPEN_TRUNCATED);
	}
	if (!err && player.state.inexact)
		err = report_event(report, &loss);
	fast_state_release(&player.state);
	return err;
}
