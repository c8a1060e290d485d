/*
 * rdump: the walk down the tree, and making each name. It holds one directory open at a time, and
 * goes back up by "..", so a tree may be of any depth. A directory gets its attributes last: until
 * then nobody else can enter it, and its files inherit nothing from it.
 */
#include <fcntl.h>
#include <inttypes.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/bitset.h"
#include "disk/xattr_prefix.h"
#include "fs/file.h"
#include "host/system.h"
#include "rdump.h"

#define OPEN_DIRECTORY (O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC)
#define NAME_TRIES 1000U
#define NAME_STEM_MAX 200 /* leaves room for a number */

struct child {
	uint64_t ino;
	size_t name; /* its offset in `names` */
	uint8_t length;
};

/* A directory that is being filled. */
struct level {
	struct copy_item item;
	VEC(struct child) children; /* by inode, which is about the order of the disk */
	byte_vec names;
	size_t next, path_length;
	uint32_t dots_seen; /* a bit for each length */
	struct stat status; /* of the copy */
	bool owned;	    /* rdump made it */
};

struct tree_copy {
	struct rdump *dump;
	VEC(struct level) levels; /* only the last one is open */
	struct bitset directories;
};

/* What a name is made from. */
struct making {
	byte_vec target;     /* of a symbolic link */
	char other_name[16]; /* in dump->links, for a hard link */
};

static dev_t device_number(const struct disk_inode *raw)
{
	uint32_t number = get32(raw->i_block[0]) ? get32(raw->i_block[0]) & UINT16_MAX
						 : get32(raw->i_block[1]);

	return makedev(number >> 8 & 0xFFF, (number & 0xFF) | number >> 20 << 8);
}

