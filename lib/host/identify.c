/*
 * The evidence is tried from the most specific to the least: the first bytes of a wrapper, then
 * libblkid's signatures, then a size too small for a superblock. Calling a device something else
 * keeps a check from searching it for backup superblocks, so whatever shows none of these stays
 * unrecognised.
 */

#include "disk/super.h"
#include "host/probe.h"
#include "host/system.h"

#define MAGIC(text) text, sizeof(text) - 1

/* Each sentence takes the row's name. */
#define COMPRESSED N_("This is a file compressed with %s. Decompress it first.")
#define VIRTUAL_DISK                                                                                \
	N_("This is a virtual disk in %s format. Attach it with qemu-nbd, or make a raw copy with " \
	   "qemu-img convert.")

/* Wrappers that libblkid does not know, by their first bytes. */
static const struct wrapper {
	const char *magic;
	size_t size;
	const char *name, *sentence;
} wrappers[] = {
	{ MAGIC("QFI\xFB"), "qcow2", VIRTUAL_DISK },
	{ MAGIC("KDMV"), "VMDK", VIRTUAL_DISK },
	{ MAGIC("vhdxfile"), "VHDX", VIRTUAL_DISK },
	{ MAGIC("conectix"), "VHD", VIRTUAL_DISK },
	{ MAGIC("<<< "), "VDI", VIRTUAL_DISK },
	{ MAGIC("\x3A\xFF\x26\xED"), "simg2img",
	  N_("This is an Android sparse image. Expand it with %s first.") },
	{ MAGIC("\x1F\x8B\x08"), "gzip", COMPRESSED },
	{ MAGIC("BZh"), "bzip2", COMPRESSED },
	{ MAGIC("\3757zXZ\0"), "xz", COMPRESSED },
	{ MAGIC("\x28\xB5\x2F\xFD"), "zstd", COMPRESSED },
	{ MAGIC("\x04\x22\x4D\x18"), "lz4", COMPRESSED },
	{ MAGIC("PK\3\4"), "zip", COMPRESSED },
	{ MAGIC("7z\xBC\xAF\x27\x1C"), "7-Zip", COMPRESSED },
	{ MAGIC("E2UNDO02"), "e2undo", N_("This is an undo file. Replay it with %s.") },
};

/* What libblkid knows and may have a file system inside. */
static const struct container {
	const char *type, *sentence;
} containers[] = {
	{ "crypto_LUKS", N_("This is a LUKS encrypted volume. Unlock it with cryptsetup open, and "
			    "name the device that appears under /dev/mapper.") },
	{ "LVM2_member", N_("This is an LVM physical volume. Name one of the logical volumes that "
			    "lvs lists.") },
	{ "linux_raid_member", N_("This is a member of a RAID array. Name the array instead.") },
	{ "swap", N_("This is swap space, not a file system.") },
};

static bool describe_wrapper(const struct host_file *file, uint64_t size)
{
	uint8_t head[8] = { 0 };
	uint64_t at = file->offset;

	if (system_read(file->fd, &at, head, (size_t)MIN(sizeof(head), size)))
		return false;
	for (const struct wrapper *row = wrappers; row < wrappers + ARRAY_SIZE(wrappers); row++)
		if (!memcmp(head, row->magic, row->size)) {
			error_record(E2C_NOT_EXT, _(row->sentence), row->name);
			return true;
		}
	return false;
}

static errcode_t describe_partitions(const struct host_file *file, uint64_t size, const char *type,
				     region_vec *choices)
{
	struct partition_table table = { 0 };

	partitions_read(file, &table);
	for (size_t i = 0; i < table.regions.count; i++) {
		const struct region *region = &table.regions.at[i];
		uint64_t at = region->offset + SUPER_OFFSET + offsetof(struct disk_super, s_magic);
		uint64_t in_file = file->offset + at;
		le16 magic;

		if (region->kind == REGION_PARTITION && at + sizeof(magic) <= size &&
		    !system_read(file->fd, &in_file, &magic, sizeof(magic)) &&
		    get16(magic) == SUPER_MAGIC)
			(void)vec_push(choices, *region);
	}
	vec_release(&table.regions);
	return fail(
		E2C_NOT_EXT,
		choices->count
			? _("This is a whole disk with a partition table (%s). Name one of its ext "
			    "partitions:")
			: _("This is a whole disk with a partition table (%s), and no partition "
			    "holds an ext file system."),
		table.scheme ? table.scheme : type);
}

static errcode_t describe_content(const char *type)
{
	for (size_t i = 0; i < ARRAY_SIZE(containers); i++)
		if (!strcmp(type, containers[i].type))
			return fail(E2C_NOT_EXT, "%s", _(containers[i].sentence));
	return fail(E2C_NOT_EXT, _("This holds %s, not an ext2, ext3 or ext4 file system."), type);
}

static bool describe(const struct host_file *file, uint64_t size, region_vec *choices)
{
	signature_vec found = { 0 };
	errcode_t err = 0;

	if (describe_wrapper(file, size))
		return true;
	probe_signatures(file, size, &found);
	/* libblkid may call ext what the caller could not open; that says nothing new. */
	if (found.count && strncmp(found.at->type, "ext", 3) != 0)
		err = found.at->is_partition_table
			      ? describe_partitions(file, size, found.at->type, choices)
			      : describe_content(found.at->type);
	else if (!size)
		err = fail(E2C_NOT_EXT, _("The device or file is empty."));
	else if (size < SUPER_OFFSET + SUPER_SIZE)
		err = fail(E2C_NOT_EXT,
			   _("This is too short to hold a file system. It may be truncated."));
	vec_release(&found);
	return err;
}

errcode_t host_identify(const struct host_file *file, uint64_t size, bool *recognised,
			region_vec *choices)
{
	*recognised = file && describe(file, size, choices);
	if (*recognised)
		return E2C_NOT_EXT;
	return fail_next(
		E2C_NOT_EXT, "fsck2csum -fn",
		_("There is no ext2, ext3 or ext4 superblock here. If there was one, a check "
		  "can look for its backups."));
}
