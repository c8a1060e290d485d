/*
 * Reads a tar archive into a tree. The contents of a plain archive stay where they are. Those of a
 * compressed one, or of standard input, go to a spool, since nothing is written before the plan.
 */
#include "format/tree.h"

#ifdef HAVE_LIBARCHIVE

#include <archive.h>
#include <archive_entry.h>
#include <fcntl.h>
#include <locale.h>
#include <unistd.h>
#include <zlib.h>

#include "format/attributes.h"
#include "host/system.h"

#define READ_SIZE (256 * KIB)
#define TAR_RECORD 512U
#define PADDING_MAX (16 * MIB)
#define UNSPILLED_MAX GIB /* without a temporary file, the spool is in memory */

struct unpacker {
	struct tree *tree;
	struct archive *archive;
	struct tree_paths paths;
	span_vec spans;
	attribute_vec attributes;
	locale_t bytes_locale;
	gzFile stream;	 /* NULL for a file that is not gzip */
	uint8_t *buffer; /* what was last read from it */
};

/* Its texts are the entry's, as plain bytes. */
struct member {
	struct archive_entry *entry;
	const char *path, *link_to, *symlink_to;
};

/* `cause` may be NULL, for libarchive's own. */
static errcode_t unreadable(const struct unpacker *unpacker, const char *cause)
{
	if (!cause)
		cause = archive_error_string(unpacker->archive);
	return fail(E2C_INVALID, _("Cannot read %s as a tar archive: %s."),
		    strcmp(unpacker->tree->path, "-") ? unpacker->tree->path : _("standard input"),
		    cause ? cause : _("it is damaged"));
}

/*
 * libarchive converts and normalizes names for the locale. In the C locale it cannot, so it warns
 * and leaves them as they are. `entry` is NULL at the end.
 */
static errcode_t next_member(struct unpacker *unpacker, struct member *member)
{
	la_int64_t start = archive_filter_bytes(unpacker->archive, 0);
	locale_t usual = uselocale(unpacker->bytes_locale);
	int outcome = archive_read_next_header(unpacker->archive, &member->entry);
	bool good = outcome == ARCHIVE_OK ||
		    (outcome == ARCHIVE_WARN && archive_error_string(unpacker->archive) &&
		     strstr(archive_error_string(unpacker->archive), "current locale"));

	if (good) {
		member->path = archive_entry_pathname(member->entry);
		member->link_to = archive_entry_hardlink(member->entry);
		member->symlink_to = archive_entry_symlink(member->entry);
	}
	uselocale(usual);
	if (outcome != ARCHIVE_EOF)
		return good && member->path ? 0 : unreadable(unpacker, NULL);
	member->entry = NULL;
	/* libarchive is content with an archive that was cut off between two members. */
	if (archive_filter_bytes(unpacker->archive, 0) == start)
		return unreadable(unpacker, _("it has no end marker, so members may be missing"));
	return 0;
}

static errcode_t add_span(span_vec *spans, struct span span)
{
	struct span *last = spans->count ? &spans->at[spans->count - 1] : NULL;

	if (last && span.offset < last->offset + last->size)
		return fail(E2C_INVALID, _("Its map of holes is malformed."));
	if (!last || span.offset != last->offset + last->size)
		return vec_push(spans, span);
	last->size += span.size;
	return 0;
}

static errcode_t read_contents(struct unpacker *unpacker, struct node *node)
{
	struct tree *tree = unpacker->tree;
	bool in_place = tree->source == SOURCE_ARCHIVE;
	uint64_t position = in_place ? (uint64_t)archive_filter_bytes(unpacker->archive, 0)
				     : store_size(&tree->spool);
	errcode_t err = 0;

	unpacker->spans.count = 0;
	while (!err) {
		const void *data;
		la_int64_t offset;
		size_t size;
		int outcome = archive_read_data_block(unpacker->archive, &data, &size, &offset);

		if (outcome == ARCHIVE_EOF)
			break;
		if (outcome != ARCHIVE_OK)
			return unreadable(unpacker, NULL);
		if ((uint64_t)offset > node->size || size > node->size - (uint64_t)offset)
			return fail(E2C_INVALID, _("Its map of holes is malformed."));
		if (size)
			err = add_span(&unpacker->spans,
				       (struct span){ (uint64_t)offset, size, position });
		if (!err && tree->spool.cannot_spill && tree->spool.recent.count > UNSPILLED_MAX)
			return fail(E2C_REFUSED,
				    _("There is no room to unpack it. Set TMPDIR to a directory "
				      "with space for the archive's contents."));
		if (!err && !in_place)
			err = store_append(&tree->spool, data, size);
		position += size;
		err = err ? err : runtime_poll(tree->runtime);
	}
	if (!err && in_place &&
	    round_up(position, TAR_RECORD) != (uint64_t)archive_filter_bytes(unpacker->archive, 0))
		return fail(E2C_INVALID, _("Its contents are stored in an unusual way. Give the "
					   "archive on standard input, with -d -."));
	return err ? err
		   : tree_set_spans(node, tree->arenas, unpacker->spans.at, unpacker->spans.count);
}

