/*
 * Reads the four kinds of cpio archive. libarchive is not asked: it verifies no checksum, searches
 * onward from a damaged header, and takes quadratic time over hard links and directories.
 */
#include "format/archive/unpacker.h"

#define TRAILER "TRAILER!!!"
#define TEXT_MAX MIB /* of a path, and of a symlink's target */

enum cpio_field {
	FIELD_END,
	INO,
	MODE,
	UID,
	GID,
	NLINK,
	MTIME,
	FILE_SIZE,
	NAME_SIZE,
	CHECK,
	DEV,
	DEV_MINOR,
	RDEV,
	RDEV_MINOR,
	FIELDS
};

struct column {
	enum cpio_field field;
	uint8_t width;
};

static const struct column new_columns[] = {
	{ INO, 8 },	  { MODE, 8 },	{ UID, 8 },	   { GID, 8 },
	{ NLINK, 8 },	  { MTIME, 8 }, { FILE_SIZE, 8 },  { DEV, 8 },
	{ DEV_MINOR, 8 }, { RDEV, 8 },	{ RDEV_MINOR, 8 }, { NAME_SIZE, 8 },
	{ CHECK, 8 },	  { 0 },
};
static const struct column odc_columns[] = {
	{ DEV, 6 },  { INO, 6 },    { MODE, 6 },      { UID, 6 },	 { GID, 6 }, { NLINK, 6 },
	{ RDEV, 6 }, { MTIME, 11 }, { NAME_SIZE, 6 }, { FILE_SIZE, 11 }, { 0 },
};
static const struct column binary_columns[] = {
	{ DEV, 2 },  { INO, 2 },   { MODE, 2 },	     { UID, 2 },       { GID, 2 }, { NLINK, 2 },
	{ RDEV, 2 }, { MTIME, 4 }, { NAME_SIZE, 2 }, { FILE_SIZE, 4 }, { 0 },
};

static const struct cpio_kind {
	const char *magic;
	const struct column *columns;
	uint32_t header_size, alignment;
	uint32_t base; /* of its digits, or 0 for 16-bit words, the higher first */
	bool has_sum, little_endian;
} kinds[] = {
	{ "070701", new_columns, 110, 4, 16 },
	{ "070702", new_columns, 110, 4, 16, .has_sum = true },
	{ "070707", odc_columns, 76, 1, 8 },
	{ "\307\161", binary_columns, 26, 2, .little_endian = true },
	{ "\161\307", binary_columns, 26, 2 },
};

/* A file with several names. */
struct linked_file {
	uint64_t key[6];
	uint64_t names_left;
	struct node *node;
};

struct cpio {
	struct unpacker *unpacker;
	struct stream *stream;
	const struct cpio_kind *kind;
	uint64_t fields[FIELDS];
	byte_vec path, target;
	VEC(struct linked_file) linked;
	struct map by_key; /* from a hash of a key to its index in `linked` */
};

static const struct cpio_kind *kind_of(const struct stream *stream)
{
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
		if (stream_has(stream, 0, kinds[i].magic, strlen(kinds[i].magic)))
			return &kinds[i];
	return NULL;
}

bool cpio_starts(const struct stream *stream)
{
	return kind_of(stream) != NULL;
}

static errcode_t damaged(const struct cpio *cpio)
{
	return stream_fail(cpio->stream, _("A member's header is damaged."));
}

static errcode_t read_header(struct cpio *cpio)
{
	const struct cpio_kind *kind = cpio->kind = kind_of(cpio->stream);
	errcode_t err = kind ? stream_need(cpio->stream, kind->header_size) : damaged(cpio);
	const uint8_t *at;

	if (err || !kind)
		return err;
	memset(cpio->fields, 0, sizeof(cpio->fields));
	at = stream_data(cpio->stream) + strlen(kind->magic);
	for (const struct column *column = kind->columns; column->field; at += column++->width) {
		uint64_t *value = &cpio->fields[column->field];

		if (kind->base && !read_digits(at, column->width, kind->base, UINT64_MAX, value))
			return damaged(cpio);
		for (size_t i = 0; !kind->base && i < column->width; i++)
			*value = *value << 8 | at[i ^ kind->little_endian];
	}
	stream_consume(cpio->stream, kind->header_size);
	return 0;
}

static errcode_t skip_padding(const struct cpio *cpio, uint64_t after)
{
	return stream_skip(cpio->stream, round_up(after, cpio->kind->alignment) - after);
}

/* Zero bytes may end it, as the kernel's own tool writes one after a symlink's target. */
static errcode_t read_text(struct cpio *cpio, uint64_t size, byte_vec *text)
{
	errcode_t err = size > TEXT_MAX ? damaged(cpio) : stream_need(cpio->stream, (size_t)size);
	size_t length;

	text->count = 0;
	if (err)
		return err;
	if (vec_append(text, stream_data(cpio->stream), (size_t)size) || vec_push(text, 0))
		return ENOMEM;
	stream_consume(cpio->stream, (size_t)size);
	length = strlen((char *)text->at);
	return all_zero(text->at + length, text->count - length) ? 0 : damaged(cpio);
}

