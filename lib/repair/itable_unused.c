/*
 * Finding the inodes that a wrong bg_itable_unused or INODE_UNINIT hides.
 *
 * Beyond a table's used part lie either such files, or the old bytes of an earlier file system. To
 * leave out the first loses files. To take in the second brings back files that claim the blocks of
 * live ones. Each of these is one piece of evidence that an inode is live:
 *
 *   - an entry in a live directory names it;
 *   - the inode bitmap marks it, which counts twice for an inode that needs no name;
 *   - it passes its checksum or, where there are none, lies among the live ones;
 *   - it was changed after the file system was made, or its table was zeroed then.
 *
 * Two pieces are needed. One is enough within the part that a damaged descriptor calls used, and up
 * to the last inode that a 32-bit checksum proves to be of this file system. An inode that fails
 * its checksum gets one piece at most besides its name; see is_proven(). The used part then grows
 * to hold the last live inode, and the other slots that come into view are zeroed.
 */
#include "repair/remedy.h"

/* A sound bitmap marks at least this many inodes for each that it leaves out; noise, about one. */
#define NOISE_RATIO 8U

struct search {
	const struct check_result *check;
	struct volume *vol;
	const uint8_t *damage;
	uint32_t *trusted;	/* by group: the slots that need no evidence */
	struct bitset likely;	/* by inode number: an entry that names it would prove it */
	struct bitset named;	/* by inode number */
	struct bitset failing;	/* by inode number: it looks in use, but fails its checksum */
	struct bitset marked;	/* by inode number: likely, in the bitmap, and has no checksum */
	struct bitset unmarked; /* by inode number: it looks in use, but is not in the bitmap */
	struct bitset full;	/* by group: its bitmap marks the last slot */
	struct bitset live;	/* by inode number */
	u32_vec unread; /* live inodes whose entries, if they have any, are still to be read */
	uint8_t *table, *bitmap; /* a block each */
	uint32_t reach;		 /* the slots of the group at hand that a checksum vouches for */
};

static bool looks_in_use(const struct disk_inode *inode)
{
	return get16(inode->i_links_count) && inode_type(inode) != TYPE_UNKNOWN;
}

static errcode_t accept(struct search *search, uint32_t ino)
{
	errcode_t err;

	if (bitset_test(&search->live, ino))
		return 0;
	err = bitset_set(&search->live, ino, 1);
	return err ? err : vec_push(&search->unread, ino);
}

/* Where an inode lies, and what the bitmap says of it. */
struct position {
	bool within; /* the part that the descriptor calls used */
	bool marked;
	bool vouched; /* this file system has used the table this far */
};

static bool is_proven(const struct volume *vol, const struct inode *inode, struct position position,
		      bool named)
{
	struct object object = inode_object(vol, inode);
	enum csum_verdict verdict = csum_verify(&vol->csum, &object).verdict;
	/* The second of mkfs may hold the last of the old inodes and the first of the new. */
	bool recent = (group_get(vol, object.group).flags & GROUP_INODE_ZEROED) ||
		      (uint64_t)get32(inode->raw->i_ctime) + named > get32(vol->super.s_mkfs_time);
	bool needs_no_name =
		inode_has_flag(inode->raw, INODE_EA_INODE) || inode_is_system_file(vol, inode->ino);
	int evidence = position.marked + recent + (verdict == CSUM_GOOD) +
		       (position.marked && needs_no_name);

	/* An earlier file system's checksums fail, and its bitmap may have survived with it. */
	if (verdict == CSUM_BAD && position.vouched)
		evidence = position.marked || recent;
	else if (verdict == CSUM_BAD)
		evidence = position.marked && (recent || needs_no_name || !position.within);
	return evidence + named >= (position.within || position.vouched ? 1 : 2);
}

/* The first pass over a table: how far do checksums prove that this file system has used it? */
static errcode_t find_reach(struct search *search, const struct inode *inode, uint32_t slot)
{
	struct object object = inode_object(search->vol, inode);
	const struct position position = { .marked = bitmap_test(search->bitmap, slot) };
	enum csum_verdict verdict;

	/* One old inode in 65,536 passes a 16-bit checksum, so that vouches for no other slot. */
	if (!looks_in_use(inode->raw) || search->vol->geo.inode_size == INODE_BASE_SIZE)
		return 0;
	verdict = csum_verify(&search->vol->csum, &object).verdict;
	if (verdict == CSUM_BAD)
		return bitset_set(&search->failing, inode->ino, 1);
	if (verdict == CSUM_GOOD && INODE_HAS(inode->raw, object.size, i_checksum_hi) &&
	    is_proven(search->vol, inode, position, false))
		search->reach = slot + 1;
	return 0;
}

