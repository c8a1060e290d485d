/* stat, imap, bmap and ex. */
#include <inttypes.h>

#include "cli/numbers.h"
#include "commands.h"
#include "disk/extent.h"
#include "fs/file.h"
#include "zeros.h"

errcode_t open_file(struct session *session, const char *path, struct inode *inode)
{
	uint32_t ino;
	errcode_t err = resolve(session, path, 0, &ino);

	*inode = (struct inode){ 0 };
	if (!err)
		err = inode_read(session->vol, ino, inode);
	if (!err) {
		struct object object = inode_object(session->vol, inode);

		err = device_expect_readable(session->vol->dev, object.offset, object.size);
		if (err)
			inode_release(inode);
	}
	if (!err && (!slot_is_used(session->vol, ino) || inode_is_blank(inode->raw))) {
		struct object object = inode_object(session->vol, inode);
		bool zeroed = zeros_are_damage(session, &object);

		inode_release(inode);
		if (zeroed)
			return fail(E2C_CORRUPT,
				    _("Inode %" PRIu32 " should be in use, but is all zeros."),
				    ino);
		return fail(E2C_NOT_FOUND,
			    _("Inode %" PRIu32 " is not in use, and has no checksum."), ino);
	}
	return err;
}

errcode_t require_sound_mapping(const struct inode *inode, uint32_t flaws)
{
	return flaws ? fail(E2C_CORRUPT,
			    _("The mapping of inode %" PRIu32
			      " is damaged, and part of the file is out of reach."),
			    inode->ino)
		     : 0;
}

errcode_t pass_object(void *context, struct object *object)
{
	(void)context;
	(void)object;
	return 0;
}

static errcode_t show_runs(struct session *session, const struct inode *inode)
{
	struct walk walk = walk_of(session, 0, pass_object);
	struct mapping mapping = { 0 };
	uint32_t flaws;
	errcode_t err = mapping_salvage(&walk, inode, &mapping, &flaws);

	for (size_t i = 0; !err && i < mapping.runs.count; i++) {
		const struct run *run = &mapping.runs.at[i];
		struct row row;

		row_begin(&row, session, "run");
		row_number(&row, "logical", run->logical);
		row_number(&row, "block", run->physical);
		row_number(&row, "count", run->count);
		row_flag(&row, "unwritten", run->unwritten);
		row_end(&row);
	}
	mapping_release(&mapping);
	return err ? err : require_sound_mapping(inode, flaws);
}

static errcode_t show_link_target(struct session *session, const struct inode *inode)
{
	byte_vec target = { 0 };
	errcode_t err = file_load(session->vol, inode, BLOCK_SIZE_MAX, &target);
	struct row row;

	if (!err) {
		row_begin(&row, session, "symlink");
		row_bytes(&row, "target", target.at, target.count);
		row_end(&row);
	}
	vec_release(&target);
	return err;
}

errcode_t do_stat(struct session *session, const struct request *request)
{
	struct walk walk = walk_of(session, MAPPING_KINDS | KIND_BIT(KIND_XATTR), show_object);
	struct object object;
	struct inode inode;
	errcode_t err = open_file(session, request->operands[0], &inode);

	if (err)
		return err;
	object = inode_object(session->vol, &inode);
	show_fields(session, "inode", &object);
	err = walk_inode(&walk, inode.ino);
	if (!err && get16(inode.raw->i_links_count) && inode.ino != INO_RESIZE)
		err = show_runs(session, &inode);
	if (!err && inode_type(inode.raw) == TYPE_SYMLINK)
		err = show_link_target(session, &inode);
	inode_release(&inode);
	return err;
}

errcode_t do_imap(struct session *session, const struct request *request)
{
	const struct geometry *geo = &session->vol->geo;
	struct walk walk = walk_of(session, KIND_BIT(KIND_INODE), show_object);
	struct row row;
	uint64_t offset;
	uint32_t ino;
	errcode_t err = resolve(session, request->operands[0], 0, &ino);

	if (!err)
		err = inode_offset(session->vol, ino, &offset);
	if (err)
		return err;
	row_begin(&row, session, "imap");
	row_number(&row, "inode", ino);
	row_number(&row, "group", group_of_inode(geo, ino));
	row_number(&row, "block", offset >> geo->block_bits);
	row_number(&row, "at", offset % geo->block_size);
	row_number(&row, "offset", offset);
	row_end(&row);
	return walk_inode(&walk, ino);
}

