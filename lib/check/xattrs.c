/* Extended attributes, and the EA inodes that hold large values. */
#include "check/fast/plain_xattrs.h"
#include "check/state.h"
#include "crc/crc.h"

struct area {
	struct xattr_cursor cursor;
	uint32_t ino, generation;
	uint64_t block;			       /* 0 for an inode's body */
	const struct scan_xattr_user *sharers; /* the block's users after `ino` */
	size_t sharer_count;
};

/* Each user of a block stands to lose the attribute, so each gets the finding. */
static void report_attribute(struct checker *checker, const struct area *area,
			     const struct xattr *xattr, enum problem problem, uint32_t expected)
{
	struct finding finding = {
		.problem = problem,
		.other = xattr->value_ino,
		.block = area->block,
		.offset = (uint32_t)((const uint8_t *)xattr->entry - area->cursor.base),
		.found = get32(xattr->entry->e_hash),
		.expected = expected,
		.name = xattr->entry->e_name,
		.name_length = xattr->entry->e_name_len,
	};

	for (size_t i = 0; i <= area->sharer_count; i++) {
		finding.ino = i ? area->sharers[i - 1].ino : area->ino;
		check_report(checker, &finding);
	}
}

enum value_kind {
	VALUE_INVALID,
	VALUE_GOOD,
	VALUE_WRONG_HASH,
	VALUE_LUSTRE, /* it points back at its one owner, has no hash, and is charged to nobody */
};

static errcode_t inspect_value(const struct volume *vol, const struct area *area,
			       const struct xattr *xattr, enum value_kind *kind, uint32_t *hash)
{
	struct inode value;
	errcode_t err;

	*kind = VALUE_INVALID;
	if (!xattr->size || xattr->value_ino == area->ino ||
	    (!area->block && xattr_is(xattr->entry, XATTR_INDEX_SYSTEM, XATTR_NAME_INLINE)))
		return 0;
	if (xattr->value_ino < vol->geo.first_ino || xattr->value_ino > vol->geo.inodes ||
	    !inode_slot_is_used(vol, xattr->value_ino))
		return 0;
	err = inode_read(vol, xattr->value_ino, &value);
	if (err)
		return err;
	*hash = get32(value.raw->i_atime);
	if (!inode_has_flag(value.raw, INODE_EA_INODE) || inode_type(value.raw) != TYPE_FILE ||
	    !get16(value.raw->i_links_count) || inode_size(value.raw) != xattr->size)
		*kind = VALUE_INVALID;
	else if (xattr_hash_matches(xattr, *hash))
		*kind = VALUE_GOOD;
	else if (get32(value.raw->i_mtime) == area->ino &&
		 get32(value.raw->i_generation) == area->generation)
		*kind = VALUE_LUSTRE;
	else
		*kind = VALUE_WRONG_HASH;
	inode_release(&value);
	return 0;
}

static errcode_t check_ea_inode_use(struct checker *checker, struct check_worker *worker,
				    const struct area *area, const struct xattr *xattr)
{
	enum value_kind kind;
	uint32_t hash = 0;
	errcode_t err = inspect_value(checker->vol, area, xattr, &kind, &hash);

	if (err)
		return err;
	if (kind == VALUE_INVALID) {
		report_attribute(checker, area, xattr, PROBLEM_XATTR_VALUE_INODE, 0);
		return 0;
	}
	if (kind == VALUE_WRONG_HASH)
		report_attribute(checker, area, xattr, PROBLEM_XATTR_HASH,
				 xattr_entry_hash(xattr, hash, false));
	if (!volume_has(checker->vol, FEAT_EA_INODE))
		REPORT(checker, SUPER_FEATURE_MISSING, .ino = area->ino, .other = FEAT_EA_INODE);
	err = bitset_set(&checker->used_values, xattr->value_ino, 1);
	return err ? err : vec_push(&worker->value_uses, xattr->value_ino);
}

/*
 * Brings a value out of its inode into `store`. It stays NULL if that inode has a finding to be
 * repaired first, since what it holds until then says nothing.
 */
