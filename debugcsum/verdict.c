/* Verifying the checksum of one object, on a file system that may be mounted and changing. */
#include "verdict.h"

#include <inttypes.h>

#include "disk/extent.h"
#include "io/file.h"
#include "scan/reread.h"
#include "scan/scan.h"
#include "zeros.h"

#define REREADS_MAX 8

kind_set kinds_named(const char *word)
{
	for (enum csum_kind kind = 0; kind < KIND_COUNT; kind++)
		if (!strcmp(word, csum_kind_name(kind)))
			return KIND_BIT(kind);
	return !strcmp(word, "journal") ? JOURNAL_KINDS : 0;
}

/* What verdict.number is for this kind, or NULL. */
static const char *number_key(enum csum_kind kind)
{
	if (kind <= KIND_INODE)
		return "group";
	if (kind > KIND_JOURNAL_SUPER)
		return "transaction";
	return KIND_BIT(kind) & (DIRECTORY_KINDS | KIND_BIT(KIND_ORPHAN)) ? "logical" : NULL;
}

struct verdict verdict_of(const struct object *object, struct csum_result result)
{
	return (struct verdict){
		.offset = object->offset,
		.ino = object->ino,
		.number = object->kind <= KIND_INODE	      ? object->group
			  : object->kind > KIND_JOURNAL_SUPER ? object->journal.sequence
							      : object->logical,
		.stored = result.stored,
		.computed = result.computed,
		.kind = (uint8_t)object->kind,
		.bits = (uint8_t)result.bits,
		.outcome = (uint8_t)result.verdict,
		.plausible = object->kind == KIND_EXTENT
				     ? extent_header_is_sound(object->data, object->size)
				     : result.verdict != CSUM_NO_PLACE,
	};
}

/* A backup from before metadata_csum was set has no checksum, unless a flip hides the flag. */
static bool predates_checksums(const struct volume *vol, const struct object *object)
{
	struct disk_super copy = *(const struct disk_super *)object->data;

	if (!object->group || get16(copy.s_magic) != SUPER_MAGIC ||
	    has_feature(&copy, FEAT_METADATA_CSUM) || !vol->csum.enabled)
		return false;
	feature_set(&copy, FEAT_METADATA_CSUM, true);
	return csum_failed(super_verify(&copy));
}

static struct csum_result verify(const struct volume *vol, const struct object *object)
{
	if ((object->kind == KIND_SUPER && predates_checksums(vol, object)) ||
	    (object->kind == KIND_INODE && inode_is_blank((const void *)object->data)))
		return (struct csum_result){ .verdict = CSUM_UNUSED };
	return csum_verify(&vol->csum, object);
}

/* Uncached reads take whole blocks. */
static bool reread(const struct volume *vol, uint64_t offset, uint8_t *data, uint32_t size)
{
	uint32_t skip = (uint32_t)(offset % vol->geo.block_size);
	uint8_t *block = malloc(vol->geo.block_size);
	bool done =
		block && !device_read_direct(vol->dev, offset - skip, block, vol->geo.block_size);

	if (done)
		memcpy(data, block + skip, size);
	free(block);
	return done;
}

/* Reads until the checksum holds, or two reads agree that it does not. */
static struct csum_result look_again(const struct volume *vol, const struct object *object,
				     struct csum_result result)
{
	uint8_t desc[DESC_SIZE_MAX];
	struct object fresh = *object;

	fresh.holder = object->holder ? desc : NULL;
	for (int attempt = 0; attempt < REREADS_MAX && csum_failed(result); attempt++) {
		struct csum_result before = result;

		if (!reread(vol, fresh.offset, fresh.data, fresh.size) ||
		    (fresh.holder &&
		     !reread(vol, desc_object(vol, fresh.group).offset, desc, vol->geo.desc_size)))
			break;
		result = verify(vol, &fresh);
		if (attempt && result.stored == before.stored && result.computed == before.computed)
			break;
	}
	return result;
}

/* What fails on the disk may just not be written yet. An external journal cannot be read again. */
static struct csum_result rule_out_race(const struct session *session, const struct object *object,
					struct csum_result result)
{
	struct csum_result settled = { .verdict = CSUM_UNUSED };

	if (object->kind >= KIND_JOURNAL_SUPER && !object->ino)
		return settled;
	return reread_patiently(session->vol, object, (atomic_int *)&session->patience_ms, &settled)
		       ? result
		       : settled;
}

struct verdict verdict_verify(const struct session *session, struct object *object)
{
	struct csum_result result = verify(session->vol, object);
	struct verdict verdict;

