/*
 * Reading the names out of a damaged directory, which is then written anew. Up to a break in a
 * block's chain of entries, every entry counts. After it, deleted names lie among the live ones and
 * look the same. So a name there is taken only for an inode that has fewer names than links, and no
 * more often than it lacks one.
 */
#include "csum/seed.h"
#include "fs/file.h"
#include "fs/verify.h"
#include "repair/remedy.h"

struct reading {
	struct repair *repair;
	const struct check_result *check;
	uint32_t lost_found;
	struct findings unattached; /* the directories without a name */
	struct map granted;	    /* from an inode to how many names past a break it was given */

	/* The directory at hand. */
	const struct inode *dir;
	struct dir_format format;
	struct dir_contents contents;
};

static bool may_be_named(const struct reading *reading, uint32_t ino)
{
	struct inode_summary summary = check_summary(reading->check, ino);

	return summary.type != TYPE_UNKNOWN && !(summary.flags & SUMMARY_NAMELESS) &&
	       ino != INO_ROOT && ino != reading->dir->ino;
}

/* An encrypted name that is too short cannot be repaired: its inode goes to lost+found. */
static errcode_t keep(struct reading *reading, struct name name)
{
	if (name.length == 2 && name_is_dots(name.bytes, 2) && !reading->contents.parent)
		reading->contents.parent = name.ino;
	if (name.length < name_length_min(&reading->format) ||
	    name_is_dots(name.bytes, name.length) || !may_be_named(reading, name.ino))
		return 0;
	name.type = check_summary(reading->check, name.ino).type;
	return dir_contents_add(&reading->contents, &name);
}

static int compare_with_finding(const void *key, const void *finding)
{
	return COMPARE(*(const uint32_t *)key, ((const struct finding *)finding)->ino);
}

static uint32_t names_lacking(const struct reading *reading, uint32_t ino)
{
	struct inode_summary summary = check_summary(reading->check, ino);

	if (summary.type == TYPE_DIR)
		return vec_search(&reading->unattached, &ino, compare_with_finding) != NULL;
	return summary.flags & SUMMARY_EA_INODE ? 0
						: summary.links - MIN(summary.names, summary.links);
}

/* Everything about it but its length has to be right. */
static bool looks_like_entry(const struct reading *reading, const struct disk_dirent *entry,
			     uint32_t room)
{
	const struct dir_format *format = &reading->format;
	uint32_t ino = get32(entry->inode);
	const uint64_t *granted = map_find(&reading->granted, ino);

	if (dirent_size(entry->name_len, format->stores_hash) > room ||
	    verify_name(format, entry->name, entry->name_len) || !may_be_named(reading, ino) ||
	    name_is_dots(entry->name, entry->name_len) ||
	    entry->file_type != (format->file_types ? check_summary(reading->check, ino).type : 0))
		return false;
	return names_lacking(reading, ino) > (granted ? *granted : 0);
}

static errcode_t read_past_break(struct reading *reading, uint8_t *area, uint32_t offset,
				 uint32_t size)
{
	errcode_t err = 0;

	while (!err && offset + DIRENT_SIZE_MIN <= size) {
		const struct disk_dirent *entry = (const void *)(area + offset);
		uint64_t *granted;

		if (!looks_like_entry(reading, entry, size - offset)) {
			offset += 4;
			continue;
		}
		granted = map_insert(&reading->granted, get32(entry->inode));
		if (!granted)
			return ENOMEM;
		++*granted;
		err = keep(reading, dirent_name(entry, reading->format.stores_hash));
		offset += dirent_size(entry->name_len, reading->format.stores_hash);
	}
	return err;
}

static errcode_t read_area(struct reading *reading, uint8_t *area, uint32_t size)
{
	struct dir_cursor cursor = dir_cursor(&reading->format, area, size);
	const struct disk_dirent *entry;
	uint32_t sound_end = 0;
	errcode_t err = 0;

	while (!err && (entry = dir_next(&cursor))) {
		sound_end = cursor.offset + dirent_used(entry, cursor.stores_hash);
		if (get32(entry->inode))
			err = keep(reading, dirent_name(entry, cursor.stores_hash));
	}
	/* The length that led astray may be that of the last good entry. */
	return !err && cursor.broken ? read_past_break(reading, area, sound_end, size) : err;
}

/*
 * A garbled rec_len may still be possible, and hide the entries that it leaps over as if they were
 * deleted. The checksum tells the right one, and then the block is as it was.
 */
static void restore_rec_len(const struct reading *reading, struct object *leaf)
{
	const struct csum_context *rules = &reading->repair->vol->csum;
	struct dir_cursor cursor = dir_cursor(&reading->format, leaf->data, leaf->size);

	if (csum_verify(rules, leaf).verdict != CSUM_BAD)
		return;
	for (struct disk_dirent *entry; (entry = dir_next(&cursor));) {
		uint32_t used = dirent_used(entry, cursor.stores_hash), length;

		if (cursor.length - used < DIRENT_SIZE_MIN)
			continue;
		length = get16(entry->rec_len) ^
			 csum_solve_word(rules, leaf,
					 cursor.offset + (uint32_t)sizeof(entry->inode));
		if (length >= MAX(used, DIRENT_SIZE_MIN) && length < cursor.length &&
		    !(length % 4)) {
			put16(&entry->rec_len, (uint16_t)length);
			return;
		}
	}
}

