/* The warnings of what would stop the next boot. */
#include <limits.h>

#include "job/boot_hazards.h"
#include "show.h"

struct file_phrase {
	char text[PATH_MAX + 128];
};

static struct file_phrase file_of(const struct boot_hazard *hazard)
{
	struct file_phrase file = { "" };

	if (hazard->path)
		(void)snprintf(file.text, sizeof(file.text),
			       hazard->on_host ? _("This machine's %s") : _("Its %s"),
			       hazard->path);
	return file;
}

static void warn(void *context, const struct boot_hazard *hazard)
{
	const struct file_phrase file = file_of(hazard);
	struct cli *cli = context;

	switch (hazard->kind) {
	case HAZARD_TYPE:
		cli_warn(cli,
			 _("%s gives the type %s, as which Linux cannot mount the result. Change "
			   "that to ext4 before the next boot."),
			 file.text, hazard->word);
		break;
	case HAZARD_UUID:
		cli_warn(cli, _("%s names the old UUID %s. The next boot needs the new one there."),
			 file.text, hazard->word);
		break;
	case HAZARD_LABEL:
		cli_warn(cli,
			 _("%s names the old label %s. The next boot needs the new one there."),
			 file.text, hazard->word);
		break;
	case HAZARD_GRUB:
		cli_warn(
			cli,
			_("GRUB is on this file system, and may not read it with %s before version "
			  "%s. Update GRUB and run grub-install, or do without that feature."),
			hazard->word, hazard->version);
		break;
	case HAZARD_INITRAMFS:
		cli_warn(
			cli,
			_("An initramfs from dracut may have the root's old type or UUID built in. "
			  "Rebuild it with dracut --force --no-hostonly-cmdline."));
		break;
	}
}

/* That boot must find the root by its old UUID before the job can give it the new one. */
static void warn_before_job(void *context, const struct boot_hazard *hazard)
{
	if (hazard->kind != HAZARD_UUID)
		warn(context, hazard);
	else
		cli_warn(
			context,
			_("%s names the old UUID %s, which holds until the job has run. Do not "
			  "write the new one there before that. Use LABEL= or PARTUUID=, which work "
			  "before and after."),
			file_of(hazard).text, hazard->word);
}

errcode_t show_scheduled_hazards(struct cli *cli, const struct convert_report *report,
				 const char *top, const char *device)
{
	return boot_hazards_find(&(struct boot_change){
		&report->before, &report->goal, { .top = top }, device, warn_before_job, cli });
}

errcode_t show_boot_hazards(struct cli *cli, const struct convert_report *report,
			    const struct system_files *own, const char *device)
{
	return boot_hazards_find(
		&(struct boot_change){ &report->before, &report->goal, *own, device, warn, cli });
}
