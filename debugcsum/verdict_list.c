/*
 * Verifies every checksum of a volume or of a tree. A damaged object can supply a wrong location,
 * seed or stored value for the objects below it, which then fail through no fault of their own.
 * So all failures are collected first, and those below a damaged object are counted, not listed.
 */
#include "verdict_list.h"

#include "base/bitset.h"
#include "base/map.h"
#include "csum/inodes.h"
#include "names.h"
#include "zeros.h"

/* From this many files on, reading whole inode tables beats seeking each inode. */
#define FILES_WORTH_A_SCAN 2048U

struct worker_verdicts {
	_Alignas(64) verdict_vec verdicts;
	struct totals totals;
	struct bitmap_cache bitmap;
};

struct collector {
	struct verdict_list *list;
	kind_set noting;	    /* other kinds were noted before, and are only recovered */
	kind_set keeping;	    /* good verdicts too */
	const struct bitset *files; /* the scan's inodes; NULL for all */
	bool named;		    /* a name leads to each inode, so none may be blank */
	struct worker_verdicts parts[THREADS_MAX];
};

static void count(struct totals *totals, const struct verdict *verdict)
{
	struct tally *tally = &totals->kinds[verdict->kind];

	tally->wide += verdict->bits == 32;
	tally->narrow += verdict->bits == 16;
	tally->no_room += verdict->outcome == CSUM_NO_PLACE && !verdict->zeroed;
	tally->zeroed += verdict->outcome == CSUM_NO_PLACE && verdict->zeroed;
	tally->bare += verdict->outcome == CSUM_UNUSED;
	tally->bad += verdict_is_bad(verdict);
}

/* Bad ones of every kind are kept, and counted once it is known which follow from others. */
static errcode_t note(struct collector *collector, uint32_t worker, const struct verdict *verdict)
{
	struct worker_verdicts *part = &collector->parts[worker];

	if (verdict_is_bad(verdict))
		return vec_push(&part->verdicts, *verdict);
	if (!(collector->list->kinds & KIND_BIT(verdict->kind)))
		return 0;
	count(&part->totals, verdict);
	return (collector->keeping & KIND_BIT(verdict->kind)) && verdict->outcome == CSUM_GOOD
		       ? vec_push(&part->verdicts, *verdict)
		       : 0;
}

static errcode_t examine(struct collector *collector, uint32_t worker, struct object *object)
{
	struct session *session = collector->list->session;
	struct verdict verdict;

	if (!(collector->noting & KIND_BIT(object->kind)))
		return recover_quietly(session, object);
	verdict = verdict_verify(session, object);
	if (collector->named && !session->mounted && object->kind == KIND_INODE &&
	    inode_is_blank((const void *)object->data))
		verdict_set_zeroed(&verdict);
	if (verdict_is_bad(&verdict))
		verdict.recovered = recover_copy(&session->vol->csum, object);
	verdict.external =
		object->kind >= KIND_JOURNAL_SUPER && !get32(session->vol->super.s_journal_inum);
	return note(collector, worker, &verdict);
}

static errcode_t on_walked(void *context, struct object *object)
{
	struct collector *collector = context;
	errcode_t err = examine(collector, 0, object);

	return err ? err : runtime_poll(collector->list->session->vol->runtime);
}

static errcode_t on_object(void *context, uint32_t worker, struct object *object)
{
	return object->kind == KIND_INODE ? 0 : examine(context, worker, object);
}

static void count_unprotected(struct totals *totals, const struct inode *inode)
{
	if (!inode_has_mapping(inode->raw, inode->ino) ||
	    (inode->ino < INO_FIRST && inode->ino != INO_ROOT && inode->ino != INO_JOURNAL))
		return;
	totals->mapped_files += !inode_has_flag(inode->raw, INODE_EXTENTS);
	totals->long_symlinks += inode_type(inode->raw) == TYPE_SYMLINK;
}

