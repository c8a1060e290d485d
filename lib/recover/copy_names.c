/*
 * Whether a name and an inode still belong together, when one of them is from the journal.
 *
 * A name from the journal holds if its inode has not changed since, for to unlink or rename a file
 * changes it. It also holds if its directory has not changed, and the inode was not reused.
 *
 * An inode from the journal is confirmed by a name that leads to it now, if the journal shows that
 * name in the same directory at the time of the copy, or the directory has not changed since.
 */
#include <pthread.h>

#include "crc/crc.h"
#include "fs/verify.h"
#include "recover/copies.h"

errcode_t copies_name_leads(struct copies *copies, const struct name *name,
			    enum name_target *target)
{
	const struct volume *vol = copies->vol;
	struct inode_summary summary = check_summary(copies->check, name->ino);
	enum stray_mark mark = MARK_FREE;
	struct inode inode;
	errcode_t err;

	*target = TARGET_NONE;
	if (name->ino < vol->geo.first_ino || name->ino > vol->geo.inodes ||
	    !inode_slot_is_used(vol, name->ino))
		return 0;
	err = inode_read(vol, name->ino, &inode);
	if (!err && strays_inode_is_void(vol, &inode))
		err = copies_inode_mark(copies, name->ino, &mark);
	else if ((summary.flags & (SUMMARY_IN_USE | SUMMARY_NAMELESS | SUMMARY_EA_INODE)) ==
			 SUMMARY_IN_USE &&
		 (!name->type || name->type == summary.type))
		*target = TARGET_LIVE;
	if (mark != MARK_FREE)
		*target = TARGET_DESTROYED;
	inode_release(&inode);
	return err;
}

static errcode_t history_of(struct copies *copies, uint32_t ino, uint32_t since,
			    enum inode_history *history)
{
	struct inode inode;
	errcode_t err = inode_read(copies->vol, ino, &inode);

	*history = INODE_REUSED;
	if (!err)
		err = old_log_history(&copies->recovery->log, &inode, since, history);
	inode_release(&inode);
	return err;
}

/* The check has not seen the inodes that came back in this turn, but the latest copy has. */
errcode_t copies_test_name(struct copies *copies, const struct name *name,
			   const struct old_copy *copy, bool current, bool *holds)
{
	enum inode_history history;
	enum name_target target;
	errcode_t err = copies_name_leads(copies, name, &target);

	*holds = !err && current &&
		 (target == TARGET_DESTROYED || map_find(&copies->returned, name->ino));
	if (err || *holds || target != TARGET_LIVE)
		return err;
	err = history_of(copies, name->ino, copy->through, &history);
	*holds = history == INODE_UNCHANGED || (current && history != INODE_REUSED);
	return err;
}

/* An entry on the disk that leads to one of the inodes. */
struct live_name {
	uint32_t dir, through; /* the latter is the inode's */
	uint32_t ino;
	uint64_t block;	 /* that holds it; for an inline directory, of the inode table */
	uint32_t digest; /* of its bytes */
};

struct weighing {
	struct copies *copies;
	old_inode_vec *inodes;
	pthread_mutex_t lock;
	VEC(struct live_name) names;
	uint8_t *block;
	struct map wanted; /* has `ino << 32 | digest` for the names of the directory in hand */
};

static int compare_numbers(const void *ino, const void *old)
{
	return COMPARE(*(const uint32_t *)ino, ((const struct old_inode *)old)->inode.ino);
}

static struct old_inode *find_inode(const struct weighing *weighing, uint32_t ino)
{
	return vec_search(weighing->inodes, &ino, compare_numbers);
}

static uint64_t key_of(uint32_t ino, uint32_t digest)
{
	return (uint64_t)ino << 32 | digest;
}

