/* Names for inode numbers. Memory holds the names of directories and of what was asked for. */
#include "scan/paths.h"

#include <inttypes.h>
#include <stdio.h>

#include "fs/file.h"

#define DEPTH_MAX 2048U /* as many as a path of PATH_MAX bytes can have */

struct search {
	const struct bitset *wanted;
	struct bitset dirs;
	struct paths workers[THREADS_MAX];
};

static errcode_t want_directory(void *context, uint32_t worker, const struct scan_dir *dir)
{
	struct search *search = context;

	(void)worker;
	return bitset_set(&search->dirs, dir->ino, 1);
}

errcode_t paths_add(struct paths *paths, uint32_t parent, uint32_t ino, const uint8_t *name,
		    uint8_t length)
{
	struct path_link link = { ino, paths->names.count, parent, length };

	return vec_append(&paths->names, name, length) ? ENOMEM : vec_push(&paths->links, link);
}

static errcode_t search_block(void *context, uint32_t worker, const struct scan_dir_block *block)
{
	struct search *search = context;
	struct paths *found = &search->workers[worker];
	const struct object *object = block->object;
	struct dir_area areas[INLINE_DIR_AREAS] = { { object->data, object->size } };
	uint32_t count = 1;

	if (object->kind == KIND_INODE)
		count = file_inline_dir_areas((void *)object->data, object->size, areas);
	for (uint32_t i = 0; i < count; i++) {
		struct dir_cursor cursor = dir_cursor(block->format, areas[i].bytes, areas[i].size);

		for (const struct disk_dirent *entry; (entry = dir_next(&cursor));) {
			uint32_t ino = get32(entry->inode);

			if (!ino || ino == INO_ROOT ||
			    !(bitset_test(search->wanted, ino) ||
			      bitset_test(&search->dirs, ino)) ||
			    !entry->name_len || name_is_dots(entry->name, entry->name_len))
				continue;
			if (paths_add(found, block->dir->ino, ino, entry->name, entry->name_len))
				return ENOMEM;
		}
	}
	return 0;
}

static int compare_entries(const struct paths *left_paths, const struct path_link *left,
			   const struct paths *right_paths, const struct path_link *right)
{
	int order;

	if (left->ino != right->ino)
		return COMPARE(left->ino, right->ino);
	if (left->parent != right->parent)
		return COMPARE(left->parent, right->parent);
	order = memcmp(left_paths->names.at + left->name, right_paths->names.at + right->name,
		       MIN(left->length, right->length));
	return order ? order : COMPARE(left->length, right->length);
}

static int compare_links(const void *left, const void *right, void *paths)
{
	return compare_entries(paths, left, paths, right);
}

void paths_sort(struct paths *paths)
{
	sort_by_key_then(paths->links.at, paths->links.count, sizeof(*paths->links.at),
			 compare_links, paths);
}

bool paths_has(const struct paths *paths, const struct paths *other, const struct path_link *link)
{
	for (size_t low = 0, high = paths->links.count; low < high;) {
		size_t middle = low + (high - low) / 2;
		int order = compare_entries(paths, &paths->links.at[middle], other, link);

		if (!order)
			return true;
		if (order < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return false;
}

errcode_t paths_find_set(const struct volume *vol, const struct bitset *wanted,
			 const struct bitset *only, const struct scan_visitor *first,
			 struct paths *paths)
{
	struct search search = { wanted };
	const struct scan_visitor searcher = { .context = &search,
					       .directory = want_directory,
					       .dir_block = search_block };
	struct scan_visitor chain = first ? *first : (struct scan_visitor){ 0 };
	errcode_t err = bitset_init(&search.dirs, (uint64_t)vol->geo.inodes + 1);

	*paths = (struct paths){ 0 };
	chain.next = &searcher;
	if (!err)
		err = scan_some(vol, SCAN_LEAVES, (struct scan_subset){ only }, &chain);
	/* What was found before a failure still gives paths. */
	for (uint32_t worker = 0; worker < THREADS_MAX; worker++) {
		struct paths *part = &search.workers[worker];

		for (size_t i = 0; i < part->links.count; i++)
			part->links.at[i].name += paths->names.count;
		if (vec_move(&paths->names, &part->names) || vec_move(&paths->links, &part->links))
			err = ENOMEM;
		paths_release(part);
	}
	paths_sort(paths);
	bitset_release(&search.dirs);
	return err;
}

errcode_t paths_want(const struct volume *vol, const uint32_t *inos, size_t count,
		     struct bitset *wanted)
{
	errcode_t err = bitset_init(wanted, (uint64_t)vol->geo.inodes + 1);

	for (size_t i = 0; !err && i < count; i++)
		if (inos[i] < wanted->size)
			err = bitset_set(wanted, inos[i], 1);
	return err;
}

errcode_t paths_find(const struct volume *vol, const uint32_t *inos, size_t count,
		     const struct scan_visitor *first, struct paths *paths)
{
	struct bitset wanted;
	errcode_t err = paths_want(vol, inos, count, &wanted);

	*paths = (struct paths){ 0 };
	if (!err && count)
		err = paths_find_set(vol, &wanted, NULL, first, paths);
	bitset_release(&wanted);
	return err;
}

void paths_release(struct paths *paths)
{
	vec_release(&paths->names);
	vec_release(&paths->links);
}

size_t paths_count(const struct paths *paths, uint32_t ino)
{
	return ino == INO_ROOT ? 1
			       : vec_find_by_key(&paths->links, (uint64_t)ino + 1) -
					 vec_find_by_key(&paths->links, ino);
}

/* NULL if it has no such name. */
static const struct path_link *link_of(const struct paths *paths, uint32_t ino, size_t which)
{
	size_t i = vec_find_by_key(&paths->links, ino) + which;

	return i < paths->links.count && paths->links.at[i].ino == ino ? &paths->links.at[i] : NULL;
}

static bool chain_has(const struct path_link *const *chain, size_t depth, uint32_t ino)
{
	for (size_t i = 0; i < depth; i++)
		if (chain[i]->ino == ino)
			return true;
	return false;
}

static errcode_t append_chain(const struct paths *paths, const struct path_link *link,
			      byte_vec *path)
{
	const struct path_link *chain[DEPTH_MAX];
	uint32_t top = link->parent;
	size_t depth = 1;
	char start[16] = "";
	errcode_t err;

	chain[0] = link;
	while (top != INO_ROOT && depth < DEPTH_MAX && !chain_has(chain, depth, top) &&
	       (link = link_of(paths, top, 0))) {
		chain[depth++] = link;
		top = link->parent;
	}
	if (top != INO_ROOT)
		(void)snprintf(start, sizeof(start), "<%" PRIu32 ">", top);
	err = vec_append(path, start, strlen(start));
	while (!err && depth--) {
		err = vec_push(path, '/');
		if (!err)
			err = vec_append(path, paths->names.at + chain[depth]->name,
					 chain[depth]->length);
	}
	return err;
}

errcode_t paths_get(const struct paths *paths, uint32_t ino, size_t which, byte_vec *path)
{
	const struct path_link *link = link_of(paths, ino, which);
	errcode_t err = 0;

	path->count = 0;
	if (ino == INO_ROOT)
		err = which ? 0 : vec_push(path, '/');
	else if (link)
		err = append_chain(paths, link, path);
	if (!err)
		err = vec_reserve(path, 1);
	if (!err)
		path->at[path->count] = '\0';
	return err;
}
