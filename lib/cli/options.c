/* Parses a command line against tables of options. */
#include "cli/options.h"

#include "cli/numbers.h"

#define LABEL_MAX 96

struct parser {
	const struct option_set *sets;
	size_t set_count;
	char *const *words;
	size_t count, next;
	struct arguments *arguments;
};

/* One use of an option. */
struct use {
	const struct cli_option *option; /* NULL if there is no such option */
	void *settings;
	const char *value;
	char label[LABEL_MAX]; /* as the user wrote it, for messages */
};

/* A NULL `name` looks for the letter. */
static const struct cli_option *find_in(const struct cli_option *option, char letter,
					const char *name, size_t length)
{
	for (; !options_at_end(option); option++) {
		if (!name && option->letter == letter)
			return option;
		if (name && option->name && strlen(option->name) == length &&
		    !memcmp(option->name, name, length))
			return option;
	}
	return NULL;
}

static struct use find(const struct parser *parser, char letter, const char *name, size_t length)
{
	struct use use = { 0 };

	for (size_t i = 0; i < parser->set_count && !use.option; i++) {
		use.option = find_in(parser->sets[i].table, letter, name, length);
		use.settings = parser->sets[i].settings;
	}
	if (name)
		(void)snprintf(use.label, sizeof(use.label), "--%.*s", (int)length, name);
	else
		(void)snprintf(use.label, sizeof(use.label), "-%c", letter);
	return use;
}

static errcode_t store(const struct cli_option *option, void *field, const char *value)
{
	uint64_t number = 1, max = option->max ? option->max : UINT64_MAX;
	errcode_t err = 0;

	switch (option->kind) {
	case OPTION_SET:
		if (value)
			err = number_parse(value, 0, 1, &number);
		*(bool *)field = number != 0;
		return err;
	case OPTION_TEXT:
		*(const char **)field = value ? value : "";
		return 0;
	case OPTION_U32:
		if (value)
			err = number_parse(value, option->min, MIN(max, UINT32_MAX), &number);
		*(uint32_t *)field = (uint32_t)number;
		return err;
	case OPTION_U64:
		if (value)
			err = number_parse(value, option->min, max, &number);
		*(uint64_t *)field = number;
		return err;
	default:
		return option->take ? option->take(field, value) : 0;
	}
}

static errcode_t apply_plain(struct parser *parser, const struct use *use)
{
	const struct cli_option *option = use->option;
	errcode_t err;

	if (!option)
		return fail(E2C_INVALID, _("There is no option %s."), use->label);
	if (option->kind == OPTION_LACKING)
		return fail(E2C_INVALID, _("The e2fsprogs option %s is not supported.%s%s"),
			    use->label, option->help ? " " : "",
			    option->help ? _(option->help) : "");
	if (use->value && !option->value)
		return fail(E2C_INVALID, _("Option %s takes no value."), use->label);
	if (!use->value && option->value && !option->optional)
		return fail(E2C_INVALID, _("Option %s needs a value: %s."), use->label,
			    option->value);
	parser->arguments->kept[option->keep].given++;
	parser->arguments->kept[option->keep].value = use->value;
	err = store(option, (char *)use->settings + option->offset, use->value);
	return err ? fail(err, _("Option %s: %s"), use->label, error_text(err)) : 0;
}

/* An option that needs a value and has none yet takes the next word. */
static errcode_t apply(struct parser *parser, struct use *use)
{
	char *copy, *rest = NULL;
	errcode_t err;

	if (!use->value && use->option && use->option->value && !use->option->optional &&
	    parser->next < parser->count)
		use->value = parser->words[parser->next++];
	err = apply_plain(parser, use);
	if (err || !use->option->list || !use->value)
		return err;
	copy = strdup(use->value);
	if (!copy || vec_push(&parser->arguments->copies, copy)) {
		free(copy);
		return ENOMEM;
	}
	for (char *at = strtok_r(copy, ",", &rest); at && !err; at = strtok_r(NULL, ",", &rest)) {
		const char *key = at + strspn(at, " ");
		size_t length = strcspn(key, "=");
		struct use item = { find_in(use->option->list, 0, key, length), use->settings,
				    key[length] ? key + length + 1 : NULL };

		(void)snprintf(item.label, sizeof(item.label), "%.24s %.*s", use->label,
			       (int)length, key);
		err = apply_plain(parser, &item);
	}
	return err;
}

static errcode_t parse_long(struct parser *parser, const char *text)
{
	size_t length = strcspn(text, "=");
	struct use use = find(parser, 0, text, length);

	if (text[length])
		use.value = text + length + 1;
	return apply(parser, &use);
}

static errcode_t parse_letters(struct parser *parser, const char *letters)
{
	for (; *letters; letters++) {
		struct use use = find(parser, *letters, NULL, 0);
		errcode_t err;

		if (use.option && use.option->value && letters[1])
			use.value = letters + 1;
		err = apply(parser, &use);
		if (err || use.value)
			return err;
	}
	return 0;
}

errcode_t options_parse(const struct option_set *sets, size_t set_count, char *const *words,
			size_t count, struct arguments *arguments)
{
	struct parser parser = { sets, set_count, words, count, 0, arguments };
	struct error_detail first = { 0 };
	bool only_operands = false;

	while (parser.next < count) {
		const char *word = words[parser.next++];
		errcode_t err = 0;

		if (only_operands || word[0] != '-' || !word[1])
			err = vec_push(&arguments->operands, word);
		else if (word[1] != '-')
			err = parse_letters(&parser, word + 1);
		else if (word[2])
			err = parse_long(&parser, word + 2);
		else
			only_operands = true;
		error_keep_first(&first, err);
	}
	return error_restore(&first);
}

void options_release(struct arguments *arguments)
{
	for (size_t i = 0; i < arguments->copies.count; i++)
		free(arguments->copies.at[i]);
	vec_release(&arguments->copies);
	vec_release(&arguments->operands);
}
