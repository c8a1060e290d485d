#include "settings.h"

#include <uuid/uuid.h>

#include "cli/clock.h"
#include "cli/numbers.h"

/* A bare number counts blocks if -b gave their size, and otherwise KiB. */
static errcode_t read_amount(const struct format_request *request, const char *text,
			     uint64_t *bytes)
{
	const struct knob *block = &request->tuning.block_size;

	return number_parse_size(text, block->given ? block->value : KIB, bytes, NULL);
}

static errcode_t read_room(struct format_request *request, const char *text)
{
	size_t length = strlen(text);
	char number[32] = "";
	double percent = 0;
	errcode_t err;

	if (!length || text[length - 1] != '%' || length > sizeof(number))
		return read_amount(request, text, &request->room_bytes);
	memcpy(number, text, length - 1);
	err = number_parse_decimal(number, UINT32_MAX / PERCENT, &percent);
	request->room_percent = (uint32_t)(percent * PERCENT + 0.5);
	return err;
}

static errcode_t read_size(struct format_request *request, const char *text)
{
	static const char fit[] = "auto";

	if (strncmp(text, fit, strlen(fit)) != 0)
		return read_amount(request, text, &request->size);
	request->fit = true;
	if (text[strlen(fit)] == '+')
		return read_room(request, text + strlen(fit) + 1);
	return text[strlen(fit)] ? fail(E2C_INVALID, _("Write auto, auto+20%% or auto+64M.")) : 0;
}

/* E2FSPROGS_FAKE_TIME only sets the clock; SOURCE_DATE_EPOCH limits the files' times too. */
static errcode_t read_clock(struct settings *settings, bool *fixed)
{
	enum clock_source source;
	errcode_t err = clock_read(&settings->job.request.now, &source);

	*fixed |= source != CLOCK_FROM_SYSTEM;
	settings->job.tree.clamp_times = source == CLOCK_FROM_SOURCE_DATE_EPOCH;
	return err;
}

static errcode_t read_sector(const char *name, uint32_t *size)
{
	const char *text = getenv(name);
	uint64_t bytes = 0;

	if (text && *text &&
	    (number_parse(text, 0, BLOCK_SIZE_MAX, &bytes) || (bytes && !is_power_of_two(bytes))))
		return fail(E2C_INVALID, _("%s must be a power of two, up to 65536."), name);
	*size = (uint32_t)bytes;
	return 0;
}

errcode_t settings_complete(struct settings *settings, const struct cli *cli)
{
	static const char seed_name[] = "hash_seed";
	struct format_request *request = &settings->job.request;
	bool fixed_clock = false;
	errcode_t err = read_clock(settings, &fixed_clock);

	settings->job.tree.now = request->now;
	settings->job.has_size = cli->arguments.operands.count > 1;
	if (!err && settings->job.has_size && read_size(request, cli->arguments.operands.at[1]))
		return fail(E2C_INVALID, _("Cannot understand the size: %s"),
			    error_text(E2C_INVALID));
	if (!err)
		err = read_sector("MKE2FS_DEVICE_SECTSIZE", &settings->job.logical_sector);
	if (!err)
		err = read_sector("MKE2FS_DEVICE_PHYS_SECTSIZE", &settings->physical_sector);
	request->external_journal = settings->job.journal_device != NULL;
	if (!settings->has_uuid)
		uuid_generate_random(request->uuid);
	if (!settings->has_hash_seed && fixed_clock)
		uuid_generate_sha1(request->hash_seed, request->uuid, seed_name, strlen(seed_name));
	else if (!settings->has_hash_seed)
		uuid_generate_random(request->hash_seed);
	return err;
}
