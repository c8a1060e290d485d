/*
 * An errcode_t is 0, an errno value or a row of error_table.et, and means that the work could
 * not be done. Like errno, its particulars are kept per thread.
 */
#ifndef BASE_ERROR_H
#define BASE_ERROR_H

#include <errno.h>
#include <et/com_err.h>

#include "base/util.h"
#include "error_table.h"

#define ERROR_TEXT_MAX 2048

/* Whose fault a failure is. error_table.et gives each code its class. */
enum error_class {
	ERROR_NONE,	   /* the code 0 */
	ERROR_DAMAGE,	   /* what is on the disk breaks a rule of the format */
	ERROR_REFUSAL,	   /* the work cannot be done, or not safely, on this file system */
	ERROR_ENVIRONMENT, /* the machine failed, or something interfered; also every errno value */
	ERROR_REQUEST,	   /* the caller asked amiss: the user, or else see error_own_request() */
	ERROR_BUG,	   /* a fault of ours */
};

struct error_detail {
	errcode_t code;
	char text[ERROR_TEXT_MAX];
	const char *next; /* see fail_next() */
};

void error_record(errcode_t code, const char *format, ...) PRINTF_LIKE(2, 3);

/*
 * Yields `code`, after recording a whole translated sentence on what is wrong and where.
 * The arguments may include error_text(), to add context to an earlier failure.
 * `code` is evaluated twice, so copy errno first.
 */
#define fail(code, ...) (error_record(code, __VA_ARGS__), (errcode_t)(code))

/*
 * The same, with a command that helps, such as "fsck2csum -f". No message spells one out: the
 * program adds the user's options and device to this one. `next` is a string literal.
 */
#define fail_next(code, next, ...) \
	(error_record(code, __VA_ARGS__), error_suggest(next), (errcode_t)(code))
void error_suggest(const char *next);

/* What fail() last recorded on this thread for `code`, or else the code's general message. */
const char *error_text(errcode_t code);

/* The code's public name, for JSON; "system" for an errno value. */
const char *error_name(errcode_t code);
enum error_class error_class(errcode_t code);
/*
 * For work in which every request is the library's own, and none the user's. A wrong request is
 * then a bug, and becomes E2C_INTERNAL. Any other code is passed on.
 */
errcode_t error_own_request(errcode_t code);

/* Carry the particulars to another thread, or past clean-up that may fail too. */
void error_save(struct error_detail *detail, errcode_t code);
errcode_t error_restore(const struct error_detail *detail);
/*
 * For steps that go on after a failure, such as closing: saves `code` unless `first` holds an error
 * already. E2C_WRITES_LOST replaces any, since it explains whatever went wrong before it was
 * noticed.
 */
void error_keep_first(struct error_detail *first, errcode_t code);

#endif
