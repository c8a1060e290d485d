/*
 * The order in which hidden files come and go. They go first in a conversion, which frees their
 * space, and come last, when the layout and the usage are final. One write of the superblock names
 * them all, or stops naming them, but their inodes take writes of their own:
 *
 * - A reserved inode is written before it is named, and cleared after. e2fsck -p clears one that
 *   nothing names, and so does a rerun.
 * - The orphan file and the project quota file have ordinary inodes, and e2fsck -p gives up at one
 *   that has blocks and no name. So while the name comes or goes, the inode is an empty file, a
 *   placeholder. Without a name, e2fsck -p and a rerun clear that. With one, a rerun fills it.
 */
#include "convert/hidden.h"

#include <inttypes.h>

#include "disk/extent.h"
#include "fs/file.h"
#include "fs/system/placeholder.h"

#define HIDDEN_FILES (QUOTA_TYPES + 2)

static errcode_t clear_inode(const struct volume *vol, uint32_t ino)
{
	struct inode inode = { ino, calloc(1, MAX(vol->geo.inode_size, sizeof(*inode.raw))) };
	errcode_t err = inode.raw ? inode_write(vol, &inode) : ENOMEM;

	inode_release(&inode);
	return err;
}

static errcode_t load_mapping(const struct volume *vol, uint32_t ino, struct mapping *mapping)
{
	struct inode inode;
	errcode_t err = inode_read(vol, ino, &inode);

	if (!err)
		err = mapping_load(vol, &inode, mapping);
	inode_release(&inode);
	return err;
}

static errcode_t clear_if_unnamed(const struct volume *vol, uint32_t ino, uint32_t named)
{
	struct inode inode = { 0 };
	errcode_t err = named ? 0 : inode_read(vol, ino, &inode);

	if (inode.raw && inode_type(inode.raw) == TYPE_FILE && get16(inode.raw->i_links_count))
		err = clear_inode(vol, ino);
	inode_release(&inode);
	return err;
}

/*
 * Earlier releases removed the orphan file's feature, its inode and its number in that order, so a
 * cut left the number without the feature. If the inode still looks like an orphan file, the
 * feature is set again in memory: the check then accepts the inode, and the removal starts over.
 * Were it an ordinary file after all, the check would find fault with its name, and refuse the job.
 */
static errcode_t resume_orphan_removal(struct volume *vol)
{
	uint32_t ino = get32(vol->super.s_orphan_file_inum);
	struct disk_orphan_tail tail = { 0 };
	struct mapping mapping = { 0 };
	struct inode inode;
	errcode_t err;

	if (!ino || volume_has(vol, FEAT_ORPHAN_FILE))
		return 0;
	err = inode_read(vol, ino, &inode);
	if (!err && inode_type(inode.raw) == TYPE_FILE && get16(inode.raw->i_links_count) == 1)
		err = mapping_load(vol, &inode, &mapping);
	if (!err)
		err = file_read(vol, &mapping, vol->geo.block_size - sizeof(tail), (uint8_t *)&tail,
				sizeof(tail));
	if (orphan_has_magic(&tail))
		feature_set(&vol->super, FEAT_ORPHAN_FILE, true);
	else
		put32(&vol->super.s_orphan_file_inum, 0);
	mapping_release(&mapping);
	inode_release(&inode);
	return err == E2C_CORRUPT ? 0 : err;
}

/* Only for a request that could have left one: otherwise the superblock may be what is wrong. */
errcode_t hidden_clear_unnamed(const struct conversion *job)
{
	const uint8_t *wishes = job->request->features.wishes;
	const struct volume *vol = job->vol;
	bool described = convert_describes_hidden_files(job->request);
	errcode_t err = resume_orphan_removal(job->vol);

	if (!err && (described || wishes[FEAT_HAS_JOURNAL]))
		err = clear_if_unnamed(vol, INO_JOURNAL, get32(vol->super.s_journal_inum));
	if (!described && !wishes[FEAT_QUOTA])
		return err;
	for (enum quota_type type = 0; !err && type < QUOTA_PROJECT; type++)
		err = clear_if_unnamed(vol, quota_reserved_inode(type),
				       super_quota_inode(&vol->super, type));
	return err;
}

