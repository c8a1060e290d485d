/* Parses lists of features. */
#include "disk/feature_list.h"

#include <strings.h>

#define SEPARATORS ", \t\n"

static errcode_t take_word(struct feature_edits *edits, const char *word, size_t length)
{
	bool off = *word == '^' || *word == '-';
	size_t sign = off || *word == '+';
	char name[FEATURE_NAME_MAX] = "";
	enum feature feature;

	if (length - sign < sizeof(name))
		memcpy(name, word + sign, length - sign);
	if (!sign && (!strcasecmp(name, "none") || !strcasecmp(name, "clear")))
		memset(edits->wishes, WISH_OFF, sizeof(edits->wishes));
	else if (feature_by_name(name, &feature))
		edits->wishes[feature] = off ? WISH_OFF : WISH_ON;
	else
		return fail(E2C_INVALID, _("There is no feature named \"%.*s\"."),
			    (int)(length - sign), word + sign);
	return 0;
}

errcode_t feature_edits_parse(struct feature_edits *edits, const char *list)
{
	errcode_t err = 0;

	for (size_t length; !err && *(list += strspn(list, SEPARATORS)); list += length) {
		length = strcspn(list, SEPARATORS);
		err = take_word(edits, list, length);
	}
	return err;
}

void feature_edits_apply(const struct feature_edits *edits, struct disk_super *super)
{
	for (uint32_t bit = 0; bit < FEATURE_BITS; bit++)
		if (edits->wishes[bit] != WISH_NONE)
			feature_set(super, (enum feature)bit, edits->wishes[bit] == WISH_ON);
}