/* The second pass: accepts the inode, or notes that an entry would be enough to. */
static errcode_t weigh(struct search *search, const struct inode *inode, uint32_t slot)
{
	const struct volume *vol = search->vol;
	bool marked = bitmap_test(search->bitmap, slot);
	/* The next slot counts too, or the newest file would never be vouched for. */
	bool vouched = search->reach && slot < search->reach + marked;
	const struct position position = { inode_slot_is_used(vol, inode->ino), marked, vouched };

	if (!looks_in_use(inode->raw) && !((position.within || vouched) && marked))
		return 0;
	if (!marked && bitset_set(&search->unmarked, inode->ino, 1))
		return ENOMEM;
	if (is_proven(vol, inode, position, bitset_test(&search->named, inode->ino)))
		return accept(search, inode->ino);
	if (!is_proven(vol, inode, position, true))
		return 0;
	if (marked && !vol->csum.enabled && bitset_set(&search->marked, inode->ino, 1))
		return ENOMEM;
	return bitset_set(&search->likely, inode->ino, 1);
}

typedef errcode_t slot_fn(struct search *search, const struct inode *inode, uint32_t slot);

static errcode_t each_slot(struct search *search, uint32_t group, slot_fn *visit)
{
	const struct geometry *geo = &search->vol->geo;
	uint32_t per_block = geo->block_size / geo->inode_size, first = search->trusted[group];
	uint64_t table = group_get(search->vol, group).inode_table;
	errcode_t err = 0;

	for (uint32_t slot = first; !err && slot < geo->inodes_per_group; slot++) {
		struct inode inode = {
			group * geo->inodes_per_group + slot + 1,
			(void *)(search->table + (size_t)(slot % per_block) * geo->inode_size),
		};

		if (slot == first || slot % per_block == 0)
			err = volume_read(search->vol, table + slot / per_block, 1, search->table);
		if (!err)
			err = visit(search, &inode, slot);
	}
	return err ? err : runtime_poll(search->vol->runtime);
}

/* Sets how many of a group's slots are trusted. With a damaged descriptor, weighs the rest. */
static errcode_t search_table(struct search *search, uint32_t group)
{
	const struct volume *vol = search->vol;
	const struct geometry *geo = &vol->geo;
	uint32_t before = MIN(group * geo->inodes_per_group, geo->first_ino - 1);
	uint32_t reserved = MIN(geo->first_ino - 1 - before, geo->inodes_per_group);
	uint64_t bitmap = group_get(vol, group).inode_bitmap;
	errcode_t err = 0;

	search->trusted[group] = search->damage[group] == DESC_UNTRUSTED
					 ? reserved
					 : MAX(group_used_slots(vol, group), reserved);
	if (!search->damage[group])
		return 0;
	memset(search->bitmap, 0, geo->block_size);
	if (blocks_are_valid(geo, bitmap, 1))
		err = volume_read(vol, bitmap, 1, search->bitmap);
	if (!err && bitmap_test(search->bitmap, geo->inodes_per_group - 1))
		err = bitset_set(&search->full, group, 1);
	search->reach = 0;
	if (!err && vol->csum.enabled)
		err = each_slot(search, group, find_reach);
	return err ? err : each_slot(search, group, weigh);
}

static errcode_t accept_named(void *context, const struct name *name)
{
	struct search *search = context;

	return bitset_test(&search->likely, name->ino) ? accept(search, name->ino) : 0;
}

static errcode_t read_entries(struct search *search, uint32_t ino)
{
	struct inode dir;
	errcode_t err = inode_read(search->vol, ino, &dir);

	if (!err && inode_type(dir.raw) == TYPE_DIR)
		err = dir_list(search->vol, &dir, accept_named, search);
	inode_release(&dir);
	return err == E2C_CORRUPT ? 0 : err;
}

static errcode_t read_uncovered(struct search *search)
{
	errcode_t err = 0;

	while (!err && search->unread.count)
		err = read_entries(search, search->unread.at[--search->unread.count]);
	return err;
}

/*
 * Looks for entries that name the likely inodes: in the visible directories, which the check may
 * not have come to, and in all that those uncover.
 */
static errcode_t follow_names(struct search *search)
{
	const struct geometry *geo = &search->vol->geo;
	errcode_t err = 0;

	if (bitset_count(&search->likely, 0, search->likely.size) == 0)
		return 0;
	for (uint32_t group = 0; !err && group < geo->groups; group++) {
		uint32_t first = group * geo->inodes_per_group + 1;

		for (uint32_t slot = 0; !err && slot < search->trusted[group]; slot++)
			if (!search->check->complete ||
			    check_summary(search->check, first + slot).type == TYPE_DIR)
				err = read_entries(search, first + slot);
	}
	return err ? err : read_uncovered(search);
}

/* Slots are handed out in order, so those between two live inodes of a group were in use too. */
static errcode_t accept_enclosed(struct search *search)
{
	const struct geometry *geo = &search->vol->geo;
	uint64_t size = search->failing.size, first, end = 0;
	errcode_t err = 0;

	while (!err && (first = bitset_find(&search->failing, end, size, true)) < size) {
		end = bitset_find(&search->failing, first, size, false);
		if (end == size || !bitset_test(&search->live, first - 1) ||
		    !bitset_test(&search->live, end) ||
		    group_of_inode(geo, (uint32_t)first - 1) != group_of_inode(geo, (uint32_t)end))
			continue;
		for (uint64_t ino = first; !err && ino < end; ino++)
			err = accept(search, (uint32_t)ino);
	}
	return err || !bitset_count(&search->likely, 0, size) ? err : read_uncovered(search);
}

