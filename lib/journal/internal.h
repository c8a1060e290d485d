/* What the files of this layer share. */
#ifndef JOURNAL_INTERNAL_H
#define JOURNAL_INTERNAL_H

#include "journal/replay.h"

#define STAGE_REPLAY N_("Replaying the journal")
#define JBD2_TAIL_SIZE 4U /* of descriptor and revoke blocks, with checksum version 2 or 3 */
/* The usual fast commit area has one block for so many of the log. */
#define JOURNAL_FAST_SHARE 64U

static inline uint32_t journal_block_size(const struct journal *journal)
{
	return journal->vol->geo.block_size;
}

/* The bytes of a descriptor or revoke block that hold its header and entries. */
static inline uint32_t journal_payload(const struct journal *journal)
{
	return journal_block_size(journal) - (journal->checksum_version > 1 ? JBD2_TAIL_SIZE : 0);
}

static inline uint32_t journal_tag_size(const struct journal *journal)
{
	if (journal->checksum_version == 3)
		return sizeof(struct disk_jbd2_tag3);
	return (journal->incompat & JBD2_INCOMPAT_64BIT ? 12U : 8U) +
	       (journal->checksum_version == 2 ? 2U : 0U);
}

static inline uint64_t journal_tag_target(const struct journal *journal,
					  const struct disk_jbd2_tag *tag)
{
	uint64_t high = journal->incompat & JBD2_INCOMPAT_64BIT ? get_be32(tag->t_blocknr_high) : 0;

	return high << 32 | get_be32(tag->t_blocknr);
}

/* A tag's checksum, for journal_copy_is_intact(). */
static inline be32 journal_tag_sum(const struct journal *journal, const struct disk_jbd2_tag *tag)
{
	be32 sum = { 0 };

	if (journal->checksum_version == 3)
		return ((const struct disk_jbd2_tag3 *)tag)->t_checksum;
	memcpy(&sum, &tag->t_checksum, sizeof(tag->t_checksum));
	return sum;
}

/* Whether logged data, as it was read, is readable and has the sum of its tag, if there is one. */
bool journal_copy_is_intact(const struct journal *journal, uint32_t position, uint32_t sequence,
			    be32 sum, uint8_t *data);
/* The offset of the tag after the one at `at`, or 0. */
uint32_t journal_next_tag(const struct journal *journal, const uint8_t *descriptor, uint32_t at);
/* Replaces `revoked` with what a revoke block lists. That is nothing if its count cannot be. */
errcode_t journal_revoked_blocks(const struct journal *journal, const uint8_t *block,
				 u64_vec *revoked);

static inline void journal_put_header(void *block, enum jbd2_block_type type, uint32_t sequence)
{
	struct disk_jbd2_header *header = block;

	put_be32(&header->h_magic, JBD2_MAGIC);
	put_be32(&header->h_blocktype, type);
	put_be32(&header->h_sequence, sequence);
}

/* A block of the log. For data, the caller adds the tag as its holder. */
struct object journal_object(const struct journal *journal, enum csum_kind kind, uint32_t position,
			     uint32_t sequence, uint8_t *block);
/* Sets record->csum. With JOURNAL_RECOVER it puts a flipped bit back, if that is plausible. */
void journal_verify(const struct journal *journal, uint32_t flags, struct journal_record *record,
		    correction_test_fn *is_plausible, void *context);

/* Reads the superblock through the mapping, and sets the flaw and all that follows from it. */
errcode_t journal_load_super(struct journal *journal);
/* Gives a destroyed superblock, in memory, what Linux would have. False if the log is too short. */
bool journal_guess_super(struct journal *journal);
/* An empty journal of `length` blocks, whose superblock is at `position`. */
void journal_super_init(struct disk_jbd2_super *super, uint32_t block_size, uint32_t position,
			uint32_t length, const uint8_t uuid[UUID_SIZE]);
/* Writes the superblock with this s_start and s_sequence, and flushes. Position 0 means empty. */
errcode_t journal_start_at(struct journal *journal, uint32_t position, uint32_t sequence);
/* Repairs JOURNAL_UNFIT in memory, for an empty log. It may take fast_commit from the volume. */
void journal_make_fit(struct journal *journal);
/* Sets the journal's flag for fast commits in memory, if Linux would have. */
bool journal_assume_fast_area(struct journal *journal);

/* Finds and opens the device, and sets the mapping. */
errcode_t journal_device_open(struct journal *journal);
/* Stamps the device's own ext4 superblock if its checksum is wrong. */
errcode_t journal_device_stamp(struct journal *journal);

errcode_t replay_report_event(struct replay_report *report, const struct replay_event *event);
/* `event` says where; the object is corrected already. */
errcode_t replay_report_recovered(const struct journal *journal, struct replay_report *report,
				  struct replay_event event, const struct object *object,
				  const struct correction *correction);

bool journal_is_sound_but_for_start(struct journal *journal);
/*
 * For a journal that needs replay, whatever journal_open() found. Corrects a wrong s_start or
 * s_sequence in memory, if the log shows what it should be, and sets the flaw to match.
 */
errcode_t journal_find_start(struct journal *journal, struct replay_report *report);

/* What follows the last whole transaction. */
struct journal_head {
	uint32_t position, sequence;
	uint32_t safe_sequence; /* later than any that the log may hold */
};

/* Writes the committed blocks to their locations, and flushes. The journal is left as it is. */
errcode_t journal_apply(const struct journal *journal, struct replay_report *report,
			struct journal_head *head);

/*
 * Makes all that was written to a rehearsal of the journal's volume one transaction, and gives the
 * volume the rehearsal's state. The caller then ends the rehearsal. The log on the disk must hold
 * no other transaction. What is too large for the log is written in place, with the flushes that
 * the rehearsal saw. Either way the change is on the disk on return.
 */
errcode_t journal_commit(struct journal *journal, struct volume *rehearsal,
			 struct journal_head *head);
/* Empties the log, then clears needs_recovery. */
errcode_t journal_finish(struct journal *journal, const struct journal_head *head);
/* Sets or clears needs_recovery on the disk, and flushes. */
errcode_t journal_flag_recovery(struct volume *vol, bool needed);
/* Records on the disk that a full check is due, and flushes. */
errcode_t journal_demand_check(struct volume *vol);

/* Applies the fast commits that follow `head`, if there are any, and moves it on. */
errcode_t fast_commit_replay(struct journal *journal, struct journal_head *head,
			     struct replay_report *report);

#endif
