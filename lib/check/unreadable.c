/*
 * Unreadable sectors. The rules above saw zeros for them, which may look sound or like other
 * damage, so each is also reported as what it is, under its owner. That includes those whose
 * contents recovery has put back. A sector that holds nothing of use is no damage.
 */
#include "check/state.h"
#include "io/bad_ranges.h"
#include "scan/owners.h"

struct naming {
	struct checker *checker;
	struct mapping listed; /* as bad */
};

static enum problem problem_of_contents(const struct volume *vol, const struct inode *inode)
{
	if (inode->ino == get32(vol->super.s_journal_inum))
		return PROBLEM_UNREADABLE_JOURNAL;
	if (inode_type(inode->raw) == TYPE_DIR)
		return PROBLEM_UNREADABLE_DIRECTORY;
	if (inode_has_flag(inode->raw, INODE_EA_INODE))
		return PROBLEM_UNREADABLE_XATTRS;
	return claim_is_file_data(vol, inode) ? PROBLEM_UNREADABLE_DATA : PROBLEM_UNREADABLE_OTHER;
}

static enum problem problem_of(const struct volume *vol, const struct block_claim *claim)
{
	switch (claim->owner.use) {
	case USE_SUPER:
		return PROBLEM_UNREADABLE_SUPER;
	case USE_DESCS:
		return PROBLEM_UNREADABLE_DESCS;
	case USE_BLOCK_BITMAP:
	case USE_INODE_BITMAP:
		return PROBLEM_UNREADABLE_BITMAP;
	case USE_INODE_TABLE:
		return PROBLEM_UNREADABLE_INODES;
	case USE_EXTENT_TREE:
	case USE_BLOCK_MAP:
		return PROBLEM_UNREADABLE_MAPPING;
	case USE_XATTRS:
		return PROBLEM_UNREADABLE_XATTRS;
	case USE_DATA:
		return problem_of_contents(vol, claim->inode);
	default:
		return PROBLEM_UNREADABLE_OTHER;
	}
}

/* A backup cannot move, so one on a listed bad block is simply not used. */
static bool is_abandoned(const struct naming *naming, const struct finding *finding)
{
	const run_vec *runs = &naming->listed.runs;
	uint64_t listed = 0;

	if (!finding->group || (finding->problem != PROBLEM_UNREADABLE_SUPER &&
				finding->problem != PROBLEM_UNREADABLE_DESCS))
		return false;
	for (size_t i = 0; i < runs->count; i++) {
		uint64_t first = MAX(runs->at[i].physical, finding->block);
		uint64_t end = MIN(runs->at[i].physical + runs->at[i].count,
				   finding->block + finding->found);

		listed += first < end ? end - first : 0;
	}
	return listed >= finding->found;
}

static errcode_t report_claim(void *context, uint32_t worker, const struct block_claim *claim)
{
	const struct naming *naming = context;
	const struct volume *vol = naming->checker->vol;
	const struct geometry *geo = &vol->geo;
	const struct block_owner *owner = &claim->owner;
	struct byte_range used = claim_used_bytes(vol, claim), bad;
	uint64_t start = block_offset(geo, owner->block);

	(void)worker;
	/* Without the descriptors, only what has a fixed place is known. */
	if (!naming->checker->result->complete && owner->use > USE_DESCS)
		return 0;
	for (; bad_ranges_next(vol->dev, BAD_UNSETTLED, used.from, used.end, &bad);
	     used.from = bad.end) {
		uint64_t first = bad.from >> geo->block_bits;
		struct finding finding = {
			problem_of(vol, claim),
			owner->ino,
			.group = owner->group,
			.logical = owner->logical + (uint32_t)(first - owner->block),
			.offset = (uint32_t)(bad.from % geo->block_size),
			.block = first,
			.found = div_round_up(bad.end, geo->block_size) - first,
			.expected = bad.end - bad.from,
		};

		if (owner->use == USE_INODE_TABLE) {
			uint32_t before = owner->group * geo->inodes_per_group;

			finding.other =
				before + 1 + (uint32_t)((bad.from - start) / geo->inode_size);
			finding.expected = before + div_round_up(bad.end - start, geo->inode_size);
		}
		if (!is_abandoned(naming, &finding))
			check_report(naming->checker, &finding);
	}
	return 0;
}

/* The clusters in use that have a bad sector. */
static errcode_t find_clusters(const struct checker *checker, struct bitset *clusters)
{
	const struct geometry *geo = &checker->vol->geo;
	struct byte_range bad = { .end = block_offset(geo, geo->first_data_block) };
	errcode_t err = bitset_init(clusters, geo->clusters);

	while (!err && bad_ranges_next(checker->vol->dev, BAD_UNSETTLED, bad.end,
				       block_offset(geo, geo->blocks), &bad)) {
		uint64_t first = cluster_of_block(geo, bad.from >> geo->block_bits);
		uint64_t end = cluster_of_block(geo, (bad.end - 1) >> geo->block_bits) + 1;

		if (bitset_find(&checker->result->space.clusters, first, end, true) < end)
			err = bitset_set(clusters, first, end - first);
	}
	return err;
}

static errcode_t name_owners(struct checker *checker, const struct bitset *inodes)
{
	struct naming naming = { checker };
	struct inode list = { 0 };
	errcode_t err = inode_read(checker->vol, INO_BAD_BLOCKS, &list);

	if (!err)
		err = mapping_load(checker->vol, &list, &naming.listed);
	if (!err || err == E2C_CORRUPT)
		err = owners_walk(checker->vol, inodes, NULL, report_claim, &naming);
	mapping_release(&naming.listed);
	inode_release(&list);
	return err;
}

errcode_t check_unreadable(struct checker *checker)
{
	struct bitset clusters = { 0 }, inodes = { 0 };
	errcode_t err;

	if (!bad_ranges_exist(checker->vol->dev, BAD_UNSETTLED))
		return 0;
	if (!checker->result->complete)
		return name_owners(checker, NULL);
	err = find_clusters(checker, &clusters);
	if (!err && !bitset_is_empty(&clusters)) {
		err = check_find_claimants(checker, &clusters, &inodes);
		if (!err)
			err = name_owners(checker, &inodes);
	}
	bitset_release(&clusters);
	bitset_release(&inodes);
	return err;
}