/* e2fsck -p leaves a named placeholder for the orphan file as it is, and sets the clean flag. */
static errcode_t is_about_placeholder(const struct conversion *job, const struct finding *finding,
				      bool *is)
{
	const struct volume *vol = job->vol;
	struct inode inode;
	errcode_t err;

	*is = finding->problem == PROBLEM_ORPHAN_FILE_INVALID ||
	      (job->report.resumed && (finding->problem == PROBLEM_QUOTA_FILE ||
				       finding->problem == PROBLEM_INODE_UNATTACHED));
	*is &= finding->ino >= vol->geo.first_ino && finding->ino <= vol->geo.inodes;
	if (!*is)
		return 0;
	err = inode_read(vol, finding->ino, &inode);
	*is = !err && inode_is_placeholder(vol, &inode);
	inode_release(&inode);
	return err;
}

errcode_t hidden_count_leftovers(const struct conversion *job, uint64_t *count)
{
	errcode_t err = 0;

	*count = 0;
	for (size_t i = 0; !err && i < job->check.findings.count; i++) {
		bool is;

		err = is_about_placeholder(job, &job->check.findings.at[i], &is);
		*count += is;
	}
	return err;
}

/* Copy-on-write: the blocks and the bitmaps that mark them are on the disk before the inode. */
static errcode_t switch_contents(struct conversion *job, const struct fresh_file *file)
{
	struct mapping old = { 0 };
	errcode_t err = load_mapping(job->vol, file->inode.ino, &old);

	if (!err)
		err = space_publish(&job->check.space);
	if (!err)
		err = inode_write(job->vol, &file->inode);
	if (!err)
		err = device_flush(job->vol->dev);
	if (!err)
		space_free_mapping(&job->check.space, &old);
	mapping_release(&old);
	return err;
}

static errcode_t fill_orphan_file(struct conversion *job)
{
	const struct volume *vol = job->vol;
	struct fresh_file file = { 0 };
	errcode_t err = orphan_file_make(&job->check.space, get32(vol->super.s_orphan_file_inum),
					 job->orphan_blocks ? job->orphan_blocks
							    : orphan_file_default_blocks(&vol->geo),
					 job->request->now, &file);

	job->orphan_blocks = 0;
	if (!err)
		err = switch_contents(job, &file);
	fresh_file_release(&file);
	return err;
}

static errcode_t write_quota_file(struct conversion *job, uint32_t ino, struct quota_image *image)
{
	struct fresh_file file = { 0 };
	errcode_t err = quota_file_make(&job->check.space, ino, image, job->request->now, &file);

	if (!err)
		err = ino < job->vol->geo.first_ino ? inode_write(job->vol, &file.inode)
						    : switch_contents(job, &file);
	fresh_file_release(&file);
	return err;
}

/* Without a name, the check counted it toward quota like any other file. */
static errcode_t drop_placeholder(struct conversion *job, uint32_t ino)
{
	struct inode inode;
	errcode_t err = inode_read(job->vol, ino, &inode);

	if (!err)
		err = quota_charge(&job->check.usage, job->vol, &inode, 0, -1);
	inode_release(&inode);
	space_free_inode(&job->check.space, ino, false);
	return err ? err : clear_inode(job->vol, ino);
}

static errcode_t resume_placeholder(struct conversion *job, const struct finding *finding)
{
	struct quota_image image = { 0 };
	errcode_t err;

	if (finding->problem == PROBLEM_INODE_UNATTACHED)
		return drop_placeholder(job, finding->ino);
	if (finding->problem == PROBLEM_ORPHAN_FILE_INVALID)
		return fill_orphan_file(job);
	err = quota_image_build(job->vol, QUOTA_PROJECT, 0, &job->check.usage, &image);
	if (!err)
		err = write_quota_file(job, finding->ino, &image);
	vec_release(&image.bytes);
	return err;
}

/* Those without a name go before the project quota's is filled, which must not count them. */
static errcode_t resume_placeholders(struct conversion *job, bool unattached)
{
	errcode_t err = 0;

	for (size_t i = 0; !err && i < job->check.findings.count; i++) {
		const struct finding *finding = &job->check.findings.at[i];
		bool is = false;

		if ((finding->problem == PROBLEM_INODE_UNATTACHED) == unattached)
			err = is_about_placeholder(job, finding, &is);
		if (is)
			err = resume_placeholder(job, finding);
	}
	return err;
}

/*
 * tune2fs makes a journal as the file /.journal while it is mounted. That stays, for rm. It is
 * unlocked while the superblock names it, since a rerun would not find it afterwards.
 */
