/*
 * Comparing names. An entry that has gone and one that has come for the same file are a move. What
 * lies below a directory that has come has moved with it, or was out of reach before.
 */
#include "dir/block.h"
#include "dir/read.h"
#include "fs/file.h"
#include "repair/losses/compare.h"

struct reading {
	const struct volume *vol;
	const struct map *skipped; /* blocks; may be NULL */
	struct dir_format format;
	uint32_t ino;
	struct paths *entries;
};

static errcode_t copy_link(struct paths *to, const struct paths *from, const struct path_link *link)
{
	return paths_add(to, link->parent, (uint32_t)link->ino, from->names.at + link->name,
			 link->length);
}

/* As far as Linux would list it. */
static errcode_t read_area(struct reading *reading, uint8_t *area, uint32_t size)
{
	struct dir_cursor cursor = dir_cursor(&reading->format, area, size);
	errcode_t err = 0;

	for (const struct disk_dirent *entry; !err && (entry = dir_next(&cursor));)
		if (get32(entry->inode) && entry->name_len &&
		    !name_is_dots(entry->name, entry->name_len))
			err = paths_add(reading->entries, reading->ino, get32(entry->inode),
					entry->name, entry->name_len);
	return err;
}

static errcode_t read_blocks(struct reading *reading, const struct inode *dir)
{
	const struct volume *vol = reading->vol;
	uint8_t *buffer = malloc(vol->geo.block_size);
	uint64_t left = vol->geo.blocks; /* damaged runs may overlap */
	run_vec runs = { 0 };
	errcode_t err = buffer ? comparison_runs(vol, dir, &runs) : ENOMEM;

	for (size_t i = 0; !err && i < runs.count; i++) {
		uint64_t block = runs.at[i].physical, end = block + runs.at[i].count;

		for (; !err && block < end && left; block++, left--)
			if (!(reading->skipped && map_find(reading->skipped, block)) &&
			    !volume_read(vol, block, 1, buffer))
				err = read_area(reading, buffer, vol->geo.block_size);
	}
	vec_release(&runs);
	free(buffer);
	return err;
}

static errcode_t read_entries(const struct volume *vol, const struct inode *dir,
			      const struct map *skipped, struct paths *entries)
{
	struct reading reading = { vol, skipped, .ino = dir->ino, .entries = entries };
	struct dir_area areas[INLINE_DIR_AREAS];
	uint32_t count = 0;
	errcode_t err = 0;

	if (!dir->raw || inode_type(dir->raw) != TYPE_DIR)
		return 0;
	dir_format_init(&reading.format, &vol->super, get32(dir->raw->i_flags));
	if (inode_has_flag(dir->raw, INODE_INLINE_DATA))
		count = file_inline_dir_areas(dir->raw, vol->geo.inode_size, areas);
	else
		err = read_blocks(&reading, dir);
	for (uint32_t i = 0; !err && i < count; i++)
		err = read_area(&reading, areas[i].bytes, areas[i].size);
	paths_sort(entries);
	return err;
}

static errcode_t add_missing(struct paths *to, const struct paths *from, const struct paths *other)
{
	errcode_t err = 0;

	for (size_t i = 0; !err && i < from->links.count; i++)
		if (!paths_has(other, from, &from->links.at[i]))
			err = copy_link(to, from, &from->links.at[i]);
	return err;
}

static bool has_blocks(const struct inode *dir)
{
	return dir->raw && inode_type(dir->raw) == TYPE_DIR &&
	       !inode_has_flag(dir->raw, INODE_INLINE_DATA);
}

