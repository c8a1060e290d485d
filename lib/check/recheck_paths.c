/*
 * Paths from the directories that the record points to. It knows each directory's parent, but of a
 * file only how many names the rest gives it. Linux gives a file the first free inode from its
 * directory's group on, so those names are sought in ever wider steps below its number, then in its
 * group and the one before, and everywhere if the count shows one to be missing.
 */
#include "check/record.h"

#define FIRST_STEP_INODES 512U

/* Whether it has names in the rest's directories that are not in `paths`. */
static bool lacks_names(const struct check_record *record, const struct paths *paths, uint32_t ino)
{
	uint32_t missing = record_names_of(record, ino);

	for (size_t i = vec_find_by_key(&paths->links, ino);
	     missing && i < paths->links.count && paths->links.at[i].ino == ino; i++)
		missing -= !bitset_test(&record->watched, paths->links.at[i].parent);
	return missing != 0;
}

static errcode_t add_way_up(const struct check_record *record, const struct dir_node *dir,
			    struct bitset *dirs)
{
	errcode_t err = 0;

	while (!err && dir && !bitset_test(dirs, dir->ino)) {
		err = bitset_set(dirs, dir->ino, 1);
		dir = dir->parent ? node_in(&record->dirs, dir->parent - 1) : NULL;
	}
	return err;
}

/* Those of the group, and of the earlier ones back to the last that has any. */
static errcode_t add_dirs_near(const struct check_record *record, uint32_t group,
			       uint32_t *groups_done, struct bitset *dirs)
{
	uint32_t per_group = record->past.geo.inodes_per_group, stop = *groups_done;
	bool found = false;
	errcode_t err = 0;

	*groups_done = group + 1;
	for (uint32_t at = group + 1; !err && !found && at-- > stop;) {
		uint64_t end = (uint64_t)(at + 1) * per_group + 1;

		for (uint64_t ino = end - per_group;
		     !err && (ino = summary_next(&record->summary, ino, end)) < end; ino++) {
			const struct dir_node *dir = record_dir(record, (uint32_t)ino);

			found |= dir && at < group;
			err = add_way_up(record, dir, dirs);
		}
	}
	return err;
}

/* Reads the directories within `reach` below the files, but none that is in `tried` already. */
static errcode_t try_below(const struct check_record *record, const struct volume *vol,
			   const struct bitset *files, uint32_t reach, struct bitset *tried,
			   struct paths *found)
{
	struct bitset dirs;
	uint64_t at = 1;
	errcode_t err = bitset_init(&dirs, files->size);

	for (uint64_t ino = 1;
	     !err && (ino = bitset_find(files, ino, files->size, true)) < files->size; ino++)
		for (at = MAX(at, ino - MIN(ino, reach));
		     !err && (at = summary_next(&record->summary, at, ino)) < ino; at++)
			if (record_dir(record, (uint32_t)at) && !bitset_test(tried, at))
				err = bitset_set(&dirs, at, 1);
	if (!err)
		err = bitset_add(tried, &dirs);
	if (!err && bitset_count(&dirs, 0, dirs.size))
		err = paths_find_set(vol, files, &dirs, NULL, found);
	bitset_release(&dirs);
	return err;
}

/* Adds the directories that may name `files`, and uses that set up. */
static errcode_t add_dirs_of(const struct check_record *record, const struct volume *vol,
			     struct bitset *files, struct bitset *dirs)
{
	const struct geometry *geo = &record->past.geo;
	struct bitset tried = { 0 };
	uint32_t groups_done = 0;
	errcode_t err = bitset_copy(&tried, &record->watched);

	for (uint32_t reach = FIRST_STEP_INODES; !err && reach <= geo->inodes_per_group;
	     reach *= 2) {
		struct paths found = { 0 };

		err = try_below(record, vol, files, reach, &tried, &found);
		for (size_t i = 0; !err && i < found.links.count; i++) {
			const struct path_link *link = &found.links.at[i];

			if (record_dir(record, (uint32_t)link->ino))
				continue;
			err = add_way_up(record, record_dir(record, link->parent), dirs);
			if (!err && bitset_test(files, link->ino) &&
			    !lacks_names(record, &found, (uint32_t)link->ino))
				err = bitset_clear(files, link->ino, 1);
		}
		paths_release(&found);
	}
	for (uint64_t ino = 1;
	     !err && (ino = bitset_find(files, ino, files->size, true)) < files->size; ino++)
		err = add_dirs_near(record, group_of_inode(geo, (uint32_t)ino), &groups_done, dirs);
	bitset_release(&tried);
	return err;
}

/* `inodes` has the wanted and the watched, and is left with those to be scanned. */
static errcode_t choose_inodes(const struct check_record *record, const struct volume *vol,
			       const struct bitset *wanted, struct bitset *inodes)
{
	struct bitset dirs, files = { 0 };
	errcode_t err = bitset_init(&dirs, inodes->size);

	if (!err)
		err = bitset_init(&files, inodes->size);
	for (uint64_t ino = 1;
	     !err && (ino = bitset_find(inodes, ino, inodes->size, true)) < inodes->size; ino++) {
		const struct dir_node *dir = record_dir(record, (uint32_t)ino);

		if (dir)
			err = add_way_up(record, dir, &dirs);
		else if (bitset_test(wanted, ino) && record_names_of(record, (uint32_t)ino))
			err = bitset_set(&files, ino, 1);
	}
	if (!err)
		err = add_dirs_of(record, vol, &files, &dirs);
	bitset_release(&files);
	if (!err)
		err = bitset_copy(inodes, &record->watched);
	if (!err)
		err = bitset_add(inodes, &dirs);
	bitset_release(&dirs);
	return err;
}

static bool has_all_names(const struct check_record *record, const struct bitset *wanted,
			  const struct paths *paths)
{
	for (uint64_t ino = 1; (ino = bitset_find(wanted, ino, wanted->size, true)) < wanted->size;
	     ino++)
		if (lacks_names(record, paths, (uint32_t)ino))
			return false;
	return true;
}

errcode_t recheck_find_paths(struct recheck *recheck, const struct volume *vol,
			     const struct bitset *wanted, const struct scan_visitor *first,
			     size_t since, struct paths *paths)
{
	struct check_record *record;
	struct bitset inodes = { 0 };
	errcode_t err = recheck_update(recheck, vol, &record);

	*paths = (struct paths){ 0 };
	if (record && !(first && (since < record->made || record->wrote_shared_block))) {
		err = bitset_copy(&inodes, wanted);
		if (!err)
			err = bitset_add(&inodes, &record->watched);
		if (!err)
			err = choose_inodes(record, vol, wanted, &inodes);
		if (!err)
			err = paths_find_set(vol, wanted, &inodes, first, paths);
		bitset_release(&inodes);
		if (err || has_all_names(record, wanted, paths))
			return err;
		paths_release(paths);
	}
	return err ? err : paths_find_set(vol, wanted, NULL, first, paths);
}
