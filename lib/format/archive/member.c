/*
 * Puts a member into the tree, whatever its format, and holds the tree to its limits as it grows.
 *
 * The contents of a plain archive stay where they are. Others go to a spool, without their zeros,
 * since nothing is written before the plan. The spool takes little more than the file system could.
 * Beyond that, contents are only measured, and those that no later layer deletes are fetched in a
 * second pass.
 */
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "format/archive/unpacker.h"

#define ZEROS_UNIT 1024U  /* the smallest block, and so the smallest hole */
#define UNSPILLED_MAX GIB /* without a temporary file, the spool is in memory */

/* Within this margin the plan is still made, and names the size that would do. */
#define SPARE_BYTES (16 * MIB)
/* What the layers may hold in all, deleted files included: so much, and so many times the size. */
#define UNPACKED_BASE (4 * GIB)
#define UNPACKED_TIMES 16U
/* Likewise for one archive with its zeros, which cost only time: a lastlog may be mostly those. */
#define STREAM_BASE (64 * GIB)
#define STREAM_TIMES 1024U
/* And for the memory that describes them. */
#define MEMORY_BASE (96 * MIB)
#define MEMORY_TIMES 4U
#define MEMORY_PER_NAME 128U /* in the table of paths, while it is being doubled */

#define WHITEOUT ".wh."
#define OPAQUE_WHITEOUT WHITEOUT WHITEOUT ".opq"
#define APPLE_DOUBLE_MAGIC "\0\5\026\7"

errcode_t unpacker_warn(struct unpacker *unpacker, enum tree_warning kind, const char *format, ...)
{
	struct tree *tree = unpacker->tree;
	char text[ERROR_TEXT_MAX];
	va_list arguments;

	if (tree->warnings[kind])
		return 0;
	va_start(arguments, format);
	(void)vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	tree->warnings[kind] = arena_copy(tree->arenas, text, strlen(text));
	return tree->warnings[kind] ? 0 : ENOMEM;
}

static bool exceeds(const struct unpacker *unpacker, uint64_t amount, uint64_t base, uint32_t times)
{
	uint64_t room = unpacker->tree->options.room.bytes;

	return room && amount > base && (amount - base) / times > room;
}

static errcode_t too_large(const struct unpacker *unpacker)
{
	const struct tree_room *room = &unpacker->tree->options.room;

	if (room->is_auto)
		return fail(E2C_NO_SPACE,
			    _("The files do not fit: they need much more than the %" PRIu64
			      " bytes that there is room for on the disk."),
			    room->bytes);
	return fail(E2C_NO_SPACE,
		    _("The files do not fit: they need much more than the %" PRIu64
		      " bytes of the file system. The size auto would hold them."),
		    room->bytes);
}

errcode_t member_check_room(const struct unpacker *unpacker, uint64_t bytes)
{
	return exceeds(unpacker, bytes, SPARE_BYTES, 1) ? too_large(unpacker) : 0;
}

static errcode_t check_limits(const struct unpacker *unpacker)
{
	const struct tree *tree = unpacker->tree;
	const struct tree_paths *paths = &unpacker->paths;
	uint64_t memory =
		tree->arenas->taken + (uint64_t)paths->known.count * MEMORY_PER_NAME +
		(unpacker->acls.count + unpacker->contents.count) * sizeof(struct postponed) +
		unpacker->spans.count * sizeof(struct span);

	if (tree_check_count(tree, paths->files))
		return E2C_NO_INODES;
	if (exceeds(unpacker, memory, MEMORY_BASE, MEMORY_TIMES) ||
	    exceeds(unpacker, unpacker->unpacked, UNPACKED_BASE, UNPACKED_TIMES))
		return too_large(unpacker);
	if (memory > tree->options.room.memory)
		return fail(E2C_REFUSED,
			    _("The names and attributes need more than %" PRIu64
			      " bytes of memory, which is half of what there is."),
			    tree->options.room.memory);
	if (tree->spool.cannot_spill &&
	    tree->spool.recent.count > MIN(UNSPILLED_MAX, tree->options.room.memory / 2))
		return fail(E2C_REFUSED,
			    _("There is no room to unpack it. Set TMPDIR to a directory "
			      "with space for the archive's contents."));
	return member_check_room(unpacker, paths->bytes - MIN(paths->bytes, unpacker->below));
}