/* Lists a leaf, or the inode of an inline directory, as far as it can be read. */
static errcode_t list_object(const struct volume *vol, const struct dir_format *format,
			     const struct object *object, dir_name_fn *visit, void *context)
{
	struct dir_cursor cursor = dir_cursor(format, object->data, format->block_size);
	const struct inode inline_dir = { object->ino, (void *)object->data };
	errcode_t err = 0;

	if (object->kind == KIND_INODE) {
		if (inode_type(inline_dir.raw) == TYPE_DIR &&
		    inode_has_flag(inline_dir.raw, INODE_INLINE_DATA))
			err = dir_list(vol, &inline_dir, visit, context);
		return err == E2C_CORRUPT ? 0 : err;
	}
	for (const struct disk_dirent *entry; !err && (entry = dir_next(&cursor));) {
		struct name name = dirent_name(entry, false);

		err = visit(context, &name);
	}
	return err;
}

struct sighting {
	struct weighing *weighing;
	const struct object *object;
};

static errcode_t note_name(void *context, const struct name *name)
{
	const struct sighting *sighting = context;
	struct weighing *weighing = sighting->weighing;
	const struct volume *vol = weighing->copies->vol;
	const struct old_inode *old = find_inode(weighing, name->ino);
	errcode_t err;

	if (!old || name_is_dots(name->bytes, name->length))
		return 0;
	pthread_mutex_lock(&weighing->lock);
	err = vec_push(&weighing->names,
		       (struct live_name){ sighting->object->ino, old->copy.through, name->ino,
					   sighting->object->offset >> vol->geo.block_bits,
					   crc32c(name->type, name->bytes, name->length) });
	pthread_mutex_unlock(&weighing->lock);
	return err;
}

/* What is left of a damaged block may be garbled, and must refute nothing. */
static errcode_t on_dir_block(void *context, uint32_t worker, const struct scan_dir_block *block)
{
	struct weighing *weighing = context;
	const struct volume *vol = weighing->copies->vol;

	(void)worker;
	if (block->object->kind == KIND_HTREE ||
	    (block->object->kind == KIND_LEAF &&
	     bitset_test(&weighing->copies->check->flawed, block->dir->ino) &&
	     (csum_failed(csum_verify(&vol->csum, block->object)) ||
	      verify_dir_block(block->format, block->object, ~(fault_set)0))))
		return 0;
	return list_object(vol, block->format, block->object, note_name,
			   &(struct sighting){ weighing, block->object });
}

static errcode_t confirm_name(void *context, const struct name *name)
{
	struct weighing *weighing = context;

	if (map_find(&weighing->wanted,
		     key_of(name->ino, crc32c(name->type, name->bytes, name->length))))
		find_inode(weighing, name->ino)->name_confirms = true;
	return 0;
}

/* The generation shows that it is the same directory. */
static bool has_moved(const struct volume *vol, const struct inode *now, const struct inode *then)
{
	const struct disk_extent_header *root = (const void *)now->raw->i_block;
	const struct disk_extent_header *old = (const void *)then->raw->i_block;

	return get32(now->raw->i_generation) &&
	       get32(now->raw->i_generation) == get32(then->raw->i_generation) &&
	       inode_type(then->raw) == TYPE_DIR && !verify_inode(vol, then) &&
	       inode_has_flag(then->raw, INODE_EXTENTS) && !get16(old->eh_depth) &&
	       extent_node_run(old, 0).physical != extent_node_run(root, 0).physical &&
	       !get16(root->eh_depth);
}

/* Looks for the wanted names in what the log has of a directory, as it was at a transaction. One
 * that was made anew has other blocks now, so its old inode has to lead to them. */
