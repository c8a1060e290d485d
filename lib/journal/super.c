/*
 * The journal's superblock: loading, verifying and writing it.
 *
 * A log may hold the only copy of synced files, so loading does what it can to keep one usable. It
 * puts a flipped bit back, ignores junk that early tools left, and gives impossible fields their
 * usual values. All of that happens in memory, and reaches the disk when the replay ends or starts
 * a transaction.
 */
#include "journal/internal.h"

#define CHECKSUM_V2_OR_V3 (JBD2_INCOMPAT_CHECKSUM_V2 | JBD2_INCOMPAT_CHECKSUM_V3)
#define V1_SIZE offsetof(struct disk_jbd2_super, s_feature_compat)

static void forget_v2_fields(struct disk_jbd2_super *super)
{
	memset((uint8_t *)super + V1_SIZE, 0, JBD2_SUPER_SIZE - V1_SIZE);
}

static uint32_t type_of(const struct disk_jbd2_super *super)
{
	return get_be32(super->s_header.h_blocktype);
}

static uint32_t fast_blocks_of(const struct disk_jbd2_super *super)
{
	uint32_t blocks = get_be32(super->s_num_fc_blocks);

	return blocks ? blocks : JBD2_FAST_BLOCKS_DEFAULT;
}

/* Fills in the members of `journal` that follow from its superblock. */
static void decode(struct journal *journal)
{
	const struct disk_jbd2_super *super = &journal->super;
	uint32_t incompat = get_be32(super->s_feature_incompat);
	uint32_t fast = incompat & JBD2_INCOMPAT_FAST_COMMIT ? fast_blocks_of(super) : 0;

	journal->incompat = incompat;
	journal->first = get_be32(super->s_first);
	journal->length = get_be32(super->s_maxlen);
	journal->end = journal->length - MIN(fast, journal->length);
	journal->seed = csum_seed_of_uuid(super->s_uuid);
	if (incompat & CHECKSUM_V2_OR_V3)
		journal->checksum_version = incompat & JBD2_INCOMPAT_CHECKSUM_V3 ? 3 : 2;
	else
		journal->checksum_version =
			get_be32(super->s_feature_compat) & JBD2_COMPAT_CHECKSUM_V1;
}

static bool has_sound_geometry(const struct journal *journal)
{
	uint32_t start = get_be32(journal->super.s_start);

	return get_be32(journal->super.s_blocksize) == journal_block_size(journal) &&
	       journal->length <= runs_end(&journal->mapping.runs) &&
	       journal->end >= JBD2_BLOCKS_MIN && journal->first > journal->super_position &&
	       journal->first < journal->end &&
	       (!start || (start >= journal->first && start < journal->end));
}

static bool has_one_checksum(const struct journal *journal)
{
	return journal->checksum_version < 2 ||
	       ((journal->incompat & CHECKSUM_V2_OR_V3) != CHECKSUM_V2_OR_V3 &&
		!(get_be32(journal->super.s_feature_compat) & JBD2_COMPAT_CHECKSUM_V1) &&
		journal->super.s_checksum_type == JBD2_CHECKSUM_CRC32C);
}

static bool has_unknown_features(const struct disk_jbd2_super *super)
{
	return (get_be32(super->s_feature_incompat) & ~JBD2_INCOMPAT_KNOWN) ||
	       get_be32(super->s_feature_ro_compat);
}

struct object journal_super_object(struct journal *journal)
{
	return (struct object){ .kind = KIND_JOURNAL_SUPER,
				.data = (uint8_t *)&journal->super,
				.size = JBD2_SUPER_SIZE,
				.offset = journal_offset(journal, journal->super_position) };
}

/*
 * An unknown version or feature under a bad checksum is more likely damage than news. The checksum
 * alone does not make the journal unusable.
 */
static enum journal_flaw classify(struct journal *journal)
{
	struct object object = journal_super_object(journal);
	const struct disk_jbd2_super *super = &journal->super;
	bool bad_sum;

	decode(journal);
	bad_sum = journal->checksum_version > 1 &&
		  csum_failed(csum_verify(&journal->vol->csum, &object));
	if (get_be32(super->s_header.h_magic) != JBD2_MAGIC || !has_sound_geometry(journal))
		return JOURNAL_BAD_SUPER;
	if (type_of(super) > JBD2_REVOKE || has_unknown_features(super))
		return bad_sum ? JOURNAL_BAD_SUPER : JOURNAL_UNSUPPORTED;
	if ((type_of(super) != JBD2_SUPER_V1 && type_of(super) != JBD2_SUPER_V2) ||
	    !has_one_checksum(journal))
		return JOURNAL_BAD_SUPER;
	return bad_sum ? JOURNAL_BAD_CHECKSUM : JOURNAL_SOUND;
}

