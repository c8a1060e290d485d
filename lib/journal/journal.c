/* Opening a journal: finding its blocks, through its inode or the backup in s_jnl_blocks. */
#include <inttypes.h>

#include "fs/space.h"
#include "journal/internal.h"

#define BACKUP_SIZE_HIGH 15U
#define BACKUP_SIZE_LOW 16U

bool journal_backup_is_current(const struct disk_super *super, const struct disk_inode *inode)
{
	return super->s_jnl_backup_type == JOURNAL_BACKUP_BLOCKS &&
	       !memcmp(super->s_jnl_blocks, inode->i_block, INODE_BLOCK_BYTES) &&
	       get32(super->s_jnl_blocks[BACKUP_SIZE_LOW]) == get32(inode->i_size_lo);
}

void journal_backup_update(struct disk_super *super, const struct disk_inode *inode)
{
	memcpy(super->s_jnl_blocks, inode->i_block, INODE_BLOCK_BYTES);
	super->s_jnl_blocks[BACKUP_SIZE_HIGH] = inode->i_size_high;
	super->s_jnl_blocks[BACKUP_SIZE_LOW] = inode->i_size_lo;
	super->s_jnl_backup_type = JOURNAL_BACKUP_BLOCKS;
}

errcode_t journal_backup_refresh(struct volume *vol)
{
	uint32_t ino = get32(vol->super.s_journal_inum);
	struct inode inode;
	errcode_t err;

	if (!volume_has(vol, FEAT_HAS_JOURNAL) || !ino)
		return 0;
	err = inode_read(vol, ino, &inode);
	if (!err)
		journal_backup_update(&vol->super, inode.raw);
	inode_release(&inode);
	return err;
}

errcode_t journal_inode_from_backup(const struct volume *vol, struct inode *inode)
{
	const struct disk_super *super = &vol->super;
	errcode_t err = inode_create(vol, INO_JOURNAL, MODE_FILE | 0600,
				     super_time(super->s_mkfs_time, super->s_mkfs_time_hi), inode);

	if (err)
		return err;
	memcpy(inode->raw->i_block, super->s_jnl_blocks, INODE_BLOCK_BYTES);
	inode->raw->i_size_high = super->s_jnl_blocks[BACKUP_SIZE_HIGH];
	inode->raw->i_size_lo = super->s_jnl_blocks[BACKUP_SIZE_LOW];
	inode_set_flag(inode->raw, INODE_EXTENTS,
		       extent_header_is_sound((uint8_t *)inode->raw->i_block, INODE_BLOCK_BYTES));
	return 0;
}

/* Keeps the first `blocks` blocks of the mapping. False if they have a hole. */
static bool keep_blocks(run_vec *runs, uint32_t blocks)
{
	uint32_t next = 0;

	for (size_t i = 0; i < runs->count && runs->at[i].logical == next; i++) {
		runs->at[i].count = MIN(runs->at[i].count, blocks - next);
		next += runs->at[i].count;
		if (next == blocks) {
			runs->count = i + 1;
			return true;
		}
	}
	return false;
}

static errcode_t load_through(struct journal *journal, const struct inode *inode)
{
	const struct volume *vol = journal->vol;
	uint64_t blocks = inode_size(inode->raw) >> vol->geo.block_bits;
	errcode_t err;

	if (!get16(inode->raw->i_links_count) || inode_type(inode->raw) != TYPE_FILE ||
	    inode_has_flag(inode->raw, INODE_ENCRYPT) || blocks < JBD2_BLOCKS_MIN ||
	    blocks > MIN(MIN(vol->geo.blocks, vol->dev->size >> vol->geo.block_bits), INT32_MAX))
		return E2C_CORRUPT;
	err = mapping_load(vol, inode, &journal->mapping);
	/* Linux ignores a part of a block at the end, but e2fsck wants it mapped. */
	if (!err &&
	    inode_size(inode->raw) > block_offset(&vol->geo, runs_end(&journal->mapping.runs)))
		err = E2C_CORRUPT;
	if (!err && !keep_blocks(&journal->mapping.runs, (uint32_t)blocks))
		err = E2C_CORRUPT;
	return err ? err : journal_load_super(journal);
}

