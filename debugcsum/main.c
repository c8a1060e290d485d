/* debugcsum: an inspector of checksums, and with -w an editor. */
#include <inttypes.h>
#include <signal.h>
#include <unistd.h>

#include "cli/clock.h"
#include "cli/script.h"
#include "commands.h"
#include "dumpe2fs.h"

struct settings {
	struct session_options session;
	VEC(const char *) requests;
	const char *script;
	bool forgive;
};

static errcode_t take_request(void *field, const char *value)
{
	struct settings *settings = field;

	return vec_push(&settings->requests, value);
}

#define SETTING(member) STORE(struct settings, member)
#define NEEDS_RAW_IMAGE LACKING(N_("Make the image with e2image -r instead."))

static const struct cli_option options[] = {
	{ 'R', .value = "REQUEST", .help = N_("run this command; may be repeated"),
	  .take = take_request },
	{ 'f', .value = "FILE", .help = N_("run the commands in FILE; - is standard input"),
	  SETTING(script) },
	{ 's', .value = "BLOCK", .help = N_("start from the backup superblock in BLOCK"),
	  SETTING(session.backup.block), .min = 1, .keep = KEEP_SUPER },
	{ 'b', .value = "SIZE", .help = N_("the block size, for -s"),
	  SETTING(session.backup.block_size), .min = BLOCK_SIZE_MIN, .max = BLOCK_SIZE_MAX,
	  .keep = KEEP_BLOCK_SIZE },
	{ 'n', .help = N_("let bad checksums leave the exit status alone"), SETTING(forgive) },
	{ 'c', .help = N_("accepted; bitmaps are only ever read when asked for") },
	{ .name = "journal",
	  .value = "DEVICE",
	  .help = N_("the external journal"),
	  SETTING(session.journal),
	  .keep = KEEP_JOURNAL },
	{ .name = "mapfile",
	  .value = "FILE",
	  .help = N_("ddrescue's map: what it did not rescue is unreadable"),
	  SETTING(session.mapfile),
	  .keep = KEEP_MAPFILE },
	{ 'w', .help = N_("allow the commands that write"), SETTING(session.write) },
	{ 'z', .value = "FILE", .help = N_("with -w, keep the old contents in FILE, for e2undo"),
	  SETTING(session.undo_file), .keep = KEEP_UNDO },
	{ 'D', .help = N_("read and write past the cache"), SETTING(session.direct) },
	{ 'i', NEEDS_RAW_IMAGE },
	{ 'd', NEEDS_RAW_IMAGE },
	{ 0 },
};

static const struct cli_program program = {
	.name = "debugcsum",
	.usage = N_("[OPTION]... DEVICE"),
	.summary = N_(
		"Show and explain the checksums of an ext2, ext3 or ext4 file system, or edit it."),
	.epilogue = N_(
		"Without -R or -f, commands come from standard input. To list them, enter: help\n"
		"\n"
		"  debugcsum -R verify disk.img\n"
		"  debugcsum -R 'explain <12>' disk.img\n"
		"\n"
		"Exit status, added up: 4 a bad checksum, 8 a command failed, 16 a mistake in\n"
		"a command or an option, 32 cancelled."),
	.options = options,
	.min_operands = 1,
	.max_operands = 1,
	.fsck_status = true,
	.read_only = true,
};

static bool may_go_on(struct session *session)
{
	if (runtime_poll(&session->cli->runtime))
		session->cli->status |= FSCK_CANCELLED;
	return !session->quit && !(session->cli->status & FSCK_CANCELLED);
}

/* `name` is NULL for a terminal without a line editor. */
static void run_script(struct session *session, FILE *in, const char *name)
{
	struct script script = { .in = in };
	char place[ERROR_TEXT_MAX];
	errcode_t err = 0;

	while (!err && may_go_on(session)) {
		if (!name)
			(void)fprintf(stderr, "%s: ", session->cli->name);
		err = script_read_line(&script);
		(void)snprintf(place, sizeof(place), "%s:%" PRIu64, name ? name : "-",
			       script.number);
		if (!err)
			run_line(session, (const char *)script.line.at, script.line.count,
				 name ? FROM_SCRIPT : FROM_USER, name ? place : NULL);
		else if (err != E2C_STOP)
			report_failure(session, err, place);
	}
	vec_release(&script.line);
}

static void run_file(struct session *session, const char *name)
{
	FILE *in = strcmp(name, "-") != 0 ? fopen(name, "rbe") : stdin;
	errcode_t err = errno;

	if (!in) {
		report_failure(
			session,
			fail(err, _("The commands could not be read: %s."), error_message(err)),
			name);
		return;
	}
	run_script(session, in, name);
	if (in != stdin)
		(void)fclose(in);
}

static void run_terminal(struct session *session)
{
	session->interactive = true;
	/* Ctrl-C must stop a command without ending the program. A commit survives being killed. */
	(void)signal(SIGTERM, SIG_DFL);
	(void)signal(SIGHUP, SIG_DFL);
	if (!run_prompt(session))
		run_script(session, stdin, NULL);
}

static void run_commands(struct session *session, const struct settings *settings)
{
	for (size_t i = 0; i < settings->requests.count && may_go_on(session); i++)
		run_line(session, settings->requests.at[i], strlen(settings->requests.at[i]),
			 FROM_USER, NULL);
	if (settings->script)
		run_file(session, settings->script);
	else if (!settings->requests.count && isatty(STDIN_FILENO))
		run_terminal(session);
	else if (!settings->requests.count)
		run_file(session, "-");
}

static errcode_t prepare_writing(struct session_options *wishes)
{
	enum clock_source source;

	if (!wishes->write)
		return wishes->undo_file ? fail(E2C_INVALID, _("Option -z needs -w.")) : 0;
	if (wishes->backup.block || wishes->mapfile)
		return fail(
			E2C_INVALID,
			_("-w takes neither -s nor --mapfile. Repair the file system with fsck2csum first."));
	/* The changes must reach the disk even if nobody reads the output. */
	(void)signal(SIGPIPE, SIG_IGN);
	return clock_read(&wishes->now, &source);
}

static void run(struct cli *cli, struct settings *settings)
{
	struct session session;
	errcode_t err = prepare_writing(&settings->session);

	if (err) {
		cli->status = cli_usage_error(cli, "%s", error_text(err));
		return;
	}
	err = session_open(&session, cli, &settings->session);
	if (err)
		cli->status = cli_fail(cli, &(struct cli_failure){ err, settings->session.write
										? WRITTEN_NOTHING
										: WRITTEN_UNSAID });
	else
		run_commands(&session, settings);
	if (session.saw_damage && !settings->forgive)
		cli->status |= FSCK_DAMAGED;
	session_close(&session);
}

int main(int argc, char **argv)
{
	struct settings settings = { 0 };
	struct cli cli;

	if (stock_is(stock_name_find(program.name, argv[0]), STOCK_DUMPE2FS))
		return dumpe2fs_main(argc, argv);
	if (cli_start(&cli, &program, argc, argv, &settings))
		run(&cli, &settings);
	if (cli.stock && cli.status)
		cli.status = EXIT_FAILURE;
	vec_release(&settings.requests);
	return cli_finish(&cli);
}
