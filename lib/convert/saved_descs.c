/* Writing and reading the chain of saved descriptors. docs/fence.md describes its format. */
#include "convert/steps.h"

#include "crc/crc.h"
#include "io/batch.h"

/* Each block starts with the number of the next, or 0. */
#define LINK_SIZE sizeof(le64)

/* Descriptors that keep their size are not saved. */
static size_t desc_bytes(const struct fence_state *state, const struct geometry *geo)
{
	return fence_reshapes(state) ? (size_t)geo->groups * geo->desc_size : 0;
}

uint64_t saved_descs_blocks(const struct fence_state *state, const struct geometry *geo,
			    uint64_t move_count)
{
	return div_round_up(desc_bytes(state, geo) + move_count * sizeof(struct block_move),
			    geo->block_size - LINK_SIZE);
}

errcode_t saved_descs_write(const struct volume *vol, struct fence_state *state,
			    const struct saved_descs *saved)
{
	size_t size = fence_reshapes(state) ? MAX(get16(state->desc_size), DESC_SIZE_32BIT) : 0;
	size_t share = vol->geo.block_size - LINK_SIZE;
	uint8_t *contents = calloc(saved->blocks.count, share);
	struct batch batch = { .dev = vol->dev };
	errcode_t err = 0;

	if (!contents)
		return ENOMEM;
	for (uint32_t group = 0; size && group < vol->geo.groups; group++)
		memcpy(contents + group * size, volume_desc(vol, group), DESC_SIZE_32BIT);
	if (saved->moves.count)
		memcpy(contents + vol->geo.groups * size, saved->moves.at,
		       saved->moves.count * sizeof(*saved->moves.at));
	put64(&state->saved_block, saved->blocks.at[0]);
	put32(&state->saved_checksum, crc32c(UINT32_MAX, contents, saved->blocks.count * share));
	put32(&state->move_count, (uint32_t)saved->moves.count);
	for (size_t i = 0; !err && i < saved->blocks.count; i++) {
		uint64_t offset = block_offset(&vol->geo, saved->blocks.at[i]);
		le64 link;

		put64(&link, i + 1 < saved->blocks.count ? saved->blocks.at[i + 1] : 0);
		err = batch_write(&batch, offset, &link, LINK_SIZE);
		if (!err)
			err = batch_write(&batch, offset + LINK_SIZE, contents + i * share, share);
	}
	err = batch_finish(&batch, err);
	free(contents);
	return err ? err : device_flush(vol->dev);
}

static errcode_t damaged(void)
{
	return fail(E2C_CORRUPT,
		    _("The descriptors that an interrupted job set aside are damaged."));
}

errcode_t saved_descs_read(struct volume *next, const struct fence_state *state,
			   struct saved_descs *saved)
{
	const struct geometry *geo = &next->geo;
	uint32_t move_count = get32(state->move_count);
	uint64_t block = get64(state->saved_block),
		 count = saved_descs_blocks(state, geo, move_count);
	uint8_t *data = malloc(geo->block_size);
	byte_vec contents = { 0 };
	errcode_t err = data ? 0 : ENOMEM;

	if (move_count > MIN(geo->blocks, SAVED_MOVES_MAX))
		err = damaged();
	while (!err && saved->blocks.count < count) {
		err = blocks_are_valid(geo, block, 1) ? vec_push(&saved->blocks, block) : damaged();
		if (!err)
			err = volume_read(next, block, 1, data);
		if (err)
			break;
		err = vec_append(&contents, data + LINK_SIZE, geo->block_size - LINK_SIZE);
		block = get64(*(const le64 *)data);
	}
	free(data);
	if (!err && (!contents.at || crc32c(UINT32_MAX, contents.at, contents.count) !=
					     get32(state->saved_checksum)))
		err = damaged();
	if (!err) {
		memcpy(next->descs, contents.at, desc_bytes(state, geo));
		err = vec_append(&saved->moves,
				 (const struct block_move *)(contents.at + desc_bytes(state, geo)),
				 move_count);
	}
	vec_release(&contents);
	return err;
}

void saved_descs_release(struct saved_descs *saved)
{
	vec_release(&saved->blocks);
	vec_release(&saved->moves);
}
