/*
 * Every problem that the checker can find: name, stable code, level, remedy, whether -p may
 * apply it, and message. The braces in a message name fields of struct finding.
 * Codes are public: never change one. -p applies a repair if e2fsck -p would go on, or if it can
 * cost no file its contents or a name. preen.c has the exceptions.
 */
/* clang-format off */
ROW(SUPER_CHECKSUM, "super_checksum", DAMAGE, SUPER, false,
    N_("the superblock's checksum is {found:x}, not {expected:x}"))
ROW(SUPER_CHECKSUM_TYPE, "super_checksum_type", DAMAGE, SUPER, true,
    N_("the checksum type is {found}, not 1"))
ROW(SUPER_BOTH_CHECKSUMS, "super_both_checksums", DAMAGE, SUPER, true,
    N_("metadata_csum and uninit_bg are both set"))
ROW(SUPER_SEED_UNUSED, "super_seed_unused", DAMAGE, SUPER, true,
    N_("metadata_csum_seed is set without metadata_csum"))
ROW(SUPER_64BIT_NO_EXTENTS, "super_64bit_no_extents", DAMAGE, SUPER, true,
    N_("64bit is set without extent"))
ROW(SUPER_RESIZE_META_BG, "super_resize_meta_bg", DAMAGE, SUPER, true,
    N_("resize_inode and meta_bg are both set"))
ROW(SUPER_FIRST_META_BG, "super_first_meta_bg", DAMAGE, SUPER, true,
    N_("s_first_meta_bg is {found}, but there are only {expected} descriptor blocks"))
ROW(SUPER_RESERVED_GDT, "super_reserved_gdt", DAMAGE, SUPER, true,
    N_("{found} descriptor blocks are reserved without resize_inode"))
ROW(SUPER_RESERVED_BLOCKS, "super_reserved_blocks", DAMAGE, SUPER, true,
    N_("{found} blocks are reserved, more than half of all"))
ROW(SUPER_EXTRA_ISIZE, "super_extra_isize", DAMAGE, SUPER, true,
    N_("the superblock asks for {found} extra inode bytes, which is impossible"))
ROW(SUPER_REVISION, "super_revision", DAMAGE, SUPER, true,
    N_("a revision 0 file system has feature flags"))
ROW(SUPER_DESC_SIZE, "super_desc_size", DAMAGE, SUPER, true,
    N_("the superblock gives descriptors the impossible size {found}"))
ROW(SUPER_FIELD, "super_field", DAMAGE, SUPER, true,
    N_("the superblock's {name} is {found}, which Linux does not accept, and should be {expected}"))
ROW(SUPER_BIGALLOC, "super_bigalloc", DAMAGE, SUPER, true,
    N_("bigalloc is set without extent, or with clusters of 1 KiB"))
ROW(SUPER_TWO_JOURNALS, "super_two_journals", DAMAGE, SUPER, true,
    N_("the superblock names an external journal beside the one in inode {ino}"))
ROW(SUPER_UNKNOWN_FEATURE, "super_unknown_feature", NOTE, NONE, true,
    N_("the compatible feature {feature} is not known"))
ROW(SUPER_CLUSTER_SIZE, "super_cluster_size", NOTE, NONE, true,
    N_("clusters have {found} bytes, but Linux 6.12 mounts none over {expected}"))
ROW(SUPER_HASH_SIGN, "super_hash_sign", NOTE, SUPER, true,
    N_("the superblock does not say whether name hashes are signed"))
ROW(SUPER_FEATURE_MISSING, "super_feature_missing", DAMAGE, FEATURES, true,
    N_("inode {ino} needs the {feature} feature, which is not set"))
ROW(SUPER_FREE_BLOCKS, "super_free_blocks", NOTE, SPACE, true,
    N_("the superblock counts {found} free blocks, not {expected}"))
ROW(SUPER_FREE_INODES, "super_free_inodes", NOTE, SPACE, true,
    N_("the superblock counts {found} free inodes, not {expected}"))
ROW(BACKUP_DAMAGED, "backup_damaged", DAMAGE, BACKUPS, true,
    N_("the backup superblock of group {group} at block {block} is damaged"))
ROW(BACKUP_STALE, "backup_stale", NOTE, BACKUPS, true,
    N_("the backup superblock of group {group} at block {block} is missing or out of date"))
