/*
 * The files of -E log_filename and -E problem_log. Each is added to and never replaced: the list of
 * an earlier run, perhaps one that a power cut ended, cannot be made again.
 */
#include <fcntl.h>
#include <limits.h>
#include <time.h>
#include <unistd.h>

#include "cli/escape.h"
#include "fsck.h"
#include "io/file.h"

/* The escapes that e2fsck has in a log's name. Those for the time are strftime()'s, but for two. */
static void put_escape(FILE *out, char letter, const struct fsck *fsck, bool *utc)
{
	const char own[] = { '%', letter, '\0' };
	const char *device = strrchr(fsck->cli->device, '/');
	time_t now = (time_t)fsck->settings->request.now;
	char text[HOST_NAME_MAX + 1] = "";
	struct tm parts = { 0 };

	*utc |= letter == 'U';
	(void)(*utc ? gmtime_r(&now, &parts) : localtime_r(&now, &parts));
	if (letter == 'h')
		(void)gethostname(text, sizeof(text) - 1);
	else if (letter == 'p')
		(void)fprintf(out, "%ld", (long)getpid());
	else if (letter == 's')
		(void)fprintf(out, "%lld", (long long)now);
	else if (letter == 'N')
		(void)fputs(device ? device + 1 : fsck->cli->device, out);
	else if (letter == 'u')
		(void)getlogin_r(text, sizeof(text));
	else if (letter == 'D')
		(void)strftime(text, sizeof(text), "%Y%m%d", &parts);
	else if (letter == 'T')
		(void)strftime(text, sizeof(text), "%H%M%S", &parts);
	else if (strchr("dHmMSyY%", letter))
		(void)strftime(text, sizeof(text), own, &parts);
	else if (letter != 'U')
		(void)fputs(own, out);
	(void)fputs(text, out);
}

/* A string to free(), or NULL. */
static char *expand(const struct fsck *fsck, const char *name)
{
	char *text = NULL;
	size_t length;
	FILE *out = open_memstream(&text, &length);
	bool utc = false;

	for (; out && *name; name++)
		if (*name == '%' && name[1])
			put_escape(out, *++name, fsck, &utc);
		else
			(void)fputc(*name, out);
	return out ? escape_close_text(out, &text, true) : NULL;
}

static bool is_file(const struct stat *status, const char *path)
{
	struct stat other;

	return path && !stat(path, &other) && other.st_dev == status->st_dev &&
	       other.st_ino == status->st_ino;
}

/* Why the log must not go there, or NULL. */
static const char *objection(const struct fsck *fsck, const char *path)
{
	const struct fsck_request *request = &fsck->settings->request;
	struct stat status;

	if (!stat(path, &status) &&
	    (S_ISBLK(status.st_mode) ||
	     is_file(&status, device_info(fsck->job.target.disk)->path) ||
	     is_file(&status, request->undo_file) || is_file(&status, request->journal)))
		return _("it is a disk, the image or the undo file");
	return NULL;
}

static void give_up(struct fsck *fsck, FILE **log, const char *name, const char *reason)
{
	if (*log)
		(void)fclose(*log);
	*log = NULL;
	fsck->log_failed = true;
	cli_warn(fsck->cli,
		 _("The log %s cannot be written: %s. Every file is listed here instead."), name,
		 reason);
}

/* It names files, perhaps in directories that others may not read. */
static void open_log(struct fsck *fsck, FILE **log, const char *name)
{
	char *path = name ? expand(fsck, name) : NULL;
	const char *reason = path ? objection(fsck, path) : NULL;
	int fd = -1;

	if (path && !reason)
		fd = open(path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NOCTTY, 0600);
	*log = fd < 0 ? NULL : fdopen(fd, "a");
	if (name && !*log)
		give_up(fsck, log, path ? path : name, reason ? reason : strerror(errno));
	if (fd >= 0 && !*log)
		close(fd);
	free(path);
}

void logs_open(struct fsck *fsck)
{
	open_log(fsck, &fsck->cli->log, fsck->settings->log_filename);
	open_log(fsck, &fsck->cli->record_log, fsck->settings->problem_log);
}

/* A pipe or a terminal cannot be synced, and need not be. */
static void sync_log(struct fsck *fsck, FILE **log, const char *name)
{
	errno = EIO;
	if (*log && (fflush(*log) || ferror(*log) || (fsync(fileno(*log)) && errno != EINVAL)))
		give_up(fsck, log, name, strerror(errno));
}

void logs_sync(struct fsck *fsck)
{
	sync_log(fsck, &fsck->cli->log, fsck->settings->log_filename);
	sync_log(fsck, &fsck->cli->record_log, fsck->settings->problem_log);
}

void logs_close(struct cli *cli)
{
	if (cli->log)
		(void)fclose(cli->log);
	if (cli->record_log)
		(void)fclose(cli->record_log);
	cli->log = cli->record_log = NULL;
}
