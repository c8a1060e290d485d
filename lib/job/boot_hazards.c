/*
 * Two systems may boot with this file system: the one that it holds, and the running one. The same
 * files are read in each.
 *
 *	A line of fstab, or one with root=, that gives	is about this file system
 *	its UUID, its label, or a path to its device	always
 *	another UUID or label				never: this may be a copy
 *	anything else					if it is for the root, and this is that
 *
 * Only what the change breaks is a hazard: a system that boots with a wrong type today will go on.
 * No device is probed, and no initramfs unpacked. The files from which one is built are read.
 */
#include "job/boot_hazards.h"

#include <limits.h>
#include <stdio.h>
#include <strings.h>
#include <sys/stat.h>
#include <uuid/uuid.h>

#include "disk/features.h"
#include "host/mount_table.h"
#include "host/system.h"

#define WORD_ENDS " \t\r\"'"

static const char *const fstab_paths[] = { "/etc/fstab", NULL };

/* Those that start with /grub or /loader are for a file system that is mounted on /boot. */
static const char *const boot_paths[] = {
	"/boot/cmdline.txt",
	"/boot/efi/EFI/*/grub.cfg",
	"/boot/extlinux/extlinux.conf",
	"/boot/firmware/cmdline.txt",
	"/boot/grub*/*/modinfo.sh",
	"/boot/grub*/grub.cfg",
	"/boot/grub*/grubenv",
	"/boot/loader/entries/*.conf",
	"/etc/cmdline.d/*.conf",
	"/etc/crypttab",
	"/etc/default/grub",
	"/etc/default/grub.d/*.cfg",
	"/etc/dracut.conf",
	"/etc/dracut.conf.d/*.conf",
	"/etc/initramfs-tools/conf.d/*",
	"/etc/initramfs-tools/initramfs.conf",
	"/etc/kernel/cmdline",
	"/etc/systemd/system/*.mount",
	"/grub*/*/modinfo.sh",
	"/grub*/grub.cfg",
	"/loader/entries/*.conf",
	"/proc/cmdline",
	"/usr/lib/dracut/dracut-version.sh",
	NULL,
};

/* GRUB refuses an incompat flag that it does not know. It never looks at the other flags. */
static const struct {
	enum feature feature;
	const char *version;
} grub_needs[] = {
	{ FEAT_64BIT, "2.02" },
	{ FEAT_MMP, "2.02" },
	{ FEAT_METADATA_CSUM_SEED, "2.12" },
	{ FEAT_LARGE_DIR, "2.12" },
};

struct search {
	const struct boot_change *change;
	struct stat device; /* zeroed if there is none */
	char uuid[UUID_STR_LEN], label[sizeof(((struct disk_super *)0)->s_volume_name) + 1];
	bool new_uuid, new_label, needs_ext4;
	bool drops_journal; /* without which Linux does not mount it as ext3 */
	bool holds_grub;
	char grub_version[16]; /* the oldest that was seen */
};

/* What is learnt from one system's files. */
struct system {
	struct search *search;
	bool on_host;
	bool is_root, holds_boot; /* this file system's part in it */
	bool boot_elsewhere, has_dracut;
	const char *path;
	uint32_t reported; /* the kinds, for that file */
};

static void report(struct system *system, enum boot_hazard_kind kind, const char *word)
{
	const struct boot_change *change = system->search->change;

	if (!(system->reported & 1U << kind))
		change->report(change->context,
			       &(struct boot_hazard){ kind, system->path, system->on_host, word });
	system->reported |= 1U << kind;
}

/* `types` is a list, of which one that works is enough. */
static void judge_types(struct system *system, const char *types)
{
	const struct search *search = system->search;

	if (strstr(types, "ext4") || strstr(types, "auto"))
		return;
	if (strstr(types, "ext2")
		    ? search->needs_ext4
		    : strstr(types, "ext3") && (search->needs_ext4 || search->drops_journal))
		report(system, HAZARD_TYPE, strstr(types, "ext3") ? "ext3" : "ext2");
}

