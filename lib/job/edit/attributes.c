/*
 * Setting and removing extended attributes. All of an inode's are read, its hold on the old block
 * and EA inodes is given up, and they are laid out anew. So a shared block never changes, except
 * for its count of users.
 */
#include <inttypes.h>

#include "crc/crc.h"
#include "disk/xattr_prefix.h"
#include "fs/acl.h"
#include "fs/cow.h"
#include "fs/verify.h"
#include "fs/xattr_layout.h"
#include "job/edit/steps.h"

/* An inode's attributes, in copies of their own. It starts zeroed. */
struct attributes {
	attribute_vec list; /* `in_inode` says where each was */
	uint8_t *body, *block;
	const uint8_t *overflow; /* system.data, which is not in the list; or NULL */
	uint32_t overflow_size;
};

static void release(struct attributes *all)
{
	vec_release(&all->list);
	free(all->body);
	free(all->block);
}

static errcode_t gather(struct attributes *all, struct xattr_cursor cursor, bool in_inode)
{
	errcode_t err = 0;

	for (struct xattr xattr; !err && xattr_next(&cursor, &xattr);) {
		if (in_inode && xattr.value &&
		    xattr_is(xattr.entry, XATTR_INDEX_SYSTEM, XATTR_NAME_INLINE)) {
			all->overflow = xattr.value;
			all->overflow_size = xattr.size;
		} else {
			err = vec_push(&all->list,
				       (struct attribute){ xattr.entry, xattr.value, xattr.size,
							   in_inode, xattr.value_ino });
		}
	}
	return err;
}

static errcode_t admit_value(const struct volume *vol, const struct attribute *attribute)
{
	const struct xattr xattr = { (struct disk_xattr_entry *)attribute->entry };
	struct inode holder;
	errcode_t err = inode_read(vol, attribute->value_ino, &holder);

	if (!err && !xattr_hash_matches(&xattr, get32(holder.raw->i_atime)))
		err = fail(E2C_REFUSED,
			   _("Inode %" PRIu32
			     " holds an attribute in Lustre's old form, which cannot be edited."),
			   holder.ino);
	inode_release(&holder);
	return err;
}

static errcode_t load(const struct volume *vol, const struct inode *inode, struct attributes *all)
{
	uint64_t block = inode_xattr_block(&vol->super, inode->raw);
	errcode_t err;

	all->body = malloc(vol->geo.inode_size);
	all->block = malloc(vol->geo.block_size);
	if (!all->body || !all->block)
		return ENOMEM;
	memcpy(all->body, inode->raw, vol->geo.inode_size);
	err = gather(all, xattrs_of_inode((void *)all->body, vol->geo.inode_size), true);
	if (!err && block)
		err = volume_read(vol, block, 1, all->block);
	if (!err && block)
		err = gather(all, xattrs_of_block(all->block, vol->geo.block_size), false);
	for (size_t i = 0; !err && i < all->list.count; i++)
		if (all->list.at[i].value_ino)
			err = admit_value(vol, &all->list.at[i]);
	return err;
}

errcode_t edit_admit_attributes(struct edit_job *job, struct edit_file *file)
{
	struct attributes all = { 0 };
	errcode_t err = load(&job->vol, &file->inode, &all);

	release(&all);
	return err;
}

/* An EA inode has a user for each inode body and each block that names it. */
static errcode_t count_user(struct edit_job *job, uint32_t ino, bool more)
{
	struct edit_file holder = { 0 };
	errcode_t err = edit_open(job, ino, &holder);

	if (!err) {
		uint64_t users = ea_inode_users(holder.inode.raw) + (more ? 1 : UINT64_MAX);

		ea_inode_set_users(holder.inode.raw, users);
		err = users ? 0 : edit_pair_inodes(job);
		if (!err)
			err = users ? edit_store(job, &holder) : edit_destroy(job, &holder);
	}
	edit_close(&holder);
	return err;
}

