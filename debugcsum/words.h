/* Splitting one line of commands into words. */
#ifndef DEBUGCSUM_WORDS_H
#define DEBUGCSUM_WORDS_H

#include "base/vec.h"

/* A zeroed one is empty, and one can be used again. */
struct words {
	VEC(char *) list;
	char *text;    /* owns them */
	bool finished; /* nothing added to the line would join the last word */
	char quote;    /* the one left open at the end, or 0 */
	bool plain;    /* set by the caller: as in debugfs, only "..." and a # that starts the line
			  count */
};

/*
 * Blanks separate words, except within "..." or a '...' that starts a word. Doubling a quote
 * within its own kind keeps it. \xNN is any byte but NUL, and a backslash keeps a following
 * backslash, blank or quote. A # starts a comment as the first word, or as a word of its own: the
 * names in lost+found start with one too.
 *
 * E2C_INVALID for a NUL or an open quote; the words so far are still there.
 */
errcode_t words_split(const char *line, size_t length, struct words *words);
void words_release(struct words *words);

/* The bytes as they would be typed within a word, to free(). NULL if there is no memory. */
char *words_escape(const void *bytes, size_t size);

#endif
