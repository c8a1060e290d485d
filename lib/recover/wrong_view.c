/*
 * Telling a wrong view from damage by landmarks: blocks that say where they belong. They are the
 * superblocks, the journal's superblock, the reserved descriptor blocks, which list their own
 * backups, blocks of inodes with checksums, and the first blocks of directories. A sample is looked
 * up, and those that are missing are sought at the distances that RAID chunks can have moved.
 *
 *	all at one distance		the device starts in the wrong place
 *	some forwards and others back	the members of an array are in the wrong order
 *	in place, and then only blanks	a card is smaller than it says, or a copy is cut
 *
 * Damage destroys landmarks but does not move them. A misdirected write seldom goes such a
 * distance, and then one way only. The journal's copies are not counted. A wrong field in a
 * descriptor or the superblock does seem to move them, so those need a checksum or a backup.
 */
#include "recover/wrong_view.h"

#include "journal/journal.h"

#define SUPERS_SAMPLED 24U
#define RESERVED_SAMPLED 32U
#define TABLES_SAMPLED 16U
#define BLOCKS_PER_TABLE 16U
#define DIRS_SAMPLED 128U
#define DIRS_PER_BLOCK 4U

#define CHUNK_MIN (4 * KIB)
#define CHUNK_MAX (4 * MIB)
#define MEMBERS_MAX 8
/* A search takes a hundred reads, and ordinary damage makes every one fail. */
#define FAILED_SEARCHES_MAX 8U
#define MOVED_MIN 4U
/* Chance seldom moves anything by a few times this, so two landmarks are then enough. */
#define USUAL_CHUNK_MIN (64 * KIB)

#define BLANK_BLOCKS 3U
#define WRAP_MIN MIB
#define WRAP_BYTES 8192U

#define SECTOR_BYTES 512U
#define SHIFT_MAX (8 * MIB)
#define SHIFTS_TRIED 8U
#define DESC_BLOCKS_SHIFTED 64U

enum landmark_kind {
	LANDMARK_SUPER,
	LANDMARK_JOURNAL,
	LANDMARK_RESERVED,
	LANDMARK_INODES,
	LANDMARK_DOTS,
};

struct landmark {
	uint64_t offset;
	enum landmark_kind kind;
	uint32_t number; /* the group, the first backup of the reserved block, or the inode */
	bool found;
	int64_t distance;
};

struct landmarks {
	const struct volume *vol;
	VEC(struct landmark) all;
	int64_t shift;	/* of the superblock, if it was found out of place */
	int64_t likely; /* the distance to try first */
	uint64_t log_start, log_end;
	uint32_t failed_searches, dirs;
	uint8_t *block; /* what the last look read */
};

static struct inode inode_in_block(const struct landmarks *marks, uint32_t first, uint32_t slot)
{
	return (struct inode){ first + slot,
			       (void *)(marks->block + (size_t)slot * marks->vol->geo.inode_size) };
}

static uint32_t slots_in_block(const struct geometry *geo, uint32_t first)
{
	return MIN(geo->block_size / geo->inode_size,
		   geo->inodes_per_group - (first - 1) % geo->inodes_per_group);
}

static bool holds_inodes(const struct landmarks *marks, uint32_t first)
{
	uint32_t weight = 0;

	for (uint32_t slot = 0; slot < slots_in_block(&marks->vol->geo, first); slot++) {
		const struct inode inode = inode_in_block(marks, first, slot);

		weight += witness_weigh_inode(marks->vol, &inode);
	}
	return weight >= WITNESS_PROOF;
}

static bool is_in_log(const struct landmarks *marks, uint64_t offset)
{
	return offset > marks->log_start && offset < marks->log_end;
}

static bool look(struct landmarks *marks, struct landmark *mark, int64_t distance)
{
	const struct volume *vol = marks->vol;
	uint64_t at = mark->offset + (uint64_t)distance;

	mark->distance = distance;
	if (mark->kind == LANDMARK_JOURNAL)
		return witness_has_journal(vol, at);
	if (distance && distance != marks->shift && is_in_log(marks, at))
		return false;
	if (mark->kind == LANDMARK_SUPER)
		return witness_has_super(vol, mark->number, at);
	if (mark->kind == LANDMARK_DOTS)
		return witness_has_dots(vol, mark->number, at);
	if (!witness_read(vol->dev, at, marks->block, vol->geo.block_size))
		return false;
	return mark->kind == LANDMARK_RESERVED ? get32(*(le32 *)marks->block) == mark->number
					       : holds_inodes(marks, mark->number);
}

