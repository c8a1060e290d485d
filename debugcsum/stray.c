/* explain, for a block that no inode leads to: whose it is, or was. */
#include "dir/stray.h"

#include "commands.h"
#include "csum/seed.h"
#include "scan/scan.h"

struct seed_search {
	const struct csum_context *rules;
	uint32_t seed;
	uint32_t ino; /* the lowest that has it */
};

static errcode_t match_seed(void *context, uint32_t worker, struct scan_inode *seen)
{
	struct seed_search *search = context;
	uint32_t ino = seen->inode.ino, known = __atomic_load_n(&search->ino, __ATOMIC_RELAXED);

	(void)worker;
	seen->follow = false;
	if (csum_inode_seed(search->rules, ino, get32(seen->inode.raw->i_generation)) !=
	    search->seed)
		return 0;
	while ((!known || ino < known) &&
	       !__atomic_compare_exchange_n(&search->ino, &known, ino, false, __ATOMIC_RELAXED,
					    __ATOMIC_RELAXED))
		continue;
	return 0;
}

/* `evidence` stays NULL if no owner is found. */
static errcode_t find_owner(const struct volume *vol, const struct stray_block *stray,
			    uint32_t *ino, const char **evidence)
{
	struct seed_search search = { &vol->csum, stray->seed };
	const struct scan_visitor visitor = { &search, .inode = match_seed };
	errcode_t err =
		stray->dot || !stray->has_seed ? 0 : scan_volume(vol, SCAN_INODES, &visitor);

	*ino = stray->dot ? stray->dot : search.ino;
	if (*ino)
		*evidence = stray->dot ? "dot_entry" : "seed";
	return err;
}

errcode_t explain_stray(struct session *session, uint64_t block, bool *found)
{
	const struct volume *vol = session->vol;
	uint8_t *data = malloc(vol->geo.block_size);
	errcode_t err = data ? volume_read(vol, block, 1, data) : ENOMEM;
	const char *evidence = NULL;
	struct paths paths = { 0 };
	struct stray_block stray;
	byte_vec path = { 0 };
	uint32_t ino = 0;
	struct row row;

	*found = !err && stray_identify(vol, data, &stray);
	free(data);
	if (!*found)
		return err;
	err = find_owner(vol, &stray, &ino, &evidence);
	if (!err && ino && !find_paths(session, &(u32_vec){ &ino, 1, 1 }, &paths))
		err = paths_get(&paths, ino, 0, &path);
	row_begin(&row, session, "stray");
	row_number(&row, "block", block);
	row_text(&row, "kind", csum_kind_name(stray.kind));
	if (stray.has_seed)
		row_hex(&row, "seed", stray.seed, 32);
	if (ino) {
		row_number(&row, "inode", ino);
		row_text(&row, "evidence", evidence);
	}
	if (ino && stray.has_seed)
		row_number(&row, "generation", csum_seed_generation(&vol->csum, stray.seed, ino));
	if (stray.dotdot)
		row_number(&row, "parent", stray.dotdot);
	if (path.count)
		row_bytes(&row, "path", path.at, path.count);
	row_end(&row);
	cli_say(session->cli, "%s",
		ino ? _("No inode leads to this block. It was freed, or has been cut off from its owner.")
		    : _("No inode leads to this block, and none that is left is known to have owned it."));
	paths_release(&paths);
	vec_release(&path);
	return err;
}
