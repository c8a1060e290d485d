/* Replaying fast commits: count the whole ones, play them, and store the outcome. */
#include "fs/trust.h"
#include "journal/fast_commit/model.h"

struct counter {
	const struct journal *journal;
	struct replay_report *report; /* is told of healed bits, unless NULL */
	uint32_t whole, features;
	bool begun;	    /* a tail was met that is not known to be another file system's */
	bool since_mount;   /* an inode was changed after the last mount */
	bool ours, foreign; /* what the inodes of the fast commit in hand look like */
};

struct player {
	struct journal *journal;
	uint32_t left; /* whole fast commits */
	struct fc_model state;
};

/*
 * A fast commit's checksum does not depend on the file system, so one that an earlier file system
 * left passes if its number happens to fit. An inode gives it away: it is no younger than this file
 * system, not the file that the table has there, and not stamped with our seed.
 */
static errcode_t judge_inode(struct counter *counter, const struct journal_record *record)
{
	const struct volume *vol = counter->journal->vol;
	const struct disk_fast_inode *logged = (const void *)record->value;
	const struct disk_inode *raw = (const void *)logged->fc_raw_inode;
	uint32_t ino = get32(logged->fc_ino);
	uint32_t size = MIN(record->value_size - (uint32_t)sizeof(*logged), vol->geo.inode_size);
	int64_t time = fc_logged_ctime(raw, size);
	bool foreign = vol->csum.enabled &&
		       time <= super_time(vol->super.s_mkfs_time, vol->super.s_mkfs_time_hi);
	struct inode inode = { 0 };
	errcode_t err = foreign && ino && ino <= vol->geo.inodes ? inode_read(vol, ino, &inode) : 0;

	if (inode.raw) {
		struct object object = inode_object(vol, &inode);

		foreign = get32(raw->i_generation) != get32(inode.raw->i_generation);
		memset(inode.raw, 0, vol->geo.inode_size);
		memcpy(inode.raw, raw, size);
		foreign = foreign && csum_failed(csum_verify(&vol->csum, &object));
	}
	counter->since_mount |= time >= super_time(vol->super.s_mtime, vol->super.s_mtime_hi);
	counter->foreign |= foreign;
	counter->ours |= !foreign;
	inode_release(&inode);
	return err == E2C_CORRUPT ? 0 : err;
}

static errcode_t count_record(void *context, const struct journal_record *record)
{
	struct replay_event event = { .sequence = record->sequence, .position = record->position };
	struct counter *counter = context;

	if (record->tag == FAST_HEAD)
		counter->features =
			get32(((const struct disk_fast_head *)record->value)->fc_features);
	if (record->tag != FAST_TAIL)
		return record->tag == FAST_INODE ? judge_inode(counter, record) : 0;
	if (counter->foreign && !counter->ours)
		return E2C_STOP;
	counter->begun = true;
	counter->foreign = counter->ours = false;
	if (csum_failed(record->csum))
		return 0;
	if (counter->features)
		return fail(E2C_UNSUPPORTED,
			    _("the journal has an unsupported version or feature"));
	counter->whole++;
	return record->recovered && counter->report
		       ? replay_report_recovered(counter->journal, counter->report, event,
						 &record->object, &record->correction)
		       : 0;
}

/*
 * Sets how many can be played. A crash leaves the last one torn, but it is a loss if a whole one
 * follows that, or if the first is bad, for which Linux refuses to mount.
 *
 * Those beside an empty log keep their number when Linux mounts without them. They are all of one
 * mount, so one inode shows that it was the last.
 */
static errcode_t count_commits(const struct journal *journal, uint32_t sequence,
			       struct replay_report *report, uint32_t *count, bool *lost)
{
	struct counter leading = { .journal = journal, .report = report };
	struct counter all = { .journal = journal };
	errcode_t err = fast_commit_walk(journal, JOURNAL_RECOVER | JOURNAL_PAST_GAPS, sequence,
					 count_record, &all);

	if (!all.since_mount && !get_be32(journal->super.s_start))
		all.whole = 0;
	else if (!err)
		err = fast_commit_walk(journal, JOURNAL_RECOVER, sequence, count_record, &leading);
	*count = leading.whole;
	*lost = all.whole > leading.whole || (leading.begun && !leading.whole);
	return err;
}

static errcode_t play_record(void *context, const struct journal_record *record)
{
	struct player *player = context;
	errcode_t err;

	if (!player->left)
		return E2C_STOP;
	player->left -= record->tag == FAST_TAIL;
	err = fc_play(&player->state, record);
	player->state.inexact |= err == E2C_CORRUPT;
	return err == E2C_CORRUPT ? 0 : err;
}

static errcode_t play(struct player *player, uint32_t sequence, uint32_t count)
{
	struct fc_model *state = &player->state;
	errcode_t err;

	fc_model_release(state);
	*state = (struct fc_model){ .vol = player->journal->vol };
	player->left = count;
	err = space_load_trusted(&state->space, state->vol, &state->doubted);
	state->inexact = state->doubted;
	if (!err)
		err = fast_commit_walk(player->journal, JOURNAL_RECOVER, sequence, play_record,
				       player);
	return err ? err : fc_conclude(state);
}

/* The fast commits cannot wait for the check, so what is in their way is healed now. */
static errcode_t play_healed(struct player *player, uint32_t sequence, uint32_t count)
{
	const struct journal_options *options = &player->journal->options;
	errcode_t err = play(player, sequence, count);

	if (!options->recover_volume || (err ? err != E2C_CORRUPT : !player->state.inexact))
		return err;
	err = options->recover_volume(options->context);
	return err ? err : play(player, sequence, count);
}

/* The log's own transactions are on the disk, so it gives them up to make room for ours. */
static errcode_t store(struct player *player, struct journal_head *head)
{
	struct journal *journal = player->journal;
	errcode_t err;

	put_be32(&journal->super.s_start, head->position);
	put_be32(&journal->super.s_sequence, head->sequence);
	err = journal_write_super(journal);
	return err ? err : journal_transact(journal, fc_store, &player->state, head);
}

errcode_t fast_commit_replay(struct journal *journal, struct journal_head *head,
			     struct replay_report *report)
{
	struct player player = { .journal = journal };
	struct replay_event loss = { .type = REPLAY_BAD_FAST_COMMIT,
				     .kind = KIND_JOURNAL_FAST_COMMIT,
				     .sequence = head->sequence,
				     .position = journal->end + 1 };
	uint32_t count;
	bool lost;
	errcode_t err = count_commits(journal, head->sequence, report, &count, &lost);

	if (!err && lost)
		err = journal_demand_check(journal->vol);
	if (!err && count)
		err = play_healed(&player, head->sequence, count);
	if (!err && count)
		err = store(&player, head);
	if (!err)
		report->fast_commits += count;
	/* Then nothing was written, and the last full commit stands. */
	if (err == E2C_CORRUPT || (err == E2C_NO_SPACE && player.state.doubted)) {
		lost = true;
		err = volume_reload(journal->vol,
				    OPEN_BAD_CHECKSUM | OPEN_UNBOUNDED | OPEN_TRUNCATED);
	}
	if (!err && (lost || player.state.inexact))
		err = replay_report_event(report, &loss);
	fc_model_release(&player.state);
	return err;
}
