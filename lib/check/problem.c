#include "check/problem.h"

#include <inttypes.h>
#include <stdio.h>

#include "disk/features.h"

#define NUMBER_TEXT_MAX 32

static const struct problem_row problems[] = {
#define ROW(name, code, level, subject, message) \
	{ code, LEVEL_##level, SUBJECT_##subject, message },
#include "check/problem_table.h"
#undef ROW
};

const struct problem_row *problem_row(enum problem problem)
{
	return &problems[problem];
}

static bool starts_with(const char *text, const char *start)
{
	return !strncmp(text, start, strlen(start));
}

/* What the placeholder at `field` stands for: {found}, or {found:x} and {found:o} for a radix. */
static const char *expand(const struct finding *finding, const char *field, const char *name,
			  char spare[NUMBER_TEXT_MAX])
{
	const struct {
		const char *key;
		uint64_t value;
	} numbers[] = {
		{ "{ino", finding->ino },	{ "{other", finding->other },
		{ "{group", finding->group },	{ "{logical", finding->logical },
		{ "{offset", finding->offset }, { "{block", finding->block },
		{ "{found", finding->found },	{ "{expected", finding->expected },
	};

	if (starts_with(field, "{name"))
		return name ? name : "";
	if (starts_with(field, "{feature"))
		return feature_name((enum feature)(finding->other % FEATURE_BITS), spare);
	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++) {
		if (starts_with(field, numbers[i].key)) {
			const char *radix = field + strlen(numbers[i].key);

			(void)snprintf(spare, NUMBER_TEXT_MAX,
				       starts_with(radix, ":x")	  ? "0x%" PRIx64
				       : starts_with(radix, ":o") ? "%#" PRIo64
								  : "%" PRIu64,
				       numbers[i].value);
			return spare;
		}
	}
	return "?";
}

void finding_text(const struct finding *finding, const char *name, char *text, size_t size)
{
	const char *rest = _(problems[finding->problem].message);
	size_t used = 0;

	while (*rest) {
		char spare[NUMBER_TEXT_MAX];
		const char *part = *rest == '{' ? expand(finding, rest, name, spare) : rest;
		size_t taken = *rest == '{' ? strcspn(rest, "}") : strcspn(rest, "{");
		size_t length = MIN(part == rest ? taken : strlen(part), size - 1 - used);

		memcpy(text + used, part, length);
		used += length;
		rest += taken + (rest[taken] == '}');
	}
	text[used] = 0;
}

errcode_t findings_add(finding_vec *findings, const struct finding *finding)
{
	uint8_t *name = NULL;

	if (vec_reserve(findings, 1))
		return ENOMEM;
	if (finding->name) {
		name = malloc((size_t)finding->name_length + 1);
		if (!name)
			return ENOMEM;
		memcpy(name, finding->name, finding->name_length);
	}
	findings->at[findings->count] = *finding;
	findings->at[findings->count++].name = name;
	return 0;
}

void findings_sort(finding_vec *findings)
{
	vec_sort_by(findings, BY(finding, problem), BY(finding, ino), BY(finding, group),
		    BY(finding, logical), BY(finding, block), BY(finding, offset),
		    BY(finding, other), BY(finding, found), BY(finding, expected));
}

void findings_release(finding_vec *findings)
{
	for (size_t i = 0; i < findings->count; i++)
		free((void *)findings->at[i].name);
	vec_release(findings);
}
