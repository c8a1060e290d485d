/*
 * Reads a directory into a tree, a level at a time on all threads. The task that lists a directory
 * looks at its first names too; the rest of a large one are shared out in the next round.
 */
#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "format/attributes.h"
#include "fs/dir_entry.h"
#include "host/holes.h"
#include "host/system.h"

#define NAMES_PER_TASK 256U
#define SCRATCH_SIZE 65536U	    /* the kernel's limit for a value, and for a list of names */
#define FIRST_TRY_SIZE 256U	    /* the kernel allocates as much as it is offered */
#define SURELY_DENSE_MAX (32 * KIB) /* too short for an extent block to make up for a hole */

struct task {
	struct node *directory;
	size_t first; /* 0 lists it */
	size_t depth; /* how many names its path has */
};
typedef VEC(struct task) task_vec;

struct walker {
	struct reader reader;
	struct arena *arena;
	task_vec found;
	span_vec spans;
	attribute_vec attributes;
	byte_vec path;
	bool lists_by_path;
	char names[SCRATCH_SIZE];
	uint8_t value[SCRATCH_SIZE];
};

struct walk {
	struct tree *tree;
	task_vec tasks;
	struct walker *walkers;
	atomic_size_t files; /* that have one name, and so surely need an inode each */
};

/* Attributes are read by path. One that is too long goes through the open directory. */
static errcode_t start_path(struct walker *walker, const struct node *directory)
{
	const char *top = walker->reader.tree->path;
	byte_vec *path = &walker->path;

	path->count = 0;
	if (vec_append(path, top, strlen(top)) || tree_node_path(directory, path) ||
	    vec_reserve(path, PATH_MAX))
		return ENOMEM;
	if (path->count + NAME_MAX + 2 > PATH_MAX)
		path->count = (size_t)snprintf((char *)path->at, PATH_MAX, "/proc/self/fd/%d",
					       walker->reader.directory_fd);
	path->at[path->count++] = '/';
	return 0;
}

/*
 * Linux 6.13 can list them from the open directory, which spares it the walk along the whole path.
 * That goes past the C library, where fakeroot would not see it, so not if anything is preloaded.
 */
static ssize_t list_attributes(struct walker *walker, const char *name, size_t room)
{
	const long listxattrat = SYS_pidfd_open + 31; /* the same distance on every architecture */

	if (!walker->lists_by_path) {
		long length = syscall(listxattrat, walker->reader.directory_fd, name,
				      AT_SYMLINK_NOFOLLOW, walker->names, room);

		if (length >= 0 || errno == ERANGE)
			return length;
		walker->lists_by_path = true;
	}
	return llistxattr((const char *)walker->path.at, walker->names, room);
}

static errcode_t read_attributes(struct walker *walker, struct node *node, const char *name)
{
	const char *path = (const char *)walker->path.at;
	errcode_t err = 0;
	ssize_t length;

	memcpy(walker->path.at + walker->path.count, name, strlen(name) + 1);
	length = list_attributes(walker, name, FIRST_TRY_SIZE);
	if (length < 0 && errno == ERANGE)
		length = list_attributes(walker, name, SCRATCH_SIZE);
	if (length < 0)
		return errno == ENOTSUP ? 0 : errno;
	for (const char *key = walker->names; !err && key < walker->names + length;
	     key += strlen(key) + 1) {
		ssize_t size = lgetxattr(path, key, walker->value, FIRST_TRY_SIZE);

		if (size < 0 && errno == ERANGE)
			size = lgetxattr(path, key, walker->value, SCRATCH_SIZE);
		if (size >= 0)
			err = attributes_add(&walker->attributes, walker->arena, key, walker->value,
					     (size_t)size);
		else if (errno != ENODATA)
			err = errno;
	}
	return err ? err : attributes_attach(node, walker->arena, &walker->attributes);
}

/*
 * Space that is allocated but not written passes for a hole until it is in the page cache. It is
 * always taken as data: the image must not depend on the cache, and swap files are made that way.
 */
static errcode_t add_allocated(struct walker *walker, const struct stat *status, uint64_t at,
			       uint64_t hole_end)
{
	for (uint64_t end = hole_end;
	     at < end && host_find_allocated(walker->reader.file_fd, status, &at, &end);
	     at = end, end = hole_end)
		if (vec_push(&walker->spans, (struct span){ at, end - at }))
			return ENOMEM;
	return 0;
}

