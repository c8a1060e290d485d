#include "session.h"

#include <inttypes.h>
#include <stdarg.h>

#include "io/file.h"
#include "io/overlay.h"
#include "recover/backup.h"
#include "recover/flips.h"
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

/* The descriptors are those that go with the copy in `group`. On failure nothing changes. */
static errcode_t adopt_super(struct session *session, const struct disk_super *super,
			     uint32_t group)
{
	struct volume fresh;
	errcode_t err = volume_open_from(&fresh, session->target.dev, &session->cli->runtime, super,
					 group, OPEN_ANYTHING);

	if (err)
		return err;
	volume_release(session->vol);
	*session->vol = fresh;
	return 0;
}

/* E2C_NOT_FOUND unless flipped bits explain what is wrong with the superblock. */
static errcode_t adopt_mended_super(struct session *session)
{
	struct device *dev = session->target.dev;
	recovered_vec recovered = { 0 };
	struct disk_super super;
	errcode_t err = overlay_push(&dev);

	if (err)
		return err;
	err = recover_super(dev, &recovered);
	if (!err)
		err = recovered.count ? device_read(dev, SUPER_OFFSET, &super, SUPER_SIZE)
				      : E2C_NOT_FOUND;
	overlay_pop(&dev);
	vec_release(&recovered);
	return err ? err : adopt_super(session, &super, 0);
}

static errcode_t adopt_backup(struct session *session, struct backup *backup)
{
	const struct backup_search search = { session->options.super_block,
					      session->options.block_size };
	errcode_t err = backup_find(session->target.dev, &session->cli->runtime, &search, backup);

	/* Unless the user says otherwise, the primary descriptors are the newest. */
	return err ? err : adopt_super(session, &backup->super, search.block ? backup->group : 0);
}

/* A superblock that gives the right seed and geometry is newer than any backup. */
static bool fits_descriptors(const struct volume *vol)
{
	struct object first = desc_object(vol, 0), last = desc_object(vol, vol->geo.groups - 1);

	return !csum_failed(csum_verify(&vol->csum, &first)) &&
	       !csum_failed(csum_verify(&vol->csum, &last));
}

/* `cause` is what opening the primary superblock gave. */
static errcode_t settle_on_super(struct session *session, errcode_t cause)
{
	struct error_detail detail;
	struct backup backup;

	if (cause == ENOMEM) /* that says nothing about the superblock */
		return cause;
	error_save(&detail, cause);
	if (cause == EIO)
		session_warn(session, "%s", detail.text);
	if (!adopt_mended_super(session)) {
		session_warn(session,
			     _("The superblock has a flipped bit, and is read as it should be."));
	} else if (!cause && !csum_failed(super_verify(&session->vol->super))) {
		return 0;
	} else if ((cause || !fits_descriptors(session->vol)) && !adopt_backup(session, &backup)) {
		session_warn(session,
			     _("The superblock is damaged; the copy in block %" PRIu64
			       " stands in for it."),
			     backup.block);
	} else if (!cause) {
		session_warn(session, _("The superblock's checksum does not match."));
	} else {
		return error_restore(&detail);
	}
	session->saw_damage = true;
	return 0;
}

static errcode_t mend_descs(struct session *session)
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

	if (!session->mounted || session->options.super_block)
		return 0;
	super.data = (uint8_t *)&fresh;
	err = device_read(session->vol->dev, SUPER_OFFSET, &fresh, SUPER_SIZE);
	if (err)
		return err;
	verdict = verdict_verify(session, &super);
	err = adopt_super(session, verdict_is_bad(&verdict) ? &session->vol->super : &fresh, 0);
	return err ? err : mend_descs(session);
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
	struct backup backup;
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
	if (options->super_block)
		err = adopt_backup(session, &backup);
	else if (!session->target.foreign && err != E2C_UNSUPPORTED)
		err = settle_on_super(session, err);
	if (!err)
		err = mend_descs(session);
	if (!err)
		warn_of_state(session);
	return err;
}

void session_close(struct session *session)
{
	vec_release(&session->disk_descs);
	(void)target_close(&session->target, 0);
}
