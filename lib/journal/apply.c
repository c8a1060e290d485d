/* Two passes over the log: one finds its end and the revoked blocks, the other copies. */
#include "base/map.h"
#include "journal/internal.h"

struct survey {
	const struct journal *journal;
	struct log_head head;
	uint32_t transactions;
	struct map revoked; /* from a block to the last transaction that revoked it */
	u64_vec pending;    /* revoked by the transaction in hand */
	uint64_t last_time;
	uint64_t blocks;	  /* of the file system, at the largest that the log makes it */
	bool suspect, bad_commit; /* of the transaction after `head` */
	bool stale;
	struct replay_event fault;
};

static void suspect(struct survey *survey, const struct log_record *record)
{
	if (!survey->suspect)
		survey->fault = (struct replay_event){ .kind = record->object.kind,
						       .position = record->position };
	survey->suspect = true;
}

static errcode_t accept_transaction(struct survey *survey, const struct log_record *commit)
{
	errcode_t err = 0;

	for (size_t i = 0; !err && i < survey->pending.count; i++)
		err = map_put(&survey->revoked, survey->pending.at[i], commit->sequence);
	survey->pending.count = 0;
	survey->last_time = commit->time;
	survey->transactions++;
	survey->head.position = journal_advance(survey->journal, commit->position, 1);
	survey->head.sequence = commit->sequence + 1;
	return err;
}

static bool holds_super(const struct volume *vol, uint64_t block)
{
	return block == SUPER_OFFSET >> vol->geo.block_bits;
}

/* The log may hold a resize, whose new groups come before the superblock that counts them. */
static errcode_t note_size(struct survey *survey, uint32_t position)
{
	const struct journal *journal = survey->journal;
	uint64_t offset =
		journal_offset(journal, position) + SUPER_OFFSET % journal_block_size(journal);
	struct disk_super super;
	struct geometry geo;
	errcode_t err = device_read(journal->dev, offset, &super, sizeof(super));

	if (!err && !geometry_from_super(&geo, &super))
		survey->blocks = MAX(survey->blocks, geo.blocks);
	return err;
}

static errcode_t survey_record(void *context, const struct log_record *record)
{
	struct survey *survey = context;
	bool bad = csum_failed(record->csum) || record->malformed;

	if (record->type == RECORD_DATA)
		return holds_super(survey->journal->vol, record->target)
			       ? note_size(survey, record->position)
			       : 0;
	if (bad && record->type != RECORD_COMMIT)
		suspect(survey, record);
	if (record->type != RECORD_COMMIT)
		return vec_append(&survey->pending, record->revoked, record->revoked_count);
	if (!bad && !survey->suspect)
		return accept_transaction(survey, record);
	/* A log that was never zeroed may hold an earlier file system's transactions. */
	survey->stale = bad && record->time && record->time < survey->last_time;
	/* An asynchronous commit block may reach the disk before the rest: a cut, not damage. */
	survey->bad_commit = !(survey->journal->incompat & JBD2_INCOMPAT_ASYNC_COMMIT) ||
			     (survey->suspect && !bad);
	survey->suspect = false;
	survey->fault =
		(struct replay_event){ .kind = record->object.kind, .position = record->position };
	return E2C_STOP;
}

/* Whether the log goes on past the place where the walk lost it, which a crash cannot cause. */
static errcode_t look_ahead(const struct survey *survey, uint32_t position, bool *goes_on)
{
	const struct journal *journal = survey->journal;
	uint32_t reach = journal_block_size(journal) / journal_tag_size(journal) + 2;
	bool ordered = !(journal->incompat & JBD2_INCOMPAT_ASYNC_COMMIT);
	errcode_t err = 0;

	*goes_on = false;
	for (reach = MIN(reach, journal->end - journal->first); !err && reach && !*goes_on;
	     reach--) {
		struct disk_jbd2_header header;
		uint32_t distance;

		err = device_read(journal->dev, journal_offset(journal, position), &header,
				  sizeof(header));
		position = journal_advance(journal, position, 1);
		if (err || get_be32(header.h_magic) != JBD2_MAGIC)
			continue;
		distance = get_be32(header.h_sequence) - survey->head.sequence;
		*goes_on = distance == 1 ||
			   (!distance && ordered && get_be32(header.h_blocktype) == JBD2_COMMIT);
	}
	return err;
}

static errcode_t survey_log(struct survey *survey, struct replay_report *report)
{
	const struct journal *journal = survey->journal;
	struct log_head *head = &survey->head;
	struct log_end end;
	bool goes_on = false, damaged;
	errcode_t err;

	head->position = get_be32(journal->super.s_start);
	head->sequence = get_be32(journal->super.s_sequence);
	err = log_walk(journal, LOG_HEAL | LOG_SKIP_DATA, survey_record, survey, &end);
	if (!err && head->position)
		err = look_ahead(survey, end.position, &goes_on);
	damaged = goes_on || survey->bad_commit;
	/*
	 * Damage to the time, or a clock set back, makes a real commit look stale. So a stale one
	 * demands a check too, and only spares the fast commits, which have their own checksums.
	 */
	head->broken = damaged && !survey->stale;
	/* Whatever was dropped must never pass for a later transaction. */
	head->safe_sequence =
		head->sequence + (head->broken || survey->stale ? journal->length : 1);
	if (err || (!damaged && !survey->suspect))
		return err;
	survey->fault.type = REPLAY_BAD_TRANSACTION;
	survey->fault.sequence = head->sequence;
	if (!survey->fault.position) {
		survey->fault.kind = KIND_JOURNAL_DESCRIPTOR;
		survey->fault.position = end.position;
	}
	return report_event(report, &survey->fault);
}

