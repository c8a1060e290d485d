#include "fs/acl.h"

#define ACL_TAGS_NAMED (ACL_TAG_USER | ACL_TAG_GROUP)
#define ACL_TAGS_BASIC (ACL_TAG_OWNER | ACL_TAG_OWNING_GROUP | ACL_TAG_OTHER)

bool acl_compact(uint8_t *value, uint32_t *size)
{
	uint32_t kept = sizeof(le32), tags = 0;

	if (*size < kept || (*size - kept) % sizeof(struct acl_entry) ||
	    get32(*(le32 *)value) != ACL_CALL_VERSION)
		return false;
	put32((le32 *)value, ACL_DISK_VERSION);
	for (uint32_t at = kept; at < *size; at += sizeof(struct acl_entry)) {
		const struct acl_entry *entry = (struct acl_entry *)(value + at);
		uint32_t tag = get16(entry->tag), named = tag & ACL_TAGS_NAMED;
		uint32_t length = named ? ACL_NAMED_SIZE : ACL_UNNAMED_SIZE;

		/* The tags rise, and only users and groups come more than once. */
		if (!is_power_of_two(tag) || tag > ACL_TAG_OTHER || tags >= tag + named ||
		    get16(entry->permissions) > 7)
			return false;
		tags |= tag;
		memmove(value + kept, value + at, length);
		kept += length;
	}
	*size = kept;
	return !tags || ((tags & ACL_TAGS_BASIC) == ACL_TAGS_BASIC &&
			 (!(tags & ACL_TAGS_NAMED) || (tags & ACL_TAG_MASK)));
}

errcode_t acl_expand(const byte_vec *stored, byte_vec *acl)
{
	size_t at = sizeof(le32);
	le32 version;
	errcode_t err;

	if (stored->count < at || get32(*(const le32 *)stored->at) != ACL_DISK_VERSION)
		return fail(E2C_CORRUPT, _("Its access control list is malformed."));
	acl->count = 0;
	put32(&version, ACL_CALL_VERSION);
	err = vec_append(acl, &version, sizeof(version));
	while (!err && at + ACL_UNNAMED_SIZE <= stored->count) {
		bool named =
			get16(*(const le16 *)(stored->at + at)) & (ACL_TAG_USER | ACL_TAG_GROUP);
		size_t size = named ? ACL_NAMED_SIZE : ACL_UNNAMED_SIZE;
		struct acl_entry entry;

		put32(&entry.id, UINT32_MAX);
		memcpy(&entry, stored->at + at, MIN(size, stored->count - at));
		err = vec_append(acl, &entry, sizeof(entry));
		at += size;
	}
	return err || at == stored->count
		       ? err
		       : fail(E2C_CORRUPT, _("Its access control list is malformed."));
}
