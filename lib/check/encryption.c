/* Encryption contexts, without which no key opens a file or a directory's names. */
#include "check/state.h"
#include "crc/crc.h"
#include "fs/xattr.h"

/* Everything but the nonce is the policy. A version that we do not know is taken on trust. */
errcode_t check_context(struct checker *checker, uint32_t ino, const struct xattr *context)
{
	uint8_t version = context && context->size ? context->value[0] : 0;
	uint64_t *policy;

	if (version > CONTEXT_VERSION_MAX)
		return 0;
	if (!version || version != context_version_of_size(context->size)) {
		REPORT(checker, INODE_ENCRYPTION, .ino = ino, .found = context != NULL);
		return 0;
	}
	policy = sparse_touch(&checker->policies, ino);
	if (!policy)
		return ENOMEM;
	*policy = (uint64_t)version << 32 |
		  crc32c(0, context->value, context->size - CONTEXT_NONCE_SIZE);
	return 0;
}

static errcode_t check_suspect(struct checker *checker, uint32_t ino)
{
	struct inode inode;
	bool has_context = false;
	errcode_t err = inode_read(checker->vol, ino, &inode);

	/* A link's target shows whether it is encrypted, and its own repair goes by that. */
	if (!err && inode_type(inode.raw) != TYPE_SYMLINK)
		err = inode_has_context(checker->vol, &inode, &has_context);
	if (has_context && right_flags(checker->vol, &inode) == get32(inode.raw->i_flags))
		REPORT(checker, INODE_FLAGS, .ino = ino, .found = get32(inode.raw->i_flags),
		       .expected = get32(inode.raw->i_flags) | INODE_ENCRYPT);
	inode_release(&inode);
	return err;
}

/*
 * A file in an encrypted directory that is not encrypted, or a directory whose names make no
 * sense, has only lost its flag if it still has a context. The repair of the directory would
 * take the file's name away, or rewrite the encrypted names.
 */
errcode_t check_lost_encryption(struct checker *checker)
{
	const finding_vec *findings = &checker->result->findings;
	struct map seen = { 0 };
	errcode_t err = 0;

	if (!volume_has(checker->vol, FEAT_ENCRYPT))
		return 0;
	for (size_t i = 0; !err && i < findings->count; i++) {
		const struct finding *finding = &findings->at[i];
		uint32_t ino = finding->problem == PROBLEM_ENTRY_ENCRYPTION ? finding->other
									    : finding->ino;

		if (problem_row(finding->problem)->remedy != REMEDY_DIRECTORY ||
		    (check_facts(checker->result, ino).flags & FACT_ENCRYPTED) ||
		    map_find(&seen, ino))
			continue;
		err = map_put(&seen, ino, 1);
		if (!err)
			err = check_suspect(checker, ino);
	}
	map_release(&seen);
	return err;
}