static bool search(struct landmarks *marks, struct landmark *mark)
{
	if (look(marks, mark, marks->likely) ||
	    (marks->likely && (look(marks, mark, 0) || look(marks, mark, -marks->likely))))
		return true;
	if (marks->failed_searches >= FAILED_SEARCHES_MAX)
		return false;
	/* An even number of chunks is an odd number of larger ones. */
	for (int64_t chunk = CHUNK_MIN; chunk <= (int64_t)CHUNK_MAX; chunk *= 2)
		for (int64_t count = 1 - MEMBERS_MAX; count < MEMBERS_MAX; count += 2)
			if (look(marks, mark, count * chunk))
				return true;
	marks->failed_searches++;
	return false;
}

static errcode_t seek(struct landmarks *marks, enum landmark_kind kind, uint32_t number,
		      uint64_t offset)
{
	struct landmark mark = { offset, kind, number };

	mark.found = search(marks, &mark);
	if (mark.found && mark.distance)
		marks->likely = mark.distance;
	return vec_push(&marks->all, mark) ? ENOMEM : runtime_poll(marks->vol->runtime);
}

static errcode_t seek_heads(struct landmarks *marks)
{
	const struct volume *vol = marks->vol;
	const struct geometry *geo = &vol->geo;
	struct group_head head = group_head(geo, 0);
	uint32_t stride = (uint32_t)div_round_up(head.reserved_count, RESERVED_SAMPLED), backup = 0;
	bool has_backup = false;
	errcode_t err = 0;

	for (uint32_t group = 0; !err && group < geo->groups && marks->all.count < SUPERS_SAMPLED;
	     group++) {
		if (!group_has_super(geo, group))
			continue;
		backup = backup ? backup : group;
		err = seek(marks, LANDMARK_SUPER, group, super_offset(geo, group));
		has_backup |= !err && group && marks->all.at[marks->all.count - 1].found;
	}
	if (!err && marks->log_start)
		err = seek(marks, LANDMARK_JOURNAL, 0, marks->log_start);
	/* A copy without backups must leave the other landmarks their searches. */
	marks->failed_searches = 0;
	for (uint32_t i = 0;
	     !err && has_backup && volume_has(vol, FEAT_RESIZE_INODE) && i < head.reserved_count;
	     i += stride) {
		uint64_t block = head.desc_block + head.desc_count + i;

		err = seek(marks, LANDMARK_RESERVED,
			   (uint32_t)(block + (uint64_t)backup * geo->blocks_per_group),
			   block_offset(geo, block));
	}
	return err;
}

/* Without checksums a block of inodes is no landmark, but it may still lead to one. */
static errcode_t seek_inodes(struct landmarks *marks, uint32_t first, uint64_t offset)
{
	const struct volume *vol = marks->vol;
	errcode_t err = vol->csum.enabled ? seek(marks, LANDMARK_INODES, first, offset) : 0;

	if (err || marks->dirs >= DIRS_SAMPLED ||
	    !(vol->csum.enabled
		      ? marks->all.at[marks->all.count - 1].found
		      : witness_read(vol->dev, offset, marks->block, vol->geo.block_size)))
		return err;
	for (uint32_t slot = 0, end = marks->dirs + DIRS_PER_BLOCK;
	     !err && marks->dirs < end && slot < slots_in_block(&vol->geo, first); slot++) {
		const struct inode inode = inode_in_block(marks, first, slot);
		uint64_t dots = witness_dot_block(vol, &inode);

		if (dots && witness_weigh_inode(vol, &inode)) {
			marks->dirs++;
			err = seek(marks, LANDMARK_DOTS, inode.ino, block_offset(&vol->geo, dots));
		}
	}
	return err;
}

static errcode_t seek_table(struct landmarks *marks, uint32_t group)
{
	const struct geometry *geo = &marks->vol->geo;
	uint32_t per_block = geo->block_size / geo->inode_size;
	uint32_t blocks = (uint32_t)div_round_up(group_used_slots(marks->vol, group), per_block);
	uint32_t stride = (uint32_t)div_round_up(blocks, BLOCKS_PER_TABLE);
	uint64_t table = group_get(marks->vol, group).inode_table;
	errcode_t err = 0;

	for (uint32_t i = 0; !err && i < blocks; i += stride)
		err = seek_inodes(marks, group * geo->inodes_per_group + i * per_block + 1,
				  block_offset(geo, table + i));
	return err;
}

static bool is_vouched_for(const struct volume *vol, uint32_t group)
{
	struct object desc = desc_object(vol, group);

	return backup_locations_are_possible(vol, group) &&
	       !csum_failed(csum_verify(&vol->csum, &desc));
}

static bool has_files(const struct volume *vol, uint32_t group)
{
	return is_vouched_for(vol, group) && group_used_slots(vol, group) &&
	       group_get(vol, group).free_inodes < vol->geo.inodes_per_group;
}

