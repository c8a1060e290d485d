/*
 * What a verity file keeps past its size: from the next multiple of 64 KiB on a Merkle tree, then
 * from a block's start a descriptor, and in the last four bytes of its last block that one's
 * length.
 */
#ifndef DISK_VERITY_H
#define DISK_VERITY_H

#include "base/endian.h"

#define VERITY_ALIGNMENT 65536U
#define VERITY_DESCRIPTOR_MAX 16384U /* with the signature that may follow it */
#define VERITY_VERSION 1U

struct disk_verity_descriptor {
	uint8_t version, hash_algorithm, log_block_size, salt_size;
	le32 signature_size, data_size_lo, data_size_hi;
	uint8_t root_hash[64], salt[32], reserved[144];
};
SIZE_IS(disk_verity_descriptor, 256);

#endif