/* Each of these calls fails if the name exists, even as a symbolic link. */
static errcode_t make(struct copy_item *item, const struct making *making)
{
	const struct disk_inode *raw = item->inode.raw;
	int result;

	if (making->other_name[0])
		result = linkat(item->dump->links, making->other_name, item->parent, item->name, 0);
	else if (inode_type(raw) == TYPE_FILE)
		result = item->fd = openat(item->parent, item->name,
					   O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
	else if (inode_type(raw) == TYPE_SYMLINK)
		result = symlinkat((const char *)making->target.at, item->parent, item->name);
	else if (inode_type(raw) != TYPE_DIR)
		result = mknodat(item->parent, item->name, (get16(raw->i_mode) & MODE_TYPE) | 0600,
				 device_number(raw));
	else if (!(result = mkdirat(item->parent, item->name, 0700)))
		result = item->fd = openat(item->parent, item->name, OPEN_DIRECTORY);
	return result < 0 ? errno : 0;
}

/* FAT and its like take fewer names than ext4 does. */
static bool is_fault_of_name(errcode_t err)
{
	return err == EINVAL || err == EILSEQ || err == ENAMETOOLONG;
}

/* A name that is impossible or taken gets the inode's number added. Errors are bare errno values.
 */
static errcode_t make_named(struct copy_item *item, const struct name *name,
			    const struct making *making)
{
	char stem[NAME_LENGTH_MAX + 1] = "";
	errcode_t err = EEXIST;

	for (size_t i = 0; i < name->length; i++)
		stem[i] = name->bytes[i] && name->bytes[i] != '/' ? (char)name->bytes[i] : '_';
	memcpy(item->name, stem, sizeof(stem));
	if (name->length && !name_is_dots(name->bytes, name->length) &&
	    !memcmp(stem, name->bytes, name->length))
		err = make(item, making);
	if (err != EEXIST && !is_fault_of_name(err))
		return err;
	for (uint32_t try = 0; try < NAME_TRIES && (err == EEXIST || is_fault_of_name(err));
	     try++) {
		if (is_fault_of_name(err))
			stem[0] = '\0';
		(void)snprintf(item->name, sizeof(item->name),
			       try ? "%.*s#%" PRIu32 ".%" PRIu32 : "%.*s#%" PRIu32, NAME_STEM_MAX,
			       stem, item->inode.ino, try);
		err = make(item, making);
	}
	if (!err)
		rdump_report(item, ARRIVED_WHOLE, "renamed",
			     _("its name is impossible or taken, so the copy is called %s"),
			     item->name);
	return err;
}

/* The first copy may lie too deep for a path, or behind a mode that keeps us out. */
static errcode_t keep_for_linking(struct copy_item *item)
{
	struct rdump *dump = item->dump;
	char name[16];

	for (uint32_t try = 0; dump->links < 0 && try < NAME_TRIES; try++) {
		(void)snprintf(dump->links_name, sizeof(dump->links_name), ".rdump-links-%" PRIu32,
			       try);
		if (!mkdirat(dump->top, dump->links_name, 0700))
			dump->links = openat(dump->top, dump->links_name, OPEN_DIRECTORY);
		else if (errno != EEXIST)
			break;
	}
	(void)snprintf(name, sizeof(name), "%" PRIu32, item->inode.ino);
	/* If this fails, so does the next link, which is then listed. */
	(void)linkat(item->parent, item->name, dump->links, name, 0);
	return map_put(&dump->linked, item->inode.ino, item->arrival);
}

static void drop_links(struct rdump *dump)
{
	char name[16];

	for (size_t i = 0; i < dump->linked.room; i++) {
		if (!dump->linked.slots[i].used)
			continue;
		(void)snprintf(name, sizeof(name), "%" PRIu64, dump->linked.slots[i].key);
		(void)unlinkat(dump->links, name, 0);
	}
	map_release(&dump->linked);
	if (dump->links < 0)
		return;
	close(dump->links);
	dump->links = -1;
	(void)unlinkat(dump->top, dump->links_name, AT_REMOVEDIR);
}

static bool link_to_first_copy(struct copy_item *item, const struct name *name)
{
	const uint64_t *first = map_find(&item->dump->linked, item->inode.ino);
	struct making making = { 0 };

	if (!first)
		return false;
	(void)snprintf(making.other_name, sizeof(making.other_name), "%" PRIu32, item->inode.ino);
	if (make_named(item, name, &making)) {
		rdump_report(item, ARRIVED_BARE, "not_linked",
			     _("no hard link could be made, so it is a copy of its own"));
		return false;
	}
	if (*first != ARRIVED_WHOLE)
		rdump_report(item, (enum arrival) * first, "same_file",
			     _("it is another name of a file that is listed above"));
	return true;
}

static errcode_t load_target(const struct copy_item *item, byte_vec *target)
{
	const struct volume *vol = item->dump->session->vol;
	errcode_t err = file_load(vol, &item->inode, vol->geo.block_size, target);

	if (!err && (!target->count || memchr(target->at, 0, target->count)))
		return fail(E2C_CORRUPT, _("The target of the link is destroyed."));
	return err ? err : vec_push(target, '\0');
}

/* Makes the name, and all of a file but its attributes. */
static errcode_t create(struct copy_item *item, const struct name *name)
{
	enum file_type type = inode_type(item->inode.raw);
	struct making making = { 0 };
	errcode_t err = type == TYPE_SYMLINK ? load_target(item, &making.target) : 0;
	errcode_t refusal = err ? 0 : make_named(item, name, &making);

	vec_release(&making.target);
	if (err)
		return rdump_unread(item, ARRIVED_NOT, err);
	if (refusal)
		return rdump_refused(item, ARRIVED_NOT, refusal);
	if (item->dump->inherits_acl && item->fd >= 0) {
		(void)fremovexattr(item->fd, ACL_ACCESS_NAME);
		(void)fremovexattr(item->fd, ACL_DEFAULT_NAME);
	}
	return type == TYPE_FILE ? rdump_contents(item) : 0;
}

static errcode_t copy_file(struct copy_item *item, const struct name *name)
{
	errcode_t err;

	if (link_to_first_copy(item, name))
		return 0;
	rdump_report_remarks(item);
	err = create(item, name);
	if (!err && item->arrival != ARRIVED_NOT)
		err = rdump_attributes(item);
	if (item->fd >= 0 && close(item->fd) && !err)
		err = rdump_refused(item, ARRIVED_DAMAGED, errno);
	item->fd = -1;
	rdump_heed_unreadable(item);
	if (!err && item->arrival != ARRIVED_NOT && get16(item->inode.raw->i_links_count) > 1)
		err = keep_for_linking(item);
	return err;
}

/* Dots that come a second time are names like any other, and may be all that leads to a file. */
static errcode_t add_child(void *context, const struct name *name)
{
	struct level *level = context;
	errcode_t err;

	if (name_is_dots(name->bytes, name->length) && !(level->dots_seen & name->length)) {
		level->dots_seen |= name->length;
		return 0;
	}
	err = vec_push(&level->children,
		       (struct child){ name->ino, level->names.count, name->length });
	return err ? err : vec_append(&level->names, name->bytes, name->length);
}

static errcode_t judge_blocks(void *context, struct object *object)
{
	const struct copy_item *item = context;

	return object->kind == KIND_INODE || object->kind == KIND_XATTR
		       ? recover_quietly(item->dump->session, object)
		       : rdump_judge(context, object);
}

static errcode_t list_children(struct level *level)
{
	struct copy_item *item = &level->item;
	struct name_reader reader = { item->dump->session, add_child, level };
	errcode_t err = names_list(&reader, item->inode.ino, judge_blocks, item);

	if (err)
		err = rdump_unread(item, ARRIVED_DAMAGED, err);
	else if (reader.broken || level->dots_seen != 3)
		rdump_report(item, ARRIVED_DAMAGED, "names_lost",
			     _("the directory is damaged, and names in it may be missing"));
	rdump_heed_unreadable(item);
	if (!err)
		err = vec_reserve(&level->names, 1);
	return err ? err : vec_sort_by_key(&level->children);
}

/* Takes over the item, whose directory is open. */
static errcode_t enter(struct tree_copy *tree, struct copy_item *item, bool owned)
{
	struct level level = { *item, .path_length = tree->dump->path.count, .owned = owned };
	errcode_t err = fstat(item->fd, &level.status) ? errno : vec_push(&tree->levels, level);
	struct level *last;

	if (err)
		return err;
	*item = (struct copy_item){ .fd = -1 };
	last = &tree->levels.at[tree->levels.count - 1];
	if (tree->levels.count > 1) {
		close(last[-1].item.fd);
		last[-1].item.fd = -1;
	}
	rdump_report_remarks(&last->item);
	return list_children(last);
}

static void finish(struct copy_item *item)
{
	if (item->dump) {
		rdump_heed_unreadable(item);
		item->dump->names[item->arrival]++;
		rdump_progress(item->dump);
	}
	if (item->fd >= 0)
		close(item->fd);
	inode_release(&item->inode);
}

static void drop_level(struct tree_copy *tree)
{
	struct level *level = &tree->levels.at[--tree->levels.count];

	finish(&level->item);
	vec_release(&level->children);
	vec_release(&level->names);
}

static errcode_t leave(struct tree_copy *tree)
{
	struct level *level = &tree->levels.at[tree->levels.count - 1];
	struct stat status;
	errcode_t err = 0;

	if (tree->levels.count > 1) {
		level[-1].item.fd = openat(level->item.fd, "..", OPEN_DIRECTORY);
		if (fstat(level[-1].item.fd, &status) ||
		    !system_same_file(&status, &level[-1].status))
			return fail(E2C_REFUSED, _("A directory in %s was moved during the copy."),
				    tree->dump->destination);
	} else {
		drop_links(tree->dump); /* which changes the destination's time */
	}
	if (level->owned)
		err = rdump_attributes(&level->item);
	drop_level(tree);
	return err;
}

/* Leaves the item as ARRIVED_NOT if there is nothing to copy. */
static errcode_t load_inode(struct copy_item *item, uint32_t ino)
{
	const struct volume *vol = item->dump->session->vol;
	struct object object;
	errcode_t err = inode_read(vol, ino, &item->inode);

	item->inode.ino = ino;
	if (err)
		return rdump_unread(item, ARRIVED_NOT, err);
	object = inode_object(vol, &item->inode);
	if (slot_is_used(vol, ino) && !inode_is_blank(item->inode.raw))
		err = rdump_judge(item, &object);
	if (!slot_is_used(vol, ino) || inode_type(item->inode.raw) == TYPE_UNKNOWN ||
	    (!get16(item->inode.raw->i_links_count) && get32(item->inode.raw->i_dtime)))
		rdump_report(item, ARRIVED_NOT, "no_inode", _("its inode is destroyed or deleted"));
	else if (inode_has_flag(item->inode.raw, INODE_ENCRYPT))
		rdump_report(item, ARRIVED_NOT, "encrypted",
			     _("it is encrypted, and only Linux can read it, with its key"));
	return err;
}

static errcode_t copy_directory(struct tree_copy *tree, struct copy_item *item,
				const struct name *name)
{
	struct rdump *dump = tree->dump;
	errcode_t err;

	if (bitset_test(&tree->directories, item->inode.ino - 1)) {
		rdump_report(item, ARRIVED_NOT, "directory_again",
			     _("the directory was copied under another name"));
		return 0;
	}
	err = bitset_set(&tree->directories, item->inode.ino - 1, 1);
	if (!err && name)
		err = create(item, name);
	else if (!err && (item->fd = openat(dump->top, ".", OPEN_DIRECTORY)) < 0)
		err = errno;
	return err || item->fd < 0 ? err : enter(tree, item, name || dump->made_top);
}

static errcode_t copy_name(struct tree_copy *tree, int parent, uint32_t ino,
			   const struct name *name)
{
	struct copy_item item = { tree->dump, .parent = parent, .fd = -1 };
	errcode_t err = load_inode(&item, ino);

	if (!err && item.arrival != ARRIVED_NOT)
		err = inode_type(item.inode.raw) == TYPE_DIR
			      ? copy_directory(tree, &item, name)
			      : copy_file(&item, name ? name : &(struct name){ 0 });
	finish(&item);
	return err;
}

static errcode_t step(struct tree_copy *tree)
{
	struct level *level = &tree->levels.at[tree->levels.count - 1];
	byte_vec *path = &tree->dump->path;
	struct child child;
	struct name name;
	errcode_t err;

	path->count = level->path_length;
	if (level->next == level->children.count)
		return leave(tree);
	child = level->children.at[level->next++];
	name = (struct name){ level->names.at + child.name, .length = child.length };
	err = path->count && path->at[path->count - 1] == '/' ? 0 : vec_push(path, '/');
	if (!err)
		err = vec_append(path, name.bytes, name.length);
	return err ? err : copy_name(tree, level->item.fd, (uint32_t)child.ino, &name);
}

errcode_t rdump_tree(struct rdump *dump, uint32_t ino, const struct name *name)
{
	struct tree_copy tree = { dump };
	errcode_t err = bitset_init(&tree.directories, dump->session->vol->geo.inodes);

	if (!err)
		err = copy_name(&tree, dump->top, ino, name);
	while (!err && tree.levels.count) {
		err = runtime_poll(dump->session->vol->runtime);
		if (!err)
			err = step(&tree);
	}
	while (tree.levels.count)
		drop_level(&tree);
	drop_links(dump);
	vec_release(&tree.levels);
	bitset_release(&tree.directories);
	return err;
}