/*
 * The names of these may be in a destroyed directory. Slots are handed out in order, so a marked
 * one counts if it lies before a live inode of its group. The later ones count too, unless the
 * bitmap is all ones, or is noise that marks only some of the old inodes there.
 */
static errcode_t accept_marked(struct search *search, uint32_t group)
{
	uint32_t slots = search->vol->geo.inodes_per_group;
	uint64_t first = (uint64_t)group * slots + 1, end = first + slots;
	uint64_t used = first + search->trusted[group], last, next;
	errcode_t err = 0;

	while ((next = bitset_find(&search->live, used, end, true)) < end)
		used = bitset_find(&search->live, next, end, false);
	for (last = used; (next = bitset_find(&search->marked, last, end, true)) < end;)
		last = next + 1;
	if (used > first && !bitset_test(&search->full, group) &&
	    bitset_count(&search->unmarked, used, last - used) * NOISE_RATIO <=
		    bitset_count(&search->marked, used, last - used))
		used = last;
	while (!err && (first = bitset_find(&search->marked, first, used, true)) < used)
		err = accept(search, (uint32_t)first++);
	return err ? err : read_uncovered(search);
}

static errcode_t zero_slots(const struct volume *vol, uint64_t from, uint64_t end)
{
	uint64_t offset;
	errcode_t err = inode_offset(vol, (uint32_t)from, &offset);

	return err ? err : device_zero(vol->dev, offset, (end - from) * vol->geo.inode_size);
}

/*
 * Old bytes between the live inodes would come alive with them. A slot that an entry names in vain
 * is taken in too, empty, so that the entry is then seen to be the one at fault.
 */
static errcode_t widen(struct search *search, uint32_t group)
{
	struct volume *vol = search->vol;
	struct group fields = group_get(vol, group);
	uint64_t first = (uint64_t)group * vol->geo.inodes_per_group + 1;
	uint64_t end = first + vol->geo.inodes_per_group, used = first + search->trusted[group],
		 next;
	errcode_t err = 0;

	while (!err && (next = bitset_find(&search->live, used, end, true)) < end) {
		err = zero_slots(vol, used, next);
		used = bitset_find(&search->live, next, end, false);
	}
	while (!err && (next = bitset_find(&search->named, used, end, true)) < end) {
		err = zero_slots(vol, used, next + 1);
		used = next + 1;
	}
	fields.itable_unused = (uint32_t)(end - used);
	if (used > first)
		fields.flags &= ~GROUP_INODE_UNINIT;
	group_put(vol, group, &fields);
	return err;
}

static bool has_table(const struct volume *vol, uint32_t group)
{
	return blocks_are_valid(&vol->geo, group_get(vol, group).inode_table,
				vol->geo.table_blocks);
}

errcode_t repair_uncover_inodes(struct repair *repair, const uint8_t *damage)
{
	const struct geometry *geo = &repair->vol->geo;
	struct findings entries = repair_findings(repair, PROBLEM_UNUSED_AREA);
	struct search search = {
		.check = repair->check,
		.vol = repair->vol,
		.damage = damage,
		.trusted = calloc(geo->groups, sizeof(*search.trusted)),
		.table = malloc(geo->block_size),
		.bitmap = repair->block,
	};
	struct bitset *sets[] = { &search.likely,   &search.named, &search.failing, &search.marked,
				  &search.unmarked, &search.full,  &search.live };
	errcode_t err = search.trusted && search.table ? 0 : ENOMEM;

	for (size_t i = 0; !err && i < ARRAY_SIZE(sets); i++)
		err = bitset_init(sets[i], (uint64_t)geo->inodes + 1);
	for (size_t i = 0; !err && i < entries.count; i++)
		err = bitset_set(&search.named, entries.at[i].other, 1);
	for (uint32_t group = 0; !err && group < geo->groups; group++)
		if (has_table(repair->vol, group))
			err = search_table(&search, group);
	if (!err)
		err = follow_names(&search);
	if (!err)
		err = accept_enclosed(&search);
	for (uint32_t group = 0; !err && !repair->vol->csum.enabled && group < geo->groups; group++)
		if (damage[group])
			err = accept_marked(&search, group);
	for (uint32_t group = 0; !err && group < geo->groups; group++)
		if (damage[group] && has_table(repair->vol, group))
			err = widen(&search, group);
	for (size_t i = 0; i < ARRAY_SIZE(sets); i++)
		bitset_release(sets[i]);
	vec_release(&search.unread);
	free(search.table);
	free(search.trusted);
	return err;
}
