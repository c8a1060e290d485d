/* Access control lists that an archive gives as text. */
#ifndef FORMAT_ARCHIVE_ACL_H
#define FORMAT_ARCHIVE_ACL_H

#include "format/attributes.h"

struct archive_entry;

/* Adds those that `list` does not have as attributes already, and makes the node's mode agree. */
errcode_t archive_acls_add(struct archive_entry *entry, struct node *node, attribute_vec *list,
			   struct arena *arena);

#endif
