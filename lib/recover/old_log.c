/*
 * A copy with a good checksum may still be outdated. It is the latest if
 *
 *   - no later copy or revoke of its block is in the log;
 *   - every transaction from its own to the last is there, and no fast commit follows; and
 *   - no check has been made since, which might have repaired or rebuilt anything.
 *
 * Other tools change blocks too, and a later mount hides their traces. So it is proven only if
 *
 *   - it was logged during the last mount, and the count of mounts shows no check since;
 *   - the superblock was last written when that mount ended;
 *   - the descriptors are as the log has them, so nothing was allocated or freed since; and
 *   - no sound inode or block differs from its latest copy, as it would after an edit by debugfs.
 *
 * An edit leaves no trace if all that it changed is destroyed. Therefore even a proven copy is held
 * against the surviving metadata before it is used.
 */
#include "recover/old_log.h"

#include "base/map.h"
#include "dir/stray.h"
#include "fs/verify.h"
#include "scan/scan.h"

/* In seconds: the longest that a commit takes, and that an unmount follows the last one. */
#define COMMIT_SLACK 60
/* Damaged copies that are passed over for an older one. */
#define TRIES_MAX 4U

static int64_t seconds_of(const struct logged_transaction *transaction)
{
	return transaction->time / NS_PER_SECOND;
}

static enum copy_standing standing_of(const struct old_log *log, const struct logged_copy *copy)
{
	const struct journal_index *index = &log->index;
	const struct logged_transaction *own = &index->transactions.at[copy->transaction];
	const struct disk_super *super = &log->journal.vol->super;
	int64_t made = super_time(super->s_mkfs_time, super->s_mkfs_time_hi);

	if (!logged_copy_reaches_end(index, copy) ||
	    super_time(super->s_lastcheck, super->s_lastcheck_hi) > MAX(seconds_of(own), made))
		return COPY_OUTDATED;
	return log->undisturbed && !own->remounted ? COPY_PROVEN : COPY_LATEST;
}

errcode_t old_log_read(const struct old_log *log, uint64_t block, uint32_t up_to, uint8_t *data,
		       struct old_copy *copy)
{
	size_t count;
	const struct logged_copy *all = journal_index_find(&log->index, block, &count);
	size_t left = count;
	bool intact = false;
	errcode_t err = 0;

	*copy = (struct old_copy){ COPY_NONE };
	while (left && all[left - 1].transaction > up_to)
		left--;
	for (uint32_t tries = 0; !err && !intact && left && tries < TRIES_MAX; tries++) {
		if (all[--left].revoked)
			return 0;
		err = journal_index_read(&log->index, &all[left], data, &intact);
	}
	if (!intact)
		return err;
	*copy = (struct old_copy){ COPY_OUTDATED, all[left].transaction,
				   logged_copy_through(&log->index, &all[left]) };
	if (left + 1 == count)
		copy->standing = standing_of(log, &all[left]);
	else if (all[left + 1].transaction <= copy->through)
		copy->through = MAX(all[left + 1].transaction, copy->transaction + 1) - 1;
	return 0;
}

/* A descriptor that is damaged says nothing either way. */
static errcode_t compare_descs(struct old_log *log, uint8_t *block)
{
	const struct volume *vol = log->journal.vol;
	const struct geometry *geo = &vol->geo;
	struct old_copy copy = { COPY_NONE };
	errcode_t err = 0;

	for (uint32_t group = 0; !err && log->undisturbed && group < geo->groups; group++) {
		uint32_t slot = group % geo->descs_per_block;
		struct object desc = desc_object(vol, group);

		if (!slot)
			err = old_log_read(
				log, desc_block_location(geo, group / geo->descs_per_block, 0),
				TRANSACTION_LAST, block, &copy);
		if (copy.standing >= COPY_LATEST && !csum_failed(csum_verify(&vol->csum, &desc)) &&
		    blocks_are_valid(geo, group_get(vol, group).inode_table, geo->table_blocks))
			log->undisturbed =
				!memcmp(desc.data, block + (size_t)slot * desc.size, desc.size);
	}
	return err;
}

/*
 * The release of an orphan does not count. Without checksums, another generation is more likely a
 * misdirected write, unless it is 0, as tools leave it.
 */