static errcode_t fetch_value(const struct volume *vol, const struct area *area, struct xattr *xattr,
			     byte_vec *store)
{
	enum value_kind kind = VALUE_INVALID;
	uint32_t hash = 0;
	errcode_t err = xattr->value ? 0 : inspect_value(vol, area, xattr, &kind, &hash);

	if (err || kind == VALUE_INVALID)
		return err;
	err = xattr_load(vol, xattr, store);
	if (!err &&
	    (kind == VALUE_LUSTRE || crc32c(vol->csum.seed, store->at, store->count) == hash))
		xattr->value = store->at;
	return err == E2C_CORRUPT ? 0 : err;
}

static errcode_t check_acl(struct checker *checker, const struct area *area, struct xattr xattr)
{
	byte_vec store = { 0 };
	errcode_t err = fetch_value(checker->vol, area, &xattr, &store);

	if (xattr.value && !acl_is_sound(xattr.value, xattr.size))
		report_attribute(checker, area, &xattr, PROBLEM_XATTR_ACL, 0);
	vec_release(&store);
	return err;
}

static errcode_t check_attributes(struct checker *checker, struct check_worker *worker,
				  const struct area *area)
{
	struct xattr_cursor cursor = area->cursor;
	const struct disk_xattr_entry *previous = NULL;
	bool sorted = true;
	errcode_t err = 0;

	for (struct xattr xattr; !err && xattr_next(&cursor, &xattr); previous = xattr.entry) {
		/* Within an inode, the kernel leaves the hash of a plain value at 0. */
		if (xattr.value_ino)
			err = check_ea_inode_use(checker, worker, area, &xattr);
		else if ((area->block || get32(xattr.entry->e_hash)) &&
			 !xattr_hash_matches(&xattr, 0))
			report_attribute(checker, area, &xattr, PROBLEM_XATTR_HASH,
					 xattr_entry_hash(&xattr, 0, false));
		if (!err && (xattr_is(xattr.entry, XATTR_INDEX_ACL_ACCESS, "") ||
			     xattr_is(xattr.entry, XATTR_INDEX_ACL_DEFAULT, "")))
			err = check_acl(checker, area, xattr);
		if (area->block && previous && xattr_compare(previous, xattr.entry) > 0)
			sorted = false;
	}
	if (!sorted)
		REPORT(checker, XATTR_ORDER, .ino = area->ino, .block = area->block);
	return err;
}

/* Values in EA inodes count toward the i_blocks and quota of each user. */
static errcode_t charge_values(const struct volume *vol, struct owner *owner,
			       const struct area *area)
{
	struct xattr_cursor cursor = area->cursor;
	struct xattr xattr;
	errcode_t err = 0;

	while (!err && xattr_next(&cursor, &xattr)) {
		enum value_kind kind = VALUE_INVALID;
		uint32_t hash;

		if (xattr.value_ino)
			err = inspect_value(vol, area, &xattr, &kind, &hash);
		if (kind == VALUE_GOOD || kind == VALUE_WRONG_HASH) {
			owner->value_clusters += div_round_up(
				xattr.size, (uint64_t)vol->geo.block_size << vol->geo.cluster_bits);
			owner->ea_inodes++;
		}
	}
	return err;
}

/* A context is not given up for lost while the repair of an area may still bring it back. */
static errcode_t find_context(struct checker *checker, const struct area *body,
			      const struct area *block)
{
	struct xattr context;
	bool in_body =
		xattr_find(body->cursor, XATTR_INDEX_ENCRYPTION, XATTR_NAME_CONTEXT, &context);
	byte_vec store = { 0 };
	errcode_t err;

	if (!in_body && verify_xattrs(block->cursor, NULL))
		return 0;
	if (!in_body &&
	    !xattr_find(block->cursor, XATTR_INDEX_ENCRYPTION, XATTR_NAME_CONTEXT, &context))
		return check_context(checker, body->ino, NULL);
	err = fetch_value(checker->vol, in_body ? body : block, &context, &store);
	if (context.value)
		err = check_context(checker, body->ino, &context);
	vec_release(&store);
	return err;
}

/* The block itself is checked later, once for all its users. It is read here only if it must be. */
static errcode_t open_own_block(struct checker *checker, struct check_worker *worker,
				struct area *area, bool encrypted)
{
	const struct volume *vol = checker->vol;
	struct ea_charge charge = { 0 };
	errcode_t err;

