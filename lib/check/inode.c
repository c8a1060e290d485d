/*
 * The first look at an inode: its checksum, the faults of its own fields, and its place in the
 * inode summary. A wrong flag or i_extra_isize is corrected in the scan's copy, so that the rest of
 * the check reads the inode as it will be after the repair, and one fault makes one finding.
 */
#include "check/state.h"
#include "csum/inodes.h"

static void need_feature(struct checker *checker, uint32_t ino, bool needed, enum feature feature)
{
	if (needed && !volume_has(checker->vol, feature))
		REPORT(checker, SUPER_FEATURE_MISSING, .ino = ino, .other = feature);
}

static void check_flags(struct checker *checker, const struct inode *inode, enum file_type type)
{
	const struct volume *vol = checker->vol;
	uint32_t found = get32(inode->raw->i_flags), flags;

	if (fast_accept_flags(vol, type, found))
		return;
	flags = verify_right_flags(vol, inode);
	if (flags != found) {
		REPORT(checker, INODE_FLAGS, .ino = inode->ino, .found = found, .expected = flags);
		/* In the scan's copy only, so that one wrong flag makes one finding. */
		put32(&inode->raw->i_flags, flags);
	}
	need_feature(checker, inode->ino, flags & INODE_EXTENTS, FEAT_EXTENT);
	need_feature(checker, inode->ino, flags & INODE_INLINE_DATA, FEAT_INLINE_DATA);
	need_feature(checker, inode->ino, flags & INODE_CASEFOLD, FEAT_CASEFOLD);
	if ((flags & INODE_INLINE_DATA) && !inode_has_inline_xattr(vol, inode->raw))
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
static void check_extra_size(struct checker *checker, const struct inode *inode, bool possible)
{
	const struct volume *vol = checker->vol;
	struct disk_inode *raw = inode->raw;
	uint32_t found = inode_extra_size(raw, vol->geo.inode_size), right;
	struct xattr context;

	if (possible &&
	    (!inode_has_flag(raw, INODE_INLINE_DATA | INODE_ENCRYPT) ||
	     xattrs_of_inode(raw, vol->geo.inode_size).base || !find_attributes(vol, raw)))
		return;
	right = find_attributes(vol, raw);
	right = right ? right : INODE_EXTRA_SIZE;
	put16(&raw->i_extra_isize, (uint16_t)right); /* in the scan's copy, as with the flags */
	if (!possible || inode_has_inline_xattr(vol, raw) ||
	    xattr_find(xattrs_of_inode(raw, vol->geo.inode_size), XATTR_INDEX_ENCRYPTION,
		       XATTR_NAME_CONTEXT, &context))
		REPORT(checker, INODE_EXTRA_SIZE, .ino = inode->ino, .found = found,
		       .expected = right);
	else
		put16(&raw->i_extra_isize, (uint16_t)found);
}

/* An orphan keeps the next one's number in i_dtime, which no real time is as small as. */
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

static errcode_t check_reserved(struct checker *checker, struct check_worker *worker,
				struct scan_inode *seen, bool sound)
{
	const struct inode *inode = &seen->inode;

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

static uint8_t summary_flags(const struct volume *vol, const struct inode *inode)
{
	uint32_t ino = inode->ino, flags = get32(inode->raw->i_flags);
	bool nameless = inode_is_reserved(vol, ino) ||
			(ino == get32(vol->super.s_orphan_file_inum) &&
			 volume_has(vol, FEAT_ORPHAN_FILE)) ||
			(ino == get32(vol->super.s_prj_quota_inum) && volume_has(vol, FEAT_QUOTA));

	return (uint8_t)(SUMMARY_IN_USE | (nameless ? SUMMARY_NAMELESS : 0) |
			 (flags & INODE_EA_INODE ? SUMMARY_EA_INODE : 0) |
			 (flags & INODE_ENCRYPT ? SUMMARY_ENCRYPTED : 0) |
			 (flags & INODE_IMAGIC ? SUMMARY_IMAGIC : 0) |
			 (flags & INODE_INDEX ? SUMMARY_INDEXED : 0));
}

/* A directory that is walked enters the summary later, when it has its number. */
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
	bool reserved = inode_is_reserved(checker->vol, inode->ino);
	enum file_type type = inode_type(inode->raw);
	fault_set faults;
	errcode_t err = 0;

	check_enter_zone(checker, worker, inode->ino);
	if (checker->vol->csum.enabled &&
	    !inode_sum_matches(inode->raw, checker->vol->geo.inode_size, seen->sum) &&
	    !inode_is_blank(inode->raw))
		check_report_checksum(checker, &seen->object, PROBLEM_INODE_CHECKSUM);
	if (!reserved && checker->state != UNMOUNTED && check_is_orphan(checker, inode)) {
		if (!seen->follow) {
			check_deleted_file(checker, worker, seen);
			return 0;
		}
	} else if (!reserved) {
		check_dtime(checker, inode);
		if (!seen->follow)
			return 0;
	}
	faults = verify_inode_fields(checker->vol, inode);
	if (reserved) {
		err = check_reserved(checker, worker, seen, !(faults & FAULT_RESERVED));
	} else if (faults & (FAULT_MODE | FAULT_SPECIAL)) {
		REPORT_AS(checker,
			  faults & FAULT_MODE ? PROBLEM_INODE_MODE : PROBLEM_SPECIAL_INVALID,
			  .ino = inode->ino, .found = get16(inode->raw->i_mode));
		seen->follow = false;
		type = TYPE_UNKNOWN;
	}
	if (seen->follow && type != TYPE_UNKNOWN) {
		check_extra_size(checker, inode, !(faults & FAULT_EXTRA_SIZE));
		check_flags(checker, inode, type);
		if (faults & FAULT_STRAY_FIELD)
			REPORT(checker, INODE_STRAY_FIELD, .ino = inode->ino);
		if (inode_size(inode->raw) > INT32_MAX)
			need_feature(checker, inode->ino, type == TYPE_FILE, FEAT_LARGE_FILE);
	}
	worker->owner = (struct owner){ .inode = inode, .type = type, .faults = faults };
	return err ? err : record_in_use(checker, worker, !reserved && type == TYPE_DIR);
}
