/* An inode's own fields. */
#include "check/state.h"
#include "csum/inodes.h"
#include "disk/extent.h"
#include "fs/file.h"

#define DEVICE_BLOCKS 4U /* of i_block; a device number uses no more */

static bool has_extent_root(const struct disk_inode *raw)
{
	return extent_header_is_sound((const uint8_t *)raw->i_block, INODE_BLOCK_BYTES);
}

static bool has_inline_attribute(const struct volume *vol, struct disk_inode *raw)
{
	uint8_t *data;
	uint32_t size;

	return file_inline_overflow(raw, vol->geo.inode_size, &data, &size);
}

/* No data block is counted, yet i_block is not empty, and the attribute of inline data fits the
 * size. */
static bool lost_inline_flag(const struct volume *vol, struct disk_inode *raw)
{
	uint8_t *data;
	uint32_t size;

	return volume_has(vol, FEAT_INLINE_DATA) &&
	       get32(raw->i_blocks_lo) == attribute_sectors(vol, raw) && !has_extent_root(raw) &&
	       !all_zero(raw->i_block, INODE_BLOCK_BYTES) &&
	       file_inline_overflow(raw, vol->geo.inode_size, &data, &size) &&
	       inode_size(raw) <= INODE_BLOCK_BYTES + (uint64_t)size;
}

/* Which of the two flags that give i_block its meaning should be set. */
static uint32_t right_storage(const struct volume *vol, struct disk_inode *raw)
{
	uint32_t flags = get32(raw->i_flags) & (INODE_EXTENTS | INODE_INLINE_DATA);
	const struct disk_extent_header *root = (const void *)raw->i_block;

	if (flags & INODE_INLINE_DATA) {
		bool plausible = has_inline_attribute(vol, raw);

		if (has_extent_root(raw) && ((flags & INODE_EXTENTS) || !plausible))
			return INODE_EXTENTS;
		if (get16(root->eh_magic) == EXTENT_MAGIC && (flags & INODE_EXTENTS) && !plausible)
			return INODE_EXTENTS;
		if (plausible || volume_has(vol, FEAT_INLINE_DATA))
			return INODE_INLINE_DATA;
	}
	if (inode_is_fast_symlink(raw))
		return 0;
	if (!flags && lost_inline_flag(vol, raw))
		return INODE_INLINE_DATA;
	if (flags & INODE_EXTENTS)
		return volume_has(vol, FEAT_EXTENT) || has_extent_root(raw) ? INODE_EXTENTS : 0;
	return volume_has(vol, FEAT_EXTENT) && has_extent_root(raw) && !get32(root->eh_generation)
		       ? INODE_EXTENTS
		       : 0;
}

uint32_t check_right_flags(const struct volume *vol, const struct inode *inode)
{
	uint32_t flags = get32(inode->raw->i_flags) & ~(INODE_EXTENTS | INODE_INLINE_DATA);
	enum file_type type = inode_type(inode->raw);

	if (type == TYPE_FILE || type == TYPE_DIR || type == TYPE_SYMLINK)
		flags |= right_storage(vol, inode->raw);
	if (type != TYPE_FILE && type != TYPE_DIR)
		flags &= ~(INODE_IMMUTABLE | INODE_APPEND);
	if ((flags & INODE_EA_INODE) && (type != TYPE_FILE || inode->ino < vol->geo.first_ino ||
					 inode_is_system_file(vol, inode->ino)))
		flags &= ~INODE_EA_INODE;
	if (type != TYPE_DIR)
		flags &= ~INODE_CASEFOLD;
	if (type != TYPE_DIR || !volume_has(vol, FEAT_DIR_INDEX) || (flags & INODE_INLINE_DATA))
		flags &= ~INODE_INDEX;
	if (!volume_has(vol, FEAT_IMAGIC_INODES))
		flags &= ~INODE_IMAGIC;
	return flags;
}