static errcode_t seek_tables(struct landmarks *marks)
{
	const struct volume *vol = marks->vol;
	uint32_t used = 0, stride;
	errcode_t err = 0;

	for (uint32_t group = 0; group < vol->geo.groups; group++)
		used += has_files(vol, group);
	stride = (uint32_t)div_round_up(used, TABLES_SAMPLED);
	for (uint32_t group = 0, seen = 0; !err && stride && group < vol->geo.groups; group++)
		if (has_files(vol, group) && seen++ % stride == 0)
			err = seek_table(marks, group);
	return err;
}

static bool is_blank(const struct landmarks *marks, const struct landmark *mark)
{
	size_t size = marks->vol->geo.block_size;

	for (uint32_t i = 0; i < BLANK_BLOCKS; i++)
		if (!witness_read(marks->vol->dev, mark->offset + i * size, marks->block, size) ||
		    memcmp(marks->block, marks->block + 1, size - 1) != 0)
			return false;
	return true;
}

/* Backups alone do not count: some copies of a disk leave them out. */
static void judge_end(const struct landmarks *marks, struct wrong_view *view)
{
	const struct geometry *geo = &marks->vol->geo;
	const struct landmark *all = marks->all.at;
	size_t count = marks->all.count, end = count, gaps = 0;
	bool more_than_backups = false;

	while (end && !all[end - 1].found && is_blank(marks, &all[end - 1]))
		more_than_backups |= all[--end].kind != LANDMARK_SUPER;
	for (size_t i = 0; i < end; i++)
		gaps += !all[i].found && all[i].kind != LANDMARK_INODES;
	if (more_than_backups && end > 1 && !gaps &&
	    all[count - 1].offset - all[end].offset >= block_offset(geo, geo->blocks_per_group) / 2)
		*view = (struct wrong_view){ VIEW_BLANK, .size = all[end].offset };
}

static void judge(const struct landmarks *marks, struct wrong_view *view)
{
	uint32_t found = 0, forwards = 0, backwards = 0, stretches = 0;
	uint64_t distances = 0, chunk;
	int64_t last = 0;

	for (size_t i = 0; i < marks->all.count; i++) {
		const struct landmark *mark = &marks->all.at[i];

		if (!mark->found)
			continue;
		found++;
		forwards += mark->distance > 0;
		backwards += mark->distance < 0;
		stretches += mark->distance && mark->distance != last;
		last = mark->distance;
		distances |= (uint64_t)last;
	}
	chunk = distances & -distances;
	if (found > 1 && stretches == 1 && found == forwards + backwards)
		*view = (struct wrong_view){ VIEW_SHIFTED, .shift = last };
	else if ((forwards + backwards >= MOVED_MIN &&
		  ((forwards && backwards) || stretches > 2)) ||
		 (MAX(forwards, backwards) > 1 && chunk >= USUAL_CHUNK_MIN))
		*view = (struct wrong_view){ VIEW_SHUFFLED, .size = chunk };
	else if (!stretches)
		judge_end(marks, view);
}

/* A card that lies about its size may ignore the high bits of an address. */
static void look_for_wrap(const struct landmarks *marks, struct wrong_view *view)
{
	const struct volume *vol = marks->vol;
	uint8_t start[WRAP_BYTES], again[WRAP_BYTES];

	for (uint64_t size = WRAP_MIN; size < block_offset(&vol->geo, vol->geo.blocks); size *= 2) {
		if (is_in_log(marks, size) || !witness_has_super(vol, 0, size + SUPER_OFFSET) ||
		    !witness_read(vol->dev, 0, start, sizeof(start)) ||
		    !witness_read(vol->dev, size, again, sizeof(again)) ||
		    memcmp(start, again, sizeof(start)) != 0)
			continue;
		*view = (struct wrong_view){ VIEW_WRAPPED, .size = size };
		return;
	}
}

static errcode_t survey(const struct volume *vol, int64_t shift, struct wrong_view *view)
{
	struct landmarks marks = {
		vol,
		.shift = shift,
		.likely = shift,
		.log_start = witness_journal_offset(vol),
		.block = malloc(vol->geo.block_size + sizeof(struct disk_inode)),
	};
	struct inode journal = { 0 };
	errcode_t err = marks.block ? 0 : ENOMEM;

	if (!err && marks.log_start)
		err = journal_inode_from_backup(vol, &journal);
	if (journal.raw)
		marks.log_end = marks.log_start + inode_size(journal.raw);
	inode_release(&journal);
	if (!err)
		err = seek_heads(&marks);
	if (!err)
		err = seek_tables(&marks);
	if (!err)
		err = vec_sort_by_key(&marks.all);
	if (!err) {
		judge(&marks, view);
		look_for_wrap(&marks, view);
	}
	vec_release(&marks.all);
	free(marks.block);
	return err;
}