/*
 * The old kinds cut inode numbers short, so there two files may have the same. They are told apart
 * by size and time, and by the count of their names.
 */
static errcode_t find_linked(struct cpio *cpio, struct linked_file **found)
{
	const uint64_t *fields = cpio->fields;
	bool old = cpio->kind->columns != new_columns;
	struct linked_file file = { { fields[INO], fields[DEV], fields[DEV_MINOR],
				      fields[MODE] & MODE_TYPE, old ? fields[FILE_SIZE] : 0,
				      old ? fields[MTIME] : 0 },
				    fields[NLINK] - 1 };
	uint64_t hash = 0;

	for (size_t i = 0; i < ARRAY_SIZE(file.key); i++)
		hash = (hash ^ file.key[i]) * UINT64_C(0x9E3779B97F4A7C15);
	for (const uint64_t *index; (index = map_find(&cpio->by_key, hash)); hash++) {
		*found = &cpio->linked.at[*index];
		if (memcmp((*found)->key, file.key, sizeof(file.key)) != 0)
			continue;
		if (old && !(*found)->names_left--)
			**found = file;
		return 0;
	}
	if (map_put(&cpio->by_key, hash, cpio->linked.count) || vec_push(&cpio->linked, file))
		return ENOMEM;
	*found = &cpio->linked.at[cpio->linked.count - 1];
	return 0;
}

static struct node describe(const struct cpio *cpio)
{
	const uint64_t *fields = cpio->fields;
	struct moment time = { (int64_t)fields[MTIME] };
	struct node node = { .mode = fields[MODE] & UINT16_MAX,
			     .uid = (uint32_t)fields[UID],
			     .gid = (uint32_t)fields[GID],
			     .atime = time,
			     .mtime = time,
			     .ctime = time,
			     .size = fields[FILE_SIZE] };
	bool old = cpio->kind->columns != new_columns;

	if (node_is(&node, MODE_CHAR) || node_is(&node, MODE_BLOCK)) {
		node.major = (uint32_t)(fields[RDEV] >> (old ? 8 : 0));
		node.minor = (uint32_t)(old ? fields[RDEV] & 0xFF : fields[RDEV_MINOR]);
	}
	return node;
}

static errcode_t read_member(struct cpio *cpio)
{
	struct span whole = { 0, cpio->fields[FILE_SIZE] };
	struct member member = { (char *)cpio->path.at, describe(cpio), .spans = &whole, 1 };
	struct linked_file *linked = NULL;
	errcode_t err = 0;
	uint32_t sum = 0;

	if (node_is(&member.facts, MODE_SYMLINK)) {
		err = read_text(cpio, whole.size, &cpio->target);
		member.symlink_to = (char *)cpio->target.at;
		member.facts.size = member.span_count = 0;
	}
	if (!err && cpio->fields[NLINK] > 1 && !node_is(&member.facts, MODE_DIR) &&
	    !member.symlink_to)
		err = find_linked(cpio, &linked);
	member.node = linked ? linked->node : NULL;
	if (cpio->kind->has_sum && whole.size && node_is(&member.facts, MODE_FILE))
		member.sum = &sum;
	if (!err)
		err = member_add(cpio->unpacker, cpio->stream, &member);
	if (linked)
		linked->node = member.node;
	if (!err && member.sum && sum != cpio->fields[CHECK])
		return fail(
			E2C_INVALID,
			_("Cannot read %s: The member %.700s is damaged: its checksum does not match."),
			cpio->stream->name, member.path);
	return err ? err : skip_padding(cpio, whole.size);
}

errcode_t cpio_read(struct unpacker *unpacker, struct stream *stream, bool *has_marker)
{
	struct cpio cpio = { unpacker, stream };
	errcode_t err;

	*has_marker = false;
	while (!(err = stream_peek(stream, TAR_BLOCK)) && stream_held(stream)) {
		err = read_header(&cpio);
		if (!err)
			err = read_text(&cpio, cpio.fields[NAME_SIZE], &cpio.path);
		if (!err && strlen((char *)cpio.path.at) >= cpio.fields[NAME_SIZE])
			err = damaged(&cpio);
		if (!err)
			err = skip_padding(&cpio, cpio.kind->header_size + cpio.fields[NAME_SIZE]);
		*has_marker = !err && !strcmp((char *)cpio.path.at, TRAILER);
		if (err || *has_marker || (err = read_member(&cpio)))
			break;
	}
	vec_release(&cpio.path);
	vec_release(&cpio.target);
	vec_release(&cpio.linked);
	map_release(&cpio.by_key);
	return err;
}
