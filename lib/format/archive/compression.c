/*
 * Unpacks one compression, to its very end, where the checksum is. libarchive's filters do the
 * work, but for gzip, whose checksum libarchive does not verify.
 */
#include "format/archive/stream.h"

#ifdef HAVE_LIBARCHIVE

#include <archive.h>
#include <zlib.h>

#define MAGIC(text) text, sizeof(text) - 1
#define GZIP_MAGIC "\037\213\010"
#define ZLIB_GZIP_ONLY (16 + MAX_WBITS)

struct decoder {
	struct stream plain;
	struct stream *packed;
	const struct compression *compression;
	bool finished;

	z_stream zlib;
	struct archive *archive;
	uint64_t origin, served; /* positions in `packed` */
	struct frame_walk walk;
	errcode_t read_error;
};

static const struct compression {
	const char *name, *magic;
	size_t magic_size;
	int (*enable)(struct archive *archive); /* NULL for gzip, and for those that are refused */
	bool has_end_mark;
	frame_walk_fn *walk;
} compressions[] = {
	{ "gzip", MAGIC(GZIP_MAGIC), NULL, true },
	{ "zstd", MAGIC("\050\265\057\375"), archive_read_support_filter_zstd, true,
	  frame_walk_zstd },
	/* pzstd starts with a frame to be skipped. */
	{ "zstd", MAGIC("\120\052\115\030"), archive_read_support_filter_zstd, true,
	  frame_walk_zstd },
	{ "xz", MAGIC("\3757zXZ\0"), archive_read_support_filter_xz, true, frame_walk_xz },
	{ "bzip2", MAGIC("BZh"), archive_read_support_filter_bzip2, true },
	{ "lz4", MAGIC("\004\042\115\030"), archive_read_support_filter_lz4, true },
	{ "lz4", MAGIC("\002\041\114\030"), archive_read_support_filter_lz4, false,
	  frame_walk_legacy_lz4 },
	{ "lzip", MAGIC("LZIP"), archive_read_support_filter_lzip, true },
	{ "lzma", MAGIC("\135\0\0"), archive_read_support_filter_lzma, true },
	{ "lzop", MAGIC("\211LZO\0\r\n\032\n"), archive_read_support_filter_lzop, true },
	{ "compress", MAGIC("\037\235"), archive_read_support_filter_compress, false },
	/* libarchive has no code for these, and would run their programs on bytes that we never
	   see. */
	{ "lrzip", MAGIC("LRZI") },
	{ "grzip", MAGIC("GRZipII") },
};

const struct compression *compression_of(const struct stream *stream)
{
	for (size_t i = 0; i < ARRAY_SIZE(compressions); i++)
		if (stream_has(stream, 0, compressions[i].magic, compressions[i].magic_size))
			return &compressions[i];
	return NULL;
}

static errcode_t undecodable(const struct decoder *decoder, const char *cause)
{
	if (decoder->read_error)
		return decoder->read_error;
	return fail(E2C_INVALID,
		    _("Cannot read %s: Its %s data is damaged or cannot be unpacked (%s)."),
		    decoder->plain.name, decoder->compression->name, cause ? cause : "?");
}

static errcode_t fill_from_zlib(struct stream *plain, uint8_t *data, size_t room, size_t *size)
{
	struct decoder *decoder = (struct decoder *)plain;
	struct stream *packed = decoder->packed;
	z_stream *zlib = &decoder->zlib;
	errcode_t err = 0;

	zlib->next_out = data;
	zlib->avail_out = (uInt)room;
	while (!err && zlib->avail_out && !decoder->finished) {
		int outcome;

		err = stream_need(packed, 1);
		if (err)
			break;
		zlib->next_in = stream_data(packed);
		zlib->avail_in = (uInt)stream_held(packed);
		outcome = inflate(zlib, Z_NO_FLUSH);
		stream_consume(packed, stream_held(packed) - zlib->avail_in);
		if (outcome == Z_STREAM_END) {
			err = stream_peek(packed, sizeof(GZIP_MAGIC));
			decoder->finished = !stream_has(packed, 0, MAGIC(GZIP_MAGIC));
			(void)inflateReset(zlib);
		} else if (outcome != Z_OK) {
			err = outcome == Z_MEM_ERROR ? ENOMEM : undecodable(decoder, zlib->msg);
		}
	}
	*size = room - zlib->avail_out;
	return err;
}

