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

/* A crash without a journal often leaves these, and they need not hold up a boot. */
static bool is_nameless_and_empty(const struct volume *vol, const struct finding *finding)
{
	struct inode inode = { 0 };
	bool empty = finding->problem == PROBLEM_INODE_UNATTACHED &&
		     !inode_read(vol, finding->ino, &inode) && !inode_size(inode.raw);

	inode_release(&inode);
	return empty;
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
	       is_nameless_and_empty(vol, finding);
}
