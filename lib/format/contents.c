/*
 * Writes what files and directories hold. The blocks were allocated in this order, so a task reads
 * many small files side by side into its buffer, and writes them as one.
 */
#include "format/format.h"

#define BUFFER_BYTES (512 * KIB) /* small enough to stay in the processor's cache */
#define TASK_BYTES (4 * MIB)

/* A block among those of all the runs. */
struct mark {
	size_t item, run;
	uint32_t block;
};

struct copier {
	struct reader reader;
	uint8_t *buffer;
	uint64_t first; /* the block that the buffer starts at */
	uint32_t count;
};

struct copy {
	const struct format_plan *plan;
	const struct volume *vol;
	VEC(struct mark) starts; /* of each task, and then the end */
	struct copier copiers[THREADS_MAX];
};

static errcode_t empty_buffer(const struct volume *vol, struct copier *copier)
{
	uint32_t count = copier->count;

	copier->count = 0;
	return count ? volume_write(vol, copier->first, count, copier->buffer) : 0;
}

static errcode_t produce(const struct volume *vol, struct copier *copier,
			 const struct format_item *item, const struct run *part)
{
	uint8_t *data = copier->buffer + block_offset(&vol->geo, copier->count);
	errcode_t err = 0;

	copier->count += part->count;
	if (!item->directory)
		return reader_read(&copier->reader, item->node,
				   block_offset(&vol->geo, part->logical), data,
				   (size_t)block_offset(&vol->geo, part->count));
	for (uint32_t i = 0; !err && i < part->count; i++)
		err = dir_render(item->directory, &vol->csum, part->logical + i,
				 data + block_offset(&vol->geo, i));
	return err;
}

static errcode_t copy_run(const struct volume *vol, struct copier *copier,
			  const struct format_item *item, struct run run)
{
	uint32_t room = (uint32_t)(BUFFER_BYTES >> vol->geo.block_bits);
	errcode_t err = 0;

	while (!err && run.count) {
		struct run part = run;

		if (copier->count == room || copier->first + copier->count != run.physical) {
			err = empty_buffer(vol, copier);
			copier->first = run.physical;
		}
		part.count = MIN(run.count, room - copier->count);
		if (!err)
			err = produce(vol, copier, item, &part);
		run.logical += part.count;
		run.physical += part.count;
		run.count -= part.count;
	}
	return err;
}

static errcode_t run_task(void *context, uint32_t worker, size_t task)
{
	struct copy *copy = context;
	const struct format_plan *plan = copy->plan;
	struct copier *copier = &copy->copiers[worker];
	struct mark at = copy->starts.at[task], end = copy->starts.at[task + 1];
	uint64_t first = plan->runs.at[at.run].physical + at.block, after = first;
	errcode_t err = 0;

	copier->reader.tree = plan->tree;
	if (!copier->buffer && !(copier->buffer = malloc(BUFFER_BYTES)))
		return ENOMEM;
	for (; !err && at.run < end.run + (end.block > 0); at.run++, at.block = 0) {
		struct run run = plan->runs.at[at.run];
		const struct format_item *item = &plan->items.at[at.item];

		while (!item->run_count || item->first_run + item->run_count <= at.run)
			item = &plan->items.at[++at.item];
		run.count = (at.run == end.run ? end.block : run.count) - at.block;
		run.logical += at.block;
		run.physical += at.block;
		after = MAX(after, run.physical + run.count);
		err = copy_run(copy->vol, copier, item, run);
	}
	if (!err)
		err = empty_buffer(copy->vol, copier);
	/* The disk works while we go on, instead of all at the final flush. */
	device_hint(copy->vol->dev, HINT_WRITE_BACK, block_offset(&copy->vol->geo, first),
		    block_offset(&copy->vol->geo, after - first));
	return err;
}

errcode_t format_write_contents(const struct format_plan *plan, const struct volume *vol)
{
	struct copy copy = { .plan = plan, .vol = vol };
	uint32_t per_task = (uint32_t)(TASK_BYTES >> vol->geo.block_bits);
	uint64_t next = 0; /* how many blocks on the next task starts */
	errcode_t err = 0;

	for (size_t i = 0; !err && i < plan->items.count; i++) {
		const struct format_item *item = &plan->items.at[i];

		for (size_t run = item->first_run; run < item->first_run + item->run_count; run++) {
			for (; !err && next < plan->runs.at[run].count; next += per_task)
				err = vec_push(&copy.starts,
					       (struct mark){ i, run, (uint32_t)next });
			next -= plan->runs.at[run].count;
		}
	}
	if (!err)
		err = vec_push(&copy.starts, (struct mark){ .run = plan->runs.count });
	if (!err)
		err = parallel_for(vol->runtime, N_("Copying files"), copy.starts.count - 1,
				   run_task, &copy);
	for (size_t i = 0; i < ARRAY_SIZE(copy.copiers); i++) {
		reader_release(&copy.copiers[i].reader);
		free(copy.copiers[i].buffer);
	}
	vec_release(&copy.starts);
	return err;
}
