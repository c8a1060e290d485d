/* -d: each stage of the work as it begins, on standard error. It is for bug reports, so in English.
 */
#include <inttypes.h>

#include "fsck.h"

static void on_progress(void *context, const char *stage, uint64_t done, uint64_t total)
{
	struct trace *trace = context;

	if (stage != trace->stage || done < trace->done) {
		progress_erase(&trace->cli->progress);
		(void)fprintf(stderr, "debug: %" PRIu64 " ms: %s (%" PRIu64 ")\n",
			      progress_clock_ms() - trace->started, stage, total);
	}
	trace->stage = stage;
	trace->done = done;
	trace->chained(trace->chained_context, stage, done, total);
}

void trace_start(struct trace *trace, struct cli *cli)
{
	*trace = (struct trace){ cli, cli->runtime.progress, cli->runtime.context,
				 progress_clock_ms() };
	cli->runtime.progress = on_progress;
	cli->runtime.context = trace;
}
