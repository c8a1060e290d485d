/*
 * Collects a file's extended attributes, and divides them among its inode, its attribute block and
 * EA inodes.
 */
#include "format/attributes.h"

#include "crc/crc.h"
#include "fs/xattr_area.h"

#define ATTRIBUTES_MAX 8192U /* more than any inode and block can hold */
/* No system call hands over a longer name, with its prefix, or a larger value. */
#define CALL_NAME_MAX 255U
#define CALL_VALUE_MAX (64 * KIB)
#define ACL_TAGS_NAMED (ACL_TAG_USER | ACL_TAG_GROUP)
#define ACL_TAGS_BASIC (ACL_TAG_OWNER | ACL_TAG_OWNING_GROUP | ACL_TAG_OTHER)

/* A name with no known prefix is kept whole, under index 0. */
static const char *cut_prefix(const char *name, uint8_t *index)
{
	for (const struct value_name *prefix = xattr_prefixes; prefix->name; prefix++) {
		size_t length = strlen(prefix->name);
		bool whole_name = prefix->name[length - 1] != '.';

		if (!strncmp(name, prefix->name, length) && whole_name == !name[length]) {
			*index = (uint8_t)prefix->value;
			return name + length;
		}
	}
	return name;
}

/*
 * Turns an ACL from the form of the system calls into that of the disk, which is never longer, so
 * it works in place. It is false unless the list is complete and sorted, as Linux accepts no other.
 */
static bool compact_acl(uint8_t *value, uint32_t *size)
{
	uint32_t kept = sizeof(le32), tags = 0;

	if (*size < kept || (*size - kept) % sizeof(struct acl_entry) ||
	    get32(*(le32 *)value) != ACL_CALL_VERSION)
		return false;
	put32((le32 *)value, ACL_DISK_VERSION);
	for (uint32_t at = kept; at < *size; at += sizeof(struct acl_entry)) {
		const struct acl_entry *entry = (struct acl_entry *)(value + at);
		uint32_t tag = get16(entry->tag), named = tag & ACL_TAGS_NAMED;
		uint32_t length = named ? ACL_NAMED_SIZE : ACL_UNNAMED_SIZE;

		/* The tags rise, and only users and groups come more than once. */
		if (!is_power_of_two(tag) || tag > ACL_TAG_OTHER || tags >= tag + named ||
		    get16(entry->permissions) > 7)
			return false;
		tags |= tag;
		memmove(value + kept, value + at, length);
		kept += length;
	}
	*size = kept;
	return !tags || ((tags & ACL_TAGS_BASIC) == ACL_TAGS_BASIC &&
			 (!(tags & ACL_TAGS_NAMED) || (tags & ACL_TAG_MASK)));
}

static int compare_attributes(const void *left, const void *right)
{
	return xattr_compare(((const struct attribute *)left)->entry,
			     ((const struct attribute *)right)->entry);
}

/* `bytes` are zeros, and as many as the entry takes. */
static const struct disk_xattr_entry *name_entry(void *bytes, uint8_t index, const char *name)
{
	struct disk_xattr_entry *entry = bytes;

	entry->e_name_index = index;
	entry->e_name_len = (uint8_t)strlen(name);
	memcpy(entry + 1, name, entry->e_name_len);
	return entry;
}

errcode_t attributes_add(attribute_vec *list, struct arena *arena, const char *name,
			 const uint8_t *value, size_t size)
{
	struct attribute attribute = { .size = (uint32_t)size };
	uint8_t index = 0, *entry, *copy;
	const char *rest = cut_prefix(name, &index);

	if (index == XATTR_INDEX_SYSTEM && !strcmp(rest, XATTR_NAME_INLINE))
		return 0; /* that is how the source stored the file, and no part of it */
	if (!*name || strlen(name) > CALL_NAME_MAX || size > CALL_VALUE_MAX ||
	    list->count == ATTRIBUTES_MAX)
		return fail(E2C_INVALID, _("Its extended attribute \"%s\" cannot be stored."),
			    name);
	entry = arena_take(arena, xattr_entry_size((uint32_t)strlen(rest)));
	attribute.value = copy = arena_copy(arena, value, size);
	if (!entry || !copy)
		return ENOMEM;
	attribute.entry = name_entry(entry, index, rest);
	if ((index == XATTR_INDEX_ACL_ACCESS || index == XATTR_INDEX_ACL_DEFAULT) &&
	    !compact_acl(copy, &attribute.size))
		return fail(E2C_INVALID, _("Its access control list is malformed."));
	for (size_t i = 0; i < list->count; i++) {
		if (!compare_attributes(&list->at[i], &attribute)) {
			list->at[i] = attribute;
			return 0;
		}
	}
	return vec_push(list, attribute);
}

