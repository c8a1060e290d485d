/* What each file takes in a file system with these units and features. */
#include <inttypes.h>

#include "format/attributes.h"
#include "format/format.h"

#define LOST_AND_FOUND_BYTES 16384U /* room for a check to link files in without allocating */
#define DEVICE_MAJOR_MAX 0xFFFU
#define DEVICE_MINOR_MAX 0xFFFFFU

static uint64_t largest_file(const struct volume *vol)
{
	/* A block map of large blocks reaches further than a block's number does. */
	return MIN(inode_size_limit(&vol->super, volume_has(vol, FEAT_EXTENT)),
		   block_offset(&vol->geo, UINT32_MAX));
}

static errcode_t check_limits(const struct volume *vol, const struct node *node)
{
	if (type_of_mode(node->mode) == TYPE_UNKNOWN)
		return fail(E2C_INVALID, _("It is of an unknown type."));
	if (node_is(node, MODE_SYMLINK) && (!node->size || node->size >= vol->geo.block_size))
		return fail(E2C_INVALID,
			    _("A symbolic link's target must have from 1 to %" PRIu32
			      " bytes with this block size."),
			    vol->geo.block_size - 1);
	if (node->size > vol->geo.block_size && node->size > largest_file(vol))
		return fail(
			E2C_INVALID,
			_("This file system cannot hold a file of more than %" PRIu64 " bytes."),
			largest_file(vol));
	if (node->links > LINKS_MAX && !node_is(node, MODE_DIR))
		return fail(E2C_INVALID, _("A file cannot have more than %u names."), LINKS_MAX);
	if (node->links > LINKS_MAX &&
	    !(volume_has(vol, FEAT_DIR_NLINK) && volume_has(vol, FEAT_DIR_INDEX)))
		return fail(E2C_INVALID,
			    _("So many subdirectories need the features dir_nlink and dir_index."));
	if (node->major > DEVICE_MAJOR_MAX || node->minor > DEVICE_MINOR_MAX)
		return fail(E2C_INVALID, _("Its device number is too large."));
	return 0;
}

/* Holes are kept as whole clusters. The runs are allocated later. */
static errcode_t add_runs(struct format_plan *plan, struct format_item *item,
			  const struct span *spans, size_t count, uint64_t size)
{
	const struct geometry *geo = &plan->vol.geo;
	uint64_t cluster = UINT64_C(1) << geo->cluster_bits, covered = 0;

	for (const struct span *span = spans; span < spans + count; span++) {
		uint64_t first = (span->offset >> geo->block_bits) / cluster * cluster;
		uint64_t end =
			round_up(div_round_up(span->offset + span->size, geo->block_size), cluster);
		struct run *last;

		if (!item->run_count || first > covered) {
			if (vec_push(&plan->runs, (struct run){ .logical = (uint32_t)first }))
				return ENOMEM;
			item->run_count++;
			covered = first;
		}
		item->clusters += (end - covered) / cluster;
		covered = end;
		last = &plan->runs.at[plan->runs.count - 1];
		last->count =
			(uint32_t)(MIN(end, div_round_up(size, geo->block_size)) - last->logical);
	}
	return 0;
}

static bool fits_inline(const struct format_plan *plan, const struct node *node,
			const struct attribute_layout *layout)
{
	const struct volume *vol = &plan->vol;
	int32_t room = layout->inline_room;
	uint32_t used = INLINE_PARENT_SIZE;
	/* Linux only reads such links. e2fsck miscounts them in quotas, and with an attribute
	 * block. */
	bool is_long_link = plan->request.tight && node_is(node, MODE_SYMLINK) &&
			    node->size >= INODE_BLOCK_BYTES && !layout->needs_block &&
			    !volume_has(vol, FEAT_QUOTA);

	if (!volume_has(vol, FEAT_INLINE_DATA) || room < 0)
		return false;
	if (node_is(node, MODE_FILE) || is_long_link)
		return node->size && node->size <= MIN(INODE_BLOCK_BYTES + (uint32_t)room,
						       vol->geo.block_size - 1);
	for (size_t i = 0; used <= INODE_BLOCK_BYTES && i < node->entry_count; i++)
		used += dirent_size((uint32_t)strlen(node->entries[i].name), false);
	return node_is(node, MODE_DIR) && used <= INODE_BLOCK_BYTES && node->ino > INO_FIRST;
}

static errcode_t lay_out_directory(struct format_plan *plan, struct format_item *item)
{
	const struct node *node = item->node;
	uint32_t block_size = plan->vol.geo.block_size;
	struct dir_plan *directory = arena_take(&plan->arena, sizeof(*directory));
	struct name *names = arena_take(&plan->arena, node->entry_count * sizeof(*names));
	struct span whole = { 0 };
	bool unindexed;
	errcode_t err;

	if (!directory || !names)
		return ENOMEM;
	for (size_t i = 0; i < node->entry_count; i++)
		names[i] = entry_name(&node->entries[i]);
	*directory = (struct dir_plan){ .ino = node->ino,
					.parent = node->parent ? node->parent->ino : INO_ROOT,
					.names = names,
					.name_count = node->entry_count };
	dir_format_init(&directory->format, &plan->vol.super, 0);
	if (node->ino == INO_FIRST)
		directory->blocks_min =
			MAX(MIN(LOST_AND_FOUND_BYTES / block_size, DIRECT_BLOCKS), 2);
	/* With inline_data, mke2fs makes it a block shorter. */
	if (directory->blocks_min && plan->request.tight &&
	    volume_has(&plan->vol, FEAT_INLINE_DATA))
		directory->blocks_min--;
	item->directory = directory;
	/* A count of links that has overflowed is valid only with an index. */
	unindexed = plan->request.tight && directory->format.may_index && node->links <= LINKS_MAX;
	directory->format.may_index &= !unindexed;
	err = plan->request.tight ? format_fill_leaves(directory) : 0;
	if (!err)
		err = dir_lay_out(directory);
	plan->unindexed += unindexed && directory->blocks > MAX(directory->blocks_min, 1);
	whole.size = (uint64_t)directory->blocks * block_size;
	return err ? err : add_runs(plan, item, &whole, 1, whole.size);
}

