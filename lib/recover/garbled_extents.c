/*
 * One garbled field of an extent node. Repair would believe it, and give the file another's blocks.
 *
 * Any four adjacent bytes can be solved for, so that the node's checksum holds again. That spends
 * the checksum, so the proof is that the solution makes sense, as a wrong one hardly ever does: the
 * whole tree is then in order, within the size, on marked blocks, and as large as
 * i_blocks says. A length or a count must also leave the other half of its word as it is, and a
 * logical or physical start is solved for only where the stored one makes no sense.
 *
 * Failing that, i_blocks gives a length, if just one extent then makes sense; and an extent past
 * the size goes to the end of the file, if it fills that exactly. The checksum stays as it is, so
 * one that still fails is reported.
 */
#include "csum/seed.h"
#include "fs/verify.h"
#include "recover/sources.h"

/* Each trial looks at the whole tree. */
#define TRIALS_MAX 64U

struct node {
	struct object object; /* the inode, or an extent block; it owns the latter's data */
	struct disk_extent_header *header;
	bool failed; /* its checksum, of 32 bits */
};

struct garbled {
	struct recovery *recovery;
	const struct volume *vol;
	struct space disk; /* the bitmaps */

	/* The inode at hand. */
	struct inode inode;
	VEC(struct node) nodes;
	VEC(struct disk_extent *) extents; /* as the tree lists them, within the nodes */
	uint64_t counted, end;		   /* sectors by i_blocks; blocks by the size */
	uint32_t trials;
	bool broken;
};

static errcode_t add_node(struct garbled *garbled, struct object object, void *header)
{
	struct csum_result sum = csum_verify(&garbled->vol->csum, &object);

	return vec_push(&garbled->nodes,
			(struct node){ object, header, sum.verdict == CSUM_BAD && sum.bits == 32 });
}

static errcode_t copy_node(void *context, struct tree_block *node)
{
	struct garbled *garbled = context;
	struct object copy = node->object;
	errcode_t err;

	copy.data = malloc(copy.size);
	if (!copy.data)
		return ENOMEM;
	memcpy(copy.data, node->object.data, copy.size);
	err = add_node(garbled, copy, copy.data);
	if (err)
		free(copy.data);
	return err;
}

/* The nodes are in the order of a walk, and so are their extents. */
static errcode_t list_extents(struct garbled *garbled)
{
	errcode_t err = 0;

	garbled->extents.count = 0;
	garbled->broken = false;
	for (size_t i = 0; !err && i < garbled->nodes.count; i++) {
		struct disk_extent_header *header = garbled->nodes.at[i].header;
		uint32_t size = i ? garbled->vol->geo.block_size : INODE_BLOCK_BYTES;
		bool sound = extent_header_is_sound((const uint8_t *)header, size);

		garbled->broken |= !sound;
		for (uint32_t slot = 0;
		     !err && sound && !get16(header->eh_depth) && slot < get16(header->eh_entries);
		     slot++)
			err = vec_push(&garbled->extents,
				       (struct disk_extent *)(header + 1) + slot);
	}
	return err;
}

static struct run run_at(const struct garbled *garbled, size_t index)
{
	return extent_run(garbled->extents.at[index]);
}

static uint64_t start_of_gap(const struct garbled *garbled, size_t index)
{
	struct run before = index ? run_at(garbled, index - 1) : (struct run){ 0 };

	return (uint64_t)before.logical + before.count;
}

/* Only preallocated blocks and a Merkle tree may lie past the size. */
static uint64_t end_of_gap(const struct garbled *garbled, size_t index)
{
	bool unbounded = run_at(garbled, index).unwritten ||
			 inode_has_flag(garbled->inode.raw, INODE_VERITY);
	uint64_t end = unbounded ? LOGICAL_END : garbled->end;

	return index + 1 < garbled->extents.count ? MIN(end, run_at(garbled, index + 1).logical)
						  : end;
}

