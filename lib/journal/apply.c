/* Two passes over the log: one finds its end and the revoked blocks, the other copies. */
#include "base/map.h"
#include "journal/internal.h"

struct survey {
	const struct journal *journal;
	struct replay_report *report;
	struct journal_head head;
	uint32_t transactions;
	struct map revoked; /* from a block to the last transaction that revoked it */
	u64_vec pending;    /* revoked by the transaction in hand */
	uint64_t last_time;
	uint64_t blocks; /* of the file system, at the largest that the log makes it */

	/* Of the transaction after `head`. */
	struct replay_event fault; /* its first bad block, unless the position is 0 */
	bool begun;		   /* one of its blocks has a good checksum */
	bool foreign;		   /* its superblock or descriptors are not this file system's */
	bool damaged;		   /* a crash does not explain what is wrong with it */
};

static uint64_t mkfs_time(const struct survey *survey)
{
	const struct disk_super *super = &survey->journal->vol->super;

	return (uint64_t)super_time(super->s_mkfs_time, super->s_mkfs_time_hi);
}

/*
 * Without checksums of the journal's own, an earlier file system's transaction looks like one made
 * after the clock was set back, and to drop that would lose files. So age alone only calls for a
 * check, and the log ends only if the contents agree.
 */
static bool is_too_old(const struct survey *survey, const struct journal_record *commit)
{
	return survey->journal->checksum_version < 2 && commit->time &&
	       commit->time < mkfs_time(survey) && survey->last_time >= mkfs_time(survey);
}

