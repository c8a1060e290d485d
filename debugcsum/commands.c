/* The table of commands, and parsing and running one line. */
#include "commands.h"

#include "cli/escape.h"
#include "stock.h"

#define ANY SIZE_MAX
#define OPTION(member) STORE(struct request, member)

const struct cli_option no_options[] = { { 0 } };

const struct cli_option stats_options[] = {
	{ 'h', .help = N_("show only the superblock"), OPTION(brief) },
	{ 0 },
};

/* Checksums are always shown, so -c has nothing to add. */
static const struct cli_option ls_options[] = {
	{ 'l', .help = N_("also show mode, owner, size and time"), OPTION(long_form) },
	{ 'c' },
	{ 0 },
};

static const struct cli_option dump_options[] = {
	{ 'p', .help = N_("keep the owner and the permissions"), OPTION(preserve) },
	{ 0 },
};

static const struct cli_option rdump_options[] = {
	{ .name = "as-is",
	  .help = N_("do not replay, check or repair in memory first"),
	  OPTION(as_is) },
	{ 0 },
};

static const struct cli_option logdump_options[] = {
	{ 'O', .help = N_("show what is left of old transactions"), OPTION(old) },
	{ 'S', .help = N_("show the fields of the journal's superblock"), OPTION(long_form) },
	{ 'f', .value = "DEVICE", .help = N_("read this external journal"), OPTION(file) },
	{ 'a' },
	{ 0 },
};

static const struct cli_option block_dump_options[] = {
	{ 'f', .value = "FILE", .help = N_("count blocks within this file"), OPTION(file) },
	{ 'x', .help = N_("also read the block as extended attributes"), OPTION(as_xattrs) },
	{ 0 },
};

static const struct cli_option checksums_options[] = {
	{ .name = "bad", .help = N_("list only those that fail, with paths"), OPTION(bad_only) },
	{ .name = "backups", .help = N_("include the backup descriptors"), OPTION(backups) },
	{ 0 },
};

static const struct cli_option domain_options[] = {
	{ 'm', .help = N_("list only metadata"), OPTION(metadata) },
	{ 'a', .help = N_("list metadata and data at once"), OPTION(all) },
	{ 0 },
};

static const struct cli_option ea_get_options[] = {
	{ 'f', .value = "FILE", .help = N_("write the value to this file"), OPTION(file) },
	{ 'r', .help = N_("leave an access control list as the disk has it"), OPTION(raw) },
	{ 'x', .help = N_("show it in hexadecimal"), OPTION(hex) },
	{ 'C', .help = N_("show it as a C string"), OPTION(as_text) },
	{ 'V', .help = N_("show only the value"), OPTION(brief) },
	{ 0 },
};

static const struct cli_option ea_set_options[] = {
	{ 'f', .value = "FILE", .help = N_("take the value from this file"), OPTION(file) },
	{ 'r', .help = N_("an access control list is as the disk has it"), OPTION(raw) },
	{ 0 },
};

static command_fn do_help, do_quit;