/* `buffer` has room for two blocks. */
static errcode_t compare_block(const struct comparison *comparison, struct reading *gone,
			       uint64_t block, uint8_t *buffer, bool *simple)
{
	uint32_t size = gone->vol->geo.block_size;
	struct dir_cursor cursor = dir_cursor(&gone->format, buffer, size);
	errcode_t err = 0;

	*simple = !volume_read(gone->vol, block, 1, buffer) &&
		  !volume_read(comparison->after, block, 1, buffer + size);
	for (struct disk_dirent *entry; *simple && !err && (entry = dir_next(&cursor));) {
		uint32_t ino = get32(entry->inode);

		if (!ino || !entry->name_len || name_is_dots(entry->name, entry->name_len) ||
		    (check_summary(&comparison->outcome->check, ino).flags & SUMMARY_IN_USE))
			continue;
		err = paths_add(gone->entries, gone->ino, ino, entry->name, entry->name_len);
		put32(&entry->inode, 0);
	}
	*simple &= !cursor.broken && !memcmp(buffer, buffer + size, dir_leaf_room(&gone->format));
	return err;
}

/*
 * A large directory has often lost nothing but names of free inodes, in the blocks that it had. No
 * such name is left in a repaired one, so only the written blocks need be compared. If they differ
 * in any other way, `simple` is false.
 */
static errcode_t find_freed_entries(const struct comparison *comparison, const struct inode *dir,
				    struct paths *entries, bool *simple)
{
	const struct volume *vol = &comparison->before;
	struct reading gone = { vol, .ino = dir->ino, .entries = entries };
	uint8_t *buffer = malloc(2 * (size_t)vol->geo.block_size);
	struct mapping mapping = { 0 };
	errcode_t err = buffer ? mapping_load(comparison->after, dir, &mapping) : ENOMEM;

	dir_format_init(&gone.format, &vol->super, get32(dir->raw->i_flags));
	*simple = !err;
	for (size_t i = 0; *simple && i < mapping.tree_blocks.count; i++)
		*simple = !bitset_test(&comparison->written, mapping.tree_blocks.at[i]);
	for (size_t i = 0; i < mapping.runs.count; i++) {
		uint64_t block = mapping.runs.at[i].physical,
			 end = block + mapping.runs.at[i].count;

		for (; !err && *simple && block < end; block++)
			if (map_find(&comparison->void_blocks, block))
				*simple = false;
			else if (bitset_test(&comparison->written, block))
				err = compare_block(comparison, &gone, block, buffer, simple);
	}
	mapping_release(&mapping);
	free(buffer);
	return unless_damage(err);
}

errcode_t compare_directory(struct comparison *comparison, const struct inode *old,
			    const struct inode *now)
{
	struct paths had = { 0 }, has = { 0 };
	bool simple = has_blocks(old) && has_blocks(now) &&
		      get32(old->raw->i_flags) == get32(now->raw->i_flags) &&
		      !memcmp(old->raw->i_block, now->raw->i_block, INODE_BLOCK_BYTES);
	errcode_t err = simple ? find_freed_entries(comparison, now, &had, &simple) : 0;

	if (!err && !simple) {
		paths_release(&had);
		err = read_entries(&comparison->before, old, &comparison->void_blocks, &had);
	}
	if (!err && !simple)
		err = read_entries(comparison->after, now, NULL, &has);
	if (!err)
		err = add_missing(&comparison->gone, &had, &has);
	if (!err)
		err = add_missing(&comparison->come, &has, &had);
	paths_release(&had);
	paths_release(&has);
	return err;
}

/* The path of the directory that was last asked for, since entries come in runs from one. */
struct way {
	const struct paths *dirs;
	uint32_t dir;
	byte_vec path; /* ends in a slash; empty unless it leads from the root */
};

/* What a directory holds after the repair. */
struct listing {
	uint32_t ino;
	struct paths entries;
};

struct naming {
	struct comparison *comparison;
	struct paths old;   /* leads from the root to each directory, as it was */
	struct map claimed; /* from an inode to how many of its entries in `gone` were moved */
	u32_vec below;	    /* directories whose entries have yet to be listed */
	byte_vec path, old_path;
	struct way way, old_way;
	VEC(struct listing) listings; /* of each directory that has come, or lies below one */
	size_t listings_read;
	struct map listing_of; /* from an inode to its index there */
};

