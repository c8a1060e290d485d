/*
 * Usage: short_cut IMAGE SEED ROUNDS
 *
 * Holds the short cuts of check/fast/ to the full rules. Each round replaces, in memory, most
 * inodes and directory blocks by random ones that lie on or just beyond the edge of what is valid.
 * It then checks the volume without short cuts, with the portable ones and with the fastest, and
 * fails unless every finding, claim, count, charge and summary is the same. A short cut raises no
 * finding, so one that accepted what the rules reject would show as a missing finding. Each inode
 * that was accepted must also pass verify_inode().
 *
 * It prints which share of the files, the names and the files with attributes the short cuts
 * accepted.
 */
#include <err.h>
#include <inttypes.h>
#include <stdio.h>

#include "check/check.h"
#include "disk/acl.h"
#include "disk/extent.h"
#include "disk/xattr.h"
#include "fs/verify.h"
#include "fs/xattr_area.h"
#include "harness/random_mappings.h"
#include "harness/same_check.h"
#include "io/open.h"
#include "io/overlay.h"

#define XATTR_BLOCKS 6U /* the last of the volume */
#define EA_VALUE_SIZE 100U

static struct runtime runtime = { .threads = 1 };
static VEC(struct object) inodes, leaves; /* of the sound image, without their data */
static uint64_t names_made, files_accepted, names_accepted;
static uint64_t labelled_made, labelled_accepted;
static uint32_t round_number;
static struct bitset declined;

static void flip_one_bit(void *data, size_t size)
{
	uint32_t bit = below(8 * size);

	((uint8_t *)data)[bit / 8] ^= (uint8_t)(1U << bit % 8);
}

static uint32_t make_acl(uint8_t *value)
{
	static const uint16_t tags[] = { ACL_TAG_OWNER, ACL_TAG_OWNING_GROUP, ACL_TAG_MASK,
					 ACL_TAG_OTHER, ACL_TAG_USER };
	uint32_t size = sizeof(le32), count = 3 + below(3);

	put32((le32 *)value, ACL_DISK_VERSION);
	for (uint32_t i = 0; i < count; i++, size += ACL_UNNAMED_SIZE)
		put16((le16 *)(value + size), tags[i]);
	return count == ARRAY_SIZE(tags) ? size + ACL_NAMED_SIZE - ACL_UNNAMED_SIZE : size;
}

/* Few policies, so that a file often has its directory's. */
static uint32_t make_context(uint8_t *value)
{
	memset(value, 0, CONTEXT_V2_SIZE);
	value[0] = (uint8_t)(one_in(10) ? below(4) : 2);
	value[1] = one_in(5);
	return one_in(10) ? CONTEXT_V1_SIZE + below(2) : CONTEXT_V2_SIZE;
}

static uint32_t ea_inode_number(void)
{
	return inodes.at[inodes.count - 1].ino;
}

/* Returns the entry, or NULL if it did not fit. */
static struct disk_xattr_entry *add_xattr(struct xattr_area *area, enum xattr_index index)
{
	uint8_t bytes[sizeof(struct disk_xattr_entry) + 12] = { 0 }, value[64];
	struct disk_xattr_entry *entry = (void *)bytes;
	const char *name = &"selinux\xE9x"[below(10)];
	uint32_t size = one_in(5) ? 0 : below(40);

	random_fill(&seed, value, sizeof(value));
	if (index == XATTR_INDEX_SYSTEM) {
		name = one_in(10) ? "date" : XATTR_NAME_INLINE;
	} else if (index == XATTR_INDEX_ENCRYPTION) {
		name = one_in(10) ? "cc" : XATTR_NAME_CONTEXT;
		size = make_context(value);
	} else if (index == XATTR_INDEX_ACL_ACCESS || index == XATTR_INDEX_ACL_DEFAULT) {
		name = "";
		size = make_acl(value);
		if (one_in(6))
			flip_one_bit(value, size);
	}
	entry->e_name_index = (uint8_t)index;
	entry->e_name_len = (uint8_t)strlen(name);
	memcpy(entry->e_name, name, entry->e_name_len);
	put32(&entry->e_value_size, size);
	if (one_in(4))
		put32(&entry->e_hash,
		      xattr_entry_hash(&(struct xattr){ entry, value, size }, 0, one_in(4)));
	return xattr_area_add(area, entry, value, size);
}