static errcode_t on_inode(void *context, uint32_t worker, struct scan_inode *seen)
{
	struct collector *collector = context;
	const struct disk_inode *raw = seen->inode.raw;
	const struct volume *vol = collector->list->session->vol;
	errcode_t err;

	if (collector->files
		    ? !bitset_test(collector->files, seen->inode.ino)
		    : inode_is_blank(raw) &&
			      !zeros_slot_is_taken(collector->list->session, seen->inode.ino,
						   &collector->parts[worker].bitmap)) {
		seen->follow = false;
		return 0;
	}
	if (vol->csum.enabled && !inode_is_blank(raw) &&
	    inode_sum_matches(raw, seen->object.size, seen->sum)) {
		uint32_t bits = INODE_HAS(raw, seen->object.size, i_checksum_hi) ? 32 : 16;
		uint32_t sum = seen->sum & UINT32_MAX >> (32 - bits);
		struct verdict verdict = verdict_of(
			&seen->object, (struct csum_result){ CSUM_GOOD, sum, sum, bits });

		err = note(collector, worker, &verdict);
	} else {
		err = examine(collector, worker, &seen->object);
	}
	seen->follow = get16(raw->i_links_count);
	if (seen->follow && collector->list->count_bare)
		count_unprotected(&collector->parts[worker].totals, &seen->inode);
	return err;
}

static errcode_t on_tree_block(void *context, uint32_t worker, struct tree_block *node)
{
	struct collector *collector = context;

	collector->parts[worker].totals.indirect_blocks += !node->extents;
	return 0;
}

static errcode_t scan(struct collector *collector, kind_set kinds)
{
	static const uint32_t parts_for[KIND_COUNT] = {
		[KIND_BLOCK_BITMAP] = SCAN_BITMAPS,
		[KIND_INODE_BITMAP] = SCAN_BITMAPS,
		[KIND_INODE] = SCAN_INODES,
		[KIND_EXTENT] = SCAN_INODES,
		[KIND_XATTR] = SCAN_XATTRS,
		[KIND_LEAF] = SCAN_INDEXES | SCAN_LEAVES,
		[KIND_HTREE] = SCAN_INDEXES | SCAN_LEAVES,
	};
	const struct volume *vol = collector->list->session->vol;
	const struct scan_visitor visitor = { .context = collector,
					      .inode_rules = &vol->csum,
					      .object = on_object,
					      .inode = on_inode,
					      .tree_block = on_tree_block };
	uint32_t parts = 0;

	for (enum csum_kind kind = 0; kind < KIND_COUNT; kind++)
		parts |= kinds & KIND_BIT(kind) ? parts_for[kind] : 0;
	return scan_volume(vol, parts, &visitor);
}

/* What a damaged object casts doubt on, as a key: the kind that it is, and whose. */
static uint64_t suspect_key(enum csum_kind kind, uint32_t number)
{
	return (uint64_t)kind << 32 | number;
}

static errcode_t find_suspects(const struct verdict_list *list, struct map *suspects)
{
	errcode_t err = 0;

	for (size_t i = 0; !err && i < list->verdicts.count; i++) {
		const struct verdict *verdict = &list->verdicts.at[i];

		if (!verdict_is_bad(verdict) || verdict->recovered)
			continue;
		if (verdict->kind == KIND_INODE ||
		    (verdict->kind == KIND_EXTENT && verdict->plausible))
			err = map_put(suspects, suspect_key(verdict->kind, verdict->ino), 1);
		else if (verdict->kind == KIND_JOURNAL_DESCRIPTOR ||
			 (verdict->kind == KIND_DESC &&
			  verdict->offset ==
				  desc_object(list->session->vol, verdict->number).offset))
			err = map_put(suspects, suspect_key(verdict->kind, verdict->number), 1);
	}
	return err;
}

/* Whether a damaged object above could have supplied a wrong location, seed or stored value. */
static bool is_doubtful(const struct verdict *verdict, const struct map *suspects)
{
	switch (verdict->kind) {
	case KIND_BLOCK_BITMAP:
	case KIND_INODE_BITMAP:
	case KIND_INODE:
		return map_find(suspects, suspect_key(KIND_DESC, verdict->number));
	case KIND_JOURNAL_DATA:
		return map_find(suspects, suspect_key(KIND_JOURNAL_DESCRIPTOR, verdict->number));
	default:
		return verdict->ino &&
		       (map_find(suspects, suspect_key(KIND_INODE, verdict->ino)) ||
			(!verdict->plausible &&
			 map_find(suspects, suspect_key(KIND_EXTENT, verdict->ino))));
	}
}

