/*
 * Reading the names out of a damaged directory. Up to a break in a block, every entry counts.
 * After it, deleted names lie among the live ones, so one is taken only for an inode that lacks
 * one.
 */
#include <inttypes.h>
#include <stdio.h>

#include "fs/file.h"
#include "repair/remedy.h"

#define ALL_ENTRIES UINT64_MAX
#define SUFFIX_MAX 12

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

static bool is_forbidden(uint8_t byte)
{
	return !byte || byte == '/';
}

static bool may_be_named(const struct reading *reading, uint32_t ino)
{
	struct inode_facts facts = check_facts(reading->check, ino);

	return facts.type != TYPE_UNKNOWN && !(facts.flags & FACT_NAMELESS) && ino != INO_ROOT &&
	       ino != reading->ino;
}

static errcode_t keep(struct reading *reading, struct name name)
{
	uint8_t bytes[NAME_LENGTH_MAX];
	bool renamed = false;
	errcode_t err;

	if (name.length == 2 && name_is_dots(name.bytes, 2) && !reading->contents->parent)
		reading->contents->parent = name.ino;
	if (!name.length || name_is_dots(name.bytes, name.length) ||
	    !may_be_named(reading, name.ino))
		return 0;
	for (uint32_t i = 0; i < name.length; i++) {
		bool replace = !reading->format.encrypted && is_forbidden(name.bytes[i]);

		bytes[i] = replace ? '_' : name.bytes[i];
		renamed |= replace;
	}
	name.bytes = bytes;
	name.type = check_facts(reading->check, name.ino).type;
	err = dir_contents_add(reading->contents, &name);
	return !err && renamed ? repair_caveat(reading->salvager->repair, name.ino, CAVEAT_RENAMED)
			       : err;
}

static int compare_with_finding(const void *key, const void *finding)
{
	return COMPARE(*(const uint32_t *)key, ((const struct finding *)finding)->ino);
}

static uint32_t names_lacking(const struct salvager *salvager, uint32_t ino)
{
	struct inode_facts facts = check_facts(salvager->repair->check, ino);
	struct findings unattached = salvager->unattached;

	if (facts.type == TYPE_DIR)
		return unattached.count && bsearch(&ino, unattached.at, unattached.count,
						   sizeof(*unattached.at), compare_with_finding);
	return facts.flags & FACT_VALUE ? 0 : facts.links - MIN(facts.names, facts.links);
}

/* Everything about it but its length has to be right. */
static bool looks_like_entry(const struct reading *reading, const struct disk_dirent *entry,
			     uint32_t room)
{
	const struct dir_format *format = &reading->format;
	uint32_t ino = get32(entry->inode);
	const uint64_t *granted = map_find(&reading->salvager->granted, ino);

	if (!entry->name_len || dirent_size(entry->name_len, format->stores_hash) > room ||
	    !may_be_named(reading, ino) || name_is_dots(entry->name, entry->name_len) ||
	    entry->file_type != (format->file_types ? check_facts(reading->check, ino).type : 0))
		return false;
	for (uint32_t i = 0; !format->encrypted && i < entry->name_len; i++)
		if (is_forbidden(entry->name[i]))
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
	if (!err && inline_overflow(dir->raw, vol->geo.inode_size, &overflow, &size))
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

static void remove_marked(struct dir_contents *contents)
{
	size_t kept = 0;

	for (size_t i = 0; i < contents->names.count; i++)
		if (contents->names.at[i].ino)
			contents->names.at[kept++] = contents->names.at[i];
	contents->names.count = kept;
}

static bool same_name(const struct dir_format *format, const struct name *a, const struct name *b)
{
	uint8_t folded[2][FOLDED_NAME_MAX];
	size_t lengths[2];

	if (a->length == b->length && !memcmp(a->bytes, b->bytes, a->length))
		return true;
	return format->hash.casefold &&
	       casefold_name(a->bytes, a->length, folded[0], &lengths[0]) &&
	       casefold_name(b->bytes, b->length, folded[1], &lengths[1]) &&
	       lengths[0] == lengths[1] && !memcmp(folded[0], folded[1], lengths[0]);
}

/* An encrypted name cannot be changed without the key: its inode goes to lost+found instead. */
static errcode_t rename_twin(struct reading *reading, struct name name)
{
	char bytes[NAME_LENGTH_MAX + SUFFIX_MAX], suffix[SUFFIX_MAX];
	size_t added = (size_t)snprintf(suffix, sizeof(suffix), "~%" PRIu32, name.ino);
	size_t kept = MIN(name.length, NAME_LENGTH_MAX - added);
	errcode_t err;

	if (reading->format.encrypted)
		return 0;
	memcpy(bytes, name.bytes, kept);
	memcpy(bytes + kept, suffix, added);
	name.bytes = (const uint8_t *)bytes;
	name.length = (uint8_t)(kept + added);
	err = dir_contents_add(reading->contents, &name);
	return err ? err : repair_caveat(reading->salvager->repair, name.ino, CAVEAT_RENAMED);
}

struct hashed {
	uint64_t key;
	size_t index;
};

/* `group` has one hash, and is in the directory's order: the earliest keeps a name. */
static errcode_t part_twins(struct reading *reading, const struct hashed *group, size_t count)
{
	errcode_t err = 0;

	for (size_t later = 1; !err && later < count; later++) {
		struct name *names = reading->contents->names.at, twin = names[group[later].index];
		size_t earlier = 0;

		while (earlier < later &&
		       !(names[group[earlier].index].ino &&
			 same_name(&reading->format, &names[group[earlier].index], &twin)))
			earlier++;
		if (earlier == later)
			continue;
		names[group[later].index].ino = 0;
		if (names[group[earlier].index].ino != twin.ino)
			err = rename_twin(reading, twin);
	}
	return err;
}

static errcode_t make_distinct(struct reading *reading)
{
	struct dir_contents *contents = reading->contents;
	size_t count = contents->names.count;
	struct hashed *order = calloc(count + 1, sizeof(*order));
	errcode_t err = order ? 0 : ENOMEM;

	hash_names(&reading->format.hash, contents->names.at, count);
	for (size_t i = 0; !err && i < count; i++) {
		const struct name *name = &contents->names.at[i];

		order[i] = (struct hashed){ (uint64_t)name->major << 32 | name->minor, i };
	}
	if (!err)
		err = sort_by_key(order, count, sizeof(*order));
	for (size_t first = 0, end; !err && first < count; first = end) {
		for (end = first + 1; end < count && order[end].key == order[first].key;)
			end++;
		err = part_twins(reading, order + first, end - first);
	}
	free(order);
	return err;
}

errcode_t directory_salvage(struct salvager *salvager, const struct inode *dir, struct findings own,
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
	remove_marked(contents);
	if (!err)
		err = make_distinct(&reading);
	remove_marked(contents);
	map_release(&reading.unwanted);
	if (parent)
		contents->parent = (uint32_t)parent->expected;
	/* If this guess is wrong, the next check knows better. */
	if (!contents->parent)
		contents->parent = INO_ROOT;
	return err;
}
