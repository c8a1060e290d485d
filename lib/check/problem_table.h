/*
 * Every problem that the checker can find: name, code, level, subject and message. problem.h
 * explains the levels and subjects. The braces in a message name fields of struct finding.
 * Codes are public: never change one. Findings are shown in the order of these rows.
 * Each problem also needs a row in repair/remedy_table.h, or that does not compile.
 */
/* clang-format off */
ROW(UNREADABLE_SUPER, "unreadable_super", DAMAGE, DISK,
    N_("the superblock of group {group}, at block {block}, cannot be read"))
ROW(UNREADABLE_DESCS, "unreadable_descriptors", DAMAGE, DISK,
    N_("descriptors in group {group} cannot be read (blocks: {found}, from {block} on)"))
ROW(UNREADABLE_BITMAP, "unreadable_bitmap", DAMAGE, DISK,
    N_("a bitmap of group {group}, at block {block}, cannot be read"))
ROW(UNREADABLE_INODES, "unreadable_inodes", DAMAGE, DISK,
    N_("inodes {other} to {expected} cannot be read (blocks: {found}, from {block} on)"))
ROW(UNREADABLE_MAPPING, "unreadable_mapping", DAMAGE, DISK,
    N_("block {block}, which locates the blocks of inode {ino}, cannot be read"))
ROW(UNREADABLE_XATTRS, "unreadable_attributes", DAMAGE, DISK,
    N_("attributes of inode {ino} cannot be read (blocks: {found}, from {block} on)"))
ROW(UNREADABLE_DIRECTORY, "unreadable_directory", DAMAGE, DISK,
    N_("directory {ino} cannot be read at its block {logical} (blocks: {found}, from {block} on)"))
ROW(UNREADABLE_JOURNAL, "unreadable_journal", DAMAGE, DISK,
    N_("the journal cannot be read at its block {logical} (blocks: {found}, from {block} on)"))
ROW(UNREADABLE_OTHER, "unreadable_metadata", DAMAGE, DISK,
    N_("other metadata cannot be read (blocks: {found}, from {block} on)"))
ROW(UNREADABLE_DATA, "unreadable_data", DAMAGE, DISK,
    N_("{expected} bytes of the data of inode {ino} cannot be read, at its block {logical} (blocks: {found}, from {block} on)"))
ROW(SUPER_CHECKSUM, "super_checksum", DAMAGE, SUPER,
    N_("the superblock's checksum is {found:x}, not {expected:x}"))
ROW(SUPER_CHECKSUM_TYPE, "super_checksum_type", DAMAGE, SUPER,
    N_("the checksum type is {found}, not 1"))
ROW(SUPER_BOTH_CHECKSUMS, "super_both_checksums", DAMAGE, SUPER,
    N_("metadata_csum and uninit_bg are both set"))
ROW(SUPER_SEED_UNUSED, "super_seed_unused", DAMAGE, SUPER,
    N_("metadata_csum_seed is set without metadata_csum"))
ROW(SUPER_64BIT_NO_EXTENTS, "super_64bit_no_extents", DAMAGE, SUPER,
    N_("64bit is set without extent"))
ROW(SUPER_RESIZE_META_BG, "super_resize_meta_bg", DAMAGE, SUPER,
    N_("resize_inode and meta_bg are both set"))
ROW(SUPER_FIRST_META_BG, "super_first_meta_bg", DAMAGE, SUPER,
    N_("s_first_meta_bg is {found}, but there are only {expected} descriptor blocks"))
ROW(SUPER_RESERVED_GDT, "super_reserved_gdt", DAMAGE, SUPER,
    N_("{found} descriptor blocks are reserved without resize_inode"))
ROW(SUPER_RESERVED_BLOCKS, "super_reserved_blocks", DAMAGE, SUPER,
    N_("{found} blocks are reserved, more than half of all"))
ROW(SUPER_EXTRA_ISIZE, "super_extra_isize", DAMAGE, SUPER,
    N_("the superblock asks for {found} extra inode bytes, which is impossible"))
ROW(SUPER_REVISION, "super_revision", DAMAGE, SUPER,
    N_("a revision 0 file system has feature flags"))
ROW(SUPER_DESC_SIZE, "super_desc_size", DAMAGE, SUPER,
    N_("the superblock gives descriptors the impossible size {found}"))
ROW(SUPER_FIELD, "super_field", DAMAGE, SUPER,
    N_("the superblock's {name} is {found}, which Linux does not accept, and should be {expected}"))
ROW(SUPER_BIGALLOC, "super_bigalloc", DAMAGE, SUPER,
    N_("bigalloc is set without extent, or with clusters of 1 KiB"))