static bool is_sound_with_checksum(void *context, const struct object *object,
				   const struct correction *correction)
{
	struct journal *journal = context;

	(void)object;
	(void)correction;
	return classify(journal) == JOURNAL_SOUND && journal->checksum_version > 1;
}

/* Early tools wrote the version 2 type without clearing what follows the version 1 fields. */
static bool clear_junk(struct journal *journal)
{
	struct disk_jbd2_super *super = &journal->super;

	if (type_of(super) == JBD2_SUPER_V1)
		forget_v2_fields(super);
	if (journal->external || get_be32(super->s_nr_users) <= 1)
		return false;
	if (has_unknown_features(super))
		forget_v2_fields(super);
	put_be32(&super->s_nr_users, 1);
	return true;
}

bool journal_is_sound_but_for_start(struct journal *journal)
{
	be32 start = journal->super.s_start;
	enum journal_flaw flaw;

	put_be32(&journal->super.s_start, 0);
	flaw = classify(journal);
	journal->super.s_start = start;
	return flaw == JOURNAL_SOUND || flaw == JOURNAL_BAD_CHECKSUM;
}

/*
 * The superblock is damaged, but s_start and s_sequence agree with a block of the log, which chance
 * does not explain. The log holds synced files, so the fields that cannot be right get their usual
 * values. This is safe because the walk still checks the magic and the number of each header, and
 * because the replay then asks for a full check.
 */
static bool repair_geometry(struct journal *journal)
{
	struct disk_jbd2_super *super = &journal->super;
	uint32_t start = get_be32(super->s_start), capacity = runs_end(&journal->mapping.runs);
	struct disk_jbd2_header header;

	if (classify(journal) != JOURNAL_BAD_SUPER ||
	    !volume_has(journal->vol, FEAT_NEEDS_RECOVERY) || start <= journal->super_position ||
	    start >= capacity)
		return false;
	if (device_read(journal->dev, journal_offset(journal, start), &header, sizeof(header)) ||
	    get_be32(header.h_magic) != JBD2_MAGIC ||
	    get_be32(header.h_sequence) != get_be32(super->s_sequence))
		return false;
	journal_put_header(super, type_of(super) == JBD2_SUPER_V1 ? JBD2_SUPER_V1 : JBD2_SUPER_V2,
			   0);
	put_be32(&super->s_blocksize, journal_block_size(journal));
	if (journal->length > capacity || journal->end < JBD2_BLOCKS_MIN || journal->end <= start)
		put_be32(&super->s_maxlen, capacity);
	if (journal->first <= journal->super_position || journal->first > start)
		put_be32(&super->s_first, journal->super_position + 1);
	return true;
}

/* At each mount Linux gives the journal the features that the file system calls for. */
static bool lacks_version_2(const struct journal *journal)
{
	return type_of(&journal->super) == JBD2_SUPER_V1 &&
	       (volume_has(journal->vol, FEAT_64BIT) ||
		volume_has(journal->vol, FEAT_METADATA_CSUM) ||
		volume_has(journal->vol, FEAT_FAST_COMMIT));
}

static bool lacks_fast_room(const struct journal *journal)
{
	return volume_has(journal->vol, FEAT_FAST_COMMIT) &&
	       fast_blocks_of(&journal->super) > journal->length - JBD2_BLOCKS_MIN;
}

static bool lacks_user(const struct journal *journal)
{
	return journal->external && !get_be32(journal->super.s_nr_users);
}

static bool is_too_short(const struct journal *journal)
{
	return journal->length < journal_length_min(journal->first);
}

static bool starts_too_late(const struct journal *journal)
{
	return journal->first > journal->super_position + 1 && is_too_short(journal);
}

/* What is beyond the smallest log may serve fast commits, at the usual share. */
static uint32_t usual_fast_blocks(uint32_t length)
{
	return MIN(length / (JOURNAL_FAST_SHARE + 1), length - JBD2_BLOCKS_MIN);
}

/* Makes it version 2 with one user. `uuid` is the field that is to name the file system. */
static void make_version_2(struct journal *journal, uint8_t *uuid)
{
	put_be32(&journal->super.s_header.h_blocktype, JBD2_SUPER_V2);
	put_be32(&journal->super.s_nr_users, 1);
	memcpy(uuid, journal->vol->super.s_uuid, UUID_SIZE);
}

errcode_t journal_raise_version(struct journal *journal)
{
	if (type_of(&journal->super) != JBD2_SUPER_V1)
		return 0;
	make_version_2(journal, journal->super.s_uuid);
	return journal_write_super(journal);
}

