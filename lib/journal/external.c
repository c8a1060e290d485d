/*
 * Journals on a device of their own. Such a device starts with an ext4 superblock, `dev_super`
 * here, which gives its UUID and size. The journal's superblock is in the next block.
 */
#include <inttypes.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <uuid/uuid.h>

#include "io/file.h"
#include "io/open.h"
#include "io/overlay.h"
#include "journal/create.h"
#include "journal/internal.h"

#define UUID_TAG "UUID="

static errcode_t read_dev_super(struct device *dev, struct disk_super *dev_super)
{
	errcode_t err = 0;

	memset(dev_super, 0, sizeof(*dev_super));
	if (dev->size >= SUPER_OFFSET + SUPER_SIZE)
		err = device_read(dev, SUPER_OFFSET, dev_super, sizeof(*dev_super));
	if (err)
		return err;
	if (get16(dev_super->s_magic) != SUPER_MAGIC || !has_feature(dev_super, FEAT_JOURNAL_DEV) ||
	    get32(dev_super->s_log_block_size) > 6)
		return fail(E2C_NOT_FOUND, _("the journal's device holds no external journal"));
	return 0;
}

static uint32_t block_size_of(const struct disk_super *dev_super)
{
	return BLOCK_SIZE_MIN << get32(dev_super->s_log_block_size);
}

errcode_t journal_device_block_size(struct device *dev, uint32_t *block_size)
{
	struct disk_super dev_super;
	errcode_t err = read_dev_super(dev, &dev_super);

	*block_size = err ? 0 : block_size_of(&dev_super);
	return err;
}

errcode_t journal_device_admit(const struct disk_super *label)
{
	uint32_t position = journal_device_super_position(block_size_of(label));
	uint32_t least = (uint32_t)journal_length_min(position + 1);

	if (super_blocks(label) >= least)
		return 0;
	return fail(E2C_INVALID,
		    _("An external journal needs %" PRIu32
		      " blocks or more, and this one has %" PRIu64 "."),
		    least, super_blocks(label));
}

static bool serves_only(const struct disk_jbd2_super *super, const uint8_t *uuid)
{
	return get_be32(super->s_nr_users) == 1 && !memcmp(super->s_users[0], uuid, UUID_SIZE);
}

errcode_t journal_device_read(struct device *dev, struct disk_super *label,
			      struct disk_jbd2_super *super)
{
	errcode_t err = read_dev_super(dev, label);
	uint32_t block_size;

	if (err)
		return err;
	block_size = block_size_of(label);
	return device_read(dev, (uint64_t)journal_device_super_position(block_size) * block_size,
			   super, sizeof(*super));
}

errcode_t journal_device_has_user(struct device *dev, const uint8_t *own, bool *has_user)
{
	struct disk_jbd2_super super = { 0 };
	struct disk_super label;
	errcode_t err = journal_device_read(dev, &label, &super);

	*has_user = (get_be32(super.s_nr_users) && !(own && serves_only(&super, own))) ||
		    get_be32(super.s_start);
	return err;
}

/* Sets the mapping from the device's superblock, which it returns. */
static errcode_t map_device(struct journal *journal, struct disk_super *dev_super)
{
	uint32_t block_size = journal_block_size(journal);
	errcode_t err = read_dev_super(journal->dev, dev_super);
	struct run whole = { 0 };

	if (err)
		return err;
	if (block_size_of(dev_super) != block_size)
		return fail(E2C_NOT_FOUND,
			    _("the external journal has blocks of %" PRIu32
			      " bytes, and the file system of %" PRIu32),
			    block_size_of(dev_super), block_size);
	whole.count = (uint32_t)MIN(MIN(super_blocks(dev_super), journal->dev->size / block_size),
				    INT32_MAX);
	journal->super_position = journal_device_super_position(block_size);
	if (whole.count < JBD2_BLOCKS_MIN)
		return fail(E2C_NOT_FOUND, _("the external journal is too small, or truncated"));
	return vec_push(&journal->mapping.runs, whole);
}

