/* Where one finding is an exception to what its problem's row says of -p. */
#include "check/check.h"
#include "fs/xattr.h"
#include "journal/journal.h"

static bool has_journal_blocks(const struct volume *vol)
{
	struct inode inode = { 0 };
	bool has = inode_read(vol, INO_JOURNAL, &inode) || inode_size(inode.raw);

	inode_release(&inode);
	return has;
}

/* Such a log may hold files that were synced, and with consent it can still be replayed. */
static bool drops_readable_log(const struct volume *vol, const struct finding *finding)
{
	bool pending = volume_has(vol, FEAT_NEEDS_RECOVERY);

	if (finding->problem == PROBLEM_JOURNAL_STRAY)
		return pending && (finding->ino || has_journal_blocks(vol));
	/* The superblock names another inode, but the log is most likely here. */
	if (finding->problem == PROBLEM_INODE_RESERVED && finding->ino == INO_JOURNAL)
		return pending && get32(vol->super.s_journal_inum) != INO_JOURNAL &&
		       all_zero(vol->super.s_journal_uuid, UUID_SIZE);
	return finding->problem == PROBLEM_JOURNAL_INVALID && finding->found == JOURNAL_NOT_EMPTY;
}

/* Nothing tells which of two files has the right to the name. */
static bool takes_a_name(const struct finding *finding)
{
	return finding->problem == PROBLEM_ENTRY_DUPLICATE && finding->found &&
	       finding->found != finding->other;
}

/*
 * An empty file without a name, which a crash without a journal often leaves; a name for an EA
 * inode, which Linux never opens by it; or a system.data that held nothing, or can be restored.
 */
static bool concerns_no_data(const struct volume *vol, const struct finding *finding)
{
	struct inode inode = { 0 };
	bool harmless = false;

	if (finding->problem == PROBLEM_INODE_UNATTACHED)
		harmless = !inode_read(vol, finding->ino, &inode) && !inode_size(inode.raw);
	else if (finding->problem == PROBLEM_ENTRY_BAD_INODE)
		harmless = !inode_read(vol, finding->other, &inode) &&
			   inode_has_flag(inode.raw, INODE_EA_INODE);
	else if (finding->problem == PROBLEM_INODE_INLINE_DATA)
		harmless = !inode_read(vol, finding->ino, &inode) &&
			   (inode_size(inode.raw) <= INODE_BLOCK_BYTES ||
			    xattr_repair_inline_marker(vol, inode.raw));
	inode_release(&inode);
	return harmless;
}

/* A reserved inode is nobody's file. Any other number may be one that the superblock misnames. */
static bool is_reserved(uint32_t ino)
{
	return ino > INO_ROOT && ino != INO_BOOT_LOADER && ino < INO_FIRST;
}

/*
 * Alone these cost nothing. Beside entries that lead to a free inode or to another type of file,
 * they show that inodes were overwritten, and e2fsck -p stops at each of them too.
 */
static bool shows_lost_inodes(const uint64_t *counts, enum problem problem)
{
	return (problem == PROBLEM_INODE_LOST_ORPHAN || problem == PROBLEM_DIR_DOTS ||
		problem == PROBLEM_DIR_PARENT || problem == PROBLEM_XATTR_USERS) &&
	       (counts[PROBLEM_ENTRY_FREE_INODE] || counts[PROBLEM_ENTRY_TYPE]);
}

bool finding_may_preen(const struct volume *vol, const uint64_t *counts,
		       const struct finding *finding)
{
	if (drops_readable_log(vol, finding) || takes_a_name(finding) ||
	    shows_lost_inodes(counts, finding->problem))
		return false;
	return problem_row(finding->problem)->preen || is_reserved(finding->ino) ||
	       concerns_no_data(vol, finding);
}
