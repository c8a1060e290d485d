/*
 * Writes that landed in the wrong place. Such an object is perfect but for its checksum, so the
 * repair would recompute that, and a file would show another's data. But the checksum covers the
 * object's identity, and tells whose it really is.
 *
 * The write was then lost at its home. If the home is destroyed or older, the object is copied
 * there, and flushed. Then it is zeroed where it landed, so that later sources see a destroyed
 * object. After a power cut between the two, it is recognised again.
 *
 * This file deals with inodes. Under a wrong seed, every inode seems to belong elsewhere. So one is
 * believed only if its home is sound or destroyed, and holds the same file or has a neighbour that
 * moved by the same distance.
 */
#include "recover/misdirected.h"

#include "csum/seed.h"
#include "fs/verify.h"

/* Searches in vain, for checksums of 16 bits. Each tries every block of every table. */
#define FAILURES_MAX 8U

errcode_t misdirected_clear(struct copies *copies, const struct object *object, uint64_t home)
{
	const struct volume *vol = copies->vol;
	const restored_vec *all = copies->recovery->restored;
	const struct restored *last = all->count ? &all->at[all->count - 1] : NULL;
	const struct restored restored = { RESTORED_MISDIRECTED, FROM_MISDIRECTED, .proven = true,
					   .block = object->offset >> vol->geo.block_bits,
					   .from = home };
	errcode_t err = device_flush(vol->dev);

	if (!err)
		err = device_zero(vol->dev, object->offset, object->size);
	if (err || (last && last->kind == restored.kind && last->block == restored.block))
		return err;
	return recovery_record(copies->recovery, &restored);
}

errcode_t misdirected_is_marked(struct copies *copies, const struct mapping *mapping, bool *marked)
{
	enum stray_mark mark = MARK_USED;
	errcode_t err = 0;

	for (size_t i = 0; !err && mark == MARK_USED && i < mapping->runs.count; i++)
		err = copies_run_mark(copies, &mapping->runs.at[i], &mark);
	*marked = !err && mark == MARK_USED;
	return err;
}

struct misdirected_inode {
	uint32_t ino, home;
};

struct search {
	struct copies *copies;
	uint32_t failures;
	uint32_t distance; /* from the last misdirected inode to its home */
	VEC(struct misdirected_inode) found;
};

static bool passes_as(const struct volume *vol, const struct inode *inode, uint32_t ino)
{
	const struct object object = { KIND_INODE, (uint8_t *)inode->raw, vol->geo.inode_size,
				       .ino = ino };

	return csum_verify(&vol->csum, &object).verdict == CSUM_GOOD;
}

/* Whether the inode before or after `ino` passes as the one `distance` further on. */
static errcode_t neighbour_agrees(const struct volume *vol, uint32_t ino, uint32_t distance,
				  bool *agrees)
{
	errcode_t err = 0;

	*agrees = false;
	for (uint64_t other = ino - 1;
	     !err && !*agrees && other <= MIN(ino + UINT64_C(1), vol->geo.inodes); other += 2) {
		struct inode inode = { 0 };

		err = other ? inode_read(vol, (uint32_t)other, &inode) : 0;
		*agrees = inode.raw && passes_as(vol, &inode, inode.ino + distance);
		inode_release(&inode);
	}
	return err;
}

/* With 16 bits, chance explains too much for a neighbour to count. */
static errcode_t is_home(const struct volume *vol, const struct inode *inode, uint32_t ino,
			 bool wide, bool *is)
{
	struct inode home;
	errcode_t err;

	*is = false;
	if (!ino || ino > vol->geo.inodes || !passes_as(vol, inode, ino) ||
	    !inode_slot_is_used(vol, ino))
		return 0;
	err = inode_read(vol, ino, &home);
	if (!err && passes_as(vol, &home, ino))
		*is = get32(home.raw->i_generation) == get32(inode->raw->i_generation) &&
		      (get32(home.raw->i_generation) ||
		       !memcmp(home.raw->i_block, inode->raw->i_block, INODE_BLOCK_BYTES));
	if (!err && !*is && wide &&
	    (passes_as(vol, &home, ino) || strays_inode_is_void(vol, &home)))
		err = neighbour_agrees(vol, inode->ino, ino - inode->ino, is);
	inode_release(&home);
	return err;
}

