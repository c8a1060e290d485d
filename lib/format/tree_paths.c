/*
 * Follows paths through a tree as the kernel would under chroot, with a hash table of all its
 * names. A deleted name keeps its entry, without a node, until the end.
 */
#include "format/tree.h"

#include "disk/dirent.h"

#define SYMLINKS_MAX 40U /* on the way along one path, as in Linux */
#define FNV_PRIME UINT64_C(0x100000001B3)

struct known_name {
	struct node *directory;
	uint32_t entry;
	uint32_t layer; /* the last that put something at this name, or below it */
};

struct component {
	const char *text;
	size_t length;
};

struct resolver {
	struct tree_paths *paths;
	bool create;
	uint32_t symlinks, depth;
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

static struct entry *entry_of(const struct known_name *known)
{
	return &known->directory->entries[known->entry];
}

/* Leaves `key` at the name's own, or else at the free one that it would get. */
static struct known_name *look_up(const struct tree_paths *paths, const struct node *directory,
				  struct component component, uint64_t *key)
{
	*key = (uintptr_t)directory * FNV_PRIME;
	for (size_t i = 0; i < component.length; i++)
		*key = (*key ^ (uint8_t)component.text[i]) * FNV_PRIME;
	for (const uint64_t *index; (index = map_find(&paths->by_hash, *key)); ++*key) {
		struct known_name *known = &paths->known.at[*index];

		if (known->directory == directory && component_is(component, entry_of(known)->name))
			return known;
	}
	return NULL;
}

static struct known_name *look_up_name(const struct tree_paths *paths, const struct node *directory,
				       const char *name)
{
	uint64_t key;

	return look_up(paths, directory, (struct component){ name, strlen(name) }, &key);
}

static struct node *node_at(const struct tree_paths *paths, const struct node *directory,
			    struct component component)
{
	uint64_t key;
	const struct known_name *known = look_up(paths, directory, component, &key);

	return known ? entry_of(known)->node : NULL;
}

static void delete_name(struct tree_paths *paths, struct entry *entry)
{
	struct node *node = entry->node;

	entry->node = NULL;
	if (!node || --node->arrival.names)
		return;
	paths->files--;
	paths->bytes -= node->arrival.bytes;
	for (size_t i = 0; i < node->entry_count; i++)
		delete_name(paths, &node->entries[i]);
}

/* A whiteout spares what its own layer has put, and so the directories that lead there. */
static void mark_layer(const struct tree_paths *paths, struct known_name *known)
{
	while (known && known->layer != paths->layer) {
		const struct node *directory = known->directory;

		known->layer = paths->layer;
		known = directory->parent ? look_up_name(paths, directory->parent, directory->name)
					  : NULL;
	}
}

static errcode_t add_name(struct tree_paths *paths, struct node *directory,
			  struct component component, uint64_t key, struct node *node)
{
	struct arena *arena = paths->tree->arenas;
	struct entry entry = { arena_copy(arena, component.text, component.length), node };

