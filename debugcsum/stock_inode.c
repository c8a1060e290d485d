/* One inode in debugfs's layout: stat, blocks and ea_list. */
#include <inttypes.h>

#include "disk/xattr_prefix.h"
#include "fs/file.h"
#include "fs/xattr.h"
#include "stock.h"

/* A list leaves out values from this size on. */
#define VALUE_LISTED_LIMIT 40U

static void print_time(const char *label, const le32 *field, const le32 *extra)
{
	printf("%s: 0x%08x", label, get32(*field));
	if (extra)
		printf(":%08x", get32(*extra));
	printf(" -- %s\n", stock_time(inode_time(field, extra), "%a %b %e %T %Y").text);
}

static void print_times(const struct disk_inode *raw, uint32_t size)
{
	bool fine = INODE_HAS(raw, size, i_crtime_extra);

	print_time(fine ? " ctime" : "ctime", &raw->i_ctime, fine ? &raw->i_ctime_extra : NULL);
	print_time(fine ? " atime" : "atime", &raw->i_atime, fine ? &raw->i_atime_extra : NULL);
	print_time(fine ? " mtime" : "mtime", &raw->i_mtime, fine ? &raw->i_mtime_extra : NULL);
	if (fine)
		print_time("crtime", &raw->i_crtime, &raw->i_crtime_extra);
	if (get32(raw->i_dtime))
		print_time(fine ? " dtime" : "dtime", &raw->i_dtime, NULL);
	if (size > INODE_BASE_SIZE)
		printf("Size of extra inode fields: %u\n", get16(raw->i_extra_isize));
}

static void print_fields(const struct volume *vol, const struct inode *inode)
{
	static const char *const types[] = { "bad type",      "regular",
					     "directory",     "character special",
					     "block special", "FIFO",
					     "socket",	      "symlink" };
	const struct disk_inode *raw = inode->raw;
	uint32_t size = vol->geo.inode_size;

	printf("Inode: %u   Type: %s    Mode:  0%03o   Flags: 0x%x\n", inode->ino,
	       types[inode_type(raw)], get16(raw->i_mode) & 07777U, get32(raw->i_flags));
	printf("Generation: %u    Version: 0x", get32(raw->i_generation));
	if (INODE_HAS(raw, size, i_version_hi))
		printf("%08x:", get32(raw->i_version_hi));
	printf("%08x\nUser: %5u   Group: %5u", get32(raw->i_version), inode_uid(raw),
	       inode_gid(raw));
	if (INODE_HAS(raw, size, i_projid))
		printf("   Project: %5u", get32(raw->i_projid));
	printf("   Size: %" PRIu64 "\nFile ACL: %" PRIu64 "\n", inode_size(raw),
	       inode_xattr_block(&vol->super, raw));
	printf("Links: %u   Blockcount: %" PRIu64 "\n", get16(raw->i_links_count),
	       inode_sectors(&vol->super, raw));
	printf("Fragment:  Address: %u    Number: 0    Size: 0\n", get32(raw->i_faddr));
	print_times(raw, size);
}

struct attributes {
	struct session *session;
	size_t shown;
};

static errcode_t print_attribute(struct attributes *list, const struct xattr *xattr)
{
	const char *prefix = value_name(xattr_prefixes, xattr->entry->e_name_index);
	char name[2 * NAME_LENGTH_MAX];
	byte_vec value = { 0 };
	errcode_t err = 0;

	(void)snprintf(name, sizeof(name), "%s%.*s", prefix ? prefix : "", xattr->entry->e_name_len,
		       (const char *)xattr->entry->e_name);
	if (xattr->size < VALUE_LISTED_LIMIT)
		err = xattr_load(list->session->vol, xattr, &value);
	printf("%s  ", list->shown ? "" : "Extended attributes:\n");
	list->shown++;
	stock_print_bytes(name, strlen(name));
	printf(" (%u)%s", xattr->size, value.count ? " = " : "");
	print_xattr_value(&(struct request){ 0 }, &value);
	printf("\n");
	vec_release(&value);
	return err;
}

static errcode_t print_attributes(void *context, struct object *object)
{
	struct attributes *list = context;
	errcode_t err = heed_object(list->session, object);
	struct xattr_cursor cursor = xattrs_of_object(object);

	for (struct xattr xattr; !err && xattr_next(&cursor, &xattr);)
		err = print_attribute(list, &xattr);
	return err ? err : require_sound_xattrs(&cursor, object->ino);
}

static errcode_t show_attributes(struct attributes *list, uint32_t ino)
{
	const struct walk walk = { list->session, KIND_BIT(KIND_XATTR), print_attributes, list };

	return walk_inode(&walk, ino);
}

errcode_t stock_ea_list(struct session *session, const struct request *request)
{
	struct attributes list = { session };
	struct inode inode;
	errcode_t err = open_file(session, request->operands[0], &inode);

	if (!err)
		err = show_attributes(&list, inode.ino);
	inode_release(&inode);
	return err;
}

struct tree_note {
	uint64_t block, logical;
	char label[16];
};

struct blocks {
	struct session *session;
	bool bare;    /* only their numbers, one by one */
	uint32_t top; /* the depth of an extent tree */
	uint64_t total;
	uint32_t flaws;
	/* A block map's run comes after the walk has entered the next indirect block. */
	VEC(struct tree_note) notes;
	size_t printed;
	uint64_t ends[3]; /* of what the last indirect block of each level maps */
};