static errcode_t drop_doubtful(struct verdict_list *list)
{
	struct map suspects = { 0 };
	errcode_t err = find_suspects(list, &suspects);
	size_t kept = 0;

	for (size_t i = 0; i < list->verdicts.count; i++) {
		const struct verdict *verdict = &list->verdicts.at[i];
		bool bad = verdict_is_bad(verdict);

		if (!(list->kinds & KIND_BIT(verdict->kind)))
			continue;
		if (bad && is_doubtful(verdict, &suspects)) {
			list->doubtful++;
			continue;
		}
		if (bad)
			count(&list->totals, verdict);
		list->verdicts.at[kept++] = *verdict;
	}
	list->verdicts.count = kept;
	map_release(&suspects);
	return err;
}

static int compare_owners(const void *left_verdict, const void *right_verdict)
{
	const struct verdict *left = left_verdict, *right = right_verdict;

	if (left->ino != right->ino)
		return COMPARE(left->ino, right->ino);
	return left->kind != right->kind ? COMPARE(left->kind, right->kind)
					 : COMPARE(left->number, right->number);
}

/* A block has several verdicts if it has several owners, and threads must not decide their order.
 */
static errcode_t put_in_order(verdict_vec *verdicts)
{
	errcode_t err = vec_sort_by_key(verdicts);

	for (size_t first = 0, end; first < verdicts->count; first = end) {
		for (end = first + 1; end < verdicts->count &&
				      verdicts->at[end].offset == verdicts->at[first].offset;)
			end++;
		if (end - first > 1)
			qsort(&verdicts->at[first], end - first, sizeof(*verdicts->at),
			      compare_owners);
	}
	return err;
}

static void add_totals(struct totals *sum, const struct totals *part)
{
	for (enum csum_kind kind = 0; kind < KIND_COUNT; kind++) {
		sum->kinds[kind].wide += part->kinds[kind].wide;
		sum->kinds[kind].narrow += part->kinds[kind].narrow;
		sum->kinds[kind].bare += part->kinds[kind].bare;
	}
	sum->mapped_files += part->mapped_files;
	sum->indirect_blocks += part->indirect_blocks;
	sum->long_symlinks += part->long_symlinks;
}

/* Yields `cause` with its text, or else its own failure. */
static errcode_t finish(struct collector *collector, errcode_t cause)
{
	struct verdict_list *list = collector->list;
	struct error_detail detail;
	errcode_t err = 0;

	error_save(&detail, cause);
	for (size_t i = 0; i < THREADS_MAX; i++)
		vec_release(&collector->parts[i].bitmap.bits);
	list->verdicts = collector->parts[0].verdicts;
	add_totals(&list->totals, &collector->parts[0].totals);
	for (struct worker_verdicts *part = collector->parts + 1;
	     part < collector->parts + THREADS_MAX; part++) {
		if (!err)
			err = vec_append(&list->verdicts, part->verdicts.at, part->verdicts.count);
		vec_release(&part->verdicts);
		add_totals(&list->totals, &part->totals);
	}
	if (!err)
		err = drop_doubtful(list);
	if (!err)
		err = put_in_order(&list->verdicts);
	return cause ? error_restore(&detail) : err;
}

