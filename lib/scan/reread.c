/*
 * A scan of a mounted file system reads an inode at one time and its blocks at another, when they
 * may be another file's. So a suspect is found afresh from its descriptor or its inode, and
 * verified by what those say now.
 *
 * Without a freeze that is not enough. The device's cache is the kernel's working copy, in which
 * an object can be half changed. The disk lags behind it, each block by its own time. So a failure
 * counts only if it is in both, and stays the same while we wait: the kernel changes no object that
 * fails its checksum, and leaves none of its own half changed for long.
 *
 * An image under a loop device shows only the disk. There an object that needs another block to be
 * verified counts only if a flipped bit explains it, which an older or newer block does not mimic.
 * A bitmap of another age does, so none counts.
 */
#include "scan/reread.h"

#include <time.h>

#include "csum/correction.h"
#include "fs/mapping.h"
#include "io/file.h"
#include "scan/scan.h"

#define FIRST_WAIT_MS 1
#define LAST_WAIT_MS 256

struct look {
	const struct volume *vol;
	bool past_cache;
	struct object object;
	uint8_t desc[DESC_SIZE_MAX];
	struct csum_result result;
};

static errcode_t fetch(const struct look *look, uint64_t offset, void *data, size_t size)
{
	return (look->past_cache ? device_read_direct : device_read)(look->vol->dev, offset, data,
								     size);
}

static errcode_t stop_at_node(void *context, struct tree_block *node)
{
	const struct object *object = &((struct look *)context)->object;

	return object->kind == KIND_EXTENT && node->extents && node->object.offset == object->offset
		       ? E2C_NOT_FOUND
		       : 0;
}

static errcode_t stop_at_run(void *context, const struct run *run)
{
	const struct look *look = context;
	const struct object *object = &look->object;

	return object->kind != KIND_EXTENT && runs_block(run, 1, object->logical)
							      << look->vol->geo.block_bits ==
						      object->offset
		       ? E2C_NOT_FOUND
		       : 0;
}

/* Takes the owner's present generation, if it still has the object. */
static errcode_t ask_owner(struct look *look, bool *owned)
{
	static const struct mapping_visitor visitor = { stop_at_node, stop_at_run,
							mapping_ignore_flaw };
	const struct volume *vol = look->vol;
	struct object *object = &look->object;
	struct inode inode;
	errcode_t err = inode_read(vol, object->ino, &inode);

	*owned = false;
	if (err || !get16(inode.raw->i_links_count)) {
		inode_release(&inode);
		return err == E2C_CORRUPT ? 0 : err;
	}
	object->generation = get32(inode.raw->i_generation);
	if (object->kind == KIND_XATTR) {
		*owned = block_offset(&vol->geo, inode_xattr_block(&vol->super, inode.raw)) ==
			 object->offset;
	} else if ((object->kind != KIND_LEAF && object->kind != KIND_HTREE) ||
		   inode_type(inode.raw) == TYPE_DIR) {
		err = mapping_walk(vol, &inode, &visitor, look);
		*owned = err == E2C_NOT_FOUND;
	}
	inode_release(&inode);
	return *owned ? 0 : err;
}

static bool is_bitmap(const struct object *object)
{
	return object->kind == KIND_BLOCK_BITMAP || object->kind == KIND_INODE_BITMAP;
}

static bool has_owner(const struct object *object)
{
	return object->ino && object->kind != KIND_INODE && object->kind < KIND_JOURNAL_SUPER;
}

/* A directory's first block turns from a leaf into an index, and the scan may have seen either. */
static struct csum_result verify_as_found(const struct look *look)
{
	struct object other = look->object;
	struct csum_result result = csum_verify(&look->vol->csum, &other);

	if (other.kind == KIND_INODE && inode_is_blank((const void *)other.data))
		return (struct csum_result){ .verdict = CSUM_UNUSED };
	if (!csum_failed(result) || (other.kind != KIND_LEAF && other.kind != KIND_HTREE))
		return result;
	other.kind = other.kind == KIND_LEAF ? KIND_HTREE : KIND_LEAF;
	return csum_failed(csum_verify(&look->vol->csum, &other))
		       ? result
		       : (struct csum_result){ .verdict = CSUM_UNUSED };
}

static errcode_t take_look(struct look *look, bool past_cache)
{
	const struct volume *vol = look->vol;
	struct object *object = &look->object;
	bool owned = object->kind <= KIND_JOURNAL_SUPER;
	errcode_t err = has_owner(object) ? ask_owner(look, &owned) : 0;

	look->past_cache = past_cache;
	look->result = (struct csum_result){ .verdict = CSUM_UNUSED };
	if (err || !owned)
		return err;
	object->holder = is_bitmap(object) ? look->desc : NULL;
	if (object->holder)
		err = fetch(look, desc_object(vol, object->group).offset, look->desc,
			    vol->geo.desc_size);
	if (!err)
		err = fetch(look, object->offset, object->data, object->size);
	if (!err)
		look->result = verify_as_found(look);
	return err;
}

static errcode_t begin(struct look *look, const struct volume *vol, const struct object *suspect)
{
	*look = (struct look){ vol, .object = *suspect };
	look->object.data = malloc(suspect->size);
	return look->object.data ? take_look(look, false) : ENOMEM;
}

errcode_t reread_once(const struct volume *vol, const struct object *suspect,
		      struct csum_result *result)
{
	struct look look;
	errcode_t err = begin(&look, vol, suspect);

	*result = look.result;
	free(look.object.data);
	return err;
}

static bool sees_kernels_copy(const struct volume *vol)
{
	const struct host_file *host = device_info(vol->dev);

	return host->is_block && host->status.st_rdev == host->mount.device;
}

static bool any_correction(void *context, const struct object *object,
			   const struct correction *correction)
{
	(void)context;
	(void)object;
	(void)correction;
	return true;
}

static bool lag_may_explain(struct look *look)
{
	struct correction correction;

	if (sees_kernels_copy(look->vol) || !(has_owner(&look->object) || is_bitmap(&look->object)))
		return false;
	return is_bitmap(&look->object) ||
	       !correction_find(&look->vol->csum, &look->object, any_correction, NULL, &correction);
}

static bool fails_alike(struct csum_result now, struct csum_result before)
{
	return csum_failed(now) && now.stored == before.stored && now.computed == before.computed;
}

/* Sets `*stays` if the disk has a failure too, and the cache still has the same one. */
static errcode_t look_again(struct look *look, bool *stays)
{
	struct csum_result before = look->result;
	errcode_t err = take_look(look, true);

	*stays = !err && csum_failed(look->result);
	if (*stays)
		err = take_look(look, false);
	*stays &= !err && fails_alike(look->result, before);
	return err;
}

errcode_t reread_patiently(const struct volume *vol, const struct object *suspect,
			   atomic_int *patience_ms, struct csum_result *result)
{
	struct look look;
	errcode_t err = begin(&look, vol, suspect);
	bool stays = !err && csum_failed(look.result) && !lag_may_explain(&look);
	int waited = 0;

	if (stays)
		err = look_again(&look, &stays);
	for (int wait = FIRST_WAIT_MS; stays && wait <= LAST_WAIT_MS && *patience_ms > 0;
	     wait *= 2) {
		nanosleep(&(struct timespec){ 0, wait * 1000000L }, NULL);
		waited += wait;
		err = look_again(&look, &stays);
	}
	if (stays)
		*patience_ms -= waited;
	*result = stays || !csum_failed(look.result)
			  ? look.result
			  : (struct csum_result){ .verdict = CSUM_UNUSED };
	free(look.object.data);
	return err;
}