	if (csum_failed(result) && session->mounted && object->kind < KIND_JOURNAL_SUPER)
		result = look_again(session->vol, object, result);
	if (csum_failed(result) && session_is_changing(session))
		result = rule_out_race(session, object, result);
	verdict = verdict_of(object, result);
	if (result.verdict != CSUM_GOOD && zeros_are_damage(session, object))
		verdict_set_zeroed(&verdict);
	/* The journal may be on another device, and a descriptor may be its backup's. */
	verdict.unreadable =
		object->kind != KIND_DESC && (object->kind < KIND_JOURNAL_SUPER || object->ino) &&
		device_expect_readable(session->vol->dev, object->offset, object->size);
	if (verdict.unreadable && !verdict_is_bad(&verdict)) {
		verdict.outcome = verdict.bits ? CSUM_BAD : CSUM_NO_PLACE;
		verdict.zeroed = !verdict.bits;
	}
	return verdict;
}

bool lies_within(void *context, const struct object *object, const struct correction *correction)
{
	(void)context;
	(void)object;
	return !correction->flips[0].in_holder;
}

/* Nothing is written, so 16 bits are evidence enough. */
bool recover_copy(const struct csum_context *rules, struct object *object)
{
	struct correction correction;

	if ((object->kind == KIND_INODE && inode_is_blank((const void *)object->data)) ||
	    !correction_find(rules, object, lies_within, NULL, &correction))
		return false;
	correction_toggle(&correction, object);
	return true;
}

void row_verdict(struct row *row, const struct verdict *verdict)
{
	struct session *session = row->session;
	bool bad = verdict_is_bad(verdict);

	if (verdict->outcome == CSUM_UNUSED)
		return;
	session->saw_damage |= bad;
	if (verdict->bits) {
		if (session->cli->json)
			row_number(row, "bits", verdict->bits);
		row_hex(row, "stored", verdict->stored, verdict->bits);
		row_hex(row, "computed", verdict->computed, verdict->bits);
	} else if (session->cli->json) {
		json_number(&row->json, "bits", 0);
		json_null(&row->json, "stored");
		json_null(&row->json, "computed");
	} else {
		printf("  %s", verdict->zeroed ? _("no checksum") : _("no place for its checksum"));
	}
	if (verdict->unreadable)
		row_flag(row, "unreadable", true);
	else if (verdict->zeroed)
		row_flag(row, "zeroed", true);
	if (session->cli->json) {
		json_bool(&row->json, "ok", !bad);
		return;
	}
	(void)fputs_unlocked("  ", stdout);
	print_padded(session, bad ? COLOUR_RED : COLOUR_GREEN, bad ? "BAD" : "ok", 3);
}

void show_verdict(struct session *session, const struct verdict *verdict, const byte_vec *path)
{
	const char *key = number_key(verdict->kind), *kind = csum_kind_name(verdict->kind);
	struct row row;

	if (verdict->outcome == CSUM_UNUSED)
		return;
	row_begin(&row, session, session->cli->json ? "checksum" : kind);
	if (session->cli->json)
		row_text(&row, "kind", kind);
	row_verdict(&row, verdict);
	row_number(&row, "block", verdict->offset >> session->vol->geo.block_bits);
	if (session->cli->json)
		row_number(&row, "offset", verdict->offset);
	if (verdict->ino)
		row_number(&row, "inode", verdict->ino);
	else if (session->cli->json)
		json_null(&row.json, "inode");
	if (key)
		row_number(&row, key, verdict->number);
	if (verdict->external)
		row_flag(&row, "external", true);
	if (path && path->count)
		row_bytes(&row, "path", path->at, path->count);
	row_end(&row);
}

errcode_t show_object(void *context, struct object *object)
{
	struct session *session = context;
	struct verdict verdict = verdict_verify(session, object);

	show_verdict(session, &verdict, NULL);
	if (verdict_is_bad(&verdict))
		recover_copy(&session->vol->csum, object);
	return runtime_poll(session->vol->runtime);
}

errcode_t heed_object(void *context, struct object *object)
{
	struct session *session = context;
	struct verdict verdict = verdict_verify(session, object);

	if (verdict_is_bad(&verdict)) {
		session->saw_damage = true;
		session_warn(session,
			     verdict.zeroed ? _("A part of inode %" PRIu32
						" is all zeros: %s, block %" PRIu64 ".")
					    : _("A checksum of inode %" PRIu32
						" does not match: %s, block %" PRIu64 "."),
			     object->ino, _(csum_kind_label(object->kind)),
			     object->offset >> session->vol->geo.block_bits);
		recover_copy(&session->vol->csum, object);
	}
	return runtime_poll(session->vol->runtime);
}
