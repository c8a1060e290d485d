/*
 * One structural verifier for each kind of object. It looks at the object's own bytes and at the
 * volume's geometry and features, does no I/O, changes nothing, and returns the rules that the
 * object breaks. Checksums are csum/'s business, and rules between objects are check/'s.
 *
 * The check turns faults into findings. Recovery believes a correction only if it leaves none of
 * the faults that recovery heeds. A write is refused if our own code has broken the layout.
 */
#ifndef FS_VERIFY_H
#define FS_VERIFY_H

#include "fs/dir_entry.h"
#include "fs/mapping.h"
#include "fs/xattr.h"

/* A bit for each fault. They are macros because an enum cannot hold 64 bits. */
typedef uint64_t fault_set;
#define FAULT_BIT(number) ((fault_set)1 << (number))

/* Of several kinds. */
#define FAULT_HEADER FAULT_BIT(0)      /* of an extent node; the magic of an MMP or orphan block */
#define FAULT_BROKEN_LIST FAULT_BIT(1) /* a directory entry or an attribute leaves its area */
#define FAULT_OUTSIDE FAULT_BIT(2)   /* a table, bitmap or extent starts outside the file system */
#define FAULT_OVERLAP FAULT_BIT(3)   /* of extents, or of attribute entries and values */
#define FAULT_KEY_ORDER FAULT_BIT(4) /* of extents or index entries, by the keys as stored */
#define FAULT_COUNT FAULT_BIT(5)     /* a count in a descriptor or an index block is impossible */
#define FAULT_INODE_NUMBER FAULT_BIT(6) /* a directory or orphan entry is past the last inode */
#define FAULT_NAME FAULT_BIT(7)		/* a forbidden byte in a name; attribute name index 0 */
#define FAULT_STRAY_FIELD FAULT_BIT(8)	/* of an inode or orphan block: set without its feature */
/* Of a superblock. */
#define FAULT_GEOMETRY FAULT_BIT(9)
#define FAULT_CHECKSUM_TYPE FAULT_BIT(10)
/* Of a descriptor. */
#define FAULT_OTHER_GROUP                                                       \
	FAULT_BIT(11) /* without flex_bg, a table or bitmap is not in its group \
		       */
#define FAULT_GROUP_FLAGS FAULT_BIT(12)
#define FAULT_UNUSED_COUNT FAULT_BIT(13) /* bg_itable_unused exceeds the free inodes */
/* Of an inode, besides those of its extent root and its attributes. */
#define FAULT_EXTRA_SIZE FAULT_BIT(14)
#define FAULT_MODE FAULT_BIT(15)
#define FAULT_SPECIAL FAULT_BIT(16)  /* a device, FIFO or socket that looks like a file within */
#define FAULT_RESERVED FAULT_BIT(17) /* a reserved inode that is put to another use */
#define FAULT_INODE_FLAGS FAULT_BIT(18)
#define FAULT_XATTR_POINTER FAULT_BIT(19)
/* Of an extent. */
#define FAULT_EMPTY_RUN FAULT_BIT(20)
#define FAULT_RUN_OUTSIDE FAULT_BIT(21) /* some block of it lies outside the file system */
/* Of an attribute. */
#define FAULT_VALUE_OFFSET FAULT_BIT(22)
/* Of a directory entry. */
#define FAULT_EMPTY_NAME FAULT_BIT(23)
#define FAULT_SHORT_NAME                                                         \
	FAULT_BIT(24) /* an encrypted name is shorter than a block of the cipher \
		       */
/* Of an index block. */
#define FAULT_INDEX_HEADER FAULT_BIT(25)
#define FAULT_HASH_VERSION FAULT_BIT(26)
#define FAULT_INDEX_DEPTH FAULT_BIT(27)
#define FAULT_INDEX_LIMIT FAULT_BIT(28) /* neither Linux nor e2fsprogs writes this limit */
#define FAULT_HASH_ORDER FAULT_BIT(29)	/* as FAULT_KEY_ORDER, but without the collision bits */

#define FAULT_IF(name, condition) ((condition) ? FAULT_##name : 0U)

