/* stats, groups and dump_mmp. */
#include "commands.h"

#define GROUP_KINDS \
	(KIND_BIT(KIND_DESC) | KIND_BIT(KIND_BLOCK_BITMAP) | KIND_BIT(KIND_INODE_BITMAP))

static errcode_t show_whole(void *context, struct object *object)
{
	show_fields(context, csum_kind_name(object->kind), object);
	return show_object(context, object);
}

static errcode_t show_group_part(void *context, struct object *object)
{
	return object->kind == KIND_DESC ? show_whole(context, object)
					 : show_object(context, object);
}

static errcode_t show_group(struct session *session, uint32_t group)
{
	struct walk walk = walk_of(session, GROUP_KINDS, show_group_part);

	if (group != session->vol->super_group)
		walk.kinds |= KIND_BIT(KIND_SUPER);
	return walk_group(&walk, group);
}

errcode_t do_groups(struct session *session, const struct request *request)
{
	size_t count = request->count ? request->count : session->vol->geo.groups;
	errcode_t err = 0;

	for (size_t i = 0; !err && i < count; i++) {
		uint32_t group = (uint32_t)i;

		if (request->count)
			err = parse_group(session, request->operands[i], &group);
		if (!err)
			err = show_group(session, group);
	}
	return err;
}

errcode_t do_stats(struct session *session, const struct request *request)
{
	struct walk walk = walk_of(session, KIND_BIT(KIND_SUPER), show_whole);
	errcode_t err = walk_group(&walk, session->vol->super_group);

	show_jobs(session);
	return err || request->brief ? err : do_groups(session, request);
}

errcode_t do_dump_mmp(struct session *session, const struct request *request)
{
	const struct volume *vol = session->vol;
	struct walk walk = walk_of(session, ALL_KINDS, show_whole);

	(void)request;
	if (!volume_has(vol, FEAT_MMP) ||
	    !blocks_are_valid(&vol->geo, get64(vol->super.s_mmp_block), 1))
		return fail(E2C_NOT_FOUND, _("This file system has no MMP block."));
	return walk_mmp(&walk);
}
