/*
 * Directories, from their blocks. A family's inode is the one that its "." names, that has its
 * seed, or that the ".." of a subdirectory names. The parent still has the directory's name.
 *
 * Freed blocks, and those within a lost disk image, look just the same. So:
 *   - where the bitmap has some of a family's blocks in use, those that it has free are left out;
 *   - a block that the bitmap does not vouch for is left out if one of its names is refuted;
 *   - a family needs a name in its parent or a confirmed name, and no more refuted than confirmed;
 *   - of several families for one inode, the bitmap, the parent and the names choose, in that
 * order;
 *   - an inode that may still hold a file is never replaced.
 * A marked family that no inode is found for becomes a directory in lost+found.
 */
#include "recover/stray_dirs.h"

#include "csum/seed.h"
#include "fs/verify.h"

enum fate {
	FATE_STAYS,
	FATE_CUT_OFF, /* it is the directory's, and needs a new mapping */
	FATE_GONE,
};

static errcode_t weigh_block(struct lost_dirs *dirs, struct lost_dir *dir, struct stray *stray)
{
	struct name_tally tally = { 0 };
	uint32_t ino = dir->ino;
	errcode_t err = lost_dirs_read(dirs, &dirs->format, stray->block);

	for (size_t i = 0; !err && i < dirs->names.count; i++) {
		enum name_verdict verdict;

		err = lost_dirs_test_name(dirs, &dirs->names.at[i], &ino, &verdict);
		tally.of[verdict]++;
	}
	if (stray->mark != MARK_USED && tally.of[NAME_REFUTED])
		return err;
	for (size_t i = 0; i < ARRAY_SIZE(tally.of); i++)
		dir->names.of[i] += tally.of[i];
	dir->ino = ino;
	stray->believed = true;
	return err;
}

static errcode_t weigh_family(struct lost_dirs *dirs, struct lost_dir *dir)
{
	const uint32_t *names = dir->names.of;
	errcode_t err = 0;

	for (size_t i = 0; i < dir->blocks.count; i++) {
		const struct stray *stray = &dir->blocks.at[i];

		dir->mark = MAX(dir->mark, stray->mark);
		if (stray->is.dot && (!dir->first || stray->mark > dir->first->mark))
			dir->first = stray;
	}
	dir->ino = dir->first ? dir->first->is.dot : strays_family_owner(dirs->strays, dir->blocks);
	for (size_t i = 0; !err && i < dir->blocks.count; i++) {
		struct stray *stray = &dir->blocks.at[i];

		stray->believed = false;
		if (stray->is.kind != KIND_EXTENT && stray->mark >= MIN(dir->mark, MARK_UNKNOWN))
			err = weigh_block(dirs, dir, stray);
	}
	if (!err && dir->first && dir->first->believed)
		err = lost_dirs_is_named(dirs, dir->first->is.dotdot, dir->ino, &dir->named);
	dir->eligible = (dir->named || names[NAME_CONFIRMED] ||
			 (dir->mark == MARK_USED && names[NAME_UNTESTED])) &&
			names[NAME_REFUTED] <= names[NAME_CONFIRMED];
	return err;
}

struct reach {
	const struct lost_dir *dir;
	uint64_t first_block;
	bool family;
};

static errcode_t note_reach(void *context, const struct run *run)
{
	struct reach *reach = context;
	const struct stray_span *blocks = &reach->dir->blocks;

	if (!run->logical)
		reach->first_block = run->physical;
	for (size_t i = 0; i < blocks->count; i++)
		reach->family |= blocks->at[i].block - run->physical < run->count;
	return 0;
}

/* Reads i_block as a directory's mapping, as repair would. Changes the inode in memory. */
static errcode_t follow(struct lost_dirs *dirs, struct inode *inode, struct reach *reach,
			bool *is_itself)
{
	static const struct mapping_visitor visitor = { .run = note_reach,
							.flaw = mapping_ignore_flaw };
	const struct volume *vol = dirs->strays->vol;
	struct stray_block first = { 0 };
	bool guessed;
	errcode_t err = 0;

	put16(&inode->raw->i_mode, MODE_DIR);
	put32(&inode->raw->i_flags, verify_right_flags(vol, inode));
	if (inode_has_flag(inode->raw, INODE_EXTENTS))
		err = extent_root_guess(vol, inode, &guessed);
	if (!err)
		err = mapping_walk(vol, inode, &visitor, reach);
	if (!err && reach->first_block)
		err = volume_read(vol, reach->first_block, 1, dirs->block);
	*is_itself = !err && reach->first_block && stray_identify(vol, dirs->block, &first) &&
		     first.dot == inode->ino;
	return err;
}

