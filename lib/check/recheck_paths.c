/*
 * Paths from the directories that the record points to. It knows each directory's parent, but of a
 * file only how many names the rest gives it. Linux puts a file into its directory's group or a
 * later one, so those names are sought there first, and everywhere if the count shows one to be
 * missing.
 */
#include "check/record.h"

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

/* `inodes` has the wanted and the watched, and is left with those to be scanned. */
static errcode_t choose_inodes(const struct check_record *record, const struct bitset *wanted,
			       struct bitset *inodes)
{
	struct bitset dirs;
	uint32_t groups_done = 0;
	errcode_t err = bitset_init(&dirs, inodes->size);

	for (uint64_t ino = 1;
	     !err && (ino = bitset_find(inodes, ino, inodes->size, true)) < inodes->size; ino++) {
		const struct dir_node *dir = record_dir(record, (uint32_t)ino);

		if (dir)
			err = add_way_up(record, dir, &dirs);
		else if (bitset_test(wanted, ino) && record_names_of(record, (uint32_t)ino))
			err = add_dirs_near(record,
					    group_of_inode(&record->past.geo, (uint32_t)ino),
					    &groups_done, &dirs);
	}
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
	     ino++) {
		uint32_t missing = record_names_of(record, (uint32_t)ino);

		for (size_t i = vec_find_by_key(&paths->links, ino);
		     missing && i < paths->links.count && paths->links.at[i].ino == ino; i++)
			missing -= !bitset_test(&record->watched, paths->links.at[i].parent);
		if (missing)
			return false;
	}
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
			err = choose_inodes(record, wanted, &inodes);
		if (!err)
			err = paths_find_set(vol, wanted, &inodes, first, paths);
		bitset_release(&inodes);
		if (err || has_all_names(record, wanted, paths))
			return err;
		paths_release(paths);
	}
	return err ? err : paths_find_set(vol, wanted, NULL, first, paths);
}
