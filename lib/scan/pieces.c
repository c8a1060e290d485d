/*
 * Reading a list of block ranges, and writing back what changed.
 *
 * The pieces are sorted and cut into tasks of at most PIECE_BYTES_MAX. A worker reads each stretch
 * of adjacent pieces in one call, into its one buffer. Meanwhile the kernel is asked to read ahead,
 * in disk order, so that the disk sees one stream however many threads there are.
 */
#include <pthread.h>

#include "scan/state.h"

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

struct reader {
	const struct volume *vol;
	const piece_vec *pieces;
	piece_fn *visit;
	void *context;
	VEC(struct task) tasks; /* and one more, to mark the end */
	uint8_t *buffers[THREADS_MAX];
	uint64_t ahead; /* in bytes */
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

static errcode_t plan_tasks(struct reader *reader)
{
	uint32_t limit = blocks_per_read(&reader->vol->geo), filled = limit;
	uint64_t total = 0;
	errcode_t err = 0;

	for (size_t i = 0; !err && i < reader->pieces->count; i++) {
		uint32_t count = reader->pieces->at[i].count;

		if (filled + count > limit) {
			err = vec_push(&reader->tasks, (struct task){ i, total });
			filled = 0;
		}
		filled += count;
		total += count;
	}
	return err ? err : vec_push(&reader->tasks, (struct task){ reader->pieces->count, total });
}

/* Asks for the next range of pieces that lie close together. */
static void request_next(struct reader *reader, uint64_t step)
{
	const struct geometry *geo = &reader->vol->geo;
	const struct piece *pieces = reader->pieces->at;
	uint64_t first = pieces[reader->ahead_piece].block, end = first;

	while (reader->ahead_piece < reader->pieces->count &&
	       block_offset(geo, end - first) < step) {
		const struct piece *piece = &pieces[reader->ahead_piece];

		if (piece->block > end + (GAP_BYTES >> geo->block_bits))
			break;
		end = MAX(end, piece->block + piece->count);
		reader->ahead_blocks += piece->count;
		reader->ahead_piece++;
	}
	device_hint(reader->vol->dev, HINT_WILL_READ, block_offset(geo, first),
		    block_offset(geo, end - first));
}

/*
 * One thread at a time asks, so that the disk gets its requests in order. Another waits for it only
 * if its own task has not been asked for yet.
 */
static void read_ahead(struct reader *reader, const struct task *task)
{
	uint64_t wanted = task->start + (reader->ahead >> reader->vol->geo.block_bits);

	if (!reader->ahead)
		return;
	if (reader->asked_pieces < task[1].first)
		pthread_mutex_lock(&reader->ahead_lock);
	else if (pthread_mutex_trylock(&reader->ahead_lock))
		return;
	while (reader->ahead_piece < reader->pieces->count && reader->ahead_blocks < wanted) {
		request_next(reader, MIN(reader->ahead, AHEAD_STEP_BYTES));
		reader->asked_pieces = reader->ahead_piece;
	}
	pthread_mutex_unlock(&reader->ahead_lock);
}

/* Reads and visits pieces that touch or overlap, and says whether any was written. */
static errcode_t read_stretch(const struct reader *reader, uint32_t worker,
			      const struct piece *pieces, size_t count, uint32_t blocks,
			      bool *written)
{
	const struct volume *vol = reader->vol;
	uint8_t *buffer = reader->buffers[worker];
	bool dirty[BLOCKS_MAX];
	errcode_t err = volume_read(vol, pieces->block, blocks, buffer);

	memset(dirty, 0, blocks);
	for (size_t i = 0; !err && i < count; i++) {
		size_t place = (size_t)(pieces[i].block - pieces->block);
		struct loaded loaded = { &pieces[i], buffer + (place << vol->geo.block_bits),
					 dirty + place };

		err = reader->visit(reader->context, worker, &loaded);
	}
	if (err || all_zero(dirty, blocks))
		return err;
	*written = true;
	for (uint32_t first = 0, end; !err && first < blocks; first = end + 1) {
		for (end = first; end < blocks && dirty[end];)
			end++;
		if (end > first)
			err = volume_write(vol, pieces->block + first, end - first,
					   buffer + block_offset(&vol->geo, first));
	}
	return err;
}

static errcode_t run_task(void *context, uint32_t worker, size_t number)
{
	struct reader *reader = context;
	const struct geometry *geo = &reader->vol->geo;
	const struct task *task = &reader->tasks.at[number];
	const struct piece *pieces = reader->pieces->at;
	uint64_t start = pieces[task->first].block, end = start;
	bool written = false;
	errcode_t err = 0;

	if (!reader->buffers[worker])
		reader->buffers[worker] = aligned_alloc(BUFFER_ALIGNMENT, PIECE_BYTES_MAX);
	if (!reader->buffers[worker])
		return ENOMEM;
	read_ahead(reader, task);
	for (size_t first = task->first, next; !err && first < task[1].first; first = next) {
		end = pieces[first].block;
		for (next = first; next < task[1].first && pieces[next].block <= end; next++)
			end = MAX(end, pieces[next].block + pieces[next].count);
		err = read_stretch(reader, worker, &pieces[first], next - first,
				   (uint32_t)(end - pieces[first].block), &written);
	}
	if (!err && written)
		device_hint(reader->vol->dev, HINT_WRITE_BACK, block_offset(geo, start),
			    block_offset(geo, end - start));
	return err;
}

errcode_t pieces_read(const struct scan *scan, const char *stage, piece_vec *pieces,
		      piece_fn *visit, void *context)
{
	const struct volume *vol = scan->vol;
	/* A scan of some inodes follows one of all, which has left their blocks in the cache. */
	struct reader reader = { .vol = vol,
				 .ahead = scan->only
						  ? 0
						  : runtime_read_ahead(vol->runtime, AHEAD_BYTES),
				 .pieces = pieces,
				 .visit = visit,
				 .context = context,
				 .ahead_lock = PTHREAD_MUTEX_INITIALIZER };
	errcode_t err = vec_sort_by_key(pieces);

	if (!err)
		err = plan_tasks(&reader);
	if (!err)
		err = parallel_for(vol->runtime, stage, reader.tasks.count - 1, run_task, &reader);
	for (uint32_t i = 0; i < THREADS_MAX; i++)
		free(reader.buffers[i]);
	vec_release(&reader.tasks);
	return err;
}
