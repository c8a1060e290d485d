/* Schedules a conversion of a mounted root for its next boot, and lists and cancels it. */
#include "next_boot.h"

#include <uuid/uuid.h>

#include "cli/json.h"
#include "cli/target.h"
#include "hidden.h"
#include "job/next_boot.h"
#include "show.h"

/* The kernel changes its superblock in the very cache that we read, so a read can be torn. */
#define SUPER_TRIES 5

/* The parts of a request that may need the fence. */
enum part {
	PART_64BIT = 1,
	PART_SEED = 2,
	PART_UUID = 4,
	PART_INODES = 8,
	PART_RESIZE_INODE = 16,
	PARTS_ALL = 31
};

struct scheduling {
	struct cli *cli;
	struct system_root root;
	struct tune_options options;
	struct convert_report plan;
	bool upgrade;
	bool counted; /* the plan's amounts are complete */
	bool fenced;  /* the last trial needed the fence */
};

static void spell(const struct convert_request *request, struct next_boot_job *job)
{
	char spare[FEATURE_NAME_MAX], uuid[UUID_STR_LEN], *end = job->options;

	static_assert(FEATURE_BITS * (FEATURE_NAME_MAX + 2) + 256 + HIDDEN_SPELLING_MAX <
			      NEXT_BOOT_FILE_MAX,
		      "it fits");
	for (enum feature bit = 0; bit < FEATURE_BITS; bit++) {
		uint8_t wish = request->features.wishes[bit];

		if (wish)
			end += sprintf(end, "%s%s%s", end > job->options ? "," : " -O ",
				       wish == WISH_OFF ? "^" : "", feature_name(bit, spare));
	}
	if (request->block_maps)
		end = stpcpy(end, " -E bmap2extent");
	if (request->inode_size)
		end += sprintf(end, " -I %u", (unsigned)request->inode_size);
	end = spell_hidden_files(&request->hidden, end);
	/* A random UUID is drawn once, so that a rerun finishes the same job. */
	uuid_unparse_lower(request->uuid, uuid);
	if (request->set_uuid)
		end += sprintf(end, " -U %s", uuid);
	if (request->atomic_bytes)
		end += sprintf(end, " --atomic-write %u", (unsigned)request->atomic_bytes);
	if (request->no_fence)
		end = stpcpy(end, " --no-fence");
	*end = '\0';
	memmove(job->options, job->options + 1, (size_t)(end - job->options));
}

static void keep_plan(void *context, const struct target *target,
		      const struct conversion *conversion, errcode_t err)
{
	struct scheduling *call = context;

	(void)target;
	call->fenced = conversion->report.fenced;
	/* A check that objects has counted all the same. */
	if (err && !(conversion->damaged && conversion->check.complete))
		return;
	call->plan = conversion->report;
	if (err)
		call->plan.block_maps = conversion->needs.block_maps;
	/* It belongs to the conversion, and says nothing about the next boot. */
	call->plan.recovery = (struct journal_recovery){ 0 };
}

static errcode_t rehearse(struct scheduling *call, const struct tune_options *options)
{
	const struct tune_callbacks callbacks = { .context = call, .ended = keep_plan };
	struct target target = { call->root.device, &call->cli->runtime };

	call->fenced = false;
	return target_close(&target, job_tune(&target, options, &callbacks));
}

/* The features and the UUID hold still on a mount, so a refusal that rests on them stands. */
static errcode_t plan_goal(struct scheduling *call, const struct convert_request *request)
{
	const struct tune_options options = { *request, .dry_run = true, .goal_only = true };
	errcode_t err = E2C_CORRUPT;

	for (int i = 0; i < SUPER_TRIES && error_class(err) == ERROR_DAMAGE; i++)
		err = rehearse(call, &options);
	return err;
}

/*
 * The amounts take the whole check, of a file system that changes under it. What looks like damage
 * may be a race, so it only costs some amounts. The boot checks again, unmounted, before it writes.
 */
static errcode_t plan_amounts(struct scheduling *call)
{
	struct tune_options options = { call->options.request, .dry_run = true };
	errcode_t err = rehearse(call, &options);

	call->counted = !err;
	if (err == E2C_CANCELLED || (err && call->fenced && options.request.no_fence))
		return err;
	if (err == E2C_NO_SPACE || err == E2C_TOO_DEEP)
		cli_warn(call->cli, _("As things stand, the job may be refused: %s"),
			 error_text(err));
	return 0;
}

