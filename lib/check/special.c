/* What the superblock names: the journal, the quota and orphan files, and the MMP block. */
#include "check/state.h"
#include "fs/system/orphan.h"
#include "journal/journal.h"

void check_mmp_block(struct checker *checker, const struct object *object)
{
	if (!verify_object(checker->vol, object))
		check_report_checksum(checker, object, PROBLEM_MMP_INVALID);
	else
		REPORT(checker, MMP_INVALID,
		       .block = object->offset >> checker->vol->geo.block_bits);
}

void check_orphan_block(struct checker *checker, const struct object *object)
{
	const struct volume *vol = checker->vol;

	/* What the slots name is left to the release of orphans. */
	if (verify_object(vol, object) & ~FAULT_INODE_NUMBER)
		REPORT(checker, ORPHAN_BLOCK, .ino = object->ino, .logical = object->logical,
		       .block = object->offset >> vol->geo.block_bits);
	else
		check_report_checksum(checker, object, PROBLEM_ORPHAN_BLOCK);
}

static bool is_file(const struct checker *checker, uint32_t ino)
{
	return check_summary(checker->result, ino).type == TYPE_FILE &&
	       check_summary(checker->result, ino).links;
}

static errcode_t check_orphan_file(struct checker *checker)
{
	const struct volume *vol = checker->vol;
	uint32_t ino = get32(vol->super.s_orphan_file_inum);
	struct mapping mapping = { 0 };
	struct inode inode = { 0 };
	uint64_t size = 0;
	errcode_t err = is_file(checker, ino) && ino >= vol->geo.first_ino
				? inode_read(vol, ino, &inode)
				: E2C_CORRUPT;

	if (!err)
		err = mapping_load(vol, &inode, &mapping);
	for (size_t i = 0; !err && i < mapping.runs.count; i++)
		if (block_offset(&vol->geo, mapping.runs.at[i].logical) == size &&
		    !mapping.runs.at[i].unwritten)
			size += block_offset(&vol->geo, mapping.runs.at[i].count);
	if (!err && (!size || size != inode_size(inode.raw) ||
		     size > block_offset(&vol->geo, ORPHAN_FILE_BLOCKS_MAX)))
		err = E2C_CORRUPT;
	if (err == E2C_CORRUPT) {
		REPORT(checker, ORPHAN_FILE_INVALID, .ino = ino);
		err = 0;
	}
	mapping_release(&mapping);
	inode_release(&inode);
	return err;
}

/* An external journal is checked when it is opened for recovery, since only then is it at hand. */
static errcode_t check_journal(struct checker *checker)
{
	struct volume *vol = checker->vol;
	uint32_t ino = get32(vol->super.s_journal_inum);
	bool external = !all_zero(vol->super.s_journal_uuid, UUID_SIZE);
	enum journal_flaw flaw = JOURNAL_BAD_INODE;
	struct inode inode;
	errcode_t err = 0;

	if (!volume_has(vol, FEAT_HAS_JOURNAL) || (external && !ino))
		return 0;
	/* The blocks of an inode that the scan did not meet count as free. */
	if (is_file(checker, ino))
		err = journal_examine(vol, NULL, &flaw);
	if (err)
		return err;
	if (flaw != JOURNAL_SOUND && flaw != JOURNAL_HAS_ERROR) {
		REPORT(checker, JOURNAL_INVALID, .ino = ino, .found = flaw);
		return 0;
	}
	if (external || get32(vol->super.s_journal_dev))
		REPORT(checker, SUPER_TWO_JOURNALS, .ino = ino);
	err = inode_read(vol, ino, &inode);
	if (!err && !journal_backup_is_current(&vol->super, inode.raw))
		REPORT(checker, JOURNAL_BACKUP, .ino = ino);
	inode_release(&inode);
	return err;
}

static errcode_t check_quota(struct checker *checker, enum quota_type type)
{
	uint32_t ino = super_quota_inode(&checker->vol->super, type);
	u32_vec ids = { 0 };
	errcode_t err;

	if (!ino)
		return 0;
	err = is_file(checker, ino)
		      ? quota_compare(checker->vol, type, &checker->result->usage, &ids)
		      : E2C_CORRUPT;
	for (size_t i = 0; !err && i < ids.count; i++)
		REPORT(checker, QUOTA_USAGE, .ino = ino, .other = ids.at[i], .found = type);
	if (err == E2C_CORRUPT)
		REPORT(checker, QUOTA_FILE, .ino = ino, .found = type);
	vec_release(&ids);
	return err == E2C_CORRUPT ? 0 : err;
}

errcode_t check_system_files(struct checker *checker)
{
	errcode_t err = check_journal(checker);

	if (!err && volume_has(checker->vol, FEAT_ORPHAN_FILE))
		err = check_orphan_file(checker);
	for (enum quota_type type = 0; !err && type < QUOTA_TYPES; type++)
		err = check_quota(checker, type);
	return err;
}
