/* Walks from one group, block or inode to its checksummed objects, reading each on its own. */
#include "objects.h"

#include "disk/mmp.h"

static bool wants(const struct walk *walk, kind_set kinds)
{
	return walk->kinds & kinds;
}

static errcode_t read_and_visit(const struct walk *walk, struct object object)
{
	errcode_t err;

	object.data = malloc(object.size);
	if (!object.data)
		return ENOMEM;
	err = device_read(walk->session->vol->dev, object.offset, object.data, object.size);
	if (!err)
		err = walk->visit(walk->context, &object);
	free(object.data);
	return err;
}

static errcode_t walk_bitmap(const struct walk *walk, enum csum_kind kind, uint32_t group)
{
	const struct volume *vol = walk->session->vol;
	struct group fields = group_get(vol, group);
	bool blocks = kind == KIND_BLOCK_BITMAP;

	if (!wants(walk, KIND_BIT(kind)) ||
	    group_is_uninit(vol, group, blocks ? GROUP_BLOCK_UNINIT : GROUP_INODE_UNINIT) ||
	    !blocks_are_valid(&vol->geo, blocks ? fields.block_bitmap : fields.inode_bitmap, 1))
		return 0;
	return read_and_visit(walk, bitmap_object(vol, kind, group, NULL));
}

errcode_t walk_group(const struct walk *walk, uint32_t group)
{
	const struct geometry *geo = &walk->session->vol->geo;
	struct object super = { KIND_SUPER, NULL, SUPER_SIZE, super_offset(geo, group),
				.group = group };
	struct object desc = session_desc(walk->session, group);
	uint8_t copy[DESC_SIZE_MAX];
	errcode_t err = 0;

	desc.data = memcpy(copy, desc.data, desc.size);
	if (wants(walk, KIND_BIT(KIND_SUPER)) && group_has_super(geo, group))
		err = read_and_visit(walk, super);
	if (!err && wants(walk, KIND_BIT(KIND_DESC)))
		err = walk->visit(walk->context, &desc);
	if (!err)
		err = walk_bitmap(walk, KIND_BLOCK_BITMAP, group);
	return err ? err : walk_bitmap(walk, KIND_INODE_BITMAP, group);
}

/* `block` is a copy of block `index` of the descriptors. */
static errcode_t walk_desc_block(const struct walk *walk, uint64_t block, uint32_t index)
{
	const struct volume *vol = walk->session->vol;
	const struct geometry *geo = &vol->geo;
	uint64_t first = (uint64_t)index * geo->descs_per_block;
	uint8_t *data = malloc(geo->block_size);
	errcode_t err = data ? volume_read(vol, block, 1, data) : ENOMEM;

	for (uint32_t i = 0; !err && i < geo->descs_per_block && first + i < geo->groups; i++) {
		size_t place = (size_t)i * geo->desc_size;
		struct object desc = { KIND_DESC, data + place, geo->desc_size,
				       block_offset(geo, block) + place,
				       .group = (uint32_t)first + i };

		err = walk->visit(walk->context, &desc);
	}
	free(data);
	return err;
}

errcode_t walk_backup_descs(const struct walk *walk, uint32_t group)
{
	const struct volume *vol = walk->session->vol;
	struct group_head head = group_head(&vol->geo, group);
	errcode_t err = 0;

	for (uint32_t i = 0; !err && i < head.desc_count; i++)
		if (head.desc_block + i !=
		    desc_block_location(&vol->geo, head.desc_index + i, vol->super_group))
			err = walk_desc_block(walk, head.desc_block + i, head.desc_index + i);
	return err;
}

errcode_t walk_mmp(const struct walk *walk)
{
	const struct volume *vol = walk->session->vol;
	uint64_t block = get64(vol->super.s_mmp_block);

	if (!volume_has(vol, FEAT_MMP) || !blocks_are_valid(&vol->geo, block, 1))
		return 0;
	return read_and_visit(walk, (struct object){ KIND_MMP, NULL, sizeof(struct disk_mmp),
						     block_offset(&vol->geo, block) });
}