static errcode_t unlock_visible_journal(const struct conversion *job, uint32_t ino)
{
	struct inode inode;
	errcode_t err = inode_read(job->vol, ino, &inode);

	if (!err) {
		inode_set_flag(inode.raw, INODE_IMMUTABLE, false);
		err = inode_write(job->vol, &inode);
	}
	inode_release(&inode);
	return err;
}

/* Lists the inodes of the files that go, in slots that start as zeros, and stops naming them. */
static void unname(struct conversion *job, uint32_t inos[HIDDEN_FILES])
{
	struct disk_super *super = &job->vol->super;
	uint32_t types = quota_types_of(super) & ~job->report.hidden.quota_types;

	for (enum quota_type type = 0; type < QUOTA_TYPES; type++) {
		if (types >> type & 1) {
			inos[type] = super_quota_inode(super, type);
			quota_name_inode(super, type, 0);
		}
	}
	if (!goal_has(job, FEAT_QUOTA))
		feature_set(super, FEAT_QUOTA, false);
	if (!goal_has(job, FEAT_PROJECT))
		feature_set(super, FEAT_PROJECT, false);
	if (volume_has(job->vol, FEAT_ORPHAN_FILE) && !goal_has(job, FEAT_ORPHAN_FILE)) {
		inos[QUOTA_TYPES] = get32(super->s_orphan_file_inum);
		put32(&super->s_orphan_file_inum, 0);
		feature_set(super, FEAT_ORPHAN_FILE, false);
	}
}

/* The placeholders, the superblock and the cleared inodes, with a flush after each. */
static errcode_t remove_files(struct conversion *job)
{
	struct volume *vol = job->vol;
	const struct disk_super before = vol->super;
	uint32_t journal = goal_has(job, FEAT_HAS_JOURNAL) ? 0 : get32(before.s_journal_inum);
	uint32_t inos[HIDDEN_FILES] = { [HIDDEN_FILES - 1] = journal == INO_JOURNAL ? journal : 0 };
	struct mapping mapping = { 0 };
	errcode_t err = 0;

	unname(job, inos);
	if (!journal && !memcmp(&before, &vol->super, SUPER_SIZE))
		return 0;
	/* Nothing is allocated before the last flush. */
	for (size_t i = 0; !err && i < HIDDEN_FILES; i++) {
		mapping_release(&mapping);
		if (inos[i])
			err = load_mapping(vol, inos[i], &mapping);
		if (!err && inos[i] >= vol->geo.first_ino)
			err = placeholder_write(vol, inos[i], job->request->now);
		space_free_mapping(&job->check.space, &mapping);
	}
	if (journal) /* it came last */
		hidden_forget_journal(vol, div_round_up(runs_end(&mapping.runs),
							UINT64_C(1) << vol->geo.cluster_bits));
	mapping_release(&mapping);
	if (!err && journal >= vol->geo.first_ino)
		err = unlock_visible_journal(job, journal);
	if (!err)
		err = device_flush(vol->dev);
	if (!err)
		err = volume_commit_super(vol);
	for (size_t i = 0; !err && i < HIDDEN_FILES; i++) {
		if (inos[i])
			err = clear_inode(vol, inos[i]);
		if (inos[i] >= vol->geo.first_ino)
			space_free_inode(&job->check.space, inos[i], false);
	}
	return err ? err : device_flush(vol->dev);
}

errcode_t hidden_remove(struct conversion *job)
{
	errcode_t err = resume_placeholders(job, true);

	if (!err)
		err = remove_files(job);
	return err ? err : resume_placeholders(job, false);
}

/* A file's clusters and those of its tree, should no two of them be adjacent. */
static uint64_t most_clusters(const struct conversion *job, uint64_t blocks)
{
	const struct geometry *geo = &job->vol->geo;
	const struct run whole = { .count = (uint32_t)blocks };
	uint64_t clusters = div_round_up(blocks, UINT64_C(1) << geo->cluster_bits);

	if (!blocks)
		return 0;
	return clusters + (goal_has(job, FEAT_EXTENT)
				   ? extent_tree_blocks_for(geo->block_size, clusters)
				   : mapping_tree_size(geo->block_size, false, &whole, 1));
}