static errcode_t read_attributes(struct unpacker *unpacker, struct archive_entry *entry,
				 struct node *node)
{
	struct arena *arena = unpacker->tree->arenas;
	errcode_t err = 0;
	const char *name;
	const void *value;
	size_t size;

	if (unpacker->tree->options.skip_attributes)
		return 0;
	archive_entry_xattr_reset(entry);
	while (!err && archive_entry_xattr_next(entry, &name, &value, &size) == ARCHIVE_OK)
		err = attributes_add(&unpacker->attributes, arena, name, value, size);
	if (!err)
		err = archive_acls_add(entry, node, &unpacker->attributes, arena);
	return err ? err : attributes_attach(node, arena, &unpacker->attributes);
}

static struct moment moment_or(int is_set, int64_t seconds, long nanoseconds, struct moment other)
{
	if (!is_set)
		return other;
	return (struct moment){ seconds,
				nanoseconds < 1000000000 ? (uint32_t)MAX(nanoseconds, 0) : 0 };
}

#define MOMENT_OR(entry, which, other)                                                 \
	moment_or(archive_entry_##which##_is_set(entry), archive_entry_##which(entry), \
		  archive_entry_##which##_nsec(entry), other)

static errcode_t describe(struct unpacker *unpacker, const struct member *member, struct node *node)
{
	struct archive_entry *entry = member->entry;
	const char *target = member->symlink_to ? member->symlink_to : "";
	errcode_t err;

	if ((uint64_t)archive_entry_uid(entry) > UINT32_MAX ||
	    (uint64_t)archive_entry_gid(entry) > UINT32_MAX)
		return fail(E2C_INVALID, _("Its owner or group does not fit in 32 bits."));
	node->mode = archive_entry_mode(entry) & UINT16_MAX;
	node->uid = (uint32_t)archive_entry_uid(entry);
	node->gid = (uint32_t)archive_entry_gid(entry);
	node->mtime = MOMENT_OR(entry, mtime, (struct moment){ 0 });
	node->atime = MOMENT_OR(entry, atime, node->mtime);
	node->ctime = MOMENT_OR(entry, ctime, node->mtime);
	if (node_is(node, MODE_CHAR) || node_is(node, MODE_BLOCK)) {
		node->major = (uint32_t)archive_entry_rdevmajor(entry);
		node->minor = (uint32_t)archive_entry_rdevminor(entry);
	}
	err = read_attributes(unpacker, entry, node);
	if (!err && node_is(node, MODE_SYMLINK))
		return tree_set_bytes(node, unpacker->tree->arenas, target, strlen(target));
	return err;
}

static errcode_t add_member(struct unpacker *unpacker, const struct member *member)
{
	uint64_t size = (uint64_t)archive_entry_size(member->entry);
	struct node *node = NULL;
	errcode_t err;

	if (member->link_to) {
		err = tree_paths_find(&unpacker->paths, member->link_to, &node);
		if (!err && (!node || node_is(node, MODE_DIR)))
			err = fail(E2C_INVALID,
				   _("It is a hard link to %s, which is not an earlier file."),
				   member->link_to);
	} else {
		node = arena_take(unpacker->tree->arenas, sizeof(*node));
		err = node ? describe(unpacker, member, node) : ENOMEM;
	}
	if (!err && size && node_is(node, MODE_FILE)) {
		node->size = size;
		err = read_contents(unpacker, node);
	}
	if (!err)
		err = tree_paths_put(&unpacker->paths, member->path, node);
	if (err && err != E2C_CANCELLED && err != ENOMEM)
		return fail(err, _("Cannot copy %.1200s: %s"), member->path, error_text(err));
	return err;
}

/* libarchive does not verify gzip's checksum, so zlib unpacks that. It passes all else through. */
static la_ssize_t read_stream(struct archive *archive, void *context, const void **data)
{
	struct unpacker *unpacker = context;
	int size = gzread(unpacker->stream, unpacker->buffer, READ_SIZE), cause = errno, outcome;

	*data = unpacker->buffer;
	(void)gzerror(unpacker->stream, &outcome);
	if (outcome == Z_OK)
		return size;
	archive_set_error(archive, EIO, "%s",
			  outcome == Z_ERRNO ? error_message(cause) : _("it is damaged"));
	return ARCHIVE_FATAL;
}

/* The checksum comes last. Also, whoever fills a pipe would fail if its end were left unread. */
static errcode_t drain(struct unpacker *unpacker)
{
	bool verifies = !gzdirect(unpacker->stream);
	errcode_t err = 0;
	la_ssize_t size = 1;
	const void *data;

	for (uint64_t total = 0; !err && size && (verifies || total < PADDING_MAX);
	     total += (uint64_t)size) {
		size = read_stream(unpacker->archive, unpacker, &data);
		err = size < 0 ? unreadable(unpacker, NULL) : runtime_poll(unpacker->tree->runtime);
	}
	return err;
}

static errcode_t open_input(struct unpacker *unpacker, int fd, bool seekable)
{
	uint8_t magic[2] = { 0 };
	int copy;

	if (seekable && (pread(fd, magic, 2, 0) != 2 || magic[0] != 0x1F || magic[1] != 0x8B))
		return archive_read_open_fd(unpacker->archive, fd, READ_SIZE)
			       ? unreadable(unpacker, NULL)
			       : 0;
	copy = fcntl(fd, F_DUPFD_CLOEXEC, 0);
	if (copy < 0)
		return unreadable(unpacker, error_message(errno));
	unpacker->stream = gzdopen(copy, "r");
	if (!unpacker->stream)
		close(copy);
	unpacker->buffer = malloc(READ_SIZE);
	if (!unpacker->stream || !unpacker->buffer)
		return ENOMEM;
	(void)gzbuffer(unpacker->stream, READ_SIZE / 2);
	return archive_read_open(unpacker->archive, unpacker, NULL, read_stream, NULL)
		       ? unreadable(unpacker, NULL)
		       : 0;
}

static errcode_t unpack(struct unpacker *unpacker, int fd, bool seekable)
{
	struct tree *tree = unpacker->tree;
	struct member member = { 0 };
	errcode_t err;

	archive_read_support_filter_all(unpacker->archive);
	archive_read_support_format_tar(unpacker->archive);
	err = open_input(unpacker, fd, seekable);
	if (err)
		return err;
	if (!unpacker->stream && archive_filter_count(unpacker->archive) == 1)
		tree->source = SOURCE_ARCHIVE;
	while (!(err = next_member(unpacker, &member)) && member.entry) {
		runtime_progress(tree->runtime, N_("Reading the archive"),
				 unpacker->paths.known.count, 0);
		err = runtime_poll(tree->runtime);
		if (!err)
			err = add_member(unpacker, &member);
		if (err)
			break;
	}
	if (!err && unpacker->stream)
		err = drain(unpacker);
	runtime_progress(tree->runtime, N_("Reading the archive"), 1, 1);
	return err;
}

errcode_t tree_read_archive(struct tree *tree, const char *path)
{
	struct unpacker unpacker = { .tree = tree, .paths.tree = tree };
	bool piped = !strcmp(path, "-");
	struct stat status = { 0 };
	errcode_t err = ENOMEM;

	tree->source = SOURCE_SPOOL;
	tree->path = path;
	if (!piped &&
	    ((tree->fd = open(path, O_RDONLY | O_CLOEXEC)) < 0 || fstat(tree->fd, &status))) {
		err = errno;
		return fail(err, _("Cannot open %s: %s."), path, error_message(err));
	}
	if (!piped && tree->options.image && system_same_file(&status, tree->options.image))
		return fail(E2C_INVALID, _("%s cannot be both the archive and the image."), path);
	unpacker.archive = archive_read_new();
	unpacker.bytes_locale = newlocale(LC_ALL_MASK, "C", (locale_t)0);
	if (unpacker.archive && unpacker.bytes_locale)
		err = unpack(&unpacker, piped ? STDIN_FILENO : tree->fd, S_ISREG(status.st_mode));
	archive_read_free(unpacker.archive);
	if (unpacker.stream)
		(void)gzclose_r(unpacker.stream);
	free(unpacker.buffer);
	if (unpacker.bytes_locale)
		freelocale(unpacker.bytes_locale);
	tree_paths_release(&unpacker.paths);
	vec_release(&unpacker.spans);
	vec_release(&unpacker.attributes);
	return err;
}

#else

errcode_t tree_read_archive(struct tree *tree, const char *path)
{
	(void)tree;
	return fail(E2C_UNSUPPORTED,
		    _("%s is not a directory, and this build has no libarchive to read archives."),
		    path);
}

#endif