/* A header says how much follows, so what cannot fit whatever it holds is not unpacked. */
static errcode_t check_announced(const struct unpacker *unpacker, const struct stream *stream,
				 const struct member *member)
{
	/* The size auto makes no holes of zeros. Only a later layer could delete them. */
	bool all_count = unpacker->tree->options.room.is_auto && unpacker->below != UINT64_MAX;
	uint64_t stored = 0;

	for (size_t i = 0; i < member->span_count; i++)
		stored += member->spans[i].size;
	if (!stream->seekable &&
	    exceeds(unpacker, stream->position + stored, STREAM_BASE, STREAM_TIMES))
		return too_large(unpacker);
	return all_count ? member_check_room(unpacker, stored) : 0;
}

static errcode_t add_span(span_vec *spans, struct span span)
{
	struct span *last = spans->count ? &spans->at[spans->count - 1] : NULL;

	if (!last || span.offset != last->offset + last->size ||
	    span.position !=
		    (last->position == SPAN_ZEROS ? SPAN_ZEROS : last->position + last->size))
		return vec_push(spans, span);
	last->size += span.size;
	return 0;
}

/* How many of the bytes, which lie at `offset` in their file, are in units like the first. */
static size_t measure_run(const uint8_t *data, size_t size, uint64_t offset, bool *zeros)
{
	size_t run = (size_t)MIN(size, ZEROS_UNIT - offset % ZEROS_UNIT);

	*zeros = all_zero(data, run);
	while (run < size && all_zero(data + run, MIN(size - run, ZEROS_UNIT)) == *zeros)
		run += MIN(size - run, ZEROS_UNIT);
	return run;
}

/* A pipe cannot be read again, so all of it is kept. */
static bool spool_is_full(const struct unpacker *unpacker)
{
	const struct tree *tree = unpacker->tree;

	return !unpacker->second_pass && tree->archives.at[unpacker->archive].seekable &&
	       exceeds(unpacker, store_size(&tree->spool), SPARE_BYTES, 1);
}

static errcode_t spool_run(struct unpacker *unpacker, struct node *node, const uint8_t *data,
			   struct span *run)
{
	struct store *spool = &unpacker->tree->spool;
	errcode_t err = 0;
	bool zeros;

	run->size = measure_run(data, (size_t)run->size, run->offset, &zeros);
	run->position = zeros ? SPAN_ZEROS : store_size(spool);
	if (!zeros && !unpacker->second_pass) {
		unpacker->unpacked += run->size;
		unpacker->paths.bytes += run->size;
		node->arrival.bytes += run->size;
	}
	if (spool_is_full(unpacker))
		return check_limits(unpacker);
	if (!zeros)
		err = store_append(spool, data, (size_t)run->size);
	if (!err)
		err = add_span(&unpacker->spans, *run);
	return err ? err : check_limits(unpacker);
}

/* With no `node`, the bytes are passed over. */
static errcode_t read_span(struct unpacker *unpacker, struct stream *stream, struct node *node,
			   struct span span, uint32_t *sum)
{
	bool spooled = node && !stream->seekable;
	errcode_t err = 0;

	span.position = stream->position;
	if (node && !spooled && span.size)
		err = add_span(&unpacker->spans, span);
	if (!err && !spooled && !sum)
		return stream_skip(stream, span.size);
	while (!err && span.size &&
	       !(err = stream_need(stream, (size_t)MIN(span.size, ZEROS_UNIT)))) {
		struct span run = { span.offset, MIN(span.size, stream_held(stream)) };
		const uint8_t *data = stream_data(stream);

		if (run.size < span.size) /* whole units, however a pipe delivers them */
			run.size -= (run.offset + run.size) % ZEROS_UNIT;
		if (spooled)
			err = spool_run(unpacker, node, data, &run);
		for (size_t i = 0; sum && i < run.size; i++)
			*sum += data[i];
		stream_consume(stream, (size_t)run.size);
		span.offset += run.size;
		span.size -= run.size;
	}
	return err;
}