errcode_t hidden_measure(struct conversion *job)
{
	struct hidden_report *report = &job->report.hidden;
	const struct geometry *geo = &job->vol->geo;
	uint32_t types = hidden_new_quota_types(job);
	uint32_t inodes = (types >> QUOTA_PROJECT) + goal_adds(job, FEAT_ORPHAN_FILE);
	struct quota_image images[QUOTA_TYPES] = { 0 };
	errcode_t err = hidden_build_quota(job, types, images);

	report->clusters =
		most_clusters(job, report->journal.blocks + report->journal.fast_blocks) +
		most_clusters(job, job->orphan_blocks);
	for (enum quota_type type = 0; type < QUOTA_TYPES; type++) {
		report->clusters +=
			most_clusters(job, div_round_up(images[type].bytes.count, geo->block_size));
		report->quota_ids += images[type].ids;
		report->quota_limits += images[type].limited;
		report->damaged_limits |= images[type].source_damaged ? 1U << type : 0;
	}
	hidden_release_quota(images);
	if (!err && inodes &&
	    bitset_count(&job->check.space.inodes, 0, geo->inodes) + inodes > geo->inodes)
		return fail(E2C_NO_INODES,
			    _("The orphan file and the project quota each need a free inode."));
	return err;
}

errcode_t hidden_admit_space(const struct conversion *job, uint64_t promised)
{
	const struct geometry *geo = &job->vol->geo;
	uint64_t spare = space_free_clusters(&job->check.space),
		 needed = job->report.hidden.clusters;

	/* A cluster that the end of the disk cuts short is not used. */
	spare -= MIN(spare, promised + (geo->cluster_bits != 0));
	if (needed <= spare)
		return 0;
	return fail(E2C_NO_SPACE,
		    _("The new journal, quota and orphan files need up to %" PRIu64
		      " free blocks, and the job leaves %" PRIu64 " for them."),
		    needed << geo->cluster_bits, spare << geo->cluster_bits);
}

static errcode_t take_placeholder(struct conversion *job, uint32_t *ino)
{
	errcode_t err = space_allocate_inode(&job->check.space, false, ino);

	return err ? err : placeholder_write(job->vol, *ino, job->request->now);
}

/* Writes what a superblock may then name, and names it in memory. */
static errcode_t make_files(struct conversion *job, uint32_t types,
			    struct quota_image images[QUOTA_TYPES])
{
	struct disk_super *super = &job->vol->super;
	errcode_t err = goal_adds(job, FEAT_HAS_JOURNAL) ? hidden_make_journal(job) : 0;
	uint32_t ino = 0;

	if (!err && goal_adds(job, FEAT_ORPHAN_FILE)) {
		err = take_placeholder(job, &ino);
		put32(&super->s_orphan_file_inum, ino);
		feature_set(super, FEAT_ORPHAN_FILE, true);
	}
	for (enum quota_type type = 0; !err && types && type < QUOTA_TYPES; type++) {
		ino = super_quota_inode(super,
					type); /* without the feature, the field may be stale */
		if (types >> type & 1) {
			ino = quota_reserved_inode(type);
			err = ino ? write_quota_file(job, ino, &images[type])
				  : take_placeholder(job, &ino);
		}
		quota_name_inode(super, type, ino);
	}
	feature_set(super, FEAT_QUOTA, goal_has(job, FEAT_QUOTA));
	feature_set(super, FEAT_PROJECT, goal_has(job, FEAT_PROJECT));
	return err;
}

/*
 * The order, with a flush after each step:
 * 1. The zeroed log, the files in reserved inodes, the placeholders and the bitmaps.
 * 2. The descriptors.
 * 3. The superblock, which names them all.
 * 4. For each placeholder and for an orphan file of a new size, the contents and then the inode.
 */
errcode_t hidden_add(struct conversion *job)
{
	struct volume *vol = job->vol;
	const struct disk_super before = vol->super;
	uint32_t types = hidden_new_quota_types(job);
	struct quota_image images[QUOTA_TYPES] = { 0 };
	errcode_t err = hidden_build_quota(job, types, images);

	if (!err)
		err = make_files(job, types, images);
	if (!err && memcmp(&before, &vol->super, SUPER_SIZE) != 0) {
		err = space_publish(&job->check.space);
		if (!err)
			err = volume_commit_super(vol);
	}
	if (!err && types >> QUOTA_PROJECT)
		err = write_quota_file(job, super_quota_inode(&vol->super, QUOTA_PROJECT),
				       &images[QUOTA_PROJECT]);
	hidden_release_quota(images);
	return !err && job->orphan_blocks ? fill_orphan_file(job) : err;
}
