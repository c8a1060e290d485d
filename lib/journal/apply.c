/*
 * Replaying the log, in two passes. The first finds the last transaction that may be applied, and
 * the revoked blocks. Then last_copies.c writes most blocks once and for all. The second pass
 * verifies the other copies of those transactions, and writes them in the log's order unless their
 * block is done.
 *
 * A crash leaves the last transaction unfinished, and dropping that loses nothing that was synced.
 * Damage looks much the same, but drops transactions that were committed. Either way the replay
 * stops there, since later transactions build on that one. The heuristics of the first pass decide
 * only whether to report it and ask for a full check. The one exception is is_too_old().
 *
 * Nothing here writes to the journal, so after a power cut all of it can be run again.
 */
#include "base/map.h"
#include "journal/internal.h"
#include "journal/last_copies.h"

struct log_scan {
	const struct journal *journal;
	struct replay_report *report;
	struct journal_head head;
	uint32_t transactions;
	struct map revoked; /* from a block to the last transaction that revoked it */
	u64_vec pending;    /* revoked by the transaction in hand */
	struct last_copies last;
	uint64_t last_time;
	uint64_t blocks; /* of the file system, at the largest that the log makes it */

	/* Of the transaction after `head`. */
	struct replay_event first_bad; /* its first bad block, unless the position is 0 */
	bool begun;		       /* one of its blocks has a good checksum */
	bool foreign; /* its superblock or descriptors are not this file system's */
	bool damaged; /* a crash does not explain what is wrong with it */
};

static uint64_t mkfs_time(const struct log_scan *scan)
{
	const struct disk_super *super = &scan->journal->vol->super;

	return (uint64_t)super_time(super->s_mkfs_time, super->s_mkfs_time_hi);
}

/*
 * Whether a transaction is older than the file system, although the one before it is not. It may be
 * an earlier file system's, left in a log that was never zeroed. Checksums of version 2 or 3 depend
 * on the UUID, and would show that. Without them, it looks like one made after the clock was set
 * back, and to drop that would lose files. So age alone only calls for a check, and the log ends
 * there only if the transaction's contents are `foreign` too.
 */
static bool is_too_old(const struct log_scan *scan, const struct journal_record *commit)
{
	return scan->journal->checksum_version < 2 && commit->time &&
	       commit->time < mkfs_time(scan) && scan->last_time >= mkfs_time(scan);
}

static errcode_t accept_transaction(struct log_scan *scan, const struct journal_record *commit)
{
	const struct replay_event event = { .type = REPLAY_OLD_TRANSACTION,
					    .kind = commit->object.kind,
					    .sequence = commit->sequence,
					    .position = commit->position };
	errcode_t err = is_too_old(scan, commit) ? replay_report_event(scan->report, &event) : 0;

	for (size_t i = 0; !err && i < scan->pending.count; i++)
		err = map_put(&scan->revoked, scan->pending.at[i], commit->sequence);
	scan->pending.count = 0;
	scan->begun = scan->foreign = false;
	scan->last_time = commit->time;
	scan->transactions++;
	scan->head.position = journal_advance(scan->journal, commit->position, 1);
	scan->head.sequence = commit->sequence + 1;
	return err;
}

static bool holds_super(const struct volume *vol, uint64_t block)
{
	return block == SUPER_OFFSET >> vol->geo.block_bits;
}

/*
 * Two logged blocks can show that their transaction is foreign: a superblock with another creation
 * time, and a group descriptor that fails its checksum, which depends on the UUID.
 *
 * A superblock that counts more blocks is from a resize, whose new groups are logged before it, so
 * the limit on targets is raised for all the log.
 */
