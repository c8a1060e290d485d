/* What the file system keeps for itself: system files, the MMP block, bitmaps and backups. */
#include "disk/orphan.h"
#include "fs/cow.h"
#include "fs/system/mmp.h"
#include "fs/system/orphan.h"
#include "fs/system/resize_inode.h"
#include "journal/create.h"
#include "repair/remedy.h"

errcode_t repair_store_space(struct repair *repair)
{
	errcode_t err = repair_write_held(repair);

	if (!err)
		err = space_publish(repair->space);
	return err ? err : volume_write_super(repair->vol);
}

errcode_t repair_space(struct repair *repair, struct findings findings)
{
	(void)findings;
	return repair_store_space(repair);
}

errcode_t repair_backups(struct repair *repair, struct findings findings)
{
	(void)findings;
	return volume_write_backups(repair->vol);
}

/* Empties the inode of a system file, and frees its blocks once that is on the disk. */
static errcode_t discard_inode(struct repair *repair, uint32_t ino)
{
	struct mapping mapping = { 0 };
	struct inode inode;
	errcode_t err = inode_read(repair->vol, ino, &inode);

	if (!err && check_summary(repair->check, ino).type == TYPE_FILE &&
	    check_summary(repair->check, ino).links && ino != INO_RESIZE)
		err = mapping_load(repair->vol, &inode, &mapping);
	if (!err) {
		memset(inode.raw, 0, repair->vol->geo.inode_size);
		err = repair_defer(repair, &inode);
	}
	if (!err)
		err = repair_write_held(repair);
	space_free_mapping(repair->space, &mapping);
	mapping_release(&mapping);
	inode_release(&inode);
	return err;
}

/* Its contents follow from the geometry alone, so it is made anew. */
errcode_t repair_resize_inode(struct repair *repair, struct findings findings)
{
	struct volume *vol = repair->vol;
	uint64_t top;
	errcode_t err;

	if (findings_find(findings, PROBLEM_RESIZE_INODE_ORDER)) {
		err = resize_inode_write_tree(vol, findings.at->block);
	} else if (!volume_has(vol, FEAT_RESIZE_INODE)) {
		err = discard_inode(repair, INO_RESIZE);
	} else {
		err = space_allocate_block(repair->space, 0, &top);
		if (!err)
			err = resize_inode_write(vol, top, repair->options->now);
		if (!err)
			err = volume_write_super(vol);
	}
	/* Here it is the superblock, not a user, that asks for more than the inode can map. */
	return err == E2C_INVALID ? fail(E2C_CORRUPT, "%s", error_text(err)) : err;
}

static errcode_t replace_journal(struct repair *repair)
{
	struct volume *vol = repair->vol;
	struct journal_plan plan = { .blocks = journal_default_blocks(vol->geo.blocks),
				     .now = repair->options->now };
	bool fast = volume_has(vol, FEAT_FAST_COMMIT);
	errcode_t err = 0;

	if (get32(vol->super.s_journal_inum) == INO_JOURNAL)
		err = discard_inode(repair, INO_JOURNAL);
	journal_forget(&vol->super);
	if (err || !plan.blocks)
		return err;
	feature_set(&vol->super, FEAT_FAST_COMMIT, fast);
	plan.fast_blocks = fast ? journal_default_fast_blocks(plan.blocks) : 0;
	return journal_create(repair->space, &plan);
}

/* A journal whose inode is sound is emptied where it is. Any other is replaced. */
errcode_t repair_journal(struct repair *repair, struct findings findings)
{
	struct journal journal;
	errcode_t err = journal_open(&journal, repair->vol, NULL);
	/* Any inode but the reserved one may be somebody's file, which a reset would zero. */
	bool unusable = journal.flaw == JOURNAL_BAD_INODE || journal.flaw == JOURNAL_STALE_INODE ||
			get32(repair->vol->super.s_journal_inum) != INO_JOURNAL;

	(void)findings;
	if (err == E2C_BAD_JOURNAL)
		err = 0;
	if (!err && journal.external)
		err = fail(E2C_BAD_JOURNAL, _("the external journal is damaged"));
	if (!err && !unusable)
		err = journal_reset(&journal);
	err = journal_close_after(&journal, err);
	if (err)
		return err;
	feature_set(&repair->vol->super, FEAT_NEEDS_RECOVERY, false);
	err = unusable ? replace_journal(repair) : 0;
	return err ? err : repair_store_space(repair);
}

errcode_t repair_orphan_file(struct repair *repair, struct findings findings)
{
	struct volume *vol = repair->vol;
	uint32_t ino = get32(vol->super.s_orphan_file_inum);
	errcode_t err = 0;

	if (!findings_find(findings, PROBLEM_ORPHAN_FILE_INVALID))
		return orphan_file_reset(vol);
	if (ino >= vol->geo.first_ino && check_summary(repair->check, ino).type == TYPE_FILE)
		err = discard_inode(repair, ino);
	else
		ino = 0;
	if (!err)
		err = orphan_file_create(repair->space, ino, orphan_file_default_blocks(&vol->geo),
					 repair->options->now);
	return err ? err : repair_store_space(repair);
}

