/*
 * Group descriptors. The locations of a group's bitmaps and inode table never change, so a backup
 * can supply them. Its flags and counts are out of date in any backup, and come from the disk
 * itself.
 *
 *   1. A descriptor is doubted if it fails its checksum, or may be to blame for a wrong location.
 *   2. The best of its backups confirms or replaces its locations.
 *   3. A location that stays impossible is guessed from the gaps in the layout.
 *   4. itable_unused.c finds the inodes that wrong flags or a wrong count would hide.
 *
 * Writing the table stamps every descriptor, so all of them are dealt with at once.
 */
#include <inttypes.h>

#include "fs/verify.h"
#include "recover/backup.h"
#include "repair/remedy.h"

struct desc_repair {
	struct volume *vol;
	uint8_t *damage;   /* enum desc_damage, by group */
	bool *unconfirmed; /* by group: no backup has confirmed or replaced its locations yet */
	bool moved;	   /* some locations came from a backup */
};

static enum csum_verdict verdict_on(const struct volume *vol, uint32_t group)
{
	struct object object = desc_object(vol, group);

	return csum_verify(&vol->csum, &object).verdict;
}

static void consult(struct desc_repair *job, const struct volume *backup, uint32_t group)
{
	struct group own = group_get(job->vol, group), copy = group_get(backup, group);

	/* A copy that fails its checksum too is better only than what cannot be right. */
	if (!backup_locations_are_possible(backup, group) ||
	    (verdict_on(backup, group) == CSUM_BAD &&
	     backup_locations_are_possible(job->vol, group)))
		return;
	job->unconfirmed[group] = false;
	if (own.block_bitmap == copy.block_bitmap && own.inode_bitmap == copy.inode_bitmap &&
	    own.inode_table == copy.inode_table)
		return;
	memcpy(volume_desc(job->vol, group), volume_desc(backup, group), backup->geo.desc_size);
	job->damage[group] = DESC_UNTRUSTED;
	job->moved = true;
}

static errcode_t consult_backups(struct desc_repair *job)
{
	struct volume backup;
	errcode_t err = backup_descs_open(&backup, job->vol);

	for (uint32_t group = 0; !err && group < job->vol->geo.groups; group++)
		if (job->unconfirmed[group])
			consult(job, &backup, group);
	volume_release(&backup);
	return err;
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
		if (!verify_location(vol, group, *block, count))
			return 0;
	}
	return fail(E2C_NO_SPACE, _("group %" PRIu32 " has no room for its own tables"), group);
}

/*
 * A file's data must not be taken for inodes. A guessed table is therefore accepted only if its
 * first inode, or in group 0 the root, passes its checksum or, without checksums, is a directory.
 */
static errcode_t confirm_table(const struct volume *vol, uint32_t group)
{
	struct inode inode;
	errcode_t err =
		inode_read(vol, group ? group * vol->geo.inodes_per_group + 1 : INO_ROOT, &inode);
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
 * With no backup to go by, the first stretch that the layout leaves free is where a misplaced part
 * most likely was. Should a bitmap land on a file's block, the file gets a copy of that block
 * before any bitmap is written.
 */
static errcode_t relocate(struct volume *vol, const struct finding *finding)
{
	struct group fields = group_get(vol, finding->group);
	enum group_part part = PART_COUNT;
	struct bitset layout;
	errcode_t err;

	for (enum group_part each = 0; each < PART_COUNT; each++)
		if (*group_location(&fields, each) == finding->block)
			part = each;
	if (part == PART_COUNT)
		return 0;
	*group_location(&fields, part) = 0;
	group_put(vol, finding->group, &fields);
	err = bitset_init(&layout, vol->geo.clusters);
	if (!err)
		err = layout_mark(vol, &layout);
	if (!err)
		err = repair_find_table_room(vol, &layout, finding->group,
					     group_part_blocks(&vol->geo, part),
					     group_location(&fields, part));
	bitset_release(&layout);
	group_put(vol, finding->group, &fields);
	return err || part != PART_INODE_TABLE ? err : confirm_table(vol, finding->group);
}

/* The bitmaps and the true counts follow later, from what the inodes own. */
static void correct_flags(struct volume *vol, uint32_t group)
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

static void assess(struct desc_repair *job, const struct check_result *check)
{
	const struct geometry *geo = &job->vol->geo;

	for (uint32_t group = 0; group < geo->groups; group++) {
		enum csum_verdict verdict = verdict_on(job->vol, group);

		/* Without checksums, of two that overlap either may be the wrong one. */
		job->unconfirmed[group] =
			verdict == CSUM_BAD ||
			(check->counts[PROBLEM_DESC_PLACEMENT] && verdict != CSUM_GOOD);
		job->damage[group] = verdict == CSUM_BAD ? DESC_UNTRUSTED : DESC_SOUND;
	}
	for (size_t i = 0; i < check->findings.count; i++) {
		const struct finding *finding = &check->findings.at[i];
		enum problem problem = finding->problem;
		uint32_t group = problem == PROBLEM_UNUSED_AREA
					 ? group_of_inode(geo, finding->other)
					 : finding->group;

		/* The checksum of an unfinished conversion vouches too. These come first. */
		if (problem == PROBLEM_DESC_OTHER_CHECKSUM) {
			job->damage[group] = DESC_SOUND;
			job->unconfirmed[group] = false;
		} else if (problem == PROBLEM_DESC_PLACEMENT || problem == PROBLEM_DESC_FLAGS ||
			   problem == PROBLEM_DESC_UNUSED_COUNT || problem == PROBLEM_UNUSED_AREA) {
			job->damage[group] = (uint8_t)MAX(job->damage[group], DESC_WRONG_COUNT);
			job->unconfirmed[group] |= problem == PROBLEM_DESC_PLACEMENT;
		}
	}
}

errcode_t repair_descs(struct repair *repair, struct findings findings)
{
	struct findings misplaced = repair_findings(repair, PROBLEM_DESC_PLACEMENT);
	struct volume *vol = repair->vol;
	struct desc_repair job = { vol, calloc(vol->geo.groups, sizeof(*job.damage)),
				   calloc(vol->geo.groups, sizeof(*job.unconfirmed)) };
	errcode_t err = job.damage && job.unconfirmed ? 0 : ENOMEM;

	(void)findings;
	if (!err) {
		assess(&job, repair->check);
		err = consult_backups(&job);
	}
	for (size_t i = 0; !err && i < misplaced.count; i++)
		if (!job.moved || !backup_locations_are_possible(vol, misplaced.at[i].group))
			err = relocate(vol, &misplaced.at[i]);
	if (!err && volume_has_lazy_groups(vol))
		err = repair_uncover_inodes(repair, job.damage);
	for (uint32_t group = 0; !err && group < vol->geo.groups; group++)
		if (job.damage[group])
			correct_flags(vol, group);
	free(job.damage);
	free(job.unconfirmed);
	/* Zeroed old inodes are flushed before a descriptor brings their slots into view. */
	if (!err)
		err = repair_write_held(repair);
	return err ? err : volume_write_descs(vol);
}

/* The same work, since writing one descriptor stamps them all. It is only announced differently. */
errcode_t repair_desc_locations(struct repair *repair, struct findings findings)
{
	return repair_descs(repair, findings);
}
