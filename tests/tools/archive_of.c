/*
 * Usage: archive_of <LIST >ARCHIVE
 * Writes a tar archive, with paths that tar itself would tidy up. Each line of the list is one of:
 *
 *	f PATH [CONTENTS]     d PATH     s PATH TARGET (symbolic)     h PATH TARGET (hard)
 */
#include <err.h>
#include <stdio.h>
#include <string.h>

#define RECORD 512

struct header {
	char name[100], mode[8], uid[8], gid[8], size[12], mtime[12], sum[8], type, target[100];
	char magic[8], rest[RECORD - 265];
};

static void put_member(char kind, const char *path, const char *text)
{
	static const char kinds[] = "fhsd", types[] = "0125";
	struct header header = { .uid = "0", .gid = "0", .mtime = "0", .magic = "ustar  " };
	size_t size = kind == 'f' ? strlen(text) : 0;
	char data[RECORD] = "";
	unsigned sum = 0;

	if (!strchr(kinds, kind))
		errx(2, "unknown kind %c", kind);
	header.type = types[strchr(kinds, kind) - kinds];
	memcpy(header.name, path, strnlen(path, sizeof(header.name)));
	memcpy(kind == 'f' ? data : header.target, text, strnlen(text, sizeof(header.target)));
	(void)snprintf(header.mode, sizeof(header.mode), "%o", kind == 'd' ? 0750U : 0640U);
	(void)snprintf(header.size, sizeof(header.size), "%o", (unsigned)size);
	memset(header.sum, ' ', sizeof(header.sum));
	for (size_t i = 0; i < sizeof(header); i++)
		sum += ((unsigned char *)&header)[i];
	(void)snprintf(header.sum, sizeof(header.sum), "%06o", sum & 0777777);
	if (!fwrite(&header, RECORD, 1, stdout) || (size && !fwrite(data, RECORD, 1, stdout)))
		err(1, "write");
}

int main(void)
{
	static const char end[2 * RECORD];
	char line[RECORD];

	while (fgets(line, sizeof(line), stdin)) {
		char kind, path[101], text[101] = "";

		if (sscanf(line, "%c %100s %100s", &kind, path, text) < 2)
			errx(2, "cannot understand %s", line);
		put_member(kind, path, text);
	}
	return !fwrite(end, sizeof(end), 1, stdout) || fflush(stdout);
}
