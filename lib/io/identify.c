#include "io/identify.h"

#include "base/endian.h"
#include "host/probe.h"
#include "io/file.h"

#define SMALLEST_EXT 2048U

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

static bool describe_wrapper(struct device *dev)
{
	uint8_t head[8] = { 0 };

	if (device_read(dev, 0, head, (size_t)MIN(sizeof(head), dev->size)))
		return false;
	for (const struct wrapper *row = wrappers; row < wrappers + ARRAY_SIZE(wrappers); row++)
		if (!memcmp(head, row->magic, row->size)) {
			error_record(E2C_NOT_EXT, _(row->sentence), row->name);
			return true;
		}
	return false;
}

static bool holds_ext(struct device *dev, uint64_t offset)
{
	le16 magic;

	return offset < dev->size &&
	       !device_read(dev, offset + EXT_MAGIC_AT, &magic, sizeof(magic)) &&
	       get16(magic) == EXT_MAGIC;
}

static void describe_partitions(struct device *dev, const char *type, region_vec *choices)
{
	struct partition_table table = { 0 };

	partitions_read(dev, &table);
	type = table.scheme ? table.scheme : type;
	for (size_t i = 0; i < table.regions.count; i++) {
		const struct region *region = &table.regions.at[i];

		if (region->kind == REGION_PARTITION && holds_ext(dev, region->offset))
			(void)vec_push(choices, *region);
	}
	vec_release(&table.regions);
	if (choices->count)
		error_record(
			E2C_NOT_EXT,
			_("This is a whole disk with a partition table (%s). Name one of its ext "
			  "partitions:"),
			type);
	else
		error_record(E2C_NOT_EXT,
			     _("This is a whole disk with a partition table (%s), and no partition "
			       "holds an ext file system."),
			     type);
}

static void describe_signature(struct device *dev, const struct signature *signature,
			       region_vec *choices)
{
	if (signature->is_partition_table) {
		describe_partitions(dev, signature->type, choices);
		return;
	}
	for (size_t i = 0; i < ARRAY_SIZE(containers); i++)
		if (!strcmp(signature->type, containers[i].type)) {
			error_record(E2C_NOT_EXT, "%s", _(containers[i].sentence));
			return;
		}
	error_record(E2C_NOT_EXT, _("This holds %s, not an ext2, ext3 or ext4 file system."),
		     signature->type);
}

static bool describe_signatures(struct device *dev, region_vec *choices)
{
	signature_vec found = { 0 };
	bool known;

	device_signatures(dev, &found);
	/* libblkid may call ext what the caller could not open; that says nothing new. */
	known = found.count && strncmp(found.at->type, "ext", 3) != 0;
	if (known)
		describe_signature(dev, found.at, choices);
	vec_release(&found);
	return known;
}

static bool describe_size(const struct device *dev)
{
	if (!dev->size)
		error_record(E2C_NOT_EXT, _("The device or file is empty."));
	else if (dev->size < SMALLEST_EXT)
		error_record(E2C_NOT_EXT,
			     _("This is too short to hold a file system. It may be truncated."));
	return dev->size < SMALLEST_EXT;
}

errcode_t device_identify(struct device *dev, bool *recognised, region_vec *choices)
{
	const struct device_info *info = device_info(dev);
	bool known = info && (describe_wrapper(dev) || describe_signatures(dev, choices) ||
			      describe_size(dev));

	*recognised = known;
	if (known)
		return E2C_NOT_EXT;
	return fail_next(
		E2C_NOT_EXT, "fsck2csum -fn",
		_("There is no ext2, ext3 or ext4 superblock here. If there was one, a check "
		  "can look for its backups."));
}
