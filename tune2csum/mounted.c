#include "mounted.h"

#include <sys/stat.h>

#include "show.h"

static bool is_root(const struct live_mount *mount)
{
	struct stat own, root;

	return !fstat(mount->fd, &own) && !stat("/", &root) && own.st_dev == root.st_dev;
}

static int report_failure(struct cli *cli, const struct tune_options *options,
			  const struct mounted_tune *job, errcode_t err)
{
	struct cli_failure failure = { err, job->written ? WRITTEN_SOME : WRITTEN_NOTHING };
	char advice[ERROR_TEXT_MAX];

	if (job->needs_unmount && is_root(&job->mount)) {
		error_record(err, _("It is mounted as the root file system. %s"), error_text(err));
		if (settings_can_wait_for_boot(options))
			failure.next = (struct suggestion){ "--at-next-boot", .again = true };
		else
			failure.advice = _(
				"Alone, changes of features, inodes, journal or UUID can be given "
				"with --at-next-boot. For the rest, use a rescue system.");
	} else if (job->needs_unmount) {
		error_record(err, _("The file system is mounted on %s. %s"), job->mount.where,
			     error_text(err));
		(void)snprintf(advice, sizeof(advice),
			       _("Unmount it, and then run the command again on %s."),
			       job->mount.node);
		failure.advice = advice;
		failure.next = (struct suggestion){ "umount", .operands = { job->mount.where } };
	}
	return cli_fail(cli, &failure);
}

static void say_effects(struct cli *cli, const struct super_settings *settings,
			const struct convert_report *report)
{
	int16_t limit = (int16_t)get16(report->goal.s_max_mnt_count);

	if (settings->error_behavior.given || settings->reserved_user.given ||
	    settings->reserved_group.given || settings->mount_flags.clear ||
	    settings->mount_options)
		cli_say(cli, _("The error behaviour, the default options and the reserve's owner "
			       "count from the next mount on."));
	if (settings->force_check && get16(report->goal.s_mnt_count) >= limit && limit > 0)
		cli_say(cli,
			_("Unmounting can clear the error flag, so the mount count also goes past "
			  "its limit of %d."),
			limit);
}

int mounted_run(struct cli *cli, const struct tune_options *options, struct mounted_tune *job,
		errcode_t err)
{
	if (!err)
		err = show_boot_hazards(cli, &job->report,
					&(struct system_files){ .top = job->mount.where },
					job->mount.node);
	if (!err && !options->dry_run)
		err = job_tune_mounted_apply(job);
	if (err)
		return report_failure(cli, options, job, err);
	say_effects(cli, &options->request.settings, &job->report);
	show_report(cli, &job->report, options->dry_run);
	return EXIT_SUCCESS;
}
