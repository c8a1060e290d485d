/* The requests to ext4 that busybox cannot make. Run it without arguments for the list. */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <linux/fscrypt.h>
#include <linux/fsverity.h>
#include <linux/quota.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/util.h"

#define SHUTDOWN_REQUEST _IOR('X', 125, uint32_t)
#define SHUTDOWN_WITHOUT_LOG_FLUSH 2U
#define OVERRUN_KIB_MAX 4096U
#define SHA256_BYTES 32

#define MUST(call) ((call) < 0 ? err(1, "%s: %s", path, #call) : (void)0)

static const char *const quota_types[] = { "user", "group", "project" };
static const char *path;
static char **words; /* the arguments after the path */

static uint32_t number(const char *text)
{
	return (uint32_t)strtoul(text, NULL, 0);
}

static void load_key(int fd, uint8_t identifier[FSCRYPT_KEY_IDENTIFIER_SIZE])
{
	struct fscrypt_add_key_arg *key = calloc(1, sizeof(*key) + FSCRYPT_MAX_KEY_SIZE);

	if (!key)
		err(1, "calloc");
	key->key_spec.type = FSCRYPT_KEY_SPEC_TYPE_IDENTIFIER;
	key->raw_size = FSCRYPT_MAX_KEY_SIZE;
	for (uint8_t i = 0; i < FSCRYPT_MAX_KEY_SIZE; i++)
		key->raw[i] = i;
	MUST(ioctl(fd, FS_IOC_ADD_ENCRYPTION_KEY, key));
	memcpy(identifier, key->key_spec.u.identifier, FSCRYPT_KEY_IDENTIFIER_SIZE);
	free(key);
}

static void add_key(int fd)
{
	uint8_t identifier[FSCRYPT_KEY_IDENTIFIER_SIZE];

	load_key(fd, identifier);
}

static void set_policy(int fd)
{
	struct fscrypt_policy_v2 policy = { .version = FSCRYPT_POLICY_V2,
					    .contents_encryption_mode = FSCRYPT_MODE_AES_256_XTS,
					    .filenames_encryption_mode = FSCRYPT_MODE_AES_256_CTS,
					    .flags = (uint8_t)number(words[0]) };

	load_key(fd, policy.master_key_identifier);
	MUST(ioctl(fd, FS_IOC_SET_ENCRYPTION_POLICY, &policy));
}

static void add_flags(int fd, uint32_t added)
{
	uint32_t flags = 0;

	MUST(ioctl(fd, FS_IOC_GETFLAGS, &flags));
	flags |= added;
	MUST(ioctl(fd, FS_IOC_SETFLAGS, &flags));
}

static void set_flags(int fd)
{
	add_flags(fd, number(words[0]));
}

static void set_casefold(int fd)
{
	add_flags(fd, FS_CASEFOLD_FL);
}

static void set_generation(int fd)
{
	uint32_t generation = number(words[0]);

	MUST(ioctl(fd, FS_IOC_SETVERSION, &generation));
}

static void set_project(int fd)
{
	struct fsxattr attributes = { 0 };
	struct stat status;

	MUST(fstat(fd, &status));
	MUST(ioctl(fd, FS_IOC_FSGETXATTR, &attributes));
	attributes.fsx_projid = number(words[0]);
	if (S_ISDIR(status.st_mode))
		attributes.fsx_xflags |= FS_XFLAG_PROJINHERIT;
	MUST(ioctl(fd, FS_IOC_FSSETXATTR, &attributes));
}

static void set_xattr(int fd)
{
	MUST(fsetxattr(fd, words[0], words[1], strlen(words[1]), 0));
}

static void enable_verity(int fd)
{
	struct fsverity_enable_arg request = { .version = 1,
					       .hash_algorithm = FS_VERITY_HASH_ALG_SHA256 };
	struct stat status;

	MUST(fstat(fd, &status));
	request.block_size = (uint32_t)status.st_blksize;
	MUST(ioctl(fd, FS_IOC_ENABLE_VERITY, &request));
}

static void measure_verity(int fd)
{
	struct fsverity_digest *digest = calloc(1, sizeof(*digest) + SHA256_BYTES);

	if (!digest)
		err(1, "calloc");
	digest->digest_size = SHA256_BYTES;
	MUST(ioctl(fd, FS_IOC_MEASURE_VERITY, digest));
	for (int i = 0; i < SHA256_BYTES; i++)
		printf("%02x", digest->digest[i]);
	printf(" %s\n", path);
	free(digest);
}

