/*
 * The walk over the log. It decodes and verifies, and leaves it to the visitor what a bad block
 * means.
 *
 * A block carries the log on if its header has the magic, a known type and the expected transaction
 * number. The first that does not is the end. Nothing else marks the end, so damage to a header
 * looks just like it; apply.c tells the two apart.
 */
#include "crc/crc.h"
#include "journal/internal.h"

#define WINDOW_BYTES (256 * KIB)
#define COMMIT_BYTES 64U /* its fields, with the padding that the kernel counts */

struct walk {
	const struct journal *journal;
	uint32_t flags;
	const struct bitset *skipped; /* may be NULL */
	journal_visit_fn *visit;
	void *context;
	uint32_t position, sequence;
	uint32_t left;	 /* blocks until a whole lap is done */
	uint32_t v1_sum; /* of the transaction so far */
	uint8_t *block;	 /* the descriptor, revoke or commit block in hand */
	uint8_t *window;
	uint32_t window_first, window_count;
	u64_vec revoked;
};

struct object journal_object(const struct journal *journal, enum csum_kind kind, uint32_t position,
			     uint32_t sequence, uint8_t *block)
{
	return (struct object){
		.kind = kind,
		.data = block,
		.size = journal_block_size(journal),
		.offset = journal_offset(journal, position),
		.ino = journal->external ? 0 : get32(journal->vol->super.s_journal_inum),
		.logical = position,
		.journal = { .seed = journal->seed,
			     .sequence = sequence,
			     .narrow_tag = journal->checksum_version == 2 },
	};
}

bool journal_copy_is_intact(const struct journal *journal, uint32_t position, uint32_t sequence,
			    be32 sum, uint8_t *data)
{
	struct disk_jbd2_tag3 tag = { .t_flags = sum /* for version 2 */, .t_checksum = sum };
	struct object object = journal_object(journal, KIND_JOURNAL_DATA, position, sequence, data);

	object.holder = (uint8_t *)&tag;
	return !device_expect_readable(journal->dev, object.offset, object.size) &&
	       (journal->checksum_version < 2 ||
		!csum_failed(csum_verify(&journal->vol->csum, &object)));
}

/* The block at the walk's position. If it has to be read, so are up to `ahead` blocks. */
static errcode_t fetch(struct walk *walk, uint32_t ahead, uint8_t **block)
{
	uint32_t size = journal_block_size(walk->journal);
	errcode_t err = 0;

	if (walk->position - walk->window_first >= walk->window_count) {
		ahead = MIN(ahead, (uint32_t)(WINDOW_BYTES / size));
		walk->window_first = walk->position;
		walk->window_count = MIN(ahead, walk->journal->end - walk->position);
		err = journal_read(walk->journal, walk->position, walk->window_count, walk->window);
	}
	*block = walk->window + (size_t)(walk->position - walk->window_first) * size;
	return err;
}

static void step(struct walk *walk)
{
	walk->position = journal_advance(walk->journal, walk->position, 1);
	walk->left--;
}

static struct journal_record record_here(const struct walk *walk, enum journal_record_type type,
					 enum csum_kind kind, uint8_t *block)
{
	return (struct journal_record){
		.type = type,
		.position = walk->position,
		.sequence = walk->sequence,
		.object =
			journal_object(walk->journal, kind, walk->position, walk->sequence, block),
		.csum.verdict = CSUM_UNUSED,
	};
}

void journal_verify(const struct journal *journal, uint32_t flags, struct journal_record *record,
		    correction_test_fn *is_plausible, void *context)
{
	const struct csum_context *rules = &journal->vol->csum;

	record->csum = csum_verify(rules, &record->object);
	if (!csum_failed(record->csum) || !(flags & JOURNAL_RECOVER))
		return;
	record->recovered =
		correction_find(rules, &record->object, is_plausible, context, &record->correction);
	if (record->recovered) {
		correction_toggle(&record->correction, &record->object);
		record->csum = csum_verify(rules, &record->object);
	}
}

/*
 * Whether a flipped bit that would explain a data block's checksum is believed. The 16 bits of a
 * version 2 tag are too few to locate one. The tag was verified with its descriptor, so the bit is
 * not there. And a logged block never starts with the magic, since that is escaped.
 */
static bool data_is_believable(void *context, const struct object *object,
			       const struct correction *correction)
{
	(void)context;
	return correction->bits == 32 && !correction->flips[0].in_holder &&
	       get_be32(*(const be32 *)object->data) != JBD2_MAGIC;
}

/* How many of the next blocks of data, at most `ahead`, are to be read. */
static uint32_t data_wanted(const struct walk *walk, uint32_t ahead)
{
	uint64_t end = MIN((uint64_t)walk->position + ahead, walk->journal->end);

	if (walk->journal->checksum_version == 1)
		return ahead;
	if (walk->flags & JOURNAL_SKIP_DATA)
		return 0;
	if (walk->skipped)
		end = bitset_find(walk->skipped, walk->position, end, true);
	return (uint32_t)(end - walk->position);
}

