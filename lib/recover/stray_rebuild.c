/*
 * Making a directory of the names in its stray blocks. One sound block is taken as it is. Otherwise
 * the names go to new blocks, since the order of the old ones is lost.
 *
 * A new inode belongs to root, and only root may enter it; the root directory gets its usual mode.
 * It folds case if its parent does. An encrypted directory is not made: its names cannot be
 * decrypted without the nonce in its inode, whereas its files can, in lost+found.
 */
#include "crc/crc.h"
#include "dir/build.h"
#include "fs/verify.h"
#include "recover/stray_dirs.h"

struct rebuild {
	struct lost_dirs *dirs;
	struct stray_span blocks;
	struct inode inode;
	struct dir_format format;
	struct dir_contents contents;
	struct map seen;
	bool dropped; /* some name */
};

static errcode_t keep_name(struct rebuild *rebuild, const struct name *name)
{
	uint64_t *seen = map_insert(
		&rebuild->seen, (uint64_t)crc32c(0, name->bytes, name->length) << 32 | name->ino);

	if (!seen)
		return ENOMEM;
	if ((*seen)++ || name->length < name_length_min(&rebuild->format))
		return 0;
	return dir_contents_add(&rebuild->contents, name);
}

/* The blocks that a live inode still leads to. */
static errcode_t keep_run(void *context, const struct run *run)
{
	struct rebuild *rebuild = context;
	struct lost_dirs *dirs = rebuild->dirs;
	struct stray_block is;
	errcode_t err = 0;

	for (uint32_t i = 0; !err && i < run->count; i++) {
		err = lost_dirs_read(dirs, &rebuild->format, run->physical + i);
		if (err || !stray_identify(dirs->strays->vol, dirs->block, &is))
			continue;
		if (is.dot == rebuild->inode.ino)
			rebuild->contents.parent = is.dotdot;
		for (size_t j = 0; !err && j < dirs->names.count; j++)
			err = keep_name(rebuild, &dirs->names.at[j]);
	}
	return err;
}

static errcode_t keep_stray(struct rebuild *rebuild, const struct stray *stray, uint32_t ino)
{
	struct lost_dirs *dirs = rebuild->dirs;
	errcode_t err = lost_dirs_read(dirs, &rebuild->format, stray->block);

	for (size_t i = 0; !err && i < dirs->names.count; i++) {
		const struct name *name = &dirs->names.at[i];
		enum name_verdict verdict;

		err = lost_dirs_test_name(dirs, name, &ino, &verdict);
		if (verdict == NAME_REFUTED ||
		    (verdict == NAME_CONFIRMED && lost_dirs_is_contested(dirs, stray, name)))
			rebuild->dropped = true;
		else if (!err)
			err = keep_name(rebuild, name);
	}
	return err;
}

/* Ciphertext is long, and is hardly ever UTF-8. */
static bool looks_encrypted(const struct rebuild *rebuild)
{
	const struct strays *strays = rebuild->dirs->strays;
	const dir_name_vec *names = &rebuild->contents.names;
	bool garbled = false;

	if (!volume_has(strays->vol, FEAT_ENCRYPT) || rebuild->inode.ino == INO_ROOT)
		return false;
	for (size_t i = 0; i < names->count; i++) {
		const struct name *name = &names->at[i];
		struct inode_summary summary = check_summary(strays->check, name->ino);

		if (name->length < ENCRYPTED_NAME_MIN ||
		    (summary.type == TYPE_FILE && !(summary.flags & SUMMARY_ENCRYPTED) &&
		     !strays_suspicion(strays, name->ino)))
			return false;
		garbled |= dir_utf8_valid_length(name->bytes, name->length) != name->length;
	}
	return garbled ||
	       (check_summary(strays->check, rebuild->contents.parent).flags & SUMMARY_ENCRYPTED);
}

/* The flag is inherited, but can be cleared. It was, if the names could not stand with it. */
static errcode_t inherit_casefold(struct rebuild *rebuild)
{
	const struct volume *vol = rebuild->dirs->strays->vol;
	const dir_name_vec *names = &rebuild->contents.names;
	uint32_t parent_ino = rebuild->contents.parent;
	struct inode parent = { 0 };
	struct map hashes = { 0 };
	struct dir_format format;
	errcode_t err;
	bool folds;

	if (!volume_has(vol, FEAT_CASEFOLD) || !parent_ino)
		return 0;
	err = inode_read(vol, parent_ino, &parent);
	folds = !err && !strays_inode_is_doubtful(vol, &parent) &&
		inode_has_flag(parent.raw, INODE_CASEFOLD);
	inode_release(&parent);
	dir_format_init(&format, &vol->super, INODE_CASEFOLD);
	format.hash.version = HASH_HALF_MD4;
	for (size_t i = 0; !err && folds && i < names->count; i++) {
		struct name name = names->at[i];

		hash_names(&format.hash, &name, 1);
		err = map_put(&hashes, (uint64_t)name.major << 32 | name.minor, 1);
		folds = hashes.count > i &&
			(!format.strict ||
			 dir_utf8_valid_length(name.bytes, name.length) == name.length);
	}
	map_release(&hashes);
	inode_set_flag(rebuild->inode.raw, INODE_CASEFOLD, folds);
	return err;
}

