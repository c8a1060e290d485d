/* The recipes. Each bounds the fields that place its checksum before it uses them. */
#include "crc/crc.h"
#include "csum/csum.h"
#include "disk/dirent.h"
#include "disk/extent.h"
#include "disk/group.h"
#include "disk/inode.h"
#include "disk/mmp.h"
#include "disk/orphan.h"
#include "disk/xattr.h"

#define JOURNAL_SUPER_SIZE 1024U
#define JOURNAL_SUPER_SUM_AT 0xFCU
#define JOURNAL_COMMIT_SUM_AT 0x10U
#define JOURNAL_TAG_V2_SUM_AT 4U
#define JOURNAL_TAG_V3_SUM_AT 12U

static void add_span(struct csum_site *site, bool zeroed, uint32_t from, uint32_t end)
{
	struct csum_part *part = &site->parts[site->part_count];

	if (from == end)
		return;
	part->role = zeroed ? PART_ZEROED : PART_COVERED;
	part->name = zeroed ? N_("checksum field, as zeros") : N_("contents");
	part->offset = from;
	part->size = end - from;
	site->part_count++;
}

static void cover(struct csum_site *site, uint32_t from, uint32_t end)
{
	add_span(site, false, from, end);
}

/* Covers [from, end) with the `width` bytes at `field` taken as zeros. */
static void cover_around(struct csum_site *site, uint32_t from, uint32_t end, uint32_t field,
			 uint32_t width)
{
	cover(site, from, field);
	add_span(site, true, field, field + width);
	cover(site, field + width, end);
}

static void mix_bytes(struct csum_site *site, const char *name, const uint8_t *bytes, uint32_t size)
{
	struct csum_part *part = &site->parts[site->part_count++];

	*part = (struct csum_part){ .role = PART_OUTSIDE, .name = name, .size = size };
	memcpy(part->outside, bytes, size);
}

static void mix_number(struct csum_site *site, const char *name, uint64_t value, uint32_t size)
{
	le64 ordered;

	put64(&ordered, value);
	mix_bytes(site, name, ordered.b, size);
}

static void mix_owner(struct csum_site *site, uint32_t ino, uint32_t generation)
{
	mix_number(site, N_("inode number"), ino, 4);
	mix_number(site, N_("inode generation"), generation, 4);
}

static void mix_block_number(struct csum_site *site, const struct object *object)
{
	mix_number(site, N_("block number"), object->offset / object->size, 8);
}

static void seed_with(struct csum_site *site, uint32_t seed, const char *origin)
{
	site->seed = seed;
	site->seed_origin = origin;
}

static bool keep_le32(struct csum_site *site, uint8_t *field)
{
	site->low = field;
	site->high = field + 2;
	return true;
}

static bool keep_be32(struct csum_site *site, uint8_t *field)
{
	site->big_endian = true;
	site->low = field + 2;
	site->high = field;
	return true;
}

static bool locate_super(const struct object *object, struct csum_site *site)
{
	seed_with(site, UINT32_MAX, N_("all ones"));
	cover(site, 0, offsetof(struct disk_super, s_checksum));
	return keep_le32(site, object->data + offsetof(struct disk_super, s_checksum));
}

static bool locate_desc(const struct object *object, struct csum_site *site)
{
	uint32_t field = offsetof(struct disk_desc, bg_checksum);

	site->low = object->data + field;
	if (site->context->desc_crc16) {
		site->algorithm = CSUM_CRC16;
		seed_with(site, UINT16_MAX, N_("all ones"));
		mix_bytes(site, N_("UUID"), site->context->uuid, UUID_SIZE);
	}
	mix_number(site, N_("group number"), object->group, 4);
	cover(site, 0, field);
	if (!site->context->desc_crc16)
		add_span(site, true, field, field + 2);
	cover(site, field + 2, object->size);
	return true;
}

