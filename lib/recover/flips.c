/*
 * Recovering the objects that must be right before a scan can start: the superblock, the MMP block,
 * the locations in the descriptors, and the journal's mapping.
 *
 * No check can be consulted yet, since the journal is not replayed. So a correction is made only if
 * it is the one candidate that passes the verifier, and either a 32-bit checksum or a backup
 * vouches for it. Anything less sure is left as it is, for recover_volume() and the repair.
 */
#include "disk/mmp.h"
#include "recover/flip_parts.h"

errcode_t recover_fetch(const struct volume *vol, struct object *object)
{
	object->data = malloc(MAX(object->size, sizeof(struct disk_inode)));
	if (!object->data)
		return ENOMEM;
	if (object->kind == KIND_DESC) {
		memcpy(object->data, volume_desc(vol, object->group), object->size);
		return 0;
	}
	return device_read(vol->dev, object->offset, object->data, object->size);
}

errcode_t recover_store(struct volume *vol, const struct object *object)
{
	if (object->kind == KIND_DESC)
		memmove(volume_desc(vol, object->group), object->data, object->size);
	return device_write(vol->dev, object->offset, object->data, object->size);
}

errcode_t recover_object(struct volume *vol, const struct object *object,
			 const struct correction *correction, recovered_vec *recovered)
{
	struct recovered record;
	errcode_t err;

	recovered_describe(&record, object, correction);
	correction_toggle(correction, object);
	err = recover_store(vol, object);
	return err ? err : vec_push(recovered, record);
}

/*
 * A tool may change one feature and leave s_checksum as it was, for without metadata_csum it means
 * nothing. That is a flip only if the descriptors and a backup still go with the old superblock.
 */
static errcode_t rest_agrees(struct device *dev, const struct disk_super *super, bool *agrees)
{
	struct volume vol;
	struct disk_super backup = *super;
	uint32_t group = 1;
	errcode_t err = volume_open_from(&vol, dev, NULL, super, 0,
					 OPEN_ANY_FEATURE | OPEN_TRUNCATED | OPEN_UNBOUNDED);

	while (!err && group < vol.geo.groups && !group_has_super(&vol.geo, group))
		group++;
	if (!err && group < vol.geo.groups)
		err = device_read(dev, super_offset(&vol.geo, group), &backup, sizeof(backup));
	*agrees = !err && has_feature(&backup, FEAT_METADATA_CSUM);
	for (group = 0; *agrees && group < vol.geo.groups; group++) {
		struct object desc = desc_object(&vol, group);

		*agrees = !csum_failed(csum_verify(&vol.csum, &desc));
	}
	volume_release(&vol);
	return err == ENOMEM ? err : 0;
}

errcode_t recover_super(struct device *dev, recovered_vec *recovered)
{
	struct volume bare = { .dev = dev, .csum.enabled = true };
	struct object object = { .kind = KIND_SUPER,
				 .data = (uint8_t *)&bare.super,
				 .size = SUPER_SIZE,
				 .offset = SUPER_OFFSET };
	struct correction correction;
	bool agrees = true;
	errcode_t err;

	if (dev->size < SUPER_OFFSET + SUPER_SIZE)
		return 0;
	err = device_read(dev, SUPER_OFFSET, object.data, object.size);
	if (err || !correction_find(&bare.csum, &object, correction_is_sound, &bare, &correction))
		return err;
	if (!has_feature(&bare.super, FEAT_METADATA_CSUM) || has_feature(&bare.super, FEAT_FENCE)) {
		correction_toggle(&correction, &object);
		err = rest_agrees(dev, &bare.super, &agrees);
		correction_toggle(&correction, &object);
	}
	return err || !agrees ? err : recover_object(&bare, &object, &correction, recovered);
}

struct early {
	struct volume *vol;
	recovered_vec *recovered;
	errcode_t err; /* of is_proven(), which cannot return one */
};

/* Only locations never change, so only for them is a backup of a descriptor up to date. */
static bool moves_a_table(const struct flip *flip)
{
	/* The upper halves repeat the layout of the lower. */
	return flip->offset < DESC_SIZE_64BIT &&
	       flip->offset % DESC_SIZE_32BIT < offsetof(struct disk_desc, bg_free_blocks_count_lo);
}

/* Before the replay a check means nothing, so only a backup can vouch for 16 bits. */
static bool is_proven(void *context, const struct object *object,
		      const struct correction *correction)
{
	struct early *early = context;
	bool agrees = correction->bits == 32;

	if (!correction_is_sound(early->vol, object, correction) ||
	    (object->kind == KIND_DESC && !moves_a_table(&correction->flips[0])))
		return false;
	if (!agrees && !early->err)
		early->err = evidence_in_backup(early->vol, object, &correction->flips[0], &agrees);
	return agrees;
}

static errcode_t recover_early(struct early *early, struct object *object)
{
	struct correction correction;

	if (!correction_find(&early->vol->csum, object, is_proven, early, &correction) ||
	    early->err)
		return early->err;
	return recover_object(early->vol, object, &correction, early->recovered);
}

/* Where very many descriptors fail, the cause is not stray bits, and none is touched. */
static errcode_t recover_descs(struct early *early)
{
	const struct volume *vol = early->vol;
	uint32_t failed[SUSPECTS_MAX];
	size_t count = 0;
	errcode_t err = 0;

	for (uint32_t group = 0; group < vol->geo.groups; group++) {
		struct object desc = desc_object(vol, group);

		if (!csum_failed(csum_verify(&vol->csum, &desc)))
			continue;
		if (count == SUSPECTS_MAX)
			return 0;
		failed[count++] = group;
	}
	for (size_t i = 0; !err && i < count; i++) {
		struct object desc = desc_object(vol, failed[i]);

		err = recover_early(early, &desc);
	}
	return err;
}

static errcode_t on_tree_block(void *context, struct tree_block *node)
{
	return node->extents ? recover_early(context, &node->object) : 0;
}

static errcode_t recover_journal_inode(struct early *early)
{
	static const struct mapping_visitor visitor = { .tree_block = on_tree_block };
	const struct volume *vol = early->vol;
	struct inode inode = { 0 };
	struct object object;
	errcode_t err;

	if (!vol->csum.enabled || !volume_has(vol, FEAT_HAS_JOURNAL))
		return 0;
	err = inode_read(vol, get32(vol->super.s_journal_inum), &inode);
	if (!err) {
		object = inode_object(vol, &inode);
		err = recover_early(early, &object);
	}
	if (!err && inode_has_flag(inode.raw, INODE_EXTENTS))
		err = mapping_walk(vol, &inode, &visitor, early);
	inode_release(&inode);
	/* Other damage is for the checker to report. */
	return err == E2C_CORRUPT || err == E2C_OUT_OF_RANGE ? 0 : err;
}

errcode_t recover_foundations(struct volume *vol, recovered_vec *recovered)
{
	struct early early = { vol, recovered, 0 };
	uint64_t block = get64(vol->super.s_mmp_block);
	struct disk_mmp mmp;
	struct object object = { KIND_MMP, (uint8_t *)&mmp, sizeof(mmp),
				 block_offset(&vol->geo, block) };
	errcode_t err = 0;

	if (volume_has(vol, FEAT_MMP) && blocks_are_valid(&vol->geo, block, 1)) {
		err = device_read(vol->dev, object.offset, &mmp, sizeof(mmp));
		if (!err)
			err = recover_early(&early, &object);
	}
	if (!err)
		err = recover_descs(&early);
	return err ? err : recover_journal_inode(&early);
}
