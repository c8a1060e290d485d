/* Directory blocks, and what their entries name. */
#include "check/state.h"
#include "fs/file.h"

static void report_at(const struct reading *reading, struct finding finding, const void *place)
{
	const struct object *object = reading->block->object;

	finding.ino = object->ino;
	finding.logical = object->logical;
	finding.block = object->offset >> reading->checker->vol->geo.block_bits;
	finding.offset = (uint32_t)((const uint8_t *)place - object->data);
	check_report(reading->checker, &finding);
}

void check_report_block(const struct reading *reading, enum problem problem, const void *place)
{
	report_at(reading, (struct finding){ .problem = problem }, place);
}

void check_report_name(const struct reading *reading, enum problem problem, const struct name *name,
		       uint32_t expected)
{
	report_at(reading,
		  (struct finding){ .problem = problem,
				    .other = name->ino,
				    .found = name->type,
				    .expected = expected,
				    .name = name->bytes,
				    .name_length = name->length },
		  name->bytes - DIRENT_HEADER_SIZE);
}

static void check_type(const struct reading *reading, const struct name *name, uint8_t type)
{
	uint8_t expected = reading->block->format->file_types ? type : 0;

	if (name->type != expected && type != TYPE_UNKNOWN)
		check_report_name(reading, name->type ? PROBLEM_ENTRY_TYPE : PROBLEM_ENTRY_NO_TYPE,
				  name, expected);
}

static void report_free_target(const struct reading *reading, const struct name *name)
{
	const struct volume *vol = reading->checker->vol;

	if (inode_slot_is_used(vol, name->ino))
		check_report_name(reading, PROBLEM_ENTRY_FREE_INODE, name, 0);
	else
		report_at(reading,
			  (struct finding){ .problem = PROBLEM_UNUSED_AREA,
					    .other = name->ino,
					    .group = group_of_inode(&vol->geo, name->ino),
					    .name = name->bytes,
					    .name_length = name->length },
			  name->bytes - DIRENT_HEADER_SIZE);
}

static void check_encryption(const struct reading *reading, const struct name *name,
			     const struct inode_summary *summary)
{
	uint64_t own = check_policy_of(reading->checker, reading->block->dir->ino);
	uint64_t theirs = check_policy_of(reading->checker, name->ino);

	if (!own || (summary->type != TYPE_FILE && summary->type != TYPE_DIR &&
		     summary->type != TYPE_SYMLINK))
		return;
	if (!(summary->flags & SUMMARY_ENCRYPTED) || (theirs && theirs != own))
		check_report_name(reading, PROBLEM_ENTRY_ENCRYPTION, name, 0);
}

static void check_target(const struct reading *reading, const struct name *name)
{
	struct checker *checker = reading->checker;
	struct inode_summary single;
	struct inode_summary *summary = summary_packed(&checker->result->summary, name->ino);
	uint32_t flags, parent = reading->block->dir->number;

	if (!summary && summary_is_single_link(&checker->result->summary, name->ino)) {
		single = summary_of_single_link(&checker->result->summary, name->ino);
		summary = &single;
	}
	flags = summary ? summary->flags : 0;
	if (name->ino > checker->vol->geo.inodes || (flags & SUMMARY_NAMELESS) ||
	    ((flags & SUMMARY_EA_INODE) && bitset_test(&checker->used_values, name->ino))) {
		check_report_name(reading, PROBLEM_ENTRY_BAD_INODE, name, 0);
		return;
	}
	if (!summary) {
		report_free_target(reading, name);
		return;
	}
	if (bitset_test(&checker->result->flawed, name->ino))
		note_memory(checker, bitset_set(&checker->to_watch, reading->block->dir->ino, 1));
	check_type(reading, name, summary->type);
	if (reading->block->format->encrypted)
		check_encryption(reading, name, summary);
	if ((flags & SUMMARY_WALKED) && (summary->names == parent || name->ino == INO_ROOT))
		check_report_name(reading, PROBLEM_ENTRY_EXTRA_LINK, name, 0);
	else if (flags & SUMMARY_WALKED)
		note_memory(checker, vec_push(&reading->worker->dir_links,
					      (struct dir_link){ summary->names, parent }));
	else if (summary == &single)
		note_memory(checker, name_counts_add(&reading->worker->name_counts, name->ino));
	else
		__atomic_fetch_add(&summary->names, 1, __ATOMIC_RELAXED);
}

static void note_lost_found(const struct reading *reading, const struct name *name)
{
	static const char wanted[] = LOST_FOUND_NAME;
	const struct inode_summary *summary;

	if (name->length != sizeof(wanted) - 1 || memcmp(name->bytes, wanted, name->length) != 0)
		return;
	summary = summary_packed(&reading->checker->result->summary, name->ino);
	if (summary && (summary->flags & (SUMMARY_WALKED | SUMMARY_ENCRYPTED)) == SUMMARY_WALKED &&
	    name->ino != INO_ROOT) {
		reading->checker->has_lost_found = true;
		note_memory(reading->checker,
			    bitset_set(&reading->checker->to_watch, name->ino, 1));
	}
}

/* Takes the next entry if it is "." (length 1) or ".." (length 2), and returns its inode. */
static uint32_t take_dots(struct reading *reading, struct dir_cursor *cursor, uint32_t length)
{
	struct dir_cursor ahead = *cursor;
	const struct disk_dirent *entry = dir_next(&ahead);
	struct name name;

	if (!entry || entry->name_len != length || !name_is_dots(entry->name, length))
		return 0;
	*cursor = ahead;
	name = dirent_name(entry, false);
	check_type(reading, &name, TYPE_DIR);
	return entry->name[length] ? 0 : name.ino;
}