/* Of a directory's several old names, one that could be reached from the root goes first. */
static errcode_t prefer_reachable(struct naming *naming)
{
	struct path_link *links = naming->old.links.at;
	errcode_t err = 0;

	for (size_t first = 0, i = 1; !err && i < naming->old.links.count; i++) {
		struct path_link other = links[i];
		uint32_t ino = (uint32_t)other.ino;

		if (ino != links[first].ino)
			first = i;
		if (first == i ||
		    check_summary(&naming->comparison->outcome->check, ino).type != TYPE_DIR)
			continue;
		err = paths_get(&naming->old, ino, 0, &naming->old_path);
		if (!err && naming->old_path.at[0] != '/') {
			links[i] = links[first];
			links[first] = other;
		}
	}
	return err;
}

/* A name that stays comes before one that has gone, and the sort keeps it so. */
static errcode_t find_old_links(struct naming *naming)
{
	const struct comparison *comparison = naming->comparison;
	errcode_t err = add_missing(&naming->old, &comparison->losses->paths, &comparison->come);

	for (size_t i = 0; !err && i < comparison->gone.links.count; i++)
		err = copy_link(&naming->old, &comparison->gone, &comparison->gone.links.at[i]);
	if (!err)
		err = vec_sort_by_key(&naming->old.links);
	return err ? err : prefer_reachable(naming);
}

static errcode_t find_way(struct way *way, uint32_t dir)
{
	errcode_t err = paths_get(way->dirs, dir, 0, &way->path);

	way->dir = dir;
	if (err || way->path.at[0] != '/')
		way->path.count = 0;
	return way->path.count && dir != INO_ROOT ? vec_push(&way->path, '/') : err;
}

/* Leaves `path` empty unless the way to the entry's directory leads from the root. */
static errcode_t path_of(struct way *way, const struct paths *entries, const struct path_link *link,
			 byte_vec *path)
{
	errcode_t err = way->dir == link->parent ? 0 : find_way(way, link->parent);

	path->count = 0;
	if (err || !way->path.count)
		return err;
	err = vec_append(path, way->path.at, way->path.count);
	return err ? err : vec_append(path, entries->names.at + link->name, link->length);
}

static bool starts_with(const byte_vec *path, const char *start)
{
	return path->count >= strlen(start) && !memcmp(path->at, start, strlen(start));
}

/* The root stands in for a lost+found that cannot be made. */
static enum fate fate_of_move(const struct naming *naming)
{
	const byte_vec *path = &naming->path, *old = &naming->old_path;

	if (starts_with(path, "/" LOST_FOUND_NAME "/#") ||
	    (!naming->comparison->lost_found && starts_with(path, "/#")))
		return FATE_LOST_FOUND;
	return old->count ? FATE_RENAMED : FATE_RECOVERED;
}

/* Lists an entry that has naming->path now, and had naming->old_path if that is not empty. */
static errcode_t list_move(struct naming *naming, uint32_t ino)
{
	struct comparison *comparison = naming->comparison;
	const byte_vec *path = &naming->path, *old = &naming->old_path;
	errcode_t err = 0;

	if (check_summary(&comparison->outcome->check, ino).type == TYPE_DIR)
		err = vec_push(&naming->below, ino);
	if (err || (path->count == old->count && !memcmp(path->at, old->at, path->count)))
		return err;
	return comparison_add(comparison, fate_of_move(naming), ino, path, old);
}

/* The next entry in `gone` for the same file, or NULL. An inode that was free is another file. */
static errcode_t claim_old_name(struct naming *naming, uint32_t ino, const struct path_link **link)
{
	const struct paths *gone = &naming->comparison->gone;
	size_t first = vec_find_by_key(&gone->links, ino);
	uint64_t *claimed = map_insert(&naming->claimed, ino);
	struct inode old = { 0 };
	errcode_t err = claimed ? 0 : ENOMEM;

	*link = NULL;
	if (err || first + *claimed >= gone->links.count ||
	    gone->links.at[first + *claimed].ino != ino)
		return err;
	err = comparison_old_inode(naming->comparison, ino, &old);
	if (old.raw)
		*link = &gone->links.at[first + (*claimed)++];
	inode_release(&old);
	return err;
}

