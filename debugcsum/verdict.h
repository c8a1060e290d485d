/* Verifying the checksum of one object, and showing the verdict. */
#ifndef DEBUGCSUM_VERDICT_H
#define DEBUGCSUM_VERDICT_H

#include "csum/correction.h"
#include "output.h"

typedef uint32_t kind_set;
#define KIND_BIT(kind) ((kind_set)1 << (kind))
#define ALL_KINDS (KIND_BIT(KIND_COUNT) - 1)
#define JOURNAL_KINDS (ALL_KINDS & ~(KIND_BIT(KIND_JOURNAL_SUPER) - 1))
#define DIRECTORY_KINDS (KIND_BIT(KIND_LEAF) | KIND_BIT(KIND_HTREE))
#define MAPPING_KINDS (KIND_BIT(KIND_INODE) | KIND_BIT(KIND_EXTENT))
#define FILE_KINDS (MAPPING_KINDS | DIRECTORY_KINDS | KIND_BIT(KIND_XATTR) | KIND_BIT(KIND_ORPHAN))

/* The kinds that a word such as "htree" or "journal" names, or none. */
kind_set kinds_named(const char *word);

/* All that is kept of an object. A listing holds millions. */
struct verdict {
	uint64_t offset;
	uint32_t ino;
	uint32_t number; /* the group, the block within its file, or the transaction */
	uint32_t stored, computed;
	uint8_t kind, bits;
	uint8_t outcome; /* enum csum_verdict */
	bool recovered;	 /* flipped bits explain it, so what it points to is known */
	bool plausible;	 /* it has the looks of its kind */
	bool zeroed;	 /* it is all zeros, and should not be */
	bool unreadable; /* and so it is bad, whatever the zeros in its place give */
	bool external;	 /* the offset is within a journal's own device */
};

static inline bool verdict_is_bad(const struct verdict *verdict)
{
	return verdict->outcome == CSUM_BAD || verdict->outcome == CSUM_NO_PLACE;
}

/* That is bad with or without a checksum. */
static inline void verdict_set_zeroed(struct verdict *verdict)
{
	verdict->zeroed = true;
	if (verdict->outcome == CSUM_UNUSED)
		verdict->outcome = CSUM_NO_PLACE;
}

struct verdict verdict_of(const struct object *object, struct csum_result result);
/*
 * On a mounted file system, an object that seems bad is first read again, past the cache, into
 * object->data. Safe on any thread.
 */
struct verdict verdict_verify(const struct session *session, struct object *object);
/* Accepts a correction within the object. A flip in a holder fails the holder's own checksum. */
correction_test_fn lies_within;
/* Puts flipped bits back in this copy of the object, if just one choice of them fits. */
bool recover_copy(const struct csum_context *rules, struct object *object);

/* Adds the width, the two values and "ok" to a row. */
void row_verdict(struct row *row, const struct verdict *verdict);
/* A line or a "checksum" record, unless there is no checksum. `path` may be NULL. */
void show_verdict(struct session *session, const struct verdict *verdict, const byte_vec *path);
/* Verifies, shows the verdict, and recovers the copy. The context is the session. */
errcode_t show_object(void *context, struct object *object);
/* The same, with only a warning, and only for a bad one. */
errcode_t heed_object(void *context, struct object *object);

#endif
