/* The way back from inode numbers to names, and from block numbers to owners. */
#ifndef SCAN_PATHS_H
#define SCAN_PATHS_H

#include "base/bitset.h"
#include "scan/scan.h"

/* One directory entry. */
struct path_link {
	uint64_t ino;
	size_t name; /* its offset in `names` */
	uint32_t parent;
	uint8_t length;
};

/* A zeroed one knows no names. */
struct paths {
	VEC(struct path_link) links; /* by inode, parent and name */
	byte_vec names;
};

/*
 * Learns every name of the given inodes, and of all directories, in one scan. The numbers may
 * repeat or be invalid. `first` (or NULL) is one visitor that sees each object beforehand, and may
 * change its copy. Release `paths` whatever the outcome.
 */
errcode_t paths_find(const struct volume *vol, const uint32_t *inos, size_t count,
		     const struct scan_visitor *first, struct paths *paths);
/* The same for a set of inodes, to which `first` may add while the inodes are scanned. Unless
 * `only` is NULL, no other inodes than those are. */
errcode_t paths_find_set(const struct volume *vol, const struct bitset *wanted,
			 const struct bitset *only, const struct scan_visitor *first,
			 struct paths *paths);
/* Makes such a set. Release it whatever the outcome. */
errcode_t paths_want(const struct volume *vol, const uint32_t *inos, size_t count,
		     struct bitset *wanted);
void paths_release(struct paths *paths);

/* For entries that come from elsewhere. Sort them before any of the calls below. */
errcode_t paths_add(struct paths *paths, uint32_t parent, uint32_t ino, const uint8_t *name,
		    uint8_t length);
void paths_sort(struct paths *paths);
/* Whether `paths` holds the same entry as `link`, which is one of `other`. */
bool paths_has(const struct paths *paths, const struct paths *other, const struct path_link *link);

/* How many paths are known for the inode. */
size_t paths_count(const struct paths *paths, uint32_t ino);
/*
 * Replaces `path` with one of them, as raw bytes and then a NUL that its count leaves out. It is
 * empty if `which` is not below paths_count(). Where the way up ends in a directory without a
 * name, or runs in a circle, the path starts with that directory as "<12>".
 */
errcode_t paths_get(const struct paths *paths, uint32_t ino, size_t which, byte_vec *path);

enum block_use {
	USE_BOOT, /* block 0, where it holds no superblock */
	USE_SUPER,
	USE_DESCS,
	USE_RESERVED_DESCS,
	USE_BLOCK_BITMAP,
	USE_INODE_BITMAP,
	USE_INODE_TABLE,
	USE_MMP,
	/* From here on, an inode owns the block. */
	USE_DATA,
	USE_EXTENT_TREE,
	USE_BLOCK_MAP,
	USE_XATTRS,
	USE_COUNT
};

struct block_owner {
	uint64_t block;
	enum block_use use;
	uint32_t ino, group; /* whichever owns it */
	uint32_t logical;    /* in the file, the inode table or the table of descriptors */
};
typedef VEC(struct block_owner) owner_vec;

/*
 * Adds an entry for each claim on any of the blocks, sorted by block, use and inode. A free block
 * gets none, and a shared or cross-linked one several. `first` is as above.
 */
errcode_t owners_find(const struct volume *vol, const uint64_t *blocks, size_t count,
		      const struct scan_visitor *first, owner_vec *owners);

#endif
