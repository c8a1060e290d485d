/*
 * The root, lost+found, and the inodes that have to be linked into it. A new inode is written and
 * marked in use before any name leads to it, so a power cut leaves at worst an inode without a
 * name, which the next run links.
 */
#include <inttypes.h>
#include <stdio.h>

#include "fs/system/placeholder.h"
#include "repair/remedy.h"

#define ROOT_MODE (MODE_DIR | 0755U)
#define LOST_FOUND_MODE (MODE_DIR | 0700U)
#define NUMBER_NAME_MAX 12

/* A directory that is open for adding names. */
struct listing {
	struct inode inode;
	struct dir_contents contents;
};

static errcode_t listing_open(const struct repair *repair, uint32_t ino, struct listing *listing)
{
	errcode_t err = inode_read(repair->vol, ino, &listing->inode);

	return err ? err : dir_contents_load(repair->vol, &listing->inode, &listing->contents);
}

static errcode_t listing_add(struct listing *listing, const char *text, uint32_t ino, uint8_t type)
{
	struct disk_inode *raw = listing->inode.raw;
	struct name name = { (const uint8_t *)text, .ino = ino, .length = (uint8_t)strlen(text),
			     .type = type };

	if (type == TYPE_DIR && get16(raw->i_links_count) < LINKS_MAX)
		put16(&raw->i_links_count, (uint16_t)(get16(raw->i_links_count) + 1));
	return dir_contents_add(&listing->contents, &name);
}

/* Writes it unless `err` is set, and releases it either way. */
static errcode_t listing_close(struct repair *repair, struct listing *listing, errcode_t err)
{
	if (!err)
		err = repair_make_names_legal(repair, &listing->inode, &listing->contents);
	if (!err)
		err = repair_store_directory(repair, &listing->inode, &listing->contents, true);
	if (!err)
		err = repair_defer(repair, &listing->inode);
	inode_release(&listing->inode);
	dir_contents_release(&listing->contents);
	return err;
}

static errcode_t make_directory(struct repair *repair, uint32_t ino, uint32_t mode)
{
	struct listing listing = { .contents.parent = INO_ROOT };
	errcode_t err = inode_create(repair->vol, ino, mode, repair->options->now, &listing.inode);

	if (!err)
		put16(&listing.inode.raw->i_links_count, 2);
	return listing_close(repair, &listing, err);
}

/* Gives the old root another inode number. A later round finds it without a name and links it. */
static errcode_t move_aside(struct repair *repair, struct inode *inode, enum file_type type)
{
	struct mapping mapping = { 0 };
	errcode_t err = space_allocate_inode(repair->space, type == TYPE_DIR, &inode->ino);

	put16(&inode->raw->i_links_count, 1);
	put32(&inode->raw->i_dtime, 0);
	if (!err)
		err = repair_retype(repair, inode, type);
	if (!err)
		err = mapping_load(repair->vol, inode, &mapping);
	if (!err)
		err = space_take_mapping(repair->space, &mapping);
	mapping_release(&mapping);
	if (!err)
		err = repair_defer(repair, inode);
	return err ? err : repair_store_space(repair);
}

/*
 * Inode 2 is no directory. If it still leads to a directory's blocks, or is a linked file, it may
 * hold somebody's data and is kept under another number. Then an empty root takes its place.
 */
errcode_t repair_root(struct repair *repair, struct findings findings)
{
	enum file_type type = TYPE_UNKNOWN;
	struct inode old;
	errcode_t err = inode_read(repair->vol, INO_ROOT, &old);

	(void)findings;
	if (!err)
		err = repair_guess_type(repair, &old, &type);
	if (!err && (type == TYPE_DIR || (type == TYPE_FILE && get16(old.raw->i_links_count))))
		err = move_aside(repair, &old, type);
	inode_release(&old);
	return err ? err : make_directory(repair, INO_ROOT, ROOT_MODE);
}

/*
 * Whatever had the name loses it, and a later round links that into the new directory. The new
 * entry goes first, so that where case is folded, a name that differs only in case gives way.
 */
static errcode_t name_lost_found(struct listing *root, uint32_t ino)
{
	struct dir_contents *contents = &root->contents;
	struct name *names = contents->names.at, added;
	errcode_t err;

	for (size_t i = contents->names.count; i--;)
		if (names[i].length == strlen(LOST_FOUND_NAME) &&
		    !memcmp(names[i].bytes, LOST_FOUND_NAME, names[i].length))
			names[i] = names[--contents->names.count];
	err = listing_add(root, LOST_FOUND_NAME, ino, TYPE_DIR);
	if (err)
		return err;
	names = contents->names.at;
	added = names[contents->names.count - 1];
	memmove(names + 1, names, (contents->names.count - 1) * sizeof(*names));
	names[0] = added;
	return 0;
}

errcode_t repair_lost_found(struct repair *repair, struct findings findings)
{
	struct listing root = { 0 };
	uint32_t ino = 0;
	errcode_t err = space_allocate_inode(repair->space, true, &ino);

	(void)findings;
	if (!err)
		err = make_directory(repair, ino, LOST_FOUND_MODE);
	if (!err)
		err = repair_store_space(repair);
	if (!err)
		err = listing_open(repair, INO_ROOT, &root);
	return listing_close(repair, &root, err ? err : name_lost_found(&root, ino));
}

static errcode_t attach(struct repair *repair, struct inode *inode, struct findings own,
			void *context)
{
	struct listing *lost_found = context;
	enum file_type type = inode_type(inode->raw);
	struct dir_contents contents = { 0 };
	char name[NUMBER_NAME_MAX];
	errcode_t err;

	(void)own;
	if (inode_is_placeholder(repair->vol, inode)) { /* a cut conversion left it */
		memset(inode->raw, 0, repair->vol->geo.inode_size);
		return 0;
	}
	inode_set_flag(inode->raw, INODE_EA_INODE, false); /* an EA inode that nothing uses */
	(void)snprintf(name, sizeof(name), "#%" PRIu32, inode->ino);
	err = listing_add(lost_found, name, inode->ino, (uint8_t)type);
	if (type != TYPE_DIR) {
		put16(&inode->raw->i_links_count, 1);
	} else if (inode_has_flag(inode->raw, INODE_INLINE_DATA)) {
		put32(&inode->raw->i_block[0], lost_found->inode.ino); /* its parent */
	} else if (!err) {
		err = dir_contents_load(repair->vol, inode, &contents);
		contents.parent = lost_found->inode.ino;
		if (!err)
			err = repair_store_directory(repair, inode, &contents, false);
		dir_contents_release(&contents);
	}
	return err;
}

errcode_t repair_unattached(struct repair *repair, struct findings findings)
{
	const struct space *space = repair->space;
	bool missing = repair->check->counts[PROBLEM_LOST_FOUND] != 0;
	struct listing lost_found = { 0 };
	uint32_t ino = INO_ROOT;
	errcode_t err = 0;

	/* With no inode or block left for lost+found, the root has to do. */
	if (!missing ||
	    (space_free_clusters(space) &&
	     bitset_count(&space->inodes, 0, space->inodes.size) < space->inodes.size)) {
		if (missing)
			err = repair_lost_found(repair, findings);
		if (!err)
			err = repair_write_held(repair);
		if (!err)
			err = repair_find_lost_found(repair, &ino);
	}
	if (!err)
		err = listing_open(repair, ino, &lost_found);
	if (!err)
		err = repair_each_inode(repair, findings, attach, &lost_found);
	return listing_close(repair, &lost_found, err);
}
