/*
 * Writing a transaction, so that a change of our own is all or nothing for the kernel and e2fsck as
 * well as for a rerun. The change was made on a rehearsal, whose overlay knows the blocks.
 *
 * There are three steps, and a flush after each:
 *
 *   1. The blocks, their descriptors and a commit block go into the log. The journal's superblock
 *      does not lead to them yet, so after a power cut the change has not happened.
 *   2. The journal's superblock names the transaction. That one write commits it, which is why the
 *      commit block needs no flush before it. After a power cut any replay completes the change.
 *   3. The log is replayed like any other, which puts the blocks in their locations.
 *
 * Step 2 also clears the flag for fast commits, because e2fsck drops a log that has spent ones
 * beside it. Without the flag the log wraps elsewhere, so the transaction never wraps. Where it
 * fits, it follows the last one, and so overwrites only the oldest of the log's old copies.
 */
#include "crc/crc.h"
#include "io/overlay.h"
#include "journal/internal.h"

struct writer {
	const struct journal *journal;
	struct device *source;
	uint32_t position, sequence, v1_sum;
	uint8_t *descriptor, *block;
	struct batch batch;
};

static uint32_t tags_per_descriptor(const struct journal *journal)
{
	return (journal_payload(journal) - (uint32_t)sizeof(struct disk_jbd2_header) - UUID_SIZE) /
	       journal_tag_size(journal);
}

/* The log must hold the blocks, their descriptors, the commit block and a block of zeros. */
static bool fits(const struct journal *journal, const u64_vec *blocks, uint32_t start)
{
	uint64_t room =
		blocks->count + div_round_up(blocks->count, tags_per_descriptor(journal)) + 2;

	return start >= journal->first && start < journal->end && room <= journal->end - start &&
	       ((journal->incompat & JBD2_INCOMPAT_64BIT) ||
		blocks->at[blocks->count - 1] <= UINT32_MAX);
}

static errcode_t stamp(const struct writer *writer, enum csum_kind kind, uint8_t *block,
		       uint8_t *tag)
{
	const struct journal *journal = writer->journal;
	struct object object =
		journal_object(journal, kind, writer->position, writer->sequence, block);

	object.holder = tag;
	return journal->checksum_version > 1 ? csum_stamp(&journal->vol->csum, &object) : 0;
}

/* Reads a block as it is to be logged: one that starts with the journal's magic is escaped. */
static errcode_t load(const struct writer *writer, uint64_t target, bool *escaped)
{
	uint32_t size = journal_block_size(writer->journal);
	errcode_t err = device_read(writer->source, target * size, writer->block, size);

	*escaped = !err && get_be32(*(be32 *)writer->block) == JBD2_MAGIC;
	if (*escaped)
		put_be32((be32 *)writer->block, 0);
	return err;
}

static errcode_t append(struct writer *writer, const uint8_t *block)
{
	const struct journal *journal = writer->journal;
	errcode_t err = journal_write(journal, writer->position, block, &writer->batch);

	if (journal->checksum_version == 1)
		writer->v1_sum = crc32_be(writer->v1_sum, block, journal_block_size(journal));
	writer->position = journal_advance(journal, writer->position, 1);
	return err;
}

static errcode_t write_descriptor(struct writer *writer, const uint64_t *targets, size_t count)
{
	const struct journal *journal = writer->journal;
	uint8_t *at = writer->descriptor + sizeof(struct disk_jbd2_header);
	errcode_t err = 0;

	memset(writer->descriptor, 0, journal_block_size(journal));
	journal_put_header(writer->descriptor, JBD2_DESCRIPTOR, writer->sequence);
	for (size_t i = 0; !err && i < count; i++) {
		struct disk_jbd2_tag *tag = (struct disk_jbd2_tag *)at;
		bool escaped;

		err = load(writer, targets[i], &escaped);
		put_be32(&tag->t_blocknr, (uint32_t)targets[i]);
		put_be16(&tag->t_flags, (uint16_t)((escaped ? JBD2_TAG_ESCAPED : 0) |
						   (i ? JBD2_TAG_SAME_UUID : 0) |
						   (i == count - 1 ? JBD2_TAG_LAST : 0)));
		if (journal->incompat & JBD2_INCOMPAT_64BIT)
			put_be32(&tag->t_blocknr_high, (uint32_t)(targets[i] >> 32));
		if (!err)
			err = stamp(writer, KIND_JOURNAL_DATA, writer->block, at);
		at += journal_tag_size(journal) + (i ? 0 : UUID_SIZE);
	}
	if (!err)
		err = stamp(writer, KIND_JOURNAL_DESCRIPTOR, writer->descriptor, NULL);
	return err ? err : append(writer, writer->descriptor);
}