/* The extent blocks on the way to one logical block. */
struct descent {
	struct session *session;
	uint64_t logical;
	struct verdict levels[EXTENT_DEPTH_MAX];
};

static errcode_t note_level(void *context, struct object *object)
{
	struct descent *descent = context;
	const struct disk_extent_header *header = (const void *)object->data;

	if (object->logical <= descent->logical)
		descent->levels[MIN(get16(header->eh_depth), EXTENT_DEPTH_MAX - 1)] =
			verdict_verify(descent->session, object);
	return 0;
}

static errcode_t show_place(struct session *session, const struct inode *inode, uint64_t logical,
			    uint64_t *block)
{
	struct descent descent = { session, logical };
	struct walk walk = { session, 0, note_level, &descent };
	struct object object = inode_object(session->vol, inode);
	struct verdict verdict = verdict_verify(session, &object);
	struct mapping mapping = { 0 };
	uint32_t flaws;
	errcode_t err = mapping_salvage(&walk, inode, &mapping, &flaws);
	const struct run *run = runs_find(mapping.runs.at, mapping.runs.count, logical);
	struct row row;

	*block = runs_block(mapping.runs.at, mapping.runs.count, logical);
	if (!err) {
		row_begin(&row, session, "bmap");
		row_number(&row, "inode", inode->ino);
		row_number(&row, "logical", logical);
		row_number(&row, "block", *block);
		row_flag(&row, "hole", !run);
		row_flag(&row, "unwritten", run && run->unwritten);
		row_end(&row);
		show_verdict(session, &verdict, NULL);
	}
	for (uint32_t level = EXTENT_DEPTH_MAX; !err && level--;)
		if (descent.levels[level].offset)
			show_verdict(session, &descent.levels[level], NULL);
	mapping_release(&mapping);
	return err || *block ? err : require_sound_mapping(inode, flaws);
}

static errcode_t require_mapping(const struct inode *inode)
{
	return inode_has_mapping(inode->raw, inode->ino)
		       ? 0
		       : fail(E2C_NOT_FOUND, _("Inode %" PRIu32 " has no blocks."), inode->ino);
}

static errcode_t map_block(struct session *session, const char *path, const char *number,
			   uint64_t *block)
{
	struct inode inode = { 0 };
	uint64_t logical;
	errcode_t err = number_parse(number, 0, UINT32_MAX, &logical);

	if (!err)
		err = open_file(session, path, &inode);
	if (!err)
		err = require_mapping(&inode);
	if (!err)
		err = show_place(session, &inode, logical, block);
	inode_release(&inode);
	return err;
}

errcode_t find_file_block(struct session *session, const char *path, const char *number,
			  uint64_t *block)
{
	errcode_t err = map_block(session, path, number, block);

	return err || *block ? err : fail(E2C_NOT_FOUND, _("%s has no block %s."), path, number);
}

errcode_t do_bmap(struct session *session, const struct request *request)
{
	uint64_t block;

	return map_block(session, request->operands[0], request->operands[1], &block);
}

static errcode_t show_node(void *context, struct object *object)
{
	struct session *session = context;
	struct verdict verdict = verdict_verify(session, object);
	struct row row;

	row_begin(&row, session, "node");
	row_text(&row, "kind", csum_kind_name(object->kind));
	row_number(&row, "block", object->offset >> session->vol->geo.block_bits);
	row_verdict(&row, &verdict);
	row_end(&row);
	show_members(session, object, "extent");
	return recover_quietly(session, object);
}

errcode_t do_ex(struct session *session, const struct request *request)
{
	struct walk walk = walk_of(session, MAPPING_KINDS, show_node);
	struct inode inode;
	errcode_t err = open_file(session, request->operands[0], &inode);

	if (!err)
		err = require_mapping(&inode);
	if (!err)
		err = walk_inode(&walk, inode.ino);
	if (!err && !inode_has_flag(inode.raw, INODE_EXTENTS))
		err = show_runs(session, &inode);
	inode_release(&inode);
	return err;
}
