/* The start and the end of every program. */
#include "cli/cli.h"

#include <fcntl.h>
#include <locale.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

#include "cli/json.h"
#include "cli/report.h"
#include "disk/features.h"

#define USAGE_COLUMNS 56 /* a line that is past this takes no more options */

struct common_settings {
	bool help, version, json, list_options;
	uint32_t threads;
};

static const struct cli_option common_options[] = {
	{ .name = "json",
	  .help = N_("print JSON Lines on standard output"),
	  STORE(struct common_settings, json),
	  .keep = KEEP_JSON },
	{ .name = "threads",
	  .value = "N",
	  .help = N_("use N threads (default: one for each core)"),
	  STORE(struct common_settings, threads),
	  .min = 1,
	  .keep = KEEP_THREADS },
	{ 'V', "version", .help = N_("print the version"), STORE(struct common_settings, version) },
	{ .name = "help", .help = N_("print this help"), STORE(struct common_settings, help) },
	{ .name = "list-options", STORE(struct common_settings, list_options) },
	{ 0 }
};

/* A signal handler can reach nothing else. */
static struct runtime *_Atomic running;
static atomic_bool reader_left;

static void on_signal(int number)
{
	struct runtime *runtime = running;

	if (number == SIGPIPE)
		reader_left = true;
	else if (runtime)
		runtime->cancelled = true;
}

/* Without SA_RESTART, so that a wait for input ends. */
static void catch_signals(struct cli *cli)
{
	const struct sigaction action = { .sa_handler = on_signal };
	struct sigaction hangup;

	running = &cli->runtime;
	sigaction(SIGINT, &action, NULL);
	sigaction(SIGTERM, &action, NULL);
	if (!sigaction(SIGHUP, NULL, &hangup) && hangup.sa_handler != SIG_IGN)
		sigaction(SIGHUP, &action, NULL);
	(void)signal(SIGPIPE, cli->program->read_only ? SIG_DFL : on_signal);
	/* A limit on file size must give an error that can be reported. */
	(void)signal(SIGXFSZ, SIG_IGN);
}

/* With a standard stream closed, the device could take its number and be sent our messages. */
static bool occupy_standard_streams(void)
{
	for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++) {
		int filler = fcntl(fd, F_GETFD) < 0 ? open("/dev/null", O_RDWR) : fd;

		if (filler < 0) /* a chroot may have no /dev */
			filler = memfd_create("null", 0);
		if (filler != fd)
			return false;
	}
	return true;
}

static void show_progress(void *context, const char *stage, uint64_t done, uint64_t total)
{
	struct cli *cli = context;

	if (!cli->quiet)
		progress_update(&cli->progress, stage, done, total);
}

void cli_print_usage(const struct cli *cli)
{
	const char *usage = cli->program->usage, *operands = strstr(usage, "... ");
	int column;

	if (!cli->stock) {
		(void)fprintf(stderr, _("Usage: %s %s\n"), cli->name, _(usage));
		return;
	}
	column = fprintf(stderr, "Usage: %s", cli->name);
	for (const struct cli_option *row = cli->program->options; !options_at_end(row); row++) {
		if (!row->letter || !row->help || row->kind == OPTION_LACKING)
			continue;
		if (column > USAGE_COLUMNS)
			column = fprintf(stderr, "\n      ");
		column += fprintf(stderr, " [-%c%s%s]", row->letter, row->value ? " " : "",
				  row->value ? row->value : "");
	}
	(void)fprintf(stderr, " %s\n", operands ? operands + strlen("... ") : usage);
}

static void print_help(const struct cli *cli)
{
	const struct cli_program *program = cli->program;

	if (cli->stock)
		cli_print_usage(cli);
	printf(_("Usage: %s %s\n"), cli->name, _(program->usage));
	printf("%s\n\n", _(program->summary));
	options_print_help(stdout, program->options);
	options_print_help(stdout, common_options);
	if (program->epilogue) {
		const char *text = _(program->epilogue);

		printf("\n%s%s", text, text[strlen(text) - 1] == '\n' ? "" : "\n");
	}
}

static void print_version(const struct cli *cli)
{
	struct json json;

	if (cli->stock && !cli->json) {
		stock_print_version(cli->stock);
		return;
	}
	if (!cli->json) {
		printf("%s (%s) %s\n", cli->program->name, PACKAGE_NAME, PACKAGE_VERSION);
		return;
	}
	json_begin(&json, stdout, "version");
	json_text(&json, "program", cli->program->name);
	json_text(&json, "version", PACKAGE_VERSION);
	json_end(&json);
}

