#include "zeros.h"

#include "scan/scan.h"
#include "verdict.h"

/* A damaged bitmap gets a verdict of its own, and must not condemn slots that are really free. */
static void load_bitmap(const struct volume *vol, uint32_t group, struct bitmap_cache *cache)
{
	uint64_t block = group_get(vol, group).inode_bitmap;
	struct object bitmap;

	cache->group = group;
	cache->loaded = true;
	cache->bits.count = 0;
	if (!blocks_are_valid(&vol->geo, block, 1) ||
	    vec_reserve(&cache->bits, vol->geo.block_size) ||
	    volume_read(vol, block, 1, cache->bits.at))
		return;
	bitmap = bitmap_object(vol, KIND_INODE_BITMAP, group, cache->bits.at);
	if (!csum_failed(csum_verify(&vol->csum, &bitmap)) || recover_copy(&vol->csum, &bitmap))
		cache->bits.count = vol->geo.block_size;
}

bool zeros_slot_is_taken(const struct session *session, uint32_t ino, struct bitmap_cache *cache)
{
	const struct volume *vol = session->vol;
	uint32_t group = group_of_inode(&vol->geo, ino);

	if (ino == INO_ROOT || inode_is_system_file(vol, ino) ||
	    (ino == INO_RESIZE && volume_has(vol, FEAT_RESIZE_INODE)))
		return true;
	if (inode_is_reserved(vol, ino) || !inode_slot_is_used(vol, ino))
		return false;
	if (!cache->loaded || cache->group != group)
		load_bitmap(vol, group, cache);
	return cache->bits.count &&
	       bitmap_test(cache->bits.at, (ino - 1) % vol->geo.inodes_per_group) &&
	       !session_is_changing(session);
}

static bool inode_was_zeroed(const struct session *session, const struct object *object)
{
	struct bitmap_cache cache = { 0 };
	bool zeroed = inode_is_blank((const void *)object->data) &&
		      zeros_slot_is_taken(session, object->ino, &cache);

	vec_release(&cache.bits);
	return zeroed;
}

static bool has_any_in_use(const struct volume *vol, const struct object *bitmap)
{
	struct group fields = group_get(vol, bitmap->group);

	return bitmap->kind == KIND_INODE_BITMAP
		       ? fields.free_inodes < vol->geo.inodes_per_group
		       : fields.free_clusters < vol->geo.clusters_per_group;
}

bool zeros_are_damage(const struct session *session, const struct object *object)
{
	if (object->kind == KIND_INODE)
		return inode_was_zeroed(session, object);
	if (object->kind > KIND_JOURNAL_SUPER || !all_zero(object->data, object->size) ||
	    session_is_changing(session))
		return false;
	if (object->kind == KIND_BLOCK_BITMAP || object->kind == KIND_INODE_BITMAP)
		return has_any_in_use(session->vol, object);
	/* In a block of 64 KiB, a length of 0 stands for all of it: that is one free entry. */
	return object->kind != KIND_LEAF || object->size < BLOCK_SIZE_MAX ||
	       session->vol->csum.enabled;
}
