/* Building a tree in memory, and sealing it: sorting its names and numbering its inodes. */
#include "format/tree.h"

#include <inttypes.h>
#include <unistd.h>

#include "disk/dirent.h"
#include "format/attributes.h"

#define SHOWN_PATH_MAX 1200U
#define SPARE_FILES \
	200000U /* within this margin the plan is made, and names a size that would do */

struct node *tree_new_directory(struct tree *tree, uint32_t permissions)
{
	struct node *node = arena_take(tree->arenas, sizeof(*node));
	struct moment now = { tree->options.now, 0 };

	if (node)
		*node = (struct node){
			.mode = MODE_DIR | permissions, .atime = now, .mtime = now, .ctime = now
		};
	return node;
}

errcode_t tree_init(struct tree *tree, const struct runtime *runtime,
		    const struct tree_options *options)
{
	*tree = (struct tree){ .options = *options, .runtime = runtime, .fd = -1 };
	tree->root = tree_new_directory(tree, 0755);
	return tree->root ? 0 : ENOMEM;
}

void tree_release(struct tree *tree)
{
	if (tree->source != SOURCE_NONE && tree->fd >= 0)
		close(tree->fd);
	for (size_t i = 0; i < tree->archives.count; i++)
		close(tree->archives.at[i].fd);
	vec_release(&tree->archives);
	store_release(&tree->spool);
	for (size_t i = 0; i < ARRAY_SIZE(tree->arenas); i++)
		arena_release(&tree->arenas[i]);
	vec_release(&tree->nodes);
	tree->source = SOURCE_NONE;
}

errcode_t tree_add_entry(struct node *directory, struct arena *arena, struct entry entry)
{
	size_t count = directory->entry_count;

	/* The room is always the next power of two, so it need not be kept. */
	if (!count || is_power_of_two(count)) {
		struct entry *entries = arena_take(arena, MAX(2 * count, 1) * sizeof(entry));

		if (!entries)
			return ENOMEM;
		if (count)
			memcpy(entries, directory->entries, count * sizeof(entry));
		directory->entries = entries;
	}
	directory->entries[directory->entry_count++] = entry;
	if (!entry.node->parent) {
		entry.node->parent = directory;
		entry.node->name = entry.name;
	}
	return 0;
}

errcode_t tree_set_spans(struct node *node, struct arena *arena, const struct span *spans,
			 size_t count)
{
	node->spans = count ? arena_copy(arena, spans, count * sizeof(*spans)) : NULL;
	node->span_count = count;
	return count && !node->spans ? ENOMEM : 0;
}

errcode_t tree_set_bytes(struct node *node, struct arena *arena, const void *bytes, size_t size)
{
	struct span whole = { 0, size };

	node->size = size;
	node->bytes = arena_copy(arena, bytes, size);
	return node->bytes ? tree_set_spans(node, arena, &whole, size > 0) : ENOMEM;
}

errcode_t tree_check_depth(size_t names)
{
	if (names > TREE_DEPTH_MAX)
		return fail(E2C_INVALID, _("Its path has more than %u levels."), TREE_DEPTH_MAX);
	return 0;
}

errcode_t tree_check_count(const struct tree *tree, uint64_t files)
{
	uint64_t inodes = tree->options.room.inodes;

	if (inodes && files > inodes + SPARE_FILES)
		return fail(E2C_NO_INODES,
			    _("The files do not fit: they need far more than the %" PRIu64
			      " inodes of the file system. The size auto would hold them."),
			    inodes);
	return 0;
}

errcode_t tree_node_path(const struct node *node, byte_vec *path)
{
	size_t length = 0;
	uint8_t *end;

	for (const struct node *at = node; at->parent; at = at->parent)
		length += 1 + strlen(at->name);
	if (vec_reserve(path, length + 1))
		return ENOMEM;
	path->count += length;
	end = path->at + path->count;
	*end = '\0';
	for (; node->parent; node = node->parent) {
		end -= strlen(node->name);
		memcpy(end, node->name, strlen(node->name));
		*--end = '/';
	}
	return 0;
}

errcode_t tree_fail(const struct tree *tree, const struct node *node, errcode_t code)
{
	const char *top = tree->source == SOURCE_DIRECTORY ? tree->path : "";
	const char *cause = error_text(code), *shown;
	byte_vec path = { 0 };
	size_t length = strlen(top);

	while (length && top[length - 1] == '/')
		length--;
	if (vec_append(&path, top, length) || tree_node_path(node, &path)) {
		vec_release(&path);
		return code;
	}
	shown = (const char *)path.at + path.count - MIN(path.count, SHOWN_PATH_MAX);
	error_record(code, _("Cannot copy %s%s: %s%s"), path.count > SHOWN_PATH_MAX ? "..." : "",
		     *shown ? shown : "/", cause, cause[strlen(cause) - 1] == '.' ? "" : ".");
	vec_release(&path);
	return code;
}

struct sealer {
	struct tree *tree;
	VEC(struct node *) pending; /* directories whose names have no numbers yet */
	struct map known;	    /* from a source file's identity to its index in tree->nodes */
};

