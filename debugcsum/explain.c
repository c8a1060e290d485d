/* explain: working out which object the user means. */
#include <ctype.h>
#include <inttypes.h>

#include "cli/numbers.h"
#include "commands.h"
#include "disk/jbd2.h"

#define EXPLAINED_MAX 16U
#define ANYWHERE UINT64_MAX

/* Of the objects that match, the bad ones are explained, or else the first. */
struct choice {
	struct session *session;
	kind_set kinds;
	uint64_t byte; /* one that the object must hold, or ANYWHERE */
	uint64_t matches;
	bool bad, stray;
	u64_vec blocks;		   /* whose copies in the journal are shown */
	VEC(struct object) copies; /* each owns its data, which its holder follows */
};

static void drop_copies(struct choice *choice)
{
	while (choice->copies.count)
		free(choice->copies.at[--choice->copies.count].data);
}

static errcode_t keep_copy(struct choice *choice, const struct object *object)
{
	size_t holder_size = !object->holder ? 0
			     : object->kind != KIND_JOURNAL_DATA
				     ? choice->session->vol->geo.desc_size
			     : object->journal.narrow_tag ? offsetof(struct disk_jbd2_tag, t_flags)
							  : sizeof(struct disk_jbd2_tag3);
	struct object copy = *object;

	copy.data = vec_reserve(&choice->copies, 1) ? NULL : malloc(object->size + holder_size);
	if (!copy.data)
		return ENOMEM;
	memcpy(copy.data, object->data, object->size);
	if (object->holder)
		copy.holder = memcpy(copy.data + object->size, object->holder, holder_size);
	choice->copies.at[choice->copies.count++] = copy;
	return 0;
}

static errcode_t consider(void *context, struct object *object)
{
	struct choice *choice = context;
	struct verdict verdict = { .outcome = CSUM_UNUSED };
	errcode_t err = 0;

	if ((choice->kinds & KIND_BIT(object->kind)) &&
	    (choice->byte == ANYWHERE || choice->byte - object->offset < object->size))
		verdict = verdict_verify(choice->session, object);
	choice->matches += verdict.outcome != CSUM_UNUSED;
	if (verdict_is_bad(&verdict) && !choice->bad) {
		choice->bad = true;
		drop_copies(choice);
	}
	if (verdict_is_bad(&verdict) ? choice->copies.count < EXPLAINED_MAX
				     : verdict.outcome == CSUM_GOOD && !choice->copies.count)
		err = keep_copy(choice, object);
	return err ? err : recover_quietly(choice->session, object);
}

static struct walk walk_for(struct choice *choice)
{
	return (struct walk){ choice->session, choice->kinds, consider, choice };
}

static errcode_t choose_in_block(struct choice *choice, uint64_t block)
{
	struct walk walk = walk_for(choice);
	owner_vec owners = { 0 };
	errcode_t err = vec_push(&choice->blocks, block);

	if (!err)
		err = identify_block(choice->session, block, &owners);
	if (!err)
		err = owners.count ? walk_owners(&walk, block, &owners)
				   : explain_stray(choice->session, block, &choice->stray);
	vec_release(&owners);
	return err;
}

static errcode_t choose_in_file(struct choice *choice, const char *word)
{
	struct walk walk = walk_for(choice);
	uint32_t ino;
	errcode_t err = isdigit((uint8_t)word[word[0] == '#'])
				? parse_inode(choice->session, word, &ino)
				: resolve(choice->session, word, 0, &ino);

	return err ? err : walk_inode(&walk, ino);
}