static void damage_xattr(struct disk_xattr_entry *entry, const struct xattr_area *area,
			 uint32_t size)
{
	int64_t offset = get16(entry->e_value_offs), end = area->entries_end;
	uint32_t harm = below(6);

	if (harm == 0) {
		flip_one_bit(entry, xattr_entry_size(entry->e_name_len));
	} else if (harm == 1 && entry->e_name_len) {
		entry->e_name[below(entry->e_name_len)] = 0;
	} else if (harm == 2) {
		put32(&entry->e_value_inum, ea_inode_number());
		put32(&entry->e_value_size, EA_VALUE_SIZE);
		put16(&entry->e_value_offs, 0);
	} else if (harm == 3) {
		put32(&entry->e_value_size,
		      get32(entry->e_value_size) + (uint32_t)PICK(1, 4, -1, INT32_MIN));
	} else {
		put16(&entry->e_value_offs,
		      (uint16_t)PICK(offset + 1, offset + 4, offset - 1, offset - 4, end, end + 3,
				     end + 4, size, size + 1));
	}
}

/* Fills an empty area. `vital` is the index of an attribute to come first, or 0. */
static void make_xattrs(struct xattr_area area, enum xattr_index vital, uint32_t harm_rarity)
{
	struct disk_xattr_entry *made[4];
	uint32_t count = 0, size = area.values_start;

	for (uint32_t tries = 1 + below(ARRAY_SIZE(made)); tries--; vital = 0) {
		made[count] = add_xattr(
			&area, vital ? vital : (enum xattr_index)PICK(0, 1, 2, 3, 6, 6, 7, 9));
		count += made[count] != NULL;
	}
	/* Values that do not fall, as after one was replaced. */
	if (count > 1 && one_in(4) &&
	    get32(made[0]->e_value_size) <= area.values_start - area.entries_end - 4) {
		uint32_t lower = (area.values_start - get32(made[0]->e_value_size)) & ~3U;

		memcpy(area.base + lower, area.base + get16(made[0]->e_value_offs),
		       round_up(get32(made[0]->e_value_size), 4));
		put16(&made[0]->e_value_offs, (uint16_t)lower);
	}
	if (count && one_in(harm_rarity))
		damage_xattr(made[below(count)], &area, size);
}

static void make_body(struct disk_inode *raw, enum xattr_index vital)
{
	static uint8_t last[BLOCK_SIZE_MAX];
	static uint32_t last_size;
	struct xattr_cursor body = xattr_body_area(raw, vol.geo.inode_size);

	if (!body.base)
		return;
	memset(body.base, 0, body.size);
	put32((le32 *)body.base - 1, XATTR_MAGIC);
	if (vital || body.size != last_size || one_in(2)) {
		make_xattrs((struct xattr_area){ body.base, 0, body.size }, vital, 3);
		memcpy(last, body.base, last_size = body.size);
		return;
	}
	memcpy(body.base, last, body.size); /* as its neighbour has, or nearly */
	if (one_in(2))
		flip_one_bit(body.base, body.size);
}

static void change_xattr_block(struct object *object)
{
	struct disk_xattr_header *header = memset(object->data, 0, object->size);

	put32(&header->h_magic, XATTR_MAGIC);
	put32(&header->h_blocks, 1);
	make_xattrs((struct xattr_area){ object->data, sizeof(*header), object->size - 4 }, 0, 1);
}