errcode_t journal_device_open(struct journal *journal)
{
	struct device_options options = { .write = journal->options.write,
					  .journal_of = journal->vol->dev };
	char tag[sizeof(UUID_TAG) + UUID_STR_LEN] = UUID_TAG;
	const char *name = journal->options.path ? journal->options.path : tag;
	struct disk_super dev_super;
	errcode_t err;

	uuid_unparse_lower(journal->vol->super.s_journal_uuid, tag + strlen(UUID_TAG));
	err = device_open(name, &options, &journal->dev);
	if (err)
		err = fail(err == ENOENT ? E2C_NOT_FOUND : err,
			   _("cannot open the external journal %s: %s"), name, error_text(err));
	else if (!options.write)
		err = overlay_push(&journal->dev);
	if (!err)
		err = map_device(journal, &dev_super);
	if (!err && memcmp(dev_super.s_uuid, journal->vol->super.s_journal_uuid, UUID_SIZE) != 0)
		err = fail(
			E2C_NOT_FOUND,
			_("the external journal's UUID is not the one that the file system names"));
	if (err == E2C_NOT_FOUND)
		journal->flaw = JOURNAL_NOT_FOUND;
	if (!err)
		err = journal_load_super(journal);
	/* A replay in memory reports what it drops for a bad sector of the log. */
	if (!err && !options.write)
		journal->dev->fills_unreadable = true;
	if (!err && get_be32(journal->super.s_nr_users) > 1) {
		journal->flaw = JOURNAL_UNSUPPORTED;
		return fail(E2C_UNSUPPORTED, _("the external journal serves several file systems"));
	}
	if (!err && csum_failed(super_verify(&dev_super)))
		journal->flaw = JOURNAL_BAD_CHECKSUM;
	return err;
}

errcode_t journal_device_stamp(struct journal *journal)
{
	struct disk_super dev_super;
	errcode_t err = read_dev_super(journal->dev, &dev_super);

	if (err || !csum_failed(super_verify(&dev_super)))
		return err;
	/* All that it says was compared with the file system and the journal. */
	super_stamp(&dev_super);
	return device_write(journal->dev, SUPER_OFFSET, &dev_super, sizeof(dev_super));
}

/* Whatever it lists is replaced: a run that was cut short may have left a UUID that nobody has. */
errcode_t journal_replace_user(struct journal *journal, const uint8_t uuid[UUID_SIZE])
{
	uint8_t *user = journal->super.s_users[0];

	if (!journal->external || !memcmp(user, uuid, UUID_SIZE))
		return 0;
	memcpy(user, uuid, UUID_SIZE);
	return journal_write_super(journal);
}

errcode_t journal_drop_user(struct journal *journal)
{
	if (!serves_only(&journal->super, journal->vol->super.s_uuid))
		return 0;
	put_be32(&journal->super.s_nr_users, 0);
	memset(journal->super.s_users[0], 0, UUID_SIZE);
	return journal_write_super(journal);
}

errcode_t journal_format_device(struct device *dev, const struct disk_super *super, bool lazy)
{
	uint32_t block_size = block_size_of(super);
	uint32_t position = journal_device_super_position(block_size);
	uint64_t length = super_blocks(super), offset = (uint64_t)position * block_size;
	struct disk_jbd2_super empty;
	errcode_t err;

	if (length < JBD2_BLOCKS_MIN || length > INT32_MAX)
		return fail(E2C_INVALID, _("an external journal needs from %u to %d blocks"),
			    JBD2_BLOCKS_MIN, INT32_MAX);
	journal_super_init(&empty, block_size, position, (uint32_t)length, super->s_uuid);
	err = device_zero(dev, offset, (lazy ? 2 : length - position) * block_size);
	return err ? err : device_write(dev, offset, &empty, sizeof(empty));
}

/* The kernel's 32-bit encoding, or 0 for an image. */
static uint32_t device_number(const struct device *dev)
{
	const struct host_file *info = device_info(dev);
	struct stat node;

	if (!info || stat(info->path, &node) || !S_ISBLK(node.st_mode))
		return 0;
	return (minor(node.st_rdev) & 0xFFU) | major(node.st_rdev) << 8 |
	       (minor(node.st_rdev) & ~0xFFU) << 12;
}

errcode_t journal_attach(struct volume *vol, struct device *dev)
{
	struct journal journal = { .vol = vol, .dev = dev, .external = true };
	struct disk_super dev_super;
	errcode_t err = map_device(&journal, &dev_super);

	if (!err) {
		journal_forget(&vol->super);
		feature_set(&vol->super, FEAT_HAS_JOURNAL, true);
		memcpy(vol->super.s_journal_uuid, dev_super.s_uuid, UUID_SIZE);
		put32(&vol->super.s_journal_dev, device_number(dev));
		err = journal_reset(&journal);
	}
	mapping_release(&journal.mapping);
	return err;
}
