/* From a request to the superblock that it asks for. */
#include <inttypes.h>

#include "convert/hidden.h"
#include "disk/features.h"

static const uint8_t directions[FEATURE_BITS] = {
	[FEAT_METADATA_CSUM] = MAY_SET | MAY_CLEAR,
	[FEAT_METADATA_CSUM_SEED] = MAY_SET | MAY_CLEAR,
	[FEAT_UNINIT_BG] = MAY_SET | MAY_CLEAR,
	[FEAT_64BIT] = MAY_SET | MAY_CLEAR,
	[FEAT_MMP] = MAY_SET | MAY_CLEAR,
	[FEAT_HAS_JOURNAL] = MAY_SET | MAY_CLEAR,
	[FEAT_FAST_COMMIT] = MAY_SET | MAY_CLEAR,
	[FEAT_ORPHAN_FILE] = MAY_SET | MAY_CLEAR,
	[FEAT_QUOTA] = MAY_SET | MAY_CLEAR,
	[FEAT_PROJECT] = MAY_SET | MAY_CLEAR,
	[FEAT_FILETYPE] = MAY_SET | MAY_CLEAR,
	[FEAT_SPARSE_SUPER] = MAY_SET,
	[FEAT_RESIZE_INODE] = MAY_CLEAR,
	[FEAT_EXTENT] = SET_FIRST,
	[FEAT_LARGE_DIR] = SET_FIRST,
	[FEAT_DIR_INDEX] = SET_FIRST | MAY_CLEAR,
	[FEAT_DIR_NLINK] = SET_FIRST | CLEAR_FIRST | TRY_CLEAR,
	[FEAT_FLEX_BG] = SET_FIRST | CLEAR_FIRST | TRY_CLEAR,
	[FEAT_HUGE_FILE] = SET_FIRST | CLEAR_FIRST | TRY_CLEAR,
	[FEAT_LARGE_FILE] = SET_FIRST | CLEAR_FIRST | TRY_CLEAR,
	[FEAT_CASEFOLD] = SET_LAST | CLEAR_FIRST | TRY_CLEAR,
	[FEAT_EXTRA_ISIZE] = SET_LAST | CLEAR_FIRST,
	[FEAT_READ_ONLY] = SET_LAST | CLEAR_FIRST,
	[FEAT_EA_INODE] = SET_LAST | TRY_SET,
	[FEAT_ENCRYPT] = SET_LAST | TRY_SET,
	[FEAT_VERITY] = SET_LAST | TRY_SET,
	[FEAT_STABLE_INODES] = SET_LAST,
};

enum direction convert_direction(enum feature feature)
{
	return directions[feature];
}

bool convert_can_add(enum feature feature)
{
	return directions[feature] & (MAY_SET | SET_FIRST | SET_LAST);
}

static errcode_t admit_directions(const struct conversion *job)
{
	for (enum feature bit = 0; bit < FEATURE_BITS; bit++) {
		char spare[FEATURE_NAME_MAX];
		bool on = goal_has(job, bit);
		bool may = on ? convert_can_add(bit) : directions[bit] & (MAY_CLEAR | CLEAR_FIRST);

		if (goal_differs(job, bit) && !may)
			return fail(E2C_INVALID,
				    on ? _("The feature %s cannot be turned on.")
				       : _("The feature %s cannot be turned off."),
				    feature_name(bit, spare));
	}
	if (goal_differs(job, FEAT_RESIZE_INODE) && goal_reshapes(job))
		return fail(E2C_REFUSED, _("Turn resize_inode off in one run, and change 64bit or "
					   "the size of the inodes in another."));
	return convert_admit_flags(job);
}

static errcode_t admit_inode_size(const struct conversion *job)
{
	const struct geometry *geo = &job->vol->geo;
	uint32_t size = job->report.inode_size;
	uint32_t most = MIN(geo->block_size, BLOCK_SIZE_MAX / 2); /* s_inode_size has 16 bits */

	if (!geometry_allows_inode_size(size, most))
		return fail(
			E2C_INVALID,
			_("An inode's size must be a power of two from 128 to %" PRIu32 " here."),
			most);
	if (size < geo->inode_size)
		return fail(E2C_REFUSED,
			    _("The inodes cannot shrink from %" PRIu32
			      " bytes: they would lose the "
			      "times and attributes that they keep there."),
			    geo->inode_size);
	if (goal_grows_inodes(job) && get32(job->vol->super.s_creator_os) == CREATOR_HURD)
		return fail(E2C_REFUSED, _("The Hurd reads only inodes of 128 bytes."));
	return 0;
}

/* Linux uses the extra fields without extra_isize too, which would end mounts as ext2 or ext3. */
static errcode_t set_inode_size(struct conversion *job)
{
	struct convert_report *report = &job->report;
	errcode_t err;

	report->old_inode_size = job->vol->geo.inode_size;
	report->inode_size =
		job->request->inode_size ? job->request->inode_size : report->old_inode_size;
	err = admit_inode_size(job);
	if (err || !goal_grows_inodes(job))
		return err;
	super_allow_features(&report->goal);
	put16(&report->goal.s_inode_size, (uint16_t)report->inode_size);
	if (super_needs_ext4(&report->goal) && !job->request->features.wishes[FEAT_EXTRA_ISIZE])
		feature_set(&report->goal, FEAT_EXTRA_ISIZE, true);
	return 0;
}

