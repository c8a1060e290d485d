/* Opens what the user named, and stacks the layers that the options ask for. */
#ifndef IO_OPEN_H
#define IO_OPEN_H

#include "host/file.h"
#include "io/device.h"

/* `spec` is as for host_open(). For a dry run, open without `write` and add an overlay. */
errcode_t device_open(const char *spec, const struct device_options *options, struct device **dev);

#endif
