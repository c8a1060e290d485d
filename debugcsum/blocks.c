/* icheck, ncheck and block_dump: from numbers back to what they are. */

#include "commands.h"

static const char *const use_names[] = {
	[USE_BOOT] = "boot",
	[USE_SUPER] = "superblock",
	[USE_DESCS] = "descriptors",
	[USE_RESERVED_DESCS] = "reserved_descriptors",
	[USE_BLOCK_BITMAP] = "block_bitmap",
	[USE_INODE_BITMAP] = "inode_bitmap",
	[USE_INODE_TABLE] = "inode_table",
	[USE_MMP] = "mmp",
	[USE_DATA] = "contents",
	[USE_EXTENT_TREE] = "extent_tree",
	[USE_BLOCK_MAP] = "block_map",
	[USE_XATTRS] = "xattrs",
};
static_assert(ARRAY_SIZE(use_names) == USE_COUNT, "every use needs a name");

errcode_t row_end_with_owner(struct row *row, const struct block_owner *owner,
			     const struct paths *paths)
{
	byte_vec path = { 0 };
	errcode_t err = paths_get(paths, owner->ino, 0, &path);

	row_number(row, "block", owner->block);
	row_text(row, "use", use_names[owner->use]);
	if (owner->ino)
		row_number(row, "inode", owner->ino);
	else if (owner->use != USE_BOOT && owner->use != USE_MMP)
		row_number(row, "group", owner->group);
	if (owner->use == USE_DATA)
		row_number(row, "logical", owner->logical);
	if (path.count)
		row_bytes(row, "path", path.at, path.count);
	row_end(row);
	vec_release(&path);
	return err;
}

static errcode_t show_owners(struct session *session, uint64_t block, const owner_vec *owners,
			     const struct paths *paths)
{
	bool owned = false;
	errcode_t err = 0;
	struct row row;

	for (size_t i = 0; !err && i < owners->count; i++) {
		if (owners->at[i].block == block) {
			owned = true;
			row_begin(&row, session, "owner");
			err = row_end_with_owner(&row, &owners->at[i], paths);
		}
	}
	if (!owned) {
		row_begin(&row, session, "owner");
		row_number(&row, "block", block);
		row_text(&row, "use", "free");
		row_end(&row);
	}
	return err;
}

static errcode_t find_owners_and_paths(struct session *session, const uint64_t *blocks,
				       size_t count, owner_vec *owners, struct paths *paths)
{
	u32_vec inos = { 0 };
	errcode_t err = find_owners(session, blocks, count, owners);

	for (size_t i = 0; !err && i < owners->count; i++)
		if (owners->at[i].ino)
			err = vec_push(&inos, owners->at[i].ino);
	if (!err)
		err = find_paths(session, &inos, paths);
	vec_release(&inos);
	return err;
}

errcode_t identify_block(struct session *session, uint64_t block, owner_vec *owners)
{
	struct paths paths = { 0 };
	errcode_t err = find_owners_and_paths(session, &block, 1, owners, &paths);

	if (!err)
		err = show_owners(session, block, owners, &paths);
	paths_release(&paths);
	return err;
}

struct block_filter {
	const struct walk *walk;
	uint64_t block;
};

static errcode_t visit_if_within(void *context, struct object *object)
{
	const struct block_filter *filter = context;
	const struct walk *walk = filter->walk;
	uint32_t bits = walk->session->vol->geo.block_bits;

	if (filter->block < object->offset >> bits ||
	    filter->block > (object->offset + object->size - 1) >> bits)
		return recover_quietly(walk->session, object);
	return walk->visit(walk->context, object);
}