ROW(SUPER_TWO_JOURNALS, "super_two_journals", DAMAGE, SUPER,
    N_("the superblock names an external journal beside the one in inode {ino}"))
ROW(SUPER_UNKNOWN_FEATURE, "super_unknown_feature", NOTE, SUPER,
    N_("the compatible feature {feature} is not known"))
ROW(SUPER_CLUSTER_SIZE, "super_cluster_size", NOTE, SUPER,
    N_("clusters have {found} bytes, but Linux 6.12 mounts none over {expected}"))
ROW(SUPER_HASH_SIGN, "super_hash_sign", NOTE, SUPER,
    N_("the superblock does not say whether name hashes are signed"))
ROW(SUPER_FEATURE_MISSING, "super_feature_missing", DAMAGE, INODE,
    N_("inode {ino} needs the {feature} feature, which is not set"))
ROW(SUPER_FREE_BLOCKS, "super_free_blocks", NOTE, SPACE,
    N_("the superblock counts {found} free blocks, not {expected}"))
ROW(SUPER_FREE_INODES, "super_free_inodes", NOTE, SPACE,
    N_("the superblock counts {found} free inodes, not {expected}"))
ROW(BACKUP_DAMAGED, "backup_damaged", DAMAGE, SUPER,
    N_("the backup superblock of group {group} at block {block} is damaged"))
ROW(BACKUP_STALE, "backup_stale", NOTE, SUPER,
    N_("the backup superblock of group {group} at block {block} is missing or out of date"))
ROW(DESC_CHECKSUM, "desc_checksum", DAMAGE, DESC,
    N_("the checksum of group {group}'s descriptor is {found:x}, not {expected:x}"))
ROW(DESC_OTHER_CHECKSUM, "desc_other_checksum", DAMAGE, DESC,
    N_("group {group}'s descriptor has the checksum of an unfinished conversion"))
ROW(DESC_PLACEMENT, "desc_placement", DAMAGE, DESC,
    N_("group {group}'s descriptor puts a bitmap or inode table at block {block}, where it cannot be"))
ROW(DESC_FLAGS, "desc_flags", DAMAGE, DESC,
    N_("group {group} is marked uninitialised, which it cannot be"))
ROW(DESC_UNUSED_COUNT, "desc_unused_count", DAMAGE, DESC,
    N_("group {group} counts {found} never-used inodes, more than the {expected} that are free"))
ROW(UNUSED_AREA, "unused_area", DAMAGE, DESC,
    N_("entry {name} of directory {ino} names inode {other}, which its group counts as never used"))
ROW(JOURNAL_PENDING, "journal_pending", NOTE, SYSTEM,
    N_("the journal awaits replay"))
ROW(JOURNAL_INVALID, "journal_invalid", DAMAGE, SYSTEM,
    N_("the journal (inode {ino}) is missing or damaged"))
ROW(JOURNAL_STRAY, "journal_stray", DAMAGE, SYSTEM,
    N_("the superblock refers to a journal without has_journal"))
ROW(JOURNAL_BACKUP, "journal_backup", NOTE, SYSTEM,
    N_("the superblock's copy of the journal inode is out of date"))
ROW(ORPHANS_PENDING, "orphans_pending", NOTE, SYSTEM,
    N_("orphans await release"))
ROW(ORPHAN_FILE_INVALID, "orphan_file_invalid", DAMAGE, SYSTEM,
    N_("the orphan file (inode {ino}) is missing or damaged"))
ROW(ORPHAN_FILE_STRAY, "orphan_file_stray", DAMAGE, SYSTEM,
    N_("the superblock refers to an orphan file, but lacks orphan_file or a journal"))
ROW(ORPHAN_BLOCK, "orphan_block", DAMAGE, SYSTEM,
    N_("block {logical} of the orphan file is damaged or not empty"))
ROW(MMP_INVALID, "mmp_invalid", DAMAGE, SYSTEM,
    N_("the MMP block at {block} is damaged"))
ROW(RESIZE_INODE, "resize_inode", DAMAGE, SYSTEM,
    N_("the resize inode does not match the reserved descriptor blocks"))
ROW(RESIZE_INODE_ORDER, "resize_inode_order", NOTE, SYSTEM,
    N_("the resize inode lists its blocks in an order that keeps Linux from growing the file system"))
ROW(INODE_CHECKSUM, "inode_checksum", DAMAGE, CHECKSUM,
    N_("the checksum of inode {ino} is {found:x}, not {expected:x}"))
