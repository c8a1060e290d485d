/*
 * Releasing orphans: inodes that were being deleted or truncated at a crash. They are named by a
 * list that runs from s_last_orphan through i_dtime, and by the orphan file. The steps, each
 * flushed before the next:
 *
 *   1. The clean flag is cleared, so that a check follows a cut.
 *   2. Each inode gives up its blocks while it is still listed. A rerun finds nothing more to take.
 *   3. The list and the orphan file are emptied.
 *   4. Shared xattr blocks and EA inodes lose a user, and quota and the bitmaps are updated.
 *   5. The clean flag is set again, unless damage was met.
 *
 * Nothing is marked free, and no count of users falls, while a rerun could still find the inode. So
 * a cut leaks space, but never frees it twice.
 *
 * This runs before any check. If the bitmaps cannot be trusted, the orphans are only taken off the
 * list. An inode that cannot be trusted keeps its blocks. The check deals with the rest.
 */
#include "fs/system/orphan.h"

#include "fs/cow.h"
#include "fs/mapping.h"
#include "fs/system/quota.h"
#include "fs/trust.h"
#include "fs/xattr.h"

struct release {
	struct volume *vol;
	int64_t now;
	struct orphan_report *report;
	u32_vec orphans; /* the list from its head on, then those of the file */
	size_t chained;	 /* how many of them are on the list */
	bool trusted;	 /* `space` and `layout` are loaded, and blocks may be freed */
	struct space space;
	struct bitset layout; /* the clusters that no file may own */
	struct quota_usage usage;
	u64_vec xattr_blocks; /* each has lost one user */
	u32_vec ea_inodes;    /* likewise */
};

/* Without the file, orphan_present is damage, and is left for the check to find. */
static bool file_is_in_use(const struct volume *vol)
{
	return volume_has(vol, FEAT_ORPHAN_FILE) && volume_has(vol, FEAT_ORPHAN_PRESENT);
}

bool orphans_are_pending(const struct volume *vol)
{
	return get32(vol->super.s_last_orphan) || file_is_in_use(vol);
}

static void mark_none_pending(struct volume *vol)
{
	put32(&vol->super.s_last_orphan, 0);
	if (file_is_in_use(vol))
		feature_set(&vol->super, FEAT_ORPHAN_PRESENT, false);
}

/* Adds an orphan and yields its successor. E2C_CORRUPT if it cannot be one, or came before. */
static errcode_t add_orphan(const struct volume *vol, u32_vec *inodes, struct map *seen,
			    uint32_t ino, uint32_t *next)
{
	const struct geometry *geo = &vol->geo;
	struct inode inode;
	errcode_t err;

	if (ino < geo->first_ino || ino > geo->inodes || inode_is_system_file(vol, ino) ||
	    !inode_slot_is_used(vol, ino) || map_find(seen, ino))
		return E2C_CORRUPT;
	err = inode_read_trusted(vol, ino, &inode);
	if (err)
		return err;
	*next = get32(inode.raw->i_dtime);
	inode_release(&inode);
	err = map_put(seen, ino, 1);
	return err ? err : vec_push(inodes, ino);
}

/* Damage is counted and left for the check. Only other errors end the work. */
static errcode_t count_damage(errcode_t err, uint32_t *damaged)
{
	*damaged += err == E2C_CORRUPT;
	return err == E2C_CORRUPT ? 0 : err;
}

/* The list is followed up to its first bad link. Bad entries of the file are skipped. */
static errcode_t collect(const struct volume *vol, u32_vec *inodes, size_t *chained,
			 uint32_t *damaged)
{
	uint32_t next = get32(vol->super.s_last_orphan);
	struct map seen = { 0 };
	u32_vec filed = { 0 };
	errcode_t err = 0;

	while (!err && next)
		err = add_orphan(vol, inodes, &seen, next, &next);
	err = count_damage(err, damaged);
	*chained = inodes->count;
	if (!err && file_is_in_use(vol))
		err = orphan_file_list(vol, &filed, damaged);
	for (size_t i = 0; !err && i < filed.count; i++)
		err = count_damage(add_orphan(vol, inodes, &seen, filed.at[i], &next), damaged);
	vec_release(&filed);
	map_release(&seen);
	return err;
}

errcode_t orphans_list(const struct volume *vol, u32_vec *inodes, uint32_t *damaged)
{
	size_t chained;

	return collect(vol, inodes, &chained, damaged);
}

errcode_t orphans_exist(const struct volume *vol, bool *exist)
{
	u32_vec inodes = { 0 };
	uint32_t damaged = 0;
	errcode_t err = orphans_list(vol, &inodes, &damaged);

	*exist = inodes.count;
	vec_release(&inodes);
	return err;
}

