/*
 * The directory builder. dir_lay_out() decides which names go in which leaf and how wide each level
 * of the index is. From that alone, dir_render() can make any one block.
 *
 * Logical blocks run: the root, the leaves, then the interior nodes level by level.
 */
#include "dir/build.h"

#include <inttypes.h>

#include "fs/verify.h"

#define DOTS_SIZE (2 * DIRENT_SIZE_MIN)
#define RADIX_SORT_MIN 256U

struct sort_key {
	uint64_t hash;
	uint32_t index;
};

/* Fills each leaf in turn; the first starts with `used` bytes taken. */
static errcode_t assign_leaves(struct dir_plan *plan, uint32_t used)
{
	uint32_t room = dir_leaf_room(&plan->format);
	errcode_t err;

	plan->leaf_starts.count = 0;
	err = vec_push(&plan->leaf_starts, 0);
	for (uint32_t i = 0; !err && i < plan->name_count; i++) {
		uint32_t size = dir_name_size(&plan->format, &plan->names[i]);

		if (used + size > room) {
			err = vec_push(&plan->leaf_starts, i);
			used = 0;
		}
		used += size;
	}
	return err ? err : vec_push(&plan->leaf_starts, (uint32_t)plan->name_count);
}

static uint32_t leaf_count(const struct dir_plan *plan)
{
	return (uint32_t)plan->leaf_starts.count - 1;
}

/* Equal hashes are ordered by name, so that the result does not depend on the input's order. */
static int compare_names(const void *left, const void *right)
{
	const struct name *a = left, *b = right;

	if (a->major != b->major)
		return COMPARE(a->major, b->major);
	if (a->minor != b->minor)
		return COMPARE(a->minor, b->minor);
	if (a->length != b->length)
		return COMPARE(a->length, b->length);
	return memcmp(a->bytes, b->bytes, a->length);
}

static errcode_t sort_by_major(struct name *names, size_t count)
{
	struct sort_key *keys = calloc(count, sizeof(*keys));
	errcode_t err = keys ? 0 : ENOMEM;

	for (uint32_t i = 0; !err && i < count; i++)
		keys[i] = (struct sort_key){ names[i].major, i };
	if (!err)
		err = sort_by_key(keys, count, sizeof(*keys));
	/* Follows each cycle of the permutation, so that no second array of names is needed. */
	for (uint32_t start = 0; !err && start < count; start++) {
		struct name held = names[start];

		for (uint32_t at = start, from; keys[at].index != at; at = from) {
			from = keys[at].index;
			names[at] = from == start ? held : names[from];
			keys[at].index = at;
		}
	}
	free(keys);
	return err;
}

/* Many names get a radix sort by major hash first, which leaves qsort() only the collisions. */
static errcode_t sort_names(struct name *names, size_t count)
{
	bool by_major = count >= RADIX_SORT_MIN;
	errcode_t err = by_major ? sort_by_major(names, count) : 0;

	for (size_t first = 0, end; !err && first < count; first = end) {
		end = first + 1;
		while (end < count && (!by_major || names[end].major == names[first].major))
			end++;
		if (end - first > 1)
			qsort(names + first, end - first, sizeof(*names), compare_names);
	}
	return err;
}

static errcode_t too_large(const struct dir_plan *plan)
{
	if (plan->format.large)
		return fail(E2C_TOO_DEEP,
			    _("directory inode %" PRIu32 " has more names than an index can hold"),
			    plan->ino);
	return fail(E2C_TOO_DEEP,
		    _("directory inode %" PRIu32
		      " has more names than fit without the large_dir feature"),
		    plan->ino);
}

/* Adds levels of nodes above the leaves until the root can point to all of the highest. */
static errcode_t shape_tree(struct dir_plan *plan)
{
	const struct dir_format *format = &plan->format;
	uint32_t width = leaf_count(plan), widths[HTREE_LEVELS] = { 0 };

	plan->blocks = 1 + width;
	while (width > dir_index_limit(format, true, format->checksums)) {
		if (plan->levels == format->levels_max)
			return too_large(plan);
		width = (uint32_t)div_round_up(width,
					       dir_index_limit(format, false, format->checksums));
		widths[plan->levels++] = width;
		plan->blocks += width;
	}
	plan->nodes[0] = 1;
	for (uint32_t level = 1; level <= plan->levels; level++)
		plan->nodes[level] = widths[plan->levels - level];
	return 0;
}

/*
 * e2fsck cannot hash a name that does not fold, and rejects an index that holds one. Linux makes
 * such indexes, so one that exists is kept, but none is added.
 */
static bool may_have_index(const struct dir_plan *plan)
{
	const struct dir_format *format = &plan->format;
	uint8_t folded[FOLDED_NAME_MAX];
	size_t length;

	for (size_t i = 0; format->hash.casefold && !format->has_index && i < plan->name_count; i++)
		if (!casefold_name(plan->names[i].bytes, plan->names[i].length, folded, &length))
			return false;
	return format->may_index;
}

