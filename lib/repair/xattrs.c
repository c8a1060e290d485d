/*
 * Extended attributes. An area, which is the inode's body or its block, is packed anew from the
 * entries that can be kept. In a sound area those are all that have no finding, or whose finding
 * can be corrected. In a damaged area an entry must also prove itself: by its hash, by naming an EA
 * inode, or, within the inode, by a value that lies where one can. Any loss gets a caveat.
 */
#include "fs/file.h"
#include "fs/verify.h"
#include "fs/xattr_area.h"
#include "repair/remedy.h"

/* An area that is being refilled. */
struct packing {
	struct xattr_area area;
	uint32_t kept, dropped;
};

struct filter {
	struct repair *repair;
	const struct inode *inode;
	struct findings own;
	uint64_t block; /* 0 for the inode's body */
	bool damaged;	/* so that an entry must prove itself */
	bool drop_marker;
};

static bool pack(struct packing *packing, const struct xattr *xattr)
{
	uint32_t size = xattr->value ? (uint32_t)round_up(xattr->size, 4) : 0;
	struct disk_xattr_entry *entry =
		xattr_area_add(&packing->area, xattr->entry, xattr->value, size);

	if (!entry)
		return false;
	put32(&entry->e_value_size, xattr->size);
	packing->kept++;
	return true;
}

static bool proves_itself(const struct filter *filter, const struct xattr_cursor *cursor,
			  const struct xattr *xattr)
{
	const struct disk_xattr_entry *entry = xattr->entry;

	if (verify_xattr_name(entry, filter->block || !entry->e_name_len))
		return false;
	if (!xattr->value)
		return check_summary(filter->repair->check, xattr->value_ino).flags &
		       SUMMARY_EA_INODE;
	if (get32(entry->e_hash))
		return xattr_hash_matches(xattr, 0);
	/* Within an inode there is usually no hash, and being in a possible place must do. */
	return !filter->block && (!xattr->size || xattr->value >= cursor->base + cursor->next + 4);
}

/* Where the entry and the inode disagree on the size, the value's hash may tell which is right. */
static errcode_t find_value_size(const struct volume *vol, const struct inode *value,
				 struct xattr *xattr, bool *found)
{
	const uint64_t sizes[] = { xattr->size, inode_size(value->raw) };
	uint32_t stored = get32(value->raw->i_atime), hash;
	errcode_t err = 0;

	*found = sizes[0] && sizes[0] == sizes[1];
	for (size_t i = 0; !err && !*found && i < ARRAY_SIZE(sizes); i++) {
		if (!sizes[i] || sizes[i] > XATTR_VALUE_MAX || !xattr_hash_matches(xattr, stored))
			continue;
		inode_set_size(value->raw, sizes[i]);
		err = ea_inode_hash(vol, value, vol->csum.seed, &hash);
		*found = !err && hash == stored;
		xattr->size = (uint32_t)sizes[i];
	}
	return err == E2C_CORRUPT ? 0 : err;
}

/* A nameless file of the right size is the value, though it has lost its flag. */
static errcode_t adopt_value(const struct filter *filter, struct xattr *xattr, bool *adopted)
{
	struct repair *repair = filter->repair;
	struct inode_summary summary = check_summary(repair->check, xattr->value_ino);
	struct inode value;
	uint64_t size;
	errcode_t err;

	*adopted = false;
	if (summary.type != TYPE_FILE || summary.names ||
	    (summary.flags & ~SUMMARY_EA_INODE) != SUMMARY_IN_USE ||
	    xattr->value_ino == filter->inode->ino ||
	    xattr_is(xattr->entry, XATTR_INDEX_SYSTEM, XATTR_NAME_INLINE))
		return 0;
	err = inode_read(repair->vol, xattr->value_ino, &value);
	if (err)
		return err;
	size = inode_size(value.raw);
	err = find_value_size(repair->vol, &value, xattr, adopted);
	if (*adopted && (size != xattr->size || !(summary.flags & SUMMARY_EA_INODE))) {
		inode_set_flag(value.raw, INODE_EA_INODE, true);
		err = repair_defer(repair, &value);
	}
	inode_release(&value);
	return err;
}

/* Whether the value is in the area after all, and only the inode number is stray. */
static bool find_plain_value(const struct filter *filter, const struct xattr_cursor *cursor,
			     struct xattr *xattr)
{
	uint32_t offset = get16(xattr->entry->e_value_offs);

