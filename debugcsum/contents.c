/* cat and dump. */
#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

#include "commands.h"
#include "fs/file.h"
#include "io/file.h"

#define CHUNK_BYTES (256 * KIB)

struct copy {
	struct session *session;
	const struct inode *inode;
	FILE *out;	  /* NULL for JSON records */
	const char *name; /* of `out` */
	bool sparse;	  /* holes can be left in it */
};

errcode_t output_failed(const char *name)
{
	errcode_t err = errno ? errno : EIO;

	return fail(err, _("%s could not be written: %s."), name, error_message(err));
}

static errcode_t put_bytes(const struct copy *copy, uint64_t offset, const uint8_t *data,
			   size_t size)
{
	struct row row;

	if (copy->out)
		return fwrite(data, 1, size, copy->out) == size ? 0 : output_failed(copy->name);
	row_begin(&row, copy->session, "data");
	row_number(&row, "inode", copy->inode->ino);
	row_number(&row, "at", offset);
	row_number(&row, "size", size);
	row_bytes(&row, "bytes", data, size);
	row_end(&row);
	return 0;
}

static errcode_t copy_range(const struct copy *copy, const struct mapping *mapping, uint64_t offset,
			    uint64_t end)
{
	const struct volume *vol = copy->session->vol;
	uint8_t *buffer = malloc(CHUNK_BYTES);
	errcode_t err = buffer ? 0 : ENOMEM;

	if (!err && copy->sparse && offset < end && fseeko(copy->out, (off_t)offset, SEEK_SET))
		err = output_failed(copy->name);
	for (; !err && offset < end; offset += CHUNK_BYTES) {
		size_t size = (size_t)MIN(end - offset, CHUNK_BYTES);

		err = file_read(vol, mapping, offset, buffer, size);
		if (!err)
			err = put_bytes(copy, offset, buffer, size);
		if (!err)
			err = runtime_poll(vol->runtime);
	}
	free(buffer);
	return err;
}

static errcode_t copy_runs(const struct copy *copy, const struct mapping *mapping, uint64_t size)
{
	const struct geometry *geo = &copy->session->vol->geo;
	errcode_t err = 0;

	for (size_t i = 0; !err && i < mapping->runs.count; i++) {
		const struct run *run = &mapping->runs.at[i];
		uint64_t start = block_offset(geo, run->logical);

		if (!run->unwritten)
			err = copy_range(copy, mapping, start,
					 MIN(size, start + block_offset(geo, run->count)));
	}
	if (!err && (fflush(copy->out) || ftruncate(fileno(copy->out), (off_t)size)))
		return output_failed(copy->name);
	return err;
}

static errcode_t require_readable(const struct volume *vol, const struct mapping *mapping,
				  uint64_t size)
{
	errcode_t err = 0;

	for (size_t i = 0; !err && i < mapping->runs.count; i++) {
		const struct run *run = &mapping->runs.at[i];
		uint64_t left = size - MIN(size, block_offset(&vol->geo, run->logical));

		if (!run->unwritten)
			err = device_expect_readable(
				vol->dev, block_offset(&vol->geo, run->physical),
				MIN(left, block_offset(&vol->geo, run->count)));
	}
	return err;
}

/* What is out of reach reads as zeros, so that the rest can still be saved. */
static errcode_t copy_mapped(const struct copy *copy)
{
	const struct geometry *geo = &copy->session->vol->geo;
	struct walk walk = walk_of(copy->session, 0, pass_object);
	uint64_t size = inode_size(copy->inode->raw);
	struct mapping mapping = { 0 };
	uint32_t flaws;
	errcode_t err = mapping_salvage(&walk, copy->inode, &mapping, &flaws);

	if (!err && size > block_offset(geo, UINT64_C(1) << 32))
		err = fail(E2C_CORRUPT, _("inode %" PRIu32 " cannot be %" PRIu64 " bytes long"),
			   copy->inode->ino, size);
	if (!err)
		err = copy->sparse ? copy_runs(copy, &mapping, size)
				   : copy_range(copy, &mapping, 0, size);
	if (!err)
		err = require_readable(copy->session->vol, &mapping, size);
	mapping_release(&mapping);
	return err ? err : require_sound_mapping(copy->inode, flaws);
}

