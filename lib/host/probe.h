/* What can be found out about a device: its name, its topology, and what it holds. */
#ifndef HOST_PROBE_H
#define HOST_PROBE_H

#include "host/file.h"

/* In bytes. All are 0 for an image, and any may be 0 for a device that does not say. */
struct topology {
	uint32_t logical_sector, physical_sector;
	uint32_t minimum_io, optimal_io;
	uint32_t alignment_offset;
};

struct signature {
	char type[32];	/* libblkid's name: "ext4", "crypto_LUKS", "gpt" */
	char label[64]; /* untrusted bytes; may be empty */
	bool is_partition_table;
	uint64_t offset; /* of the magic bytes */
	uint32_t size;
};

typedef VEC(struct signature) signature_vec;

/* If `*name` is LABEL=, UUID=, PARTLABEL= or PARTUUID=, frees it and puts a path in its place. */
errcode_t probe_resolve_tag(char **name);

/* These two find nothing if `file` is NULL. */

struct topology probe_topology(const struct host_file *file);
/* Appends every file system, container and partition table within `size` bytes of the offset. */
errcode_t probe_signatures(const struct host_file *file, uint64_t size, signature_vec *found);

/* For partitions.c. libblkid turns read-ahead off on `fd`. */

bool probe_has_signature(int fd, uint64_t offset, uint64_t size);
/* Appends the partitions of a table such as Sun's or BSD's, which may lie within a partition. */
errcode_t probe_other_partitions(int fd, uint64_t base, bool nested_only, region_vec *found);

/*
 * Call when opening a volume gave E2C_NOT_EXT. Returns that code again, with a text that says what
 * the `size` bytes at the file's offset are, and what to do. `recognised` tells whether they are
 * known to be something else; if not, they may be ours with a destroyed superblock. For a whole
 * disk, the text leads up to a list of `choices`, its ext partitions. `file` may be NULL.
 */
errcode_t host_identify(const struct host_file *file, uint64_t size, bool *recognised,
			region_vec *choices);

#endif