errcode_t walk_owners(const struct walk *walk, uint64_t block, const owner_vec *owners)
{
	struct block_filter filter = { walk, block };
	const struct walk filtered = { walk->session, ALL_KINDS, visit_if_within, &filter };
	bool saw_xattrs = false;
	errcode_t err = 0;

	for (size_t i = 0; !err && i < owners->count; i++) {
		const struct block_owner *owner = &owners->at[i];

		if (owner->block != block || (owner->use == USE_XATTRS && saw_xattrs))
			continue;
		saw_xattrs |= owner->use == USE_XATTRS;
		err = walk_block(&filtered, owner);
	}
	return err;
}

errcode_t do_icheck(struct session *session, const struct request *request)
{
	struct walk walk = walk_of(session, ALL_KINDS, show_object);
	uint64_t *blocks = calloc(request->count, sizeof(*blocks));
	struct paths paths = { 0 };
	owner_vec owners = { 0 };
	errcode_t err = blocks ? 0 : ENOMEM;

	for (size_t i = 0; !err && i < request->count; i++)
		err = parse_block(session, request->operands[i], &blocks[i]);
	if (!err)
		err = find_owners_and_paths(session, blocks, request->count, &owners, &paths);
	for (size_t i = 0; !err && i < request->count; i++) {
		err = show_owners(session, blocks[i], &owners, &paths);
		if (!err)
			err = walk_owners(&walk, blocks[i], &owners);
	}
	paths_release(&paths);
	vec_release(&owners);
	free(blocks);
	return err;
}

static errcode_t show_paths(struct session *session, const struct paths *paths, uint32_t ino)
{
	struct walk walk = walk_of(session, KIND_BIT(KIND_INODE), show_object);
	byte_vec path = { 0 };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < MAX(paths_count(paths, ino), 1); i++) {
		struct row row;

		err = paths_get(paths, ino, i, &path);
		row_begin(&row, session, "name");
		row_number(&row, "inode", ino);
		row_flag(&row, "nameless", !path.count);
		if (path.count)
			row_bytes(&row, "path", path.at, path.count);
		row_end(&row);
	}
	vec_release(&path);
	return err ? err : walk_inode(&walk, ino);
}

errcode_t find_requested_paths(struct session *session, const struct request *request,
			       u32_vec *inos, struct paths *paths)
{
	errcode_t err = vec_reserve(inos, request->count);

	for (size_t i = 0; !err && i < request->count; i++)
		err = parse_inode(session, request->operands[i], &inos->at[inos->count++]);
	return err ? err : find_paths(session, inos, paths);
}

errcode_t do_ncheck(struct session *session, const struct request *request)
{
	struct paths paths = { 0 };
	u32_vec inos = { 0 };
	errcode_t err = find_requested_paths(session, request, &inos, &paths);

	for (size_t i = 0; !err && i < inos.count; i++)
		err = show_paths(session, &paths, inos.at[i]);
	paths_release(&paths);
	vec_release(&inos);
	return err;
}

static errcode_t show_bytes(struct session *session, uint64_t block, bool as_xattrs)
{
	uint32_t size = session->vol->geo.block_size;
	struct object object = { KIND_XATTR, malloc(size), size };
	errcode_t err = object.data ? volume_read(session->vol, block, 1, object.data) : ENOMEM;

	if (!err && as_xattrs)
		show_members(session, &object, "xattr");
	if (!err)
		show_hex(session, object.data, size, NULL);
	free(object.data);
	return err;
}

/* The bytes come first: finding the owner takes a scan, which damage may stop. */
errcode_t do_block_dump(struct session *session, const struct request *request)
{
	struct walk walk = walk_of(session, ALL_KINDS, show_object);
	owner_vec owners = { 0 };
	uint64_t block;
	errcode_t err = request->file ? find_file_block(session, request->file,
							request->operands[0], &block)
				      : parse_block(session, request->operands[0], &block);

	if (!err)
		err = show_bytes(session, block, request->as_xattrs);
	if (!err)
		err = identify_block(session, block, &owners);
	if (!err)
		err = walk_owners(&walk, block, &owners);
	vec_release(&owners);
	return err;
}
