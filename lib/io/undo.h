/*
 * A layer that saves whatever is about to be overwritten, in a file that e2undo replays. No write
 * goes below before the old contents are safely in that file.
 */
#ifndef IO_UNDO_H
#define IO_UNDO_H

#include "io/device.h"

/*
 * Starts the file at `path`, or continues one that ends with the device's present state. Closing
 * removes a new file again if nothing was written.
 */
errcode_t undo_push(struct device **dev, const char *path);

/* These take any layer above, and do nothing if there is no undo file. */

/* For a job that succeeded: the user's script may count on the file, even if it is empty. */
void undo_keep(struct device *dev);
/* A file covers one device, so an external journal gets a second. Close the journal first. */
errcode_t undo_push_journal(struct device **dev, const struct device *file_system);
/* Whether such a journal was written and closed. If so, names its undo file and its device. */
bool undo_journal(const struct device *dev, const char **file, const char **device);

#endif
