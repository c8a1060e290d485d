/* Extended attributes, the inodes that hold large values, and encryption contexts. */
#include "check/state.h"
#include "crc/crc.h"
#include "fs/xattr.h"

#define CONTEXT_V1_SIZE 28U
#define CONTEXT_V2_SIZE 40U
#define CONTEXT_NONCE_SIZE 16U

struct area {
	struct xattr_cursor cursor;
	uint32_t ino, generation;
	uint64_t block; /* 0 for an inode's body */
};

static bool take_words(uint8_t *taken, uint32_t offset, uint32_t size)
{
	for (uint32_t word = offset / 4; word < (offset + size + 3) / 4; word++) {
		if (bitmap_test(taken, word))
			return false;
		taken[word / 8] |= (uint8_t)(1U << (word % 8));
	}
	return true;
}

/* Whether every name is valid, every value is in bounds, and nothing overlaps. */
static bool area_is_sound(struct xattr_cursor cursor)
{
	uint8_t taken[BLOCK_SIZE_MAX / 32];
	struct xattr xattr;

	memset(taken, 0, (cursor.size + 31) / 32);
	while (xattr_next(&cursor, &xattr)) {
		uint32_t offset = get16(xattr.entry->e_value_offs);

		if (offset > cursor.size || !xattr.entry->e_name_index ||
		    memchr(xattr.entry->e_name, 0, xattr.entry->e_name_len))
			return false;

		if (xattr.value && xattr.size &&
		    (offset % 4 || !take_words(taken, offset, xattr.size)))
			return false;
	}
	return !cursor.broken && take_words(taken, 0, cursor.next + 4);
}

static void report_attribute(struct checker *checker, const struct area *area,
			     const struct xattr *xattr, enum problem problem, uint32_t expected)
{
	report_finding(checker, &(struct finding){
					.problem = problem,
					.ino = area->ino,
					.other = xattr->value_ino,
					.block = area->block,
					.offset = (uint32_t)((const uint8_t *)xattr->entry -
							     area->cursor.base),
					.found = get32(xattr->entry->e_hash),
					.expected = expected,
					.name = xattr->entry->e_name,
					.name_length = xattr->entry->e_name_len,
				});
}

static uint32_t entry_hash(const struct xattr *xattr, uint32_t value_hash, bool signed_name)
{
	uint32_t hash = xattr_name_hash(xattr->entry, signed_name);

	return xattr->value ? xattr_hash_value(hash, xattr->value, xattr->size)
			    : xattr_hash_word(hash, value_hash);
}

static bool hash_matches(const struct xattr *xattr, uint32_t value_hash)
{
	uint32_t stored = get32(xattr->entry->e_hash);

	return stored == entry_hash(xattr, value_hash, false) ||
	       stored == entry_hash(xattr, value_hash, true);
}

enum value_kind {
	VALUE_INVALID,
	VALUE_HASHED,
	VALUE_WRONG_HASH,
	VALUE_LUSTRE, /* it points back at its one owner, has no hash, and is charged to nobody */
};

static errcode_t inspect_value(const struct volume *vol, const struct area *area,
			       const struct xattr *xattr, enum value_kind *kind, uint32_t *hash)
{
	struct inode value;
	errcode_t err;

	*kind = VALUE_INVALID;
	if (xattr->value_ino < vol->geo.first_ino || xattr->value_ino > vol->geo.inodes ||
	    (xattr->value_ino - 1) % vol->geo.inodes_per_group >=
		    group_used_slots(vol, group_of_inode(&vol->geo, xattr->value_ino)))
		return 0;
	err = inode_read(vol, xattr->value_ino, &value);
	if (err)
		return err;
	*hash = get32(value.raw->i_atime);
	if (!inode_has_flag(value.raw, INODE_EA_VALUE) || inode_type(value.raw) != TYPE_FILE ||
	    !get16(value.raw->i_links_count) || inode_size(value.raw) != xattr->size)
		*kind = VALUE_INVALID;
	else if (hash_matches(xattr, *hash))
		*kind = VALUE_HASHED;
	else if (get32(value.raw->i_mtime) == area->ino &&
		 get32(value.raw->i_generation) == area->generation)
		*kind = VALUE_LUSTRE;
	else
		*kind = VALUE_WRONG_HASH;
	inode_release(&value);
	return 0;
}

