/* Where one finding is an exception to what its problem's row says of -p. */
#include "check/check.h"
#include "journal/journal.h"

/* Such a log may hold files that were synced, and with consent it can still be replayed. */
static bool drops_readable_log(const struct volume *vol, const struct finding *finding)
{
	if (finding->problem == PROBLEM_JOURNAL_STRAY)
		return volume_has(vol, FEAT_NEEDS_RECOVERY) && finding->ino;
	return finding->problem == PROBLEM_JOURNAL_INVALID && finding->found == JOURNAL_NOT_EMPTY;
}

/*
 * An empty file without a name, which a crash without a journal often leaves; or a name for an EA
 * inode, which Linux never opens by it.
 */
static bool concerns_no_data(const struct volume *vol, const struct finding *finding)
{
	struct inode inode = { 0 };
	bool harmless = false;

	if (finding->problem == PROBLEM_INODE_UNATTACHED)
		harmless = !inode_read(vol, finding->ino, &inode) && !inode_size(inode.raw);
	else if (finding->problem == PROBLEM_ENTRY_BAD_INODE)
		harmless = !inode_read(vol, finding->other, &inode) &&
			   inode_has_flag(inode.raw, INODE_EA_VALUE);
	inode_release(&inode);
	return harmless;
}

/* A reserved inode is nobody's file. Any other number may be one that the superblock misnames. */
static bool is_reserved(uint32_t ino)
{
	return ino > INO_ROOT && ino != INO_BOOT_LOADER && ino < INO_FIRST;
}

bool finding_may_preen(const struct volume *vol, const struct finding *finding)
{
	if (drops_readable_log(vol, finding))
		return false;
	return problem_row(finding->problem)->preen || is_reserved(finding->ino) ||
	       concerns_no_data(vol, finding);
}
