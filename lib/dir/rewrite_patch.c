/*
 * A draft of only the blocks that lack room for a checksum.
 *
 * A leaf is repacked, since its slack may be scattered. If that is not enough, an indexed leaf is
 * split by hash, and an unindexed one gives up its last names to new leaves. An index block that is
 * then too full is split in turn, up to the root, which gains a level. New blocks go at the end of
 * the directory, so no other block's number changes. Nothing here writes.
 */
#include "dir/build.h"
#include "dir/rewrite_draft.h"
#include "dir/tail.h"
#include "fs/verify.h"

/* An entry of an index block. */
struct link {
	uint32_t key, logical;
};
typedef VEC(struct link) link_vec;

struct patcher {
	struct dir_draft *draft;
	uint32_t most;
	uint32_t levels;
	uint8_t *buffers;	      /* a block for each level of the index, and one for a leaf */
	dir_name_vec names;	      /* of that leaf */
	struct dir_contents overflow; /* what the leaves of an unindexed directory had to give up */
};

static uint8_t *buffer_of(const struct patcher *patcher, uint32_t level)
{
	return patcher->buffers + (size_t)level * patcher->draft->format.block_size;
}

static errcode_t read_block(const struct patcher *patcher, uint32_t logical, uint32_t level)
{
	const struct dir_draft *draft = patcher->draft;
	uint64_t block = runs_block(draft->old.runs.at, draft->old.runs.count, logical);

	return block ? volume_read(draft->vol, block, 1, buffer_of(patcher, level)) : E2C_CORRUPT;
}

/* Stamps a block of the draft. E2C_STOP if it is one more than the patch may take. */
static errcode_t finish_block(const struct patcher *patcher, uint8_t *block, uint32_t logical,
			      bool index)
{
	const struct dir_draft *draft = patcher->draft;
	struct object object = inode_owned_object(draft->vol, &draft->dir,
						  index ? KIND_HTREE : KIND_LEAF, 0, block);
	errcode_t err;

	object.logical = logical;
	err = verify_dir_write(&draft->format, &object);
	if (err)
		return err;
	dir_draft_downgrade(draft, block, logical, index);
	return draft->logicals.count > patcher->most ? E2C_STOP
						     : csum_stamp(&draft->vol->csum, &object);
}

static errcode_t put_leaf(const struct patcher *patcher, uint32_t logical, const struct name *names,
			  size_t count)
{
	uint8_t *block = dir_draft_add(patcher->draft, logical);

	if (!block)
		return ENOMEM;
	dir_pack_leaf(&patcher->draft->format, block, 0, names, count);
	return finish_block(patcher, block, logical, false);
}

/*
 * Repacks a leaf that has no room for a tail. If its names do not fit then, an unindexed leaf, for
 * which `links` is NULL, gives up the last ones. An indexed one is split, and adds to `links`.
 */
static errcode_t patch_leaf(struct patcher *patcher, uint32_t logical, link_vec *links)
{
	const struct dir_format *format = &patcher->draft->format;
	uint8_t *block = buffer_of(patcher, HTREE_LEVELS);
	dir_name_vec *names = &patcher->names;
	errcode_t err = read_block(patcher, logical, HTREE_LEVELS);
	struct link upper;
	size_t kept;

	if (err || dir_leaf_has_room(format, block))
		return err;
	err = dir_leaf_names(format, block, names);
	if (err)
		return err;
	kept = dir_names_fitting(format, names->at, names->count, dir_leaf_room(format));
	if (!links || kept == names->count) {
		for (size_t i = kept; !err && i < names->count; i++)
			err = dir_contents_add(&patcher->overflow, &names->at[i]);
		return err ? err : put_leaf(patcher, logical, names->at, kept);
	}
	dir_sort_leaf(format, names);
	kept = dir_names_fitting(format, names->at, names->count, format->block_size / 2);
	upper = (struct link){ dir_leaf_key(&names->at[kept]), patcher->draft->blocks++ };
	err = put_leaf(patcher, logical, names->at, kept);
	if (!err)
		err = put_leaf(patcher, upper.logical, names->at + kept, names->count - kept);
	return err ? err : vec_push(links, upper);
}

static errcode_t patch_unindexed(struct patcher *patcher)
{
	struct dir_draft *draft = patcher->draft;
	errcode_t err = 0;

	for (size_t i = 0; i < draft->old.runs.count; i++)
		for (uint32_t done = 0; !err && done < draft->old.runs.at[i].count; done++)
			err = patch_leaf(patcher, draft->old.runs.at[i].logical + done, NULL);
	for (size_t done = 0, count; !err && done < patcher->overflow.names.count; done += count) {
		const struct name *names = patcher->overflow.names.at + done;

		count = dir_names_fitting(&draft->format, names,
					  patcher->overflow.names.count - done,
					  dir_leaf_room(&draft->format));
		err = put_leaf(patcher, draft->blocks++, names, count);
	}
	return err;
}

