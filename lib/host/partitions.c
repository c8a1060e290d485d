/*
 * A table counts in sectors, and an image does not say how large those are. So the table is read
 * once for each size from 512 to 4096. A GPT's checksums leave only one reading. An MBR can be read
 * in all of them, and each reading gets points for its evidence:
 *
 *   - 2 if its partitions fit the disk;
 *   - 2 for each partition that starts with something that libblkid knows, and for each extended
 *     partition that starts with a table;
 *   - 1 if the size is the block device's own, or if a partition starts at the user's offset. The
 *     latter counts for a reading whose first partition lies past the first MiB, which is unusual,
 *     only if the same is true of the reading with 512 bytes.
 *
 * The most points win. Where the best readings tie, a size that we choose must fit in all of them
 * (`sure_room`), so a wrong guess cannot overwrite a neighbour. A size that the user or a
 * superblock gives need fit only in one (`room`): that in which the offset starts a partition, or
 * else that whose first partition is at 1 MiB, where partitioners put it.
 */
#include "host/partitions.h"

#include <fcntl.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/endian.h"
#include "host/probe.h"
#include "host/system.h"

#define SECTOR_MIN 512U
#define SECTOR_SIZES 4U /* up to 4096 */
#define MBR_MAGIC 0xAA55U
#define MBR_SLOTS 4U
#define MBR_BOOTABLE 0x80U
#define MBR_TYPE_GPT 0xEEU
#define LOGICAL_MAX 256U
#define GPT_MAGIC "EFI PART"
#define GPT_HEADER_MIN 92U
#define GPT_ENTRIES_BYTES_MAX (4 * MIB)
#define SECTORS_MAX (UINT64_C(1) << 50) /* no sum of two offsets overflows */

struct mbr_entry {
	uint8_t status, first_chs[3], type, last_chs[3];
	le32 start, count;
};

struct mbr {
	uint8_t code[446];
	struct mbr_entry entries[MBR_SLOTS];
	le16 magic;
};
SIZE_IS(mbr, SECTOR_MIN);

struct gpt_header {
	char magic[8];
	le32 revision, size, crc, reserved;
	le64 self, other, first_usable, last_usable;
	uint8_t guid[16];
	le64 entries_at;
	le32 entry_count, entry_size, entries_crc;
	uint8_t padding[SECTOR_MIN - GPT_HEADER_MIN];
};
SIZE_IS(gpt_header, SECTOR_MIN);

struct gpt_entry {
	uint8_t type[16], guid[16];
	le64 first, last;
};

struct reading {
	struct partition_table table;
	int fd;
	uint64_t base, disk_size; /* of the disk within the file */
	uint32_t sector;
	uint64_t first;	  /* where the first partition starts */
	bool starts_here; /* a partition starts at the user's offset */
	uint32_t rank;	  /* 0 if there is no table to be read at this size */
	errcode_t err;	  /* the first; a table that may lack a part is not used */
};

/* False beyond the end, and on failure. */
static bool read_at(struct reading *reading, uint64_t sector, void *data, size_t size)
{
	uint64_t at = sector * reading->sector;
	errcode_t err;

	if (reading->err || sector >= SECTORS_MAX || at + size > reading->disk_size)
		return false;
	at += reading->base;
	err = system_read(reading->fd, &at, data, size);
	if (err)
		reading->err =
			fail(err, _("Cannot read the partition table: %s."), error_message(err));
	return !err;
}

static void add(struct reading *reading, enum region_kind kind, uint32_t number, uint64_t start,
		uint64_t count)
{
	struct region region = { kind, number, start * reading->sector, count * reading->sector };

	if (count && start < SECTORS_MAX && count < SECTORS_MAX &&
	    vec_push(&reading->table.regions, region))
		reading->err = ENOMEM;
}

static bool read_mbr(struct reading *reading, uint64_t sector, struct mbr *mbr)
{
	return read_at(reading, sector, mbr, sizeof(*mbr)) && get16(mbr->magic) == MBR_MAGIC;
}

static bool is_extended(const struct mbr_entry *entry)
{
	return entry->type == 0x05 || entry->type == 0x0F || entry->type == 0x85;
}

/* A partition counts from its own table, and the link to the next table from the first. */
static void add_logical(struct reading *reading, uint64_t first, uint64_t count, uint32_t *number)
{
	uint64_t at = first;
	struct mbr mbr;

	for (uint32_t links = 0; links < LOGICAL_MAX && read_mbr(reading, at, &mbr); links++) {
		uint64_t next = at;

		reading->rank += links ? 0 : 2;
		add(reading, REGION_TABLE, 0, at, 1);
		for (uint32_t slot = 0; slot < MBR_SLOTS; slot++) {
			const struct mbr_entry *entry = &mbr.entries[slot];
			uint64_t start = get32(entry->start), size = get32(entry->count);

			if (size && is_extended(entry) && next == at)
				next = first + start;
			/* The last two slots are rarely used, and may hold garbage. */
			else if (size && !is_extended(entry) &&
				 (slot < 2 || at + start + size <= first + count))
				add(reading, REGION_PARTITION, (*number)++, at + start, size);
		}
		if (next == at)
			break;
		at = next;
	}
}

