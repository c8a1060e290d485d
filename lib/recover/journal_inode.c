/*
 * The journal's inode, from the copy of its root in s_jnl_blocks. With it back, the log keeps its
 * blocks: no repair allocates over them, and no search takes its copies for ownerless blocks.
 *
 * The root never changes while a journal exists, but an old one may name blocks that are a file's
 * by now. So it must lead to a usable journal superblock, through blocks that no inode claims. An
 * inode that is merely wrong in some field is left to the repair.
 */
#include "fs/trust.h"
#include "fs/verify.h"
#include "journal/journal.h"
#include "recover/sources.h"

static errcode_t is_destroyed(const struct volume *vol, bool *destroyed)
{
	struct inode inode;
	errcode_t err = inode_read_trusted(vol, INO_JOURNAL, &inode);

	*destroyed = err == E2C_CORRUPT ||
		     (!err && (!get16(inode.raw->i_links_count) ||
			       inode_type(inode.raw) != TYPE_FILE || get32(inode.raw->i_faddr)));
	inode_release(&inode);
	return err == E2C_CORRUPT ? 0 : err;
}

static errcode_t rebuild(struct recovery *recovery, struct inode *inode)
{
	const struct volume *vol = recovery->vol;
	const struct geometry *geo = &vol->geo;
	const struct bitset *owned = &recovery->check->space.clusters;
	struct mapping mapping = { 0 };
	errcode_t err = mapping_load(vol, inode, &mapping);
	uint64_t clusters = mapping.tree_blocks.count;
	bool taken = runs_touch(geo, &mapping.runs, owned);

	for (size_t i = 0; i < mapping.runs.count; i++)
		clusters += space_clusters_touched(geo, mapping.runs.at[i].physical,
						   mapping.runs.at[i].count);
	for (size_t i = 0; i < mapping.tree_blocks.count; i++)
		taken |= bitset_test(owned, cluster_of_block(geo, mapping.tree_blocks.at[i]));
	mapping_release(&mapping);
	if (err || taken ||
	    !inode_set_sectors(&vol->super, inode->raw,
			       block_offset(geo, clusters << geo->cluster_bits) / 512) ||
	    verify_inode(vol, inode))
		return err;
	err = inode_write(vol, inode);
	return err ? err
		   : recovery_record(recovery,
				     &(struct restored){ RESTORED_INODE, FROM_BACKUP,
							 .proven = true, .ino = INO_JOURNAL });
}

errcode_t recover_journal_inode(struct recovery *recovery)
{
	struct volume *vol = recovery->vol;
	struct inode inode = { 0 };
	enum journal_flaw flaw = JOURNAL_SOUND;
	bool destroyed = false;
	errcode_t err;

	/* A descriptor that is in doubt may put the inode on top of another. */
	if (!recovery->check->complete || recovery->check->counts[PROBLEM_DESC_CHECKSUM] ||
	    !recovery->check->counts[PROBLEM_JOURNAL_INVALID] ||
	    get32(vol->super.s_journal_inum) != INO_JOURNAL)
		return 0;
	err = is_destroyed(vol, &destroyed);
	if (!err && destroyed)
		err = journal_examine(vol, NULL, &flaw);
	if (err || flaw != JOURNAL_STALE_INODE)
		return err;
	err = journal_inode_from_backup(vol, &inode);
	if (!err)
		err = rebuild(recovery, &inode);
	inode_release(&inode);
	return err;
}