static void sync_file(int fd)
{
	MUST(fsync(fd));
}

static void shut_down(int fd)
{
	uint32_t flags = SHUTDOWN_WITHOUT_LOG_FLUSH;

	MUST(ioctl(fd, SHUTDOWN_REQUEST, &flags));
}

static long quota_request(int fd, uint32_t command, uint32_t type, uint32_t id, void *data)
{
	return syscall(SYS_quotactl_fd, fd, QCMD(command, type), id, data);
}

static void set_limits(int fd)
{
	struct if_dqblk limits = { .dqb_bhardlimit = number(words[2]),
				   .dqb_ihardlimit = number(words[3]),
				   .dqb_valid = QIF_LIMITS };
	uint32_t type = 0;

	while (type < ARRAY_SIZE(quota_types) && strcmp(words[0], quota_types[type]) != 0)
		type++;
	MUST(quota_request(fd, Q_SETQUOTA, type, number(words[1]), &limits));
}

/* Root may pass any limit, so it becomes the user. */
static void overrun_limit(int fd)
{
	static const char block[1024];
	int out = open(path, O_WRONLY);
	uint32_t written = 0;

	(void)fd;
	MUST(out);
	MUST(setuid(number(words[0])));
	errno = 0;
	while (written < OVERRUN_KIB_MAX && write(out, block, sizeof(block)) == sizeof(block))
		written++;
	if (errno != EDQUOT)
		err(1, "%s: no EDQUOT after %u KiB", path, written);
	printf("%u\n", written);
	MUST(close(out));
}

static void report_quota(int fd)
{
	for (uint32_t type = 0; type < ARRAY_SIZE(quota_types); type++) {
		struct if_nextdqblk next;

		for (uint32_t id = 0; !quota_request(fd, Q_GETNEXTQUOTA, type, id, &next);
		     id = next.dqb_id + 1)
			if (next.dqb_curspace || next.dqb_curinodes || next.dqb_bhardlimit ||
			    next.dqb_ihardlimit)
				printf("%s %u bytes=%llu inodes=%llu limits=%llu,%llu\n",
				       quota_types[type], next.dqb_id, next.dqb_curspace,
				       next.dqb_curinodes, next.dqb_bhardlimit,
				       next.dqb_ihardlimit);
		/* Past the last ID, or this type is off. */
		if (errno != ENOENT && errno != ESRCH)
			err(1, "%s: %s quota", path, quota_types[type]);
	}
}

static const struct command {
	const char *name, *usage;
	int count;
	void (*run)(int fd);
} commands[] = {
	{ "key", "MOUNT: unlock what `encrypt` made", 0, add_key },
	{ "encrypt", "EMPTY_FOLDER POLICY_FLAGS", 1, set_policy },
	{ "casefold", "EMPTY_FOLDER", 0, set_casefold },
	{ "flags", "PATH MASK: add inode flags, as chattr does", 1, set_flags },
	{ "generation", "PATH NUMBER", 1, set_generation },
	{ "project", "PATH ID: a folder passes it on", 1, set_project },
	{ "xattr", "PATH NAME VALUE", 2, set_xattr },
	{ "verity", "FILE", 0, enable_verity },
	{ "measure", "FILE: print its verity digest", 0, measure_verity },
	{ "fsync", "PATH", 0, sync_file },
	{ "crash", "MOUNT: stop it as a power cut would", 0, shut_down },
	{ "limit", "MOUNT user|group|project ID KIB INODES", 4, set_limits },
	{ "overrun", "FILE USER: write until EDQUOT, and print the KiB that fitted", 1,
	  overrun_limit },
	{ "quota", "MOUNT: print the usage and limits on record", 0, report_quota },
};

int main(int argc, char **argv)
{
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		int fd;

		if (argc != 3 + commands[i].count || strcmp(argv[1], commands[i].name) != 0)
			continue;
		path = argv[2];
		words = argv + 3;
		MUST(fd = open(path, O_RDONLY));
		commands[i].run(fd);
		return close(fd) || fflush(stdout);
	}
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		(void)fprintf(stderr, "fsctl %s %s\n", commands[i].name, commands[i].usage);
	return 2;
}
