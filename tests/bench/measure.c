/*
 * Usage: measure COMMAND [ARGUMENT]...
 * Runs a command without its output, and prints its wall time in seconds, its peak memory in KiB
 * and its exit status.
 */
#include <err.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

int main(int argc, char **argv)
{
	struct timespec start;
	struct timespec end;
	struct rusage usage;
	int status;
	pid_t child;

	if (argc < 2)
		errx(2, "usage: measure COMMAND [ARGUMENT]...");
	clock_gettime(CLOCK_MONOTONIC, &start);
	child = fork();
	if (!child) {
		if (freopen("/dev/null", "r", stdin) && freopen("/dev/null", "w", stdout))
			execvp(argv[1], argv + 1);
		err(127, "%s", argv[1]);
	}
	if (child < 0 || wait4(child, &status, 0, &usage) < 0)
		err(1, "%s", argv[1]);
	clock_gettime(CLOCK_MONOTONIC, &end);
	printf("%.6f %ld %d\n",
	       (double)(end.tv_sec - start.tv_sec) + (double)(end.tv_nsec - start.tv_nsec) / 1e9,
	       usage.ru_maxrss, WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status));
	return 0;
}
