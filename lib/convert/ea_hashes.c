/*
 * An EA inode keeps the hash of its value in i_atime. That hash goes into the e_hash of each entry
 * that names the inode, and those go into their block's h_hash. All three are redone.
 */
#include "convert/steps.h"

#include <pthread.h>

#include "fs/xattr.h"

struct loader {
	struct map *hashes;
	const struct volume *vol;
	uint32_t old_seed;
	pthread_mutex_t lock;
};

static errcode_t load_value(void *context, uint32_t worker, struct scan_inode *seen)
{
	struct loader *loader = context;
	bool is_ea_inode = seen->follow && inode_has_flag(seen->inode.raw, INODE_EA_INODE);
	uint32_t stored = get32(seen->inode.raw->i_atime), old = 0, fresh = 0;
	errcode_t err;

	(void)worker;
	seen->follow = false;
	if (!is_ea_inode)
		return 0;
	err = ea_inode_hash(loader->vol, &seen->inode, loader->old_seed, &old);
	if (!err)
		err = ea_inode_hash(loader->vol, &seen->inode, loader->vol->csum.seed, &fresh);
	if (err || (stored != old && stored != fresh))
		return err; /* Lustre's values have no hash */
	pthread_mutex_lock(&loader->lock);
	err = map_put(loader->hashes, seen->inode.ino, (uint64_t)old << 32 | fresh);
	pthread_mutex_unlock(&loader->lock);
	return err;
}

errcode_t ea_hashes_load(struct map *hashes, const struct volume *vol, uint32_t old_seed)
{
	struct loader loader = { hashes, vol, old_seed, PTHREAD_MUTEX_INITIALIZER };
	struct scan_visitor visitor = { .context = &loader, .inode = load_value };

	return volume_has(vol, FEAT_EA_INODE) ? scan_volume(vol, SCAN_INODES, &visitor) : 0;
}

static void update(struct object *object, le32 *field, uint32_t value)
{
	object->dirty |= get32(*field) != value;
	put32(field, value);
}

/* Says whether any entry has a value with a hash. Each keeps the signedness of its writer. */
static bool rehash_entries(const struct map *hashes, struct object *object,
			   struct xattr_cursor cursor)
{
	struct xattr xattr;
	bool found = false;

	while (xattr_next(&cursor, &xattr)) {
		const uint64_t *pair = map_find(hashes, xattr.value_ino);
		le32 *hash = &xattr.entry->e_hash;

		for (int signed_name = 0; pair && signed_name <= 1; signed_name++) {
			uint32_t name = xattr_name_hash(xattr.entry, signed_name);

			if (get32(*hash) == xattr_hash_word(name, (uint32_t)(*pair >> 32))) {
				update(object, hash, xattr_hash_word(name, (uint32_t)*pair));
				break;
			}
		}
		found |= pair != NULL;
	}
	return found;
}

static errcode_t rehash_inode(void *context, uint32_t worker, struct scan_inode *seen)
{
	const struct map *hashes = context;
	const uint64_t *pair;

	(void)worker;
	if (!seen->follow || !hashes->count)
		return 0;
	pair = map_find(hashes, seen->inode.ino);
	if (pair)
		update(&seen->object, &seen->inode.raw->i_atime, (uint32_t)*pair);
	rehash_entries(hashes, &seen->object, xattrs_of_inode(seen->inode.raw, seen->object.size));
	return 0;
}

static errcode_t rehash_block(void *context, uint32_t worker, struct object *object,
			      const struct scan_xattr_user *users, size_t count)
{
	struct disk_xattr_header *header = (struct disk_xattr_header *)object->data;

	(void)worker;
	(void)users;
	(void)count;
	if (rehash_entries(context, object, xattrs_of_block(object->data, object->size)))
		update(object, &header->h_hash, xattr_block_hash(object->data, object->size));
	return 0;
}

struct scan_visitor ea_hashes_visitor(struct map *hashes)
{
	return (struct scan_visitor){ .context = hashes,
				      .inode = rehash_inode,
				      .xattr_block = rehash_block };
}
