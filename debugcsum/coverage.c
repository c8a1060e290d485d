/* coverage: what is protected by how many bits, and what would protect more. */
#include <inttypes.h>

#include "commands.h"
#include "journal/journal.h"
#include "verdict_list.h"

static void show_share(struct session *session, const char *kind, uint64_t wide, uint64_t narrow,
		       uint64_t none)
{
	struct row row;

	if (!wide && !narrow && !none)
		return;
	cli_say(session->cli, "%-20s %12" PRIu64 " %12" PRIu64 " %12" PRIu64, kind, wide, narrow,
		none);
	if (!session->cli->json)
		return;
	row_begin(&row, session, "coverage");
	row_text(&row, "kind", kind);
	row_number(&row, "bits32", wide);
	row_number(&row, "bits16", narrow);
	row_number(&row, "none", none);
	row_end(&row);
}

static void show_shares(struct session *session, const struct totals *totals)
{
	cli_say(session->cli, "%-20s %12s %12s %12s", _("kind"), _("32 bits"), _("16 bits"),
		_("none"));
	for (enum csum_kind kind = 0; kind < KIND_COUNT; kind++) {
		const struct tally *tally = &totals->kinds[kind];

		show_share(session, csum_kind_name(kind), tally->wide, tally->narrow,
			   tally->bare + tally->no_room);
	}
	show_share(session, "block_mapped_file", 0, 0, totals->mapped_files);
	show_share(session, "indirect_block", 0, 0, totals->indirect_blocks);
	show_share(session, "long_symlink", 0, 0, totals->long_symlinks);
	cli_say(session->cli, "%s", "");
	cli_say(session->cli,
		_("ext4 keeps no checksum of file contents, quota files or long symbolic links,"));
	cli_say(session->cli, _("and only 16 bits for a descriptor."));
}

struct advice {
	bool applies;
	const char *code;
	const char *text;    /* marked with N_() */
	const char *command; /* the start of a suggestion; NULL if there is none to run */
};

static void show_advice(struct session *session, const struct advice *advice)
{
	struct row row;

	if (session->cli->json) {
		char *next = command_text(session->cli, &(struct suggestion){ advice->command });

		row_begin(&row, session, "advice");
		row_text(&row, "code", advice->code);
		row_text(&row, "message", advice->text);
		json_text(&row.json, "command", advice->command);
		json_command(&row.json, "next", next);
		row_end(&row);
		free(next);
		return;
	}
	printf("\n%s\n", _(advice->text));
	cli_say_command(session->cli, advice->command);
}

static bool journal_lacks_checksums(struct session *session)
{
	const struct journal_options options = { session->options.journal };
	struct journal journal;
	bool lacks;

	if (!volume_has(session->vol, FEAT_HAS_JOURNAL))
		return false;
	lacks = !journal_open(&journal, session->vol, &options) && journal.checksum_version < 3;
	(void)journal_close(&journal);
	return lacks;
}

static void advise(struct session *session, const struct verdict_list *list)
{
	const struct volume *vol = session->vol;
	const struct totals *totals = &list->totals;
	const struct advice all[] = {
		{ list->verdicts.count > totals->kinds[KIND_LEAF].no_room, "damage",
		  N_("Some checksums do not match; verify lists them. To repair:"),
		  "fsck2csum -f" },
		{ totals->kinds[KIND_LEAF].no_room, "no_tail",
		  N_("Some directory blocks have no room for a checksum. To rebuild them:"),
		  "fsck2csum -fD" },
		{ !vol->csum.enabled, "metadata_csum",
		  N_("Metadata checksums are off. To add them:"), "tune2csum -O metadata_csum" },
		{ vol->geo.desc_size < DESC_SIZE_64BIT, "64bit",
		  N_("Short descriptors hold only 16 bits of a bitmap's checksum. For all 32:"),
		  volume_has(vol, FEAT_EXTENT) ? "tune2csum -O 64bit"
					       : "tune2csum -O extent,64bit" },
		{ totals->mapped_files, "block_maps",
		  N_("Block maps cannot carry checksums. To turn them into extent trees:"),
		  "tune2csum -O extent -E bmap2extent" },
		{ vol->geo.inode_size == INODE_BASE_SIZE, "small_inodes",
		  N_("Inodes of 128 bytes hold only 16 bits. That takes a new file system, made "
		     "with mke2csum -I 256.") },
		{ journal_lacks_checksums(session), "journal",
		  N_("The journal has no checksums of version 3. The kernel turns them on when it "
		     "mounts a file system with metadata_csum.") },
	};

	for (size_t i = 0; i < ARRAY_SIZE(all); i++)
		if (all[i].applies)
			show_advice(session, &all[i]);
}

errcode_t do_coverage(struct session *session, const struct request *request)
{
	struct verdict_list list = { session, ALL_KINDS, .count_bare = true };
	errcode_t err = verdict_list_volume(&list);

	(void)request;
	if (!err) {
		show_shares(session, &list.totals);
		advise(session, &list);
	}
	session->saw_damage |= list.verdicts.count > 0;
	verdict_list_release(&list);
	return err;
}