/* Whether the backups put any inode table elsewhere. `vol` then has it there too. */
static bool take_tables(struct volume *vol, const struct volume *copy)
{
	bool differ = false;

	for (uint32_t group = 0; group < vol->geo.groups; group++) {
		if (!is_vouched_for(copy, group) ||
		    group_get(vol, group).inode_table == group_get(copy, group).inode_table)
			continue;
		memcpy(volume_desc(vol, group), volume_desc(copy, group), vol->geo.desc_size);
		differ = true;
	}
	return differ;
}

errcode_t wrong_view_survey(struct device *dev, const struct runtime *runtime,
			    const struct disk_super *super, struct wrong_view *view)
{
	struct volume vol, copy = { 0 };
	errcode_t err = volume_open_from(&vol, dev, runtime, super, 0, BACKUP_OPEN_FLAGS);
	bool usable = !err && backup_locations_are_possible(&vol, 0);

	if (usable)
		err = survey(&vol, 0, view);
	if (!err && (!usable || view->kind == VIEW_SHUFFLED))
		err = backup_descs_open(&copy, &vol);
	if (!err && copy.descs && (!usable || take_tables(&vol, &copy))) {
		*view = (struct wrong_view){ 0 };
		err = survey(usable ? &vol : &copy, 0, view);
	}
	volume_release(&copy);
	volume_release(&vol);
	return err == ENOMEM || err == E2C_CANCELLED ? err : 0;
}

struct elsewhere {
	struct device *dev;
	const struct runtime *runtime;
	struct wrong_view *view;
	uint32_t tried;
};

/* Surveys the file system of a superblock that was found at byte `at`. */
static errcode_t try_super(struct elsewhere *hunt, struct disk_super *super, uint64_t at)
{
	uint32_t group = get16(super->s_block_group_nr);
	struct volume vol;
	errcode_t err = volume_create(&vol, hunt->dev, hunt->runtime, super);
	uint64_t shift = !err && group < vol.geo.groups ? at - super_offset(&vol.geo, group) : 0;

	for (uint32_t i = 0; shift && i < MIN(vol.geo.desc_blocks, DESC_BLOCKS_SHIFTED); i++)
		(void)witness_read(
			vol.dev,
			block_offset(&vol.geo, desc_block_location(&vol.geo, i, group)) + shift,
			volume_desc(&vol, i * vol.geo.descs_per_block), vol.geo.block_size);
	if (shift) {
		hunt->tried++;
		err = survey(&vol, (int64_t)shift, hunt->view);
	}
	volume_release(&vol);
	if (hunt->view->kind != VIEW_SHIFTED && hunt->view->kind != VIEW_SHUFFLED)
		hunt->view->kind = VIEW_RIGHT;
	return err == ENOMEM || err == E2C_CANCELLED ? err : 0;
}

static errcode_t try_around(struct elsewhere *hunt, uint64_t middle, uint8_t *window)
{
	uint64_t end = MIN(middle + SHIFT_MAX, hunt->dev->size);
	errcode_t err = 0;

	for (uint64_t start = middle - MIN(middle, SHIFT_MAX); !err && start < end; start += MIB) {
		size_t size = (size_t)MIN(MIB + SUPER_SIZE, hunt->dev->size - start);

		if (hunt->view->kind || !witness_read(hunt->dev, start, window, size))
			continue;
		for (size_t at = 0; !err && at < MIB && at + SUPER_SIZE <= size;
		     at += SECTOR_BYTES) {
			struct disk_super *super = (void *)(window + at);

			if (get16(super->s_magic) == SUPER_MAGIC && !hunt->view->kind &&
			    hunt->tried < SHIFTS_TRIED && !csum_failed(super_verify(super)))
				err = try_super(hunt, super, start + at);
		}
	}
	return err;
}

/* Near the primary's place, and near the first backup's at the common block sizes. */
errcode_t wrong_view_find_elsewhere(struct device *dev, const struct runtime *runtime,
				    struct wrong_view *view)
{
	static const uint64_t places[] = { 0, 16 * MIB, 32 * MIB, 128 * MIB };
	struct elsewhere hunt = { dev, runtime, view };
	uint8_t *window = malloc(MIB + SUPER_SIZE);
	errcode_t err = window ? 0 : ENOMEM;

	for (size_t i = 0; !err && i < ARRAY_SIZE(places); i++)
		err = try_around(&hunt, places[i], window);
	free(window);
	return err;
}
