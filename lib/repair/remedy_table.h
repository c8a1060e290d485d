/* clang-format off */
/*
 * The remedy for every problem of check/problem_table.h. Each problem has exactly one row, or
 * remedy_table.c does not compile. A row takes one of three forms.
 *
 *   REMEDY(problem, phase, preen, function, flags, text)
 *       The first problem that a function repairs. The row declares the function, a remedy_fn,
 *       which may be in any file of this folder. The text announces it to the user.
 *   ALSO(problem, preen, function[, UNVERIFIED])
 *       Another problem for a function that a REMEDY row has. One call gets all their findings.
 *   NO_REMEDY(problem)
 *       A note that is only shown.
 *
 * Remedies run by phase, and within a phase in the order of their REMEDY rows. Each may count on
 * the earlier ones having no damage left to repair. remedy.h explains the phases and the flags.
 *
 * `preen` says whether -p may apply the remedy: YES, NO, UNLESS(test) or ONLY_IF(test), with a test
 * from remedy_table.c. It may if e2fsck -p would go on, or if the remedy can cost no file its
 * contents or a name.
 */
#ifndef ALSO /* the includer wants the functions only */
#define ALSO(...)
#define NO_REMEDY(problem)
#endif

NO_REMEDY(SUPER_UNKNOWN_FEATURE)
NO_REMEDY(SUPER_CLUSTER_SIZE)
NO_REMEDY(JOURNAL_PENDING)

REMEDY(SUPER_CHECKSUM, SUPER, NO, repair_super, UNCOVERS,
       N_("correct the superblock"))
ALSO(SUPER_CHECKSUM_TYPE, YES, repair_super)
ALSO(SUPER_BOTH_CHECKSUMS, YES, repair_super)
ALSO(SUPER_SEED_UNUSED, YES, repair_super)
ALSO(SUPER_64BIT_NO_EXTENTS, YES, repair_super)
ALSO(SUPER_RESIZE_META_BG, YES, repair_super)
ALSO(SUPER_FIRST_META_BG, YES, repair_super)
ALSO(SUPER_RESERVED_GDT, YES, repair_super)
ALSO(SUPER_RESERVED_BLOCKS, YES, repair_super)
ALSO(SUPER_EXTRA_ISIZE, YES, repair_super)
ALSO(SUPER_REVISION, YES, repair_super)
ALSO(SUPER_DESC_SIZE, YES, repair_super)
ALSO(SUPER_FIELD, YES, repair_super)
ALSO(SUPER_BIGALLOC, YES, repair_super)
ALSO(SUPER_TWO_JOURNALS, YES, repair_super)
ALSO(SUPER_HASH_SIGN, YES, repair_super)
ALSO(JOURNAL_BACKUP, YES, repair_super)
ALSO(ORPHANS_PENDING, YES, repair_super)

REMEDY(JOURNAL_STRAY, SUPER, UNLESS(stray_log_is_pending), repair_stray_journal, 0,
       N_("remove what is left of the journal, and go without one"))

REMEDY(DESC_PLACEMENT, GROUPS, NO, repair_desc_locations, ALLOCATES | UNCOVERS,
       N_("take the descriptor from a backup"))

REMEDY(DESC_CHECKSUM, GROUPS, YES, repair_descs, ALLOCATES | UNCOVERS,
       N_("correct the descriptor"))
ALSO(DESC_OTHER_CHECKSUM, YES, repair_descs)
ALSO(DESC_FLAGS, YES, repair_descs)
ALSO(DESC_UNUSED_COUNT, YES, repair_descs)
ALSO(UNUSED_AREA, YES, repair_descs)

/* It changes no byte that the check saw. */
REMEDY(UNREADABLE_SUPER, INODES, NO, repair_unreadable, KEEPS_CHECK,
       N_("rewrite the unreadable metadata, and list the files that miss something"))
ALSO(UNREADABLE_DESCS, NO, repair_unreadable)
ALSO(UNREADABLE_BITMAP, NO, repair_unreadable)
ALSO(UNREADABLE_INODES, NO, repair_unreadable)
ALSO(UNREADABLE_MAPPING, NO, repair_unreadable)
ALSO(UNREADABLE_XATTRS, NO, repair_unreadable)
ALSO(UNREADABLE_DIRECTORY, NO, repair_unreadable)
ALSO(UNREADABLE_JOURNAL, NO, repair_unreadable)
ALSO(UNREADABLE_OTHER, NO, repair_unreadable)
ALSO(UNREADABLE_DATA, NO, repair_unreadable)

/* First, because to correct other fields to suit a wrong mode would destroy the file. */
REMEDY(INODE_MODE, INODES, NO, repair_inode_type, ALLOCATES | SPARES_MAPPINGS | TRIAGES,
       N_("tell the type or link target from the contents, or else clear the inode"))