ROW(INODE_NO_DTIME, "inode_no_dtime", DAMAGE, INODE,
    N_("deleted inode {ino} has no deletion time"))
ROW(INODE_DTIME, "inode_dtime", DAMAGE, INODE,
    N_("inode {ino} is in use but has a deletion time"))
ROW(INODE_LOST_ORPHAN, "inode_lost_orphan", DAMAGE, INODE,
    N_("inode {ino} was left behind by a broken orphan list"))
ROW(INODE_RESERVED, "inode_reserved", DAMAGE, INODE,
    N_("reserved inode {ino} has the mode {found:o} or holds data"))
ROW(INODE_MODE, "inode_mode", DAMAGE, INODE,
    N_("inode {ino} has the impossible mode {found:o}"))
ROW(INODE_WRONG_TYPE, "inode_wrong_type", DAMAGE, INODE,
    N_("inode {ino} has the mode {found:o}, but the blocks of another type of file"))
ROW(INODE_GARBAGE, "inode_garbage", DAMAGE, INODE,
    N_("inode {ino} is wrong in {found} different ways, and holds only garbage"))
ROW(INODE_FLAGS, "inode_flags", DAMAGE, INODE,
    N_("inode {ino} has the flags {found:x}, which should be {expected:x}"))
ROW(INODE_EXTRA_SIZE, "inode_extra_size", DAMAGE, INODE,
    N_("inode {ino} has an impossible i_extra_isize of {found}"))
ROW(INODE_STRAY_FIELD, "inode_stray_field", DAMAGE, INODE,
    N_("inode {ino} has a value in i_faddr, i_blocks_high or i_file_acl_high that should be 0"))
ROW(INODE_SIZE, "inode_size", DAMAGE, INODE,
    N_("the size of inode {ino} is {found}, not {expected}"))
ROW(INODE_BLOCKS, "inode_blocks", DAMAGE, INODE,
    N_("inode {ino} counts {found} sectors, not {expected}"))
ROW(INODE_INLINE_DATA, "inode_inline_data", DAMAGE, INODE,
    N_("inode {ino} has inline data but no system.data attribute"))
ROW(INODE_ENCRYPTION, "inode_encryption", DAMAGE, INODE,
    N_("encrypted inode {ino} has no valid encryption context"))
ROW(SYMLINK_INVALID, "symlink_invalid", DAMAGE, INODE,
    N_("symbolic link {ino} is invalid"))
ROW(SYMLINK_INLINE, "symlink_inline", NOTE, INODE,
    N_("symbolic link {ino} has both inline data and an attribute block, which e2fsck miscounts"))
ROW(SPECIAL_INVALID, "special_invalid", DAMAGE, INODE,
    N_("inode {ino} has the mode of a device, pipe or socket but is not one"))
ROW(EXTENT_CHECKSUM, "extent_checksum", DAMAGE, CHECKSUM,
    N_("the checksum of extent block {block} of inode {ino} is {found:x}, not {expected:x}"))
ROW(MAPPING_HEADER, "mapping_header", DAMAGE, INODE,
    N_("inode {ino} has a damaged extent node for logical block {logical}"))
ROW(MAPPING_OUTSIDE, "mapping_outside", DAMAGE, INODE,
    N_("inode {ino} maps logical block {logical} to {block}, outside the file system"))
ROW(MAPPING_EMPTY_RUN, "mapping_empty_run", DAMAGE, INODE,
    N_("inode {ino} has an empty extent at logical block {logical}"))
ROW(MAPPING_ORDER, "mapping_order", DAMAGE, INODE,
    N_("inode {ino} maps logical block {logical} twice or out of order"))
ROW(MAPPING_LOOP, "mapping_loop", DAMAGE, INODE,
    N_("the tree of inode {ino} reaches block {block} twice"))
ROW(MAPPING_KEY, "mapping_key", DAMAGE, INODE,
    N_("an extent index of inode {ino} disagrees with block {block}"))
ROW(MAPPING_DEPTH, "mapping_depth", DAMAGE, INODE,
    N_("the extent tree of inode {ino} has {found} index levels, more than the {expected} that Linux reads"))
ROW(MAPPING_CLUSTER, "mapping_cluster", DAMAGE, INODE,
    N_("inode {ino} maps logical block {logical} to {block}, against the cluster layout"))
ROW(MAPPING_TOO_LONG, "mapping_too_long", DAMAGE, INODE,
    N_("inode {ino} maps logical block {logical}, beyond the {expected} blocks that it may have"))
ROW(INODE_VERITY, "inode_verity", DAMAGE, INODE,
    N_("verity file {ino} has no valid descriptor"))
