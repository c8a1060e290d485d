/* Parsing a quota file. No tree block is entered twice, so the work is bounded by its size. */
#include "fs/system/quota_file.h"

#include "fs/file.h"

#define HEADER_FLAGS_KNOWN 1U

enum quota_block_role {
	QUOTA_TREE_BLOCK = 1,
	QUOTA_LEAF_BLOCK
};

struct parser {
	const struct volume *vol;
	struct quota_file *file;
	uint32_t version, blocks;
	struct map uses;
	uint64_t slots_taken; /* in all leaves met: each must be reached through its id */
	uint32_t leaf_block;
	uint8_t leaf[QUOTA_BLOCK_SIZE];
};

static uint32_t record_size(uint32_t version)
{
	return version ? sizeof(struct disk_quota_record) : sizeof(struct disk_quota_record_v0);
}

#define DECODE(disk, get)                                                            \
	((struct quota_record){                                                      \
		.id = get32((disk)->dqb_id),                                         \
		.space = { get64((disk)->dqb_curspace), get((disk)->dqb_bsoftlimit), \
			   get((disk)->dqb_bhardlimit), get64((disk)->dqb_btime) },  \
		.inodes = { get((disk)->dqb_curinodes), get((disk)->dqb_isoftlimit), \
			    get((disk)->dqb_ihardlimit), get64((disk)->dqb_itime) } })

static struct quota_record decode(const uint8_t *bytes, uint32_t version)
{
	const struct disk_quota_record *wide = (const void *)bytes;
	const struct disk_quota_record_v0 *narrow = (const void *)bytes;

	return version ? DECODE(wide, get64) : DECODE(narrow, get32);
}

void quota_record_encode(const struct quota_record *record, struct disk_quota_record *disk)
{
	memset(disk, 0, sizeof(*disk));
	put32(&disk->dqb_id, (uint32_t)record->id);
	put64(&disk->dqb_ihardlimit, record->inodes.hard_limit);
	put64(&disk->dqb_isoftlimit, record->inodes.soft_limit);
	put64(&disk->dqb_curinodes, record->inodes.used);
	put64(&disk->dqb_bhardlimit, record->space.hard_limit);
	put64(&disk->dqb_bsoftlimit, record->space.soft_limit);
	put64(&disk->dqb_curspace, record->space.used);
	put64(&disk->dqb_btime, record->space.deadline);
	put64(&disk->dqb_itime, record->inodes.deadline);
	if (all_zero(disk, sizeof(*disk)))
		put64(&disk->dqb_itime, 1);
}

static bool set_used(struct quota_account *account, bool relative, int64_t figure,
		     uint32_t limit_unit)
{
	/* Unsigned, because figures from a damaged disk may overflow. */
	uint64_t sum = (relative ? account->used : 0) + (uint64_t)figure;
	uint64_t used = sum > INT64_MAX ? 0 : sum;

	if (used == account->used)
		return false;
	account->used = used;
	/* A deadline left behind would deny the grace the next time the limit is passed. */
	if (!account->soft_limit || div_round_up(used, limit_unit) <= account->soft_limit)
		account->deadline = 0;
	return true;
}

bool quota_record_update(struct quota_record *record, enum quota_type type,
			 const struct quota_usage *usage, bool relative)
{
	const struct quota_tally *tally = quota_usage_find(usage, type, (uint32_t)record->id);
	bool changed =
		set_used(&record->space, relative, tally ? tally->bytes : 0, QUOTA_BLOCK_SIZE);

	return set_used(&record->inodes, relative, tally ? tally->inodes : 0, 1) || changed;
}

static errcode_t note_damage(const struct parser *parser)
{
	parser->file->damaged = true;
	return 0;
}

static errcode_t read_block(const struct parser *parser, uint32_t block, void *data)
{
	return file_read(parser->vol, &parser->file->mapping, (uint64_t)block * QUOTA_BLOCK_SIZE,
			 data, QUOTA_BLOCK_SIZE);
}

static errcode_t count_slots(struct parser *parser)
{
	const struct disk_quota_leaf *leaf = (const void *)parser->leaf;
	uint32_t size = record_size(parser->version), taken = 0;

	for (uint32_t at = sizeof(*leaf); at + size <= QUOTA_BLOCK_SIZE; at += size)
		taken += !all_zero(parser->leaf + at, size);
	parser->slots_taken += taken;
	if (taken != get16(leaf->dqdh_entries) || get32(leaf->dqdh_next_free) >= parser->blocks ||
	    get32(leaf->dqdh_prev_free) >= parser->blocks)
		note_damage(parser);
	return map_put(&parser->uses, parser->leaf_block, QUOTA_LEAF_BLOCK);
}

static errcode_t parse_record(struct parser *parser, uint32_t block, uint32_t id)
{
	const uint64_t *use = map_find(&parser->uses, block);
	uint32_t size = record_size(parser->version);
	errcode_t err = 0;

	if (use && *use != QUOTA_LEAF_BLOCK)
		return note_damage(parser);
	if (block != parser->leaf_block)
		err = read_block(parser, block, parser->leaf);
	parser->leaf_block = block;
	if (!err && !use)
		err = count_slots(parser);
	for (uint32_t at = sizeof(struct disk_quota_leaf); !err && at + size <= QUOTA_BLOCK_SIZE;
	     at += size) {
		struct quota_record record = decode(parser->leaf + at, parser->version);

		record.offset = (uint64_t)block * QUOTA_BLOCK_SIZE + at;
		if (record.id == id && !all_zero(parser->leaf + at, size))
			return vec_push(&parser->file->records, record);
	}
	return err ? err : note_damage(parser);
}