errcode_t dir_lay_out(struct dir_plan *plan)
{
	errcode_t err =
		plan->name_count < UINT32_MAX ? assign_leaves(plan, DOTS_SIZE) : too_large(plan);

	if (err)
		return err;
	plan->levels = 0;
	plan->blocks = MAX(leaf_count(plan), plan->blocks_min);
	plan->indexed = leaf_count(plan) > MAX(plan->blocks_min, 1) && may_have_index(plan);
	if (plan->indexed) {
		hash_names(&plan->format.hash, plan->names, plan->name_count);
		err = sort_names(plan->names, plan->name_count);
		if (!err)
			err = assign_leaves(plan, 0);
		if (!err)
			err = shape_tree(plan);
	}
	return !err && dir_is_too_large(&plan->format, plan->blocks) ? too_large(plan) : err;
}

errcode_t dir_lay_out_somehow(struct dir_plan *plan)
{
	errcode_t err = dir_lay_out(plan);

	if (err != E2C_TOO_DEEP)
		return err;
	plan->format.may_index = false;
	return dir_lay_out(plan);
}

/* ".." takes all of the `size` bytes that "." leaves. */
static void put_dots(const struct dir_plan *plan, uint8_t *block, uint32_t size)
{
	const struct name dots[] = { dir_dots(1, plan->ino), dir_dots(2, plan->parent) };

	dir_pack_names(&plan->format, block, size, dots, ARRAY_SIZE(dots));
}

/* Leaves past the last that has names are the padding up to blocks_min. */
static void render_leaf(const struct dir_plan *plan, uint32_t leaf, uint8_t *block)
{
	const uint32_t *starts = plan->leaf_starts.at;
	uint32_t count = leaf < leaf_count(plan) ? starts[leaf + 1] - starts[leaf] : 0, from = 0;

	if (!leaf && !plan->indexed) {
		from = count ? DOTS_SIZE : dir_leaf_room(&plan->format);
		put_dots(plan, block, from);
	}
	dir_pack_leaf(&plan->format, block, from, count ? plan->names + starts[leaf] : NULL, count);
}

/* The leaves count as the level below the lowest nodes. */
static uint32_t level_width(const struct dir_plan *plan, uint32_t level)
{
	return level > plan->levels ? leaf_count(plan) : plan->nodes[level];
}

static uint32_t level_start(const struct dir_plan *plan, uint32_t level)
{
	uint32_t logical = 1 + leaf_count(plan);

	if (level > plan->levels)
		return 1;
	for (uint32_t above = 1; above < level; above++)
		logical += plan->nodes[above];
	return logical;
}

/* Children are shared out evenly among a level's nodes. */
static uint32_t first_child(const struct dir_plan *plan, uint32_t level, uint32_t node)
{
	return (uint32_t)((uint64_t)node * level_width(plan, level + 1) / level_width(plan, level));
}

/* A node's key is that of the first leaf below it. */
static uint32_t key_of(const struct dir_plan *plan, uint32_t level, uint32_t node)
{
	for (; level <= plan->levels; level++)
		node = first_child(plan, level, node);
	return dir_leaf_key(&plan->names[plan->leaf_starts.at[node]]);
}

static void render_index(const struct dir_plan *plan, uint32_t logical, uint8_t *block)
{
	struct disk_htree_info *info = (struct disk_htree_info *)(block + HTREE_INFO_OFFSET);
	uint32_t level = 0, node = 0, first, end;

	if (logical) {
		for (level = plan->levels; logical < level_start(plan, level);)
			level--;
		node = logical - level_start(plan, level);
	} else {
		put_dots(plan, block, plan->format.block_size);
		info->hash_version = (uint8_t)plan->format.hash.version;
		info->info_length = sizeof(*info);
		info->indirect_levels = (uint8_t)plan->levels;
	}
	first = first_child(plan, level, node);
	end = first_child(plan, level, node + 1);
	dir_index_start(&plan->format, block, !level);
	for (uint32_t child = first; child < end; child++)
		dir_index_insert(block, !level, child - first,
				 child > first ? key_of(plan, level + 1, child) : 0,
				 level_start(plan, level + 1) + child);
}

errcode_t dir_render(const struct dir_plan *plan, const struct csum_context *rules,
		     uint32_t logical, uint8_t *block)
{
	struct object object = { .kind = KIND_HTREE,
				 .data = block,
				 .size = plan->format.block_size,
				 .ino = plan->ino,
				 .generation = plan->generation,
				 .logical = logical };
	errcode_t err;

	if (plan->indexed && (!logical || logical > leaf_count(plan))) {
		render_index(plan, logical, block);
	} else {
		render_leaf(plan, logical - plan->indexed, block);
		object.kind = KIND_LEAF;
	}
	err = verify_dir_write(&plan->format, &object);
	return err || !plan->format.checksums ? err : csum_stamp(rules, &object);
}

void dir_plan_release(struct dir_plan *plan)
{
	vec_release(&plan->leaf_starts);
}