/* Drops what libarchive has used. What it has only looked at may belong to the next archive. */
static void catch_up(struct decoder *decoder)
{
	uint64_t used =
		decoder->origin + (uint64_t)MAX(archive_filter_bytes(decoder->archive, -1), 0);

	stream_consume(decoder->packed, (size_t)(used - decoder->packed->position));
}

static la_ssize_t serve(struct archive *archive, void *context, const void **data)
{
	struct decoder *decoder = context;
	struct stream *packed = decoder->packed;
	frame_walk_fn *walk = decoder->compression->walk;
	uint64_t size = UINT64_MAX;
	errcode_t err = 0;
	size_t at;

	(void)archive;
	catch_up(decoder);
	at = (size_t)(decoder->served - packed->position);
	if (walk) {
		size = decoder->origin + decoder->walk.walked - decoder->served;
		if (!size) {
			err = walk(&decoder->walk, packed, at, &size);
			decoder->walk.walked += size;
		}
	}
	decoder->read_error = err ? err : stream_peek(packed, at + 1);
	if (decoder->read_error)
		return ARCHIVE_FATAL;
	size = MIN(size, stream_held(packed) - at);
	*data = stream_data(packed) + at;
	decoder->served += size;
	return (la_ssize_t)size;
}

static errcode_t fill_from_filter(struct stream *plain, uint8_t *data, size_t room, size_t *size)
{
	struct decoder *decoder = (struct decoder *)plain;
	la_ssize_t got = decoder->finished ? 0 : archive_read_data(decoder->archive, data, room);

	if (got < 0 || decoder->read_error)
		return undecodable(decoder, archive_error_string(decoder->archive));
	*size = (size_t)got;
	if (got)
		return 0;
	catch_up(decoder);
	/* A filter that is a program reports its exit status at the latest here. */
	if (archive_read_close(decoder->archive) != ARCHIVE_OK ||
	    decoder->packed->position == decoder->origin)
		return undecodable(decoder, archive_error_string(decoder->archive));
	return 0;
}

static errcode_t open_filter(struct decoder *decoder)
{
	struct archive *archive = decoder->archive = archive_read_new();
	struct archive_entry *entry;
	int outcome;

	if (!archive)
		return ENOMEM;
	decoder->plain.fill = fill_from_filter;
	decoder->origin = decoder->served = decoder->packed->position;
	/* It warns if it was built without the library, and then runs the program instead. */
	if (decoder->compression->enable(archive) < ARCHIVE_WARN ||
	    archive_read_support_format_empty(archive) || archive_read_support_format_raw(archive))
		return undecodable(decoder, archive_error_string(archive));
	archive_clear_error(archive);
	if (archive_read_open(archive, decoder, NULL, serve, NULL) ||
	    archive_filter_count(archive) < 2)
		return undecodable(decoder, archive_error_string(archive));
	outcome = archive_read_next_header(archive, &entry);
	decoder->finished = outcome == ARCHIVE_EOF;
	return outcome == ARCHIVE_OK || decoder->finished
		       ? 0
		       : undecodable(decoder, archive_error_string(archive));
}

errcode_t compression_open(const struct compression *compression, struct stream *packed,
			   struct stream **plain)
{
	struct decoder *decoder = malloc(sizeof(*decoder));

	*plain = (struct stream *)decoder;
	if (!decoder)
		return ENOMEM;
	*decoder = (struct decoder){ { packed->name, packed->runtime, fill_from_zlib,
				       .has_end_mark = compression->has_end_mark },
				     packed,
				     compression };
	if (compression->enable)
		return open_filter(decoder);
	if (compression != compressions)
		return fail(
			E2C_UNSUPPORTED,
			_("Cannot read %s: Unpack it with %s, and give the result on standard input."),
			packed->name, compression->name);
	return inflateInit2(&decoder->zlib, ZLIB_GZIP_ONLY) == Z_OK ? 0 : ENOMEM;
}

void compression_close(struct stream *plain)
{
	struct decoder *decoder = (struct decoder *)plain;

	if (!decoder)
		return;
	(void)inflateEnd(&decoder->zlib);
	archive_read_free(decoder->archive);
	stream_release(plain);
	free(decoder);
}

#endif
