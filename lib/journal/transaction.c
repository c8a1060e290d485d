/*
 * Writing a transaction, so that a change of our own is all or nothing for the kernel and e2fsck
 * as well as for a rerun. The change is made on an overlay, under a layer that notes its blocks.
 *
 * The transaction starts a new log, and counts from the write of the journal's superblock that
 * names it. That write also clears the flag for fast commits, because e2fsck drops a log that has
 * spent ones beside it. Without the flag the log wraps elsewhere, so it starts at the first block.
 */
#include "base/map.h"
#include "crc/crc.h"
#include "io/overlay.h"
#include "journal/internal.h"

struct watcher {
	struct device dev;
	uint32_t block_bits;
	struct map seen;
	u64_vec blocks;
};

static errcode_t watch(struct device *dev, uint64_t offset, uint64_t size)
{
	struct watcher *watcher = (struct watcher *)dev;
	uint64_t last = (offset + size - 1) >> watcher->block_bits;
	errcode_t err = 0;

	for (uint64_t block = offset >> watcher->block_bits; !err && block <= last; block++) {
		if (map_find(&watcher->seen, block))
			continue;
		err = map_put(&watcher->seen, block, 1);
		if (!err)
			err = vec_push(&watcher->blocks, block);
	}
	return err;
}

static errcode_t watch_write(struct device *dev, uint64_t offset, const void *data, size_t size)
{
	errcode_t err = watch(dev, offset, size);

	return err ? err : device_write(dev->below, offset, data, size);
}

static errcode_t watch_zero(struct device *dev, uint64_t offset, uint64_t size)
{
	errcode_t err = watch(dev, offset, size);

	return err ? err : device_zero(dev->below, offset, size);
}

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

/* The blocks, their descriptors, the commit block, and one after it that ends the log. */
static uint64_t room_needed(const struct journal *journal, const u64_vec *blocks)
{
	return blocks->count + div_round_up(blocks->count, tags_per_descriptor(journal)) + 2;
}

static bool fits(const struct journal *journal, const u64_vec *blocks)
{
	return room_needed(journal, blocks) <= journal->end - journal->first &&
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

/* Reads a block as it is to be logged. */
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

static errcode_t describe(const struct writer *writer, const uint64_t *targets, size_t count)
{
	const struct journal *journal = writer->journal;
	uint8_t *place = writer->descriptor + sizeof(struct disk_jbd2_header);
	errcode_t err = 0;

	memset(writer->descriptor, 0, journal_block_size(journal));
	journal_put_header(writer->descriptor, JBD2_DESCRIPTOR, writer->sequence);
	for (size_t i = 0; !err && i < count; i++) {
		struct disk_jbd2_tag *tag = (struct disk_jbd2_tag *)place;
		bool escaped;

		err = load(writer, targets[i], &escaped);
		put_be32(&tag->t_blocknr, (uint32_t)targets[i]);
		put_be16(&tag->t_flags, (uint16_t)((escaped ? JBD2_TAG_ESCAPED : 0) |
						   (i ? JBD2_TAG_SAME_UUID : 0) |
						   (i == count - 1 ? JBD2_TAG_LAST : 0)));
		if (journal->incompat & JBD2_INCOMPAT_64BIT)
			put_be32(&tag->t_blocknr_high, (uint32_t)(targets[i] >> 32));
		if (!err)
			err = stamp(writer, KIND_JOURNAL_DATA, writer->block, place);
		place += journal_tag_size(journal) + (i ? 0 : UUID_SIZE);
	}
	return err ? err : stamp(writer, KIND_JOURNAL_DESCRIPTOR, writer->descriptor, NULL);
}

static errcode_t write_blocks(struct writer *writer, const u64_vec *targets)
{
	size_t group = tags_per_descriptor(writer->journal);
	errcode_t err = 0;
	bool escaped;

	for (size_t i = 0; !err && i < targets->count; i++) {
		if (i % group == 0) {
			err = describe(writer, targets->at + i, MIN(group, targets->count - i));
			if (!err)
				err = append(writer, writer->descriptor);
		}
		if (!err)
			err = load(writer, targets->at[i], &escaped);
		if (!err)
			err = append(writer, writer->block);
	}
	return err;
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

static errcode_t write_log(const struct journal *journal, struct device *source,
			   const u64_vec *targets, uint32_t sequence)
{
	struct writer writer = { .journal = journal,
				 .source = source,
				 .position = journal->first,
				 .sequence = sequence,
				 .v1_sum = UINT32_MAX,
				 .descriptor = malloc(journal_block_size(journal)),
				 .block = malloc(journal_block_size(journal)),
				 .batch.dev = journal->dev };
	errcode_t err = writer.descriptor && writer.block ? 0 : ENOMEM;

	if (!err)
		err = write_blocks(&writer, targets);
	if (!err)
		err = write_commit(&writer);
	if (!err)
		err = append(&writer, memset(writer.block, 0, journal_block_size(journal)));
	if (!err)
		err = batch_submit(&writer.batch);
	batch_release(&writer.batch);
	free(writer.descriptor);
	free(writer.block);
	return err ? err : device_flush(journal->dev);
}

static errcode_t start_log(struct journal *journal, uint32_t sequence)
{
	put_be32(&journal->super.s_start, journal->first);
	put_be32(&journal->super.s_sequence, sequence);
	put_be32(&journal->super.s_feature_incompat,
		 journal->incompat & ~JBD2_INCOMPAT_FAST_COMMIT);
	return journal_write_super(journal);
}

static errcode_t commit(struct journal *journal, struct device *overlay, u64_vec *targets,
			struct journal_head *head)
{
	struct replay_report report = { 0 };
	/* If a cut leaves it unnamed, it is overwritten before any log reaches its number. */
	uint32_t sequence = head->safe_sequence + journal->length;
	errcode_t err = device_flush(overlay->below); /* what the change wrote directly */

	vec_sort(targets, compare_u64);
	if (err || !targets->count)
		return err;
	if (!fits(journal, targets))
		return overlay_commit(overlay);
	err = write_log(journal, overlay, targets, sequence);
	if (!err)
		err = start_log(journal, sequence);
	if (!err)
		err = journal_apply(journal, &report, head);
	if (!err && report.blocks != targets->count)
		err = fail(E2C_BAD_JOURNAL, _("the journal did not keep what was written to it"));
	replay_report_release(&report);
	return err;
}

errcode_t journal_transact(struct journal *journal, transaction_fn *change, void *context,
			   struct journal_head *head)
{
	static const struct device_ops watcher_ops = { .write = watch_write, .zero = watch_zero };
	struct volume *vol = journal->vol;
	struct device *direct = vol->dev, *overlay = direct;
	struct watcher watcher = { .block_bits = vol->geo.block_bits };
	errcode_t err = overlay_push(&overlay);

	if (err)
		return err;
	vol->dev = overlay;
	device_push(&vol->dev, &watcher.dev, &watcher_ops);
	err = change(context, direct);
	vol->dev = direct;
	if (!err)
		err = commit(journal, overlay, &watcher.blocks, head);
	overlay_pop(&overlay);
	map_release(&watcher.seen);
	vec_release(&watcher.blocks);
	return err;
}
