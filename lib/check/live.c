/*
 * What a mounted file system has and an unmounted one may not: files that are deleted but open.
 * Each keeps its inode, its blocks and its share of the quota, and has no name. With a journal the
 * kernel lists them as orphans. Without one, they are the inodes with no links and no i_dtime.
 */
#include "check/state.h"
#include "fs/system/orphan.h"

errcode_t check_list_orphans(struct checker *checker)
{
	uint32_t damaged = 0;
	errcode_t err = orphans_list(checker->vol, &checker->orphans, &damaged);

	vec_sort(&checker->orphans, compare_u32);
	return err;
}

bool check_is_orphan(const struct checker *checker, const struct inode *inode)
{
	const struct disk_inode *raw = inode->raw;

	if (checker->state == MOUNTED_WITHOUT_JOURNAL && !get16(raw->i_links_count) &&
	    !get32(raw->i_dtime) && get16(raw->i_mode))
		return true;
	return vec_search(&checker->orphans, &inode->ino, compare_u32);
}

/*
 * It stays out of the summary, so a name that leads to it is damage. A removed directory has lost
 * its size and its entries, so the scan's copy becomes a file, whose blocks are only claimed.
 */
void check_deleted_file(struct checker *checker, struct check_worker *worker,
			struct scan_inode *seen)
{
	struct disk_inode *raw = seen->inode.raw;
	uint32_t group = group_of_inode(&checker->vol->geo, seen->inode.ino);

	worker->owner = (struct owner){ .inode = &seen->inode,
					.faults = verify_inode_fields(checker->vol, &seen->inode),
					.deleted = true };
	if (inode_type(raw) == TYPE_DIR) {
		__atomic_fetch_add(&checker->result->space.directories[group], 1, __ATOMIC_RELAXED);
		put16(&raw->i_mode, MODE_FILE);
	}
	worker->owner.type = inode_type(raw);
	claims_add(&worker->inodes, seen->inode.ino - 1, 1);
	seen->follow = true;
}

/* The kernel keeps these in memory, or will see to them itself. */
bool check_is_kernels_business(enum problem problem)
{
	return problem == PROBLEM_JOURNAL_PENDING || problem == PROBLEM_ORPHANS_PENDING ||
	       problem == PROBLEM_SUPER_FREE_BLOCKS || problem == PROBLEM_SUPER_FREE_INODES;
}
