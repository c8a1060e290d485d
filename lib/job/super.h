/*
 * Choosing the superblock to work with. How far a job may guess depends on what a wrong guess
 * would cost.
 *
 *	The primary		A repair			A reader
 *	has a flipped bit	puts it back			reads it as it should be
 *	cannot be opened	takes a confirmed backup	takes any backup
 *	fails its checksum	the same, or else keeps it	keeps it if the descriptors fit it
 *	fits the disk badly	takes a backup that fits better	keeps it
 *	is another's		takes the backup, or refuses	takes the backup, or keeps it
 *
 * Any other job that writes refuses a bad primary in target_open(): that is a repair's work.
 */
#ifndef JOB_SUPER_H
#define JOB_SUPER_H

#include "job/target.h"
#include "recover/flips.h"
#include "recover/wrong_view.h"

enum super_source {
	SOURCE_PRIMARY,
	SOURCE_FLIPPED_BIT,  /* only for a reader; a repair lists the bit with the others */
	SOURCE_BAD_CHECKSUM, /* the primary, for want of a better one */
	SOURCE_BACKUP,
};

/* Start one zeroed but for its first members. */
struct super_choice {
	struct backup_search search; /* if it names a block, that backup is taken */
	bool insist; /* go on despite a wrong view, as far as there is a superblock to go by */

	enum super_source source;
	struct backup backup;
	struct error_detail primary_fault; /* why the primary would not do */
	bool outweighed; /* the primary was possible, but the backup fits better */
	/* After a failure: whether the cause is damage, and whether `backup` was found but doubted.
	 */
	bool damaged, unconfirmed;
	struct wrong_view view; /* where one file system hides another, `backup` is that one's */
	bool surveyed;
};

/* Each leaves target->vol open with the chosen superblock. */

/* Writes the choice as the primary, so target->dev must be an overlay. */
errcode_t job_super_for_repair(struct target *target, struct super_choice *choice,
			       recovered_vec *recovered);
/* Before a repair's check, which takes as long: looks for a backup that outweighs the primary. */
errcode_t job_super_reconsider(struct target *target, struct super_choice *choice);
/*
 * Looks, once, whether the view of the disk is wrong. `writing` refuses if it is so wrong that a
 * write would destroy what the right view still shows.
 */
errcode_t job_super_survey(struct target *target, struct super_choice *choice, bool writing);
/* Writes nothing. `opened` is what target_open() gave. */
errcode_t job_super_for_reading(struct target *target, struct super_choice *choice,
				errcode_t opened);
/* Reads the descriptors that go with a copy in `group`. On failure the volume is as it was. */
errcode_t job_super_adopt(struct target *target, const struct disk_super *super, uint32_t group);

#endif
