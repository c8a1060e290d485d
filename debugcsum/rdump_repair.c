/* rdump: what the repair in memory did to the files, which the copy alone would not show. */
#include <inttypes.h>

#include "rdump.h"

errcode_t rdump_gather_remarks(struct rdump *dump)
{
	const struct repair_outcome *outcome = &dump->view->job.outcome;
	const struct losses *losses = &dump->view->job.losses;
	errcode_t err = 0;

	for (size_t i = 0; !err && i < outcome->caveats.count; i++)
		err = vec_push(&dump->remarks, (struct remark){ outcome->caveats.at[i].ino,
								&outcome->caveats.at[i] });
	for (size_t i = 0; !err && i < outcome->restored.count; i++)
		if (!restored_is_exact(&outcome->restored.at[i]))
			err = vec_push(&dump->remarks,
				       (struct remark){ outcome->restored.at[i].ino,
							.restored = &outcome->restored.at[i] });
	/* The sort is stable, so these come last, and add only what has not been said. */
	for (size_t i = 0; !err && i < losses->list.count; i++)
		err = vec_push(&dump->remarks, (struct remark){ losses->list.at[i].ino,
								.fated = &losses->list.at[i] });
	return err ? err : vec_sort_by_key(&dump->remarks);
}

static void report_caveat(struct copy_item *item, enum caveat caveat)
{
	enum arrival arrival = caveat == CAVEAT_ATTRIBUTES ? ARRIVED_BARE : ARRIVED_DAMAGED;

	rdump_report(item, caveat == CAVEAT_RENAMED ? ARRIVED_WHOLE : arrival,
		     caveat_row(caveat)->code, "%s", _(caveat_row(caveat)->text));
}

static void report_restored(struct copy_item *item, const struct restored *restored)
{
	enum arrival arrival = restored->unknown ? ARRIVED_BARE : ARRIVED_WHOLE;
	char text[ERROR_TEXT_MAX];

	restored_text(restored, text, sizeof(text));
	rdump_report(item, restored->unknown & UNKNOWN_CONTENTS ? ARRIVED_DAMAGED : arrival,
		     "restored", "%s", text);
}

static void report_fate(struct copy_item *item, enum fate fate)
{
	const char *code = fate_row(fate)->code;

	if (fate == FATE_LOST_FOUND)
		rdump_report(item, ARRIVED_WHOLE, code, _("it has lost its name and its place"));
	else if (fate == FATE_CUT_SHORT && item->arrival < ARRIVED_DAMAGED)
		rdump_report(item, ARRIVED_DAMAGED, code, _("a part of it is lost"));
	else if (fate == FATE_UNVERIFIED && item->arrival < ARRIVED_DAMAGED)
		rdump_report(item, ARRIVED_DAMAGED, code,
			     _("it was damaged, and its content is unverified"));
	else if (fate == FATE_CHANGED && item->arrival == ARRIVED_WHOLE)
		rdump_report(item, ARRIVED_BARE, code, _("the repair has changed its inode"));
}

void rdump_report_remarks(struct copy_item *item)
{
	const struct rdump *dump = item->dump;

	for (size_t i = vec_find_by_key(&dump->remarks, item->inode.ino);
	     i < dump->remarks.count && dump->remarks.at[i].ino == item->inode.ino; i++) {
		const struct remark *remark = &dump->remarks.at[i];

		if (remark->caveat)
			report_caveat(item, remark->caveat->caveat);
		else if (remark->restored)
			report_restored(item, remark->restored);
		else
			report_fate(item, remark->fated->fate);
	}
}

/* Everything lies below the root, also a name whose path is not known. */
static bool lies_below(const struct losses *losses, struct loss_path path, const byte_vec *top)
{
	return top->count == 1 || (top->count && path.length > top->count &&
				   !memcmp(losses->text.at + path.start, top->at, top->count) &&
				   losses->text.at[path.start + top->count] == '/');
}

static errcode_t report_loss(struct rdump *dump, const struct fated_name *name, const byte_vec *top)
{
	const struct losses *losses = &dump->view->job.losses;
	bool removed = name->fate == FATE_REMOVED;
	struct loss_path was = removed ? name->path : name->old_path;
	struct copy_item item = { dump, .inode.ino = name->ino };

	if (!lies_below(losses, was, top) || (!removed && lies_below(losses, name->path, top)))
		return 0;
	dump->path.count = 0;
	if (vec_append(&dump->path, losses->text.at + was.start, was.length))
		return ENOMEM;
	dump->names[ARRIVED_NOT]++;
	if (removed)
		rdump_report(
			&item, ARRIVED_NOT, fate_row(name->fate)->code,
			_("the name leads to nothing that a repair can save (inode %" PRIu32 ")"),
			name->ino);
	else
		rdump_report(&item, ARRIVED_NOT, fate_row(name->fate)->code, _("it is now at %.*s"),
			     (int)MIN(name->path.length, ERROR_TEXT_MAX),
			     (const char *)losses->text.at + name->path.start);
	return 0;
}

errcode_t rdump_report_losses(struct rdump *dump, uint32_t top)
{
	const struct losses *losses = &dump->view->job.losses;
	struct paths paths = { 0 };
	byte_vec path = { 0 };
	errcode_t err;

	if (!losses->list.count)
		return 0;
	err = top == INO_ROOT ? vec_push(&path, '/')
			      : paths_find(dump->session->vol, &top, 1, NULL, &paths);
	if (!err && top != INO_ROOT)
		err = paths_get(&paths, top, 0, &path);
	for (size_t i = 0; !err && i < losses->list.count; i++)
		if (losses->list.at[i].fate == FATE_REMOVED ||
		    losses->list.at[i].fate == FATE_LOST_FOUND)
			err = report_loss(dump, &losses->list.at[i], &path);
	if (!err && top != INO_ROOT && losses->counts[FATE_LOST_FOUND])
		session_warn(
			dump->session,
			_("Some files have lost their names. They are in /lost+found; copy that too."));
	paths_release(&paths);
	vec_release(&path);
	return err;
}
