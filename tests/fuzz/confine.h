/*
 * A damaged image or a made-up command may name any device as its journal. The fuzzers are linked
 * with --wrap=device_open, so that they open only what they were given.
 */
#ifndef FUZZ_CONFINE_H
#define FUZZ_CONFINE_H

/* From now on only this path opens, or none if it is NULL. It is not copied. */
void confine_to(const char *path);

#endif
