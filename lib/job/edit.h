/*
 * debugcsum -w: changing files, their attributes and the superblock's settings. Each call below
 * takes effect wholly or not at all, and refuses what would leave damage or lose a file. The
 * changes gather in memory until a commit; edit/commit.c gives its order.
 */
#ifndef JOB_EDIT_H
#define JOB_EDIT_H

#include "disk/fields.h"
#include "job/target.h"

struct edit_job;

struct edit_options {
	struct device_options device; /* it is opened for writing, whatever this says */
	int64_t now;
};

/*
 * Opens the target, and checks the file system in full. Whatever this returns, release the job and
 * then close the target.
 */
errcode_t job_edit_open(struct target *target, const struct edit_options *options,
			struct edit_job **job);
/* Puts the changes on the disk, and leaves it clean. After a failure, every other call fails too.
 */
errcode_t job_edit_commit(struct edit_job *job);
/* Forgets what was not committed. NULL is harmless. */
void job_edit_release(struct edit_job *job);

/* Shows every file as it has been changed. Bitmaps, counts and quota follow only with a commit. */
struct volume *job_edit_volume(struct edit_job *job);
bool job_edit_has_failed(const struct edit_job *job);
void job_edit_set_time(struct edit_job *job, int64_t now);

/* A name in a directory. */
struct edit_place {
	uint32_t dir;
	const char *name;
	size_t length;
};

/* As Linux would find it. `*ino` is 0 if there is no such name. */
errcode_t job_edit_lookup(struct edit_job *job, const struct edit_place *place, uint32_t *ino);

struct edit_creation {
	struct edit_place place;
	uint32_t mode;
	int source;	       /* of a regular file: an open file of the host */
	const char *target;    /* of a symbolic link */
	uint32_t major, minor; /* of a device */
	uint32_t ino;	       /* the result */
};

errcode_t job_edit_create(struct edit_job *job, struct edit_creation *creation);
errcode_t job_edit_link(struct edit_job *job, const struct edit_place *place, uint32_t ino);
/* `directory` says whether the name must be an empty directory, or must be none. */
errcode_t job_edit_remove(struct edit_job *job, const struct edit_place *place, bool directory);

/* Names have their prefixes. An access control list comes as the system calls have it. */
errcode_t job_edit_remove_attributes(struct edit_job *job, uint32_t ino, const char *const *names,
				     size_t count);
errcode_t job_edit_set_attribute(struct edit_job *job, uint32_t ino, const char *name,
				 const byte_vec *value);

/* The member that counts follows from the field's format. */
struct edit_value {
	int64_t number;
	const char *text;
	uint8_t uuid[UUID_SIZE];
};

/* A field of the inode or the superblock by debugfs's name, which may stand for half of one. */
errcode_t job_edit_find_field(enum structure_type type, const char *name, struct field *field);
errcode_t job_edit_set_inode(struct edit_job *job, uint32_t ino, const struct field *field,
			     const struct edit_value *value);
errcode_t job_edit_set_super(struct edit_job *job, const struct field *field,
			     const struct edit_value *value);

#endif
