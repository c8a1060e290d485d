/* Superblock fields that come in two halves or depend on a feature. */
#include "disk/super.h"

#include <limits.h>

#include "disk/features.h"

#define ENCRYPTION_AES_256_XTS 1U
#define ENCRYPTION_AES_256_CTS 4U

static uint64_t join(const struct disk_super *super, le32 low, le32 high)
{
	return get32(low) | (has_feature(super, FEAT_64BIT) ? (uint64_t)get32(high) << 32 : 0);
}

static void split(le32 *low, le32 *high, uint64_t value)
{
	put32(low, (uint32_t)value);
	put32(high, (uint32_t)(value >> 32));
}

uint64_t super_blocks(const struct disk_super *super)
{
	return join(super, super->s_blocks_count_lo, super->s_blocks_count_hi);
}

uint64_t super_free_blocks(const struct disk_super *super)
{
	return join(super, super->s_free_blocks_count_lo, super->s_free_blocks_count_hi);
}

uint64_t super_reserved_blocks(const struct disk_super *super)
{
	return join(super, super->s_r_blocks_count_lo, super->s_r_blocks_count_hi);
}

void super_set_blocks(struct disk_super *super, uint64_t blocks)
{
	split(&super->s_blocks_count_lo, &super->s_blocks_count_hi, blocks);
}

void super_set_free_blocks(struct disk_super *super, uint64_t blocks)
{
	split(&super->s_free_blocks_count_lo, &super->s_free_blocks_count_hi, blocks);
}

void super_set_reserved_blocks(struct disk_super *super, uint64_t blocks)
{
	split(&super->s_r_blocks_count_lo, &super->s_r_blocks_count_hi, blocks);
}

uint32_t super_quota_inode(const struct disk_super *super, enum quota_type type)
{
	if (!has_feature(super, FEAT_QUOTA))
		return 0;
	if (type == QUOTA_PROJECT)
		return get32(super->s_prj_quota_inum);
	return get32(type == QUOTA_USER ? super->s_usr_quota_inum : super->s_grp_quota_inum);
}

void super_set_write_time(struct disk_super *super, int64_t now)
{
	super_set_time(&super->s_wtime, &super->s_wtime_hi, now);
	if (super_time(super->s_mtime, super->s_mtime_hi) > now)
		super_set_time(&super->s_mtime, &super->s_mtime_hi, now);
}

void super_choose_hash_sign(struct disk_super *super)
{
	uint32_t flags = get32(super->s_flags);

	if (!(flags & (SUPER_SIGNED_HASH | SUPER_UNSIGNED_HASH)))
		put32(&super->s_flags,
		      flags | (CHAR_MIN ? SUPER_SIGNED_HASH : SUPER_UNSIGNED_HASH));
}

void super_choose_ciphers(struct disk_super *super)
{
	super->s_encrypt_algos[0] = ENCRYPTION_AES_256_XTS;
	super->s_encrypt_algos[1] = ENCRYPTION_AES_256_CTS;
}

void super_set_text(uint8_t *field, size_t size, const char *text)
{
	if (!text)
		return;
	memset(field, 0, size);
	memcpy(field, text, strnlen(text, size));
}
