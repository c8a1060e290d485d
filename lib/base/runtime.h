/* What a program lends to the library: threads, a progress display and a way to cancel. */
#ifndef BASE_RUNTIME_H
#define BASE_RUNTIME_H

#include <stdatomic.h>

#include "base/error.h"

#define THREADS_MAX 64U

/* Which short cuts a check takes. Its result is the same with each; tests compare them. */
enum short_cuts {
	SHORT_CUTS_FASTEST,
	SHORT_CUTS_PORTABLE,
	SHORT_CUTS_NONE
};

/* A zeroed runtime uses every core and reports nothing. */
struct runtime {
	uint32_t threads;
	enum short_cuts short_cuts;
	bool strict_names; /* hold casefolded names to UTF-8, as if the encoding were strict */
	bool has_read_ahead;
	uint64_t read_ahead; /* how many bytes a scan may ask for before it needs them */
	/* Called on the thread that started the work. `stage` is marked with N_(), untranslated. */
	void (*progress)(void *context, const char *stage, uint64_t done, uint64_t total);
	void *context;
	atomic_bool cancelled; /* may be set by a signal handler */
};

static inline uint64_t runtime_read_ahead(const struct runtime *runtime, uint64_t usual)
{
	return runtime && runtime->has_read_ahead ? runtime->read_ahead : usual;
}

/* `worker` is below runtime_threads(), and no two tasks that run at once share one. */
typedef errcode_t task_fn(void *context, uint32_t worker, size_t task);

uint32_t runtime_threads(const struct runtime *runtime);
void runtime_progress(const struct runtime *runtime, const char *stage, uint64_t done,
		      uint64_t total);
/* E2C_CANCELLED once a stop was asked for, otherwise 0. */
errcode_t runtime_poll(const struct runtime *runtime);

/*
 * Starts tasks 0 to count - 1 in order on all threads, and waits. A failure or a cancellation
 * starts no more; the lowest failed task's error is returned. A NULL `stage` shows no progress.
 */
errcode_t parallel_for(const struct runtime *runtime, const char *stage, size_t count,
		       task_fn *task, void *context);

#endif