static errcode_t put_index(const struct patcher *patcher, uint32_t logical,
			   const struct link *links, size_t count)
{
	uint8_t *block = dir_draft_add(patcher->draft, logical);

	if (!block)
		return ENOMEM;
	if (!logical)
		memcpy(block, buffer_of(patcher, 0), HTREE_ROOT_OFFSET);
	dir_index_start(&patcher->draft->format, block, !logical);
	for (uint32_t i = 0; i < count; i++)
		dir_index_insert(block, !logical, i, links[i].key, links[i].logical);
	return finish_block(patcher, block, logical, true);
}

/*
 * Shares `links` out among as few nodes as will do, and adds the new ones to `parent`. The first
 * takes the place of the node at `logical`, unless that is 0.
 */
static errcode_t put_nodes(const struct patcher *patcher, uint32_t logical, const link_vec *links,
			   link_vec *parent)
{
	uint64_t nodes =
		div_round_up(links->count, dir_index_limit(&patcher->draft->format, false, true));
	errcode_t err = 0;

	for (uint64_t i = 0; !err && i < nodes; i++) {
		size_t first = (size_t)(i * links->count / nodes);
		size_t end = (size_t)((i + 1) * links->count / nodes);

		if (i || !logical) {
			logical = patcher->draft->blocks++;
			err = vec_push(parent, (struct link){ links->at[first].key, logical });
		}
		if (!err)
			err = put_index(patcher, logical, links->at + first, end - first);
	}
	return err;
}

static errcode_t put_root(const struct patcher *patcher, const link_vec *links)
{
	const struct dir_format *format = &patcher->draft->format;
	struct disk_htree_info *info = (void *)(buffer_of(patcher, 0) + HTREE_INFO_OFFSET);
	link_vec nodes = { 0 };
	errcode_t err;

	if (links->count <= dir_index_limit(format, true, true))
		return put_index(patcher, 0, links->at, links->count);
	if (info->indirect_levels++ == format->levels_max)
		return E2C_TOO_DEEP;
	err = put_nodes(patcher, 0, links, &nodes);
	if (!err)
		err = put_index(patcher, 0, nodes.at, nodes.count);
	vec_release(&nodes);
	return err;
}

/*
 * Patches all that is below an index block, which is in its level's buffer, and then the block
 * itself if it gained entries or has no room. Nodes that are split off it are added to `parent`.
 */
static errcode_t patch_index(struct patcher *patcher, uint32_t logical, uint32_t level,
			     link_vec *parent)
{
	const struct dir_format *format = &patcher->draft->format;
	const uint8_t *block = buffer_of(patcher, level);
	const struct disk_htree_entry *entries = (const void *)(block + htree_offset(!level));
	const struct disk_htree_count *head = (const void *)entries;
	uint32_t count = get16(head->count);
	bool right_limit = get16(head->limit) ==
			   dir_index_limit(format, !level, patcher->draft->vol->csum.enabled);
	link_vec links = { 0 };
	errcode_t err = count > htree_limit(format->block_size, !level, false) ? E2C_CORRUPT : 0;

	for (uint32_t i = 0; !err && i < count; i++) {
		uint32_t child = get32(entries[i].block) & HTREE_BLOCK_MASK;

		err = vec_push(&links, (struct link){ i ? get32(entries[i].hash) : 0, child });
		if (!err && level < patcher->levels)
			err = read_block(patcher, child, level + 1);
		if (!err)
			err = level < patcher->levels
				      ? patch_index(patcher, child, level + 1, &links)
				      : patch_leaf(patcher, child, &links);
	}
	if (!err &&
	    (links.count > count || !right_limit || !dir_index_has_room(format, block, !level)))
		err = level ? put_nodes(patcher, logical, &links, parent)
			    : put_root(patcher, &links);
	vec_release(&links);
	return err;
}

static errcode_t patch_indexed(struct patcher *patcher)
{
	struct dir_format *format = &patcher->draft->format;
	const struct disk_htree_info *info = (const void *)(patcher->buffers + HTREE_INFO_OFFSET);
	errcode_t err = read_block(patcher, 0, 0);

	if (err)
		return err;
	if (info->indirect_levels > format->levels_max)
		return E2C_CORRUPT;
	patcher->levels = info->indirect_levels;
	format->hash.version = info->hash_version;
	return patch_index(patcher, 0, 0, NULL);
}

errcode_t dir_draft_patch(struct dir_draft *draft, uint32_t most)
{
	struct patcher patcher = { .draft = draft,
				   .most = most,
				   .buffers = calloc(HTREE_LEVELS + 1, draft->format.block_size) };
	errcode_t err = ENOMEM;

	draft->logicals.count = draft->data.count = 0;
	draft->blocks = draft->old_blocks;
	draft->indexed = inode_has_flag(draft->dir.raw, INODE_INDEX);
	draft->whole = false;
	if (patcher.buffers)
		err = draft->indexed ? patch_indexed(&patcher) : patch_unindexed(&patcher);
	if (!err && dir_is_too_large(&draft->format, draft->blocks))
		err = E2C_TOO_DEEP;
	free(patcher.buffers);
	vec_release(&patcher.names);
	dir_contents_release(&patcher.overflow);
	return err;
}
