/* Problems, and the findings that are instances of them. */
#ifndef CHECK_PROBLEM_H
#define CHECK_PROBLEM_H

#include "base/vec.h"

enum problem {
#define ROW(name, code, level, remedy, preen, message) PROBLEM_##name,
#include "check/problem_table.h"
#undef ROW
	PROBLEM_COUNT
};

enum problem_level {
	LEVEL_NOTE, /* worth putting right, but the file system counts as clean */
	LEVEL_DAMAGE,
};

/* Roughly from the ground up: a repair may change what all later ones have to do. */
enum remedy {
	REMEDY_NONE,
	REMEDY_SUPER,
	REMEDY_NO_JOURNAL,
	REMEDY_DESCRIPTORS,
	REMEDY_GROUP,
	REMEDY_CLEAR_INODE,
	REMEDY_FEATURES,
	REMEDY_INODE,
	REMEDY_MAPPING,
	REMEDY_SHARED,
	REMEDY_XATTR,
	REMEDY_SIZE,
	REMEDY_RESTAMP,
	REMEDY_RESIZE_INODE,
	REMEDY_BAD_BLOCKS,
	REMEDY_NO_ORPHAN_FILE,
	REMEDY_ROOT,
	REMEDY_DIRECTORY,
	REMEDY_LOST_FOUND,
	REMEDY_ATTACH,
	REMEDY_LINKS,
	REMEDY_JOURNAL,
	REMEDY_ORPHAN_FILE,
	REMEDY_MMP,
	REMEDY_QUOTA,
	REMEDY_SPACE,
	REMEDY_BACKUPS,
	REMEDY_COUNT
};

struct problem_row {
	const char *code;
	enum problem_level level;
	enum remedy remedy;
	bool preen;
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
/* Marked with N_(). */
const char *remedy_text(enum remedy remedy);

/* The translated message. `name` is the finding's name, already made safe to show. */
void finding_text(const struct finding *finding, const char *name, char *text, size_t size);

/* Copies the name. */
errcode_t findings_add(finding_vec *findings, const struct finding *finding);
/* By problem, then by place: the order never depends on the threads. */
void findings_sort(finding_vec *findings);
void findings_release(finding_vec *findings);

#endif
