/* Access control lists, between the form of the system calls and that of the disk. */
#ifndef FS_ACL_H
#define FS_ACL_H

#include "base/vec.h"
#include "disk/acl.h"

/*
 * To the disk's form, which is never longer, so it works in place. It is false unless the list is
 * complete and sorted, as Linux accepts no other.
 */
bool acl_compact(uint8_t *value, uint32_t *size);
/* To the form of the system calls, where every entry has an id. */
errcode_t acl_expand(const byte_vec *stored, byte_vec *acl);

#endif