/* A directory that has lost its name still tells where it was. It is the last loss in the list. */
static errcode_t add_old_parent(struct naming *naming, uint32_t ino)
{
	struct comparison *comparison = naming->comparison;
	struct losses *losses = comparison->losses;
	byte_vec *path = &naming->old_path;
	uint32_t parent = 0;
	errcode_t err = dir_lookup(&comparison->before, ino, (const uint8_t *)"..", 2, &parent);

	if (err || parent == comparison->lost_found ||
	    check_summary(&comparison->outcome->check, parent).type != TYPE_DIR)
		return unless_damage(err);
	err = paths_get(&losses->paths, parent, 0, path);
	losses->list.at[losses->list.count - 1].old_parent =
		(struct loss_path){ losses->text.count, path->count };
	return err ? err : vec_append(&losses->text, path->at, path->count);
}

static errcode_t list_come(struct naming *naming, const struct path_link *link)
{
	const struct comparison *comparison = naming->comparison;
	const struct path_link *old;
	errcode_t err = claim_old_name(naming, (uint32_t)link->ino, &old);

	naming->old_path.count = 0;
	if (!err && old)
		err = path_of(&naming->old_way, &comparison->gone, old, &naming->old_path);
	if (!err)
		err = path_of(&naming->way, &comparison->come, link, &naming->path);
	if (!err)
		err = list_move(naming, (uint32_t)link->ino);
	return err || old || fate_of_move(naming) != FATE_LOST_FOUND
		       ? err
		       : add_old_parent(naming, (uint32_t)link->ino);
}

static errcode_t list_below(struct naming *naming, uint32_t ino)
{
	const struct paths *entries =
		&naming->listings.at[*map_find(&naming->listing_of, ino)].entries;
	errcode_t err = 0;

	for (size_t i = 0; !err && i < entries->links.count; i++) {
		const struct path_link *link = &entries->links.at[i];

		if (paths_has(&naming->comparison->come, entries, link))
			continue;
		err = path_of(&naming->old_way, entries, link, &naming->old_path);
		if (!err)
			err = path_of(&naming->way, entries, link, &naming->path);
		if (!err)
			err = list_move(naming, (uint32_t)link->ino);
	}
	return err;
}

/* If its directory was out of reach, the path is the one that the directory has now. */
static errcode_t list_gone(struct naming *naming, size_t index)
{
	struct comparison *comparison = naming->comparison;
	const struct paths *gone = &comparison->gone;
	const struct path_link *link = &gone->links.at[index];
	const uint64_t *claimed = map_find(&naming->claimed, link->ino);
	errcode_t err;

	if (claimed && index - vec_find_by_key(&gone->links, link->ino) < *claimed)
		return 0;
	err = path_of(&naming->old_way, gone, link, &naming->path);
	if (!err && !naming->path.count)
		err = path_of(&naming->way, gone, link, &naming->path);
	if (!err && !naming->path.count)
		err = vec_append(&naming->path, gone->names.at + link->name, link->length);
	return err ? err
		   : comparison_add(comparison, FATE_REMOVED, (uint32_t)link->ino, &naming->path,
				    NULL);
}

/*
 * A directory that was itself destroyed shows its names only between its recovery and their
 * removal. A name that has come to lead to a file after all is not removed.
 */
static errcode_t add_dangling(struct comparison *comparison)
{
	const struct paths *dangling = &comparison->outcome->dangling;
	struct paths unseen = { 0 };
	errcode_t err = add_missing(&unseen, dangling, &comparison->gone);

	for (size_t i = 0; !err && i < unseen.links.count; i++) {
		const struct path_link *link = &unseen.links.at[i];

		if (!name_is_dots(unseen.names.at + link->name, link->length) &&
		    !paths_has(&comparison->losses->paths, &unseen, link) &&
		    !paths_has(&comparison->come, &unseen, link))
			err = copy_link(&comparison->gone, &unseen, link);
	}
	paths_release(&unseen);
	paths_sort(&comparison->gone);
	return err;
}