static errcode_t accept_transaction(struct survey *survey, const struct journal_record *commit)
{
	const struct replay_event doubt = { .type = REPLAY_OLD_TRANSACTION,
					    .kind = commit->object.kind,
					    .sequence = commit->sequence,
					    .position = commit->position };
	errcode_t err =
		is_too_old(survey, commit) ? replay_report_event(survey->report, &doubt) : 0;

	for (size_t i = 0; !err && i < survey->pending.count; i++)
		err = map_put(&survey->revoked, survey->pending.at[i], commit->sequence);
	survey->pending.count = 0;
	survey->begun = survey->foreign = false;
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
static errcode_t note_super(struct survey *survey, uint32_t position)
{
	const struct journal *journal = survey->journal;
	uint64_t offset =
		journal_offset(journal, position) + SUPER_OFFSET % journal_block_size(journal);
	struct disk_super super;
	struct geometry geo;
	errcode_t err = device_read(journal->dev, offset, &super, sizeof(super));

	if (err)
		return err;
	survey->foreign |= get32(super.s_mkfs_time) != get32(journal->vol->super.s_mkfs_time);
	if (!geometry_from_super(&geo, &super))
		survey->blocks = MAX(survey->blocks, geo.blocks);
	return 0;
}

/* A descriptor's checksum depends on the UUID. */
static errcode_t note_descriptors(struct survey *survey, uint32_t position)
{
	const struct journal *journal = survey->journal;
	struct object first = desc_object(journal->vol, 0);
	errcode_t err;

	first.data = malloc(journal_block_size(journal));
	err = first.data ? journal_read(journal, position, 1, first.data) : ENOMEM;
	survey->foreign |= !err && csum_failed(csum_verify(&journal->vol->csum, &first));
	free(first.data);
	return err;
}

static errcode_t survey_data(struct survey *survey, const struct journal_record *record)
{
	const struct journal *journal = survey->journal;

	if (holds_super(journal->vol, record->target))
		return note_super(survey, record->position);
	if (journal->checksum_version < 2 &&
	    record->target == desc_block_place(&journal->vol->geo, 0, 0))
		return note_descriptors(survey, record->position);
	return 0;
}

/*
 * Why a transaction with a bad block has a commit block all the same:
 *
 *   the commit block is good		damage
 *   it is bad, under async_commit	a crash, since it need not be written last
 *   it is bad and older than the	an earlier file system's, left in a log that was never
 *   one before, and nothing is good	zeroed
 *   otherwise				damage
 */
static bool commit_shows_damage(const struct survey *survey, const struct journal_record *commit)
{
	if (!csum_failed(commit->csum))
		return true;
	if (survey->journal->incompat & JBD2_INCOMPAT_ASYNC_COMMIT)
		return false;
	return survey->begun || commit->time >= survey->last_time;
}

static errcode_t survey_record(void *context, const struct journal_record *record)
{
	struct survey *survey = context;

	if (record->type == RECORD_DATA)
		return survey_data(survey, record);
	if ((csum_failed(record->csum) || record->malformed) && !survey->fault.position)
		survey->fault = (struct replay_event){ .kind = record->object.kind,
						       .position = record->position };
	survey->begun |= record->csum.verdict == CSUM_GOOD;
	if (record->type != RECORD_COMMIT)
		return vec_append(&survey->pending, record->revoked, record->revoked_count);
	if (survey->foreign && is_too_old(survey, record)) {
		survey->fault.position = record->position;
		return E2C_STOP;
	}
	if (!survey->fault.position)
		return accept_transaction(survey, record);
	survey->damaged = commit_shows_damage(survey, record);
	return E2C_STOP;
}

/* Whether a block is this journal's and no earlier one's, as far as the block alone can tell. */
static bool is_own_record(const struct survey *survey, uint32_t position, uint8_t *block)
{
	const struct journal *journal = survey->journal;
	const struct disk_jbd2_commit *commit = (const void *)block;
	bool is_commit = get_be32(commit->h_header.h_blocktype) == JBD2_COMMIT;
	struct object object =
		journal_object(journal, is_commit ? KIND_JOURNAL_COMMIT : KIND_JOURNAL_DESCRIPTOR,
			       position, 0, block);

	if (journal->checksum_version > 1)
		return !csum_failed(csum_verify(&journal->vol->csum, &object));
	return !is_commit || get_be64(commit->h_commit_sec) >=
				     (survey->transactions ? survey->last_time : mkfs_time(survey));
}

/*
 * It is damage if the log goes on past the place where the walk lost it: with the next transaction,
 * or with a commit block that had to be written last. Each block of the log has the next within a
 * descriptor's reach. Without checksums, a commit block's time speaks for the blocks before it.
 */
static errcode_t look_ahead(struct survey *survey, uint32_t position)
{
	const struct journal *journal = survey->journal;
	uint32_t reach = journal_block_size(journal) / journal_tag_size(journal) + 2;
	uint32_t lap = journal->end - journal->first, stop = MIN(reach, lap);
	bool ordered = !(journal->incompat & JBD2_INCOMPAT_ASYNC_COMMIT);
	uint8_t *block = malloc(journal_block_size(journal));
	const struct disk_jbd2_header *header = (const void *)block;
	errcode_t err = block ? 0 : ENOMEM;

	for (uint32_t step = 0; !err && step < stop; step++) {
		uint32_t at = journal_advance(journal, position, step), distance;
		bool is_commit;

		err = journal_read(journal, at, 1, block);
		if (err || get_be32(header->h_magic) != JBD2_MAGIC)
			continue;
		distance = get_be32(header->h_sequence) - survey->head.sequence;
		is_commit = get_be32(header->h_blocktype) == JBD2_COMMIT;
		if (distance > 1)
			continue;
		if (is_own_record(survey, at, block)) {
			survey->damaged |= distance || (is_commit && ordered);
			stop = distance && is_commit ? 0 : MIN(step + 1 + reach, lap);
		} else if (journal->checksum_version < 2) {
			survey->damaged = false;
			break;
		}
	}
	free(block);
	return err;
}

static errcode_t survey_log(struct survey *survey)
{
	const struct journal *journal = survey->journal;
	struct journal_head *head = &survey->head;
	struct journal_end end;
	bool flawed;
	errcode_t err;

	head->position = get_be32(journal->super.s_start);
	head->sequence = get_be32(journal->super.s_sequence);
	err = journal_walk(journal, JOURNAL_RECOVER | JOURNAL_SKIP_DATA, survey_record, survey,
			   &end);
	flawed = survey->fault.position;
	if (!flawed)
		survey->fault = (struct replay_event){ .kind = KIND_JOURNAL_DESCRIPTOR,
						       .position = end.position };
	if (!err && head->position && !survey->damaged)
		err = look_ahead(survey, survey->fault.position);
	/* Whatever was dropped must never pass for a later transaction. */
	head->safe_sequence = head->sequence + (flawed || survey->damaged ? journal->length : 1);
	survey->fault.type = REPLAY_BAD_TRANSACTION;
	survey->fault.sequence = head->sequence;
	return err || !survey->damaged ? err : replay_report_event(survey->report, &survey->fault);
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

/* The kernel writes its record of errors past the journal, so a logged one may be the older. */
static void keep_errors(struct disk_super *logged, const struct disk_super *present)
{
	const size_t first = offsetof(struct disk_super, s_error_count);

	put16(&logged->s_state, get16(logged->s_state) | (get16(present->s_state) & STATE_ERRORS));
	if (get32(logged->s_error_count) > get32(present->s_error_count))
		return;
	memcpy((uint8_t *)logged + first, (const uint8_t *)present + first,
	       offsetof(struct disk_super, s_mount_opts) - first);
	logged->s_first_error_time_hi = present->s_first_error_time_hi;
	logged->s_last_error_time_hi = present->s_last_error_time_hi;
	logged->s_first_error_errcode = present->s_first_error_errcode;
	logged->s_last_error_errcode = present->s_last_error_errcode;
}

/* Keeps needs_recovery in a logged superblock, or a cut would end the replay half-way. */
static bool admit_super(const struct volume *vol, struct disk_super *super)
{
	struct geometry geo;

	if (geometry_from_super(&geo, super) || csum_failed(super_verify(super)))
		return false;
	feature_set(super, FEAT_NEEDS_RECOVERY, true);
	keep_errors(super, &vol->super);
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
	       admit_super(vol, (void *)(copier->block + SUPER_OFFSET % vol->geo.block_size));
}

static errcode_t copy_data(struct copier *copier, const struct journal_record *record,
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
		return replay_report_event(copier->report, &event);
	}
	copier->report->blocks++;
	return batch_write(&copier->batch, record->target * record->object.size, copier->block,
			   record->object.size);
}

static errcode_t copy_record(void *context, const struct journal_record *record)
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
	if (!err && record->recovered)
		err = replay_report_recovered(journal, copier->report, event, &record->object,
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
		err = journal_walk(journal, JOURNAL_RECOVER, copy_record, &copier, NULL);
	if (!err)
		err = batch_submit(&copier.batch);
	batch_release(&copier.batch);
	vec_release(&copier.own);
	free(copier.block);
	return err ? err : device_flush(journal->vol->dev);
}

errcode_t journal_apply(const struct journal *journal, struct replay_report *report,
			struct journal_head *head)
{
	struct survey survey = { .journal = journal,
				 .report = report,
				 .blocks = journal->vol->geo.blocks };
	errcode_t err = survey_log(&survey);

	if (!err && survey.transactions)
		err = copy_log(&survey, report);
	report->transactions += survey.transactions;
	*head = survey.head;
	map_release(&survey.revoked);
	vec_release(&survey.pending);
	return err;
}
