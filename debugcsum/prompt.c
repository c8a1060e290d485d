/* The prompt: editing, history, and completion of commands, kinds and paths. */
#include "commands.h"

#ifdef HAVE_LIBEDIT

#include <fcntl.h>
#include <histedit.h>
#include <poll.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <unistd.h>
#include <wchar.h>

#include "cli/escape.h"

#define HISTORY_LINES 1000
#define CHOICES_SHOWN_MAX 200U

/*
 * libedit sees a signal only if it interrupts a read. So while a line is edited, signals are held
 * back, and the wait for a key is also a wait for them.
 */
struct prompt {
	struct session *session;
	sigset_t held;
	int signals; /* a signalfd for those */
};

/* The words that the one being typed could become. */
struct choices {
	const char *typed; /* its last part, if it is a path */
	char common[NAME_LENGTH_MAX + 1];
	size_t count;
	bool directory; /* the first is one */
	bool listing;
	struct session *session;
};

static void offer(struct choices *choices, const char *word, size_t length, bool directory)
{
	size_t same = 0;

	if (length < strlen(choices->typed) || memchr(word, '\0', length) ||
	    memcmp(word, choices->typed, strlen(choices->typed)) != 0)
		return;
	if (!choices->count++) {
		(void)snprintf(choices->common, sizeof(choices->common), "%.*s", (int)length, word);
		choices->directory = directory;
	}
	while (same < length && choices->common[same] == word[same])
		same++;
	choices->common[same] = '\0';
	if (choices->listing && choices->count <= CHOICES_SHOWN_MAX) {
		escape_print(stderr, word, length);
		(void)fputs(directory ? "/  " : "  ", stderr);
	}
}

static void offer_word(struct choices *choices, const char *word)
{
	offer(choices, word, strlen(word), false);
}

static errcode_t offer_name(void *context, const struct name *name)
{
	if (!name_is_dots(name->bytes, name->length))
		offer(context, (const char *)name->bytes, name->length, name->type == TYPE_DIR);
	return 0;
}

static void offer_paths(struct choices *choices, const char *word)
{
	struct session *session = choices->session;
	struct name_reader reader = { session, offer_name, choices };
	char *folder = strndup(word, (size_t)(choices->typed - word));
	uint32_t ino;

	if (folder && !resolve(session, folder, FOLLOW_LAST | RESOLVE_QUIETLY, &ino))
		(void)names_list(&reader, ino, recover_quietly, session);
	free(folder);
}

static void gather(struct choices *choices, const struct words *words)
{
	const char *word = words->finished ? "" : words->list.at[words->list.count - 1];
	const struct command *command;
	uint32_t sorts = COMPLETE_COMMANDS;

	if (words->list.count + words->finished > 1) {
		command = command_named(words->list.at[0]);
		sorts = command ? command->completion : 0;
	}
	choices->typed = strrchr(word, '/') ? strrchr(word, '/') + 1 : word;
	if (choices->typed != word)
		sorts &= COMPLETE_PATHS;
	for (command = commands; (sorts & COMPLETE_COMMANDS) && command->name; command++)
		offer_word(choices, command->name);
	for (enum csum_kind kind = 0; (sorts & COMPLETE_KINDS) && kind < KIND_COUNT; kind++)
		offer_word(choices, csum_kind_name(kind));
	if (sorts & COMPLETE_PATHS)
		offer_paths(choices, word);
}

static unsigned char extend(EditLine *editor, const struct choices *choices, char quote)
{
	const char *more = choices->common + strlen(choices->typed);
	char *escaped = words_escape(more, strlen(more));
	const char closing[] = { quote, '\0' };

	if (!escaped)
		return CC_ERROR;
	el_insertstr(editor, escaped);
	free(escaped);
	if (choices->count == 1) {
		el_insertstr(editor, choices->directory ? "/" : closing);
		el_insertstr(editor, choices->directory ? "" : " ");
	}
	return CC_REFRESH;
}

static unsigned char complete(EditLine *editor, int key)
{
	const LineInfo *line = el_line(editor);
	struct choices choices = { 0 };
	struct words words = { 0 };
	struct prompt *prompt;
	unsigned char action = CC_ERROR;
	errcode_t err = words_split(line->buffer, (size_t)(line->cursor - line->buffer), &words);

	(void)key;
	el_get(editor, EL_CLIENTDATA, &prompt);
	choices.session = prompt->session;
	if (!err || words.quote)
		gather(&choices, &words);
	if (choices.count == 1 ||
	    (choices.count && strlen(choices.common) > strlen(choices.typed))) {
		action = extend(editor, &choices, words.quote);
	} else if (choices.count) {
		choices.listing = true;
		choices.count = 0;
		(void)fputc('\n', stderr);
		gather(&choices, &words);
		(void)fputs(choices.count > CHOICES_SHOWN_MAX ? "...\n" : "\n", stderr);
		action = CC_REDISPLAY;
	}
	words_release(&words);
	return action;
}

static const char *prompt_text(EditLine *editor)
{
	(void)editor;
	return "debugcsum: ";
}

