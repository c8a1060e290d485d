/*
 * rdump: copying a tree off a disk that may be damaged.
 *
 * Nothing on the disk can lead it out of its destination. Every call names one component within a
 * directory that rdump holds open and made itself. Every file is created exclusively, so nothing
 * that exists is replaced, entered or followed, whoever put it there.
 */
#ifndef DEBUGCSUM_RDUMP_H
#define DEBUGCSUM_RDUMP_H

#include "base/map.h"
#include "job/view.h"
#include "names.h"

/* What became of one name, from best to worst. */
enum arrival {
	ARRIVED_WHOLE,
	ARRIVED_BARE, /* without some of its attributes */
	ARRIVED_DAMAGED,
	ARRIVED_NOT,
	ARRIVAL_COUNT
};

/* What the repair or the recovery has to say of a file. */
struct remark {
	uint64_t ino;
	/* Just one of these is set. */
	const struct file_caveat *caveat;
	const struct restored *restored;
	const struct fated_name *fated;
};

struct rdump {
	struct session *session;
	struct view *view; /* NULL if the disk is read as it is */
	const char *destination;
	int top; /* the destination */
	bool made_top;
	bool inherits_acl; /* from the destination */
	byte_vec path;	   /* of the file in hand, on the disk */
	uint8_t *buffer;   /* of RDUMP_CHUNK bytes */

	VEC(struct remark) remarks; /* by inode */

	/* Files with several links get one more in a scratch directory, named by their inode. */
	struct map linked; /* from an inode to its arrival */
	char links_name[32];
	int links; /* -1 until it is needed */

	uint64_t names[ARRIVAL_COUNT];
	uint64_t bytes;
	uint64_t
		unprivileged; /* files that lack an owner or an attribute that only root can give */
	uint64_t bare_lines;
};

#define RDUMP_CHUNK (1 * MIB)

/* One file on its way. */
struct copy_item {
	struct rdump *dump;
	struct inode inode;
	enum arrival arrival;
	int parent; /* with `name`, where the copy is */
	char name[NAME_LENGTH_MAX + 1];
	int fd; /* of a regular file or a directory; otherwise -1 */
};

/* rdump_report.c */

/* Lists dump->path, with a translated clause. The item's arrival becomes no better than this. */
void rdump_report(struct copy_item *item, enum arrival arrival, const char *code,
		  const char *format, ...) PRINTF_LIKE(4, 5);
void rdump_progress(const struct rdump *dump);
void rdump_show_summary(struct rdump *dump);

/* rdump_repair.c */

errcode_t rdump_gather_remarks(struct rdump *dump);
void rdump_report_remarks(struct copy_item *item);
/* Lists the names that the repair has taken out of the tree at this directory. */
errcode_t rdump_report_losses(struct rdump *dump, uint32_t top);

/* rdump_tree.c */

/* Without a `name`, a directory's contents go into the destination itself. */
errcode_t rdump_tree(struct rdump *dump, uint32_t ino, const struct name *name);

/* rdump_file.c */

/* Verifies and recovers an object of a file, and lists a failure. The context is the item. */
object_fn rdump_judge;
/* Lists the file if any metadata that was read since the last call was unreadable. */
void rdump_heed_unreadable(struct copy_item *item);
/* These list what is wrong with the file, and fail only if no other could be copied either. */
errcode_t rdump_contents(struct copy_item *item);
errcode_t rdump_refused(struct copy_item *item, enum arrival arrival, errcode_t cause);
errcode_t rdump_unread(struct copy_item *item, enum arrival arrival, errcode_t cause);

/* rdump_attributes.c */

/* The owner, the extended attributes, the mode and the times. */
errcode_t rdump_attributes(struct copy_item *item);

#endif
