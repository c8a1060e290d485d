/*
 * A format's descriptors call nearly every group unused, which would hide the files. Calling all of
 * each table used is no better: its old bytes would come alive as inodes, and claim blocks. So:
 *
 * - A descriptor that is still sound on the disk stays. It knows of any resize too.
 * - Otherwise a table is used as far as its last inode that has links and, where there are
 *   checksums, a good one.
 * - Such a group has nothing free and no bitmap that passes its checksum, so that Linux allocates
 *   nothing there if it is mounted before the check.
 *
 * The orphan file and the project quota have no fixed inode. They are known by their contents.
 */
#include "format/survivors.h"

#include "disk/orphan.h"
#include "disk/quota.h"
#include "fs/verify.h"
#include "recover/backup.h"

#define HIDDEN_MODE (MODE_FILE | 0600)
#define USUAL_HIDDEN_END (INO_FIRST + 4) /* a format puts them right after lost+found */

struct table_search {
	struct volume *vol;
	uint8_t *table, *data;
	bool wants_orphans, wants_projects;
};

errcode_t survivors_need(enum feature feature)
{
	char spare[FEATURE_NAME_MAX];

	return fail(E2C_REFUSED, _("The files on the disk use the feature %s. Add it with -O."),
		    feature_name(feature, spare));
}

static bool is_alive(const struct volume *vol, const struct inode *inode)
{
	struct object object = inode_object(vol, inode);

	return get16(inode->raw->i_links_count) && inode_type(inode->raw) != TYPE_UNKNOWN &&
	       !csum_failed(csum_verify(&vol->csum, &object));
}

/* No check misses these two, but without them Linux cannot use the files as they were meant. */
static errcode_t require_features(const struct volume *vol, const struct inode *inode)
{
	if (inode_has_flag(inode->raw, INODE_ENCRYPT) && !volume_has(vol, FEAT_ENCRYPT))
		return survivors_need(FEAT_ENCRYPT);
	if (inode_has_flag(inode->raw, INODE_VERITY) && !volume_has(vol, FEAT_VERITY))
		return survivors_need(FEAT_VERITY);
	return 0;
}

static errcode_t note_hidden_file(struct table_search *search, const struct inode *inode)
{
	struct volume *vol = search->vol;
	const struct disk_orphan_tail *tail =
		(const struct disk_orphan_tail *)(search->data + vol->geo.block_size) - 1;
	bool early = inode->ino < USUAL_HIDDEN_END;
	bool orphans = (search->wants_orphans || early) && volume_has(vol, FEAT_HAS_JOURNAL) &&
		       !get32(vol->super.s_orphan_file_inum);
	bool projects = search->wants_projects && !get32(vol->super.s_prj_quota_inum) &&
			inode_has_flag(inode->raw, INODE_IMMUTABLE);
	uint64_t block = 0;
	errcode_t err = 0;

	if ((orphans || projects) && inode->ino >= INO_FIRST &&
	    get16(inode->raw->i_mode) == HIDDEN_MODE)
		err = survivor_first_block(vol, inode, search->data, &block);
	if (err || !block)
		return err;
	if (orphans && orphan_has_magic(tail))
		put32(&vol->super.s_orphan_file_inum, inode->ino);
	else if (projects && get32(*(const le32 *)search->data) == quota_magic(QUOTA_PROJECT))
		put32(&vol->super.s_prj_quota_inum, inode->ino);
	return 0;
}

/* `used` starts as the most that it can be. */
static errcode_t search_table(struct table_search *search, uint32_t group, uint32_t *used)
{
	const struct volume *vol = search->vol;
	const struct geometry *geo = &vol->geo;
	uint32_t slots = *used;
	errcode_t err = volume_read(
		vol, group_get(vol, group).inode_table,
		(uint32_t)div_round_up((uint64_t)slots * geo->inode_size, geo->block_size),
		search->table);

	*used = 0;
	for (uint32_t slot = 0; !err && slot < slots; slot++) {
		struct inode inode = { group * geo->inodes_per_group + slot + 1,
				       (void *)(search->table + (size_t)slot * geo->inode_size) };
		bool alive = is_alive(vol, &inode);

		if (alive || inode.ino < geo->first_ino)
			*used = slot + 1;
		if (alive)
			err = require_features(vol, &inode);
		if (alive && !err)
			err = note_hidden_file(search, &inode);
	}
	return err;
}

