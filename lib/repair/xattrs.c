/* Extended attributes: an area is written anew from the entries that can be kept. */
#include "fs/file.h"
#include "repair/remedy.h"

#define INLINE_MARKER "data"

/* An area being refilled: entries grow from its start, and values from its end. */
struct packing {
	uint8_t *base;
	uint32_t entries_end, values_start;
	uint32_t kept, dropped;
};

struct sieve {
	struct repair *repair;
	const struct inode *inode;
	struct findings own;
	uint64_t block; /* 0 for the inode's body */
	bool damaged;	/* so that an entry must prove itself */
	bool drop_marker;
};

static bool pack(struct packing *packing, const struct xattr *xattr, uint32_t hash)
{
	uint32_t entry_size = xattr_entry_size(xattr->entry->e_name_len);
	uint32_t value_size = xattr->value ? (uint32_t)round_up(xattr->size, 4) : 0;
	struct disk_xattr_entry *entry = (void *)(packing->base + packing->entries_end);

	if (entry_size + 4 + value_size > packing->values_start - packing->entries_end)
		return false;
	memcpy(entry, xattr->entry, entry_size);
	packing->entries_end += entry_size;
	packing->values_start -= value_size;
	if (value_size)
		memcpy(packing->base + packing->values_start, xattr->value, value_size);
	put16(&entry->e_value_offs, value_size ? (uint16_t)packing->values_start : 0);
	put32(&entry->e_hash, hash);
	packing->kept++;
	return true;
}

static bool is_marker(const struct disk_xattr_entry *entry)
{
	return entry->e_name_index == XATTR_INDEX_SYSTEM &&
	       entry->e_name_len == strlen(INLINE_MARKER) &&
	       !memcmp(entry->e_name, INLINE_MARKER, entry->e_name_len);
}

static bool proves_itself(const struct sieve *sieve, const struct xattr_cursor *cursor,
			  const struct xattr *xattr)
{
	uint32_t stored = get32(xattr->entry->e_hash);

	if (!xattr->entry->e_name_index ||
	    memchr(xattr->entry->e_name, 0, xattr->entry->e_name_len))
		return false;
	if (!xattr->value)
		return check_facts(sieve->repair->check, xattr->value_ino).flags & FACT_VALUE;
	/* Within an inode there is usually no hash, and being in a possible place must do. */
	if (!stored && !sieve->block)
		return !xattr->size || (xattr->value >= cursor->base + cursor->next + 4 &&
					get16(xattr->entry->e_value_offs) % 4 == 0);
	for (int sign = 0; sign < 2; sign++)
		if (stored == xattr_hash_value(xattr_name_hash(xattr->entry, sign), xattr->value,
					       xattr->size))
			return true;
	return false;
}

/* A nameless file of just the right size has only lost the flag that makes it a value. */
static errcode_t adopt_value(struct repair *repair, const struct xattr *xattr, bool *adopted)
{
	struct inode_facts facts = check_facts(repair->check, xattr->value_ino);
	struct inode value;
	errcode_t err;

	*adopted = false;
	if (facts.type != TYPE_FILE || facts.names || facts.flags != FACT_IN_USE)
		return 0;
	err = inode_read(repair->vol, xattr->value_ino, &value);
	*adopted = !err && inode_size(value.raw) == xattr->size;
	if (*adopted) {
		inode_set_flag(value.raw, INODE_EA_VALUE, true);
		err = repair_defer(repair, &value);
	}
	inode_release(&value);
	return err;
}

static errcode_t sift(const struct sieve *sieve, const struct xattr_cursor *cursor,
		      const struct xattr *xattr, struct packing *packing)
{
	uint32_t offset = (uint32_t)((uint8_t *)xattr->entry - cursor->base);
	uint32_t hash = get32(xattr->entry->e_hash);
	bool keep = !sieve->damaged || proves_itself(sieve, cursor, xattr);
	errcode_t err = 0;

	if (sieve->drop_marker && is_marker(xattr->entry))
		return 0;
	for (size_t i = 0; i < sieve->own.count; i++) {
		const struct finding *finding = &sieve->own.at[i];

		if (!finding->name || finding->block != sieve->block || finding->offset != offset)
			continue;
		if (finding->problem == PROBLEM_XATTR_HASH)
			hash = (uint32_t)finding->expected;
		else
			err = adopt_value(sieve->repair, xattr, &keep);
	}
	packing->dropped += !keep || !pack(packing, xattr, hash);
	return err;
}

