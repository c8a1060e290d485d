/* rdump: the contents of one file, and which failures end the whole copy. */
#include <inttypes.h>
#include <unistd.h>

#include "fs/file.h"
#include "host/system.h"
#include "rdump.h"

#define SECTOR 512U

errcode_t rdump_judge(void *context, struct object *object)
{
	struct copy_item *item = context;
	struct session *session = item->dump->session;
	struct verdict verdict = verdict_verify(session, object);

	session->saw_damage |= verdict_is_bad(&verdict);
	if (verdict_is_bad(&verdict) && !recover_copy(&session->vol->csum, object))
		rdump_report(item, ARRIVED_DAMAGED, "unverified",
			     _("a part of it is damaged: %s, block %" PRIu64),
			     _(csum_kind_label(object->kind)),
			     object->offset >> session->vol->geo.block_bits);
	return runtime_poll(session->vol->runtime);
}

/* To go on without a place for the files would only wear a dying disk. */
errcode_t rdump_refused(struct copy_item *item, enum arrival arrival, errcode_t cause)
{
	rdump_report(item, arrival, "not_written", _("the copy could not be written: %s"),
		     error_message(cause));
	if (cause == ENOSPC || cause == EDQUOT || cause == EROFS || cause == EIO)
		return fail(cause, _("%s could not be written: %s."), item->dump->destination,
			    error_message(cause));
	return 0;
}

errcode_t rdump_unread(struct copy_item *item, enum arrival arrival, errcode_t cause)
{
	/* ENXIO is a device that has stopped answering. */
	if (cause == E2C_CANCELLED || cause == ENOMEM || cause == ENXIO) {
		rdump_report(item, arrival, "interrupted", _("the copy was interrupted"));
		return cause;
	}
	item->dump->session->saw_damage = true;
	rdump_report(item, arrival, "not_read", _("it could not be read: %s"), error_text(cause));
	return 0;
}

/* Zeros stand in for such sectors, and in an indirect block they pass for holes. */
void rdump_heed_unreadable(struct copy_item *item)
{
	struct session *session = item->dump->session;

	if (!atomic_exchange(&session->vol->dev->filled, false))
		return;
	session->saw_damage = true;
	rdump_report(item, ARRIVED_DAMAGED, "unreadable",
		     _("a part of it could not be read, and is missing"));
}

/* What cannot be read, or lies past the end of a short image, is zeros and adds to `missing`. */
static errcode_t read_what_is_left(struct device *dev, uint64_t offset, uint8_t *data, size_t size,
				   uint64_t *missing)
{
	size_t held = (size_t)MIN(size, dev->size - MIN(offset, dev->size));
	uint64_t end = offset + held;
	bool filled = dev->filled; /* tells of metadata alone; see rdump_heed_unreadable() */
	errcode_t err = held ? device_read(dev, offset, data, held) : 0;

	if (err)
		return err;
	dev->filled = filled;
	memset(data + held, 0, size - held);
	*missing += size - held;
	for (uint64_t at = offset; (at = device_find_unreadable(dev, at, end)) < end; at += SECTOR)
		*missing += MIN(end - at, SECTOR);
	return 0;
}

struct transfer {
	struct copy_item *item;
	uint64_t size;
	uint64_t missing;
	errcode_t refusal; /* of the destination */
};

static void put_bytes(struct transfer *transfer, uint64_t offset, const void *data, size_t size)
{
	struct rdump *dump = transfer->item->dump;

	transfer->refusal = system_write(transfer->item->fd, &offset, data, size);
	dump->bytes += transfer->refusal ? 0 : size;
	rdump_progress(dump);
}

static errcode_t copy_run(struct transfer *transfer, const struct run *run)
{
	const struct rdump *dump = transfer->item->dump;
	const struct volume *vol = dump->session->vol;
	uint64_t start = block_offset(&vol->geo, run->logical);
	uint64_t end = MIN(transfer->size, start + block_offset(&vol->geo, run->count));

	for (uint64_t at = start; !transfer->refusal && at < end; at += RDUMP_CHUNK) {
		size_t size = (size_t)MIN(end - at, RDUMP_CHUNK);
		errcode_t err = read_what_is_left(
			vol->dev, block_offset(&vol->geo, run->physical) + at - start, dump->buffer,
			size, &transfer->missing);

		if (err)
			return rdump_unread(transfer->item, ARRIVED_DAMAGED, err);
		put_bytes(transfer, at, dump->buffer, size);
		if (runtime_poll(vol->runtime))
			return rdump_unread(transfer->item, ARRIVED_DAMAGED, E2C_CANCELLED);
	}
	return 0;
}

/* Holes and unwritten extents are not written, and so stay holes. */
static errcode_t copy_mapped(struct transfer *transfer)
{
	struct copy_item *item = transfer->item;
	struct walk walk = { item->dump->session, 0, rdump_judge, item };
	struct mapping mapping = { 0 };
	uint32_t flaws;
	errcode_t err = mapping_salvage(&walk, &item->inode, &mapping, &flaws);

	if (err)
		err = rdump_unread(item, ARRIVED_DAMAGED, err);
	if (flaws)
		rdump_report(item, ARRIVED_DAMAGED, "holes",
			     _("some of its blocks could not be found, and are now holes"));
	for (size_t i = 0; !err && !transfer->refusal && i < mapping.runs.count; i++)
		if (!mapping.runs.at[i].unwritten)
			err = copy_run(transfer, &mapping.runs.at[i]);
	mapping_release(&mapping);
	return err;
}

static errcode_t copy_inline(struct transfer *transfer)
{
	struct copy_item *item = transfer->item;
	byte_vec contents = { 0 };
	errcode_t err = file_load(item->dump->session->vol, &item->inode, RDUMP_CHUNK, &contents);

	if (!err)
		put_bytes(transfer, 0, contents.at, contents.count);
	vec_release(&contents);
	return err ? rdump_unread(item, ARRIVED_DAMAGED, err) : 0;
}

errcode_t rdump_contents(struct copy_item *item)
{
	struct transfer transfer = { item, MIN(inode_size(item->inode.raw), INT64_MAX) };
	errcode_t err = inode_has_mapping(item->inode.raw, item->inode.ino)
				? copy_mapped(&transfer)
				: copy_inline(&transfer);

	if (transfer.missing) {
		item->dump->session->saw_damage = true;
		rdump_report(
			item, ARRIVED_DAMAGED, "unreadable",
			_("%" PRIu64 " of its bytes could not be read, and are zeros in the copy"),
			transfer.missing);
	}
	/* An interrupted copy stays short, so that it does not look whole. */
	if (!err && !transfer.refusal && ftruncate(item->fd, (off_t)transfer.size))
		transfer.refusal = errno;
	return transfer.refusal ? rdump_refused(item, ARRIVED_DAMAGED, transfer.refusal) : err;
}
