/*
 * The superblock's own fields and features. Each finding says what is to change. The volume is then
 * read again, since its geometry and its checksum rules follow from the superblock.
 */
#include "journal/create.h"
#include "journal/journal.h"
#include "repair/remedy.h"

static errcode_t correct_super(struct volume *vol, const struct finding *finding)
{
	struct disk_super *super = &vol->super;
	le32 value;

	switch (finding->problem) {
	case PROBLEM_SUPER_CHECKSUM_TYPE:
		super->s_checksum_type = CHECKSUM_TYPE_CRC32C;
		break;
	case PROBLEM_SUPER_BOTH_CHECKSUMS:
	case PROBLEM_SUPER_SEED_UNUSED:
	case PROBLEM_SUPER_RESIZE_META_BG:
		feature_set(super, (enum feature)finding->other, false);
		break;
	case PROBLEM_SUPER_64BIT_NO_EXTENTS:
		feature_set(super, FEAT_EXTENT, true);
		break;
	case PROBLEM_SUPER_FIRST_META_BG:
		/* Every descriptor block is a plain one, which is what no meta_bg means. */
		feature_set(super, FEAT_META_BG, false);
		put32(&super->s_first_meta_bg, 0);
		break;
	case PROBLEM_SUPER_RESERVED_GDT:
		put16(&super->s_reserved_gdt_blocks, 0);
		break;
	case PROBLEM_SUPER_RESERVED_BLOCKS:
		super_set_reserved_blocks(super, finding->expected);
		break;
	case PROBLEM_SUPER_EXTRA_ISIZE:
		if (get16(super->s_min_extra_isize) == finding->found)
			put16(&super->s_min_extra_isize, (uint16_t)finding->expected);
		if (get16(super->s_want_extra_isize) == finding->found)
			put16(&super->s_want_extra_isize, (uint16_t)finding->expected);
		break;
	case PROBLEM_SUPER_DESC_SIZE:
		put16(&super->s_desc_size, 0);
		break;
	case PROBLEM_SUPER_FIELD:
		/* The finding gives the field's offset, and in `other` its size, at most 4 bytes.
		 */
		put32(&value, (uint32_t)finding->expected);
		memcpy((uint8_t *)super + finding->offset, &value, finding->other);
		break;
	case PROBLEM_SUPER_BIGALLOC:
		/* Where a cluster is one block, the layout is the same without the feature. */
		feature_set(super, vol->geo.cluster_bits ? FEAT_EXTENT : FEAT_BIGALLOC,
			    vol->geo.cluster_bits);
		break;
	case PROBLEM_SUPER_TWO_JOURNALS:
		memset(super->s_journal_uuid, 0, UUID_SIZE);
		put32(&super->s_journal_dev, 0);
		break;
	case PROBLEM_SUPER_REVISION:
		super_allow_features(super);
		break;
	case PROBLEM_SUPER_HASH_SIGN:
		super_choose_hash_sign(super);
		break;
	case PROBLEM_ORPHANS_PENDING:
		/* They could not be released. Off the list, they are repaired like any inode. */
		put32(&super->s_last_orphan, 0);
		feature_set(super, FEAT_ORPHAN_PRESENT, false);
		break;
	case PROBLEM_JOURNAL_BACKUP:
		return journal_backup_refresh(vol);
	default:
		break; /* writing it gives it its checksum */
	}
	return 0;
}

static errcode_t write_and_reload(struct volume *vol)
{
	errcode_t err = volume_write_super(vol);

	return err ? err : volume_reload(vol, 0);
}

errcode_t repair_super(struct repair *repair, struct findings findings)
{
	errcode_t err = 0;

	for (size_t i = 0; !err && i < findings.count; i++)
		err = correct_super(repair->vol, &findings.at[i]);
	return err ? err : write_and_reload(repair->vol);
}

errcode_t repair_stray_journal(struct repair *repair, struct findings findings)
{
	(void)findings;
	journal_forget(&repair->vol->super);
	return write_and_reload(repair->vol);
}

static errcode_t grant_features(struct repair *repair, struct inode *inode, struct findings own,
				void *context)
{
	(void)context;
	for (size_t i = 0; i < own.count; i++) {
		/* Without an encoding to fold by, the flag is the error. */
		if (own.at[i].other == FEAT_CASEFOLD &&
		    get16(repair->vol->super.s_encoding) != ENCODING_UTF8_12_1)
			inode_set_flag(inode->raw, INODE_CASEFOLD, false);
		else
			feature_set(&repair->vol->super, (enum feature)own.at[i].other, true);
	}
	return 0;
}

errcode_t repair_features(struct repair *repair, struct findings findings)
{
	errcode_t err = repair_each_inode(repair, findings, grant_features, NULL);

	return err ? err : write_and_reload(repair->vol);
}
