/*
 * In an initramfs, padding or another compression may follow. These walks only add up lengths. If
 * damage misleads one, the decoder gets too little or too much, and fails.
 */
#include "base/endian.h"
#include "format/archive/stream.h"

#define ZSTD_MAGIC 0xFD2FB528U
#define ZSTD_SKIPPABLE_MAGIC 0x184D2A50U /* with any last four bits */
#define ZSTD_SINGLE_SEGMENT 0x20U
#define ZSTD_HAS_CHECKSUM 0x04U
#define ZSTD_RUN_BLOCK 1U

#define LZ4_LEGACY_MAGIC 0x184C2102U
#define LZ4_LEGACY_BLOCK_MAX (8 * MIB + 8 * MIB / 255 + 16)

#define XZ_MAGIC "\3757zXZ"
#define XZ_EDGE_SIZE 12U /* a stream's header, and its footer */
#define XZ_INDEX_MAX (16 * MIB)

#define HEAD_SIZE 8U

/* The first bytes of a piece. Those beyond the stream's end read as ones, which start nothing. */
static errcode_t read_head(struct stream *stream, size_t at, uint8_t head[HEAD_SIZE])
{
	errcode_t err = stream_peek(stream, at + HEAD_SIZE);

	memset(head, 0xFF, HEAD_SIZE);
	if (!err && stream_held(stream) > at)
		memcpy(head, stream_data(stream) + at, MIN(stream_held(stream) - at, HEAD_SIZE));
	return err;
}

errcode_t frame_walk_zstd(struct frame_walk *walk, struct stream *stream, size_t at, uint64_t *size)
{
	uint8_t head[HEAD_SIZE];
	errcode_t err = read_head(stream, at, head);
	uint32_t word = get32(*(le32 *)head), flags = head[4];

	*size = 0;
	if (walk->next == FRAME_BLOCK) {
		*size = 3 + ((word >> 1 & 3) == ZSTD_RUN_BLOCK ? 1 : (word & 0xFFFFFF) >> 3);
		if (word & 1) {
			*size += walk->checksum_size;
			walk->next = FRAME_START;
		}
	} else if (word == ZSTD_MAGIC) {
		bool single = flags & ZSTD_SINGLE_SEGMENT;
		uint32_t dictionary = 1U << (flags & 3) >> 1;
		uint32_t content_size = flags >> 6 ? 1U << (flags >> 6) : single;

		*size = 5U + !single + dictionary + content_size;
		walk->checksum_size = flags & ZSTD_HAS_CHECKSUM ? 4 : 0;
		walk->next = FRAME_BLOCK;
	} else if ((word & ~0xFU) == ZSTD_SKIPPABLE_MAGIC) {
		*size = HEAD_SIZE + (uint64_t)get32(*(le32 *)(head + 4));
	}
	return err;
}

/* It has no end mark, so it ends where no block's length could be. */
errcode_t frame_walk_legacy_lz4(struct frame_walk *walk, struct stream *stream, size_t at,
				uint64_t *size)
{
	uint8_t head[HEAD_SIZE];
	errcode_t err = read_head(stream, at, head);
	uint32_t word = get32(*(le32 *)head);

	(void)walk;
	*size = word == LZ4_LEGACY_MAGIC ? sizeof(word) : 0;
	if (word && word <= LZ4_LEGACY_BLOCK_MAX)
		*size = sizeof(word) + word;
	return err;
}

/* The index ends at the footer that gives its length. */
static errcode_t measure_xz_index(struct stream *stream, size_t at, uint64_t *size)
{
	for (size_t length = 8; length <= XZ_INDEX_MAX; length += 4) {
		errcode_t err = stream_need(stream, at + length + XZ_EDGE_SIZE);

		*size = length + XZ_EDGE_SIZE;
		if (err ||
		    (stream_has(stream, at + length + 10, "YZ", 2) &&
		     get32(*(le32 *)(stream_data(stream) + at + length + 4)) == length / 4 - 1))
			return err;
	}
	return 0;
}

errcode_t frame_walk_xz(struct frame_walk *walk, struct stream *stream, size_t at, uint64_t *size)
{
	uint8_t head[HEAD_SIZE];
	errcode_t err = read_head(stream, at, head);
	uint32_t control = head[0], check = head[7] & 0xFU;

	*size = 0;
	if (err)
		return err;
	if (walk->next == FRAME_START && !memcmp(head, XZ_MAGIC, sizeof(XZ_MAGIC))) {
		*size = XZ_EDGE_SIZE;
		walk->checksum_size = check ? 4U << (check - 1) / 3 : 0;
		walk->next = FRAME_BLOCK;
	} else if (walk->next == FRAME_START) {
		*size = all_zero(head, 4) ? 4 : 0; /* padding between streams */
	} else if (walk->next == FRAME_BLOCK && control) {
		*size = 4 * (uint64_t)(control + 1);
		walk->next = FRAME_CHUNK;
	} else if (walk->next == FRAME_BLOCK) {
		err = measure_xz_index(stream, at, size);
		walk->next = FRAME_START;
	} else if (control >= 0x80) { /* a compressed chunk, from 0xC0 on with a byte of settings */
		*size = 5U + (control >= 0xC0) + get_be16(*(be16 *)(head + 3)) + 1;
	} else if (control) { /* a stored chunk */
		*size = 3U + get_be16(*(be16 *)(head + 1)) + 1;
	} else {
		*size = round_up(walk->walked + 1, 4) - walk->walked + walk->checksum_size;
		walk->next = FRAME_BLOCK;
	}
	return err;
}
