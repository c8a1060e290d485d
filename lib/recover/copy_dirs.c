/*
 * Directory blocks from the journal. A copy that the block's surviving checksum proves is put back
 * whole. Otherwise the names that survive in the block stay, and a name from the copy joins them
 * if it still holds and its inode lacks one. If that gives just the names of the latest copy, the
 * copy is put back whole too. An index holds no names, so only a proven copy of one is of use.
 */
#include "dir/index.h"
#include "fs/verify.h"
#include "recover/copies.h"

struct mending {
	struct copies *copies;
	const struct inode *dir;
	struct dir_format format;
	uint8_t *now, *then, *merged;

	/* Of the block in hand. */
	struct object object;
	struct old_copy copy;
	dir_name_vec names, old_names; /* both start with the dots in a first block */
	u32_vec gained;		       /* the inodes whose names came from the copy */
};

static bool same_bytes(const struct name *a, const struct name *b)
{
	return a->length == b->length && !memcmp(a->bytes, b->bytes, a->length);
}

static struct name *find_name(const dir_name_vec *names, const struct name *wanted)
{
	for (size_t i = 0; i < names->count; i++)
		if (same_bytes(&names->at[i], wanted))
			return &names->at[i];
	return NULL;
}

static struct object object_of(const struct mending *mending, uint8_t *data)
{
	struct object object = mending->object;
	bool index = inode_has_flag(mending->dir->raw, INODE_INDEX) &&
		     (!object.logical || index_looks_like_node(&mending->format, data));

	object.kind = index ? KIND_HTREE : KIND_LEAF;
	object.data = data;
	return object;
}

static bool is_sound(const struct mending *mending, uint8_t *data)
{
	struct object object = object_of(mending, data);
	const struct disk_dirent *dot = (const void *)data;
	bool has_dot = get32(dot->inode) && dot->name_len == 1 && dot->name[0] == '.';

	return !csum_failed(csum_verify(&mending->copies->vol->csum, &object)) &&
	       !verify_dir_block(&mending->format, &object, ~(fault_set)0) &&
	       (object.logical ? !has_dot : has_dot && get32(dot->inode) == object.ino);
}

/* Follows the entries, and after a break looks for the next that leads to an inode. */
static errcode_t gather_survivors(struct mending *mending)
{
	const struct dir_format *format = &mending->format;
	struct dir_cursor cursor = dir_cursor(format, mending->now, format->block_size);
	bool chained = true;
	errcode_t err = 0;

	while (!err && cursor.offset + cursor.length + DIRENT_SIZE_MIN <= cursor.end) {
		const struct disk_dirent *entry = dir_next(&cursor);
		struct name name =
			entry ? dirent_name(entry, format->stores_hash) : (struct name){ 0 };
		enum name_target target = TARGET_NONE;

		if (name.ino && !name_is_dots(name.bytes, name.length) &&
		    !verify_name(format, name.bytes, name.length))
			err = copies_name_leads(mending->copies, &name, &target);
		if (target != TARGET_NONE)
			err = vec_push(&mending->names, name);
		chained = target != TARGET_NONE || (chained && entry);
		if (!chained)
			cursor.length = sizeof(le32);
	}
	return err;
}

static bool lacks_a_name(const struct copies *copies, uint32_t ino)
{
	struct inode_summary summary = check_summary(copies->check, ino);
	const uint64_t *given = map_find(&copies->given, ino);

	if (summary.type == TYPE_DIR)
		return !given && bitset_test(&copies->check->unattached_dirs, ino);
	return summary.names + (given ? *given : 0) < summary.links;
}

/* A survivor that has the name but another inode, or the inode's one link but another name. */
static struct name *find_garbled(const struct mending *mending, const struct name *old)
{
	struct inode_summary summary = check_summary(mending->copies->check, old->ino);
	struct name *found = find_name(&mending->names, old);

	for (size_t i = 0; !found && i < mending->names.count; i++) {
		struct name *name = &mending->names.at[i];

		if (name->ino == old->ino && (summary.type == TYPE_DIR || summary.links == 1) &&
		    !name_is_dots(name->bytes, name->length))
			found = name;
	}
	return found;
}

static errcode_t take_name(struct mending *mending, const struct name *old, bool current)
{
	struct copies *copies = mending->copies;
	struct name *survivor = find_garbled(mending, old);
	enum name_target target = TARGET_NONE;
	uint64_t *given;
	bool holds;
	errcode_t err;

	if (survivor && survivor->ino == old->ino && same_bytes(survivor, old))
		return 0;
	err = copies_test_name(copies, old, &mending->copy, current, &holds);
	if (!err)
		err = copies_name_leads(copies, old, &target);
	if (err || !holds ||
	    (target == TARGET_LIVE && !(survivor && survivor->ino == old->ino) &&
	     !lacks_a_name(copies, old->ino)))
		return err;
	given = map_insert(&copies->given, old->ino);
	if (!given || vec_push(&mending->gained, old->ino))
		return ENOMEM;
	++*given;
	if (!survivor)
		return vec_push(&mending->names, *old);
	*survivor = *old;
	return 0;
}

