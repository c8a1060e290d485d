/*
 * The last resorts for a tree that does not fit in the size given. mke2fs always makes holes of
 * zeros and never indexes a directory, so it fits trees that our usual layout does not. The resorts
 * are tried from the least harmful on: a missing index only costs time, a hole may fail to be
 * filled on a full disk, and a swap file with one is useless.
 */
#include "format/format.h"

#define NAME_SIZES (UINT8_MAX / 4 + 4) /* in steps of 4 bytes, with an entry's header */

static const struct resort {
	bool tight;
	enum hole_extent holes;
} resorts[] = {
	{ true, HOLES_NONE },	     { false, HOLES_BUT_IN_SWAP }, { true, HOLES_BUT_IN_SWAP },
	{ false, HOLES_EVERYWHERE }, { true, HOLES_EVERYWHERE },
};

errcode_t format_squeeze(struct format_plan *plan, struct tree *tree)
{
	struct format_request request = plan->request;
	uint32_t block_size = plan->vol.geo.block_size;
	struct holes holes = { 0 };
	errcode_t err = E2C_NO_SPACE;

	for (size_t i = 0; err == E2C_NO_SPACE && i < ARRAY_SIZE(resorts); i++) {
		struct hole_tally tally;

		if (resorts[i].holes && !holes.files) {
			err = holes_find(&holes, tree, block_size, request.size);
			if (err)
				break;
		}
		tally = holes_make(&holes, resorts[i].holes);
		request.tight = resorts[i].tight;
		format_plan_release(plan);
		err = format_plan_attempt(plan, &request, tree, 0);
		plan->holes = tally;
	}
	if (err)
		holes_make(&holes, HOLES_NONE);
	holes_release(&holes);
	return err;
}

struct placed_name {
	uint64_t leaf;
	struct name name;
};

/* Each name goes to the first leaf with room. A leaf that was too full for a size stays so. */
static errcode_t choose_leaves(const struct dir_plan *directory, struct placed_name *placed)
{
	uint32_t room = dir_leaf_room(&directory->format);
	size_t first_with_room[NAME_SIZES] = { 0 };
	u32_vec used = { 0 };
	errcode_t err = vec_push(&used, 2 * DIRENT_SIZE_MIN); /* "." and ".." */

	for (size_t i = 0; !err && i < directory->name_count; i++) {
		uint32_t size = dir_name_size(&directory->format, &directory->names[i]);
		size_t *leaf = &first_with_room[size / 4];

		while (*leaf < used.count && used.at[*leaf] + size > room)
			++*leaf;
		err = *leaf == used.count ? vec_push(&used, 0) : 0;
		if (!err)
			used.at[*leaf] += size;
		placed[i] = (struct placed_name){ *leaf, directory->names[i] };
	}
	vec_release(&used);
	return err;
}

errcode_t format_fill_leaves(struct dir_plan *directory)
{
	struct placed_name *placed = calloc(directory->name_count + 1, sizeof(*placed));
	errcode_t err = placed ? choose_leaves(directory, placed) : ENOMEM;

	if (!err)
		err = sort_by_key(placed, directory->name_count, sizeof(*placed));
	for (size_t i = 0; !err && i < directory->name_count; i++)
		directory->names[i] = placed[i].name;
	free(placed);
	return err;
}
