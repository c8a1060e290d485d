/* Laying ddrescue's map over the copy that it describes. */
#ifndef JOB_MAPFILE_H
#define JOB_MAPFILE_H

#include <sys/stat.h>

#include "fs/volume.h"

struct mapfile_fit {
	uint64_t start;	    /* of the file system, by the map's count */
	struct stat status; /* of the map */
	bool stale; /* the file system was checked or mounted after the map was last written */
};

/*
 * Makes what was not rescued unreadable on `disk`. `spec` is the map's path, and may end in
 * "?offset=BYTES" to give `start`. An image that ends early is taken to go on, unrescued.
 */
errcode_t job_mapfile_apply(struct device *disk, const char *spec, struct mapfile_fit *fit);
/*
 * Refuses if what the map calls missing holds sound metadata. It costs a scan, and takes only the
 * superblock and descriptors from `repaired`.
 */
errcode_t job_mapfile_refute(struct device *disk, const struct volume *repaired);

#endif
