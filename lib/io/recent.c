/* Each page has one slot that it may take. Whatever is unusual is left to the device. */
#include "io/recent.h"

#include <pthread.h>
#include <stdlib.h>

#define PAGE 4096U
#define SLOT_BITS 9
#define SLOTS (1U << SLOT_BITS)

struct recent_pages {
	pthread_mutex_t lock;
	uint64_t ends[SLOTS]; /* the offset after each slot's page, or 0 */
	uint8_t pages[SLOTS][PAGE];
};

struct recent_pages *recent_create(void)
{
	struct recent_pages *recent = malloc(sizeof(*recent));

	if (recent) {
		recent->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
		memset(recent->ends, 0, sizeof(recent->ends));
	}
	return recent;
}

errcode_t recent_read(struct recent_pages *recent, struct device *dev, uint64_t offset, void *data,
		      size_t size)
{
	uint64_t first = offset / PAGE * PAGE, end = first + PAGE;
	size_t slot = (size_t)(offset / PAGE * UINT64_C(0x9E3779B97F4A7C15) >> (64 - SLOT_BITS));
	errcode_t err = 0;

	if (!recent || size > PAGE / 4 || offset + size > end || end > dev->size ||
	    device_find_unreadable(dev, first, end) < end || pthread_mutex_trylock(&recent->lock))
		return device_read(dev, offset, data, size);
	if (recent->ends[slot] != end) {
		err = device_read(dev, first, recent->pages[slot], PAGE);
		recent->ends[slot] = err ? 0 : end;
	}
	if (!err)
		memcpy(data, recent->pages[slot] + (offset - first), size);
	pthread_mutex_unlock(&recent->lock);
	/* A sector that has just failed need not be the one that was asked for. */
	return device_was_filled(dev, err, first, PAGE) ? device_read(dev, offset, data, size)
							: err;
}

void recent_free(struct recent_pages *recent)
{
	if (recent)
		pthread_mutex_destroy(&recent->lock);
	free(recent);
}
