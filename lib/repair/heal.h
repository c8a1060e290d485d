/*
 * Putting flipped bits back: the first resort, before any other repair. Nothing is written but
 * the corrected objects, without a flush, and a cut between any two writes does no harm.
 */
#ifndef REPAIR_HEAL_H
#define REPAIR_HEAL_H

#include "check/check.h"
#include "csum/heal.h"

#define HEALED_FIELD_MAX 64
#define HEALED_VALUE_MAX 272
/* From this many on, the machine's memory deserves a test. */
#define HEALED_SUSPECT_RAM 3U

struct healed_bit {
	uint64_t offset; /* of the byte, in the file system */
	uint32_t bit;	 /* within the byte */
	char field[HEALED_FIELD_MAX];
	/* The field's value as text. A name is untrusted bytes. */
	char old_value[HEALED_VALUE_MAX], new_value[HEALED_VALUE_MAX];
};

struct healed {
	struct object object; /* its kind, owner and place; it has no data */
	struct correction correction;
	struct healed_bit bits[FLIPS_MAX]; /* correction.count of them */
};
/* Each call below appends to one of these, in an order that does not depend on the threads. */
typedef VEC(struct healed) healed_vec;

/* Before the volume is opened: the primary superblock. Harmless on any device. */
errcode_t heal_super(struct device *dev, healed_vec *healed);

/*
 * Before the MMP block is claimed and the journal replayed, what those two need: the MMP block,
 * the places in the descriptors, and the journal's inode and extent blocks.
 */
errcode_t heal_foundations(struct volume *vol, healed_vec *healed);

/* Between the replay and the release of orphans: heal_volume(), if their list is damaged. */
errcode_t heal_orphans(struct volume *vol, healed_vec *healed);

/* Whether a check found anything that a flipped bit might explain. */
bool heal_may_help(const struct check_result *result);

/* After the replay: everything, from the top down. If it healed anything, check again. */
errcode_t heal_volume(struct volume *vol, healed_vec *healed);

/* Describes a correction that is not yet made, such as one from heal_find(). */
void healed_describe(struct healed *healed, const struct object *object,
		     const struct correction *correction);

/* A translated clause on one of its bits: the object, the field and both values. */
void healed_text(const struct healed *healed, uint32_t bit, char *text, size_t size);

#endif
