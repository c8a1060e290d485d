/* set_super_value, set_inode_field and set_current_time. */
#include <uuid/uuid.h>

#include "cli/clock.h"
#include "cli/numbers.h"
#include "commands.h"

static errcode_t parse_uuid(const char *text, uint8_t *uuid)
{
	if (!strcasecmp(text, "random"))
		uuid_generate_random(uuid);
	else if (!strcasecmp(text, "time"))
		uuid_generate_time(uuid);
	else if (!strcasecmp(text, "null") || !strcasecmp(text, "clear"))
		uuid_clear(uuid);
	else if (uuid_parse(text, uuid))
		return fail(E2C_INVALID, _("'%s' is neither a UUID nor null, random or time."),
			    text);
	return 0;
}

/* `words` are the field's name and its value. */
static errcode_t parse_assignment(const struct session *session, enum structure_type type,
				  const char *const *words, struct field *field,
				  struct edit_value *value)
{
	errcode_t err = job_edit_find_field(type, words[0], field);

	*value = (struct edit_value){ .text = words[1] };
	if (err || field->format == FIELD_TEXT)
		return err;
	if (field->format == FIELD_UUID)
		return parse_uuid(words[1], value->uuid);
	if (field->format == FIELD_TIME || field->format == FIELD_FINE_TIME)
		return clock_parse(words[1], session->options.now, &value->number);
	for (const struct value_name *at = field->names; field->format == FIELD_CHOICE && at->name;
	     at++) {
		value->number = at->value;
		if (!strcasecmp(at->name, words[1]))
			return 0;
	}
	return number_parse_signed(words[1], INT64_MIN, INT64_MAX, &value->number);
}

errcode_t do_set_super_value(struct session *session, const struct request *request)
{
	struct edit_value value;
	struct field field;
	errcode_t err = parse_assignment(session, STRUCT_SUPER, request->operands, &field, &value);

	return err ? err : job_edit_set_super(session->edit, &field, &value);
}

errcode_t do_set_inode_field(struct session *session, const struct request *request)
{
	const char *path = request->operands[0];
	struct edit_value value;
	struct field field;
	uint32_t ino = 0;
	errcode_t err =
		parse_assignment(session, STRUCT_INODE, request->operands + 1, &field, &value);

	if (!err)
		err = resolve(session, path, 0, &ino);
	return err ? err : failed_at(path, job_edit_set_inode(session->edit, ino, &field, &value));
}

errcode_t do_set_current_time(struct session *session, const struct request *request)
{
	int64_t now;
	errcode_t err = clock_parse(request->operands[0], session->options.now, &now);

	if (!err && now < 0)
		return fail(E2C_INVALID, _("The present time cannot lie before 1970."));
	if (!err && session->edit)
		job_edit_set_time(session->edit, now);
	return err;
}
