/* Dividing a file's extended attributes among its inode, its attribute block and EA inodes. */
#ifndef FS_XATTR_LAYOUT_H
#define FS_XATTR_LAYOUT_H

#include "fs/xattr.h"

/* No system call hands over a longer name, with its prefix, or a larger value. */
#define XATTR_CALL_NAME_MAX 255U
#define XATTR_CALL_VALUE_MAX (64 * KIB)

struct attribute {
	const struct disk_xattr_entry *entry; /* its name counts, and without `value` its hash */
	const uint8_t *value;		      /* may be NULL if an EA inode has it already */
	uint32_t size;

	/* Set by xattrs_place(). */
	bool in_inode;	    /* where its entry is; otherwise in the block */
	uint32_t value_ino; /* 0 if the value is beside the entry */
};
typedef VEC(struct attribute) attribute_vec;

/* The name without its prefix. One with no known prefix is kept whole, under index 0. */
const char *xattr_cut_prefix(const char *name, uint8_t *index);
/* `bytes` are zeros, and as many as the entry takes. */
const struct disk_xattr_entry *xattr_name_entry(void *bytes, uint8_t index, const char *name);
/* xattr_compare() for two struct attribute. */
int xattr_compare_attributes(const void *left, const void *right);

/* What entries and values may take of a body of `size` bytes. */
uint32_t xattrs_body_room(uint32_t size);
/*
 * Shares them out, with `*room` bytes in the inode, and leaves there what remains of those. A value
 * that newly needs an EA inode is given the number `++*last_ino`. False if they do not fit.
 */
bool xattrs_place(const struct volume *vol, struct attribute *attributes, size_t count,
		  uint32_t *room, uint32_t *last_ino, bool *needs_block);

/* Both write over zeros. `overflow`, unless NULL, is the end of the inode's inline data. */
void xattrs_render_inode(const struct volume *vol, const struct attribute *attributes, size_t count,
			 const uint8_t *overflow, uint32_t overflow_size, struct disk_inode *inode);
/* The attributes must be sorted. */
void xattrs_render_block(const struct volume *vol, const struct attribute *attributes, size_t count,
			 uint8_t *block);

#endif
