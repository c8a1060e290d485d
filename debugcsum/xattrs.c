/* ea_list. */
#include <inttypes.h>

#include "commands.h"
#include "disk/xattr_prefix.h"
#include "fs/xattr.h"

/* A longer value is not shown to people. */
#define VALUE_SHOWN_MAX 80U

/* The inode that holds a large value keeps its crc32c, with or without metadata_csum. */
static errcode_t verify_ea_inode(const struct volume *vol, const struct object *user, uint32_t ino,
				 struct verdict *verdict)
{
	struct inode holder;
	errcode_t err = inode_read(vol, ino, &holder);

	if (!err)
		err = ea_inode_hash(vol, &holder, vol->csum.seed, &verdict->computed);
	if (!err) {
		verdict->bits = 32;
		verdict->stored = get32(holder.raw->i_atime);
		if (verdict->stored == verdict->computed)
			verdict->outcome = CSUM_GOOD;
		else if (get32(holder.raw->i_mtime) != user->ino) /* Lustre keeps none */
			verdict->outcome = CSUM_BAD;
	}
	inode_release(&holder);
	return err;
}

static errcode_t show_xattr(struct session *session, const struct object *object,
			    const struct xattr *xattr)
{
	const char *prefix = value_name(xattr_prefixes, xattr->entry->e_name_index);
	struct verdict verdict = { .outcome = CSUM_UNUSED };
	char name[2 * NAME_LENGTH_MAX];
	size_t length = (size_t)snprintf(name, sizeof(name), "%s", prefix ? prefix : "");
	errcode_t err = xattr->value_ino
				? verify_ea_inode(session->vol, object, xattr->value_ino, &verdict)
				: 0;
	struct row row;

	memcpy(name + length, xattr->entry->e_name, xattr->entry->e_name_len);
	row_begin(&row, session, "attribute");
	row_bytes(&row, "name", name, length + xattr->entry->e_name_len);
	row_number(&row, "size", xattr->size);
	row_hex(&row, "hash", get32(xattr->entry->e_hash), 32);
	if (xattr->value_ino)
		row_number(&row, "value_inode", xattr->value_ino);
	else if (session->cli->json || xattr->size <= VALUE_SHOWN_MAX)
		row_bytes(&row, "value", xattr->value, xattr->size);
	row_verdict(&row, &verdict);
	row_end(&row);
	return err;
}

struct xattr_cursor xattrs_of_object(const struct object *object)
{
	return object->kind == KIND_INODE ? xattrs_of_inode((void *)object->data, object->size)
					  : xattrs_of_block(object->data, object->size);
}

errcode_t require_sound_xattrs(const struct xattr_cursor *cursor, uint32_t ino)
{
	return cursor->broken
		       ? fail(E2C_CORRUPT,
			      _("The extended attributes of inode %" PRIu32 " are damaged."), ino)
		       : 0;
}

static errcode_t show_xattrs(void *context, struct object *object)
{
	struct session *session = context;
	struct verdict verdict = verdict_verify(session, object);
	struct xattr_cursor cursor = xattrs_of_object(object);
	errcode_t err = 0;

	show_verdict(session, &verdict, NULL);
	for (struct xattr xattr; !err && xattr_next(&cursor, &xattr);)
		err = show_xattr(session, object, &xattr);
	if (!err)
		err = require_sound_xattrs(&cursor, object->ino);
	return err ? err : recover_quietly(session, object);
}

errcode_t do_ea_list(struct session *session, const struct request *request)
{
	struct walk walk = walk_of(session, KIND_BIT(KIND_XATTR), show_xattrs);
	struct inode inode;
	errcode_t err = open_file(session, request->operands[0], &inode);

	if (!err)
		err = walk_inode(&walk, inode.ino);
	inode_release(&inode);
	return err;
}