/* Gives each new subdirectory an empty listing, and adds it to `found` unless it is known. */
static errcode_t note_subdirs(struct naming *naming, const struct paths *entries,
			      struct paths *found)
{
	const struct comparison *comparison = naming->comparison;
	errcode_t err = 0;

	for (size_t i = 0; !err && i < entries->links.count; i++) {
		const struct path_link *link = &entries->links.at[i];
		uint32_t ino = (uint32_t)link->ino;

		if (check_summary(&comparison->outcome->check, ino).type != TYPE_DIR ||
		    map_find(&naming->listing_of, ino))
			continue;
		if (map_put(&naming->listing_of, ino, naming->listings.count) ||
		    vec_push(&naming->listings, (struct listing){ ino }))
			return ENOMEM;
		if (!paths_count(&comparison->losses->paths, ino))
			err = copy_link(found, entries, link);
	}
	return err;
}

static errcode_t read_listing(void *context, uint32_t worker, size_t task)
{
	const struct naming *naming = context;
	const struct volume *vol = naming->comparison->after;
	struct listing *listing = &naming->listings.at[naming->listings_read + task];
	struct inode dir;
	errcode_t err = inode_read(vol, listing->ino, &dir);

	(void)worker;
	if (!err)
		err = read_entries(vol, &dir, NULL, &listing->entries);
	inode_release(&dir);
	return err;
}

/* The search for paths has learnt the way to each directory that has come, but not those below. */
static errcode_t learn_dirs_below(struct naming *naming)
{
	const struct comparison *comparison = naming->comparison;
	struct paths found = { 0 };
	errcode_t err = note_subdirs(naming, &comparison->come, &found);

	/* One level of the tree at a time. */
	while (!err && naming->listings_read < naming->listings.count) {
		size_t end = naming->listings.count;

		err = parallel_for(comparison->after->runtime, NULL, end - naming->listings_read,
				   read_listing, naming);
		while (!err && naming->listings_read < end) {
			/* A copy, since the vector may move. */
			struct paths entries = naming->listings.at[naming->listings_read++].entries;

			err = note_subdirs(naming, &entries, &found);
		}
	}
	for (size_t i = 0; !err && i < found.links.count; i++)
		err = copy_link(&comparison->losses->paths, &found, &found.links.at[i]);
	paths_sort(&comparison->losses->paths);
	paths_release(&found);
	return err;
}

errcode_t compare_names(struct comparison *comparison)
{
	struct naming naming = { comparison, .way = { &comparison->losses->paths },
				 .old_way = { &naming.old } };
	const struct paths *come = &comparison->come;
	errcode_t err;

	paths_sort(&comparison->gone);
	paths_sort(&comparison->come);
	err = add_dangling(comparison);
	if (!err)
		err = learn_dirs_below(&naming);
	if (!err && (come->links.count || comparison->gone.links.count))
		err = find_old_links(&naming);
	/* A lost+found that is made anew is nobody's file, whichever inode it took. */
	for (size_t i = 0; !err && i < come->links.count; i++)
		if (come->links.at[i].ino != comparison->lost_found)
			err = list_come(&naming, &come->links.at[i]);
	/* The repaired tree has one way to each directory, so this ends. */
	while (!err && naming.below.count)
		err = list_below(&naming, naming.below.at[--naming.below.count]);
	for (size_t i = 0; !err && i < comparison->gone.links.count; i++)
		err = list_gone(&naming, i);
	paths_release(&naming.old);
	map_release(&naming.claimed);
	vec_release(&naming.below);
	vec_release(&naming.path);
	vec_release(&naming.old_path);
	vec_release(&naming.way.path);
	vec_release(&naming.old_way.path);
	for (size_t i = 0; i < naming.listings.count; i++)
		paths_release(&naming.listings.at[i].entries);
	vec_release(&naming.listings);
	map_release(&naming.listing_of);
	return err;
}
