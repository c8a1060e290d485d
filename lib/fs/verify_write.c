/*
 * The verifiers as a guard on writes, so that a bug of ours stops the job before it costs a file.
 *
 * A repair goes in steps, and a replay or the release of orphans runs before any check, so an
 * object may rightly be written with faults that it was read with. Only two things are refused: an
 * object that our code built, if its layout is wrong; and a change in place, if it breaks a field
 * that is sound on the disk and that no remedy has a reason to break.
 */
#include <inttypes.h>

#include "fs/verify.h"

/*
 * What a builder answers for. Names, the inode numbers beside them and flags are given to it, and
 * may come from a damaged disk.
 */
#define FAULTS_OF_LAYOUT                                                                          \
	(FAULT_HEADER | FAULT_BROKEN_LIST | FAULT_OUTSIDE | FAULT_OVERLAP | FAULT_COUNT |         \
	 FAULT_GEOMETRY | FAULT_EXTRA_SIZE | FAULT_MODE | FAULT_XATTR_POINTER | FAULT_EMPTY_RUN | \
	 FAULT_RUN_OUTSIDE | FAULT_INDEX_HEADER | FAULT_HASH_VERSION | FAULT_INDEX_DEPTH |        \
	 FAULT_INDEX_LIMIT | FAULT_HASH_ORDER)

errcode_t verify_refuse(enum csum_kind kind, fault_set faults)
{
	if (!(faults & FAULTS_OF_LAYOUT))
		return 0;
	return fail(E2C_INTERNAL,
		    _("a malformed %s (faults 0x%" PRIx64 ") was about to be written"),
		    _(csum_kind_label(kind)), faults & FAULTS_OF_LAYOUT);
}

errcode_t verify_and_stamp(const struct volume *vol, struct object *object)
{
	errcode_t err = verify_refuse(object->kind, verify_object(vol, object));

	return err ? err : csum_stamp(&vol->csum, object);
}

errcode_t verify_new_inode(const struct volume *vol, const struct inode *inode)
{
	struct xattr_cursor body = xattrs_of_inode(inode->raw, vol->geo.inode_size);

	return verify_refuse(KIND_INODE, verify_inode_fields(vol, inode) |
						 (body.base ? verify_xattrs(body, inode->raw) : 0));
}

errcode_t verify_dir_write(const struct dir_format *format, const struct object *object)
{
	return verify_refuse(object->kind, verify_dir_block(format, object, FAULTS_OF_LAYOUT));
}

/* A volume opens only on a sound geometry, so a fault in it is ours. A journal device has none. */
errcode_t verify_super_write(const struct disk_super *super)
{
	return has_feature(super, FEAT_JOURNAL_DEV)
		       ? 0
		       : verify_refuse(KIND_SUPER, verify_super(super, false));
}

/*
 * Attributes and extents are left to their builders' guards, since a remedy that restores a magic
 * number or a count of entries may bring older damage into view.
 */
errcode_t verify_inode_write(const struct volume *vol, const struct inode *inode)
{
	fault_set faults = verify_inode(vol, inode) &
			   (FAULT_EXTRA_SIZE | FAULT_MODE | FAULT_XATTR_POINTER | FAULT_HEADER);
	struct inode old;

	/* An inode that cannot be read is no worse off for being written. */
	if (!faults || inode_read(vol, inode->ino, &old))
		return 0;
	faults &= ~verify_inode_fields(vol, &old);
	faults &= ~verify_extent_node(&vol->geo, (const uint8_t *)old.raw->i_block,
				      INODE_BLOCK_BYTES);
	inode_release(&old);
	return verify_refuse(KIND_INODE, faults);
}

/* Counts are left out of a change in place: they follow from bitmaps, which may be damaged. */
errcode_t verify_descs_write(const struct volume *vol, uint32_t first, uint32_t count, uint8_t *old)
{
	uint64_t end = MIN((uint64_t)first + count, vol->geo.groups);
	fault_set faults = 0;

	/* Descriptors that were read from a backup may differ from `old` without our doing. */
	for (uint32_t group = first; !vol->super_group && group < end; group++) {
		struct object object = desc_object(vol, group);
		fault_set found = verify_object(vol, &object);

		if (found && old) {
			object.data = old + (size_t)(group - first) * object.size;
			found &= FAULT_OUTSIDE & ~verify_object(vol, &object);
		}
		faults |= found;
	}
	return verify_refuse(KIND_DESC, faults);
}
