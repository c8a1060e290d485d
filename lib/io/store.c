/* Bytes in memory that spill to a temporary file. */
#include "io/store.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

#include "host/system.h"

static bool make_file(struct store *store)
{
	const char *folder = secure_getenv("TMPDIR");
	char name[PATH_MAX];

	/* /tmp is often in memory itself. */
	(void)snprintf(name, sizeof(name), "%s/e2csum-XXXXXX",
		       folder && *folder ? folder : "/var/tmp");
	store->fd = mkostemp(name, O_CLOEXEC);
	store->has_file = store->fd >= 0;
	if (store->has_file)
		unlink(name);
	return store->has_file;
}

errcode_t store_append(struct store *store, const void *data, size_t size)
{
	uint64_t end = store->spilled;

	if (store->recent.count + size > STORE_MEMORY && !store->cannot_spill) {
		store->cannot_spill =
			(!store->has_file && !make_file(store)) ||
			system_write(store->fd, &end, store->recent.at, store->recent.count);
		if (!store->cannot_spill) {
			store->spilled = end;
			store->recent.count = 0;
		}
	}
	return vec_append(&store->recent, data, size);
}

uint8_t *store_in_memory(const struct store *store, uint64_t position)
{
	return position < store->spilled ? NULL : store->recent.at + (position - store->spilled);
}

errcode_t store_read(const struct store *store, uint64_t position, void *data, size_t size)
{
	size_t filed = (size_t)MIN(size, store->spilled - MIN(position, store->spilled));
	errcode_t err = system_read(store->fd, &position, data, filed);

	if (err)
		return fail(err, _("Cannot read back a temporary file: %s."), error_message(err));
	if (filed < size)
		memcpy((uint8_t *)data + filed, store_in_memory(store, position), size - filed);
	return 0;
}

void store_release(struct store *store)
{
	if (store->has_file)
		close(store->fd);
	vec_release(&store->recent);
	*store = (struct store){ 0 };
}