static void count_links(const struct rebuild *rebuild)
{
	const dir_name_vec *names = &rebuild->contents.names;
	size_t links = 2;

	for (size_t i = 0; i < names->count; i++)
		links += names->at[i].type == TYPE_DIR ||
			 check_summary(rebuild->dirs->strays->check, names->at[i].ino).type ==
				 TYPE_DIR;
	put16(&rebuild->inode.raw->i_links_count, (uint16_t)(links > LINKS_MAX ? 1 : links));
}

static errcode_t write_anew(struct rebuild *rebuild, struct mapping *mapping)
{
	struct strays *strays = rebuild->dirs->strays;
	const struct volume *vol = strays->vol;
	struct disk_inode *raw = rebuild->inode.raw;
	uint32_t parent = rebuild->contents.parent;
	struct dir_plan plan = { .ino = rebuild->inode.ino,
				 .generation = get32(raw->i_generation),
				 .parent = parent ? parent : INO_ROOT, /* repair knows better */
				 .names = rebuild->contents.names.at,
				 .name_count = rebuild->contents.names.count };
	errcode_t err;

	dir_format_init(&plan.format, &vol->super, get32(raw->i_flags));
	err = dir_lay_out_somehow(&plan);
	if (!err)
		err = strays_allocate(strays, &rebuild->inode, rebuild->blocks, plan.blocks,
				      mapping);
	for (uint32_t logical = 0; !err && logical < plan.blocks; logical++) {
		uint64_t block = runs_block(mapping->runs.at, mapping->runs.count, logical);

		err = dir_render(&plan, &vol->csum, logical, strays->block);
		if (!err)
			err = batch_write(&strays->batch, block_offset(&vol->geo, block),
					  strays->block, vol->geo.block_size);
	}
	inode_set_flag(raw, INODE_INDEX, plan.indexed);
	dir_plan_release(&plan);
	return err;
}

static errcode_t install(struct rebuild *rebuild, struct restored restored)
{
	struct strays *strays = rebuild->dirs->strays;
	const struct stray *only = rebuild->blocks.at;
	struct mapping mapping = { 0 };
	errcode_t err;

	if (restored.kind == RESTORED_INODE && rebuild->blocks.count == 1 && !rebuild->dropped &&
	    only->is.dot == rebuild->inode.ino && only->is.kind == KIND_LEAF && !only->is.broken &&
	    only->is.has_seed == rebuild->format.checksums)
		err = vec_push(&mapping.runs, (struct run){ only->block, .count = 1 });
	else
		err = write_anew(rebuild, &mapping);
	inode_set_size(rebuild->inode.raw,
		       block_offset(&strays->vol->geo, runs_end(&mapping.runs)));
	if (!err)
		err = strays_install(strays, &rebuild->inode, &mapping, restored);
	mapping_release(&mapping);
	return err == E2C_NO_SPACE ? 0 : err;
}

static errcode_t gather(struct rebuild *rebuild, const struct lost_dir *dir)
{
	static const struct mapping_visitor visitor = { .run = keep_run,
							.flaw = mapping_ignore_flaw };
	const struct strays *strays = rebuild->dirs->strays;
	const struct stray *sample = dir ? dir->blocks.at : rebuild->blocks.at;
	uint32_t ino = rebuild->blocks.at->owner, mode = ino == INO_ROOT ? 0755U : 0700U;
	bool alive = dir && dir->alive;
	errcode_t err =
		alive ? inode_read(strays->vol, ino, &rebuild->inode)
		      : strays_new_inode(strays, ino, MODE_DIR | mode, sample, &rebuild->inode);

	if (err)
		return err;
	dir_format_init(&rebuild->format, &strays->vol->super, get32(rebuild->inode.raw->i_flags));
	if (dir && dir->first)
		rebuild->contents.parent = dir->first->is.dotdot;
	if (alive)
		err = mapping_walk(strays->vol, &rebuild->inode, &visitor, rebuild);
	for (size_t i = 0; !err && i < rebuild->blocks.count; i++)
		err = keep_stray(rebuild, &rebuild->blocks.at[i], dir ? ino : 0);
	return err;
}

errcode_t lost_dirs_rebuild(struct lost_dirs *dirs, struct stray_span blocks,
			    const struct lost_dir *dir)
{
	struct rebuild rebuild = { dirs, blocks };
	struct restored restored = { RESTORED_INODE, .unknown = dir ? 0 : UNKNOWN_NAME,
				     .from = dir && dir->first ? dir->first->block
							       : blocks.at->block };
	errcode_t err = gather(&rebuild, dir);

	if (!err && dir && dir->alive) {
		restored.kind = RESTORED_MAPPING;
		err = install(&rebuild, restored);
	} else if (!err && (dir || rebuild.contents.names.count) && !looks_encrypted(&rebuild)) {
		count_links(&rebuild);
		err = inherit_casefold(&rebuild);
		if (!err)
			err = install(&rebuild, restored);
	}
	inode_release(&rebuild.inode);
	dir_contents_release(&rebuild.contents);
	map_release(&rebuild.seen);
	return err;
}