static errcode_t fit_group(struct table_search *search, uint32_t group, bool kept)
{
	struct volume *vol = search->vol;
	struct group designed = group_get(vol, group);
	uint32_t slots = vol->geo.inodes_per_group;
	uint32_t used = kept ? group_used_slots(vol, group) : slots;
	errcode_t err = search_table(search, group, &used);

	if (err || kept)
		return err;
	memset(volume_desc(vol, group), 0, vol->geo.desc_size);
	group_put(
		vol, group,
		&(struct group){ .block_bitmap = designed.block_bitmap,
				 .inode_bitmap = designed.inode_bitmap,
				 .inode_table = designed.inode_table,
				 .free_inodes = slots - used,
				 .itable_unused = volume_has_lazy_groups(vol) ? slots - used : 0 });
	return 0;
}

static bool is_possible(const struct volume *old, uint32_t group)
{
	struct group fields = group_get(old, group);

	return backup_locations_are_possible(old, group) &&
	       !verify_group_fields(old, group, &fields);
}

/* Their checksums can be judged only once they have led to the seed. */
static void try_old_descs(struct volume *vol, const struct volume *old)
{
	for (uint32_t group = 0; group < vol->geo.groups; group++)
		if (is_possible(old, group))
			memcpy(volume_desc(vol, group), volume_desc(old, group),
			       vol->geo.desc_size);
}

static errcode_t fit_groups(struct table_search *search, const struct volume *designed,
			    const struct volume *old, struct survivors *found)
{
	struct volume *vol = search->vol;
	errcode_t err = 0;

	for (uint32_t group = 0; !err && group < vol->geo.groups; group++) {
		struct object object = desc_object(vol, group);
		/* A crc16 is not asked for: it covers the UUID, which may be lost. */
		bool kept = is_possible(old, group) &&
			    !(vol->csum.enabled && csum_failed(csum_verify(&vol->csum, &object)));

		if (!kept)
			memcpy(object.data, volume_desc(designed, group), object.size);
		found->descs_kept += kept;
		err = fit_group(search, group, kept);
		runtime_progress(vol->runtime, N_("Reading inode tables"), group + 1,
				 vol->geo.groups);
		if (!err)
			err = runtime_poll(vol->runtime);
	}
	return err;
}

/* The time of the format is not known. A later one would disown the inodes and the log. */
static void forget_the_format(struct disk_super *super)
{
	put16(&super->s_state, STATE_ERRORS);
	super_set_time(&super->s_mkfs_time, &super->s_mkfs_time_hi, 0);
	super_set_time(&super->s_lastcheck, &super->s_lastcheck_hi, 0);
	super_set_free_blocks(super, 0);
	put32(&super->s_free_inodes_count, 0);
	put32(&super->s_overhead_clusters, 0);
	put32(&super->s_orphan_file_inum, 0);
	put32(&super->s_prj_quota_inum, 0);
}

errcode_t survivors_adopt(struct volume *vol, bool uuid_given, struct survivors *found)
{
	struct table_search search = {
		vol,
		malloc((size_t)block_offset(&vol->geo, vol->geo.table_blocks)),
		malloc(vol->geo.block_size),
		volume_has(vol, FEAT_ORPHAN_FILE),
		super_quota_inode(&vol->super, QUOTA_PROJECT) != 0,
	};
	struct volume designed = { 0 }, old = { 0 };
	errcode_t err = search.table && search.data ? 0 : ENOMEM;

	forget_the_format(&vol->super);
	if (!err)
		err = volume_clone(&designed, vol, vol->dev);
	if (!err)
		err = volume_open_from(&old, vol->dev, vol->runtime, &vol->super, 0,
				       BACKUP_OPEN_FLAGS);
	if (!err) {
		try_old_descs(vol, &old);
		err = survivors_identify(vol, uuid_given, found);
	}
	if (!err)
		err = fit_groups(&search, &designed, &old, found);
	feature_set(&vol->super, FEAT_ORPHAN_FILE, get32(vol->super.s_orphan_file_inum) != 0);
	volume_release(&designed);
	volume_release(&old);
	free(search.table);
	free(search.data);
	return err;
}