static errcode_t open_inode(struct journal *journal, bool from_backup)
{
	const struct volume *vol = journal->vol;
	uint32_t ino = get32(vol->super.s_journal_inum);
	struct inode inode = { 0 };
	errcode_t err = E2C_CORRUPT;

	if (from_backup)
		err = journal_inode_from_backup(vol, &inode);
	else if (ino == INO_JOURNAL || (ino >= vol->geo.first_ino && ino <= vol->geo.inodes))
		err = inode_read(vol, ino, &inode);
	if (!err)
		err = load_through(journal, &inode);
	inode_release(&inode);
	journal->from_backup = from_backup;
	if (err != E2C_CORRUPT && err != E2C_OUT_OF_RANGE)
		return err;
	journal->flaw = JOURNAL_BAD_INODE;
	journal->mapping.runs.count = 0;
	return fail(E2C_BAD_JOURNAL, _("the journal's inode %" PRIu32 " is missing or damaged"),
		    ino);
}

/*
 * If the inode does not lead to a journal, the backup in the superblock is tried. Its blocks may
 * have a new owner, so it is believed only if a usable journal superblock is there. If not, the
 * inode is opened once more, so that the flaw and the error are the inode's.
 */
errcode_t journal_open(struct journal *journal, struct volume *vol,
		       const struct journal_options *options)
{
	errcode_t err;

	*journal = (struct journal){ .vol = vol };
	if (options)
		journal->options = *options;
	journal->external = !all_zero(vol->super.s_journal_uuid, UUID_SIZE) &&
			    (journal->options.path || !get32(vol->super.s_journal_inum));
	if (journal->external)
		return journal_device_open(journal);
	journal->dev = vol->dev;
	err = open_inode(journal, false);
	if (err != E2C_BAD_JOURNAL || vol->super.s_jnl_backup_type != JOURNAL_BACKUP_BLOCKS)
		return err;
	err = open_inode(journal, true);
	if (!err)
		journal->flaw = JOURNAL_STALE_INODE;
	return err == E2C_BAD_JOURNAL ? open_inode(journal, false) : err;
}

errcode_t journal_close(struct journal *journal)
{
	errcode_t err = journal->external ? device_close(journal->dev) : 0;

	journal->dev = NULL;
	mapping_release(&journal->mapping);
	return err;
}

errcode_t journal_close_after(struct journal *journal, errcode_t err)
{
	struct error_detail failure;

	error_save(&failure, err);
	error_keep_first(&failure, journal_close(journal));
	return error_restore(&failure);
}

errcode_t journal_examine(struct volume *vol, const char *path, enum journal_flaw *flaw)
{
	struct journal_options options = { .path = path };
	struct journal journal;
	errcode_t err = journal_open(&journal, vol, &options);

	*flaw = journal.flaw;
	(void)journal_close(&journal); /* nothing was written */
	return *flaw == JOURNAL_SOUND ? err : 0;
}

static const struct run *run_at(const struct journal *journal, uint32_t position)
{
	return runs_find(journal->mapping.runs.at, journal->mapping.runs.count, position);
}

uint64_t journal_offset(const struct journal *journal, uint32_t position)
{
	return block_offset(&journal->vol->geo, runs_block(journal->mapping.runs.at,
							   journal->mapping.runs.count, position));
}

bool journal_is_readable(const struct journal *journal, uint32_t position)
{
	return !run_at(journal, position) ||
	       !device_expect_readable(journal->dev, journal_offset(journal, position),
				       journal_block_size(journal));
}

static errcode_t beyond_end(uint32_t position)
{
	return fail(E2C_BAD_JOURNAL, _("the journal has no block %" PRIu32), position);
}

errcode_t journal_read(const struct journal *journal, uint32_t position, uint32_t count,
		       uint8_t *data)
{
	errcode_t err = 0;

	while (!err && count) {
		const struct run *run = run_at(journal, position);
		uint32_t part;

		if (!run)
			return beyond_end(position);
		part = MIN(count, run->count - (position - run->logical));
		err = device_read(journal->dev, journal_offset(journal, position), data,
				  (size_t)part * journal_block_size(journal));
		data += (size_t)part * journal_block_size(journal);
		position += part;
		count -= part;
	}
	return err;
}

errcode_t journal_write(const struct journal *journal, uint32_t position, const uint8_t *block,
			struct batch *batch)
{
	if (!run_at(journal, position))
		return beyond_end(position);
	return batch_write(batch, journal_offset(journal, position), block,
			   journal_block_size(journal));
}

uint32_t journal_advance(const struct journal *journal, uint32_t position, uint32_t steps)
{
	uint64_t from_first = (uint64_t)position - journal->first + steps;

	return journal->first + (uint32_t)(from_first % (journal->end - journal->first));
}