static errcode_t scan_data(struct log_scan *scan, const struct journal_record *record)
{
	const struct journal *journal = scan->journal;
	const struct volume *vol = journal->vol;
	errcode_t err = last_copies_add(&scan->last, journal, record);

	if (err)
		return err;
	if (holds_super(vol, record->target)) {
		uint64_t offset = record->object.offset + SUPER_OFFSET % vol->geo.block_size;
		struct disk_super super;
		struct geometry geo;

		err = device_read(journal->dev, offset, &super, sizeof(super));
		scan->foreign |= !err && get32(super.s_mkfs_time) != get32(vol->super.s_mkfs_time);
		if (!err && !geometry_from_super(&geo, &super))
			scan->blocks = MAX(scan->blocks, geo.blocks);
	} else if (journal->checksum_version < 2 &&
		   record->target == desc_block_location(&vol->geo, 0, 0)) {
		struct object first = desc_object(vol, 0);

		first.data = malloc(vol->geo.block_size);
		err = first.data ? journal_read(journal, record->position, 1, first.data) : ENOMEM;
		scan->foreign |= !err && csum_failed(csum_verify(&vol->csum, &first));
		free(first.data);
	}
	return err;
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
static bool commit_shows_damage(const struct log_scan *scan, const struct journal_record *commit)
{
	if (!csum_failed(commit->csum))
		return true;
	if (scan->journal->incompat & JBD2_INCOMPAT_ASYNC_COMMIT)
		return false;
	return scan->begun || commit->time >= scan->last_time;
}

/* Zeros stand for an unreadable sector, and only a checksum can show that they are right. */
static bool is_bad(const struct journal *journal, const struct journal_record *record)
{
	return csum_failed(record->csum) ||
	       (record->csum.verdict != CSUM_GOOD && record->type != JOURNAL_RECORD_COMMIT &&
		!journal_is_readable(journal, record->position));
}

static errcode_t scan_record(void *context, const struct journal_record *record)
{
	struct log_scan *scan = context;

	if (record->type == JOURNAL_RECORD_DATA)
		return scan_data(scan, record);
	if ((is_bad(scan->journal, record) || record->malformed) && !scan->first_bad.position)
		scan->first_bad = (struct replay_event){ .kind = record->object.kind,
							 .position = record->position };
	scan->begun |= record->csum.verdict == CSUM_GOOD;
	if (record->type != JOURNAL_RECORD_COMMIT)
		return vec_append(&scan->pending, record->revoked, record->revoked_count);
	if (scan->foreign && is_too_old(scan, record)) {
		scan->first_bad.position = record->position;
		return E2C_STOP;
	}
	if (!scan->first_bad.position)
		return accept_transaction(scan, record);
	scan->damaged = commit_shows_damage(scan, record);
	return E2C_STOP;
}

/* Whether a block is this journal's and no earlier one's, as far as the block alone can tell. */
static bool is_own_record(const struct log_scan *scan, uint32_t position, uint8_t *block)
{
	const struct journal *journal = scan->journal;
	const struct disk_jbd2_commit *commit = (const void *)block;
	bool is_commit = get_be32(commit->h_header.h_blocktype) == JBD2_COMMIT;
	struct object object =
		journal_object(journal, is_commit ? KIND_JOURNAL_COMMIT : KIND_JOURNAL_DESCRIPTOR,
			       position, 0, block);

	if (journal->checksum_version > 1)
		return !csum_failed(csum_verify(&journal->vol->csum, &object));
	return !is_commit || get_be64(commit->h_commit_sec) >=
				     (scan->transactions ? scan->last_time : mkfs_time(scan));
}

/*
 * The walk lost the log at `position`. That is damage if the log goes on further along:
 *
 *   a block of the next transaction   which is begun only after this one is committed
 *   this transaction's commit block   which is written last, except under async_commit
 *
 * A header is never further from the one before than a descriptor's tags reach, so the search goes
 * that far past each block that it finds. Without checksums, a commit block that is too old shows
 * that the blocks before it are an earlier log's, and withdraws what they suggested.
 */
static errcode_t look_ahead(struct log_scan *scan, uint32_t position)
{
	const struct journal *journal = scan->journal;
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
		distance = get_be32(header->h_sequence) - scan->head.sequence;
		is_commit = get_be32(header->h_blocktype) == JBD2_COMMIT;
		if (distance > 1)
			continue;
		if (is_own_record(scan, at, block)) {
			scan->damaged |= distance || (is_commit && ordered);
			stop = distance && is_commit ? 0 : MIN(step + 1 + reach, lap);
		} else if (journal->checksum_version < 2) {
			scan->damaged = false;
			break;
		}
	}
	free(block);
	return err;
}

