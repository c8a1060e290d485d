/* Replaying fast commits: count the whole ones, play them, and store the outcome. */
#include "fs/rehearsal.h"
#include "fs/trust.h"
#include "journal/fast_commit/model.h"

struct counter {
	const struct journal *journal;
	struct replay_report *report; /* is told of flipped bits, unless NULL */
	uint32_t whole, features;
	uint32_t last_whole; /* the position of its tail */
	bool begun;	     /* a tail was met that is not known to be another file system's */
	bool since_mount;    /* an inode was changed after the last mount */
	bool ours, foreign;  /* what the inodes of the fast commit in hand look like */
};

struct player {
	struct journal *journal;
	uint32_t left; /* whole fast commits */
	struct volume rehearsal;
	struct fc_model model;
};

/*
 * A fast commit's checksum does not depend on the file system, so one that an earlier file system
 * left passes if its number happens to fit. With metadata_csum, its inodes give it away. One is
 * foreign if it is no younger than this file system, has another generation than the inode in the
 * table, and fails its checksum under our seed. The walk ends only at a fast commit whose inodes
 * are all foreign.
 */
static errcode_t note_inode(struct counter *counter, const struct journal_record *record)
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
		return record->tag == FAST_INODE ? note_inode(counter, record) : 0;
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
	counter->last_whole = record->position;
	return record->recovered && counter->report
		       ? replay_report_recovered(counter->journal, counter->report, event,
						 &record->object, &record->correction)
		       : 0;
}

/*
 * Counts the fast commits that can be played: those before the first that is not whole. A crash
 * leaves the last one torn, which loses nothing that was synced. It is `lost` data if a whole one
 * follows the gap, or if the first is bad, for which Linux refuses to mount. So it is if a later
 * block cannot be read, since that may hold a whole one.
 *
 * Fast commits beside an empty log keep their number when Linux mounts without replaying them, and
 * would then undo newer changes. They are all of one mount, so they count only if one of their
 * inodes changed after the last mount began.
 */
static errcode_t count_commits(const struct journal *journal, uint32_t sequence,
			       struct replay_report *report, uint32_t *count, bool *lost)
{
	struct counter leading = { .journal = journal,
				   .report = report,
				   .last_whole = journal->end };
	struct counter all = { .journal = journal };
	errcode_t err = fast_commit_walk(journal, JOURNAL_RECOVER | JOURNAL_PAST_GAPS, sequence,
					 count_record, &all);

	if (!all.since_mount && !get_be32(journal->super.s_start))
		all.whole = 0;
	else if (!err)
		err = fast_commit_walk(journal, JOURNAL_RECOVER, sequence, count_record, &leading);
	*count = leading.whole;
	*lost = all.whole > leading.whole || (leading.begun && !leading.whole);
	for (uint32_t at = leading.last_whole + 1; !*lost && at < journal->length; at++)
		*lost = !journal_is_readable(journal, at);
	return err;
}

static errcode_t play_record(void *context, const struct journal_record *record)
{
	struct player *player = context;
	errcode_t err;

	if (!player->left)
		return E2C_STOP;
	player->left -= record->tag == FAST_TAIL;
	err = fc_play(&player->model, record);
	player->model.inexact |= err == E2C_CORRUPT;
	return err == E2C_CORRUPT ? 0 : err;
}

static errcode_t play(struct player *player, uint32_t sequence, uint32_t count)
{
	struct fc_model *model = &player->model;
	errcode_t err;

	fc_model_release(model);
	rehearsal_end(&player->rehearsal);
	*model = (struct fc_model){ .vol = &player->rehearsal };
	player->left = count;
	err = rehearsal_begin(model->vol, player->journal->vol);
	if (!err)
		err = space_load_trusted(&model->space, model->vol, &model->bad_bitmap);
	model->inexact = model->bad_bitmap;
	if (!err)
		err = fast_commit_walk(player->journal, JOURNAL_RECOVER, sequence, play_record,
				       player);
	return err ? err : fc_conclude(model);
}

/*
 * The fast commits cannot wait for the check. If they meet damage, the caller may recover the
 * volume's metadata, and they are played again from the start.
 *
 * Our transaction overwrites the log, so the log first gives up its own transactions, which are in
 * their locations by now. It is left starting at its head: a replay after a power cut finds no
 * transaction there, but still finds the fast commits, which carry the head's number.
 */
static errcode_t play_and_store(struct player *player, struct journal_head *head, uint32_t count)
{
	struct journal *journal = player->journal;
	errcode_t err = play(player, head->sequence, count);

	if (journal->options.recover_volume && (err ? err == E2C_CORRUPT : player->model.inexact)) {
		err = journal->options.recover_volume(journal->options.context);
		if (!err)
			err = play(player, head->sequence, count);
	}
	if (!err)
		err = journal_start_at(journal, head->position, head->sequence);
	if (!err)
		err = fc_store(&player->model, journal->vol->dev);
	return err ? err : journal_commit(journal, &player->rehearsal, head);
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

	/* Storing drops the evidence of a loss, so the need for a check is written first. */
	if (!err && lost)
		err = journal_demand_check(journal->vol);
	if (!err && count)
		err = play_and_store(&player, head, count);
	if (!err)
		report->fast_commits += count;
	/* After these errors nothing was committed, and the last full commit stands. */
	if (err == E2C_CORRUPT || (err == E2C_NO_SPACE && player.model.bad_bitmap)) {
		lost = true;
		err = volume_reload(journal->vol,
				    OPEN_BAD_CHECKSUM | OPEN_UNBOUNDED | OPEN_TRUNCATED);
	}
	if (!err && (lost || player.model.inexact))
		err = replay_report_event(report, &loss);
	fc_model_release(&player.model);
	rehearsal_end(&player.rehearsal);
	return err;
}
