/*
 * Reads a tar archive. libarchive interprets the headers of its many dialects, and sees nothing
 * else:
 *
 * - It takes any block of zeros for the end, and offers to retry after a bad header. So each
 *   header's checksum is verified here, and the caller judges what follows the last member.
 * - It keeps an ACL's ids in an int, and leaves GNU's escapes in an attribute's name. So
 *   pax.c takes those records out first.
 * - It is told that the contents were skipped, and member.c reads them, or leaves them in place.
 */
#include "format/archive/unpacker.h"

#ifdef HAVE_LIBARCHIVE

#include <archive.h>
#include <archive_entry.h>
#include <locale.h>

#define SIZE_AT 124U
#define SIZE_DIGITS 12U
#define SUM_AT 148U
#define SUM_DIGITS 8U
#define TYPE_AT 156U

#define EXTENSION_MAX MIB	 /* a long name or a set of pax records; libarchive takes no more */
#define HEADERS_MAX (16 * MIB)	 /* all of one member's, with its map of holes */
#define CONTENTS_MAX (GIB << 20) /* more than any file system takes */

struct tar {
	struct unpacker *unpacker;
	struct stream *stream;
	struct archive *archive; /* or NULL */
	locale_t bytes_locale;
	byte_vec pax;
	span_vec spans;
	size_t checked, served; /* bytes of this member's headers */
	uint64_t skipped;
	errcode_t read_error;
};

static bool read_octal(const uint8_t *field, size_t width, uint64_t *number)
{
	size_t start = 0, end;

	while (start < width && field[start] == ' ')
		start++;
	for (end = start; end < width && field[end] && field[end] != ' ';)
		end++;
	*number = 0;
	return start == end || read_digits(field + start, end - start, 8, UINT64_MAX, number);
}

/* Some old programs added up signed bytes. */
static bool is_header(const uint8_t *block)
{
	uint32_t sum = SUM_DIGITS * ' ', negative = 0;
	uint64_t stored;

	for (size_t i = 0; i < TAR_BLOCK; i++)
		sum += block[i];
	for (size_t i = SUM_AT; i < SUM_AT + SUM_DIGITS; i++)
		sum -= block[i];
	if (!read_octal(block + SUM_AT, SUM_DIGITS, &stored))
		return false;
	for (size_t i = 0; stored != sum && i < TAR_BLOCK; i++)
		negative += block[i] >> 7;
	return stored == sum - 256 * negative;
}

bool tar_starts(const struct stream *stream)
{
	return stream_held(stream) >= TAR_BLOCK && is_header(stream_data(stream));
}

static errcode_t damaged(const struct tar *tar)
{
	return stream_fail(tar->stream, _("A member's header is damaged."));
}

static errcode_t rejected(const struct tar *tar)
{
	const char *cause = archive_error_string(tar->archive);

	if (tar->read_error || !cause)
		return tar->read_error ? tar->read_error : damaged(tar);
	return fail(E2C_INVALID, _("Cannot read %s: %s."), tar->stream->name, cause);
}

/* An extension is a header and a body, which describe the next member or the whole archive. */
static errcode_t check_extension(struct tar *tar, uint8_t type)
{
	struct stream *stream = tar->stream;
	size_t body = tar->checked + TAR_BLOCK;
	bool first = !tar->checked;
	uint64_t size;
	errcode_t err;

	if (!read_octal(stream_data(stream) + tar->checked + SIZE_AT, SIZE_DIGITS, &size))
		return damaged(tar);
	if (size > EXTENSION_MAX || body > HEADERS_MAX)
		return stream_fail(stream,
				   _("A member's name and attributes take more than 1 MiB."));
	tar->checked = body + (size_t)round_up(size, TAR_BLOCK);
	err = stream_need(stream, tar->checked);
	if (!err && (type == 'x' || type == 'X')) {
		err = pax_sift(stream_data(stream) + body, (size_t)size, &tar->pax);
		return err == E2C_INVALID ? damaged(tar) : err;
	}
	if (!err && type == 'g' && pax_describes_files(stream_data(stream) + body, (size_t)size))
		err = unpacker_warn(
			tar->unpacker, WARN_GLOBAL_HEADER,
			_("%s sets owners, times or attributes in a global header, which is ignored."),
			stream->name);
	if (!err && first && (type == 'g' || type == 'V')) { /* no member need follow these */
		stream_consume(stream, tar->checked);
		tar->checked = 0;
	}
	return err;
}