/* Adds the clusters of the attribute block and of the values in EA inodes to i_blocks, or takes
 * them off. */
static errcode_t count_blocks(const struct volume *vol, const struct inode *inode,
			      const attribute_vec *list, bool more)
{
	uint64_t cluster = (uint64_t)vol->geo.block_size << vol->geo.cluster_bits;
	uint64_t clusters = inode_xattr_block(&vol->super, inode->raw) != 0;

	for (size_t i = 0; i < list->count; i++)
		if (list->at[i].value_ino)
			clusters += div_round_up(list->at[i].size, cluster);
	return mapping_recharge(vol, inode, more ? 0 : clusters, more ? clusters : 0, NULL);
}

static errcode_t write_block(struct edit_job *job, const struct inode *inode, uint64_t block,
			     uint8_t *data)
{
	struct object object = inode_owned_object(&job->vol, inode, KIND_XATTR, block, data);
	errcode_t err = verify_and_stamp(&job->vol, &object);

	return err ? err : volume_write(&job->vol, block, 1, data);
}

static errcode_t drop(struct edit_job *job, const struct inode *inode, const struct attributes *old)
{
	struct disk_xattr_header *header = (void *)old->block;
	struct xattr_cursor body = xattrs_of_inode(inode->raw, job->vol.geo.inode_size);
	uint64_t block = inode_xattr_block(&job->vol.super, inode->raw);
	bool shared = block && get32(header->h_refcount) > 1;
	errcode_t err = count_blocks(&job->vol, inode, &old->list, false);

	for (size_t i = 0; !err && i < old->list.count; i++)
		if (old->list.at[i].value_ino && (old->list.at[i].in_inode || !shared))
			err = count_user(job, old->list.at[i].value_ino, false);
	if (body.base)
		memset(body.base - sizeof(le32), 0, body.size + sizeof(le32));
	if (err || !block)
		return err;
	inode_set_xattr_block(inode->raw, 0);
	if (!shared) {
		space_free(&job->space, block, 1);
		return 0;
	}
	put32(&header->h_refcount, get32(header->h_refcount) - 1);
	err = edit_pair_inodes(job);
	if (!err)
		err = vec_push(&job->shared, block);
	return err ? err : write_block(job, inode, block, old->block);
}

errcode_t edit_drop_attributes(struct edit_job *job, struct edit_file *file)
{
	struct attributes old = { 0 };
	errcode_t err = load(&job->vol, &file->inode, &old);

	if (!err)
		err = drop(job, &file->inode, &old);
	release(&old);
	return err;
}

static errcode_t make_ea_inode(struct edit_job *job, struct attribute *attribute)
{
	struct edit_file holder = { 0 };
	errcode_t err = edit_pair_inodes(job);

	if (!err)
		err = edit_allocate(job, MODE_FILE | 0600, &holder);
	if (!err) {
		struct disk_inode *raw = holder.inode.raw;

		inode_set_flag(raw, INODE_EA_INODE, true);
		ea_inode_set_users(raw, 1);
		put32(&raw->i_atime, crc32c(job->vol.csum.seed, attribute->value, attribute->size));
		put32(&raw->i_mtime, 0); /* its user's number here would mark it as Lustre's */
		attribute->value_ino = holder.inode.ino;
		err = edit_fill(job, &holder, attribute->value, attribute->size);
	}
	if (!err)
		err = edit_store(job, &holder);
	edit_close(&holder);
	return err;
}

/* What inline data of `size` bytes beyond i_block takes of the body. */
static uint32_t inline_cost(uint32_t size)
{
	return xattr_entry_size(sizeof(XATTR_NAME_INLINE) - 1) + (uint32_t)round_up(size, 4);
}

static uint32_t body_room(const struct volume *vol, struct disk_inode *raw)
{
	return xattrs_body_room(xattr_body_area(raw, vol->geo.inode_size).size);
}

