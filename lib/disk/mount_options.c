#include "disk/mount_options.h"

#include <strings.h>

#include "disk/fields.h"
#include "disk/super.h"

#define SEPARATORS ",: \t"
#define JOURNAL_MODE_BITS 0x60U

static const struct value_name journal_modes[] = {
	{ 0x20, "journal_data" },
	{ 0x40, "journal_data_ordered" },
	{ 0x60, "journal_data_writeback" },
	{ 0 },
};

const char *mount_option_journal_mode(uint32_t options)
{
	return value_name(journal_modes, options & JOURNAL_MODE_BITS);
}

static uint32_t look_up(const struct value_name *row, const char *word, size_t length)
{
	while (row->name && (strlen(row->name) != length || strncasecmp(row->name, word, length)))
		row++;
	return row->value;
}

errcode_t mount_option_edits_parse(struct mount_option_edits *edits, const char *list)
{
	const struct field field = structure_field_at(
		structure_of(STRUCT_SUPER), offsetof(struct disk_super, s_default_mount_opts));

	for (size_t length; *(list += strspn(list, SEPARATORS)); list += length) {
		bool off = *list == '^' || *list == '-';
		uint32_t bits, replaced;

		list += off || *list == '+';
		length = strcspn(list, SEPARATORS);
		bits = look_up(field.names, list, length) | look_up(journal_modes, list, length);
		if (!bits)
			return fail(E2C_INVALID,
				    _("'%.*s' is not a mount option that has a flag in the "
				      "superblock."),
				    (int)length, list);
		replaced = bits & JOURNAL_MODE_BITS ? JOURNAL_MODE_BITS : bits;
		edits->clear |= replaced;
		edits->set = (edits->set & ~replaced) | (off ? 0 : bits);
	}
	return 0;
}
