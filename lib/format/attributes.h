/* Extended attributes: from the form that system calls use to the one on disk. */
#ifndef FORMAT_ATTRIBUTES_H
#define FORMAT_ATTRIBUTES_H

#include "disk/acl.h"
#include "disk/xattr.h"
#include "disk/xattr_prefix.h"
#include "format/tree.h"

struct attribute {
	const struct disk_xattr_entry *entry; /* only its name is filled in */
	const uint8_t *value;
	uint32_t size;

	/* Set by attributes_place(). */
	bool in_inode;	    /* where its entry is; otherwise in the block */
	uint32_t value_ino; /* 0 if the value is beside the entry */
};
typedef VEC(struct attribute) attribute_vec;

/* Copies one into `list`, in place of any of the same name. `name` has its prefix. */
errcode_t attributes_add(attribute_vec *list, struct arena *arena, const char *name,
			 const uint8_t *value, size_t size);
/* Gives the node what is in `list`, sorted as a block must be, and empties the list. */
errcode_t attributes_attach(struct node *node, struct arena *arena, attribute_vec *list);

bool attributes_have(const struct attribute *attributes, size_t count, enum xattr_index index);

struct volume;

struct attribute_layout {
	uint32_t reserved; /* set by the caller: bytes of the inode to leave to inline data */
	bool needs_block;
	int32_t inline_room; /* for inline data beyond i_block; negative if it can have none */
};

/* Shares them out. A value that needs an EA inode is given the number `++*last_ino`. */
errcode_t attributes_place(const struct volume *vol, const struct node *node, uint32_t *last_ino,
			   struct attribute_layout *layout);

/* Both write over zeros. `overflow`, unless NULL, is the end of the inode's inline data. */
void attributes_render_inode(const struct volume *vol, const struct node *node,
			     const uint8_t *overflow, uint32_t overflow_size,
			     struct disk_inode *inode);
void attributes_render_block(const struct volume *vol, const struct node *node, uint8_t *block);

#endif
