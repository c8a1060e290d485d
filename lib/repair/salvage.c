/*
 * Reading the names out of a damaged directory. Up to a break in a block, every entry counts.
 * After it, deleted names lie among the live ones, so one is taken only for an inode that lacks
 * one.
 */
#include "fs/file.h"
#include "repair/naming.h"

#define ALL_ENTRIES UINT64_MAX

struct reading {
	struct salvager *salvager;
	const struct check_result *check;
	uint32_t ino;
	struct dir_format format;
	struct dir_contents *contents;
	struct map unwanted; /* from an inode to how many of its entries here are to go */
};

struct salvager salvager_init(struct repair *repair)
{
	return (struct salvager){ repair, repair_findings(repair, PROBLEM_DIR_UNATTACHED) };
}

static bool may_be_named(const struct reading *reading, uint32_t ino)
{
	struct inode_summary summary = check_summary(reading->check, ino);

	return summary.type != TYPE_UNKNOWN && !(summary.flags & SUMMARY_NAMELESS) &&
	       ino != INO_ROOT && ino != reading->ino;
}

/* An encrypted name that is too short cannot be mended: its inode goes to lost+found. */
static errcode_t keep(struct reading *reading, struct name name)
{
	if (name.length == 2 && name_is_dots(name.bytes, 2) && !reading->contents->parent)
		reading->contents->parent = name.ino;
	if (name.length < name_length_min(&reading->format) ||
	    name_is_dots(name.bytes, name.length) || !may_be_named(reading, name.ino))
		return 0;
	name.type = check_summary(reading->check, name.ino).type;
	return dir_contents_add(reading->contents, &name);
}

static int compare_with_finding(const void *key, const void *finding)
{
	return COMPARE(*(const uint32_t *)key, ((const struct finding *)finding)->ino);
}

static uint32_t names_lacking(const struct salvager *salvager, uint32_t ino)
{
	struct inode_summary summary = check_summary(salvager->repair->check, ino);
	struct findings unattached = salvager->unattached;

	if (summary.type == TYPE_DIR)
		return unattached.count && bsearch(&ino, unattached.at, unattached.count,
						   sizeof(*unattached.at), compare_with_finding);
	return summary.flags & SUMMARY_EA_INODE ? 0
						: summary.links - MIN(summary.names, summary.links);
}

/* Everything about it but its length has to be right. */
static bool looks_like_entry(const struct reading *reading, const struct disk_dirent *entry,
			     uint32_t room)
{
	const struct dir_format *format = &reading->format;
	uint32_t ino = get32(entry->inode);
	const uint64_t *granted = map_find(&reading->salvager->granted, ino);

	if (entry->name_len < name_length_min(format) ||
	    dirent_size(entry->name_len, format->stores_hash) > room ||
	    !may_be_named(reading, ino) || name_is_dots(entry->name, entry->name_len) ||
	    entry->file_type != (format->file_types ? check_summary(reading->check, ino).type : 0))
		return false;
	if (has_forbidden_byte(format, entry->name, entry->name_len))
		return false;
	return names_lacking(reading->salvager, ino) > (granted ? *granted : 0);
}

static errcode_t dig(struct reading *reading, uint8_t *area, uint32_t offset, uint32_t size)
{
	errcode_t err = 0;

	while (!err && offset + DIRENT_SIZE_MIN <= size) {
		const struct disk_dirent *entry = (const void *)(area + offset);
		uint64_t *granted;

		if (!looks_like_entry(reading, entry, size - offset)) {
			offset += 4;
			continue;
		}
		granted = map_insert(&reading->salvager->granted, get32(entry->inode));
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
	return !err && cursor.broken ? dig(reading, area, sound_end, size) : err;
}

static errcode_t read_run(void *context, const struct run *run)
{
	struct reading *reading = context;
	const struct volume *vol = reading->salvager->repair->vol;
	uint8_t *block = malloc(vol->geo.block_size);
	errcode_t err = block ? 0 : ENOMEM;

	for (uint32_t done = 0; !err && done < run->count; done++) {
		err = volume_read(vol, run->physical + done, 1, block);
		if (!err)
			err = read_area(reading, block, vol->geo.block_size);
	}
	free(block);
	return err;
}

static errcode_t read_names(struct reading *reading, const struct inode *dir)
{
	static const struct mapping_visitor visitor = { .run = read_run };
	const struct volume *vol = reading->salvager->repair->vol;
	uint8_t *overflow;
	uint32_t size;
	errcode_t err;

	if (!inode_has_flag(dir->raw, INODE_INLINE_DATA))
		return mapping_walk(vol, dir, &visitor, reading);
	reading->contents->parent = get32(dir->raw->i_block[0]);
	err = read_area(reading, dir->raw->i_block[1].b, INODE_BLOCK_BYTES - INLINE_PARENT_SIZE);
	if (!err && file_inline_overflow(dir->raw, vol->geo.inode_size, &overflow, &size))
		err = read_area(reading, overflow, size);
	return err;
}

static errcode_t list_unwanted(struct reading *reading, struct findings own)
{
	for (size_t i = 0; i < own.count; i++) {
		enum problem problem = own.at[i].problem;
		uint64_t *count;

		if (problem != PROBLEM_ENTRY_EXTRA_LINK && problem != PROBLEM_ENTRY_BAD_INODE &&
		    problem != PROBLEM_ENTRY_ENCRYPTION)
			continue;
		count = map_insert(&reading->unwanted, own.at[i].other);
		if (!count)
			return ENOMEM;
		if (problem != PROBLEM_ENTRY_EXTRA_LINK)
			*count = ALL_ENTRIES;
		else if (*count != ALL_ENTRIES)
			++*count;
	}
	return 0;
}

/* Of several links to one directory, the earliest stays. */
static void mark_unwanted(struct reading *reading)
{
	for (size_t i = reading->contents->names.count; i--;) {
		struct name *name = &reading->contents->names.at[i];
		uint64_t *count = map_find(&reading->unwanted, name->ino);

		if (count && *count) {
			--*count;
			name->ino = 0;
		}
	}
}

errcode_t salvage_directory(struct salvager *salvager, const struct inode *dir, struct findings own,
			    struct dir_contents *contents)
{
	const struct finding *parent = findings_find(own, PROBLEM_DIR_PARENT);
	struct reading reading = { salvager, salvager->repair->check, dir->ino,
				   .contents = contents };
	errcode_t err = list_unwanted(&reading, own);

	dir_format_init(&reading.format, &salvager->repair->vol->super, get32(dir->raw->i_flags));
	if (!err)
		err = read_names(&reading, dir);
	mark_unwanted(&reading);
	if (!err)
		err = names_make_legal(salvager->repair, dir, contents);
	map_release(&reading.unwanted);
	if (parent)
		contents->parent = (uint32_t)parent->expected;
	/* If this guess is wrong, the next check knows better. */
	if (!contents->parent)
		contents->parent = INO_ROOT;
	return err;
}
