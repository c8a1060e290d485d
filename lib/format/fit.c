/*
 * Finding the size that holds a tree. A larger file system is not always a roomier one, since the
 * journal and the blocks grow in steps, so the search climbs from below by what is still lacking.
 */
#include <inttypes.h>

#include "format/format.h"

#define SEARCH_START (64 * KIB)

struct search {
	struct format_request request;
	uint64_t inodes;  /* at the least; the hidden ones are among them */
	uint64_t spare;	  /* bytes that must stay free */
	uint32_t guesses; /* failures that did not say how much was lacking */
};

static bool is_lack_of_room(errcode_t err)
{
	return err == E2C_NO_SPACE || err == E2C_NO_INODES;
}

static uint64_t cluster_size(const struct format_design *design)
{
	return (uint64_t)BLOCK_SIZE_MIN << get32(design->super.s_log_cluster_size);
}

/* Passes quickly over sizes that have no journal, or that end in a group too short to be used. */
static errcode_t skip_useless_sizes(struct search *search)
{
	for (struct format_request *request = &search->request;;) {
		struct format_design design;
		errcode_t err = format_design(&design, request, search->inodes);
		uint64_t step = MAX(cluster_size(&design), USUAL_PAGE_SIZE);

		if (err && (err != E2C_NO_SPACE || request->size > UINT64_MAX / 4))
			return err;
		if (!err && !design.too_small_for_journal &&
		    super_blocks(&design.super) * format_block_size(&design) == request->size)
			return 0;
		request->size = round_up(request->size + (err ? request->size / 64 : 1), step);
	}
}

/*
 * Grows the request by what the failed plan lacked. Where that is not known, it grows by one
 * cluster, and the step doubles after every eight such failures.
 */
static void grow_request(struct search *search, const struct format_plan *plan, errcode_t err)
{
	uint64_t inodes = plan->needed.inodes + plan->hidden_inodes;
	uint64_t clusters = plan->shortfall;

	if (err == E2C_NO_SPACE && !clusters) {
		clusters = UINT64_C(1) << MIN(search->guesses / 8, 30);
		search->guesses++;
	}
	search->inodes = MAX(search->inodes, inodes);
	search->request.size += clusters * cluster_size(&plan->design);
}

static errcode_t climb(struct search *search, struct format_plan *plan, const struct tree *tree)
{
	for (;;) {
		errcode_t err = runtime_poll(tree->runtime);

		format_plan_release(plan);
		if (!err)
			err = skip_useless_sizes(search);
		if (err)
			return err;
		err = format_plan_attempt(plan, &search->request, tree, search->inodes);
		if (!err && search->spare) {
			uint64_t wanted = div_round_up(search->spare, cluster_size(&plan->design));

			plan->shortfall = wanted - MIN(wanted, space_free_clusters(&plan->space));
			err = plan->shortfall ? E2C_NO_SPACE : 0;
		}
		if (!is_lack_of_room(err))
			return err;
		grow_request(search, plan, err);
	}
}

static errcode_t plan_smallest(struct format_plan *plan, const struct format_request *request,
			       const struct tree *tree)
{
	struct search search = { .request = *request, .inodes = tree->nodes.count };
	uint64_t room, files;
	errcode_t err;

	search.request.size = SEARCH_START;
	if (!request->inodes && !request->tuning.inode_ratio.given)
		search.request.inodes = 1;
	err = climb(&search, plan, tree);
	/* Long link targets, large attributes and huge directories may not fit in small blocks. */
	if ((err == E2C_INVALID || err == E2C_TOO_DEEP) && !request->tuning.block_size.given) {
		search.request.block_size_min = MAX(request->block_size_min, USUAL_PAGE_SIZE);
		search.request.size = SEARCH_START;
		err = climb(&search, plan, tree);
	}
	if (err || (!request->room_bytes && !request->room_percent))
		return err;
	/* Spare room needs inodes too: at the density of these files, or else at the usual one. */
	room = request->room_bytes + percent_of(search.request.size, request->room_percent);
	files = percent_of(search.inodes, request->room_percent);
	search.inodes += MAX(files, room / plan->design.tuning.inode_ratio.value);
	search.request.size += room;
	search.spare = room;
	return climb(&search, plan, tree);
}

/* Searches for a size that would do, in order to name it in the error. */
static errcode_t explain_lack(struct format_plan *plan, errcode_t lack)
{
	const struct geometry geo = plan->vol.geo;
	const struct tree *tree = plan->tree;
	const struct demand available = plan->available;
	struct search search = { .request = plan->request };
	uint64_t clusters, inodes = plan->needed.inodes;
	errcode_t err;

	search.request.tuning.block_size = (struct knob){ true, geo.block_size };
	clusters = MAX(plan->needed.clusters, lack == E2C_NO_SPACE ? available.clusters + 1 : 0);
	grow_request(&search, plan, lack);
	err = climb(&search, plan, tree);
	if (err)
		return err;
	return fail(lack,
		    _("The files do not fit: they need %" PRIu64 " blocks of %" PRIu32
		      " bytes and %" PRIu64 " inodes, and there is room for %" PRIu64
		      " blocks and %" PRIu64 " inodes. The size %" PRIu64 "k with -b %" PRIu32
		      " -N %" PRIu32 " would hold them, and so would the size auto."),
		    clusters << geo.cluster_bits, geo.block_size, inodes,
		    available.clusters << geo.cluster_bits, available.inodes,
		    search.request.size / KIB, geo.block_size, plan->vol.geo.inodes);
}

errcode_t format_plan(struct format_plan *plan, const struct format_request *request,
		      struct tree *tree)
{
	errcode_t err;

	*plan = (struct format_plan){ 0 };
	if (request->features.wishes[FEAT_JOURNAL_DEV] == WISH_ON && tree->source != SOURCE_NONE)
		return fail(E2C_INVALID, _("An external journal cannot hold files."));
	if (request->fit)
		return plan_smallest(plan, request, tree);
	err = format_plan_attempt(plan, request, tree, 0);
	if (!is_lack_of_room(err) || !plan->hidden_inodes || tree->source == SOURCE_NONE)
		return err;
	if (plan->needed.inodes > plan->available.inodes)
		return explain_lack(plan, err);
	err = format_squeeze(plan, tree);
	if (!is_lack_of_room(err))
		return err;
	/* The advice is for the usual layout. */
	format_plan_release(plan);
	err = format_plan_attempt(plan, request, tree, 0);
	return is_lack_of_room(err) ? explain_lack(plan, err) : err;
}