static errcode_t list_ea_inodes(struct xattr_cursor cursor, u32_vec *values)
{
	struct xattr xattr;
	errcode_t err = 0;

	while (!err && xattr_next(&cursor, &xattr))
		if (xattr.value_ino)
			err = vec_push(values, xattr.value_ino);
	return err;
}

static errcode_t read_xattr_block(const struct volume *vol, uint64_t block, struct object *object)
{
	errcode_t err;

	*object = (struct object){ .kind = KIND_XATTR,
				   .data = malloc(vol->geo.block_size),
				   .size = vol->geo.block_size,
				   .offset = block_offset(&vol->geo, block) };
	if (!object->data)
		return ENOMEM;
	err = blocks_are_valid(&vol->geo, block, 1) ? volume_read(vol, block, 1, object->data)
						    : E2C_CORRUPT;
	if (!err && xattrs_of_block(object->data, object->size).broken)
		err = E2C_CORRUPT;
	return err ? err : object_trust(vol, object);
}

errcode_t inode_count_ea_inodes(const struct volume *vol, const struct inode *inode, int64_t *count)
{
	const struct geometry *geo = &vol->geo;
	uint64_t block = inode_xattr_block(&vol->super, inode->raw);
	struct object object = { 0 };
	struct ea_charge charge = { 0 };
	errcode_t err = block ? read_xattr_block(vol, block, &object) : 0;

	if (!err && block)
		xattrs_add_ea_charge(geo, xattrs_of_block(object.data, object.size), &charge);
	if (!err)
		xattrs_add_ea_charge(geo, xattrs_of_inode(inode->raw, geo->inode_size), &charge);
	*count = (int64_t)charge.inodes;
	free(object.data);
	return err;
}

/*
 * Empties a deleted inode. What it shares with others is noted, and loses a user only in step 4.
 * Quota counted one more inode for each of its EA inodes.
 */
static errcode_t empty_inode(struct release *job, const struct inode *inode,
			     const struct mapping *mapping)
{
	struct disk_inode *raw = inode->raw;
	uint64_t sectors = inode_sectors(&job->vol->super, raw);
	uint64_t block = inode_xattr_block(&job->vol->super, raw);
	struct xattr_cursor own = xattrs_of_inode(raw, job->vol->geo.inode_size);
	int64_t values = 0;
	errcode_t err = inode_count_ea_inodes(job->vol, inode, &values);

	if (!err && block)
		err = vec_push(&job->xattr_blocks, block);
	if (!err)
		err = list_ea_inodes(own, &job->ea_inodes);
	if (!err)
		err = quota_charge(&job->usage, job->vol, inode, -(int64_t)(sectors * 512),
				   -1 - values);
	if (err)
		return err;
	space_free_mapping(&job->space, mapping);
	space_free_inode(&job->space, inode->ino, inode_type(raw) == TYPE_DIR);
	if (own.base)
		memset(own.base, 0, own.size);
	inode_set_xattr_block(raw, 0);
	inode_set_flag(raw, INODE_INLINE_DATA, false);
	mapping_reset(raw, inode_has_flag(raw, INODE_EXTENTS));
	inode_set_size(raw, 0);
	(void)inode_set_sectors(&job->vol->super, raw, 0);
	return 0;
}

/* What lies past the end would show if the file grew again. */
static errcode_t zero_tail(const struct volume *vol, const struct inode *inode,
			   const struct mapping *mapping)
{
	uint64_t size = inode_size(inode->raw), used = size % vol->geo.block_size;
	uint64_t block =
		runs_block(mapping->runs.at, mapping->runs.count, size >> vol->geo.block_bits);

	if (!used || !block || inode_has_flag(inode->raw, INODE_ENCRYPT))
		return 0;
	return device_zero(vol->dev, block_offset(&vol->geo, block) + used,
			   vol->geo.block_size - used);
}

static void truncate_inline(const struct volume *vol, struct disk_inode *raw)
{
	uint64_t size = inode_size(raw), head = MIN(size, INODE_BLOCK_BYTES);
	struct xattr data;

	memset((uint8_t *)raw->i_block + head, 0, (size_t)(INODE_BLOCK_BYTES - head));
	if (!xattr_find(xattrs_of_inode(raw, vol->geo.inode_size), XATTR_INDEX_SYSTEM,
			XATTR_NAME_INLINE, &data) ||
	    !data.value || size - head >= data.size)
		return;
	memset(data.value + (size - head), 0, (size_t)(data.size - (size - head)));
	put32(&data.entry->e_value_size, (uint32_t)(size - head));
	put32(&data.entry->e_hash, 0);
	if (size == head)
		put16(&data.entry->e_value_offs, 0);
}

