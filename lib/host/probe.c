/*
 * All calls of libblkid. It turns read-ahead off on the descriptor that it is given, so it never
 * gets the one that the file system is read through.
 */
#include "host/probe.h"

#include <blkid/blkid.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "host/system.h"

#define BLKID_SECTOR 512U
#define SIGNATURES_MAX 1024U /* ZFS alone has hundreds */

errcode_t probe_resolve_tag(char **name)
{
	static const char *const tags[] = { "LABEL=", "UUID=", "PARTLABEL=", "PARTUUID=" };

	for (size_t i = 0; i < ARRAY_SIZE(tags); i++) {
		char *path;

		if (strncmp(*name, tags[i], strlen(tags[i])) != 0)
			continue;
		path = blkid_evaluate_tag(*name, NULL, NULL);
		if (!path)
			return fail(E2C_NOT_FOUND, _("No device has %s. blkid lists them all."),
				    *name);
		free(*name);
		*name = path;
		break;
	}
	return 0;
}

/* NULL on failure. A `size` of 0 reaches to the end. */
static blkid_probe probe_range(int fd, uint64_t offset, uint64_t size)
{
	blkid_probe handle = fd < 0 ? NULL : blkid_new_probe();

	if (handle && !blkid_probe_set_device(handle, fd, (blkid_loff_t)offset, (blkid_loff_t)size))
		return handle;
	blkid_free_probe(handle);
	return NULL;
}

struct topology probe_topology(const struct host_file *file)
{
	int fd = file && file->is_block && file->size ? host_reopen(file, O_RDONLY) : -1;
	blkid_probe handle = probe_range(fd, 0, 0);
	blkid_topology found = handle ? blkid_probe_get_topology(handle) : NULL;
	struct topology topology = { 0 };

	if (found)
		topology = (struct topology){
			.logical_sector = (uint32_t)blkid_topology_get_logical_sector_size(found),
			.physical_sector = (uint32_t)blkid_topology_get_physical_sector_size(found),
			.minimum_io = (uint32_t)blkid_topology_get_minimum_io_size(found),
			.optimal_io = (uint32_t)blkid_topology_get_optimal_io_size(found),
			.alignment_offset = (uint32_t)blkid_topology_get_alignment_offset(found),
		};
	blkid_free_probe(handle);
	if (fd >= 0)
		close(fd);
	return topology;
}

static const char *value_of(blkid_probe handle, const char *name, size_t *size)
{
	const char *value = NULL;

	return blkid_probe_lookup_value(handle, name, &value, size) ? "" : value;
}

static struct signature current_signature(blkid_probe handle)
{
	bool table = !*value_of(handle, "TYPE", NULL);
	struct signature signature = { .is_partition_table = table };
	size_t size = 0;

	(void)snprintf(signature.type, sizeof(signature.type), "%s",
		       value_of(handle, table ? "PTTYPE" : "TYPE", NULL));
	(void)snprintf(signature.label, sizeof(signature.label), "%s",
		       value_of(handle, "LABEL", NULL));
	value_of(handle, table ? "PTMAGIC" : "SBMAGIC", &size);
	if (system_parse_number(value_of(handle, table ? "PTMAGIC_OFFSET" : "SBMAGIC_OFFSET", NULL),
				&signature.offset))
		signature.size = (uint32_t)size;
	return signature;
}

static errcode_t list_signatures(blkid_probe handle, signature_vec *found)
{
	blkid_probe_set_superblocks_flags(handle, BLKID_SUBLKS_TYPE | BLKID_SUBLKS_LABEL |
							  BLKID_SUBLKS_MAGIC |
							  BLKID_SUBLKS_BADCSUM);
	blkid_probe_enable_partitions(handle, 1);
	blkid_probe_set_partitions_flags(handle, BLKID_PARTS_MAGIC | BLKID_PARTS_FORCE_GPT);
	for (uint32_t i = 0; i < SIGNATURES_MAX; i++) {
		int outcome = blkid_do_probe(handle);
		struct signature signature;

		if (outcome < 0)
			return fail(EIO, _("Cannot read the device to see what it holds."));
		if (outcome)
			break;
		signature = current_signature(handle);
		if (signature.type[0] && vec_push(found, signature))
			return ENOMEM;
		/* With this one hidden, the same prober finds its spare copy. */
		if (signature.size &&
		    !blkid_probe_hide_range(handle, signature.offset, signature.size))
			blkid_probe_step_back(handle);
	}
	return 0;
}

errcode_t probe_signatures(const struct host_file *file, uint64_t size, signature_vec *found)
{
	blkid_probe handle;
	errcode_t err;
	int fd;

	if (!file || !size)
		return 0;
	fd = host_reopen(file, O_RDONLY);
	handle = probe_range(fd, file->offset, size);
	err = handle ? list_signatures(handle, found) : errno ? errno : EIO;
	if (!handle)
		error_record(err, _("Cannot see what the device holds: %s."), error_message(err));
	blkid_free_probe(handle);
	if (fd >= 0)
		close(fd);
	return err;
}

bool probe_has_signature(int fd, uint64_t offset, uint64_t size)
{
	blkid_probe handle = probe_range(fd, offset, size);
	bool found = handle && !blkid_do_probe(handle);

	blkid_free_probe(handle);
	return found;
}

errcode_t probe_other_partitions(int fd, uint64_t base, bool nested_only, region_vec *found)
{
	blkid_probe handle = probe_range(fd, base, 0);
	blkid_partlist list = handle ? blkid_probe_get_partitions(handle) : NULL;
	int count = list ? blkid_partlist_numof_partitions(list) : 0;
	errcode_t err = 0;

	for (int i = 0; !err && i < count; i++) {
		blkid_partition entry = blkid_partlist_get_partition(list, i);
		struct region partition = {
			.number = (uint32_t)blkid_partition_get_partno(entry),
			.offset = (uint64_t)blkid_partition_get_start(entry) * BLKID_SECTOR,
			.size = (uint64_t)blkid_partition_get_size(entry) * BLKID_SECTOR,
		};

		if (!nested_only || blkid_parttable_get_parent(blkid_partition_get_table(entry)))
			err = vec_push(found, partition);
	}
	blkid_free_probe(handle);
	return err;
}
