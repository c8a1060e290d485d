/* How one checksum is made, step by step, from the same table that verifies it. */
#include <inttypes.h>

#include "commands.h"

#define MARK_COVERED ' '
#define MARK_UNCOVERED '.'
#define MARK_STORED '='
#define MARK_ZEROED '~'
#define MARK_FLIPPED '!'

struct recipe {
	struct session *session;
	struct object *object;
	struct csum_site site;
	char *marks; /* one for each byte */
};

static const char *algorithm_name(const struct csum_site *site)
{
	static const char *const names[] = {
		[CSUM_CRC32C] = "crc32c", [CSUM_CRC16] = "crc16", [CSUM_CRC32_BE] = "crc32_be"
	};

	return names[site->algorithm];
}

static unsigned register_bits(const struct csum_site *site)
{
	return site->algorithm == CSUM_CRC16 ? 16 : 32;
}

static void show_step(const struct recipe *recipe, uint32_t running, const char *name,
		      const char *detail)
{
	cli_say(recipe->session->cli, "  0x%0*" PRIx32 "  %s: %s",
		(int)register_bits(&recipe->site) / 4, running, name, detail);
}

static void show_seed(const struct recipe *recipe)
{
	const struct csum_site *site = &recipe->site;
	struct row row;

	cli_say(recipe->session->cli, _("The %s register, after each ingredient:"),
		algorithm_name(site));
	show_step(recipe, site->seed, _("seed"), _(site->seed_origin));
	if (!recipe->session->cli->json)
		return;
	row_begin(&row, recipe->session, "seed");
	row_text(&row, "algorithm", algorithm_name(site));
	row_hex(&row, "value", site->seed, register_bits(site));
	row_text(&row, "origin", site->seed_origin);
	row_end(&row);
}

static void show_part(const struct recipe *recipe, const struct csum_part *part, uint32_t running)
{
	static const char *const roles[] = {
		[PART_OUTSIDE] = "outside", [PART_COVERED] = "covered", [PART_ZEROED] = "zeroed"
	};
	char detail[128];
	struct row row;

	if (part->role == PART_OUTSIDE)
		for (size_t i = 0; i < part->size; i++)
			(void)snprintf(detail + 3 * i, 4, i + 1 < part->size ? "%02x " : "%02x",
				       part->outside[i]);
	else
		(void)snprintf(detail, sizeof(detail), _("bytes %" PRIu32 " to %" PRIu32),
			       part->offset, part->offset + part->size - 1);
	show_step(recipe, running, _(part->name), detail);
	if (!recipe->session->cli->json)
		return;
	row_begin(&row, recipe->session, "ingredient");
	row_text(&row, "name", part->name);
	row_text(&row, "role", roles[part->role]);
	if (part->role == PART_OUTSIDE)
		row_digits(&row, "hex", part->outside, part->size);
	else
		row_number(&row, "at", part->offset);
	row_number(&row, "size", part->size);
	row_hex(&row, "running", running, register_bits(&recipe->site));
	row_end(&row);
}

static void show_parts(const struct recipe *recipe)
{
	uint32_t running = recipe->site.seed;

	for (uint32_t i = 0; i < recipe->site.part_count; i++) {
		const struct csum_part *part = &recipe->site.parts[i];

		running = csum_add_part(&recipe->site, recipe->object, part, running);
		show_part(recipe, part, running);
		if (part->role != PART_OUTSIDE)
			memset(recipe->marks + part->offset,
			       part->role == PART_ZEROED ? MARK_ZEROED : MARK_COVERED, part->size);
	}
}

/* `size` bytes at `place` hold the result from bit `first` on. */
static void show_storage(const struct recipe *recipe, const uint8_t *place, uint32_t first,
			 uint32_t size)
{
	const struct object *object = recipe->object;
	uint32_t at = (uint32_t)(place - (object->holder ? object->holder : object->data));
	bool in_tag = object->kind == KIND_JOURNAL_DATA;
	struct object home =
		object->holder && !in_tag ? session_desc(recipe->session, object->group) : *object;
	struct field_spot spot = object_field_at(&home, at);
	const char *field = in_tag ? "t_checksum" : spot.name;
	struct row row;

	for (uint32_t i = at; !object->holder && i < at + size; i++)
		recipe->marks[i] = recipe->marks[i] == MARK_ZEROED ? MARK_ZEROED : MARK_STORED;
	cli_say(recipe->session->cli,
		_("Bits %" PRIu32 " to %" PRIu32 " are stored in %s, at byte %" PRIu32
		  " of the %s, %s."),
		first, first + 8 * size - 1, field, at,
		in_tag ? _("block's tag") : _(csum_kind_label(home.kind)),
		recipe->site.big_endian ? "big-endian" : "little-endian");
	if (!recipe->session->cli->json)
		return;
	row_begin(&row, recipe->session, "storage");
	row_text(&row, "within", in_tag ? "journal_tag" : csum_kind_name(home.kind));
	row_text(&row, "field", field);
	row_number(&row, "at", at);
	row_number(&row, "first_bit", first);
	row_number(&row, "bits", 8 * size);
	row_flag(&row, "big_endian", recipe->site.big_endian);
	row_end(&row);
}