/* The value of TAG=value, TAG="value" or FOLDERvalue. False if `source` is none of them. */
static bool tag_value(const char *source, const char *tag, const char *folder, char value[PATH_MAX])
{
	const char *start = !strncmp(source, tag, strlen(tag))	       ? source + strlen(tag)
			    : !strncmp(source, folder, strlen(folder)) ? source + strlen(folder)
								       : NULL;

	if (!start)
		return false;
	start += *start == '"';
	(void)snprintf(value, PATH_MAX, "%.*s", (int)strcspn(start, "\""), start);
	return true;
}

static bool leads_to_device(const struct search *search, const char *source)
{
	char value[PATH_MAX], path[PATH_MAX + 32];
	struct stat status;

	if (tag_value(source, "PARTUUID=", "/dev/disk/by-partuuid/", value))
		(void)snprintf(path, sizeof(path), "/dev/disk/by-partuuid/%s", value);
	else if (tag_value(source, "PARTLABEL=", "/dev/disk/by-partlabel/", value))
		(void)snprintf(path, sizeof(path), "/dev/disk/by-partlabel/%s", value);
	else
		(void)snprintf(path, sizeof(path), "%s", source);
	if (*path != '/' || stat(path, &status))
		return false;
	return S_ISBLK(status.st_mode)
		       ? S_ISBLK(search->device.st_mode) && status.st_rdev == search->device.st_rdev
		       : system_same_file(&status, &search->device);
}

/* The host finds only block devices by UUID or label. An image may well be a copy of one. */
static bool tags_count(const struct system *system)
{
	return !system->on_host || S_ISBLK(system->search->device.st_mode);
}

/* Whether `source` is this file system, by the table above. It reports a label that goes. */
static bool judge_source(struct system *system, const char *source, bool for_root)
{
	const struct search *search = system->search;
	char value[PATH_MAX];

	if (tag_value(source, "UUID=", "/dev/disk/by-uuid/", value))
		return tags_count(system) && !strcasecmp(value, search->uuid);
	if (!tag_value(source, "LABEL=", "/dev/disk/by-label/", value))
		return system->on_host ? leads_to_device(search, source) : for_root;
	if (!tags_count(system) || !*value || strcmp(value, search->label) != 0)
		return false;
	if (search->new_label)
		report(system, HAZARD_LABEL, search->label);
	return true;
}

static void judge_uuid(struct system *system, const char *text)
{
	const struct search *search = system->search;

	if (search->new_uuid && tags_count(system) && strcasestr(text, search->uuid))
		report(system, HAZARD_UUID, search->uuid);
}

static errcode_t judge_fstab_entry(void *context, const struct mount_entry *entry)
{
	struct system *system = context;
	bool for_root = !strcmp(entry->where, "/"), for_boot = !strcmp(entry->where, "/boot");
	bool is_ours = judge_source(system, entry->source, for_root);

	judge_uuid(system, entry->source);
	if (is_ours)
		judge_types(system, entry->type);
	system->is_root |= is_ours && for_root;
	system->holds_boot |= is_ours && for_boot;
	system->boot_elsewhere |= !is_ours && for_boot;
	return 0;
}

static void judge_fstab(void *context, const char *path, char *text)
{
	struct system *system = context;

	system->path = path;
	(void)fstab_visit(text, judge_fstab_entry, system);
}

/* The word after `key`, or else an empty one. */
static const char *word_after(const char *line, const char *key, char word[PATH_MAX])
{
	const char *start = strcasestr(line, key);

	start = start ? start + strlen(key) : "";
	start += strspn(start, "\"'");
	(void)snprintf(word, PATH_MAX, "%.*s", (int)strcspn(start, WORD_ENDS), start);
	return word;
}

/* The kernel and dracut take rootfstype=, and initramfs-tools takes FSTYPE= too. */
static void judge_line(struct system *system, const char *line)
{
	bool is_ours = system->is_root;
	char word[PATH_MAX];

	judge_uuid(system, line);
	if (*word_after(line, "root=", word))
		is_ours = judge_source(system, word, system->is_root);
	if (is_ours)
		judge_types(system, word_after(line, "fstype=", word));
}

