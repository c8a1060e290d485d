/* An access control list as an attribute's value: a version, then a tag and permissions for each
 * entry. */
#ifndef DISK_ACL_H
#define DISK_ACL_H

#include "base/endian.h"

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

#define ACL_CALL_VERSION 2U

/* As getxattr() gives them, after a 32-bit version. On disk, only users and groups keep the id. */
struct acl_entry {
	le16 tag, permissions;
	le32 id;
};

#endif