static errcode_t search_old_dir(struct weighing *weighing, const struct inode *dir, uint32_t up_to)
{
	const struct volume *vol = weighing->copies->vol;
	const struct old_log *log = &weighing->copies->recovery->log;
	struct object object = inode_object(vol, dir);
	struct inode then = { dir->ino };
	struct mapping mapping = { 0 };
	struct dir_format format;
	struct old_copy copy;
	errcode_t err = old_log_read(log, object.offset >> vol->geo.block_bits, up_to,
				     weighing->block, &copy);

	dir_format_init(&format, &vol->super, get32(dir->raw->i_flags));
	object.data = weighing->block + object.offset % vol->geo.block_size;
	if (!err && copy.standing)
		err = list_object(vol, &format, &object, confirm_name, weighing);
	then.raw = (void *)object.data;
	if (!err)
		err = mapping_load(vol, copy.standing && has_moved(vol, dir, &then) ? &then : dir,
				   &mapping);
	err = err == E2C_CORRUPT ? 0 : err;
	object = (struct object){ KIND_LEAF, weighing->block };
	for (size_t i = 0; i < mapping.runs.count; i++) {
		for (uint32_t n = 0; !err && n < mapping.runs.at[i].count; n++) {
			err = old_log_read(log, mapping.runs.at[i].physical + n, up_to,
					   weighing->block, &copy);
			if (!err && copy.standing)
				err = list_object(vol, &format, &object, confirm_name, weighing);
		}
	}
	mapping_release(&mapping);
	return err;
}

/* Linux logs every name that it makes, so one that the latest copy of its block lacks is a tool's.
 */
static errcode_t weigh_dir(struct weighing *weighing, const struct live_name *names, size_t count)
{
	struct copies *copies = weighing->copies;
	enum inode_history history = INODE_REUSED;
	struct inode dir;
	errcode_t err = inode_read(copies->vol, names->dir, &dir);

	for (size_t i = 0; !err && i < count; i++)
		err = map_put(&weighing->wanted, key_of(names[i].ino, names[i].digest), 0);
	if (!err)
		err = search_old_dir(weighing, &dir, names->through);
	if (!err)
		err = old_log_history(&copies->recovery->log, &dir, names->through, &history);
	for (size_t i = 0; !err && i < count; i++) {
		struct old_inode *old = find_inode(weighing, names[i].ino);
		struct old_copy copy;

		if (old->name_confirms)
			continue;
		err = copies_read(copies, names[i].block, weighing->block, &copy);
		if (copy.standing && copy.through >= names->through &&
		    copy.transaction <= names->through)
			old->name_refutes = true;
		else
			old->name_confirms = history == INODE_UNCHANGED;
	}
	map_release(&weighing->wanted);
	inode_release(&dir);
	return err;
}

/* Some of the inodes may have no finding, and their names may then be in any directory. */
static errcode_t find_live_names(struct weighing *weighing)
{
	const struct scan_visitor visitor = { .context = weighing, .dir_block = on_dir_block };
	const struct copies *copies = weighing->copies;
	u32_vec inos = { 0 };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < weighing->inodes->count; i++)
		err = vec_push(&inos, weighing->inodes->at[i].inode.ino);
	if (!err)
		err = recheck_scan_names(copies->recovery->recheck, copies->vol, &inos, &visitor);
	vec_release(&inos);
	return err;
}

errcode_t copies_weigh_names(struct copies *copies, old_inode_vec *inodes)
{
	struct weighing weighing = { copies, inodes, PTHREAD_MUTEX_INITIALIZER,
				     .block = calloc(1, copies->vol->geo.block_size +
								sizeof(struct disk_inode)) };
	errcode_t err = weighing.block ? find_live_names(&weighing) : ENOMEM;
	const struct live_name *names = weighing.names.at;

	vec_sort_by(&weighing.names, BY(live_name, dir), BY(live_name, through), BY(live_name, ino),
		    BY(live_name, block));
	for (size_t first = 0, end = 0; !err && first < weighing.names.count; first = end) {
		while (end < weighing.names.count && names[end].dir == names[first].dir &&
		       names[end].through == names[first].through)
			end++;
		err = weigh_dir(&weighing, names + first, end - first);
	}
	vec_release(&weighing.names);
	free(weighing.block);
	return err;
}
