/* Reading names, resolving paths, and parsing the numbers of inodes, blocks and groups. */
#include "names.h"

#include <inttypes.h>

#include "cli/numbers.h"
#include "fs/file.h"

#define LINKS_FOLLOWED_MAX 40U
#define LINK_BYTES_MAX BLOCK_SIZE_MAX

static errcode_t read_block_names(struct name_reader *reader, const struct object *object)
{
	struct dir_cursor cursor = dir_cursor(&reader->format, object->data, object->size);
	errcode_t err = 0;

	for (const struct disk_dirent *entry; !err && (entry = dir_next(&cursor));) {
		const struct name name = dirent_name(entry, cursor.stores_hash);

		err = name.ino ? reader->visit(reader->context, &name) : 0;
	}
	reader->broken |= cursor.broken;
	return err;
}

errcode_t names_read(struct name_reader *reader, const struct object *object)
{
	const struct inode dir = { object->ino, (struct disk_inode *)object->data };
	const struct volume *vol = reader->session->vol;
	errcode_t err;

	if (KIND_BIT(object->kind) & DIRECTORY_KINDS)
		return reader->visit ? read_block_names(reader, object) : E2C_STOP;
	if (object->kind != KIND_INODE || inode_type(dir.raw) != TYPE_DIR)
		return 0;
	reader->is_directory = true;
	dir_format_init(&reader->format, &vol->super, get32(dir.raw->i_flags));
	if (!reader->visit || !inode_has_flag(dir.raw, INODE_INLINE_DATA))
		return 0;
	err = dir_list(vol, &dir, reader->visit, reader->context);
	reader->broken |= err == E2C_CORRUPT;
	return err == E2C_CORRUPT ? 0 : err;
}

struct inspection {
	struct name_reader *reader;
	object_fn *inspect;
	void *context;
};

static errcode_t inspect_and_read(void *context, struct object *object)
{
	const struct inspection *inspection = context;
	errcode_t err = inspection->inspect(inspection->context, object);

	return err ? err : names_read(inspection->reader, object);
}

errcode_t names_list(struct name_reader *reader, uint32_t ino, object_fn *inspect, void *context)
{
	struct inspection inspection = { reader, inspect, context };
	struct walk walk = { reader->session, FILE_KINDS, inspect_and_read, &inspection };
	errcode_t err = walk_inode(&walk, ino);

	return err == E2C_STOP ? 0 : err;
}

errcode_t recover_quietly(void *context, struct object *object)
{
	const struct session *session = context;

	if (!(object->kind == KIND_INODE && inode_is_blank((const void *)object->data)) &&
	    csum_failed(csum_verify(&session->vol->csum, object)))
		recover_copy(&session->vol->csum, object);
	return 0;
}

errcode_t failed_at(const char *path, errcode_t err)
{
	struct error_detail detail;

	error_save(&detail, err);
	return err ? fail_next(err, detail.next, "%s: %s", path, detail.text) : 0;
}

struct resolver {
	struct session *session;
	uint32_t flags, links;
	const char *whole;
	const char *name; /* the part being looked up */
	size_t length;
	uint32_t found;
};

static errcode_t match_name(void *context, const struct name *name)
{
	struct resolver *resolver = context;

	if (name->length != resolver->length || memcmp(name->bytes, resolver->name, name->length))
		return 0;
	resolver->found = name->ino;
	return E2C_STOP;
}

static errcode_t step_down(struct resolver *resolver, uint32_t *ino)
{
	struct session *session = resolver->session;
	struct name_reader reader = { session, match_name, resolver };
	errcode_t err;

	resolver->found = 0;
	/* An editor has checked everything, and can go by the index. */
	if (session->edit) {
		reader.is_directory = true;
		err = failed_at(resolver->whole,
				job_edit_lookup(session->edit,
						&(struct edit_place){ *ino, resolver->name,
								      resolver->length },
						&resolver->found));
	} else {
		err = names_list(&reader, *ino,
				 resolver->flags & RESOLVE_QUIETLY ? recover_quietly : heed_object,
				 session);
	}
	if (!err && !reader.is_directory)
		return fail(ENOTDIR, _("%s: Inode %" PRIu32 " is not a directory."),
			    resolver->whole, *ino);
	if (!err && !resolver->found)
		return fail(E2C_NOT_FOUND, _("%s: There is no such file or directory."),
			    resolver->whole);
	*ino = resolver->found;
	return err;
}

