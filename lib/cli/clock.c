#include "cli/clock.h"

#include <stdlib.h>
#include <time.h>

#include "cli/numbers.h"

errcode_t clock_read(int64_t *now, enum clock_source *source)
{
	static const char *const names[] = { "SOURCE_DATE_EPOCH", "E2FSPROGS_FAKE_TIME" };

	*now = time(NULL);
	for (*source = 0; *source < CLOCK_FROM_SYSTEM; ++*source) {
		const char *text = getenv(names[*source]);

		if (!text || !*text)
			continue;
		if (number_parse_signed(text, 0, CLOCK_SECONDS_MAX, now))
			return fail(E2C_INVALID, _("%s must be a number of seconds since 1970."),
				    names[*source]);
		break;
	}
	return 0;
}

static bool parse_date(const char *text, int64_t *seconds)
{
	size_t length = strlen(text);
	const char *format = length == 8 ? "%Y%m%d" : length == 12 ? "%Y%m%d%H%M" : "%Y%m%d%H%M%S";
	struct tm parts = { 0 };
	const char *rest =
		length == 8 || length == 12 || length == 14 ? strptime(text, format, &parts) : NULL;
	int day = parts.tm_mday;

	if (!rest || *rest)
		return false;
	*seconds = timegm(&parts);
	return *seconds >= 0 && parts.tm_mday == day;
}

errcode_t clock_parse(const char *text, int64_t now, int64_t *seconds)
{
	*seconds = now;
	if (!strcmp(text, "now") || parse_date(text, seconds) ||
	    !number_parse_signed(text + (*text == '@'), INT32_MIN, CLOCK_SECONDS_MAX, seconds))
		return 0;
	return fail(E2C_INVALID, _("'%s' is no time. Write YYYYMMDD[HHMM[SS]], @SECONDS or now."),
		    text);
}
