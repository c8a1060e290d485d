/*
 * Misdirected extent, directory and attribute blocks; misdirected.c gives the method.
 *
 * The first two are another inode's if their checksum holds under that inode's seed, which takes a
 * scan to find. The checksum of an attribute block gives the block's number.
 *
 * A leaf that landed in its own directory passes its checksum. It has a twin, and is the one of the
 * two in which the index does not expect its names.
 *
 * An extent block goes home if its owner then maps just what i_blocks counts. A leaf goes home if
 * that brings names to inodes that need them, and takes away no name of an inode in use.
 */
#include <pthread.h>

#include "crc/crc.h"
#include "csum/seed.h"
#include "fs/verify.h"
#include "recover/misdirected.h"

struct suspect {
	uint64_t seed;
	uint64_t block;
	uint32_t owner; /* that has the seed, or 0 */
};

struct block_search {
	struct copies *copies;
	pthread_mutex_t lock;
	VEC(struct suspect) suspects; /* by seed */

	uint32_t dir;	  /* whose leaves are in `twins` */
	struct map twins; /* from a block to another that may have the same contents */

	/* Of the one in hand. */
	uint8_t *data, *other;
	struct stray_block is;
	struct inode owner;
	uint64_t home;
	bool goes_home;
	struct mapping mapping;
	struct dir_format format;
	dir_name_vec names, home_names;
};

static errcode_t clear_block(struct copies *copies, uint64_t block, uint64_t home)
{
	const struct geometry *geo = &copies->vol->geo;

	return misdirected_clear(
		copies,
		&(struct object){ .size = geo->block_size, .offset = block_offset(geo, block) },
		home);
}

static errcode_t examine_xattrs(struct block_search *search, uint64_t block)
{
	const struct volume *vol = search->copies->vol;
	struct object object = { KIND_XATTR, search->data, vol->geo.block_size,
				 block_offset(&vol->geo, block) };
	struct csum_result sum = csum_verify(&vol->csum, &object);
	uint64_t home =
		block ^ crc32c_rewind(sum.stored ^ sum.computed, object.size + sizeof(le64));
	errcode_t err;

	if (sum.verdict != CSUM_BAD || verify_object(vol, &object) ||
	    !blocks_are_valid(&vol->geo, home, 1))
		return 0;
	object.offset = block_offset(&vol->geo, home);
	err = volume_read(vol, home, 1, object.data);
	if (err || csum_verify(&vol->csum, &object).verdict != CSUM_GOOD)
		return err;
	return clear_block(search->copies, block, home);
}

static errcode_t find_twins(struct block_search *search, uint32_t ino)
{
	const struct volume *vol = search->copies->vol;
	const run_vec *runs = &search->mapping.runs;
	struct map digests = { 0 };
	struct inode dir;
	errcode_t err = inode_read(vol, ino, &dir);

	search->dir = ino;
	if (!err)
		err = mapping_load(vol, &dir, &search->mapping);
	for (size_t i = 0; !err && i < runs->count; i++) {
		for (uint64_t n = 0, block = runs->at[i].physical; !err && n < runs->at[i].count;
		     n++, block++) {
			uint64_t *first;

			err = volume_read(vol, block, 1, search->data);
			first = map_insert(&digests, crc32c(0, search->data,
							    vol->geo.block_size - DIR_TAIL_SIZE));
			if (!first || (*first && (map_put(&search->twins, block, *first) ||
						  map_put(&search->twins, *first, block))))
				err = ENOMEM;
			else if (!*first)
				*first = block;
		}
	}
	map_release(&digests);
	inode_release(&dir);
	return err == E2C_CORRUPT ? 0 : err;
}

static errcode_t examine_leaf(struct block_search *search, const struct finding *finding)
{
	const struct volume *vol = search->copies->vol;
	errcode_t err = search->dir == finding->ino ? 0 : find_twins(search, finding->ino);
	const uint64_t *twin = map_find(&search->twins, finding->block);

	if (err || !twin ||
	    bitset_test(&search->copies->check->twice, cluster_of_block(&vol->geo, finding->block)))
		return err;
	err = volume_read(vol, finding->block, 1, search->data);
	if (!err)
		err = volume_read(vol, *twin, 1, search->other);
	if (err || memcmp(search->data, search->other, vol->geo.block_size) != 0)
		return err;
	return clear_block(search->copies, finding->block, *twin);
}

