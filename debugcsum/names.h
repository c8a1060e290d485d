/* From what the user types to inodes, and from inodes back to paths. */
#ifndef DEBUGCSUM_NAMES_H
#define DEBUGCSUM_NAMES_H

#include "dir/read.h"
#include "objects.h"

/* Start one zeroed for each directory, but for its first three members. */
struct name_reader {
	struct session *session;
	dir_name_fn *visit; /* NULL only finds out whether it is a directory */
	void *context;
	struct dir_format format;
	bool is_directory, broken;
};

/* Takes each object that walk_inode() finds in a directory, and visits the names in it. */
errcode_t names_read(struct name_reader *reader, const struct object *object);
/* All names of a directory, after `inspect` has seen each object. E2C_STOP ends it early. */
errcode_t names_list(struct name_reader *reader, uint32_t ino, object_fn *inspect, void *context);
/* An `inspect` that only calls recover_copy(). The context is the session. */
errcode_t recover_quietly(void *context, struct object *object);

enum resolve_flags {
	FOLLOW_LAST = 1, /* a symbolic link at the end too */
	RESOLVE_QUIETLY = 2,
};

/* A path, which may start with <INODE>. Damage on the way earns a warning. */
errcode_t resolve(struct session *session, const char *path, uint32_t flags, uint32_t *ino);
/* Yields `err`, with the path put before its text. */
errcode_t failed_at(const char *path, errcode_t err);
/* A number, also as <12> or as the kernel's #12. */
errcode_t parse_inode(const struct session *session, const char *word, uint32_t *ino);
errcode_t parse_block(const struct session *session, const char *word, uint64_t *block);
errcode_t parse_group(const struct session *session, const char *word, uint32_t *group);

/* These two scan through recovered copies, so that a flipped bit does not hide its own file. */
errcode_t find_paths(struct session *session, const u32_vec *inos, struct paths *paths);
errcode_t find_owners(struct session *session, const uint64_t *blocks, size_t count,
		      owner_vec *owners);

#endif
