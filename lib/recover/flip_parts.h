/* What the files that recover flipped bits share. */
#ifndef RECOVER_FLIP_PARTS_H
#define RECOVER_FLIP_PARTS_H

#include "recover/flips.h"

/* More failing objects than this are not stray bits, and 16 bits would explain some by chance. */
#define SUSPECTS_MAX 32U

#define LIES_IN(flip, type, member) \
	((flip)->offset - offsetof(struct type, member) < sizeof(((struct type *)0)->member))

/* flip_filter.c */

/* A correction_test_fn: whether the structure is right. `volume` is a const struct volume. */
bool correction_is_sound(void *volume, const struct object *object,
			 const struct correction *correction);

/* True of most random inodes: no correction could pass that test, so none need be looked for. */
bool correction_is_hopeless(const struct object *object);

/* flip_evidence.c; each sees the object with the correction made. */

/* Whether a backup has the corrected value too. */
errcode_t evidence_in_backup(const struct volume *vol, const struct object *object,
			     const struct flip *flip, bool *agrees);
/* The same, or else other evidence for a value that the checker has no opinion on. */
errcode_t evidence_agrees(const struct volume *vol, const struct object *object,
			  const struct flip *flip, bool *agrees);

/* flip_trial.c */

/* Tries each candidate correction against a check, and writes it if it alone passes. */
errcode_t recover_by_trial(struct volume *vol, struct recheck *recheck, struct object *object,
			   uint32_t *checks_left, recovered_vec *recovered);

/* Drops from `found` the two-bit corrections that a check of `corrected` has something against. */
errcode_t recover_confirm_pairs(struct volume *corrected, struct recheck *recheck,
				recovered_vec *found);

/* flips.c */

/* Gives the object a copy of its bytes, which the caller frees. */
errcode_t recover_fetch(const struct volume *vol, struct object *object);
/* Writes it as it is, and keeps the volume's descriptors in step. */
errcode_t recover_store(struct volume *vol, const struct object *object);
/* Records the correction, makes it and stores the object. */
errcode_t recover_object(struct volume *vol, const struct object *object,
			 const struct correction *correction, recovered_vec *recovered);

#endif