/* `prefix` is the `depth` bytes of an id that lead to this block. */
static errcode_t parse_tree(struct parser *parser, uint32_t block, uint32_t depth, uint32_t prefix)
{
	le32 children[QUOTA_FANOUT];
	errcode_t err;

	if (block >= parser->blocks)
		return note_damage(parser);
	if (depth == QUOTA_TREE_DEPTH)
		return parse_record(parser, block, prefix);
	if (map_find(&parser->uses, block))
		return note_damage(parser);
	err = map_put(&parser->uses, block, QUOTA_TREE_BLOCK);
	if (!err)
		err = read_block(parser, block, children);
	for (uint32_t i = 0; !err && i < QUOTA_FANOUT; i++)
		if (get32(children[i]))
			err = parse_tree(parser, get32(children[i]), depth + 1, prefix << 8 | i);
	return err;
}

static errcode_t parse_header(struct parser *parser, enum quota_type type)
{
	struct quota_file *file = parser->file;
	struct disk_quota_header header;
	errcode_t err =
		file_read(parser->vol, &file->mapping, 0, (uint8_t *)&header, sizeof(header));
	uint64_t room = div_round_up(inode_size(file->inode.raw), QUOTA_BLOCK_SIZE);
	uint32_t claimed;

	if (err)
		return err;
	parser->blocks = (uint32_t)MIN(room, UINT32_MAX);
	/* Linux takes no other version for a hidden file. */
	if (get32(header.dqh_version) != QUOTA_VERSION)
		note_damage(parser);
	if (get32(header.dqh_magic) != quota_magic(type))
		return note_damage(parser);
	file->header = header;
	put32(&file->header.dqi_flags, get32(header.dqi_flags) & HEADER_FLAGS_KNOWN);
	claimed = get32(header.dqi_blocks);
	if (claimed > room || get32(header.dqi_free_blk) >= claimed ||
	    get32(header.dqi_free_entry) >= claimed)
		return note_damage(parser);
	return 0;
}

/*
 * The header says version 0, whose records are narrower, but that may be the damage itself. So the
 * tree is parsed both ways, and the one that yields more records is believed; on a tie, version 0
 * if it parses without damage. The file counts as damaged either way, and only limits are at stake.
 */
static errcode_t try_version_0(struct parser *parser)
{
	struct quota_file *file = parser->file, narrow = { .mapping = file->mapping };
	errcode_t err;

	map_release(&parser->uses);
	parser->file = &narrow;
	parser->version = 0;
	err = parse_tree(parser, QUOTA_ROOT_BLOCK, 0, 0);
	parser->file = file;
	if (!err && (narrow.records.count > file->records.count ||
		     (narrow.records.count == file->records.count && !narrow.damaged))) {
		file->sound_as_version_0 = !narrow.damaged;
		file->records.count = 0;
		err = vec_append(&file->records, narrow.records.at, narrow.records.count);
	}
	vec_release(&narrow.records);
	return err;
}

errcode_t quota_file_load(const struct volume *vol, enum quota_type type, struct quota_file *file)
{
	return quota_file_load_from(vol, super_quota_inode(&vol->super, type), type, file);
}

errcode_t quota_file_load_from(const struct volume *vol, uint32_t ino, enum quota_type type,
			       struct quota_file *file)
{
	struct parser parser = { .vol = vol, .file = file, .version = QUOTA_VERSION };
	errcode_t err;

	*file = (struct quota_file){ 0 };
	err = inode_read(vol, ino, &file->inode);
	if (err)
		return err;
	if (inode_type(file->inode.raw) != TYPE_FILE || !get16(file->inode.raw->i_links_count))
		return note_damage(&parser);
	err = mapping_load(vol, &file->inode, &file->mapping);
	if (err == E2C_CORRUPT)
		err = note_damage(&parser);
	if (!err)
		err = parse_header(&parser, type);
	if (!err)
		err = parse_tree(&parser, QUOTA_ROOT_BLOCK, 0, 0);
	/* The kernel would hand out the blocks beyond the header's count again. */
	for (size_t i = 0; i < parser.uses.room; i++)
		if (parser.uses.slots[i].used &&
		    parser.uses.slots[i].key >= get32(file->header.dqi_blocks))
			note_damage(&parser);
	if (parser.slots_taken != file->records.count)
		note_damage(&parser);
	if (!err && get32(file->header.dqh_magic) && !get32(file->header.dqh_version))
		err = try_version_0(&parser);
	map_release(&parser.uses);
	return err;
}

void quota_file_release(struct quota_file *file)
{
	inode_release(&file->inode);
	mapping_release(&file->mapping);
	vec_release(&file->records);
}

struct quota_record *quota_file_find(const struct quota_file *file, uint32_t id)
{
	uint64_t key = id;

	return vec_search(&file->records, &key, compare_u64);
}