static bool is_in_order(const struct garbled *garbled, size_t index)
{
	struct run run = run_at(garbled, index);

	return !verify_run(&garbled->vol->geo, &run, start_of_gap(garbled, index)) &&
	       (uint64_t)run.logical + run.count <= end_of_gap(garbled, index);
}

static bool touches(const struct garbled *garbled, const struct bitset *set, struct run run,
		    bool value)
{
	const struct geometry *geo = &garbled->vol->geo;
	uint64_t first = cluster_of_block(geo, run.physical);
	uint64_t end = first + space_clusters_touched(geo, run.physical, run.count);

	return bitset_find(set, first, end, value) < end;
}

/* In order, marked in the bitmap, and claimed by nobody else, as far as the check has seen. */
static bool makes_sense(const struct garbled *garbled, size_t index)
{
	struct run run = run_at(garbled, index);

	return is_in_order(garbled, index) &&
	       !touches(garbled, &garbled->disk.clusters, run, false) &&
	       !touches(garbled, &garbled->recovery->check->twice, run, true);
}

/* How many sectors i_blocks counts beyond those of the tree. */
static int64_t sectors_missing(const struct garbled *garbled)
{
	const struct geometry *geo = &garbled->vol->geo;
	uint64_t clusters = garbled->nodes.count - 1, last = UINT64_MAX;

	for (size_t i = 0; i < garbled->extents.count; i++) {
		struct run run = run_at(garbled, i);

		clusters += space_clusters_touched(geo, run.physical, run.count);
		clusters -=
			geo->cluster_bits && run.count && run.physical >> geo->cluster_bits == last;
		last = (run.physical + run.count - 1) >> geo->cluster_bits;
	}
	return (int64_t)(garbled->counted - block_offset(geo, clusters << geo->cluster_bits) / 512);
}

/* The garbled extent may have made the file's other blocks look shared, so that is not asked. */
static bool tree_makes_sense(const struct garbled *garbled)
{
	bool sense = !garbled->broken && !sectors_missing(garbled);

	for (size_t i = 0; sense && i < garbled->extents.count; i++)
		sense = is_in_order(garbled, i) &&
			!touches(garbled, &garbled->disk.clusters, run_at(garbled, i), false);
	return sense;
}

static errcode_t put_back(struct garbled *garbled, const struct node *node, uint32_t unknown)
{
	const struct volume *vol = garbled->vol;
	const struct object *object = &node->object;
	bool proven = csum_verify(&vol->csum, object).verdict == CSUM_GOOD;
	errcode_t err = device_write(vol->dev, object->offset, object->data, object->size);

	return err ? err
		   : recovery_record(garbled->recovery,
				     &(struct restored){
					     RESTORED_EXTENT, proven ? FROM_CHECKSUM : FROM_INODE,
					     proven, proven ? 0 : unknown, object->ino });
}

/* `kept` masks the bits of the word that must stay. Leaves the word as it was unless `solved`. */
static errcode_t try_word(struct garbled *garbled, struct node *node, void *place, uint32_t kept,
			  bool *solved)
{
	le32 *word = place, stored = *word;
	uint32_t change = csum_solve_word(&garbled->vol->csum, &node->object,
					  (uint32_t)((uint8_t *)place - node->object.data));
	errcode_t err;

	if (!change || (change & kept) || garbled->trials++ >= TRIALS_MAX)
		return 0;
	put32(word, get32(stored) ^ change);
	err = list_extents(garbled);
	*solved = !err && tree_makes_sense(garbled);
	if (*solved || err)
		return err;
	*word = stored;
	return list_extents(garbled);
}

static bool holds(const struct node *node, const struct disk_extent *extent)
{
	return (uintptr_t)extent - (uintptr_t)node->object.data < node->object.size;
}

static errcode_t solve_node(struct garbled *garbled, struct node *node, bool *solved)
{
	errcode_t err = try_word(garbled, node, node->header, UINT16_MAX, solved);

	for (size_t i = 0; !err && !*solved && i < garbled->extents.count; i++) {
		struct disk_extent *extent = garbled->extents.at[i];

		if (!holds(node, extent))
			continue;
		err = try_word(garbled, node, &extent->ee_len, UINT32_MAX << 16, solved);
		if (!err && !*solved && !is_in_order(garbled, i))
			err = try_word(garbled, node, &extent->ee_block, 0, solved);
		if (!err && !*solved && !makes_sense(garbled, i))
			err = try_word(garbled, node, &extent->ee_start_lo, 0, solved);
	}
	return err || !*solved ? err : put_back(garbled, node, 0);
}

