/* The layer that logs changes. */
#include "io/record.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#include "host/system.h"

struct recorder {
	struct device dev;
	pthread_mutex_t lock;
	uint64_t end;
	int fd;
};

static errcode_t cannot_record(errcode_t cause)
{
	return fail(cause, _("Cannot write the file that E2CSUM_RECORD names: %s."),
		    error_message(cause));
}

static errcode_t note(struct device *dev, enum record_kind kind, uint64_t offset, uint64_t size,
		      const void *data)
{
	struct recorder *recorder = (struct recorder *)dev;
	struct record_entry entry;
	errcode_t err;

	put64(&entry.kind, kind);
	put64(&entry.offset, offset);
	put64(&entry.size, size);
	pthread_mutex_lock(&recorder->lock);
	err = system_write(recorder->fd, &recorder->end, &entry, sizeof(entry));
	if (!err && data)
		err = system_write(recorder->fd, &recorder->end, data, (size_t)size);
	pthread_mutex_unlock(&recorder->lock);
	return err ? cannot_record(err) : 0;
}

static errcode_t record_write(struct device *dev, uint64_t offset, const void *data, uint64_t size)
{
	errcode_t err = note(dev, data ? RECORD_WRITE : RECORD_ZERO, offset, size, data);

	return err ? err : device_change(dev->below, offset, data, size);
}

static errcode_t record_flush(struct device *dev)
{
	errcode_t err = dev->below->dirty ? note(dev, RECORD_FLUSH, 0, 0, NULL) : 0;

	return err ? err : device_flush(dev->below);
}

static errcode_t record_close(struct device *dev)
{
	close(((struct recorder *)dev)->fd);
	free(dev);
	return 0;
}

static const struct device_ops record_ops = {
	.write = record_write,
	.flush = record_flush,
	.close = record_close,
};

errcode_t record_push(struct device **dev, const char *path)
{
	int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
	struct recorder *recorder;

	if (fd < 0)
		return cannot_record(errno);
	recorder = calloc(1, sizeof(*recorder));
	if (!recorder) {
		close(fd);
		return ENOMEM;
	}
	recorder->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
	recorder->fd = fd;
	recorder->end = (uint64_t)lseek(fd, 0, SEEK_END);
	device_push(dev, &recorder->dev, &record_ops);
	return 0;
}
