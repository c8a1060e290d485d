/* The paths of a whole run's findings, from as few scans as will do. */
#include "cli/findings.h"
#include "job/fsck.h"

/* A path that leads from the root stays good enough to name a file by. */
static errcode_t find_unknown(const struct path_cache *cache, const u32_vec *inos, bool *unknown)
{
	byte_vec path = { 0 };
	errcode_t err = 0;

	*unknown = false;
	for (size_t i = 0; !err && !*unknown && i < inos->count; i++) {
		if (map_find(&cache->sought, inos->at[i]))
			continue;
		err = paths_get(&cache->paths, inos->at[i], 0, &path);
		*unknown = !path.count || path.at[0] != '/';
	}
	vec_release(&path);
	return err;
}

static errcode_t add_upcoming(const struct repair_outcome *outcome, u32_vec *inos)
{
	errcode_t err = 0;

	for (size_t i = 0; !err && i < outcome->check.findings.count; i++)
		err = vec_push(inos, outcome->check.findings.at[i].ino);
	for (size_t i = 0; !err && i < outcome->restored.count; i++)
		err = vec_push(inos, outcome->restored.at[i].ino);
	return err;
}

errcode_t findings_seek_paths(const struct volume *vol, u32_vec *inos, struct path_cache *cache)
{
	bool unknown;
	errcode_t err = find_unknown(cache, inos, &unknown);

	if (err || !unknown)
		return err;
	path_cache_release(cache);
	if (cache->outcome)
		err = add_upcoming(cache->outcome, inos);
	for (size_t i = 0; !err && i < inos->count; i++)
		err = map_put(&cache->sought, inos->at[i], 1);
	if (!err)
		err = job_fsck_find_paths(cache->outcome, vol, inos, &cache->paths);
	if (err)
		paths_release(&cache->paths);
	return err == ENOMEM || err == E2C_CANCELLED ? err : 0;
}

/* A new root or lost+found may take the number of a file that is gone. */
void path_cache_expect(struct path_cache *cache, const struct repair_step *step)
{
	enum problem_subject subject = problem_row(step->findings->problem)->subject;

	if (subject == SUBJECT_DIRECTORY || subject == SUBJECT_LINKS)
		map_release(&cache->sought);
	if (subject < SUBJECT_SPACE || step->totals[PROBLEM_ROOT_INVALID] ||
	    (subject == SUBJECT_LINKS && step->totals[PROBLEM_LOST_FOUND]))
		path_cache_release(cache);
}

void path_cache_release(struct path_cache *cache)
{
	paths_release(&cache->paths);
	map_release(&cache->sought);
}
