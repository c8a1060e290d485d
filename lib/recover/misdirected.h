/* What the parts of the recovery from misdirected writes share. misdirected.c gives the method. */
#ifndef RECOVER_MISDIRECTED_H
#define RECOVER_MISDIRECTED_H

#include "recover/copies.h"

/*
 * Zeroes an object that lies at a wrong place, once all that was written before is flushed. `home`
 * is the block that it was meant for, or 0 if that is not known.
 */
errcode_t misdirected_clear(struct copies *copies, const struct object *object, uint64_t home);
/* Whether the bitmaps have all the blocks of a mapping in use. */
errcode_t misdirected_is_marked(struct copies *copies, const struct mapping *mapping, bool *marked);

errcode_t misdirected_find_inodes(struct copies *copies);
errcode_t misdirected_find_blocks(struct copies *copies);

#endif
