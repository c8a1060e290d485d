/* Shows findings: a line each with its path, or a JSON record each. */
#ifndef CLI_FINDINGS_H
#define CLI_FINDINGS_H

#include "check/check.h"
#include "cli/json.h"
#include "cli/report.h"
#include "scan/paths.h"

/* Of one problem, this many are shown in words unless all are asked for. */
#define FINDINGS_SHOWN_MAX 10U

struct findings_view {
	const struct finding *at; /* sorted */
	size_t count;
	const uint64_t *totals; /* by problem, where more were counted than kept */
	bool all;		/* show more than FINDINGS_SHOWN_MAX of a problem */
	bool damage_only;	/* leave out the notes */
};

/* Paths are looked up in `vol`; one that cannot be found is left out. */
errcode_t findings_print(struct cli *cli, const struct volume *vol,
			 const struct findings_view *view);

/* For other reports on files. */

/* As paths_find(), but a disk that cannot be read only leaves the paths unknown. */
errcode_t findings_seek_paths(const struct volume *vol, const u32_vec *inos, struct paths *paths);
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
