/* Working out a directory's format, and writing an entry. */
#include "fs/dir_entry.h"

#include <limits.h>

void dir_format_init(struct dir_format *format, const struct disk_super *super, uint32_t flags)
{
	uint32_t signedness = get32(super->s_flags) & (SUPER_SIGNED_HASH | SUPER_UNSIGNED_HASH);
	bool casefold = (flags & INODE_CASEFOLD) && has_feature(super, FEAT_CASEFOLD);
	bool encrypted = flags & INODE_ENCRYPT;

	*format = (struct dir_format){
		.block_size = BLOCK_SIZE_MIN << get32(super->s_log_block_size),
		.inodes = get32(super->s_inodes_count),
		.levels_max = has_feature(super, FEAT_LARGE_DIR) ? 2 : 1,
		.checksums = has_feature(super, FEAT_METADATA_CSUM),
		.file_types = has_feature(super, FEAT_FILETYPE),
		.may_index = has_feature(super, FEAT_DIR_INDEX),
		.has_index = flags & INODE_INDEX,
		.large = has_feature(super, FEAT_LARGE_DIR),
		.encrypted = encrypted,
		.strict = casefold && !encrypted &&
			  (get16(super->s_encoding_flags) & ENCODING_STRICT),
		.stores_hash = casefold && encrypted,
		.hash.version = super->s_def_hash_version <= HASH_TEA ? super->s_def_hash_version
								      : HASH_HALF_MD4,
		/* With neither flag, the kernel on this machine would go by its own char. */
		.hash.unsigned_bytes =
			signedness ? signedness & SUPER_UNSIGNED_HASH : CHAR_MIN == 0,
		.hash.casefold = casefold && !encrypted,
	};
	if (format->stores_hash)
		format->hash.version = HASH_SIPHASH;
	for (size_t i = 0; i < ARRAY_SIZE(format->hash.seed); i++)
		format->hash.seed[i] = get32(super->s_hash_seed[i]);
}

void dirent_put(const struct dir_format *format, uint8_t *place, const struct name *name,
		uint32_t length)
{
	struct disk_dirent *entry = (struct disk_dirent *)place;

	put32(&entry->inode, name->ino);
	dirent_set_length(entry, length);
	entry->name_len = name->length;
	entry->file_type = format->file_types ? name->type : 0;
	memcpy(entry->name, name->bytes, name->length);
	if (format->stores_hash && !name_is_dots(name->bytes, name->length)) {
		le32 *hashes = (le32 *)(place + dirent_size(name->length, false));

		put32(&hashes[0], name->major);
		put32(&hashes[1], name->minor);
	}
}