/* In half of the rounds, most files have attributes. */
static void label_file(struct disk_inode *raw)
{
	uint32_t kind = below(round_number % 4 < 2 ? 6 : 40);
	int64_t blocks = (int64_t)vol.geo.blocks;

	if (kind == 0) {
		put32(&raw->i_flags, INODE_INLINE_DATA);
		put32(&raw->i_blocks_lo, one_in(10) ? get32(raw->i_blocks_lo) : 0);
		make_body(raw, XATTR_INDEX_SYSTEM);
	} else if (kind == 1) {
		inode_set_flag(raw, INODE_ENCRYPT, true);
		make_body(raw, XATTR_INDEX_ENCRYPTION);
	} else if (kind < 5) {
		make_body(raw, 0);
	}
	if (!one_in(8))
		return;
	inode_set_xattr_block(
		raw, (uint64_t)(one_in(4) ? PICK(1, 2, blocks, blocks - 1 + (INT64_C(1) << 32),
						 INT64_C(1) << 32)
					  : blocks - 1 - below(XATTR_BLOCKS)));
	if (!one_in(10))
		put32(&raw->i_blocks_lo,
		      get32(raw->i_blocks_lo) + (uint32_t)attribute_sectors(&vol, raw));
}

static void make_file(struct disk_inode *raw)
{
	bool extents = volume_has(&vol, FEAT_EXTENT) != one_in(8);
	int64_t size = vol.geo.block_size, room = vol.geo.inode_size - INODE_BASE_SIZE;
	uint64_t end, blocks = 0;

	memset(raw, 0, vol.geo.inode_size);
	put16(&raw->i_mode, MODE_FILE | 0644);
	put16(&raw->i_links_count, (uint16_t)(one_in(5) ? PICK(0, 2, 3, 257) : 1));
	put32(&raw->i_version, below(vol.geo.blocks));
	end = extents ? make_extent_root(raw, &blocks) : make_block_map(raw, &blocks);
	put32(&raw->i_blocks_lo, (uint32_t)(blocks * (uint64_t)size / 512));
	put32(&raw->i_size_lo, (uint32_t)(end * (uint64_t)size));
	if (one_in(6))
		put32(&raw->i_size_lo,
		      one_in(4) ? (uint32_t)PICK(INT32_MAX, INT32_MAX + INT64_C(1))
				: get32(raw->i_size_lo) + (uint32_t)PICK(1, -1, -size, -size - 1));
	if (room) {
		put16(&raw->i_extra_isize,
		      (uint16_t)(one_in(8) ? PICK(0, 4, 28, 30, room - 8, room - 4, room, room + 4)
					   : INODE_EXTRA_SIZE));
		put32(&raw->i_projid, below(3));
	}
	inode_set_owner(raw, (uint32_t)PICK(0, 0, 0, 1, 65536), (uint32_t)PICK(7, 7, 0, -1));
	label_file(raw);
	files_made++;
}

static void damage_file(struct disk_inode *raw)
{
	uint32_t harm = below(16);
	le32 *attributes = (le32 *)(raw + 1);

	if (harm < 3) {
		flip_one_bit(raw, MIN(vol.geo.inode_size, sizeof(*raw) + 4));
	} else if (harm < 5) {
		flip_one_bit(&raw->i_flags, sizeof(raw->i_flags));
	} else if (harm == 5 && vol.geo.inode_size > INODE_BASE_SIZE) {
		put32(attributes, XATTR_MAGIC);
		flip_one_bit(attributes + 1, 16);
	} else if (harm == 6) {
		/* No rule need exist for these yet: a new one is then tested without a change here.
		 */
		uint32_t words = MIN(vol.geo.inode_size, sizeof(*raw)) / sizeof(le32);

		put32((le32 *)raw + below(words),
		      (uint32_t)PICK(1, INT16_MAX, UINT16_MAX, INT32_MAX, INT32_MIN, UINT32_MAX));
	}
}

