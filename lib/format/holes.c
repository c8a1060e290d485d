/* Finds the zeros once, and keeps both lists of spans for each file that has some. */
#include "format/holes.h"

#define BUFFER_BYTES (256 * KIB)
#define FILES_PER_TASK 64U
#define SWAP_MAGIC "SWAPSPACE2" /* it ends the first page */
#define PAGE_SIZE_MIN (4 * KIB)
#define PAGE_SIZE_MAX (64 * KIB)

struct span_list {
	const struct span *at;
	size_t count;
};

struct holed_file {
	struct span_list whole, holed;
	uint64_t zeros; /* bytes; if there are none, the rest is not set */
	bool is_swap;
};

struct seeker {
	struct reader reader;
	span_vec kept;
	uint8_t *buffer;
};

struct search {
	const struct holes *holes;
	uint32_t block_size;
	uint64_t limit;
	atomic_uint_least64_t data;
	struct seeker seekers[THREADS_MAX];
};

/* Keeps a part of `span`, as an extension of the last part if it continues that. */
static errcode_t keep(span_vec *kept, const struct span *span, uint64_t offset, uint64_t size)
{
	if (offset > span->offset && kept->count) {
		struct span *last = &kept->at[kept->count - 1];

		if (last->offset + last->size == offset) {
			last->size += size;
			return 0;
		}
	}
	return vec_push(kept,
			(struct span){ offset, size, span->position + offset - span->offset });
}

/* Sifts the `size` bytes at `from`, a block at a time. */
static errcode_t sift(struct search *search, struct seeker *seeker, const struct span *span,
		      uint64_t from, size_t size, struct holed_file *file)
{
	uint64_t data = 0;
	errcode_t err = 0;

	for (size_t at = 0, part; !err && at < size; at += part) {
		part = (size_t)MIN(size - at,
				   search->block_size - (from + at) % search->block_size);
		if (all_zero(seeker->buffer + at, part))
			continue;
		data += part;
		err = keep(&seeker->kept, span, from + at, part);
	}
	file->zeros += size - data;
	if (!err && atomic_fetch_add(&search->data, data) + data > search->limit)
		return E2C_NO_SPACE;
	return err ? err : runtime_poll(search->holes->tree->runtime);
}

static errcode_t recognise_swap(struct seeker *seeker, const struct node *node, bool *is_swap)
{
	const size_t length = strlen(SWAP_MAGIC);
	errcode_t err = 0;

	for (uint64_t page = PAGE_SIZE_MIN; !err && !*is_swap && page <= PAGE_SIZE_MAX; page *= 2) {
		err = reader_read(&seeker->reader, node, page - length, seeker->buffer, length);
		*is_swap = !memcmp(seeker->buffer, SWAP_MAGIC, length);
	}
	return err;
}

static errcode_t search_file(struct search *search, uint32_t worker, size_t index)
{
	struct tree *tree = search->holes->tree;
	const struct node *node = tree->nodes.at[index];
	struct holed_file *file = &search->holes->files[index];
	struct seeker *seeker = &search->seekers[worker];
	struct node holed = { 0 };
	errcode_t err = 0;

	seeker->kept.count = 0;
	for (size_t i = 0; !err && i < node->span_count; i++) {
		const struct span *span = &node->spans[i];
		uint64_t end = span->offset + span->size;

		if (span->position == SPAN_ZEROS) {
			file->zeros += span->size;
			continue;
		}
		for (uint64_t at = span->offset, size; !err && at < end; at += size) {
			size = MIN(end - at, BUFFER_BYTES - at % BUFFER_BYTES);
			err = reader_read(&seeker->reader, node, at, seeker->buffer, (size_t)size);
			if (!err)
				err = sift(search, seeker, span, at, (size_t)size, file);
		}
	}
	if (err || !file->zeros)
		return err;
	err = tree_set_spans(&holed, &tree->arenas[worker], seeker->kept.at, seeker->kept.count);
	file->whole = (struct span_list){ node->spans, node->span_count };
	file->holed = (struct span_list){ holed.spans, holed.span_count };
	return err ? err : recognise_swap(seeker, node, &file->is_swap);
}

static errcode_t run_task(void *context, uint32_t worker, size_t task)
{
	struct search *search = context;
	const struct tree *tree = search->holes->tree;
	struct seeker *seeker = &search->seekers[worker];
	size_t end = MIN((task + 1) * FILES_PER_TASK, tree->nodes.count);
	errcode_t err = 0;

	seeker->reader.tree = tree;
	if (!seeker->buffer && !(seeker->buffer = malloc(BUFFER_BYTES)))
		return ENOMEM;
	for (size_t i = task * FILES_PER_TASK; !err && i < end; i++)
		if (node_is(tree->nodes.at[i], MODE_FILE))
			err = search_file(search, worker, i);
	return err;
}

errcode_t holes_find(struct holes *holes, struct tree *tree, uint32_t block_size, uint64_t limit)
{
	struct search search = { holes, block_size, limit };
	errcode_t err;

	*holes = (struct holes){ tree, calloc(tree->nodes.count, sizeof(*holes->files)) };
	if (!holes->files)
		return ENOMEM;
	err = parallel_for(tree->runtime, N_("Looking for zeros"),
			   (size_t)div_round_up(tree->nodes.count, FILES_PER_TASK), run_task,
			   &search);
	for (size_t i = 0; i < ARRAY_SIZE(search.seekers); i++) {
		reader_release(&search.seekers[i].reader);
		vec_release(&search.seekers[i].kept);
		free(search.seekers[i].buffer);
	}
	if (err)
		holes_release(holes);
	return err;
}

struct hole_tally holes_make(const struct holes *holes, enum hole_extent extent)
{
	struct hole_tally tally = { 0 };

	for (size_t i = 0; holes->files && i < holes->tree->nodes.count; i++) {
		const struct holed_file *file = &holes->files[i];
		struct node *node = holes->tree->nodes.at[i];
		bool holed = extent >= (file->is_swap ? HOLES_EVERYWHERE : HOLES_BUT_IN_SWAP);

		if (!file->zeros)
			continue;
		node->spans = holed ? file->holed.at : file->whole.at;
		node->span_count = holed ? file->holed.count : file->whole.count;
		tally.files += holed;
		tally.bytes += holed ? file->zeros : 0;
		tally.swap_files += holed && file->is_swap;
	}
	return tally;
}

void holes_release(struct holes *holes)
{
	free(holes->files);
	holes->files = NULL;
}