static void need_feature(struct checker *checker, uint32_t ino, bool needed, enum feature feature)
{
	if (needed && !volume_has(checker->vol, feature))
		REPORT(checker, SUPER_FEATURE_MISSING, .ino = ino, .other = feature);
}

static void check_flags(struct checker *checker, const struct inode *inode, enum file_type type)
{
	const struct volume *vol = checker->vol;
	uint32_t found = get32(inode->raw->i_flags), flags;

	if (type == TYPE_FILE && (found & (RARE_FLAGS | INODE_EXTENTS)) == INODE_EXTENTS &&
	    volume_has(vol, FEAT_EXTENT))
		return;
	flags = check_right_flags(vol, inode);
	if (flags != found) {
		REPORT(checker, INODE_FLAGS, .ino = inode->ino, .found = found, .expected = flags);
		/* In the scan's copy only, so that one wrong flag makes one finding. */
		put32(&inode->raw->i_flags, flags);
	}
	need_feature(checker, inode->ino, flags & INODE_EXTENTS, FEAT_EXTENT);
	need_feature(checker, inode->ino, flags & INODE_INLINE_DATA, FEAT_INLINE_DATA);
	need_feature(checker, inode->ino, flags & INODE_CASEFOLD, FEAT_CASEFOLD);
	if ((flags & INODE_INLINE_DATA) && !has_inline_attribute(vol, inode->raw))
		REPORT(checker, INODE_INLINE_DATA, .ino = inode->ino);
}

/* The i_extra_isize at which the attributes' magic is found, or 0. */
static uint32_t find_attributes(const struct volume *vol, const struct disk_inode *raw)
{
	const uint8_t *extra = (const uint8_t *)raw + INODE_BASE_SIZE;

	for (uint32_t size = 4; INODE_BASE_SIZE + size + 8 <= vol->geo.inode_size; size += 4)
		if (get32(*(const le32 *)(extra + size)) == XATTR_MAGIC)
			return size;
	return 0;
}

/* A possible size is wrong too if it hides the attribute that the flags call for. */
static void check_extra_size(struct checker *checker, const struct inode *inode)
{
	const struct volume *vol = checker->vol;
	struct disk_inode *raw = inode->raw;
	uint32_t found = inode_extra_size(raw, vol->geo.inode_size), right;
	bool possible = found % 4 == 0 && found <= vol->geo.inode_size - INODE_BASE_SIZE;
	struct xattr context;

	if (possible &&
	    (!inode_has_flag(raw, INODE_INLINE_DATA | INODE_ENCRYPT) ||
	     xattrs_of_inode(raw, vol->geo.inode_size).base || !find_attributes(vol, raw)))
		return;
	right = find_attributes(vol, raw);
	right = right ? right : INODE_EXTRA_SIZE;
	put16(&raw->i_extra_isize, (uint16_t)right); /* in the scan's copy, as with the flags */
	if (!possible || has_inline_attribute(vol, raw) ||
	    xattr_find(xattrs_of_inode(raw, vol->geo.inode_size), XATTR_INDEX_ENCRYPTION,
		       XATTR_NAME_CONTEXT, &context))
		REPORT(checker, INODE_EXTRA_SIZE, .ino = inode->ino, .found = found,
		       .expected = right);
	else
		put16(&raw->i_extra_isize, (uint16_t)found);
}

static void check_fields(struct checker *checker, const struct inode *inode)
{
	const struct volume *vol = checker->vol;
	const struct disk_inode *raw = inode->raw;
	bool stray_high = (get16(raw->i_blocks_high) && !volume_has(vol, FEAT_HUGE_FILE)) ||
			  (get16(raw->i_file_acl_high) && !volume_has(vol, FEAT_64BIT));

	/* Linux ignores these fields, and e2fsck minds them only in a file that has a name. */
	if ((get32(raw->i_faddr) ||
	     (stray_high && get32(vol->super.s_creator_os) == CREATOR_LINUX)) &&
	    (inode->ino >= vol->geo.first_ino || inode->ino == INO_ROOT))
		REPORT(checker, INODE_STRAY_FIELD, .ino = inode->ino);
	if (inode_size(raw) > INT32_MAX && inode_type(raw) == TYPE_FILE)
		need_feature(checker, inode->ino, true, FEAT_LARGE_FILE);
}