static errcode_t admit_goal(const struct conversion *job)
{
	const struct volume *vol = job->vol;
	const struct geometry *geo = &vol->geo;
	bool resizes = goal_differs(job, FEAT_64BIT);
	uint32_t creator = get32(vol->super.s_creator_os);

	if (creator == CREATOR_HURD && (goal_has(job, FEAT_METADATA_CSUM) || resizes))
		return fail(E2C_REFUSED, _("The Hurd keeps other data where checksums and 64-bit "
					   "block numbers would go in an inode."));
	if (creator != CREATOR_LINUX && goal_adds(job, FEAT_METADATA_CSUM))
		return fail_next(
			E2C_REFUSED, "debugfs -w -R 'ssv creator_os 0'",
			_("Another system made this file system, so Linux would not keep its "
			  "inode checksums, and e2fsck would then erase files. First make it "
			  "Linux's own."));
	if (job->request->features.wishes[FEAT_METADATA_CSUM_SEED] == WISH_ON &&
	    feature_broken_rule(&job->report.goal, FEAT_METADATA_CSUM_SEED))
		return fail(E2C_INVALID, _("metadata_csum_seed needs metadata_csum."));
	if (resizes && feature_broken_rule(&job->report.goal, FEAT_64BIT))
		return fail(E2C_INVALID,
			    _("64bit needs the extent feature. Ask for -O extent,64bit."));
	if (resizes && !goal_has(job, FEAT_64BIT) &&
	    (geo->blocks > UINT32_MAX ||
	     MAX(geo->clusters_per_group, geo->inodes_per_group) > UINT16_MAX))
		return fail(E2C_REFUSED, _("The file system is too large to do without 64bit."));
	if (goal_changes_uuid(job) && volume_has(vol, FEAT_STABLE_INODES))
		return fail(E2C_REFUSED,
			    _("The UUID cannot change: with stable_inodes, the keys of "
			      "encrypted files may depend on it."));
	return admit_directions(job);
}

/* The descriptors and their reserve keep the room that they have together, as far as they can. */
static void set_table_size(const struct conversion *job, struct fence_state *state)
{
	const struct geometry *geo = &job->vol->geo;
	bool wide = goal_has(job, FEAT_64BIT);
	uint32_t per_block = geo->block_size / (wide ? DESC_SIZE_64BIT : DESC_SIZE_32BIT);
	uint32_t blocks = (uint32_t)div_round_up(geo->groups, per_block);
	uint32_t room = geo->desc_blocks + geo->reserved_gdt_blocks;

	put16(&state->jobs, get16(state->jobs) | (wide ? FENCE_WIDEN : FENCE_NARROW));
	put16(&state->desc_size, wide ? DESC_SIZE_64BIT : 0);
	put32(&state->first_meta_bg, MIN(get32(job->vol->super.s_first_meta_bg), blocks));
	if (volume_has(job->vol, FEAT_RESIZE_INODE) && room > blocks)
		put16(&state->reserved_gdt_blocks,
		      (uint16_t)MIN(room - blocks, geometry_reserved_gdt_max(geo)));
}

bool convert_goal_identity(const struct conversion *job, struct fence_state *state)
{
	const struct volume *vol = job->vol;
	const struct csum_context *rules = &vol->csum;
	bool has_ea_inodes = volume_has(vol, FEAT_EA_INODE), reseeds;
	bool stored = goal_has(job, FEAT_METADATA_CSUM_SEED);
	bool drops_resize_inode = goal_differs(job, FEAT_RESIZE_INODE);
	struct disk_super next = vol->super;

	/* A stored seed that goes with the checksums stays until then, unless EA inodes use it. */
	if (!goal_has(job, FEAT_METADATA_CSUM) && !has_ea_inodes)
		stored = rules->seed_stored;
	feature_set(&next, FEAT_METADATA_CSUM_SEED, stored);
	feature_set(&next, FEAT_64BIT, goal_has(job, FEAT_64BIT));
	feature_set(&next, FEAT_RESIZE_INODE, goal_has(job, FEAT_RESIZE_INODE));
	put32(&next.s_checksum_seed, stored ? rules->seed : 0);
	memcpy(next.s_uuid, job->report.goal.s_uuid, UUID_SIZE);
	if (goal_grows_inodes(job))
		feature_set(&next, FEAT_EXTRA_ISIZE, goal_has(job, FEAT_EXTRA_ISIZE));
	reseeds = !stored && csum_seed_of_uuid(next.s_uuid) != rules->seed &&
		  (rules->enabled || has_ea_inodes);
	*state = fence_state_for(
		&next, (reseeds ? FENCE_SEED : 0) | (goal_changes_uuid(job) ? FENCE_UUID : 0),
		rules->seed);
	if (goal_differs(job, FEAT_64BIT))
		set_table_size(job, state);
	if (goal_grows_inodes(job)) {
		put16(&state->jobs, get16(state->jobs) | FENCE_INODES);
		put16(&state->inode_size, (uint16_t)job->report.inode_size);
		put32(&state->slots_left, vol->geo.inodes_per_group);
	}
	/* e2fsck -p stops both at the flag without the inode and at the inode without the flag. */
	if (drops_resize_inode)
		put16(&state->jobs, get16(state->jobs) | FENCE_NO_RESIZE_INODE);
	return reseeds || goal_reshapes(job) || drops_resize_inode ||
	       (goal_changes_uuid(job) && rules->desc_crc16);
}

