/* The order of a scan, and its smaller steps. */
#include "disk/mmp.h"
#include "scan/state.h"

/* Shows one object that is read on its own. */
static errcode_t visit_lone(const struct scan *scan, struct object *object)
{
	errcode_t err;

	object->data = malloc(object->size);
	if (!object->data)
		return ENOMEM;
	err = device_read(scan->vol->dev, object->offset, object->data, object->size);
	if (!err)
		err = scan_show(scan, 0, object);
	if (!err && object->dirty)
		err = device_write(scan->vol->dev, object->offset, object->data, object->size);
	free(object->data);
	return err;
}

static errcode_t scan_supers(struct scan *scan)
{
	const struct geometry *geo = &scan->vol->geo;
	errcode_t err = 0;

	for (uint32_t group = 0; !err && group < geo->groups; group++) {
		if (group_has_super(geo, group)) {
			struct object object = { .kind = KIND_SUPER,
						 .size = SUPER_SIZE,
						 .offset = super_offset(geo, group),
						 .group = group };

			err = visit_lone(scan, &object);
		}
	}
	return err;
}

static errcode_t scan_descs(struct scan *scan)
{
	errcode_t err = 0;

	for (uint32_t group = 0; !err && group < scan->vol->geo.groups; group++) {
		struct object object = desc_object(scan->vol, group);

		err = scan_show(scan, 0, &object);
	}
	return err;
}

static errcode_t scan_mmp(struct scan *scan)
{
	const struct volume *vol = scan->vol;
	uint64_t block = get64(vol->super.s_mmp_block);
	struct object object = { .kind = KIND_MMP,
				 .size = sizeof(struct disk_mmp),
				 .offset = block_offset(&vol->geo, block) };

	return volume_has(vol, FEAT_MMP) && blocks_are_valid(&vol->geo, block, 1)
		       ? visit_lone(scan, &object)
		       : 0;
}

struct orphan_file {
	const struct scan *scan;
	struct inode inode;
	struct mapping mapping;
};

static errcode_t visit_orphan_piece(void *context, uint32_t worker, const struct loaded *loaded)
{
	const struct orphan_file *file = context;
	const struct volume *vol = file->scan->vol;
	errcode_t err = 0;

	for (uint32_t i = 0; !err && i < loaded->piece->count; i++) {
		struct object object =
			inode_owned_object(vol, &file->inode, KIND_ORPHAN, loaded->piece->block + i,
					   loaded->data + block_offset(&vol->geo, i));

		object.logical = loaded->piece->logical + i;
		err = scan_show(file->scan, worker, &object);
		loaded->dirty[i] |= object.dirty;
	}
	return err;
}

static errcode_t scan_orphans(struct scan *scan)
{
	const struct volume *vol = scan->vol;
	struct orphan_file file = { .scan = scan };
	piece_vec pieces = { 0 };
	errcode_t err;

	if (!volume_has(vol, FEAT_ORPHAN_FILE))
		return 0;
	err = inode_read(vol, get32(vol->super.s_orphan_file_inum), &file.inode);
	if (!err && inode_type(file.inode.raw) == TYPE_FILE && get16(file.inode.raw->i_links_count))
		err = mapping_load(vol, &file.inode, &file.mapping);
	for (size_t i = 0; !err && i < file.mapping.runs.count; i++) {
		const struct run *run = &file.mapping.runs.at[i];

		err = pieces_add(&pieces, &vol->geo,
				 (struct piece){ run->physical, run->count, run->logical, 0 });
	}
	if (!err)
		err = pieces_read(scan, NULL, &pieces, visit_orphan_piece, &file);
	else if (err == E2C_CORRUPT)
		err = 0; /* out of reach, like any other object behind damage */
	vec_release(&pieces);
	mapping_release(&file.mapping);
	inode_release(&file.inode);
	return err;
}