static void note_grub(struct system *system, const char *text)
{
	struct search *search = system->search;
	char word[PATH_MAX];

	search->holds_grub |= system->on_host ? system->holds_boot : !system->boot_elsewhere;
	if (system->on_host && !system->holds_boot)
		return;
	if (*word_after(text, "grub_package_version=", word) &&
	    (!*search->grub_version || strcmp(word, search->grub_version) < 0))
		(void)snprintf(search->grub_version, sizeof(search->grub_version), "%.15s", word);
}

static void judge_boot_file(void *context, const char *path, char *text)
{
	struct system *system = context;

	system->path = path;
	system->reported = 0;
	system->has_dracut |= strstr(path, "/dracut-version") != NULL;
	if (!strncmp(path, "/boot/grub", strlen("/boot/grub")) ||
	    !strncmp(path, "/grub", strlen("/grub")))
		note_grub(system, text);
	for (char *line; (line = strsep(&text, "\n"));)
		if (line[strspn(line, " \t")] != '#')
			judge_line(system, line);
}

static void note_system(void *context, const char *path, char *text)
{
	(void)path, (void)text;
	*(bool *)context = true;
}

static errcode_t search_system(struct search *search, const struct system_files *files,
			       bool on_host)
{
	struct system system = { search, on_host };
	/* A system's own fstab need not list its root. */
	errcode_t err =
		on_host ? 0 : system_files_visit(files, fstab_paths, note_system, &system.is_root);

	if (!err)
		err = system_files_visit(files, fstab_paths, judge_fstab, &system);
	system.holds_boot |= system.is_root && !system.boot_elsewhere;
	if (!err)
		err = system_files_visit(files, boot_paths, judge_boot_file, &system);
	system.path = NULL;
	if (system.is_root && system.has_dracut &&
	    (search->needs_ext4 || search->drops_journal || search->new_uuid))
		report(&system, HAZARD_INITRAMFS, NULL);
	return err;
}

/* GRUB's versions have two digits after the point, so they compare as text. */
static void judge_grub(const struct search *search)
{
	const struct boot_change *change = search->change;
	char spare[FEATURE_NAME_MAX];

	for (size_t i = 0; search->holds_grub && i < ARRAY_SIZE(grub_needs); i++) {
		enum feature feature = grub_needs[i].feature;

		if (has_feature(change->goal, feature) && !has_feature(change->before, feature) &&
		    strcmp(search->grub_version, grub_needs[i].version) < 0)
			change->report(change->context,
				       &(struct boot_hazard){ HAZARD_GRUB,
							      .word = feature_name(feature, spare),
							      .version = grub_needs[i].version });
	}
}

static bool is_running_root(const char *top)
{
	struct stat own, root;

	return top && !stat(top, &own) && !stat("/", &root) && system_same_file(&own, &root);
}

errcode_t boot_hazards_find(const struct boot_change *change)
{
	const struct disk_super *before = change->before, *goal = change->goal;
	struct search search = {
		change,
		.new_uuid = memcmp(before->s_uuid, goal->s_uuid, UUID_SIZE) != 0,
		.new_label = memcmp(before->s_volume_name, goal->s_volume_name,
				    sizeof(goal->s_volume_name)) != 0,
		.needs_ext4 = super_needs_ext4(goal) && !super_needs_ext4(before),
		.drops_journal = has_feature(before, FEAT_HAS_JOURNAL) &&
				 !has_feature(goal, FEAT_HAS_JOURNAL) && !super_needs_ext4(before),
	};
	errcode_t err;

	if (!search.new_uuid && !search.new_label &&
	    !memcmp(before->s_features, goal->s_features, sizeof(goal->s_features)))
		return 0;
	uuid_unparse_lower(before->s_uuid, search.uuid);
	memcpy(search.label, before->s_volume_name, sizeof(before->s_volume_name));
	if (change->device && stat(change->device, &search.device))
		search.device = (struct stat){ 0 };
	err = search_system(&search, &change->own, false);
	if (!err && search.device.st_mode && !is_running_root(change->own.top))
		err = search_system(&search, &(struct system_files){ .top = "/" }, true);
	judge_grub(&search);
	return err;
}