void journal_make_fit(struct journal *journal)
{
	struct disk_jbd2_super *super = &journal->super;
	uint32_t fast = usual_fast_blocks(journal->length);

	if (lacks_fast_room(journal)) {
		put_be32(&super->s_num_fc_blocks, fast);
		feature_set(&journal->vol->super, FEAT_FAST_COMMIT, fast);
	}
	if (lacks_user(journal))
		make_version_2(journal, super->s_users[0]);
	if (lacks_version_2(journal))
		make_version_2(journal, super->s_uuid);
	if (starts_too_late(journal))
		put_be32(&super->s_first, journal->super_position + 1);
}

bool journal_assume_fast_area(struct journal *journal)
{
	if (!volume_has(journal->vol, FEAT_FAST_COMMIT) || lacks_version_2(journal) ||
	    lacks_fast_room(journal) ||
	    journal->first >= journal->length - fast_blocks_of(&journal->super))
		return false;
	put_be32(&journal->super.s_feature_incompat, journal->incompat | JBD2_INCOMPAT_FAST_COMMIT);
	decode(journal);
	return true;
}

static enum journal_flaw classify_contents(const struct journal *journal)
{
	if (get_be32(journal->super.s_start) && !volume_has(journal->vol, FEAT_NEEDS_RECOVERY))
		return JOURNAL_NOT_EMPTY;
	if (lacks_version_2(journal) || lacks_fast_room(journal) || starts_too_late(journal) ||
	    lacks_user(journal))
		return JOURNAL_UNFIT;
	if (is_too_short(journal))
		return JOURNAL_TOO_SHORT;
	return get_be32(journal->super.s_errno) ? JOURNAL_HAS_ERROR : JOURNAL_SOUND;
}

errcode_t journal_load_super(struct journal *journal)
{
	struct object object = journal_super_object(journal);
	errcode_t err = device_read(journal->dev, object.offset, object.data, object.size);
	bool repaired;

	journal->flaw = JOURNAL_SOUND;
	journal->correction.count = 0;
	if (err)
		return err;
	/*
	 * A flipped bit is put back only if the result is sound and has a checksum that is right.
	 * The bit may be the very flag that announces the checksum, so a superblock that looks
	 * sound is searched too. That is not done for an empty journal: clearing the flag on
	 * purpose leaves the old sum behind, one bit away, and is no damage.
	 */
	if ((classify(journal) != JOURNAL_SOUND || get_be32(journal->super.s_start)) &&
	    correction_find(&journal->vol->csum, &object, is_sound_with_checksum, journal,
			    &journal->correction))
		correction_toggle(&journal->correction, &object);
	repaired = clear_junk(journal);
	repaired |= repair_geometry(journal);
	journal->head = get_be32(journal->super.s_head);
	journal->flaw = classify(journal);
	if (journal->flaw == JOURNAL_BAD_SUPER)
		return fail(E2C_BAD_JOURNAL, _("the journal's superblock is damaged"));
	if (journal->flaw == JOURNAL_UNSUPPORTED)
		return fail(E2C_UNSUPPORTED,
			    _("the journal has an unsupported version or feature"));
	if (journal->flaw == JOURNAL_SOUND)
		journal->flaw = repaired || journal->correction.count ? JOURNAL_BAD_CHECKSUM
								      : classify_contents(journal);
	return 0;
}

errcode_t journal_write_super(struct journal *journal)
{
	struct object object = journal_super_object(journal);
	errcode_t err = 0;

	decode(journal);
	if (journal->checksum_version > 1)
		err = csum_stamp(&journal->vol->csum, &object);
	if (!err)
		err = device_write(journal->dev, object.offset, object.data, object.size);
	return err ? err : device_flush(journal->dev);
}

errcode_t journal_start_at(struct journal *journal, uint32_t position, uint32_t sequence)
{
	put_be32(&journal->super.s_start, position);
	put_be32(&journal->super.s_sequence, sequence);
	return journal_write_super(journal);
}

void journal_super_init(struct disk_jbd2_super *super, uint32_t block_size, uint32_t position,
			uint32_t length, const uint8_t uuid[UUID_SIZE])
{
	memset(super, 0, sizeof(*super));
	journal_put_header(super, JBD2_SUPER_V2, 0);
	put_be32(&super->s_blocksize, block_size);
	put_be32(&super->s_maxlen, length);
	put_be32(&super->s_first, position + 1);
	put_be32(&super->s_sequence, 1);
	memcpy(super->s_uuid, uuid, UUID_SIZE);
}