static errcode_t walk_path(struct resolver *resolver, const char *path, bool follow_last,
			   uint32_t *ino);

/* If `*ino` is a symbolic link in `dir`, replaces it with what it points to. */
static errcode_t follow_link(struct resolver *resolver, uint32_t dir, uint32_t *ino)
{
	const struct volume *vol = resolver->session->vol;
	byte_vec target = { 0 };
	struct inode link;
	errcode_t err = inode_read(vol, *ino, &link);

	if (!err) {
		struct object object = inode_object(vol, &link);

		err = recover_quietly(resolver->session, &object);
	}
	if (!err && inode_type(link.raw) == TYPE_SYMLINK) {
		*ino = dir;
		if (++resolver->links > LINKS_FOLLOWED_MAX)
			err = fail(ELOOP, _("%s: The symbolic links run in a circle."),
				   resolver->whole);
		if (!err)
			err = file_load(vol, &link, LINK_BYTES_MAX, &target);
		if (!err)
			err = vec_push(&target, '\0');
		if (!err)
			err = walk_path(resolver, (const char *)target.at, true, ino);
	}
	vec_release(&target);
	inode_release(&link);
	return err;
}

static errcode_t walk_path(struct resolver *resolver, const char *path, bool follow_last,
			   uint32_t *ino)
{
	errcode_t err = 0;

	if (*path == '/')
		*ino = INO_ROOT;
	for (path += strspn(path, "/"); !err && *path; path += strspn(path, "/")) {
		uint32_t dir = *ino;

		resolver->name = path;
		resolver->length = strcspn(path, "/");
		path += resolver->length;
		err = step_down(resolver, ino);
		if (!err && (*path || follow_last))
			err = follow_link(resolver, dir, ino);
	}
	return err;
}

static errcode_t parse_inode_number(const struct session *session, const char *text, size_t length,
				    uint32_t *ino)
{
	char *digits = strndup(text, length);
	uint64_t value = 0;
	errcode_t err = digits ? number_parse(digits, 1, session->vol->geo.inodes, &value) : ENOMEM;

	free(digits);
	*ino = (uint32_t)value;
	return err;
}

/* The length of a leading <12>, or 0. */
static size_t bracketed_length(const char *path)
{
	size_t length = strcspn(path, "/");

	return length > 2 && path[0] == '<' && path[1] >= '0' && path[1] <= '9' &&
			       path[length - 1] == '>'
		       ? length
		       : 0;
}

errcode_t resolve(struct session *session, const char *path, uint32_t flags, uint32_t *ino)
{
	struct resolver resolver = { session, flags, .whole = path };
	size_t length = bracketed_length(path);
	errcode_t err = require_settled_inodes(session);

	*ino = session->cwd;
	if (!err && length) {
		err = parse_inode_number(session, path + 1, length - 2, ino);
		path += length + strspn(path + length, "/");
	}
	return err ? err : walk_path(&resolver, path, flags & FOLLOW_LAST, ino);
}

errcode_t parse_inode(const struct session *session, const char *word, uint32_t *ino)
{
	size_t length = strlen(word);

	if (length && bracketed_length(word) == length)
		return parse_inode_number(session, word + 1, length - 2, ino);
	word += *word == '#';
	return parse_inode_number(session, word, strcspn(word, ":"), ino);
}

errcode_t parse_block(const struct session *session, const char *word, uint64_t *block)
{
	return number_parse(word, 0, session->vol->geo.blocks - 1, block);
}

errcode_t parse_group(const struct session *session, const char *word, uint32_t *group)
{
	uint64_t value = 0;
	errcode_t err = number_parse(word, 0, session->vol->geo.groups - 1, &value);

	*group = (uint32_t)value;
	return err;
}

static errcode_t recover_in_scan(void *context, uint32_t worker, struct object *object)
{
	(void)worker;
	return recover_quietly(context, object);
}

errcode_t find_paths(struct session *session, const u32_vec *inos, struct paths *paths)
{
	const struct scan_visitor recoverer = { .context = session, .object = recover_in_scan };

	return paths_find(session->vol, inos->at, inos->count, &recoverer, paths);
}

errcode_t find_owners(struct session *session, const uint64_t *blocks, size_t count,
		      owner_vec *owners)
{
	const struct scan_visitor recoverer = { .context = session, .object = recover_in_scan };

	return owners_find(session->vol, blocks, count, &recoverer, owners);
}
