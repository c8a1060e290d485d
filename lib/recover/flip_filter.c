/*
 * The first test of a candidate correction. A checksum names a bit by chance now and then, and the
 * object that results is seldom well formed, whereas a true correction brings back what Linux
 * wrote. So a candidate is dropped if the verifier finds one of the faults below in the corrected
 * object. Dropping is safe: it leaves the object to the ordinary repair.
 */
#include "fs/verify.h"
#include "recover/flip_parts.h"

/*
 * The faults that tell against a correction. Any other may have been there
 * before the bit flipped, and are left to the check that follows.
 */
#define FAULTS_HEEDED                                                                       \
	(FAULT_HEADER | FAULT_BROKEN_LIST | FAULT_OUTSIDE | FAULT_KEY_ORDER | FAULT_COUNT | \
	 FAULT_INODE_NUMBER | FAULT_GEOMETRY | FAULT_CHECKSUM_TYPE | FAULT_EXTRA_SIZE |     \
	 FAULT_MODE | FAULT_XATTR_POINTER | FAULT_EMPTY_NAME | FAULT_INDEX_LIMIT)

/* A bitmap has no structure, but an intact descriptor says how many of its bits are clear. */
static bool bitmap_matches_count(const struct volume *vol, const struct object *object)
{
	struct object desc = desc_object(vol, object->group);
	struct group group = group_get(vol, object->group);
	bool blocks = object->kind == KIND_BLOCK_BITMAP;
	uint32_t bits =
		blocks ? group_clusters(&vol->geo, object->group) : vol->geo.inodes_per_group;
	uint32_t clear = 0;

	for (uint32_t bit = 0; bit < bits; bit++)
		clear += !bitmap_test(object->data, bit);
	return clear == (blocks ? group.free_clusters : group.free_inodes) ||
	       csum_failed(csum_verify(&vol->csum, &desc));
}

bool correction_is_sound(void *volume, const struct object *object,
			 const struct correction *correction)
{
	/* A bit in a bitmap's descriptor is for the descriptor's own checksum to find. */
	if (correction->flips[0].in_holder || object->kind >= KIND_JOURNAL_SUPER)
		return false;
	if (object->kind == KIND_BLOCK_BITMAP || object->kind == KIND_INODE_BITMAP)
		return bitmap_matches_count(volume, object);
	/* Without the feature, a superblock's checksum vouches for nothing. */
	if (object->kind == KIND_SUPER &&
	    !has_feature((const struct disk_super *)object->data, FEAT_METADATA_CSUM))
		return false;
	return !(verify_object(volume, object) & FAULTS_HEEDED);
}

/* A sound i_extra_isize is a multiple of 4 below the inode's size, which is a power of two. */
bool correction_is_hopeless(const struct object *object)
{
	uint32_t extra = object->kind == KIND_INODE
				 ? inode_extra_size((const void *)object->data, object->size)
				 : 0;

	return extra && (uint32_t)__builtin_popcount(extra & ~(object->size - 4)) > FLIPS_MAX;
}