static bool is_cut_off(const struct strays *strays, const struct lost_dir *dir,
		       const struct inode *inode)
{
	const struct stray_block *is = &dir->blocks.at->is;
	const struct disk_inode *raw = inode->raw;
	bool has_dots = dir->first && dir->first->mark == MARK_USED;

	return (strays_suspicion(strays, inode->ino) &
		(SUSPECT_CUT_OFF | (has_dots ? SUSPECT_NO_DOTS : 0))) &&
	       inode_type(raw) == TYPE_DIR && get16(raw->i_links_count) &&
	       !inode_has_flag(raw, INODE_INLINE_DATA) &&
	       (!is->has_seed || is->seed == csum_inode_seed(&strays->vol->csum, inode->ino,
							     get32(raw->i_generation)));
}

/*
 * An inode that leads to the family is left to repair, which keeps its owner and times. One that
 * looks like a file is a misdirected copy only if the parent names a directory here, and it fails
 * its checksum or, where there are none, claims another's blocks.
 */
static errcode_t find_fate(struct lost_dirs *dirs, const struct lost_dir *dir, enum fate *fate)
{
	const struct strays *strays = dirs->strays;
	const struct volume *vol = strays->vol;
	struct reach reach = { dir };
	bool is_void, cut_off, foreign, is_itself = false;
	struct inode inode;
	errcode_t err;

	*fate = FATE_STAYS;
	if (inode_is_reserved(vol, dir->ino) || inode_is_system_file(vol, dir->ino) ||
	    !inode_slot_is_used(vol, dir->ino))
		return 0;
	err = inode_read(vol, dir->ino, &inode);
	if (err)
		return err;
	is_void = strays_inode_is_void(vol, &inode);
	cut_off = is_cut_off(strays, dir, &inode);
	foreign = vol->csum.enabled ? strays_inode_is_doubtful(vol, &inode)
				    : strays_suspicion(strays, dir->ino) & SUSPECT_SHARES;
	if (is_void || cut_off || foreign)
		err = follow(dirs, &inode, &reach, &is_itself);
	inode_release(&inode);
	if (!reach.family && cut_off && !is_void)
		*fate = FATE_CUT_OFF;
	else if (!reach.family && !is_itself && (is_void || (foreign && dir->named)))
		*fate = FATE_GONE;
	return err;
}

static bool is_better(const struct lost_dir *a, const struct lost_dir *b)
{
	if (a->mark != b->mark)
		return a->mark > b->mark;
	if (a->named != b->named)
		return a->named;
	if (!a->first != !b->first)
		return a->first;
	if (a->names.of[NAME_CONFIRMED] != b->names.of[NAME_CONFIRMED])
		return a->names.of[NAME_CONFIRMED] > b->names.of[NAME_CONFIRMED];
	return a->names.of[NAME_UNTESTED] > b->names.of[NAME_UNTESTED];
}

static errcode_t choose(struct lost_dirs *dirs, size_t index)
{
	struct lost_dir *dir = &dirs->all.at[index];
	const uint64_t *rival = map_find(&dirs->chosen, dir->ino);
	enum fate fate;
	errcode_t err = find_fate(dirs, dir, &fate);

	dir->alive = fate == FATE_CUT_OFF;
	dir->eligible = fate != FATE_STAYS;
	if (err || !dir->eligible || (rival && !is_better(dir, &dirs->all.at[*rival])))
		return err;
	return map_put(&dirs->chosen, dir->ino, index);
}

