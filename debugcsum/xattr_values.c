/* ea_get, ea_set and ea_rm. */
#include <ctype.h>
#include <unistd.h>

#include "commands.h"
#include "disk/xattr_prefix.h"
#include "fs/acl.h"
#include "fs/xattr_layout.h"

static bool is_acl(const char *name)
{
	return !strcmp(name, ACL_ACCESS_NAME) || !strcmp(name, ACL_DEFAULT_NAME);
}

/* From the disk's form to that of the system calls. */
static errcode_t expand_in_place(byte_vec *value)
{
	byte_vec stored = *value;
	errcode_t err;

	*value = (byte_vec){ 0 };
	err = acl_expand(&stored, value);
	vec_release(&stored);
	return err;
}

/* Takes the escape that follows a backslash, as C has them. */
static uint8_t take_escape(const char **text)
{
	static const char letters[] = "abtnvfr"; /* in the order of their codes */
	const char *letter = strchr(letters, **text);
	bool hex = **text == 'x' && isxdigit((uint8_t)(*text)[1]);
	char digits[4] = { 0 };
	size_t count;

	*text += hex;
	count = MIN(strspn(*text, hex ? "0123456789abcdefABCDEF" : "01234567"), hex ? 2U : 3U);
	memcpy(digits, *text, count);
	*text += MAX(count, 1);
	if (count)
		return (uint8_t)strtoul(digits, NULL, hex ? 16 : 8);
	return (uint8_t)(letter ? '\a' + (letter - letters) : (*text)[-1]);
}

static errcode_t parse_value(const char *text, byte_vec *value)
{
	errcode_t err = 0;

	while (!err && *text) {
		uint8_t byte = (uint8_t)*text++;

		if (byte == '\\' && *text)
			byte = take_escape(&text);
		err = vec_push(value, byte);
	}
	return err;
}

/* It reads one byte more than a value may have, so that a longer file is refused and not cut. */
static errcode_t read_value(const struct session *session, const char *name, byte_vec *value)
{
	const size_t limit = XATTR_CALL_VALUE_MAX + 1;
	struct stat status;
	int fd;
	errcode_t err = local_open(session, name, &fd, &status);

	if (!err)
		err = vec_reserve(value, limit);
	for (ssize_t size = 1; !err && size && value->count < limit;) {
		size = read(fd, value->at + value->count, limit - value->count);
		if (size < 0)
			err = input_failed(name);
		else
			value->count += (size_t)size;
	}
	if (fd >= 0)
		close(fd);
	return err;
}

errcode_t do_ea_set(struct session *session, const struct request *request)
{
	const char *path = request->operands[0], *name = request->operands[1];
	byte_vec value = { 0 };
	uint32_t ino = 0;
	errcode_t err;

	if (request->count != (request->file ? 2 : 3))
		return fail(E2C_INVALID, _("Give either a value or -f FILE."));
	err = request->file ? read_value(session, request->file, &value)
			    : parse_value(request->operands[2], &value);
	if (!err && request->raw && is_acl(name))
		err = expand_in_place(&value);
	if (!err)
		err = resolve(session, path, 0, &ino);
	if (!err)
		err = failed_at(path, job_edit_set_attribute(session->edit, ino, name, &value));
	vec_release(&value);
	return err;
}

errcode_t do_ea_rm(struct session *session, const struct request *request)
{
	const char *path = request->operands[0];
	uint32_t ino;
	errcode_t err = resolve(session, path, 0, &ino);

	return err ? err
		   : failed_at(path,
			       job_edit_remove_attributes(session->edit, ino, request->operands + 1,
							  request->count - 1));
}

static errcode_t save_value(const struct session *session, const char *name, const byte_vec *value)
{
	char *path = local_path(session, name);
	errcode_t err = path ? check_output(session, path) : ENOMEM;
	FILE *out = err ? NULL : fopen(path, "wbe");

	if (!err && (!out || (value->count && fwrite(value->at, value->count, 1, out) != 1)))
		err = output_failed(name);
	if (out && fclose(out) && !err)
		err = output_failed(name);
	free(path);
	return err;
}

static bool is_visible(uint8_t byte)
{
	return byte >= ' ' && byte <= '~';
}

void print_xattr_value(const struct request *request, const byte_vec *value)
{
	bool bare = request->brief && !request->as_text, hex, quoted;
	size_t visible = 0;

	for (size_t i = 0; i < value->count; i++)
		visible += is_visible(value->at[i]);
	hex = request->hex || (!request->as_text && !bare && visible <= value->count * 7 / 8);
	quoted = !hex && !request->brief && value->count;
	(void)fputs(quoted ? "\"" : "", stdout);
	for (size_t i = 0; i < value->count; i++)
		printf(hex				  ? "%02x "
		       : bare || is_visible(value->at[i]) ? "%c"
							  : "\\%03o",
		       value->at[i]);
	(void)fputs(quoted ? "\"" : "", stdout);
}

errcode_t do_ea_get(struct session *session, const struct request *request)
{
	struct walk walk = walk_of(session, KIND_BIT(KIND_XATTR), heed_object);
	const char *name = request->operands[1];
	uint8_t index = 0;
	const char *rest = xattr_cut_prefix(name, &index);
	byte_vec value = { 0 };
	struct inode inode;
	struct row row;
	errcode_t err = open_file(session, request->operands[0], &inode);

	if (!err)
		err = walk_inode(&walk, inode.ino);
	if (!err && (err = xattr_get(session->vol, &inode, index, rest, &value)) == E2C_NOT_FOUND)
		err = fail(E2C_NOT_FOUND, _("%s: There is no such attribute."),
			   request->operands[0]);
	if (!err && !request->raw && is_acl(name))
		err = expand_in_place(&value);
	if (!err && request->file) {
		err = save_value(session, request->file, &value);
	} else if (!err && session->cli->json) {
		row_begin(&row, session, "value");
		row_text(&row, "name", name);
		row_number(&row, "size", value.count);
		row_bytes(&row, "bytes", value.count ? value.at : (const void *)"", value.count);
		row_end(&row);
	} else if (!err) {
		if (!request->brief)
			printf("%s (%zu)%s", name, value.count, value.count ? " = " : "");
		print_xattr_value(request, &value);
		printf(request->brief ? "\n" : "\n\n");
	}
	vec_release(&value);
	inode_release(&inode);
	return err;
}
