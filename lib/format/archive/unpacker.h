/* What the readers of archives share. */
#ifndef FORMAT_ARCHIVE_UNPACKER_H
#define FORMAT_ARCHIVE_UNPACKER_H

#include "format/archive/stream.h"
#include "format/attributes.h"

#define TAR_BLOCK 512U

enum acl_kind {
	ACL_ACCESS,
	ACL_DEFAULT,
	ACL_KINDS
};

/* Work that waits for the end of the last archive, and lapses if the member is replaced. */
struct postponed {
	uint64_t member;
	struct node *node;
	const char *acl; /* as text with names in it; NULL where the contents wait */
	enum acl_kind kind;
};
typedef VEC(struct postponed) postponed_vec;

struct unpacker {
	struct tree *tree;
	struct tree_paths paths;
	bool layers;
	uint32_t archive;  /* the index in tree->archives of the one being read */
	uint64_t member;   /* the number of the one being read, from 1, through all archives */
	uint64_t unpacked; /* bytes of contents so far, zeros aside */
	uint64_t below;	   /* of the tree's bytes, those that later layers may yet delete */
	postponed_vec acls, contents;
	bool second_pass; /* only `contents` are wanted, from `next_contents` on */
	size_t next_contents;

	span_vec spans;
	attribute_vec attributes;
	byte_vec text, value;
};

struct member {
	const char *path;
	struct node facts;	  /* its type, owner, times and size */
	const char *symlink_to;	  /* or NULL */
	const char *link_to;	  /* for a hard link, the earlier path; or else `node` is given */
	struct node *node;	  /* set by member_add(), unless it is passed over */
	const byte_vec *pax;	  /* its records of attributes, or NULL */
	const struct span *spans; /* the parts of the file that follow in the stream */
	size_t span_count;
	uint32_t *sum; /* unless NULL, their bytes are added to this */
};

/* member.c */

/* Takes the member's contents from the stream, but not their padding. */
errcode_t member_add(struct unpacker *unpacker, struct stream *stream, struct member *member);
/* Refuses a tree whose contents are far beyond the size of the file system. */
errcode_t member_check_room(const struct unpacker *unpacker, uint64_t bytes);
/* Keeps the first warning of its kind. */
errcode_t unpacker_warn(struct unpacker *unpacker, enum tree_warning kind, const char *format, ...)
	PRINTF_LIKE(3, 4);

/* tar.c and cpio.c. They read up to the end marker, or to the end of the stream. */

bool tar_starts(const struct stream *stream);
errcode_t tar_read(struct unpacker *unpacker, struct stream *stream);
bool cpio_starts(const struct stream *stream);
errcode_t cpio_read(struct unpacker *unpacker, struct stream *stream, bool *has_marker);

/* pax.c */

/*
 * Checks the records of an extended header, and moves those of attributes and ACLs to `kept`: in
 * `records` they get a key that nobody knows. A malformed one is a bare E2C_INVALID.
 */
errcode_t pax_sift(uint8_t *records, size_t size, byte_vec *kept);
/* True if a record would change the files' names, owners, times or attributes. */
bool pax_describes_files(uint8_t *records, size_t size);
/* Gives the member's node its attributes and ACLs. */
errcode_t pax_apply(struct unpacker *unpacker, const struct member *member);

/* acl.c. The first two add to unpacker->attributes, and make the node's mode agree. */

errcode_t acl_add_value(struct unpacker *unpacker, struct node *node, enum acl_kind kind,
			const uint8_t *value, size_t size);
/* A list that has a name without a number is postponed. */
errcode_t acl_add_text(struct unpacker *unpacker, struct node *node, enum acl_kind kind,
		       const char *text, size_t size);
/* Looks those names up in the tree's own /etc/passwd and /etc/group. */
errcode_t acl_add_postponed(struct unpacker *unpacker);

/* False unless all `size` bytes are digits, at least one, and the number is at most `max`. */
static inline bool read_digits(const void *text, size_t size, uint32_t base, uint64_t max,
			       uint64_t *number)
{
	*number = 0;
	for (const uint8_t *at = text; at < (const uint8_t *)text + size; at++) {
		uint32_t digit = *at <= '9' ? *at - (uint32_t)'0' : (*at | 0x20U) - 'a' + 10;

		if (digit >= base || (*at > '9' && digit < 10) || digit > max ||
		    *number > (max - digit) / base)
			return false;
		*number = *number * base + digit;
	}
	return size > 0;
}

#endif
