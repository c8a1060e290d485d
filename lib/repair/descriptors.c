/* Group descriptors: their places from a backup, their flags and counts from the disk itself. */
#include <inttypes.h>

#include "repair/remedy.h"

#define BACKUPS_TRIED 4U

struct mending {
	struct repair *repair;
	struct volume *vol;
	uint8_t *suspicions; /* enum suspicion, by group */
	bool *doubted;	     /* by group: its places await a backup's word */
	bool moved;
};

static enum csum_verdict verdict_on(const struct volume *vol, uint32_t group)
{
	struct object object = desc_object(vol, group);

	return csum_verify(&vol->csum, &object).verdict;
}

static bool place_is_possible(const struct volume *vol, uint32_t group, uint64_t block,
			      uint32_t count)
{
	const struct geometry *geo = &vol->geo;

	return blocks_are_valid(geo, block, count) &&
	       (volume_has(vol, FEAT_FLEX_BG) || (group_of_block(geo, block) == group &&
						  group_of_block(geo, block + count - 1) == group));
}

static bool places_are_possible(const struct volume *vol, uint32_t group)
{
	struct group fields = group_get(vol, group);

	return place_is_possible(vol, group, fields.block_bitmap, 1) &&
	       place_is_possible(vol, group, fields.inode_bitmap, 1) &&
	       place_is_possible(vol, group, fields.inode_table, vol->geo.table_blocks) &&
	       fields.block_bitmap != fields.inode_bitmap;
}

static void consult(struct mending *mending, const struct volume *backup, uint32_t group)
{
	struct group own = group_get(mending->vol, group), copy = group_get(backup, group);

	/* A copy that fails its checksum too is better only than what cannot be right. */
	if (!places_are_possible(backup, group) ||
	    (verdict_on(backup, group) == CSUM_BAD && places_are_possible(mending->vol, group)))
		return;
	mending->doubted[group] = false;
	if (own.block_bitmap == copy.block_bitmap && own.inode_bitmap == copy.inode_bitmap &&
	    own.inode_table == copy.inode_table)
		return;
	memcpy(volume_desc(mending->vol, group), volume_desc(backup, group), backup->geo.desc_size);
	mending->suspicions[group] = SUSPECT_DESCRIPTOR;
	mending->moved = true;
}

static void consult_backups(struct mending *mending)
{
	const struct volume *vol = mending->vol;

	for (uint32_t from = 1, tried = 0; from < vol->geo.groups && tried < BACKUPS_TRIED;
	     from++) {
		struct volume backup;

		if (!group_has_super(&vol->geo, from))
			continue;
		tried++;
		/* One that cannot be read is as good as none. */
		if (volume_open_from(&backup, vol->dev, vol->runtime, &vol->super, from,
				     OPEN_BAD_CHECKSUM))
			continue;
		for (uint32_t group = 0; group < vol->geo.groups; group++)
			if (mending->doubted[group])
				consult(mending, &backup, group);
		volume_release(&backup);
	}
}

errcode_t repair_find_table_room(const struct volume *vol, const struct bitset *taken,
				 uint32_t group, uint32_t count, uint64_t *block)
{
	const struct geometry *geo = &vol->geo;
	uint32_t flex_bits =
		volume_has(vol, FEAT_FLEX_BG) ? vol->super.s_log_groups_per_flex % 32 : 0;
	const uint64_t starts[] = {
		(uint64_t)(group >> flex_bits << flex_bits) * geo->clusters_per_group, 0
	};
	uint64_t wanted = div_round_up(count, UINT64_C(1) << geo->cluster_bits);

	for (size_t i = 0; i < ARRAY_SIZE(starts); i++) {
		uint64_t first = starts[i], end = first;

		while (end - first < wanted && end < geo->clusters) {
			first = bitset_find(taken, end, geo->clusters, false);
			end = bitset_find(taken, first, MIN(first + wanted, geo->clusters), true);
		}
		*block = block_of_cluster(geo, first);
		if (place_is_possible(vol, group, *block, count))
			return 0;
	}
	return fail(E2C_NO_SPACE, _("group %" PRIu32 " has no room for its own tables"), group);
}

/* The first stretch that the layout leaves free is where a missing part most likely was. */
static errcode_t find_gap(const struct volume *vol, uint32_t group, uint32_t count, uint64_t *block)
{
	struct bitset layout;
	errcode_t err = bitset_init(&layout, vol->geo.clusters);

	if (!err)
		err = layout_mark(vol, &layout);
	if (!err)
		err = repair_find_table_room(vol, &layout, group, count, block);
	bitset_release(&layout);
	return err;
}

/* Files' data must not be taken for inodes, so a guess has to show some that are in use. */
static errcode_t confirm_table(const struct volume *vol, uint32_t group)
{
	uint32_t first = group * vol->geo.inodes_per_group + 1;
	struct inode inode;
	errcode_t err = inode_read(vol, group ? first : INO_ROOT, &inode);
	struct object object;
	bool confirmed;

	if (err)
		return err;
	object = inode_object(vol, &inode);
	if (vol->csum.enabled)
		confirmed = !csum_failed(csum_verify(&vol->csum, &object));
	else
		confirmed = inode_type(inode.raw) == TYPE_DIR && get16(inode.raw->i_links_count) &&
			    inode_size(inode.raw) % vol->geo.block_size == 0;
	inode_release(&inode);
	if (confirmed)
		return 0;
	return fail(E2C_CORRUPT, _("the inode table of group %" PRIu32 " cannot be found"), group);
}

