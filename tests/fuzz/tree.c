#include "fuzz/tree.h"

#include <ctype.h>
#include <stdio.h>

#include "crc/crc.h"
#include "fs/dir_entry.h"
#include "fs/file.h"
#include "fs/xattr.h"

#define USER_FLAGS (~(INODE_INDEX | INODE_HUGE_FILE | INODE_EXTENTS | INODE_INLINE_DATA))

struct walk {
	struct tree *tree;
	const struct volume *vol;
	struct inode inode;
	size_t at; /* the node at hand */
	bool listing;
	uint8_t block[BLOCK_SIZE_MAX + INODE_BLOCK_BYTES];
};

static void must(errcode_t err)
{
	if (err)
		abort();
}

char *tree_spell(const char *start, const uint8_t *bytes, size_t length)
{
	char *text = malloc(strlen(start) + 3 * length + 1), *end;

	must(!text);
	end = stpcpy(text, start);
	for (size_t i = 0; i < length; i++)
		end += sprintf(end,
			       isalnum(bytes[i]) || (bytes[i] && strchr("#+-./_", bytes[i]))
				       ? "%c"
				       : "%%%02X",
			       bytes[i]);
	return text;
}

static void list_area(struct walk *walk, uint8_t *area, uint32_t size)
{
	struct dir_format format;
	struct dir_cursor cursor;

	dir_format_init(&format, &walk->vol->super, get32(walk->inode.raw->i_flags));
	cursor = dir_cursor(&format, area, size);
	for (const struct disk_dirent *entry; (entry = dir_next(&cursor));) {
		struct node parent = walk->tree->nodes.at[walk->at];
		char *folder;

		if (!get32(entry->inode) || !entry->name_len ||
		    name_is_dots(entry->name, entry->name_len))
			continue;
		folder = tree_spell(parent.path, (const uint8_t *)"/", walk->at != 0);
		must(vec_push(&walk->tree->nodes,
			      (struct node){ tree_spell(folder, entry->name, entry->name_len),
					     get32(entry->inode), .excused = parent.excused }));
		free(folder);
	}
}

/* Zeros count for nothing, so that they equal a hole. */
static void add_data(struct walk *walk, uint64_t offset, size_t size)
{
	struct node *node = &walk->tree->nodes.at[walk->at];
	uint64_t end = inode_size(walk->inode.raw);

	size = (size_t)MIN(size, end - MIN(offset, end));
	while (size && !walk->block[size - 1])
		size--;
	for (size_t i = 0; i < size; i++)
		node->data += walk->block[i] != 0;
	if (size)
		node->digest += crc32c((uint32_t)offset, walk->block, size);
}

static errcode_t on_run(void *context, const struct run *run)
{
	struct walk *walk = context;
	const struct geometry *geo = &walk->vol->geo;

	for (uint32_t i = 0; i < run->count && (walk->listing || !run->unwritten); i++)
		if (volume_read(walk->vol, run->physical + i, 1, walk->block))
			continue;
		else if (walk->listing)
			list_area(walk, walk->block, geo->block_size);
		else
			add_data(walk, block_offset(geo, (uint64_t)run->logical + i),
				 geo->block_size);
	return 0;
}

static errcode_t on_flaw(void *context, enum mapping_flaw flaw, uint64_t block, uint32_t logical)
{
	(void)context, (void)flaw, (void)block, (void)logical;
	return 0;
}

static void read_contents(struct walk *walk)
{
	static const struct mapping_visitor visitor = { .run = on_run, .flaw = on_flaw };
	struct dir_area areas[INLINE_DIR_AREAS] = { 0 };
	uint32_t count = file_inline_dir_areas(walk->inode.raw, walk->vol->geo.inode_size, areas);

	if (inode_has_mapping(walk->inode.raw, walk->inode.ino)) {
		(void)mapping_walk(walk->vol, &walk->inode, &visitor, walk);
	} else if (walk->listing) {
		for (uint32_t i = 0; i < count; i++)
			list_area(walk, areas[i].bytes, areas[i].size);
	} else {
		memcpy(walk->block, walk->inode.raw->i_block, INODE_BLOCK_BYTES);
		if (areas[1].size)
			memcpy(walk->block + INODE_BLOCK_BYTES, areas[1].bytes, areas[1].size);
		add_data(walk, 0, INODE_BLOCK_BYTES + areas[1].size);
	}
}

static void add_attributes(struct node *node, struct xattr_cursor cursor)
{
	for (struct xattr xattr; xattr_next(&cursor, &xattr);)
		if (!xattr_is(xattr.entry, XATTR_INDEX_SYSTEM, XATTR_NAME_INLINE))
			node->digest += crc32c(xattr.entry->e_name_index, xattr.entry->e_name,
					       xattr.entry->e_name_len) ^
					crc32c(~xattr.size - xattr.value_ino,
					       xattr.value ? xattr.value : (const uint8_t *)"",
					       xattr.value ? xattr.size : 0);
}