bool journal_guess_super(struct journal *journal)
{
	const struct volume *vol = journal->vol;
	struct disk_jbd2_super *super = &journal->super;
	uint32_t length = runs_end(&journal->mapping.runs);

	if (length < journal_length_min(journal->super_position + 1))
		return false;
	journal_super_init(super, journal_block_size(journal), journal->super_position, length,
			   journal->external ? vol->super.s_journal_uuid : vol->super.s_uuid);
	put_be32(&super->s_feature_incompat,
		 (volume_has(vol, FEAT_64BIT) ? JBD2_INCOMPAT_64BIT : 0) |
			 (vol->csum.enabled ? JBD2_INCOMPAT_CHECKSUM_V3 : 0));
	super->s_checksum_type = vol->csum.enabled ? JBD2_CHECKSUM_CRC32C : 0;
	put_be32(&super->s_nr_users, 1);
	put_be32(&super->s_num_fc_blocks, usual_fast_blocks(length));
	decode(journal);
	journal->guessed = true;
	return true;
}

/*
 * The numbers of the transactions left in the log are unknown, and one might follow on from the new
 * superblock's. So the log is zeroed, and flushed, before that superblock is written.
 */
errcode_t journal_reset(struct journal *journal)
{
	const struct disk_super *owner = &journal->vol->super;
	struct disk_jbd2_super *super = &journal->super;
	uint32_t length = runs_end(&journal->mapping.runs);
	errcode_t err = 0;

	if (length < JBD2_BLOCKS_MIN)
		return fail(E2C_BAD_JOURNAL, _("the journal has too few blocks to be reset"));
	for (size_t i = 0; !err && i < journal->mapping.runs.count; i++) {
		const struct run *run = &journal->mapping.runs.at[i];
		uint32_t skip = i ? 0 : journal->super_position + 1;

		err = device_zero(journal->dev, journal_offset(journal, run->logical + skip),
				  block_offset(&journal->vol->geo, run->count - skip));
	}
	if (!err)
		err = device_flush(journal->dev);
	if (err)
		return err;
	journal_super_init(super, journal_block_size(journal), journal->super_position, length,
			   journal->external ? owner->s_journal_uuid : owner->s_uuid);
	put_be32(&super->s_nr_users, 1);
	if (journal->external)
		memcpy(super->s_users[0], owner->s_uuid, UUID_SIZE);
	if (volume_has(journal->vol, FEAT_FAST_COMMIT))
		put_be32(&super->s_num_fc_blocks, usual_fast_blocks(length));
	decode(journal);
	journal_make_fit(journal);
	journal->flaw = JOURNAL_SOUND;
	return journal_write_super(journal);
}

static errcode_t drop_features(struct journal *journal, uint32_t compat, uint32_t incompat)
{
	struct disk_jbd2_super *super = &journal->super;

	if (!(get_be32(super->s_feature_compat) & compat) && !(journal->incompat & incompat))
		return 0;
	if (get_be32(super->s_start))
		return fail(E2C_BAD_JOURNAL, _("the journal must be replayed first"));
	put_be32(&super->s_feature_compat, get_be32(super->s_feature_compat) & ~compat);
	put_be32(&super->s_feature_incompat, journal->incompat & ~incompat);
	if (incompat & CHECKSUM_V2_OR_V3) {
		super->s_checksum_type = 0;
		put_be32(&super->s_checksum, 0);
	}
	return journal_write_super(journal);
}

errcode_t journal_drop_checksums(struct journal *journal)
{
	return drop_features(journal, JBD2_COMPAT_CHECKSUM_V1,
			     CHECKSUM_V2_OR_V3 | JBD2_INCOMPAT_ASYNC_COMMIT);
}

errcode_t journal_drop_64bit(struct journal *journal)
{
	return drop_features(journal, 0, JBD2_INCOMPAT_64BIT);
}

errcode_t journal_add_fast_area(struct journal *journal, uint32_t blocks)
{
	if (get_be32(journal->super.s_start))
		return fail(E2C_BAD_JOURNAL, _("the journal must be replayed first"));
	if (blocks)
		put_be32(&journal->super.s_num_fc_blocks, blocks);
	if (!(blocks && lacks_fast_room(journal)))
		journal_make_fit(journal);
	if (lacks_fast_room(journal) || !volume_has(journal->vol, FEAT_FAST_COMMIT))
		return fail(E2C_REFUSED,
			    _("The journal is too short to spare room for fast commits. Remove it "
			      "with -O ^has_journal, and then ask for -j -O fast_commit."));
	return journal_write_super(journal);
}

errcode_t journal_drop_fast_area(struct journal *journal)
{
	return drop_features(journal, 0, JBD2_INCOMPAT_FAST_COMMIT);
}
