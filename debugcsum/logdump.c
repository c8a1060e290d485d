/* The journal's checksums: for logdump, and for lists of verdicts. */
#include "commands.h"
#include "journal/log.h"

struct reading {
	struct session *session;
	struct journal journal;
	const struct walk *walk; /* NULL for logdump */
	/* A crash may tear this transaction and any after it, and a replay ignores them. */
	uint32_t unfinished;
	bool last_commit_failed;
	byte_vec copy;
};

static errcode_t note_commit(void *context, const struct journal_record *record)
{
	struct reading *reading = context;

	if (record->type == JOURNAL_RECORD_COMMIT)
		reading->last_commit_failed = csum_failed(record->csum);
	return 0;
}

static void row_fast_record(struct row *row, const struct journal_record *record)
{
	static const char *const tags[] = {
		[FAST_ADD_RANGE] = "add_range",
		[FAST_DELETE_RANGE] = "delete_range",
		[FAST_CREATE] = "create",
		[FAST_LINK] = "link",
		[FAST_UNLINK] = "unlink",
		[FAST_INODE] = "inode",
		[FAST_PAD] = "pad",
		[FAST_TAIL] = "tail",
		[FAST_HEAD] = "head",
	};
	const struct disk_fast_dentry *entry = (const void *)record->value;

	row_text(row, "tag", tags[record->tag]);
	if (record->tag >= FAST_CREATE && record->tag <= FAST_UNLINK) {
		row_number(row, "parent", get32(entry->fc_parent_ino));
		row_number(row, "inode", get32(entry->fc_ino));
		row_bytes(row, "name", entry->fc_dname, record->value_size - sizeof(*entry));
	} else if (record->tag <= FAST_INODE) {
		row_number(row, "inode", get32(*(const le32 *)record->value));
	}
}

static void row_particulars(struct row *row, const struct journal_record *record)
{
	if (record->type == JOURNAL_RECORD_DATA) {
		row_number(row, "target", record->target);
		row_flag(row, "escaped", record->flags & JBD2_TAG_ESCAPED);
	} else if (record->type == JOURNAL_RECORD_COMMIT) {
		row_time(row, "time", (int64_t)record->time);
	} else if (record->type == JOURNAL_RECORD_FAST) {
		row_fast_record(row, record);
	} else if (record->type == JOURNAL_RECORD_REVOKE) {
		row_flag(row, "malformed", record->malformed);
		row_open_list(row, "revoked");
		for (size_t i = 0; i < record->revoked_count; i++)
			row_number(row, NULL, record->revoked[i]);
		row_close_list(row);
	}
}

static void show_record(struct session *session, const struct journal_record *record,
			struct csum_result result, bool unfinished)
{
	const char *kind = csum_kind_name(record->object.kind);
	struct verdict verdict = verdict_of(&record->object, result);
	bool saw_damage = session->saw_damage;
	struct row row;

	row_begin(&row, session, session->cli->json ? "log" : kind + strlen("journal_"));
	if (session->cli->json) {
		row_text(&row, "kind", kind);
		row_number(&row, "offset", record->object.offset);
	}
	row_verdict(&row, &verdict);
	row_number(&row, "transaction", record->sequence);
	row_number(&row, "position", record->position);
	row_flag(&row, "unfinished", unfinished);
	row_particulars(&row, record);
	row_end(&row);
	if (unfinished)
		session->saw_damage = saw_damage;
}

/* Reading the log undoes flipped bits, so a copy gets the flip again to show what the disk has. */
static errcode_t on_record(void *context, const struct journal_record *record)
{
	struct reading *reading = context;
	const struct volume *vol = reading->session->vol;
	bool unfinished = record->type != JOURNAL_RECORD_FAST &&
			  (int32_t)(record->sequence - reading->unfinished) >= 0;
	struct csum_result result = record->csum;
	struct object object = record->object;
	errcode_t err = runtime_poll(vol->runtime);

	reading->copy.count = 0;
	if (!err)
		err = vec_append(&reading->copy, object.data, object.size);
	if (err)
		return err;
	object.data = reading->copy.at;
	if (record->recovered) {
		correction_toggle(&record->correction, &object);
		result = csum_verify(&vol->csum, &object);
	}
	/* The kernel writes its log past the cache, and over what it has just written. */
	if (csum_failed(result) && session_is_changing(reading->session))
		result = (struct csum_result){ .verdict = CSUM_UNUSED };
	if (!reading->walk)
		show_record(reading->session, record, result, unfinished);
	else if (result.verdict == CSUM_GOOD || (csum_failed(result) && !unfinished))
		err = reading->walk->visit(reading->walk->context, &object);
	return err;
}

