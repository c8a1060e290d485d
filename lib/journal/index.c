/*
 * Indexing the log. Unlike the walk of log.c, this follows no numbers: it looks at every block that
 * may be a header, since the log holds the remains of many laps and mounts.
 *
 * A copy counts only if its transaction's commit block follows it. A writer always begins with a
 * header, and logged data never has the magic, so a header amid a descriptor's data shows that the
 * data was overwritten. Without checksums, a descriptor is believed only if its tags lead exactly
 * to the next header of its transaction.
 *
 * One transaction follows another with none missing in these cases:
 *
 *   its number is higher by   it starts         between them
 *   1                         right after it    nothing
 *   2 or 3                    right after it    a crash or an unmount, which each skip numbers
 *   3                         at the log's top  an unmount; before 6.5, Linux starts over there
 *
 * With fast_commit only the first counts, since a replay of fast commits logs nothing.
 */
#include "journal/index.h"

#include "journal/internal.h"

#define WINDOW_BYTES (256 * KIB)
#define SKIP_BYTES_MIN (64 * KIB) /* less is read faster than it is passed over */
#define GAP_OF_UNMOUNT 3U
#define ORDER_OF_HEAD (UINT32_C(1) << 31)
#define TAG_FLAGS 0xFU

struct revoke_block {
	uint32_t position, order;
};

struct pass {
	struct journal_index *index;
	const struct journal *journal;
	uint8_t *window;
	uint32_t window_first, window_count;
	VEC(struct revoke_block) revokes;

	/* The transaction in hand. Its copies and revokes are the last of their lists. */
	bool open;
	uint32_t sequence, start;
	size_t first_copy, first_revoke;
	size_t first_tagged; /* the copies from here on await the header after their data */
	uint32_t expected;   /* where that header should be */
	uint32_t data_left;  /* blocks until then */
};

/* Numbers wrap, so they are compared by their distance from the superblock's. */
static uint32_t order_of(const struct journal *journal, uint32_t sequence)
{
	return sequence - get_be32(journal->super.s_sequence) + ORDER_OF_HEAD;
}

/* What cannot be read is zeros. */
static errcode_t read_blocks(const struct journal *journal, uint32_t position, uint32_t count,
			     uint8_t *data)
{
	errcode_t err;

	memset(data, 0, (size_t)count * journal_block_size(journal));
	err = journal_read(journal, position, count, data);
	return err == EIO ? 0 : err;
}

/* If it is not at hand, up to `bytes` are read. */
static errcode_t fetch(struct pass *pass, uint32_t position, size_t bytes, uint8_t **block)
{
	const struct journal *journal = pass->journal;
	uint32_t size = journal_block_size(journal);
	errcode_t err = 0;

	if (position - pass->window_first >= pass->window_count) {
		pass->window_first = position;
		pass->window_count = MIN((uint32_t)MAX(bytes / size, 1), journal->end - position);
		err = runtime_poll(journal->vol->runtime);
		if (!err)
			err = read_blocks(journal, position, pass->window_count, pass->window);
	}
	*block = pass->window + (size_t)(position - pass->window_first) * size;
	return err;
}

/* The type of a block of this log, or 0. */
static uint32_t type_of(const struct journal *journal, uint32_t position, uint8_t *block)
{
	const struct disk_jbd2_header *header = (const void *)block;
	uint32_t type = get_be32(header->h_blocktype);
	struct object object = journal_object(
		journal, type == JBD2_COMMIT ? KIND_JOURNAL_COMMIT : KIND_JOURNAL_DESCRIPTOR,
		position, 0, block);

	if (get_be32(header->h_magic) != JBD2_MAGIC ||
	    (type != JBD2_DESCRIPTOR && type != JBD2_COMMIT && type != JBD2_REVOKE) ||
	    (journal->checksum_version > 1 &&
	     csum_failed(csum_verify(&journal->vol->csum, &object))))
		return 0;
	return type;
}

/*
 * Says how many blocks of data after a header, which is at hand, need not be read. A writer starts
 * at the log's top or where the last one stopped, and goes on without a gap. So unless the data
 * wraps, none of it was overwritten if the headers on both sides still belong to one transaction.
 */
