#include "session.h"

#include <inttypes.h>
#include <stdarg.h>

#include "io/file.h"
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

static errcode_t recover_descs(struct session *session)
{
	const struct volume *vol = session->vol;
	size_t size = (size_t)vol->geo.groups * vol->geo.desc_size;
	errcode_t err = 0;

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
	if (feature_find_unsupported(&unfenced, &feature))
		session_warn(session,
			     _("The feature %s is not known, and may change what is shown."),
			     feature_name(feature, spare));
	if (block_offset(&vol->geo, vol->geo.blocks) > vol->dev->size)
		session_warn(session, _("The device is smaller than its file system."));
}

errcode_t session_open(struct session *session, struct cli *cli,
		       const struct session_options *options)
{
	errcode_t err;

	*session = (struct session){ cli, *options, cli_target(cli), .vol = &session->target.vol,
				     .cwd = INO_ROOT };
	session->colour = !cli->json && terminal_wants_colour(stdout);
	err = target_open(&session->target, &(struct target_options){ .flags = OPEN_ANYTHING });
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
	return err;
}

bool session_is_changing(const struct session *session)
{
	return session->mounted && !device_info(session->target.disk)->mount.read_only;
}

void session_close(struct session *session)
{
	if (session->view)
		job_view_close(session->view);
	free(session->view);
	vec_release(&session->disk_descs);
	(void)target_close(&session->target, 0);
}
