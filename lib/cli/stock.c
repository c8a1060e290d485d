#include "cli/stock.h"

#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/escape.h"

/* Callers compare this with the release that brought an option that they need. */
#define STOCK_VERSION "1.47.4"
#define SYSTEM_FOLDERS "/usr/local/sbin:/usr/sbin:/sbin"

/* scripts/rules.mk makes a link for each of these lines. */
static const struct stock_name names[] = {
	{ "mke2fs", "mke2csum", STOCK_MKE2FS },
	{ "mkfs.ext2", "mke2csum", STOCK_MKE2FS, .type = "ext2" },
	{ "mkfs.ext3", "mke2csum", STOCK_MKE2FS, .type = "ext3" },
	{ "mkfs.ext4", "mke2csum", STOCK_MKE2FS, .type = "ext4" },
	{ "tune2fs", "tune2csum", STOCK_TUNE2FS, .greets = true },
	{ "e2label", "tune2csum", STOCK_E2LABEL },
	{ "e2fsck", "fsck2csum", STOCK_E2FSCK },
	{ "fsck.ext2", "fsck2csum", STOCK_E2FSCK },
	{ "fsck.ext3", "fsck2csum", STOCK_E2FSCK },
	{ "fsck.ext4", "fsck2csum", STOCK_E2FSCK },
	{ "dumpe2fs", "debugcsum", STOCK_DUMPE2FS, .greets = true },
	{ "debugfs", "debugcsum", STOCK_DEBUGFS, .greets = true },
};

/* Toolchains put a prefix or a suffix on the name. */
const struct stock_name *stock_name_find(const char *program, const char *argv0)
{
	for (size_t i = 0; argv0 && i < ARRAY_SIZE(names); i++)
		if (!strcmp(names[i].program, program) && strstr(basename(argv0), names[i].name))
			return &names[i];
	return NULL;
}

/* Whatever link it is called through, a tool gives its first name. */
static void print_version_line(FILE *out, const struct stock_name *stock)
{
	const struct stock_name *first = names;

	while (first->tool != stock->tool)
		first++;
	(void)fprintf(out, "%s " STOCK_VERSION " (%s %s)\n", first->name, PACKAGE_NAME,
		      PACKAGE_VERSION);
}

void stock_print_banner(const struct stock_name *stock)
{
	if (stock)
		print_version_line(stock->tool == STOCK_TUNE2FS ? stdout : stderr, stock);
}

void stock_print_version(const struct stock_name *stock)
{
	FILE *out = stock->tool == STOCK_TUNE2FS ? stdout : stderr;

	print_version_line(out, stock);
	(void)fprintf(out, "\tThis is %s, standing in for the program of e2fsprogs.\n",
		      stock->program);
}

void stock_print_bytes(const void *bytes, size_t size)
{
	if (isatty(STDOUT_FILENO))
		escape_print(stdout, bytes, size);
	else if (size)
		(void)fwrite(bytes, 1, size, stdout);
}

static bool is_ours(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		if (!strcmp(names[i].program, name))
			return true;
	return false;
}

static bool leads_to_ours(const char *path)
{
	char real[PATH_MAX];

	return realpath(path, real) && is_ours(basename(real));
}

/* Finds a program in a list of folders, as a shell would. */
static bool search(const char *folders, const char *program, bool past_ours, char path[PATH_MAX])
{
	for (size_t length; folders && *folders; folders += length + (folders[length] == ':')) {
		length = strcspn(folders, ":");
		if (snprintf(path, PATH_MAX, "%.*s/%s", (int)length, folders, program) < PATH_MAX &&
		    !access(path, X_OK) && !(past_ours && leads_to_ours(path)))
			return true;
	}
	return false;
}

/*
 * A user of the links may have nothing else of ours on PATH. And e2fsprogs is suggested for what we
 * cannot do, so its name must not lead back here.
 */
char *stock_path_for(const struct stock_name *stock, const char *program)
{
	const char *folders = getenv("PATH");
	char path[PATH_MAX], own[PATH_MAX];
	bool found = search(folders, program, false, path);

	if (is_ours(program)) {
		if (!stock || found || !realpath("/proc/self/exe", own))
			return NULL;
		*strrchr(own, '/') = '\0';
		return search(own, program, false, path) ? strdup(path) : NULL;
	}
	if (!found || !leads_to_ours(path))
		return NULL;
	if (!search(folders, program, true, path) && !search(SYSTEM_FOLDERS, program, true, path))
		(void)snprintf(path, sizeof(path), "/sbin/%s", program); /* once it is installed */
	return strdup(path);
}