/* The most of the request that does without the fence. False if nothing would be left to do. */
static bool find_unfenced_part(struct scheduling *call, struct next_boot_job *job)
{
	for (unsigned dropped = 1; dropped <= PARTS_ALL; dropped++) {
		struct convert_request part = call->options.request;

		if (dropped & PART_64BIT)
			part.features.wishes[FEAT_64BIT] = 0;
		if (dropped & PART_SEED)
			part.features.wishes[FEAT_METADATA_CSUM_SEED] = 0;
		if (dropped & PART_UUID)
			part.set_uuid = false;
		if (dropped & PART_INODES)
			part.inode_size = 0;
		if (dropped & PART_RESIZE_INODE)
			part.features.wishes[FEAT_RESIZE_INODE] = 0;
		if (convert_is_requested(&part) && !plan_goal(call, &part)) {
			part.no_fence = false;
			spell(&part, job);
			return call->plan.depth != DEPTH_NOTHING;
		}
	}
	return false;
}

static int refuse_fence(struct scheduling *call, bool has_parts)
{
	struct cli_failure failure = { E2C_REFUSED, WRITTEN_NOTHING };
	char command[NEXT_BOOT_FILE_MAX + 32];
	struct next_boot_job part;

	failure.advice = _("With a rescue disk at hand, -f takes that risk.");
	if (has_parts && find_unfenced_part(call, &part)) {
		(void)snprintf(command, sizeof(command), "tune2csum --at-next-boot %s",
			       part.options);
		failure.next.start = command;
		failure.advice =
			_("With a rescue disk at hand, -f takes that risk. Or schedule the "
			  "part that needs no fence.");
	}
	error_record(
		E2C_REFUSED,
		_("This job fences the file system for a while, and /boot is on it. GRUB cannot "
		  "read it then, so after a power cut the machine would not boot."));
	return cli_fail(call->cli, &failure);
}

static int report_failure(struct cli *cli, errcode_t err)
{
	return cli_fail(cli, &(struct cli_failure){ .code = err });
}

static void emit_state(const char *state, const struct next_boot_job *job)
{
	struct json json;

	json_begin(&json, stdout, "next_boot");
	json_text(&json, "state", state);
	json_text(&json, "options", job && *job->options ? job->options : NULL);
	json_end(&json);
}

static int show_job(struct cli *cli, const struct next_boot_job *job)
{
	if (cli->json)
		emit_state(*job->options ? "scheduled" : "none", job);
	else if (*job->options)
		cli_say(cli, _("Scheduled for the next boot: tune2csum %s"), job->options);
	else
		cli_say(cli, _("No job is scheduled."));
	return EXIT_SUCCESS;
}

static void warn_of_hook(struct cli *cli, const struct system_root *root)
{
	enum hook_state hook = next_boot_hook_state(root);

	if (hook == HOOK_NO_INITRAMFS)
		cli_warn(cli,
			 _("No initramfs was found in /boot. The job waits for a boot from one "
			   "that has the hook."));
	else if (hook != HOOK_READY)
		cli_warn(cli,
			 _("The initramfs may lack the hook, and then the job will wait. Rebuild "
			   "it with update-initramfs -u, or with dracut --force."));
}

static int store(struct scheduling *call)
{
	struct next_boot_job job, earlier;
	struct cli *cli = call->cli;
	errcode_t err;

	spell(&call->options.request, &job);
	if (next_boot_load(&call->root, &earlier))
		*earlier.options = '\0';
	err = next_boot_store(&call->root, &job);
	if (err)
		return report_failure(cli, err);
	if (*earlier.options && strcmp(earlier.options, job.options) != 0)
		cli_warn(cli, _("This replaces the job that was scheduled: tune2csum %s"),
			 earlier.options);
	warn_of_hook(cli, &call->root);
	show_job(cli, &job);
	cli_say(cli, _("Its log will be /run/initramfs/tune2csum.log. To cancel it, run:"));
	cli_say_command(cli, "tune2csum --at-next-boot=cancel");
	return EXIT_SUCCESS;
}

