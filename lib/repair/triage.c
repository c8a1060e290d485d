/*
 * Before an inode is corrected field by field, two questions: whether it is an inode at all, and
 * whether the one wrong field is its mode. Correcting the others would then destroy a file.
 */
#include "fs/file.h"
#include "repair/remedy.h"

/* Distinct problems that make garbage of an inode, if nothing speaks for it. */
#define GARBAGE_PROBLEMS 5U

/*
 * Reads i_block as a file's mapping, which must be sound. A first block that begins with a "."
 * entry for this very inode makes it a directory. Otherwise it is a file if i_blocks counts exactly
 * those blocks, or at least those and the inode has a size.
 */
errcode_t repair_guess_mapped_type(const struct repair *repair, const struct inode *inode,
				   enum file_type *type)
{
	const struct volume *vol = repair->vol;
	le16 mode = inode->raw->i_mode;
	struct mapping mapping = { 0 };
	uint64_t counted = inode_sectors(&vol->super, inode->raw), sectors, first;
	uint8_t start[DIRENT_SIZE_MIN] = { 0 };
	const struct disk_dirent *dot = (const void *)start;
	errcode_t err;

	put16(&inode->raw->i_mode, MODE_FILE);
	err = mapping_load(vol, inode, &mapping);
	inode->raw->i_mode = mode;
	sectors = mapping_sectors(&vol->geo, &mapping);
	first = runs_block(mapping.runs.at, mapping.runs.count, 0);
	if (!err && first)
		err = device_read(vol->dev, block_offset(&vol->geo, first), start, sizeof(start));
	*type = TYPE_UNKNOWN;
	if (!err && get32(dot->inode) == inode->ino && dot->name_len == 1 && dot->name[0] == '.')
		*type = TYPE_DIR;
	else if (!err && sectors &&
		 (counted == sectors + attribute_sectors(vol, inode->raw) ||
		  (counted >= sectors && inode_size(inode->raw))))
		*type = TYPE_FILE;
	mapping_release(&mapping);
	return err == E2C_CORRUPT ? 0 : err;
}

/* An inline directory begins with its parent's number, and then an entry. */
static bool is_inline_directory(const struct repair *repair, const struct inode *inode)
{
	const struct disk_dirent *first = (const void *)&inode->raw->i_block[1];
	uint32_t parent = get32(inode->raw->i_block[0]), length = get16(first->rec_len);

	return parent && parent <= repair->vol->geo.inodes && length % 4 == 0 &&
	       length >= DIRENT_SIZE_MIN && length <= INODE_BLOCK_BYTES - INLINE_PARENT_SIZE;
}

/* Inline data is a directory or a file. A string of just the inode's size is a link's target. */
errcode_t repair_guess_type(const struct repair *repair, const struct inode *inode,
			    enum file_type *type)
{
	struct disk_inode *raw = inode->raw;
	uint64_t size = inode_size(raw);
	errcode_t err = repair_guess_mapped_type(repair, inode, type);

	if (err || *type != TYPE_UNKNOWN || !size)
		return err;
	if (inode_has_flag(raw, INODE_INLINE_DATA) && inode_has_inline_xattr(repair->vol, raw))
		*type = is_inline_directory(repair, inode) ? TYPE_DIR : TYPE_FILE;
	else if (size < INODE_BLOCK_BYTES && !inode_has_flag(raw, INODE_EXTENTS) &&
		 (!get32(raw->i_blocks_lo) || get32(raw->i_file_acl_lo)) &&
		 strnlen((const char *)raw->i_block, INODE_BLOCK_BYTES) == size)
		*type = TYPE_SYMLINK;
	return 0;
}

/* The permissions shared a field with the type, so they deserve no more trust. */
errcode_t repair_retype(struct repair *repair, struct inode *inode, enum file_type type)
{
	if (type == TYPE_SYMLINK) {
		put16(&inode->raw->i_mode, LINK_MODE);
		return 0;
	}
	put16(&inode->raw->i_mode, type == TYPE_DIR ? MODE_DIR | 0700U : MODE_FILE | 0600U);
	return repair_caveat(repair, inode->ino, CAVEAT_RETYPED);
}

/* What the findings say of one inode. It is kept as the value of a map. */
union record {
	uint64_t packed;
	struct {
		uint16_t last;	  /* the problem that was counted last */
		uint8_t problems; /* how many different ones count against it */
		uint8_t claimed;  /* the type that an entry gives it, if that is another */
		bool odd_size, bad_link;
	};
};

static bool counts_against(enum problem problem)
{
	remedy_fn *remedy = repair_remedy_for(problem)->apply;

	return remedy == repair_inode_fields || remedy == repair_mappings ||
	       remedy == repair_sizes || problem == PROBLEM_INODE_CHECKSUM ||
	       problem == PROBLEM_XATTR_POINTER || problem == PROBLEM_INODE_UNATTACHED ||
	       problem == PROBLEM_DIR_UNATTACHED;
}

