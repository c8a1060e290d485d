# shellcheck shell=bash
# What the tests of repairs share. They work on sound.img and its damaged copy, hurt.img.

# contents IMAGE: the path and digest of each regular file.
contents() {
	rm -rf dump
	mkdir dump
	debugfs -R 'rdump / dump' "$1" >/dev/null 2>&1
	(cd dump && find . -type f -exec md5sum {} + | sort -k 2)
}

# start [MKE2FS_OPTION]...: makes sound.img, its copy hurt.img, and the list of its files.
start() {
	small_image sound.img "$@"
	contents sound.img >before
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

# is_restored CODE: the same, with every file as and where it was.
is_restored() {
	is_repaired "$1"
	contents hurt.img | diff before - >&2 || fail 'the files differ'
}

# restores CODE REQUEST...
restores() {
	hurt "${@:2}"
	is_restored "$1"
}

# expect_same_file OLD_PATH NEW_PATH
expect_same_file() {
	cmp <(debugfs -R "cat $1" sound.img 2>/dev/null) <(debugfs -R "cat $2" hurt.img 2>/dev/null)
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
