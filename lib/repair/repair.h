/*
 * The repair loop: check, apply the earliest remedy that has findings, and check afresh. Run it on
 * an overlay and commit that only if the verdict is good: a repair that gives up halfway promises
 * nothing. The checks between the first and the last read only what the damage concerns. Its writes
 * are ordered by flushes, so that it can be cut anywhere and run again.
 */
#ifndef REPAIR_REPAIR_H
#define REPAIR_REPAIR_H

#include "recover/sources.h"
#include "scan/paths.h"

/* What the owner of a file should know about it afterwards. */
enum caveat {
	CAVEAT_UNVERIFIED,
	CAVEAT_HOLES,
	CAVEAT_COPIED,
	CAVEAT_ATTRIBUTES,
	CAVEAT_RETYPED,
	CAVEAT_RENAMED,
	CAVEAT_KEYLESS,
	CAVEAT_VERITY,
	CAVEAT_BAD_BLOCKS,
	CAVEAT_UNREADABLE,
	CAVEAT_MOVED,
	CAVEAT_OVERWRITTEN,
	CAVEAT_COUNT
};

struct file_caveat {
	uint32_t ino;
	enum caveat caveat;
};

/* One remedy, and the findings that call for it. */
struct repair_step {
	const char *text;		/* marked with N_() */
	const struct finding *findings; /* sorted */
	size_t count;
	const uint64_t *totals; /* by problem */
};

struct repair_options {
	bool preen;	       /* give up at a problem that needs somebody's consent */
	bool damage_only;      /* leave the notes */
	bool examined;	       /* the outcome holds what repair_examine() has just found */
	bool blocks_newly_bad; /* it was clean until its list of bad blocks grew */
	int64_t now;
	const struct scan_visitor *observer; /* joins the first check; may be NULL */
	/* Called before each step, while the findings still describe the volume. May be NULL. */
	errcode_t (*announce)(void *context, const struct repair_step *step);
	void *context;
};

enum repair_verdict {
	VERDICT_CLEAN, /* no damage was found; notes may have been seen to */
	VERDICT_REPAIRED,
	VERDICT_NEEDS_CONSENT,
	VERDICT_BEYOND_REPAIR,
};

/* Starts zeroed. */
struct repair_outcome {
	const char *journal; /* set by the caller: the path of an external one, or NULL */
	bool search_disk;    /* likewise: look for strays in free blocks too */
	enum repair_verdict verdict;
	struct error_detail obstacle; /* why it is beyond repair */
	struct check_result check;    /* the last one */
	struct recheck recheck;
	uint32_t checks;
	uint64_t repaired;	 /* findings of damage */
	recovered_vec recovered; /* flipped bits */
	restored_vec restored;
	VEC(struct file_caveat) caveats; /* by caveat, then by inode */
	struct paths dangling; /* entries that led to no file, some of which only recovery showed */
	struct map noted;      /* the same as masks, kept for a repair that goes on */
};

static inline bool repair_found_damage(const struct repair_outcome *outcome)
{
	return outcome->repaired || outcome->recovered.count || outcome->restored.count;
}

/* Checks and recovers, but repairs nothing. Only a whole check says that no damage is left. */
errcode_t repair_examine(struct volume *vol, const struct scan_visitor *observer,
			 struct repair_outcome *outcome);
/*
 * Leaves the clean flag clear if it changed anything. Damage or a refusal that stops it is a
 * verdict. One that needs consent may be called again with the same outcome. It fails only if the
 * machine does or a signal comes, or with E2C_INTERNAL.
 */
errcode_t repair_volume(struct volume *vol, const struct repair_options *options,
			struct repair_outcome *outcome);
void repair_outcome_release(struct repair_outcome *outcome);

/* What the problem's remedy does, marked with N_(); NULL if it has none. */
const char *repair_text(enum problem problem);
/* Whether -p may repair it unasked. `counts` are those of the check that found it. */
bool repair_may_preen(const struct volume *vol, const uint64_t *counts,
		      const struct finding *finding);

struct caveat_row {
	const char *code; /* a stable name for JSON */
	const char *text; /* a clause, marked with N_() */
};

const struct caveat_row *caveat_row(enum caveat caveat);

#endif