static errcode_t add_to_record(struct map *records, const struct finding *finding)
{
	bool entry = finding->problem == PROBLEM_ENTRY_TYPE;
	bool bad_link = finding->problem == PROBLEM_SYMLINK_INVALID;
	union record record;
	uint64_t *slot;

	if (!entry && !bad_link && !counts_against(finding->problem))
		return 0;
	slot = map_insert(records, entry ? finding->other : finding->ino);
	if (!slot)
		return ENOMEM;
	record.packed = *slot;
	if (entry) {
		record.claimed = (uint8_t)finding->found;
	} else if (bad_link) {
		record.bad_link = true;
	} else if (record.last != finding->problem) {
		record.problems++;
		record.last = (uint16_t)finding->problem;
	}
	record.odd_size |= finding->problem == PROBLEM_INODE_SIZE;
	*slot = record.packed;
	return 0;
}

/* Noise neither names neighbouring blocks, nor ends just where the size says. */
static bool has_direct_blocks(const struct geometry *geo, const struct disk_inode *raw)
{
	uint64_t count = div_round_up(MIN(inode_size(raw), UINT32_MAX), geo->block_size);

	for (uint32_t i = 0; i < DIRECT_BLOCKS; i++) {
		uint64_t block = get32(raw->i_block[i]);

		if (!block || !blocks_are_valid(geo, block, 1))
			continue;
		if (get32(raw->i_block[i + 1]) == block + 1 ||
		    (i + 1 == count && !get32(raw->i_block[i + 1])))
			return true;
	}
	return false;
}

/*
 * An inode is garbage if it has GARBAGE_PROBLEMS different problems, and neither a type nor any
 * contents can be made out. Clearing it then loses nothing.
 * Its mode is wrong if the contents show another type, and something else agrees: an entry gives
 * that type, or the mode is that of a device, pipe or socket and yet the inode has a size.
 */
static errcode_t triage_inode(const struct repair *repair, uint32_t ino, union record record,
			      finding_vec *findings)
{
	enum file_type stored = check_summary(repair->check, ino).type, guess = TYPE_UNKNOWN;
	bool special = stored != TYPE_FILE && stored != TYPE_DIR && stored != TYPE_SYMLINK;
	struct finding finding = { PROBLEM_INODE_WRONG_TYPE, ino };
	enum link_target target = TARGET_NONE;
	bool has_contents, may_be_link;
	struct inode inode;
	errcode_t err;

	if (stored == TYPE_UNKNOWN ||
	    (record.problems < GARBAGE_PROBLEMS && !record.claimed && !record.odd_size))
		return 0;
	err = inode_read(repair->vol, ino, &inode);
	if (err)
		return err;
	finding.found = get16(inode.raw->i_mode);
	/* A few bytes of damage can spoil many fields at once, and leave the contents alone. */
	has_contents = extent_header_is_sound((uint8_t *)inode.raw->i_block, INODE_BLOCK_BYTES) ||
		       inode_has_inline_xattr(repair->vol, inode.raw) ||
		       has_direct_blocks(&repair->vol->geo, inode.raw);
	may_be_link = finding.found == LINK_MODE && !record.bad_link;
	if (!has_contents || may_be_link)
		err = repair_find_link_target(repair->vol, &inode, &target);
	if (!err)
		err = repair_guess_type(repair, &inode, &guess);
	inode_release(&inode);
	/* A link's target passes for a file's data, and a device's number for a target. */
	if ((may_be_link && target == TARGET_PATH && guess == TYPE_FILE) ||
	    (guess == TYPE_SYMLINK && record.claimed != TYPE_SYMLINK))
		return err;
	if (guess == TYPE_UNKNOWN && !has_contents && target == TARGET_NONE &&
	    record.problems >= GARBAGE_PROBLEMS)
		finding = (struct finding){ PROBLEM_INODE_GARBAGE, ino, .found = record.problems };
	else if (guess == TYPE_UNKNOWN || guess == stored || ino < repair->vol->geo.first_ino ||
		 (guess != record.claimed && !(special && record.odd_size)))
		return err;
	return err ? err : vec_push(findings, finding);
}

errcode_t repair_triage(const struct repair *repair, finding_vec *findings)
{
	const finding_vec *all = &repair->check->findings;
	struct map records = { 0 };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < all->count; i++)
		err = add_to_record(&records, &all->at[i]);
	for (size_t i = 0; !err && i < records.room; i++)
		if (records.slots[i].used)
			err = triage_inode(repair, (uint32_t)records.slots[i].key,
					   (union record){ records.slots[i].value }, findings);
	map_release(&records);
	findings_sort(findings);
	return err;
}