ROW(DESC_CHECKSUM, "desc_checksum", DAMAGE, GROUP, true,
    N_("the checksum of group {group}'s descriptor is {found:x}, not {expected:x}"))
ROW(DESC_OTHER_CHECKSUM, "desc_other_checksum", DAMAGE, GROUP, true,
    N_("group {group}'s descriptor has the checksum of an unfinished conversion"))
ROW(DESC_PLACEMENT, "desc_placement", DAMAGE, DESCRIPTORS, false,
    N_("group {group}'s descriptor puts a bitmap or inode table at block {block}, where it cannot be"))
ROW(DESC_FLAGS, "desc_flags", DAMAGE, GROUP, true,
    N_("group {group} is marked uninitialised, which it cannot be"))
ROW(DESC_UNUSED_COUNT, "desc_unused_count", DAMAGE, GROUP, true,
    N_("group {group} counts {found} never-used inodes, more than the {expected} that are free"))
ROW(UNUSED_AREA, "unused_area", DAMAGE, GROUP, true,
    N_("entry {name} of directory {ino} names inode {other}, which its group counts as never used"))
ROW(JOURNAL_PENDING, "journal_pending", NOTE, NONE, true,
    N_("the journal awaits replay"))
ROW(JOURNAL_INVALID, "journal_invalid", DAMAGE, JOURNAL, true,
    N_("the journal (inode {ino}) is missing or damaged"))
ROW(JOURNAL_STRAY, "journal_stray", DAMAGE, NO_JOURNAL, true,
    N_("the superblock refers to a journal without has_journal"))
ROW(JOURNAL_BACKUP, "journal_backup", NOTE, SUPER, true,
    N_("the superblock's copy of the journal inode is out of date"))
ROW(ORPHANS_PENDING, "orphans_pending", NOTE, SUPER, true,
    N_("orphans await release"))
ROW(ORPHAN_FILE_INVALID, "orphan_file_invalid", DAMAGE, ORPHAN_FILE, true,
    N_("the orphan file (inode {ino}) is missing or damaged"))
ROW(ORPHAN_FILE_STRAY, "orphan_file_stray", DAMAGE, NO_ORPHAN_FILE, true,
    N_("the superblock refers to an orphan file, but lacks orphan_file or a journal"))
ROW(ORPHAN_BLOCK, "orphan_block", DAMAGE, ORPHAN_FILE, true,
    N_("block {logical} of the orphan file is damaged or not empty"))
ROW(MMP_INVALID, "mmp_invalid", DAMAGE, MMP, true,
    N_("the MMP block at {block} is damaged"))
ROW(RESIZE_INODE, "resize_inode", DAMAGE, RESIZE_INODE, true,
    N_("the resize inode does not match the reserved descriptor blocks"))
ROW(RESIZE_INODE_ORDER, "resize_inode_order", NOTE, RESIZE_INODE, true,
    N_("the resize inode lists its blocks in an order that keeps Linux from growing the file system"))
ROW(INODE_CHECKSUM, "inode_checksum", DAMAGE, RESTAMP, true,
    N_("the checksum of inode {ino} is {found:x}, not {expected:x}"))
ROW(INODE_NO_DTIME, "inode_no_dtime", DAMAGE, INODE, true,
    N_("deleted inode {ino} has no deletion time"))
ROW(INODE_DTIME, "inode_dtime", DAMAGE, INODE, true,
    N_("inode {ino} is in use but has a deletion time"))
ROW(INODE_LOST_ORPHAN, "inode_lost_orphan", DAMAGE, INODE, true,
    N_("inode {ino} was left behind by a broken orphan list"))
ROW(INODE_RESERVED, "inode_reserved", DAMAGE, INODE, true,
    N_("reserved inode {ino} has the mode {found:o} or holds data"))
ROW(INODE_MODE, "inode_mode", DAMAGE, CLEAR_INODE, false,
    N_("inode {ino} has the impossible mode {found:o}"))
ROW(INODE_WRONG_TYPE, "inode_wrong_type", DAMAGE, CLEAR_INODE, false,
    N_("inode {ino} has the mode {found:o}, but the blocks of another type of file"))
ROW(INODE_GARBAGE, "inode_garbage", DAMAGE, CLEAR_INODE, false,
    N_("inode {ino} is wrong in {found} different ways, and holds only garbage"))
ROW(INODE_FLAGS, "inode_flags", DAMAGE, INODE, true,
    N_("inode {ino} has the flags {found:x}, which should be {expected:x}"))