static void add_mbr(struct reading *reading, const struct mbr *mbr)
{
	uint32_t number = MBR_SLOTS + 1;

	reading->table.scheme = "MBR";
	reading->rank = 1;
	add(reading, REGION_TABLE, 0, 0, 1);
	for (uint32_t slot = 0; slot < MBR_SLOTS; slot++) {
		const struct mbr_entry *entry = &mbr->entries[slot];
		bool extended = is_extended(entry) && get32(entry->count);

		add(reading, extended ? REGION_EXTENDED : REGION_PARTITION, slot + 1,
		    get32(entry->start), get32(entry->count));
		if (extended)
			add_logical(reading, get32(entry->start), get32(entry->count), &number);
	}
}

/* The CRC of zlib, which nothing in ext4 uses. A table is too small to need a fast one. */
static uint32_t crc32_le(const void *data, size_t size)
{
	uint32_t crc = ~0U;

	for (size_t i = 0; i < size; i++) {
		crc ^= ((const uint8_t *)data)[i];
		for (int bit = 0; bit < 8; bit++)
			crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320U : 0);
	}
	return ~crc;
}

static bool read_gpt_header(struct reading *reading, uint64_t sector, struct gpt_header *header)
{
	uint32_t crc, size;

	if (!read_at(reading, sector, header, sizeof(*header)) ||
	    memcmp(header->magic, GPT_MAGIC, sizeof(header->magic)) != 0)
		return false;
	crc = get32(header->crc);
	size = get32(header->size);
	put32(&header->crc, 0);
	return size >= GPT_HEADER_MIN && size <= sizeof(*header) && crc32_le(header, size) == crc &&
	       get64(header->self) == sector &&
	       get32(header->entry_size) >= sizeof(struct gpt_entry);
}

/* Both copies of the table are kept clear, whether or not the other one is sound. */
static void add_gpt(struct reading *reading, const struct gpt_header *header,
		    const uint8_t *entries, uint64_t entry_sectors)
{
	uint64_t backup = MAX(get64(header->self), get64(header->other));
	uint64_t tail = MIN(get64(header->last_usable) + 1, backup);

	reading->table.scheme = "GPT";
	reading->rank = 1;
	add(reading, REGION_TABLE, 0, 0, 2);
	add(reading, REGION_TABLE, 0, get64(header->self) == 1 ? get64(header->entries_at) : 2,
	    entry_sectors);
	/* On a disk that has grown, the old backup is not at the end, and must be rewritten anyway.
	 */
	if (backup >= reading->disk_size / reading->sector - 1)
		add(reading, REGION_TABLE, 0, tail, backup + 1 - tail);
	for (uint32_t i = 0; i < get32(header->entry_count); i++) {
		const struct gpt_entry *entry =
			(const void *)(entries + (size_t)i * get32(header->entry_size));

		if (!all_zero(entry->type, sizeof(entry->type)))
			add(reading, REGION_PARTITION, i + 1, get64(entry->first),
			    get64(entry->last) + 1 - get64(entry->first));
	}
}

/* Sets `other` to the sector of the other copy, if at least the header is sound. */
static bool read_gpt(struct reading *reading, uint64_t sector, uint64_t *other)
{
	struct gpt_header header;
	uint8_t *entries;
	uint64_t size;

	if (!read_gpt_header(reading, sector, &header))
		return false;
	*other = get64(header.other);
	size = (uint64_t)get32(header.entry_count) * get32(header.entry_size);
	if (size > GPT_ENTRIES_BYTES_MAX)
		return false;
	entries = malloc((size_t)size + 1);
	if (!entries)
		reading->err = ENOMEM;
	else if (read_at(reading, get64(header.entries_at), entries, (size_t)size) &&
		 crc32_le(entries, (size_t)size) == get32(header.entries_crc))
		add_gpt(reading, &header, entries, div_round_up(size, reading->sector));
	free(entries);
	return reading->rank;
}

/* An ordinary MBR outranks a GPT that it has replaced, as it does for Linux. */
static void read_table(struct reading *reading)
{
	uint64_t backup = reading->disk_size / reading->sector - 1;
	bool used = false, protective = false;
	struct mbr mbr;
	bool sound = read_mbr(reading, 0, &mbr);

	for (uint32_t slot = 0; sound && slot < MBR_SLOTS; slot++) {
		sound = !(mbr.entries[slot].status & ~MBR_BOOTABLE);
		used |= get32(mbr.entries[slot].count) != 0;
		protective |= mbr.entries[slot].type == MBR_TYPE_GPT;
	}
	if (sound && used && !protective)
		add_mbr(reading, &mbr);
	else if (!read_gpt(reading, 1, &backup) && !read_gpt(reading, backup, &backup))
		reading->table.unreadable = protective;
}

