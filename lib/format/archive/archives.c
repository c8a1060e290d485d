/*
 * Reads archive files into a tree, and accounts for every byte of each. A file is a series of
 * parts, with zeros between them. A part is an archive, or is compressed and holds such a series.
 * Linux reads an initramfs that way. After a tar archive, though, only zeros may follow: tar
 * itself would ignore the rest, and a header that was zeroed looks just like the end.
 */
#include <fcntl.h>
#include <inttypes.h>
#include <unistd.h>

#include "format/archive/unpacker.h"
#include "host/system.h"

static const char *name_of(const struct archive_file *file)
{
	return strcmp(file->path, "-") ? file->path : _("standard input");
}

static errcode_t check_unchanged(const struct archive_file *file)
{
	struct stat status;

	if (file->seekable && (fstat(file->fd, &status) || source_stamp(&status) != file->stamp))
		return fail(E2C_INVALID, _("%s changed while it was being read."), name_of(file));
	return 0;
}

errcode_t tree_check_archives(const struct tree *tree)
{
	errcode_t err = 0;

	for (size_t i = 0; !err && i < tree->archives.count; i++)
		err = check_unchanged(&tree->archives.at[i]);
	return err;
}

#ifdef HAVE_LIBARCHIVE

#define NESTING_MAX 4U
#define PADDING_MAX (256 * MIB)
/* More zeros than this are a blank disk rather than a tar's padding. */
#define EMPTY_TAR_MAX (64 * KIB)

enum seen {
	SEEN_NOTHING,
	SEEN_CPIO,
	SEEN_TAR
};

static errcode_t skip_zeros(struct stream *stream, uint64_t *zeros)
{
	for (*zeros = 0; *zeros <= PADDING_MAX;) {
		errcode_t err = stream_peek(stream, TAR_BLOCK);
		size_t run = 0;

		if (err || !stream_held(stream) || *stream_data(stream))
			return err;
		if (all_zero(stream_data(stream), stream_held(stream)))
			run = stream_held(stream);
		while (run < stream_held(stream) && !stream_data(stream)[run])
			run++;
		stream_consume(stream, run);
		*zeros += run;
	}
	return stream_fail(stream,
			   _("It has more than 256 MiB of zeros where a member should be."));
}

/* Only a compression's own end shows that nothing was cut off between two members. */
static errcode_t excuse_missing_marker(struct unpacker *unpacker, const struct stream *stream)
{
	if (stream->has_end_mark)
		return 0;
	if (!unpacker->layers)
		return stream_fail(
			stream,
			_("It has no end marker, so members may be missing. If it is a whole layer of a container, give it with --layer."));
	return unpacker_warn(unpacker, WARN_NO_END_MARKER,
			     _("%s has no end marker and no checksum, so members may be missing."),
			     stream->name);
}

static errcode_t not_an_archive(const struct stream *stream, enum seen seen)
{
	if (seen == SEEN_NOTHING)
		return stream_fail(stream, _("It is neither a tar nor a cpio archive."));
	return fail(E2C_INVALID,
		    _("Cannot read %s: Data follows the end of the archive, at byte %" PRIu64
		      ". It is damaged, or several were joined."),
		    stream->name, stream->position);
}

static errcode_t read_parts(struct unpacker *unpacker, struct stream *stream, uint32_t nesting,
			    enum seen *seen);

/* Also passes over the zeros that follow. */
static errcode_t read_part(struct unpacker *unpacker, struct stream *stream, uint32_t nesting,
			   enum seen *seen)
{
	const struct compression *compression = compression_of(stream);
	bool is_tar = tar_starts(stream), has_marker = true;
	struct stream *plain = NULL;
	uint64_t zeros = 0;
	errcode_t err;

	if (is_tar && *seen != SEEN_TAR) {
		*seen = SEEN_TAR;
		err = tar_read(unpacker, stream);
	} else if (!is_tar && cpio_starts(stream) && *seen != SEEN_TAR) {
		*seen = SEEN_CPIO;
		err = cpio_read(unpacker, stream, &has_marker);
	} else if (!is_tar && compression && nesting < NESTING_MAX) {
		err = compression_open(compression, stream, &plain);
		if (!err)
			err = read_parts(unpacker, plain, nesting + 1, seen);
		compression_close(plain);
	} else {
		return not_an_archive(stream, *seen);
	}
	if (!err)
		err = skip_zeros(stream, &zeros);
	if (is_tar)
		has_marker = zeros >= TAR_BLOCK;
	return err || has_marker || stream_held(stream) ? err
							: excuse_missing_marker(unpacker, stream);
}

static errcode_t read_parts(struct unpacker *unpacker, struct stream *stream, uint32_t nesting,
			    enum seen *seen)
{
	uint64_t zeros;
	errcode_t err = skip_zeros(stream, &zeros);

