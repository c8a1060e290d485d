#include "fuzz/confine.h"

#include "io/open.h"

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
__typeof__(device_open) __real_device_open, __wrap_device_open;

static const char *allowed;

void confine_to(const char *path)
{
	allowed = path;
}

errcode_t __wrap_device_open(const char *spec, const struct device_options *options,
			     struct device **dev)
{
	*dev = NULL;
	return allowed && !strcmp(spec, allowed) ? __real_device_open(spec, options, dev) : ENOENT;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