errcode_t repair_mmp(struct repair *repair, struct findings findings)
{
	struct volume *vol = repair->vol;
	uint64_t block = get64(vol->super.s_mmp_block);
	bool placed = blocks_are_valid(&vol->geo, block, 1);
	errcode_t err = placed ? 0 : space_allocate_block(repair->space, 0, &block);

	(void)findings;
	put64(&vol->super.s_mmp_block, block);
	if (!err)
		err = mmp_reset(vol->dev, &vol->super, repair->options->now);
	return err || placed ? err : repair_store_space(repair);
}

errcode_t repair_quota(struct repair *repair, struct findings findings)
{
	uint32_t done = 0;
	errcode_t err = 0;

	for (size_t i = 0; !err && i < findings.count; i++) {
		enum quota_type type = (enum quota_type)findings.at[i].found;

		if (!(done >> type & 1))
			err = quota_write(repair->space, type, &repair->check->usage,
					  repair->options->now);
		done |= 1U << type;
	}
	return err ? err : repair_store_space(repair);
}

static bool has_finding_for(const struct repair *repair, enum problem problem, uint32_t ino)
{
	struct findings some = repair_findings(repair, problem);

	for (size_t i = 0; i < some.count; i++)
		if ((problem == PROBLEM_ENTRY_BAD_INODE ? some.at[i].other : some.at[i].ino) == ino)
			return true;
	return false;
}

/* The field may just as well name somebody's file, so only the contents can tell. */
static errcode_t holds_orphan_blocks(const struct repair *repair, uint32_t ino, bool *holds)
{
	const struct volume *vol = repair->vol;
	struct disk_orphan_tail tail = { 0 };
	struct mapping mapping = { 0 };
	struct inode inode;
	errcode_t err = inode_read(vol, ino, &inode);

	if (!err)
		err = mapping_load(vol, &inode, &mapping);
	if (!err && mapping.runs.count)
		err = device_read(vol->dev,
				  block_offset(&vol->geo, mapping.runs.at->physical + 1) -
					  sizeof(tail),
				  &tail, sizeof(tail));
	*holds = orphan_has_magic(&tail);
	mapping_release(&mapping);
	inode_release(&inode);
	return err;
}

/* The inode goes first: after a cut the superblock still refers to it, which leads here again. */
errcode_t repair_stray_orphan_file(struct repair *repair, struct findings findings)
{
	struct volume *vol = repair->vol;
	uint32_t ino = findings.at->ino;
	bool nameless = volume_has(vol, FEAT_ORPHAN_FILE)
				? !has_finding_for(repair, PROBLEM_ENTRY_BAD_INODE, ino)
				: has_finding_for(repair, PROBLEM_INODE_UNATTACHED, ino);
	bool genuine = false;
	errcode_t err = 0;

	if (nameless && ino >= vol->geo.first_ino &&
	    check_summary(repair->check, ino).type == TYPE_FILE)
		err = holds_orphan_blocks(repair, ino, &genuine);
	if (!err && genuine)
		err = discard_inode(repair, ino);
	feature_set(&vol->super, FEAT_ORPHAN_FILE, false);
	feature_set(&vol->super, FEAT_ORPHAN_PRESENT, false);
	put32(&vol->super.s_orphan_file_inum, 0);
	return err ? err : volume_write_super(vol);
}

/*
 * An inode that has a name, and does not hold what the superblock says, is a user's file. The
 * superblock's field is cleared, where otherwise the file would lose its name and be overwritten.
 */
static bool release_if_misnamed(struct repair *repair, le32 *field, enum problem one,
				enum problem other)
{
	uint32_t ino = get32(*field);

	if (ino < repair->vol->geo.first_ino ||
	    !has_finding_for(repair, PROBLEM_ENTRY_BAD_INODE, ino) ||
	    !(has_finding_for(repair, one, ino) || has_finding_for(repair, other, ino)))
		return false;
	put32(field, 0);
	return true;
}

errcode_t repair_release_misnamed_files(struct repair *repair, bool *released)
{
	struct disk_super *super = &repair->vol->super;

	*released = release_if_misnamed(repair, &super->s_orphan_file_inum,
					PROBLEM_ORPHAN_FILE_INVALID, PROBLEM_ORPHAN_BLOCK);
	*released |= release_if_misnamed(repair, &super->s_prj_quota_inum, PROBLEM_QUOTA_FILE,
					 PROBLEM_QUOTA_FILE);
	return *released ? volume_write_super(repair->vol) : 0;
}