errcode_t attributes_attach(struct node *node, struct arena *arena, attribute_vec *list)
{
	size_t count = list->count;

	vec_sort(list, compare_attributes);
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

static uint32_t room_taken(const struct attribute *attribute)
{
	return xattr_entry_size(attribute->entry->e_name_len) +
	       (attribute->value_ino ? 0 : (uint32_t)round_up(attribute->size, 4));
}

static uint32_t inode_room(const struct geometry *geo)
{
	uint32_t fixed = sizeof(struct disk_inode) + sizeof(le32) + XATTR_LIST_END_SIZE;

	return geo->inode_size > fixed ? geo->inode_size - fixed : 0;
}

/* Of those bound for the block, the largest that takes at most `room`; or NULL. */
static struct attribute *largest_left(const struct node *node, uint32_t room)
{
	struct attribute *largest = NULL;

	for (size_t i = 0; i < node->attribute_count; i++) {
		struct attribute *attribute = &node->attributes[i];

		if (!attribute->in_inode && room_taken(attribute) <= room &&
		    (!largest || room_taken(attribute) > room_taken(largest)))
			largest = attribute;
	}
	return largest;
}

/* Fills the inode, largest first. Returns the bytes that are left for the block. */
static uint64_t fill_inode(const struct node *node, uint32_t *room)
{
	uint64_t rest = 0;

	for (size_t i = 0; i < node->attribute_count; i++) {
		node->attributes[i].in_inode = false;
		rest += room_taken(&node->attributes[i]);
	}
	for (struct attribute *next; (next = largest_left(node, *room));) {
		next->in_inode = true;
		*room -= room_taken(next);
		rest -= room_taken(next);
	}
	return rest;
}

/*
 * The inode is filled first, and the rest go to the block. While they do not fit there, the largest
 * value moves to an EA inode.
 */
errcode_t attributes_place(const struct volume *vol, const struct node *node, uint32_t *last_ino,
			   struct attribute_layout *layout)
{
	uint32_t block_room = vol->geo.block_size - (uint32_t)sizeof(struct disk_xattr_header) -
			      XATTR_LIST_END_SIZE;

	if (node->attribute_count && !volume_has(vol, FEAT_EXT_ATTR))
		return fail(E2C_INVALID, _("Its extended attributes need the ext_attr feature; "
					   "-E no_copy_xattrs leaves them out."));
	for (size_t i = 0; i < node->attribute_count; i++)
		node->attributes[i].value_ino = 0;
	for (;;) {
		uint32_t reserved = MIN(layout->reserved, inode_room(&vol->geo));
		uint32_t room = inode_room(&vol->geo) - reserved;
		uint64_t rest = fill_inode(node, &room);
		struct attribute *largest = NULL;

		layout->needs_block = rest;
		layout->inline_room = (int32_t)(room + reserved) -
				      (int32_t)xattr_entry_size(sizeof(XATTR_NAME_INLINE) - 1);
		if (rest <= block_room)
			return 0;
		for (size_t i = 0; i < node->attribute_count; i++) {
			struct attribute *attribute = &node->attributes[i];

			if (!attribute->value_ino &&
			    attribute->size > (largest ? largest->size : 0))
				largest = attribute;
		}
		if (!largest || !volume_has(vol, FEAT_EA_INODE))
			return fail(E2C_INVALID,
				    _("Its extended attributes do not fit in a block. Use larger "
				      "blocks with -b, or -O ea_inode."));
		largest->value_ino = ++*last_ino;
	}
}

/* attributes_place() has made sure that it fits. */
static void put_attribute(const struct volume *vol, struct xattr_area *area,
			  const struct attribute *attribute, bool hashed)
{
	struct disk_xattr_entry *entry = xattr_area_add(area, attribute->entry, attribute->value,
							attribute->value_ino ? 0 : attribute->size);
	uint32_t hash;

	if (!entry)
		return;
	put32(&entry->e_value_size, attribute->size);
	put32(&entry->e_value_inum, attribute->value_ino);
	if (!hashed)
		return;
	hash = xattr_name_hash(entry, false);
	if (attribute->value_ino)
		hash = xattr_hash_word(hash,
				       crc32c(vol->csum.seed, attribute->value, attribute->size));
	else
		hash = xattr_hash_value(hash, area->base + area->values_start, attribute->size);
	put32(&entry->e_hash, hash);
}

void attributes_render_inode(const struct volume *vol, const struct node *node,
			     const uint8_t *overflow, uint32_t overflow_size,
			     struct disk_inode *inode)
{
	uint8_t entry[sizeof(struct disk_xattr_entry) + sizeof(XATTR_NAME_INLINE)] = { 0 };
	const struct attribute data = { name_entry(entry, XATTR_INDEX_SYSTEM, XATTR_NAME_INLINE),
					overflow, overflow_size };
	le32 *magic = (le32 *)(inode + 1);
	struct xattr_area area = { (uint8_t *)(magic + 1), 0,
				   inode_room(&vol->geo) + XATTR_LIST_END_SIZE };

	/* The kernel rewrites inline data without updating its hash, so it must have none. */
	if (overflow)
		put_attribute(vol, &area, &data, false);
	for (size_t i = 0; i < node->attribute_count; i++)
		if (node->attributes[i].in_inode)
			put_attribute(vol, &area, &node->attributes[i], true);
	if (area.entries_end)
		put32(magic, XATTR_MAGIC);
}

void attributes_render_block(const struct volume *vol, const struct node *node, uint8_t *block)
{
	struct disk_xattr_header *header = (struct disk_xattr_header *)block;
	struct xattr_area area = { block, sizeof(*header), vol->geo.block_size };

	put32(&header->h_magic, XATTR_MAGIC);
	put32(&header->h_refcount, 1);
	put32(&header->h_blocks, 1);
	for (size_t i = 0; i < node->attribute_count; i++)
		if (!node->attributes[i].in_inode)
			put_attribute(vol, &area, &node->attributes[i], true);
	put32(&header->h_hash, xattr_block_hash(block, vol->geo.block_size));
}