ROW(BLOCK_IS_METADATA, "block_is_metadata", DAMAGE, INODE,
    N_("inode {ino} claims {found} blocks from {block} on, which hold the file system's own tables"))
ROW(BLOCK_SHARED, "block_shared", DAMAGE, INODE,
    N_("inode {ino} claims {found} blocks from {block} on, which are claimed more than once"))
ROW(BAD_BLOCK_IN_USE, "bad_block_in_use", DAMAGE, SYSTEM,
    N_("block {block} is listed as bad, but holds the file system's own tables"))
ROW(XATTR_POINTER, "xattr_pointer", DAMAGE, INODE,
    N_("inode {ino} cannot have its attribute block at {block}"))
ROW(XATTR_CHECKSUM, "xattr_checksum", DAMAGE, CHECKSUM,
    N_("the checksum of attribute block {block} of inode {ino} is {found:x}, not {expected:x}"))
ROW(XATTR_BLOCK, "xattr_block", DAMAGE, INODE,
    N_("attribute block {block} of inode {ino} is damaged"))
ROW(XATTR_BODY, "xattr_body", DAMAGE, INODE,
    N_("the attributes within inode {ino} are damaged"))
ROW(XATTR_HASH, "xattr_hash", DAMAGE, INODE,
    N_("the hash of attribute {name} of inode {ino} is {found:x}, not {expected:x}"))
ROW(XATTR_USERS, "xattr_users", DAMAGE, INODE,
    N_("attribute block {block} counts {found} users, not {expected}"))
ROW(XATTR_VALUE_INODE, "xattr_value_inode", DAMAGE, INODE,
    N_("attribute {name} of inode {ino} has its value in inode {other}, which cannot hold it"))
ROW(XATTR_ACL, "xattr_acl", DAMAGE, INODE,
    N_("inode {ino} has an access control list that Linux cannot read"))
ROW(XATTR_ORDER, "xattr_order", NOTE, INODE,
    N_("attribute block {block} of inode {ino} is not sorted, so Linux cannot find some of its attributes"))
ROW(VALUE_INODE, "value_inode", DAMAGE, INODE,
    N_("inode {ino} holds an attribute value, but has a hole or attributes of its own"))
ROW(VALUE_HASH, "value_hash", DAMAGE, INODE,
    N_("the hash of the attribute value in inode {ino} is {found:x}, not {expected:x}"))
ROW(VALUE_USERS, "value_users", DAMAGE, INODE,
    N_("the attribute value in inode {ino} counts {found} users, not {expected}"))
ROW(ROOT_INVALID, "root_invalid", DAMAGE, LINKS,
    N_("the root inode is not a directory"))
ROW(DIR_EMPTY, "dir_empty", DAMAGE, INODE,
    N_("directory {ino} has no blocks"))
ROW(DIR_HOLE, "dir_hole", DAMAGE, DIRECTORY,
    N_("directory {ino} has a hole or an unwritten extent at block {logical}"))
ROW(DIR_CHECKSUM, "dir_checksum", DAMAGE, DIRECTORY,
    N_("the checksum of block {logical} of directory {ino} is {found:x}, not {expected:x}"))
ROW(DIR_NO_TAIL, "dir_no_tail", DAMAGE, DIRECTORY,
    N_("block {logical} of directory {ino} has no room for a checksum"))
ROW(DIR_BROKEN, "dir_broken", DAMAGE, DIRECTORY,
    N_("block {logical} of directory {ino} is damaged from byte {offset} on"))
ROW(DIR_DOTS, "dir_dots", DAMAGE, DIRECTORY,
    N_("directory {ino} does not begin with proper '.' and '..' entries"))
ROW(DIR_DOT_LENGTH, "dir_dot_length", DAMAGE, DIRECTORY,
    N_("the '.' entry of directory {ino} is too long for Linux to add an index"))
ROW(INDEX_CHECKSUM, "index_checksum", DAMAGE, DIRECTORY,
    N_("index block {logical} of directory {ino} fails its checksum"))
ROW(INDEX_OTHER_LIMIT, "index_other_limit", DAMAGE, DIRECTORY,
    N_("the index of directory {ino} has the limits of an unfinished conversion"))
ROW(INDEX_NODE_LIMIT, "index_node_limit", DAMAGE, DIRECTORY,
    N_("the index of encrypted, casefolded directory {ino} has a node limit that Linux rejects"))
ROW(INDEX_BROKEN, "index_broken", DAMAGE, DIRECTORY,
    N_("the index of directory {ino} is damaged at block {logical}"))