static bool inodes_were_edited(const struct volume *vol, uint32_t first_ino, uint8_t *now,
			       const uint8_t *then)
{
	uint32_t size = vol->geo.inode_size;

	for (uint32_t at = 0; at < vol->geo.block_size; at += size) {
		const struct inode inode = { first_ino + at / size, (void *)(now + at) };
		const struct disk_inode *old = (const void *)(then + at);
		struct object object = inode_object(vol, &inode);
		uint32_t generation = get32(inode.raw->i_generation);

		if (!memcmp(inode.raw, old, size) || inode_is_blank(inode.raw) ||
		    !(get16(old->i_links_count) || get16(inode.raw->i_links_count)))
			continue;
		if (vol->csum.enabled ? csum_verify(&vol->csum, &object).verdict == CSUM_GOOD
				      : (!generation || generation == get32(old->i_generation)) &&
						!verify_inode(vol, &inode))
			return true;
	}
	return false;
}

/* A sound block of another inode is a misdirected write, and no edit. */
static bool block_was_edited(const struct volume *vol, uint64_t block, uint8_t *now, uint8_t *then)
{
	const struct object xattrs = { KIND_XATTR, now, vol->geo.block_size,
				       .offset = block_offset(&vol->geo, block) };
	struct stray_block is, was;

	if (!verify_object(vol, &xattrs))
		return !csum_failed(csum_verify(&vol->csum, &xattrs));
	return stray_identify(vol, now, &is) && stray_identify(vol, then, &was) && !is.broken &&
	       is.seed == was.seed && is.dot == was.dot;
}

/* Maps each logged block of an inode table to its first inode. */
static errcode_t map_logged_tables(const struct old_log *log, struct map *first_inos)
{
	const struct geometry *geo = &log->journal.vol->geo;
	const struct logged_copy *all = log->index.copies.at;
	errcode_t err = 0;

	for (uint32_t group = 0; !err && group < geo->groups; group++) {
		uint64_t table = group_get(log->journal.vol, group).inode_table;

		for (size_t i = vec_find_by_key(&log->index.copies, table);
		     !err && i < log->index.copies.count &&
		     all[i].target - table < geo->table_blocks;
		     i++)
			err = map_put(first_inos, all[i].target,
				      (uint64_t)group * geo->inodes_per_group + 1 +
					      block_offset(geo, all[i].target - table) /
						      geo->inode_size);
	}
	return err;
}

static errcode_t compare_blocks(struct old_log *log, uint8_t *now, uint8_t *then)
{
	const struct volume *vol = log->journal.vol;
	const struct logged_copy *all = log->index.copies.at;
	struct map first_inos = { 0 };
	bool mapped = false;
	errcode_t err = 0;

	for (size_t i = 0; !err && !log->edited && i < log->index.copies.count; i++) {
		uint64_t block = all[i].target;
		const uint64_t *first_ino;
		struct old_copy copy;

		if ((i + 1 < log->index.copies.count && all[i + 1].target == block) ||
		    standing_of(log, &all[i]) < COPY_LATEST)
			continue;
		err = old_log_read(log, block, TRANSACTION_LAST, then, &copy);
		if (err || copy.standing < COPY_LATEST || volume_read(vol, block, 1, now) ||
		    !memcmp(now, then, vol->geo.block_size))
			continue;
		if (!mapped)
			err = map_logged_tables(log, &first_inos);
		mapped = true;
		first_ino = map_find(&first_inos, block);
		log->edited = first_ino ? inodes_were_edited(vol, (uint32_t)*first_ino, now, then)
					: block_was_edited(vol, block, now, then);
	}
	map_release(&first_inos);
	return err;
}

static errcode_t look_for_disturbance(struct old_log *log)
{
	const struct volume *vol = log->journal.vol;
	const struct disk_super *super = &vol->super;
	int64_t last = seconds_of(&log->index.transactions.at[log->index.transactions.count - 1]);
	size_t room = vol->geo.block_size + sizeof(struct disk_inode);
	uint8_t *block = calloc(2, room);
	errcode_t err;

	log->undisturbed = get16(super->s_mnt_count) && !get_be32(log->journal.super.s_start) &&
			   super_time(super->s_mtime, super->s_mtime_hi) <= last &&
			   super_time(super->s_wtime, super->s_wtime_hi) <= last + COMMIT_SLACK;
	err = block ? compare_descs(log, block) : ENOMEM;
	if (!err)
		err = compare_blocks(log, block, block + room);
	log->undisturbed &= !log->edited;
	free(block);
	return err;
}

errcode_t old_log_open(struct old_log *log, struct volume *vol, const char *path)
{
	errcode_t err;

	if (log->is_open || !volume_has(vol, FEAT_HAS_JOURNAL))
		return 0;
	err = journal_open_for_index(&log->journal, vol, path);
	if (!err)
		err = journal_index_build(&log->index, &log->journal);
	if (!err && log->index.transactions.count)
		err = look_for_disturbance(log);
	log->is_open = !err;
	if (err)
		old_log_release(log);
	return err == ENOMEM || err == E2C_CANCELLED ? err : 0;
}

