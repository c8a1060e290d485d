/*
 * The files that a new file system is to hold: everything about them but their contents. Once it
 * is sealed, nothing in a tree depends on the order in which its source listed them.
 */
#ifndef FORMAT_TREE_H
#define FORMAT_TREE_H

#include <sys/stat.h>

#include "base/map.h"
#include "base/runtime.h"
#include "disk/inode.h"
#include "format/arena.h"
#include "io/store.h"

struct moment {
	int64_t seconds;
	uint32_t nanoseconds;
};

/* A part of a file that is not a hole. */
struct span {
	uint64_t offset, size;
	uint64_t position; /* of its bytes in the archive or the spool, or SPAN_ZEROS */
};
#define SPAN_ZEROS UINT64_MAX /* written zeros, which are kept nowhere */
typedef VEC(struct span) span_vec;

struct entry {
	const char *name;
	struct node *node;
};

#define TREE_DEPTH_MAX 2048U /* names in a path */

/* How a node came out of archives. Members are numbered from 1, through all of them. */
struct arrival {
	uint64_t described_by, filled_by; /* the members that gave its facts and its contents */
	uint64_t bytes;			  /* that it has in the spool, or will have */
	uint32_t names;			  /* that it has so far; with none, it was deleted */
	uint32_t emptied_by; /* the last layer that hid all that lower ones put in it */
	uint32_t in_archive; /* 1 + the index of the archive that its spans lead into; 0 is the
				spool */
};

struct node {
	struct node *parent; /* with `name`, one of the paths that the source has for it */
	const char *name;
	uint32_t ino, links; /* set by tree_seal() */
	uint32_t mode, uid, gid;
	uint32_t major, minor;
	uint32_t flags; /* as chattr sets them; a file in a directory has them once it was read */
	bool left_out;	/* tree_seal() drops its name */
	uint64_t stamp; /* of a file in a source directory, when it was listed */
	struct moment atime, mtime, ctime;
	uint64_t size;
	const uint8_t *bytes; /* the contents, if they are in memory, as a symlink's target is */
	const struct span *spans;
	size_t span_count;
	struct attribute *attributes;
	size_t attribute_count;
	struct entry *entries;
	size_t entry_count;
	const struct identity *identity; /* if the source has more names for this file */
	struct arrival arrival;
};

struct identity {
	uint64_t device, inode;
};

struct owner {
	bool given;
	uint32_t uid, gid;
};

/* What the file system could hold at the most, for refusing a source early. */
struct tree_room {
	uint64_t bytes, inodes; /* 0 if there is no telling */
	uint64_t file_size;
	uint64_t memory; /* that the tree may take */
	bool is_auto; /* the size is yet to be chosen, and `bytes` is what the device could take */
};

struct tree_options {
	struct tree_room room;
	int64_t now;
	bool clamp_times; /* no time is later than `now`, and all of a file's are its mtime */
	bool skip_attributes;
	const struct stat *image; /* a file to leave out, or NULL */
	struct owner owner, root_owner;
	bool set_root_mode;
	uint32_t root_mode;
	const char *root_label; /* for SELinux, or NULL */
};

enum tree_source {
	SOURCE_NONE,
	SOURCE_DIRECTORY,
	SOURCE_ARCHIVES,
};

struct archive_file {
	const char *path; /* borrowed; "-" is standard input */
	int fd;
	bool seekable; /* it is a regular file, so its size and stamp count */
	uint64_t size, stamp;
	uint64_t members_before;
};

enum tree_warning {
	WARN_NO_END_MARKER,
	WARN_GLOBAL_HEADER,
	WARN_FOREIGN_ATTRIBUTE,
	WARN_FOREIGN_ACL,
	WARN_APPLE_DOUBLE,
	WARN_WHOLE_CONTAINER,
	TREE_WARNINGS
};

struct tree {
	struct tree_options options;
	const struct runtime *runtime;
	enum tree_source source;
	const char *path; /* of the source directory; borrowed */
	int fd;		  /* that directory, or -1 */
	VEC(struct archive_file) archives;
	const char *warnings[TREE_WARNINGS]; /* translated sentences, or NULL */
	struct store spool;
	struct arena arenas[THREADS_MAX];
	struct node *root;
	VEC(struct node *) nodes; /* once sealed: by inode number, the root and lost+found first */
};