bool edit_put_inline(const struct edit_job *job, struct edit_file *file, const uint8_t *bytes,
		     uint32_t size)
{
	struct disk_inode *raw = file->inode.raw;
	uint32_t head = MIN(size, INODE_BLOCK_BYTES);

	if (!volume_has(&job->vol, FEAT_INLINE_DATA) || !volume_has(&job->vol, FEAT_EXT_ATTR) ||
	    inline_cost(size - head) > body_room(&job->vol, raw))
		return false;
	mapping_reset(raw, false);
	memcpy(raw->i_block, bytes, head);
	inode_set_flag(raw, INODE_INLINE_DATA, true);
	inode_set_size(raw, size);
	xattrs_render_inode(&job->vol, NULL, 0, bytes + head, size - head, raw);
	return true;
}

static errcode_t place(const struct volume *vol, struct disk_inode *raw,
		       const struct attributes *old, attribute_vec *list, bool *needs_block)
{
	uint32_t room = body_room(vol, raw), last_ino = 0;

	room -= old->overflow ? MIN(room, inline_cost(old->overflow_size)) : 0;
	vec_sort(list, xattr_compare_attributes);
	if (!xattrs_place(vol, list->at, list->count, &room, &last_ino, needs_block))
		return fail(E2C_REFUSED, _("The extended attributes would not fit in a block."));
	if (last_ino && inode_is_fast_symlink(raw))
		return fail(
			E2C_REFUSED,
			_("e2fsck 1.47.0 would destroy a short symbolic link with so large an attribute."));
	if (*needs_block && inode_type(raw) == TYPE_SYMLINK &&
	    inode_has_flag(raw, INODE_INLINE_DATA))
		return fail(E2C_REFUSED,
			    _("e2fsck rejects an inline symbolic link with an attribute block."));
	return 0;
}

/* The new layout takes hold of its EA inodes first, so that those which stay never lack a user. */
static errcode_t replace(struct edit_job *job, const struct inode *inode,
			 const struct attributes *old, attribute_vec *list)
{
	const struct volume *vol = &job->vol;
	uint8_t *data = calloc(1, vol->geo.block_size);
	bool needs_block = false;
	uint64_t block = 0;
	errcode_t err = data ? place(vol, inode->raw, old, list, &needs_block) : ENOMEM;

	for (size_t i = 0; !err && i < list->count; i++)
		if (list->at[i].value_ino)
			err = list->at[i].value ? make_ea_inode(job, &list->at[i])
						: count_user(job, list->at[i].value_ino, true);
	if (!err)
		err = drop(job, inode, old);
	if (!err && needs_block)
		err = space_allocate_block(&job->space, 0, &block);
	if (!err && needs_block) {
		inode_set_xattr_block(inode->raw, block);
		xattrs_render_block(vol, list->at, list->count, data);
		err = write_block(job, inode, block, data);
	}
	if (!err)
		xattrs_render_inode(vol, list->at, list->count, old->overflow, old->overflow_size,
				    inode->raw);
	free(data);
	return err ? err : count_blocks(vol, inode, list, true);
}

struct attribute_request {
	uint32_t ino;
	const char *const *names; /* of those that go, or of the one that is set */
	size_t count;
	const byte_vec *value; /* in the disk's form; NULL to remove */
};

#define ENTRY_BYTES_MAX (sizeof(struct disk_xattr_entry) + XATTR_CALL_NAME_MAX + 1)

static errcode_t make_entry(const char *name, uint8_t entry[ENTRY_BYTES_MAX])
{
	uint8_t index = 0;
	const char *rest = xattr_cut_prefix(name, &index);

	if (strlen(name) > XATTR_CALL_NAME_MAX)
		return fail(E2C_INVALID, _("The name of an attribute has at most 255 bytes."));
	if (index == XATTR_INDEX_SYSTEM && !strcmp(rest, XATTR_NAME_INLINE))
		return fail(E2C_REFUSED, _("That attribute holds the file's inline data."));
	(void)xattr_name_entry(memset(entry, 0, ENTRY_BYTES_MAX), index, rest);
	return 0;
}