void old_log_release(struct old_log *log)
{
	journal_index_release(&log->index);
	(void)journal_close(&log->journal); /* nothing was written */
	log->is_open = log->edited = false;
}

int64_t inode_change_time(const struct disk_inode *inode, uint32_t inode_size)
{
	const le32 *extra =
		INODE_HAS(inode, inode_size, i_ctime_extra) ? &inode->i_ctime_extra : NULL;
	int64_t seconds = MIN(inode_time(&inode->i_ctime, extra), INT64_MAX / NS_PER_SECOND - 2);

	return seconds * NS_PER_SECOND + (extra ? get32(*extra) >> 2 : 0);
}

/* In seconds; 0 if it is not known. */
static int64_t birth_time(const struct disk_inode *inode, uint32_t inode_size)
{
	return INODE_HAS(inode, inode_size, i_crtime_extra)
		       ? inode_time(&inode->i_crtime, &inode->i_crtime_extra)
		       : 0;
}

/*
 * Tools leave the generation 0 and the directory's times as they were, so only the inode's own
 * times show that one has reused it. Without a time of birth, any change to such a file may be
 * that.
 */
static bool born_after(const struct old_log *log, const struct disk_inode *inode,
		       uint32_t transaction)
{
	uint32_t size = log->journal.vol->geo.inode_size;
	int64_t committed = seconds_of(&log->index.transactions.at[transaction]);
	int64_t born = birth_time(inode, size);

	if (!born && !get32(inode->i_generation) && inode_type(inode) != TYPE_DIR)
		born = inode_change_time(inode, size) / NS_PER_SECOND;
	return committed && born > committed;
}

/*
 * A change goes into a transaction until its commit begins, which is after the one before it has
 * ended. An inode that recovery made has the superblock's time, which may be a backup's.
 */
static bool changed_before(const struct old_log *log, int64_t changed, uint32_t transaction)
{
	const struct logged_transaction *all = log->index.transactions.at;
	const struct disk_super *super = &log->journal.vol->super;
	int64_t before = transaction ? MIN(all[transaction - 1].time, all[transaction].time) : 0;

	return changed < MAX(before, all[transaction].time - COMMIT_SLACK * NS_PER_SECOND) &&
	       (changed % NS_PER_SECOND ||
		changed / NS_PER_SECOND != super_time(super->s_wtime, super->s_wtime_hi));
}

/*
 * Linking, unlinking and renaming all set i_ctime. But the clock moves in ticks, so the same time
 * as in a copy proves nothing if that is also the time of the commit, unless no transaction
 * follows.
 */
static enum inode_history compare_inodes(const struct old_log *log, const struct disk_inode *now,
					 const struct disk_inode *then, uint32_t since)
{
	const struct journal_index *index = &log->index;
	uint32_t size = log->journal.vol->geo.inode_size;
	int64_t changed = inode_change_time(now, size);
	int64_t tick = INODE_HAS(now, size, i_ctime_extra) ? 1 : NS_PER_SECOND;

	if (!get16(then->i_links_count) || get32(then->i_generation) != get32(now->i_generation) ||
	    inode_type(then) != inode_type(now) ||
	    (birth_time(now, size) && birth_time(now, size) != birth_time(then, size)))
		return INODE_REUSED;
	if (changed != inode_change_time(then, size) ||
	    get16(then->i_links_count) != get16(now->i_links_count))
		return INODE_MAY_HAVE_CHANGED;
	return (index->complete && since == index->transactions.count - 1) ||
			       changed + tick <= index->transactions.at[since].time
		       ? INODE_UNCHANGED
		       : INODE_MAY_HAVE_CHANGED;
}

errcode_t old_log_history(const struct old_log *log, const struct inode *inode, uint32_t since,
			  enum inode_history *history)
{
	const struct volume *vol = log->journal.vol;
	uint8_t *block = calloc(1, vol->geo.block_size + sizeof(struct disk_inode));
	struct old_copy copy = { COPY_NONE };
	uint64_t offset = 0;
	errcode_t err = block ? inode_offset(vol, inode->ino, &offset) : ENOMEM;

	if (!err)
		err = old_log_read(log, offset >> vol->geo.block_bits, since, block, &copy);
	*history = INODE_MAY_HAVE_CHANGED;
	if (copy.standing && copy.through >= since)
		*history =
			compare_inodes(log, inode->raw,
				       (const void *)(block + offset % vol->geo.block_size), since);
	else if (changed_before(log, inode_change_time(inode->raw, vol->geo.inode_size), since))
		*history = INODE_UNCHANGED;
	if (*history == INODE_MAY_HAVE_CHANGED && born_after(log, inode->raw, since))
		*history = INODE_REUSED;
	free(block);
	return err;
}