static void note_dotdot(const struct reading *reading, uint32_t ino)
{
	note_memory(reading->checker,
		    vec_push(&reading->worker->dotdots,
			     (struct dotdot){ reading->block->dir->number, ino }));
}

static void check_dots(struct reading *reading, struct dir_cursor *cursor)
{
	const struct scan_dir *dir = reading->block->dir;
	uint32_t self = take_dots(reading, cursor, 1), self_length = cursor->length;
	uint32_t parent = take_dots(reading, cursor, 2);

	note_dotdot(reading, parent);
	if (self != dir->ino || !parent)
		check_report_block(reading, PROBLEM_DIR_DOTS, cursor->block);
	else if (self_length != DIRENT_SIZE_MIN && reading->block->format->may_index)
		check_report_block(reading, PROBLEM_DIR_DOT_LENGTH, cursor->block);
}

static void check_inline(struct reading *reading)
{
	const struct scan_dir_block *block = reading->block;
	struct disk_inode *raw = (struct disk_inode *)block->object->data;
	struct dir_area areas[INLINE_DIR_AREAS];
	uint32_t count = file_inline_dir_areas(raw, block->object->size, areas);

	note_dotdot(reading, get32(raw->i_block[0]));
	if (!get32(raw->i_block[0]))
		check_report_block(reading, PROBLEM_DIR_DOTS, raw->i_block);
	for (uint32_t i = 0; i < count && areas[i].size; i++)
		(void)check_gather_names(reading,
					 dir_cursor(block->format, areas[i].bytes, areas[i].size));
}

static void check_tail(const struct reading *reading, const void *last)
{
	const struct dir_format *format = reading->block->format;
	const struct object *object = reading->block->object;
	bool looks_so = leaf_has_tail(object->data, object->size);
	bool has_tail = looks_so && (!last || last == object->data + object->size - DIR_TAIL_SIZE);

	if (format->checksums && has_tail)
		check_report_checksum(reading->checker, object, PROBLEM_DIR_CHECKSUM);
	else if (format->checksums && last)
		check_report_block(reading, PROBLEM_DIR_NO_TAIL, last);
	else if (format->stores_hash && has_tail && last)
		check_report_block(reading, PROBLEM_DIR_BROKEN,
				   last); /* too short to be a free entry there */
}

static void check_block(struct reading *reading)
{
	const struct object *object = reading->block->object;
	struct dir_cursor cursor = dir_cursor(reading->block->format, object->data, object->size);
	const void *last;

	if (object->kind == KIND_HTREE) {
		check_report_checksum(reading->checker, object, PROBLEM_INDEX_CHECKSUM);
		if (object->logical)
			return;
	}
	if (!object->logical)
		check_dots(reading, &cursor);
	last = check_gather_names(reading, cursor);

	if (object->kind == KIND_LEAF)
		check_tail(reading, last);
	else if (reading->count)
		check_report_block(reading, PROBLEM_INDEX_BROKEN, object->data);
}

void check_read_names(struct reading *reading)
{
	if (reading->block->object->kind == KIND_INODE)
		check_inline(reading);
	else
		check_block(reading);
}

static void check_hashes(const struct reading *reading)
{
	const struct index_slot *slot = reading->block->slot;

	for (size_t i = 0; i < reading->count; i++) {
		const struct name *name = &reading->worker->names[i];

		if (name->major < (slot->low & ~1U) || name->major >= slot->high) {
			check_report_name(reading, PROBLEM_INDEX_HASH, name, 0);
			return;
		}
	}
}

errcode_t check_dir_block(void *context, uint32_t worker, const struct scan_dir_block *block)
{
	struct checker *checker = context;
	struct reading reading = { checker, &checker->workers[worker], block, 0, 0 };
	struct name *names = reading.worker->names;
	bool ordered = block->slot && !block->dir->index->flaw;

	check_read_names(&reading);
	for (size_t i = 0; i < reading.uncounted; i++)
		__builtin_prefetch(summary_packed(&checker->result->summary,
						  names[reading.worker->uncounted[i]].ino));
	if (ordered || block->format->hash.casefold)
		hash_names(&block->format->hash, names, reading.count);
	if (ordered)
		check_hashes(&reading);
	for (size_t i = 0; block->format->strict && i < reading.count; i++)
		if (dir_utf8_valid_length(names[i].bytes, names[i].length) != names[i].length)
			check_report_name(&reading, PROBLEM_ENTRY_ENCODING, &names[i], 0);
	check_seek_duplicates(checker, reading.worker, block, reading.count);
	for (size_t i = 0; i < reading.uncounted; i++)
		check_target(&reading, &names[reading.worker->uncounted[i]]);
	for (size_t i = 0; block->dir->ino == INO_ROOT && i < reading.count; i++)
		note_lost_found(&reading, &names[i]);

	return 0;
}

errcode_t check_index(void *context, uint32_t worker, const struct scan_dir *dir)
{
	(void)worker;
	if (dir->index->flaw)
		REPORT(context, INDEX_BROKEN, .ino = dir->ino, .logical = dir->index->flaw_block,
		       .found = dir->index->flaw);
	else if (dir->index->node_limit)
		REPORT(context, INDEX_NODE_LIMIT, .ino = dir->ino);
	if (!dir->index->flaw && dir->index->other_limit)
		REPORT(context, INDEX_OTHER_LIMIT, .ino = dir->ino);
	return 0;
}