/* Walks to the end of the member's main header. `checked` stays 0 if no member is left. */
static errcode_t check_headers(struct tar *tar)
{
	struct stream *stream = tar->stream;

	tar->checked = tar->served = tar->pax.count = 0;
	for (;;) {
		errcode_t err = stream_peek(stream, tar->checked + TAR_BLOCK);
		const uint8_t *block;

		if (err || (!tar->checked &&
			    all_zero(stream_data(stream), MIN(stream_held(stream), TAR_BLOCK))))
			return err;
		if (stream_held(stream) < tar->checked + TAR_BLOCK)
			return stream_cut_short(stream);
		block = stream_data(stream) + tar->checked;
		if (!is_header(block))
			return damaged(tar);
		if (block[TYPE_AT] && strchr("AMN", block[TYPE_AT]))
			return stream_fail(
				stream,
				_("A member continues an earlier volume, or is of an obsolete type."));
		if (!block[TYPE_AT] || !strchr("xXgLKV", block[TYPE_AT])) {
			tar->checked += TAR_BLOCK;
			return 0;
		}
		err = check_extension(tar, block[TYPE_AT]);
		if (err)
			return err;
	}
}

/* After the headers come single blocks, so that it takes no more than a map of holes needs. */
static la_ssize_t serve(struct archive *archive, void *context, const void **data)
{
	struct tar *tar = context;
	size_t start = tar->served, end = MAX(tar->checked, start + TAR_BLOCK);

	(void)archive;
	tar->read_error =
		end > HEADERS_MAX
			? stream_fail(tar->stream,
				      _("A member's map of holes takes more than 16 MiB."))
			: stream_peek(tar->stream, end);
	if (tar->read_error)
		return ARCHIVE_FATAL;
	tar->served = MIN(end, stream_held(tar->stream));
	*data = stream_data(tar->stream) + start;
	return (la_ssize_t)(tar->served - start);
}

static la_int64_t pretend_to_skip(struct archive *archive, void *context, la_int64_t size)
{
	struct tar *tar = context;

	(void)archive;
	tar->skipped += (uint64_t)size;
	return tar->skipped > CONTENTS_MAX ? ARCHIVE_FATAL : size;
}

/*
 * libarchive converts and normalizes names for the locale. In the C locale it cannot, so it warns
 * and leaves them as they are. Any other warning means that something was lost.
 */
