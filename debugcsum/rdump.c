/* rdump: which state of the disk is copied, the destination, and the verdict. */
#include "rdump.h"

#include <fcntl.h>
#include <libgen.h>
#include <sys/xattr.h>
#include <time.h>
#include <unistd.h>

#include "commands.h"
#include "disk/xattr_prefix.h"
#include "io/file.h"

/* The copy would overwrite what it is to save. */
static errcode_t refuse_own_volume(const struct session *session, const char *directory)
{
	const struct host_file *disk = device_info(session->target.disk);
	struct stat place, mount;

	if (!session->mounted || stat(directory, &place))
		return 0;
	if ((disk->is_block && disk->status.st_rdev == place.st_dev) ||
	    (!stat(disk->mount.where, &mount) && mount.st_dev == place.st_dev))
		return fail(E2C_REFUSED, _("%s lies on the file system that is to be copied."),
			    directory);
	return 0;
}

static errcode_t open_destination(struct rdump *dump)
{
	char *copy = strdup(dump->destination);
	const char *name = dump->destination;
	errcode_t err =
		!copy ? ENOMEM
		      : refuse_own_volume(dump->session, access(name, F_OK) ? dirname(copy) : name);

	free(copy);
	if (err)
		return err;
	dump->made_top = !mkdir(name, 0777);
	if (dump->made_top || errno == EEXIST)
		dump->top = open(name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	err = errno;
	if (dump->top < 0)
		return fail(err, _("%s could not be written: %s."), name, error_message(err));
	dump->inherits_acl = fgetxattr(dump->top, ACL_DEFAULT_NAME, NULL, 0) > 0;
	return 0;
}

/* It is kept for later commands, since it costs a whole check. */
static errcode_t open_view(struct session *session)
{
	struct view *view = calloc(1, sizeof(*view));
	errcode_t err;

	if (!view)
		return ENOMEM;
	view->request = (struct fsck_request){ .backup = session->options.backup,
					       .journal = session->options.journal,
					       .now = time(NULL) };
	err = job_view_open(view, &session->target);
	if (err) {
		job_view_close(view);
		free(view);
		return err;
	}
	session->view = view;
	if (view->level != VIEW_REPAIRED)
		session_warn(
			session,
			_("The file system is copied unrepaired, since a repair would fail: %s"),
			view->obstacle.text);
	else if (job_fsck_found_damage(&view->job))
		session_warn(
			session,
			_("The file system is damaged, and is copied as a repair would leave it."));
	else if (view->job.recovery.replayed)
		session_warn(session, _("The journal is replayed in memory for the copy."));
	session->saw_damage |= view->level != VIEW_REPAIRED || job_fsck_found_damage(&view->job);
	return 0;
}

/* A check of a file system that is changing would find damage where there is none. */
static errcode_t choose_view(struct rdump *dump, bool as_is)
{
	struct session *session = dump->session;
	errcode_t err;

	if (as_is || session_is_changing(session))
		return 0;
	err = session->view ? 0 : open_view(session);
	if (err || session->view->level == VIEW_NONE)
		return err;
	dump->view = session->view;
	session->vol = &dump->view->job.target.vol;
	return rdump_gather_remarks(dump);
}

static errcode_t copy_path(struct rdump *dump, const char *path)
{
	size_t end = strlen(path), start;
	struct name name;
	uint32_t ino;
	errcode_t err = resolve(dump->session, path, RESOLVE_QUIETLY, &ino);

	while (end && path[end - 1] == '/')
		end--;
	for (start = end; start && path[start - 1] != '/';)
		start--;
	name = (struct name){ (const uint8_t *)path + start,
			      .length = (uint8_t)MIN(end - start, NAME_LENGTH_MAX) };
	dump->session->vol->dev->filled = false;
	dump->path.count = 0;
	if (vec_append(&dump->path, path, strlen(path)))
		return ENOMEM;
	if (err) {
		struct copy_item item = { dump };

		dump->names[ARRIVED_NOT]++;
		rdump_report(&item, ARRIVED_NOT, "not_found", "%s", error_text(err));
		return runtime_poll(dump->session->vol->runtime);
	}
	err = rdump_tree(dump, ino,
			 name.length && !name_is_dots(name.bytes, name.length) ? &name : NULL);
	return err || !dump->view ? err : rdump_report_losses(dump, ino);
}

static errcode_t judge_copy(const struct rdump *dump, bool as_is)
{
	const struct session *session = dump->session;

	if (dump->names[ARRIVED_NOT] || dump->names[ARRIVED_DAMAGED])
		return fail(E2C_INCOMPLETE, _("Some files are missing or damaged in the copy."));
	if ((dump->view && dump->view->job.log_is_lost) ||
	    (volume_has(session->vol, FEAT_NEEDS_RECOVERY) && !as_is && !session->mounted))
		return fail(
			E2C_INCOMPLETE,
			_("The journal could not be replayed, so the copy lacks the last changes."));
	if (dump->names[ARRIVED_BARE])
		return fail(E2C_INCOMPLETE,
			    _("Every file's contents arrived, but some attributes did not."));
	return 0;
}

static errcode_t copy_paths(struct rdump *dump, const struct request *request)
{
	errcode_t err = 0;

	for (size_t i = 0; !err && i + 1 < request->count; i++)
		err = copy_path(dump, request->operands[i]);
	rdump_show_summary(dump);
	return err ? err : judge_copy(dump, request->as_is);
}

errcode_t do_rdump(struct session *session, const struct request *request)
{
	struct rdump dump = { session, .destination = request->operands[request->count - 1],
			      .top = -1, .buffer = malloc(RDUMP_CHUNK), .links = -1 };
	errcode_t err = dump.buffer ? open_destination(&dump) : ENOMEM;

	if (!err)
		err = choose_view(&dump, request->as_is);
	if (!err)
		err = copy_paths(&dump, request);
	session->vol = session->edit ? job_edit_volume(session->edit) : &session->target.vol;
	if (dump.top >= 0)
		close(dump.top);
	vec_release(&dump.remarks);
	vec_release(&dump.path);
	free(dump.buffer);
	return err;
}