static errcode_t read_contents(struct unpacker *unpacker, struct stream *stream,
			       const struct member *member, struct node *node)
{
	errcode_t err = 0;

	unpacker->spans.count = 0;
	for (size_t i = 0; !err && i < member->span_count; i++)
		err = read_span(unpacker, stream, node, member->spans[i], member->sum);
	if (err || !node)
		return err;
	node->arrival.in_archive = stream->seekable ? unpacker->archive + 1 : 0;
	if (!stream->seekable && spool_is_full(unpacker))
		return vec_push(&unpacker->contents, (struct postponed){ unpacker->member, node });
	return tree_set_spans(node, unpacker->tree->arenas, unpacker->spans.at,
			      unpacker->spans.count);
}

static errcode_t fetch_postponed(struct unpacker *unpacker, struct stream *stream,
				 const struct member *member)
{
	const postponed_vec *contents = &unpacker->contents;
	struct node *node = NULL;

	if (unpacker->next_contents < contents->count &&
	    contents->at[unpacker->next_contents].member == unpacker->member)
		node = contents->at[unpacker->next_contents++].node;
	return read_contents(unpacker, stream, member, node);
}

/* macOS's tar puts a file's attributes into a member of their own, which nothing on Linux reads. */
static errcode_t note_apple_double(struct unpacker *unpacker, struct stream *stream,
				   const struct member *member, const char *name)
{
	errcode_t err;

	if (strncmp(name, "._", 2) != 0 || member->facts.size < sizeof(APPLE_DOUBLE_MAGIC))
		return 0;
	err = stream_peek(stream, sizeof(APPLE_DOUBLE_MAGIC));
	if (err || !stream_has(stream, 0, APPLE_DOUBLE_MAGIC, sizeof(APPLE_DOUBLE_MAGIC) - 1))
		return err;
	return unpacker_warn(unpacker, WARN_APPLE_DOUBLE,
			     _("Members such as %.1200s hold macOS's attributes, and are copied as "
			       "files. COPYFILE_DISABLE=1 keeps tar from writing them."),
			     member->path);
}

/* Yields the path as the tools for containers read it: ".." undoes a name, even a symlink's. */
static errcode_t clean_path(byte_vec *clean, const char *path)
{
	clean->count = 0;
	if (vec_reserve(clean, strlen(path) + 2))
		return ENOMEM;
	for (size_t length; *path; path += length + (path[length] == '/')) {
		length = strcspn(path, "/");
		if (length == 2 && !strncmp(path, "..", 2)) {
			if (!clean->count)
				return fail(E2C_INVALID, _("Its path leads out of the root."));
			clean->count = (size_t)((uint8_t *)memrchr(clean->at, '/', clean->count) -
						clean->at);
		} else if (length > 1 || (length && *path != '.')) {
			clean->at[clean->count++] = '/';
			memcpy(clean->at + clean->count, path, length);
			clean->count += length;
		}
	}
	clean->at[clean->count] = '\0';
	return 0;
}

/* `name` is the end of `path`, after a slash. */
static errcode_t white_out(struct unpacker *unpacker, char *path, char *name)
{
	const char *hidden = name + strlen(WHITEOUT);

	if (!*hidden || !strcmp(hidden, ".") || !strcmp(hidden, ".."))
		return fail(E2C_INVALID, _("It is a whiteout that names no file."));
	name[-1] = '\0';
	return tree_paths_hide(&unpacker->paths, path,
			       strcmp(name, OPAQUE_WHITEOUT) ? hidden : NULL);
}