static bool watch_signals(struct prompt *prompt)
{
	static const int numbers[] = {
		SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP, SIGCONT, SIGWINCH
	};

	sigemptyset(&prompt->held);
	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++)
		sigaddset(&prompt->held, numbers[i]);
	prompt->signals = signalfd(-1, &prompt->held, SFD_CLOEXEC | SFD_NONBLOCK);
	return prompt->signals >= 0;
}

/* The terminal is given back first, since the signal may stop or end the program. */
static void deliver_signal(EditLine *editor, const struct prompt *prompt)
{
	struct signalfd_siginfo info;

	if (read(prompt->signals, &info, sizeof(info)) != (ssize_t)sizeof(info))
		return;
	if (info.ssi_signo == SIGWINCH) {
		el_resize(editor);
		return;
	}
	el_set(editor, EL_PREP_TERM, 0);
	(void)raise((int)info.ssi_signo);
	pthread_sigmask(SIG_UNBLOCK, &prompt->held, NULL);
	pthread_sigmask(SIG_BLOCK, &prompt->held, NULL);
	if (runtime_poll(&prompt->session->cli->runtime))
		return;
	el_set(editor, EL_PREP_TERM, 1);
	el_resize(editor);
	el_set(editor, EL_REFRESH);
}

/* Ctrl-C discards what was typed, so a byte that poll() announced may be gone. */
static ssize_t read_without_waiting(char *byte)
{
	int flags = fcntl(STDIN_FILENO, F_GETFL), cause;
	ssize_t size;

	if (flags < 0 || fcntl(STDIN_FILENO, F_SETFL, flags | O_NONBLOCK))
		return -1;
	size = read(STDIN_FILENO, byte, 1);
	cause = errno;
	(void)fcntl(STDIN_FILENO, F_SETFL, flags);
	errno = cause;
	return size;
}

/* False at the end of input, and once the line is cancelled. */
static bool read_byte(EditLine *editor, const struct prompt *prompt, char *byte)
{
	while (!runtime_poll(&prompt->session->cli->runtime)) {
		struct pollfd sources[] = { { prompt->signals, POLLIN }, { STDIN_FILENO, POLLIN } };
		ssize_t size;

		if (poll(sources, ARRAY_SIZE(sources), -1) < 0 && errno != EINTR)
			return false;
		if (sources[0].revents) {
			deliver_signal(editor, prompt);
			continue;
		}
		size = read_without_waiting(byte);
		if (size >= 0 || (errno != EAGAIN && errno != EINTR))
			return size == 1;
	}
	return false;
}

static int read_key(EditLine *editor, wchar_t *key)
{
	struct prompt *prompt;
	mbstate_t state = { 0 };
	char byte;

	el_get(editor, EL_CLIENTDATA, &prompt);
	while (read_byte(editor, prompt, &byte)) {
		bool continues = !mbsinit(&state);
		size_t size = mbrtowc(key, &byte, 1, &state);

		/* The byte that breaks a sequence off may start a character itself. */
		if (size == (size_t)-1 && continues) {
			state = (mbstate_t){ 0 };
			size = mbrtowc(key, &byte, 1, &state);
		}
		if (size <= 1)
			return 1;
		if (size == (size_t)-1)
			state = (mbstate_t){ 0 };
	}
	*key = L'\0';
	return 0;
}

static const char *read_line(EditLine *editor, const struct prompt *prompt)
{
	const char *line;
	sigset_t before;
	int length;

	pthread_sigmask(SIG_BLOCK, &prompt->held, &before);
	line = el_gets(editor, &length);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	return line;
}

static void read_commands(const struct prompt *prompt, EditLine *editor, History *past)
{
	struct session *session = prompt->session;
	HistEvent event;

	while (!session->quit) {
		const char *line = read_line(editor, prompt);

		if (!line) {
			(void)fputc('\n', stderr);
			session->quit = !runtime_poll(&session->cli->runtime);
		} else if (line[strspn(line, " \t\n")]) {
			history(past, &event, H_ENTER, line);
			run_line(session, line, strlen(line), FROM_USER, NULL);
		}
		session->cli->runtime.cancelled = false;
	}
}

bool run_prompt(struct session *session)
{
	/* The prompt stays out of output that is redirected. */
	EditLine *editor =
		el_init(session->cli->name, stdin, isatty(STDOUT_FILENO) ? stdout : stderr, stderr);
	History *past = history_init();
	struct prompt prompt = { .session = session, .signals = -1 };
	bool ready = editor && past && watch_signals(&prompt);
	HistEvent event;

	if (ready) {
		history(past, &event, H_SETSIZE, HISTORY_LINES);
		history(past, &event, H_SETUNIQUE, 1);
		el_set(editor, EL_CLIENTDATA, &prompt);
		el_set(editor, EL_EDITOR, "emacs");
		el_set(editor, EL_GETCFN, read_key);
		el_set(editor, EL_PROMPT, prompt_text);
		el_set(editor, EL_HIST, history, past);
		el_set(editor, EL_ADDFN, "complete", "complete a word", complete);
		el_source(editor, NULL);
		el_set(editor, EL_BIND, "^I", "complete", NULL);
		read_commands(&prompt, editor, past);
	}
	if (prompt.signals >= 0)
		close(prompt.signals);
	if (past)
		history_end(past);
	if (editor)
		el_end(editor);
	return ready;
}

#else

bool run_prompt(struct session *session)
{
	(void)session;
	return false;
}

#endif