ALSO(INODE_WRONG_TYPE, NO, repair_inode_type)
ALSO(INODE_GARBAGE, NO, repair_inode_type)
ALSO(SYMLINK_INVALID, NO, repair_inode_type)
ALSO(SPECIAL_INVALID, NO, repair_inode_type)
ALSO(DIR_EMPTY, YES, repair_inode_type)

REMEDY(SUPER_FEATURE_MISSING, INODES, YES, repair_features, 0,
       N_("set the feature, or for casefold clear the flag"))

/* Before the mappings, because the flags say how i_block is read. */
REMEDY(INODE_NO_DTIME, INODES, YES, repair_inode_fields, ALLOCATES | SPARES_MAPPINGS,
       N_("correct the inode"))
ALSO(INODE_DTIME, YES, repair_inode_fields)
ALSO(INODE_LOST_ORPHAN, UNLESS(inodes_were_overwritten), repair_inode_fields)
ALSO(INODE_RESERVED, UNLESS(holds_pending_log), repair_inode_fields)
ALSO(INODE_FLAGS, YES, repair_inode_fields)
ALSO(INODE_EXTRA_SIZE, YES, repair_inode_fields)
ALSO(INODE_STRAY_FIELD, YES, repair_inode_fields)
ALSO(INODE_INLINE_DATA, ONLY_IF(inline_data_stays_whole), repair_inode_fields)
ALSO(INODE_ENCRYPTION, NO, repair_inode_fields)
ALSO(INODE_VERITY, YES, repair_inode_fields)

REMEDY(MAPPING_HEADER, INODES, NO, repair_mappings, ALLOCATES | SPARES_MAPPINGS,
       N_("keep the blocks that can be trusted"))
ALSO(MAPPING_OUTSIDE, NO, repair_mappings)
ALSO(MAPPING_EMPTY_RUN, NO, repair_mappings)
ALSO(MAPPING_ORDER, NO, repair_mappings)
ALSO(MAPPING_LOOP, NO, repair_mappings)
ALSO(MAPPING_KEY, YES, repair_mappings)
ALSO(MAPPING_DEPTH, YES, repair_mappings)
ALSO(MAPPING_TOO_LONG, NO, repair_mappings)

/* No remedy above writes over a block that a file may own, since two may still claim it. */
REMEDY(MAPPING_CLUSTER, INODES, NO, repair_shared_blocks, ALLOCATES,
       N_("give each claimant its own copy"))
ALSO(BLOCK_IS_METADATA, NO, repair_shared_blocks)
ALSO(BLOCK_SHARED, NO, repair_shared_blocks)

REMEDY(SYMLINK_INLINE, INODES, YES, repair_xattrs, ALLOCATES,
       N_("correct the attributes, or drop those beyond repair"))
ALSO(XATTR_POINTER, NO, repair_xattrs)
ALSO(XATTR_BLOCK, YES, repair_xattrs)
ALSO(XATTR_BODY, YES, repair_xattrs)
ALSO(XATTR_HASH, YES, repair_xattrs, UNVERIFIED)
ALSO(XATTR_USERS, UNLESS(inodes_were_overwritten), repair_xattrs)
ALSO(XATTR_VALUE_INODE, YES, repair_xattrs)
ALSO(XATTR_ACL, YES, repair_xattrs)
ALSO(XATTR_ORDER, YES, repair_xattrs)
ALSO(VALUE_INODE, YES, repair_xattrs)
ALSO(VALUE_HASH, YES, repair_xattrs)
ALSO(VALUE_USERS, YES, repair_xattrs)

/* After all that changes which blocks an inode has. */
REMEDY(INODE_SIZE, INODES, YES, repair_sizes, 0,
       N_("make the size and block count agree with the blocks"))
ALSO(INODE_BLOCKS, YES, repair_sizes)

/* Last, because a remedy that rewrites an object gives it its checksum anyway. */
REMEDY(INODE_CHECKSUM, INODES, YES, repair_checksums, KEEPS_CHECK | UNVERIFIED,
       N_("recompute the checksum"))
ALSO(EXTENT_CHECKSUM, NO, repair_checksums, UNVERIFIED)
ALSO(XATTR_CHECKSUM, YES, repair_checksums, UNVERIFIED)

REMEDY(RESIZE_INODE, RESERVED, YES, repair_resize_inode, ALLOCATES,
       N_("rebuild the resize inode"))
ALSO(RESIZE_INODE_ORDER, YES, repair_resize_inode)

REMEDY(BAD_BLOCK_IN_USE, RESERVED, YES, repair_bad_blocks, ALLOCATES,
       N_("move the tables off the bad blocks, where they can move"))

