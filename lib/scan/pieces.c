#include "scan/pieces.h"

#include <pthread.h>

#define BLOCKS_MAX (PIECE_BYTES_MAX / BLOCK_SIZE_MIN)
/* How far reading runs ahead of the workers, and the least that it asks for in one go. */
#define AHEAD_BYTES (32 * MIB)
#define AHEAD_STEP_BYTES (8 * MIB)
/* A disk reads through a gap this small faster than it seeks over it. */
#define GAP_BYTES (64 * KIB)
#define BUFFER_ALIGNMENT 4096U

struct task {
	size_t first;	/* piece */
	uint64_t start; /* the blocks in all the tasks before it */
};

struct sweeper {
	const struct volume *vol;
	const piece_vec *pieces;
	piece_fn *visit;
	void *context;
	VEC(struct task) tasks; /* and one more, to mark the end */
	uint8_t *buffers[THREADS_MAX];
	pthread_mutex_t ahead_lock;
	size_t ahead_piece;
	uint64_t ahead_blocks;
	atomic_size_t asked_pieces; /* may be read without the lock */
};

static uint32_t blocks_per_read(const struct geometry *geo)
{
	return (uint32_t)(PIECE_BYTES_MAX >> geo->block_bits);
}

errcode_t pieces_add(piece_vec *pieces, const struct geometry *geo, struct piece piece)
{
	errcode_t err = 0;

	while (!err && piece.count) {
		struct piece part = piece;

		part.count = MIN(piece.count, blocks_per_read(geo));
		err = vec_push(pieces, part);
		piece.block += part.count;
		piece.logical += part.count;
		piece.count -= part.count;
	}
	return err;
}

static errcode_t plan_tasks(struct sweeper *sweeper)
{
	uint32_t limit = blocks_per_read(&sweeper->vol->geo), filled = limit;
	uint64_t total = 0;
	errcode_t err = 0;

	for (size_t i = 0; !err && i < sweeper->pieces->count; i++) {
		uint32_t count = sweeper->pieces->at[i].count;

		if (filled + count > limit) {
			err = vec_push(&sweeper->tasks, (struct task){ i, total });
			filled = 0;
		}
		filled += count;
		total += count;
	}
	return err ? err
		   : vec_push(&sweeper->tasks, (struct task){ sweeper->pieces->count, total });
}

/* Asks for the next range of pieces that lie close together. */
static void request_next(struct sweeper *sweeper)
{
	const struct geometry *geo = &sweeper->vol->geo;
	const struct piece *pieces = sweeper->pieces->at;
	uint64_t first = pieces[sweeper->ahead_piece].block, end = first;

	while (sweeper->ahead_piece < sweeper->pieces->count &&
	       block_offset(geo, end - first) < AHEAD_STEP_BYTES) {
		const struct piece *piece = &pieces[sweeper->ahead_piece];

		if (piece->block > end + (GAP_BYTES >> geo->block_bits))
			break;
		end = MAX(end, piece->block + piece->count);
		sweeper->ahead_blocks += piece->count;
		sweeper->ahead_piece++;
	}
	device_hint(sweeper->vol->dev, HINT_WILL_READ, block_offset(geo, first),
		    block_offset(geo, end - first));
}

/*
 * One thread at a time asks, so that the disk gets its requests in order. Another waits for it only
 * if its own task has not been asked for yet.
 */
static void read_ahead(struct sweeper *sweeper, const struct task *task)
{
	uint64_t wanted = task->start + (AHEAD_BYTES >> sweeper->vol->geo.block_bits);

	if (sweeper->asked_pieces < task[1].first)
		pthread_mutex_lock(&sweeper->ahead_lock);
	else if (pthread_mutex_trylock(&sweeper->ahead_lock))
		return;
	while (sweeper->ahead_piece < sweeper->pieces->count && sweeper->ahead_blocks < wanted) {
		request_next(sweeper);
		sweeper->asked_pieces = sweeper->ahead_piece;
	}
	pthread_mutex_unlock(&sweeper->ahead_lock);
}

static errcode_t write_back(const struct volume *vol, uint64_t block, uint32_t count,
			    const uint8_t *data, const bool *dirty)
{
	errcode_t err = 0;

	for (uint32_t first = 0, end; !err && first < count; first = end + 1) {
		for (end = first; end < count && dirty[end];)
			end++;
		if (end > first)
			err = volume_write(vol, block + first, end - first,
					   data + block_offset(&vol->geo, first));
	}
	return err;
}

/* Reads and visits pieces that touch or overlap, and says whether any was written. */
static errcode_t sweep_stretch(const struct sweeper *sweeper, uint32_t worker,
			       const struct piece *pieces, size_t count, uint32_t blocks,
			       bool *written)
{
	const struct volume *vol = sweeper->vol;
	uint8_t *buffer = sweeper->buffers[worker];
	bool dirty[BLOCKS_MAX];
	errcode_t err = volume_read(vol, pieces->block, blocks, buffer);

	memset(dirty, 0, blocks);
	for (size_t i = 0; !err && i < count; i++) {
		size_t place = (size_t)(pieces[i].block - pieces->block);
		struct loaded loaded = { &pieces[i], buffer + (place << vol->geo.block_bits),
					 dirty + place };

		err = sweeper->visit(sweeper->context, worker, &loaded);
	}
	if (err || all_zero(dirty, blocks))
		return err;
	*written = true;
	return write_back(vol, pieces->block, blocks, buffer, dirty);
}

static errcode_t run_task(void *context, uint32_t worker, size_t number)
{
	struct sweeper *sweeper = context;
	const struct geometry *geo = &sweeper->vol->geo;
	const struct task *task = &sweeper->tasks.at[number];
	const struct piece *pieces = sweeper->pieces->at;
	uint64_t start = pieces[task->first].block, end = start;
	bool written = false;
	errcode_t err = 0;

	if (!sweeper->buffers[worker])
		sweeper->buffers[worker] = aligned_alloc(BUFFER_ALIGNMENT, PIECE_BYTES_MAX);
	if (!sweeper->buffers[worker])
		return ENOMEM;
	read_ahead(sweeper, task);
	for (size_t first = task->first, next; !err && first < task[1].first; first = next) {
		end = pieces[first].block;
		for (next = first; next < task[1].first && pieces[next].block <= end; next++)
			end = MAX(end, pieces[next].block + pieces[next].count);
		err = sweep_stretch(sweeper, worker, &pieces[first], next - first,
				    (uint32_t)(end - pieces[first].block), &written);
	}
	if (!err && written)
		device_hint(sweeper->vol->dev, HINT_WRITE_BACK, block_offset(geo, start),
			    block_offset(geo, end - start));
	return err;
}

errcode_t pieces_read(const struct volume *vol, const char *stage, piece_vec *pieces,
		      piece_fn *visit, void *context)
{
	struct sweeper sweeper = { .vol = vol,
				   .pieces = pieces,
				   .visit = visit,
				   .context = context,
				   .ahead_lock = PTHREAD_MUTEX_INITIALIZER };
	errcode_t err = vec_sort_by_key(pieces);

	if (!err)
		err = plan_tasks(&sweeper);
	if (!err)
		err = parallel_for(vol->runtime, stage, sweeper.tasks.count - 1, run_task,
				   &sweeper);
	for (uint32_t i = 0; i < THREADS_MAX; i++)
		free(sweeper.buffers[i]);
	vec_release(&sweeper.tasks);
	return err;
}
