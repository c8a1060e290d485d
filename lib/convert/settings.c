/* Applies the plain settings to a superblock in memory. */
#include "convert/steps.h"

#include <inttypes.h>

static void put_short(le16 *field, struct setting setting)
{
	if (setting.given)
		put16(field, (uint16_t)setting.value);
}

static void put_owner(le16 *low, le16 *high, struct setting setting)
{
	put_short(low, setting);
	if (setting.given)
		put16(high, 0);
}

errcode_t convert_settings_apply(const struct super_settings *settings, struct disk_super *super)
{
	uint64_t blocks = super_blocks(super);
	uint64_t count = percent_of(blocks, (uint32_t)settings->reserved_share.value);

	super_set_text(super->s_volume_name, sizeof(super->s_volume_name), settings->label);
	super_set_text(super->s_last_mounted, sizeof(super->s_last_mounted),
		       settings->last_mounted);
	put_short(&super->s_max_mnt_count, settings->max_mount_count);
	put_short(&super->s_mnt_count, settings->mount_count);
	put_short(&super->s_errors, settings->error_behavior);
	put_short(&super->s_mmp_update_interval, settings->mmp_interval);
	put_owner(&super->s_def_resuid, &super->s_def_resuid_hi, settings->reserved_user);
	put_owner(&super->s_def_resgid, &super->s_def_resgid_hi, settings->reserved_group);
	put32(&super->s_default_mount_opts,
	      (get32(super->s_default_mount_opts) & ~settings->mount_flags.clear) |
		      settings->mount_flags.set);
	super_set_text(super->s_mount_opts, sizeof(super->s_mount_opts), settings->mount_options);
	put_short(&super->s_raid_stride, settings->stride);
	if (settings->stripe_width.given)
		put32(&super->s_raid_stripe_width, (uint32_t)settings->stripe_width.value);
	if (settings->hash.given)
		super->s_def_hash_version = (uint8_t)settings->hash.value;
	if (settings->test_fs.given)
		put32(&super->s_flags, (get32(super->s_flags) & ~SUPER_TEST_FS) |
					       (settings->test_fs.value ? SUPER_TEST_FS : 0));
	if (settings->force_check)
		put16(&super->s_state, get16(super->s_state) | STATE_ERRORS);
	if (settings->check_interval.given)
		put32(&super->s_checkinterval, (uint32_t)settings->check_interval.value);
	if (settings->last_check.given)
		super_set_time(&super->s_lastcheck, &super->s_lastcheck_hi,
			       settings->last_check.value);
	if (settings->reserved_blocks.given)
		count = (uint64_t)settings->reserved_blocks.value;
	else if (!settings->reserved_share.given)
		return 0;
	if (count > blocks / 2)
		return fail(E2C_INVALID,
			    _("At most half of the blocks can be reserved, which is %" PRIu64 "."),
			    blocks / 2);
	super_set_reserved_blocks(super, count);
	return 0;
}
