/* One walk serves all patterns, so that no directory is listed twice. */
#include "job/system_files.h"

#include <dirent.h>
#include <fnmatch.h>
#include <stdio.h>
#include <sys/stat.h>

#include "dir/read.h"
#include "fs/file.h"

#define TEXT_MAX MIB
/* Directories on a damaged volume may lead in circles. */
#define OPENED_MAX 1000U

struct walk {
	const struct system_files *files;
	const char *const *patterns;
	system_file_fn *visit;
	void *context;
	char path[PATH_MAX];
	uint32_t depth, opened;
	errcode_t failure;
};

enum match {
	MATCH_NONE,
	MATCH_START, /* a directory on the way to a match */
	MATCH_WHOLE,
};

static enum match match_path(const struct walk *walk)
{
	enum match best = MATCH_NONE;

	for (const char *const *pattern = walk->patterns; *pattern; pattern++) {
		const char *end = *pattern;
		char start[NAME_MAX];

		/* Every pattern starts with a plain name, so most entries of a large top end here.
		 */
		if (end[1] != walk->path[1])
			continue;
		for (uint32_t level = 0; *end && level < walk->depth; level++)
			end = strchrnul(end + 1, '/');
		(void)snprintf(start, sizeof(start), "%.*s", (int)(end - *pattern), *pattern);
		if (!fnmatch(start, walk->path, FNM_PATHNAME | FNM_PERIOD))
			best = *end ? MAX(best, MATCH_START) : MATCH_WHOLE;
	}
	return best;
}

static void deliver(struct walk *walk, byte_vec *text)
{
	if (!vec_push(text, 0))
		walk->visit(walk->context, walk->path, (char *)text->at);
}

static errcode_t step(void *context, const struct name *name);

static void enter_inode(struct walk *walk, uint32_t ino, enum match match)
{
	const struct volume *vol = walk->files->vol;
	struct inode inode = { 0 };
	byte_vec text = { 0 };
	errcode_t err = inode_read(vol, ino, &inode);
	uint32_t type = err ? 0 : get16(inode.raw->i_mode) & S_IFMT;

	if (type == S_IFDIR && match == MATCH_START)
		err = dir_list(vol, &inode, step, walk);
	if (type == S_IFREG && match == MATCH_WHOLE) {
		err = file_load(vol, &inode, TEXT_MAX, &text);
		if (!err)
			deliver(walk, &text);
	}
	if (error_class(err) == ERROR_ENVIRONMENT)
		walk->failure = err;
	vec_release(&text);
	inode_release(&inode);
}

static void list_mounted(struct walk *walk, const char *path)
{
	struct dirent **entries;
	int count = scandir(path, &entries, NULL, alphasort);

	for (int i = 0; i < count; i++) {
		const char *name = entries[i]->d_name;

		(void)step(walk, &(struct name){ .bytes = (const uint8_t *)name,
						 .length = (uint8_t)strlen(name) });
		free(entries[i]);
	}
	if (count >= 0)
		free(entries);
}

/* It looks before it opens: opening a device can have effects. Files in /proc have no size. */
static void read_mounted(struct walk *walk, const char *path)
{
	struct stat status;
	byte_vec text = { 0 };
	FILE *file = stat(path, &status) || !S_ISREG(status.st_mode) ? NULL : fopen(path, "re");

	if (file && !vec_reserve(&text, TEXT_MAX + 1)) {
		text.count = fread(text.at, 1, TEXT_MAX + 1, file);
		if (text.count <= TEXT_MAX)
			deliver(walk, &text);
	}
	if (file)
		(void)fclose(file);
	vec_release(&text);
}

static void enter(struct walk *walk, uint32_t ino, enum match match)
{
	char *path;

	if (walk->files->vol) {
		enter_inode(walk, ino, match);
	} else if (asprintf(&path, "%s%s", walk->files->top, walk->path) >= 0) {
		(match == MATCH_START ? list_mounted : read_mounted)(walk, path);
		free(path);
	}
}

static errcode_t step(void *context, const struct name *name)
{
	struct walk *walk = context;
	size_t length = strlen(walk->path);
	enum match match;

	(void)snprintf(walk->path + length, sizeof(walk->path) - length, "/%.*s", name->length,
		       (const char *)name->bytes);
	walk->depth++;
	match = match_path(walk);
	if (match != MATCH_NONE && walk->opened++ < OPENED_MAX)
		enter(walk, name->ino, match);
	walk->depth--;
	walk->path[length] = '\0';
	return walk->failure;
}

errcode_t system_files_visit(const struct system_files *files, const char *const *patterns,
			     system_file_fn *visit, void *context)
{
	struct walk walk = { files, patterns, visit, context };

	enter(&walk, INO_ROOT, MATCH_START);
	return walk.failure;
}
