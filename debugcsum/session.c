#include "session.h"

#include <inttypes.h>
#include <stdarg.h>

#include "io/file.h"
#include "scan/reread.h"
#include "verdict.h"

#define OPEN_ANYTHING \
	(OPEN_BAD_CHECKSUM | OPEN_ANY_FEATURE | OPEN_FENCED | OPEN_TRUNCATED | OPEN_UNBOUNDED)

void session_advise(struct session *session, const char *command, const char *message)
{
	bool json = session->cli->json;

	session->cli->json = false;
	cli_advise(session->cli, &(struct suggestion){ command }, message);
	session->cli->json = json;
}

void session_warn(struct session *session, const char *format, ...)
{
	char message[ERROR_TEXT_MAX];
	va_list args;

	va_start(args, format);
	(void)vsnprintf(message, sizeof(message), format, args);
	va_end(args);
	session_advise(session, NULL, message);
}

static errcode_t choose_super(struct session *session, errcode_t opened)
{
	struct super_choice choice = { session->options.backup };
	errcode_t err = job_super_for_reading(&session->target, &choice, opened);

	if (choice.primary_fault.code == EIO)
		session_warn(session, "%s", choice.primary_fault.text);
	if (choice.source == SOURCE_FLIPPED_BIT)
		session_warn(session,
			     _("The superblock has a flipped bit, and is read as it should be."));
	if (choice.source == SOURCE_BACKUP)
		session_warn(session,
			     _("The superblock is damaged; the copy in block %" PRIu64
			       " stands in for it."),
			     choice.backup.block);
	if (choice.source == SOURCE_BAD_CHECKSUM)
		session_warn(session, _("The superblock's checksum does not match."));
	session->saw_damage |= choice.source != SOURCE_PRIMARY;
	return err;
}

/* A backup knows where the tables are, though not how much of them has come into use since. */
static errcode_t replace_unreadable_descs(struct session *session)
{
	struct volume *vol = session->vol, backup = { 0 };
	uint32_t from = 1;
	errcode_t err = 0;

	while (from < vol->geo.groups && !group_has_super(&vol->geo, from))
		from++;
	for (uint32_t group = 0; !err && group < vol->geo.groups && from < vol->geo.groups;
	     group++) {
		struct object desc = desc_object(vol, group);

		if (!device_expect_readable(vol->dev, desc.offset, desc.size))
			continue;
		if (!backup.descs) {
			session_warn(session,
				     _("Group descriptors in block %" PRIu64
				       " cannot be read. Their "
				       "backup stands in for them, and may hide newer inodes."),
				     desc.offset >> vol->geo.block_bits);
			session->saw_damage = true;
			err = volume_open_from(&backup, vol->dev, vol->runtime, &vol->super, from,
					       OPEN_ANYTHING);
		}
		if (!err)
			memcpy(desc.data, volume_desc(&backup, group), desc.size);
	}
	volume_release(&backup);
	return err;
}

static errcode_t recover_descs(struct session *session)
{
	const struct volume *vol = session->vol;
	size_t size = (size_t)vol->geo.groups * vol->geo.desc_size;
	errcode_t err = replace_unreadable_descs(session);

	session->disk_descs.count = 0;
	for (uint32_t group = 0; !err && group < vol->geo.groups; group++) {
		struct object desc = desc_object(vol, group);
		struct verdict verdict = verdict_verify(session, &desc);

		if (!verdict_is_bad(&verdict))
			continue;
		if (!session->disk_descs.count)
			err = vec_append(&session->disk_descs, vol->descs, size);
		if (!err)
			recover_copy(&vol->csum, &desc);
	}
	return err;
}

struct object session_desc(const struct session *session, uint32_t group)
{
	struct object desc = desc_object(session->vol, group);

	if (session->disk_descs.count)
		desc.data = session->disk_descs.at + (size_t)group * desc.size;
	return desc;
}