	if (component.length > NAME_LENGTH_MAX)
		return fail(E2C_INVALID, _("A name in its path has more than 255 bytes."));
	if (!entry.name || directory->entry_count >= UINT32_MAX ||
	    map_put(&paths->by_hash, key, paths->known.count) ||
	    vec_push(&paths->known,
		     (struct known_name){ directory, (uint32_t)directory->entry_count }))
		return ENOMEM;
	return tree_add_entry(directory, arena, entry);
}

static void update_directory(struct node *directory, const struct node *newer)
{
	struct node old = *directory;

	*directory = *newer;
	directory->parent = old.parent;
	directory->name = old.name;
	directory->entries = old.entries;
	directory->entry_count = old.entry_count;
	directory->arrival = old.arrival;
	directory->arrival.described_by = newer->arrival.described_by;
}

/* Gives `*node` a name in the directory reached. */
static errcode_t put(struct resolver *resolver, struct component component, struct node **node)
{
	struct tree_paths *paths = resolver->paths;
	struct arrival *arrival = &(*node)->arrival;
	uint64_t key;
	struct known_name *known = look_up(paths, resolver->at, component, &key);
	struct entry *entry = known ? entry_of(known) : NULL;
	errcode_t err;

	if (tree_check_depth(resolver->depth + 1))
		return E2C_INVALID;
	if (entry && entry->node && node_is(entry->node, MODE_DIR) && node_is(*node, MODE_DIR)) {
		update_directory(entry->node, *node);
		*node = entry->node;
		mark_layer(paths, known);
		return 0;
	}
	if (entry) {
		delete_name(paths, entry);
		entry->node = *node;
		(*node)->parent = resolver->at;
		(*node)->name = entry->name;
	}
	err = entry ? 0 : add_name(paths, resolver->at, component, key, *node);
	if (err)
		return err;
	mark_layer(paths, known ? known : &paths->known.at[paths->known.count - 1]);
	if (arrival->names == LINKS_MAX)
		return fail(E2C_INVALID, _("A file cannot have more than %u names."), LINKS_MAX);
	if (!arrival->names++) {
		paths->files++;
		paths->bytes += arrival->bytes;
	}
	return 0;
}

static errcode_t follow(struct resolver *resolver, const struct node *symlink);

static errcode_t step(struct resolver *resolver, struct component component)
{
	struct node *directory = resolver->at, *node;
	errcode_t err = 0;

	if (!node_is(directory, MODE_DIR)) {
		resolver->at = NULL;
		return 0;
	}
	if (component_is(component, "..")) {
		/* Within the image, a link to "../.." is as harmless as it is under chroot. */
		if (!directory->parent && !resolver->symlinks)
			return fail(E2C_INVALID, _("Its path leads out of the root."));
		resolver->at = directory->parent ? directory->parent : directory;
		resolver->depth -= directory->parent != NULL;
		return 0;
	}
	node = node_at(resolver->paths, directory, component);
	if (node && node_is(node, MODE_SYMLINK))
		return follow(resolver, node);
	if (node && !node_is(node, MODE_DIR) && resolver->create)
		return fail(E2C_INVALID, _("\"%.*s\" in its path is not a directory."),
			    (int)component.length, component.text);
	if (!node && resolver->create) {
		node = tree_new_directory(resolver->paths->tree, 0755);
		err = node ? put(resolver, component, &node) : ENOMEM;
	}
	resolver->at = node;
	resolver->depth++;
	return err;
}

static errcode_t follow(struct resolver *resolver, const struct node *symlink)
{
	const char *path = (const char *)symlink->bytes;
	errcode_t err = 0;

	if (++resolver->symlinks > SYMLINKS_MAX)
		return fail(E2C_INVALID, _("Its path has a loop of symbolic links."));
	if (*path == '/') {
		resolver->at = resolver->paths->tree->root;
		resolver->depth = 0;
	}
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

errcode_t tree_paths_find(struct tree_paths *paths, const char *path, bool follow_last,
			  struct node **node)
{
	struct resolver resolver = { .paths = paths };
	struct component last;
	errcode_t err = resolve_parent(&resolver, path, &last);

	if (!err && resolver.at && last.length && follow_last)
		err = step(&resolver, last);
	else if (!err && resolver.at && last.length)
		resolver.at = node_at(paths, resolver.at, last);
	*node = resolver.at;
	return err;
}

errcode_t tree_paths_put(struct tree_paths *paths, const char *path, struct node **node)
{
	struct resolver resolver = { .paths = paths, .create = true };
	struct component last;
	errcode_t err = resolve_parent(&resolver, path, &last);

	if (err || last.length)
		return err ? err : put(&resolver, last, node);
	if (!node_is(*node, MODE_DIR))
		return fail(E2C_INVALID, _("Its path can only name a directory."));
	update_directory(resolver.at, *node);
	*node = resolver.at;
	return 0;
}

static void hide_within(struct tree_paths *paths, struct node *directory);

static void hide(struct tree_paths *paths, const struct known_name *known)
{
	if (known && known->layer != paths->layer)
		delete_name(paths, entry_of(known));
	else if (known && entry_of(known)->node)
		hide_within(paths, entry_of(known)->node);
}

/* Only lower layers are hidden, so once is enough, however often a layer asks. */
static void hide_within(struct tree_paths *paths, struct node *directory)
{
	if (directory->arrival.emptied_by == paths->layer)
		return;
	directory->arrival.emptied_by = paths->layer;
	for (size_t i = 0; i < directory->entry_count; i++)
		hide(paths, look_up_name(paths, directory, directory->entries[i].name));
}

errcode_t tree_paths_hide(struct tree_paths *paths, const char *directory, const char *name)
{
	struct node *node;
	errcode_t err = tree_paths_find(paths, directory, true, &node);

	if (!err && node && name)
		hide(paths, look_up_name(paths, node, name));
	else if (!err && node)
		hide_within(paths, node);
	return err;
}

void tree_paths_finish(struct tree_paths *paths)
{
	for (size_t i = 0; i < paths->known.count; i++) {
		struct node *directory = paths->known.at[i].directory;
		size_t kept = 0;

		if (paths->known.at[i].entry) /* each directory has one first entry */
			continue;
		for (size_t j = 0; j < directory->entry_count; j++)
			if (directory->entries[j].node)
				directory->entries[kept++] = directory->entries[j];
		directory->entry_count = kept;
	}
	vec_release(&paths->known);
	map_release(&paths->by_hash);
}
