/*
 * Turns an archive's ACLs into attributes. As text, an entry is TAG:WHO:RIGHTS. GNU tar has only a
 * name for WHO if its machine knew one. bsdtar adds :ID, which then counts, as the owner's number
 * does.
 */
#include "format/archive/unpacker.h"

#define NO_ID UINT32_MAX
#define BASE_ENTRIES 3U /* a list of just these says no more than the mode */
#define TEXT_FIELDS_MAX 5U
#define ACCOUNTS_SIZE_MAX (16 * MIB)

struct account {
	const char *name;
	uint32_t id;
};

/* What /etc/passwd or /etc/group holds, sorted by name. */
struct accounts {
	char *text;
	VEC(struct account) list;
};

struct roster {
	struct accounts users, groups;
};

static const struct tag_word {
	const char *word;
	enum acl_tag unnamed, named;
} tag_words[] = {
	{ "user", ACL_TAG_OWNER, ACL_TAG_USER },
	{ "group", ACL_TAG_OWNING_GROUP, ACL_TAG_GROUP },
	{ "mask", ACL_TAG_MASK },
	{ "other", ACL_TAG_OTHER },
};

static errcode_t malformed(void)
{
	return fail(E2C_INVALID, _("Its access control list is malformed."));
}

errcode_t acl_add_value(struct unpacker *unpacker, struct node *node, enum acl_kind kind,
			const uint8_t *value, size_t size)
{
	attribute_vec *list = &unpacker->attributes;
	size_t earlier = list->count, count = size / sizeof(struct acl_entry);
	errcode_t err;

	if (size <= sizeof(le32)) /* to Linux, a list of no entries is no list */
		return 0;
	err = attributes_add(list, unpacker->tree->arenas,
			     kind == ACL_ACCESS ? ACL_ACCESS_NAME : ACL_DEFAULT_NAME, value, size);
	if (err || kind != ACL_ACCESS)
		return err;
	/* The list is sorted, so a mask comes after the owning group, and takes its place. */
	for (size_t i = 0; i < count; i++) {
		const struct acl_entry *entry =
			(const struct acl_entry *)(value + sizeof(le32)) + i;
		uint32_t tag = get16(entry->tag);
		uint32_t shift = tag == ACL_TAG_OWNER ? 6 : tag == ACL_TAG_OTHER ? 0 : 3;

		if (tag != ACL_TAG_USER && tag != ACL_TAG_GROUP)
			node->mode = (node->mode & ~(7U << shift)) |
				     (uint32_t)get16(entry->permissions) << shift;
	}
	if (count <= BASE_ENTRIES)
		list->count = earlier;
	return 0;
}

static bool read_id(const char *text, uint32_t *id)
{
	uint64_t number;

	if (!text || !read_digits(text, strlen(text), 10, NO_ID - 1, &number))
		return false;
	*id = (uint32_t)number;
	return true;
}

/* libacl writes an awkward byte of a name as a backslash and three octal digits. */
static void unescape(char *name)
{
	const char *from = name;

	for (uint64_t byte; *from; name++) {
		if (*from == '\\' && strnlen(from, 4) == 4 &&
		    read_digits(from + 1, 3, 8, UINT8_MAX, &byte)) {
			*name = (char)byte;
			from += 4;
		} else {
			from += from[0] == '\\' && from[1] == '\\';
			*name = *from++;
		}
	}
	*name = '\0';
}

static int compare_names(const void *left, const void *right)
{
	return strcmp(((const struct account *)left)->name, ((const struct account *)right)->name);
}

static errcode_t look_up(const struct roster *roster, enum acl_tag tag, char *name, uint32_t *id)
{
	const struct accounts *accounts = tag == ACL_TAG_USER ? &roster->users : &roster->groups;
	const struct account key = { name }, *found;

	unescape(name);
	found = vec_search(&accounts->list, &key, compare_names);
	*id = found ? found->id : 0;
	if (found || !strcmp(name, "root"))
		return 0;
	return fail(
		E2C_NOT_FOUND,
		_("Its access control list names \"%.255s\", who is not in the archive's %s. With "
		  "--xattrs, GNU tar records the number."),
		name, tag == ACL_TAG_USER ? "/etc/passwd" : "/etc/group");
}

static bool read_rights(const char *text, le16 *rights)
{
	if (!text || !*text || text[strspn(text, "rwx-")])
		return false;
	put16(rights, (uint16_t)((strchr(text, 'r') ? 4 : 0) | (strchr(text, 'w') ? 2 : 0) |
				 (strchr(text, 'x') ? 1 : 0)));
	return true;
}

static bool is_word(const char *text, const char *word)
{
	return text && (!strcmp(text, word) || (text[0] == word[0] && !text[1]));
}

/* Without a roster, a name yields E2C_STOP. */
static errcode_t read_entry(char *text, const struct roster *roster, struct acl_entry *entry)
{
	char *all[TEXT_FIELDS_MAX] = { 0 }, **fields = all;
	const struct tag_word *tag = tag_words;
	uint32_t id = NO_ID;
	errcode_t err = 0;

	for (size_t i = 0; i < TEXT_FIELDS_MAX; i++)
		all[i] = strsep(&text, ":");
	fields += is_word(fields[0], "default");
	while (tag < tag_words + ARRAY_SIZE(tag_words) && !is_word(fields[0], tag->word))
		tag++;
	if (tag == tag_words + ARRAY_SIZE(tag_words) ||
	    !read_rights(fields[2] || tag->named ? fields[2] : fields[1], &entry->permissions))
		return malformed();
	put16(&entry->tag, (uint16_t)(fields[2] && *fields[1] ? tag->named : tag->unnamed));
	if (get16(entry->tag) == tag->named && !read_id(fields[3], &id) && !read_id(fields[1], &id))
		err = roster ? look_up(roster, tag->named, fields[1], &id) : E2C_STOP;
	put32(&entry->id, id);
	return err;
}

