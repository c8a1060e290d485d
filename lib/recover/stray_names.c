/*
 * Testing the names in stray blocks against the inodes. A name is confirmed by a file of its type
 * that lacks a name, or by a directory whose ".." leads back. It is refuted by any other sound
 * inode. A block that was in use has no refuted name; a freed block, or one within a disk image,
 * nearly always has.
 */
#include "crc/crc.h"
#include "recover/stray_dirs.h"

static uint64_t link_key(uint32_t parent, uint32_t child)
{
	return (uint64_t)parent << 32 | child;
}

errcode_t lost_dirs_read(struct lost_dirs *dirs, const struct dir_format *format, uint64_t block)
{
	dir_name_vec *names = &dirs->names;
	errcode_t err = volume_read(dirs->strays->vol, block, 1, dirs->block);
	size_t kept = 0;

	names->count = 0;
	if (err || dir_leaf_names(format, dirs->block, names) == ENOMEM)
		return err ? err : ENOMEM;
	for (size_t i = 0; i < names->count; i++)
		if (names->at[i].length && names->at[i].ino <= format->inodes &&
		    !name_is_dots(names->at[i].bytes, names->at[i].length))
			names->at[kept++] = names->at[i];
	names->count = kept;
	return 0;
}

struct linking {
	struct lost_dirs *dirs;
	uint32_t parent;
};

static errcode_t note_link(void *context, const struct name *name)
{
	const struct linking *linking = context;

	if ((name->type != TYPE_DIR && name->type != TYPE_UNKNOWN) ||
	    name_is_dots(name->bytes, name->length))
		return 0;
	return map_put(&linking->dirs->links, link_key(linking->parent, name->ino), 1);
}

/* A leaf does not say whose it is, so its entries are noted under the parent 0. */
errcode_t lost_dirs_note_links(struct lost_dirs *dirs)
{
	struct strays *strays = dirs->strays;
	errcode_t err = 0;

	for (size_t i = 0; !err && i < strays->found.count; i++) {
		const struct stray *stray = &strays->found.at[i];
		struct linking linking = { dirs, stray->is.dot };

		if (stray->is.kind != KIND_LEAF)
			continue;
		err = lost_dirs_read(dirs, &dirs->format, stray->block);
		for (size_t j = 0; !err && j < dirs->names.count; j++) {
			err = note_link(&linking, &dirs->names.at[j]);
			if (!err)
				err = map_put(&strays->named, dirs->names.at[j].ino, 1);
		}
	}
	return err;
}

static errcode_t unless_damage(errcode_t err)
{
	return err == ENOTDIR || err == E2C_NOT_FOUND || err == E2C_CORRUPT ? 0 : err;
}

errcode_t lost_dirs_is_named(struct lost_dirs *dirs, uint32_t parent, uint32_t ino, bool *named)
{
	const struct strays *strays = dirs->strays;
	struct linking linking = { dirs, parent };
	struct inode inode = { 0 };
	errcode_t err = 0;

	if (check_summary(strays->check, parent).type == TYPE_DIR &&
	    !map_find(&dirs->listed, parent)) {
		err = map_put(&dirs->listed, parent, 1);
		if (!err)
			err = inode_read(strays->vol, parent, &inode);
		if (!err)
			err = unless_damage(dir_list(strays->vol, &inode, note_link, &linking));
		inode_release(&inode);
	}
	*named = ino == INO_ROOT ? parent == INO_ROOT
				 : map_find(&dirs->links, link_key(parent, ino)) ||
					   (map_find(&dirs->links, link_key(0, ino)) &&
					    !map_find(&dirs->listed, parent));
	return err;
}

static errcode_t find_dotdot(struct lost_dirs *dirs, uint32_t ino, uint32_t *parent)
{
	const uint64_t *known = map_find(&dirs->dotdots, ino);
	errcode_t err;

	*parent = known ? (uint32_t)*known : 0;
	if (known)
		return 0;
	err = unless_damage(dir_lookup(dirs->strays->vol, ino, (const uint8_t *)"..", 2, parent));
	return err ? err : map_put(&dirs->dotdots, ino, *parent);
}

static errcode_t is_doubtful(const struct strays *strays, uint32_t ino, bool *doubtful)
{
	struct inode inode;
	errcode_t err;

	*doubtful = false;
	if (!ino || ino > strays->vol->geo.inodes || !inode_slot_is_used(strays->vol, ino))
		return 0;
	err = inode_read(strays->vol, ino, &inode);
	*doubtful = !err && (strays_suspicion(strays, ino) ||
			     strays_inode_is_doubtful(strays->vol, &inode));
	inode_release(&inode);
	return err;
}

static uint32_t names_lacking(struct inode_summary summary)
{
	if (summary.flags & (SUMMARY_NAMELESS | SUMMARY_EA_INODE))
		return 0;
	return summary.type == TYPE_DIR ? 1 : summary.links - MIN(summary.names, summary.links);
}

errcode_t lost_dirs_test_name(struct lost_dirs *dirs, const struct name *name, uint32_t *ino,
			      enum name_verdict *verdict)
{
	const struct strays *strays = dirs->strays;
	struct inode_summary summary = check_summary(strays->check, name->ino);
	bool fits = (!name->type || name->type == summary.type) && names_lacking(summary);
	bool doubtful = false, parent_lost = false;
	uint32_t parent = 0;
	errcode_t err = 0;

	if (!fits || summary.type == TYPE_DIR)
		err = is_doubtful(strays, name->ino, &doubtful);
	*verdict = doubtful ? NAME_UNTESTED : fits ? NAME_CONFIRMED : NAME_REFUTED;
	if (err || *verdict != NAME_CONFIRMED || summary.type != TYPE_DIR)
		return err;
	err = find_dotdot(dirs, name->ino, &parent);
	if (!err && !*ino)
		err = is_doubtful(strays, parent, &parent_lost);
	if (parent_lost)
		*ino = parent;
	if (!parent || parent != *ino)
		*verdict = parent ? NAME_REFUTED : NAME_UNTESTED;
	return err;
}

errcode_t lost_dirs_count_claims(struct lost_dirs *dirs, const struct stray *stray)
{
	errcode_t err = lost_dirs_read(dirs, &dirs->format, stray->block);

	for (size_t i = 0; !err && i < dirs->names.count; i++) {
		const struct name *name = &dirs->names.at[i];
		uint32_t digest = crc32c(stray->is.seed, name->bytes, name->length);
		uint64_t *seen = map_insert(&dirs->seen, link_key(digest, name->ino));
		uint64_t *claims = map_insert(&dirs->claims, name->ino);

		if (!seen || !claims)
			return ENOMEM;
		/* A freed block often repeats the live one's names. */
		if (!(*seen)++)
			*claims += link_key(1, stray->mark == MARK_USED);
	}
	return err;
}

bool lost_dirs_is_contested(const struct lost_dirs *dirs, const struct stray *stray,
			    const struct name *name)
{
	const uint64_t *claims = map_find(&dirs->claims, name->ino);
	uint32_t rivals = claims ? (uint32_t)(*claims >> (stray->mark == MARK_USED ? 0 : 32)) : 0;

	return rivals > names_lacking(check_summary(dirs->strays->check, name->ino));
}
