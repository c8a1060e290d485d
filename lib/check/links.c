/* The shape of the tree: one parent for each directory, a way to the root, and link counts. */
#include "check/state.h"

#define PREFETCH_AHEAD 16U
#define INODES_PER_TASK (UINT64_C(1) << 18)

errcode_t check_record_directory(void *context, uint32_t worker_number, const struct scan_dir *dir)
{
	struct checker *checker = context;
	struct check_worker *worker = &checker->workers[worker_number];
	struct dir_node *node = sparse_touch(&checker->dirs, (uint64_t)dir->number * NODE_CELLS);
	struct inode_summary summary = worker->owner.summary;

	if (!node)
		return ENOMEM;
	node->ino = dir->ino;
	worker->dir_end = MAX(worker->dir_end, dir->number + 1);
	summary.names = dir->number;
	summary.flags |= SUMMARY_WALKED;
	return summary_add(&checker->result->summary, &worker->summary_writer, dir->ino, summary);
}

static void enter_dotdots(struct checker *checker, const struct check_worker *worker)
{
	const struct dotdot *all = worker->dotdots.at;

	for (size_t i = 0; i < worker->dotdots.count; i++) {
		if (i + PREFETCH_AHEAD < worker->dotdots.count)
			__builtin_prefetch(dir_node(checker, all[i + PREFETCH_AHEAD].dir), 1);
		dir_node(checker, all[i].dir)->dotdot = all[i].ino;
	}
}

/*
 * A directory may have only one name. Of several, the one that its ".." agrees with is kept, or
 * else the one in the directory with the lowest inode number, so the threads' order does not count.
 */
static void enter_parent(struct checker *checker, const struct dir_link *link)
{
	struct dir_node *child = dir_node(checker, link->child);

	if (child->parent) {
		uint32_t held = dir_node(checker, child->parent - 1)->ino;
		uint32_t offered = dir_node(checker, link->parent)->ino;
		bool replaces =
			held != child->dotdot && (offered == child->dotdot || offered < held);

		REPORT(checker, ENTRY_EXTRA_LINK, .ino = replaces ? held : offered,
		       .other = child->ino);
		if (!replaces)
			return;
	}
	child->parent = link->parent + 1;
}

static struct dir_node *parent_of(const struct checker *checker, const struct dir_node *dir)
{
	return dir->parent ? dir_node(checker, dir->parent - 1) : NULL;
}

/*
 * Climbs towards the root until it meets a directory that some climb has marked. If that was this
 * same climb, it is in a loop, which is reported once, by its lowest inode number.
 */
static void check_way_up(struct checker *checker, uint32_t number)
{
	struct dir_node *dir = dir_node(checker, number);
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

static void check_parent(struct checker *checker, struct dir_node *dir)
{
	struct dir_node *parent = parent_of(checker, dir);
	uint32_t expected = parent ? parent->ino : INO_ROOT;

	if (parent)
		parent->children++;
	/* The list of losses tells where a directory was. */
	if (dir->dotdot != expected && dir->dotdot <= checker->vol->geo.inodes && dir->dotdot)
		note_memory(checker, bitset_set(&checker->to_watch, dir->dotdot, 1));
	if (!parent && dir->ino != INO_ROOT)
		REPORT(checker, DIR_UNATTACHED, .ino = dir->ino);
	else if (dir->dotdot && dir->dotdot != expected)
		REPORT(checker, DIR_PARENT, .ino = dir->ino, .found = dir->dotdot,
		       .expected = expected);
	dir->visit = 0;
}

static void check_dir_links(struct checker *checker, struct inode_summary *summary)
{
	const struct dir_node *dir = dir_node(checker, summary->names);
	uint32_t links = 2 + dir->children;

	summary->names = links;
	__atomic_fetch_add(
		&checker->result->space.directories[group_of_inode(&checker->vol->geo, dir->ino)],
		1, __ATOMIC_RELAXED);
	if (links > LINKS_MAX) {
		links = 1;
		if (!volume_has(checker->vol, FEAT_DIR_NLINK))
			REPORT(checker, SUPER_FEATURE_MISSING, .ino = dir->ino,
			       .other = FEAT_DIR_NLINK);
	}
	/* Once an indexed directory's count has overflowed to 1, the kernel leaves it so. */
	if (summary->links != links && !(summary->links == 1 && (summary->flags & SUMMARY_INDEXED)))
		REPORT(checker, LINK_COUNT, .ino = dir->ino, .found = summary->links,
		       .expected = links);
}

static void check_file_links(struct checker *checker, uint32_t ino,
			     const struct inode_summary *summary)
{
	if (summary->names == summary->links ||
	    (summary->flags & (SUMMARY_NAMELESS | SUMMARY_EA_INODE)) ||
	    summary->type == TYPE_UNKNOWN || ino == INO_ROOT)
		return;
	/*
	 * AFS counts its own uses as links, so more links than names are fine. Fewer would free the
	 * inode while it has a name.
	 */
	if ((summary->flags & SUMMARY_IMAGIC) && summary->names < summary->links)
		return;
	if (summary->names)
		REPORT(checker, LINK_COUNT, .ino = ino, .found = summary->links,
		       .expected = summary->names);
	else
		REPORT(checker, INODE_UNATTACHED, .ino = ino);
}

static bool is_numbered(const struct checker *checker, uint32_t number)
{
	return dir_node(checker, number) && dir_node(checker, number)->ino;
}

/* The first task looks for loops, and each of the others takes a range of inodes. */
static errcode_t check_part(void *context, uint32_t worker, size_t task)
{
	struct checker *checker = context;
	const struct summary *all = &checker->result->summary;
	uint64_t end = task * INODES_PER_TASK, ino = task ? end - INODES_PER_TASK : end;

	(void)worker;
	/* A single-link file without a packed summary has exactly one name, and needs no look. */
	for (; (ino = summary_next(all, ino, end)) < end; ino++) {
		struct inode_summary *summary = summary_packed(all, (uint32_t)ino);

		if (summary->flags & SUMMARY_WALKED)
			check_dir_links(checker, summary);
		else
			check_file_links(checker, (uint32_t)ino, summary);
	}
	for (uint32_t i = 0; !task && i < checker->dir_end; i++)
		if (is_numbered(checker, i))
			check_way_up(checker, i);
	return 0;
}

errcode_t check_links(struct checker *checker)
{
	if (!(check_summary(checker->result, INO_ROOT).flags & SUMMARY_WALKED))
		REPORT(checker, ROOT_INVALID, .ino = INO_ROOT);
	else if (!checker->has_lost_found)
		REPORT(checker, LOST_FOUND, .ino = INO_ROOT);
	for (uint32_t i = 0; i < checker->worker_count; i++)
		enter_dotdots(checker, &checker->workers[i]);
	for (uint32_t i = 0; i < checker->worker_count; i++)
		for (size_t link = 0; link < checker->workers[i].dir_links.count; link++)
			enter_parent(checker, &checker->workers[i].dir_links.at[link]);
	for (uint32_t i = 0; i < checker->dir_end; i++)
		if (is_numbered(checker, i))
			check_parent(checker, dir_node(checker, i));
	return parallel_for(checker->vol->runtime, NULL,
			    (size_t)(checker->vol->geo.inodes / INODES_PER_TASK) + 2, check_part,
			    checker);
}