static errcode_t check_value_use(struct checker *checker, struct check_worker *worker,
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
				 entry_hash(xattr, hash, false));
	if (!volume_has(checker->vol, FEAT_EA_INODE))
		REPORT(checker, SUPER_FEATURE_MISSING, .ino = area->ino, .other = FEAT_EA_INODE);
	err = bitset_set(&checker->used_values, xattr->value_ino, 1);
	return err ? err : vec_push(&worker->value_uses, xattr->value_ino);
}

static errcode_t check_attributes(struct checker *checker, struct check_worker *worker,
				  const struct area *area)
{
	struct xattr_cursor cursor = area->cursor;
	struct xattr xattr;
	errcode_t err = 0;

	while (!err && xattr_next(&cursor, &xattr)) {
		/* Within an inode, the kernel leaves the hash of a plain value at 0. */
		if (xattr.value_ino)
			err = check_value_use(checker, worker, area, &xattr);
		else if ((area->block || get32(xattr.entry->e_hash)) && !hash_matches(&xattr, 0))
			report_attribute(checker, area, &xattr, PROBLEM_XATTR_HASH,
					 entry_hash(&xattr, 0, false));
	}
	return err;
}

/* Values in inodes of their own count toward the i_blocks and quota of each user. */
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
		if (kind == VALUE_HASHED || kind == VALUE_WRONG_HASH) {
			owner->value_clusters += div_round_up(
				xattr.size, (uint64_t)vol->geo.block_size << vol->geo.cluster_bits);
			owner->value_inodes++;
		}
	}
	return err;
}

/* Everything but the nonce is the policy. A version that we do not know is taken on trust. */
static errcode_t record_policy(struct checker *checker, const struct area *body,
			       const struct area *block)
{
	struct xattr context;
	uint64_t *policy;
	bool found = xattr_find(body->cursor, XATTR_INDEX_ENCRYPTION, "c", &context) ||
		     xattr_find(block->cursor, XATTR_INDEX_ENCRYPTION, "c", &context);
	uint8_t version = found && context.value && context.size ? context.value[0] : 0;

	if (version > 2)
		return 0;
	if (!version || context.size != (version == 1 ? CONTEXT_V1_SIZE : CONTEXT_V2_SIZE)) {
		REPORT(checker, INODE_ENCRYPTION, .ino = body->ino, .found = found);
		return 0;
	}
	policy = sparse_touch(&checker->policies, body->ino);
	if (!policy)
		return ENOMEM;
	*policy = (uint64_t)version << 32 |
		  crc32c(0, context.value, context.size - CONTEXT_NONCE_SIZE);
	return 0;
}

/* The block itself is judged later, once for all its users. It is read here only if it must be. */
static errcode_t open_own_block(struct checker *checker, struct check_worker *worker,
				struct area *area, bool needed)
{
	const struct volume *vol = checker->vol;
	errcode_t err;

	if (!blocks_are_valid(&vol->geo, area->block, 1)) {
		REPORT(checker, XATTR_POINTER, .ino = area->ino, .block = area->block);
		return 0;
	}
	if (!volume_has(vol, FEAT_EXT_ATTR))
		REPORT(checker, SUPER_FEATURE_MISSING, .ino = area->ino, .other = FEAT_EXT_ATTR);
	worker->owner.clusters++;
	if (!needed)
		return 0;
	err = volume_read(vol, area->block, 1, worker->block);
	if (!err)
		area->cursor = xattrs_of_block(worker->block, vol->geo.block_size);
	return err;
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
	errcode_t err = 0;