/* Returns whether it was there. */
static bool take_out(attribute_vec *list, const struct disk_xattr_entry *entry)
{
	for (size_t i = 0; i < list->count; i++) {
		if (!xattr_compare(list->at[i].entry, entry)) {
			list->at[i] = list->at[--list->count];
			return true;
		}
	}
	return false;
}

static errcode_t put_in(attribute_vec *list, const struct inode *inode,
			const struct disk_xattr_entry *entry, const byte_vec *value)
{
	if (!entry->e_name_index)
		return fail(
			E2C_INVALID,
			_("The name of an attribute starts with user., trusted., security. or system."));
	if (entry->e_name_index == XATTR_INDEX_ACL_DEFAULT && inode_type(inode->raw) != TYPE_DIR)
		return fail(E2C_REFUSED, _("Only a directory has a default access control list."));
	return vec_push(list, (struct attribute){ entry, value->at, (uint32_t)value->count });
}

static errcode_t apply(struct edit_job *job, const struct inode *inode,
		       const struct attributes *old, const struct attribute_request *request)
{
	uint8_t entry[ENTRY_BYTES_MAX];
	attribute_vec list = { 0 };
	errcode_t err = vec_append(&list, old->list.at, old->list.count);

	for (size_t i = 0; !err && i < request->count; i++) {
		err = make_entry(request->names[i], entry);
		if (!err && !take_out(&list, (const void *)entry) && !request->value)
			err = fail(E2C_NOT_FOUND, _("There is no attribute %s."),
				   request->names[i]);
		if (!err && request->value)
			err = put_in(&list, inode, (const void *)entry, request->value);
	}
	if (!err)
		err = edit_need_feature(job, FEAT_EXT_ATTR);
	if (!err)
		err = replace(job, inode, old, &list);
	vec_release(&list);
	return err;
}

static errcode_t change_attributes(struct edit_job *job, void *context)
{
	const struct attribute_request *request = context;
	struct edit_file file = { 0 };
	struct attributes old = { 0 };
	errcode_t err = edit_open(job, request->ino, &file);

	if (!err)
		err = edit_require_file(job, &file.inode);
	if (!err)
		err = load(&job->vol, &file.inode, &old);
	if (!err)
		err = apply(job, &file.inode, &old, request);
	if (!err)
		err = edit_store(job, &file);
	release(&old);
	edit_close(&file);
	return err;
}

errcode_t job_edit_set_attribute(struct edit_job *job, uint32_t ino, const char *name,
				 const byte_vec *value)
{
	uint32_t size = (uint32_t)value->count;
	byte_vec copy = { 0 };
	errcode_t err;

	if (value->count > XATTR_CALL_VALUE_MAX)
		return fail(E2C_INVALID, _("The value of an attribute has at most 64 KiB."));
	/* The reservation gives even an empty value an address. */
	err = vec_reserve(&copy, 1) ? ENOMEM : vec_append(&copy, value->at, value->count);
	if (!err && (!strcmp(name, ACL_ACCESS_NAME) || !strcmp(name, ACL_DEFAULT_NAME)) &&
	    (!acl_compact(copy.at, &size) || size == sizeof(le32)))
		err = fail(E2C_INVALID, _("Its access control list is malformed."));
	copy.count = size;
	if (!err)
		err = edit_run(job, change_attributes,
			       &(struct attribute_request){ ino, &name, 1, &copy });
	vec_release(&copy);
	return err;
}

errcode_t job_edit_remove_attributes(struct edit_job *job, uint32_t ino, const char *const *names,
				     size_t count)
{
	return edit_run(job, change_attributes, &(struct attribute_request){ ino, names, count });
}
