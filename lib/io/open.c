#include "io/open.h"

#include <blkid/blkid.h>
#include <unistd.h>

#include "host/system.h"
#include "io/fault.h"
#include "io/file.h"
#include "io/record.h"
#include "io/undo.h"

/* Cuts the option off `name`. A file that really has such a name is taken as it is. */
static errcode_t split_offset(char *name, uint64_t *offset)
{
	char *option = strrchr(name, '?');

	if (!option || !strchr(option, '=') || strchr(option, '/') || !access(name, F_OK))
		return 0;
	if (strncmp(option, OFFSET_OPTION, strlen(OFFSET_OPTION)) != 0 ||
	    !system_parse_number(option + strlen(OFFSET_OPTION), offset))
		return fail(E2C_INVALID,
			    _("Cannot understand \"%s\". Only ?offset=BYTES may follow a name."),
			    option);
	*option = '\0';
	return 0;
}

static errcode_t resolve_tag(char **name)
{
	static const char *const tags[] = { "LABEL=", "UUID=", "PARTLABEL=", "PARTUUID=" };

	for (size_t i = 0; i < ARRAY_SIZE(tags); i++) {
		char *path;

		if (strncmp(*name, tags[i], strlen(tags[i])) != 0)
			continue;
		path = blkid_evaluate_tag(*name, NULL, NULL);
		if (!path)
			return fail(E2C_NOT_FOUND, _("No device has %s. blkid lists them all."),
				    *name);
		free(*name);
		*name = path;
		break;
	}
	return 0;
}

/* The test layers sit lowest, so that they see just what the disk would. */
static errcode_t add_layers(const struct device_options *options, struct device **dev)
{
	const char *log = secure_getenv("E2CSUM_RECORD");
	const char *fault = secure_getenv("E2CSUM_FAULT");
	errcode_t err = 0;

	if (log && *log && options->write)
		err = record_push(dev, log);
	if (!err && fault && *fault)
		err = fault_push(dev, fault);
	if (!err && options->undo_file && options->write)
		err = undo_push(dev, options->undo_file);
	if (!err && options->journal_of && options->write)
		err = undo_push_journal(dev, options->journal_of);
	return err;
}

errcode_t device_open(const char *spec, const struct device_options *options, struct device **dev)
{
	uint64_t offset = options->offset;
	char *name = strdup(spec);
	errcode_t err = name ? split_offset(name, &offset) : ENOMEM;

	*dev = NULL;
	if (!err && offset > INT64_MAX / 2)
		err = fail(E2C_INVALID, _("The offset is too large."));
	if (!err)
		err = resolve_tag(&name);
	if (err) {
		free(name);
		return err;
	}
	err = file_open(name, offset, options, dev);
	if (!err)
		err = add_layers(options, dev);
	if (err) {
		device_close(*dev);
		*dev = NULL;
	}
	return err;
}
