/* Listing a directory, inline or in blocks, by reading it from start to end. */
#include "dir/read.h"

#include <inttypes.h>

#include "fs/file.h"

#define READ_BYTES (256 * KIB)
#define CHUNK_BYTES 8192U

struct listing {
	const struct volume *vol;
	struct dir_format format;
	dir_name_fn *visit;
	void *context;
	bool broken;
};

static errcode_t list_area(struct listing *listing, uint8_t *area, uint32_t size)
{
	struct dir_cursor cursor = dir_cursor(&listing->format, area, size);
	const struct disk_dirent *entry;
	errcode_t err = 0;

	while (!err && (entry = dir_next(&cursor))) {
		struct name name = dirent_name(entry, cursor.stores_hash);

		if (name.ino)
			err = listing->visit(listing->context, &name);
	}
	listing->broken |= cursor.broken;
	return err;
}

static errcode_t list_inline(struct listing *listing, const struct inode *dir)
{
	const struct name dot = dir_dots(1, dir->ino),
			  dotdot = dir_dots(2, get32(dir->raw->i_block[0]));
	errcode_t err = listing->visit(listing->context, &dot);
	struct dir_area areas[INLINE_DIR_AREAS];
	uint32_t count = file_inline_dir_areas(dir->raw, listing->vol->geo.inode_size, areas);

	if (!err)
		err = listing->visit(listing->context, &dotdot);
	for (uint32_t i = 0; !err && i < count; i++)
		err = list_area(listing, areas[i].bytes, areas[i].size);
	return err;
}

/* Index blocks need no special care: to a linear reader they hold only dots and free space. */
static errcode_t list_run(void *context, const struct run *run)
{
	struct listing *listing = context;
	uint32_t size = listing->format.block_size;
	uint32_t window = MIN(run->count, (uint32_t)(READ_BYTES / size));
	uint8_t *buffer = malloc((size_t)window * size);
	errcode_t err = buffer ? 0 : ENOMEM;

	for (uint32_t done = 0; !err && done < run->count; done += window) {
		window = MIN(window, run->count - done);
		err = volume_read(listing->vol, run->physical + done, window, buffer);
		for (size_t i = 0; !err && i < window; i++)
			err = list_area(listing, buffer + i * size, size);
	}
	free(buffer);
	return err;
}

errcode_t dir_list(const struct volume *vol, const struct inode *dir, dir_name_fn *visit,
		   void *context)
{
	static const struct mapping_visitor lister = { .run = list_run };
	struct listing listing = { .vol = vol, .visit = visit, .context = context };
	errcode_t err;

	if (inode_type(dir->raw) != TYPE_DIR)
		return fail(ENOTDIR, _("inode %" PRIu32 " is not a directory"), dir->ino);
	dir_format_init(&listing.format, &vol->super, get32(dir->raw->i_flags));
	if (inode_has_flag(dir->raw, INODE_INLINE_DATA))
		err = list_inline(&listing, dir);
	else
		err = mapping_walk(vol, dir, &lister, &listing);
	if (!err && listing.broken)
		return fail(E2C_CORRUPT, _("directory inode %" PRIu32 " has a damaged block"),
			    dir->ino);
	return err == E2C_STOP ? 0 : err;
}

struct search {
	const uint8_t *name;
	size_t length;
	uint32_t ino;
};

static errcode_t match_name(void *context, const struct name *name)
{
	struct search *search = context;

	if (name->length != search->length || memcmp(name->bytes, search->name, name->length) != 0)
		return 0;
	search->ino = name->ino;
	return E2C_STOP;
}

errcode_t dir_lookup(const struct volume *vol, uint32_t dir_ino, const uint8_t *name, size_t length,
		     uint32_t *ino)
{
	struct search search = { .name = name, .length = length };
	struct inode dir;
	errcode_t err = inode_read(vol, dir_ino, &dir);

	if (!err)
		err = dir_list(vol, &dir, match_name, &search);
	inode_release(&dir);
	*ino = search.ino;
	if (!err && !search.ino)
		return fail(E2C_NOT_FOUND, _("directory inode %" PRIu32 " has no such name"),
			    dir_ino);
	return err;
}

errcode_t dir_contents_add(struct dir_contents *contents, const struct name *name)
{
	struct name copy = *name;
	uint8_t *bytes;

	if (!contents->chunks.count || contents->chunk_used + name->length > CHUNK_BYTES) {
		bytes = vec_reserve(&contents->chunks, 1) ? NULL : malloc(CHUNK_BYTES);
		if (!bytes)
			return ENOMEM;
		contents->chunks.at[contents->chunks.count++] = bytes;
		contents->chunk_used = 0;
	}
	bytes = contents->chunks.at[contents->chunks.count - 1] + contents->chunk_used;
	contents->chunk_used += name->length;
	copy.bytes = memcpy(bytes, name->bytes, name->length);
	return vec_push(&contents->names, copy);
}

static errcode_t keep_name(void *context, const struct name *name)
{
	struct dir_contents *contents = context;

	if (!name_is_dots(name->bytes, name->length))
		return dir_contents_add(contents, name);
	if (name->length == 2 && !contents->parent)
		contents->parent = name->ino;
	return 0;
}

errcode_t dir_contents_load(const struct volume *vol, const struct inode *dir,
			    struct dir_contents *contents)
{
	return dir_list(vol, dir, keep_name, contents);
}

void dir_contents_release(struct dir_contents *contents)
{
	for (size_t i = 0; i < contents->chunks.count; i++)
		free(contents->chunks.at[i]);
	vec_release(&contents->chunks);
	vec_release(&contents->names);
	*contents = (struct dir_contents){ 0 };
}