static errcode_t copy_file(const struct copy *copy)
{
	struct session *session = copy->session;
	struct walk walk = walk_of(session, MAPPING_KINDS, heed_object);
	byte_vec contents = { 0 };
	errcode_t err = walk_inode(&walk, copy->inode->ino);

	if (inode_has_flag(copy->inode->raw, INODE_ENCRYPT))
		session_warn(session, _("The file is encrypted, and is copied as it is stored."));
	if (err || inode_has_mapping(copy->inode->raw, copy->inode->ino))
		return err ? err : copy_mapped(copy);
	err = file_load(session->vol, copy->inode, BLOCK_SIZE_MAX, &contents);
	if (!err)
		err = put_bytes(copy, 0, contents.at, contents.count);
	vec_release(&contents);
	return err;
}

errcode_t do_cat(struct session *session, const struct request *request)
{
	struct inode inode;
	struct copy copy = { session, &inode, session->cli->json ? NULL : stdout,
			     _("Standard output") };
	errcode_t err = open_file(session, request->operands[0], &inode);

	if (!err)
		err = copy_file(&copy);
	inode_release(&inode);
	return err;
}

/* Any disk might hold the file system, or be a view of it. */
errcode_t check_output(const struct session *session, const char *name)
{
	const struct stat *map = &session->target.map.status;
	struct stat output, image, undo;

	if (stat(name, &output))
		return 0;
	if (session->options.mapfile && map->st_dev == output.st_dev &&
	    map->st_ino == output.st_ino)
		return fail(E2C_REFUSED, _("%s is the map of the rescue, and was left alone."),
			    name);
	if (session->options.undo_file && !stat(session->options.undo_file, &undo) &&
	    undo.st_dev == output.st_dev && undo.st_ino == output.st_ino)
		return fail(E2C_REFUSED, _("%s is the undo file, and was left alone."), name);
	if (S_ISBLK(output.st_mode) ||
	    (!stat(device_info(session->target.dev)->path, &image) &&
	     image.st_dev == output.st_dev && image.st_ino == output.st_ino))
		return fail(E2C_REFUSED, _("%s is a disk or this very image, and was left alone."),
			    name);
	return 0;
}

static errcode_t dump_to(struct session *session, const struct inode *inode, const char *name,
			 bool preserve)
{
	struct copy copy = { session, inode, fopen(name, "wbe"), name };
	struct stat output;
	errcode_t err;

	if (!copy.out)
		return output_failed(name);
	copy.sparse = !fstat(fileno(copy.out), &output) && S_ISREG(output.st_mode);
	err = copy_file(&copy);
	if (!err && fflush(copy.out))
		err = output_failed(name);
	if (!err && preserve && copy.sparse &&
	    (fchown(fileno(copy.out), inode_uid(inode->raw), inode_gid(inode->raw)) ||
	     fchmod(fileno(copy.out), get16(inode->raw->i_mode) & ~MODE_TYPE)))
		err = output_failed(name);
	return fclose(copy.out) && !err ? output_failed(name) : err;
}

errcode_t do_dump(struct session *session, const struct request *request)
{
	struct walk walk = walk_of(session, KIND_BIT(KIND_INODE), show_object);
	const char *name = request->operands[1];
	struct inode inode;
	errcode_t err = open_file(session, request->operands[0], &inode);

	if (!err)
		err = check_output(session, name);
	if (!err)
		err = dump_to(session, &inode, name, request->preserve);
	if (!err)
		err = walk_inode(&walk, inode.ino);
	inode_release(&inode);
	return err;
}
