/* ls, htree, cd and pwd. */
#include <inttypes.h>

#include "commands.h"

#define DEPTH_MAX 2048U

struct listing {
	struct name_reader reader;
	bool long_form, index;
	uint32_t hash_version;
};

static void row_inode_summary(struct row *row, const struct volume *vol,
			      const struct disk_inode *raw)
{
	bool fine = INODE_HAS(raw, vol->geo.inode_size, i_mtime_extra);
	char mode[8];

	(void)snprintf(mode, sizeof(mode), "%07o", get16(raw->i_mode));
	row_text(row, "mode", mode);
	row_number(row, "links", get16(raw->i_links_count));
	row_number(row, "uid", inode_uid(raw));
	row_number(row, "gid", inode_gid(raw));
	row_number(row, "size", inode_size(raw));
	row_time(row, "mtime", inode_time(&raw->i_mtime, fine ? &raw->i_mtime_extra : NULL));
}

/* An entry that names no inode in use is still listed. */
static errcode_t show_entry(void *context, const struct name *name)
{
	static const char *const types[] = { "unknown", "file", "directory", "character",
					     "block",	"fifo", "socket",    "symlink" };
	const struct listing *listing = context;
	struct session *session = listing->reader.session;
	struct inode inode = { 0 };
	errcode_t err = slot_is_used(session->vol, name->ino)
				? inode_read(session->vol, name->ino, &inode)
				: 0;
	struct row row;

	row_begin(&row, session, "entry");
	if (inode.raw) {
		struct object object = inode_object(session->vol, &inode);
		struct verdict verdict = verdict_verify(session, &object);

		row_verdict(&row, &verdict);
	}
	row_number(&row, "inode", name->ino);
	row_text(&row, "type", types[inode.raw ? inode_type(inode.raw) : TYPE_UNKNOWN]);
	if (inode.raw && (listing->long_form || session->cli->json))
		row_inode_summary(&row, session->vol, inode.raw);
	row_bytes(&row, "name", name->bytes, name->length);
	row_end(&row);
	inode_release(&inode);
	return err == E2C_CORRUPT ? 0 : err;
}

static errcode_t show_hashed_entry(void *context, const struct name *name)
{
	const struct listing *listing = context;
	struct hash_params params = listing->reader.format.hash;
	struct name hashed = *name;
	struct row row;

	if (name_is_dots(name->bytes, name->length))
		return 0;
	row_begin(&row, listing->reader.session, "entry");
	params.version = (enum hash_version)listing->hash_version;
	if (params.version <= HASH_TEA || params.version == HASH_SIPHASH) {
		hash_names(&params, &hashed, 1);
		row_hex(&row, "hash", hashed.major, 32);
		row_hex(&row, "minor", hashed.minor, 32);
	}
	row_number(&row, "inode", name->ino);
	row_bytes(&row, "name", name->bytes, name->length);
	row_end(&row);
	return 0;
}

/* Names are shown as they are on the disk. Only then are flipped bits undone, for the walk. */
static errcode_t show_block(void *context, struct object *object)
{
	struct listing *listing = context;
	struct session *session = listing->reader.session;
	struct verdict verdict = verdict_verify(session, object);
	errcode_t err;

	show_verdict(session, &verdict, NULL);
	if (listing->index && object->kind == KIND_HTREE) {
		const struct disk_htree_info *info =
			(const void *)(object->data + HTREE_INFO_OFFSET);

		listing->hash_version =
			object->logical ? listing->hash_version : info->hash_version;
		show_members(session, object, "htree");
	}
	err = names_read(&listing->reader, object);
	if (!err)
		err = recover_quietly(session, object);
	return err ? err : runtime_poll(session->vol->runtime);
}

static errcode_t not_a_directory(uint32_t ino)
{
	return fail(ENOTDIR, _("Inode %" PRIu32 " is not a directory."), ino);
}

errcode_t require_sound_directory(const struct name_reader *reader, uint32_t ino)
{
	if (!reader->is_directory)
		return not_a_directory(ino);
	if (reader->broken)
		return fail(
			E2C_CORRUPT,
			_("Directory inode %" PRIu32 " is damaged, and some names may be missing."),
			ino);
	return 0;
}