/* What shell completion offers. */
static void print_lists(const struct cli_program *program)
{
	char spare[FEATURE_NAME_MAX];

	options_print_list(stdout, program->options);
	options_print_list(stdout, common_options);
	for (enum feature feature = 0; feature < FEATURE_BITS; feature++) {
		const char *name = feature_name(feature, spare);

		if (name != spare && feature != FEAT_FENCE && feature_is_supported(feature))
			printf("feature\t%s\n", name);
	}
}

static void set_up_locale(int argc, char *const *argv)
{
	const char *folder = secure_getenv("TEXTDOMAINDIR");

	/* Numbers keep the C form, in options and in JSON alike. */
	(void)setlocale(LC_CTYPE, "");
	(void)setlocale(LC_MESSAGES, "");
	(void)bindtextdomain(TEXT_DOMAIN, folder && *folder ? folder : LOCALEDIR);
	/* JSON messages are not translated. That must hold before parsing words its first error. */
	for (int i = 1; i < argc && strcmp(argv[i], "--") != 0; i++)
		if (!strcmp(argv[i], "--json"))
			(void)setlocale(LC_MESSAGES, "C");
}

static errcode_t check_operands(const struct cli *cli)
{
	size_t count = cli->arguments.operands.count, max = cli->program->max_operands;

	if (count < cli->program->min_operands)
		return fail(E2C_INVALID, _("Name the device or image file to work on."));
	if (count > max)
		return fail(E2C_INVALID, _("'%s' is one argument too many."),
			    cli->arguments.operands.at[max]);
	return 0;
}

static int failure_status(const struct cli *cli)
{
	return cli->program->fsck_status ? FSCK_FAILED : EXIT_FAILURE;
}

bool cli_start(struct cli *cli, const struct cli_program *program, int argc, char *const *argv,
	       void *settings)
{
	struct common_settings common = { 0 };
	const struct option_set sets[] = { { program->options, settings },
					   { common_options, &common } };
	size_t count = argc > 1 ? (size_t)argc - 1 : 0;
	errcode_t err;

	*cli = (struct cli){ .program = program, .argc = argc, .argv = argv };
	cli->stock = stock_name_find(program->name, argv[0]);
	cli->name = cli->stock ? cli->stock->name : program->name;
	cli->runtime.progress = show_progress;
	cli->runtime.context = cli;
	if (!occupy_standard_streams()) {
		(void)fprintf(
			stderr,
			"%s: A standard stream is closed, and nothing can take its place: %s.\n",
			cli->name, strerror(errno));
		cli->status = failure_status(cli);
		return false;
	}
	catch_signals(cli);
	set_up_locale(argc, argv);
	progress_start(&cli->progress, stderr);

	if (program->options_first && count && argv[1][0] != '-')
		err = vec_append(&cli->arguments.operands, (const char *const *)argv + 1, count);
	else
		err = options_parse(sets, ARRAY_SIZE(sets), argv + 1, count, &cli->arguments);
	cli->json = common.json;
	cli->runtime.threads = common.threads;
	cli->device = cli->arguments.operands.count ? cli->arguments.operands.at[0] : NULL;
	if (!err && !common.version && !common.list_options)
		err = check_operands(cli);
	if (cli->stock && cli->stock->greets && !common.json && !common.version &&
	    !common.list_options)
		stock_print_banner(cli->stock);
	if (common.help)
		print_help(cli);
	else if (err)
		cli->status = cli_usage_error(cli, "%s", error_text(err));
	else if (common.version)
		print_version(cli);
	else if (common.list_options)
		print_lists(program);
	else
		return true;
	return false;
}

int cli_finish(struct cli *cli)
{
	int cause;

	progress_erase(&cli->progress);
	cause = fflush(stdout) ? errno : 0;
	/* A reader that left, as head does, has had all that it wanted. */
	if (ferror(stdout) && !reader_left) {
		(void)fprintf(stderr, _("%s: Standard output could not be written: %s.\n"),
			      cli->name, strerror(cause ? cause : EIO));
		cli->status |= failure_status(cli);
	}
	running = NULL;
	free(cli->partitions);
	options_release(&cli->arguments);
	return cli->status;
}