const struct command commands[] = {
	{ "checksums", "", "[--bad] [--backups] [KIND...] [PATH]", N_("list every checksum"),
	  do_checksums, 0, ANY, COMPLETE_PATHS | COMPLETE_KINDS, checksums_options },
	{ "verify", "", "[--backups] [KIND...] [PATH]",
	  N_("count the checksums by kind, and list the bad ones"), do_verify, 0, ANY,
	  COMPLETE_PATHS | COMPLETE_KINDS, checksums_options + 1 },
	{ "explain", "", "BLOCK | @OFFSET | PATH [LOGICAL] | KIND [GROUP | PATH | INODE]",
	  N_("show how one checksum is made, and why it fails"), do_explain, 1, 2,
	  COMPLETE_PATHS | COMPLETE_KINDS, no_options },
	{ "coverage", "", "", N_("say what is protected, and how to protect more"), do_coverage, 0,
	  0, 0, no_options },
	{ "map", "", "", N_("draw the block groups by use and health"), do_map, 0, 0, 0,
	  no_options },
	{ "stats", "show_super_stats", "[-h]", N_("show the superblock and the groups"), do_stats,
	  0, 0, 0, stats_options },
	{ "groups", "", "[GROUP...]", N_("show group descriptors"), do_groups, 0, ANY, 0,
	  no_options },
	{ "stat", "show_inode_info", "PATH", N_("show an inode"), do_stat, 1, 1, COMPLETE_PATHS,
	  no_options, READS_FILES },
	{ "ls", "list_directory", "[-l] [PATH]", N_("list a directory"), do_ls, 0, 1,
	  COMPLETE_PATHS, ls_options, READS_FILES },
	{ "cd", "change_working_directory", "PATH", N_("change the working directory"), do_cd, 1, 1,
	  COMPLETE_PATHS, no_options, READS_FILES },
	{ "pwd", "print_working_directory", "", N_("show the working directory"), do_pwd, 0, 0, 0,
	  no_options, READS_FILES },
	{ "cat", "", "PATH", N_("print a file"), do_cat, 1, 1, COMPLETE_PATHS, no_options,
	  READS_FILES },
	{ "dump", "dump_inode", "[-p] PATH OUTPUT", N_("copy a file out"), do_dump, 2, 2,
	  COMPLETE_PATHS, dump_options, READS_FILES | LAST_IS_LOCAL },
	{ "rdump", "", "[--as-is] PATH... DIR", N_("copy trees out, also from a damaged disk"),
	  do_rdump, 2, ANY, COMPLETE_PATHS, rdump_options, LAST_IS_LOCAL },
	{ "imap", "", "PATH", N_("show where an inode is"), do_imap, 1, 1, COMPLETE_PATHS,
	  no_options },
	{ "bmap", "", "PATH LOGICAL", N_("show where a block of a file is"), do_bmap, 2, 2,
	  COMPLETE_PATHS, no_options },
	{ "icheck", "", "BLOCK...", N_("find the owners of blocks"), do_icheck, 1, ANY, 0,
	  no_options },
	{ "ncheck", "", "INODE...", N_("find the paths of inodes"), do_ncheck, 1, ANY, 0,
	  no_options },
	{ "unreadable", "", "", N_("list what cannot be read, with its owners"), do_unreadable, 0,
	  0, 0, no_options },
	{ "domain", "", "[-m | -a] OUTPUT", N_("write a map of what ddrescue should read next"),
	  do_domain, 1, 1, 0, domain_options, LAST_IS_LOCAL },
	{ "ex", "dump_extents extents", "PATH", N_("show an extent tree or a block map"), do_ex, 1,
	  1, COMPLETE_PATHS, no_options },
	{ "htree", "htree_dump", "PATH", N_("show a directory's index"), do_htree, 1, 1,
	  COMPLETE_PATHS, no_options },
	{ "ea_list", "", "PATH", N_("list extended attributes"), do_ea_list, 1, 1, COMPLETE_PATHS,
	  no_options, READS_FILES },
	{ "ea_get", "", "[-f FILE | -xCV] [-r] PATH NAME", N_("show one extended attribute"),
	  do_ea_get, 2, 2, COMPLETE_PATHS, ea_get_options, READS_FILES },
	{ "dump_mmp", "", "", N_("show the MMP block"), do_dump_mmp, 0, 0, 0, no_options },
	{ "logdump", "", "[-OS] [-f DEVICE]", N_("show the journal"), do_logdump, 0, 0, 0,
	  logdump_options },
	{ "block_dump", "bdump bd", "[-x] [-f FILE] BLOCK", N_("show the bytes of a block"),
	  do_block_dump, 1, 1, 0, block_dump_options },
	{ "lcd", "", "DIR", N_("change the directory on the host"), do_lcd, 1, 1, 0, NULL,
	  READS_FILES },
	{ "write", "", "FILE PATH", N_("copy a file in"), do_write, 2, 2, COMPLETE_PATHS, NULL,
	  WRITES },
	{ "mkdir", "", "PATH", N_("make a directory"), do_mkdir, 1, 1, COMPLETE_PATHS, NULL,
	  WRITES },
	{ "symlink", "", "PATH TARGET", N_("make a symbolic link"), do_symlink, 2, 2,
	  COMPLETE_PATHS, NULL, WRITES },
	{ "mknod", "", "PATH p | PATH c|b MAJOR MINOR", N_("make a FIFO or a device"), do_mknod, 2,
	  4, COMPLETE_PATHS, NULL, WRITES },
	{ "ln", "link", "PATH NEW", N_("give a file another name"), do_ln, 2, 2, COMPLETE_PATHS,
	  NULL, WRITES },
	{ "rm", "", "PATH", N_("remove a name, and with its last name the file"), do_rm, 1, 1,
	  COMPLETE_PATHS, NULL, WRITES },
	{ "rmdir", "", "PATH", N_("remove an empty directory"), do_rmdir, 1, 1, COMPLETE_PATHS,
	  NULL, WRITES },
	{ "ea_set", "", "[-r] PATH NAME VALUE | -f FILE [-r] PATH NAME",
	  N_("set an extended attribute"), do_ea_set, 2, 3, COMPLETE_PATHS, ea_set_options,
	  WRITES },
	{ "ea_rm", "", "PATH NAME...", N_("remove extended attributes"), do_ea_rm, 2, ANY,
	  COMPLETE_PATHS, NULL, WRITES },
	{ "sif", "set_inode_field", "PATH FIELD VALUE", N_("set a field of an inode"),
	  do_set_inode_field, 3, 3, COMPLETE_PATHS, NULL, WRITES },
	{ "ssv", "set_super_value", "FIELD VALUE", N_("set a field of the superblock"),
	  do_set_super_value, 2, 2, 0, NULL, WRITES },
	{ "set_current_time", "", "TIME", N_("set the time that later changes get"),
	  do_set_current_time, 1, 1, 0, NULL, READS_FILES },
	{ "help", "? lr list_requests", "[COMMAND]", N_("list the commands, or describe one"),
	  do_help, 0, 1, COMPLETE_COMMANDS, no_options, READS_FILES },
	{ "quit", "q exit", "", N_("leave"), do_quit, 0, 0, 0, no_options, READS_FILES },
	{ 0 },
};

