# shellcheck shell=bash
# Running commands and judging them. Patterns are extended regular expressions.

# fail MESSAGE: ends the test, and shows how it got here.
fail() {
	local depth
	echo "$*" >&2
	# Within $(...) or <(...), the exit below ends only that shell, so a mark is left for the trap.
	# `set -e` is off just where a caller asks for the status, as in `if (expect_clean IMAGE)`.
	# shellcheck disable=SC2155
	local is_asked=$(trap - ERR; set -e; false; echo yes)
	[[ $is_asked ]] || : >"$SCRATCH/failed"
	for ((depth = 1; depth < ${#FUNCNAME[@]} - 1; depth++)); do
		echo "  in ${FUNCNAME[depth]}, ${BASH_SOURCE[depth]##*/}:${BASH_LINENO[depth - 1]}" >&2
	done
	exit 1
}

trap '[[ ! -e $SCRATCH/failed ]] || exit 1' EXIT

# expect_objection HELPER...: it would have ended the test.
expect_objection() {
	if ("$@" 2>/dev/null); then
		fail "no objection from: $*"
	fi
}

# skip REASON
skip() {
	echo "$*" >"$SCRATCH/skipped"
	exit 0
}

# need COMMAND...: skips the test unless all are installed.
need() {
	local command
	for command; do
		command -v "$command" >/dev/null || skip "needs $command"
	done
}

# judge_repair COMMAND...: if that is a forced check or a repair, the preview of its image must equal
# the repair, and their list the difference between the trees. NO_JUDGE=1 is for mounts.
judge_repair() {
	[[ $1 == fsck2csum && " $* " =~ \ -[a-zA-Z]*[fyp] && -z ${NO_JUDGE-} ]] || return 0
	[[ ${E2CSUM_FAULT:-sector:} =~ ^(sector|stuck|dead): ]] || return 0
	judge_losses "${@:2}" >/dev/null || fail "the list of losses is wrong for: $*"
}

# run COMMAND...: sets $status, and keeps the output in the files $STDOUT and $STDERR.
STDOUT=$SCRATCH/stdout STDERR=$SCRATCH/stderr
run() {
	echo "\$ $*" >&2
	judge_repair "$@"
	status=0
	"$@" >"$STDOUT" 2>"$STDERR" || status=$?
	tail -qn 15 "$STDOUT" "$STDERR" >&2
}

# expect_status STATUS COMMAND...: STATUS may be a pattern, such as '0|1'.
expect_status() {
	run "${@:2}"
	[[ $status =~ ^($1)$ ]] || fail "the status is $status, not $1"
}

# expect_output PATTERN: the last run printed it, on either stream.
expect_output() {
	grep -qaE -e "$1" "$STDOUT" "$STDERR" || fail "nothing printed matches: $1"
}

expect_no_output() {
	grep -aE -e "$1" "$STDOUT" "$STDERR" >&2 || (($? != 1)) || return 0
	fail "the output matches, or cannot be searched for: $1"
}

# expect_json FILTER: the last run printed only JSON Lines, and jq's FILTER is true of some record.
expect_json() {
	jq -enR "[inputs | fromjson] | any(.[]; $1)" "$STDOUT" >/dev/null ||
		fail "no JSON record has: $1"
}

# expect_equal ACTUAL EXPECTED: two commands that both fail agree on nothing, so that is refused.
expect_equal() {
	[[ $1$2 ]] || fail 'both sides are empty; expect_silent says that on purpose'
	[[ $1 == "$2" ]] || fail "got '$1', not '$2'"
}

# expect_silent COMMAND...: it succeeds, and prints nothing on standard output.
expect_silent() {
	expect_status 0 "$@"
	[[ ! -s $STDOUT ]] || fail "there is output from: $*"
}

# read_files IMAGE [PATH]: a line for each file of any kind, with its metadata, as debugfs reads it.
read_files() {
	rm -rf "$SCRATCH/dumps"
	mkdir "$SCRATCH/dumps"
	awk -v image="$1" -v top="${2:-/}" -v work="$SCRATCH/dumps" \
		-f "$SOURCE/tests/harness/contents.awk" || fail "$1 has no ${2:-/}"
}

# expect_unchanged FILE COMMAND...: the command, which may be another expect_, writes nothing.
expect_unchanged() {
	local unchanged_before
	unchanged_before=$(manifest "$1")
	"${@:2}"
	[[ $(manifest "$1") == "$unchanged_before" ]] || fail "$1 was written to"
}

# expect_refusal FILE PATTERN COMMAND...: it fails, names the cause, and writes nothing.
expect_refusal() {
	expect_unchanged "$1" expect_status '1|4|8|12|16' "${@:3}"
	expect_output "$2"
}

# suggested: the command that the last run named as the next, if any.
suggested() {
	sed -n 's/^Next, run: //p' "$STDERR"
}