static errcode_t scan_log(struct log_scan *scan)
{
	const struct journal *journal = scan->journal;
	struct journal_head *head = &scan->head;
	struct journal_end end;
	bool flawed;
	errcode_t err;

	head->position = get_be32(journal->super.s_start);
	head->sequence = get_be32(journal->super.s_sequence);
	err = journal_walk(journal, JOURNAL_RECOVER | JOURNAL_SKIP_DATA, scan_record, scan, &end);
	flawed = scan->first_bad.position;
	if (!flawed)
		scan->first_bad = (struct replay_event){ .kind = KIND_JOURNAL_DESCRIPTOR,
							 .position = end.position };
	/* Where the log seems to end in a bad sector, that may have been a commit block. */
	if (!err && head->position && !flawed)
		scan->damaged = !journal_is_readable(journal, end.position);
	if (!err && head->position && !scan->damaged)
		err = look_ahead(scan, scan->first_bad.position);
	/* What was dropped stays in the log, so later numbers must be beyond any that it has. */
	head->safe_sequence = head->sequence + (flawed || scan->damaged ? journal->length : 1);
	scan->first_bad.type = REPLAY_BAD_TRANSACTION;
	scan->first_bad.sequence = head->sequence;
	return err || !scan->damaged ? err : replay_report_event(scan->report, &scan->first_bad);
}

struct copier {
	const struct log_scan *scan;
	run_vec own; /* an internal journal's blocks, in disk order */
	struct batch batch;
	uint8_t *block;
};

/*
 * The kernel writes its record of errors straight to the superblock, not through the journal. A
 * logged copy may thus have an older record, which must not replace the newer.
 */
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

/*
 * A logged superblock is used only if it is sound. It gets needs_recovery, or a power cut after its
 * write would end the replay half-way.
 */
static bool prepare_super(const struct volume *vol, struct disk_super *super)
{
	struct geometry geo;

	if (geometry_from_super(&geo, super) || csum_failed(super_verify(super)))
		return false;
	feature_set(super, FEAT_NEEDS_RECOVERY, true);
	keep_errors(super, &vol->super);
	super_stamp(super);
	return true;
}

/* False for a target outside the file system, or inside the journal that is being read. */
static bool is_valid_target(const struct copier *copier, uint64_t target)
{
	const struct volume *vol = copier->scan->journal->vol;
	uint64_t end = MIN(copier->scan->blocks, vol->dev->size >> vol->geo.block_bits);
	const run_vec *own = &copier->own;
	size_t after;

	if (target >= end)
		return false;
	after = vec_find_by_key(own, target + 1);
	return !after || target - own->at[after - 1].physical >= own->at[after - 1].count;
}

static bool prepare_block(const struct copier *copier, uint64_t target)
{
	const struct volume *vol = copier->scan->journal->vol;

	return is_valid_target(copier, target) &&
	       (!holds_super(vol, target) ||
		prepare_super(vol, (void *)(copier->block + SUPER_OFFSET % vol->geo.block_size)));
}

/* A revoke covers its own transaction and those before it. The numbers wrap. */
static bool is_revoked(const struct log_scan *scan, uint64_t target, uint32_t sequence)
{
	const uint64_t *revoker = map_find(&scan->revoked, target);

	return revoker && sequence - (uint32_t)*revoker - 1 >= UINT32_MAX / 2;
}