static errcode_t truncate_file(struct release *job, const struct inode *inode,
			       const struct mapping *old)
{
	const struct volume *vol = job->vol;
	struct mapping kept = { 0 };
	errcode_t err;

	/* A verity file keeps its Merkle tree past its size. */
	if (inode_type(inode->raw) != TYPE_FILE || inode_has_flag(inode->raw, INODE_VERITY))
		return 0;
	if (inode_has_flag(inode->raw, INODE_INLINE_DATA)) {
		truncate_inline(vol, inode->raw);
		return 0;
	}
	err = mapping_truncate(vol, inode,
			       div_round_up(inode_size(inode->raw), vol->geo.block_size));
	if (!err)
		err = mapping_load(vol, inode, &kept);
	if (!err) {
		space_free_mapping(&job->space, old);
		err = space_take_mapping(&job->space, &kept);
	}
	if (!err)
		err = mapping_recharge(vol, inode, mapping_clusters(&vol->geo, old),
				       mapping_clusters(&vol->geo, &kept), &job->usage);
	if (!err)
		err = zero_tail(vol, inode, &kept);
	mapping_release(&kept);
	return err == E2C_REFUSED ? E2C_CORRUPT : err;
}

static bool maps_metadata(const struct release *job, const struct mapping *mapping)
{
	const struct geometry *geo = &job->vol->geo;

	for (size_t i = 0; i < mapping->tree_blocks.count; i++)
		if (bitset_test(&job->layout, cluster_of_block(geo, mapping->tree_blocks.at[i])))
			return true;
	return runs_touch(geo, &mapping->runs, &job->layout);
}

/*
 * Frees, in memory, all blocks of the inode or those past its size. The caller writes the inode.
 * One that is not marked in use, fails a checksum or maps group metadata is E2C_CORRUPT, since what
 * it names may belong to others.
 */
static errcode_t free_blocks(struct release *job, const struct inode *inode, bool deleted)
{
	struct mapping mapping = { 0 };
	errcode_t err = bitset_test(&job->space.inodes, inode->ino - 1)
				? mapping_load_trusted(job->vol, inode, &mapping)
				: E2C_CORRUPT;

	if (!err && maps_metadata(job, &mapping))
		err = E2C_CORRUPT;
	if (!err)
		err = deleted ? empty_inode(job, inode, &mapping)
			      : truncate_file(job, inode, &mapping);
	mapping_release(&mapping);
	return err;
}

static errcode_t release_blocks(struct release *job, uint32_t ino)
{
	struct inode inode;
	errcode_t err = inode_read(job->vol, ino, &inode);

	if (!err && job->trusted)
		err = free_blocks(job, &inode, !get16(inode.raw->i_links_count));
	if (!err && job->trusted)
		err = inode_write(job->vol, &inode);
	if (!err && !get16(inode.raw->i_links_count))
		job->report->deleted++;
	else if (!err && job->trusted)
		job->report->truncated++;
	inode_release(&inode);
	return err;
}

/* An inode that keeps its links gets no time of deletion. */
static errcode_t set_dtime(const struct volume *vol, uint32_t ino, uint32_t time)
{
	struct inode inode;
	errcode_t err = inode_read(vol, ino, &inode);

	if (!err) {
		put32(&inode.raw->i_dtime, get16(inode.raw->i_links_count) ? 0 : time);
		err = inode_write(vol, &inode);
	}
	inode_release(&inode);
	return err;
}

/* A time that is also an inode number would read as a link of the list. */
static uint32_t deletion_time(const struct release *job)
{
	uint32_t inodes = job->vol->geo.inodes;

	return MAX((uint32_t)job->now, inodes + (inodes < UINT32_MAX));
}

/*
 * Step 3. The list is taken apart from its end, with a flush for each link: e2fsck -p stops at an
 * inode that holds a link but cannot be reached from the head.
 */
static errcode_t unlist(struct release *job)
{
	struct volume *vol = job->vol;
	errcode_t err = device_flush(vol->dev);

	for (size_t i = job->chained; !err && i--;) {
		err = set_dtime(vol, job->orphans.at[i], 0);
		if (!err)
			err = device_flush(vol->dev);
	}
	if (!err && file_is_in_use(vol))
		err = count_damage(orphan_file_empty(vol), &job->report->damaged);
	if (!err)
		err = device_flush(vol->dev);
	mark_none_pending(vol);
	return err ? err : volume_commit_super(vol);
}