	xattr->size = get32(xattr->entry->e_value_size);
	if (offset + round_up(xattr->size, 4) > cursor->size)
		return false;
	put32(&xattr->entry->e_value_inum, 0);
	xattr->value = cursor->base + offset;
	return proves_itself(filter, cursor, xattr);
}

/* Another user's repair may have moved a block's entries, so the offset alone does not name one. */
static errcode_t should_keep(const struct filter *filter, const struct xattr_cursor *cursor,
			     struct xattr *xattr, bool *keep)
{
	uint32_t offset = (uint32_t)((uint8_t *)xattr->entry - cursor->base);
	uint32_t hash = get32(xattr->entry->e_hash);
	errcode_t err = 0;

	*keep = !filter->damaged || proves_itself(filter, cursor, xattr) ||
		(!xattr->value && find_plain_value(filter, cursor, xattr));
	for (size_t i = 0; !err && i < filter->own.count; i++) {
		const struct finding *finding = &filter->own.at[i];

		if (!finding->name || finding->block != filter->block ||
		    finding->offset != offset || finding->found != hash)
			continue;
		if (finding->problem == PROBLEM_XATTR_HASH)
			put32(&xattr->entry->e_hash, (uint32_t)finding->expected);
		else if (finding->problem == PROBLEM_XATTR_ACL)
			*keep = false;
		else
			err = adopt_value(filter, xattr, keep);
		if (finding->problem == PROBLEM_XATTR_VALUE_INODE && !*keep)
			*keep = find_plain_value(filter, cursor, xattr);
	}
	return err;
}

/* Where none is expected, an entry must also have a known prefix, and a name or a value. */
static bool starts_entry(const struct filter *filter, struct xattr_cursor cursor, bool expected)
{
	struct xattr xattr;

	if (!xattr_next(&cursor, &xattr) || !proves_itself(filter, &cursor, &xattr))
		return false;
	return expected ||
	       (xattr.entry->e_name_index && xattr.entry->e_name_index <= XATTR_INDEX_VERITY &&
		(xattr.entry->e_name_len || xattr.size) && !(get16(xattr.entry->e_value_offs) % 4));
}

/*
 * A bad entry need not take those after it along, though its length may be wrong, or zeros may end
 * the list there. Moves the cursor to the next entry that proves itself, short of `end`.
 */
static bool find_next_entry(const struct filter *filter, struct xattr_cursor *cursor, uint32_t end)
{
	uint32_t length = cursor->base ? cursor->base[cursor->next] : 0;
	struct xattr_cursor ahead = *cursor;

	ahead.broken = false;
	for (ahead.next += sizeof(struct disk_xattr_entry);
	     ahead.next + sizeof(struct disk_xattr_entry) <= end; ahead.next += 4) {
		if (starts_entry(filter, ahead,
				 length && ahead.next == cursor->next + xattr_entry_size(length))) {
			*cursor = ahead;
			return true;
		}
	}
	return false;
}

static int compare_names(const void *left, const void *right)
{
	const struct xattr *a = left, *b = right;

	return xattr_compare(a->entry, b->entry);
}

static errcode_t repack(const struct filter *filter, struct xattr_cursor cursor,
			struct packing *packing)
{
	uint8_t *area = cursor.base, *old = malloc(cursor.size);
	VEC(struct xattr) kept = { 0 };
	struct xattr xattr;
	uint32_t values = cursor.size; /* where those that are kept begin */
	errcode_t err = 0;

	*packing = (struct packing){ { area, cursor.next, cursor.size } };
	if (!old)
		return ENOMEM;
	cursor.base = memcpy(old, area, cursor.size);
	memset(area + cursor.next, 0, cursor.size - cursor.next);
	for (bool more = true; !err && more;) {
		struct xattr_cursor start = cursor;
		bool listed = xattr_next(&cursor, &xattr), keep = false;

		if (listed && filter->drop_marker &&
		    xattr_is(xattr.entry, XATTR_INDEX_SYSTEM, XATTR_NAME_INLINE))
			continue;
		if (listed)
			err = should_keep(filter, &cursor, &xattr, &keep);
		if (keep && xattr.value && xattr.size)
			values = MIN(values, (uint32_t)(xattr.value - cursor.base));
		if (!err && keep) {
			err = vec_push(&kept, xattr);
		} else if (filter->damaged && find_next_entry(filter, &start, values)) {
			cursor = start;
			packing->dropped++;
		} else {
			more = listed;
			packing->dropped += listed || cursor.broken;
		}
	}
	if (filter->block)
		vec_sort(&kept, compare_names);
	for (size_t i = 0; i < kept.count; i++)
		packing->dropped += !pack(packing, &kept.at[i]);
	vec_release(&kept);
	free(old);
	if (!err && packing->dropped)
		err = repair_caveat(filter->repair, filter->inode->ino, CAVEAT_ATTRIBUTES);
	return err;
}

