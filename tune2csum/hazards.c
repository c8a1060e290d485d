/* The warnings of what would stop the next boot. */
#include <limits.h>

#include "job/boot_hazards.h"
#include "show.h"

static void warn(void *context, const struct boot_hazard *hazard)
{
	struct cli *cli = context;
	char file[PATH_MAX + 128] = "";

	if (hazard->path)
		(void)snprintf(file, sizeof(file),
			       hazard->on_host ? _("This machine's %s") : _("Its %s"),
			       hazard->path);
	switch (hazard->kind) {
	case HAZARD_TYPE:
		cli_warn(cli,
			 _("%s gives the type %s, as which Linux cannot mount the result. Change "
			   "that to ext4 before the next boot."),
			 file, hazard->word);
		break;
	case HAZARD_UUID:
		cli_warn(cli, _("%s names the old UUID %s. The next boot needs the new one there."),
			 file, hazard->word);
		break;
	case HAZARD_LABEL:
		cli_warn(cli,
			 _("%s names the old label %s. The next boot needs the new one there."),
			 file, hazard->word);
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

errcode_t show_boot_hazards(struct cli *cli, const struct convert_report *report,
			    const struct system_files *own, const char *device)
{
	return boot_hazards_find(
		&(struct boot_change){ &report->before, &report->goal, *own, device, warn, cli });
}
