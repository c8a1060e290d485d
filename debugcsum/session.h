/* The open file system, and what lasts from one command to the next. */
#ifndef DEBUGCSUM_SESSION_H
#define DEBUGCSUM_SESSION_H

#include "cli/target.h"
#include "job/edit.h"
#include "job/view.h"

struct session_options {
	struct backup_search backup; /* to start from, if it names a block */
	const char *mapfile;	     /* or NULL */
	const char *journal;	     /* an external one, or NULL to find it by its UUID */
	const char *undo_file;
	bool write, direct;
	int64_t now; /* counts only with `write` */
};

struct session {
	struct cli *cli;
	struct session_options options;
	struct target target;
	/* Its superblock and descriptors have flipped bits put back, so that damage there does not
	 * spread. */
	struct volume *vol;
	byte_vec disk_descs;   /* as they were read; empty unless one had a flipped bit */
	struct view *view;     /* NULL until rdump has needed it */
	struct edit_job *edit; /* NULL unless it may write */
	char *local_folder;    /* from lcd, or NULL */
	bool interactive;      /* each command is committed at once */
	bool mounted, colour;
	atomic_int patience_ms; /* of this command; see reread_patiently() */
	bool saw_damage;
	bool quit;
	uint32_t cwd;
};

/* Close the session whatever this returns. */
errcode_t session_open(struct session *session, struct cli *cli,
		       const struct session_options *options);
/* Before each command: a mounted file system has moved on. */
errcode_t session_refresh(struct session *session);
/* After each command: warns if it has met an unreadable sector. */
void session_heed_unreadable(struct session *session);
/* Before a change. */
void session_forget_view(struct session *session);
/* Commits what is left, and reports a failure. */
void session_close(struct session *session);

/* Whether it is mounted for writing. */
bool session_is_changing(const struct session *session);

/* A descriptor as it is on the disk. */
struct object session_desc(const struct session *session, uint32_t group);

/* On standard error even with --json, whose records then hold only what was asked for. */
void session_warn(struct session *session, const char *format, ...) PRINTF_LIKE(2, 3);
/* The same, followed by the command that starts so. */
void session_advise(struct session *session, const char *command, const char *message);

/* What was under way when a program was interrupted: as warnings, or as a row for each job. */
void warn_of_jobs(struct session *session);
void show_jobs(struct session *session);
/* Refuses while the inodes are growing: an inode's number may then lead to another's bytes. */
errcode_t require_settled_inodes(const struct session *session);

#endif
