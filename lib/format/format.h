/* Making a file system: plan all of it in memory, then write it. */
#ifndef FORMAT_FORMAT_H
#define FORMAT_FORMAT_H

#include "dir/build.h"
#include "format/design.h"
#include "format/holes.h"
#include "fs/system/bad_blocks.h"

/* At either end of a disk: where the marks of partition tables, RAIDs and file systems lie. */
#define SIGNATURE_ZONE_BYTES MIB

/* Where the parts of one inode are. */
struct format_item {
	const struct node *node;
	struct dir_plan *directory; /* NULL unless it is a directory with blocks */
	size_t first_run, first_tree_block;
	uint32_t run_count;
	uint32_t ea_inodes, ea_clusters; /* of attribute values in EA inodes */
	uint64_t clusters;		 /* all that it has itself */
	uint64_t attribute_block;
	bool needs_attribute_block, is_inline, is_ea_inode;
};

struct demand {
	uint64_t clusters, inodes;
};

/* Do not move one. A zeroed one is empty. */
struct format_plan {
	struct format_request request; /* with the size that was chosen */
	struct format_design design;
	const struct tree *tree;
	struct volume vol; /* on the stage; unused for an external journal */
	struct space space;
	uint64_t resize_top;  /* the resize inode's first block, or 0 */
	struct device *stage; /* an overlay on the null device, which holds the hidden files */
	struct arena arena;
	VEC(struct format_item) items; /* the root, then every inode from INO_FIRST on */
	run_vec runs;
	u64_vec tree_blocks;
	struct demand needed, available; /* for the tree alone */
	uint64_t shortfall; /* clusters that are lacking at the least; 0 if that is not known */
	uint32_t hidden_inodes;
	uint64_t unindexed;	 /* directories that lack their index to save room */
	struct hole_tally holes; /* made of zeros, for the same reason */
	struct bad_blocks_change bad_blocks;
};

/*
 * Touches no disk. If the tree does not fit, the error says what it would take. Release the plan
 * whatever this returns.
 */
errcode_t format_plan(struct format_plan *plan, const struct format_request *request,
		      struct tree *tree);
/*
 * `dev` ends where we may no longer write, and grows if it is a short image. `journal` is the
 * external one, or NULL. Until the last write, the device has no valid superblock.
 */
errcode_t format_write(struct format_plan *plan, struct device *dev, struct device *journal);
/* The same as an Android sparse image, which becomes all of the file `out`. */
errcode_t format_write_android_sparse(struct format_plan *plan, struct device *out,
				      struct device *journal);
void format_plan_release(struct format_plan *plan);

/* The steps of those two. */

static inline size_t item_index(uint32_t ino)
{
	return ino == INO_ROOT ? 0 : ino - INO_FIRST + 1;
}

/* What i_blocks and quota charge it for. */
static inline uint64_t item_bytes(const struct geometry *geo, const struct format_item *item)
{
	return block_offset(geo, (item->clusters + item->ea_clusters) << geo->cluster_bits);
}

static inline struct name entry_name(const struct entry *entry)
{
	return (struct name){ .bytes = (const uint8_t *)entry->name,
			      .length = (uint8_t)strlen(entry->name),
			      .ino = entry->node->ino,
			      .type = (uint8_t)type_of_mode(entry->node->mode) };
}

/*
 * The device below a new file system. It reads as zeros, as what the disk holds is of no interest.
 * It drops writes until it is connected to the disk. It never passes on a flush: the format flushes
 * the disk itself.
 */
errcode_t null_device_open(uint64_t size, struct device **dev);

struct format_disk {
	struct device *dev;
	bool blank;	 /* it reads as zeros already */
	span_vec zeroed; /* what has to read as zeros, whether or not it had to be written */
};

/* The disk stays the caller's; NULL disconnects it. Zeroing must come from one thread at a time. */
void null_device_connect(struct device *dev, struct format_disk *disk);

/* Plans for request->size. E2C_NO_SPACE or E2C_NO_INODES if the tree does not fit in that. */
errcode_t format_plan_attempt(struct format_plan *plan, const struct format_request *request,
			      const struct tree *tree, uint64_t inodes_min);
/* Takes the request's bad blocks in plan->space. Refuses those that have to be used. */
errcode_t format_avoid_bad_blocks(struct format_plan *plan);
/* Plans again after E2C_NO_SPACE, in ways that take less room. They may put holes in the tree. */
errcode_t format_squeeze(struct format_plan *plan, struct tree *tree);
/* Reorders the names so that they leave little slack in a directory without an index. */
errcode_t format_fill_leaves(struct dir_plan *directory);
/*
 * Fills in the descriptors of a volume in which only the bad blocks are taken yet, and marks them
 * UNINIT. `packed` puts the tables of all groups at the start. E2C_NO_SPACE if they do not fit.
 */
errcode_t format_place_tables(const struct space *bad, bool packed, bool stock);
/* Makes the items, with the blocks that each file has but not yet their locations. */
errcode_t format_measure(struct format_plan *plan);
errcode_t format_allocate(struct format_plan *plan);
errcode_t format_write_contents(const struct format_plan *plan, const struct volume *vol);
errcode_t format_write_inodes(const struct format_plan *plan, const struct volume *vol);

#endif
