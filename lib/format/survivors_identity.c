/*
 * What only the lost superblock knew, and no option repeats. A check under another checksum seed
 * would take every inode for garbage, so the seed is never assumed:
 *
 * - A directory's first block gives it, as a CRC runs backwards. The directory's inode confirms it.
 * - The journal's superblock has the UUID of the format. It counts if it gives that seed.
 * - Failing that, a random UUID has its last four bytes chosen to give the seed.
 * - The log may hold an old copy of the superblock, with the seed of the directory hashes. Without
 *   it, the check builds the indexes anew.
 */
#include "format/survivors.h"

#include "crc/crc.h"
#include "csum/seed.h"
#include "fs/dir_entry.h"
#include "journal/journal.h"

#define SLOTS_TRIED 32U /* of each group, where its directories usually are */

errcode_t survivor_first_block(const struct volume *vol, const struct inode *inode, uint8_t *data,
			       uint64_t *block)
{
	struct mapping mapping = { 0 };
	errcode_t err = mapping_load(vol, inode, &mapping);

	*block = err ? 0 : runs_block(mapping.runs.at, mapping.runs.count, 0);
	mapping_release(&mapping);
	if (error_class(err) == ERROR_DAMAGE)
		return 0;
	return *block ? volume_read(vol, *block, 1, data) : err;
}

struct witness {
	bool directory; /* one was found where the options put it */
	bool has_seed;
	uint32_t seed;
};

static void take_seed(const struct volume *vol, const struct inode *dir, const struct object *first,
		      struct witness *witness)
{
	struct object object = inode_object(vol, dir);
	struct csum_context rules = vol->csum;
	uint32_t own;

	if (!csum_block_seed(&rules, first, &own))
		return;
	rules.seed =
		crc32c_rewind(crc32c_rewind(own, sizeof(le32)) ^ first->generation, sizeof(le32)) ^
		dir->ino;
	witness->seed = rules.seed;
	witness->has_seed = csum_verify(&rules, &object).verdict == CSUM_GOOD;
}

static errcode_t hear_inode(const struct volume *vol, uint32_t ino, uint8_t *data,
			    struct witness *witness)
{
	const struct disk_dirent *dot = (const void *)data;
	struct inode dir;
	uint64_t block = 0;
	errcode_t err = inode_read(vol, ino, &dir);

	if (!err && inode_type(dir.raw) == TYPE_DIR && get16(dir.raw->i_links_count))
		err = survivor_first_block(vol, &dir, data, &block);
	if (!err && block && get32(dot->inode) == ino && dot->name_len == 1 && *dot->name == '.') {
		struct object first = inode_owned_object(
			vol, &dir, inode_has_flag(dir.raw, INODE_INDEX) ? KIND_HTREE : KIND_LEAF,
			block, data);

		witness->directory = true;
		take_seed(vol, &dir, &first, witness);
	}
	inode_release(&dir);
	return err;
}

static bool is_settled(const struct volume *vol, const struct witness *witness)
{
	return vol->csum.enabled ? witness->has_seed : witness->directory;
}

static errcode_t find_seed(const struct volume *vol, uint8_t *data, uint32_t *seed)
{
	const struct geometry *geo = &vol->geo;
	struct witness witness = { 0 };
	errcode_t err = 0;

	for (uint32_t group = 0; !err && !is_settled(vol, &witness) && group < geo->groups; group++)
		for (uint32_t slot = 0; !err && !is_settled(vol, &witness) &&
					slot < MIN(SLOTS_TRIED, geo->inodes_per_group);
		     slot++)
			err = hear_inode(vol, group * geo->inodes_per_group + slot + 1, data,
					 &witness);
	*seed = witness.seed;
	if (err || is_settled(vol, &witness))
		return err;
	if (witness.directory)
		return fail(
			E2C_REFUSED,
			_("The directories on the disk have no checksums that fit their inodes. If the file system had none, add -O ^metadata_csum."));
	return fail(
		E2C_REFUSED,
		_("There is no directory where these options put the inode tables. Give the size and the options of the format, such as -t, -b, -I, -N and -O."));
}

/* What a resize or a conversion may have changed since is not taken. */
static bool take_logged_super(struct volume *vol, struct disk_super *copy,
			      const uint8_t uuid[UUID_SIZE])
{
	struct disk_super *super = &vol->super;

	if (get16(copy->s_magic) != SUPER_MAGIC || memcmp(copy->s_uuid, uuid, UUID_SIZE) != 0 ||
	    get32(copy->s_inodes_per_group) != vol->geo.inodes_per_group ||
	    get16(copy->s_block_group_nr) || csum_failed(super_verify(copy)))
		return false;
	memcpy(super->s_hash_seed, copy->s_hash_seed, sizeof(super->s_hash_seed));
	memcpy(super->s_encrypt_pw_salt, copy->s_encrypt_pw_salt, sizeof(super->s_encrypt_pw_salt));
	super->s_flags = copy->s_flags;
	return true;
}

