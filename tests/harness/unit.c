/* Runs the tests of one file, or the one that is named, and prints a line for each. */
#include "harness/unit.h"

#include <stdio.h>
#include <stdlib.h>

#define TESTS_MAX 256
/* Only a hang takes this long, even under an emulator. */
#define TIMEOUT_SECONDS 300

static struct {
	const TTest *test;
	int count;
} tests[TESTS_MAX];
static size_t test_count;

void unit_register(const TTest *test, int count)
{
	if (test_count == TESTS_MAX)
		abort();
	tests[test_count].test = test;
	tests[test_count++].count = count;
}

void unit_assert_code(errcode_t got, errcode_t wanted, const char *call, const char *file, int line)
{
	ck_assert_msg(got == wanted, "%s:%d: %s gave: %s", file, line, call,
		      got ? error_text(got) : "success");
}

static bool print_verdict(SRunner *runner, const char *file, const char *name)
{
	int failed = srunner_ntests_failed(runner);
	TestResult **failures = srunner_failures(runner);
	bool skipped = failed == 1 && !strncmp(tr_msg(failures[0]), SKIP_MARK, strlen(SKIP_MARK));
	bool passed = !failed && srunner_ntests_run(runner);

	if (skipped)
		printf("skip unit/%s:%s: %s\n", file, name,
		       tr_msg(failures[0]) + strlen(SKIP_MARK));
	else
		printf("%s unit/%s:%s\n", passed ? "pass" : "FAIL", file, name);
	if (!passed && !skipped)
		srunner_print(runner, CK_NORMAL);
	free(failures);
	return passed || skipped;
}

static bool run_test(const char *file, const TTest *test, int count)
{
	Suite *suite = suite_create(file);
	TCase *group = tcase_create(file);
	SRunner *runner = srunner_create(suite);
	bool passed;

	tcase_set_timeout(group, TIMEOUT_SECONDS);
	tcase_add_loop_test(group, test, 0, count);
	suite_add_tcase(suite, group);
	srunner_run_all(runner, CK_SILENT);
	passed = print_verdict(runner, file, test->name);
	(void)fflush(stdout);
	srunner_free(runner);
	return passed;
}

int main(int argc, char **argv)
{
	size_t ran = 0, passed = 0;

	for (size_t i = 0; i < test_count; i++) {
		if (argc > 1 && strcmp(argv[1], tests[i].test->name) != 0)
			continue;
		ran++;
		passed += run_test(basename(argv[0]), tests[i].test, tests[i].count);
	}
	return ran && passed == ran ? EXIT_SUCCESS : EXIT_FAILURE;
}
