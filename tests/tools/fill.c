/*
 * Usage: fill FOLDER BLOCK_SIZE [encrypted] [large-xattr]
 * Makes the shapes that are hard to convert, the same ones every time:
 *
 *	leaf-0, leaf-4, leaf-8, leaf-12   one block each, with that many bytes to spare
 *	htree, htree-full, htree-deep     an index with room, with a full root, and of two levels
 *	emptied                           an index whose names are mostly gone
 *	files/0 to files/39               many sizes, with xattrs on the first twenty
 *	extents-shallow, extents-deep     extent trees of depth 1 and 2
 *	odd                               awkward names, links and special files
 *	one/two/three/leaf                a file some way down
 */
#include <err.h>
#include <fcntl.h>
#include <linux/fscrypt.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/error.h"

#define DOTS_BYTES 24U
#define ENTRY_HEADER 8U
#define NAME_ROOM 256

#define MUST(call) ((call) < 0 ? err(1, "%s", #call) : (void)0)

/* Repeatable, and nowhere zero. */
static const uint8_t *pattern(unsigned seed)
{
	static uint8_t bytes[65536];

	if (!bytes[0])
		for (uint32_t i = 0; i < sizeof(bytes); i++)
			bytes[i] = (uint8_t)(1 + (i * i + i / 251) % 255);
	return bytes + (size_t)seed * 37 % 8192;
}

static void enter(const char *folder)
{
	MUST(mkdir(folder, 0755));
	MUST(chdir(folder));
}

static void make_file(const char *name, size_t size, size_t pieces, size_t stride)
{
	int fd = open(name, O_WRONLY | O_CREAT | O_EXCL, 0644);

	MUST(fd);
	for (size_t i = 0; i < pieces; i++)
		MUST(pwrite(fd, pattern((unsigned)(size + i)), size, (off_t)(i * stride)));
	MUST(close(fd));
}

/* Hard links fill a directory without using up inodes. */
static void add_name(unsigned number, size_t length)
{
	char name[NAME_ROOM];

	(void)snprintf(name, sizeof(name), "%0*u", (int)length, number);
	MUST(link("../target", name));
}

static void make_leaf(size_t block_size, size_t spare)
{
	size_t left = block_size - DOTS_BYTES - spare;
	char folder[NAME_ROOM];

	(void)snprintf(folder, sizeof(folder), "leaf-%zu", spare);
	enter(folder);
	for (unsigned number = 0; left; number++) {
		size_t entry = left < 200 ? left : 100;

		add_name(number, entry - ENTRY_HEADER);
		left -= entry;
	}
	MUST(chdir(".."));
}

/* Some host file systems give directories no useful size, so the names are limited too. */
static void make_htree(const char *folder, size_t block_size, size_t blocks)
{
	struct stat status = { 0 };

	enter(folder);
	for (unsigned number = 0;
	     (size_t)status.st_size < blocks * block_size && number < blocks * block_size / 128;
	     number++) {
		add_name(number, 120 + number * 53 % 129);
		MUST(stat(".", &status));
	}
	MUST(chdir(".."));
}

static void make_emptied(void)
{
	char name[NAME_ROOM];

	enter("emptied");
	for (unsigned number = 0; number < 300; number++)
		add_name(number, 60);
	for (unsigned number = 0; number < 300; number++) {
		(void)snprintf(name, sizeof(name), "%060u", number);
		if (number % 30)
			MUST(unlink(name));
	}
	MUST(chdir(".."));
}

static void make_directories(size_t block_size)
{
	size_t root_entries = (block_size - 32) / 8;

	make_file("target", 21, 1, 0);
	for (size_t spare = 0; spare <= 12; spare += 4)
		make_leaf(block_size, spare);
	make_htree("htree", block_size, 8);
	make_htree("htree-full", block_size, 1 + root_entries);
	make_htree("htree-deep", block_size, 30 + root_entries);
	make_emptied();
}

static void set_xattr(const char *name, const char *key, unsigned seed, size_t size)
{
	if (setxattr(name, key, pattern(seed), size, 0) && errno != ENOTSUP)
		err(1, "%s of %s", key, name);
}

