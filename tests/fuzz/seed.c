#include "fuzz/seed.h"

#include <err.h>
#include <glob.h>
#include <limits.h>
#include <stdio.h>

#include "fuzz/confine.h"
#include "io/open.h"
#include "journal/log.h"
#include "scan/scan.h"

#define BUSY_BYTES_MIN 16U

struct survey {
	struct seed *seed;
	struct volume vol;
	uint64_t descriptor_offset;
	const uint8_t *descriptor;
};

static errcode_t add(struct seed *seed, struct seed_object entry)
{
	const uint8_t *data = seed->image.at + entry.object.offset;
	errcode_t err = vec_push(&seed->of_kind[entry.object.kind], (uint32_t)seed->objects.count);

	entry.busy = MIN(BUSY_BYTES_MIN, entry.object.size);
	while (entry.busy < entry.object.size &&
	       !all_zero(data + entry.busy, MIN(entry.object.size - entry.busy, 64U)))
		entry.busy = MIN(entry.busy + BUSY_BYTES_MIN, entry.object.size);
	entry.object.data = entry.object.holder = NULL;
	return err ? err : vec_push(&seed->objects, entry);
}

static errcode_t add_block(const struct survey *survey, enum csum_kind kind, uint64_t block)
{
	const struct geometry *geo = &survey->vol.geo;

	return add(survey->seed,
		   (struct seed_object){ .object = { .kind = kind,
						     .size = geo->block_size,
						     .offset = block_offset(geo, block) } });
}

static errcode_t see_object(void *context, uint32_t worker, struct object *object)
{
	struct survey *survey = context;
	struct seed_object entry = { .object = *object, .summed = true };

	(void)worker;
	if (object->kind == KIND_INODE && inode_is_blank((void *)object->data))
		return 0;
	if (object->holder)
		entry.holder_offset = desc_object(&survey->vol, object->group).offset;
	return add(survey->seed, entry);
}

static errcode_t see_tree_block(void *context, uint32_t worker, struct tree_block *node)
{
	(void)worker;
	return node->extents ? 0 : add_block(context, KIND_EXTENT, node->block);
}

/* Quota files have no checksums, and go with the bitmaps as records of what is in use. */
static errcode_t add_quota_file(const struct survey *survey, uint32_t ino)
{
	struct mapping mapping = { 0 };
	struct inode inode;
	errcode_t err = inode_read(&survey->vol, ino, &inode);

	if (!err)
		err = mapping_load(&survey->vol, &inode, &mapping);
	for (size_t i = 0; i < mapping.runs.count; i++)
		for (uint32_t done = 0; !err && done < mapping.runs.at[i].count; done++)
			err = add_block(survey, KIND_INODE_BITMAP,
					mapping.runs.at[i].physical + done);
	mapping_release(&mapping);
	inode_release(&inode);
	return err;
}

static errcode_t see_record(void *context, const struct journal_record *record)
{
	struct seed_object entry = { .object = record->object,
				     .summed = record->csum.verdict != CSUM_UNUSED };
	struct survey *survey = context;

	if (record->type == JOURNAL_RECORD_DESCRIPTOR) {
		survey->descriptor = record->object.data;
		survey->descriptor_offset = record->object.offset;
	}
	if (record->type == JOURNAL_RECORD_DATA)
		entry.holder_offset = survey->descriptor_offset +
				      (uint64_t)(record->object.holder - survey->descriptor);
	return record->type == JOURNAL_RECORD_FAST && record->tag == FAST_PAD
		       ? 0
		       : add(survey->seed, entry);
}

static errcode_t add_journal(struct survey *survey)
{
	struct journal journal;
	struct journal_end end = { 0 };
	errcode_t err = journal_open(&journal, &survey->vol, NULL);

	if (!err)
		err = add(survey->seed,
			  (struct seed_object){ .object = journal_super_object(&journal),
						.summed = journal.checksum_version > 1 });
	if (!err)
		err = journal_walk(&journal, JOURNAL_OLD_LOG, see_record, survey, &end);
	if (!err)
		err = fast_commit_walk(&journal, 0, end.sequence, see_record, survey);
	(void)journal_close(&journal);
	return err;
}

static errcode_t list_objects(struct seed *seed, struct device *dev)
{
	static const struct runtime runtime = { .threads = 1 };
	struct survey survey = { .seed = seed };
	struct scan_visitor visitor = { .context = &survey,
					.object = see_object,
					.tree_block = see_tree_block };
	errcode_t err = volume_open(&survey.vol, dev, &runtime, 0);

	seed->rules = survey.vol.csum;
	seed->block_size = survey.vol.geo.block_size;
	if (!err)
		err = scan_volume(&survey.vol, SCAN_ALL, &visitor);
	for (enum quota_type type = 0; !err && type < QUOTA_TYPES; type++)
		if (super_quota_inode(&survey.vol.super, type))
			err = add_quota_file(&survey, super_quota_inode(&survey.vol.super, type));
	if (!err && volume_has(&survey.vol, FEAT_HAS_JOURNAL))
		err = add_journal(&survey);
	volume_release(&survey.vol);
	return err;
}

static errcode_t load(const char *path, struct seed *seed)
{
	struct device *dev;
	errcode_t err;

	confine_to(path);
	err = device_open(path, &(struct device_options){ 0 }, &dev);
	confine_to(NULL);
	if (!err)
		err = vec_reserve(&seed->image, (size_t)dev->size);
	if (!err) {
		seed->image.count = (size_t)dev->size;
		err = device_read(dev, 0, seed->image.at, seed->image.count);
	}
	if (!err)
		err = list_objects(seed, dev);
	(void)device_close(dev);
	return err;
}

static void release(struct seed *seed)
{
	vec_release(&seed->image);
	vec_release(&seed->objects);
	for (enum csum_kind kind = 0; kind < KIND_COUNT; kind++)
		vec_release(&seed->of_kind[kind]);
}

void seeds_load(uint32_t kinds, seed_vec *seeds)
{
	const char *folder = getenv("FUZZ_SEEDS");
	char pattern[PATH_MAX];
	glob_t found;

	(void)snprintf(pattern, sizeof(pattern), "%s/*.img", folder ? folder : "seeds");
	if (glob(pattern, 0, NULL, &found))
		errx(2, "there is no %s", pattern);
	for (size_t i = 0; i < found.gl_pathc; i++) {
		struct seed seed = { 0 };
		errcode_t err = load(found.gl_pathv[i], &seed);
		bool wanted = false;

		for (enum csum_kind kind = 0; kind < KIND_COUNT; kind++)
			wanted |= (kinds & FUZZ_KIND(kind)) && seed.of_kind[kind].count;
		if (!err && wanted)
			err = vec_push(seeds, seed);
		else
			release(&seed);
		if (err)
			errx(2, "%s: %s", found.gl_pathv[i], error_text(err));
	}
	globfree(&found);
	if (!seeds->count)
		errx(2, "no image in %s suits this fuzzer", pattern);
}
