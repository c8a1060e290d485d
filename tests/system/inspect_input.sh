# shellcheck shell=bash
# How commands reach debugcsum: options, files, pipes and the prompt.
# shellcheck source=tests/harness/inspect.sh
source "$SOURCE/tests/harness/inspect.sh"

start() {
	mkdir -p 'tree/two words/Grüße 🙂' tree/alpha tree/alps "tree/it's" 'tree/#12' 'tree/a"b'
	make_image disk.img 2M -O metadata_csum -d tree
}

expect_script() {
	expect_status 0 debugcsum --json -f "$1" disk.img
	expect_equal "$(answer .path)" '/two words /two words/Grüße 🙂'
}

test_files_as_people_save_them() {
	local encoding
	start
	printf '# where?\n\n  cd "two words"  # here\npwd\n\tcd Grüße\\ 🙂 \npwd' >plain
	expect_script plain
	expect_script - <plain
	expect_script <(printf '\xef\xbb\xbf' && sed 's/$/\r/' plain && printf '\n\x1a')
	expect_script <(tr '\n' '\r' <plain)
	for encoding in UTF-16LE UTF-16BE; do
		expect_script <({ printf '\xef\xbb\xbf' && sed 's/$/\r/' plain; } | iconv -f UTF-8 -t "$encoding")
	done
	iconv -f UTF-8 -t UTF-16LE plain >unmarked
	expect_status 16 debugcsum -f unmarked disk.img
	expect_output 'unmarked:1: .*UTF-8'
}

test_quoting() {
	local word
	start
	for word in "'two words'" 'two" "words' 'two\x20words' "it's" "'it''s'" '#12' '"a""b"' 'a\"b'; do
		ask 0 "cd $word"
	done
	ask 16 'cd "two words'
	expect_output 'closing " is missing'
	ask 16 'cd a\x00b'
}

test_failures_show_in_the_status_and_stop_nothing() {
	start
	printf 'pwd\r\nstat missing\r\nfrobnicate\r\nimap <2>\r\nquit\r\nstats\r\n' >script
	expect_status 24 debugcsum disk.img <script
	expect_output '^debugcsum: -:2: missing: There is no such'
	expect_output '^debugcsum: -:3: There is no command'
	expect_output '^imap +inode 2 '
	expect_no_output s_magic
	ask 16 'ls -r'
	ask 16 stat
	expect_status 8 debugcsum -f absent disk.img
	expect_status 16 debugcsum -z undo disk.img
}

test_a_pipe_gets_each_answer_before_the_next_command() {
	local line
	start
	coproc debugcsum --json disk.img
	echo pwd >&"${COPROC[1]}"
	read -rt 60 line <&"${COPROC[0]}"
	expect_equal "$(jq -r .path <<<"$line")" /
	echo quit >&"${COPROC[1]}"
	wait
}

# at_prompt STATUS STEP...: as converse takes them.
at_prompt() {
	grep -q 'define HAVE_LIBEDIT' "$BUILD/config.h" || skip 'built without libedit'
	TERM=xterm HOME=$PWD LC_ALL=C.UTF-8 expect_status "$1" converse '<debugcsum: ' "${@:2}" -- "${program:-debugcsum}" disk.img
}

test_the_prompt_completes_and_remembers() {
	start
	at_prompt 0 $'>cd tw\tG\t\n' $'<\ndebugcsum: ' $'>pw\t\n' '<path /two words/Grüße 🙂' '<debugcsum: ' \
		$'>cd /al\t\t' '<alpha/  alps/' $'>s\n' $'<\ndebugcsum: ' $'>\e[A\e[A\n' '<path /alps' \
		'<debugcsum: ' $'>checksums block_b\t\n' '<stored 0x' '<debugcsum: ' $'>\004'
	expect_output $'\e\\[32mok'
}

test_the_prompt_outlasts_mistakes_and_ctrl_c() {
	start
	NO_COLOR=1 at_prompt 16 $'>frobnicate\n' '<no command' '<debugcsum: ' '>stats' '<stats' $'>\003' \
		'<debugcsum: ' $'>imap /\n' '< ok ' '<debugcsum: ' $'>quit\n'
	expect_no_output $'s_magic|\e\\[3'
}

# Completion reads the disk between two keys, so a signal can be placed just there.
test_ctrl_c_between_two_keys() {
	local call=1
	start
	while FRAIL_SIGINT=$call run debugcsum-frail disk.img </dev/null && grep -q 'frail: SIGINT' "$STDERR"; do
		((++call))
	done
	FRAIL_SIGINT=$call program=debugcsum-frail at_prompt 0 $'>cd /tw\t' '<frail: SIGINT' $'<\ndebugcsum: ' \
		$'>cd /two*\b\\ words/Grüße\\ 🙂\n' $'<\ndebugcsum: ' $'>pwd\n' '<path /two words/Grüße 🙂' \
		'<debugcsum: ' $'>quit\n'
}

test_the_prompt_resumes_after_ctrl_z() {
	start
	grep -q 'define HAVE_LIBEDIT' "$BUILD/config.h" || skip 'built without libedit'
	TERM=xterm HOME=$PWD expect_status 0 converse '<debugcsum: ' '>pw' '<pw' $'>\032' '<debugcsum: pw' \
		$'>\032' '<debugcsum: pw' $'>d\n' '<path /' '<debugcsum: ' $'>quit\n' -- \
		bash -mc 'debugcsum disk.img; fg; fg'
}