	if (body.cursor.base && !area_is_sound(body.cursor))
		REPORT(checker, XATTR_BODY, .ino = inode->ino);
	else if (body.cursor.base)
		err = check_attributes(checker, worker, &body);
	if (!err && block.block)
		err = open_own_block(checker, worker, &block, encrypted || values);
	if (!err && values)
		err = charge_values(vol, &worker->owner, &body);
	if (!err && values)
		err = charge_values(vol, &worker->owner, &block);
	return !err && encrypted ? record_policy(checker, &body, &block) : err;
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

errcode_t check_xattr_block(void *context, uint32_t worker_number, struct object *object,
			    const struct scan_xattr_user *users, size_t count)
{
	struct checker *checker = context;
	struct check_worker *worker = &checker->workers[worker_number];
	const struct disk_xattr_header *header = (const void *)object->data;
	struct area area = { .cursor = xattrs_of_block(object->data, object->size),
			     .ino = users->ino,
			     .block = users->block };
	errcode_t err = 0;

	claim_block(checker, worker, area.block);
	if (!area.cursor.broken)
		(void)report_checksum(checker, object, PROBLEM_XATTR_CHECKSUM);
	if (area.cursor.broken || !area_is_sound(area.cursor)) {
		for (size_t i = 0; i < count; i++)
			REPORT(checker, XATTR_BLOCK, .ino = users[i].ino, .block = area.block);
		return 0;
	}
	if (get32(header->h_refcount) != count)
		REPORT(checker, XATTR_USERS, .ino = area.ino, .block = area.block,
		       .found = get32(header->h_refcount), .expected = count);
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

errcode_t check_value_inode(struct checker *checker, struct check_worker *worker,
			    const struct inode *inode)
{
	const struct volume *vol = checker->vol;
	struct value_inode value = { inode->ino, xattr_value_inode_users(inode->raw),
				     get32(inode->raw->i_flags) };
	uint32_t stored = get32(inode->raw->i_atime), hash = stored;
	errcode_t err = 0;

	if (inode_type(inode->raw) == TYPE_FILE && inode_size(inode->raw) <= XATTR_VALUE_MAX)
		err = xattr_value_inode_hash(vol, inode, vol->csum.seed, &hash);
	if (!err && hash != stored && is_lustre_value(vol, inode->raw)) {
		hash = stored;
		value.users = 1;
	}
	value.stored_hash = stored;
	value.hash = hash;
	return err ? err : vec_push(&worker->values, value);
}

static void conclude_value(struct checker *checker, const struct value_inode *value, uint64_t uses)
{
	uint32_t ino = value->ino;
	struct inode_facts facts = check_facts(checker->result, ino);

	if (!uses && facts.names)
		REPORT(checker, INODE_FLAGS, .ino = ino, .found = value->flags,
		       .expected = value->flags & ~INODE_EA_VALUE);
	else if (!uses)
		REPORT(checker, INODE_UNATTACHED, .ino = ino);
	else if (uses != value->users)
		REPORT(checker, VALUE_USERS, .ino = ino, .found = value->users, .expected = uses);
	if (uses && facts.links != 1)
		REPORT(checker, LINK_COUNT, .ino = ino, .found = facts.links, .expected = 1);
	if (uses && value->hash != value->stored_hash)
		REPORT(checker, VALUE_HASH, .ino = ino, .found = value->stored_hash,
		       .expected = value->hash);
}

errcode_t check_value_users(struct checker *checker)
{
	struct map uses = { 0 };
	errcode_t err = 0;

	for (uint32_t w = 0; w < checker->worker_count; w++) {
		const u32_vec *list = &checker->workers[w].value_uses;

		for (size_t i = 0; !err && i < list->count; i++) {
			uint64_t *count = map_insert(&uses, list->at[i]);

			if (count)
				++*count;
			else
				err = ENOMEM;
		}
	}
	for (uint32_t w = 0; !err && w < checker->worker_count; w++) {
		for (size_t i = 0; i < checker->workers[w].values.count; i++) {
			const struct value_inode *value = &checker->workers[w].values.at[i];
			const uint64_t *count = map_find(&uses, value->ino);

			conclude_value(checker, value, count ? *count : 0);
		}
	}
	map_release(&uses);
	return err;
}