static errcode_t find_link_target(struct unpacker *unpacker, struct member *member)
{
	errcode_t err = unpacker->layers ? clean_path(&unpacker->value, member->link_to) : 0;

	if (!err)
		err = tree_paths_find(&unpacker->paths,
				      unpacker->layers ? (char *)unpacker->value.at
						       : member->link_to,
				      false, &member->node);
	if (!err && (!member->node || node_is(member->node, MODE_DIR)))
		return fail(E2C_INVALID,
			    _("It is a hard link to %.700s, which is not an earlier file."),
			    member->link_to);
	return err;
}

static errcode_t place(struct unpacker *unpacker, struct member *member, const char *path)
{
	struct arena *arena = unpacker->tree->arenas;
	const char *target = member->symlink_to ? member->symlink_to : "";
	errcode_t err = member->link_to ? find_link_target(unpacker, member) : 0;

	if (err || member->node)
		return err ? err : tree_paths_put(&unpacker->paths, path, &member->node);
	member->node = arena_take(arena, sizeof(*member->node));
	if (!member->node)
		return ENOMEM;
	*member->node = member->facts;
	member->node->size = 0;
	member->node->arrival.described_by = unpacker->member;
	if (node_is(member->node, MODE_SYMLINK)) {
		member->node->mode = MODE_SYMLINK | 0777; /* Linux has no other, unlike macOS */
		err = tree_set_bytes(member->node, arena, target, strlen(target));
	}
	if (!err)
		err = tree_paths_put(&unpacker->paths, path, &member->node);
	if (err || !member->pax || unpacker->tree->options.skip_attributes)
		return err;
	return pax_apply(unpacker, member);
}

static errcode_t add(struct unpacker *unpacker, struct stream *stream, struct member *member)
{
	uint64_t size = member->facts.size, size_max = unpacker->tree->options.room.file_size;
	errcode_t err = unpacker->layers ? clean_path(&unpacker->text, member->path) : 0;
	const char *path = unpacker->layers ? (char *)unpacker->text.at : member->path;
	char *slash = err ? NULL : strrchr(path, '/');
	struct node *node;

	if (!err && size > size_max)
		return fail(
			E2C_INVALID,
			_("This file system cannot hold a file of more than %" PRIu64 " bytes."),
			size_max);
	if (!err)
		err = check_announced(unpacker, stream, member);
	if (!err)
		err = note_apple_double(unpacker, stream, member, slash ? slash + 1 : path);
	if (err)
		return err;
	if (unpacker->layers && slash && !strncmp(slash + 1, WHITEOUT, strlen(WHITEOUT))) {
		member->node = NULL;
		err = white_out(unpacker, (char *)unpacker->text.at, slash + 1);
	} else {
		err = place(unpacker, member, path);
	}
	if (err)
		return err;
	/* A hard link may bring the contents, for all of the file's names. */
	node = size && member->node && node_is(member->node, MODE_FILE) ? member->node : NULL;
	if (node) {
		unpacker->paths.bytes -= node->arrival.bytes;
		node->arrival.bytes = 0;
		node->arrival.filled_by = unpacker->member;
		node->size = size;
	} else {
		unpacker->unpacked += size;
	}
	err = check_limits(unpacker);
	return err ? err : read_contents(unpacker, stream, member, node);
}

errcode_t member_add(struct unpacker *unpacker, struct stream *stream, struct member *member)
{
	errcode_t err;

	runtime_progress(stream->runtime, N_("Reading the archive"), unpacker->member++, 0);
	err = unpacker->second_pass ? fetch_postponed(unpacker, stream, member)
				    : add(unpacker, stream, member);
	if (!err || err == E2C_CANCELLED || err == ENOMEM)
		return err;
	if (unpacker->layers)
		return fail(err, _("Cannot copy %.700s from %s: %s"), member->path, stream->name,
			    error_text(err));
	return fail(err, _("Cannot copy %.700s: %s"), member->path, error_text(err));
}