static errcode_t skip_data(struct pass *pass, uint32_t position, uint32_t *count)
{
	const struct journal *journal = pass->journal;
	uint32_t tags = 0, sequence;
	uint8_t *block;
	errcode_t err = fetch(pass, position, 0, &block);

	*count = 0;
	if (err || type_of(journal, position, block) != JBD2_DESCRIPTOR ||
	    journal->vol->runtime->short_cuts == SHORT_CUTS_NONE)
		return err;
	sequence = get_be32(((const struct disk_jbd2_header *)block)->h_sequence);
	for (uint32_t at = sizeof(struct disk_jbd2_header); at;
	     at = journal_next_tag(journal, block, at))
		tags++;
	if (tags >= journal->end - position - 1 ||
	    (uint64_t)tags * journal_block_size(journal) < SKIP_BYTES_MIN)
		return 0;
	err = fetch(pass, position + tags + 1, 0, &block);
	if (!err && type_of(journal, position + tags + 1, block) &&
	    get_be32(((const struct disk_jbd2_header *)block)->h_sequence) == sequence)
		*count = tags;
	return err;
}

static void drop_transaction(struct pass *pass)
{
	pass->index->copies.count = pass->first_copy;
	pass->revokes.count = pass->first_revoke;
	pass->open = false;
}

/* A header that is not where the last one led to: the blocks between are not the transaction's. */
static void note_hole(struct pass *pass, uint32_t position)
{
	struct journal_index *index = pass->index;

	/* A header amid the data always drops them, so no block of the log has two copies. */
	if (pass->journal->checksum_version < 2 || pass->data_left)
		index->copies.count = pass->first_tagged;
	for (size_t i = index->copies.count;
	     i > pass->first_copy && !index->copies.at[i - 1].before_hole; i--)
		index->copies.at[i - 1].before_hole = true;
	pass->start = position;
}

static errcode_t take_descriptor(struct pass *pass, const uint8_t *block, uint32_t left)
{
	const struct journal *journal = pass->journal;
	errcode_t err = 0;

	for (uint32_t at = sizeof(struct disk_jbd2_header); !err && at && left;
	     at = journal_next_tag(journal, block, at), left--) {
		const struct disk_jbd2_tag *tag = (const void *)(block + at);
		struct logged_copy copy = { .target = journal_tag_target(journal, tag),
					    .order = order_of(journal, pass->sequence),
					    .position = pass->expected,
					    .sum = journal_tag_sum(journal, tag),
					    .escaped = get_be16(tag->t_flags) & JBD2_TAG_ESCAPED };

		pass->expected = journal_advance(journal, pass->expected, 1);
		pass->data_left++;
		if (copy.target < journal->vol->geo.blocks && get_be16(tag->t_flags) <= TAG_FLAGS)
			err = vec_push(&pass->index->copies, copy);
	}
	return err;
}

/*
 * A transaction is an earlier file system's if it is older than this one, or if an empty journal's
 * superblock has not yet reached its number.
 */
static errcode_t take_commit(struct pass *pass, const uint8_t *block, uint32_t position)
{
	const struct journal *journal = pass->journal;
	const struct disk_super *super = &journal->vol->super;
	const struct disk_jbd2_commit *commit = (const void *)block;
	uint64_t seconds = get_be64(commit->h_commit_sec);
	struct logged_transaction transaction = { pass->sequence, pass->start, position };

	if (seconds >= INT64_MAX / NS_PER_SECOND ||
	    (seconds && (int64_t)seconds < super_time(super->s_mkfs_time, super->s_mkfs_time_hi)) ||
	    (!get_be32(journal->super.s_start) && !journal->guessed &&
	     order_of(journal, pass->sequence) >= ORDER_OF_HEAD)) {
		drop_transaction(pass);
		return 0;
	}
	if (seconds)
		transaction.time = (int64_t)seconds * NS_PER_SECOND +
				   get_be32(commit->h_commit_nsec) % NS_PER_SECOND;
	transaction.through = order_of(journal, pass->sequence); /* until they are sorted */
	pass->first_copy = pass->index->copies.count;
	pass->first_revoke = pass->revokes.count;
	pass->open = false;
	return vec_push(&pass->index->transactions, transaction);
}