REMEDY(ORPHAN_FILE_STRAY, RESERVED, YES, repair_stray_orphan_file, ALLOCATES,
       N_("remove the orphan file, and go without one"))

REMEDY(ROOT_INVALID, NAMES, NO, repair_root, ALLOCATES,
       N_("make a new root directory"))

REMEDY(DIR_HOLE, NAMES, YES, repair_directories, ALLOCATES,
       N_("correct the directory, keeping each name that can stay"))
ALSO(DIR_CHECKSUM, YES, repair_directories, UNVERIFIED)
ALSO(DIR_NO_TAIL, YES, repair_directories)
ALSO(DIR_BROKEN, NO, repair_directories)
ALSO(DIR_DOTS, UNLESS(inodes_were_overwritten), repair_directories)
ALSO(DIR_DOT_LENGTH, YES, repair_directories)
ALSO(INDEX_CHECKSUM, YES, repair_directories)
ALSO(INDEX_OTHER_LIMIT, YES, repair_directories)
ALSO(INDEX_NODE_LIMIT, YES, repair_directories)
ALSO(INDEX_BROKEN, YES, repair_directories)
ALSO(INDEX_HASH, YES, repair_directories)
ALSO(ENTRY_NAME, NO, repair_directories)
ALSO(ENTRY_ENCODING, NO, repair_directories)
ALSO(ENTRY_DOTS, YES, repair_directories)
ALSO(ENTRY_DUPLICATE, UNLESS(names_two_files), repair_directories)
ALSO(ENTRY_BAD_INODE, ONLY_IF(names_ea_inode), repair_directories)
ALSO(ENTRY_FREE_INODE, YES, repair_directories)
ALSO(ENTRY_TYPE, YES, repair_directories)
ALSO(ENTRY_NO_TYPE, YES, repair_directories)
ALSO(ENTRY_ENCRYPTION, NO, repair_directories)
ALSO(ENTRY_EXTRA_LINK, NO, repair_directories)
ALSO(DIR_PARENT, UNLESS(inodes_were_overwritten), repair_directories)

REMEDY(LOST_FOUND, NAMES, YES, repair_lost_found, ALLOCATES,
       N_("make /lost+found"))

REMEDY(DIR_UNATTACHED, NAMES, NO, repair_unattached, ALLOCATES,
       N_("link it into /lost+found"))
ALSO(INODE_UNATTACHED, ONLY_IF(file_is_empty), repair_unattached)

REMEDY(LINK_COUNT, NAMES, YES, repair_link_counts, KEEPS_CHECK,
       N_("correct the link count"))

REMEDY(JOURNAL_INVALID, SYSTEM_FILES, UNLESS(log_is_not_empty), repair_journal, ALLOCATES,
       N_("make a new journal"))

REMEDY(ORPHAN_FILE_INVALID, SYSTEM_FILES, YES, repair_orphan_file, ALLOCATES,
       N_("reset the orphan file"))
ALSO(ORPHAN_BLOCK, YES, repair_orphan_file)

REMEDY(MMP_INVALID, SYSTEM_FILES, YES, repair_mmp, ALLOCATES | KEEPS_CHECK,
       N_("rewrite the MMP block"))

REMEDY(QUOTA_FILE, SUMMARIES, YES, repair_quota, ALLOCATES | KEEPS_CHECK,
       N_("rewrite the quota file"))
ALSO(QUOTA_USAGE, YES, repair_quota)

REMEDY(SUPER_FREE_BLOCKS, SUMMARIES, YES, repair_space, ALLOCATES | KEEPS_CHECK,
       N_("rebuild the bitmaps and counts"))
ALSO(SUPER_FREE_INODES, YES, repair_space)
ALSO(BLOCK_BITMAP_CHECKSUM, YES, repair_space)
ALSO(INODE_BITMAP_CHECKSUM, YES, repair_space)
ALSO(BLOCK_BITMAP, YES, repair_space)
ALSO(INODE_BITMAP, YES, repair_space)
ALSO(BITMAP_PADDING, YES, repair_space)
ALSO(GROUP_UNINIT_USED, YES, repair_space)
ALSO(GROUP_FREE_BLOCKS, YES, repair_space)
ALSO(GROUP_FREE_INODES, YES, repair_space)
ALSO(GROUP_DIRECTORIES, YES, repair_space)

REMEDY(BACKUP_DAMAGED, SUMMARIES, YES, repair_backups, 0,
       N_("rewrite the backups from the primary"))
ALSO(BACKUP_STALE, YES, repair_backups)
/* clang-format on */

#undef REMEDY
#undef ALSO
#undef NO_REMEDY
