/* Encryption contexts, without which no key opens a file or a directory's names. */
#include "check/state.h"
#include "crc/crc.h"

/* Linux lets a version that it does not know lie in a directory of any other such version. */
#define POLICY_UNKNOWN UINT64_MAX

/* All but the nonce, with the version that goes with the size, which must be a known one. */
static uint64_t policy_digest(const struct xattr *context)
{
	return (uint64_t)context_version_of_size(context->size) << 32 |
	       crc32c(0, context->value + 1, context->size - 1 - CONTEXT_NONCE_SIZE);
}

errcode_t check_context(struct checker *checker, uint32_t ino, const struct xattr *context)
{
	uint8_t version = context && context->size ? context->value[0] : 0;
	uint64_t *policy;

	if (!version ||
	    (version <= CONTEXT_VERSION_MAX && version != context_version_of_size(context->size))) {
		REPORT(checker, INODE_ENCRYPTION, .ino = ino, .found = context != NULL);
		return 0;
	}
	policy = sparse_touch(&checker->policies, ino);
	if (!policy)
		return ENOMEM;
	*policy = version > CONTEXT_VERSION_MAX ? POLICY_UNKNOWN : policy_digest(context);
	return 0;
}

static errcode_t check_lost_flag(struct checker *checker, const struct inode *inode)
{
	uint32_t flags = get32(inode->raw->i_flags);
	bool has_context = false;
	errcode_t err = 0;

	/* A link's target shows whether it is encrypted, and its own repair goes by that. */
	if (inode_type(inode->raw) != TYPE_SYMLINK)
		err = inode_has_context(checker->vol, inode, &has_context);
	if (has_context && verify_right_flags(checker->vol, inode) == flags)
		REPORT(checker, INODE_FLAGS, .ino = inode->ino, .found = flags,
		       .expected = flags | INODE_ENCRYPT);
	return err;
}

static void check_wrong_version(struct checker *checker, const struct inode *inode,
				uint32_t relative)
{
	const uint64_t *policy = sparse_peek(&checker->policies, relative);
	struct xattr context;

	if (policy &&
	    xattr_find(xattrs_of_inode(inode->raw, checker->vol->geo.inode_size),
		       XATTR_INDEX_ENCRYPTION, XATTR_NAME_CONTEXT, &context) &&
	    context.value && context_version_of_size(context.size) &&
	    context.value[0] > CONTEXT_VERSION_MAX && policy_digest(&context) == *policy)
		REPORT(checker, INODE_ENCRYPTION, .ino = inode->ino, .found = 1);
}

/* `relative` is the directory or the file that its policy disagrees with, or 0. */
static errcode_t check_suspect(struct checker *checker, struct map *seen, uint32_t ino,
			       uint32_t relative)
{
	struct inode inode = { 0 };
	errcode_t err;

	if (map_find(seen, ino))
		return 0;
	err = map_put(seen, ino, 1);
	if (!err)
		err = inode_read(checker->vol, ino, &inode);
	if (!err && inode_has_flag(inode.raw, INODE_ENCRYPT))
		check_wrong_version(checker, &inode, relative);
	else if (!err)
		err = check_lost_flag(checker, &inode);
	inode_release(&inode);
	return err;
}

/*
 * The repair of a directory would rewrite encrypted names, or take the name of a file that is not
 * encrypted as the directory is. Two causes are looked for first, neither of which is damage
 * alone: a valid context without the flag, and a policy that differs only by an unknown version.
 */
errcode_t check_lost_encryption(struct checker *checker)
{
	const finding_vec *findings = &checker->result->findings;
	struct map seen = { 0 };
	errcode_t err = 0;

	if (!volume_has(checker->vol, FEAT_ENCRYPT))
		return 0;
	for (size_t i = 0; !err && i < findings->count; i++) {
		const struct finding finding = findings->at[i]; /* the list may move */
		uint32_t child = finding.problem == PROBLEM_ENTRY_ENCRYPTION ? finding.other : 0;

		if (problem_row(finding.problem)->subject == SUBJECT_DIRECTORY)
			err = check_suspect(checker, &seen, finding.ino, child);
		if (!err && child)
			err = check_suspect(checker, &seen, child, finding.ino);
	}
	map_release(&seen);
	return err;
}
