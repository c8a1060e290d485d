/* Directories. Indexes go first, so that each leaf can then be checked alone, in disk order. */
#include "scan/state.h"

struct index_visit {
	const struct scan *scan;
	uint32_t worker;
	struct scan_dir_block block;
};

static errcode_t show_block(const struct scan *scan, uint32_t worker,
			    const struct scan_dir_block *block)
{
	errcode_t err =
		block->object->kind == KIND_INODE ? 0 : scan_show(scan, worker, block->object);

	VISIT(scan, err, dir_block, worker, block);
	return err;
}

static errcode_t on_index_block(void *context, struct object *object)
{
	struct index_visit *visit = context;

	visit->block.object = object;
	return show_block(visit->scan, visit->worker, &visit->block);
}

static errcode_t load_index(void *context, uint32_t worker, size_t task)
{
	const struct scan *scan = context;
	struct indexed_dir *indexed = &scan->lists[0].indexed.at[task];
	struct scan_dir *dir = dir_numbered(scan, indexed->number);
	struct dir_format format;
	struct index_visit visit = { scan, worker, { .dir = dir, .format = &format } };
	struct index_source source = {
		.format = &format,
		.ino = dir->ino,
		.generation = dir->generation,
		.runs = indexed->runs.at,
		.run_count = indexed->runs.count,
		.visit = scan->parts & SCAN_INDEXES ? on_index_block : NULL,
		.context = &visit,
	};
	errcode_t err;

	dir_format_init(&format, &scan->vol->super, dir->flags);
	dir->index = &indexed->index;
	err = index_load(scan->vol, &source, dir->index);
	vec_release(&indexed->runs);
	VISIT(scan, err, index_done, worker, dir);
	return err;
}

errcode_t scan_order_indexes(struct scan *scan)
{
	const struct geometry *geo = &scan->vol->geo;
	struct worker_lists *all = &scan->lists[0];
	uint64_t ahead = runtime_read_ahead(scan->vol->runtime, UINT64_MAX) >> geo->block_bits;
	errcode_t err;

	for (size_t i = 0; i < all->indexed.count; i++) {
		struct indexed_dir *indexed = &all->indexed.at[i];

		indexed->root_block = runs_block(indexed->runs.at, indexed->runs.count, 0);
	}
	err = vec_sort_by_key(&all->indexed);
	for (size_t i = 0; !err && i < MIN(all->indexed.count, ahead); i++)
		device_hint(scan->vol->dev, HINT_WILL_READ,
			    block_offset(geo, all->indexed.at[i].root_block), geo->block_size);
	return err;
}

errcode_t scan_indexes(struct scan *scan)
{
	return parallel_for(scan->vol->runtime, STAGE_INDEXES, scan->lists[0].indexed.count,
			    load_index, scan);
}

/* Decides what a block of an indexed directory is. False if the index's walk has shown it. */
static bool classify(struct scan_dir_block *block)
{
	const struct dir_index *index = block->dir->index;
	struct object *object = block->object;
	const struct index_slot *slot =
		object->logical < index->slots.count ? &index->slots.at[object->logical] : NULL;
	bool reached = slot && slot->role == ROLE_LEAF;

	if (slot && slot->role == ROLE_INDEX)
		return false;
	/*
	 * Block 0 is the root whatever it holds. An index node that the walk did not reach, as
	 * under a damaged root, is known only by its looks.
	 */
	if (!object->logical || ((!reached || block->format->checksums) &&
				 index_looks_like_node(block->format, object->data)))
		object->kind = KIND_HTREE;
	block->slot = reached ? slot : NULL;
	return true;
}

static errcode_t visit_dir_piece(void *context, uint32_t worker, const struct loaded *loaded)
{
	const struct scan *scan = context;
	const struct geometry *geo = &scan->vol->geo;
	const piece_vec *all = &scan->lists[0].dir_pieces;
	const struct piece *piece = loaded->piece;
	const struct scan_dir *dir = dir_numbered(scan, piece->owner);
	bool embedded = dir->flags & INODE_INLINE_DATA;
	struct dir_format format;
	errcode_t err = 0;

	if (all->at + all->count - piece > 2)
		__builtin_prefetch(dir_numbered(scan, piece[2].owner));
	dir_format_init(&format, &scan->vol->super, dir->flags);
	dir_format_tighten(&format, scan->vol->runtime);
	if (dir->index)
		format.hash.version = dir->index->version;
	for (uint32_t i = 0; !err && i < piece->count; i++) {
		size_t place = embedded ? (size_t)piece->logical * geo->inode_size
					: (size_t)i << geo->block_bits;
		struct object object = {
			.kind = embedded ? KIND_INODE : KIND_LEAF,
			.data = loaded->data + place,
			.size = embedded ? geo->inode_size : geo->block_size,
			.offset = block_offset(geo, piece->block) + place,
			.ino = dir->ino,
			.generation = dir->generation,
			.logical = embedded ? 0 : piece->logical + i,
		};
		struct scan_dir_block block = { .dir = dir, .format = &format, .object = &object };

		if (!dir->index || classify(&block))
			err = show_block(scan, worker, &block);
		/* Inodes are not written from here: another worker may hold the same block. */
		loaded->dirty[i] |= object.dirty && !embedded;
	}
	return err;
}

errcode_t scan_leaves(struct scan *scan)
{
	return pieces_read(scan, STAGE_DIRECTORIES, &scan->lists[0].dir_pieces, visit_dir_piece,
			   scan);
}