static struct xattr_cursor open_body(const struct volume *vol, struct disk_inode *raw)
{
	struct xattr_cursor cursor = xattrs_of_inode(raw, vol->geo.inode_size);
	uint32_t start;

	if (cursor.base || vol->geo.inode_size == INODE_BASE_SIZE)
		return cursor;
	if (!get16(raw->i_extra_isize)) {
		memset(&raw->i_extra_isize, 0, INODE_EXTRA_SIZE);
		put16(&raw->i_extra_isize, INODE_EXTRA_SIZE);
	}
	start = INODE_BASE_SIZE + get16(raw->i_extra_isize);
	if (start + 8 > vol->geo.inode_size)
		return cursor;
	memset((uint8_t *)raw + start, 0, vol->geo.inode_size - start);
	put32((le32 *)((uint8_t *)raw + start), XATTR_MAGIC);
	return xattrs_of_inode(raw, vol->geo.inode_size);
}

errcode_t repair_set_inline_marker(struct repair *repair, struct inode *inode, bool present)
{
	const struct filter filter = { repair, inode, .drop_marker = true };
	struct xattr_cursor cursor =
		present ? open_body(repair->vol, inode->raw)
			: xattrs_of_inode(inode->raw, repair->vol->geo.inode_size);
	uint8_t bytes[sizeof(struct disk_xattr_entry) + sizeof(XATTR_NAME_INLINE)] = { 0 };
	struct xattr marker = { .entry = (void *)bytes, .value = bytes }, old;
	struct packing packing = { 0 };
	errcode_t err = 0;

	inode_set_flag(inode->raw, INODE_INLINE_DATA, present);
	if (cursor.base &&
	    (present || xattr_find(cursor, XATTR_INDEX_SYSTEM, XATTR_NAME_INLINE, &old)))
		err = repack(&filter, cursor, &packing);
	if (err || !present)
		return err;
	marker.entry->e_name_index = XATTR_INDEX_SYSTEM;
	marker.entry->e_name_len = sizeof(XATTR_NAME_INLINE) - 1;
	memcpy(bytes + sizeof(*marker.entry), XATTR_NAME_INLINE, sizeof(XATTR_NAME_INLINE));
	return cursor.base && pack(&packing, &marker) ? 0 : E2C_NO_SPACE;
}

static errcode_t drop_block(struct repair *repair, struct inode *inode, bool counted)
{
	inode_set_xattr_block(inode->raw, 0);
	if (counted)
		repair_charge(repair, inode, -1);
	return repair_caveat(repair, inode->ino, CAVEAT_ATTRIBUTES);
}

/* In place: it is one block, and by now it has no claimants but its users. */
static errcode_t rewrite_block(const struct filter *filter, struct inode *inode)
{
	struct repair *repair = filter->repair;
	const struct finding *users = findings_find(filter->own, PROBLEM_XATTR_USERS);
	uint8_t *block = repair->block;
	struct object object =
		inode_owned_object(repair->vol, inode, KIND_XATTR, filter->block, block);
	struct disk_xattr_header *header = (void *)block;
	struct packing packing = { 0 };
	errcode_t err = volume_read(repair->vol, filter->block, 1, block);

	put32(&header->h_magic, XATTR_MAGIC);
	put32(&header->h_blocks, 1);
	if (!err)
		err = repack(filter, xattrs_of_block(block, object.size), &packing);
	if (err || !packing.kept)
		return err ? err : drop_block(repair, inode, true);
	if (users)
		put32(&header->h_refcount, (uint32_t)users->expected);
	put32(&header->h_hash, xattr_block_hash(block, object.size));
	err = verify_and_stamp(repair->vol, &object);
	return err ? err : repair_hold_block(repair, filter->block, block);
}

