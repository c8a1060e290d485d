/* An access control list as an attribute's value: a version, then a tag and permissions for each
 * entry. */
#ifndef DISK_ACL_H
#define DISK_ACL_H

#include "base/endian.h"
#include "base/util.h"

#define ACL_DISK_VERSION 1U
#define ACL_UNNAMED_SIZE 4U
#define ACL_NAMED_SIZE 8U /* an entry for a user or a group ends with its id */

enum acl_tag {
	ACL_TAG_OWNER = 0x01,
	ACL_TAG_USER = 0x02,
	ACL_TAG_OWNING_GROUP = 0x04,
	ACL_TAG_GROUP = 0x08,
	ACL_TAG_MASK = 0x10,
	ACL_TAG_OTHER = 0x20,
};

/* Linux counts the entries by the size: at most four lack an id, and all four where one has it. */
static inline bool acl_is_sound(const uint8_t *value, uint32_t size)
{
	uint32_t at = sizeof(le32), unnamed = 0, named = 0;

	if (size < at || get32(*(const le32 *)value) != ACL_DISK_VERSION)
		return !size;
	while (at + ACL_UNNAMED_SIZE <= size) {
		uint16_t tag = get16(*(const le16 *)(value + at));
		bool has_id = tag == ACL_TAG_USER || tag == ACL_TAG_GROUP;

		if (!is_power_of_two(tag) || tag > ACL_TAG_OTHER)
			return false;
		++*(has_id ? &named : &unnamed);
		at += has_id ? ACL_NAMED_SIZE : ACL_UNNAMED_SIZE;
	}
	return at == size && (named ? unnamed == 4 : unnamed <= 4);
}

#define ACL_CALL_VERSION 2U

/* As getxattr() gives them, after a 32-bit version. On disk, only users and groups keep the id. */
struct acl_entry {
	le16 tag, permissions;
	le32 id;
};

#endif