/* Most files are plainly readable and without holes, and need not be opened before the copy. */
static errcode_t examine_file(struct walker *walker, struct node *node, const struct stat *status)
{
	const uint32_t readable = S_IRUSR | S_IRGRP | S_IROTH;
	struct span whole = { 0, node->size };
	errcode_t err;

	if ((node->mode & readable) == readable && !node->attribute_count &&
	    node->size <= SURELY_DENSE_MAX &&
	    (uint64_t)status->st_blocks * 512 ==
		    round_up(node->size, (uint64_t)MAX(status->st_blksize, 1)))
		return tree_set_spans(node, walker->arena, &whole, node->size > 0);
	walker->spans.count = 0;
	err = reader_open(&walker->reader, node);
	for (uint64_t at = 0, end; !err && at < node->size; at = end) {
		off_t data = lseek(walker->reader.file_fd, (off_t)at, SEEK_DATA), hole;
		bool is_last = data < 0 ? errno == ENXIO : (uint64_t)data >= node->size;

		err = add_allocated(walker, status, at,
				    is_last ? node->size : (uint64_t)MAX(data, 0));
		if (err || is_last)
			break;
		hole = data < 0 ? data : lseek(walker->reader.file_fd, data, SEEK_HOLE);
		/* Where holes are not known, all the rest is data. */
		end = hole > data ? MIN((uint64_t)hole, node->size) : node->size;
		at = hole > data ? (uint64_t)data : at;
		err = vec_push(&walker->spans, (struct span){ at, end - at });
	}
	return err ? err
		   : tree_set_spans(node, walker->arena, walker->spans.at, walker->spans.count);
}

static struct moment moment_of(struct timespec time)
{
	return (struct moment){ time.tv_sec, (uint32_t)time.tv_nsec };
}

static void take_times(struct node *node, const struct stat *status)
{
	node->atime = moment_of(status->st_atim);
	node->mtime = moment_of(status->st_mtim);
	node->ctime = moment_of(status->st_ctim);
}

static errcode_t examine(struct walker *walker, struct node *node, size_t depth)
{
	const struct tree_options *options = &walker->reader.tree->options;
	struct stat status;
	errcode_t err = tree_check_depth(depth);

	if (err)
		return err;
	if (fstatat(walker->reader.directory_fd, node->name, &status, AT_SYMLINK_NOFOLLOW))
		return errno;
	/* Only stat() knows the image: for a mount point, a listing has the covered inode. */
	node->left_out = S_ISREG(status.st_mode) && options->image &&
			 system_same_file(&status, options->image);
	if (node->left_out)
		return 0;
	node->mode = status.st_mode;
	node->uid = status.st_uid;
	node->gid = status.st_gid;
	node->major = major(status.st_rdev);
	node->minor = minor(status.st_rdev);
	take_times(node, &status);
	err = options->skip_attributes ? 0 : read_attributes(walker, node, node->name);
	if (err || node_is(node, MODE_DIR))
		return err ? err : vec_push(&walker->found, (struct task){ node, 0, depth });
	if (status.st_nlink > 1) {
		struct identity identity = { status.st_dev, status.st_ino };

		node->identity = arena_copy(walker->arena, &identity, sizeof(identity));
		if (!node->identity)
			return ENOMEM;
	}
	if (node_is(node, MODE_SYMLINK)) {
		ssize_t length = readlinkat(walker->reader.directory_fd, node->name, walker->names,
					    SCRATCH_SIZE);

		return length < 0
			       ? errno
			       : tree_set_bytes(node, walker->arena, walker->names, (size_t)length);
	}
	if (!node_is(node, MODE_FILE))
		return 0;
	node->size = (uint64_t)status.st_size;
	node->stamp = source_stamp(&status);
	return examine_file(walker, node, &status);
}

static errcode_t add_name(struct walker *walker, struct node *directory, const char *name)
{
	struct entry entry;

	if (strlen(name) > NAME_MAX)
		return ENAMETOOLONG;
	entry.name = arena_copy(walker->arena, name, strlen(name));
	entry.node = arena_take(walker->arena, sizeof(*entry.node));
	return entry.name && entry.node ? tree_add_entry(directory, walker->arena, entry) : ENOMEM;
}

