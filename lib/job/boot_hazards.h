/* What a change of the features, the UUID or the label would break at the next boot. */
#ifndef JOB_BOOT_HAZARDS_H
#define JOB_BOOT_HAZARDS_H

#include "job/system_files.h"

enum boot_hazard_kind {
	HAZARD_TYPE,	  /* `word` is a type as which Linux will no longer mount it */
	HAZARD_UUID,	  /* `word` is the old UUID */
	HAZARD_LABEL,	  /* `word` is the old label */
	HAZARD_GRUB,	  /* `word` is a new feature, and `version` the first GRUB to read it */
	HAZARD_INITRAMFS, /* dracut may have stored the old type or UUID in its images */
};

struct boot_hazard {
	enum boot_hazard_kind kind;
	const char *path; /* of the file that says so; NULL for the last two kinds */
	bool on_host;	  /* it is the running system's file, and not within this file system */
	const char *word, *version;
};

struct boot_change {
	const struct disk_super *before, *goal;
	struct system_files own; /* what the file system holds */
	const char *device;	 /* its block device or image; NULL if it starts at an offset */
	void (*report)(void *context, const struct boot_hazard *hazard);
	void *context;
};

/* It only reads, and fails as system_files_visit() does. */
errcode_t boot_hazards_find(const struct boot_change *change);

#endif