ROW(INODE_EXTRA_SIZE, "inode_extra_size", DAMAGE, INODE, true,
    N_("inode {ino} has an impossible i_extra_isize of {found}"))
ROW(INODE_STRAY_FIELD, "inode_stray_field", DAMAGE, INODE, true,
    N_("inode {ino} has a value in i_faddr, i_blocks_high or i_file_acl_high that should be 0"))
ROW(INODE_SIZE, "inode_size", DAMAGE, SIZE, true,
    N_("the size of inode {ino} is {found}, not {expected}"))
ROW(INODE_BLOCKS, "inode_blocks", DAMAGE, SIZE, true,
    N_("inode {ino} counts {found} sectors, not {expected}"))
ROW(INODE_INLINE_DATA, "inode_inline_data", DAMAGE, INODE, false,
    N_("inode {ino} has inline data but no system.data attribute"))
ROW(INODE_ENCRYPTION, "inode_encryption", DAMAGE, INODE, false,
    N_("encrypted inode {ino} has no valid encryption context"))
ROW(SYMLINK_INVALID, "symlink_invalid", DAMAGE, CLEAR_INODE, false,
    N_("symbolic link {ino} is invalid"))
ROW(SYMLINK_INLINE, "symlink_inline", NOTE, XATTR, true,
    N_("symbolic link {ino} has both inline data and an attribute block, which e2fsck miscounts"))
ROW(SPECIAL_INVALID, "special_invalid", DAMAGE, CLEAR_INODE, false,
    N_("inode {ino} has the mode of a device, pipe or socket but is not one"))
ROW(EXTENT_CHECKSUM, "extent_checksum", DAMAGE, RESTAMP, false,
    N_("the checksum of extent block {block} of inode {ino} is {found:x}, not {expected:x}"))
ROW(MAPPING_HEADER, "mapping_header", DAMAGE, MAPPING, false,
    N_("inode {ino} has a damaged extent node for logical block {logical}"))
ROW(MAPPING_OUTSIDE, "mapping_outside", DAMAGE, MAPPING, false,
    N_("inode {ino} maps logical block {logical} to {block}, outside the file system"))
ROW(MAPPING_EMPTY_RUN, "mapping_empty_run", DAMAGE, MAPPING, false,
    N_("inode {ino} has an empty extent at logical block {logical}"))
ROW(MAPPING_ORDER, "mapping_order", DAMAGE, MAPPING, false,
    N_("inode {ino} maps logical block {logical} twice or out of order"))
ROW(MAPPING_LOOP, "mapping_loop", DAMAGE, MAPPING, false,
    N_("the tree of inode {ino} reaches block {block} twice"))
ROW(MAPPING_KEY, "mapping_key", DAMAGE, MAPPING, true,
    N_("an extent index of inode {ino} disagrees with block {block}"))
ROW(MAPPING_DEPTH, "mapping_depth", DAMAGE, MAPPING, true,
    N_("the extent tree of inode {ino} has {found} index levels, more than the {expected} that Linux reads"))
ROW(MAPPING_CLUSTER, "mapping_cluster", DAMAGE, SHARED, false,
    N_("inode {ino} maps logical block {logical} to {block}, against the cluster layout"))
ROW(MAPPING_TOO_LONG, "mapping_too_long", DAMAGE, MAPPING, false,
    N_("inode {ino} maps logical block {logical}, beyond the {expected} blocks that it may have"))
ROW(INODE_VERITY, "inode_verity", DAMAGE, INODE, true,
    N_("verity file {ino} has no valid descriptor"))
ROW(BLOCK_IS_METADATA, "block_is_metadata", DAMAGE, SHARED, false,
    N_("inode {ino} claims {found} blocks from {block} on, which hold the file system's own tables"))
ROW(BLOCK_SHARED, "block_shared", DAMAGE, SHARED, false,
    N_("inode {ino} claims {found} blocks from {block} on, which are claimed more than once"))
ROW(BAD_BLOCK_IN_USE, "bad_block_in_use", DAMAGE, BAD_BLOCKS, true,
    N_("block {block} is listed as bad, but holds the file system's own tables"))
ROW(XATTR_POINTER, "xattr_pointer", DAMAGE, XATTR, false,
    N_("inode {ino} cannot have its attribute block at {block}"))
