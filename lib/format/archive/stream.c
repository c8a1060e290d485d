/* A stream's buffer, and reading a file or a pipe into it. */
#include "format/archive/stream.h"

#include <unistd.h>

#define READ_SIZE ((size_t)128 << 10)

errcode_t stream_fail(const struct stream *stream, const char *why)
{
	return fail(E2C_INVALID, _("Cannot read %s: %s"), stream->name, why);
}

errcode_t stream_cut_short(const struct stream *stream)
{
	return stream_fail(stream, _("It is cut short."));
}

static errcode_t read_file(struct stream *stream, uint8_t *data, size_t room, size_t *size)
{
	off_t offset = (off_t)(stream->position + stream_held(stream));
	ssize_t got;
	errcode_t err;

	do {
		got = stream->seekable ? pread(stream->fd, data, room, offset)
				       : read(stream->fd, data, room);
		err = got < 0 ? errno : 0;
	} while (err == EINTR && !(err = runtime_poll(stream->runtime)));
	*size = (size_t)MAX(got, 0);
	if (err && err != E2C_CANCELLED)
		return fail(err, _("Cannot read %s: %s."), stream->name, error_message(err));
	return err;
}

errcode_t stream_peek(struct stream *stream, size_t size)
{
	byte_vec *buffer = &stream->buffer;

	while (stream_held(stream) < size && !stream->ended) {
		errcode_t err = runtime_poll(stream->runtime);
		size_t got = 0;

		if (stream->start) {
			buffer->count = stream_held(stream);
			memmove(buffer->at, stream_data(stream), buffer->count);
			stream->start = 0;
		}
		if (!err)
			err = vec_reserve(buffer, READ_SIZE);
		if (!err)
			err = (stream->fill ? stream->fill : read_file)(
				stream, buffer->at + buffer->count, READ_SIZE, &got);
		if (err)
			return err;
		buffer->count += got;
		stream->ended = !got;
	}
	return 0;
}

errcode_t stream_need(struct stream *stream, size_t size)
{
	errcode_t err = stream_peek(stream, size);

	return err || stream_held(stream) >= size ? err : stream_cut_short(stream);
}

errcode_t stream_skip(struct stream *stream, uint64_t size)
{
	while (size > stream_held(stream)) {
		errcode_t err;

		size -= stream_held(stream);
		stream_consume(stream, stream_held(stream));
		if (stream->seekable) {
			stream->position += size;
			return stream->position > stream->file_size ? stream_cut_short(stream) : 0;
		}
		err = stream_need(stream, 1);
		if (err)
			return err;
	}
	stream_consume(stream, (size_t)size);
	return 0;
}

void stream_release(struct stream *stream)
{
	vec_release(&stream->buffer);
}
