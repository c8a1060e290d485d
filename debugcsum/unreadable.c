/* unreadable and domain: what a failing disk has lost, and what is still worth copying from it. */
#include <inttypes.h>

#include "commands.h"
#include "io/bad_ranges.h"
#include "io/file.h"
#include "io/mapfile.h"
#include "scan/domain.h"
#include "scan/owners.h"

struct loss {
	uint64_t offset, size;
	struct block_owner owner; /* of its first block */
};
typedef VEC(struct loss) loss_vec;

struct search {
	const struct volume *vol;
	loss_vec found[THREADS_MAX];
};

static errcode_t note_losses(void *context, uint32_t worker, const struct block_claim *claim)
{
	static const enum bad_kind kinds[] = { BAD_FAILED, BAD_UNRESCUED };
	struct search *search = context;
	const struct volume *vol = search->vol;
	struct byte_range used = claim_used_bytes(vol, claim);
	errcode_t err = 0;

	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		struct byte_range bad = { .end = used.from };

		while (!err && bad_ranges_next(vol->dev, kinds[i], bad.end, used.end, &bad)) {
			struct loss loss = { bad.from, bad.end - bad.from, claim->owner };

			loss.owner.block = bad.from >> vol->geo.block_bits;
			loss.owner.logical += (uint32_t)(loss.owner.block - claim->owner.block);
			err = vec_push(&search->found[worker], loss);
		}
	}
	return err;
}

/* Without a map, only reading the metadata shows which of it fails. */
static errcode_t find_losses(const struct volume *vol, loss_vec *losses)
{
	struct search search = { vol };
	errcode_t err = scan_volume(vol, SCAN_ALL, &(struct scan_visitor){ 0 });

	if (!err)
		err = owners_walk(vol, NULL, NULL, note_losses, &search);
	for (uint32_t worker = 0; worker < THREADS_MAX; worker++) {
		if (!err)
			err = vec_move(losses, &search.found[worker]);
		vec_release(&search.found[worker]);
	}
	vec_sort_by(losses, BY(loss, offset), BY(loss, owner.use), BY(loss, owner.ino));
	return err;
}

static errcode_t show_loss(struct session *session, const struct loss *loss,
			   const struct paths *paths)
{
	const struct geometry *geo = &session->vol->geo;
	const struct block_owner *owner = &loss->owner;
	uint64_t within = block_offset(geo, owner->logical) + loss->offset % geo->block_size;
	struct row row;

	row_begin(&row, session, "unreadable");
	row_number(&row, "bytes", loss->size);
	if (owner->use == USE_DATA)
		row_number(&row, "at", within);
	if (owner->use == USE_INODE_TABLE) {
		uint64_t before = (uint64_t)owner->group * geo->inodes_per_group;

		row_number(&row, "first_inode", before + 1 + within / geo->inode_size);
		row_number(&row, "last_inode",
			   before + div_round_up(within + loss->size, geo->inode_size));
	}
	return row_end_with_owner(&row, owner, paths);
}

errcode_t do_unreadable(struct session *session, const struct request *request)
{
	struct paths paths = { 0 };
	loss_vec losses = { 0 };
	u32_vec inos = { 0 };
	errcode_t err = find_losses(session->vol, &losses);

	(void)request;
	for (size_t i = 0; !err && i < losses.count; i++)
		if (losses.at[i].owner.ino)
			err = vec_push(&inos, losses.at[i].owner.ino);
	if (!err)
		err = find_paths(session, &inos, &paths);
	for (size_t i = 0; !err && i < losses.count; i++)
		err = show_loss(session, &losses.at[i], &paths);
	if (!err && !losses.count)
		cli_say(session->cli, _("Nothing that is in use is known to be unreadable."));
	session->saw_damage |= losses.count > 0;
	session->target.dev->filled = false;
	paths_release(&paths);
	vec_release(&losses);
	vec_release(&inos);
	return err;
}

/* The next range of the blocks, after `range`. */
static bool next_range(const struct volume *vol, const struct bitset *blocks,
		       struct byte_range *range)
{
	const struct geometry *geo = &vol->geo;
	uint64_t first = bitset_find(blocks, range->end >> geo->block_bits, geo->blocks, true);

	range->from = block_offset(geo, first);
	range->end = block_offset(geo, bitset_find(blocks, first, geo->blocks, false));
	return first < geo->blocks;
}

/* What ddrescue has failed on may never come, so it does not hold the data back. */
static bool metadata_is_untried(const struct session *session, const struct domain *domain)
{
	struct byte_range range = { 0 }, untried;

	while (session->options.mapfile && next_range(session->vol, &domain->metadata, &range))
		if (bad_ranges_next(session->vol->dev, BAD_UNTRIED, range.from, range.end,
				    &untried))
			return true;
	return !session->options.mapfile;
}

/* Leaves out what the map calls rescued, and returns how many bytes are left. */
static uint64_t write_domain(const struct session *session, const struct bitset *blocks, FILE *out)
{
	const struct volume *vol = session->vol;
	uint64_t start = session->options.mapfile ? session->target.map.start
						  : device_info(vol->dev)->offset;
	struct mapfile_writer writer = { out };
	struct byte_range range = { 0 };
	uint64_t total = 0;

	mapfile_begin(&writer);
	while (next_range(vol, blocks, &range)) {
		struct byte_range part = range;

		for (uint64_t at = range.from; at < range.end; at = part.end) {
			if (session->options.mapfile &&
			    !bad_ranges_next(vol->dev, BAD_UNRESCUED, at, range.end, &part))
				break;
			mapfile_add(&writer,
				    (struct byte_range){ start + part.from, start + part.end });
			total += part.end - part.from;
		}
	}
	range.from = range.end = start + block_offset(&vol->geo, vol->geo.blocks);
	mapfile_add(&writer, range);
	return total;
}

static errcode_t save_domain(struct session *session, const struct bitset *blocks, const char *name,
			     bool metadata)
{
	FILE *out = fopen(name, "we");
	struct row row;
	uint64_t bytes;
	bool failed;

	if (!out)
		return output_failed(name);
	bytes = write_domain(session, blocks, out);
	failed = ferror(out);
	if (fclose(out) || failed)
		return output_failed(name);
	row_begin(&row, session, "domain");
	row_text(&row, "holds", metadata ? "metadata" : "all");
	row_number(&row, "bytes", bytes);
	row_end(&row);
	if (metadata)
		cli_say(session->cli,
			_("Metadata comes first. After ddrescue -m has read it, write the domain "
			  "again: more may be in view by then."));
	return 0;
}

errcode_t do_domain(struct session *session, const struct request *request)
{
	struct domain domain = { 0 };
	errcode_t err = check_output(session, request->operands[0]);

	if (!err && request->all && request->metadata)
		err = fail(E2C_INVALID, _("-a and -m cannot be used together."));
	if (!err)
		err = domain_find(session->vol, &domain);
	if (!err) {
		bool metadata = request->metadata ||
				(!request->all && metadata_is_untried(session, &domain));

		err = save_domain(session, metadata ? &domain.metadata : &domain.all,
				  request->operands[0], metadata);
	}
	session->target.dev->filled = false;
	domain_release(&domain);
	return err;
}
