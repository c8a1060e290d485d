/*
 * One table says, for each checksummed kind, what is covered, what seeds it and where the result
 * is kept. Verifying, stamping, recovery and display all start from csum_locate().
 */
#ifndef CSUM_CSUM_H
#define CSUM_CSUM_H

#include "disk/geometry.h"

enum csum_kind {
	KIND_SUPER,
	KIND_DESC,
	KIND_BLOCK_BITMAP,
	KIND_INODE_BITMAP,
	KIND_INODE,
	KIND_EXTENT,
	KIND_LEAF,
	KIND_HTREE,
	KIND_XATTR,
	KIND_MMP,
	KIND_ORPHAN,
	KIND_JOURNAL_SUPER,
	KIND_JOURNAL_DESCRIPTOR,
	KIND_JOURNAL_REVOKE,
	KIND_JOURNAL_COMMIT,
	KIND_JOURNAL_DATA,
	KIND_JOURNAL_COMMIT_V1,
	KIND_JOURNAL_FAST_COMMIT,
	KIND_COUNT
};

/* The rules in force. A conversion makes one from the superblock that it is heading for. */
struct csum_context {
	bool enabled;	  /* metadata_csum */
	bool desc_crc16;  /* uninit_bg alone */
	bool seed_stored; /* metadata_csum_seed */
	uint32_t seed;
	uint8_t uuid[UUID_SIZE];
	uint32_t desc_size, block_bitmap_bytes, inode_bitmap_bytes;
};

/* Bytes from the disk, with what is known of their place. A kind reads only what it needs. */
struct object {
	enum csum_kind kind;
	uint8_t *data;
	uint32_t size;		  /* of data: a block, an inode, a descriptor, a superblock */
	uint64_t offset;	  /* of data in the file system */
	uint32_t ino, generation; /* the owner; an inode's own generation is read from data */
	uint32_t group;
	uint32_t logical; /* a directory or orphan block's place in its file; 0 is the htree root */
	/* What keeps the checksum, if data does not: a bitmap's descriptor, a journal block's tag.
	 */
	uint8_t *holder;
	struct {
		/* crc32c of the journal's UUID; for v1, the sum over the whole transaction. */
		uint32_t seed;
		uint32_t sequence;
		bool narrow_tag; /* v2 */
	} journal;
	bool dirty; /* set by a scan's visitor to have data written back */
};

enum csum_algorithm {
	CSUM_CRC32C,
	CSUM_CRC16,
	CSUM_CRC32_BE
};

#define CSUM_PARTS_MAX 8

struct csum_part {
	enum {
		PART_OUTSIDE,
		PART_COVERED,
		PART_ZEROED
	} role;
	const char *name; /* marked with N_() */
	uint32_t offset;  /* within the object, unless outside it */
	uint32_t size;
	uint8_t outside[UUID_SIZE];
};

struct csum_site {
	const struct csum_context *context; /* the rules that it was located by */
	enum csum_algorithm algorithm;
	uint32_t seed;
	const char *seed_origin;		/* marked with N_() */
	struct csum_part parts[CSUM_PARTS_MAX]; /* hashed in order */
	uint32_t part_count;
	uint8_t *low, *high; /* the stored 16-bit halves; high is NULL when only one is kept */
	bool big_endian;
};

enum csum_verdict {
	CSUM_GOOD,
	CSUM_BAD,
	CSUM_NO_PLACE, /* no tail, or a field that places the checksum is out of bounds */
	CSUM_UNUSED,   /* this file system keeps no checksum for the kind */
};

struct csum_result {
	enum csum_verdict verdict;
	uint32_t stored, computed, bits; /* all 0 unless good or bad */
};

void csum_context_init(struct csum_context *context, const struct disk_super *super,
		       const struct geometry *geo);
/* The seed that a UUID gives when none is stored. */
uint32_t csum_seed_of_uuid(const uint8_t uuid[UUID_SIZE]);

/* The stable name that JSON uses, and one for people that is marked with N_(). */
const char *csum_kind_name(enum csum_kind kind);
const char *csum_kind_label(enum csum_kind kind);
/* The journal kinds always apply: the journal's own flags decide whether to ask. */
bool csum_applies(const struct csum_context *context, enum csum_kind kind);

/* False if the object has no place for a checksum. Never reads outside it. */
bool csum_locate(const struct csum_context *context, const struct object *object,
		 struct csum_site *site);
/* The register after one more part. */
uint32_t csum_add_part(const struct csum_site *site, const struct object *object,
		       const struct csum_part *part, uint32_t crc);
uint32_t csum_stored(const struct csum_site *site);

/* Leaves the object untouched. */
struct csum_result csum_verify(const struct csum_context *context, const struct object *object);
/*
 * Stores the right value, and sets object->dirty if that changed anything. Does nothing where no
 * checksum applies. Fails with E2C_CORRUPT if the object has no place for it.
 */
errcode_t csum_stamp(const struct csum_context *context, struct object *object);

static inline bool csum_failed(struct csum_result result)
{
	return result.verdict == CSUM_BAD || result.verdict == CSUM_NO_PLACE;
}

#endif
