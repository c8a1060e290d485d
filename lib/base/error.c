#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>

/* Generated from error_table.et, in its order. */
static const struct {
	const char *name;
	enum error_class class;
} codes[] = {
#include "error_names.h"
};

static _Thread_local struct error_detail last;

void error_record(errcode_t code, const char *format, ...)
{
	struct error_detail fresh = { .code = code };
	va_list args;

	va_start(args, format);
	(void)vsnprintf(fresh.text, sizeof(fresh.text), format, args);
	va_end(args);
	last = fresh;
}

void error_suggest(const char *next)
{
	last.next = next;
}

static bool is_ours(errcode_t code)
{
	return code >= ERROR_TABLE_BASE_e2c &&
	       code - ERROR_TABLE_BASE_e2c < (errcode_t)ARRAY_SIZE(codes);
}

const char *error_text(errcode_t code)
{
	if (last.code == code && last.text[0])
		return last.text;
	return is_ours(code) ? _(et_e2c_error_table.msgs[code - ERROR_TABLE_BASE_e2c])
			     : error_message(code);
}

const char *error_name(errcode_t code)
{
	return is_ours(code) ? codes[code - ERROR_TABLE_BASE_e2c].name : "system";
}

enum error_class error_class(errcode_t code)
{
	if (is_ours(code))
		return codes[code - ERROR_TABLE_BASE_e2c].class;
	return code ? ERROR_ENVIRONMENT : ERROR_NONE;
}

errcode_t error_own_request(errcode_t code)
{
	if (error_class(code) != ERROR_REQUEST)
		return code;
	return fail(E2C_INTERNAL,
		    _("This is a fault of the program, not of the disk. Please report it: %s"),
		    error_text(code));
}

void error_save(struct error_detail *detail, errcode_t code)
{
	detail->code = code;
	detail->next = last.code == code ? last.next : NULL;
	(void)snprintf(detail->text, sizeof(detail->text), "%s", code ? error_text(code) : "");
}

errcode_t error_restore(const struct error_detail *detail)
{
	last = *detail;
	return detail->code;
}

void error_keep_first(struct error_detail *first, errcode_t code)
{
	if (code && (!first->code || code == E2C_WRITES_LOST))
		error_save(first, code);
}
