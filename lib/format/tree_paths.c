/*
 * Follows paths through a tree as the kernel would under chroot, with a hash table of all its
 * names.
 */
#include "format/tree.h"

#include "disk/dirent.h"

#define SYMLINKS_MAX 40U /* on the way along one path, as in Linux */
#define FNV_PRIME UINT64_C(0x100000001B3)

struct known_name {
	const struct node *directory;
	size_t entry;
};

struct component {
	const char *text;
	size_t length;
};

struct resolver {
	struct tree_paths *paths;
	bool create;
	uint32_t symlinks;
	struct node *at; /* NULL once a name is missing */
};

static bool component_is(struct component component, const char *text)
{
	return !strncmp(text, component.text, component.length) && !text[component.length];
}

/* Passes over "/" and ".". The length is 0 at the end. */
static struct component next_component(const char **path)
{
	for (;;) {
		struct component component = { *path + strspn(*path, "/"), 0 };

		component.length = strcspn(component.text, "/");
		*path = component.text + component.length;
		if (!component_is(component, "."))
			return component;
	}
}

/* Leaves `key` at the name's own, or else at the free one that it would get. */
static struct entry *look_up(const struct tree_paths *paths, const struct node *directory,
			     struct component component, uint64_t *key)
{
	*key = (uintptr_t)directory * FNV_PRIME;
	for (size_t i = 0; i < component.length; i++)
		*key = (*key ^ (uint8_t)component.text[i]) * FNV_PRIME;
	for (const uint64_t *index; (index = map_find(&paths->by_hash, *key)); ++*key) {
		const struct known_name *known = &paths->known.at[*index];

		if (known->directory == directory &&
		    component_is(component, directory->entries[known->entry].name))
			return &directory->entries[known->entry];
	}
	return NULL;
}

static errcode_t add(struct tree_paths *paths, struct node *directory, struct component component,
		     uint64_t key, struct node *node)
{
	struct arena *arena = paths->tree->arenas;
	struct entry entry = { arena_copy(arena, component.text, component.length), node };

	if (component.length > NAME_LENGTH_MAX)
		return fail(E2C_INVALID, _("A name in its path has more than 255 bytes."));
	if (!node || !entry.name || map_put(&paths->by_hash, key, paths->known.count) ||
	    vec_push(&paths->known, (struct known_name){ directory, directory->entry_count }))
		return ENOMEM;
	return tree_add_entry(directory, arena, entry);
}

static errcode_t follow(struct resolver *resolver, const struct node *symlink);

static errcode_t step(struct resolver *resolver, struct component component)
{
	struct node *directory = resolver->at;
	const struct entry *entry;
	uint64_t key;

	if (component_is(component, "..")) {
		/* Within the image, a link to "../.." is as harmless as it is under chroot. */
		if (!directory->parent && !resolver->symlinks)
			return fail(E2C_INVALID, _("Its path leads out of the root."));
		resolver->at = directory->parent ? directory->parent : directory;
		return 0;
	}
	entry = look_up(resolver->paths, directory, component, &key);
	if (!entry) {
		resolver->at =
			resolver->create ? tree_new_directory(resolver->paths->tree, 0755) : NULL;
		return resolver->create
			       ? add(resolver->paths, directory, component, key, resolver->at)
			       : 0;
	}
	if (node_is(entry->node, MODE_SYMLINK))
		return follow(resolver, entry->node);
	resolver->at = entry->node;
	return node_is(entry->node, MODE_DIR)
		       ? 0
		       : fail(E2C_INVALID, _("\"%s\" in its path is not a directory."),
			      entry->name);
}

static errcode_t follow(struct resolver *resolver, const struct node *symlink)
{
	const char *path = (const char *)symlink->bytes;
	errcode_t err = 0;

	if (++resolver->symlinks > SYMLINKS_MAX)
		return fail(E2C_INVALID, _("Its path has a loop of symbolic links."));
	if (*path == '/')
		resolver->at = resolver->paths->tree->root;
	for (struct component component;
	     !err && resolver->at && (component = next_component(&path)).length;)
		err = step(resolver, component);
	return err;
}

/* Stops before the last name. That is empty if the path can only mean the directory reached. */
static errcode_t resolve_parent(struct resolver *resolver, const char *path, struct component *last)
{
	errcode_t err = 0;

	resolver->at = resolver->paths->tree->root;
	for (*last = next_component(&path); !err && resolver->at && last->length;) {
		struct component next = next_component(&path);

		if (!next.length && !component_is(*last, ".."))
			break;
		err = step(resolver, *last);
		*last = next;
	}
	return err;
}

errcode_t tree_paths_find(struct tree_paths *paths, const char *path, struct node **node)
{
	struct resolver resolver = { .paths = paths };
	struct component last;
	errcode_t err = resolve_parent(&resolver, path, &last);
	uint64_t key;

	*node = resolver.at;
	if (!err && resolver.at && last.length) {
		const struct entry *entry = look_up(paths, resolver.at, last, &key);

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

errcode_t tree_paths_put(struct tree_paths *paths, const char *path, struct node *node)
{
	struct resolver resolver = { .paths = paths, .create = true };
	struct entry *entry;
	struct component last;
	errcode_t err = resolve_parent(&resolver, path, &last);
	uint64_t key;

	if (err)
		return err;
	if (!last.length) {
		if (!node_is(node, MODE_DIR))
			return fail(E2C_INVALID, _("Its path can only name a directory."));
		update_directory(resolver.at, node);
		return 0;
	}
	entry = look_up(paths, resolver.at, last, &key);
	if (!entry)
		return add(paths, resolver.at, last, key, node);
	if (node_is(node, MODE_DIR) && node_is(entry->node, MODE_DIR)) {
		update_directory(entry->node, node);
		return 0;
	}
	entry->node = node;
	node->parent = resolver.at;
	node->name = entry->name;
	return 0;
}

void tree_paths_release(struct tree_paths *paths)
{
	vec_release(&paths->known);
	map_release(&paths->by_hash);
}
