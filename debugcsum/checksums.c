/* checksums and verify. */
#include <inttypes.h>

#include "commands.h"
#include "verdict_list.h"

/* A file that has the name of a kind is reached as ./name. */
static errcode_t collect_verdicts(struct verdict_list *list, const struct request *request)
{
	const char *path = NULL;
	uint32_t ino;
	errcode_t err;

	for (size_t i = 0; i < request->count; i++) {
		kind_set kinds = kinds_named(request->operands[i]);

		if (!kinds && path)
			return fail(
				E2C_INVALID,
				_("'%s' is not a kind of checksum. For a list, enter: help checksums"),
				path);
		list->kinds |= kinds;
		path = kinds ? path : request->operands[i];
	}
	list->kinds = list->kinds ? list->kinds : ALL_KINDS;
	list->backup_descs = request->backups;
	if (!path)
		return verdict_list_volume(list);
	err = resolve(list->session, path, 0, &ino);
	return err ? err : verdict_list_tree(list, ino);
}

/* A path that cannot be found is left out. */
static errcode_t show_verdicts(const struct verdict_list *list)
{
	struct session *session = list->session;
	const verdict_vec *verdicts = &list->verdicts;
	struct paths paths = { 0 };
	byte_vec path = { 0 };
	u32_vec inos = { 0 };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < verdicts->count; i++)
		if (verdict_is_bad(&verdicts->at[i]) && verdicts->at[i].ino)
			err = vec_push(&inos, verdicts->at[i].ino);
	if (!err)
		(void)find_paths(session, &inos, &paths);
	for (size_t i = 0; !err && i < verdicts->count; i++) {
		bool bad = verdict_is_bad(&verdicts->at[i]);

		err = runtime_poll(session->vol->runtime);
		if (!err && bad)
			err = paths_get(&paths, verdicts->at[i].ino, 0, &path);
		if (!err)
			show_verdict(session, &verdicts->at[i], bad ? &path : NULL);
	}
	paths_release(&paths);
	vec_release(&path);
	vec_release(&inos);
	return err;
}

/* What was seen before a failure, such as a bad sector, is still shown. */
static errcode_t list_verdicts(struct verdict_list *list, const struct request *request)
{
	struct error_detail failure;
	errcode_t err;

	error_save(&failure, collect_verdicts(list, request));
	err = show_verdicts(list);
	if (list->doubtful)
		session_warn(
			list->session,
			P_("%" PRIu64 " more object fails, but was reached through a damaged one.",
			   "%" PRIu64 " more objects fail, but were reached through damaged ones.",
			   list->doubtful),
			list->doubtful);
	if (!failure.code && !list->session->vol->csum.enabled &&
	    !volume_has(list->session->vol, FEAT_FENCE))
		session_warn(
			list->session,
			_("This file system lacks metadata_csum. For what that means, enter: coverage"));
	return failure.code ? error_restore(&failure) : err;
}

errcode_t do_checksums(struct session *session, const struct request *request)
{
	struct verdict_list list = { session, .keep_good = !request->bad_only };
	errcode_t err = list_verdicts(&list, request);

	verdict_list_release(&list);
	return err;
}

static void show_total(struct session *session, const char *kind, uint64_t count, uint64_t bad)
{
	struct row row;

	if (!session->cli->json) {
		printf("%-20s %12" PRIu64 " %s%8" PRIu64 "%s\n", kind ? kind : _("all"), count,
		       bad ? paint(session, COLOUR_RED) : "", bad,
		       bad ? paint(session, COLOUR_RESET) : "");
		return;
	}
	row_begin(&row, session, kind ? "total" : "summary");
	if (kind)
		row_text(&row, "kind", kind);
	row_number(&row, "count", count);
	row_number(&row, "bad", bad);
	row_end(&row);
}

static void show_totals(struct session *session, const struct totals *totals)
{
	uint64_t all = 0, bad = 0;

	cli_say(session->cli, "%-20s %12s %8s", _("kind"), _("checksums"), _("bad"));
	for (enum csum_kind kind = 0; kind < KIND_COUNT; kind++) {
		const struct tally *tally = &totals->kinds[kind];
		uint64_t count = tally->wide + tally->narrow + tally->no_room + tally->zeroed;

		if (count)
			show_total(session, csum_kind_name(kind), count, tally->bad);
		all += count;
		bad += tally->bad;
	}
	show_total(session, NULL, all, bad);
}

errcode_t do_verify(struct session *session, const struct request *request)
{
	struct verdict_list list = { session };
	errcode_t err = list_verdicts(&list, request);

	if (!err)
		show_totals(session, &list.totals);
	verdict_list_release(&list);
	return err;
}
