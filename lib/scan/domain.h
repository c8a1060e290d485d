/* Which parts of a failing disk are still worth reading. */
#ifndef SCAN_DOMAIN_H
#define SCAN_DOMAIN_H

#include "base/bitset.h"
#include "fs/volume.h"

/* Sets of blocks. */
struct domain {
	struct bitset metadata;
	struct bitset
		all; /* that, file data, and whatever may belong to a file that is out of view */
};

/* The volume's device must fill what is unreadable. Release the domain whatever this returns. */
errcode_t domain_find(const struct volume *vol, struct domain *domain);
void domain_release(struct domain *domain);

#endif