static errcode_t find_home(struct search *search, const struct inode *inode, uint32_t *home)
{
	const struct volume *vol = search->copies->vol;
	uint32_t step = vol->geo.block_size / vol->geo.inode_size, seed = 0;
	struct object object = inode_object(vol, inode);
	bool wide = csum_verify(&vol->csum, &object).bits == 32, found = false;
	errcode_t err;

	object.generation = get32(inode->raw->i_generation);
	*home = wide && csum_block_seed(&vol->csum, &object, &seed)
			? csum_seed_inode(&vol->csum, seed, object.generation)
			: inode->ino + search->distance;
	err = is_home(vol, inode, *home, wide || search->distance, &found);
	for (uint64_t ino = (inode->ino - 1) % step + 1;
	     !err && !found && !wide && search->failures < FAILURES_MAX && ino <= vol->geo.inodes;
	     ino += step) {
		*home = (uint32_t)ino;
		err = is_home(vol, inode, *home, false, &found);
	}
	search->failures += !found && !wide;
	search->distance = found ? *home - inode->ino : search->distance;
	*home = found ? *home : 0;
	return err;
}

static errcode_t bitmaps_agree(struct copies *copies, const struct inode *inode, bool *agree)
{
	bool in_use = get16(inode->raw->i_links_count);
	struct mapping mapping = { 0 };
	enum stray_mark mark;
	errcode_t err = copies_inode_mark(copies, inode->ino, &mark);

	*agree = !err && mark == (in_use ? MARK_USED : MARK_FREE);
	if (!*agree || !in_use)
		return err;
	*agree = false;
	err = mapping_load(copies->vol, inode, &mapping);
	if (!err)
		err = misdirected_is_marked(copies, &mapping, agree);
	mapping_release(&mapping);
	return err == E2C_CORRUPT ? 0 : err;
}

/* `inode` has the number of its home. If that is destroyed, a later write may be lost too. */
static errcode_t bring_home(struct copies *copies, const struct inode *inode, uint64_t from)
{
	const struct volume *vol = copies->vol;
	int64_t changed = inode_change_time(inode->raw, vol->geo.inode_size);
	struct restored restored = { RESTORED_INODE, FROM_MISDIRECTED, .ino = inode->ino,
				     .from = from, .as_of = changed / NS_PER_SECOND };
	struct inode home;
	errcode_t err = inode_read(vol, inode->ino, &home);
	bool destroyed = !err && !passes_as(vol, &home, home.ino);
	bool wanted =
		destroyed || (!err && changed > inode_change_time(home.raw, vol->geo.inode_size));

	inode_release(&home);
	if (wanted)
		err = bitmaps_agree(copies, inode, &wanted);
	if (err || !wanted)
		return err;
	restored.unknown = destroyed ? UNKNOWN_CONTENTS : 0;
	err = inode_write_unverified(vol, inode);
	return err || !get16(inode->raw->i_links_count)
		       ? err
		       : recovery_record(copies->recovery, &restored);
}

static errcode_t examine(struct search *search, uint32_t ino)
{
	const struct volume *vol = search->copies->vol;
	struct inode inode;
	uint32_t home = 0;
	errcode_t err = inode_read(vol, ino, &inode);

	if (!err && !strays_inode_is_void(vol, &inode) && !passes_as(vol, &inode, ino))
		err = find_home(search, &inode, &home);
	if (!err && home)
		err = vec_push(&search->found, (struct misdirected_inode){ ino, home });
	if (!err && home)
		err = bring_home(search->copies, &(struct inode){ home, inode.raw },
				 inode_object(vol, &inode).offset >> vol->geo.block_bits);
	inode_release(&inode);
	return err;
}

errcode_t misdirected_find_inodes(struct copies *copies)
{
	const struct volume *vol = copies->vol;
	const finding_vec *all = &copies->check->findings;
	struct search search = { copies };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < all->count; i++)
		if (all->at[i].problem == PROBLEM_INODE_CHECKSUM)
			err = examine(&search, all->at[i].ino);
	for (size_t i = 0; !err && i < search.found.count; i++) {
		struct object slot = { .size = vol->geo.inode_size };
		uint64_t home = 0;

		err = inode_offset(vol, search.found.at[i].ino, &slot.offset);
		if (!err)
			err = inode_offset(vol, search.found.at[i].home, &home);
		if (!err)
			err = misdirected_clear(copies, &slot, home >> vol->geo.block_bits);
	}
	vec_release(&search.found);
	return err;
}

errcode_t recover_misdirected(struct recovery *recovery)
{
	size_t before = recovery->restored->count;
	struct copies copies;
	errcode_t err;

	if (!recovery_sees_all_tables(recovery))
		return 0;
	err = copies_begin(&copies, recovery);
	if (!err)
		err = misdirected_find_inodes(&copies);
	if (!err && recovery->restored->count == before)
		err = misdirected_find_blocks(&copies);
	copies_end(&copies);
	return err;
}
