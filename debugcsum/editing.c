/* The commands that make and remove names: write, mkdir, symlink, mknod, ln, rm and rmdir. */
#include <inttypes.h>
#include <unistd.h>

#include "cli/numbers.h"
#include "commands.h"

#define MAJOR_MAX 0xFFFU
#define MINOR_MAX 0xFFFFFU

/* Takes the path's last name, and returns how many bytes come before it. */
static size_t take_last_name(const char *path, struct edit_place *place)
{
	size_t end = strlen(path), start;

	while (end && path[end - 1] == '/')
		end--;
	for (start = end; start && path[start - 1] != '/';)
		start--;
	place->name = path + start;
	place->length = end - start;
	return start;
}

static errcode_t find_place(struct session *session, const char *path, struct edit_place *place)
{
	char *folder = strndup(path, take_last_name(path, place));
	errcode_t err = folder ? resolve(session, folder, FOLLOW_LAST, &place->dir) : ENOMEM;

	free(folder);
	return err;
}

static errcode_t create(struct session *session, const char *path, struct edit_creation *creation)
{
	enum file_type type = type_of_mode(creation->mode);
	errcode_t err = find_place(session, path, &creation->place);
	struct row row;

	if (!err)
		err = failed_at(path, job_edit_create(session->edit, creation));
	if (!err && session->cli->json) {
		row_begin(&row, session, "created");
		row_text(&row, "path", path);
		row_number(&row, "inode", creation->ino);
		row_end(&row);
	} else if (!err && type != TYPE_DIR && type != TYPE_SYMLINK) {
		printf("Allocated inode: %" PRIu32 "\n", creation->ino); /* scripts look for it */
	}
	return err;
}

errcode_t do_write(struct session *session, const struct request *request)
{
	struct edit_creation creation = { 0 };
	struct stat status;
	errcode_t err = local_open(session, request->operands[0], &creation.source, &status);

	if (!err) {
		creation.mode = MODE_FILE | (status.st_mode & ~MODE_TYPE);
		err = create(session, request->operands[1], &creation);
	}
	if (creation.source >= 0)
		close(creation.source);
	return err;
}

errcode_t do_mkdir(struct session *session, const struct request *request)
{
	return create(session, request->operands[0],
		      &(struct edit_creation){ .mode = MODE_DIR | 0755 });
}

errcode_t do_symlink(struct session *session, const struct request *request)
{
	return create(session, request->operands[0],
		      &(struct edit_creation){ .mode = MODE_SYMLINK | 0777,
					       .target = request->operands[1] });
}

/* As in debugfs, it has no permissions until sif gives it some. */
errcode_t do_mknod(struct session *session, const struct request *request)
{
	const char *type = request->operands[1];
	uint32_t mode = !strcmp(type, "p")   ? MODE_FIFO
			: !strcmp(type, "c") ? MODE_CHAR
			: !strcmp(type, "b") ? MODE_BLOCK
					     : 0;
	uint64_t major = 0, minor = 0;
	errcode_t err = 0;

	if (!mode || request->count != (mode == MODE_FIFO ? 2 : 4))
		return fail(E2C_INVALID,
			    _("After the name comes p, c MAJOR MINOR or b MAJOR MINOR."));
	if (mode != MODE_FIFO)
		err = number_parse(request->operands[2], 0, MAJOR_MAX, &major);
	if (!err && mode != MODE_FIFO)
		err = number_parse(request->operands[3], 0, MINOR_MAX, &minor);
	return err ? err
		   : create(session, request->operands[0],
			    &(struct edit_creation){ .mode = mode,
						     .major = (uint32_t)major,
						     .minor = (uint32_t)minor });
}

static bool names_directory(struct session *session, const char *path, uint32_t *ino)
{
	struct inode inode = { 0 };
	bool directory = !resolve(session, path, 0, ino) &&
			 !inode_read(session->vol, *ino, &inode) &&
			 inode_type(inode.raw) == TYPE_DIR;

	inode_release(&inode);
	return directory;
}

/* In a directory that is there already, the file keeps its last name. */
errcode_t do_ln(struct session *session, const struct request *request)
{
	const char *path = request->operands[1];
	struct edit_place place = { 0 };
	uint32_t ino;
	errcode_t err = resolve(session, request->operands[0], 0, &ino);

	if (!err && names_directory(session, path, &place.dir))
		(void)take_last_name(request->operands[0], &place);
	else if (!err)
		err = find_place(session, path, &place);
	return err ? err : failed_at(path, job_edit_link(session->edit, &place, ino));
}

static errcode_t remove_path(struct session *session, const char *path, bool directory)
{
	struct edit_place place = { 0 };
	uint32_t ino;
	errcode_t err = find_place(session, path, &place);

	/* Its number could pass to another directory, and later commands would then work there. */
	if (!err && directory && !job_edit_lookup(session->edit, &place, &ino) &&
	    ino == session->cwd)
		return fail(E2C_REFUSED, _("%s: That is the working directory."), path);
	return err ? err : failed_at(path, job_edit_remove(session->edit, &place, directory));
}

errcode_t do_rm(struct session *session, const struct request *request)
{
	return remove_path(session, request->operands[0], false);
}

errcode_t do_rmdir(struct session *session, const struct request *request)
{
	return remove_path(session, request->operands[0], true);
}
