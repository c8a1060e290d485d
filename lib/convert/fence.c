/* The fence's state in the superblock, and raising the fence. */
#include "convert/fence.h"

#include <inttypes.h>

#include "convert/steps.h"
#include "crc/crc.h"

#define FENCE_MAGIC "E2CFENCE"

/* The state ends where s_checksum begins, as far as can be from the fields that ext4 will add. */
#define FENCE_OFFSET (offsetof(struct disk_super, s_checksum) - sizeof(struct fence_state))

static const struct job_row {
	const char *name, *label;
} job_rows[] = {
	{ "widen", N_("widening the group descriptors to 64bit") },
	{ "narrow", N_("narrowing the group descriptors to 32 bits") },
	{ "uuid", N_("changing the UUID") },
	{ "seed", N_("changing the checksum seed") },
	{ "checksums", N_("turning metadata_csum on or off") },
	{ "inodes", N_("growing the inodes") },
	{ "resize_inode", N_("removing the resize inode") },
};

const char *fence_job_name(enum fence_job job)
{
	return job_rows[__builtin_ctz(job)].name;
}

const char *fence_job_label(enum fence_job job)
{
	return job_rows[__builtin_ctz(job)].label;
}

static const struct fence_state *stored_in(const struct disk_super *super)
{
	return (const void *)((const uint8_t *)super + FENCE_OFFSET);
}

static bool is_ours(const struct fence_state *fence)
{
	return !memcmp(fence->magic, FENCE_MAGIC, sizeof(fence->magic));
}

static uint32_t checksum_of(const struct fence_state *fence)
{
	size_t start = fence_grows_inodes(fence) ? 0 : offsetof(struct fence_state, magic);

	return crc32c(UINT32_MAX, (const uint8_t *)fence + start,
		      offsetof(struct fence_state, checksum) - start);
}

/* The lowest that has all the jobs. It tells a release without one of them that it is too old. */
static uint16_t version_of(uint32_t job_mask)
{
	if (job_mask & FENCE_NO_RESIZE_INODE)
		return 4;
	if (job_mask & FENCE_INODES)
		return 3;
	return job_mask & FENCE_CHECKSUMS ? 2 : 1;
}

errcode_t fence_read(const struct disk_super *super, struct fence_state *state)
{
	const struct fence_state *fence = stored_in(super);

	if (!is_ours(fence))
		return fail(E2C_UNSUPPORTED,
			    _("The file system has the unsupported feature FEATURE_I31."));
	if (get16(fence->version) != version_of(get16(fence->jobs)))
		return fail(E2C_UNSUPPORTED,
			    _("An interrupted job left a state of version %" PRIu16
			      ", which only a newer e2csumprogs can finish."),
			    get16(fence->version));
	if (get32(fence->checksum) != checksum_of(fence) || get16(fence->jobs) > FENCE_JOBS)
		return fail(E2C_CORRUPT, _("The state that an interrupted job left is damaged."));
	*state = *fence;
	return 0;
}

struct fence_state fence_state_for(const struct disk_super *next, uint32_t jobs, uint32_t old_seed)
{
	struct fence_state state = { .checksum_seed = next->s_checksum_seed };

	put16(&state.jobs, (uint16_t)jobs);
	put32(&state.old_seed, old_seed);
	memcpy(state.features, next->s_features, sizeof(state.features));
	memcpy(state.uuid, next->s_uuid, UUID_SIZE);
	return state;
}

void fence_forget(struct disk_super *super)
{
	if (is_ours(stored_in(super)))
		memset((uint8_t *)super + FENCE_OFFSET, 0, sizeof(struct fence_state));
}

errcode_t fence_admit(const struct disk_super *super)
{
	const struct fence_state *fence = stored_in(super);

	if (is_ours(fence) || all_zero(fence, sizeof(*fence)))
		return 0;
	return fail(E2C_UNSUPPORTED, _("The reserved end of the superblock holds unknown data."));
}

static void apply_inode_size(struct disk_super *super, le16 size)
{
	le16 *extras[] = { &super->s_min_extra_isize, &super->s_want_extra_isize };

	/* With the smallest inodes, these may hold anything. */
	for (size_t i = 0; i < ARRAY_SIZE(extras); i++)
		if (get16(super->s_inode_size) == INODE_BASE_SIZE ||
		    get16(*extras[i]) < INODE_EXTRA_SIZE)
			put16(extras[i], INODE_EXTRA_SIZE);
	super->s_inode_size = size;
	put32(&super->s_overhead_clusters, 0);
}

void fence_apply(const struct fence_state *state, struct disk_super *super)
{
	/* Without 64bit the high halves may hold anything. */
	uint64_t blocks = super_blocks(super), reserved = super_reserved_blocks(super);

	memcpy(super->s_features, state->features, sizeof(state->features));
	memcpy(super->s_uuid, state->uuid, UUID_SIZE);
	super->s_checksum_seed = state->checksum_seed;
	if (fence_grows_inodes(state))
		apply_inode_size(super, state->inode_size);
	if (fence_drops_resize_inode(state)) {
		put16(&super->s_reserved_gdt_blocks, 0);
		put32(&super->s_overhead_clusters, 0);
	}
	if (!fence_reshapes(state))
		return;
	super_set_blocks(super, blocks);
	super_set_reserved_blocks(super, reserved);
	super->s_desc_size = state->desc_size;
	super->s_reserved_gdt_blocks = state->reserved_gdt_blocks;
	super->s_first_meta_bg = state->first_meta_bg;
	put32(&super->s_overhead_clusters, 0); /* the kernel counts it again */
}

errcode_t fence_commit_state(struct volume *vol, struct fence_state *state)
{
	memcpy(state->magic, FENCE_MAGIC, sizeof(state->magic));
	put16(&state->version, version_of(get16(state->jobs)));
	put32(&state->checksum, checksum_of(state));
	memcpy((uint8_t *)&vol->super + FENCE_OFFSET, state, sizeof(*state));
	return volume_commit_super(vol);
}

/*
 * The order, with a flush after each step:
 * 1. The saved descriptors, in blocks that nothing else uses.
 * 2. The state, in a superblock that is otherwise unchanged. Without the flag it means nothing, so
 *    a cut up to here leaves the old file system.
 * 3. The superblock's first sector, which sets the flag and clears metadata_csum. Without a
 *    checksum, either sector can change on its own. From here on, fence_finish() completes the
 *    change.
 */
errcode_t fence_raise(struct volume *vol, struct fence_state *state,
		      const struct saved_descs *saved)
{
	bool saves = fence_reshapes(state) || (fence_grows_inodes(state) && saved->moves.count);
	errcode_t err = saves ? saved_descs_write(vol, state, saved) : 0;

	if (!err)
		err = fence_commit_state(vol, state);
	if (err)
		return err;
	feature_set(&vol->super, FEAT_METADATA_CSUM, false);
	feature_set(&vol->super, FEAT_UNINIT_BG, volume_has_lazy_groups(vol));
	feature_set(&vol->super, FEAT_FENCE, true);
	return convert_commit_sectors(vol, FEATURES_FIRST);
}
