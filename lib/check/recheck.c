/* A check of the watched inodes that starts from the record of the rest. */
#include "check/record.h"

#define EACH_WATCHED(record, ino)                                                                  \
	for (uint64_t ino = 1; (ino = bitset_find(&(record)->watched, ino, (record)->watched.size, \
						  true)) < (record)->watched.size;                 \
	     ino++)

/* The checker gets the record's inodes, less the watched ones. */
static errcode_t start_from(struct checker *checker, const struct check_record *record)
{
	struct check_result *result = checker->result;

	if (bitset_copy(&result->space.clusters, &record->clusters) ||
	    bitset_copy(&result->space.inodes, &record->inodes) ||
	    quota_usage_merge(&result->usage, &record->usage) ||
	    summary_copy(&result->summary, &record->summary) ||
	    sparse_copy(&checker->dirs, &record->dirs) ||
	    sparse_copy(&checker->policies, &record->policies))
		return ENOMEM;
	memcpy(result->inodes_by_type, record->inodes_by_type, sizeof(result->inodes_by_type));
	result->fragmented = record->fragmented;
	checker->dir_end = record->dir_end;
	EACH_WATCHED(record, ino)
	{
		const struct inode_summary *old = summary_packed(&record->summary, (uint32_t)ino);
		uint64_t *policy = sparse_peek(&checker->policies, ino);

		if (old && (old->flags & SUMMARY_WALKED))
			*dir_node(checker, old->names) = (struct dir_node){ 0 };
		if (policy)
			*policy = 0;
		summary_remove(&result->summary, (uint32_t)ino);
	}
	return 0;
}

/* Whether the rules on entries would see the inode as they did. */
static bool looks_the_same(const struct checker *checker, uint32_t ino)
{
	const struct inode_summary *packed = summary_packed(&checker->record->summary, ino);
	const struct inode_summary old =
		packed ? *packed : summary_of_single_link(&checker->record->summary, ino);
	const struct inode_summary now = check_summary(checker->result, ino);
	const uint64_t *policy = sparse_peek(&checker->record->policies, ino);

	return now.type == old.type && !((now.flags ^ old.flags) & ~SUMMARY_INDEXED) &&
	       check_policy_of(checker, ino) == (policy ? *policy : 0);
}

struct name_counts *recheck_add_names(struct checker *checker)
{
	struct check_record *record = checker->record;

	EACH_WATCHED(record, ino)
	{
		uint32_t names = record_names_of(record, (uint32_t)ino);
		struct inode_summary *now =
			summary_packed(&checker->result->summary, (uint32_t)ino);
		const struct dir_node *dir = record_dir(record, (uint32_t)ino);

		if (!names)
			continue;
		if (!looks_the_same(checker, (uint32_t)ino))
			checker->unsure = true;
		else if (dir)
			note_memory(checker,
				    vec_push(&checker->workers->dir_links,
					     (struct dir_link){ now->names, dir->parent - 1 }));
		else
			now->names += names;
	}
	return &record->single_links;
}

uint32_t recheck_other_users(struct checker *checker, uint64_t block)
{
	struct check_record *record = checker->record;
	struct shared_xattrs *shared = record_shared_xattrs(record, block);

	if (shared && shared->users) {
		shared->seen_in = record->rechecks;
		return shared->users;
	}
	/* The rest may have it as a block of attributes too, or as something else. */
	if (bitset_test(&record->clusters, cluster_of_block(&checker->vol->geo, block)))
		checker->unsure = true;
	return 0;
}

/*
 * A block of attributes that has users on both sides is checked through the watched ones. That
 * fails if none of them is left, or if a finding belongs to one of the others.
 */
