#include "objects.h"

#include "disk/mmp.h"

static bool wants(const struct tour *tour, kind_set kinds)
{
	return tour->kinds & kinds;
}

static errcode_t read_and_visit(const struct tour *tour, struct object object)
{
	errcode_t err;

	object.data = malloc(object.size);
	if (!object.data)
		return ENOMEM;
	err = device_read(tour->session->vol->dev, object.offset, object.data, object.size);
	if (!err)
		err = tour->visit(tour->context, &object);
	free(object.data);
	return err;
}

static errcode_t tour_bitmap(const struct tour *tour, enum csum_kind kind, uint32_t group)
{
	const struct volume *vol = tour->session->vol;
	struct group fields = group_get(vol, group);
	bool blocks = kind == KIND_BLOCK_BITMAP;

	if (!wants(tour, KIND_BIT(kind)) ||
	    group_is_uninit(vol, group, blocks ? GROUP_BLOCK_UNINIT : GROUP_INODE_UNINIT) ||
	    !blocks_are_valid(&vol->geo, blocks ? fields.block_bitmap : fields.inode_bitmap, 1))
		return 0;
	return read_and_visit(tour, bitmap_object(vol, kind, group, NULL));
}

errcode_t tour_group(const struct tour *tour, uint32_t group)
{
	const struct geometry *geo = &tour->session->vol->geo;
	struct object super = { KIND_SUPER, NULL, SUPER_SIZE, super_offset(geo, group),
				.group = group };
	struct object desc = session_desc(tour->session, group);
	uint8_t copy[DESC_SIZE_MAX];
	errcode_t err = 0;

	desc.data = memcpy(copy, desc.data, desc.size);
	if (wants(tour, KIND_BIT(KIND_SUPER)) && group_has_super(geo, group))
		err = read_and_visit(tour, super);
	if (!err && wants(tour, KIND_BIT(KIND_DESC)))
		err = tour->visit(tour->context, &desc);
	if (!err)
		err = tour_bitmap(tour, KIND_BLOCK_BITMAP, group);
	return err ? err : tour_bitmap(tour, KIND_INODE_BITMAP, group);
}

/* `block` is a copy of block `index` of the descriptors. */
static errcode_t tour_desc_block(const struct tour *tour, uint64_t block, uint32_t index)
{
	const struct volume *vol = tour->session->vol;
	const struct geometry *geo = &vol->geo;
	uint64_t first = (uint64_t)index * geo->descs_per_block;
	uint8_t *data = malloc(geo->block_size);
	errcode_t err = data ? volume_read(vol, block, 1, data) : ENOMEM;

	for (uint32_t i = 0; !err && i < geo->descs_per_block && first + i < geo->groups; i++) {
		size_t place = (size_t)i * geo->desc_size;
		struct object desc = { KIND_DESC, data + place, geo->desc_size,
				       block_offset(geo, block) + place,
				       .group = (uint32_t)first + i };

		err = tour->visit(tour->context, &desc);
	}
	free(data);
	return err;
}

errcode_t tour_backup_descs(const struct tour *tour, uint32_t group)
{
	const struct volume *vol = tour->session->vol;
	struct group_head head = group_head(&vol->geo, group);
	errcode_t err = 0;

	for (uint32_t i = 0; !err && i < head.desc_count; i++)
		if (head.desc_block + i !=
		    desc_block_place(&vol->geo, head.desc_index + i, vol->super_group))
			err = tour_desc_block(tour, head.desc_block + i, head.desc_index + i);
	return err;
}

errcode_t tour_mmp(const struct tour *tour)
{
	const struct volume *vol = tour->session->vol;
	uint64_t block = get64(vol->super.s_mmp_block);

	if (!volume_has(vol, FEAT_MMP) || !blocks_are_valid(&vol->geo, block, 1))
		return 0;
	return read_and_visit(tour, (struct object){ KIND_MMP, NULL, sizeof(struct disk_mmp),
						     block_offset(&vol->geo, block) });
}

struct salvage {
	const struct tour *tour;
	struct mapping *mapping;
	uint32_t flaws;
};

