/* Attribute blocks. Each is read once, after the inodes, and shown with all its users. */
#include "scan/state.h"

#define ROW_INODES 32U
/* Neighbours mostly share one block, or take turns among a few. */
#define ROWS_REVISITED 4U

errcode_t scan_note_xattr_user(struct scan *scan, uint32_t worker, uint64_t block, uint32_t ino)
{
	struct worker_lists *own = &scan->lists[worker];
	struct xattr_row row = { block, ino - ino % ROW_INODES, 1U << ino % ROW_INODES };

	if (!(scan->parts & SCAN_XATTRS) || !blocks_are_valid(&scan->vol->geo, block, 1))
		return 0;
	for (size_t back = 1; back <= MIN(own->xattr_rows.count, ROWS_REVISITED); back++) {
		struct xattr_row *earlier = &own->xattr_rows.at[own->xattr_rows.count - back];

		if (earlier->block == block && earlier->first_ino == row.first_ino) {
			earlier->users |= row.users;
			return 0;
		}
	}
	return vec_push(&own->xattr_rows, row);
}

static int compare_rows(const void *left, const void *right)
{
	return COMPARE(((const struct xattr_row *)left)->first_ino,
		       ((const struct xattr_row *)right)->first_ino);
}

/* Spells out one block's rows. Several may cover the same inodes. */
static errcode_t list_users(struct worker_lists *own, struct xattr_row *rows, size_t count)
{
	uint32_t users = 0;

	own->xattr_users.count = 0;
	if (count > 1)
		qsort(rows, count, sizeof(*rows), compare_rows);
	for (size_t i = 0; i < count; i++) {
		users |= rows[i].users;
		if (i + 1 < count && rows[i + 1].first_ino == rows[i].first_ino)
			continue;
		if (vec_reserve(&own->xattr_users, ROW_INODES))
			return ENOMEM;
		for (; users; users &= users - 1)
			own->xattr_users.at[own->xattr_users.count++] = (struct scan_xattr_user){
				rows[i].block, rows[i].first_ino + (uint32_t)__builtin_ctz(users)
			};
	}
	return 0;
}

/* A piece's owner is the first of its rows, and its logical number is how many they are. */
static errcode_t visit_xattr_block(void *context, uint32_t worker, const struct loaded *loaded)
{
	struct scan *scan = context;
	struct worker_lists *own = &scan->lists[worker];
	struct object object = {
		.kind = KIND_XATTR,
		.data = loaded->data,
		.size = scan->vol->geo.block_size,
		.offset = block_offset(&scan->vol->geo, loaded->piece->block),
	};
	errcode_t err = list_users(own, &scan->lists[0].xattr_rows.at[loaded->piece->owner],
				   loaded->piece->logical);

	if (err)
		return err;
	object.ino = own->xattr_users.at->ino;
	err = scan_show(scan, worker, &object);
	VISIT(scan, err, xattr_block, worker, &object, own->xattr_users.at, own->xattr_users.count);
	*loaded->dirty = object.dirty;
	return err;
}

errcode_t scan_xattrs(struct scan *scan)
{
	struct worker_lists *all = &scan->lists[0];
	piece_vec blocks = { 0 };
	errcode_t err = vec_sort_by_key(&all->xattr_rows);

	for (uint32_t i = 0; !err && i < all->xattr_rows.count; i++) {
		uint64_t block = all->xattr_rows.at[i].block;

		if (blocks.count && blocks.at[blocks.count - 1].block == block)
			blocks.at[blocks.count - 1].logical++;
		else
			err = vec_push(&blocks, (struct piece){ block, 1, 1, i });
	}
	if (!err)
		err = pieces_read(scan, STAGE_XATTRS, &blocks, visit_xattr_block, scan);
	vec_release(&blocks);
	vec_release(&all->xattr_rows);
	return err;
}