static void make_files(void)
{
	static const size_t sizes[] = { 0, 1, 59, 61, 140, 1024, 5000, 30000 };
	char name[NAME_ROOM];

	enter("files");
	for (unsigned i = 0; i < 40; i++) {
		(void)snprintf(name, sizeof(name), "%u", i);
		make_file(name, sizes[i % ARRAY_SIZE(sizes)], 1, 0);
		/* The first ten have a block in common. */
		if (i < 10)
			set_xattr(name, "user.shared", 0, 400);
		else if (i < 20)
			set_xattr(name, "user.own", i, (size_t)(i - 10) * 50);
		if (!geteuid())
			MUST(chown(name, i % 3 * 40000, i % 2 * 100));
	}
	MUST(chdir(".."));
}

static void make_odd_files(void)
{
	static const char *const names[] = { "two words", "line\nbreak", "back\\slash",
					     "\"quoted'", "\033[31mred", "\xff\xfe",
					     "Grüße",	  "名前",	 "-dash" };
	char longest[NAME_ROOM] = "";

	enter("odd");
	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		make_file(names[i], i, 1, 0);
	memset(longest, 'n', sizeof(longest) - 1);
	make_file(longest, 10, 1, 0);
	MUST(symlink("../target", "short-link"));
	MUST(symlink(longest, "long-link"));
	MUST(mkfifo("fifo", 0600));
	/* Only root may make a device. No driver has this number. */
	if (mknod("device", S_IFCHR, makedev(4000, 100000)) && errno != EPERM)
		err(1, "mknod");
	MUST(chdir(".."));
}

static void make_encrypted(size_t block_size)
{
	struct fscrypt_add_key_arg *key = calloc(1, sizeof(*key) + FSCRYPT_MAX_KEY_SIZE);
	struct fscrypt_policy_v2 policy = { .version = FSCRYPT_POLICY_V2,
					    .contents_encryption_mode = FSCRYPT_MODE_AES_256_XTS,
					    .filenames_encryption_mode = FSCRYPT_MODE_AES_256_CTS };
	int fd;

	if (!key)
		err(1, "calloc");
	enter("encrypted");
	fd = open(".", O_RDONLY);
	MUST(fd);
	key->key_spec.type = FSCRYPT_KEY_SPEC_TYPE_IDENTIFIER;
	key->raw_size = FSCRYPT_MAX_KEY_SIZE;
	memcpy(key->raw, pattern(1), FSCRYPT_MAX_KEY_SIZE);
	MUST(ioctl(fd, FS_IOC_ADD_ENCRYPTION_KEY, key));
	memcpy(policy.master_key_identifier, key->key_spec.u.identifier,
	       sizeof(policy.master_key_identifier));
	MUST(ioctl(fd, FS_IOC_SET_ENCRYPTION_POLICY, &policy));
	MUST(close(fd));
	free(key);
	make_directories(block_size);
	MUST(chdir(".."));
}

int main(int argc, char **argv)
{
	size_t block_size = argc > 2 ? strtoul(argv[2], NULL, 10) : 0;

	if (block_size < 1024)
		errx(2, "usage: fill FOLDER BLOCK_SIZE [encrypted] [large-xattr]");
	MUST(chdir(argv[1]));
	make_directories(block_size);
	make_files();
	make_odd_files();
	/* An inode holds four extents or four index entries, and a block one for every 12 bytes. */
	make_file("extents-shallow", 9, 10, 2 * block_size);
	make_file("extents-deep", 9, block_size / 12 * 4 + 20, 2 * block_size);
	for (int i = 3; i < argc; i++) {
		if (!strcmp(argv[i], "encrypted"))
			make_encrypted(block_size);
		else if (!strcmp(argv[i], "large-xattr"))
			set_xattr("files/20", "user.large", 0, 10000);
		else
			errx(2, "unknown extra: %s", argv[i]);
	}
	enter("one");
	enter("two");
	enter("three");
	make_file("leaf", 100, 1, 0);
	return 0;
}