/* `usual` is the reading with 512 bytes, which is ranked first. */
static void rank(struct reading *reading, const struct reading *usual, uint64_t offset)
{
	uint64_t end = 0;
	int native = 0;

	reading->first = UINT64_MAX;
	for (size_t i = 0; i < reading->table.regions.count; i++) {
		struct region *region = &reading->table.regions.at[i];

		if (region->kind == REGION_TABLE)
			continue;
		reading->first = MIN(reading->first, region->offset);
		end = MAX(end, region->offset + region->size);
		reading->starts_here |= region->offset == offset;
		region->occupied =
			region->kind == REGION_PARTITION && region->offset < reading->disk_size &&
			probe_has_signature(reading->fd, reading->base + region->offset,
					    MIN(region->size, reading->disk_size - region->offset));
		reading->rank += region->occupied ? 2 : 0;
	}
	reading->rank += end <= reading->disk_size ? 2 : 0;
	reading->rank +=
		(reading->starts_here &&
		 (reading->first <= MIB || (usual->starts_here && usual->first > MIB))) ||
		(!ioctl(reading->fd, BLKSSZGET, &native) && (uint32_t)native == reading->sector);
}

static errcode_t read_all_ways(const struct host_file *file, uint64_t base,
			       struct reading all[SECTOR_SIZES], struct reading **best)
{
	int fd = host_reopen(file, O_RDONLY);
	off_t size = fd < 0 ? -1 : lseek(fd, 0, SEEK_END);
	errcode_t err = size < 0 ? errno : 0;

	*best = all;
	if (err)
		error_record(err, _("Cannot read the partition table: %s."), error_message(err));
	for (uint32_t i = 0; !err && i < SECTOR_SIZES; i++) {
		all[i] = (struct reading){ .fd = fd,
					   .base = base,
					   .disk_size = (uint64_t)size - MIN(base, (uint64_t)size),
					   .sector = SECTOR_MIN << i };
		read_table(&all[i]);
		if (all[i].rank)
			rank(&all[i], all, file->offset - base);
		if (all[i].rank > (*best)->rank)
			*best = &all[i];
		err = all[i].err;
	}
	if (!err && *best == all) {
		err = probe_other_partitions(fd, base, all->rank, &all->table.regions);
		all->rank = MAX(all->rank, 1);
	}
	if (fd >= 0)
		close(fd);
	return err;
}

static void release_all(struct reading all[SECTOR_SIZES])
{
	for (uint32_t i = 0; i < SECTOR_SIZES; i++)
		vec_release(&all[i].table.regions);
}

errcode_t partitions_read(const struct host_file *file, struct partition_table *table)
{
	struct reading all[SECTOR_SIZES] = { 0 }, *best;
	errcode_t err = read_all_ways(file, file->offset, all, &best);

	*table = best->table;
	best->table = (struct partition_table){ 0 };
	release_all(all);
	return err;
}

/* The room ends at the next edge of anything, so overlapping partitions spare each other too. */
static struct placement placement_in(const struct partition_table *table, uint64_t offset)
{
	struct placement placement = { table->regions.count ? PLACE_GAP : PLACE_ANYWHERE,
				       .room = UINT64_MAX };

	for (size_t i = 0; i < table->regions.count; i++) {
		const struct region *region = &table->regions.at[i];
		uint64_t end = region->offset + region->size;

		if (end <= offset)
			continue;
		placement.room = MIN(placement.room,
				     (region->offset > offset ? region->offset : end) - offset);
		if (region->offset > offset || region->kind == REGION_EXTENDED)
			continue;
		if (region->kind == REGION_TABLE)
			return (struct placement){ PLACE_TABLE };
		if (placement.kind != PLACE_START) {
			placement.kind = region->offset == offset ? PLACE_START : PLACE_INSIDE;
			placement.partition = region->number;
			placement.occupied = region->occupied;
		}
	}
	placement.sure_room = table->unreadable ? 0 : placement.room;
	return placement;
}

errcode_t partitions_place(const struct host_file *file, struct placement *placement)
{
	struct reading all[SECTOR_SIZES] = { 0 }, *best;
	uint64_t offset = file->offset, sure_room = UINT64_MAX;
	errcode_t err = read_all_ways(file, 0, all, &best);
	bool chosen = best->table.unreadable;

	*placement = placement_in(&best->table, offset);
	for (const struct reading *tied = best; tied < all + SECTOR_SIZES; tied++) {
		struct placement other = placement_in(&tied->table, offset);
		bool started = placement->kind == PLACE_START;

		if (tied->rank != best->rank)
			continue;
		sure_room = MIN(sure_room, other.sure_room);
		if (other.kind == PLACE_START ? !started || other.room >= placement->room
					      : !started && tied->first == MIB) {
			*placement = other;
			chosen = true;
		}
	}
	placement->sure_room = sure_room;
	if (!chosen)
		placement->room = sure_room;
	release_all(all);
	return err;
}