static int schedule(struct scheduling *call, bool force)
{
	struct convert_request *request = &call->options.request;
	bool guards_grub = !force && !request->no_fence && next_boot_root_holds_boot(&call->root);
	struct cli *cli = call->cli;
	bool whole;
	errcode_t err;

	if (next_boot_hook_state(&call->root) == HOOK_MISSING)
		return report_failure(
			cli, fail(E2C_REFUSED, _("It holds no system that has tune2csum's hook for "
						 "initramfs-tools or dracut installed.")));
	request->no_fence |= guards_grub;
	request->hidden.force = 0; /* the job does not keep -f */
	err = plan_goal(call, request);
	whole = !err;
	if (!err && call->plan.depth != DEPTH_NOTHING)
		err = plan_amounts(call);
	if (err == E2C_REFUSED && call->fenced && guards_grub)
		return refuse_fence(call, !whole);
	if (error_class(err) == ERROR_DAMAGE)
		err = fail(E2C_BUSY, _("The superblock could not be read as a whole while the file "
				       "system is in use. Try again."));
	if (err)
		return cli_fail(cli, &(struct cli_failure){ err, WRITTEN_NOTHING });
	show_scheduled_plan(cli, &call->plan, call->counted);
	if (call->upgrade)
		show_shortfall(cli, &call->plan,
			       force ? "tune2csum --at-next-boot -f" : "tune2csum --at-next-boot");
	if (call->plan.depth == DEPTH_NOTHING)
		return EXIT_SUCCESS;
	(void)show_scheduled_hazards(cli, &call->plan, call->root.where, call->root.device);
	if (!call->options.dry_run)
		return store(call);
	cli_say(cli, _("Nothing was scheduled."));
	return EXIT_SUCCESS;
}

static int cancel(struct cli *cli, const struct system_root *root)
{
	bool existed;
	errcode_t err = next_boot_remove(root, &existed);

	if (err)
		return report_failure(cli, err);
	if (cli->json)
		emit_state(existed ? "cancelled" : "none", NULL);
	cli_say(cli, "%s", existed ? _("The job is cancelled.") : _("No job is scheduled."));
	return EXIT_SUCCESS;
}

static int list_mounted(struct cli *cli, const struct system_root *root)
{
	struct next_boot_job job;
	errcode_t err = next_boot_load(root, &job);

	if (!err && *job.options)
		warn_of_hook(cli, root);
	return err ? report_failure(cli, err) : show_job(cli, &job);
}

static errcode_t read_unmounted(struct cli *cli, struct next_boot_job *job)
{
	struct target target = cli_target(cli);

	return target_close(&target, job_read_next_boot(&target, job));
}

/*
 * For the boot script, at every boot: prints the job's options, and succeeds if there is a job or a
 * fence. A root that cannot be read is the business of the boot's own check.
 */
static int print_if_due(struct cli *cli)
{
	struct next_boot_job job;
	errcode_t err = read_unmounted(cli, &job);

	if (err == E2C_REFUSED)
		return report_failure(cli, err);
	cli_say(cli, "%s", job.options);
	return *job.options || err == E2C_UNFINISHED ? EXIT_SUCCESS : EXIT_FAILURE;
}

int next_boot_run(struct cli *cli, const struct settings *settings)
{
	struct scheduling call = { cli, .options = settings->job, .upgrade = settings->upgrade };
	struct next_boot_job job;
	errcode_t err;

	if (settings->next_boot == NEXT_BOOT_DUE)
		return print_if_due(cli);
	err = next_boot_find_root(cli->device, &call.root);
	if (err == E2C_NOT_FOUND && settings->next_boot == NEXT_BOOT_LIST) {
		err = read_unmounted(cli, &job);
		return err ? report_failure(cli, err) : show_job(cli, &job);
	}
	if (err == E2C_NOT_FOUND)
		err = fail(
			E2C_NOT_FOUND,
			_("It is neither a mount point nor a mounted device. A file system that is "
			  "not mounted can be converted now, without --at-next-boot."));
	if (err)
		return report_failure(cli, err);
	if (settings->next_boot == NEXT_BOOT_LIST)
		return list_mounted(cli, &call.root);
	if (settings->next_boot == NEXT_BOOT_CANCEL)
		return cancel(cli, &call.root);
	return schedule(&call, settings->force);
}
