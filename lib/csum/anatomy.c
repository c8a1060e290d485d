#include "csum/anatomy.h"

#include <inttypes.h>
#include <stdio.h>

#include "disk/dirent.h"
#include "disk/extent.h"
#include "disk/inode.h"
#include "disk/xattr.h"

struct dissection {
	const struct object *object;
	member_fn *visit;
	void *context;
	bool stopped;
};

/* Cuts the member at the end of the object. */
static void show(struct dissection *walk, struct member member)
{
	uint32_t size = walk->object->size;

	if (walk->stopped || member.offset >= size || !member.size)
		return;
	member.size = MIN(member.size, size - member.offset);
	walk->stopped = !walk->visit(walk->context, &member);
}

static void show_nth(struct dissection *walk, enum structure_type type, uint32_t offset,
		     uint32_t index)
{
	const struct structure *structure = structure_of(type);

	show(walk, (struct member){ structure, structure->name, index, offset, structure->size });
}

static void show_one(struct dissection *walk, enum structure_type type, uint32_t offset)
{
	show_nth(walk, type, offset, MEMBER_ALONE);
}

static void show_bytes(struct dissection *walk, const char *name, uint32_t offset, uint32_t size)
{
	show(walk, (struct member){ NULL, name, MEMBER_ALONE, offset, size });
}

static const void *at(const struct dissection *walk, uint32_t offset)
{
	return walk->object->data + offset;
}

static void dissect_extents(struct dissection *walk, uint32_t start, uint32_t size)
{
	const struct disk_extent_header *header = at(walk, start);
	uint32_t count = MIN(get16(header->eh_entries), extent_node_capacity(size));

	show_one(walk, STRUCT_EXTENT_HEADER, start);
	for (uint32_t i = 0; i < count; i++)
		show_nth(walk, get16(header->eh_depth) ? STRUCT_EXTENT_INDEX : STRUCT_EXTENT,
			 start + (i + 1) * EXTENT_ENTRY_SIZE, i);
}

/* Value offsets count from `base`. */
static void dissect_xattrs(struct dissection *walk, uint32_t offset, uint32_t base)
{
	const uint32_t header = sizeof(struct disk_xattr_entry);

	for (uint32_t i = 0; offset + header <= walk->object->size; i++) {
		const struct disk_xattr_entry *entry = at(walk, offset);

		if (all_zero(entry, 4))
			return;
		show_nth(walk, STRUCT_XATTR_ENTRY, offset, i);
		show(walk, (struct member){ NULL, "e_name", i, offset + header, entry->e_name_len,
					    true });
		if (!get32(entry->e_value_inum))
			show(walk,
			     (struct member){ NULL, "value", i, base + get16(entry->e_value_offs),
					      get32(entry->e_value_size), true });
		offset += xattr_entry_size(entry->e_name_len);
	}
}

static void dissect_inode(struct dissection *walk)
{
	const struct structure *structure = structure_of(STRUCT_INODE);
	const struct disk_inode *inode = at(walk, 0);
	uint32_t size = walk->object->size, end = INODE_BASE_SIZE + inode_extra_size(inode, size);
	/* i_extra_isize is there even when it does not count itself. */
	uint32_t known = MIN(MAX(end, INODE_BASE_SIZE + 2), structure->size);

	show(walk, (struct member){ structure, structure->name, MEMBER_ALONE, 0, known });
	if (inode_has_flag(inode, INODE_EXTENTS) && inode_has_mapping(inode, walk->object->ino))
		dissect_extents(walk, offsetof(struct disk_inode, i_block), INODE_BLOCK_BYTES);
	if (end + 4 <= size && get32(*(const le32 *)at(walk, end)) == XATTR_MAGIC) {
		show_bytes(walk, "xattr_magic", end, 4);
		dissect_xattrs(walk, end + 4, end + 4);
	}
}

static void dissect_entries(struct dissection *walk, uint32_t end)
{
	for (uint32_t offset = 0, i = 0; offset + DIRENT_HEADER_SIZE <= end; i++) {
		const struct disk_dirent *entry = at(walk, offset);
		uint32_t length = dirent_length(entry, walk->object->size);

		show_nth(walk, STRUCT_DIRENT, offset, i);
		if (length < DIRENT_HEADER_SIZE + entry->name_len)
			return;
		show(walk, (struct member){ NULL, "name", i, offset + DIRENT_HEADER_SIZE,
					    entry->name_len, true });
		offset += length;
	}
}

static void dissect_leaf(struct dissection *walk)
{
	uint32_t size = walk->object->size;
	uint32_t end = leaf_has_tail(walk->object->data, size) ? size - DIR_TAIL_SIZE : size;

	dissect_entries(walk, end);
	show_one(walk, STRUCT_DIR_TAIL, end);
}

static void dissect_htree(struct dissection *walk)
{
	const uint32_t step = sizeof(struct disk_htree_entry);
	bool root = !walk->object->logical;
	uint32_t start = htree_offset(root);
	const struct disk_htree_count *head = at(walk, start);

	dissect_entries(walk, root ? HTREE_INFO_OFFSET : start);
	if (root)
		show_one(walk, STRUCT_HTREE_INFO, HTREE_INFO_OFFSET);
	show_one(walk, STRUCT_HTREE_HEAD, start);
	for (uint32_t i = 1; i < MIN(get16(head->count), get16(head->limit)); i++)
		show_nth(walk, STRUCT_HTREE_ENTRY, start + i * step, i);
	show_one(walk, STRUCT_HTREE_TAIL, start + get16(head->limit) * step);
}

