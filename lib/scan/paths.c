/* Names for inode numbers. Memory holds the names of directories and of what was asked for. */
#include "scan/paths.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/bitset.h"
#include "fs/file.h"

#define DEPTH_MAX 2048U /* as many as a path of PATH_MAX bytes can have */

struct search {
	struct bitset wanted;
	struct paths workers[THREADS_MAX];
};

static errcode_t want(struct search *search, uint32_t ino)
{
	return ino < search->wanted.size ? bitset_set(&search->wanted, ino, 1) : 0;
}

static errcode_t want_directory(void *context, uint32_t worker, const struct scan_dir *dir)
{
	(void)worker;
	return want(context, dir->ino);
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
			struct path_link link = { get32(entry->inode), found->names.count,
						  block->dir->ino, entry->name_len };

			if (!link.ino || link.ino == INO_ROOT ||
			    !bitset_test(&search->wanted, link.ino) || !link.length ||
			    name_is_dots(entry->name, link.length))
				continue;
			if (vec_append(&found->names, entry->name, link.length) ||
			    vec_push(&found->links, link))
				return ENOMEM;
		}
	}
	return 0;
}

static int compare_links(const void *left_link, const void *right_link, void *names)
{
	const struct path_link *left = left_link, *right = right_link;
	int order;

	if (left->ino != right->ino)
		return COMPARE(left->ino, right->ino);
	if (left->parent != right->parent)
		return COMPARE(left->parent, right->parent);
	order = memcmp((uint8_t *)names + left->name, (uint8_t *)names + right->name,
		       MIN(left->length, right->length));
	return order ? order : COMPARE(left->length, right->length);
}

errcode_t paths_find(const struct volume *vol, const uint32_t *inos, size_t count,
		     const struct scan_visitor *first, struct paths *paths)
{
	struct search search = { 0 };
	const struct scan_visitor searcher = { .context = &search,
					       .directory = want_directory,
					       .dir_block = search_block };
	struct scan_visitor chain = first ? *first : (struct scan_visitor){ 0 };
	errcode_t err = bitset_init(&search.wanted, (uint64_t)vol->geo.inodes + 1);

	*paths = (struct paths){ 0 };
	chain.next = &searcher;
	for (size_t i = 0; !err && i < count; i++)
		err = want(&search, inos[i]);
	if (!err && count)
		err = scan_volume(vol, SCAN_LEAVES, &chain);
	/* What was found before a failure still gives paths. */
	for (uint32_t worker = 0; worker < THREADS_MAX; worker++) {
		struct paths *part = &search.workers[worker];

		for (size_t i = 0; i < part->links.count; i++)
			part->links.at[i].name += paths->names.count;
		if (vec_move(&paths->names, &part->names) || vec_move(&paths->links, &part->links))
			err = ENOMEM;
		paths_release(part);
	}
	if (paths->links.count)
		qsort_r(paths->links.at, paths->links.count, sizeof(*paths->links.at),
			compare_links, paths->names.at);
	bitset_release(&search.wanted);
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

static const struct path_link *link_of(const struct paths *paths, uint32_t ino, size_t which)
{
	return &paths->links.at[vec_find_by_key(&paths->links, ino) + which];
}

static bool chain_has(const struct path_link *const *chain, size_t depth, uint32_t ino)
{
	for (size_t i = 0; i < depth; i++)
		if (chain[i]->ino == ino)
			return true;
	return false;
}

static errcode_t append_chain(const struct paths *paths, uint32_t ino, size_t which, byte_vec *path)
{
	const struct path_link *chain[DEPTH_MAX] = { link_of(paths, ino, which) };
	uint32_t top = chain[0]->parent;
	size_t depth = 1;
	char start[16] = "";
	errcode_t err;

	while (top != INO_ROOT && depth < DEPTH_MAX && paths_count(paths, top) &&
	       !chain_has(chain, depth, top)) {
		chain[depth] = link_of(paths, top, 0);
		top = chain[depth++]->parent;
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
	errcode_t err = 0;

	path->count = 0;
	if (which < paths_count(paths, ino))
		err = ino == INO_ROOT ? vec_push(path, '/') : append_chain(paths, ino, which, path);
	if (!err)
		err = vec_reserve(path, 1);
	if (!err)
		path->at[path->count] = '\0';
	return err;
}
