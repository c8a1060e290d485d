/* The fence's state in the superblock. */
#include "convert/fence.h"

#include <inttypes.h>

#include "convert/commit.h"
#include "convert/saved_descs.h"
#include "crc/crc.h"

#define FENCE_MAGIC "E2CFENCE"

/* It ends where s_checksum begins, as far as can be from the fields that ext4 will add. */
struct disk_fence {
	uint8_t magic[8];
	le16 version, jobs;
	le32 features[3];
	uint8_t uuid[UUID_SIZE];
	le32 old_seed, checksum_seed;
	le16 desc_size, reserved_gdt_blocks;
	le32 first_meta_bg;
	le64 saved_block;
	le32 saved_checksum, move_count, resize_top;
	le32 checksum;
};
SIZE_IS(disk_fence, 80);
#define FENCE_OFFSET (offsetof(struct disk_super, s_checksum) - sizeof(struct disk_fence))

static const struct job_row {
	const char *name, *label;
} jobs[] = {
	{ "widen", N_("widening the group descriptors to 64bit") },
	{ "narrow", N_("narrowing the group descriptors to 32 bits") },
	{ "uuid", N_("changing the UUID") },
	{ "seed", N_("changing the checksum seed") },
	{ "checksums", N_("turning metadata_csum on or off") },
};

const char *fence_job_name(enum fence_job job)
{
	return jobs[__builtin_ctz(job)].name;
}

const char *fence_job_label(enum fence_job job)
{
	return jobs[__builtin_ctz(job)].label;
}

static const struct disk_fence *stored_in(const struct disk_super *super)
{
	return (const void *)((const uint8_t *)super + FENCE_OFFSET);
}

static bool is_ours(const struct disk_fence *fence)
{
	return !memcmp(fence->magic, FENCE_MAGIC, sizeof(fence->magic));
}

static uint32_t checksum_of(const struct disk_fence *fence)
{
	return crc32c(UINT32_MAX, fence, offsetof(struct disk_fence, checksum));
}

/* The layout is the same. A release that lacks a job must know that it is too old for the state. */
static uint16_t version_of(uint32_t job_mask)
{
	return job_mask & FENCE_CHECKSUMS ? 2 : 1;
}

errcode_t fence_read(const struct disk_super *super, struct fence_state *state)
{
	const struct disk_fence *fence = stored_in(super);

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
	*state = (struct fence_state){
		.jobs = get16(fence->jobs),
		.old_seed = get32(fence->old_seed),
		.checksum_seed = get32(fence->checksum_seed),
		.desc_size = get16(fence->desc_size),
		.reserved_gdt_blocks = get16(fence->reserved_gdt_blocks),
		.first_meta_bg = get32(fence->first_meta_bg),
		.saved_block = get64(fence->saved_block),
		.saved_checksum = get32(fence->saved_checksum),
		.move_count = get32(fence->move_count),
		.resize_top = get32(fence->resize_top),
	};
	memcpy(state->features, fence->features, sizeof(state->features));
	memcpy(state->uuid, fence->uuid, UUID_SIZE);
	return 0;
}

static void store(struct disk_super *super, const struct fence_state *state)
{
	struct disk_fence fence;

	memcpy(fence.magic, FENCE_MAGIC, sizeof(fence.magic));
	put16(&fence.version, version_of(state->jobs));
	put16(&fence.jobs, (uint16_t)state->jobs);
	memcpy(fence.features, state->features, sizeof(fence.features));
	memcpy(fence.uuid, state->uuid, UUID_SIZE);
	put32(&fence.old_seed, state->old_seed);
	put32(&fence.checksum_seed, state->checksum_seed);
	put16(&fence.desc_size, (uint16_t)state->desc_size);
	put16(&fence.reserved_gdt_blocks, (uint16_t)state->reserved_gdt_blocks);
	put32(&fence.first_meta_bg, state->first_meta_bg);
	put64(&fence.saved_block, state->saved_block);
	put32(&fence.saved_checksum, state->saved_checksum);
	put32(&fence.move_count, state->move_count);
	put32(&fence.resize_top, state->resize_top);
	put32(&fence.checksum, checksum_of(&fence));
	memcpy((uint8_t *)super + FENCE_OFFSET, &fence, sizeof(fence));
}

void fence_forget(struct disk_super *super)
{
	if (is_ours(stored_in(super)))
		memset((uint8_t *)super + FENCE_OFFSET, 0, sizeof(struct disk_fence));
}

errcode_t fence_admit(const struct disk_super *super)
{
	const struct disk_fence *fence = stored_in(super);

	if (is_ours(fence) || all_zero(fence, sizeof(*fence)))
		return 0;
	return fail(E2C_UNSUPPORTED, _("The reserved end of the superblock holds unknown data."));
}

void fence_apply(const struct fence_state *state, struct disk_super *super)
{
	/* Without 64bit the high halves may hold anything. */
	uint64_t blocks = super_blocks(super), reserved = super_reserved_blocks(super);

	memcpy(super->s_features, state->features, sizeof(state->features));
	memcpy(super->s_uuid, state->uuid, UUID_SIZE);
	put32(&super->s_checksum_seed, state->checksum_seed);
	if (!fence_reshapes(state))
		return;
	super_set_blocks(super, blocks);
	super_set_reserved_blocks(super, reserved);
	put16(&super->s_desc_size, (uint16_t)state->desc_size);
	put16(&super->s_reserved_gdt_blocks, (uint16_t)state->reserved_gdt_blocks);
	put32(&super->s_first_meta_bg, state->first_meta_bg);
	put32(&super->s_overhead_clusters, 0); /* the kernel counts it again */
}

errcode_t fence_raise(struct volume *vol, struct fence_state *state,
		      const struct saved_descs *saved_descs)
{
	errcode_t err = fence_reshapes(state) ? saved_descs_write(vol, state, saved_descs) : 0;

	store(&vol->super, state);
	if (!err)
		err = volume_commit_super(vol);
	if (err)
		return err;
	/* Without a checksum, either sector of the superblock can change on its own. */
	feature_set(&vol->super, FEAT_METADATA_CSUM, false);
	feature_set(&vol->super, FEAT_UNINIT_BG, volume_has_lazy_groups(vol));
	feature_set(&vol->super, FEAT_FENCE, true);
	return commit_sectors(vol, FEATURES_FIRST);
}
