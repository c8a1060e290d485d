/*
 * Rewrites directories copy-on-write, in the order of fs/cow.h: after a power cut each is wholly
 * old or wholly new. Only a shortage of space makes it flush more than a few times. To learn
 * whether everything fits before the first write, run it on a rehearsal and commit that.
 */
#ifndef DIR_REWRITE_H
#define DIR_REWRITE_H

#include "fs/system/quota.h"

enum rewrite_goal {
	/* Packed leaves and a balanced index. A directory that is so already is left alone. */
	REWRITE_PACK,
	/* Room for a checksum in every block. Where that is cheaper, only the full blocks move. */
	REWRITE_ROOM,
};

/* A directory that was left as it was. */
struct rewrite_miss {
	uint32_t ino;
	errcode_t why;	 /* E2C_NO_SPACE or E2C_TOO_DEEP */
	uint32_t blocks; /* how many free ones it would need */
};

struct rewrite {
	/* Set by the caller. */
	struct space *space;	   /* what is really in use */
	struct quota_usage *usage; /* is charged with the changes, unless NULL */
	enum rewrite_goal goal;
	const uint32_t *inos; /* each once; their mappings must be sound, but may have holes */
	size_t count;	      /* inline directories are skipped */

	/* Results. The caller releases `missed`. */
	uint64_t rewritten, blocks_before, blocks_after, blocks_written;
	VEC(struct rewrite_miss) missed;
};

/*
 * The caller clears the clean flag first. Afterwards it stores the space, which now has the old
 * blocks free, and the quota. The empty blocks of /lost+found are kept.
 */
errcode_t dir_rewrite(struct rewrite *job);

#endif
