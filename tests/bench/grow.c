/*
 * Usage: grow FOLDER SHAPE COUNT
 * Fills a mounted file system, the same way every time. As a rule, file blocks are not written.
 *
 *	tree      COUNT files and directories: mostly small directories, and a few huge ones
 *	labelled  the same with SELinux labels, ACLs in a tenth of the directories, and 5,000 owners
 *	tiny      the same, but three files in four are short enough to be inline
 *	sparse    the same, with one block written in each file: in a quarter, the 15th
 *	capitals  the same, with names in mixed case, of which one in eight is not ASCII
 *	names     COUNT empty files in one directory
 *	links     COUNT hard links, two to a file, in different directories
 *	extents   one file of COUNT extents
 */
#include <ctype.h>
#include <err.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/vec.h"
#include "disk/acl.h"
#include "harness/random.h"

#define MUST(call) ((call) < 0 ? err(1, "%s", #call) : (void)0)

#define NAME_ROOM 48
#define PATH_LENGTH_MAX 256
#define FOLDER_FILES_MAX 50000U
#define FOLDERS_MIN 20U
#define LINKS_PER_FOLDER 1000U
#define BLOCK 4096
#define SIZE_CLASSES 4U
#define OWNERS 5000U
#define LABELS 1024U
#define ACLS 200U

enum style {
	PLAIN,
	LABELLED,
	TINY,
	SPARSE,
	CAPITALS
};

static enum style style;
static uint64_t random_state = 1;
static uint64_t style_state = 2; /* apart, so that every style has the same tree */

static const char *random_name(char name[NAME_ROOM], char kind, size_t serial)
{
	static const char letters[] = "abcdefghijklmnopqrstuvwxyz0123456789_-";
	static const uint8_t accented[] = { 0xC3, 0x89 };
	size_t length = 4 + random_below(&random_state, 22);

	name[0] = kind;
	for (size_t i = 1; i < length; i++)
		name[i] = letters[random_below(&random_state, sizeof(letters) - 1)];
	for (size_t i = 1; style == CAPITALS && i < length; i++)
		if (!random_below(&style_state, 4))
			name[i] = (char)toupper(name[i]);
	if (style == CAPITALS && !random_below(&style_state, 8))
		memcpy(name + 1, accented, sizeof(accented));
	(void)snprintf(name + length, NAME_ROOM - length, ".%zx", serial);
	return name;
}

static int make_folder(const char *path)
{
	int folder;

	MUST(mkdir(path, 0755));
	MUST(folder = open(path, O_RDONLY | O_DIRECTORY));
	return folder;
}

static void set_acl(int file, uint32_t user)
{
	static const uint16_t tags[] = { ACL_TAG_OWNER, ACL_TAG_USER, ACL_TAG_OWNING_GROUP,
					 ACL_TAG_MASK, ACL_TAG_OTHER };
	struct {
		le32 version;
		struct acl_entry entries[ARRAY_SIZE(tags)];
	} acl;

	put32(&acl.version, ACL_CALL_VERSION);
	for (size_t i = 0; i < ARRAY_SIZE(tags); i++) {
		put16(&acl.entries[i].tag, tags[i]);
		put16(&acl.entries[i].permissions, R_OK | X_OK);
		put32(&acl.entries[i].id, user);
	}
	MUST(fsetxattr(file, "system.posix_acl_access", &acl, sizeof(acl), 0));
}

/* A directory's files take after it, but one in 16 has any owner. */
static void label(int file, uint32_t family)
{
	uint32_t owner = random_below(&style_state, 16) ? family % OWNERS
							: random_below(&style_state, OWNERS);
	char text[64];
	int length = snprintf(text, sizeof(text), "system_u:object_r:container_file_t:s0:c%u",
			      family % LABELS);

	MUST(fchown(file, 1000 + owner, 1000 + owner / 10));
	MUST(fsetxattr(file, "security.selinux", text, (size_t)length + 1, 0));
	if (family / LABELS % 10 == 0)
		set_acl(file, 1000 + family % LABELS % ACLS);
}