static bool locate_bitmap(const struct object *object, struct csum_site *site)
{
	struct disk_desc *desc = (struct disk_desc *)object->holder;
	bool blocks = object->kind == KIND_BLOCK_BITMAP;

	cover(site, 0,
	      blocks ? site->context->block_bitmap_bytes : site->context->inode_bitmap_bytes);
	site->low = blocks ? desc->bg_block_bitmap_csum_lo.b : desc->bg_inode_bitmap_csum_lo.b;
	if (site->context->desc_size >= DESC_SIZE_64BIT)
		site->high =
			blocks ? desc->bg_block_bitmap_csum_hi.b : desc->bg_inode_bitmap_csum_hi.b;
	return true;
}

static bool locate_inode(const struct object *object, struct csum_site *site)
{
	struct disk_inode *inode = (struct disk_inode *)object->data;
	uint32_t low = offsetof(struct disk_inode, i_checksum_lo);
	uint32_t high = offsetof(struct disk_inode, i_checksum_hi);
	bool wide = INODE_HAS(inode, object->size, i_checksum_hi);

	mix_owner(site, object->ino, get32(inode->i_generation));
	cover_around(site, 0, wide ? high : object->size, low, 2);
	site->low = inode->i_checksum_lo.b;
	if (wide) {
		cover_around(site, high, object->size, high, 2);
		site->high = inode->i_checksum_hi.b;
	}
	return true;
}

static bool locate_extent(const struct object *object, struct csum_site *site)
{
	const struct disk_extent_header *header = (const void *)object->data;
	uint32_t tail = EXTENT_ENTRY_SIZE * (1U + get16(header->eh_max));

	if (tail + 4 > object->size)
		return false;
	mix_owner(site, object->ino, object->generation);
	cover(site, 0, tail);
	return keep_le32(site, object->data + tail);
}

static bool locate_leaf(const struct object *object, struct csum_site *site)
{
	if (!leaf_has_tail(object->data, object->size))
		return false;
	mix_owner(site, object->ino, object->generation);
	cover(site, 0, object->size - DIR_TAIL_SIZE);
	return keep_le32(site, object->data + object->size - 4);
}

static bool locate_htree(const struct object *object, struct csum_site *site)
{
	uint32_t start = htree_offset(!object->logical), entry = sizeof(struct disk_htree_entry);
	const struct disk_htree_count *head = (const void *)(object->data + start);
	uint32_t tail = start + entry * get16(head->limit);

	if (tail + sizeof(struct disk_htree_tail) > object->size ||
	    get16(head->count) > get16(head->limit))
		return false;
	mix_owner(site, object->ino, object->generation);
	cover(site, 0, start + entry * get16(head->count));
	cover_around(site, tail, tail + 8, tail + 4, 4);
	return keep_le32(site, object->data + tail + 4);
}

static bool locate_xattr(const struct object *object, struct csum_site *site)
{
	uint32_t field = offsetof(struct disk_xattr_header, h_checksum);

	mix_block_number(site, object);
	cover_around(site, 0, object->size, field, 4);
	return keep_le32(site, object->data + field);
}

static bool locate_mmp(const struct object *object, struct csum_site *site)
{
	cover(site, 0, offsetof(struct disk_mmp, mmp_checksum));
	return keep_le32(site, object->data + offsetof(struct disk_mmp, mmp_checksum));
}

static bool locate_orphan(const struct object *object, struct csum_site *site)
{
	mix_owner(site, object->ino, object->generation);
	mix_block_number(site, object);
	cover(site, 0, object->size - (uint32_t)sizeof(struct disk_orphan_tail));
	return keep_le32(site, object->data + object->size - 4);
}

static bool locate_journal_super(const struct object *object, struct csum_site *site)
{
	seed_with(site, UINT32_MAX, N_("all ones"));
	cover_around(site, 0, JOURNAL_SUPER_SIZE, JOURNAL_SUPER_SUM_AT, 4);
	return keep_be32(site, object->data + JOURNAL_SUPER_SUM_AT);
}

static void seed_with_journal(struct csum_site *site, const struct object *object)
{
	seed_with(site, object->journal.seed, N_("crc32c of the journal's UUID"));
}

static bool locate_journal_block(const struct object *object, struct csum_site *site)
{
	uint32_t field =
		object->kind == KIND_JOURNAL_COMMIT ? JOURNAL_COMMIT_SUM_AT : object->size - 4;

	seed_with_journal(site, object);
	cover_around(site, 0, object->size, field, 4);
	return keep_be32(site, object->data + field);
}

