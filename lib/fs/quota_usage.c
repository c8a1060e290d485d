/* Who is charged for an inode, and the sums for each id. */
#include "fs/quota_usage.h"

static uint64_t key_of(enum quota_type type, uint32_t id)
{
	return (uint64_t)type << 32 | id;
}

errcode_t quota_usage_add(struct quota_usage *usage, enum quota_type type,
			  const struct quota_tally *tally)
{
	uint64_t *position = vec_reserve(&usage->tallies[type], 1)
				     ? NULL
				     : map_insert(&usage->index, key_of(type, tally->id));
	struct quota_tally *sum;

	if (!position)
		return ENOMEM;
	if (!*position) {
		usage->tallies[type].at[usage->tallies[type].count] = *tally;
		*position = ++usage->tallies[type].count;
		return 0;
	}
	/* Unsigned, because figures from a damaged disk may overflow. */
	sum = &usage->tallies[type].at[*position - 1];
	sum->bytes = (int64_t)((uint64_t)sum->bytes + (uint64_t)tally->bytes);
	sum->inodes = (int64_t)((uint64_t)sum->inodes + (uint64_t)tally->inodes);
	return 0;
}

const struct quota_tally *quota_usage_find(const struct quota_usage *usage, enum quota_type type,
					   uint32_t id)
{
	const uint64_t *position = map_find(&usage->index, key_of(type, id));

	return position ? &usage->tallies[type].at[*position - 1] : NULL;
}

errcode_t quota_usage_merge(struct quota_usage *usage, const struct quota_usage *part)
{
	errcode_t err = 0;

	for (enum quota_type type = 0; type < QUOTA_TYPES; type++)
		for (size_t i = 0; !err && i < part->tallies[type].count; i++)
			err = quota_usage_add(usage, type, &part->tallies[type].at[i]);
	return err;
}

bool quota_counts_inode(const struct volume *vol, const struct inode *inode)
{
	/* Only e2fsprogs makes inline symbolic links, and its checker leaves them out. */
	if (inode_type(inode->raw) == TYPE_SYMLINK && inode_has_flag(inode->raw, INODE_INLINE_DATA))
		return false;
	if (inode_is_reserved(vol, inode->ino) || inode_has_flag(inode->raw, INODE_EA_INODE))
		return false;
	/* A visible /.journal was written like any other file, and e2fsck counts it too. */
	return inode->ino == get32(vol->super.s_journal_inum) ||
	       !inode_is_system_file(vol, inode->ino);
}

errcode_t quota_charge(struct quota_usage *usage, const struct volume *vol,
		       const struct inode *inode, int64_t bytes, int64_t inodes)
{
	struct quota_tally tally = { .bytes = bytes, .inodes = inodes };
	errcode_t err = 0;

	if (!volume_has(vol, FEAT_QUOTA) || !quota_counts_inode(vol, inode))
		return 0;
	for (enum quota_type type = 0; !err && type < QUOTA_TYPES; type++) {
		tally.id = inode_quota_id(inode->raw, vol->geo.inode_size, type);
		if (super_quota_inode(&vol->super, type))
			err = quota_usage_add(usage, type, &tally);
	}
	return err;
}

void quota_usage_release(struct quota_usage *usage)
{
	for (enum quota_type type = 0; type < QUOTA_TYPES; type++)
		vec_release(&usage->tallies[type]);
	map_release(&usage->index);
}
