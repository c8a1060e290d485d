/* Comparing the results of two checks of one volume. */
#ifndef HARNESS_SAME_CHECK_H
#define HARNESS_SAME_CHECK_H

#include "check/check.h"

/* Beyond this many, only the summaries of inodes in use are compared. */
#define SUMMARIES_ALL_COMPARED 65536U

struct difference {
	const char *what; /* NULL if there is none */
	uint64_t number;
};

static inline void note_unless(struct difference *first, const char *what, uint64_t number,
			       bool same)
{
	if (!same && !first->what)
		*first = (struct difference){ what, number };
}

static inline bool findings_agree(const struct finding *a, const struct finding *b)
{
	return a->problem == b->problem && a->ino == b->ino && a->other == b->other &&
	       a->group == b->group && a->logical == b->logical && a->offset == b->offset &&
	       a->block == b->block && a->found == b->found && a->expected == b->expected &&
	       a->name_length == b->name_length &&
	       (!a->name_length || !memcmp(a->name, b->name, a->name_length));
}

static inline void compare_sets(struct difference *first, const char *what, const struct bitset *a,
				const struct bitset *b)
{
	bool value = true;

	for (uint64_t bit = 0, next; bit < a->size; bit = next, value = !value) {
		next = bitset_find(a, bit, a->size, value);
		note_unless(first, what, next, next == bitset_find(b, bit, a->size, value));
	}
}

/* An owner that is missing uses nothing. */
static inline void compare_owners(struct difference *first, const struct quota_usage *usage,
				  const struct quota_usage *other)
{
	for (enum quota_type type = 0; type < QUOTA_TYPES; type++) {
		for (size_t i = 0; i < usage->tallies[type].count; i++) {
			const struct quota_tally *a = &usage->tallies[type].at[i];
			const struct quota_tally *b = quota_usage_find(other, type, a->id);

			note_unless(first, "owner", a->id,
				    a->bytes == (b ? b->bytes : 0) &&
					    a->inodes == (b ? b->inodes : 0));
		}
	}
}

static inline struct difference checks_differ(const struct check_result *a,
					      const struct check_result *b)
{
	const struct bitset *used = &a->space.inodes;
	struct difference first = { 0 };

	for (enum problem problem = 0; problem < PROBLEM_COUNT; problem++)
		note_unless(&first, problem_row(problem)->code, a->counts[problem],
			    a->counts[problem] == b->counts[problem]);
	for (size_t i = 0; !first.what && i < a->findings.count; i++)
		note_unless(&first, "finding", i,
			    findings_agree(&a->findings.at[i], &b->findings.at[i]));
	for (uint64_t ino = 1; ino <= used->size;
	     ino = 1 + (ino < SUMMARIES_ALL_COMPARED ? ino
						     : bitset_find(used, ino, used->size, true))) {
		struct inode_summary both[] = { check_summary(a, (uint32_t)ino),
						check_summary(b, (uint32_t)ino) };

		note_unless(&first, "summary", ino, !memcmp(&both[0], &both[1], sizeof(*both)));
	}
	compare_sets(&first, "cluster", &a->space.clusters, &b->space.clusters);
	compare_sets(&first, "shared cluster", &a->twice, &b->twice);
	compare_sets(&first, "inode", used, &b->space.inodes);
	compare_sets(&first, "flawed inode", &a->flawed, &b->flawed);
	compare_sets(&first, "unattached directory", &a->unattached_dirs, &b->unattached_dirs);
	compare_owners(&first, &a->usage, &b->usage);
	compare_owners(&first, &b->usage, &a->usage);
	for (size_t type = 0; type < ARRAY_SIZE(a->inodes_by_type); type++)
		note_unless(&first, "type", type,
			    a->inodes_by_type[type] == b->inodes_by_type[type]);
	note_unless(&first, "fragmented", a->fragmented, a->fragmented == b->fragmented);
	return first;
}

#endif