/* `which` is NULL if the kind was given alone. */
static errcode_t choose_of_kind(struct choice *choice, const char *name, const char *which)
{
	struct session *session = choice->session;
	struct walk walk = walk_for(choice);
	uint32_t group = 0;
	errcode_t err;

	if (choice->kinds < KIND_BIT(KIND_INODE)) {
		err = which ? parse_group(session, which, &group) : 0;
		return err ? err : walk_group(&walk, group);
	}
	if (choice->kinds == KIND_BIT(KIND_ORPHAN))
		return walk_inode(&walk, get32(session->vol->super.s_orphan_file_inum));
	if (choice->kinds & FILE_KINDS)
		return which ? choose_in_file(choice, which)
			     : fail(E2C_INVALID, _("Say whose, as in: explain %s /some/path"),
				    name);
	if (which)
		return fail(E2C_INVALID, _("'%s' is one argument too many."), which);
	return choice->kinds & JOURNAL_KINDS ? walk_journal(&walk) : walk_mmp(&walk);
}

static errcode_t choose(struct choice *choice, const char *first, const char *second)
{
	struct session *session = choice->session;
	const struct geometry *geo = &session->vol->geo;
	uint64_t block;
	errcode_t err;

	choice->kinds = kinds_named(first);
	if (choice->kinds)
		return choose_of_kind(choice, first, second);
	choice->kinds = ALL_KINDS;
	if (second) {
		err = strcmp(first, "block") != 0 ? find_file_block(session, first, second, &block)
						  : parse_block(session, second, &block);
	} else if (first[0] == '@') {
		err = number_parse(first + 1, 0, block_offset(geo, geo->blocks) - 1, &choice->byte);
		block = choice->byte >> geo->block_bits;
	} else if (isdigit((uint8_t)first[0])) {
		err = parse_block(session, first, &block);
	} else {
		return choose_in_file(choice, first);
	}
	return err ? err : choose_in_block(choice, block);
}

static errcode_t explain_copies(struct choice *choice)
{
	struct paths paths = { 0 };
	byte_vec path = { 0 };
	u32_vec inos = { 0 };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < choice->copies.count; i++)
		if (choice->copies.at[i].ino && choice->copies.at[i].kind < KIND_JOURNAL_SUPER)
			err = vec_push(&inos, choice->copies.at[i].ino);
	if (!err)
		(void)find_paths(choice->session, &inos, &paths);
	for (size_t i = 0; !err && i < choice->copies.count; i++) {
		err = paths_get(&paths, choice->copies.at[i].ino, 0, &path);
		if (!err)
			err = show_recipe(choice->session, &choice->copies.at[i], &path);
	}
	paths_release(&paths);
	vec_release(&path);
	vec_release(&inos);
	return err;
}

static errcode_t explain_journal(struct choice *choice, bool *logged)
{
	errcode_t err = 0;

	for (size_t i = 0; !err && i < choice->copies.count; i++)
		if (choice->copies.at[i].kind < KIND_JOURNAL_SUPER)
			err = vec_push(&choice->blocks,
				       choice->copies.at[i].offset >>
					       choice->session->vol->geo.block_bits);
	vec_sort(&choice->blocks, compare_u64);
	return err ? err : explain_logged(choice->session, &choice->blocks, logged);
}

errcode_t do_explain(struct session *session, const struct request *request)
{
	struct choice choice = { session, .byte = ANYWHERE };
	bool logged = false;
	errcode_t err = choose(&choice, request->operands[0],
			       request->count > 1 ? request->operands[1] : NULL);

	if (!err && choice.matches > 1)
		cli_say(session->cli,
			choice.bad ? _("Of %" PRIu64 " checksums there, these fail:")
				   : _("All %" PRIu64 " checksums there match. This is the first:"),
			choice.matches);
	if (!err)
		err = explain_copies(&choice);
	if (!err)
		err = explain_journal(&choice, &logged);
	if (!err && !choice.stray && !logged && !choice.matches)
		err = fail(
			E2C_NOT_FOUND,
			session->vol->csum.enabled
				? _("No checksum covers that.")
				: _("No checksum covers that: this file system lacks metadata_csum."));
	drop_copies(&choice);
	vec_release(&choice.blocks);
	vec_release(&choice.copies);
	return err;
}