static errcode_t measure_contents(struct format_plan *plan, struct format_item *item)
{
	const struct node *node = item->node;

	item->first_run = plan->runs.count;
	if (node->size > INT32_MAX)
		feature_set(&plan->vol.super, FEAT_LARGE_FILE, true);
	if (item->is_inline || (node_is(node, MODE_SYMLINK) && node->size < INODE_BLOCK_BYTES))
		return 0;
	if (node_is(node, MODE_DIR))
		return lay_out_directory(plan, item);
	return node->span_count ? add_runs(plan, item, node->spans, node->span_count, node->size)
				: 0;
}

/* Adds the items of the EA inodes that were just numbered, up to `last_ino`. */
static errcode_t add_ea_inodes(struct format_plan *plan, size_t owner, uint32_t last_ino)
{
	const struct node *node = plan->items.at[owner].node;
	size_t end = item_index(last_ino) + 1;

	if (vec_reserve(&plan->items, end - plan->items.count))
		return ENOMEM;
	while (plan->items.count < end)
		plan->items.at[plan->items.count++] = (struct format_item){ .is_ea_inode = true };
	for (size_t i = 0; i < node->attribute_count; i++) {
		const struct attribute *attribute = &node->attributes[i];
		struct node *value;

		if (!attribute->value_ino)
			continue;
		value = arena_take(&plan->arena, sizeof(*value));
		if (!value ||
		    tree_set_bytes(value, &plan->arena, attribute->value, attribute->size))
			return ENOMEM;
		value->mode = MODE_FILE | 0600;
		value->links = 1;
		value->ino = attribute->value_ino;
		plan->items.at[item_index(value->ino)].node = value;
		plan->items.at[owner].ea_inodes++;
		plan->items.at[owner].ea_clusters +=
			(uint32_t)div_round_up(value->size, (uint64_t)plan->vol.geo.block_size
								    << plan->vol.geo.cluster_bits);
	}
	return 0;
}

/* If the attributes need a block anyway, that may take more of them, and the inode the data. */
static errcode_t favour_inline_data(const struct format_plan *plan, const struct node *node,
				    uint32_t last_ino, struct attribute_layout *layout)
{
	uint32_t overflow = (uint32_t)(MIN(MAX(node->size, INODE_BLOCK_BYTES), BLOCK_SIZE_MAX) -
				       INODE_BLOCK_BYTES);
	struct attribute_layout other = { .reserved = xattr_entry_size(strlen(XATTR_NAME_INLINE)) +
						      (uint32_t)round_up(overflow, 4) };
	uint32_t other_ino = last_ino;

	if (!attributes_place(&plan->vol, node, &other_ino, &other) && other_ino == last_ino &&
	    fits_inline(plan, node, &other)) {
		*layout = other;
		return 0;
	}
	return attributes_place(&plan->vol, node, &last_ino, layout);
}

static errcode_t measure_item(struct format_plan *plan, size_t index)
{
	struct format_item *item = &plan->items.at[index];
	const uint32_t ino_before = INO_FIRST - 2 + (uint32_t)plan->items.count;
	uint32_t last_ino = ino_before;
	struct attribute_layout layout = { 0 };
	errcode_t err = check_limits(&plan->vol, item->node);

	if (!err)
		err = attributes_place(&plan->vol, item->node, &last_ino, &layout);
	if (!err && plan->request.tight && layout.needs_block && last_ino == ino_before)
		err = favour_inline_data(plan, item->node, last_ino, &layout);
	if (err)
		return err;
	item->needs_attribute_block = layout.needs_block;
	item->is_inline = !item->is_ea_inode && fits_inline(plan, item->node, &layout);
	item->clusters = layout.needs_block;
	err = measure_contents(plan, item);
	plan->needed.clusters += item->clusters;
	if (item->run_count) /* placing the runs may split them, and add to this */
		plan->needed.clusters += mapping_tree_size(
			plan->vol.geo.block_size, volume_has(&plan->vol, FEAT_EXTENT),
			plan->runs.at + item->first_run, item->run_count);
	return err || !item->node->attribute_count ? err : add_ea_inodes(plan, index, last_ino);
}

errcode_t format_measure(struct format_plan *plan)
{
	const struct tree *tree = plan->tree;

	if (vec_reserve(&plan->items, tree->nodes.count))
		return ENOMEM;
	for (size_t i = 0; i < tree->nodes.count; i++)
		plan->items.at[plan->items.count++] =
			(struct format_item){ .node = tree->nodes.at[i] };
	for (size_t i = 0; i < plan->items.count; i++) {
		errcode_t err = measure_item(plan, i);

		if (err)
			return tree_fail(tree, plan->items.at[i].node, err);
	}
	plan->needed.inodes = plan->items.count - 1; /* the root's is a reserved one */
	return 0;
}
