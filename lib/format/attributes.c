/* Collects a file's extended attributes, for a new file system. */
#include "format/attributes.h"

#include "fs/acl.h"

#define ATTRIBUTES_MAX 8192U /* more than any inode and block can hold */

errcode_t attributes_add(attribute_vec *list, struct arena *arena, const char *name,
			 const uint8_t *value, size_t size)
{
	struct attribute attribute = { .size = (uint32_t)size };
	uint8_t index = 0, *entry, *copy;
	const char *rest = xattr_cut_prefix(name, &index);

	if (index == XATTR_INDEX_SYSTEM && !strcmp(rest, XATTR_NAME_INLINE))
		return 0; /* that is how the source stored the file, and no part of it */
	if (!*name || strlen(name) > XATTR_CALL_NAME_MAX || size > XATTR_CALL_VALUE_MAX ||
	    list->count == ATTRIBUTES_MAX)
		return fail(E2C_INVALID, _("Its extended attribute \"%s\" cannot be stored."),
			    name);
	entry = arena_take(arena, xattr_entry_size((uint32_t)strlen(rest)));
	attribute.value = copy = arena_copy(arena, value, size);
	if (!entry || !copy)
		return ENOMEM;
	attribute.entry = xattr_name_entry(entry, index, rest);
	if ((index == XATTR_INDEX_ACL_ACCESS || index == XATTR_INDEX_ACL_DEFAULT) &&
	    !acl_compact(copy, &attribute.size))
		return fail(E2C_INVALID, _("Its access control list is malformed."));
	for (size_t i = 0; i < list->count; i++) {
		if (!xattr_compare_attributes(&list->at[i], &attribute)) {
			list->at[i] = attribute;
			return 0;
		}
	}
	return vec_push(list, attribute);
}

errcode_t attributes_attach(struct node *node, struct arena *arena, attribute_vec *list)
{
	size_t count = list->count;

	vec_sort(list, xattr_compare_attributes);
	list->count = 0;
	node->attributes = count ? arena_copy(arena, list->at, count * sizeof(*list->at)) : NULL;
	node->attribute_count = node->attributes ? count : 0;
	return node->attribute_count == count ? 0 : ENOMEM;
}

bool attributes_have(const struct attribute *attributes, size_t count, enum xattr_index index)
{
	for (size_t i = 0; i < count; i++)
		if (attributes[i].entry->e_name_index == index)
			return true;
	return false;
}

errcode_t attributes_place(const struct volume *vol, const struct node *node, uint32_t *last_ino,
			   struct attribute_layout *layout)
{
	uint32_t fixed = sizeof(struct disk_inode) + sizeof(le32);
	uint32_t room = xattrs_body_room(vol->geo.inode_size - MIN(vol->geo.inode_size, fixed));
	uint32_t reserved = MIN(layout->reserved, room);

	if (node->attribute_count && !volume_has(vol, FEAT_EXT_ATTR))
		return fail(E2C_INVALID, _("Its extended attributes need the ext_attr feature; "
					   "-E no_copy_xattrs leaves them out."));
	for (size_t i = 0; i < node->attribute_count; i++)
		node->attributes[i].value_ino = 0;
	room -= reserved;
	if (!xattrs_place(vol, node->attributes, node->attribute_count, &room, last_ino,
			  &layout->needs_block))
		return fail(E2C_INVALID,
			    _("Its extended attributes do not fit in a block. Use larger "
			      "blocks with -b, or -O ea_inode."));
	layout->inline_room = (int32_t)(room + reserved) -
			      (int32_t)xattr_entry_size(sizeof(XATTR_NAME_INLINE) - 1);
	return 0;
}