struct copier {
	const struct survey *survey;
	struct replay_report *report;
	run_vec own; /* an internal journal's blocks, in disk order */
	struct batch batch;
	uint8_t *block;
};

static bool is_own_block(const run_vec *own, uint64_t block)
{
	size_t low = 0, high = own->count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (own->at[middle].physical <= block)
			low = middle + 1;
		else
			high = middle;
	}
	return low && block - own->at[low - 1].physical < own->at[low - 1].count;
}

/* Keeps needs_recovery in a logged superblock, or a cut would end the replay half-way. */
static bool admit_super(struct disk_super *super)
{
	struct geometry geo;

	if (geometry_from_super(&geo, super) || csum_failed(super_verify(super)))
		return false;
	set_feature(super, FEAT_NEEDS_RECOVERY, true);
	super_stamp(super);
	return true;
}

static bool admit_block(const struct copier *copier, uint64_t target)
{
	const struct volume *vol = copier->survey->journal->vol;
	uint64_t end = MIN(copier->survey->blocks, vol->dev->size >> vol->geo.block_bits);

	if (target >= end || is_own_block(&copier->own, target))
		return false;
	return !holds_super(vol, target) ||
	       admit_super((void *)(copier->block + SUPER_OFFSET % vol->geo.block_size));
}

static errcode_t copy_data(struct copier *copier, const struct log_record *record,
			   struct replay_event event)
{
	const uint64_t *revoker = map_find(&copier->survey->revoked, record->target);

	if (revoker && !sequence_is_after(record->sequence, (uint32_t)*revoker)) {
		copier->report->revoked++;
		return 0;
	}
	memcpy(copier->block, record->object.data, record->object.size);
	if (record->flags & JBD2_TAG_ESCAPED)
		put_be32((be32 *)copier->block, JBD2_MAGIC);
	if (csum_failed(record->csum) || !admit_block(copier, record->target)) {
		event.type = csum_failed(record->csum) ? REPLAY_BAD_DATA : REPLAY_BAD_TARGET;
		copier->report->skipped++;
		return report_event(copier->report, &event);
	}
	copier->report->blocks++;
	return batch_write(&copier->batch, record->target * record->object.size, copier->block,
			   record->object.size);
}

static errcode_t copy_record(void *context, const struct log_record *record)
{
	struct copier *copier = context;
	const struct journal *journal = copier->survey->journal;
	struct replay_event event = { .kind = record->object.kind,
				      .sequence = record->sequence,
				      .position = record->position,
				      .target = record->target };
	errcode_t err = runtime_poll(journal->vol->runtime);

	if (record->sequence == copier->survey->head.sequence)
		return E2C_STOP;
	if (!err && record->healed)
		err = report_healing(journal, copier->report, event, &record->object,
				     &record->correction);
	if (record->type == RECORD_COMMIT)
		runtime_progress(journal->vol->runtime, N_("Replaying the journal"),
				 record->sequence + 1 - get_be32(journal->super.s_sequence),
				 copier->survey->transactions);
	return err || record->type != RECORD_DATA ? err : copy_data(copier, record, event);
}

static errcode_t copy_log(const struct survey *survey, struct replay_report *report)
{
	const struct journal *journal = survey->journal;
	struct copier copier = { .survey = survey,
				 .report = report,
				 .batch.dev = journal->vol->dev,
				 .block = malloc(journal_block_size(journal)) };
	errcode_t err = copier.block ? 0 : ENOMEM;

	if (!err && !journal->external)
		err = vec_append(&copier.own, journal->mapping.runs.at,
				 journal->mapping.runs.count);
	if (!err)
		err = vec_sort_by_key(&copier.own);
	if (!err)
		err = log_walk(journal, LOG_HEAL, copy_record, &copier, NULL);
	if (!err)
		err = batch_submit(&copier.batch);
	batch_release(&copier.batch);
	vec_release(&copier.own);
	free(copier.block);
	return err ? err : device_flush(journal->vol->dev);
}

errcode_t log_apply(const struct journal *journal, struct replay_report *report,
		    struct log_head *head)
{
	struct survey survey = { .journal = journal, .blocks = journal->vol->geo.blocks };
	errcode_t err = survey_log(&survey, report);

	if (!err && survey.transactions)
		err = copy_log(&survey, report);
	report->transactions += survey.transactions;
	*head = survey.head;
	map_release(&survey.revoked);
	vec_release(&survey.pending);
	return err;
}