static int compare_entries(const void *left, const void *right)
{
	const struct acl_entry *a = left, *b = right;

	if (get16(a->tag) != get16(b->tag))
		return COMPARE(get16(a->tag), get16(b->tag));
	if (get32(a->id) != get32(b->id))
		return COMPARE(get32(a->id), get32(b->id));
	return COMPARE(get16(a->permissions), get16(b->permissions));
}

static errcode_t add_text(struct unpacker *unpacker, const struct postponed *acl, size_t size,
			  const struct roster *roster)
{
	byte_vec *value = &unpacker->value, *copy = &unpacker->text;
	size_t count = 0;
	le32 version;

	put32(&version, ACL_CALL_VERSION);
	value->count = copy->count = 0;
	if (vec_append(copy, acl->acl, size) || vec_push(copy, 0) ||
	    vec_append(value, &version, sizeof(version)))
		return ENOMEM;
	for (char *rest = (char *)copy->at, *text; (text = strsep(&rest, ",\n"));) {
		struct acl_entry entry;
		errcode_t err;

		text += strspn(text, " \t");
		text[strcspn(text, "\t#")] = '\0'; /* a comment gives the effective rights */
		if (!*text)
			continue;
		err = read_entry(text, roster, &entry);
		if (err || (err = vec_append(value, &entry, sizeof(entry))))
			return err;
		count++;
	}
	qsort(value->at + sizeof(version), count, sizeof(struct acl_entry), compare_entries);
	return count ? acl_add_value(unpacker, acl->node, acl->kind, value->at, value->count) : 0;
}

errcode_t acl_add_text(struct unpacker *unpacker, struct node *node, enum acl_kind kind,
		       const char *text, size_t size)
{
	struct postponed acl = { unpacker->member, node, text, kind };
	errcode_t err = add_text(unpacker, &acl, size, NULL);

	if (err != E2C_STOP)
		return err;
	acl.acl = arena_copy(unpacker->tree->arenas, text, size);
	return acl.acl ? vec_push(&unpacker->acls, acl) : ENOMEM;
}

static int compare_accounts(const void *left, const void *right)
{
	const struct account *a = left, *b = right;

	return compare_names(a, b) ? compare_names(a, b) : COMPARE(a->name, b->name);
}

/* Both files have lines of NAME:PASSWORD:ID:..., and the first line for a name counts. */
static errcode_t parse_accounts(struct accounts *accounts)
{
	size_t kept = 0;

	for (char *rest = accounts->text, *line; (line = strsep(&rest, "\n"));) {
		struct account account = { strsep(&line, ":") };

		if (strsep(&line, ":") && read_id(strsep(&line, ":"), &account.id) &&
		    vec_push(&accounts->list, account))
			return ENOMEM;
	}
	vec_sort(&accounts->list, compare_accounts);
	for (size_t i = 0; i < accounts->list.count; i++)
		if (!kept || compare_names(&accounts->list.at[kept - 1], &accounts->list.at[i]))
			accounts->list.at[kept++] = accounts->list.at[i];
	accounts->list.count = kept;
	return 0;
}

static errcode_t read_accounts(struct unpacker *unpacker, const char *path,
			       struct accounts *accounts)
{
	struct reader reader = { .tree = unpacker->tree };
	struct node *file;
	errcode_t err;

	if (tree_paths_find(&unpacker->paths, path, true, &file) || !file ||
	    !node_is(file, MODE_FILE) || file->size > ACCOUNTS_SIZE_MAX)
		return 0;
	accounts->text = calloc(1, (size_t)file->size + 1);
	if (!accounts->text)
		return ENOMEM;
	err = reader_read(&reader, file, 0, (uint8_t *)accounts->text, (size_t)file->size);
	reader_release(&reader);
	return err ? err : parse_accounts(accounts);
}

static errcode_t add_postponed(struct unpacker *unpacker, const struct postponed *acl,
			       const struct roster *roster)
{
	struct node *node = acl->node;
	errcode_t err;

	if (!node->arrival.names || node->arrival.described_by != acl->member)
		return 0;
	err = vec_append(&unpacker->attributes, node->attributes, node->attribute_count);
	if (!err)
		err = add_text(unpacker, acl, strlen(acl->acl), roster);
	if (!err)
		err = attributes_attach(node, unpacker->tree->arenas, &unpacker->attributes);
	return err ? tree_fail(unpacker->tree, node, err) : 0;
}

errcode_t acl_add_postponed(struct unpacker *unpacker)
{
	struct roster roster = { 0 };
	errcode_t err;

	if (!unpacker->acls.count)
		return 0;
	err = read_accounts(unpacker, "etc/passwd", &roster.users);
	if (!err)
		err = read_accounts(unpacker, "etc/group", &roster.groups);
	for (size_t i = 0; !err && i < unpacker->acls.count; i++)
		err = add_postponed(unpacker, &unpacker->acls.at[i], &roster);
	free(roster.users.text);
	free(roster.groups.text);
	vec_release(&roster.users.list);
	vec_release(&roster.groups.list);
	return err;
}
