/*
 * Usage: fast_log IMAGE LATER <RECORDS
 * Leaves IMAGE as after a crash, with fast commits. Inodes, ranges and data come from LATER, a copy
 * that was changed since. Each line is one of:
 *
 *   file INO				its ranges, then its inode
 *   create|link|unlink DIR INO NAME	a creation has the inode and the ranges before it
 *   commit
 *   features NUMBER			for the head, so it comes first
 */
#include <err.h>
#include <inttypes.h>
#include <stdio.h>

#include "crc/crc.h"
#include "io/open.h"
#include "journal/log.h"

#define HEADER ((uint32_t)sizeof(struct disk_fast_record))

struct writer {
	struct volume vol, later;
	struct journal journal;
	uint32_t sequence, features;
	byte_vec bytes;
	size_t start; /* of the fast commit in hand */
};

static void must(errcode_t code)
{
	if (code)
		errx(1, "%s", error_text(code));
}

static uint32_t room_of(const struct writer *writer)
{
	uint32_t size = writer->vol.geo.block_size;

	return size - (uint32_t)(writer->bytes.count % size) - HEADER;
}

/* Returns the value, zeroed. */
static void *append(struct writer *writer, enum fast_tag tag, size_t size)
{
	struct disk_fast_record *record;

	must(vec_reserve(&writer->bytes, HEADER + size));
	record = memset(writer->bytes.at + writer->bytes.count, 0, HEADER + size);
	put16(&record->fc_tag, (uint16_t)tag);
	put16(&record->fc_len, (uint16_t)size);
	writer->bytes.count += HEADER + size;
	return record + 1;
}

static void make_room(struct writer *writer, size_t size)
{
	if (!writer->bytes.count) {
		struct disk_fast_head *head = append(writer, FAST_HEAD, sizeof(*head));

		put32(&head->fc_features, writer->features);
		put32(&head->fc_tid, writer->sequence);
	}
	if (size + HEADER > room_of(writer))
		append(writer, FAST_PAD, room_of(writer));
}

static void *add(struct writer *writer, enum fast_tag tag, size_t size)
{
	make_room(writer, size);
	return append(writer, tag, size);
}

static void add_tail(struct writer *writer)
{
	struct disk_fast_tail *tail;
	const uint8_t *start;

	make_room(writer, sizeof(*tail));
	tail = append(writer, FAST_TAIL, room_of(writer));
	start = writer->bytes.at + writer->start;
	put32(&tail->fc_tid, writer->sequence);
	put32(&tail->fc_crc, crc32c(0, start, (size_t)((const uint8_t *)&tail->fc_crc - start)));
	writer->start = writer->bytes.count;
}

static void add_inode(struct writer *writer, const struct inode *inode)
{
	uint32_t size = writer->vol.geo.inode_size;
	struct disk_fast_inode *record;

	if (!inode_has_flag(inode->raw, INODE_INLINE_DATA))
		size = INODE_BASE_SIZE + inode_extra_size(inode->raw, size);
	record = add(writer, FAST_INODE, sizeof(*record) + size);
	put32(&record->fc_ino, inode->ino);
	memcpy(record->fc_raw_inode, inode->raw, size);
}

static void add_run(struct writer *writer, const struct inode *inode, const struct run *run)
{
	struct disk_fast_add_range *range = add(writer, FAST_ADD_RANGE, sizeof(*range));
	struct disk_extent *extent = (struct disk_extent *)range->fc_ex;
	uint8_t *data = calloc(run->count, writer->vol.geo.block_size);

	put32(&range->fc_ino, inode->ino);
	put32(&extent->ee_block, run->logical);
	put16(&extent->ee_len, (uint16_t)(run->count + (run->unwritten ? EXTENT_LENGTH_MAX : 0)));
	put32(&extent->ee_start_lo, (uint32_t)run->physical);
	must(data ? volume_read(&writer->later, run->physical, run->count, data) : ENOMEM);
	/* The kernel writes the blocks of other files through the log, so they are lost. */
	if (inode_type(inode->raw) == TYPE_FILE && !inode_is_system_file(&writer->vol, inode->ino))
		must(volume_write(&writer->vol, run->physical, run->count, data));
	free(data);
}

