/*
 * Saying what a correction changes: the object, the field and both values. Nothing is decided here.
 */
#include <inttypes.h>
#include <stdio.h>

#include "csum/anatomy.h"
#include "recover/flips.h"

#define PLACE_MAX 160

struct name_search {
	uint32_t offset;
	struct member found;
};

static bool note_name(void *context, const struct member *member)
{
	struct name_search *search = context;

	if (member->text && strstr(member->name, "name") &&
	    search->offset - member->offset < member->size)
		search->found = *member;
	return !search->found.size;
}

static void show_value(const uint8_t *data, const struct field_spot *spot,
		       const struct member *name, char text[RECOVERED_VALUE_MAX])
{
	uint64_t value = field_load(data + spot->offset, spot->size, spot->big_endian);
	bool decimal = spot->format == FIELD_NUMBER || spot->format == FIELD_CHOICE ||
		       spot->format == FIELD_TIME;

	if (name->size && !memchr(data + name->offset, 0, name->size))
		(void)snprintf(text, RECOVERED_VALUE_MAX, "\"%.*s\"", (int)name->size,
			       (const char *)data + name->offset);
	else if (spot->format == FIELD_OCTAL)
		(void)snprintf(text, RECOVERED_VALUE_MAX, "%#" PRIo64, value);
	else
		(void)snprintf(text, RECOVERED_VALUE_MAX, decimal ? "%" PRIu64 : "0x%" PRIx64,
			       value);
}

static void describe_field(struct recovered_bit *bit, const struct object *object,
			   const struct correction *correction, const struct flip *flip)
{
	struct name_search name = { .offset = flip->offset };
	struct field_spot spot;

	correction_toggle(correction, object);
	spot = object_field_at(object, flip->offset);
	object_dissect(object, note_name, &name);
	show_value(object->data, &spot, &name.found, bit->new_value);
	correction_toggle(correction, object);
	show_value(object->data, &spot, &name.found, bit->old_value);
	(void)snprintf(bit->field, sizeof(bit->field), "%s", spot.name);
}

void recovered_describe(struct recovered *recovered, const struct object *object,
			const struct correction *correction)
{
	*recovered = (struct recovered){ .object = *object, .correction = *correction };
	recovered->object.data = NULL;
	for (uint32_t i = 0; i < correction->count; i++) {
		const struct flip *flip = &correction->flips[i];
		struct recovered_bit *bit = &recovered->bits[i];

		bit->offset = object->offset + flip->offset;
		bit->bit = (uint32_t)__builtin_ctz(flip->mask);
		if (object->kind == KIND_BLOCK_BITMAP || object->kind == KIND_INODE_BITMAP) {
			bool set = object->data[flip->offset] & flip->mask;

			(void)snprintf(bit->field, sizeof(bit->field), "bitmap[%" PRIu32 "]",
				       flip->offset * 8 + bit->bit);
			bit->old_value[0] = set ? '1' : '0';
			bit->new_value[0] = set ? '0' : '1';
		} else {
			describe_field(bit, object, correction, flip);
		}
	}
}

void recovered_text(const struct recovered *recovered, uint32_t bit, char *text, size_t size)
{
	const struct recovered_bit *flipped = &recovered->bits[bit];
	const struct object *object = &recovered->object;
	const char *label = _(csum_kind_label(object->kind));
	char place[PLACE_MAX];

	if (object->kind == KIND_INODE)
		(void)snprintf(place, PLACE_MAX, _("inode %" PRIu32), object->ino);
	else if (object->ino)
		(void)snprintf(place, PLACE_MAX, _("%s %" PRIu64 " of inode %" PRIu32), label,
			       object->offset / object->size, object->ino);
	else if (object->kind < KIND_INODE && (object->kind != KIND_SUPER || object->group))
		(void)snprintf(place, PLACE_MAX, _("%s of group %" PRIu32), label, object->group);
	else
		(void)snprintf(place, PLACE_MAX, _("%s at byte %" PRIu64), label, object->offset);
	(void)snprintf(text, size, _("%s has a flipped bit: %s is %s and should be %s"), place,
		       flipped->field, flipped->old_value, flipped->new_value);
}