static void dissect_extent_block(struct dissection *walk)
{
	const struct disk_extent_header *header = at(walk, 0);

	dissect_extents(walk, 0, walk->object->size);
	show_one(walk, STRUCT_EXTENT_TAIL, (get16(header->eh_max) + 1U) * EXTENT_ENTRY_SIZE);
}

static void dissect_xattr_block(struct dissection *walk)
{
	show_one(walk, STRUCT_XATTR_HEADER, 0);
	dissect_xattrs(walk, sizeof(struct disk_xattr_header), 0);
}

#define NONE STRUCT_COUNT

/* A kind has a walk of its own, or is a head, plain bytes and a tail. */
static const struct plan {
	void (*dissect)(struct dissection *walk);
	enum structure_type head;
	const char *body;
	enum structure_type tail;
} plans[] = {
	[KIND_SUPER] = { NULL, STRUCT_SUPER, NULL, NONE },
	[KIND_DESC] = { NULL, STRUCT_DESC, NULL, NONE },
	[KIND_BLOCK_BITMAP] = { NULL, NONE, "bitmap", NONE },
	[KIND_INODE_BITMAP] = { NULL, NONE, "bitmap", NONE },
	[KIND_INODE] = { dissect_inode },
	[KIND_EXTENT] = { dissect_extent_block },
	[KIND_LEAF] = { dissect_leaf },
	[KIND_HTREE] = { dissect_htree },
	[KIND_XATTR] = { dissect_xattr_block },
	[KIND_MMP] = { NULL, STRUCT_MMP, NULL, NONE },
	[KIND_ORPHAN] = { NULL, NONE, "orphans", STRUCT_ORPHAN_TAIL },
	[KIND_JOURNAL_SUPER] = { NULL, STRUCT_JOURNAL_SUPER, NULL, NONE },
	[KIND_JOURNAL_DESCRIPTOR] = { NULL, STRUCT_JOURNAL_HEADER, "tags", STRUCT_JOURNAL_TAIL },
	[KIND_JOURNAL_REVOKE] = { NULL, STRUCT_JOURNAL_REVOKE, "blocks", STRUCT_JOURNAL_TAIL },
	[KIND_JOURNAL_COMMIT] = { NULL, STRUCT_JOURNAL_COMMIT, NULL, NONE },
	[KIND_JOURNAL_DATA] = { NULL, NONE, "data", NONE },
	[KIND_JOURNAL_COMMIT_V1] = { NULL, STRUCT_JOURNAL_COMMIT, NULL, NONE },
	[KIND_JOURNAL_FAST_COMMIT] = { NULL, NONE, "records", NONE },
};
static_assert(ARRAY_SIZE(plans) == KIND_COUNT, "every kind needs a row");

void object_dissect(const struct object *object, member_fn *visit, void *context)
{
	struct dissection walk = { object, visit, context };
	const struct plan *plan = &plans[object->kind];
	uint32_t start, end;

	if (plan->dissect) {
		plan->dissect(&walk);
		return;
	}
	start = plan->head == NONE ? 0 : structure_of(plan->head)->size;
	end = object->size - (plan->tail == NONE ? 0 : structure_of(plan->tail)->size);
	if (plan->head != NONE)
		show_one(&walk, plan->head, 0);
	if (plan->body)
		show_bytes(&walk, plan->body, start, end - start);
	if (plan->tail != NONE)
		show_one(&walk, plan->tail, end);
}

struct field_search {
	uint32_t offset;
	struct member last_structure; /* what a name or a value belongs to */
	struct member holder, owner;
};

static bool note_holder(void *context, const struct member *member)
{
	struct field_search *search = context;

	if (member->structure)
		search->last_structure = *member;
	if (search->offset - member->offset < member->size) {
		search->holder = *member;
		search->owner = search->last_structure;
	}
	return true;
}

static void narrow_to_field(struct field_spot *spot, const struct member *member, size_t length)
{
	uint32_t inner = spot->offset - member->offset;
	struct field field = structure_field_at(member->structure, inner);
	uint32_t unit = field.unit ? field.unit : field.size;
	uint32_t element = (inner - field.offset) / unit;
	uint32_t start = field.offset + element * unit;

	(void)snprintf(spot->name + length, sizeof(spot->name) - length,
		       field.unit ? "%s[%" PRIu32 "]" : "%s", field.name, element);
	if (unit > sizeof(uint64_t) || start + unit > member->size)
		return;
	spot->offset = member->offset + start;
	spot->size = unit;
	spot->big_endian = member->structure->big_endian;
	spot->format = field.format;
}

struct field_spot object_field_at(const struct object *object, uint32_t offset)
{
	struct field_search search = { .offset = offset, .holder = { .name = "unused" } };
	struct field_spot spot = { .offset = offset, .size = 1, .format = FIELD_HEX };
	const struct member *holder = &search.holder;
	size_t length;

	object_dissect(object, note_holder, &search);
	if (holder->size && holder->index != MEMBER_ALONE)
		(void)snprintf(spot.name, sizeof(spot.name), "%s[%" PRIu32 "].", search.owner.name,
			       holder->index);
	else if (holder->structure == structure_of(STRUCT_DIR_TAIL))
		(void)snprintf(spot.name, sizeof(spot.name), "%s.", holder->name);
	length = strlen(spot.name);
	if (holder->structure)
		narrow_to_field(&spot, holder, length);
	else
		(void)snprintf(spot.name + length, sizeof(spot.name) - length, "%s", holder->name);
	return spot;
}