errcode_t session_refresh(struct session *session)
{
	struct object super = { KIND_SUPER, NULL, SUPER_SIZE, SUPER_OFFSET };
	struct disk_super fresh;
	struct verdict verdict;
	errcode_t err;

	session->patience_ms = REREAD_PATIENCE_MS;
	if (!session->mounted || session->options.backup.block)
		return 0;
	super.data = (uint8_t *)&fresh;
	err = device_read(session->vol->dev, SUPER_OFFSET, &fresh, SUPER_SIZE);
	if (err)
		return err;
	verdict = verdict_verify(session, &super);
	err = job_super_adopt(&session->target,
			      verdict_is_bad(&verdict) ? &session->vol->super : &fresh, 0);
	return err ? err : recover_descs(session);
}

static void warn_of_state(struct session *session)
{
	const struct volume *vol = session->vol;
	struct disk_super unfenced = vol->super;
	char spare[FEATURE_NAME_MAX];
	enum feature feature;

	feature_set(&unfenced, FEAT_FENCE, false);
	warn_of_jobs(session);
	if (session->mounted)
		session_warn(session,
			     _("The file system is mounted, so the disk may lag behind it."));
	else if (volume_has(vol, FEAT_NEEDS_RECOVERY))
		session_warn(session,
			     _("The journal has not been replayed. Until it is, a bitmap and "
			       "its checksum may be of different ages."));
	if (session->target.map.stale)
		session_warn(session,
			     _("The file system was checked or mounted after the map was written, "
			       "so what the map calls missing may have been written since."));
	if (feature_find_unsupported(&unfenced, &feature))
		session_warn(session,
			     _("The feature %s is not known, and may change what is shown."),
			     feature_name(feature, spare));
	if (block_offset(&vol->geo, vol->geo.blocks) > vol->dev->size)
		session_warn(session, _("The device is smaller than its file system."));
}

/* Nothing stands in for damage here: the job refuses it. */
static errcode_t open_for_editing(struct session *session)
{
	const struct session_options *options = &session->options;
	const struct edit_options opening = {
		{ .direct = options->direct, .undo_file = options->undo_file }, options->now
	};
	errcode_t err = job_edit_open(&session->target, &opening, &session->edit);

	if (session->target.dev)
		cli_note_partitions(session->cli, &session->target);
	if (!err)
		session->vol = job_edit_volume(session->edit);
	return err;
}

errcode_t session_open(struct session *session, struct cli *cli,
		       const struct session_options *options)
{
	const struct target_options opening = { .device.direct = options->direct,
						.mapfile = options->mapfile,
						.flags = OPEN_ANYTHING,
						.overlay = true };
	errcode_t err;

	*session = (struct session){ cli, *options, cli_target(cli), .vol = &session->target.vol,
				     .cwd = INO_ROOT };
	session->colour = !cli->json && terminal_wants_colour(stdout);
	if (options->write)
		return open_for_editing(session);
	err = target_open(&session->target, &opening);
	if (!session->target.dev)
		return err;
	cli_note_partitions(cli, &session->target);
	session->mounted = device_info(session->target.dev)->mount.mounted;
	if (!err)
		err = session_refresh(session);
	err = choose_super(session, err);
	if (!err)
		err = recover_descs(session);
	if (!err)
		warn_of_state(session);
	session->target.dev->filled = false;
	return err;
}

void session_heed_unreadable(struct session *session)
{
	if (!atomic_exchange(&session->target.dev->filled, false))
		return;
	session->saw_damage = true;
	session_warn(session,
		     _("Some sectors cannot be read. Zeros stood in for them, so this may be "
		       "incomplete. To see whose they are, enter: unreadable"));
	if (target_is_failing(&session->target))
		session_warn(session, _("Copy the disk with GNU ddrescue before you use it more."));
}

bool session_is_changing(const struct session *session)
{
	return session->mounted && !device_info(session->target.disk)->mount.read_only;
}

void session_forget_view(struct session *session)
{
	if (session->view)
		job_view_close(session->view);
	free(session->view);
	session->view = NULL;
}

void session_close(struct session *session)
{
	bool editing = session->vol != &session->target.vol && !job_edit_has_failed(session->edit);
	errcode_t err = editing ? job_edit_commit(session->edit) : 0;

	session_forget_view(session);
	vec_release(&session->disk_descs);
	free(session->local_folder);
	job_edit_release(session->edit);
	err = target_close(&session->target, err);
	if (err && editing)
		session->cli->status |=
			cli_fail(session->cli,
				 &(struct cli_failure){ err, cli_target_written(&session->target),
							.next = { "fsck2csum -f" } });
}
