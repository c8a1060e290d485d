/* The files whose data lay in the part of the disk that was overwritten. */
#ifndef RECOVER_OVERWRITTEN_H
#define RECOVER_OVERWRITTEN_H

#include "base/vec.h"
#include "recover/backup.h"

/*
 * Fills the empty `inos`, in rising order. `vol` is the file system once it is repaired from that
 * backup, and `disk` still shows it as it was.
 */
errcode_t overwritten_list(const struct volume *vol, struct device *disk,
			   const struct backup *backup, u32_vec *inos);

#endif