/* The walk goes down from the top, so a block is of the highest level that is not yet entered. */
static const char *indirect_label(struct blocks *list, uint64_t logical)
{
	static const char *const labels[] = { "IND", "DIND", "TIND" };
	const uint64_t fanout = list->session->vol->geo.block_size / sizeof(le32);
	uint64_t span = fanout, end = DIRECT_BLOCKS + span;
	size_t level = 0;

	for (; logical >= end && level + 1 < ARRAY_SIZE(labels); level++, end += span)
		span *= fanout;
	for (; level && logical < list->ends[level]; level--)
		span /= fanout;
	list->ends[level] = logical + span;
	return labels[level];
}

static errcode_t note_tree_block(void *context, struct tree_block *node)
{
	struct blocks *list = context;
	struct tree_note note = { node->block, node->object.logical };
	errcode_t err = node->extents ? heed_object(list->session, &node->object) : 0;

	if (node->extents)
		(void)snprintf(note.label, sizeof(note.label), "ETB%u",
			       list->top - node->depth - 1);
	else
		(void)snprintf(note.label, sizeof(note.label), "%s",
			       indirect_label(list, note.logical));
	return err ? err : vec_push(&list->notes, note);
}

static void print_notes(struct blocks *list, uint64_t up_to)
{
	for (; list->printed < list->notes.count && list->notes.at[list->printed].logical <= up_to;
	     list->total++) {
		const struct tree_note *note = &list->notes.at[list->printed++];

		if (list->bare)
			printf("%" PRIu64 " ", note->block);
		else
			printf("%s(%s):%" PRIu64, list->total ? ", " : "", note->label,
			       note->block);
	}
}

static void print_span(uint64_t first, uint32_t count)
{
	printf("%" PRIu64, first);
	if (count > 1)
		printf("-%" PRIu64, first + count - 1);
}

static errcode_t print_run(void *context, const struct run *run)
{
	struct blocks *list = context;

	print_notes(list, run->logical);
	for (uint32_t i = 0; list->bare && i < run->count; i++)
		printf("%" PRIu64 " ", run->physical + i);
	if (!list->bare) {
		printf("%s(", list->total ? ", " : "");
		print_span(run->logical, run->count);
		printf("%s):", run->unwritten ? "[u]" : "");
		print_span(run->physical, run->count);
	}
	list->total += run->count;
	return runtime_poll(list->session->vol->runtime);
}

static errcode_t count_flaw(void *context, enum mapping_flaw flaw, uint64_t block, uint32_t logical)
{
	((struct blocks *)context)->flaws++;
	return mapping_ignore_flaw(NULL, flaw, block, logical);
}

static errcode_t show_blocks(struct session *session, const struct inode *inode, bool bare)
{
	static const struct mapping_visitor printer = { .tree_block = note_tree_block,
							.run = print_run,
							.flaw = count_flaw };
	bool extents = inode_has_flag(inode->raw, INODE_EXTENTS);
	struct blocks list = { session, bare, extent_tree_depth(inode->raw) };
	errcode_t err;

	if (!bare)
		printf(extents ? "EXTENTS:\n" : "BLOCKS:\n");
	err = mapping_walk(session->vol, inode, &printer, &list);
	print_notes(&list, UINT64_MAX);
	vec_release(&list.notes);
	if (!bare && !extents && list.total)
		printf("\nTOTAL: %" PRIu64 "\n", list.total);
	if (bare || !extents || list.total)
		printf("\n");
	return err ? err : require_sound_mapping(inode, list.flaws);
}

errcode_t stock_blocks(struct session *session, const struct request *request)
{
	struct inode inode;
	errcode_t err = open_file(session, request->operands[0], &inode);

	if (!err)
		err = show_blocks(session, &inode, true);
	inode_release(&inode);
	return err;
}

/* The old form has a byte for each half; the new one splits the minor round the major. */
static void print_device(const struct disk_inode *raw)
{
	uint32_t old = get32(raw->i_block[0]), wide = get32(raw->i_block[1]);
	uint32_t major = old ? old >> 8 & 0xFF : wide >> 8 & 0xFFF;
	uint32_t minor = old ? old & 0xFF : (wide & 0xFF) | (wide >> 20 << 8);

	printf("%sDevice major/minor number: %02u:%02u (hex %02x:%02x)\n",
	       old ? "" : "(New-style) ", major, minor, major, minor);
}

static errcode_t show_contents(struct session *session, const struct inode *inode)
{
	enum file_type type = inode_type(inode->raw);
	byte_vec target = { 0 };
	errcode_t err = 0;

	if (type == TYPE_CHAR || type == TYPE_BLOCK) {
		print_device(inode->raw);
	} else if (type == TYPE_SYMLINK && !inode_has_mapping(inode->raw, inode->ino)) {
		err = file_load(session->vol, inode, BLOCK_SIZE_MAX, &target);
		printf("Fast link dest: \"");
		stock_print_bytes(target.at, target.count);
		printf("\"\n");
		vec_release(&target);
	} else if (inode_has_flag(inode->raw, INODE_INLINE_DATA)) {
		uint8_t *rest;
		uint32_t size = 0;

		(void)file_inline_overflow(inode->raw, session->vol->geo.inode_size, &rest, &size);
		printf("Size of inline data: %u\n", size + INODE_BLOCK_BYTES);
	} else {
		err = show_blocks(session, inode, false);
	}
	return err;
}

errcode_t stock_stat(struct session *session, const struct request *request)
{
	struct attributes list = { session };
	struct object object;
	struct inode inode;
	errcode_t err = open_file(session, request->operands[0], &inode);

	if (err)
		return err;
	object = inode_object(session->vol, &inode);
	print_fields(session->vol, &inode);
	err = show_attributes(&list, inode.ino);
	if (!err && session->vol->csum.enabled)
		printf("Inode checksum: 0x%08x\n", verdict_verify(session, &object).stored);
	if (!err)
		err = show_contents(session, &inode);
	inode_release(&inode);
	return err;
}