	if (worker->owner.faults & FAULT_XATTR_POINTER) {
		REPORT(checker, XATTR_POINTER, .ino = area->ino, .block = area->block);
		area->cursor.broken = true;
		return 0;
	}
	if (!volume_has(vol, FEAT_EXT_ATTR))
		REPORT(checker, SUPER_FEATURE_MISSING, .ino = area->ino, .other = FEAT_EXT_ATTR);
	worker->owner.clusters++;
	if (!encrypted && !may_hold_values(vol, worker, area->block))
		return 0;
	err = volume_read(vol, area->block, 1, worker->block);
	if (err)
		return err;
	area->cursor = xattrs_of_block(worker->block, vol->geo.block_size);
	xattrs_add_ea_charge(&vol->geo, area->cursor, &charge);
	if (!charge.inodes && fast_is_on(vol))
		worker->plain_xattr_blocks[area->block % PLAIN_XATTR_BLOCKS] = area->block;
	return 0;
}

errcode_t check_inode_xattrs(struct checker *checker, struct check_worker *worker,
			     const struct inode *inode)
{
	const struct volume *vol = checker->vol;
	struct area body = { xattrs_of_inode(inode->raw, vol->geo.inode_size), inode->ino,
			     get32(inode->raw->i_generation) };
	struct area block = { .ino = body.ino,
			      .generation = body.generation,
			      .block = inode_xattr_block(&vol->super, inode->raw) };
	bool encrypted = inode_has_flag(inode->raw, INODE_ENCRYPT),
	     values = volume_has(vol, FEAT_EA_INODE);
	bool plain = !body.cursor.base ||
		     (fast_is_on(vol) && fast_accept_body(inode->raw, vol->geo.inode_size,
							  &(struct vital_xattrs){ 0 }));
	bool sound = plain || !verify_xattrs(body.cursor, inode->raw);
	errcode_t err = 0;

	if (!sound)
		REPORT(checker, XATTR_BODY, .ino = inode->ino);
	else if (!plain)
		err = check_attributes(checker, worker, &body);
	if (!err && block.block)
		err = open_own_block(checker, worker, &block, encrypted);
	if (!err && values && !plain)
		err = charge_values(vol, &worker->owner, &body);
	if (!err && values)
		err = charge_values(vol, &worker->owner, &block);
	return !err && encrypted && sound ? find_context(checker, &body, &block) : err;
}

static errcode_t read_generation(const struct volume *vol, uint32_t ino, uint32_t *generation)
{
	struct inode inode;
	errcode_t err = inode_read(vol, ino, &inode);

	if (!err)
		*generation = get32(inode.raw->i_generation);
	inode_release(&inode);
	return err;
}

static errcode_t note_users(struct checker *checker, struct check_worker *worker,
			    const struct scan_xattr_user *users, size_t count)
{
	uint64_t cluster = cluster_of_block(&checker->vol->geo, users->block);
	const struct shared_xattrs shared = { users->block, (uint32_t)count, users->ino };

	for (size_t i = 0; i < count; i++) {
		struct zone_filter *zone;

		if (i && zone_of(users[i].ino) == zone_of(users[i - 1].ino))
			continue;
		zone = zones_filter_of(&checker->zones, users[i].ino);
		if (!zone)
			return ENOMEM;
		zone_filter_add(zone, cluster, 1);
	}
	return count > 1 ? vec_push(&worker->shared_xattrs, shared) : 0;
}

