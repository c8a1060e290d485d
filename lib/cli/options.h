/*
 * A program's options are one table, from which parsing, --help, shell completion and the check
 * of the man page all follow. Letters may be bundled, and options may follow operands and repeat.
 *
 *	{ 'n', .help = N_("write nothing"), STORE(struct settings, dry_run) },
 *	{ 'b', .value = "SIZE", .help = ..., STORE(struct settings, size), .min = 1, .max = 9 },
 *	{ 'O', .value = "FEATURES", .help = ..., TAKE(struct settings, edits, take_features) },
 *	{ 'E', .value = "LIST", .help = ..., .list = extended_options },
 *	{ .name = "upgrade", .help = ..., .take = take_upgrade },
 *	{ 'c', LACKING(N_("Run badblocks instead.")) },
 *	{ 0 }
 */
#ifndef CLI_OPTIONS_H
#define CLI_OPTIONS_H

#include <stdio.h>

#include "base/vec.h"

enum option_kind {
	OPTION_CALL, /* calls `take`, reads `list`, or with neither is accepted and does nothing */
	OPTION_SET,  /* bool: true, or the value 0 or 1 */
	OPTION_TEXT, /* const char *, valid until cli_finish() */
	OPTION_U32,  /* uint32_t within min and max */
	OPTION_U64,  /* uint64_t within min and max */
	OPTION_LACKING, /* e2fsprogs has it and we do not: refused by name */
};

/* Options that a suggested command takes over from the user's, whichever program it is for. */
enum option_keep {
	KEEP_NOT,
	KEEP_UNDO,
	KEEP_JOURNAL,
	KEEP_MAPFILE,
	KEEP_SUPER,
	KEEP_BLOCK_SIZE,
	KEEP_VERBOSE,
	KEEP_TIMING,
	KEEP_JSON,
	KEEP_THREADS,
	KEEP_LOG,
	KEEP_PROBLEM_LOG,
	KEEP_SEARCH_DISK,
	KEEP_EXTRAS, /* from here on, they change what a check does */
	KEEP_REBUILD = KEEP_EXTRAS,
	KEEP_EXTENTS,
	KEEP_UNSHARE,
	KEEP_COMPACT,
	KEEP_ENCODING,
	KEEP_FIXES_ONLY,
	KEEP_SEARCH,
	KEEP_OLD_LIST,
	KEEP_LIST,
	KEEP_NEW_LIST,
	KEEP_COUNT
};

/* `value` is NULL if there is none. A failure's text is shown after the option's name. */
typedef errcode_t option_fn(void *field, const char *value);

struct cli_option {
	char letter;	  /* 0 for a long option or an item of a list */
	const char *name; /* --name, or the key within a list */
	/*
	 * The value's placeholder, or NULL if it takes none. Completion offers each word of
	 * "one|two", feature names for "FEATURES", and file names for FILE, DIR and DEVICE.
	 */
	const char *value;
	const char *help; /* marked with N_(); NULL keeps an alias out of --help */
	bool optional;	  /* "=value" may be left off */
	enum option_kind kind;
	size_t offset; /* of the field within the settings; 0 hands `take` all of them */
	option_fn *take;
	uint64_t min, max;	       /* a max of 0 is the type's */
	const struct cli_option *list; /* the value is "key,key=value,..." from this table */
	enum option_keep keep;
};

/* clang-format off */
/* Keeps the value in a member of the settings, in the way that its type implies. */
#define STORE(type, member)					\
	.offset = offsetof(type, member),			\
	.kind = _Generic(((type *)0)->member, /* NOLINT */	\
			 bool: OPTION_SET,			\
			 const char *: OPTION_TEXT,		\
			 uint32_t: OPTION_U32,			\
			 uint64_t: OPTION_U64)
/* clang-format on */
#define TAKE(type, member, function) .offset = offsetof(type, member), .take = (function)
/* `advice` is a sentence marked with N_(), or NULL. */
#define LACKING(advice) .kind = OPTION_LACKING, .help = (advice)

/* A table and the settings that it fills. */
struct option_set {
	const struct cli_option *table;
	void *settings;
};

struct kept_option {
	unsigned given;	   /* how often */
	const char *value; /* NULL if it takes none */
};

/* What parsing leaves behind. Stored text may point into it. A zeroed one is empty. */
struct arguments {
	VEC(const char *) operands;
	VEC(char *) copies;
	struct kept_option kept[KEEP_COUNT];
};

static inline bool options_at_end(const struct cli_option *option)
{
	return !option->letter && !option->name;
}

/*
 * Reads all `count` words, which do not include the program's name. It goes on after a mistake,
 * so that a later --json or --help still counts, and returns the first.
 */
errcode_t options_parse(const struct option_set *sets, size_t set_count, char *const *words,
			size_t count, struct arguments *arguments);
void options_release(struct arguments *arguments);

/* The lines of --help for one table. */
void options_print_help(FILE *out, const struct cli_option *table);
/*
 * For tools, a line for each option and each key of its list, in four tab-separated columns:
 * "shown", "hidden" or "lacking"; the option; the key or "-"; the placeholder or "-".
 */
void options_print_list(FILE *out, const struct cli_option *table);

#endif