static errcode_t take_block(struct pass *pass, uint32_t position, uint32_t left)
{
	const struct disk_jbd2_header *header;
	uint8_t *block;
	errcode_t err = fetch(pass, position, WINDOW_BYTES, &block);
	uint32_t type;

	header = (const void *)block;
	if (err || get_be32(header->h_magic) != JBD2_MAGIC) {
		pass->data_left -= pass->data_left != 0;
		return err;
	}
	type = type_of(pass->journal, position, block);
	if (!type) {
		/* It may be overwritten data. With checksums, each copy speaks for itself. */
		if (pass->journal->checksum_version < 2)
			drop_transaction(pass);
		return 0;
	}
	if (!pass->open || get_be32(header->h_sequence) != pass->sequence) {
		drop_transaction(pass);
		pass->open = true;
		pass->sequence = get_be32(header->h_sequence);
		pass->start = position;
	} else if (position != pass->expected) {
		note_hole(pass, position);
	}
	pass->first_tagged = pass->index->copies.count;
	pass->data_left = 0;
	pass->expected = journal_advance(pass->journal, position, 1);
	if (type == JBD2_DESCRIPTOR)
		return take_descriptor(pass, block, left);
	if (type == JBD2_COMMIT)
		return take_commit(pass, block, position);
	return vec_push(&pass->revokes,
			(struct revoke_block){ position, order_of(pass->journal, pass->sequence) });
}

/* The lap starts after a commit block, so that no transaction is cut in two. */
static errcode_t run_lap(struct pass *pass)
{
	const struct journal *journal = pass->journal;
	uint32_t position = journal->first, type = 0, skipped = 0;
	errcode_t err = 0;

	for (; !err && type != JBD2_COMMIT && position < journal->end; position += 1 + skipped) {
		uint8_t *block;

		err = fetch(pass, position, WINDOW_BYTES, &block);
		type = err ? 0 : type_of(journal, position, block);
		if (!err)
			err = skip_data(pass, position, &skipped);
	}
	position--;
	for (uint32_t left = journal->end - journal->first;
	     !err && type == JBD2_COMMIT && left--;) {
		position = journal_advance(journal, position, 1);
		err = take_block(pass, position, left);
		if (!err)
			err = skip_data(pass, position, &skipped);
		skipped = MIN(skipped, left);
		position += skipped;
		left -= skipped;
		pass->data_left -= MIN(skipped, pass->data_left);
	}
	drop_transaction(pass);
	return err;
}

/* They are read again, because their entries would take far more memory than the copies do. */
static errcode_t apply_revokes(struct pass *pass)
{
	struct journal_index *index = pass->index;
	u64_vec revoked = { 0 };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < pass->revokes.count; i++) {
		err = read_blocks(pass->journal, pass->revokes.at[i].position, 1, pass->window);
		if (!err)
			err = journal_revoked_blocks(pass->journal, pass->window, &revoked);
		for (size_t n = 0; !err && n < revoked.count; n++) {
			size_t after = vec_find_by_key(&index->copies, revoked.at[n] + 1);
			struct logged_copy *newest = after ? &index->copies.at[after - 1] : NULL;

			if (newest && newest->target == revoked.at[n] &&
			    newest->order <= pass->revokes.at[i].order)
				newest->revoked = true;
		}
	}
	vec_release(&revoked);
	return err;
}

static bool follows(const struct journal *journal, const struct logged_transaction *before,
		    const struct logged_transaction *after)
{
	uint32_t gap = after->sequence - before->sequence;
	bool adjacent = after->start == journal_advance(journal, before->commit, 1);

	if (gap != 1 && volume_has(journal->vol, FEAT_FAST_COMMIT))
		return false;
	return adjacent ? gap && gap <= GAP_OF_UNMOUNT
			: gap == GAP_OF_UNMOUNT && after->start == journal->first;
}

static int compare_orders(const void *order, const void *transaction)
{
	return COMPARE(*(const uint32_t *)order,
		       ((const struct logged_transaction *)transaction)->through);
}

