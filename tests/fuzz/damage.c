#include "fuzz/damage.h"

#include <err.h>
#include <stdio.h>

#include "fs/volume.h"
#include "harness/memory.h"

enum edit_action {
	EDIT_SET,
	EDIT_ADD,
	EDIT_FLIP,
	EDIT_FILL,
	EDIT_BORROW, /* what another object of the kind has there */
	EDIT_POINT,  /* at the block of any object, which makes loops and shared blocks */
	EDIT_SMALL,  /* a number that might be an inode's, a block's or a count */
	EDIT_WIPE,   /* all of the object, which cuts off what it led to */
	EDIT_ACTIONS
};

#define EDIT_UNSTAMPED 0xE0U /* all three bits */
#define EDIT_ANYWHERE 0x18U  /* both */

struct edit {
	uint8_t kind, object, action, flags;
	le16 offset;
	le32 value;
};
SIZE_IS(edit, EDIT_SIZE);

struct victim {
	const struct seed *seed;
	uint8_t *image;
};

static const struct seed_object *pick(const struct seed *seed, enum csum_kind kind, uint32_t number)
{
	return &seed->objects.at[seed->of_kind[kind].at[number % seed->of_kind[kind].count]];
}

static enum csum_kind pick_kind(const struct seed *seed, uint32_t kinds, uint32_t number)
{
	enum csum_kind present[KIND_COUNT] = { KIND_SUPER };
	uint32_t count = 0;

	for (enum csum_kind kind = 0; kind < KIND_COUNT; kind++)
		if ((kinds & FUZZ_KIND(kind)) && seed->of_kind[kind].count)
			present[count++] = kind;
	return present[count ? number % count : 0];
}

static void apply(const struct victim *victim, const struct seed_object *entry,
		  const struct edit *edit, uint32_t at)
{
	const struct seed *seed = victim->seed;
	uint32_t width = 1U << MIN(edit->flags & 3U, 2U), value = get32(edit->value), room;
	const struct object *other = &pick(seed, entry->object.kind, value)->object;
	uint8_t *place;
	le32 word = { { 0 } };

	at -= at % width;
	room = entry->object.size - at;
	width = MIN(width, room);
	place = victim->image + entry->object.offset + at;
	memcpy(word.b, place, width);
	switch (edit->action % EDIT_ACTIONS) {
	case EDIT_FILL:
		memset(place, value & 1 ? 0 : (uint8_t)(value >> 8), MIN(value >> 22, room));
		return;
	case EDIT_BORROW:
		if (at < other->size)
			memcpy(place, seed->image.at + other->offset + at,
			       MIN(MIN(4U << (value >> 29), room), other->size - at));
		return;
	case EDIT_ADD:
		value = get32(word) + value % 33 - 16;
		break;
	case EDIT_FLIP:
		value = get32(word) ^ 1U << value % (8 * width);
		break;
	case EDIT_POINT:
		value = (uint32_t)(seed->objects.at[value % seed->objects.count].object.offset /
				   seed->block_size);
		break;
	case EDIT_SMALL:
		value %= 1U << (value >> 29) << 4;
		break;
	default:
		break;
	}
	put32(&word, value);
	if (entry->object.kind >= KIND_JOURNAL_SUPER && (edit->flags & 4U) && width == 4)
		put_be32((be32 *)&word, value);
	memcpy(place, word.b, width);
}

/* Stamps whatever covers that byte, and then whatever keeps that checksum. */
static void stamp_around(const struct victim *victim, uint64_t offset)
{
	for (size_t i = 0; i < victim->seed->objects.count; i++) {
		const struct seed_object *entry = &victim->seed->objects.at[i];
		struct object object = entry->object;

		if (!entry->summed || offset - object.offset >= object.size)
			continue;
		object.data = victim->image + object.offset;
		object.holder = victim->image + entry->holder_offset;
		if (object.kind == KIND_SUPER)
			super_stamp((struct disk_super *)object.data);
		else /* an edit may well leave no place for a checksum */
			(void)csum_stamp(&victim->seed->rules, &object);
		if (entry->holder_offset)
			stamp_around(victim, entry->holder_offset);
	}
}

static void make_edit(const struct victim *victim, uint32_t kinds, const struct edit *edit)
{
	/* One edit in eight strays, since the worst faults need two things to be wrong. */
	enum csum_kind kind =
		pick_kind(victim->seed, edit->kind >= 224 ? FUZZ_ALL_KINDS : kinds, edit->kind);
	const struct seed_object *entry = pick(victim->seed, kind, edit->object);
	uint32_t at =
		get16(edit->offset) %
		((edit->flags & EDIT_ANYWHERE) == EDIT_ANYWHERE ? entry->object.size : entry->busy);

	if (edit->action % EDIT_ACTIONS == EDIT_WIPE && kind != KIND_SUPER) {
		memset(victim->image + entry->object.offset, edit->flags & 1 ? 0 : edit->flags,
		       entry->object.size);
		return;
	}
	apply(victim, entry, edit, at);
	if ((edit->flags & EDIT_UNSTAMPED) != EDIT_UNSTAMPED)
		stamp_around(victim, entry->object.offset + at);
}

static void dump(const uint8_t *image, size_t size)
{
	const char *path = getenv("FUZZ_DUMP");
	FILE *file;

	if (!path)
		return;
	file = fopen(path, "wb");
	if (!file || fwrite(image, 1, size, file) != size || fclose(file))
		err(2, "%s", path);
}

struct device *damaged_image(const seed_vec *seeds, uint32_t kinds, const uint8_t *input,
			     size_t size)
{
	struct victim victim = { .seed = &seeds->at[size ? input[0] % seeds->count : 0] };
	size_t edits = size ? MIN((size - 1) / EDIT_SIZE, EDITS_MAX) : 0;
	struct device *dev;

	if (memory_open(victim.seed->image.at, victim.seed->image.count, &dev))
		errx(2, "out of memory");
	victim.image = memory_bytes(dev);
	for (size_t i = 0; i < edits; i++)
		make_edit(&victim, kinds, (const struct edit *)(input + 1) + i);
	dump(victim.image, victim.seed->image.count);
	return dev;
}
