/* Bytes that are read once, in order, with as much look-ahead as their reader asks for. */
#ifndef FORMAT_ARCHIVE_STREAM_H
#define FORMAT_ARCHIVE_STREAM_H

#include "base/runtime.h"
#include "base/vec.h"

struct stream {
	const char *name; /* of the file, for messages */
	const struct runtime *runtime;
	/* Yields from 1 to `room` more bytes, or none at the end. NULL reads `fd`. */
	errcode_t (*fill)(struct stream *stream, uint8_t *data, size_t room, size_t *size);
	int fd;
	bool seekable; /* `fd` is a regular file of `file_size` bytes, and the stream is all of it
			*/
	uint64_t file_size;
	bool has_end_mark; /* it fails if it was cut short */

	uint64_t position;
	byte_vec buffer;
	size_t start; /* where `position` is in the buffer */
	bool ended;
};

/* The bytes from the position on. They stay where they are until the next peek or skip. */
static inline uint8_t *stream_data(const struct stream *stream)
{
	return stream->buffer.at + stream->start;
}

static inline size_t stream_held(const struct stream *stream)
{
	return stream->buffer.count - stream->start;
}

static inline bool stream_has(const struct stream *stream, size_t at, const char *bytes,
			      size_t size)
{
	return stream_held(stream) >= at + size && !memcmp(stream_data(stream) + at, bytes, size);
}

/* `size` is at most what is held. */
static inline void stream_consume(struct stream *stream, size_t size)
{
	stream->start += size;
	stream->position += size;
}

/* Holds at least `size` bytes, or else all that are left. */
errcode_t stream_peek(struct stream *stream, size_t size);
/* These two fail if fewer are left. */
errcode_t stream_need(struct stream *stream, size_t size);
errcode_t stream_skip(struct stream *stream, uint64_t size);
/* Yields E2C_INVALID. `why` is a translated sentence. */
errcode_t stream_fail(const struct stream *stream, const char *why);
errcode_t stream_cut_short(const struct stream *stream);
void stream_release(struct stream *stream);

/* compression.c */

#define COMPRESSION_MAGIC_MAX 9U

struct compression;

/* By the bytes that the stream holds. NULL if they are not compressed. */
const struct compression *compression_of(const struct stream *stream);
/*
 * `*plain` ends once every checksum has matched, and `packed` is then at the first byte that is not
 * of this compression. Close it whatever this returns.
 */
errcode_t compression_open(const struct compression *compression, struct stream *packed,
			   struct stream **plain);
void compression_close(struct stream *plain);

/* frames.c: where xz, zstd and `lz4 -l` end, since their decoders fail on whatever follows. */

/* A zeroed one is at the start. */
struct frame_walk {
	enum {
		FRAME_START,
		FRAME_BLOCK,
		FRAME_CHUNK
	} next;
	uint32_t checksum_size;
	uint64_t walked;
};

/* Measures the piece that starts `at` bytes beyond the position. Its size is 0 at the end. */
typedef errcode_t frame_walk_fn(struct frame_walk *walk, struct stream *stream, size_t at,
				uint64_t *size);
frame_walk_fn frame_walk_xz, frame_walk_zstd, frame_walk_legacy_lz4;

#endif