static bool asks_for_structure(const struct convert_request *request)
{
	return request->set_uuid || convert_describes_hidden_files(request) ||
	       request->inode_size || !all_zero(&request->features, sizeof(request->features));
}

bool convert_has_settings(const struct convert_request *request)
{
	const struct super_settings *plain = &request->settings;

	return plain->label || plain->last_mounted || plain->max_mount_count.given ||
	       plain->mount_count.given || plain->check_interval.given || plain->last_check.given ||
	       plain->mmp_interval.given || plain->error_behavior.given ||
	       plain->reserved_blocks.given || plain->reserved_share.given ||
	       plain->reserved_user.given || plain->reserved_group.given ||
	       plain->mount_flags.clear || plain->mount_options || plain->force_check ||
	       plain->stride.given || plain->stripe_width.given || plain->hash.given ||
	       plain->test_fs.given || plain->strict_names.given;
}

bool convert_is_requested(const struct convert_request *request)
{
	return request->block_maps || asks_for_structure(request) || convert_has_settings(request);
}

errcode_t convert_note_fence(struct conversion *job, bool needed)
{
	job->report.fenced |= needed;
	if (!needed || !job->request->no_fence)
		return 0;
	return fail(E2C_REFUSED, _("The job needs the fence, which --no-fence forbids."));
}

/* New checksums go on under the old seed, so a new seed then takes the fence as well. */
static bool goal_needs_fence(const struct conversion *job)
{
	struct fence_state identity;

	return convert_goal_identity(job, &identity) ||
	       (goal_adds(job, FEAT_METADATA_CSUM) && !goal_has(job, FEAT_METADATA_CSUM_SEED) &&
		csum_seed_of_uuid(job->report.goal.s_uuid) != job->vol->csum.seed);
}

enum convert_depth convert_goal_depth(const struct conversion *job)
{
	const struct disk_super *super = &job->vol->super;
	struct fence_state identity;

	if (job->report.hidden.abandons_journal)
		return DEPTH_SUPERBLOCK;
	/* An earlier run may have set the flags and not finished the rest. */
	if (convert_goal_identity(job, &identity) || job->report.finished_jobs ||
	    hidden_goal_differs(job) ||
	    (asks_for_structure(job->request) && !(get16(super->s_state) & STATE_CLEAN)))
		return DEPTH_FULL;
	for (enum feature bit = 0; bit < FEATURE_BITS; bit++)
		if (bit != FEAT_METADATA_CSUM_SEED && goal_differs(job, bit))
			return DEPTH_FULL;
	return memcmp(&job->report.goal, super, SUPER_SIZE) ? DEPTH_SUPERBLOCK : DEPTH_NOTHING;
}

errcode_t convert_set_goal(struct conversion *job)
{
	const struct convert_request *request = job->request;
	const uint8_t *wishes = request->features.wishes;
	struct disk_super *goal = &job->report.goal;
	errcode_t err;

	*goal = job->report.before = job->vol->super;
	err = convert_settings_apply(&request->settings, goal);
	feature_edits_apply(&request->features, goal);
	if (request->set_uuid)
		memcpy(goal->s_uuid, request->uuid, UUID_SIZE);
	if (request->block_maps)
		feature_set(goal, FEAT_EXTENT, true);
	/* The two kinds of descriptor checksum exclude each other, and each replaces the other. */
	if (has_feature(goal, FEAT_METADATA_CSUM)) {
		if (goal_differs(job, FEAT_METADATA_CSUM) || wishes[FEAT_UNINIT_BG])
			feature_set(goal, FEAT_UNINIT_BG, false);
	} else if (job->vol->csum.enabled) {
		feature_set(goal, FEAT_UNINIT_BG, wishes[FEAT_UNINIT_BG] != WISH_OFF);
		/* A seed that was asked for stays, and is then refused. */
		feature_set(goal, FEAT_METADATA_CSUM_SEED,
			    wishes[FEAT_METADATA_CSUM_SEED] == WISH_ON);
	}
	if (!err)
		err = set_inode_size(job);
	if (!err)
		err = hidden_set_goal(job);
	job->report.depth = request->block_maps ? DEPTH_FULL : convert_goal_depth(job);
	if (!err)
		err = admit_goal(job);
	return err ? err : convert_note_fence(job, goal_needs_fence(job));
}
