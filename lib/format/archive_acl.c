/* Turns the ACLs that libarchive has parsed into extended attributes. */
#include "format/attributes.h"

#ifdef HAVE_LIBARCHIVE

#include <archive.h>
#include <archive_entry.h>
#include <grp.h>
#include <pwd.h>

#define NO_ID UINT32_MAX
#define BASE_ENTRIES 3 /* a list of just these says no more than the mode */

typedef VEC(struct acl_entry) acl_vec;

static const struct acl_kind {
	int type;
	enum xattr_index index;
	const char *name;
} kinds[] = {
	{ ARCHIVE_ENTRY_ACL_TYPE_ACCESS, XATTR_INDEX_ACL_ACCESS, ACL_ACCESS_NAME },
	{ ARCHIVE_ENTRY_ACL_TYPE_DEFAULT, XATTR_INDEX_ACL_DEFAULT, ACL_DEFAULT_NAME },
};

static enum acl_tag tag_of(int tag)
{
	switch (tag) {
	case ARCHIVE_ENTRY_ACL_USER_OBJ:
		return ACL_TAG_OWNER;
	case ARCHIVE_ENTRY_ACL_USER:
		return ACL_TAG_USER;
	case ARCHIVE_ENTRY_ACL_GROUP_OBJ:
		return ACL_TAG_OWNING_GROUP;
	case ARCHIVE_ENTRY_ACL_GROUP:
		return ACL_TAG_GROUP;
	case ARCHIVE_ENTRY_ACL_MASK:
		return ACL_TAG_MASK;
	default:
		return ACL_TAG_OTHER;
	}
}

/* GNU tar keeps only the name, and looks it up on the machine that unpacks. */
static uint32_t id_of(enum acl_tag tag, const char *name)
{
	struct passwd user, *found_user = NULL;
	struct group group, *found_group = NULL;
	char strings[64 * KIB]; /* a group's entry lists all its members */

	if (name && tag == ACL_TAG_USER &&
	    !getpwnam_r(name, &user, strings, sizeof(strings), &found_user) && found_user)
		return user.pw_uid;
	if (name && tag == ACL_TAG_GROUP &&
	    !getgrnam_r(name, &group, strings, sizeof(strings), &found_group) && found_group)
		return group.gr_gid;
	return NO_ID;
}

static int compare_entries(const void *left, const void *right)
{
	const struct acl_entry *a = left, *b = right;

	if (get16(a->tag) != get16(b->tag))
		return COMPARE(get16(a->tag), get16(b->tag));
	return COMPARE(get32(a->id), get32(b->id));
}

static errcode_t collect(struct archive_entry *entry, int wanted, bool needs_ids, acl_vec *acl)
{
	int type, permissions, raw_tag, id;
	const char *name;

	archive_entry_acl_reset(entry, wanted);
	while (archive_entry_acl_next(entry, wanted, &type, &permissions, &raw_tag, &id, &name) ==
	       ARCHIVE_OK) {
		enum acl_tag tag = tag_of(raw_tag);
		struct acl_entry item;

		put16(&item.tag, (uint16_t)tag);
		put16(&item.permissions, (uint16_t)(permissions & 7));
		put32(&item.id, id >= 0 ? (uint32_t)id : id_of(tag, name));
		if (needs_ids && (tag & (ACL_TAG_USER | ACL_TAG_GROUP)) && get32(item.id) == NO_ID)
			return fail(
				E2C_NOT_FOUND,
				_("Its access control list names \"%s\", whom this machine does "
				  "not know."),
				name ? name : "");
		if (vec_push(acl, item))
			return ENOMEM;
	}
	vec_sort(acl, compare_entries);
	return 0;
}

static errcode_t add_list(const acl_vec *acl, const char *name, attribute_vec *list,
			  struct arena *arena)
{
	size_t size = sizeof(le32) + acl->count * sizeof(*acl->at);
	le32 *value = malloc(size);
	errcode_t err;

	if (!value)
		return ENOMEM;
	put32(value, ACL_CALL_VERSION);
	memcpy(value + 1, acl->at, size - sizeof(le32));
	err = attributes_add(list, arena, name, (const uint8_t *)value, size);
	free(value);
	return err;
}

errcode_t archive_acls_add(struct archive_entry *entry, struct node *node, attribute_vec *list,
			   struct arena *arena)
{
	acl_vec acl = { 0 };
	errcode_t err = 0;

	for (const struct acl_kind *kind = kinds; !err && kind < kinds + ARRAY_SIZE(kinds);
	     kind++) {
		bool access = kind->index == XATTR_INDEX_ACL_ACCESS;
		bool missing = !attributes_have(list->at, list->count, kind->index);

		acl.count = 0;
		err = collect(entry, kind->type, missing, &acl);
		/* libarchive puts the owning group's rights in the mode, where Linux keeps the
		 * mask. */
		for (size_t i = 0; !err && access && i < acl.count; i++)
			if (get16(acl.at[i].tag) == ACL_TAG_MASK)
				node->mode = (node->mode & ~070U) |
					     (uint32_t)get16(acl.at[i].permissions) << 3;
		if (!err && missing && acl.count > (access ? BASE_ENTRIES : 0))
			err = add_list(&acl, kind->name, list, arena);
	}
	vec_release(&acl);
	return err;
}

#endif
