/* Putting a recovery into words. Nothing is decided here. */
#include "recover/restored.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <time.h>

struct wording {
	const char *name, *text;
};

static const struct wording kinds[] = {
	[RESTORED_SUPER] = { "superblock", N_("the superblock") },
	[RESTORED_DESCS] = { "descriptors", N_("group descriptors") },
	[RESTORED_BITMAP] = { "bitmap", N_("a bitmap") },
	[RESTORED_INODE] = { "inode", N_("its inode") },
	[RESTORED_MAPPING] = { "mapping", N_("the list of its blocks") },
	[RESTORED_TREE_BLOCK] = { "tree_block", N_("a block of its tree") },
	[RESTORED_DIR_BLOCK] = { "directory_block", N_("a block of its names") },
	[RESTORED_NAME] = { "name", N_("its name") },
	[RESTORED_XATTR_BLOCK] = { "attribute_block", N_("its attribute block") },
	[RESTORED_LINK_TARGET] = { "link_target", N_("its link target") },
	[RESTORED_EXTENT] = { "extent", N_("a garbled extent") },
	[RESTORED_UNUSED_INODES] = { "unused_inodes", N_("unused inodes") },
	[RESTORED_OWNER] = { "owner", N_("its owner, mode and times") },
	[RESTORED_MISDIRECTED] = { "misdirected_write" },
};
static_assert(ARRAY_SIZE(kinds) == RESTORED_KIND_COUNT, "every kind needs a row");

static const struct wording sources[] = {
	[FROM_BACKUP] = { "backup", N_("a backup") },
	[FROM_JOURNAL] = { "journal", N_("the journal") },
	[FROM_MISDIRECTED] = { "misdirected", N_("a write that went astray") },
	[FROM_STRAYS] = { "strays", N_("blocks that nobody owned") },
	[FROM_CHECKSUM] = { "checksum", N_("its checksum") },
	[FROM_INODE] = { "inode", N_("the file's size and block count") },
};
static_assert(ARRAY_SIZE(sources) == FROM_COUNT, "every source needs a row");

/* By the number of the bit. */
static const struct wording unknowns[] = {
	{ "owner", N_("owner") },
	{ "mode", N_("mode") },
	{ "times", N_("times") },
	{ "attributes", N_("extended attributes") },
	{ "contents", N_("whether its contents are still its own") },
	{ "name", N_("name") },
	{ "size", N_("size") },
	{ "blocks", N_("some of its blocks") },
};
static_assert(1U << ARRAY_SIZE(unknowns) == UNKNOWN_END, "every unknown needs a row");

const char *restored_kind_name(enum restored_kind kind)
{
	return kinds[kind].name;
}

const char *restored_source_name(enum restored_source source)
{
	return sources[source].name;
}

const char *restored_unknown_name(enum restored_unknown unknown)
{
	return unknowns[__builtin_ctz(unknown)].name;
}

__attribute__((format(printf, 3, 4))) static void append(char *text, size_t size,
							 const char *format, ...)
{
	size_t used = strlen(text);
	va_list args;

	va_start(args, format);
	(void)vsnprintf(text + used, size - used, format, args);
	va_end(args);
}

static void append_certainty(const struct restored *restored, char *text, size_t size)
{
	time_t seconds = (time_t)restored->as_of;
	char date[64];
	struct tm parts;

	if (restored->proven)
		append(text, size, "; %s", _("proven"));
	else if (seconds && seconds == restored->as_of && gmtime_r(&seconds, &parts) &&
		 strftime(date, sizeof(date), "%F %T UTC", &parts))
		append(text, size, _("; confirmed, as of %s"), date);
	else
		append(text, size, "; %s", _("confirmed"));
}

void restored_text(const struct restored *restored, char *text, size_t size)
{
	const char *joint = _("; unknown: ");

	if (restored->kind == RESTORED_MISDIRECTED) {
		(void)snprintf(
			text, size,
			restored->from
				? _("block %" PRIu64
				    " held a write that was meant for block %" PRIu64
				    ", and counts as destroyed")
				: _("block %" PRIu64
				    " held a write that was meant for another block, and counts as destroyed"),
			restored->block, restored->from);
		return;
	}
	(void)snprintf(text, size, "%s", _(kinds[restored->kind].text));
	if (restored->block)
		append(text, size, _(" (block %" PRIu64 ")"), restored->block);
	append(text, size, _(" came back from %s"), _(sources[restored->source].text));
	if (restored->source == FROM_JOURNAL)
		append(text, size, _(" (transaction %" PRIu32 ")"), restored->transaction);
	else if (restored->from)
		append(text, size, _(" (block %" PRIu64 ")"), restored->from);
	append_certainty(restored, text, size);
	for (size_t i = 0; i < ARRAY_SIZE(unknowns); i++) {
		if (!(restored->unknown >> i & 1))
			continue;
		append(text, size, "%s%s", joint, _(unknowns[i].text));
		joint = ", ";
	}
}