static struct node *node_of(const struct garbled *garbled, size_t index)
{
	struct node *node = garbled->nodes.at;

	while (!holds(node, garbled->extents.at[index]))
		node++;
	return node;
}

/* Whether an entry past its node's count goes on from the extent. Repair raises such a count. */
static bool is_continued(const struct garbled *garbled, size_t index)
{
	const struct disk_extent_header *header = node_of(garbled, index)->header;
	const struct disk_extent *next = garbled->extents.at[index] + 1;
	uint32_t count = get16(header->eh_entries);

	return count < get16(header->eh_max) && (const void *)next == header + 1 + count &&
	       get16(next->ee_len) && get32(next->ee_block) == start_of_gap(garbled, index + 1);
}

/* Gives the extent the length that i_blocks leaves for it. With clusters, that is the most. */
static bool fit_length(struct garbled *garbled, size_t index)
{
	const struct geometry *geo = &garbled->vol->geo;
	struct disk_extent *extent = garbled->extents.at[index];
	uint64_t logical = get32(extent->ee_block), end;
	int64_t missing;

	put16(&extent->ee_len, 1);
	missing = sectors_missing(garbled);
	if (missing < 0)
		return false;
	end = round_up(logical + 1, UINT64_C(1) << geo->cluster_bits) +
	      (uint64_t)missing / (geo->block_size / 512);
	end = MIN(end, end_of_gap(garbled, index));
	if (end <= logical || end - logical > EXTENT_LENGTH_MAX)
		return false;
	put16(&extent->ee_len, (uint16_t)(end - logical));
	return !sectors_missing(garbled) && is_in_order(garbled, index);
}

/*
 * An extent may be cut if it runs into the next or past the size, or if that rids it of all blocks
 * that are not its own. It may grow over marked blocks that nobody claims, but those may be the
 * blocks of entries that a wrong count hides. So it must have been empty, or come to fill its gap.
 */
static bool length_is_wrong(struct garbled *garbled, size_t index, struct disk_extent *right)
{
	const struct geometry *geo = &garbled->vol->geo;
	const struct bitset *owned = &garbled->recovery->check->space.clusters;
	struct disk_extent *extent = garbled->extents.at[index], stored = *extent;
	struct run run = extent_run(extent), rest = { .count = 1 };
	bool ordered = is_in_order(garbled, index), sensible = makes_sense(garbled, index), wrong;

	rest.physical = round_up(run.physical + run.count, UINT64_C(1) << geo->cluster_bits);
	if ((sensible && (run.unwritten || !blocks_are_valid(geo, rest.physical, 1) ||
			  touches(garbled, owned, rest, true) ||
			  touches(garbled, &garbled->disk.clusters, rest, false))) ||
	    garbled->trials++ >= TRIALS_MAX)
		return false;
	wrong = !(sensible && is_continued(garbled, index)) && fit_length(garbled, index) &&
		get16(extent->ee_len) != get16(stored.ee_len);
	if (wrong && get16(extent->ee_len) > run.count) {
		rest.count = (uint32_t)(MAX(run.physical + get16(extent->ee_len), rest.physical) -
					rest.physical);
		wrong = makes_sense(garbled, index) && !touches(garbled, owned, rest, true) &&
			(!run.count ||
			 start_of_gap(garbled, index + 1) == end_of_gap(garbled, index));
	} else if (wrong) {
		wrong = !sensible && (!ordered || makes_sense(garbled, index));
	}
	if (wrong)
		*right = *extent;
	*extent = stored;
	return wrong;
}