static errcode_t search_log(const struct journal *journal, uint8_t *data, struct survivors *found)
{
	struct volume *vol = journal->vol;
	errcode_t err = 0;

	for (uint32_t at = journal->first; !err && !found->hash_seed_found && at < journal->end;
	     at++) {
		err = journal_read(journal, at, 1, data);
		found->hash_seed_found =
			!err &&
			take_logged_super(vol, (void *)(data + SUPER_OFFSET % vol->geo.block_size),
					  journal->super.s_uuid);
		if (!err)
			err = runtime_poll(vol->runtime);
	}
	return err;
}

/* `uuid` stays zeros if the journal is not there. The check then makes a new one. */
static errcode_t hear_journal(struct volume *vol, uint8_t *data, uint8_t uuid[UUID_SIZE],
			      struct survivors *found)
{
	bool wanted = volume_has(vol, FEAT_HAS_JOURNAL);
	struct disk_super *super = &vol->super;
	struct journal journal;
	errcode_t err;

	memset(super->s_jnl_blocks, 0, sizeof(super->s_jnl_blocks));
	super->s_jnl_backup_type = 0;
	feature_set(super, FEAT_HAS_JOURNAL, true);
	put32(&super->s_journal_inum, INO_JOURNAL);
	err = journal_open(&journal, vol, NULL);
	if (!err) {
		memcpy(uuid, journal.super.s_uuid, UUID_SIZE);
		feature_set(super, FEAT_NEEDS_RECOVERY, get_be32(journal.super.s_start) != 0);
		err = journal_backup_refresh(vol);
		if (!err)
			err = search_log(&journal, data, found);
	} else if (err == E2C_BAD_JOURNAL) {
		feature_set(super, FEAT_HAS_JOURNAL, wanted);
		put32(&super->s_journal_inum, wanted ? INO_JOURNAL : 0);
		err = 0;
	}
	return journal_close_after(&journal, err);
}

static void bend_uuid(uint8_t uuid[UUID_SIZE], uint32_t seed)
{
	const size_t kept = UUID_SIZE - sizeof(le32);

	put32((le32 *)(uuid + kept),
	      crc32c_rewind(seed, sizeof(le32)) ^ crc32c(UINT32_MAX, uuid, kept));
}

static errcode_t choose_uuid(struct volume *vol, bool given, const uint8_t logged[UUID_SIZE],
			     uint32_t seed, struct survivors *found)
{
	struct disk_super *super = &vol->super;
	bool seeds = vol->csum.enabled && !volume_has(vol, FEAT_METADATA_CSUM_SEED);

	if (vol->csum.enabled && !seeds)
		put32(&super->s_checksum_seed, seed);
	found->uuid_source = UUID_GIVEN;
	if (given && seeds && csum_seed_of_uuid(super->s_uuid) != seed)
		return fail(
			E2C_REFUSED,
			_("The checksums on the disk were not made with that UUID. Leave -U out, or add -O metadata_csum_seed."));
	if (given)
		return 0;
	if (!all_zero(logged, UUID_SIZE) && (!seeds || csum_seed_of_uuid(logged) == seed)) {
		found->uuid_source = UUID_JOURNAL;
		memcpy(super->s_uuid, logged, UUID_SIZE);
		return 0;
	}
	if (volume_has(vol, FEAT_STABLE_INODES))
		return fail(
			E2C_REFUSED,
			_("With stable_inodes, the keys of files may depend on the UUID, which is not on the disk. Give it with -U."));
	found->uuid_source = UUID_NEW;
	if (seeds)
		bend_uuid(super->s_uuid, seed);
	return 0;
}

errcode_t survivors_identify(struct volume *vol, bool uuid_given, struct survivors *found)
{
	uint8_t *data = malloc(vol->geo.block_size), logged[UUID_SIZE] = { 0 };
	uint32_t seed = 0;
	errcode_t err = data ? find_seed(vol, data, &seed) : ENOMEM;

	vol->csum.seed = seed;
	if (!err)
		err = hear_journal(vol, data, logged, found);
	if (!err)
		err = choose_uuid(vol, uuid_given, logged, seed, found);
	csum_context_init(&vol->csum, &vol->super, &vol->geo);
	free(data);
	return err;
}
