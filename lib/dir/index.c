/* The walk over an htree. Each block is entered once, so any walk ends. */
#include "dir/index.h"

#include "fs/verify.h"

/* Slots are kept by logical block, so a directory that is nearly all holes is not followed. */
#define HOLES_PER_BLOCK_MAX 16U
#define HOLES_FREE 1024U
#define LEVELS_READABLE 2U

struct index_walk {
	const struct volume *vol;
	const struct index_source *source;
	struct dir_index *index;
	uint8_t *buffers; /* a block for each level */
};

static void flaw(const struct index_walk *walk, enum index_flaw kind, uint32_t logical)
{
	if (walk->index->flaw)
		return;
	walk->index->flaw = kind;
	walk->index->flaw_block = logical;
}

bool index_looks_like_node(const struct dir_format *format, const uint8_t *block)
{
	return !(verify_index_header(format, block, false) &
		 (FAULT_INDEX_HEADER | FAULT_INDEX_LIMIT));
}

static uint64_t physical_of(const struct index_walk *walk, uint32_t logical)
{
	return runs_block(walk->source->runs, walk->source->run_count, logical);
}

static errcode_t show(const struct index_walk *walk, uint32_t logical, uint8_t *block)
{
	const struct index_source *source = walk->source;
	uint64_t physical = physical_of(walk, logical);
	struct object object = {
		.kind = KIND_HTREE,
		.data = block,
		.size = walk->vol->geo.block_size,
		.offset = block_offset(&walk->vol->geo, physical),
		.ino = source->ino,
		.generation = source->generation,
		.logical = logical,
	};
	errcode_t err = source->visit ? source->visit(source->context, &object) : 0;

	walk->index->slots.at[logical].role = ROLE_INDEX;
	return !err && object.dirty ? volume_write(walk->vol, physical, 1, block) : err;
}

/* How many entries can be followed. */
static uint32_t usable_entries(const struct index_walk *walk, uint32_t logical,
			       const uint8_t *block)
{
	const struct dir_format *format = walk->source->format;
	const struct disk_htree_count *head = (const void *)(block + htree_offset(!logical));
	bool wrong = get16(head->limit) != dir_index_limit(format, !logical, format->checksums);

	if (verify_index_header(format, block, !logical) & (FAULT_COUNT | FAULT_INDEX_LIMIT)) {
		flaw(walk, INDEX_BAD_NODE, logical);
		return 0;
	}
	if (logical && format->stores_hash)
		walk->index->node_limit |= wrong;
	else
		walk->index->other_limit |= wrong;
	return get16(head->count);
}

static errcode_t walk_entries(const struct index_walk *walk, uint32_t logical, uint32_t level,
			      struct index_slot range);

static uint8_t *buffer_of(const struct index_walk *walk, uint32_t level)
{
	return walk->buffers + ((size_t)level << walk->vol->geo.block_bits);
}

static errcode_t walk_node(const struct index_walk *walk, uint32_t logical, uint32_t level,
			   struct index_slot range)
{
	const struct dir_format *format = walk->source->format;
	uint8_t *block = buffer_of(walk, level);
	errcode_t err = volume_read(walk->vol, physical_of(walk, logical), 1, block);

	/* A node with a damaged header is still a node; a pointer gone astray finds a leaf. */
	if (!err && (index_looks_like_node(format, block) ||
		     (format->checksums && !leaf_has_tail(block, format->block_size))))
		err = show(walk, logical, block);
	if (err)
		return err;
	if (index_looks_like_node(format, block))
		return walk_entries(walk, logical, level, range);
	flaw(walk, INDEX_BAD_NODE, logical);
	return 0;
}

static errcode_t walk_entries(const struct index_walk *walk, uint32_t logical, uint32_t level,
			      struct index_slot range)
{
	struct dir_index *index = walk->index;
	const uint8_t *block = buffer_of(walk, level);
	const struct disk_htree_entry *entries = (const void *)(block + htree_offset(!logical));
	uint32_t count = usable_entries(walk, logical, block);
	errcode_t err = 0;

	for (uint32_t i = 0; !err && i < count; i++) {
		uint32_t child = get32(entries[i].block) & HTREE_BLOCK_MASK;
		struct index_slot slot = {
			.low = i ? get32(entries[i].hash) : range.low,
			.high = i + 1 < count ? get32(entries[i + 1].hash) : range.high,
			.role = ROLE_LEAF,
		};

		if (verify_index_keys(slot.low, slot.high) & FAULT_HASH_ORDER)
			flaw(walk, INDEX_BAD_ORDER, logical);
		if (child >= index->slots.count || index->slots.at[child].role ||
		    !physical_of(walk, child))
			flaw(walk, INDEX_BAD_POINTER, logical);
		else if (level < index->levels)
			err = walk_node(walk, child, level + 1, slot);
		else
			index->slots.at[child] = slot;
	}
	return err;
}

static errcode_t walk_root(const struct index_walk *walk)
{
	const struct disk_htree_info *info = (const void *)(walk->buffers + HTREE_INFO_OFFSET);
	errcode_t err = volume_read(walk->vol, physical_of(walk, 0), 1, walk->buffers);
	fault_set faults;

	if (!err)
		err = show(walk, 0, walk->buffers);
	if (err)
		return err;
	faults = verify_index_header(walk->source->format, walk->buffers, true);
	if (faults & FAULT_INDEX_HEADER)
		flaw(walk, INDEX_BAD_ROOT, 0);
	if (faults & FAULT_HASH_VERSION)
		flaw(walk, INDEX_BAD_HASH_VERSION, 0);
	else
		walk->index->version = info->hash_version;
	if (faults & FAULT_INDEX_DEPTH)
		flaw(walk, INDEX_TOO_DEEP, 0);
	if (info->indirect_levels > LEVELS_READABLE)
		return 0;
	walk->index->levels = info->indirect_levels;
	return walk_entries(walk, 0, 0, (struct index_slot){ .high = UINT32_MAX });
}

errcode_t index_load(const struct volume *vol, const struct index_source *source,
		     struct dir_index *index)
{
	struct index_walk walk = { .vol = vol, .source = source, .index = index };
	uint64_t mapped = 0, end = 0;
	errcode_t err;

	*index = (struct dir_index){ .version = source->format->hash.version };
	for (size_t i = 0; i < source->run_count; i++) {
		mapped += source->runs[i].count;
		end = (uint64_t)source->runs[i].logical + source->runs[i].count;
	}
	if (!end || !physical_of(&walk, 0) || end > HTREE_BLOCK_MASK ||
	    end > mapped * HOLES_PER_BLOCK_MAX + HOLES_FREE) {
		flaw(&walk, INDEX_BAD_ROOT, 0);
		return 0;
	}
	walk.buffers = malloc((size_t)(LEVELS_READABLE + 1) * vol->geo.block_size);
	index->slots.at = calloc((size_t)end, sizeof(*index->slots.at));
	err = walk.buffers && index->slots.at ? 0 : ENOMEM;
	if (!err) {
		index->slots.count = index->slots.room = (size_t)end;
		err = walk_root(&walk);
	}
	for (size_t i = 0; !err && i < source->run_count; i++) {
		const struct run *run = &source->runs[i];

		for (uint32_t at = run->logical; at - run->logical < run->count; at++)
			if (index->slots.at[at].role == ROLE_UNREACHED)
				flaw(&walk, INDEX_UNREACHED, at);
	}
	free(walk.buffers);
	return err;
}

void index_release(struct dir_index *index)
{
	vec_release(&index->slots);
}
