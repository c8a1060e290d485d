/*
 * Changing the names that a directory cannot hold. A forbidden byte becomes "_". Of equal names for
 * different inodes, the later gets "~INODE" added; a second entry for the same inode is dropped. An
 * entry is marked for removal by setting its inode to 0, and its new name goes to the end.
 */
#include "repair/remedy.h"

#include <inttypes.h>
#include <stdio.h>

#define SUFFIX_MAX 24

struct naming {
	struct repair *repair;
	struct dir_format format;
	struct dir_contents *contents;
	uint32_t round; /* a new name may be taken too */
};

static void remove_marked(struct dir_contents *contents)
{
	size_t kept = 0;

	for (size_t i = 0; i < contents->names.count; i++)
		if (contents->names.at[i].ino)
			contents->names.at[kept++] = contents->names.at[i];
	contents->names.count = kept;
}

static errcode_t add_renamed(const struct naming *naming, const struct name *name)
{
	errcode_t err = dir_contents_add(naming->contents, name);

	return err ? err : repair_caveat(naming->repair, name->ino, CAVEAT_RENAMED);
}

static errcode_t replace_bad_bytes(const struct naming *naming, size_t index)
{
	const struct dir_format *format = &naming->format;
	struct name *old = &naming->contents->names.at[index], name = *old;
	uint8_t bytes[NAME_LENGTH_MAX];

	memcpy(bytes, name.bytes, name.length);
	for (size_t i = 0; i < name.length; i++)
		if (has_forbidden_byte(format, bytes + i, 1))
			bytes[i] = '_';
	for (size_t at = 0; format->strict && at < name.length;) {
		at += dir_utf8_valid_length(bytes + at, name.length - at);
		if (at < name.length)
			bytes[at] = '_';
	}
	if (!name.ino || !memcmp(bytes, name.bytes, name.length))
		return 0;
	old->ino = 0;
	name.bytes = bytes;
	return add_renamed(naming, &name);
}

/* An encrypted name cannot be changed without the key: its inode goes to lost+found instead. */
static errcode_t rename_duplicate(const struct naming *naming, struct name name)
{
	uint8_t bytes[NAME_LENGTH_MAX];
	char suffix[SUFFIX_MAX];
	size_t added = (size_t)snprintf(suffix, sizeof(suffix), "~%" PRIu32, name.ino), kept;

	if (naming->format.encrypted)
		return 0;
	if (naming->round)
		added += (size_t)snprintf(suffix + added, sizeof(suffix) - added, ".%" PRIu32,
					  naming->round);
	kept = MIN(name.length, NAME_LENGTH_MAX - added);
	if (dir_utf8_valid_length(name.bytes, name.length) == name.length)
		kept = dir_utf8_valid_length(name.bytes, kept); /* no character is cut in two */
	memcpy(bytes, name.bytes, kept);
	memcpy(bytes + kept, suffix, added);
	name.bytes = bytes;
	name.length = (uint8_t)(kept + added);
	return add_renamed(naming, &name);
}

struct hashed {
	uint64_t key;
	size_t index;
};

/* `group` has one hash, and is in the directory's order: the earliest keeps a name. */
static errcode_t resolve_equal_hashes(struct naming *naming, const struct hashed *group,
				      size_t count)
{
	errcode_t err = 0;

	for (size_t later = 1; !err && later < count; later++) {
		struct name *names = naming->contents->names.at,
			    duplicate = names[group[later].index];
		size_t earlier = 0;

		while (earlier < later &&
		       !(names[group[earlier].index].ino &&
			 !dir_compare_names(&names[group[earlier].index], &duplicate,
					    naming->format.hash.casefold)))
			earlier++;
		if (earlier == later)
			continue;
		names[group[later].index].ino = 0;
		if (names[group[earlier].index].ino != duplicate.ino)
			err = rename_duplicate(naming, duplicate);
	}
	return err;
}

/* Names are grouped by a hash computed here, since a stored one may be damaged. */
static errcode_t rename_duplicates(struct naming *naming)
{
	size_t count = naming->contents->names.count;
	struct hashed *order = calloc(count + 1, sizeof(*order));
	struct hash_params params = { HASH_HALF_MD4, .casefold = naming->format.hash.casefold };
	errcode_t err = order ? 0 : ENOMEM;

	for (size_t i = 0; !err && i < count; i++) {
		struct name name = naming->contents->names.at[i];

		hash_names(&params, &name, 1);
		order[i] = (struct hashed){ (uint64_t)name.major << 32 | name.minor, i };
	}
	if (!err)
		err = sort_by_key(order, count, sizeof(*order));
	for (size_t first = 0, end; !err && first < count; first = end) {
		for (end = first + 1; end < count && order[end].key == order[first].key;)
			end++;
		err = resolve_equal_hashes(naming, order + first, end - first);
	}
	free(order);
	return err;
}

errcode_t repair_make_names_legal(struct repair *repair, const struct inode *dir,
				  struct dir_contents *contents)
{
	struct naming naming = { repair, .contents = contents };
	size_t count = contents->names.count;
	errcode_t err = 0;

	dir_format_init(&naming.format, &repair->vol->super, get32(dir->raw->i_flags));
	dir_format_tighten(&naming.format, repair->vol->runtime);
	for (size_t i = 0; !err && i < count; i++)
		err = replace_bad_bytes(&naming, i);
	remove_marked(contents);
	for (bool renamed = true; !err && renamed; naming.round++) {
		count = contents->names.count;
		err = rename_duplicates(&naming);
		renamed = contents->names.count > count;
		remove_marked(contents);
	}
	return err;
}