static bool check_lost_orphan(struct checker *checker, const struct inode *inode)
{
	uint32_t dtime = get32(inode->raw->i_dtime);
	bool lost = dtime && dtime < checker->vol->geo.inodes && checker->trust_dtime;

	if (lost)
		REPORT(checker, INODE_LOST_ORPHAN, .ino = inode->ino, .found = dtime);
	return lost;
}

static void check_dtime(struct checker *checker, const struct inode *inode)
{
	const struct disk_inode *raw = inode->raw;
	uint32_t dtime = get32(raw->i_dtime);
	bool linked = get16(raw->i_links_count);

	if (check_lost_orphan(checker, inode))
		return;
	if (linked && dtime)
		REPORT(checker, INODE_DTIME, .ino = inode->ino, .found = dtime);
	else if (!linked && !dtime && get16(raw->i_mode))
		REPORT(checker, INODE_NO_DTIME, .ino = inode->ino);
}

static void check_inode_sum(struct checker *checker, const struct scan_inode *seen)
{
	const struct volume *vol = checker->vol;

	if (vol->csum.enabled &&
	    !inode_sum_matches(seen->inode.raw, vol->geo.inode_size, seen->sum) &&
	    !inode_is_blank(seen->inode.raw))
		(void)check_report_checksum(checker, &seen->object, PROBLEM_INODE_CHECKSUM);
}

static bool reserved_is_sound(const struct volume *vol, const struct inode *inode)
{
	const struct disk_inode *raw = inode->raw;

	if (inode->ino == INO_BAD_BLOCKS)
		return !get16(raw->i_mode) && !get16(raw->i_uid) && !get16(raw->i_gid) &&
		       !get16(raw->i_links_count) && !get32(raw->i_file_acl_lo) &&
		       !inode_has_flag(raw, INODE_INLINE_DATA | INODE_EXTENTS);
	if (inode->ino == INO_BOOT_LOADER && inode_type(raw) != TYPE_UNKNOWN)
		return inode_type(raw) != TYPE_DIR;
	if (inode->ino == INO_RESIZE)
		return !get16(raw->i_mode) || inode_type(raw) == TYPE_FILE;
	if (inode_is_system_file(vol, inode->ino))
		return true; /* judged by what it is for */
	if (inode->ino == INO_JOURNAL || inode->ino == INO_USER_QUOTA ||
	    inode->ino == INO_GROUP_QUOTA)
		return !get16(raw->i_links_count) && !get32(raw->i_blocks_lo) &&
		       !get32(raw->i_block[0]);
	return !get16(raw->i_mode) && !inode_sectors(&vol->super, raw) &&
	       !inode_has_flag(raw, INODE_CASEFOLD);
}

static errcode_t check_reserved(struct checker *checker, struct check_worker *worker,
				struct scan_inode *seen)
{
	const struct inode *inode = &seen->inode;
	bool sound = reserved_is_sound(checker->vol, inode);

	(void)check_lost_orphan(checker, inode);
	if (!sound)
		REPORT(checker, INODE_RESERVED, .ino = inode->ino,
		       .found = get16(inode->raw->i_mode));
	if (inode->ino == INO_RESIZE) {
		seen->follow = false;
		return check_resize_inode(checker, worker, inode);
	}
	if (inode_is_system_file(checker->vol, inode->ino))
		seen->follow &= inode_type(inode->raw) == TYPE_FILE;
	else
		seen->follow =
			sound && (inode->ino == INO_BAD_BLOCKS || inode->ino == INO_BOOT_LOADER);
	return 0;
}