struct salvage {
	const struct walk *walk;
	struct mapping *mapping;
	uint32_t flaws;
};

static errcode_t salvage_node(void *context, struct tree_block *node)
{
	const struct salvage *salvage = context;

	return node->extents ? salvage->walk->visit(salvage->walk->context, &node->object) : 0;
}

static errcode_t salvage_run(void *context, const struct run *run)
{
	const struct salvage *salvage = context;

	return runs_add(&salvage->mapping->runs, run);
}

static errcode_t salvage_flaw(void *context, enum mapping_flaw flaw, uint64_t block,
			      uint32_t logical)
{
	struct salvage *salvage = context;

	(void)block;
	(void)logical;
	salvage->flaws += flaw != FLAW_KEY;
	return 0;
}

errcode_t mapping_salvage(const struct walk *walk, const struct inode *inode,
			  struct mapping *mapping, uint32_t *flaws)
{
	static const struct mapping_visitor visitor = { salvage_node, salvage_run, salvage_flaw };
	struct salvage salvage = { walk, mapping };
	errcode_t err = mapping_walk(walk->session->vol, inode, &visitor, &salvage);

	*flaws = salvage.flaws;
	return err;
}

/* A directory or the orphan file. */
struct block_file {
	const struct walk *walk;
	const struct inode *inode;
	struct dir_format format;
	struct dir_index index;
	uint8_t *buffer;
};

static errcode_t walk_file_block(const struct block_file *file, uint32_t logical, uint64_t block)
{
	const struct volume *vol = file->walk->session->vol;
	struct object object = inode_owned_object(vol, file->inode, KIND_LEAF, block, file->buffer);
	errcode_t err;

	if (logical < file->index.slots.count && file->index.slots.at[logical].role == ROLE_INDEX)
		return 0;
	err = volume_read(vol, block, 1, file->buffer);
	if (err)
		return err;
	object.logical = logical;
	if (inode_type(file->inode->raw) != TYPE_DIR)
		object.kind = KIND_ORPHAN;
	else if (inode_has_flag(file->inode->raw, INODE_INDEX) &&
		 (!logical || index_looks_like_node(&file->format, file->buffer)))
		object.kind = KIND_HTREE;
	return file->walk->visit(file->walk->context, &object);
}

static errcode_t walk_file_blocks(const struct walk *walk, const struct inode *inode,
				  const run_vec *runs)
{
	const struct volume *vol = walk->session->vol;
	struct block_file file = { walk, inode, .buffer = malloc(vol->geo.block_size) };
	struct index_source source = { &file.format, inode->ino,  get32(inode->raw->i_generation),
				       runs->at,     runs->count, walk->visit,
				       walk->context };
	errcode_t err = file.buffer ? 0 : ENOMEM;
	uint64_t blocks = 0;

	/* Runs may overlap on disk, but no real file is larger than its file system. */
	for (source.run_count = 0; source.run_count < runs->count; source.run_count++)
		if ((blocks += runs->at[source.run_count].count) > vol->geo.blocks)
			break;
	dir_format_init(&file.format, &vol->super, get32(inode->raw->i_flags));
	if (!err && inode_type(inode->raw) == TYPE_DIR && inode_has_flag(inode->raw, INODE_INDEX))
		err = index_load(vol, &source, &file.index);
	for (size_t i = 0; i < source.run_count; i++)
		for (uint32_t at = 0; !err && at < runs->at[i].count; at++)
			err = walk_file_block(&file, runs->at[i].logical + at,
					      runs->at[i].physical + at);
	index_release(&file.index);
	free(file.buffer);
	return err;
}

static bool wants_blocks_of(const struct walk *walk, const struct inode *inode)
{
	const struct volume *vol = walk->session->vol;

	if (inode_type(inode->raw) == TYPE_DIR)
		return wants(walk, DIRECTORY_KINDS) && inode_has_mapping(inode->raw, inode->ino);
	return wants(walk, KIND_BIT(KIND_ORPHAN)) && volume_has(vol, FEAT_ORPHAN_FILE) &&
	       inode->ino == get32(vol->super.s_orphan_file_inum);
}

