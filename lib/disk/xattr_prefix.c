/* The table of attribute name prefixes. */
#include "disk/xattr_prefix.h"

#include "disk/xattr.h"

const struct value_name xattr_prefixes[] = {
	{ XATTR_INDEX_USER, "user." },
	{ XATTR_INDEX_TRUSTED, "trusted." },
	{ XATTR_INDEX_SECURITY, "security." },
	{ XATTR_INDEX_GNU, "gnu." },
	{ XATTR_INDEX_ACL_ACCESS, ACL_ACCESS_NAME },
	{ XATTR_INDEX_ACL_DEFAULT, ACL_DEFAULT_NAME },
	{ XATTR_INDEX_RICHACL, "system.richacl" },
	{ XATTR_INDEX_SYSTEM, "system." },
	{ 0 },
};
