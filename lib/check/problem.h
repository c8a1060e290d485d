/* Problems, and the findings that are instances of them. */
#ifndef CHECK_PROBLEM_H
#define CHECK_PROBLEM_H

#include "base/vec.h"

enum problem {
#define ROW(name, code, level, subject, message) PROBLEM_##name,
#include "check/problem_table.h"
#undef ROW
	PROBLEM_COUNT
};

enum problem_level {
	LEVEL_NOTE, /* worth putting right, but the file system counts as clean */
	LEVEL_DAMAGE,
};

/* What a problem is about, for those who weigh findings without knowing each problem. */
enum problem_subject {
	SUBJECT_DISK,	  /* sectors that cannot be read, whatever they hold */
	SUBJECT_SUPER,	  /* the superblock or a backup of it */
	SUBJECT_DESC,	  /* a group descriptor, apart from its counts */
	SUBJECT_SPACE,	  /* a bitmap, or a count that follows from the bitmaps */
	SUBJECT_SYSTEM,	  /* the journal, the orphans, quota, MMP, the resize inode, bad blocks */
	SUBJECT_INODE,	  /* an inode's fields, mapping or attributes */
	SUBJECT_CHECKSUM, /* only the checksum of an inode, an extent block or an attribute block */
	SUBJECT_DIRECTORY, /* the blocks, index or entries of one directory */
	SUBJECT_LINKS,	   /* how the inodes hang together in a tree */
};

struct problem_row {
	const char *code;
	enum problem_level level;
	enum problem_subject subject;
	const char *message;
};

/* Fields that do not apply are 0. */
struct finding {
	enum problem problem;
	uint32_t ino;	/* the inode at fault; for an entry, its directory */
	uint32_t other; /* the inode that an entry or attribute names, a quota id, or a feature */
	uint32_t group;
	uint32_t logical;
	uint32_t offset; /* of an entry, within its block or within an inline directory's inode */
	uint64_t block;
	uint64_t found, expected;
	const uint8_t *name; /* untrusted bytes, owned by the list that holds the finding */
	uint8_t name_length;
};
typedef VEC(struct finding) finding_vec;

const struct problem_row *problem_row(enum problem problem);

/* The translated message. `name` is the finding's name, already made safe to show. */
void finding_text(const struct finding *finding, const char *name, char *text, size_t size);

/* Copies the name. */
errcode_t findings_add(finding_vec *findings, const struct finding *finding);
/* By problem, then by location: the order never depends on the threads. */
void findings_sort(finding_vec *findings);
void findings_release(finding_vec *findings);

#endif