static bool shared_xattrs_were_checked(const struct check_record *record,
				       const finding_vec *findings)
{
	for (size_t i = 0; i < record->shared_xattrs.count; i++) {
		const struct shared_xattrs *shared = &record->shared_xattrs.at[i];

		if (shared->users && shared->has_watched_user &&
		    shared->seen_in != record->rechecks)
			return false;
	}
	for (size_t i = 0; i < findings->count; i++) {
		const struct finding *finding = &findings->at[i];
		const struct shared_xattrs *shared = record_shared_xattrs(record, finding->block);
		bool of_first_user = finding->problem == PROBLEM_XATTR_USERS ||
				     finding->problem == PROBLEM_XATTR_CHECKSUM;

		if (shared && shared->users && shared->seen_in == record->rechecks &&
		    finding->ino && !(of_first_user && finding->ino <= shared->first_user))
			return false;
	}
	return true;
}

static errcode_t check_watched(struct check_record *record, struct volume *vol,
			       struct check_result *result, bool *sure)
{
	struct checker checker = CHECKER(vol, result);
	errcode_t err;

	*result = (struct check_result){ .is_recheck = true };
	checker.record = record;
	checker.subset = (struct scan_subset){ &record->watched, record->dir_end };
	record->rechecks++;
	err = checker_init(&checker);
	if (!err)
		err = start_from(&checker, record);
	if (!err)
		err = checker_run(&checker, NULL);
	*sure = !err && result->complete && !checker.unsure && record_is_readable(record) &&
		shared_xattrs_were_checked(record, &result->findings);
	checker_release(&checker);
	return err;
}

errcode_t recheck_begin(struct recheck *recheck, struct volume *vol,
			const struct scan_visitor *observer, struct check_result *result)
{
	struct checker checker = CHECKER(vol, result);
	errcode_t err;

	recheck_release(recheck);
	recheck->dev = vol->dev;
	*result = (struct check_result){ 0 };
	err = checker_init(&checker);
	if (!err)
		err = checker_run(&checker, observer);
	if (!err && check_damage(result))
		err = record_make(&checker, &recheck->record);
	if (err)
		recheck_release(recheck);
	checker_release(&checker);
	return err;
}

errcode_t recheck_update(struct recheck *recheck, const struct volume *vol,
			 struct check_record **record)
{
	bool holds = false;
	errcode_t err =
		recheck && recheck->record ? record_update(recheck->record, vol, &holds) : 0;

	if (err)
		recheck_release(recheck);
	*record = !err && holds ? recheck->record : NULL;
	return err;
}

errcode_t recheck_volume(struct recheck *recheck, struct volume *vol, struct check_result *result)
{
	struct check_record *record;
	bool sure = false;
	errcode_t err = recheck_update(recheck, vol, &record);

	*result = (struct check_result){ 0 };
	if (record)
		err = check_watched(record, vol, result, &sure);
	if (sure && recheck->audit)
		recheck->audit(vol, result);
	if (err || sure)
		return err;
	check_result_release(result);
	/* A rehearsal's state may be dropped, so it cannot be what later checks start from. */
	return recheck && recheck->dev == vol->dev ? recheck_begin(recheck, vol, NULL, result)
						   : check_volume(vol, NULL, result);
}

errcode_t recheck_scan(struct recheck *recheck, const struct volume *vol, uint32_t parts,
		       const struct scan_visitor *visitor)
{
	struct check_record *record;
	errcode_t err = recheck_update(recheck, vol, &record);

	return err ? err
		   : scan_some(vol, parts, (struct scan_subset){ record ? &record->watched : NULL },
			       visitor);
}

errcode_t recheck_scan_names(struct recheck *recheck, const struct volume *vol, const u32_vec *inos,
			     const struct scan_visitor *visitor)
{
	struct check_record *record;
	errcode_t err = recheck_update(recheck, vol, &record);

	for (size_t i = 0; record && i < inos->count; i++)
		if (record_names_of(record, inos->at[i]))
			record = NULL;
	return err ? err
		   : scan_some(vol, SCAN_LEAVES,
			       (struct scan_subset){ record ? &record->watched : NULL }, visitor);
}

void recheck_release(struct recheck *recheck)
{
	record_release(recheck->record);
	recheck->record = NULL;
}