	if (!err && *seen == SEEN_NOTHING && (zeros || !stream_held(stream))) {
		/* A tar archive of no members is its end marker. A layer may lack even that. */
		if (stream_held(stream) || zeros > EMPTY_TAR_MAX || zeros % TAR_BLOCK ||
		    (!zeros && !(unpacker->layers && stream->has_end_mark)))
			return not_an_archive(stream, *seen);
		*seen = SEEN_TAR;
	}
	while (!err && stream_held(stream))
		err = read_part(unpacker, stream, nesting, seen);
	return err;
}

static errcode_t read_file(struct unpacker *unpacker, uint32_t index)
{
	const struct archive_file *file = &unpacker->tree->archives.at[index];
	struct stream stream = { name_of(file), unpacker->tree->runtime, NULL,
				 file->fd,	file->seekable,		 file->size };
	enum seen seen = SEEN_NOTHING;
	errcode_t err, changed;

	unpacker->archive = index;
	unpacker->member = file->members_before;
	err = read_parts(unpacker, &stream, 0, &seen);
	stream_release(&stream);
	changed = check_unchanged(file); /* that would explain any failure */
	return changed ? changed : err;
}

static errcode_t open_file(struct tree *tree, const char *path)
{
	struct archive_file file = { path };
	struct stat status;
	errcode_t err;

	if (vec_reserve(&tree->archives, 1))
		return ENOMEM;
	file.fd = strcmp(path, "-") ? open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY)
				    : fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0);
	err = file.fd < 0 || fstat(file.fd, &status) ? errno : 0;
	if (err) {
		if (file.fd >= 0)
			close(file.fd);
		return fail(err, _("Cannot open %s: %s."), name_of(&file), error_message(err));
	}
	file.seekable = S_ISREG(status.st_mode) && lseek(file.fd, 0, SEEK_CUR) == 0;
	file.size = (uint64_t)status.st_size;
	file.stamp = source_stamp(&status);
	tree->archives.at[tree->archives.count++] = file;
	if (tree->options.image && system_same_file(&status, tree->options.image))
		return fail(E2C_INVALID, _("%s cannot be both the archive and the image."),
			    name_of(&file));
	return 0;
}

/* Reads archives again, for the contents that did not go to the spool and are still wanted. */
static errcode_t fetch_postponed(struct unpacker *unpacker)
{
	const struct tree *tree = unpacker->tree;
	postponed_vec *contents = &unpacker->contents;
	size_t kept = 0;
	errcode_t err = member_check_room(unpacker, unpacker->paths.bytes);

	for (size_t i = 0; i < contents->count; i++) {
		const struct arrival *arrival = &contents->at[i].node->arrival;

		if (arrival->names && arrival->filled_by == contents->at[i].member)
			contents->at[kept++] = contents->at[i];
	}
	contents->count = kept;
	unpacker->second_pass = true;
	for (uint32_t i = 0; !err && i < tree->archives.count && unpacker->next_contents < kept;
	     i++)
		if (i + 1 == tree->archives.count ||
		    contents->at[unpacker->next_contents].member <=
			    tree->archives.at[i + 1].members_before)
			err = read_file(unpacker, i);
	return err;
}

/* What `docker save` writes is an archive of layers, and is easily taken for one. */
static errcode_t note_whole_container(struct unpacker *unpacker)
{
	struct node *mark = NULL;
	errcode_t err = tree_paths_find(&unpacker->paths, "oci-layout", false, &mark);

	if (err || !mark)
		return err;
	return unpacker_warn(
		unpacker, WARN_WHOLE_CONTAINER, "%s",
		_("The source is a container image, and its layers are copied as files. To get "
		  "what they hold, unpack it and give each with --layer."));
}

errcode_t tree_read_archives(struct tree *tree, const char *const *paths, size_t count, bool layers)
{
	struct unpacker unpacker = { tree, { tree }, layers };
	errcode_t err = 0;

	tree->source = SOURCE_ARCHIVES;
	tree->root->arrival.names = 1;
	for (size_t i = 0; !err && i < count; i++)
		err = open_file(tree, paths[i]);
	for (uint32_t i = 0; !err && i < count; i++) {
		tree->archives.at[i].members_before = unpacker.member;
		unpacker.paths.layer = i;
		unpacker.below = i + 1 < count ? UINT64_MAX : unpacker.paths.bytes;
		err = read_file(&unpacker, i);
	}
	if (!err)
		err = fetch_postponed(&unpacker);
	if (!err)
		err = acl_add_postponed(&unpacker);
	if (!err)
		err = note_whole_container(&unpacker);
	runtime_progress(tree->runtime, N_("Reading the archive"), 1, 1);
	tree_paths_finish(&unpacker.paths);
	vec_release(&unpacker.acls);
	vec_release(&unpacker.contents);
	vec_release(&unpacker.spans);
	vec_release(&unpacker.attributes);
	vec_release(&unpacker.text);
	vec_release(&unpacker.value);
	return err;
}

#else

errcode_t tree_read_archives(struct tree *tree, const char *const *paths, size_t count, bool layers)
{
	(void)tree;
	(void)count;
	(void)layers;
	return fail(E2C_UNSUPPORTED,
		    _("%s is not a directory, and this build has no libarchive to read archives."),
		    paths[0]);
}

#endif