static void change_inode(struct object *object)
{
	struct disk_inode *raw = (struct disk_inode *)object->data;

	/* Blank slots, alone and in whole batches, and some that are nearly so. */
	if (inode_type(raw) != TYPE_DIR &&
	    (one_in(30) || (round_number % 4 == 0 && object->ino / 128 == 1))) {
		memset(raw, 0, INODE_BASE_SIZE);
		if (one_in(object->ino / 128 == 1 ? 64 : 2))
			flip_one_bit(raw, INODE_BASE_SIZE);
	} else if (inode_type(raw) != TYPE_DIR && (object->ino >= vol.geo.first_ino || one_in(4))) {
		make_file(raw);
		damage_file(raw);
		if (object->ino == ea_inode_number()) {
			inode_set_flag(raw, INODE_EA_INODE, true);
			inode_set_size(raw, EA_VALUE_SIZE);
		}
	} else if (inode_type(raw) == TYPE_DIR && one_in(4)) {
		inode_set_flag(raw,
			       (uint32_t)PICK(INODE_ENCRYPT, INODE_CASEFOLD,
					      INODE_ENCRYPT | INODE_CASEFOLD),
			       true);
		if (!inode_has_flag(raw, INODE_INLINE_DATA) && !one_in(4))
			make_body(raw, XATTR_INDEX_ENCRYPTION);
	} else if (inode_has_flag(raw, INODE_INLINE_DATA)) {
		flip_one_bit(raw->i_block, INODE_BLOCK_BYTES);
	}
}

/* Makes one thing wrong with an entry, and returns how far on the next one is to start. */
static uint32_t damage_entry(struct disk_dirent *entry, const struct disk_dirent *earlier,
			     uint32_t room)
{
	uint32_t length = get16(entry->rec_len), harm = below(6);

	if (harm == 0 && entry->name_len) {
		entry->name[PICK(0, entry->name_len - 1, below(entry->name_len))] =
			one_in(2) ? 0 : '/';
	} else if (harm == 1 && DIRENT_HEADER_SIZE + earlier->name_len <= length) {
		entry->name_len = earlier->name_len;
		memmove(entry->name, earlier->name, earlier->name_len);
	} else if (harm == 2) {
		entry->name_len = (uint8_t)below(4);
		memset(entry->name, '.', entry->name_len);
	} else if (harm == 3) {
		entry->name_len = (uint8_t)(length - DIRENT_HEADER_SIZE + 1);
		memset(entry->name, 'z', MIN(entry->name_len, room - DIRENT_HEADER_SIZE));
	} else if (harm == 4) {
		put16(&entry->rec_len, (uint16_t)PICK(0, 8, room + 4, room + 16, UINT16_MAX));
	} else {
		length += 1 + below(3);
		put16(&entry->rec_len, (uint16_t)length);
	}
	return length;
}

/*
 * One forbidden byte sends a whole block to the full rule, and one bad length ends it, so a block
 * gets at most one such fault. What lies between the names is random.
 */
static void make_entries(uint8_t *block, uint32_t start, uint32_t end)
{
	uint32_t harm_at = one_in(4) ? end : one_in(4) ? end - 60 : below(end);
	const struct disk_dirent *earlier = (const void *)(block + start);

	random_fill(&seed, block + start, end - start);
	for (uint32_t at = start, length; at + DIRENT_SIZE_MIN <= end; at += length) {
		struct disk_dirent *entry = (void *)(block + at);
		uint32_t size =
			one_in(5) ? (uint32_t)PICK(1, 2, 3, 31, 32, 33, 64, 255) : 4 + below(20);

		/* One short name sends a whole encrypted block to the full rule, too. */
		if (round_number % 4 == 0 && size < ENCRYPTED_NAME_MIN)
			size = ENCRYPTED_NAME_MIN - one_in(40);
		size = MIN(size, end - at - DIRENT_HEADER_SIZE);
		length = dirent_size(size, one_in(4));
		length = at + length + DIRENT_SIZE_MIN > end ? end - at : length;
		put32(&entry->inode, one_in(10) ? (uint32_t)PICK(0, vol.geo.inodes + 1, -1)
						: inodes.at[below(inodes.count)].ino);
		put16(&entry->rec_len, (uint16_t)length);
		entry->name_len = (uint8_t)size;
		entry->file_type = one_in(10) ? (uint8_t)below(9) : volume_has(&vol, FEAT_FILETYPE);
		for (uint32_t i = 0; i < size; i++)
			entry->name[i] = (uint8_t)('0' + below(200));
		if (at >= harm_at) {
			length = damage_entry(entry, earlier, end - at);
			harm_at = end;
		}
		earlier = one_in(3) ? entry : earlier;
		names_made++;
	}
}