ROW(INDEX_HASH, "index_hash", DAMAGE, DIRECTORY,
    N_("entry {name} of directory {ino} is in block {logical}, where a lookup cannot find it"))
ROW(ENTRY_NAME, "entry_name", DAMAGE, DIRECTORY,
    N_("entry {name} of directory {ino} has an impossible name"))
ROW(ENTRY_ENCODING, "entry_encoding", DAMAGE, DIRECTORY,
    N_("entry {name} of casefolded directory {ino} is not valid UTF-8"))
ROW(ENTRY_DOTS, "entry_dots", DAMAGE, DIRECTORY,
    N_("directory {ino} has a second {name} entry"))
ROW(ENTRY_DUPLICATE, "entry_duplicate", DAMAGE, DIRECTORY,
    N_("directory {ino} has more than one entry {name}"))
ROW(ENTRY_BAD_INODE, "entry_bad_inode", DAMAGE, DIRECTORY,
    N_("entry {name} of directory {ino} names inode {other}, which no entry may"))
ROW(ENTRY_FREE_INODE, "entry_free_inode", DAMAGE, DIRECTORY,
    N_("entry {name} of directory {ino} names inode {other}, which is not in use"))
ROW(ENTRY_TYPE, "entry_type", DAMAGE, DIRECTORY,
    N_("entry {name} of directory {ino} has the file type {found}, not {expected}"))
ROW(ENTRY_NO_TYPE, "entry_no_type", NOTE, DIRECTORY,
    N_("entry {name} of directory {ino} has no file type"))
ROW(ENTRY_ENCRYPTION, "entry_encryption", DAMAGE, DIRECTORY,
    N_("entry {name} of encrypted directory {ino} names inode {other}, which is not encrypted in the same way"))
ROW(ENTRY_EXTRA_LINK, "entry_extra_link", DAMAGE, DIRECTORY,
    N_("directory {ino} has a link to directory {other}, which already has one"))
ROW(DIR_PARENT, "dir_parent", DAMAGE, DIRECTORY,
    N_("'..' of directory {ino} is inode {found}, not {expected}"))
ROW(DIR_UNATTACHED, "dir_unattached", DAMAGE, LINKS,
    N_("directory {ino} is in no directory that the root leads to"))
ROW(INODE_UNATTACHED, "inode_unattached", DAMAGE, LINKS,
    N_("inode {ino} is in no directory"))
ROW(LOST_FOUND, "lost_found", NOTE, LINKS,
    N_("/lost+found is missing or is not a directory"))
ROW(LINK_COUNT, "link_count", DAMAGE, LINKS,
    N_("inode {ino} counts {found} links, not {expected}"))
ROW(BLOCK_BITMAP_CHECKSUM, "block_bitmap_checksum", DAMAGE, SPACE,
    N_("the checksum of group {group}'s block bitmap is {found:x}, not {expected:x}"))
ROW(INODE_BITMAP_CHECKSUM, "inode_bitmap_checksum", DAMAGE, SPACE,
    N_("the checksum of group {group}'s inode bitmap is {found:x}, not {expected:x}"))
ROW(BLOCK_BITMAP, "block_bitmap", DAMAGE, SPACE,
    N_("group {group}'s block bitmap is wrong from block {block} on (marked but free: {found}; used but unmarked: {expected})"))
ROW(INODE_BITMAP, "inode_bitmap", DAMAGE, SPACE,
    N_("group {group}'s inode bitmap is wrong from inode {other} on (marked but free: {found}; used but unmarked: {expected})"))
ROW(BITMAP_PADDING, "bitmap_padding", DAMAGE, SPACE,
    N_("the padding at the end of group {group}'s bitmap at block {block} is not set"))
ROW(GROUP_UNINIT_USED, "group_uninit_used", DAMAGE, SPACE,
    N_("group {group} is marked uninitialised but has blocks in use"))
ROW(GROUP_FREE_BLOCKS, "group_free_blocks", DAMAGE, SPACE,
    N_("group {group} counts {found} free clusters, not {expected}"))
ROW(GROUP_FREE_INODES, "group_free_inodes", DAMAGE, SPACE,
    N_("group {group} counts {found} free inodes, not {expected}"))
ROW(GROUP_DIRECTORIES, "group_directories", DAMAGE, SPACE,
    N_("group {group} counts {found} directories, not {expected}"))
ROW(QUOTA_FILE, "quota_file", DAMAGE, SYSTEM,
    N_("the quota file in inode {ino} is missing or damaged"))
ROW(QUOTA_USAGE, "quota_usage", DAMAGE, SYSTEM,
    N_("the quota file in inode {ino} has the wrong usage for id {other}"))
/* clang-format on */
