/* One run of fsck2csum, shared by its steps. */
#ifndef FSCK_FSCK_H
#define FSCK_FSCK_H

#include "cli/target.h"
#include "journal/recover.h"
#include "options.h"
#include "recover/backup.h"
#include "repair/rebuild.h"
#include "repair/repair.h"

/* How the file system is left. */
enum result {
	RESULT_NOT_CHECKED,
	RESULT_CLEAN,
	RESULT_REPAIRED,
	RESULT_UNRECOVERED, /* clean in memory, once the journal and the orphans are dealt with */
	RESULT_DAMAGED,
};

struct fsck {
	struct cli *cli;
	const struct settings *settings;
	int64_t now;
	uint64_t started; /* by progress_clock_ms() */

	/* target.dev is an overlay: nothing reaches the disk until that is committed. */
	struct target target;
	struct volume *vol;
	bool from_backup;
	bool backup_outweighs; /* the primary was possible, but wrong */
	struct backup backup;
	struct error_detail primary_fault; /* why the backup was needed */
	bool failed_on_damage; /* the failure is damage to the file system, not an inability to run
				*/

	char next_command[64]; /* after such a failure, if it is not e2fsck */
	bool holes;	       /* bmap2extent was refused for a hole in a directory */

	enum journal_flaw journal_flaw;
	bool replayed;		/* the replay or the orphans changed something */
	bool log_is_spent;	/* an external journal was replayed, but emptied only in memory */
	uint32_t early_repairs; /* made before the check: they count as damage found */
	struct repair_outcome outcome;
	size_t healed_shown;
	struct rebuild_list survey;
	enum result result;
};

/* open.c */

/* Opens the device and the volume, healing and restoring in the overlay what stands in the way. */
errcode_t fsck_open(struct fsck *fsck);
/* Takes the MMP block, if there is one, and then reads everything again. */
errcode_t fsck_protect(struct fsck *fsck);
/* Before a check: changes to the backup if the primary is possible but wrong. */
errcode_t fsck_doubt_superblock(struct fsck *fsck);
/* Writes what the overlay holds, and lets the volume's writes go straight to the disk. */
errcode_t fsck_go_live(struct fsck *fsck);
/* Sends them to the overlay again. */
void fsck_rehearse(struct fsck *fsck);

/* recover.c */

/* Sets journal_flaw. */
errcode_t fsck_examine_journal(struct fsck *fsck);
errcode_t fsck_finish_fenced_job(struct fsck *fsck);
errcode_t fsck_recover(struct fsck *fsck);
/* After a check: turns the verdict to "beyond repair" if the journal is still of no use. */
void fsck_judge_journal(struct fsck *fsck);

/* show.c */

void show_backup(struct fsck *fsck);
void show_recovery(struct fsck *fsck, const struct journal_recovery *recovery);
void show_fence(struct fsck *fsck);
/* Those not shown before. */
errcode_t show_healed(struct fsck *fsck);
errcode_t show_findings(struct fsck *fsck);
/* For repair_options.announce. */
errcode_t show_step(void *context, const struct repair_step *step);
errcode_t show_caveats(struct fsck *fsck);
errcode_t show_rebuild(struct fsck *fsck, const struct rewrite *job);
void show_extents(struct fsck *fsck, uint64_t converted);

/* summary.c */

void show_summary(struct fsck *fsck, int status);

#endif
