/* Getting hold of a usable superblock, and of the right to write. */
#include <inttypes.h>

#include "fsck.h"
#include "io/file.h"
#include "io/overlay.h"

static bool is_same_file_system(const struct disk_super *a, const struct disk_super *b)
{
	return !memcmp(a->s_uuid, b->s_uuid, UUID_SIZE) ||
	       (get32(a->s_mkfs_time) && get32(a->s_mkfs_time) == get32(b->s_mkfs_time));
}

/* The device keeps its whole length, since the size in the superblock may be what is wrong. */
static errcode_t open_volume(struct fsck *fsck, uint32_t flags)
{
	volume_release(fsck->vol);
	return volume_open(fsck->vol, fsck->target.dev, &fsck->cli->runtime,
			   flags | OPEN_FENCED | OPEN_UNBOUNDED);
}

static errcode_t open_from_backup(struct fsck *fsck)
{
	errcode_t err = backup_restore(fsck->target.dev, &fsck->backup);

	fsck->from_backup = true;
	return err ? err : open_volume(fsck, 0);
}

static errcode_t find_backup(struct fsck *fsck)
{
	const struct backup_search search = { fsck->settings->superblock,
					      fsck->settings->block_size };

	return backup_find(fsck->target.dev, &fsck->cli->runtime, &search, &fsck->backup);
}

/* Repairing by a copy that an earlier file system left would destroy the present one. */
static errcode_t refuse_unconfirmed(struct fsck *fsck)
{
	(void)snprintf(fsck->next_command, sizeof(fsck->next_command),
		       "fsck2csum -n -b %" PRIu64 " -B %u", fsck->backup.block,
		       BLOCK_SIZE_MIN << get32(fsck->backup.super.s_log_block_size));
	return fail(E2C_BAD_SUPER,
		    _("The superblock is destroyed. The backup at block %" PRIu64
		      " leads to no root directory, so it may be left from an earlier file system. "
		      "It is used only if -b names it."),
		    fsck->backup.block);
}

/* A primary that is only slightly off is better than a copy that an earlier file system left. */
static errcode_t replace_primary(struct fsck *fsck, errcode_t fault)
{
	struct disk_super primary = { 0 };
	struct geometry geo;
	bool has_magic, plausible;
	errcode_t err;

	error_save(&fsck->primary_fault, fault);
	(void)device_read(fsck->target.dev, SUPER_OFFSET, &primary, SUPER_SIZE);
	has_magic = get16(primary.s_magic) == SUPER_MAGIC;
	plausible = !geometry_from_super(&geo, &primary);
	fsck->failed_on_damage = has_magic;
	if (fault == E2C_TRUNCATED && super_verify(&primary).verdict == CSUM_GOOD)
		return error_restore(&fsck->primary_fault);
	err = find_backup(fsck);
	if (!err && (!plausible || is_same_file_system(&primary, &fsck->backup.super))) {
		fsck->failed_on_damage = true;
		return fsck->backup.confirmed ? open_from_backup(fsck) : refuse_unconfirmed(fsck);
	}
	if (err && err != E2C_NOT_FOUND)
		return err;
	if (fault == E2C_NOT_EXT)
		return fail(
			fault,
			_("There is no ext2, ext3 or ext4 superblock here, nor a backup of one."));
	if (fault == E2C_BAD_CHECKSUM && !open_volume(fsck, OPEN_BAD_CHECKSUM))
		return 0;
	return error_restore(&fsck->primary_fault);
}

static errcode_t open_primary(struct fsck *fsck)
{
	errcode_t err = recover_super(fsck->target.dev, &fsck->outcome.recovered);

	if (!err)
		err = open_volume(fsck, 0);
	if (err == E2C_NOT_EXT)
		err = target_identify(&fsck->target);
	if (err == E2C_NOT_EXT && !fsck->target.foreign)
		return replace_primary(fsck, fail(err, _("the primary superblock is missing")));
	if (err == E2C_BAD_SUPER || err == E2C_BAD_CHECKSUM || err == E2C_TRUNCATED)
		return replace_primary(fsck, err);
	return err;
}

static errcode_t open_foundations(struct fsck *fsck)
{
	errcode_t err;

	if (fsck->settings->superblock) {
		err = find_backup(fsck);
		if (!err)
			err = open_from_backup(fsck);
	} else {
		err = open_primary(fsck);
	}
	if (err)
		return err;
	fsck->failed_on_damage = false;
	/* Behind a fence, the descriptors may be in either of two formats. */
	return volume_has(fsck->vol, FEAT_FENCE)
		       ? 0
		       : recover_foundations(fsck->vol, &fsck->outcome.recovered);
}

errcode_t fsck_open(struct fsck *fsck)
{
	const struct settings *settings = fsck->settings;
	const struct target_options options = {
		.device = { .write = !settings->no,
			    .allow_read_only_root = true,
			    .undo_file = settings->no ? NULL : settings->undo_file },
		.flags = OPEN_UNBOUNDED,
		.overlay = true,
		.skip_mmp = true,
		.allow_damaged_mmp = true,
	};
	errcode_t err = target_open(&fsck->target, &options);

	fsck->vol = &fsck->target.vol;
	if (fsck->target.dev == fsck->target.disk || (err == EIO && !settings->superblock))
		return err;
	if (settings->no && device_info(fsck->target.disk)->mount.mounted &&
	    !device_info(fsck->target.disk)->mount.read_only)
		cli_warn(fsck->cli,
			 _("The file system is mounted, so what looks like damage may be "
			   "a change in progress."));
	return open_foundations(fsck);
}

errcode_t fsck_protect(struct fsck *fsck)
{
	errcode_t err = target_protect(&fsck->target);

	if (err || !fsck->target.mmp)
		return err;
	overlay_discard(fsck->target.dev);
	fsck->outcome.recovered.count = 0;
	fsck->from_backup = false;
	return open_foundations(fsck);
}

errcode_t fsck_doubt_superblock(struct fsck *fsck)
{
	bool outweighed = false;
	errcode_t err = 0;

	if (!fsck->from_backup && !volume_has(fsck->vol, FEAT_FENCE))
		err = backup_outweighs(fsck->vol, &fsck->backup, &outweighed);
	if (err || !outweighed)
		return err;
	error_save(&fsck->primary_fault,
		   fail(E2C_BAD_SUPER,
			_("the superblock describes the disk less well than its backup")));
	fsck->backup_outweighs = true;
	return open_from_backup(fsck);
}

errcode_t fsck_go_live(struct fsck *fsck)
{
	errcode_t err = runtime_poll(&fsck->cli->runtime);

	if (!err)
		err = overlay_commit(fsck->target.dev);
	fsck->vol->dev = fsck->target.disk;
	if (!err && fsck->log_is_spent)
		err = journal_drop_external_log(fsck->vol, fsck->settings->journal);
	fsck->log_is_spent = false;
	return err;
}

void fsck_rehearse(struct fsck *fsck)
{
	/* A replay may have changed the size. */
	fsck->target.dev->size = fsck->target.disk->size;
	fsck->vol->dev = fsck->target.dev;
}