/* Whether the inode is what its mode says. */
static bool check_mode(struct checker *checker, const struct inode *inode, enum file_type type)
{
	const struct disk_inode *raw = inode->raw;

	if (type == TYPE_FILE || type == TYPE_DIR || type == TYPE_SYMLINK)
		return true;
	if (type == TYPE_UNKNOWN) {
		REPORT(checker, INODE_MODE, .ino = inode->ino, .found = get16(raw->i_mode));
		return false;
	}
	if (inode_has_flag(raw, INODE_IMMUTABLE | INODE_APPEND | INODE_INDEX) &&
	    !all_zero(&raw->i_block[DEVICE_BLOCKS], INODE_BLOCK_BYTES - 4 * DEVICE_BLOCKS)) {
		REPORT(checker, SPECIAL_INVALID, .ino = inode->ino, .found = get16(raw->i_mode));
		return false;
	}
	return true;
}

static uint8_t summary_flags(const struct volume *vol, const struct inode *inode)
{
	uint32_t ino = inode->ino, flags = get32(inode->raw->i_flags);
	bool nameless = (ino < vol->geo.first_ino && ino != INO_ROOT) ||
			(ino == get32(vol->super.s_orphan_file_inum) &&
			 volume_has(vol, FEAT_ORPHAN_FILE)) ||
			(ino == get32(vol->super.s_prj_quota_inum) && volume_has(vol, FEAT_QUOTA));

	return (uint8_t)(SUMMARY_IN_USE | (nameless ? SUMMARY_NAMELESS : 0) |
			 (flags & INODE_EA_INODE ? SUMMARY_EA_INODE : 0) |
			 (flags & INODE_ENCRYPT ? SUMMARY_ENCRYPTED : 0) |
			 (flags & INODE_IMAGIC ? SUMMARY_IMAGIC : 0) |
			 (flags & INODE_INDEX ? SUMMARY_INDEXED : 0));
}

/* The facts of a directory that is walked wait for its number. */
static errcode_t record_in_use(struct checker *checker, struct check_worker *worker, bool walked)
{
	struct owner *owner = &worker->owner;
	const struct inode *inode = owner->inode;

	owner->summary = (struct inode_summary){ .links = get16(inode->raw->i_links_count),
						 .type = (uint8_t)owner->type,
						 .flags = summary_flags(checker->vol, inode) };
	claims_add(&worker->inodes, inode->ino - 1, 1);
	worker->inodes_by_type[owner->type] += !(owner->summary.flags & SUMMARY_NAMELESS);
	return walked ? 0
		      : summary_add(&checker->result->summary, &worker->summary_writer, inode->ino,
				    owner->summary);
}

errcode_t check_inode(void *context, uint32_t worker_number, struct scan_inode *seen)
{
	struct checker *checker = context;
	struct check_worker *worker = &checker->workers[worker_number];
	const struct inode *inode = &seen->inode;
	bool reserved = inode->ino < checker->vol->geo.first_ino && inode->ino != INO_ROOT;
	enum file_type type = inode_type(inode->raw);
	errcode_t err = 0;

	check_inode_sum(checker, seen);
	if (reserved) {
		err = check_reserved(checker, worker, seen);
	} else {
		check_dtime(checker, inode);
		if (!seen->follow)
			return 0;
		seen->follow = check_mode(checker, inode, type);
		type = seen->follow ? type : TYPE_UNKNOWN;
	}
	if (seen->follow && type != TYPE_UNKNOWN) {
		check_extra_size(checker, inode);
		check_flags(checker, inode, type);
		check_fields(checker, inode);
	}
	worker->owner = (struct owner){ .inode = inode, .type = type };
	return err ? err : record_in_use(checker, worker, !reserved && type == TYPE_DIR);
}
