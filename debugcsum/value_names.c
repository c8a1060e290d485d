/* The names of the flags and values that no other program prints. */
#include "disk/inode.h"
#include "disk/jbd2.h"
#include "disk/mmp.h"
#include "output.h"

static const struct value_name states[] = {
	{ STATE_CLEAN, "clean" },
	{ STATE_ERRORS, "errors" },
	{ STATE_ORPHANS, "orphans" },
	{ 0 },
};

static const struct value_name group_flags[] = {
	{ GROUP_INODE_UNINIT, "INODE_UNINIT" },
	{ GROUP_BLOCK_UNINIT, "BLOCK_UNINIT" },
	{ GROUP_INODE_ZEROED, "INODE_ZEROED" },
	{ 0 },
};

static const struct value_name inode_flags[] = {
	{ 0x1, "secure_delete" },
	{ 0x2, "undelete" },
	{ 0x4, "compress" },
	{ 0x8, "sync" },
	{ INODE_IMMUTABLE, "immutable" },
	{ INODE_APPEND, "append" },
	{ 0x40, "nodump" },
	{ 0x80, "noatime" },
	{ INODE_ENCRYPT, "encrypt" },
	{ INODE_INDEX, "index" },
	{ INODE_IMAGIC, "imagic" },
	{ 0x4000, "journal_data" },
	{ 0x8000, "notail" },
	{ 0x10000, "dirsync" },
	{ 0x20000, "topdir" },
	{ INODE_HUGE_FILE, "huge_file" },
	{ INODE_EXTENTS, "extents" },
	{ INODE_VERITY, "verity" },
	{ INODE_EA_INODE, "ea_inode" },
	{ 0x2000000, "dax" },
	{ INODE_INLINE_DATA, "inline_data" },
	{ INODE_PROJECT_INHERIT, "project_inherit" },
	{ INODE_CASEFOLD, "casefold" },
	{ 0 },
};

static const struct value_name mmp_sequences[] = {
	{ MMP_SEQ_CLEAN, "clean" },
	{ MMP_SEQ_FSCK, "fsck" },
	{ 0 },
};

static const struct value_name journal_block_types[] = {
	{ JBD2_DESCRIPTOR, "descriptor" },  { JBD2_COMMIT, "commit" },
	{ JBD2_SUPER_V1, "superblock_v1" }, { JBD2_SUPER_V2, "superblock_v2" },
	{ JBD2_REVOKE, "revoke" },	    { 0 },
};

static const struct value_name journal_compat[] = {
	{ JBD2_COMPAT_CHECKSUM_V1, "checksum_v1" },
	{ 0 },
};

static const struct value_name journal_incompat[] = {
	{ JBD2_INCOMPAT_REVOKE, "revoke" },
	{ JBD2_INCOMPAT_64BIT, "64bit" },
	{ JBD2_INCOMPAT_ASYNC_COMMIT, "async_commit" },
	{ JBD2_INCOMPAT_CHECKSUM_V2, "checksum_v2" },
	{ JBD2_INCOMPAT_CHECKSUM_V3, "checksum_v3" },
	{ JBD2_INCOMPAT_FAST_COMMIT, "fast_commit" },
	{ 0 },
};

static const struct value_name journal_checksum_types[] = {
	{ JBD2_CHECKSUM_CRC32, "crc32" },
	{ JBD2_CHECKSUM_CRC32C, "crc32c" },
	{ 0 },
};

/* Where the superblock has a field of the same name as the journal's, that has its own names. */
static const struct {
	const char *field;
	const struct value_name *names;
} lists[] = {
	{ "s_state", states },
	{ "bg_flags", group_flags },
	{ "i_flags", inode_flags },
	{ "mmp_seq", mmp_sequences },
	{ "h_blocktype", journal_block_types },
	{ "s_feature_compat", journal_compat },
	{ "s_feature_incompat", journal_incompat },
	{ "s_checksum_type", journal_checksum_types },
	{ "h_chksum_type", journal_checksum_types },
};

const char *field_value_name(const struct field *field, uint64_t value)
{
	const struct value_name *names = field->names;

	for (size_t i = 0; !names && i < ARRAY_SIZE(lists); i++)
		if (!strcmp(field->name, lists[i].field))
			names = lists[i].names;
	return names ? value_name(names, value) : NULL;
}
