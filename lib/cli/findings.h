/* Shows findings: a line each with its path, or a JSON record each. */
#ifndef CLI_FINDINGS_H
#define CLI_FINDINGS_H

#include "cli/json.h"
#include "cli/report.h"
#include "repair/repair.h"
#include "scan/paths.h"

/* Of one problem, this many are shown in words unless all are asked for. */
#define FINDINGS_SHOWN_MAX 10U
/* Beyond this many of one problem, even JSON and the logs only count them. */
#define FINDINGS_LISTED_MAX 50000U

/*
 * Paths from one scan, for many lists. A damaged disk should be read as little as possible, so that
 * scan also seeks all that later lists may name. A zeroed one is empty.
 */
struct path_cache {
	struct repair_outcome *outcome; /* tells what those are; may be NULL */
	struct paths paths;
	struct map sought; /* inodes, whether or not a path was found */
};

struct findings_view {
	const struct finding *at; /* sorted */
	size_t count;
	const uint64_t *totals;	  /* by problem, where more were counted than kept */
	bool all;		  /* show more than FINDINGS_SHOWN_MAX of a problem */
	bool damage_only;	  /* leave out the notes */
	struct path_cache *cache; /* may be NULL */
};

/* Paths are looked up in `vol`; one that cannot be found is left out. */
errcode_t findings_print(struct cli *cli, const struct volume *vol,
			 const struct findings_view *view);

/* For other reports on files. */

/* Scans unless the cache has them all. A disk that cannot be read only leaves paths unknown. */
errcode_t findings_seek_paths(const struct volume *vol, u32_vec *inos, struct path_cache *cache);
/* Before a step is applied: forgets what that may outdate. */
void path_cache_expect(struct path_cache *cache, const struct repair_step *step);
/* Leaves it empty and usable. */
void path_cache_release(struct path_cache *cache);
/* A path from paths_get() as a string. The NULs of encrypted names become question marks. */
const char *findings_path_text(byte_vec *path);
/* Adds the member "path", which is null for an empty one. */
void findings_json_path(struct json *json, const byte_vec *path);

static inline struct findings_view findings_of(const struct check_result *result)
{
	return (struct findings_view){ .at = result->findings.at,
				       .count = result->findings.count,
				       .totals = result->counts };
}

#endif