/* Both forms of tag keep the fields that are read here at the same offsets. */
static errcode_t walk_data(struct walk *walk, struct disk_jbd2_tag *tag, uint32_t ahead)
{
	struct journal_record record =
		record_here(walk, JOURNAL_RECORD_DATA, KIND_JOURNAL_DATA, NULL);
	uint32_t version = walk->journal->checksum_version;
	errcode_t err = 0;

	record.object.holder = (uint8_t *)tag;
	record.flags = get_be16(tag->t_flags);
	record.target = journal_tag_target(walk->journal, tag);
	ahead = data_wanted(walk, ahead);
	if (ahead)
		err = fetch(walk, ahead, &record.object.data);
	if (err)
		return err;
	if (version == 1)
		walk->v1_sum = crc32_be(walk->v1_sum, record.object.data, record.object.size);
	if (version > 1 && record.object.data)
		journal_verify(walk->journal, walk->flags, &record, data_is_believable, NULL);
	step(walk);
	return walk->visit(walk->context, &record);
}

uint32_t journal_next_tag(const struct journal *journal, const uint8_t *descriptor, uint32_t at)
{
	uint32_t flags = get_be16(((const struct disk_jbd2_tag *)(descriptor + at))->t_flags);
	uint32_t size = journal_tag_size(journal);

	at += size + (flags & JBD2_TAG_SAME_UUID ? 0 : UUID_SIZE);
	return (flags & JBD2_TAG_LAST) || at + size > journal_payload(journal) ? 0 : at;
}

static errcode_t walk_descriptor(struct walk *walk, struct journal_record *descriptor)
{
	const uint32_t first = sizeof(struct disk_jbd2_header);
	errcode_t err = walk->visit(walk->context, descriptor);
	uint32_t tags = 0;

	if (walk->journal->checksum_version == 1)
		walk->v1_sum = crc32_be(walk->v1_sum, walk->block, descriptor->object.size);
	for (uint32_t at = first; at; at = journal_next_tag(walk->journal, walk->block, at))
		tags++;
	for (uint32_t at = first; !err && at && walk->left;
	     at = journal_next_tag(walk->journal, walk->block, at))
		err = walk_data(walk, (struct disk_jbd2_tag *)(walk->block + at), tags--);
	return err;
}

static bool revoke_is_malformed(const struct journal *journal, const uint8_t *block)
{
	return get_be32(((const struct disk_jbd2_revoke *)block)->r_count) >
	       journal_payload(journal);
}

errcode_t journal_revoked_blocks(const struct journal *journal, const uint8_t *block,
				 u64_vec *revoked)
{
	uint32_t end = get_be32(((const struct disk_jbd2_revoke *)block)->r_count);
	uint32_t size = journal->incompat & JBD2_INCOMPAT_64BIT ? 8 : 4;
	errcode_t err = 0;

	revoked->count = 0;
	if (revoke_is_malformed(journal, block))
		return 0;
	for (uint32_t at = sizeof(struct disk_jbd2_revoke); !err && at + size <= end; at += size) {
		const void *entry = block + at;

		err = vec_push(revoked, size == 8 ? get_be64(*(const be64 *)entry)
						  : get_be32(*(const be32 *)entry));
	}
	return err;
}

static errcode_t walk_revoke(struct walk *walk, struct journal_record *record)
{
	errcode_t err = journal_revoked_blocks(walk->journal, walk->block, &walk->revoked);

	record->malformed = revoke_is_malformed(walk->journal, walk->block);
	record->revoked = walk->revoked.at;
	record->revoked_count = walk->revoked.count;
	return err ? err : walk->visit(walk->context, record);
}

/* The blocks that have a header, in the order in which identify() tries them. */
static const struct {
	enum jbd2_block_type on_disk;
	enum csum_kind kind;
} block_rows[] = {
	[JOURNAL_RECORD_DESCRIPTOR] = { JBD2_DESCRIPTOR, KIND_JOURNAL_DESCRIPTOR },
	[JOURNAL_RECORD_COMMIT] = { JBD2_COMMIT, KIND_JOURNAL_COMMIT },
	[JOURNAL_RECORD_REVOKE] = { JBD2_REVOKE, KIND_JOURNAL_REVOKE },
};

/* In how many bits a block's header differs from that of such a block. */
static int header_distance(const uint8_t *block, enum jbd2_block_type type, uint32_t sequence)
{
	uint8_t expected[sizeof(struct disk_jbd2_header)];
	int bits = 0;

	journal_put_header(expected, type, sequence);
	for (size_t i = 0; i < sizeof(expected); i++)
		bits += __builtin_popcount(block[i] ^ expected[i]);
	return bits;
}

static bool header_is_right(void *context, const struct object *object,
			    const struct correction *correction)
{
	const struct journal_record *record = context;

	(void)correction;
	return !header_distance(object->data, block_rows[record->type].on_disk, record->sequence);
}