static errcode_t list(struct listing *listing, uint32_t ino)
{
	struct walk walk = { listing->reader.session, DIRECTORY_KINDS, show_block, listing };
	errcode_t err = walk_inode(&walk, ino);

	return err ? err : require_sound_directory(&listing->reader, ino);
}

errcode_t do_ls(struct session *session, const struct request *request)
{
	struct listing listing = { { session, show_entry, &listing }, request->long_form };
	uint32_t ino;
	errcode_t err =
		resolve(session, request->count ? request->operands[0] : "", FOLLOW_LAST, &ino);

	return err ? err : list(&listing, ino);
}

errcode_t do_htree(struct session *session, const struct request *request)
{
	struct listing listing = { { session, show_hashed_entry, &listing }, .index = true };
	struct inode inode;
	errcode_t err = open_file(session, request->operands[0], &inode);

	if (!err && !inode_has_flag(inode.raw, INODE_INDEX))
		err = fail(E2C_NOT_FOUND, _("%s is not an indexed directory."),
			   request->operands[0]);
	if (!err)
		err = list(&listing, inode.ino);
	inode_release(&inode);
	return err;
}

errcode_t do_cd(struct session *session, const struct request *request)
{
	uint32_t ino;
	struct name_reader reader = { session, NULL };
	errcode_t err = resolve(session, request->operands[0], FOLLOW_LAST, &ino);

	if (!err)
		err = names_list(&reader, ino, heed_object, session);
	if (!err && !reader.is_directory)
		return not_a_directory(ino);
	if (!err)
		session->cwd = ino;
	return err;
}

struct ascent {
	uint32_t child, parent;
	byte_vec reversed; /* the path so far, last byte first */
	bool named;
};

static errcode_t note_parent(void *context, const struct name *name)
{
	struct ascent *ascent = context;

	if (name->length != 2 || !name_is_dots(name->bytes, name->length))
		return 0;
	ascent->parent = name->ino;
	return E2C_STOP;
}

static errcode_t prepend(byte_vec *reversed, const uint8_t *bytes, size_t length)
{
	errcode_t err = 0;

	while (!err && length)
		err = vec_push(reversed, bytes[--length]);
	return err;
}

static errcode_t note_own_name(void *context, const struct name *name)
{
	struct ascent *ascent = context;
	errcode_t err;

	if (name->ino != ascent->child || name_is_dots(name->bytes, name->length))
		return 0;
	ascent->named = true;
	err = prepend(&ascent->reversed, name->bytes, name->length);
	if (!err)
		err = vec_push(&ascent->reversed, '/');
	return err ? err : E2C_STOP;
}

static errcode_t ascend(struct session *session, struct ascent *ascent)
{
	struct name_reader below = { session, note_parent, ascent };
	struct name_reader above = { session, note_own_name, ascent };
	errcode_t err;

	ascent->parent = 0;
	ascent->named = false;
	err = names_list(&below, ascent->child, heed_object, session);
	if (!err)
		err = names_list(&above, ascent->parent, recover_quietly, session);
	if (ascent->named)
		ascent->child = ascent->parent;
	return err;
}

errcode_t do_pwd(struct session *session, const struct request *request)
{
	struct ascent ascent = { .child = session->cwd, .named = true };
	byte_vec path = { 0 };
	char top[16] = "/";
	errcode_t err = 0;
	struct row row;

	(void)request;
	for (uint32_t depth = 0;
	     !err && ascent.named && ascent.child != INO_ROOT && depth < DEPTH_MAX; depth++)
		err = ascend(session, &ascent);
	if (ascent.child != INO_ROOT)
		(void)snprintf(top, sizeof(top), "<%" PRIu32 ">", ascent.child);
	if (!err && (ascent.child != INO_ROOT || !ascent.reversed.count))
		err = prepend(&ascent.reversed, (const uint8_t *)top, strlen(top));
	if (!err)
		err = prepend(&path, ascent.reversed.at, ascent.reversed.count);
	if (!err) {
		row_begin(&row, session, "pwd");
		row_number(&row, "inode", session->cwd);
		row_bytes(&row, "path", path.at, path.count);
		row_end(&row);
	}
	vec_release(&path);
	vec_release(&ascent.reversed);
	return err;
}
