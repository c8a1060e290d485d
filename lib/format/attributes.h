/* Extended attributes: from the form that system calls use to the one on disk. */
#ifndef FORMAT_ATTRIBUTES_H
#define FORMAT_ATTRIBUTES_H

#include "disk/acl.h"
#include "disk/xattr.h"
#include "disk/xattr_prefix.h"
#include "format/tree.h"
#include "fs/xattr_layout.h"

/* Copies one into `list`, in place of any of the same name. `name` has its prefix. */
errcode_t attributes_add(attribute_vec *list, struct arena *arena, const char *name,
			 const uint8_t *value, size_t size);
/* Gives the node what is in `list`, sorted as a block must be, and empties the list. */
errcode_t attributes_attach(struct node *node, struct arena *arena, attribute_vec *list);

bool attributes_have(const struct attribute *attributes, size_t count, enum xattr_index index);

struct attribute_layout {
	uint32_t reserved; /* set by the caller: bytes of the inode to leave to inline data */
	bool needs_block;
	int32_t inline_room; /* for inline data beyond i_block; negative if it can have none */
};

/* Shares them out. A value that needs an EA inode is given the number `++*last_ino`. */
errcode_t attributes_place(const struct volume *vol, const struct node *node, uint32_t *last_ino,
			   struct attribute_layout *layout);

#endif