/* Leaves without a first block are no rival of the chosen family: they join it. */
static uint32_t owner_of(struct lost_dirs *dirs, const struct lost_dir *dir, bool nameless)
{
	const uint64_t *chosen = map_find(&dirs->chosen, dir->ino);
	bool joins = !dir->first && (dir->mark == MARK_USED || !dirs->format.checksums);

	if (!dir->eligible)
		return 0;
	if (chosen)
		return &dirs->all.at[*chosen] == dir || joins ? dir->ino : 0;
	if (!nameless || dir->mark != MARK_USED || !dir->names.of[NAME_CONFIRMED] ||
	    dir->names.of[NAME_REFUTED])
		return 0;
	return strays_spare_inode(dirs->strays);
}

/*
 * A name is in doubt if another that is as good leads to its inode. So those of a family count if
 * it is to be rebuilt, or has lost only by a tie.
 */
static errcode_t count_claims(struct lost_dirs *dirs, const struct lost_dir *dir)
{
	const uint64_t *chosen = map_find(&dirs->chosen, dir->ino);
	const struct lost_dir *best = chosen ? &dirs->all.at[*chosen] : NULL;
	bool tied = best && dir->eligible && dir->mark == best->mark &&
		    dir->names.of[NAME_CONFIRMED] == best->names.of[NAME_CONFIRMED];
	errcode_t err = 0;

	for (size_t i = 0; !err && (dir->owner || tied) && i < dir->blocks.count; i++)
		if (dir->blocks.at[i].believed)
			err = lost_dirs_count_claims(dirs, &dir->blocks.at[i]);
	return err;
}

static errcode_t rebuild_all(struct lost_dirs *dirs, bool nameless)
{
	VEC(struct stray) owned = { 0 };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < dirs->all.count; i++) {
		struct lost_dir *dir = &dirs->all.at[i];

		dir->owner = owner_of(dirs, dir, nameless);
		err = count_claims(dirs, dir);
		for (size_t j = 0; !err && dir->owner && j < dir->blocks.count; j++) {
			struct stray stray = dir->blocks.at[j];

			stray.owner = dir->owner;
			if (stray.believed)
				err = vec_push(&owned, stray);
		}
	}
	vec_sort_by(&owned, BY(stray, owner), BY(stray, block));
	for (size_t first = 0, end = 0; !err && first < owned.count; first = end) {
		const uint64_t *chosen = map_find(&dirs->chosen, owned.at[first].owner);

		while (end < owned.count && owned.at[end].owner == owned.at[first].owner)
			end++;
		err = lost_dirs_rebuild(dirs, (struct stray_span){ owned.at + first, end - first },
					chosen ? &dirs->all.at[*chosen] : NULL);
	}
	vec_release(&owned);
	return err;
}

errcode_t strays_recover_dirs(struct strays *strays, bool nameless)
{
	struct lost_dirs dirs = { strays, .block = malloc(strays->vol->geo.block_size) };
	errcode_t err = dirs.block ? 0 : ENOMEM;

	dir_format_init(&dirs.format, &strays->vol->super, 0);
	if (!err)
		err = lost_dirs_note_links(&dirs);
	for (size_t first = 0; !err && first < strays->found.count;) {
		struct lost_dir dir = { strays_family(strays, first) };

		first += dir.blocks.count;
		err = weigh_family(&dirs, &dir);
		if (!err && dir.eligible)
			err = vec_push(&dirs.all, dir);
		if (!err && dir.eligible && dir.ino)
			err = choose(&dirs, dirs.all.count - 1);
	}
	if (!err && !dirs.format.checksums)
		err = lost_dirs_place_leaves(&dirs);
	/* A leaf may have been placed in a directory that had no family yet. */
	for (size_t i = 0; !err && i < dirs.all.count; i++)
		if (dirs.all.at[i].eligible && dirs.all.at[i].ino &&
		    !map_find(&dirs.chosen, dirs.all.at[i].ino))
			err = choose(&dirs, i);
	if (!err)
		err = rebuild_all(&dirs, nameless);
	map_release(&dirs.links);
	map_release(&dirs.listed);
	map_release(&dirs.dotdots);
	map_release(&dirs.chosen);
	map_release(&dirs.seen);
	map_release(&dirs.claims);
	vec_release(&dirs.all);
	vec_release(&dirs.names);
	free(dirs.block);
	return err;
}