/* A block that two inodes claim fails for one of them, and yet is in its right place. */
static errcode_t note_suspect(struct block_search *search, const struct finding *finding)
{
	const struct volume *vol = search->copies->vol;
	enum problem problem = finding->problem;
	errcode_t err;

	if ((problem != PROBLEM_EXTENT_CHECKSUM && problem != PROBLEM_DIR_CHECKSUM &&
	     problem != PROBLEM_DIR_NO_TAIL && problem != PROBLEM_INDEX_CHECKSUM &&
	     problem != PROBLEM_XATTR_CHECKSUM) ||
	    !blocks_are_valid(&vol->geo, finding->block, 1) ||
	    bitset_test(&search->copies->check->twice, cluster_of_block(&vol->geo, finding->block)))
		return 0;
	err = volume_read(vol, finding->block, 1, search->data);
	if (!err && problem == PROBLEM_XATTR_CHECKSUM)
		return examine_xattrs(search, finding->block);
	if (err || !stray_identify(vol, search->data, &search->is) || !search->is.has_seed ||
	    search->is.broken)
		return err;
	return vec_push(&search->suspects, (struct suspect){ search->is.seed, finding->block });
}

static errcode_t match_seed(void *context, uint32_t worker, struct scan_inode *seen)
{
	struct block_search *search = context;
	const struct inode *inode = &seen->inode;
	uint32_t seed;

	(void)worker;
	seen->follow = false;
	if (!get16(inode->raw->i_links_count) ||
	    (inode_type(inode->raw) != TYPE_DIR && !extent_tree_depth(inode->raw)))
		return 0;
	seed = csum_inode_seed(&search->copies->vol->csum, inode->ino,
			       get32(inode->raw->i_generation));
	pthread_mutex_lock(&search->lock);
	for (size_t i = vec_find_by_key(&search->suspects, seed);
	     i < search->suspects.count && search->suspects.at[i].seed == seed; i++)
		search->suspects.at[i].owner = MAX(search->suspects.at[i].owner, inode->ino);
	pthread_mutex_unlock(&search->lock);
	return 0;
}

/* Puts the suspect in the place of the node with its depth and its first key. */
static errcode_t try_as_node(void *context, struct tree_block *node)
{
	struct block_search *search = context;
	const struct disk_extent_header *header = (const void *)search->data;

	if (search->is.kind == KIND_EXTENT && node->depth == get16(header->eh_depth) &&
	    node->object.logical == extent_node_run(header, 0).logical) {
		search->home = node->block;
		search->goes_home = memcmp(node->object.data, search->data, node->object.size) != 0;
		memcpy(node->object.data, search->data, node->object.size);
	}
	return vec_push(&search->mapping.tree_blocks, node->block);
}

static errcode_t note_run(void *context, const struct run *run)
{
	struct block_search *search = context;

	return runs_add(&search->mapping.runs, run);
}

static errcode_t judge_node(struct block_search *search)
{
	struct copies *copies = search->copies;
	uint64_t counted = 0;
	errcode_t err = mapping_counted_sectors(copies->vol, &search->owner, &counted);

	search->goes_home &= !err && bitset_test(&copies->check->flawed, search->owner.ino) &&
			     counted == mapping_sectors(&copies->vol->geo, &search->mapping);
	return search->goes_home
		       ? misdirected_is_marked(copies, &search->mapping, &search->goes_home)
		       : err;
}

static bool lists(const dir_name_vec *names, const struct name *name)
{
	for (size_t i = 0; i < names->count; i++)
		if (names->at[i].ino == name->ino && names->at[i].length == name->length &&
		    !memcmp(names->at[i].bytes, name->bytes, name->length))
			return true;
	return false;
}

/* The check has counted the suspect's names where it lies. */
static void judge_leaf(struct block_search *search)
{
	const struct check_result *check = search->copies->check;
	bool gains = false, harms = false;

	for (size_t i = 0; i < search->names.count; i++) {
		struct inode_summary summary = check_summary(check, search->names.at[i].ino);

		if (lists(&search->home_names, &search->names.at[i]))
			continue;
		gains = true;
		harms |= !(summary.flags & SUMMARY_IN_USE) || summary.names > summary.links;
	}
	for (size_t i = 0; i < search->home_names.count; i++)
		harms |=
			!lists(&search->names, &search->home_names.at[i]) &&
			(check_summary(check, search->home_names.at[i].ino).flags & SUMMARY_IN_USE);
	search->goes_home = gains && !harms;
}