static bool last_start_is_wrong(const struct garbled *garbled, struct disk_extent *right)
{
	size_t last = garbled->extents.count - 1;
	struct run run = run_at(garbled, last);
	uint64_t start = start_of_gap(garbled, last);
	uint32_t offset_mask = (1U << garbled->vol->geo.cluster_bits) - 1;

	*right = *garbled->extents.at[last];
	put32(&right->ee_block, (uint32_t)start);
	return run.count && run.logical >= end_of_gap(garbled, last) &&
	       start + run.count == garbled->end && start < LOGICAL_END &&
	       !((start ^ run.physical) & offset_mask);
}

static errcode_t deduce(struct garbled *garbled)
{
	size_t index = garbled->extents.count - 1, matches = 0;
	struct disk_extent right;
	const struct node *node;
	bool doubtful;

	garbled->trials = 0;
	if (!sectors_missing(garbled)) {
		matches = last_start_is_wrong(garbled, &right);
	} else {
		for (size_t i = 0; i < garbled->extents.count; i++)
			if (length_is_wrong(garbled, i, &right) && !matches++)
				index = i;
	}
	if (matches != 1 || garbled->trials > TRIALS_MAX)
		return 0;
	node = node_of(garbled, index);
	/* A node that passes a checksum of its own is not garbled. */
	if (csum_verify(&garbled->vol->csum, &node->object).verdict == CSUM_GOOD)
		return 0;
	doubtful = garbled->vol->geo.cluster_bits || run_at(garbled, index).unwritten;
	*garbled->extents.at[index] = right;
	return put_back(garbled, node, doubtful ? UNKNOWN_CONTENTS : 0);
}

static errcode_t recover_tree(struct garbled *garbled)
{
	static const struct mapping_visitor visitor = { copy_node, .flaw = mapping_ignore_flaw };
	const struct volume *vol = garbled->vol;
	struct inode *inode = &garbled->inode;
	errcode_t err = add_node(garbled, inode_object(vol, inode), inode->raw->i_block);
	bool solved = false;

	garbled->end = div_round_up(inode_size(inode->raw), vol->geo.block_size);
	garbled->trials = 0;
	if (!err)
		err = mapping_walk(vol, inode, &visitor, garbled);
	if (!err)
		err = mapping_counted_sectors(vol, inode, &garbled->counted);
	if (!err)
		err = list_extents(garbled);
	if (!err && !garbled->disk.directories)
		err = space_load(&garbled->disk, garbled->recovery->vol);
	for (size_t i = 0; !err && !solved && i < garbled->nodes.count; i++)
		if (garbled->nodes.at[i].failed)
			err = solve_node(garbled, &garbled->nodes.at[i], &solved);
	if (!err && !solved && !garbled->broken && garbled->extents.count)
		err = deduce(garbled);
	while (garbled->nodes.count > 1)
		free(garbled->nodes.at[--garbled->nodes.count].object.data);
	garbled->nodes.count = 0;
	return err;
}

static bool has_extents(const struct inode *inode)
{
	const struct disk_extent_header *root = (const void *)inode->raw->i_block;

	return get16(inode->raw->i_links_count) && inode_has_mapping(inode->raw, inode->ino) &&
	       inode_has_flag(inode->raw, INODE_EXTENTS) && get16(root->eh_magic) == EXTENT_MAGIC;
}

errcode_t recover_garbled_extents(struct recovery *recovery)
{
	const struct bitset *flawed = &recovery->check->flawed;
	struct garbled garbled = { recovery, recovery->vol };
	errcode_t err = 0;

	for (uint64_t ino = 1; !err && recovery->check->complete &&
			       (ino = bitset_find(flawed, ino, flawed->size, true)) < flawed->size;
	     ino++) {
		err = runtime_poll(recovery->vol->runtime);
		if (!err)
			err = inode_read(recovery->vol, (uint32_t)ino, &garbled.inode);
		if (!err && has_extents(&garbled.inode))
			err = recover_tree(&garbled);
		inode_release(&garbled.inode);
	}
	space_release(&garbled.disk);
	vec_release(&garbled.nodes);
	vec_release(&garbled.extents);
	return err;
}