static errcode_t list(struct walker *walker, struct node *directory, size_t depth)
{
	int fd = fcntl(walker->reader.directory_fd, F_DUPFD_CLOEXEC, 0);
	DIR *stream = fd < 0 ? NULL : fdopendir(fd);
	errcode_t err = stream ? 0 : errno;

	while (stream && !err) {
		const struct dirent *entry;

		errno = 0;
		/* cppcheck-suppress readdirCalled ; no other thread has this stream */
		entry = readdir(stream);
		if (!entry) {
			err = errno;
			break;
		}
		if (!name_is_dots((const uint8_t *)entry->d_name, (uint32_t)strlen(entry->d_name)))
			err = add_name(walker, directory, entry->d_name);
	}
	if (stream)
		closedir(stream);
	else if (fd >= 0)
		close(fd);
	for (size_t i = NAMES_PER_TASK; !err && i < directory->entry_count; i += NAMES_PER_TASK)
		err = vec_push(&walker->found, (struct task){ directory, i, depth });
	return err;
}

static errcode_t run_task(void *context, uint32_t worker, size_t index)
{
	struct walk *walk = context;
	struct walker *walker = &walk->walkers[worker];
	struct task task = walk->tasks.at[index];
	struct node *directory = task.directory;
	size_t files = 0;
	errcode_t err = reader_enter(&walker->reader, directory);

	if (!err && !task.first) {
		directory->flags = source_flags(walker->reader.directory_fd);
		err = list(walker, directory, task.depth);
	}
	if (!err)
		err = start_path(walker, directory);
	if (!err && !directory->parent && !task.first && !walk->tree->options.skip_attributes)
		err = read_attributes(walker, directory, ".");
	if (err)
		return tree_fail(walk->tree, directory, err);
	for (size_t i = task.first; i < MIN(task.first + NAMES_PER_TASK, directory->entry_count);
	     i++) {
		struct node *node = directory->entries[i].node;

		err = examine(walker, node, task.depth + 1);
		if (err)
			return tree_fail(walk->tree, node, err);
		files += !node->identity;
	}
	return tree_check_count(walk->tree, atomic_fetch_add(&walk->files, files) + files);
}

static errcode_t walk_all(struct tree *tree)
{
	uint32_t threads = runtime_threads(tree->runtime);
	struct walk walk = { .tree = tree, .walkers = calloc(threads, sizeof(*walk.walkers)) };
	errcode_t err;

	if (!walk.walkers)
		return ENOMEM;
	for (uint32_t i = 0; i < threads; i++) {
		walk.walkers[i].reader.tree = tree;
		walk.walkers[i].lists_by_path = getenv("LD_PRELOAD") != NULL;
		walk.walkers[i].arena = &tree->arenas[i];
	}
	err = vec_push(&walk.tasks, (struct task){ tree->root, 0 });
	while (!err && walk.tasks.count) {
		err = parallel_for(tree->runtime, N_("Listing files"), walk.tasks.count, run_task,
				   &walk);
		walk.tasks.count = 0;
		for (uint32_t i = 0; !err && i < threads; i++) {
			task_vec *found = &walk.walkers[i].found;

			err = vec_append(&walk.tasks, found->at, found->count);
			found->count = 0;
		}
	}
	for (struct walker *walker = walk.walkers; walker < walk.walkers + threads; walker++) {
		reader_release(&walker->reader);
		vec_release(&walker->found);
		vec_release(&walker->spans);
		vec_release(&walker->attributes);
		vec_release(&walker->path);
	}
	vec_release(&walk.tasks);
	free(walk.walkers);
	return err;
}

errcode_t tree_read_directory(struct tree *tree, const char *path)
{
	struct stat status;
	errcode_t err;

	tree->source = SOURCE_DIRECTORY;
	tree->path = path;
	tree->fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (tree->fd < 0 || fstat(tree->fd, &status))
		return tree_fail(tree, tree->root, errno);
	take_times(tree->root, &status);
	err = walk_all(tree);
	/*
	 * A staging directory is often private to whoever builds, which the root must not be. Only
	 * an access control list, which the mode has to agree with, shows that it is meant.
	 */
	if (attributes_have(tree->root->attributes, tree->root->attribute_count,
			    XATTR_INDEX_ACL_ACCESS))
		tree->root->mode = status.st_mode;
	return err;
}