/*
 * Any kind; bitmaps and journal blocks have no faults here. The flags of a directory block's
 * owner are not known, so the faults that depend on them are left out.
 */
fault_set verify_object(const struct volume *vol, const struct object *object);

/* The verifiers' parts, for callers that must know where a fault is, or that work in stages. */

fault_set verify_super(const struct disk_super *super, bool checksums);
/* The UNINIT flags that the group's descriptor must not have. */
uint32_t verify_forbidden_flags(const struct volume *vol, uint32_t group);
/* All of a descriptor but the three locations. */
fault_set verify_group_fields(const struct volume *vol, uint32_t group, const struct group *fields);
/* Where a descriptor puts a bitmap or an inode table. */
fault_set verify_location(const struct volume *vol, uint32_t group, uint64_t block, uint32_t count);

/* An inode without links is free, and only its i_extra_isize counts, which places the checksum. */
fault_set verify_inode(const struct volume *vol, const struct inode *inode);
/* All of an inode but its flags, its attributes and its extent root, whether it is free or not. */
fault_set verify_inode_fields(const struct volume *vol, const struct inode *inode);
/* The flags that the rest of the inode calls for. */
uint32_t verify_right_flags(const struct volume *vol, const struct inode *inode);
fault_set verify_extent_node(const struct geometry *geo, const uint8_t *node, uint32_t size);

/* `body` is the inode that holds the attributes, or NULL if they are in a block. */
fault_set verify_xattrs(struct xattr_cursor cursor, const struct disk_inode *body);

/* A leaf or an index block. A leaf's entries are looked into only if such a fault is `wanted`. */
fault_set verify_dir_block(const struct dir_format *format, const struct object *object,
			   fault_set wanted);
/* All of an index block but its keys. */
fault_set verify_index_header(const struct dir_format *format, const uint8_t *block, bool root);

/* The guards on writes. Each fails with E2C_INTERNAL; verify_write.c says when. */

/* For an object that our code built. Directory blocks are stamped by their callers. */
errcode_t verify_and_stamp(const struct volume *vol, struct object *object);
errcode_t verify_dir_write(const struct dir_format *format, const struct object *object);
/* An inode in use, all but the extent root, which mapping_build() has had verified. */
errcode_t verify_new_inode(const struct volume *vol, const struct inode *inode);
/* For a part of an object, such as an extent root, given its faults. */
errcode_t verify_refuse(enum csum_kind kind, fault_set faults);
/* For changes in place. `old` holds those descriptors as on the disk, or is NULL if they are new.
 */
errcode_t verify_super_write(const struct disk_super *super);
errcode_t verify_descs_write(const struct volume *vol, uint32_t first, uint32_t count,
			     uint8_t *old);
errcode_t verify_inode_write(const struct volume *vol, const struct inode *inode);

/* `earliest` is the logical block at which the run before it ends. */
static inline fault_set verify_run(const struct geometry *geo, const struct run *run,
				   uint64_t earliest)
{
	return FAULT_IF(EMPTY_RUN, !run->count) |
	       FAULT_IF(RUN_OUTSIDE, !blocks_are_valid(geo, run->physical, run->count)) |
	       FAULT_IF(OVERLAP, run->logical < earliest ||
					 (uint64_t)run->logical + run->count > LOGICAL_END);
}

static inline fault_set verify_xattr_name(const struct disk_xattr_entry *entry, bool needs_index)
{
	return FAULT_IF(NAME, (needs_index && !entry->e_name_index) ||
				      memchr(entry->e_name, 0, entry->e_name_len));
}

static inline fault_set verify_name(const struct dir_format *format, const uint8_t *name,
				    uint32_t length)
{
	return FAULT_IF(EMPTY_NAME, !length) |
	       FAULT_IF(SHORT_NAME, length && length < name_length_min(format)) |
	       FAULT_IF(NAME, has_forbidden_byte(format, name, length));
}

/* Two neighbouring keys of an index. The low bit of each marks a collision. */
static inline fault_set verify_index_keys(uint32_t low, uint32_t high)
{
	return FAULT_IF(KEY_ORDER, low > high) | FAULT_IF(HASH_ORDER, (low & ~1U) > (high & ~1U));
}

#endif