static void show_stored_halves(const struct recipe *recipe)
{
	const struct csum_site *site = &recipe->site;

	if (site->high && site->high == (site->big_endian ? site->low - 2 : site->low + 2)) {
		show_storage(recipe, MIN(site->low, site->high), 0, 4);
		return;
	}
	show_storage(recipe, site->low, 0, 2);
	if (site->high)
		show_storage(recipe, site->high, 16, 2);
	else if (register_bits(site) > 16)
		cli_say(recipe->session->cli, _("There is no room for the other 16 bits."));
}

static void show_flip(const struct recipe *recipe, size_t candidate, const struct flip *flip,
		      const struct recovered_bit *bit)
{
	struct row row;

	recipe->marks[flip->offset] = MARK_FLIPPED;
	cli_say(recipe->session->cli,
		_("  bit %" PRIu32 " of byte %" PRIu32 ": %s is %s and should be %s"), bit->bit,
		flip->offset, bit->field, bit->old_value, bit->new_value);
	if (!recipe->session->cli->json)
		return;
	row_begin(&row, recipe->session, "flip");
	row_number(&row, "candidate", candidate);
	row_number(&row, "offset", bit->offset);
	row_number(&row, "at", flip->offset);
	row_number(&row, "bit", bit->bit);
	row_text(&row, "field", bit->field);
	row_text(&row, "old", bit->old_value);
	row_text(&row, "new", bit->new_value);
	row_end(&row);
}

static void show_candidates(const struct recipe *recipe)
{
	struct cli *cli = recipe->session->cli;
	struct candidates candidates;

	correction_candidates(&recipe->session->vol->csum, recipe->object, &candidates);
	correction_filter(&candidates, recipe->object, lies_within, NULL);
	if (!candidates.count) {
		cli_say(cli,
			_("No flipped bit here explains the failure: more has changed, or the bytes belong elsewhere."));
		return;
	}
	cli_say(cli, candidates.count > 1	  ? _("Any one of these would explain the failure:")
		     : candidates.at[0].count > 1 ? _("Two flipped bits explain the failure:")
						  : _("One flipped bit explains the failure:"));
	for (size_t i = 0; i < candidates.count; i++) {
		struct recovered recovered;

		recovered_describe(&recovered, recipe->object, &candidates.at[i]);
		for (uint32_t flip = 0; flip < candidates.at[i].count; flip++)
			show_flip(recipe, i, &candidates.at[i].flips[flip], &recovered.bits[flip]);
	}
	cli_say(cli,
		candidates.count == 1 && candidates.at[0].bits == 32
			? _("A check puts that right, if the result is sound:")
			: _("That is no proof: a check looks for more evidence before it acts:"));
	cli_say_command(cli, "fsck2csum -f");
}

errcode_t show_recipe(struct session *session, struct object *object, const byte_vec *path)
{
	struct recipe recipe = { session, object, .marks = malloc(object->size) };
	struct verdict verdict =
		session_is_changing(session)
			? verdict_verify(session, object)
			: verdict_of(object, csum_verify(&session->vol->csum, object));

	if (!recipe.marks)
		return ENOMEM;
	memset(recipe.marks, MARK_UNCOVERED, object->size);
	show_verdict(session, &verdict, path);
	cli_say(session->cli, "%s", "");
	if (csum_locate(&session->vol->csum, object, &recipe.site)) {
		show_seed(&recipe);
		show_parts(&recipe);
		show_stored_halves(&recipe);
	} else {
		cli_say(session->cli,
			_("The block has no tail, or the fields that place its checksum are wrong."));
	}
	if (verdict_is_bad(&verdict)) {
		cli_say(session->cli, "%s", "");
		show_candidates(&recipe);
	}
	cli_say(session->cli, "%s", "");
	show_hex(session, object->data, object->size, recipe.marks);
	cli_say(session->cli,
		_("Unmarked bytes are covered.  %c not covered  %c stored  %c stored, and taken as zeros  %c flipped"),
		MARK_UNCOVERED, MARK_STORED, MARK_ZEROED, MARK_FLIPPED);
	free(recipe.marks);
	return 0;
}
