/* File contents from blocks, from inline data and from fast symbolic links. */
#include "fs/file.h"

#include <inttypes.h>

#include "disk/dirent.h"
#include "fs/xattr.h"

errcode_t file_read(const struct volume *vol, const struct mapping *mapping, uint64_t offset,
		    uint8_t *data, size_t size)
{
	const struct geometry *geo = &vol->geo;
	errcode_t err = 0;

	while (!err && size) {
		const struct run *run =
			runs_find(mapping->runs.at, mapping->runs.count, offset >> geo->block_bits);
		uint64_t skip =
			run ? offset - block_offset(geo, run->logical) : offset % geo->block_size;
		size_t part = (size_t)MIN(block_offset(geo, run ? run->count : 1) - skip, size);

		if (run && !run->unwritten)
			err = device_read(vol->dev, block_offset(geo, run->physical) + skip, data,
					  part);
		else
			memset(data, 0, part);
		offset += part;
		data += part;
		size -= part;
	}
	return err;
}

bool file_inline_overflow(struct disk_inode *inode, uint32_t inode_size, uint8_t **data,
			  uint32_t *size)
{
	struct xattr xattr;
	bool found = xattr_find(xattrs_of_inode(inode, inode_size), XATTR_INDEX_SYSTEM,
				XATTR_NAME_INLINE, &xattr) &&
		     xattr.value;

	*data = found ? xattr.value : NULL;
	*size = found ? xattr.size : 0;
	return found;
}

uint32_t file_inline_dir_areas(struct disk_inode *inode, uint32_t inode_size,
			       struct dir_area areas[INLINE_DIR_AREAS])
{
	areas[0].bytes = (uint8_t *)inode->i_block + INLINE_PARENT_SIZE;
	areas[0].size = INODE_BLOCK_BYTES - INLINE_PARENT_SIZE;
	return file_inline_overflow(inode, inode_size, &areas[1].bytes, &areas[1].size) ? 2 : 1;
}

errcode_t file_load(const struct volume *vol, const struct inode *inode, uint64_t limit,
		    byte_vec *contents)
{
	uint64_t size = inode_size(inode->raw);
	struct mapping mapping = { 0 };
	errcode_t err;

	contents->count = 0;
	if (size > MIN(limit, SIZE_MAX / 4))
		return fail(E2C_CORRUPT, _("inode %" PRIu32 " cannot be %" PRIu64 " bytes long"),
			    inode->ino, size);
	err = vec_reserve(contents, (size_t)size);
	if (err)
		return err;
	contents->count = (size_t)size;
	if (!inode_has_mapping(inode->raw, inode->ino)) {
		size_t head = MIN(contents->count, INODE_BLOCK_BYTES);
		uint8_t *rest;
		uint32_t rest_size;

		memset(contents->at, 0, contents->count);
		memcpy(contents->at, inode->raw->i_block, head);
		if (file_inline_overflow(inode->raw, vol->geo.inode_size, &rest, &rest_size))
			memcpy(contents->at + head, rest, MIN(contents->count - head, rest_size));
		return 0;
	}
	err = mapping_load(vol, inode, &mapping);
	if (!err)
		err = file_read(vol, &mapping, 0, contents->at, contents->count);
	mapping_release(&mapping);
	return err;
}