static bool is_plain_copy(const void *context, uint64_t target, uint32_t sequence)
{
	const struct copier *copier = context;

	return !is_revoked(copier->scan, target, sequence) && is_valid_target(copier, target) &&
	       !holds_super(copier->scan->journal->vol, target);
}

/*
 * A bad copy is skipped and the replay goes on: that costs one block, and stopping would cost every
 * later transaction.
 */
static errcode_t copy_data(struct copier *copier, const struct journal_record *record,
			   struct replay_event event)
{
	const struct last_copies *last = &copier->scan->last;
	bool bad = is_bad(copier->scan->journal, record);

	if (is_revoked(copier->scan, record->target, record->sequence))
		return 0;
	if (bitset_test(&last->written, record->position) ||
	    (!bad && last_copies_wrote(last, record->target))) {
		copier->scan->report->blocks++;
		return 0;
	}
	memcpy(copier->block, record->object.data, record->object.size);
	if (record->flags & JBD2_TAG_ESCAPED)
		put_be32((be32 *)copier->block, JBD2_MAGIC);
	if (bad || !prepare_block(copier, record->target)) {
		event.type = bad ? REPLAY_BAD_DATA : REPLAY_BAD_TARGET;
		copier->scan->report->skipped++;
		return replay_report_event(copier->scan->report, &event);
	}
	copier->scan->report->blocks++;
	return batch_write(&copier->batch, record->target * record->object.size, copier->block,
			   record->object.size);
}

static errcode_t copy_record(void *context, const struct journal_record *record)
{
	struct copier *copier = context;
	const struct journal *journal = copier->scan->journal;
	struct replay_event event = { .kind = record->object.kind,
				      .sequence = record->sequence,
				      .position = record->position,
				      .target = record->target };
	errcode_t err = runtime_poll(journal->vol->runtime);

	if (record->sequence == copier->scan->head.sequence)
		return E2C_STOP;
	if (!err && record->recovered)
		err = replay_report_recovered(journal, copier->scan->report, event, &record->object,
					      &record->correction);
	if (record->type == JOURNAL_RECORD_COMMIT)
		runtime_progress(journal->vol->runtime, STAGE_REPLAY,
				 record->sequence + 1 - get_be32(journal->super.s_sequence),
				 copier->scan->transactions);
	return err || record->type != JOURNAL_RECORD_DATA ? err : copy_data(copier, record, event);
}

static errcode_t copy_log(struct log_scan *scan)
{
	const struct journal *journal = scan->journal;
	struct copier copier = { .scan = scan,
				 .batch.dev = journal->vol->dev,
				 .block = malloc(journal_block_size(journal)) };
	errcode_t err = copier.block ? 0 : ENOMEM;

	if (!err && !journal->external)
		err = vec_append(&copier.own, journal->mapping.runs.at,
				 journal->mapping.runs.count);
	if (!err)
		err = vec_sort_by_key(&copier.own);
	if (!err)
		err = last_copies_write(&scan->last, journal, scan->head.sequence, is_plain_copy,
					&copier);
	if (!err)
		err = journal_walk_except(journal, JOURNAL_RECOVER, &scan->last.written,
					  copy_record, &copier);
	err = batch_finish(&copier.batch, err);
	vec_release(&copier.own);
	free(copier.block);
	return err ? err : device_flush(journal->vol->dev);
}

errcode_t journal_apply(const struct journal *journal, struct replay_report *report,
			struct journal_head *head)
{
	struct log_scan scan = { .journal = journal,
				 .report = report,
				 .blocks = journal->vol->geo.blocks };
	errcode_t err = scan_log(&scan);

	if (!err && scan.transactions)
		err = copy_log(&scan);
	report->transactions += scan.transactions;
	*head = scan.head;
	map_release(&scan.revoked);
	vec_release(&scan.pending);
	last_copies_release(&scan.last);
	return err;
}