/*
 * Finds the type of the block in hand. False if it does not carry the log on.
 *
 * A header that is one bit off counts only if the checksum points at that very bit, so a block of
 * an older transaction does not pass. One flipped bit also turns a descriptor into a revoke block,
 * so a match with a bad checksum is kept only if no other type does better.
 */
static bool identify(const struct walk *walk, struct journal_record *record)
{
	bool summed = walk->journal->checksum_version > 1, found = false;

	for (enum journal_record_type type = 0; type < ARRAY_SIZE(block_rows); type++) {
		int distance =
			header_distance(walk->block, block_rows[type].on_disk, walk->sequence);
		struct journal_record trial;

		if (distance > 1)
			continue;
		trial = record_here(walk, type, block_rows[type].kind, walk->block);
		if (summed)
			journal_verify(walk->journal, walk->flags, &trial, header_is_right, &trial);
		if (distance && !trial.recovered)
			continue;
		*record = trial;
		found = true;
		if (!csum_failed(trial.csum))
			break;
	}
	return found;
}

/*
 * Version 1 sums the whole transaction, unless the commit block's fields for that are all zero.
 *
 * Later versions sum the commit block, which is written as its fields and then zeros. If only its
 * first sector arrived, older bytes follow the fields, and the transaction is whole all the same.
 */
static errcode_t walk_commit(struct walk *walk, struct journal_record *record)
{
	const struct disk_jbd2_commit *commit = (const void *)walk->block;

	if (walk->journal->checksum_version == 1 &&
	    (commit->h_chksum_type || commit->h_chksum_size || get_be32(commit->h_chksum[0]))) {
		record->object.kind = KIND_JOURNAL_COMMIT_V1;
		record->object.journal.seed = walk->v1_sum;
		journal_verify(walk->journal, walk->flags, record, header_is_right, record);
	} else if (csum_failed(record->csum) && (walk->flags & JOURNAL_RECOVER)) {
		struct csum_result retried;

		memset(walk->block + COMMIT_BYTES, 0, record->object.size - COMMIT_BYTES);
		retried = csum_verify(&walk->journal->vol->csum, &record->object);
		if (!csum_failed(retried))
			record->csum = retried;
	}
	record->time = get_be64(commit->h_commit_sec);
	walk->v1_sum = UINT32_MAX;
	walk->sequence++;
	return walk->visit(walk->context, record);
}

static errcode_t walk_block(struct walk *walk)
{
	struct journal_record record = { 0 };
	uint8_t *block;
	errcode_t err = fetch(walk, 1, &block);

	if (err)
		return err;
	memcpy(walk->block, block, journal_block_size(walk->journal));
	if (!identify(walk, &record))
		return E2C_STOP;
	step(walk);
	if (record.type == JOURNAL_RECORD_DESCRIPTOR)
		return walk_descriptor(walk, &record);
	return record.type == JOURNAL_RECORD_REVOKE ? walk_revoke(walk, &record)
						    : walk_commit(walk, &record);
}

static errcode_t walk_log(const struct journal *journal, uint32_t flags,
			  const struct bitset *skipped, journal_visit_fn *visit, void *context,
			  struct journal_end *end)
{
	uint32_t start = get_be32(journal->super.s_start);
	struct walk walk = {
		.journal = journal,
		.flags = flags,
		.skipped = skipped,
		.visit = visit,
		.context = context,
		.position = start ? start : journal->first,
		.sequence = get_be32(journal->super.s_sequence),
		.left = start || (flags & JOURNAL_OLD_LOG) ? journal->end - journal->first : 0,
		.v1_sum = UINT32_MAX,
		.block = malloc(journal_block_size(journal)),
		.window = malloc(WINDOW_BYTES),
	};
	errcode_t err = walk.block && walk.window ? 0 : ENOMEM;

	/* What an empty log still holds has the number of its first block. */
	if (!err && !start && walk.left) {
		uint8_t *block;

		err = fetch(&walk, 1, &block);
		if (!err)
			walk.sequence = get_be32(((struct disk_jbd2_header *)block)->h_sequence);
	}
	while (!err && walk.left)
		err = walk_block(&walk);
	if (end)
		*end = (struct journal_end){ walk.position, walk.sequence };
	vec_release(&walk.revoked);
	free(walk.window);
	free(walk.block);
	return err == E2C_STOP ? 0 : err;
}

errcode_t journal_walk(const struct journal *journal, uint32_t flags, journal_visit_fn *visit,
		       void *context, struct journal_end *end)
{
	return walk_log(journal, flags, NULL, visit, context, end);
}

errcode_t journal_walk_except(const struct journal *journal, uint32_t flags,
			      const struct bitset *skipped, journal_visit_fn *visit, void *context)
{
	return walk_log(journal, flags, skipped, visit, context, NULL);
}
