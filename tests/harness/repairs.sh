# shellcheck shell=bash
# What the tests of repairs share. They work on sound.img and its damaged copy, hurt.img.

contents() {
	read_files "$@"
}

# changes IMAGE: how its files differ from sound.img's, on one line. changes.awk gives the notation.
changes() {
	[[ before -nt sound.img ]] || contents sound.img >before
	contents "$1" >after || exit
	awk -f "$SOURCE/tests/harness/changes.awk" before after | sort | paste -sd ' '
}

# expect_match FOUND WANTED: two lists of changes. A * stands for part of one change.
expect_match() {
	# shellcheck disable=SC2053
	[[ $1 == ${2//\*/*([^ ])} ]] || fail "the changes are '$1', not '$2'"
}

# expect_changes [CHANGE]...: hurt.img differs from sound.img in just these ways.
expect_changes() {
	local found
	found=$(changes hurt.img) || exit
	expect_match "$found" "$*"
}

make_sample() {
	small_image sound.img "$@"
	contents sound.img >before
}

# start [MKE2FS_OPTION]...: makes sound.img, its copy hurt.img, and the list of its files. They include
# what the test has put in the folder `tree`. Without such files, each kind is made once in a run.
# shellcheck disable=SC2120
start() {
	local cached="$CACHE/sample ${*//\//_}" lock
	[[ ! -L tree/slow ]] || rm -rf tree super-before
	if [[ -e tree ]]; then
		make_sample "$@"
	else
		exec {lock}>"$cached.lock"
		flock "$lock"
		if [[ -e $cached ]]; then
			cp -a "$cached"/* .
		else
			make_sample "$@"
			touch -d @0 sound.img
			mkdir "$cached"
			cp -a tree sound.img before "$cached"
		fi
		exec {lock}>&-
	fi
	cp sound.img hurt.img
}

hurt() {
	cp sound.img hurt.img
	edit_image hurt.img "$@"
}

# overwrite OFFSET TEXT: printf's escapes work in TEXT.
overwrite() {
	printf '%b' "$2" | dd of=hurt.img bs=1 seek="$1" conv=notrunc status=none
}

wipe_blocks() {
	dd if=/dev/zero of=hurt.img bs=1024 seek="$1" count="$2" conv=notrunc status=none
}

block_of() {
	echo $(($(block_offset sound.img "$@") / 1024))
}

# is_repaired CODE: the finding is named, and e2fsck calls the result clean.
is_repaired() {
	expect_status 1 fsck2csum --json -fy hurt.img
	expect_json ".code == \"$1\" or .record == \"$1\""
	expect_clean hurt.img
}

# is_restored CODE: the same, with every file as and where it was, but for what $BUT lists.
is_restored() {
	is_repaired "$1"
	expect_changes "${BUT-}"
}

# [BUT='CHANGE...'] restores CODE REQUEST...
restores() {
	hurt "${@:2}"
	is_restored "$1"
}

# expect_same_file OLD_PATH NEW_PATH: both exist, and differ in nothing but their count of links.
expect_same_file() {
	contents sound.img "$1" >old-file
	contents hurt.img "$2" >new-file
	sed -i 's/\tlinks=[0-9]*//' old-file new-file
	diff old-file new-file >&2 || fail "$2 is not what $1 was"
}

expect_caveat() {
	expect_json ".record == \"caveat\" and .code == \"$1\" and .path == \"$2\""
}

number_of() {
	debugfs -R "stat $1" sound.img 2>/dev/null | awk '/^Inode:/ { print $2 }'
}

extent_block() {
	debugfs -R 'stat /scattered' sound.img 2>/dev/null | grep -oP 'ETB0\):\K\d+'
}