/* An entry whose value is out of bounds need not take those after it along. */
static bool skip_broken(struct xattr_cursor *cursor)
{
	uint32_t size;

	if (!cursor->broken || !cursor->base)
		return false;
	size = xattr_entry_size(cursor->base[cursor->next]);
	if (size + 4 > cursor->size - cursor->next)
		return false;
	cursor->next += size;
	cursor->broken = false;
	return true;
}

static errcode_t repack(const struct sieve *sieve, struct xattr_cursor cursor,
			struct packing *packing)
{
	uint8_t *area = cursor.base, *old = malloc(cursor.size);
	struct xattr xattr;
	errcode_t err = 0;

	*packing = (struct packing){ area, cursor.next, cursor.size };
	if (!old)
		return ENOMEM;
	cursor.base = memcpy(old, area, cursor.size);
	memset(area + cursor.next, 0, cursor.size - cursor.next);
	do {
		while (!err && xattr_next(&cursor, &xattr))
			err = sift(sieve, &cursor, &xattr, packing);
		packing->dropped += cursor.broken;
	} while (!err && sieve->block && skip_broken(&cursor));
	free(old);
	if (!err && packing->dropped)
		err = repair_caveat(sieve->repair, sieve->inode->ino, CAVEAT_ATTRIBUTES);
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

errcode_t xattr_set_inline_marker(struct repair *repair, struct inode *inode, bool present)
{
	const struct sieve sieve = { repair, inode, .drop_marker = true };
	struct xattr_cursor cursor = open_body(repair->vol, inode->raw);
	uint8_t bytes[sizeof(struct disk_xattr_entry) + sizeof(INLINE_MARKER)] = { 0 };
	struct xattr marker = { .entry = (void *)bytes, .value = bytes };
	struct packing packing = { 0 };
	errcode_t err = cursor.base ? repack(&sieve, cursor, &packing) : 0;

	if (err || !present)
		return err;
	marker.entry->e_name_index = XATTR_INDEX_SYSTEM;
	marker.entry->e_name_len = sizeof(INLINE_MARKER) - 1;
	memcpy(bytes + sizeof(*marker.entry), INLINE_MARKER, sizeof(INLINE_MARKER));
	return cursor.base && pack(&packing, &marker, 0) ? 0 : E2C_NO_SPACE;
}

/* Values are packed against the end of the area, so the first entry's fills the others' gap. */
static uint32_t find_gap(const uint8_t *area, uint32_t room, uint32_t size)
{
	uint32_t end = room, at = 0;

	while (end >= size) {
		const struct disk_xattr_entry *other = (const void *)(area + at);
		uint32_t offset;

		at += xattr_entry_size(at ? other->e_name_len : sizeof(INLINE_MARKER) - 1);
		if (at + sizeof(*other) > room || !get32(*(const le32 *)(area + at)))
			return end - size;
		other = (const void *)(area + at);
		offset = get16(other->e_value_offs);
		if (get32(other->e_value_size) && offset < end &&
		    offset + (uint64_t)get32(other->e_value_size) > end - size) {
			end = offset;
			at = 0;
		}
	}
	return 0;
}

/* The marker is written first, so its entry opens the area. */
bool xattr_mend_inline_marker(const struct volume *vol, struct disk_inode *raw)
{
	const uint32_t length = sizeof(INLINE_MARKER) - 1, head = xattr_entry_size(length) + 4;
	uint32_t start = INODE_BASE_SIZE + inode_extra_size(raw, vol->geo.inode_size) + 4;
	uint32_t room = vol->geo.inode_size - MIN(start, vol->geo.inode_size), last, size;
	struct disk_xattr_entry *entry;
	uint8_t *value;
	int witnesses;

	if (!inode_has_flag(raw, INODE_INLINE_DATA) || start < INODE_BASE_SIZE + 8 || start % 4 ||
	    room < head || inode_size(raw) <= INODE_BLOCK_BYTES ||
	    inode_size(raw) - INODE_BLOCK_BYTES > room - head ||
	    inline_overflow(raw, vol->geo.inode_size, &value, &size))
		return false;
	entry = (void *)((uint8_t *)raw + start);
	size = (uint32_t)inode_size(raw) - INODE_BLOCK_BYTES;
	witnesses = (entry->e_name_len == length) + (entry->e_name_index == XATTR_INDEX_SYSTEM) +
		    !memcmp(entry->e_name, INLINE_MARKER, length) +
		    (get32(entry->e_value_size) == size);
	if (witnesses < 3)
		return false;
	last = room - (uint32_t)round_up(size, 4);
	if (get16(entry->e_value_offs) < head || get16(entry->e_value_offs) > last) {
		uint32_t gap = find_gap((const uint8_t *)entry, room, room - last);

		if (gap < head)
			return false;
		put16(&entry->e_value_offs, (uint16_t)gap);
	}
	put32((le32 *)entry - 1, XATTR_MAGIC);
	entry->e_name_len = (uint8_t)length;
	entry->e_name_index = XATTR_INDEX_SYSTEM;
	memcpy(entry->e_name, INLINE_MARKER, length);
	put32(&entry->e_value_inum, 0);
	put32(&entry->e_value_size, size);
	put32(&entry->e_hash, 0);
	return true;
}

static errcode_t drop_block(struct repair *repair, struct inode *inode, bool counted)
{
	inode_set_xattr_block(inode->raw, 0);
	if (counted)
		repair_charge(repair, inode, -1);
	return repair_caveat(repair, inode->ino, CAVEAT_ATTRIBUTES);
}

/* In place: it is one block, and by now it has no claimants but its users. */
static errcode_t mend_block(const struct sieve *sieve, struct inode *inode, uint8_t *block)
{
	struct repair *repair = sieve->repair;
	const struct finding *users = findings_find(sieve->own, PROBLEM_XATTR_USERS);
	struct object object = owned_object(repair->vol, inode, KIND_XATTR, sieve->block, block);
	struct disk_xattr_header *header = (void *)block;
	struct packing packing = { 0 };
	errcode_t err = volume_read(repair->vol, sieve->block, 1, block);

	put32(&header->h_blocks, 1);
	if (!err && get32(header->h_magic) == XATTR_MAGIC)
		err = repack(sieve, xattrs_of_block(block, object.size), &packing);
	if (err || !packing.kept)
		return err ? err : drop_block(repair, inode, true);
	if (users)
		put32(&header->h_refcount, (uint32_t)users->expected);
	put32(&header->h_hash, xattr_block_hash(block, object.size));
	err = csum_stamp(&repair->vol->csum, &object);
	return err ? err : batch_write(&repair->batch, object.offset, block, object.size);
}

static errcode_t mend_xattrs(struct repair *repair, struct inode *inode, struct findings own,
			     void *block)
{
	struct sieve sieve = { repair, inode, own, 0, findings_find(own, PROBLEM_XATTR_BODY) };
	struct xattr_cursor body = xattrs_of_inode(inode->raw, repair->vol->geo.inode_size);
	struct packing packing;
	uint64_t damaged_block = 0;
	bool body_damaged = false;
	errcode_t err = 0;

	for (size_t i = 0; i < own.count; i++) {
		const struct finding *finding = &own.at[i];

		if (finding->problem == PROBLEM_VALUE_HASH)
			put32(&inode->raw->i_atime, (uint32_t)finding->expected);
		else if (finding->problem == PROBLEM_VALUE_USERS)
			xattr_value_inode_set_users(inode->raw, finding->expected);
		else if (finding->block)
			damaged_block = finding->block;
		else
			body_damaged = true;
	}
	if (body_damaged && body.base)
		err = repack(&sieve, body, &packing);
	if (err || !damaged_block)
		return err;
	if (findings_find(own, PROBLEM_XATTR_POINTER))
		return drop_block(repair, inode, false);
	sieve.block = damaged_block;
	sieve.damaged = findings_find(own, PROBLEM_XATTR_BLOCK);
	return mend_block(&sieve, inode, block);
}

errcode_t remedy_xattr(struct repair *repair, struct findings findings)
{
	uint8_t *block = calloc(1, repair->vol->geo.block_size);
	errcode_t err = block ? repair_each_inode(repair, findings, mend_xattrs, block) : ENOMEM;

	free(block);
	return err;
}