static errcode_t merge_names(struct mending *mending)
{
	const dir_name_vec *old = &mending->old_names;
	enum inode_history history = INODE_UNCHANGED;
	errcode_t err = dir_leaf_names(&mending->format, mending->then, &mending->old_names);
	size_t dots = mending->object.logical ? 0 : MIN(old->count, 2);

	mending->names.count = mending->gained.count = 0;
	if (!err)
		err = vec_append(&mending->names, old->at, dots);
	if (!err)
		err = gather_survivors(mending);
	if (!err && mending->copy.standing == COPY_OUTDATED)
		err = old_log_history(&mending->copies->recovery->log, mending->dir,
				      mending->copy.through, &history);
	for (size_t i = dots; !err && i < old->count; i++)
		if (!name_is_dots(old->at[i].bytes, old->at[i].length))
			err = take_name(mending, &old->at[i], history == INODE_UNCHANGED);
	return err;
}

static bool is_just_the_copy(const struct mending *mending)
{
	for (size_t i = 0; i < mending->names.count; i++) {
		const struct name *old = find_name(&mending->old_names, &mending->names.at[i]);

		if (!old || old->ino != mending->names.at[i].ino)
			return false;
	}
	return mending->names.count == mending->old_names.count;
}

static errcode_t put_whole(struct mending *mending, bool proven)
{
	const struct volume *vol = mending->copies->vol;
	struct restored restored = { RESTORED_DIR_BLOCK, .proven = proven, .ino = mending->dir->ino,
				     .block = mending->object.offset >> vol->geo.block_bits };
	errcode_t err = volume_write(vol, restored.block, 1, mending->then);

	return err ? err : copies_record(mending->copies, &mending->copy, restored);
}

/* The survivors come first, so that only a name from the copy can fail to fit. */
static errcode_t put_merged(struct mending *mending)
{
	const struct volume *vol = mending->copies->vol;
	struct object object = mending->object;
	size_t fitted = dir_pack_leaf(&mending->format, mending->merged, 0, mending->names.at,
				      mending->names.count);
	size_t dropped = mending->names.count - fitted;
	errcode_t err;

	if (dropped >= mending->gained.count)
		return 0;
	object.kind = KIND_LEAF;
	object.data = mending->merged;
	mending->copy.standing = COPY_OUTDATED;
	err = csum_stamp(&vol->csum, &object);
	if (!err)
		err = device_write(vol->dev, object.offset, object.data, object.size);
	for (size_t i = 0; !err && i < mending->gained.count - dropped; i++)
		err = copies_record(
			mending->copies, &mending->copy,
			(struct restored){ RESTORED_NAME, .ino = mending->gained.at[i] });
	return err;
}

static errcode_t mend_from_copy(struct mending *mending)
{
	struct object damaged = object_of(mending, mending->then);
	bool proven, latest = mending->copy.standing >= COPY_LATEST;
	errcode_t err;

	damaged.data = mending->now;
	err = copies_prove_by_sum(mending->copies->vol, &damaged, mending->then, &proven);
	if (err || !is_sound(mending, mending->then))
		return err;
	if (proven || damaged.kind == KIND_HTREE)
		return proven || mending->copy.standing == COPY_PROVEN ? put_whole(mending, proven)
								       : 0;
	err = merge_names(mending);
	if (!err && latest && is_just_the_copy(mending) &&
	    (mending->gained.count || mending->copy.standing == COPY_PROVEN))
		return put_whole(mending, false);
	return err ? err : put_merged(mending);
}

static errcode_t mend_run(void *context, const struct run *run)
{
	struct mending *mending = context;
	struct copies *copies = mending->copies;
	const struct volume *vol = copies->vol;
	errcode_t err = 0;

	for (uint32_t i = 0; !err && !run->unwritten && i < run->count; i++) {
		uint64_t block = run->physical + i;
		struct object object;

		if (bitset_test(&copies->check->twice, cluster_of_block(&vol->geo, block)))
			continue;
		mending->object =
			inode_owned_object(vol, mending->dir, KIND_LEAF, block, mending->now);
		mending->object.logical = run->logical + i;
		err = volume_read(vol, block, 1, mending->now);
		object = object_of(mending, mending->now);
		if (err || csum_verify(&vol->csum, &object).verdict == CSUM_GOOD ||
		    is_sound(mending, mending->now))
			continue;
		err = copies_read(copies, block, mending->then, &mending->copy);
		if (!err && mending->copy.standing)
			err = mend_from_copy(mending);
	}
	return err;
}

errcode_t copies_restore_dir(struct copies *copies, const struct inode *dir)
{
	static const struct mapping_visitor visitor = { .run = mend_run,
							.flaw = mapping_ignore_flaw };
	size_t size = copies->vol->geo.block_size;
	struct mending mending = { copies, dir };
	errcode_t err;

	if (inode_type(dir->raw) != TYPE_DIR)
		return 0;
	mending.now = malloc(3 * size);
	if (!mending.now)
		return ENOMEM;
	mending.then = mending.now + size;
	mending.merged = mending.then + size;
	dir_format_init(&mending.format, &copies->vol->super, get32(dir->raw->i_flags));
	err = mapping_walk(copies->vol, dir, &visitor, &mending);
	vec_release(&mending.names);
	vec_release(&mending.old_names);
	vec_release(&mending.gained);
	free(mending.now);
	return err;
}
