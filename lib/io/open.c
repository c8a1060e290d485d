/* Stacks the layers of a device. */
#include "io/open.h"

#include "io/bad_ranges.h"
#include "io/fault.h"
#include "io/file.h"
#include "io/record.h"
#include "io/undo.h"

/* The layers for tests sit lowest, so that they see just what the disk would. */
errcode_t device_open(const char *spec, const struct device_options *options, struct device **dev)
{
	const char *log = secure_getenv("E2CSUM_RECORD");
	const char *fault = secure_getenv("E2CSUM_FAULT");
	errcode_t err = device_open_file(spec, options, dev);

	if (!err && log && *log && options->write)
		err = record_push(dev, log);
	if (!err && fault && *fault)
		err = fault_push(dev, fault);
	if (!err)
		err = bad_ranges_push(dev);
	if (!err && options->undo_file && options->write)
		err = undo_push(dev, options->undo_file);
	if (!err && options->journal_of && options->write)
		err = undo_push_journal(dev, options->journal_of);
	if (err) {
		device_close(*dev);
		*dev = NULL;
	}
	return err;
}
