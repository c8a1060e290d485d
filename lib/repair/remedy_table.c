/* Looking things up in remedy_table.h, and the tests that its preen column names. */
#include "journal/journal.h"
#include "repair/remedy.h"

/* What a test of the preen column goes by. */
struct preen_case {
	const struct volume *vol;
	const uint64_t *counts; /* by problem */
	const struct finding *finding;
	struct inode *inode; /* for the test to read into; the caller releases it */
};

/*
 * Three ways to drop a log that can still be read. It may hold files that were synced, and with
 * consent it can be replayed.
 */
static bool stray_log_is_pending(struct preen_case c)
{
	return volume_has(c.vol, FEAT_NEEDS_RECOVERY) &&
	       (c.finding->ino || inode_read(c.vol, INO_JOURNAL, c.inode) ||
		inode_size(c.inode->raw));
}

/* The superblock names another inode as its journal, but the log is most likely in this one. */
static bool holds_pending_log(struct preen_case c)
{
	return c.finding->ino == INO_JOURNAL && volume_has(c.vol, FEAT_NEEDS_RECOVERY) &&
	       get32(c.vol->super.s_journal_inum) != INO_JOURNAL &&
	       all_zero(c.vol->super.s_journal_uuid, UUID_SIZE);
}

static bool log_is_not_empty(struct preen_case c)
{
	return c.finding->found == JOURNAL_NOT_EMPTY;
}

/* Nothing tells which of two files has the right to the name. */
static bool names_two_files(struct preen_case c)
{
	return c.finding->found && c.finding->found != c.finding->other;
}

/*
 * Some problems cost nothing alone. Beside entries that lead to a free inode or to another type of
 * file, they show that inodes were overwritten, and e2fsck -p stops at each of them too.
 */
static bool inodes_were_overwritten(struct preen_case c)
{
	return c.counts[PROBLEM_ENTRY_FREE_INODE] || c.counts[PROBLEM_ENTRY_TYPE];
}

/* A crash without a journal often leaves an empty file without a name. */
static bool file_is_empty(struct preen_case c)
{
	return !inode_read(c.vol, c.finding->ino, c.inode) && !inode_size(c.inode->raw);
}

/* Linux never opens an EA inode by a name, so nobody misses that name. */
static bool names_ea_inode(struct preen_case c)
{
	return !inode_read(c.vol, c.finding->other, c.inode) &&
	       inode_has_flag(c.inode->raw, INODE_EA_INODE);
}

/* The missing system.data attribute held nothing, or can be restored. */
static bool inline_data_stays_whole(struct preen_case c)
{
	return !inode_read(c.vol, c.finding->ino, c.inode) &&
	       (inode_size(c.inode->raw) <= INODE_BLOCK_BYTES ||
		xattr_repair_inline_marker(c.vol, c.inode->raw));
}

/* The place of each function in remedies[]. */
enum {
	INDEX_none,
#define REMEDY(problem, phase, preen, function, flags, text) INDEX_##function,
#include "repair/remedy_table.h"
};

static const struct remedy remedies[] = {
	{ NULL },
#define REMEDY(problem, phase, preen, function, flags, text) \
	{ function, PHASE_##phase, flags, text },
#include "repair/remedy_table.h"
};

#define YES true, NULL
#define NO false, NULL
#define UNLESS(test) true, test
#define ONLY_IF(test) false, test

static const struct row {
	bool preen;
	bool (*is_exception)(struct preen_case c);
	size_t remedy;
	uint32_t flags;
} rows[] = {
#define REMEDY(problem, phase, preen, function, flags, text) \
	[PROBLEM_##problem] = { preen, INDEX_##function, flags },
#define ALSO(problem, preen, ...) [PROBLEM_##problem] = { preen, INDEX_##__VA_ARGS__ },
#define NO_REMEDY(problem) [PROBLEM_##problem] = { YES, INDEX_none },
#include "repair/remedy_table.h"
};

/* The compiler names the problem that has two rows, or none. */
enum {
#define REMEDY(problem, ...) REMEDY_ROW_FOR_##problem,
#define ALSO(problem, ...) REMEDY_ROW_FOR_##problem,
#define NO_REMEDY(problem) REMEDY_ROW_FOR_##problem,
#include "repair/remedy_table.h"
#define ROW(problem, ...) NEEDS_ROW_##problem = REMEDY_ROW_FOR_##problem,
#include "check/problem_table.h"
#undef ROW
};

const struct remedy *repair_next_remedy(const struct remedy *previous)
{
	const struct remedy *next = previous ? previous + 1 : remedies + 1;

	for (enum repair_phase phase = previous ? previous->phase : 0; phase < PHASE_COUNT;
	     phase++, next = remedies + 1)
		for (; next < remedies + ARRAY_SIZE(remedies); next++)
			if (next->phase == phase)
				return next;
	return NULL;
}

const struct remedy *repair_remedy_for(enum problem problem)
{
	return &remedies[rows[problem].remedy];
}

bool repair_leaves_unverified(enum problem problem)
{
	return rows[problem].flags & UNVERIFIED;
}

const char *repair_text(enum problem problem)
{
	return repair_remedy_for(problem)->text;
}

bool repair_may_preen(const struct volume *vol, const uint64_t *counts,
		      const struct finding *finding)
{
	const struct row *row = &rows[finding->problem];
	struct inode inode = { 0 };
	bool exception;

	/* Somebody must decide whether a failing disk is copied first. */
	if (problem_row(finding->problem)->subject == SUBJECT_DISK)
		return false;
	/* A reserved inode is nobody's file. Any other may be one that the superblock misnames. */
	if (!row->preen && finding->ino > INO_ROOT && finding->ino < INO_FIRST &&
	    finding->ino != INO_BOOT_LOADER)
		return true;
	exception = row->is_exception &&
		    row->is_exception((struct preen_case){ vol, counts, finding, &inode });
	inode_release(&inode);
	return row->preen != exception;
}