errcode_t repair_uncover_xattrs(struct repair *repair, struct inode *inode, uint64_t block,
				bool *uncovered)
{
	const struct filter filter = { repair, inode, .block = block, .damaged = true };
	struct xattr_cursor cursor = xattrs_of_block(repair->block, repair->vol->geo.block_size);
	uint32_t values = cursor.size;

	for (struct xattr xattr; xattr_next(&cursor, &xattr);)
		if (xattr.value && xattr.size)
			values = MIN(values, (uint32_t)(xattr.value - cursor.base));
	*uncovered = find_next_entry(&filter, &cursor, values);
	return *uncovered ? rewrite_block(&filter, inode) : 0;
}

/* Where no block number needs the high half, the low half may still lead to the block. */
static errcode_t correct_pointer(struct repair *repair, struct inode *inode)
{
	const struct volume *vol = repair->vol;
	uint32_t low = get32(inode->raw->i_file_acl_lo);
	errcode_t err;

	if (vol->geo.blocks > UINT32_MAX || !blocks_are_valid(&vol->geo, low, 1))
		return drop_block(repair, inode, false);
	err = volume_read(vol, low, 1, repair->block);
	if (!err && xattrs_of_block(repair->block, vol->geo.block_size).broken)
		return drop_block(repair, inode, false);
	inode_set_xattr_block(inode->raw, low);
	return err ? err : space_take(repair->space, low, 1);
}

/* The value goes to new blocks without holes, and the attributes of its inode are dropped. */
static errcode_t rewrite_ea_inode(struct repair *repair, struct inode *inode)
{
	const struct volume *vol = repair->vol;
	struct xattr_cursor body = xattrs_of_inode(inode->raw, vol->geo.inode_size);
	byte_vec value = { 0 };
	errcode_t err;

	inode_set_xattr_block(inode->raw, 0);
	err = file_load(vol, inode, XATTR_VALUE_MAX, &value);
	if (!err)
		err = repair_store_contents(repair, inode, value.at, value.count);
	vec_release(&value);
	if (body.base)
		memset(body.base - sizeof(le32), 0, body.size + sizeof(le32));
	return err;
}

static errcode_t correct_xattrs(struct repair *repair, struct inode *inode, struct findings own,
				void *context)
{
	struct filter filter = { repair, inode, own, 0, findings_find(own, PROBLEM_XATTR_BODY) };
	struct xattr_cursor body = xattrs_of_inode(inode->raw, repair->vol->geo.inode_size);
	bool bad_value = findings_find(own, PROBLEM_VALUE_INODE), bad_body = false,
	     restored = false;
	struct packing packing;
	uint64_t bad_block = 0;
	errcode_t err = 0;

	(void)context;
	/* The hole in an EA inode may be extents that its tree does not count. */
	if (bad_value)
		err = repair_restore_uncounted(
			repair, inode, repair_findings(repair, PROBLEM_INODE_BLOCKS), &restored);
	if (err || restored)
		return err;
	for (size_t i = 0; i < own.count; i++) {
		const struct finding *finding = &own.at[i];

		if (finding->problem == PROBLEM_VALUE_HASH)
			put32(&inode->raw->i_atime, (uint32_t)finding->expected);
		else if (finding->problem == PROBLEM_VALUE_USERS)
			ea_inode_set_users(inode->raw, finding->expected);
		else if (finding->problem != PROBLEM_SYMLINK_INLINE && finding->block)
			bad_block = finding->block;
		else if (finding->problem != PROBLEM_SYMLINK_INLINE)
			bad_body = true;
	}
	if (bad_value)
		return rewrite_ea_inode(repair, inode);
	/* If an encryption context can be restored, the next check finds what damage is left. */
	if (bad_body && body.base && !xattr_repair_context(repair->vol, inode->raw, false))
		err = repack(&filter, body, &packing);
	if (!err && findings_find(own, PROBLEM_SYMLINK_INLINE))
		err = repair_restore_symlink(repair, inode, &restored);
	if (err || !bad_block)
		return err;
	if (findings_find(own, PROBLEM_XATTR_POINTER))
		return correct_pointer(repair, inode);
	filter.block = bad_block;
	filter.damaged = findings_find(own, PROBLEM_XATTR_BLOCK);
	return rewrite_block(&filter, inode);
}

errcode_t repair_xattrs(struct repair *repair, struct findings findings)
{
	errcode_t err = repair_each_inode(repair, findings, correct_xattrs, NULL);

	/* The block that a note's repair took must not turn up as damage in the next check. */
	return err || check_damage(repair->check) ? err : repair_store_space(repair);
}
