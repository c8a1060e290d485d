/*
 * Putting flipped bits back: the first resort, before any other repair. Nothing is written but
 * the corrected objects, without a flush, and a cut between any two writes does no harm.
 */
#ifndef RECOVER_FLIPS_H
#define RECOVER_FLIPS_H

#include "check/recheck.h"
#include "csum/correction.h"

#define RECOVERED_FIELD_MAX 64
#define RECOVERED_VALUE_MAX 272
/* From this many on, the machine's memory deserves a test. */
#define RECOVERED_SUSPECT_RAM 3U

struct recovered_bit {
	uint64_t offset; /* of the byte, in the file system */
	uint32_t bit;	 /* within the byte */
	char field[RECOVERED_FIELD_MAX];
	/* The field's value as text. A name is untrusted bytes. */
	char old_value[RECOVERED_VALUE_MAX], new_value[RECOVERED_VALUE_MAX];
};

struct recovered {
	struct object object; /* its kind, owner and place; it has no data */
	struct correction correction;
	struct recovered_bit bits[FLIPS_MAX]; /* correction.count of them */
};
/* Each call below appends to one of these, in an order that does not depend on the threads. */
typedef VEC(struct recovered) recovered_vec;

/* Before the volume is opened: the primary superblock. Harmless on any device. */
errcode_t recover_super(struct device *dev, recovered_vec *recovered);

/*
 * Before the MMP block is claimed and the journal replayed, what those two need: the MMP block,
 * the locations in the descriptors, and the journal's inode and extent blocks.
 */
errcode_t recover_foundations(struct volume *vol, recovered_vec *recovered);

/* Between the replay and the release of orphans: recover_volume(), if their list is damaged. */
errcode_t recover_orphans(struct volume *vol, recovered_vec *recovered);

/* Whether a check found anything that a flipped bit might explain. */
bool recover_may_help(const struct check_result *result);

/* After the replay: everything, from the top down. If it recovered anything, check again. `recheck`
 * may be NULL. */
errcode_t recover_volume(struct volume *vol, struct recheck *recheck, recovered_vec *recovered);

/* Describes a correction that is not yet made, such as one from correction_find(). */
void recovered_describe(struct recovered *recovered, const struct object *object,
			const struct correction *correction);

/* A translated clause on one of its bits: the object, the field and both values. */
void recovered_text(const struct recovered *recovered, uint32_t bit, char *text, size_t size);

#endif
