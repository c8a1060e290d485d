/* Prints the table of problems as the rows of the one in docs/repairing.md. */
#include <stdio.h>

#include "repair/repair.h"

#define YES true
#define NO false
#define UNLESS(test) true
#define ONLY_IF(test) false

static const bool usually_preens[PROBLEM_COUNT] = {
#define REMEDY(problem, phase, preen, ...) [PROBLEM_##problem] = (preen),
#define ALSO(problem, preen, ...) [PROBLEM_##problem] = (preen),
#define NO_REMEDY(problem) [PROBLEM_##problem] = true,
#include "repair/remedy_table.h"
};

/* Each placeholder becomes a word that stands for its value. */
static void print_message(const char *text)
{
	while (*text) {
		size_t plain = strcspn(text, "{");

		printf("%.*s", (int)plain, text);
		text += plain;
		if (!*text)
			break;
		printf("%s",
		       !strncmp(text, "{name", 5) || !strncmp(text, "{feature", 8) ? "*X*" : "*N*");
		text += strcspn(text, "}") + 1;
	}
}

int main(void)
{
	for (enum problem problem = 0; problem < PROBLEM_COUNT; problem++) {
		const struct problem_row *row = problem_row(problem);

		printf("| `%s` | %s", row->code, row->level == LEVEL_NOTE ? "note: " : "");
		print_message(row->message);
		printf(" | %s | %s |\n", repair_text(problem) ? repair_text(problem) : "none",
		       usually_preens[problem] ? "yes" : "no");
	}
	return fflush(stdout) != 0;
}
