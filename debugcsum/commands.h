/* The table of commands, from which parsing, help and completion follow. */
#ifndef DEBUGCSUM_COMMANDS_H
#define DEBUGCSUM_COMMANDS_H

#include "fs/xattr.h"
#include "names.h"
#include "words.h"

/* What followed a command's name. Each command uses the options that its row lists. */
struct request {
	const char *const *operands;
	size_t count;
	bool all, metadata;
	bool bad_only, backups, brief, long_form, parsable, old, preserve, as_xattrs, as_is;
	bool raw, hex, as_text;
	const char *file;
};

/* E2C_INVALID is a mistake in the request. */
typedef errcode_t command_fn(struct session *session, const struct request *request);

enum completion {
	COMPLETE_PATHS = 1,
	COMPLETE_KINDS = 2,
	COMPLETE_COMMANDS = 4,
};

enum command_traits {
	WRITES = 1,
	READS_FILES = 2,   /* and neither counts nor bitmaps, so it needs no commit first */
	LAST_IS_LOCAL = 4, /* the last operand is a path on the host */
};

struct command {
	const char *name;
	const char *aliases; /* debugfs has them; separated by blanks */
	const char *usage;
	const char *summary; /* marked with N_() */
	command_fn *run;
	size_t min_operands, max_operands;
	uint32_t completion;
	const struct cli_option *options; /* with NULL, an operand may start with a dash */
	uint32_t traits;
};

/* It ends with a NULL name. */
extern const struct command commands[];
extern const struct cli_option no_options[], stats_options[];

const struct command *command_named(const char *name);

enum origin {
	FROM_USER,   /* typed, or given with -R */
	FROM_SCRIPT, /* repeated before its output */
};

/* Reports any failure, after `place` unless that is NULL, and adds it to the exit status. */
void run_line(struct session *session, const char *line, size_t length, enum origin origin,
	      const char *place);
void report_failure(struct session *session, errcode_t err, const char *place);

/* Reads commands from a terminal until the user leaves. False if no line editor is at hand. */
bool run_prompt(struct session *session);

command_fn do_stats, do_groups, do_dump_mmp;
command_fn do_stat, do_imap, do_bmap, do_ex, do_ea_list;
command_fn do_ls, do_cd, do_pwd, do_htree;
command_fn do_cat, do_dump, do_rdump;
command_fn do_icheck, do_ncheck, do_block_dump;
command_fn do_logdump;
command_fn do_unreadable, do_domain;
command_fn do_checksums, do_verify, do_explain, do_coverage, do_map;
command_fn do_write, do_mkdir, do_symlink, do_mknod, do_ln, do_rm, do_rmdir, do_lcd;
command_fn do_set_super_value, do_set_inode_field, do_set_current_time;
command_fn do_ea_get, do_ea_set, do_ea_rm;

/* As debugfs shows it: text if most of it is, and otherwise hexadecimal, unless the request says.
 */
void print_xattr_value(const struct request *request, const byte_vec *value);

/* The name as seen from where lcd has led, to free(). NULL if there is no memory. */
char *local_path(const struct session *session, const char *name);
/* For reading. Close `*fd` unless it is negative, whatever this returns. */
errcode_t local_open(const struct session *session, const char *name, int *fd, struct stat *status);
/* After a call on the file has set errno. */
errcode_t input_failed(const char *name);

/* Reads the inode at a path, as it is on the disk. On failure there is nothing to release. */
errcode_t open_file(struct session *session, const char *path, struct inode *inode);
/* Shows where logical block `number` of a file is. A hole is a failure. */
errcode_t find_file_block(struct session *session, const char *path, const char *number,
			  uint64_t *block);
/* The inodes that the operands name, and their paths. Release both in any case. */
errcode_t find_requested_paths(struct session *session, const struct request *request,
			       u32_vec *inos, struct paths *paths);
/* `flaws` is from mapping_salvage(). */
errcode_t require_sound_mapping(const struct inode *inode, uint32_t flaws);
/* After a listing. */
errcode_t require_sound_directory(const struct name_reader *reader, uint32_t ino);
errcode_t require_sound_xattrs(const struct xattr_cursor *cursor, uint32_t ino);
/* Of an inode's body, or of a block. */
struct xattr_cursor xattrs_of_object(const struct object *object);
/* Leaves the object as it is. */
object_fn pass_object;

/* Refuses to let a command write over the file system or its map. */
errcode_t check_output(const struct session *session, const char *name);
/* After a call on the file has set errno. */
errcode_t output_failed(const char *name);

/* Adds the block, its use and whose it is. */
errcode_t row_end_with_owner(struct row *row, const struct block_owner *owner,
			     const struct paths *paths);
/* Finds and shows the owners of one block. */
errcode_t identify_block(struct session *session, uint64_t block, owner_vec *owners);
/* Visits the objects that lie in the block, each once. */
errcode_t walk_owners(const struct walk *walk, uint64_t block, const owner_vec *owners);

/* For a block without an owner. `found` says whether it looks like one that had one. */
errcode_t explain_stray(struct session *session, uint64_t block, bool *found);
/* Shows the journal's copies of the blocks, which are sorted, and sets `found` if there are any. */
errcode_t explain_logged(struct session *session, const u64_vec *blocks, bool *found);
/* How the object's checksum is made, and which flipped bits would explain a failure. */
errcode_t show_recipe(struct session *session, struct object *object, const byte_vec *path);

#endif
