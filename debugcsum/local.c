/* The host's files that commands name, and lcd. The process itself never leaves its directory. */
#include <fcntl.h>
#include <unistd.h>

#include "commands.h"
#include "host/system.h"
#include "io/file.h"

char *local_path(const struct session *session, const char *name)
{
	char *path;

	if (!session->local_folder || *name == '/')
		return strdup(name);
	return asprintf(&path, "%s/%s", session->local_folder, name) < 0 ? NULL : path;
}

errcode_t input_failed(const char *name)
{
	errcode_t err = errno ? errno : EIO;

	return fail(err, _("%s could not be read: %s."), name, error_message(err));
}

errcode_t local_open(const struct session *session, const char *name, int *fd, struct stat *status)
{
	char *path = local_path(session, name);
	errcode_t err = path ? 0 : ENOMEM;

	/* Opening a FIFO would wait for its writer. */
	*fd = path ? open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK) : -1;
	if (!err && (*fd < 0 || fstat(*fd, status) || fcntl(*fd, F_SETFL, 0)))
		err = input_failed(name);
	if (!err && system_same_file(status, &device_info(session->target.dev)->status))
		err = fail(E2C_REFUSED, _("%s is the file system that is being edited."), name);
	free(path);
	return err;
}

errcode_t do_lcd(struct session *session, const struct request *request)
{
	char *path = local_path(session, request->operands[0]);
	int fd = path ? open(path, O_PATH | O_DIRECTORY | O_CLOEXEC) : -1;
	errcode_t err = fd < 0 ? input_failed(request->operands[0]) : 0;

	if (err) {
		free(path);
		return err;
	}
	close(fd);
	free(session->local_folder);
	session->local_folder = path;
	return 0;
}