/* `size_class` is below SIZE_CLASSES. */
static void fill_file(int file, uint32_t size_class)
{
	static const off_t sizes[SIZE_CLASSES] = { 1000, 4096, 9000, 30000 };
	static const char text[120] = "text";
	bool largest = size_class == SIZE_CLASSES - 1;

	if (style == SPARSE)
		MUST(pwrite(file, text, 1, largest ? 14 * BLOCK : sizes[size_class]));
	else if (style == TINY && !largest)
		MUST(write(file, text, sizeof(text) / (1 + size_class)));
	else
		MUST(fallocate(file, 0, 0, sizes[size_class]));
}

static int make_file(int folder, const char *name)
{
	int file = openat(folder, name, O_WRONLY | O_CREAT | O_EXCL, 0644);

	MUST(file);
	return file;
}

static void fill_folder(const char *path, size_t count, bool with_blocks)
{
	uint32_t family = (uint32_t)random_next(&style_state);
	int folder = make_folder(path);
	char name[NAME_ROOM];

	if (style == LABELLED)
		label(folder, family);
	for (size_t i = 0; i < count; i++) {
		int file = make_file(folder, random_name(name, 'f', i));

		if (with_blocks)
			fill_file(file, random_below(&random_state, SIZE_CLASSES));
		if (style == LABELLED)
			label(file, family);
		MUST(close(file));
	}
	MUST(close(folder));
}

static void grow_tree(size_t count)
{
	VEC(char *) parents = { 0 };

	for (size_t made = 0; made < count;) {
		const char *parent =
			parents.count ? parents.at[random_below(&random_state, parents.count)]
				      : ".";
		/* One directory in n has more than 2n files. */
		size_t files =
			2 * FOLDER_FILES_MAX / (2 + random_below(&random_state, FOLDER_FILES_MAX));
		char name[NAME_ROOM];
		char *path;

		files = MIN(files, count / FOLDERS_MIN);
		files = MIN(files, count - made - 1);
		MUST(asprintf(&path, "%s/%s", parent, random_name(name, 'd', made)));
		fill_folder(path, files, true);
		made += files + 1;
		if (strlen(path) > PATH_LENGTH_MAX || vec_push(&parents, path))
			free(path);
	}
	while (parents.count)
		free(parents.at[--parents.count]);
	vec_release(&parents);
}

static void grow_names(size_t count)
{
	fill_folder("names", count, false);
}

static void grow_links(size_t count)
{
	for (size_t made = 0; made < count / 2; made += LINKS_PER_FOLDER) {
		char name[NAME_ROOM];
		int first = make_folder(random_name(name, 'a', made));
		int second = make_folder(random_name(name, 'b', made));

		for (size_t i = 0; i < MIN(LINKS_PER_FOLDER, count / 2 - made); i++) {
			MUST(close(make_file(first, random_name(name, 'f', i))));
			MUST(linkat(first, name, second, name, 0));
		}
		MUST(close(first));
		MUST(close(second));
	}
}

static void grow_extents(size_t count)
{
	int file = make_file(AT_FDCWD, "extents");

	for (size_t i = 0; i < count; i++)
		MUST(fallocate(file, 0, (off_t)i * 2 * BLOCK, BLOCK));
	MUST(close(file));
}

int main(int argc, char **argv)
{
	static const struct {
		const char *name;
		void (*grow)(size_t count);
		enum style style;
	} shapes[] = {
		{ "tree", grow_tree },
		{ "labelled", grow_tree, LABELLED },
		{ "tiny", grow_tree, TINY },
		{ "sparse", grow_tree, SPARSE },
		{ "capitals", grow_tree, CAPITALS },
		{ "names", grow_names },
		{ "links", grow_links },
		{ "extents", grow_extents },
	};

	for (size_t i = 0; argc == 4 && i < ARRAY_SIZE(shapes); i++) {
		if (!strcmp(argv[2], shapes[i].name)) {
			MUST(chdir(argv[1]));
			style = shapes[i].style;
			shapes[i].grow(strtoul(argv[3], NULL, 10));
			return 0;
		}
	}
	errx(2, "usage: grow FOLDER SHAPE COUNT");
}