/*
 * With no backup to go by. Should a bitmap land on a file's block, the file gets a copy of it
 * before any bitmap is written.
 */
static errcode_t relocate(struct volume *vol, const struct finding *finding)
{
	struct group fields = group_get(vol, finding->group);
	uint64_t *parts[] = { &fields.inode_table, &fields.block_bitmap, &fields.inode_bitmap };
	size_t which = ARRAY_SIZE(parts);
	errcode_t err;

	while (which && *parts[which - 1] != finding->block)
		which--;
	if (!which--)
		return 0;
	*parts[which] = 0;
	group_put(vol, finding->group, &fields);
	err = find_gap(vol, finding->group, which ? 1 : vol->geo.table_blocks, parts[which]);
	group_put(vol, finding->group, &fields);
	return err || which ? err : confirm_table(vol, finding->group);
}

static void raise_suspicion(struct mending *mending, uint32_t group, enum suspicion suspicion)
{
	mending->suspicions[group] = (uint8_t)MAX(mending->suspicions[group], suspicion);
}

static void note_finding(struct mending *mending, const struct finding *finding)
{
	const struct geometry *geo = &mending->vol->geo;
	uint32_t group = finding->problem == PROBLEM_UNUSED_AREA
				 ? group_of_inode(geo, finding->other)
				 : finding->group;

	if (finding->problem == PROBLEM_DESC_OTHER_CHECKSUM) {
		mending->suspicions[group] = SUSPECT_NOTHING;
		mending->doubted[group] = false;
	} else {
		raise_suspicion(mending, group, SUSPECT_COUNT);
		mending->doubted[group] |= finding->problem == PROBLEM_DESC_PLACEMENT;
	}
}

/* Writing the table stamps every descriptor, so all that fail are dealt with at once. */
static void survey(struct mending *mending)
{
	static const enum problem problems[] = { PROBLEM_DESC_OTHER_CHECKSUM,
						 PROBLEM_DESC_PLACEMENT, PROBLEM_DESC_FLAGS,
						 PROBLEM_DESC_UNUSED_COUNT, PROBLEM_UNUSED_AREA };
	bool misplaced = mending->repair->check->counts[PROBLEM_DESC_PLACEMENT] != 0;

	for (uint32_t group = 0; group < mending->vol->geo.groups; group++) {
		enum csum_verdict verdict = verdict_on(mending->vol, group);

		/* Without checksums, of two that overlap either may be the wrong one. */
		mending->doubted[group] =
			verdict == CSUM_BAD || (misplaced && verdict != CSUM_GOOD);
		if (verdict == CSUM_BAD)
			raise_suspicion(mending, group, SUSPECT_DESCRIPTOR);
	}
	for (size_t i = 0; i < ARRAY_SIZE(problems); i++) {
		struct findings some = repair_findings(mending->repair, problems[i]);

		for (size_t j = 0; j < some.count; j++)
			note_finding(mending, &some.at[j]);
	}
}

/* The bitmaps and the true counts follow later, from what the inodes own. */
static void mend_flags(struct volume *vol, uint32_t group)
{
	struct group fields = group_get(vol, group);

	if (!group || !volume_has_lazy_groups(vol))
		fields.flags &= ~GROUP_INODE_UNINIT;
	if (!volume_has_lazy_groups(vol))
		fields.itable_unused = 0;
	fields.flags &= GROUP_INODE_UNINIT | GROUP_INODE_ZEROED;
	fields.itable_unused = MIN(fields.itable_unused, vol->geo.inodes_per_group);
	fields.free_inodes =
		MIN(MAX(fields.free_inodes, fields.itable_unused), vol->geo.inodes_per_group);
	group_put(vol, group, &fields);
}

static errcode_t mend(struct mending *mending)
{
	struct findings misplaced = repair_findings(mending->repair, PROBLEM_DESC_PLACEMENT);
	struct volume *vol = mending->vol;
	errcode_t err = 0;

	survey(mending);
	consult_backups(mending);
	for (size_t i = 0; !err && i < misplaced.count; i++)
		if (!mending->moved || !places_are_possible(vol, misplaced.at[i].group))
			err = relocate(vol, &misplaced.at[i]);
	if (!err && volume_has_lazy_groups(vol))
		err = repair_uncover_inodes(mending->repair, mending->suspicions);
	for (uint32_t group = 0; !err && group < vol->geo.groups; group++)
		if (mending->suspicions[group])
			mend_flags(vol, group);
	if (!err)
		err = repair_write_held(mending->repair);
	return err ? err : volume_write_descs(vol);
}

errcode_t repair_descs(struct repair *repair, struct findings findings)
{
	struct mending mending = {
		.repair = repair,
		.vol = repair->vol,
		.suspicions = calloc(repair->vol->geo.groups, sizeof(*mending.suspicions)),
		.doubted = calloc(repair->vol->geo.groups, sizeof(*mending.doubted)),
	};
	errcode_t err = mending.suspicions && mending.doubted ? mend(&mending) : ENOMEM;

	(void)findings;
	free(mending.suspicions);
	free(mending.doubted);
	return err;
}

/* The same work, since writing one descriptor stamps them all. It is only announced differently. */
errcode_t repair_desc_locations(struct repair *repair, struct findings findings)
{
	return repair_descs(repair, findings);
}
