/*
 * Untrusted bytes made safe to show. A backslash becomes \\, and each byte that is not part of a
 * visible character of the locale becomes \xNN, so bash's printf %b gives the bytes back.
 */
#ifndef CLI_ESCAPE_H
#define CLI_ESCAPE_H

#include <stdio.h>

#include "base/util.h"

/* Gives the number of columns that it took. */
size_t escape_print(FILE *out, const void *bytes, size_t size);
/* The same as a string to free(), or NULL if there is no memory. */
char *escape_bytes(const void *bytes, size_t size);
/* Closes a stream from open_memstream(). Gives its text, or NULL if that is not `whole`. */
char *escape_close_text(FILE *out, char **text, bool whole);
/* One word for a shell, quoted only if it has to be. All that it prints is visible. */
void escape_print_shell_word(FILE *out, const char *word);

/* Whether a Unicode character controls the terminal or the direction of text, or hides. */
bool escape_is_hidden(uint32_t character);

#endif