static errcode_t read_log(struct reading *reading, uint32_t flags)
{
	const struct journal *journal = &reading->journal;
	struct journal_end end;
	errcode_t err = journal_walk(journal, flags | JOURNAL_RECOVER | JOURNAL_SKIP_DATA,
				     note_commit, reading, &end);

	if (err)
		return err;
	/* With async_commit, a commit block may reach the disk before its transaction does. */
	reading->unfinished = end.sequence - (reading->last_commit_failed &&
					      (journal->incompat & JBD2_INCOMPAT_ASYNC_COMMIT));
	err = journal_walk(journal, flags | JOURNAL_RECOVER, on_record, reading, NULL);
	if (!err && (journal->incompat & JBD2_INCOMPAT_FAST_COMMIT) &&
	    (flags || get_be32(journal->super.s_start)))
		err = fast_commit_walk(journal, flags | JOURNAL_RECOVER, end.sequence, on_record,
				       reading);
	return err;
}

/* Opening may have undone a flip in the journal's own copy. */
static struct object super_as_on_disk(struct journal *journal, struct disk_jbd2_super *copy)
{
	struct object object = journal_super_object(journal);

	object.data = memcpy(copy, object.data, sizeof(*copy));
	correction_toggle(&journal->correction, &object);
	return object;
}

/* In one too damaged to lead anywhere, the flags may be lost as well. */
static bool super_has_checksum(const struct journal *journal)
{
	if (journal->flaw == JOURNAL_BAD_SUPER && all_zero(&journal->super, sizeof(journal->super)))
		return true;
	if (journal->flaw == JOURNAL_BAD_SUPER || journal->flaw == JOURNAL_UNSUPPORTED)
		return get_be32(journal->super.s_checksum);
	return journal->checksum_version > 1;
}

static errcode_t visit_super(struct journal *journal, object_fn *visit, void *context)
{
	struct disk_jbd2_super copy;
	struct object object;

	if (!super_has_checksum(journal))
		return 0;
	object = super_as_on_disk(journal, &copy);
	return visit(context, &object);
}

static errcode_t open_journal(struct reading *reading, const char *path)
{
	const struct journal_options options = { path ? path : reading->session->options.journal };

	return journal_open(&reading->journal, reading->session->vol, &options);
}

static errcode_t close_journal(struct reading *reading, errcode_t err)
{
	vec_release(&reading->copy);
	(void)journal_close(&reading->journal);
	return err;
}

errcode_t walk_journal(const struct walk *walk)
{
	struct session *session = walk->session;
	struct reading reading = { session, .walk = walk };
	errcode_t cause, err;

	if (!volume_has(session->vol, FEAT_HAS_JOURNAL))
		return 0;
	cause = open_journal(&reading, NULL);
	if (cause)
		session_warn(session, _("The journal's log is left out: %s"), error_text(cause));
	err = visit_super(&reading.journal, walk->visit, walk->context);
	/* The kernel overwrites a live log as it is read. */
	if (!err && !cause && !session->mounted)
		err = read_log(&reading, 0);
	return close_journal(&reading, err);
}

static void show_journal(struct reading *reading, bool fields)
{
	struct journal *journal = &reading->journal;
	struct disk_jbd2_super copy;
	struct object super = super_as_on_disk(journal, &copy);
	struct row row;

	row_begin(&row, reading->session, "journal");
	row_number(&row, "checksum_version", journal->checksum_version);
	row_number(&row, "blocks", journal->length);
	row_number(&row, "start", get_be32(journal->super.s_start));
	row_number(&row, "transaction", get_be32(journal->super.s_sequence));
	row_flag(&row, "empty", !get_be32(journal->super.s_start));
	row_flag(&row, "external", journal->external);
	row_end(&row);
	if (fields)
		show_fields(reading->session, csum_kind_name(KIND_JOURNAL_SUPER), &super);
}

errcode_t do_logdump(struct session *session, const struct request *request)
{
	struct reading reading = { session };
	errcode_t cause, err;

	if (!volume_has(session->vol, FEAT_HAS_JOURNAL))
		return fail(E2C_NOT_FOUND, _("This file system has no journal."));
	cause = open_journal(&reading, request->file);
	if (!cause)
		show_journal(&reading, request->long_form);
	err = visit_super(&reading.journal, show_object, session);
	if (!err)
		err = cause ? cause : read_log(&reading, request->old ? JOURNAL_OLD_LOG : 0);
	return close_journal(&reading, err);
}