static bool list_has(const char *list, const char *name)
{
	for (size_t length; *list; list += length + (list[length] == ' ')) {
		length = strcspn(list, " ");
		if (length == strlen(name) && !strncmp(list, name, length))
			return true;
	}
	return false;
}

static const struct command *find_in(const struct command *command, const char *name)
{
	for (; command->name; command++)
		if (!strcmp(command->name, name) || list_has(command->aliases, name))
			return command;
	return NULL;
}

const struct command *command_named(const char *name)
{
	return find_in(commands, name);
}

static bool is_debugfs(const struct session *session)
{
	return session->cli->stock && !session->cli->json;
}

static errcode_t find_command(const struct session *session, const char *name,
			      const struct command **command)
{
	*command = is_debugfs(session) ? find_in(stock_commands, name) : NULL;
	if (!*command)
		*command = command_named(name);
	return *command ? 0
			: fail(E2C_INVALID, _("There is no command '%s'. For a list, enter: help"),
			       name);
}

static void describe(struct session *session, const struct command *command, bool fully)
{
	struct row row;

	if (session->cli->json) {
		row_begin(&row, session, "command");
		row_text(&row, "name", command->name);
		row_text(&row, "usage", command->usage);
		row_text(&row, "summary", command->summary);
		row_end(&row);
	} else if (fully) {
		printf("%s %s\n  %s\n", command->name, command->usage, _(command->summary));
		options_print_help(stdout, command->options ? command->options : no_options);
	} else {
		printf("%-11s %s\n", command->name, _(command->summary));
	}
	if (!fully || !(command->completion & COMPLETE_KINDS))
		return;
	row_begin(&row, session, "kinds");
	row_open_list(&row, "names");
	for (enum csum_kind kind = 0; kind < KIND_COUNT; kind++)
		row_text(&row, NULL, csum_kind_name(kind));
	row_close_list(&row);
	row_end(&row);
}

