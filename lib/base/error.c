#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>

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

const char *error_text(errcode_t code)
{
	const struct error_table *table = &et_e2c_error_table;

	if (last.code == code && last.text[0])
		return last.text;
	if (code >= table->base && code - table->base < table->n_msgs)
		return _(table->msgs[code - table->base]);
	return error_message(code);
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
