/*
 * The kernel keeps a freeze when its caller dies, and a machine whose root stays frozen is lost. So
 * a second process, the guardian, both freezes and thaws. It thaws when it is asked to, when the
 * time is up, or when its line to us closes, and only what it froze itself.
 *
 *	If this strikes			the guardian lives on, since
 *	a signal to our process group	it leads a session of its own before it takes a request
 *	SIGTERM to all, or killall	it blocks every signal, and has another name
 *	the OOM killer			it is exempt
 *	a hang, or a write of ours	it keeps the time itself, and needs no disk and no new
 *memory
 *
 * If the guardian alone is killed, we thaw.
 */
#include "host/freeze.h"

#include <fcntl.h>
#include <linux/fs.h>
#include <poll.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define MILLION UINT64_C(1000000)

/* A request is a limit, and the next one asks for the thaw. Each gets one of these. */
struct reply {
	int64_t error;
	uint64_t time; /* when the freeze began, or how long it lasted */
};

uint64_t freezer_clock(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * MILLION + (uint64_t)now.tv_nsec / 1000;
}

static bool put(int line, const void *message, size_t size)
{
	return send(line, message, size, MSG_NOSIGNAL) == (ssize_t)size;
}

static bool get(int line, void *message, size_t size)
{
	return TEMP_FAILURE_RETRY(recv(line, message, size, 0)) == (ssize_t)size;
}

static bool hears_in_time(int line, uint64_t deadline)
{
	uint64_t now = freezer_clock();
	const struct timespec left = { (time_t)((deadline - now) / MILLION),
				       (long)((deadline - now) % MILLION * 1000) };

	return now < deadline && ppoll(&(struct pollfd){ line, POLLIN }, 1, &left, NULL) > 0;
}

/* Each step may be denied, as in a container, and the others still help. */
static void harden(void)
{
	int score = open("/proc/self/oom_score_adj", O_WRONLY | O_CLOEXEC);

	setsid();
	prctl(PR_SET_NAME, "e2csum-thaw");
	if (score >= 0) {
		(void)!write(score, "-1000", strlen("-1000"));
		close(score);
	}
	/* A sanitizer's mappings are too large to lock, and it makes this call do nothing. */
	mlockall(MCL_CURRENT);
}

static void guard(int mount_fd, int line)
{
	uint64_t limit;

	harden();
	while (get(line, &limit, sizeof(limit))) {
		uint64_t start = freezer_clock();
		struct reply reply = { ioctl(mount_fd, FIFREEZE, 0) ? errno : 0, start };

		put(line, &reply, sizeof(reply));
		if (reply.error)
			continue;
		reply.error = hears_in_time(line, start + limit) ? 0 : ETIME;
		if (ioctl(mount_fd, FITHAW, 0))
			reply.error = errno;
		reply.time = freezer_clock() - start;
		if (get(line, &limit, sizeof(limit)))
			put(line, &reply, sizeof(reply));
	}
}

errcode_t freezer_start(struct freezer *freezer, int mount_fd)
{
	sigset_t all, old;
	int ends[2];
	errcode_t err;
	pid_t child;

	if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends))
		return errno;
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &old);
	child = fork();
	err = errno;
	if (!child) {
		close(ends[0]);
		guard(mount_fd, ends[1]);
		_exit(0);
	}
	pthread_sigmask(SIG_SETMASK, &old, NULL);
	close(ends[1]);
	if (child < 0) {
		close(ends[0]);
		return fail(err, _("Cannot start the process that thaws the file system: %s."),
			    error_message(err));
	}
	*freezer = (struct freezer){ child, mount_fd, ends[0] };
	return 0;
}

/* A `limit` of 0 asks for the thaw. A guardian that had a request to freeze may have died frozen.
 */
static errcode_t ask(const struct freezer *freezer, uint64_t limit, struct reply *reply)
{
	bool asked = put(freezer->line, &limit, sizeof(limit));

	if (asked && get(freezer->line, reply, sizeof(*reply)))
		return 0;
	if (asked || !limit)
		ioctl(freezer->mount_fd, FITHAW, 0);
	return fail(ECHILD, _("The process that guards the freeze was killed. The file system is "
			      "thawed, and was not checked."));
}

errcode_t freezer_freeze(struct freezer *freezer, uint64_t limit)
{
	struct reply reply;
	errcode_t err = ask(freezer, MAX(limit, 1), &reply);

	if (err)
		return err;
	err = (errcode_t)reply.error;
	if (err == EBUSY)
		return fail(E2C_BUSY,
			    _("Another program has frozen the file system, and could thaw "
			      "it in mid-check. It is left frozen. Try again later."));
	if (err == EPERM)
		return fail(err, _("Only root may freeze a file system."));
	if (err)
		return fail(err, _("The kernel cannot freeze the file system: %s."),
			    error_message(err));
	freezer->deadline = reply.time + limit;
	freezer->freezes++;
	return 0;
}

errcode_t freezer_thaw(struct freezer *freezer)
{
	struct reply reply;
	errcode_t err = ask(freezer, 0, &reply);

	if (err)
		return err;
	freezer->longest_pause = MAX(freezer->longest_pause, reply.time);
	err = (errcode_t)reply.error;
	if (err == EINVAL)
		return fail(E2C_BUSY,
			    _("Another program thawed the file system in mid-check. Try again."));
	if (err && err != ETIME)
		return fail(err, _("The kernel cannot thaw the file system: %s. Try fsfreeze -u."),
			    error_message(err));
	return err;
}

void freezer_stop(struct freezer *freezer)
{
	if (!freezer->guardian)
		return;
	close(freezer->line);
	TEMP_FAILURE_RETRY(waitpid(freezer->guardian, NULL, 0));
	freezer->guardian = 0;
}