static errcode_t drop_xattr_block(struct release *job, uint64_t block)
{
	struct object object;
	errcode_t err = read_xattr_block(job->vol, block, &object);
	struct disk_xattr_header *header = (struct disk_xattr_header *)object.data;

	if (!err && !get32(header->h_refcount))
		err = E2C_CORRUPT;
	if (!err) {
		put32(&header->h_refcount, get32(header->h_refcount) - 1);
		err = csum_stamp(&job->vol->csum, &object);
	}
	if (!err)
		err = volume_write(job->vol, block, 1, object.data);
	if (!err && !get32(header->h_refcount)) {
		space_free(&job->space, block, 1);
		err = list_ea_inodes(xattrs_of_block(object.data, object.size), &job->ea_inodes);
	}
	free(object.data);
	return err;
}

static errcode_t drop_ea_inode(struct release *job, uint32_t ino)
{
	struct inode inode;
	errcode_t err = inode_read_trusted(job->vol, ino, &inode);
	uint64_t users = err ? 0 : ea_inode_users(inode.raw);

	if (!err &&
	    (!users || !inode_has_flag(inode.raw, INODE_EA_INODE) || ino < job->vol->geo.first_ino))
		err = E2C_CORRUPT;
	if (!err && users == 1)
		err = free_blocks(job, &inode, true);
	if (!err)
		ea_inode_set_users(inode.raw, users - 1);
	if (!err && users == 1) {
		put16(&inode.raw->i_links_count, 0);
		put32(&inode.raw->i_dtime, deletion_time(job));
	}
	if (!err)
		err = inode_write(job->vol, &inode);
	inode_release(&inode);
	return err;
}

/* Step 4. */
static errcode_t update_counts(struct release *job)
{
	uint32_t *damaged = &job->report->damaged;
	errcode_t err = 0;

	for (size_t i = 0; !err && i < job->orphans.count; i++)
		err = set_dtime(job->vol, job->orphans.at[i], deletion_time(job));
	for (size_t i = 0; !err && i < job->xattr_blocks.count; i++)
		err = count_damage(drop_xattr_block(job, job->xattr_blocks.at[i]), damaged);
	for (size_t i = 0; !err && i < job->ea_inodes.count; i++)
		err = count_damage(drop_ea_inode(job, job->ea_inodes.at[i]), damaged);
	if (!err && job->trusted)
		err = count_damage(quota_apply(job->vol, &job->usage), damaged);
	if (err)
		return err;
	return job->trusted ? space_publish(&job->space) : device_flush(job->vol->dev);
}

/* With recorded errors the bitmaps may be wrong, and with shared_blocks they show no owner. */
static errcode_t load_space(struct release *job)
{
	struct volume *vol = job->vol;
	errcode_t err;

	if ((get16(vol->super.s_state) & STATE_ERRORS) || volume_has(vol, FEAT_SHARED_BLOCKS))
		return E2C_CORRUPT;
	err = space_load_trusted(&job->space, vol, NULL);
	if (!err)
		err = bitset_init(&job->layout, vol->geo.clusters);
	return err ? err : layout_mark(vol, &job->layout);
}

static errcode_t release_all(struct release *job, uint16_t state)
{
	struct volume *vol = job->vol;
	errcode_t err = load_space(job);

	job->trusted = !err;
	err = count_damage(err, &job->report->damaged);
	put16(&vol->super.s_state, state & (uint16_t)~STATE_CLEAN);
	if (!err)
		err = volume_commit_super(vol);
	for (size_t i = 0; !err && i < job->orphans.count; i++)
		err = count_damage(release_blocks(job, job->orphans.at[i]), &job->report->damaged);
	if (!err)
		err = unlist(job);
	return err ? err : update_counts(job);
}

errcode_t orphans_release(struct volume *vol, int64_t now, struct orphan_report *report)
{
	struct release job = { .vol = vol, .now = now, .report = report };
	uint16_t state = get16(vol->super.s_state) & (uint16_t)~STATE_ORPHANS;
	errcode_t err = collect(vol, &job.orphans, &job.chained, &report->damaged);

	if (!err && job.orphans.count)
		err = release_all(&job, state);
	if (!err) {
		mark_none_pending(vol);
		put16(&vol->super.s_state,
		      report->damaged ? state & (uint16_t)~STATE_CLEAN : state);
		err = volume_commit_super(vol);
	}
	vec_release(&job.orphans);
	vec_release(&job.xattr_blocks);
	vec_release(&job.ea_inodes);
	quota_usage_release(&job.usage);
	space_release(&job.space);
	bitset_release(&job.layout);
	return err;
}