/* A piece's owner is the group, and its logical number is the kind. */
static errcode_t visit_bitmap(void *context, uint32_t worker, const struct loaded *loaded)
{
	const struct scan *scan = context;
	struct object object = bitmap_object(scan->vol, (enum csum_kind)loaded->piece->logical,
					     loaded->piece->owner, loaded->data);
	errcode_t err = scan_show(scan, worker, &object);

	*loaded->dirty |= object.dirty;
	return err;
}

static errcode_t scan_bitmaps(struct scan *scan)
{
	const struct volume *vol = scan->vol;
	piece_vec pieces = { 0 };
	errcode_t err = 0;

	for (uint32_t group = 0; !err && group < vol->geo.groups; group++) {
		struct group fields = group_get(vol, group);

		if (!group_is_uninit(vol, group, GROUP_BLOCK_UNINIT) &&
		    blocks_are_valid(&vol->geo, fields.block_bitmap, 1))
			err = vec_push(&pieces, (struct piece){ fields.block_bitmap, 1,
								KIND_BLOCK_BITMAP, group });
		if (!err && !group_is_uninit(vol, group, GROUP_INODE_UNINIT) &&
		    blocks_are_valid(&vol->geo, fields.inode_bitmap, 1))
			err = vec_push(&pieces, (struct piece){ fields.inode_bitmap, 1,
								KIND_INODE_BITMAP, group });
	}
	if (!err)
		err = pieces_read(scan, STAGE_BITMAPS, &pieces, visit_bitmap, scan);
	vec_release(&pieces);
	return err;
}

static errcode_t announce_dirs_done(struct scan *scan)
{
	errcode_t err = 0;

	for (const struct scan_visitor *each = scan->visitor; each && !err; each = each->next)
		err = each->dirs_done ? each->dirs_done(each->context) : 0;
	return err;
}

static const struct scan_step {
	uint32_t parts; /* any of these calls for it */
	errcode_t (*run)(struct scan *scan);
} steps[] = {
	{ SCAN_SUPERS, scan_supers },
	{ SCAN_DESCS, scan_descs },
	{ SCAN_MMP, scan_mmp },
	{ SCAN_INODES | SCAN_XATTRS | SCAN_INDEXES | SCAN_LEAVES, scan_inodes },
	{ SCAN_XATTRS, scan_xattrs },
	{ SCAN_ORPHANS, scan_orphans },
	{ SCAN_INDEXES | SCAN_LEAVES, scan_indexes },
	{ SCAN_LEAVES, scan_leaves },
	{ SCAN_INDEXES | SCAN_LEAVES, announce_dirs_done },
	{ SCAN_BITMAPS, scan_bitmaps },
};

errcode_t scan_some(const struct volume *vol, uint32_t parts, struct scan_subset subset,
		    const struct scan_visitor *visitor)
{
	struct scan scan = { .vol = vol,
			     .visitor = visitor,
			     .parts = parts,
			     .only = subset.inodes,
			     .dirs_taken =
				     (size_t)div_round_up(subset.first_dir, SCAN_DIRS_AT_ONCE) };
	errcode_t err = 0;

	for (const struct scan_visitor *each = visitor; each && !scan.inode_rules;
	     each = each->next)
		if (each->inode_rules && each->inode_rules->enabled)
			scan.inode_rules = each->inode_rules;
	for (size_t i = 0; !err && i < ARRAY_SIZE(steps); i++)
		if (parts & steps[i].parts)
			err = steps[i].run(&scan);
	for (uint32_t worker = 0; worker < THREADS_MAX; worker++) {
		struct worker_lists *own = &scan.lists[worker];

		for (size_t i = 0; i < own->indexed.count; i++) {
			vec_release(&own->indexed.at[i].runs);
			index_release(&own->indexed.at[i].index);
		}
		vec_release(&own->indexed);
		vec_release(&own->dir_pieces);
		vec_release(&own->xattr_rows);
		vec_release(&own->xattr_users);
	}
	sparse_release(&scan.dirs);
	return err;
}