static int compare_entries(const void *left, const void *right)
{
	return strcmp(((const struct entry *)left)->name, ((const struct entry *)right)->name);
}

/* Leads a later name of a file to the node of its first. */
static errcode_t join_hard_link(struct sealer *sealer, struct entry *entry)
{
	const struct identity *identity = entry->node->identity;
	uint64_t key = identity->inode ^ identity->device * UINT64_C(0x9E3779B97F4A7C15);

	for (const uint64_t *index; (index = map_find(&sealer->known, key)); key++) {
		struct node *first = sealer->tree->nodes.at[*index];

		if (!memcmp(first->identity, identity, sizeof(*identity))) {
			entry->node = first;
			return 0;
		}
	}
	return map_put(&sealer->known, key, sealer->tree->nodes.count);
}

static void set_owner(struct node *node, const struct owner *owner)
{
	if (owner->given) {
		node->uid = owner->uid;
		node->gid = owner->gid;
	}
}

static errcode_t number(struct tree *tree, struct node *node)
{
	const struct tree_options *options = &tree->options;

	if (tree->nodes.count > INT32_MAX)
		return fail(E2C_NO_INODES, _("There are too many files."));
	node->ino = tree->nodes.count ? INO_FIRST - 1 + (uint32_t)tree->nodes.count : INO_ROOT;
	set_owner(node, &options->owner);
	if (options->clamp_times) {
		if (node->mtime.seconds >= options->now)
			node->mtime = (struct moment){ options->now, 0 };
		/* Reading or renaming a file changes the other two, though it stays the same. */
		node->atime = node->ctime = node->mtime;
	}
	return vec_push(&tree->nodes, node);
}

static void drop_left_out(struct node *directory)
{
	size_t kept = 0;

	for (size_t i = 0; i < directory->entry_count; i++)
		if (!directory->entries[i].node->left_out)
			directory->entries[kept++] = directory->entries[i];
	directory->entry_count = kept;
}

/* The files of a directory get adjacent inodes, and so adjacent blocks. */
static errcode_t seal_directory(struct sealer *sealer, struct node *directory)
{
	struct entry *entries = directory->entries;
	errcode_t err = runtime_poll(sealer->tree->runtime);

	directory->links++; /* for "." */
	drop_left_out(directory);
	if (directory->entry_count > 1)
		qsort(entries, directory->entry_count, sizeof(*entries), compare_entries);
	for (size_t i = 0; !err && i < directory->entry_count; i++) {
		struct entry *entry = &entries[i];

		err = entry->node->identity ? join_hard_link(sealer, entry) : 0;
		if (!err && !entry->node->ino)
			err = number(sealer->tree, entry->node);
		entry->node->links++;
		directory->links += node_is(entry->node, MODE_DIR);
	}
	for (size_t i = directory->entry_count; !err && i--;)
		if (node_is(entries[i].node, MODE_DIR))
			err = vec_push(&sealer->pending, entries[i].node);
	return err;
}

static errcode_t number_lost_and_found(struct tree *tree)
{
	struct node *root = tree->root, *node = NULL;

	for (size_t i = 0; !node && i < root->entry_count; i++)
		if (!strcmp(root->entries[i].name, LOST_FOUND_NAME))
			node = root->entries[i].node;
	if (node && !node_is(node, MODE_DIR))
		return fail(E2C_INVALID, _("The source has a lost+found that is not a directory."));
	if (!node) {
		node = tree_new_directory(tree, 0700);
		if (!node ||
		    tree_add_entry(root, tree->arenas, (struct entry){ LOST_FOUND_NAME, node }))
			return ENOMEM;
	}
	return number(tree, node);
}

/* The kernel stores a label with its zero byte. */
static errcode_t label_root(struct tree *tree, const char *label)
{
	struct node *root = tree->root;
	attribute_vec list = { 0 };
	errcode_t err = vec_append(&list, root->attributes, root->attribute_count);

	if (!err)
		err = attributes_add(&list, tree->arenas, "security.selinux",
				     (const uint8_t *)label, strlen(label) + 1);
	if (!err)
		err = attributes_attach(root, tree->arenas, &list);
	vec_release(&list);
	return err;
}

errcode_t tree_seal(struct tree *tree)
{
	struct sealer sealer = { .tree = tree };
	struct node *root = tree->root;
	errcode_t err = number(tree, root);

	set_owner(root, &tree->options.root_owner);
	if (tree->options.set_root_mode)
		root->mode = MODE_DIR | tree->options.root_mode;
	root->links = 1; /* it is its own parent */
	if (!err && tree->options.root_label)
		err = label_root(tree, tree->options.root_label);
	if (!err)
		err = number_lost_and_found(tree);
	if (!err)
		err = vec_push(&sealer.pending, root);
	while (!err && sealer.pending.count)
		err = seal_directory(&sealer, sealer.pending.at[--sealer.pending.count]);
	vec_release(&sealer.pending);
	map_release(&sealer.known);
	return err;
}
