#include "format/names.h"

#include "disk/dirent.h"

#define SYMLINKS_MAX 40U /* on the way along one path, as in Linux */
#define FNV_PRIME UINT64_C(0x100000001B3)

struct known_name {
	const struct node *directory;
	size_t entry;
};

struct word {
	const char *text;
	size_t length;
};

struct journey {
	struct names *names;
	bool create;
	uint32_t symlinks;
	struct node *at; /* NULL once the way is lost */
};

static bool word_is(struct word word, const char *text)
{
	return !strncmp(text, word.text, word.length) && !text[word.length];
}

/* Passes over "/" and ".". The length is 0 at the end. */
static struct word next_word(const char **path)
{
	for (;;) {
		struct word word = { *path + strspn(*path, "/"), 0 };

		word.length = strcspn(word.text, "/");
		*path = word.text + word.length;
		if (!word_is(word, "."))
			return word;
	}
}

/* Leaves `key` at the name's own, or else at the free one that it would get. */
static struct entry *look_up(const struct names *names, const struct node *directory,
			     struct word word, uint64_t *key)
{
	*key = (uintptr_t)directory * FNV_PRIME;
	for (size_t i = 0; i < word.length; i++)
		*key = (*key ^ (uint8_t)word.text[i]) * FNV_PRIME;
	for (const uint64_t *place; (place = map_find(&names->places, *key)); ++*key) {
		const struct known_name *known = &names->known.at[*place];

		if (known->directory == directory &&
		    word_is(word, directory->entries[known->entry].name))
			return &directory->entries[known->entry];
	}
	return NULL;
}

static errcode_t add(struct names *names, struct node *directory, struct word word, uint64_t key,
		     struct node *node)
{
	struct arena *arena = names->tree->arenas;
	struct entry entry = { arena_copy(arena, word.text, word.length), node };

	if (word.length > NAME_LENGTH_MAX)
		return fail(E2C_INVALID, _("A name in its path has more than 255 bytes."));
	if (!node || !entry.name || map_put(&names->places, key, names->known.count) ||
	    vec_push(&names->known, (struct known_name){ directory, directory->entry_count }))
		return ENOMEM;
	return tree_add_entry(directory, arena, entry);
}

static errcode_t follow(struct journey *journey, const struct node *symlink);

static errcode_t step(struct journey *journey, struct word word)
{
	struct node *directory = journey->at;
	const struct entry *entry;
	uint64_t key;

	if (word_is(word, "..")) {
		/* Within the image, a link to "../.." is as harmless as it is under chroot. */
		if (!directory->parent && !journey->symlinks)
			return fail(E2C_INVALID, _("Its path leads out of the root."));
		journey->at = directory->parent ? directory->parent : directory;
		return 0;
	}
	entry = look_up(journey->names, directory, word, &key);
	if (!entry) {
		journey->at =
			journey->create ? tree_new_directory(journey->names->tree, 0755) : NULL;
		return journey->create ? add(journey->names, directory, word, key, journey->at) : 0;
	}
	if (node_is(entry->node, MODE_SYMLINK))
		return follow(journey, entry->node);
	journey->at = entry->node;
	return node_is(entry->node, MODE_DIR)
		       ? 0
		       : fail(E2C_INVALID, _("\"%s\" in its path is not a directory."),
			      entry->name);
}

static errcode_t follow(struct journey *journey, const struct node *symlink)
{
	const char *path = (const char *)symlink->bytes;
	errcode_t err = 0;

	if (++journey->symlinks > SYMLINKS_MAX)
		return fail(E2C_INVALID, _("Its path has a loop of symbolic links."));
	if (*path == '/')
		journey->at = journey->names->tree->root;
	for (struct word word; !err && journey->at && (word = next_word(&path)).length;)
		err = step(journey, word);
	return err;
}

/* Stops before the last name. That is empty if the path can only mean the directory reached. */
static errcode_t travel(struct journey *journey, const char *path, struct word *last)
{
	errcode_t err = 0;

	journey->at = journey->names->tree->root;
	for (*last = next_word(&path); !err && journey->at && last->length;) {
		struct word next = next_word(&path);

		if (!next.length && !word_is(*last, ".."))
			break;
		err = step(journey, *last);
		*last = next;
	}
	return err;
}

errcode_t names_find(struct names *names, const char *path, struct node **node)
{
	struct journey journey = { .names = names };
	struct word last;
	errcode_t err = travel(&journey, path, &last);
	uint64_t key;

	*node = journey.at;
	if (!err && journey.at && last.length) {
		const struct entry *entry = look_up(names, journey.at, last, &key);

		*node = entry ? entry->node : NULL;
	}
	return err;
}

static void update_directory(struct node *directory, const struct node *newer)
{
	struct node old = *directory;

	*directory = *newer;
	directory->parent = old.parent;
	directory->name = old.name;
	directory->entries = old.entries;
	directory->entry_count = old.entry_count;
}

errcode_t names_put(struct names *names, const char *path, struct node *node)
{
	struct journey journey = { .names = names, .create = true };
	struct entry *entry;
	struct word last;
	errcode_t err = travel(&journey, path, &last);
	uint64_t key;

	if (err)
		return err;
	if (!last.length) {
		if (!node_is(node, MODE_DIR))
			return fail(E2C_INVALID, _("Its path can only name a directory."));
		update_directory(journey.at, node);
		return 0;
	}
	entry = look_up(names, journey.at, last, &key);
	if (!entry)
		return add(names, journey.at, last, key, node);
	if (node_is(node, MODE_DIR) && node_is(entry->node, MODE_DIR)) {
		update_directory(entry->node, node);
		return 0;
	}
	entry->node = node;
	node->parent = journey.at;
	node->name = entry->name;
	return 0;
}

void names_release(struct names *names)
{
	vec_release(&names->known);
	map_release(&names->places);
}