static errcode_t walk_owned(const struct walk *walk, const struct inode *inode)
{
	const struct volume *vol = walk->session->vol;
	uint64_t xattrs = inode_xattr_block(&vol->super, inode->raw);
	bool blocks = wants_blocks_of(walk, inode);
	struct mapping mapping = { 0 };
	errcode_t err = 0;
	uint32_t flaws;

	if (blocks ||
	    (wants(walk, KIND_BIT(KIND_EXTENT)) && inode_has_flag(inode->raw, INODE_EXTENTS)))
		err = mapping_salvage(walk, inode, &mapping, &flaws);
	if (!err && wants(walk, KIND_BIT(KIND_XATTR)) && blocks_are_valid(&vol->geo, xattrs, 1))
		err = read_and_visit(walk,
				     inode_owned_object(vol, inode, KIND_XATTR, xattrs, NULL));
	if (!err && blocks)
		err = walk_file_blocks(walk, inode, &mapping.runs);
	mapping_release(&mapping);
	return err;
}

bool slot_is_used(const struct volume *vol, uint32_t ino)
{
	return ino && ino <= vol->geo.inodes &&
	       (ino - 1) % vol->geo.inodes_per_group <
		       group_used_slots(vol, group_of_inode(&vol->geo, ino));
}

errcode_t walk_inode(const struct walk *walk, uint32_t ino)
{
	const struct volume *vol = walk->session->vol;
	struct object object;
	struct inode inode;
	errcode_t err;

	if (!slot_is_used(vol, ino))
		return 0;
	err = inode_read(vol, ino, &inode);
	if (err)
		return err;
	object = inode_object(vol, &inode);
	err = walk->visit(walk->context, &object);
	if (!err && get16(inode.raw->i_links_count))
		err = walk_owned(walk, &inode);
	inode_release(&inode);
	return err;
}

static errcode_t walk_table_block(const struct walk *walk, const struct block_owner *owner)
{
	const struct geometry *geo = &walk->session->vol->geo;
	uint32_t count = geo->block_size / geo->inode_size, slot = owner->logical * count;
	errcode_t err = 0;

	for (; !err && count && slot < geo->inodes_per_group; count--, slot++)
		err = walk_inode(walk, owner->group * geo->inodes_per_group + slot + 1);
	return err;
}

errcode_t walk_block(const struct walk *walk, const struct block_owner *owner)
{
	static const kind_set kinds[USE_COUNT] = {
		[USE_SUPER] = KIND_BIT(KIND_SUPER),
		[USE_BLOCK_BITMAP] = KIND_BIT(KIND_BLOCK_BITMAP),
		[USE_INODE_BITMAP] = KIND_BIT(KIND_INODE_BITMAP),
		[USE_DATA] = DIRECTORY_KINDS | KIND_BIT(KIND_ORPHAN),
		[USE_EXTENT_TREE] = KIND_BIT(KIND_EXTENT),
		[USE_XATTRS] = KIND_BIT(KIND_XATTR),
	};
	const struct volume *vol = walk->session->vol;
	struct walk narrow = { walk->session, kinds[owner->use], walk->visit, walk->context };

	if (owner->use == USE_DESCS)
		return walk_desc_block(walk, owner->block, owner->logical);
	if (owner->use == USE_INODE_TABLE)
		return walk_table_block(&narrow, owner);
	if (owner->use == USE_MMP)
		return walk_mmp(walk);
	if (owner->use == USE_DATA && volume_has(vol, FEAT_HAS_JOURNAL) &&
	    owner->ino == get32(vol->super.s_journal_inum))
		return walk_journal(walk);
	return owner->ino ? walk_inode(&narrow, owner->ino) : walk_group(&narrow, owner->group);
}
