/*
 * After a crash, the journal may be all that knows of a job's scheduling or its cancellation, so
 * it is first replayed on an overlay. No checksum is verified: a conversion may be half done.
 */
#include "job/next_boot.h"

#include <time.h>

#include "dir/read.h"
#include "fs/file.h"
#include "journal/recover.h"

static errcode_t step_into(const struct volume *vol, const char *name, uint32_t type,
			   struct inode *inode)
{
	uint32_t ino = inode->raw ? inode->ino : INO_ROOT;
	errcode_t err = dir_lookup(vol, ino, (const uint8_t *)name, strlen(name), &ino);

	inode_release(inode);
	if (!err)
		err = inode_read(vol, ino, inode);
	return !err && (get16(inode->raw->i_mode) & S_IFMT) != type ? E2C_NOT_FOUND : err;
}

static errcode_t load(const struct volume *vol, struct next_boot_job *job)
{
	struct inode inode = { 0 };
	byte_vec contents = { 0 };
	errcode_t err = step_into(vol, NEXT_BOOT_FOLDER, S_IFDIR, &inode);

	if (!err)
		err = step_into(vol, NEXT_BOOT_NAME, S_IFREG, &inode);
	if (!err && inode_size(inode.raw) <= NEXT_BOOT_FILE_MAX)
		err = file_load(vol, &inode, NEXT_BOOT_FILE_MAX, &contents);
	if (!err)
		err = next_boot_parse(contents.at, contents.count, job);
	vec_release(&contents);
	inode_release(&inode);
	return err == E2C_NOT_FOUND ? 0 : err;
}

errcode_t job_read_next_boot(struct target *target, struct next_boot_job *job)
{
	const struct journal_recover_options replay = { .now = time(NULL) };
	struct journal_recovery recovery = { 0 };
	errcode_t err = target_open(target, &(struct target_options){ .overlay = true });

	*job->options = '\0';
	if (!err && volume_has(&target->vol, FEAT_NEEDS_RECOVERY))
		err = journal_recover(&target->vol, &replay, &recovery);
	journal_recovery_release(&recovery);
	return err ? err : load(&target->vol, job);
}