static errcode_t read_run(void *context, const struct run *run)
{
	struct reading *reading = context;
	const struct repair *repair = reading->repair;
	errcode_t err = 0;

	for (uint32_t done = 0; !err && done < run->count; done++) {
		struct object leaf = inode_owned_object(repair->vol, reading->dir, KIND_LEAF,
							run->physical + done, repair->block);

		err = volume_read(repair->vol, run->physical + done, 1, leaf.data);
		if (err)
			break;
		restore_rec_len(reading, &leaf);
		err = read_area(reading, leaf.data, leaf.size);
	}
	return err;
}

static errcode_t read_names(struct reading *reading, const struct inode *dir)
{
	static const struct mapping_visitor visitor = { .run = read_run };
	const struct volume *vol = reading->repair->vol;
	struct dir_area areas[INLINE_DIR_AREAS];
	uint32_t count;
	errcode_t err = 0;

	if (!inode_has_flag(dir->raw, INODE_INLINE_DATA))
		return mapping_walk(vol, dir, &visitor, reading);
	reading->contents.parent = get32(dir->raw->i_block[0]);
	count = file_inline_dir_areas(dir->raw, vol->geo.inode_size, areas);
	for (uint32_t i = 0; !err && i < count; i++)
		err = read_area(reading, areas[i].bytes, areas[i].size);
	return err;
}

/*
 * Sets the inode of the entries that must go to 0. Those are all that name an inode which this
 * directory may not hold, and the later ones of several links to one directory.
 */
static errcode_t mark_unwanted(struct dir_contents *contents, struct findings own)
{
	struct map unwanted = { 0 }; /* from an inode to how many of its entries are to go */
	errcode_t err = 0;

	for (size_t i = 0; !err && i < own.count; i++) {
		enum problem problem = own.at[i].problem;
		const uint64_t *count = map_find(&unwanted, own.at[i].other);

		if (problem == PROBLEM_ENTRY_EXTRA_LINK)
			err = map_put(&unwanted, own.at[i].other, count ? *count + 1 : 1);
		else if (problem == PROBLEM_ENTRY_BAD_INODE || problem == PROBLEM_ENTRY_ENCRYPTION)
			err = map_put(&unwanted, own.at[i].other, contents->names.count);
	}
	for (size_t i = contents->names.count; i--;) {
		uint64_t *count = map_find(&unwanted, contents->names.at[i].ino);

		if (count && *count) {
			--*count;
			contents->names.at[i].ino = 0;
		}
	}
	map_release(&unwanted);
	return err;
}

/*
 * A directory that only names free inodes is sound otherwise, and may be large. Those entries are
 * freed where they lie. Each block is valid on its own, so a power cut leaves some for the next
 * run.
 */
static errcode_t free_entries(struct repair *repair, const struct inode *dir, struct findings own)
{
	errcode_t err = 0;

	for (size_t i = 0; !err && i < own.count;) {
		uint64_t block = own.at[i].block;

		err = volume_read(repair->vol, block, 1, repair->block);
		for (; i < own.count && own.at[i].block == block; i++)
			put32(&((struct disk_dirent *)(repair->block + own.at[i].offset))->inode,
			      0);
		if (!err)
			err = repair_hold_stamped(repair, dir, KIND_LEAF, block, repair->block);
	}
	return err;
}

static bool only_names_free_inodes(const struct inode *dir, struct findings own)
{
	for (size_t i = 0; i < own.count; i++)
		if (own.at[i].problem != PROBLEM_ENTRY_FREE_INODE)
			return false;
	return !inode_has_flag(dir->raw, INODE_INLINE_DATA);
}

static errcode_t rewrite(struct repair *repair, struct inode *dir, struct findings own,
			 void *context)
{
	const struct finding *parent = findings_find(own, PROBLEM_DIR_PARENT);
	struct reading *reading = context;
	struct dir_contents *contents = &reading->contents;
	errcode_t err;

	if (only_names_free_inodes(dir, own))
		return free_entries(repair, dir, own);
	reading->dir = dir;
	*contents = (struct dir_contents){ 0 };
	dir_format_init(&reading->format, &repair->vol->super, get32(dir->raw->i_flags));
	err = read_names(reading, dir);
	if (!err)
		err = mark_unwanted(contents, own);
	if (!err)
		err = repair_make_names_legal(repair, dir, contents);
	if (parent)
		contents->parent = (uint32_t)parent->expected;
	/* If this guess is wrong, the next check knows better. */
	if (!contents->parent)
		contents->parent = INO_ROOT;
	if (!err)
		err = repair_store_directory(repair, dir, contents,
					     dir->ino == reading->lost_found);
	dir_contents_release(contents);
	return err;
}

errcode_t repair_directories(struct repair *repair, struct findings findings)
{
	struct reading reading = { repair, repair->check,
				   .unattached = repair_findings(repair, PROBLEM_DIR_UNATTACHED) };
	bool released;
	errcode_t err = repair_release_misnamed_files(repair, &released);

	/* The next check finds that the entry of a file which the superblock let go is sound. */
	if (err || released)
		return err;
	err = repair_find_lost_found(repair, &reading.lost_found);
	if (!err)
		err = repair_each_inode(repair, findings, rewrite, &reading);
	map_release(&reading.granted);
	return err;
}