static errcode_t write_commit(struct writer *writer)
{
	struct disk_jbd2_commit *commit = (struct disk_jbd2_commit *)writer->block;
	errcode_t err;

	memset(writer->block, 0, journal_block_size(writer->journal));
	journal_put_header(commit, JBD2_COMMIT, writer->sequence);
	if (writer->journal->checksum_version == 1) {
		commit->h_chksum_type = JBD2_CHECKSUM_CRC32;
		commit->h_chksum_size = sizeof(commit->h_chksum[0]);
		put_be32(&commit->h_chksum[0], writer->v1_sum);
	}
	err = stamp(writer, KIND_JOURNAL_COMMIT, writer->block, NULL);
	return err ? err : append(writer, writer->block);
}

/* The zeros after the commit block end the log, whatever older blocks lie behind them. */
static errcode_t write_log(const struct journal *journal, struct device *source,
			   const u64_vec *targets, uint32_t start, uint32_t sequence)
{
	struct writer writer = { .journal = journal,
				 .source = source,
				 .position = start,
				 .sequence = sequence,
				 .v1_sum = UINT32_MAX,
				 .descriptor = malloc(journal_block_size(journal)),
				 .block = malloc(journal_block_size(journal)),
				 .batch.dev = journal->dev };
	size_t group = tags_per_descriptor(journal);
	errcode_t err = writer.descriptor && writer.block ? 0 : ENOMEM;
	bool escaped;

	for (size_t i = 0; !err && i < targets->count; i++) {
		if (i % group == 0)
			err = write_descriptor(&writer, targets->at + i,
					       MIN(group, targets->count - i));
		if (!err)
			err = load(&writer, targets->at[i], &escaped);
		if (!err)
			err = append(&writer, writer.block);
	}
	if (!err)
		err = write_commit(&writer);
	if (!err)
		err = append(&writer, memset(writer.block, 0, journal_block_size(journal)));
	err = batch_finish(&writer.batch, err);
	free(writer.descriptor);
	free(writer.block);
	return err ? err : device_flush(journal->dev);
}

/*
 * The transaction gets a number that is a whole log's length ahead. If a power cut leaves it
 * written but not named, it is overwritten before any later log reaches that number.
 */
static errcode_t transact(struct journal *journal, struct device *source, const u64_vec *targets,
			  struct journal_head *head)
{
	struct replay_report report = { 0 };
	uint32_t sequence = head->safe_sequence + journal->length;
	uint32_t start = fits(journal, targets, head->position) ? head->position : journal->first;
	errcode_t err = write_log(journal, source, targets, start, sequence);

	if (err)
		return err;
	put_be32(&journal->super.s_feature_incompat,
		 journal->incompat & ~JBD2_INCOMPAT_FAST_COMMIT);
	err = journal_start_at(journal, start, sequence);
	if (!err)
		err = journal_apply(journal, &report, head);
	if (!err && report.blocks != targets->count)
		err = fail(E2C_BAD_JOURNAL, _("the journal did not keep what was written to it"));
	replay_report_release(&report);
	return err;
}

errcode_t journal_commit(struct journal *journal, struct volume *rehearsal,
			 struct journal_head *head)
{
	struct device *overlay = rehearsal->dev;
	u64_vec targets = { 0 };
	errcode_t err = overlay_list_blocks(overlay, rehearsal->geo.block_bits, &targets);

	volume_adopt(journal->vol, rehearsal);
	/* Blocks that were written past the overlay must be there before anything points to them.
	 */
	if (!err)
		err = device_flush(journal->vol->dev);
	if (!err && targets.count)
		err = fits(journal, &targets, journal->first)
			      ? transact(journal, overlay, &targets, head)
			      : overlay_commit(overlay);
	vec_release(&targets);
	return err;
}