errcode_t verdict_list_volume(struct verdict_list *list)
{
	const struct volume *vol = list->session->vol;
	struct collector collector = { list, ALL_KINDS, list->keep_good ? ALL_KINDS : 0 };
	kind_set kinds = list->kinds;
	struct walk walk = { list->session, (kinds & KIND_BIT(KIND_SUPER)) | KIND_BIT(KIND_DESC),
			     on_walked, &collector };
	errcode_t err = 0;

	for (uint32_t group = 0; !err && group < vol->geo.groups; group++) {
		err = walk_group(&walk, group);
		if (!err && list->backup_descs)
			err = walk_backup_descs(&walk, group);
	}
	if (!err)
		err = walk_mmp(&walk);
	/* The orphan file's inode may cast doubt on its blocks. */
	if (!err)
		err = scan(&collector, kinds | (kinds & KIND_BIT(KIND_ORPHAN) ? MAPPING_KINDS : 0));
	walk.kinds = collector.noting = kinds & (KIND_BIT(KIND_ORPHAN) | JOURNAL_KINDS);
	if (!err && volume_has(vol, FEAT_ORPHAN_FILE))
		err = walk_inode(&walk, get32(vol->super.s_orphan_file_inum));
	if ((!err || err == E2C_CORRUPT) && (kinds & JOURNAL_KINDS))
		err = walk_journal(&walk);
	return finish(&collector, err);
}

struct tree {
	const struct volume *vol;
	struct bitset seen, files;
	u32_vec dirs; /* yet to be read; without file types, any inode */
};

static errcode_t add_to_tree(void *context, const struct name *name)
{
	struct tree *tree = context;
	errcode_t err;

	if (name_is_dots(name->bytes, name->length) || name->ino > tree->vol->geo.inodes ||
	    bitset_test(&tree->seen, name->ino))
		return 0;
	err = bitset_set(&tree->seen, name->ino, 1);
	if (err)
		return err;
	return name->type == TYPE_DIR || name->type == TYPE_UNKNOWN
		       ? vec_push(&tree->dirs, name->ino)
		       : bitset_set(&tree->files, name->ino, 1);
}

static errcode_t collect_files(struct collector *collector, const struct bitset *files)
{
	struct walk walk = { collector->list->session, FILE_KINDS, on_walked, collector };
	errcode_t err = 0;

	collector->files = files;
	if (bitset_count(files, 0, files->size) >= FILES_WORTH_A_SCAN)
		return scan(collector, FILE_KINDS);
	for (uint64_t ino = 0;
	     !err && (ino = bitset_find(files, ino + 1, files->size, true)) < files->size;)
		err = walk_inode(&walk, (uint32_t)ino);
	return err;
}

/* A shared xattr block was met once for each user. */
static void drop_repeats(struct verdict_list *list)
{
	struct tally *tally = &list->totals.kinds[KIND_XATTR];
	uint64_t previous = 0;
	size_t kept = 0;

	for (size_t i = 0; i < list->verdicts.count; i++) {
		const struct verdict verdict = list->verdicts.at[i];

		if (verdict.kind == KIND_XATTR && verdict.offset == previous) {
			*(verdict.bits ? &tally->wide : &tally->zeroed) -= 1;
			tally->bad -= verdict_is_bad(&verdict);
		} else if (list->keep_good || verdict_is_bad(&verdict)) {
			list->verdicts.at[kept++] = verdict;
		}
		previous = verdict.kind == KIND_XATTR ? verdict.offset : previous;
	}
	list->verdicts.count = kept;
}

errcode_t verdict_list_tree(struct verdict_list *list, uint32_t ino)
{
	struct collector collector = { list, ALL_KINDS,
				       list->keep_good ? ALL_KINDS : KIND_BIT(KIND_XATTR),
				       .named = true };
	struct tree tree = { list->session->vol };
	uint64_t size = (uint64_t)tree.vol->geo.inodes + 1;
	errcode_t err = bitset_init(&tree.seen, size);

	if (!err)
		err = bitset_init(&tree.files, size);
	if (!err)
		err = add_to_tree(&tree, &(struct name){ .ino = ino });
	while (!err && tree.dirs.count) {
		struct name_reader reader = { list->session, add_to_tree, &tree };

		err = names_list(&reader, tree.dirs.at[--tree.dirs.count], on_walked, &collector);
	}
	if (!err)
		err = collect_files(&collector, &tree.files);
	bitset_release(&tree.seen);
	bitset_release(&tree.files);
	vec_release(&tree.dirs);
	err = finish(&collector, err);
	drop_repeats(list);
	return err;
}

void verdict_list_release(struct verdict_list *list)
{
	vec_release(&list->verdicts);
}
