/* The shape of the tree: one parent for each directory, a way to the root, and link counts. */
#include "check/state.h"

#define INODES_PER_TASK (UINT64_C(1) << 18)

errcode_t number_dirs(void *context, const struct scan_dir *dirs, size_t count)
{
	struct checker *checker = context;

	checker->dirs = calloc(count + 1, sizeof(*checker->dirs));
	if (!checker->dirs)
		return ENOMEM;
	checker->dir_count = count;
	for (uint32_t i = 0; i < count; i++) {
		struct inode_facts *facts = sparse_peek(&checker->result->facts, dirs[i].ino);

		facts->names = i;
		facts->flags |= FACT_WALKED;
		checker->dirs[i].ino = dirs[i].ino;
		checker->result->space
			.directories[group_of_inode(&checker->vol->geo, dirs[i].ino)]++;
	}
	return 0;
}

/* The link that ".." agrees with is kept, or else the one from the lowest inode number. */
static void choose_parent(struct checker *checker, const struct dir_link *link)
{
	struct dir_node *child = &checker->dirs[link->child];
	uint32_t held = checker->dirs[child->parent - 1].ino,
		 offered = checker->dirs[link->parent].ino;
	bool swap = held != child->dotdot && (offered == child->dotdot || offered < held);

	if (swap)
		child->parent = link->parent + 1;
	REPORT(checker, ENTRY_EXTRA_LINK, .ino = swap ? held : offered, .other = child->ino);
}

static struct dir_node *parent_of(const struct checker *checker, const struct dir_node *dir)
{
	return dir->parent ? &checker->dirs[dir->parent - 1] : NULL;
}

/* Climbs until it meets a directory seen before; meeting this same climb means a loop. */
static void check_way_up(struct checker *checker, uint32_t number)
{
	struct dir_node *dir = &checker->dirs[number];
	uint32_t lowest;

	for (; dir && !dir->visit; dir = parent_of(checker, dir))
		dir->visit = number + 1;
	if (!dir || dir->visit != number + 1)
		return;
	lowest = dir->ino;
	for (const struct dir_node *other = parent_of(checker, dir); other != dir;
	     other = parent_of(checker, other))
		lowest = MIN(lowest, other->ino);
	REPORT(checker, DIR_UNATTACHED, .ino = lowest, .found = 1);
}

static void check_parent(struct checker *checker, const struct dir_node *dir)
{
	struct dir_node *parent = parent_of(checker, dir);
	uint32_t expected = parent ? parent->ino : INO_ROOT;

	if (parent)
		parent->children++;
	if (!parent && dir->ino != INO_ROOT)
		REPORT(checker, DIR_UNATTACHED, .ino = dir->ino);
	else if (dir->dotdot && dir->dotdot != expected)
		REPORT(checker, DIR_PARENT, .ino = dir->ino, .found = dir->dotdot,
		       .expected = expected);
}

static void check_dir_links(struct checker *checker, const struct dir_node *dir)
{
	struct inode_facts *facts = sparse_peek(&checker->result->facts, dir->ino);
	uint32_t links = 2 + dir->children;

	facts->names = links;
	if (links > LINKS_MAX) {
		links = 1;
		if (!volume_has(checker->vol, FEAT_DIR_NLINK))
			REPORT(checker, SUPER_FEATURE_MISSING, .ino = dir->ino,
			       .other = FEAT_DIR_NLINK);
	}
	/* Once an indexed directory's count has overflowed to 1, the kernel leaves it so. */
	if (facts->links != links && !(facts->links == 1 && (facts->flags & FACT_INDEXED)))
		REPORT(checker, LINK_COUNT, .ino = dir->ino, .found = facts->links,
		       .expected = links);
}

static errcode_t check_file_links(void *context, uint32_t worker, size_t task)
{
	struct checker *checker = context;
	const struct sparse *all = &checker->result->facts;
	uint64_t first = task * INODES_PER_TASK, end = MIN(first + INODES_PER_TASK, all->count);

	(void)worker;
	for (; first < end; first += SPARSE_PAGE_CELLS) {
		const struct inode_facts *page = sparse_peek(all, first);

		for (uint32_t i = 0; page && i < SPARSE_PAGE_CELLS; i++) {
			uint32_t ino = (uint32_t)first + i;

			if (page[i].names == page[i].links ||
			    (page[i].flags & (FACT_NAMELESS | FACT_VALUE | FACT_WALKED)) ||
			    page[i].type == TYPE_UNKNOWN || ino == INO_ROOT)
				continue;
			if (page[i].names)
				REPORT(checker, LINK_COUNT, .ino = ino, .found = page[i].links,
				       .expected = page[i].names);
			else
				REPORT(checker, INODE_UNATTACHED, .ino = ino);
		}
	}
	return 0;
}

errcode_t check_links(struct checker *checker)
{
	if (!(check_facts(checker->result, INO_ROOT).flags & FACT_WALKED))
		REPORT(checker, ROOT_INVALID, .ino = INO_ROOT);
	else if (!checker->has_lost_found)
		REPORT(checker, LOST_FOUND, .ino = INO_ROOT);
	for (uint32_t w = 0; w < checker->worker_count; w++)
		for (size_t i = 0; i < checker->workers[w].extra_links.count; i++)
			choose_parent(checker, &checker->workers[w].extra_links.at[i]);
	for (uint32_t i = 0; i < checker->dir_count; i++) {
		check_parent(checker, &checker->dirs[i]);
		check_way_up(checker, i);
	}
	for (size_t i = 0; i < checker->dir_count; i++)
		check_dir_links(checker, &checker->dirs[i]);
	return parallel_for(checker->vol->runtime, NULL,
			    (size_t)div_round_up(checker->result->facts.count, INODES_PER_TASK),
			    check_file_links, checker);
}