static void add_file(struct writer *writer, uint32_t ino, bool created)
{
	struct mapping mapping = { 0 };
	struct inode inode;

	must(inode_read(&writer->later, ino, &inode));
	if (created)
		add_inode(writer, &inode);
	if (inode_type(inode.raw) != TYPE_DIR)
		must(mapping_load(&writer->later, &inode, &mapping));
	for (size_t i = 0; i < mapping.runs.count; i++)
		add_run(writer, &inode, &mapping.runs.at[i]);
	if (!created)
		add_inode(writer, &inode);
	mapping_release(&mapping);
	inode_release(&inode);
}

static uint32_t next_number(void)
{
	const char *word = strtok(NULL, " \n");

	if (!word)
		errx(2, "a number is missing");
	return (uint32_t)strtoul(word, NULL, 10);
}

static void add_name(struct writer *writer, enum fast_tag tag)
{
	uint32_t dir = next_number(), ino = next_number();
	const char *name = strtok(NULL, "\n");
	struct disk_fast_dentry *record;
	size_t length = name ? strlen(name) : 0;

	if (!length)
		errx(2, "a name is missing");
	if (tag == FAST_CREATE)
		add_file(writer, ino, true);
	record = add(writer, tag, sizeof(*record) + length);
	put32(&record->fc_parent_ino, dir);
	put32(&record->fc_ino, ino);
	memcpy(record->fc_dname, name, length);
}

static void obey(struct writer *writer, const char *word)
{
	if (!strcmp(word, "file"))
		add_file(writer, next_number(), false);
	else if (!strcmp(word, "create"))
		add_name(writer, FAST_CREATE);
	else if (!strcmp(word, "link"))
		add_name(writer, FAST_LINK);
	else if (!strcmp(word, "unlink"))
		add_name(writer, FAST_UNLINK);
	else if (!strcmp(word, "commit"))
		add_tail(writer);
	else if (!strcmp(word, "features"))
		writer->features = next_number();
	else
		errx(2, "no such record: %s", word);
}

static errcode_t ignore(void *context, const struct journal_record *record)
{
	(void)context;
	(void)record;
	return 0;
}

static void open_log(struct writer *writer)
{
	struct journal *journal = &writer->journal;
	struct journal_end end;

	feature_set(&writer->vol.super, FEAT_NEEDS_RECOVERY, true);
	must(volume_commit_super(&writer->vol));
	must(journal_open(journal, &writer->vol, NULL));
	put_be32(&journal->super.s_feature_incompat, journal->incompat | JBD2_INCOMPAT_FAST_COMMIT);
	put_be32(&journal->super.s_start, journal->first);
	must(journal_write_super(journal));
	must(journal_walk(journal, JOURNAL_SKIP_DATA, ignore, NULL, &end));
	writer->sequence = end.sequence;
}

static void open_image(struct volume *vol, const char *path, bool write)
{
	static const struct runtime runtime = { .threads = 1 };
	const struct device_options options = { .write = write };
	struct device *dev;

	must(device_open(path, &options, &dev));
	must(volume_open(vol, dev, &runtime, 0));
}

static void close_image(struct volume *vol)
{
	must(device_close(vol->dev));
	volume_release(vol);
}

int main(int argc, char **argv)
{
	struct writer writer = { 0 };
	char line[512];

	if (argc != 3)
		errx(2, "usage: fast_log IMAGE LATER <RECORDS");
	open_image(&writer.vol, argv[1], true);
	open_image(&writer.later, argv[2], false);
	open_log(&writer);
	while (fgets(line, sizeof(line), stdin)) {
		const char *word = strtok(line, " \n");

		if (word)
			obey(&writer, word);
	}
	for (uint32_t size = writer.vol.geo.block_size, at = 0; at < writer.bytes.count / size;
	     at++) {
		uint32_t position = writer.journal.end + 1 + at;

		if (position >= writer.journal.length)
			errx(1, "the fast commit area is full");
		must(device_write(writer.vol.dev, journal_offset(&writer.journal, position),
				  writer.bytes.at + (size_t)at * size, size));
	}
	vec_release(&writer.bytes);
	must(journal_close(&writer.journal));
	close_image(&writer.vol);
	close_image(&writer.later);
	return 0;
}