static errcode_t do_help(struct session *session, const struct request *request)
{
	const struct command *command;
	errcode_t err;

	if (!request->count) {
		for (command = commands; command->name; command++)
			describe(session, command, false);
		for (command = stock_commands; is_debugfs(session) && command->name; command++)
			if (!command_named(command->name))
				describe(session, command, false);
		cli_say(session->cli,
			_("A PATH may be an inode's number, as in <12>. For more, enter: help COMMAND"));
		return 0;
	}
	err = find_command(session, request->operands[0], &command);
	if (!err)
		describe(session, command, true);
	return err;
}

static errcode_t do_quit(struct session *session, const struct request *request)
{
	(void)request;
	session->quit = true;
	return 0;
}

static errcode_t prepare(struct session *session, const struct command *command, const char *name)
{
	if (!session->edit && (command->traits & WRITES))
		return fail(E2C_READ_ONLY, _("The command %s writes, which takes the option -w."),
			    name);
	if (!session->edit)
		return session_refresh(session);
	if (command->traits & WRITES)
		session_forget_view(session);
	return command->traits & (WRITES | READS_FILES) ? 0 : job_edit_commit(session->edit);
}

static errcode_t localise_last(const struct session *session, struct arguments *arguments)
{
	const char **last = &arguments->operands.at[arguments->operands.count - 1];
	char *path = vec_reserve(&arguments->copies, 1) ? NULL : local_path(session, *last);

	if (!path)
		return ENOMEM;
	*last = path;
	return vec_push(&arguments->copies, path);
}

static errcode_t run_words(struct session *session, const struct words *words)
{
	struct arguments arguments = { 0 };
	struct request request = { 0 };
	const struct command *command;
	errcode_t err = find_command(session, words->list.at[0], &command);

	if (err)
		return err;
	err = !command->options
		      ? vec_append(&arguments.operands, words->list.at + 1, words->list.count - 1)
		      : options_parse(&(struct option_set){ command->options, &request }, 1,
				      words->list.at + 1, words->list.count - 1, &arguments);
	request.operands = arguments.operands.at;
	request.count = arguments.operands.count;
	if (!err &&
	    (request.count < command->min_operands || request.count > command->max_operands))
		err = fail(E2C_INVALID, _("The form of this command is: %s %s"), command->name,
			   command->usage);
	if (!err && (command->traits & LAST_IS_LOCAL))
		err = localise_last(session, &arguments);
	if (!err)
		err = prepare(session, command, words->list.at[0]);
	progress_start(&session->cli->progress, stderr);
	if (!err)
		err = command->run(session, &request);
	if (!err && session->edit && session->interactive)
		err = job_edit_commit(session->edit);
	options_release(&arguments);
	return err;
}

static void echo(const struct session *session, const struct words *words)
{
	if (session->cli->json)
		return;
	printf("%s:", session->cli->name);
	for (size_t i = 0; i < words->list.count; i++) {
		putchar(' ');
		escape_print(stdout, words->list.at[i], strlen(words->list.at[i]));
	}
	putchar('\n');
}

void report_failure(struct session *session, errcode_t err, const char *place)
{
	struct cli *cli = session->cli;
	const char *device = cli->device;
	int status;

	/* Within a file of commands, the line says more than the device. */
	cli->device = place ? place : device;
	status = cli_fail(cli, &(struct cli_failure){ .code = err });
	cli->device = device;
	cli->status |= err == E2C_INVALID ? FSCK_USAGE : status;
}

void run_line(struct session *session, const char *line, size_t length, enum origin origin,
	      const char *place)
{
	/* Scripts that write were made for debugfs, to which a backslash in a name means nothing.
	 */
	struct words words = { .plain = session->edit && !session->interactive };
	errcode_t err = words_split(line, length, &words);

	if (!err && words.list.count) {
		if (origin == FROM_SCRIPT)
			echo(session, &words);
		err = run_words(session, &words);
	}
	session_heed_unreadable(session);
	if (err)
		report_failure(session, err, place);
	if (session->edit && job_edit_has_failed(session->edit)) {
		session_advise(
			session, "fsck2csum -f",
			_("The editing ends here. Some of the changes may be missing from the disk."));
		session->quit = true;
	}
	progress_erase(&session->cli->progress);
	(void)fflush(stdout);
	words_release(&words);
}