static void link_transactions(struct journal_index *index)
{
	struct logged_transaction *all = index->transactions.at;

	vec_sort_by(&index->transactions, BY(logged_transaction, through),
		    BY(logged_transaction, commit));
	for (size_t i = 0; i < index->copies.count; i++) {
		struct logged_copy *copy = &index->copies.at[i];
		const struct logged_transaction *own =
			vec_search(&index->transactions, &copy->order, compare_orders);

		copy->transaction = (uint32_t)(own - all);
	}
	for (size_t i = index->transactions.count; i--;) {
		all[i].through = (uint32_t)i;
		if (i + 1 == index->transactions.count ||
		    !follows(index->journal, &all[i], &all[i + 1]))
			continue;
		all[i].through = all[i + 1].through;
		all[i].remounted =
			all[i + 1].remounted || all[i + 1].sequence - all[i].sequence > 1;
	}
}

static errcode_t note_fast_commit(void *context, const struct journal_record *record)
{
	struct journal_index *index = context;
	uint32_t last = index->transactions.at[index->transactions.count - 1].sequence;

	index->complete &= record->sequence - last - 1 >= GAP_OF_UNMOUNT;
	return E2C_STOP;
}

/* An empty journal has the number after the last transaction's, or the one after that. */
static errcode_t judge_end(struct journal_index *index)
{
	const struct journal *journal = index->journal;
	uint32_t last = index->transactions.at[index->transactions.count - 1].sequence;
	errcode_t err = 0;

	index->complete = !journal->guessed && (get_be32(journal->super.s_start) ||
						get_be32(journal->super.s_sequence) - last <= 2);
	if (journal->incompat & JBD2_INCOMPAT_FAST_COMMIT)
		err = fast_commit_walk(journal, JOURNAL_OLD_LOG, 0, note_fast_commit, index);
	index->complete &= !err;
	return err == EIO ? 0 : err;
}

errcode_t journal_index_build(struct journal_index *index, const struct journal *journal)
{
	struct pass pass = { .index = index, .journal = journal, .window = malloc(WINDOW_BYTES) };
	errcode_t err = pass.window ? 0 : ENOMEM;

	*index = (struct journal_index){ .journal = journal };
	if (!err)
		err = run_lap(&pass);
	if (!err && index->transactions.count) {
		vec_sort_by(&index->copies, BY(logged_copy, target), BY(logged_copy, order),
			    BY(logged_copy, position));
		link_transactions(index);
		err = apply_revokes(&pass);
		if (!err)
			err = judge_end(index);
	}
	vec_release(&pass.revokes);
	free(pass.window);
	return err;
}

void journal_index_release(struct journal_index *index)
{
	vec_release(&index->transactions);
	vec_release(&index->copies);
}

const struct logged_copy *journal_index_find(const struct journal_index *index, uint64_t block,
					     size_t *count)
{
	size_t first = vec_find_by_key(&index->copies, block);

	*count = vec_find_by_key(&index->copies, block + 1) - first;
	return *count ? &index->copies.at[first] : NULL;
}

errcode_t journal_index_read(const struct journal_index *index, const struct logged_copy *copy,
			     uint8_t *data, bool *intact)
{
	const struct journal *journal = index->journal;
	uint32_t sequence = index->transactions.at[copy->transaction].sequence;
	errcode_t err = journal_read(journal, copy->position, 1, data);

	*intact =
		!err && journal_copy_is_intact(journal, copy->position, sequence, copy->sum, data);
	if (*intact && copy->escaped)
		put_be32((be32 *)data, JBD2_MAGIC);
	return err == EIO ? 0 : err;
}

errcode_t journal_open_for_index(struct journal *journal, struct volume *vol, const char *path)
{
	const struct journal_options options = { .path = path };
	errcode_t err = journal_open(journal, vol, &options);

	if (journal->flaw == JOURNAL_BAD_SUPER && journal_guess_super(journal))
		err = 0;
	/* Linux clears the flag when it empties the log. */
	if (!err)
		(void)journal_assume_fast_area(journal);
	return err;
}