ROW(XATTR_CHECKSUM, "xattr_checksum", DAMAGE, RESTAMP, true,
    N_("the checksum of attribute block {block} of inode {ino} is {found:x}, not {expected:x}"))
ROW(XATTR_BLOCK, "xattr_block", DAMAGE, XATTR, true,
    N_("attribute block {block} of inode {ino} is damaged"))
ROW(XATTR_BODY, "xattr_body", DAMAGE, XATTR, true,
    N_("the attributes within inode {ino} are damaged"))
ROW(XATTR_HASH, "xattr_hash", DAMAGE, XATTR, true,
    N_("the hash of attribute {name} of inode {ino} is {found:x}, not {expected:x}"))
ROW(XATTR_USERS, "xattr_users", DAMAGE, XATTR, true,
    N_("attribute block {block} counts {found} users, not {expected}"))
ROW(XATTR_VALUE_INODE, "xattr_value_inode", DAMAGE, XATTR, true,
    N_("attribute {name} of inode {ino} has its value in inode {other}, which cannot hold it"))
ROW(XATTR_ACL, "xattr_acl", DAMAGE, XATTR, true,
    N_("inode {ino} has an access control list that Linux cannot read"))
ROW(XATTR_ORDER, "xattr_order", NOTE, XATTR, true,
    N_("attribute block {block} of inode {ino} is not sorted, so Linux cannot find some of its attributes"))
ROW(VALUE_INODE, "value_inode", DAMAGE, XATTR, true,
    N_("inode {ino} holds an attribute value, but has a hole or attributes of its own"))
ROW(VALUE_HASH, "value_hash", DAMAGE, XATTR, true,
    N_("the hash of the attribute value in inode {ino} is {found:x}, not {expected:x}"))
ROW(VALUE_USERS, "value_users", DAMAGE, XATTR, true,
    N_("the attribute value in inode {ino} counts {found} users, not {expected}"))
ROW(ROOT_INVALID, "root_invalid", DAMAGE, ROOT, false,
    N_("the root inode is not a directory"))
ROW(DIR_EMPTY, "dir_empty", DAMAGE, CLEAR_INODE, true,
    N_("directory {ino} has no blocks"))
ROW(DIR_HOLE, "dir_hole", DAMAGE, DIRECTORY, true,
    N_("directory {ino} has a hole or an unwritten extent at block {logical}"))
ROW(DIR_CHECKSUM, "dir_checksum", DAMAGE, DIRECTORY, true,
    N_("the checksum of block {logical} of directory {ino} is {found:x}, not {expected:x}"))
ROW(DIR_NO_TAIL, "dir_no_tail", DAMAGE, DIRECTORY, true,
    N_("block {logical} of directory {ino} has no room for a checksum"))
ROW(DIR_BROKEN, "dir_broken", DAMAGE, DIRECTORY, false,
    N_("block {logical} of directory {ino} is damaged from byte {offset} on"))
ROW(DIR_DOTS, "dir_dots", DAMAGE, DIRECTORY, true,
    N_("directory {ino} does not begin with proper '.' and '..' entries"))
ROW(DIR_DOT_LENGTH, "dir_dot_length", DAMAGE, DIRECTORY, true,
    N_("the '.' entry of directory {ino} is too long for Linux to add an index"))
ROW(INDEX_CHECKSUM, "index_checksum", DAMAGE, DIRECTORY, true,
    N_("index block {logical} of directory {ino} fails its checksum"))
ROW(INDEX_OTHER_LIMIT, "index_other_limit", DAMAGE, DIRECTORY, true,
    N_("the index of directory {ino} has the limits of an unfinished conversion"))
ROW(INDEX_NODE_LIMIT, "index_node_limit", DAMAGE, DIRECTORY, true,
    N_("the index of encrypted, casefolded directory {ino} has a node limit that Linux rejects"))
ROW(INDEX_BROKEN, "index_broken", DAMAGE, DIRECTORY, true,
    N_("the index of directory {ino} is damaged at block {logical}"))
ROW(INDEX_HASH, "index_hash", DAMAGE, DIRECTORY, true,
    N_("entry {name} of directory {ino} is in block {logical}, where a lookup cannot find it"))
ROW(ENTRY_NAME, "entry_name", DAMAGE, DIRECTORY, false,
    N_("entry {name} of directory {ino} has an impossible name"))
ROW(ENTRY_ENCODING, "entry_encoding", DAMAGE, DIRECTORY, false,
    N_("entry {name} of casefolded directory {ino} is not valid UTF-8"))
