/* Asking before something of value is overwritten. */
#include "cli/terminal.h"
#include "io/file.h"
#include "journal/create.h"
#include "settings.h"

#define SIGNATURE_BYTES (128 * KIB)
#define SENTENCE_MAX (ERROR_TEXT_MAX / 2)

static errcode_t ask(struct cli *cli, const char *name, const char *sentence)
{
	if (!cli_can_ask())
		return fail(E2C_REFUSED, _("%s Add -F to overwrite it."), sentence);
	if (cli_ask(cli, false, _("%s Overwrite it?"), sentence))
		return 0;
	return fail(E2C_REFUSED, _("%s is left as it is."), name);
}

static errcode_t ask_about_signature(struct cli *cli, const struct signature *old)
{
	char sentence[SENTENCE_MAX];

	if (old->is_partition_table)
		(void)snprintf(sentence, sizeof(sentence), _("%s holds a %s partition table."),
			       cli->device, old->type);
	else if (old->label[0])
		(void)snprintf(sentence, sizeof(sentence),
			       _("%s holds %s data with the label \"%s\"."), cli->device, old->type,
			       old->label);
	else
		(void)snprintf(sentence, sizeof(sentence), _("%s holds %s data."), cli->device,
			       old->type);
	return ask(cli, cli->device, sentence);
}

static errcode_t ask_about_partition(struct cli *cli, unsigned number)
{
	char sentence[SENTENCE_MAX];

	(void)snprintf(sentence, sizeof(sentence),
		       _("%s lies within partition %u, which holds data."), cli->device, number);
	return ask(cli, cli->device, sentence);
}

/* libblkid does not say where it fails, and may take an unreadable signature for none. */
static errcode_t read_ends(struct device *dev)
{
	size_t size = (size_t)MIN(dev->size, SIGNATURE_BYTES);
	uint8_t *bytes = malloc(SIGNATURE_BYTES);
	errcode_t err = bytes ? device_read(dev, 0, bytes, size) : ENOMEM;

	if (!err)
		err = device_read(dev, dev->size - size, bytes, size);
	free(bytes);
	if (err != EIO)
		return err;
	return fail(err,
		    _("%s So it is not known what the device holds. Add -F to overwrite it, and -c "
		      "to keep off its bad blocks."),
		    error_text(err));
}

errcode_t confirm_device(struct cli *cli, struct device *dev)
{
	const struct placement *placement = &device_info(dev)->placement;
	signature_vec found = { 0 };
	errcode_t err = read_ends(dev);

	if (!err)
		err = probe_signatures(device_info(dev), dev->size, &found);
	if (!err && found.count)
		err = ask_about_signature(cli, found.at);
	else if (!err && placement->kind == PLACE_INSIDE && placement->occupied)
		err = ask_about_partition(cli, placement->partition);
	vec_release(&found);
	return err;
}

errcode_t confirm_journal(struct cli *cli, struct device *dev)
{
	const char *name = device_info(dev)->path;
	char sentence[SENTENCE_MAX];
	bool has_user = false;
	errcode_t err = journal_device_has_user(dev, NULL, &has_user);

	if (err || !has_user)
		return err;
	(void)snprintf(sentence, sizeof(sentence), _("%s is the journal of another file system."),
		       name);
	return ask(cli, name, sentence);
}
