/* The prefixes of attribute names, for which an entry's e_name_index stands. */
#ifndef DISK_XATTR_PREFIX_H
#define DISK_XATTR_PREFIX_H

#include "disk/fields.h"

#define ACL_ACCESS_NAME "system.posix_acl_access"
#define ACL_DEFAULT_NAME "system.posix_acl_default"

/* One that ends in no "." is a whole name. Of those that match a name, the first counts. */
extern const struct value_name xattr_prefixes[];

#endif