errcode_t check_xattr_block(void *context, uint32_t worker_number, struct object *object,
			    const struct scan_xattr_user *users, size_t count)
{
	struct checker *checker = context;
	struct check_worker *worker = &checker->workers[worker_number];
	const struct disk_xattr_header *header = (const void *)object->data;
	struct area area = { .cursor = xattrs_of_block(object->data, object->size),
			     .ino = users->ino,
			     .block = users->block,
			     .sharers = users + 1,
			     .sharer_count = count - 1 };
	uint32_t others = checker->record ? recheck_other_users(checker, area.block) : 0;
	errcode_t err = note_users(checker, worker, users, count);

	if (err)
		return err;
	if (!others)
		check_claim_block(checker, worker, area.block);
	if (!area.cursor.broken)
		check_report_checksum(checker, object, PROBLEM_XATTR_CHECKSUM);
	if (verify_xattrs(area.cursor, NULL)) {
		for (size_t i = 0; i < count; i++)
			REPORT(checker, XATTR_BLOCK, .ino = users[i].ino, .block = area.block);
		return 0;
	}
	if (get32(header->h_refcount) != count + others)
		REPORT(checker, XATTR_USERS, .ino = area.ino, .block = area.block,
		       .found = get32(header->h_refcount), .expected = count + others);
	if (volume_has(checker->vol, FEAT_EA_INODE))
		err = read_generation(checker->vol, area.ino, &area.generation);
	return err ? err : check_attributes(checker, worker, &area);
}

static bool is_lustre_value(const struct volume *vol, const struct disk_inode *raw)
{
	uint32_t owner = get32(raw->i_mtime), generation = 0;

	return owner && owner <= vol->geo.inodes && !read_generation(vol, owner, &generation) &&
	       generation == get32(raw->i_generation);
}

errcode_t check_ea_inode(struct checker *checker, struct check_worker *worker,
			 const struct inode *inode)
{
	const struct volume *vol = checker->vol;
	uint32_t stored = get32(inode->raw->i_atime);
	struct ea_inode value = { inode->ino, ea_inode_users(inode->raw),
				  get32(inode->raw->i_flags), stored, stored };
	errcode_t err = 0;

	if (inode_type(inode->raw) == TYPE_FILE && inode_size(inode->raw) <= XATTR_VALUE_MAX)
		err = ea_inode_hash(vol, inode, vol->csum.seed, &value.hash);
	if (!err && value.hash != stored && is_lustre_value(vol, inode->raw)) {
		value.hash = stored;
		value.users = 1;
	}
	/* Linux refuses a value with a hole, and one that has even an empty list of attributes. */
	value.readable =
		block_offset(&vol->geo, worker->owner.written_blocks) >= inode_size(inode->raw) &&
		worker->owner.written_blocks == worker->owner.written_end &&
		!xattrs_of_inode(inode->raw, vol->geo.inode_size).base &&
		!inode_xattr_block(&vol->super, inode->raw);
	return err ? err : vec_push(&worker->values, value);
}

static void check_ea_inode_count(struct checker *checker, const struct ea_inode *value,
				 const u64_vec *all_uses)
{
	uint32_t ino = value->ino;
	uint64_t uses =
		vec_find_by_key(all_uses, (uint64_t)ino + 1) - vec_find_by_key(all_uses, ino);
	struct inode_summary summary = check_summary(checker->result, ino);

	if (!uses && summary.names)
		REPORT(checker, INODE_FLAGS, .ino = ino, .found = value->flags,
		       .expected = value->flags & ~INODE_EA_INODE);
	else if (!uses)
		REPORT(checker, INODE_UNATTACHED, .ino = ino);
	else if (uses != value->users)
		REPORT(checker, VALUE_USERS, .ino = ino, .found = value->users, .expected = uses);
	if (uses && !value->readable)
		REPORT(checker, VALUE_INODE, .ino = ino);
	if (uses && summary.links != 1)
		REPORT(checker, LINK_COUNT, .ino = ino, .found = summary.links, .expected = 1);
	if (uses && value->hash != value->stored_hash)
		REPORT(checker, VALUE_HASH, .ino = ino, .found = value->stored_hash,
		       .expected = value->hash);
}

errcode_t check_ea_inode_users(struct checker *checker)
{
	u64_vec *uses = &checker->workers[0].value_uses;

	for (uint32_t w = 1; w < checker->worker_count; w++)
		if (vec_move(uses, &checker->workers[w].value_uses))
			return ENOMEM;
	vec_sort(uses, compare_u64);
	for (uint32_t w = 0; w < checker->worker_count; w++)
		for (size_t i = 0; i < checker->workers[w].values.count; i++)
			check_ea_inode_count(checker, &checker->workers[w].values.at[i], uses);
	return 0;
}
