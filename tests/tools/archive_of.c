/*
 * Usage: archive_of <LIST >ARCHIVE
 * Writes a tar archive, with paths that tar itself would tidy up. Each line of the list is one of:
 *
 *	f PATH [CONTENTS]     d PATH     s PATH TARGET (symbolic)     h PATH TARGET [CONTENTS]
 *(hard) p PATH (a pipe)       m MODE     x KEY [VALUE]
 *
 * The last two describe the next member, by its mode and by a pax record.
 */
#include <err.h>
#include <stdio.h>
#include <string.h>

#define RECORD 512

struct header {
	char name[100], mode[8], uid[8], gid[8], size[12], mtime[12], sum[8], type, target[100];
	char magic[8], rest[RECORD - 265];
};

static void put_member(char kind, const char *path, const char *mode, const char *target,
		       const char *contents)
{
	static const char kinds[] = "fhsdpx", types[] = "01256x", padding[RECORD];
	struct header header = { .uid = "0", .gid = "0", .mtime = "0", .magic = "ustar" };
	size_t size = strlen(contents);
	unsigned sum = 0;

	if (!strchr(kinds, kind))
		errx(2, "unknown kind %c", kind);
	header.type = types[strchr(kinds, kind) - kinds];
	header.magic[6] = header.magic[7] = '0';
	memcpy(header.name, path, strnlen(path, sizeof(header.name)));
	memcpy(header.target, target, strnlen(target, sizeof(header.target)));
	memcpy(header.mode, mode, strnlen(mode, sizeof(header.mode)));
	(void)snprintf(header.size, sizeof(header.size), "%o", (unsigned)size);
	memset(header.sum, ' ', sizeof(header.sum));
	for (size_t i = 0; i < sizeof(header); i++)
		sum += ((unsigned char *)&header)[i];
	(void)snprintf(header.sum, sizeof(header.sum), "%06o", sum & 0777777);
	(void)fwrite(&header, RECORD, 1, stdout);
	(void)fwrite(contents, 1, size, stdout);
	(void)fwrite(padding, 1, -size % RECORD, stdout);
}

/* A record starts with its own length. */
static void add_record(char *records, size_t room, const char *key, const char *value)
{
	size_t used = strlen(records), rest = strlen(key) + strlen(value) + 3, length = rest;

	while (length != rest + (size_t)snprintf(NULL, 0, "%zu", length))
		length++;
	if (length >= room - used)
		errx(2, "too many records");
	(void)snprintf(records + used, room - used, "%zu %s=%s\n", length, key, value);
}

int main(void)
{
	static const char end[2 * RECORD];
	char line[RECORD], records[4 * RECORD] = "", mode[101] = "";

	while (fgets(line, sizeof(line), stdin)) {
		char kind, path[101], text[401] = "", contents[101] = "";

		if (sscanf(line, "%c %100s %400s %100s", &kind, path, text, contents) < 2)
			errx(2, "cannot understand %s", line);
		if (kind == 'x') {
			add_record(records, sizeof(records), path, text);
		} else if (kind == 'm') {
			memcpy(mode, path, sizeof(mode));
		} else {
			const char *usual = kind == 'd' ? "750" : "640";

			if (*records)
				put_member('x', "pax", usual, "", records);
			put_member(kind, path, *mode ? mode : usual, kind == 'f' ? "" : text,
				   kind == 'f' ? text : contents);
			*records = *mode = '\0';
		}
	}
	return !fwrite(end, sizeof(end), 1, stdout) || fflush(stdout) || ferror(stdout);
}