/* Its home is the owner's leaf with which it has the most names in common. */
static errcode_t find_leaf_home(struct block_search *search)
{
	const struct volume *vol = search->copies->vol;
	const run_vec *runs = &search->mapping.runs;
	size_t best = 0;
	errcode_t err;

	dir_format_init(&search->format, &vol->super, get32(search->owner.raw->i_flags));
	err = dir_leaf_names(&search->format, search->data, &search->names);
	for (size_t i = 0; i < runs->count; i++) {
		for (uint32_t n = 0; !err && n < runs->at[i].count; n++) {
			size_t common = 0;

			err = volume_read(vol, runs->at[i].physical + n, 1, search->other);
			if (err ||
			    dir_leaf_names(&search->format, search->other, &search->home_names))
				continue;
			for (size_t k = 0; k < search->names.count; k++)
				common += lists(&search->home_names, &search->names.at[k]);
			if (common <= best)
				continue;
			best = common;
			search->home = runs->at[i].physical + n;
			judge_leaf(search);
			search->goes_home &= runs->at[i].logical + n ||
					     !inode_has_flag(search->owner.raw, INODE_INDEX);
		}
	}
	return err;
}

static errcode_t find_home(struct block_search *search)
{
	static const struct mapping_visitor visitor = { try_as_node, note_run,
							mapping_ignore_flaw };
	errcode_t err;

	search->home = 0;
	search->goes_home = false;
	search->mapping.runs.count = search->mapping.tree_blocks.count = 0;
	err = mapping_walk(search->copies->vol, &search->owner, &visitor, search);
	if (!err && search->is.kind == KIND_EXTENT)
		err = judge_node(search);
	if (!err && search->is.kind == KIND_LEAF && inode_type(search->owner.raw) == TYPE_DIR)
		err = find_leaf_home(search);
	return err == E2C_CORRUPT ? 0 : err;
}

static bool maps_block(const struct mapping *mapping, uint64_t block)
{
	bool maps = false;

	for (size_t i = 0; i < mapping->runs.count; i++)
		maps |= block - mapping->runs.at[i].physical < mapping->runs.at[i].count;
	for (size_t i = 0; i < mapping->tree_blocks.count; i++)
		maps |= block == mapping->tree_blocks.at[i];
	return maps;
}

static errcode_t send_home(struct block_search *search, const struct suspect *suspect)
{
	struct copies *copies = search->copies;
	struct restored restored = { RESTORED_DIR_BLOCK, FROM_MISDIRECTED, .ino = suspect->owner,
				     .from = suspect->block };
	errcode_t err = volume_read(copies->vol, suspect->block, 1, search->data);

	if (!err)
		err = inode_read(copies->vol, suspect->owner, &search->owner);
	if (!err && stray_identify(copies->vol, search->data, &search->is))
		err = find_home(search);
	else
		search->mapping.runs.count = 0;
	inode_release(&search->owner);
	if (err || !search->mapping.runs.count || maps_block(&search->mapping, suspect->block))
		return err;
	restored.block = search->home;
	if (search->is.kind == KIND_EXTENT)
		restored.kind = RESTORED_TREE_BLOCK;
	search->goes_home &= !bitset_test(&copies->check->twice,
					  cluster_of_block(&copies->vol->geo, search->home));
	if (search->goes_home)
		err = volume_write(copies->vol, search->home, 1, search->data);
	if (!err && search->goes_home)
		err = recovery_record(copies->recovery, &restored);
	return err ? err : clear_block(copies, suspect->block, search->home);
}

errcode_t misdirected_find_blocks(struct copies *copies)
{
	const finding_vec *all = &copies->check->findings;
	uint32_t size = copies->vol->geo.block_size;
	struct block_search search = { copies, PTHREAD_MUTEX_INITIALIZER, .data = malloc(size),
				       .other = malloc(size) };
	const struct scan_visitor visitor = { .context = &search, .inode = match_seed };
	errcode_t err = search.data && search.other ? 0 : ENOMEM;

	for (size_t i = 0; !err && i < all->count; i++)
		err = all->at[i].problem == PROBLEM_INDEX_HASH ? examine_leaf(&search, &all->at[i])
							       : note_suspect(&search, &all->at[i]);
	vec_sort_by(&search.suspects, BY(suspect, seed), BY(suspect, block));
	if (!err && search.suspects.count)
		err = scan_volume(copies->vol, SCAN_INODES, &visitor);
	for (size_t i = 0; !err && i < search.suspects.count; i++)
		if (search.suspects.at[i].owner)
			err = send_home(&search, &search.suspects.at[i]);
	vec_release(&search.suspects);
	map_release(&search.twins);
	vec_release(&search.names);
	vec_release(&search.home_names);
	mapping_release(&search.mapping);
	free(search.data);
	free(search.other);
	return err;
}
