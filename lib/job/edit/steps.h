/*
 * What the parts of the editing job share. A command works on `vol`, which lies on two overlays.
 * The upper one holds that command's writes, and is drained into the lower or discarded. The lower
 * one holds all that awaits the commit. Apart from inodes, a command writes only to blocks that are
 * free on the disk, unless it lists them in `in_place` or `shared`.
 */
#ifndef JOB_EDIT_STEPS_H
#define JOB_EDIT_STEPS_H

#include "fs/quota_usage.h"
#include "fs/space.h"
#include "job/edit.h"

#define SEVERAL_DIRS UINT32_MAX

/* What has happened to an inode since the last commit, as far as the order of writes needs it. */
struct edit_change {
	uint32_t ino;
	bool touched; /* false once the only command that changed it has failed */
	bool born, dead, directory, holds_value;
	uint32_t depth;	   /* if born: more than that of each directory that has named it */
	uint32_t height;   /* more than that of each inode whose name it has lost */
	uint32_t named_in; /* the directory in which it gained a name, SEVERAL_DIRS, or 0 */
};

struct edit_job {
	struct target *target;
	struct device *pending; /* the lower overlay */
	struct volume vol;
	int64_t now;
	struct space space; /* what is in use on the disk, and what has been allocated since */
	struct quota_usage usage; /* the totals, without the command in hand */
	struct error_detail failure;

	/* Since the last commit. */
	struct space_log log;
	VEC(struct edit_change) changes;
	struct map change_index; /* from an inode's number to its position, counted from 1 */
	u64_vec in_place;
	u64_vec shared; /* attribute blocks that have lost a user */
	bool changed, backups_stale;
	bool paired;	       /* the inodes must go through the journal */
	bool keeps_write_time; /* the user has set it */

	/* Of the command in hand. */
	VEC(struct edit_change) undo; /* the earlier states of `changes` */
	struct quota_usage charges;
	bool is_full; /* no block is free even after a commit */
};

/* job.c */

/* E2C_STOP asks for a commit, after which the command runs again. */
typedef errcode_t edit_command_fn(struct edit_job *job, void *request);
errcode_t edit_run(struct edit_job *job, edit_command_fn *command, void *request);
/* For changing it. It holds until the next call; NULL means no memory. */
struct edit_change *edit_note(struct edit_job *job, uint32_t ino);
struct edit_change edit_change_of(const struct edit_job *job, uint32_t ino);
errcode_t edit_need_feature(struct edit_job *job, enum feature feature);
/* Before an EA inode comes or goes, or a shared block loses a user. May give E2C_STOP. */
errcode_t edit_pair_inodes(struct edit_job *job);
/* Takes the superblock and the descriptors over from the target's volume. */
errcode_t edit_follow_disk(struct edit_job *job);
/* After another job has changed the disk: reads and checks it afresh. */
errcode_t edit_read_again(struct edit_job *job);

static inline bool edit_is_fresh(const struct edit_job *job, uint64_t block)
{
	return bitset_test(&job->log.fresh, cluster_of_block(&job->vol.geo, block));
}

/* commit.c */

/* For file data, which goes straight to free blocks on the disk: clears the clean flag. */
errcode_t edit_begin_writing(struct edit_job *job);

/* files.c */

/* An inode that is being changed. It starts zeroed, and is closed whatever the outcome. */
struct edit_file {
	struct inode inode;
	struct mapping mapping;
	uint64_t clusters;	     /* of the mapping that i_blocks counts */
	struct timespec source_time; /* when the host's file that fills it was last modified */
};

/* Refuses an inode that is free, or that no name can lead to. */
errcode_t edit_require_file(const struct edit_job *job, const struct inode *inode);
/* Reads an inode with its mapping, and takes it off the quota until it is stored. */
errcode_t edit_open(struct edit_job *job, uint32_t ino, struct edit_file *file);
errcode_t edit_allocate(struct edit_job *job, uint32_t mode, struct edit_file *file);
/* Builds the tree for the runs that the file has now, and counts its blocks. */
errcode_t edit_remap(struct edit_job *job, struct edit_file *file);
/* Gives an empty file blocks with these bytes. */
errcode_t edit_fill(struct edit_job *job, struct edit_file *file, const void *bytes, size_t size);
errcode_t edit_store(struct edit_job *job, struct edit_file *file);
/* In place of storing it: frees the inode and all that it owns. */
errcode_t edit_destroy(struct edit_job *job, struct edit_file *file);
void edit_close(struct edit_file *file);

/* names.c */

errcode_t edit_restamp_directory(struct edit_job *job, struct edit_file *file);
errcode_t edit_rebuild_directory(struct edit_job *job, struct edit_file *file, bool indexed);
errcode_t edit_is_empty(const struct edit_job *job, const struct inode *dir, bool *empty);

/* contents.c */

/* Sets the size, and stores the bytes if they go inline, or else maps blocks for them. */
errcode_t edit_plan_contents(struct edit_job *job, struct edit_file *file, int source);
/*
 * Fills those blocks, on the disk, and fails if the source has changed meanwhile. It comes last, so
 * that other refusals write nothing.
 */
errcode_t edit_copy_contents(struct edit_job *job, const struct edit_file *file, int source);

/* seeds.c */

errcode_t edit_set_uuid(struct edit_job *job, const uint8_t *uuid);
errcode_t edit_set_hash_seed(struct edit_job *job, const uint8_t *seed);

/* attributes.c */

/* Lets go of the inode's attribute block and EA inodes. */
errcode_t edit_drop_attributes(struct edit_job *job, struct edit_file *file);
/* Refuses an inode whose EA inodes are tied to its number and generation, as Lustre's are. */
errcode_t edit_admit_attributes(struct edit_job *job, struct edit_file *file);
/* Makes a new inode inline, with `size` bytes of which the first go to i_block. False if they do
 * not fit. */
bool edit_put_inline(const struct edit_job *job, struct edit_file *file, const uint8_t *bytes,
		     uint32_t size);

#endif
