/* Reading an htree: which blocks are its nodes, and which hashes belong in each leaf. */
#ifndef DIR_INDEX_H
#define DIR_INDEX_H

#include "dir/hash.h"
#include "fs/mapping.h"

enum block_role {
	ROLE_UNREACHED,
	ROLE_INDEX,
	ROLE_LEAF
};

struct index_slot {
	/* Keys as stored: hashes from low, less its collision bit, up to but not including high. */
	uint32_t low, high;
	uint8_t role;
};

enum index_flaw {
	INDEX_SOUND,
	INDEX_BAD_ROOT, /* missing, or its header is wrong */
	INDEX_BAD_HASH_VERSION,
	INDEX_TOO_DEEP,
	INDEX_BAD_NODE, /* its header, count or limit */
	INDEX_BAD_ORDER,
	INDEX_BAD_POINTER, /* to a hole, past the end, or to a block reached before */
	INDEX_UNREACHED,
};

struct dir_index {
	VEC(struct index_slot) slots; /* by logical block */
	enum hash_version version;
	uint32_t levels;
	enum index_flaw flaw; /* the first one met; the walk goes on as far as it can */
	uint32_t flaw_block;  /* logical */
	bool other_limit;     /* a limit is right only under the other setting of metadata_csum */
	bool node_limit;      /* where entries store hashes: a node's is not the one Linux wants */
};

/* Sees each index block before it is parsed. Setting object->dirty has it written back. */
typedef errcode_t index_block_fn(void *context, struct object *object);

struct index_source {
	const struct dir_format *format;
	uint32_t ino, generation;
	const struct run *runs;
	size_t run_count;
	index_block_fn *visit; /* may be NULL */
	void *context;
};

/* Damage is reported in `index`. An error means that it could not be read. */
errcode_t index_load(const struct volume *vol, const struct index_source *source,
		     struct dir_index *index);
void index_release(struct dir_index *index);

/* An empty leaf without a tail may pass too: only a walk from the root is sure. */
bool index_looks_like_node(const struct dir_format *format, const uint8_t *block);

#endif
