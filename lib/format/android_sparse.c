/*
 * Writes an Android sparse image, as fastboot takes it: a header, and then chunks that cover the
 * device from start to end. The file system is first made on an overlay. What was written or zeroed
 * there becomes a chunk of bytes or of one repeated word, and only the rest is skipped in flashing.
 */
#include <unistd.h>

#include "format/format.h"
#include "io/file.h"
#include "io/overlay.h"

#define SPARSE_MAGIC 0xED26FF3AU
#define SPARSE_BLOCK_BITS 12U
#define RAW_BYTES_MAX MIB
#define FILL_BYTES_MAX GIB /* some readers count a chunk's bytes in 32 bits */

enum chunk_type {
	CHUNK_RAW = 0xCAC1,
	CHUNK_FILL,
	CHUNK_SKIP,
};

struct sparse_header {
	le32 magic;
	le16 major, minor, header_size, chunk_header_size;
	le32 block_size, blocks, chunks, checksum;
};
static_assert(sizeof(struct sparse_header) == 28, "sparse_header");

struct chunk_header {
	le16 type, reserved;
	le32 blocks, size; /* the size includes this header */
};
static_assert(sizeof(struct chunk_header) == 12, "chunk_header");

struct encoder {
	struct device *out;
	uint64_t length; /* of the output so far */
	uint32_t block_size, chunks;

	/* The chunk that is being gathered. */
	enum chunk_type type;
	uint32_t blocks;
	byte_vec payload;
};

static errcode_t append(struct encoder *encoder, const void *data, size_t size)
{
	errcode_t err = device_write(encoder->out, encoder->length, data, size);

	encoder->length += size;
	return err;
}

static errcode_t end_chunk(struct encoder *encoder)
{
	size_t size = encoder->payload.count;
	struct chunk_header header = { 0 };
	errcode_t err;

	if (!encoder->blocks)
		return 0;
	put16(&header.type, (uint16_t)encoder->type);
	put32(&header.blocks, encoder->blocks);
	put32(&header.size, (uint32_t)(sizeof(header) + size));
	encoder->chunks++;
	encoder->blocks = 0;
	encoder->payload.count = 0;
	err = device_grow(encoder->out, encoder->length + sizeof(header) + size);
	if (!err)
		err = append(encoder, &header, sizeof(header));
	return err ? err : append(encoder, encoder->payload.at, size);
}

static errcode_t skip_blocks(struct encoder *encoder, uint64_t count)
{
	errcode_t err;

	if (!count)
		return 0;
	err = end_chunk(encoder);
	encoder->type = CHUNK_SKIP;
	encoder->blocks = (uint32_t)count;
	return err;
}

static errcode_t add_block(struct encoder *encoder, const uint8_t *data)
{
	const size_t word = sizeof(le32), size = encoder->block_size;
	bool is_fill = !memcmp(data, data + word, size - word);
	enum chunk_type type = is_fill ? CHUNK_FILL : CHUNK_RAW;
	errcode_t err = 0;

	if (type != encoder->type ||
	    encoder->blocks >= (is_fill ? FILL_BYTES_MAX : RAW_BYTES_MAX) / size ||
	    (is_fill && memcmp(encoder->payload.at, data, word) != 0))
		err = end_chunk(encoder);
	encoder->type = type;
	if (err || (encoder->blocks++ && is_fill))
		return err;
	return vec_append(&encoder->payload, data, is_fill ? word : size);
}

/* The header comes last, so an interrupted run leaves nothing that a flasher would take. */
static errcode_t finish(struct encoder *encoder, uint64_t blocks)
{
	struct sparse_header header = { 0 };
	errcode_t err = end_chunk(encoder);

	put32(&header.magic, SPARSE_MAGIC);
	put16(&header.major, 1);
	put16(&header.header_size, sizeof(header));
	put16(&header.chunk_header_size, sizeof(struct chunk_header));
	put32(&header.block_size, encoder->block_size);
	put32(&header.blocks, (uint32_t)blocks);
	put32(&header.chunks, encoder->chunks);
	if (!err && ftruncate(device_info(encoder->out)->fd, (off_t)encoder->length))
		err = device_fail(encoder->out, ACTION_WRITE, encoder->length, errno);
	if (!err)
		err = device_flush(encoder->out);
	return err ? err : device_write(encoder->out, 0, &header, sizeof(header));
}

static errcode_t encode(struct device *image, uint32_t bits, struct device *out,
			const struct runtime *runtime)
{
	struct encoder encoder = { out, sizeof(struct sparse_header), 1U << bits };
	uint8_t block[1U << SPARSE_BLOCK_BITS];
	u64_vec used = { 0 };
	uint64_t next = 0;
	errcode_t err = overlay_list_blocks(image, bits, &used);

	if (!err)
		err = device_grow(out, encoder.length);
	if (!err)
		err = device_change(out, 0, NULL, encoder.length);
	if (!err)
		err = device_flush(out);
	for (size_t i = 0; !err && i < used.count; next = used.at[i++] + 1) {
		err = runtime_poll(runtime);
		if (!err)
			err = skip_blocks(&encoder, used.at[i] - next);
		if (!err)
			err = device_read(image, used.at[i] << bits, block, encoder.block_size);
		if (!err)
			err = add_block(&encoder, block);
	}
	if (!err)
		err = skip_blocks(&encoder, (image->size >> bits) - next);
	if (!err)
		err = finish(&encoder, image->size >> bits);
	vec_release(&used);
	vec_release(&encoder.payload);
	return err;
}

errcode_t format_write_android_sparse(struct format_plan *plan, struct device *out,
				      struct device *journal)
{
	uint64_t size = plan->request.size - plan->request.size % BLOCK_SIZE_MIN;
	uint32_t bits = MIN((uint32_t)__builtin_ctzll(size), SPARSE_BLOCK_BITS);
	uint64_t edge = MIN(size, SIGNATURE_ZONE_BYTES);
	struct device *image = NULL;
	errcode_t err;

	if (size >> bits > UINT32_MAX)
		return fail(E2C_INVALID, _("The size is too large for an Android sparse image."));
	err = null_device_open(size, &image);
	if (!err)
		err = overlay_push(&image);
	if (!err)
		err = device_zero(image, 0, edge);
	if (!err)
		err = device_zero(image, size - edge, edge);
	if (!err)
		err = format_write(plan, image, journal);
	if (!err)
		err = encode(image, bits, out, plan->tree->runtime);
	(void)device_close(image); /* it holds nothing that is still wanted */
	return err;
}