static errcode_t interpret(struct tar *tar, struct member *member, struct archive_entry **entry)
{
	locale_t usual = uselocale(tar->bytes_locale);
	int outcome = archive_read_next_header(tar->archive, entry);
	const char *warning = outcome == ARCHIVE_WARN ? archive_error_string(tar->archive) : NULL;

	if (outcome == ARCHIVE_OK || (warning && strstr(warning, "current locale"))) {
		member->path = archive_entry_pathname(*entry);
		member->link_to = archive_entry_hardlink(*entry);
		member->symlink_to = archive_entry_symlink(*entry);
	}
	uselocale(usual);
	return member->path ? 0 : rejected(tar);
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

static errcode_t describe(struct archive_entry *entry, struct member *member)
{
	struct node *node = &member->facts;
	unsigned long flags, cleared;

	if ((uint64_t)archive_entry_uid(entry) > UINT32_MAX ||
	    (uint64_t)archive_entry_gid(entry) > UINT32_MAX)
		return fail(E2C_INVALID, _("Cannot copy %.700s: %s"), member->path,
			    _("Its owner or group does not fit in 32 bits."));
	node->mode = archive_entry_mode(entry) & UINT16_MAX;
	node->uid = (uint32_t)archive_entry_uid(entry);
	node->gid = (uint32_t)archive_entry_gid(entry);
	node->size = (uint64_t)archive_entry_size(entry);
	node->mtime = MOMENT_OR(entry, mtime, (struct moment){ 0 });
	node->atime = MOMENT_OR(entry, atime, node->mtime);
	node->ctime = MOMENT_OR(entry, ctime, node->mtime);
	archive_entry_fflags(entry, &flags, &cleared);
	node->flags = (uint32_t)flags;
	if (node_is(node, MODE_CHAR) || node_is(node, MODE_BLOCK)) {
		node->major = (uint32_t)archive_entry_rdevmajor(entry);
		node->minor = (uint32_t)archive_entry_rdevminor(entry);
	}
	return 0;
}

/* Finds the parts of the file that the `stored` bytes after the headers hold, and their padding. */
static errcode_t map_contents(struct tar *tar, struct archive_entry *entry, struct member *member,
			      uint64_t stored, size_t *padding)
{
	uint64_t size = member->facts.size, total = 0, end = 0;
	/* A map that has no hole is freed here, and the iterator is left pointing at it. */
	bool is_sparse = archive_entry_sparse_reset(entry) > 0;
	la_int64_t offset, length;

	tar->spans.count = 0;
	if (!is_sparse && stored) {
		total = size;
		if (vec_push(&tar->spans, (struct span){ 0, size }))
			return ENOMEM;
	}
	while (is_sparse && archive_entry_sparse_next(entry, &offset, &length) == ARCHIVE_OK) {
		if ((uint64_t)offset < end || (uint64_t)offset > size ||
		    (uint64_t)length > size - (uint64_t)offset)
			return damaged(tar);
		end = (uint64_t)offset + (uint64_t)length;
		total += (uint64_t)length;
		if (vec_push(&tar->spans, (struct span){ (uint64_t)offset, (uint64_t)length }))
			return ENOMEM;
	}
	member->spans = tar->spans.at;
	member->span_count = tar->spans.count;
	*padding = (size_t)(stored - total);
	return total <= stored && stored - total < TAR_BLOCK ? 0 : damaged(tar);
}

static errcode_t skip_padding(const struct tar *tar, const struct member *member, size_t size)
{
	struct stream *stream = tar->stream;
	bool has_holes = member->span_count && member->spans->size != member->facts.size;
	errcode_t err = stream_peek(stream, size);

	if (err || !stream_held(stream)) /* umoci ends some layers at the last byte of contents */
		return err;
	/* libarchive drops a part of the map that is out of order, so its bytes are left over. */
	if (has_holes && !all_zero(stream_data(stream), MIN(size, stream_held(stream))))
		return damaged(tar);
	return stream_skip(stream, size);
}

static errcode_t open_interpreter(struct tar *tar)
{
	tar->archive = archive_read_new();
	if (!tar->archive)
		return ENOMEM;
	return archive_read_support_format_tar(tar->archive) ||
			       archive_read_open2(tar->archive, tar, NULL, serve, pretend_to_skip,
						  NULL)
		       ? rejected(tar)
		       : 0;
}

static errcode_t read_member(struct tar *tar)
{
	struct stream *stream = tar->stream;
	struct member member = { .pax = tar->pax.count ? &tar->pax : NULL };
	errcode_t err = tar->archive ? 0 : open_interpreter(tar);
	la_int64_t start = err ? 0 : archive_filter_bytes(tar->archive, 0), contents;
	struct archive_entry *entry = NULL;
	size_t padding = 0;

	if (!err)
		err = interpret(tar, &member, &entry);
	if (!err)
		err = describe(entry, &member);
	if (err)
		return err;
	contents = archive_filter_bytes(tar->archive, 0);
	tar->skipped = 0;
	if (archive_read_data_skip(tar->archive))
		return rejected(tar);
	if ((uint64_t)(contents - start) > tar->served)
		return damaged(tar);
	stream_consume(stream, (size_t)(contents - start));
	err = map_contents(tar, entry, &member,
			   (uint64_t)(archive_filter_bytes(tar->archive, 0) - contents), &padding);
	if (!err)
		err = member_add(tar->unpacker, stream, &member);
	/* It looks at the block after a hard link that has a size. A new one holds none of that. */
	if (tar->served > (uint64_t)(contents - start)) {
		archive_read_free(tar->archive);
		tar->archive = NULL;
	}
	return err ? err : skip_padding(tar, &member, padding);
}

errcode_t tar_read(struct unpacker *unpacker, struct stream *stream)
{
	struct tar tar = { unpacker, stream, NULL, newlocale(LC_ALL_MASK, "C", (locale_t)0) };
	errcode_t err = 0;

	if (!tar.bytes_locale)
		return ENOMEM;
	while (!err && !(err = check_headers(&tar)) && tar.checked)
		err = read_member(&tar);
	archive_read_free(tar.archive);
	freelocale(tar.bytes_locale);
	vec_release(&tar.pax);
	vec_release(&tar.spans);
	return err;
}

#endif