/*
 * Starts with an empty root. Release the tree whatever this returns. At most one of the two
 * readers fills it, and tree_seal() then sorts the names, adds lost+found and numbers the inodes.
 */
errcode_t tree_init(struct tree *tree, const struct runtime *runtime,
		    const struct tree_options *options);
errcode_t tree_read_directory(struct tree *tree, const char *path);
/* Later ones replace what earlier ones hold. As the `layers` of a container, they also delete. */
errcode_t tree_read_archives(struct tree *tree, const char *const *paths, size_t count,
			     bool layers);
/* Fails if one has changed since it was opened. */
errcode_t tree_check_archives(const struct tree *tree);
errcode_t tree_seal(struct tree *tree);
void tree_release(struct tree *tree);

/* For filling a tree. */

static inline bool node_is(const struct node *node, uint32_t type)
{
	return (node->mode & MODE_TYPE) == type;
}

/* A directory that the source does not describe. NULL means no memory. */
struct node *tree_new_directory(struct tree *tree, uint32_t permissions);
/* Adds a name, which is not there yet and stays borrowed, to a directory. */
errcode_t tree_add_entry(struct node *directory, struct arena *arena, struct entry entry);
errcode_t tree_set_spans(struct node *node, struct arena *arena, const struct span *spans,
			 size_t count);
errcode_t tree_set_bytes(struct node *node, struct arena *arena, const void *bytes, size_t size);
/* These two refuse a source as it is read: by the names in a path, and by the files so far. */
errcode_t tree_check_depth(size_t names);
errcode_t tree_check_count(const struct tree *tree, uint64_t files);
/* Appends the path below the root, with a "/" before each name and a zero byte beyond `count`. */
errcode_t tree_node_path(const struct node *node, byte_vec *path);
/* Yields `code`, with the node's path put before the text that fail() or errno left for it. */
errcode_t tree_fail(const struct tree *tree, const struct node *node, errcode_t code);

/* tree_paths.c: placing an archive's members by their paths, which never lead out of the root. */

/* Start one as `struct tree_paths paths = { .tree = tree };`. */
struct tree_paths {
	struct tree *tree;
	VEC(struct known_name) known;
	struct map by_hash;    /* from a hash of directory and name to its index in `known` */
	uint32_t layer;	       /* set by the caller: the one that is being added */
	uint64_t files, bytes; /* the nodes that have a name, and the sum of their arrival.bytes */
};

/* `follow_last` is for a last name that is a symbolic link. `*node` is NULL if there is no such
 * path. */
errcode_t tree_paths_find(struct tree_paths *paths, const char *path, bool follow_last,
			  struct node **node);
/*
 * Puts `*node` at `path`, in place of what is there, and makes missing parents. A directory that is
 * there already takes a new one's facts and keeps its names; `*node` then becomes the old one.
 */
errcode_t tree_paths_put(struct tree_paths *paths, const char *path, struct node **node);
/* Deletes what lower layers have put at `name` in `directory` or, if that is NULL, at any name. */
errcode_t tree_paths_hide(struct tree_paths *paths, const char *directory, const char *name);
/* Closes the gaps that deleted names have left in the tree, and releases the table. */
void tree_paths_finish(struct tree_paths *paths);

/* reader.c: what the source holds. A reader serves one thread, and keeps its last file open. */

/* Start one as `struct reader reader = { .tree = tree };`. */
struct reader {
	const struct tree *tree;
	const struct node *directory, *file; /* whose descriptors are open, or NULL */
	int directory_fd, file_fd;
	byte_vec path;
};

/* These two are for a directory as the source, and fail with a bare errno value. */
errcode_t reader_enter(struct reader *reader, const struct node *directory);
errcode_t reader_open(struct reader *reader, const struct node *file);

/* Differs once a file has been written or replaced. */
uint64_t source_stamp(const struct stat *status);
/* The chattr flags of an open file; none where the host has no such thing. */
uint32_t source_flags(int fd);

/* For a file that has no data to read: gets its flags, and fails if it has changed. */
errcode_t reader_visit(struct reader *reader, const struct node *file);
/* Holes, and whatever lies beyond the file's size, read as zeros. A failure names the file. */
errcode_t reader_read(struct reader *reader, const struct node *file, uint64_t offset,
		      uint8_t *data, size_t size);
void reader_release(struct reader *reader);

#endif