static errcode_t salvage_node(void *context, struct tree_block *node)
{
	const struct salvage *salvage = context;

	return node->extents ? salvage->tour->visit(salvage->tour->context, &node->object) : 0;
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

errcode_t mapping_salvage(const struct tour *tour, const struct inode *inode,
			  struct mapping *mapping, uint32_t *flaws)
{
	static const struct mapping_visitor visitor = { salvage_node, salvage_run, salvage_flaw };
	struct salvage salvage = { tour, mapping };
	errcode_t err = mapping_walk(tour->session->vol, inode, &visitor, &salvage);

	*flaws = salvage.flaws;
	return err;
}

/* A directory or the orphan file. */
struct block_file {
	const struct tour *tour;
	const struct inode *inode;
	struct dir_format format;
	struct dir_index index;
	uint8_t *buffer;
};

static errcode_t tour_file_block(const struct block_file *file, uint32_t logical, uint64_t block)
{
	const struct volume *vol = file->tour->session->vol;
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
	return file->tour->visit(file->tour->context, &object);
}

static errcode_t tour_file_blocks(const struct tour *tour, const struct inode *inode,
				  const run_vec *runs)
{
	const struct volume *vol = tour->session->vol;
	struct block_file file = { tour, inode, .buffer = malloc(vol->geo.block_size) };
	struct index_source source = { &file.format, inode->ino,  get32(inode->raw->i_generation),
				       runs->at,     runs->count, tour->visit,
				       tour->context };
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
			err = tour_file_block(&file, runs->at[i].logical + at,
					      runs->at[i].physical + at);
	index_release(&file.index);
	free(file.buffer);
	return err;
}

static bool wants_blocks_of(const struct tour *tour, const struct inode *inode)
{
	const struct volume *vol = tour->session->vol;

	if (inode_type(inode->raw) == TYPE_DIR)
		return wants(tour, DIRECTORY_KINDS) && inode_has_mapping(inode->raw, inode->ino);
	return wants(tour, KIND_BIT(KIND_ORPHAN)) && volume_has(vol, FEAT_ORPHAN_FILE) &&
	       inode->ino == get32(vol->super.s_orphan_file_inum);
}

static errcode_t tour_owned(const struct tour *tour, const struct inode *inode)
{
	const struct volume *vol = tour->session->vol;
	uint64_t xattrs = inode_xattr_block(&vol->super, inode->raw);
	bool blocks = wants_blocks_of(tour, inode);
	struct mapping mapping = { 0 };
	errcode_t err = 0;
	uint32_t flaws;

	if (blocks ||
	    (wants(tour, KIND_BIT(KIND_EXTENT)) && inode_has_flag(inode->raw, INODE_EXTENTS)))
		err = mapping_salvage(tour, inode, &mapping, &flaws);
	if (!err && wants(tour, KIND_BIT(KIND_XATTR)) && blocks_are_valid(&vol->geo, xattrs, 1))
		err = read_and_visit(tour,
				     inode_owned_object(vol, inode, KIND_XATTR, xattrs, NULL));
	if (!err && blocks)
		err = tour_file_blocks(tour, inode, &mapping.runs);
	mapping_release(&mapping);
	return err;
}

bool slot_is_used(const struct volume *vol, uint32_t ino)
{
	return ino && ino <= vol->geo.inodes &&
	       (ino - 1) % vol->geo.inodes_per_group <
		       group_used_slots(vol, group_of_inode(&vol->geo, ino));
}

errcode_t tour_inode(const struct tour *tour, uint32_t ino)
{
	const struct volume *vol = tour->session->vol;
	struct object object;
	struct inode inode;
	errcode_t err;

	if (!slot_is_used(vol, ino))
		return 0;
	err = inode_read(vol, ino, &inode);
	if (err)
		return err;
	object = inode_object(vol, &inode);
	err = tour->visit(tour->context, &object);
	if (!err && get16(inode.raw->i_links_count))
		err = tour_owned(tour, &inode);
	inode_release(&inode);
	return err;
}

static errcode_t tour_table_block(const struct tour *tour, const struct block_owner *owner)
{
	const struct geometry *geo = &tour->session->vol->geo;
	uint32_t count = geo->block_size / geo->inode_size, slot = owner->logical * count;
	errcode_t err = 0;

	for (; !err && count && slot < geo->inodes_per_group; count--, slot++)
		err = tour_inode(tour, owner->group * geo->inodes_per_group + slot + 1);
	return err;
}

errcode_t tour_block(const struct tour *tour, const struct block_owner *owner)
{
	static const kind_set kinds[USE_COUNT] = {
		[USE_SUPER] = KIND_BIT(KIND_SUPER),
		[USE_BLOCK_BITMAP] = KIND_BIT(KIND_BLOCK_BITMAP),
		[USE_INODE_BITMAP] = KIND_BIT(KIND_INODE_BITMAP),
		[USE_DATA] = DIRECTORY_KINDS | KIND_BIT(KIND_ORPHAN),
		[USE_EXTENT_TREE] = KIND_BIT(KIND_EXTENT),
		[USE_XATTRS] = KIND_BIT(KIND_XATTR),
	};
	const struct volume *vol = tour->session->vol;
	struct tour narrow = { tour->session, kinds[owner->use], tour->visit, tour->context };

	if (owner->use == USE_DESCS)
		return tour_desc_block(tour, owner->block, owner->logical);
	if (owner->use == USE_INODE_TABLE)
		return tour_table_block(&narrow, owner);
	if (owner->use == USE_MMP)
		return tour_mmp(tour);
	if (owner->use == USE_DATA && volume_has(vol, FEAT_HAS_JOURNAL) &&
	    owner->ino == get32(vol->super.s_journal_inum))
		return tour_journal(tour);
	return owner->ino ? tour_inode(&narrow, owner->ino) : tour_group(&narrow, owner->group);
}
