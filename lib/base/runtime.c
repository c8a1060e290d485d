/* parallel_for() starts its threads afresh each time; they take tasks from one counter. */
#include "base/runtime.h"

#include <pthread.h>
#include <sched.h>

struct pool {
	const struct runtime *runtime;
	const char *stage;
	task_fn *task;
	void *context;
	size_t count;
	atomic_size_t next;
	atomic_bool stopped;
	pthread_mutex_t lock; /* guards the failure */
	size_t failed_task;
	struct error_detail failure;
};

struct pool_worker {
	struct pool *pool;
	pthread_t thread;
	uint32_t index;
};

uint32_t runtime_threads(const struct runtime *runtime)
{
	cpu_set_t allowed;

	if (runtime->threads)
		return MIN(runtime->threads, THREADS_MAX);
	if (sched_getaffinity(0, sizeof(allowed), &allowed))
		return 1;
	return MIN((uint32_t)CPU_COUNT(&allowed), THREADS_MAX);
}

void runtime_progress(const struct runtime *runtime, const char *stage, uint64_t done,
		      uint64_t total)
{
	if (stage && runtime->progress)
		runtime->progress(runtime->context, stage, done, total);
}

errcode_t runtime_poll(const struct runtime *runtime)
{
	return runtime->cancelled ? E2C_CANCELLED : 0;
}

static void *work(void *argument)
{
	const struct pool_worker *worker = argument;
	struct pool *pool = worker->pool;

	while (!pool->stopped) {
		size_t task = atomic_fetch_add(&pool->next, 1);
		errcode_t err;

		if (task >= pool->count)
			break;
		if (!worker->index)
			runtime_progress(pool->runtime, pool->stage, task, pool->count);
		err = runtime_poll(pool->runtime);
		if (!err)
			err = pool->task(pool->context, worker->index, task);
		if (!err)
			continue;
		pthread_mutex_lock(&pool->lock);
		if (!pool->stopped || task < pool->failed_task) {
			pool->failed_task = task;
			error_save(&pool->failure, err);
		}
		pool->stopped = true;
		pthread_mutex_unlock(&pool->lock);
	}
	return NULL;
}

errcode_t parallel_for(const struct runtime *runtime, const char *stage, size_t count,
		       task_fn *task, void *context)
{
	struct pool pool = {
		runtime, stage, task, context, count, .lock = PTHREAD_MUTEX_INITIALIZER
	};
	struct pool_worker workers[THREADS_MAX] = { { .pool = &pool } };
	uint32_t threads = runtime_threads(runtime), started = 1;

	if (!count)
		return 0;
	/* A thread that cannot be had only makes the work slower. */
	for (; started < threads && started < count; started++) {
		workers[started] = (struct pool_worker){ .pool = &pool, .index = started };
		if (pthread_create(&workers[started].thread, NULL, work, &workers[started]))
			break;
	}
	work(&workers[0]);
	while (--started)
		pthread_join(workers[started].thread, NULL);
	if (pool.stopped)
		return error_restore(&pool.failure);
	runtime_progress(runtime, stage, count, count);
	return 0;
}