static void read_file(struct walk *walk)
{
	const struct volume *vol = walk->vol;
	struct disk_inode *raw = walk->inode.raw;
	struct node *node = &walk->tree->nodes.at[walk->at];
	enum file_type type = inode_type(raw);
	uint64_t xattrs = inode_xattr_block(&vol->super, raw);
	const uint64_t fields[] = { get16(raw->i_mode),
				    inode_uid(raw),
				    inode_gid(raw),
				    get32(raw->i_mtime),
				    get32(raw->i_flags) & USER_FLAGS,
				    type == TYPE_DIR ? 0 : inode_size(raw) };

	node->live = true;
	node->type = (uint8_t)type;
	node->links = type == TYPE_DIR ? 0 : get16(raw->i_links_count);
	node->digest = crc32c(0, fields, sizeof(fields));
	add_attributes(node, xattrs_of_inode(raw, vol->geo.inode_size));
	if (xattrs && !volume_read(vol, xattrs, 1, walk->block))
		add_attributes(node, xattrs_of_block(walk->block, vol->geo.block_size));
	walk->listing = false;
	if (type == TYPE_FILE || type == TYPE_SYMLINK)
		read_contents(walk);
}

/* False if it is a directory that should wait for a better name. */
static bool visit(struct walk *walk, const struct map *excused, const struct tree *like)
{
	struct node *node = &walk->tree->nodes.at[walk->at];
	const struct node *twin = tree_find_inode(walk->tree, node->ino);
	bool done = true;

	node->excused |= map_find(excused, node->ino) != NULL;
	if (twin) {
		node->live = twin->live;
		return true;
	}
	if (inode_is_reserved(walk->vol, node->ino) ||
	    inode_read(walk->vol, node->ino, &walk->inode))
		return true;
	if (like && inode_type(walk->inode.raw) == TYPE_DIR)
		done = tree_find(like, node->path, node->ino);
	if (done && get16(walk->inode.raw->i_links_count)) {
		must(map_put(&walk->tree->by_ino, node->ino, walk->at));
		read_file(walk);
		walk->listing = inode_type(walk->inode.raw) == TYPE_DIR;
		if (walk->listing)
			read_contents(walk);
	}
	inode_release(&walk->inode);
	return done;
}

static int compare_nodes(const void *left_node, const void *right_node)
{
	const struct node *left = left_node, *right = right_node;
	int order = strcmp(left->path, right->path);

	return order ? order : COMPARE(left->ino, right->ino);
}

/* Every name gets what was read under the first, and the index follows the sort. */
void tree_sort(struct tree *tree)
{
	for (size_t i = 0; i < tree->nodes.count; i++) {
		struct node *node = &tree->nodes.at[i];
		const struct node *first = tree_find_inode(tree, node->ino);

		if (first)
			*node = (struct node){ node->path,    node->ino,    node->live,
					       first->type,   first->links, node->excused,
					       first->digest, first->data };
	}
	vec_sort(&tree->nodes, compare_nodes);
	for (size_t i = 0; i < tree->nodes.count; i++)
		if (tree->nodes.at[i].live)
			must(map_put(&tree->by_ino, tree->nodes.at[i].ino, i));
}

void tree_read(struct tree *tree, const struct volume *vol, const struct map *excused,
	       const struct tree *like)
{
	static struct walk walk;
	u64_vec waiting = { 0 };

	walk.tree = tree;
	walk.vol = vol;
	must(vec_push(&tree->nodes, (struct node){ tree_spell("/", NULL, 0), INO_ROOT }));
	for (size_t next = 0, late = 0; next < tree->nodes.count || late < waiting.count;) {
		bool waited = next == tree->nodes.count;

		walk.at = waited ? (size_t)waiting.at[late++] : next++;
		if (!visit(&walk, excused, waited ? NULL : like))
			must(vec_push(&waiting, walk.at));
	}
	vec_release(&waiting);
	tree_sort(tree);
}

const struct node *tree_find(const struct tree *tree, char *path, uint32_t ino)
{
	return vec_search(&tree->nodes, (&(struct node){ path, ino }), compare_nodes);
}

const struct node *tree_find_inode(const struct tree *tree, uint32_t ino)
{
	const uint64_t *index = map_find(&tree->by_ino, ino);

	return index ? &tree->nodes.at[*index] : NULL;
}

void tree_release(struct tree *tree)
{
	for (size_t i = 0; i < tree->nodes.count; i++)
		free(tree->nodes.at[i].path);
	vec_release(&tree->nodes);
	map_release(&tree->by_ino);
}