static void change_leaf(struct object *object)
{
	uint32_t start = object->logical ? 0 : 2 * DIRENT_SIZE_MIN;
	bool has_tail = vol.csum.enabled && !one_in(4);

	if (start)
		put16(&((struct disk_dirent *)(object->data + DIRENT_SIZE_MIN))->rec_len,
		      DIRENT_SIZE_MIN);
	make_entries(object->data, start, object->size - (has_tail ? DIR_TAIL_SIZE : 0));
	if (one_in(8))
		flip_one_bit(object->data, object->size);
}

static void rewrite(struct object object, void (*change)(struct object *))
{
	static uint8_t data[65536];

	object.data = data;
	must(device_read(vol.dev, object.offset, data, object.size));
	change(&object);
	if (object.kind != KIND_INODE || get16(*(le16 *)data))
		(void)csum_stamp(&vol.csum, &object); /* a damaged tail has no room for one */
	if (object.kind == KIND_INODE && one_in(20))
		flip_one_bit(data + offsetof(struct disk_inode, i_checksum_lo), 8);
	must(device_write(vol.dev, object.offset, data, object.size));
}

/* These features change the rules, but not where anything lies. */
static void change_super(void)
{
	static const enum feature features[] = {
		FEAT_FILETYPE,	  FEAT_LARGE_FILE, FEAT_HUGE_FILE,  FEAT_CASEFOLD,
		FEAT_ENCRYPT,	  FEAT_VERITY,	   FEAT_EA_INODE,   FEAT_IMAGIC_INODES,
		FEAT_ORPHAN_FILE, FEAT_EXT_ATTR,   FEAT_INLINE_DATA
	};

	for (size_t i = 0; i < ARRAY_SIZE(features); i++)
		if (one_in(3))
			feature_set(&vol.super, features[i], !volume_has(&vol, features[i]));
	if (one_in(3))
		put32(&vol.super.s_orphan_file_inum, inodes.at[below(inodes.count)].ino);
	if (one_in(4))
		put32(&vol.super.s_grp_quota_inum,
		      one_in(2) ? 0 : inodes.at[below(inodes.count)].ino);
	if (round_number % 16 == 14)
		feature_set(&vol.super, FEAT_EXTENT, false);
	if (round_number % 16 == 15)
		put32(&vol.super.s_creator_os, CREATOR_HURD);
}

static void expect_same(const char *what, uint64_t number, bool same)
{
	if (!same)
		errx(1, "round %" PRIu32 ", short cuts %d: %s %" PRIu64 " differs", round_number,
		     (int)runtime.short_cuts, what, number);
}

static void compare(const struct check_result *full, const struct check_result *fast)
{
	struct difference difference = checks_differ(full, fast);

	expect_same(difference.what, difference.number, !difference.what);
}

static errcode_t count_inode(void *context, uint32_t worker, struct scan_inode *seen)
{
	(void)worker;
	(void)seen;
	++*(uint64_t *)context;
	return 0;
}

static errcode_t count_run(void *context, uint32_t worker, const struct run *run)
{
	(void)run;
	return count_inode(context, worker, NULL);
}

/* An observer sees the inodes that the short cut left. The verifier must accept all the others. */
static errcode_t note_inode(void *context, uint32_t worker, struct object *object)
{
	(void)context;
	(void)worker;
	return object->kind == KIND_INODE ? bitset_set(&declined, object->ino, 1) : 0;
}

static void verify_accepted(void)
{
	for (size_t i = 0; i < inodes.count; i++) {
		struct inode inode;
		bool accepted = !bitset_test(&declined, inodes.at[i].ino), labelled;

		must(inode_read(&vol, inodes.at[i].ino, &inode));
		accepted &= inode.ino < vol.geo.first_ino || !all_zero(inode.raw, INODE_BASE_SIZE);
		expect_same("the verifier's view of inode", inode.ino,
			    !accepted || !verify_inode(&vol, &inode));
		labelled = xattrs_of_inode(inode.raw, vol.geo.inode_size).base ||
			   get32(inode.raw->i_file_acl_lo);
		labelled_made += labelled;
		labelled_accepted += labelled && accepted;
		inode_release(&inode);
	}
}