static bool locate_journal_data(const struct object *object, struct csum_site *site)
{
	be32 sequence;

	put_be32(&sequence, object->journal.sequence);
	seed_with_journal(site, object);
	mix_bytes(site, N_("transaction number"), sequence.b, sizeof(sequence));
	cover(site, 0, object->size);
	if (!object->journal.narrow_tag)
		return keep_be32(site, object->holder + JOURNAL_TAG_V3_SUM_AT);
	site->big_endian = true;
	site->low = object->holder + JOURNAL_TAG_V2_SUM_AT;
	return true;
}

static bool locate_journal_commit_v1(const struct object *object, struct csum_site *site)
{
	site->algorithm = CSUM_CRC32_BE;
	seed_with(site, object->journal.seed,
		  N_("crc32 of the transaction's descriptor and data blocks"));
	return keep_be32(site, object->data + JOURNAL_COMMIT_SUM_AT);
}

/* The object is every record since the last tail, up to and including this tail's sum. */
static bool locate_fast_commit(const struct object *object, struct csum_site *site)
{
	if (object->size < 4)
		return false;
	seed_with(site, 0, N_("zero"));
	cover(site, 0, object->size - 4);
	return keep_le32(site, object->data + object->size - 4);
}

static const struct kind_row {
	const char *name, *label;
	bool (*locate)(const struct object *object, struct csum_site *site);
} kinds[] = {
	[KIND_SUPER] = { "superblock", N_("superblock"), locate_super },
	[KIND_DESC] = { "descriptor", N_("group descriptor"), locate_desc },
	[KIND_BLOCK_BITMAP] = { "block_bitmap", N_("block bitmap"), locate_bitmap },
	[KIND_INODE_BITMAP] = { "inode_bitmap", N_("inode bitmap"), locate_bitmap },
	[KIND_INODE] = { "inode", N_("inode"), locate_inode },
	[KIND_EXTENT] = { "extent", N_("extent block"), locate_extent },
	[KIND_LEAF] = { "directory", N_("directory block"), locate_leaf },
	[KIND_HTREE] = { "htree", N_("directory index block"), locate_htree },
	[KIND_XATTR] = { "xattr", N_("extended attribute block"), locate_xattr },
	[KIND_MMP] = { "mmp", N_("MMP block"), locate_mmp },
	[KIND_ORPHAN] = { "orphan", N_("orphan file block"), locate_orphan },
	[KIND_JOURNAL_SUPER] = { "journal_superblock", N_("journal superblock"),
				 locate_journal_super },
	[KIND_JOURNAL_DESCRIPTOR] = { "journal_descriptor", N_("journal descriptor block"),
				      locate_journal_block },
	[KIND_JOURNAL_REVOKE] = { "journal_revoke", N_("journal revoke block"),
				  locate_journal_block },
	[KIND_JOURNAL_COMMIT] = { "journal_commit", N_("journal commit block"),
				  locate_journal_block },
	[KIND_JOURNAL_DATA] = { "journal_data", N_("journal data block"), locate_journal_data },
	[KIND_JOURNAL_COMMIT_V1] = { "journal_commit_v1", N_("journal transaction"),
				     locate_journal_commit_v1 },
	[KIND_JOURNAL_FAST_COMMIT] = { "journal_fast_commit", N_("journal fast commit"),
				       locate_fast_commit },
};
static_assert(ARRAY_SIZE(kinds) == KIND_COUNT, "every kind needs a row");

const char *csum_kind_name(enum csum_kind kind)
{
	return kinds[kind].name;
}

const char *csum_kind_label(enum csum_kind kind)
{
	return kinds[kind].label;
}

bool csum_locate(const struct csum_context *context, const struct object *object,
		 struct csum_site *site)
{
	site->context = context;
	site->algorithm = CSUM_CRC32C;
	site->part_count = 0;
	site->low = site->high = NULL;
	site->big_endian = false;
	seed_with(site, context->seed,
		  context->seed_stored ? N_("s_checksum_seed")
				       : N_("crc32c of the file system's UUID"));
	return kinds[object->kind].locate(object, site);
}