ROW(ENTRY_DOTS, "entry_dots", DAMAGE, DIRECTORY, true,
    N_("directory {ino} has a second {name} entry"))
ROW(ENTRY_DUPLICATE, "entry_duplicate", DAMAGE, DIRECTORY, true,
    N_("directory {ino} has more than one entry {name}"))
ROW(ENTRY_BAD_INODE, "entry_bad_inode", DAMAGE, DIRECTORY, false,
    N_("entry {name} of directory {ino} names inode {other}, which no entry may"))
ROW(ENTRY_FREE_INODE, "entry_free_inode", DAMAGE, DIRECTORY, true,
    N_("entry {name} of directory {ino} names inode {other}, which is not in use"))
ROW(ENTRY_TYPE, "entry_type", DAMAGE, DIRECTORY, true,
    N_("entry {name} of directory {ino} has the file type {found}, not {expected}"))
ROW(ENTRY_NO_TYPE, "entry_no_type", NOTE, DIRECTORY, true,
    N_("entry {name} of directory {ino} has no file type"))
ROW(ENTRY_ENCRYPTION, "entry_encryption", DAMAGE, DIRECTORY, false,
    N_("entry {name} of encrypted directory {ino} names inode {other}, which is not encrypted in the same way"))
ROW(ENTRY_EXTRA_LINK, "entry_extra_link", DAMAGE, DIRECTORY, false,
    N_("directory {ino} has a link to directory {other}, which already has one"))
ROW(DIR_PARENT, "dir_parent", DAMAGE, DIRECTORY, true,
    N_("'..' of directory {ino} is inode {found}, not {expected}"))
ROW(DIR_UNATTACHED, "dir_unattached", DAMAGE, ATTACH, false,
    N_("directory {ino} is in no directory that the root leads to"))
ROW(INODE_UNATTACHED, "inode_unattached", DAMAGE, ATTACH, false,
    N_("inode {ino} is in no directory"))
ROW(LOST_FOUND, "lost_found", NOTE, LOST_FOUND, true,
    N_("/lost+found is missing or is not a directory"))
ROW(LINK_COUNT, "link_count", DAMAGE, LINKS, true,
    N_("inode {ino} counts {found} links, not {expected}"))
ROW(BLOCK_BITMAP_CHECKSUM, "block_bitmap_checksum", DAMAGE, SPACE, true,
    N_("the checksum of group {group}'s block bitmap is {found:x}, not {expected:x}"))
ROW(INODE_BITMAP_CHECKSUM, "inode_bitmap_checksum", DAMAGE, SPACE, true,
    N_("the checksum of group {group}'s inode bitmap is {found:x}, not {expected:x}"))
ROW(BLOCK_BITMAP, "block_bitmap", DAMAGE, SPACE, true,
    N_("group {group}'s block bitmap is wrong from block {block} on (marked but free: {found}; used but unmarked: {expected})"))
ROW(INODE_BITMAP, "inode_bitmap", DAMAGE, SPACE, true,
    N_("group {group}'s inode bitmap is wrong from inode {other} on (marked but free: {found}; used but unmarked: {expected})"))
ROW(BITMAP_PADDING, "bitmap_padding", DAMAGE, SPACE, true,
    N_("the padding at the end of group {group}'s bitmap at block {block} is not set"))
ROW(GROUP_UNINIT_USED, "group_uninit_used", DAMAGE, SPACE, true,
    N_("group {group} is marked uninitialised but has blocks in use"))
ROW(GROUP_FREE_BLOCKS, "group_free_blocks", DAMAGE, SPACE, true,
    N_("group {group} counts {found} free clusters, not {expected}"))
ROW(GROUP_FREE_INODES, "group_free_inodes", DAMAGE, SPACE, true,
    N_("group {group} counts {found} free inodes, not {expected}"))
ROW(GROUP_DIRECTORIES, "group_directories", DAMAGE, SPACE, true,
    N_("group {group} counts {found} directories, not {expected}"))
ROW(QUOTA_FILE, "quota_file", DAMAGE, QUOTA, true,
    N_("the quota file in inode {ino} is missing or damaged"))
ROW(QUOTA_USAGE, "quota_usage", DAMAGE, QUOTA, true,
    N_("the quota file in inode {ino} has the wrong usage for id {other}"))
/* clang-format on */