/* In some rounds the observer asks for more, and must get as much with short cuts as without. */
static uint64_t check(enum short_cuts short_cuts, struct check_result *result)
{
	uint64_t seen = 0;
	const struct scan_visitor observer = {
		.context = &seen,
		.ignores_blanks = round_number % 32 > 3 || round_number % 32 == 0,
		.object = note_inode,
		.inode = round_number % 32 == 1 ? count_inode : NULL,
		.run = round_number % 32 == 2 ? count_run : NULL,
		.inode_done = round_number % 32 == 3 ? count_inode : NULL,
	};

	runtime.short_cuts = short_cuts;
	must(bitset_init(&declined, vol.geo.inodes + UINT64_C(1)));
	must(check_volume(&vol, &(struct scan_visitor){ .next = &observer, .ignores_blanks = true },
			  result));
	if (!result->complete)
		errx(1, "the check did not reach the inodes");
	if (short_cuts != SHORT_CUTS_NONE)
		verify_accepted();
	bitset_release(&declined);
	return seen;
}

static void run_round(void)
{
	struct check_result full, fast;
	uint64_t seen;

	change_super();
	for (size_t i = 0; i < inodes.count; i++)
		rewrite(inodes.at[i], change_inode);
	for (size_t i = 0; i < leaves.count; i++)
		rewrite(leaves.at[i], change_leaf);
	for (uint64_t block = vol.geo.blocks - XATTR_BLOCKS; block < vol.geo.blocks; block++)
		rewrite((struct object){ .kind = KIND_XATTR,
					 .size = vol.geo.block_size,
					 .offset = block_offset(&vol.geo, block) },
			change_xattr_block);
	seen = check(SHORT_CUTS_NONE, &full);
	if (full.plain_files || full.plain_names)
		errx(1, "a short cut ran although it was turned off");
	for (int portable = 0; portable < 2; portable++) {
		expect_same(
			"observer's count", seen,
			seen == check(portable ? SHORT_CUTS_PORTABLE : SHORT_CUTS_FASTEST, &fast));
		compare(&full, &fast);
		files_accepted += fast.plain_files;
		names_accepted += fast.plain_names;
		check_result_release(&fast);
	}
	check_result_release(&full);
}

static errcode_t list_object(void *context, uint32_t worker, struct object *object)
{
	(void)context;
	(void)worker;
	if (object->kind == KIND_INODE)
		return vec_push(&inodes, *object);
	return object->kind == KIND_LEAF ? vec_push(&leaves, *object) : 0;
}

int main(int argc, char **argv)
{
	struct disk_super sound;
	struct device *dev;

	if (argc != 4)
		errx(2, "wrong arguments");
	seed = strtoull(argv[2], NULL, 10);
	must(device_open(argv[1], &(struct device_options){ 0 }, &dev));
	must(overlay_push(&dev));
	must(volume_open(&vol, dev, &runtime, 0));
	must(scan_volume(&vol, SCAN_LEAVES, &(struct scan_visitor){ .object = list_object }));
	sound = vol.super;
	for (; round_number < strtoul(argv[3], NULL, 10); round_number++) {
		run_round();
		overlay_discard(dev);
		vol.super = sound;
	}
	/* Two checks in each round took the short cuts. */
	printf("files %" PRIu64 "%% of %" PRIu64 ", names %" PRIu64 "%% of %" PRIu64 "\n",
	       50 * files_accepted / MAX(files_made, 1), files_made,
	       50 * names_accepted / MAX(names_made, 1), names_made);
	printf("with attributes %" PRIu64 "%%\n", 100 * labelled_accepted / MAX(labelled_made, 1));
	vec_release(&inodes);
	vec_release(&leaves);
	volume_release(&vol);
	must(device_close(dev));
	return 0;
}
